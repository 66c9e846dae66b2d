//! The server gets what was checked, and nothing else.

use procura_gate::mcp::META_KEY;
use serde_json::{Value, json};

use super::client::{Client, Reply, tool_call};
use super::office::{AUDIENCE, Office, REPORT, words};
use crate::world::PASSPHRASE;

const WRITE: &str = "--allow file:write=files/reports/**";

fn write(office: &Office) -> Value {
    tool_call("write_file", json!({ "path": office.file("reports/a.txt"), "content": "a" }))
}

#[test]
fn a_signed_call_arrives_as_the_client_sent_it_once_and_only_if_unchanged() {
    let office = Office::new(WRITE);
    let ((mut signer, mut gate), mut call) = (office.echoes(), write(&office));
    let signed = signer.ask(&call);
    assert_eq!(signed["params"]["_meta"][META_KEY][0]["holder"], *office.agent.did);
    assert_eq!(gate.ask(&signed), call);
    Reply(gate.ask(&signed)).denied("replayed");
    Reply(gate.ask(&call)).denied("bad_proof");

    for (pointer, value) in [
        ("/params/arguments/content", "b".into()),
        ("/params/arguments/path", office.file("reports/b.txt")),
        ("/params/name", "edit_file".into()),
    ] {
        let mut changed = signer.ask(&call);
        *changed.pointer_mut(pointer).unwrap() = value.into();
        Reply(gate.ask(changed)).denied("request_mismatch");
    }

    call["params"]["_meta"] = json!({ "progressToken": 7 });
    call["params"]["arguments"]["more"] =
        json!([0.1, -9007199254740992i64, 6.02e23, "\"\\", "90071992547409931", { "a": null }]);
    assert_eq!(gate.ask(signer.ask(&call)), call);
}

#[test]
fn a_message_that_a_server_could_read_another_way_is_refused_by_signer_and_gate() {
    let office = Office::new(WRITE);
    let ((mut signer, mut gate), call) = (office.echoes(), write(&office));
    let (signed, pay) = (signer.ask(&call).to_string(), json!(office.file("reports-hr/pay.txt")));
    let with = |member: &str| signed.replace(r#""content":"#, &format!(r#"{member},"content":"#));

    for (line, why) in [
        (with(&format!(r#""path":{pay}"#)), "duplicate key `path`"),
        (with(&format!(r#""p\u0061th":{pay}"#)), "duplicate key `path`"),
        (with(r#""account":9007199254740993"#), "Send it as a string"),
        (with(r#""amount":1234567890.12345678901"#), "Send it as a string"),
        (with(r#""a":"\\","wei":-100000000000000000001"#), "Send it as a string"),
        (signed.replacen('{', r#"{"Method":"ping","#, 1), "members that JSON-RPC does not"),
    ] {
        for relay in [&mut signer, &mut gate] {
            assert!(Reply(relay.ask(&line)).denied("malformed").contains(why), "{line}");
        }
    }
    let twin = Reply(gate.ask(signer.ask(with(&format!(r#""Path":{pay}"#))))).denied("malformed");
    assert!(twin.contains("could be mistaken for `path`"), "{twin}");
    for line in [format!("[{signed}]"), format!("{signed}{signed}"), "{".into(), "7".into()] {
        for answer in [signer.ask(&line), gate.ask(&line)] {
            assert_eq!((&answer["id"], &answer["error"]["code"]), (&json!(null), &json!(-32600)));
        }
    }

    // Nothing answers a notification, so the next line shows that neither went on.
    let mut silent = call.clone();
    silent.as_object_mut().unwrap().remove("id");
    gate.say(silent);
    gate.say(json!({ "jsonrpc": "2.0", "method": "notifications/wipe" }));
    assert_eq!(gate.ask(&signed), call);
}

#[test]
fn the_server_inherits_neither_the_passphrase_nor_the_token() {
    let Some(office) = Office::with_peers("--allow file:read=files/**") else { return };
    let script = format!("env > '{}'; exec \"$@\"", office.path("environment"));
    let server = [words(&["sh", "-c", &script, "sh"]), office.filesystem()].concat();
    let gate = office.relay("gate", &["--authority", &office.authority.url], &server);
    let signer = office.relay("sign", &["--audience", AUDIENCE], &gate);
    let env = json!({
        "PROCURA_HOME": office.path("agent"), "PROCURA_PASSPHRASE": PASSPHRASE,
        "PROCURA_SERVICE_TOKEN": office.token, "SERVER_SETTING": "kept",
    });
    let mut client = Client::launch(&signer, json!({ "env": env }));
    assert_eq!(client.read(office.file("reports/q1.txt")).text(), REPORT);
    let check = || {
        let seen = std::fs::read_to_string(office.path("environment")).unwrap();
        assert!(seen.contains("SERVER_SETTING=kept"));
        assert!(!["PROCURA_", PASSPHRASE, &office.token].iter().any(|it| seen.contains(it)));
        std::fs::remove_file(office.path("environment")).unwrap();
    };
    check();
    // With no signer before it, the gate itself has the passphrase in its environment.
    drop(Client::launch(&gate, json!({ "env": env })));
    check();
}

#[test]
fn the_roots_of_a_client_do_not_replace_the_folder_that_the_server_was_given() {
    let Some(office) = Office::with_peers("--allow file:read=files/**") else { return };
    let roots = json!([{ "uri": format!("file://{}", office.path("agent")) }]);
    let script = format!("tee '{}' | \"$@\"", office.path("received"));
    let server = [words(&["sh", "-c", &script, "sh"]), office.filesystem()].concat();
    let words = office.signer(&office.agent, &office.gate(&server));
    let mut client = Client::launch(&words, json!({ "roots": roots }));
    client.request("notifications/roots/list_changed", json!({}));
    assert_eq!(client.read(office.file("reports/q1.txt")).text(), REPORT);
    drop(client);
    let received = std::fs::read_to_string(office.path("received")).unwrap();
    assert!(received.contains("\"capabilities\":{}") && !received.contains("roots"), "{received}");

    let answer = json!({ "jsonrpc": "2.0", "id": 0, "result": { "roots": roots } });
    assert_eq!(office.echoes().1.ask(&answer)["result"]["roots"], json!([]));
}
