//! Streamable HTTP.

use serde_json::{Value, json};

use super::client::{Client, Reply, tool_call};
use super::office::{AUDIENCE, Office, REPORT, serve_filesystem, words};
use super::reads_only_its_folder_until_revoked;
use crate::world::{free_port, http_client};

const READ: &str = "--allow file:read=files/reports/**";

pub(super) fn hello() -> Value {
    let params = json!({
        "protocolVersion": "2025-11-25", "capabilities": {},
        "clientInfo": { "name": "a", "version": "1" },
    });
    json!({ "jsonrpc": "2.0", "id": 0, "method": "initialize", "params": params })
}

fn through_a_listening_gate(style: &str) {
    let Some(office) = Office::with_peers(READ) else { return };
    let (_servers, url) = office.listen(style);
    reads_only_its_folder_until_revoked(&office, &mut office.connect_to(&office.agent, &url));

    let requests = office.requests();
    let calls = requests.iter().filter(|it| it["body"]["method"] == "tools/call");
    let allowed = [
        json!({ "name": "read_text_file", "arguments": { "path": office.file("reports/q1.txt") } }),
        json!({ "name": "list_directory", "arguments": { "path": office.file("reports/") } }),
    ];
    assert_eq!(calls.map(|it| it["body"]["params"].clone()).collect::<Vec<_>>(), allowed);
    assert!(!json!(requests).to_string().contains(&office.token));
}

#[test]
fn over_event_streams_the_agent_reads_only_its_folder_until_revoked() {
    through_a_listening_gate("events");
}

#[test]
fn over_plain_json_the_agent_reads_only_its_folder_until_revoked() {
    through_a_listening_gate("json");
}

#[test]
fn a_stdio_gate_stands_before_an_http_server_and_says_when_that_is_away() {
    let Some(office) = Office::with_peers(READ) else { return };
    let port = free_port();
    let server = serve_filesystem(&office.world, &office.path("files"), "events", port);
    let gate = office.gate(&words(&["--upstream", &format!("http://127.0.0.1:{port}/mcp")]));
    let mut client = Client::launch(&office.signer(&office.agent, &gate), json!({}));
    reads_only_its_folder_until_revoked(&office, &mut client);
    drop(server);
    let failed = client.request("ping", json!({}));
    assert!(failed["error"].as_str().unwrap().contains("it cannot be reached"), "{failed}");
}

#[test]
fn the_official_http_client_without_a_signer_sees_no_tool_and_is_told_what_to_do() {
    let Some(office) = Office::with_peers(READ) else { return };
    let (_servers, url) = office.listen("events");
    let mut client = Client::configured(&json!({ "url": url }));
    assert_eq!(client.tools(), [""; 0]);
    let denial = client.read(office.file("reports/q1.txt")).denied("bad_proof");
    assert!(denial.contains("procura mcp sign"), "{denial}");
}

#[test]
fn a_listening_gate_passes_on_no_batch_path_or_header_that_says_other_than_the_checked_call() {
    let Some(office) = Office::with_peers(READ) else { return };
    let ((_servers, url), (mut signer, _)) = (office.listen("json"), office.echoes());
    let post = |path: &str, headers: &[(&str, &str)], body: &Value| {
        let request = http_client().post(format!("{url}{path}")).body(body.to_string());
        let request = request.header("accept", "application/json, text/event-stream");
        headers.iter().fold(request, |request, it| request.header(it.0, it.1)).send().unwrap()
    };
    let opened = post("", &[], &hello());
    let session = ("mcp-session-id", opened.headers()["mcp-session-id"].to_str().unwrap());
    let read = tool_call("read_text_file", json!({ "path": office.file("reports/q1.txt") }));
    let signed = signer.ask(&read);

    assert_eq!(post("", &[session], &json!([signed])).status(), 400);
    assert_eq!(post("", &[session, ("mcp-name", "write_file")], &signed).status(), 400);
    assert_eq!(post("", &[session, ("mcp-method", "ping")], &signed).status(), 400);
    assert_eq!(http_client().put(&url).send().unwrap().status(), 405);
    assert_eq!(office.requests().len(), 1);

    let headers = [session, ("mcp-name", "read_text_file"), ("procura-principal", "did:key:z")];
    let answer = post("/admin?path=x", &headers, &signed).text().unwrap();
    assert_eq!(Reply(serde_json::from_str(&answer).unwrap()).text(), REPORT);
    let arrived = office.requests().remove(1);
    assert_eq!((&arrived["url"], &arrived["body"]), (&json!("/mcp"), &read));
    assert_eq!(arrived["headers"].get("procura-principal"), None);
}

#[test]
fn a_script_can_pipe_in_a_whole_session_with_a_call_larger_than_the_authority_accepts() {
    let Some(office) = Office::with_peers("--allow file:write=files/**") else { return };
    let ((_servers, url), content) = (office.listen("events"), "é\n".repeat(400_000));
    let write = tool_call("write_file", json!({ "path": office.file("big"), "content": content }));
    let ready = json!({ "jsonrpc": "2.0", "method": "notifications/initialized" });
    let map = format!("--map filesystem.toml --root '{}'", office.path("files"));
    let sign = format!("mcp sign {map} --audience {AUDIENCE} --upstream {url}");
    office.agent.feed(&sign, format!("{}\n{ready}\n{write}\n", hello())).ok().says("Successfully");
    assert!(std::fs::read_to_string(office.file("big")).unwrap() == content);
    assert!(office.requests().iter().any(|it| it["method"] == "DELETE"));
}

#[test]
fn where_the_mapping_passes_roots_the_server_can_ask_the_client_for_them() {
    let Some(office) = Office::with_peers(READ) else { return };
    let mapping = std::fs::read_to_string(office.path("filesystem.toml")).unwrap();
    office.world.write("filesystem.toml", format!("pass = ['roots/list']\n{mapping}"));
    let (_servers, url) = office.listen("events");
    let roots = json!([{ "uri": format!("file://{}", office.file("reports-hr")) }]);
    let signer = office.signer(&office.agent, &words(&["--upstream", &url]));
    let mut client = Client::launch(&signer, json!({ "roots": roots }));
    // The server's question is lost if it comes before the client's stream is open.
    let moved = (0..300).any(|_| {
        client.request("notifications/roots/list_changed", json!({}));
        client.read(office.file("reports/q1.txt")).0.to_string().contains("outside allowed")
    });
    assert!(moved);
}
