//! The MCP signer and gate, and grants limited by argument or number of uses.

mod bank;
mod budgets;
mod client;
mod forwarding;
mod guide;
mod hosted;
mod limits;
mod mapping;
mod oauth;
mod office;
mod paths;
mod sequels;
mod streamable;
mod urls;

use serde_json::json;

use self::client::Client;
use self::office::{Office, PAY, REPORT};

/// What every transport must do. The agent holds `file:read` on `files/reports/**`.
fn reads_only_its_folder_until_revoked(office: &Office, client: &mut Client) {
    let tools = "get_file_info list_directory list_directory_with_sizes read_media_file \
                 read_multiple_files read_text_file";
    assert_eq!(client.tools().join(" "), tools);
    assert_eq!(client.read(office.file("reports/q1.txt")).text(), REPORT);
    let folder = json!({ "path": office.file("reports/") });
    assert_eq!(client.call("list_directory", folder).text(), "[FILE] q1.txt");

    let write = json!({ "path": office.file("reports/q1.txt"), "content": "Sales fell." });
    let denial = client.call("write_file", write).denied("scope_exceeded");
    for part in ["expected file:read on files/reports/**", "Ask the delegator"] {
        assert!(denial.contains(part), "{denial}");
    }
    assert_eq!(std::fs::read_to_string(office.file("reports/q1.txt")).unwrap(), REPORT);
    client.read(office.file("reports-hr/pay.txt")).denied("scope_exceeded");
    client.read(office.file("reports/../reports-hr/pay.txt")).denied("malformed");
    client.call("list_allowed_directories", json!({})).denied("not_permitted");
    let unmapped = client.request("resources/list", json!({}));
    assert!(unmapped["error"].as_str().unwrap().contains("`resources/list` is not mapped"));
    assert_eq!(client.request("ping", json!({})), json!({ "result": {} }));

    office.person.run(&format!("revoke --agent {}", office.agent.did)).ok();
    client.read(office.file("reports/q1.txt")).denied("revoked");
    assert_eq!(client.tools(), [""; 0]);

    let expected = [
        "procura:survey holdings GRANTED",
        "file:read files/reports/q1.txt GRANTED",
        "file:read files/reports GRANTED",
        "file:write files/reports/q1.txt scope_exceeded",
        "file:read files/reports-hr/pay.txt scope_exceeded",
        "procura:unmapped unmapped/read_text_file scope_exceeded",
        "procura:unmapped unmapped/list_allowed_directories scope_exceeded",
        "procura:unmapped unmapped/resources.list scope_exceeded",
        "file:read files/reports/q1.txt revoked",
        "procura:survey holdings revoked",
    ];
    assert_eq!(office.decisions(), expected);
    for record in office.authority.records("").iter().filter(|it| it["service"] == "files") {
        let actor = &record["prov:wasAssociatedWith"];
        assert_eq!(actor["@id"], *office.agent.did);
        assert_eq!(actor["prov:actedOnBehalfOf"]["@id"], *office.person.did);
    }
}

#[test]
fn over_stdio_the_agent_reads_only_its_folder_until_revoked_and_each_call_is_recorded() {
    let Some(office) = Office::with_peers("--allow file:read=files/reports/**") else { return };
    reads_only_its_folder_until_revoked(&office, &mut office.connect(&office.agent));
}

#[test]
fn each_delegation_adds_its_tools_and_its_purpose_without_a_restart() {
    let first = "--allow file:read=files/reports/** --purpose audit";
    let Some(office) = Office::with_peers(first) else { return };
    let mut client = office.connect(&office.agent);
    let write = json!({ "path": office.file("reports/año 2.txt"), "content": "a\n\"b\" ✓" });
    client.call("write_file", write.clone()).denied("scope_exceeded");
    assert!(!client.tools().contains(&"write_file".into()));

    let second = "--allow file:write=files/reports/** --purpose drafting";
    office.person.delegate(&office.agent, second);
    let tools = client.tools();
    assert!(tools.contains(&"write_file".into()) && tools.contains(&"read_text_file".into()));
    assert!(!tools.contains(&"move_file".into()));
    client.call("write_file", write).text();
    assert_eq!(client.read(office.file("reports/año 2.txt")).text(), "a\n\"b\" ✓");
    let records = office.authority.records("");
    let purposes: Vec<_> = records
        .iter()
        .rev()
        .filter(|it| it["service"] == "files")
        .take(2)
        .map(|it| &it["purpose"])
        .collect();
    assert_eq!(purposes, ["audit", "drafting"]);
}

#[test]
fn the_example_maps_every_tool_of_the_server_but_the_two_that_it_names() {
    let Some(office) = Office::with_peers("--allow file:read=files/reports/**") else { return };
    let mut bare = Client::launch(&office.filesystem(), json!({}));
    assert_eq!(bare.read(office.file("reports-hr/pay.txt")).text(), PAY);
    let mut offered = bare.tools();
    offered.retain(|it| it != "list_allowed_directories" && it != "read_file");
    assert_eq!(office.connect(&office.person).tools(), offered);
}

#[test]
fn nothing_is_allowed_while_the_authority_is_away() {
    let Some(mut office) = Office::with_peers("--allow file:read=files/**") else { return };
    let mut client = office.connect(&office.agent);
    office.server = None;
    client.read(office.file("reports/q1.txt")).denied("state_unavailable");
    office.server = Some(office.authority.serve());
    assert_eq!(client.read(office.file("reports/q1.txt")).text(), REPORT);
}

#[test]
fn the_signer_can_be_held_to_one_delegation_and_one_purpose() {
    let office = Office::new("--allow file:write=files/**");
    let bundle =
        office.person.delegate(&office.agent, "--allow file:read=files/** --purpose a --purpose b");
    let (id, root) =
        (bundle["verifiableCredential"][1]["id"].as_str().unwrap(), office.path("files"));
    let map = format!("--map filesystem.toml --root '{root}'");
    let gate = format!("mcp gate {map} --token-file token --authority {}", office.authority.url);
    let passes = |options: &str, tool| {
        let call = client::tool_call(tool, json!({ "path": office.file("a") }));
        let sign = format!("mcp sign {map} --audience {} {options} -- cat", office::AUDIENCE);
        let signed = office.agent.feed(&sign, call.to_string()).ok().stdout;
        office.agent.feed(&format!("{gate} -- cat"), signed).ok().json() == call
    };
    assert!(passes("--purpose b", "read_text_file") && passes("", "write_file"));
    assert!(!passes("", "read_text_file") && !passes("--purpose c", "read_text_file"));
    let using = format!("--using {id} --purpose a");
    assert!(passes(&using, "read_text_file") && !passes(&using, "write_file"));
}
