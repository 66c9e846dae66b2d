//! The official clients connect by OAuth, and a person chooses in Chromium what they may do.

use serde_json::{Value, json};

use super::bank::{Caller, command};
use super::client::{Dialogue, Reply};
use super::office::{Office, peer, words};
use crate::outside::program;
use crate::phones::{Chromium, Phone, joined};
use crate::tls;
use crate::world::{Server, free_port};

pub(super) const OAUTH: [&str; 4] = ["--oauth", "{url}", "--oauth-folder", "connections"];
const READ: &str = "Read a file, or list one folder";

fn open<'a>(phone: &'a Phone<'a>, asked: &Value) -> &'a Phone<'a> {
    phone.open(asked["open"].as_str().unwrap_or_else(|| panic!("{asked}"))).tap("Use my passkey")
}

#[test]
fn the_python_client_connects_asks_its_human_beyond_its_grant_and_is_stopped_at_the_next_call() {
    let (Some(chromium), Some(office)) =
        (Chromium::start(), Office::of_bank("--allow file:read=files/x"))
    else {
        return;
    };
    let (phone, _) = joined(&chromium, &office.authority, "--role staff");
    let (_servers, url) = office.listen_for_bank(&OAUTH);
    let mut client = Caller::python(&json!({ "url": url }));
    open(&phone, &client.next())
        .shows("Python client")
        .shows("A program on this device")
        .look("connect");
    phone
        .tap("Continue")
        .shows("Choose something to allow")
        .tap(READ)
        .tap("Continue")
        .tap("Sign and allow");
    phone.shows("Back at the client");
    assert_eq!(client.next()["revision"], "2026-07-28");
    assert_eq!(client.call("balance", json!({ "account": "ana" })).text(), "ana has 5");

    let asked = client.call("pay", json!({ "account": "bo", "amount": 3 })).0;
    open(&phone, &asked)
        .shows("Python client asks you")
        .shows("files/bo")
        .shows("amount: 3")
        .shows("Once")
        .tap("Continue")
        .tap("Sign and allow");
    phone.shows("The agent has your permission.");
    assert_eq!(Reply(client.next()).text(), "paid");
    assert_eq!(office.logged("paid"), ["paid bo 3.0"]);

    phone.tap("Pause it").shows("The agent is paused.");
    client.call("balance", json!({ "account": "ana" })).denied("suspended");
    phone.tap("End it").tap("End it for good").shows("The agent has ended.");
    client.call("balance", json!({ "account": "ana" })).denied("revoked");
    let last =
        office.authority.records("").into_iter().rfind(|it| it["service"] == "files").unwrap();
    assert_eq!(
        (&last["code"], &last["principal"]["@id"]),
        (&json!("revoked"), &json!(phone.did()))
    );
    assert!(office.logged("authorization Bearer").is_empty(), "no token goes upstream");
}

#[test]
fn the_typescript_client_connects_by_its_metadata_document_with_dpop_and_refreshes() {
    let (Some(chromium), Some(office)) =
        (Chromium::start(), Office::of_bank("--allow file:read=files/x"))
    else {
        return;
    };
    let Some(_) = program("openssl") else { return };
    let (_site, port) = tls::serve_files(&office.world);
    let (origin, id) =
        (format!("https://127.0.0.1:{port}"), format!("https://127.0.0.1:{port}/client.json"));
    let document = json!({ "client_id": id, "client_name": "Published client", "redirect_uris": ["http://127.0.0.1/back"] });
    office.world.write("client.json", document.to_string());

    let upstream = free_port();
    let _server =
        super::office::serve_filesystem(&office.world, &office.path("files"), "events", upstream);
    std::fs::copy(
        crate::outside::repository().join("examples/mcp/filesystem.toml"),
        office.path("filesystem.toml"),
    )
    .unwrap();
    let (mut gate, url) = office.gate_before(
        upstream,
        free_port(),
        &[&OAUTH[..], &["--allow-origin", &origin]].concat(),
    );
    gate.env("SSL_CERT_FILE", "site.pem");
    let (_gate, (phone, _)) =
        (Server::start(gate), joined(&chromium, &office.authority, "--role staff"));

    let mut client =
        Caller(Dialogue::start(&mut command(&words(&["node", &peer("mcp-hosted.js"), &url, &id]))));
    open(&phone, &client.next()).shows("Published client").shows("Published by").tap(READ);
    phone
        .fill("Only in this folder", "reports")
        .tap("Continue")
        .tap("Sign and allow")
        .shows("Back at the client");
    let tokens = client.next();
    assert_eq!(tokens["token_type"], "DPoP");
    let read = |client: &mut Caller, name| {
        client.call("read_text_file", json!({ "path": office.file(name) }))
    };
    assert_eq!(read(&mut client, "reports/q1.txt").text(), super::office::REPORT);
    let stolen = crate::world::http_client()
        .post(&url)
        .bearer_auth(tokens["access_token"].as_str().unwrap());
    assert_eq!(stolen.send().unwrap().status(), 401);

    assert_ne!(client.0.ask(json!({ "refresh": true }))["refresh_token"], tokens["refresh_token"]);
    let denial = read(&mut client, "reports-hr/pay.txt").denied("scope_exceeded");
    let link = denial.split(' ').find(|it| it.contains("/wallet/#/request/")).unwrap();
    open(&phone, &json!({ "open": link }))
        .tap("Continue")
        .tap("Sign and allow")
        .shows("The agent has your permission.");
    assert_eq!(read(&mut client, "reports-hr/pay.txt").text(), super::office::PAY);
}
