//! Calls that take several messages, are cancelled or outlive a server, and the record of their ends.

use procura_vc::Digest;
use serde_json::{Value, json};

use super::bank::{Caller, command};
use super::client::{Client, Dialogue, Reply, tool_call};
use super::office::{Office, REPORT, serve_filesystem, words};
use crate::services::eventually;
use crate::world::{Server, free_port, http_client};

const READ: &str = "--allow file:read=files/**";

fn endings(office: &Office, count: usize) -> Vec<String> {
    let line = |(end, decision): (Value, Value)| {
        format!("{} {}", decision["mode"], end["action"]).replace('"', "")
    };
    office.completions(count).into_iter().map(line).collect()
}

#[test]
fn a_tool_that_asks_the_user_spends_one_use_and_its_amount_once_over_stdio_and_http() {
    let limits = "--allow file:write=files/** --uses 1 --budget amount=5";
    let Some(office) = Office::of_bank(limits) else { return };
    let (_servers, url) = office.listen_for_bank(&[]);
    let payment = json!({ "account": "ana", "amount": 5 });
    for (round, next) in [(1, office.gate(&office.bank())), (2, words(&["--upstream", &url]))] {
        let mut client = Caller::launch(&office.signer(&office.agent, &next));
        assert_eq!(client.call("pay", payment.clone()).text(), "paid");
        client.call("pay", payment.clone()).denied("uses_exhausted");
        assert_eq!(office.logged("paid").len(), round);
        office.person.delegate(&office.agent, limits);
    }
    assert_eq!(
        endings(&office, 4),
        ["act call:input-required", "continuation call:result"].repeat(2)
    );
    office.authority.replays();
}

#[test]
fn through_http_names_and_parameters_are_in_headers_a_call_is_cancelled_and_a_token_goes_upstream()
{
    let Some(office) = Office::of_bank(READ) else { return };
    office.world.write("upstream", "s3cret\n");
    let (_servers, url) = office.listen_for_bank(&["--upstream-token-file", "upstream"]);
    let mut client = Caller::launch(&office.signer(&office.agent, &words(&["--upstream", &url])));
    let offered = client.0.ask(json!({}))["result"].clone();
    assert_eq!(
        (offered.get("resources"), &offered["tools"], &offered["prompts"]),
        (None, &json!({}), &json!({}))
    );
    assert_eq!(client.call("balance", json!({ "account": "Nariño" })).text(), "Nariño has 5");
    assert_eq!(
        client.0.ask(json!({ "prompt": "año" }))["result"]["messages"][0]["content"]["text"],
        "2026"
    );

    let given_up =
        client.0.ask(json!({ "tool": "slow", "arguments": { "account": "a" }, "patience": 8 }));
    assert_eq!(given_up["result"], json!(null));
    eventually("the tool is stopped", || office.logged("stopped").len() == 1);
    assert_eq!(endings(&office, 3), ["act call:result", "act call:result", "act call:cancelled"]);
    assert!(office.logged("authorization Bearer s3cret").len() > 3);

    let rebound = http_client()
        .post(&url)
        .header("host", "evil.example")
        .header("content-type", "application/json");
    assert_eq!(
        rebound.body(r#"{"jsonrpc":"2.0","id":1,"method":"ping"}"#).send().unwrap().status(),
        421
    );
}

#[test]
fn a_signer_whose_last_call_was_cancelled_ends_cleanly() {
    let (office, silent) = (Office::new(READ), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let sign = format!(
        "mcp sign --map filesystem.toml --audience https://files.example --upstream http://{}",
        silent.local_addr().unwrap()
    );
    let cancel = json!({ "jsonrpc": "2.0", "method": "notifications/cancelled", "params": { "requestId": 1 } });
    let ran =
        office.agent.feed(&sign, format!("{}\n{cancel}\n", request(1, "ping", json!({})))).ok();
    assert_eq!((&*ran.stdout, &*ran.stderr), ("", ""));
}

#[test]
fn after_the_http_server_restarts_the_next_call_opens_a_session_and_spends_one_use() {
    let Some(office) = Office::with_peers(&format!("{READ} --uses 2")) else { return };
    let port = free_port();
    let serve = || serve_filesystem(&office.world, &office.path("files"), "events", port);
    let (server, (gate, url)) = (serve(), office.gate_before(port, free_port(), &[]));
    let (_gate, path) = (Server::start(gate), office.file("reports/q1.txt"));
    let mut client =
        Client::launch(&office.signer(&office.agent, &words(&["--upstream", &url])), json!({}));
    assert_eq!(client.read(path.clone()).text(), REPORT);
    drop(server);
    let _server = serve();
    assert_eq!(client.read(path.clone()).text(), REPORT);
    client.read(path).denied("uses_exhausted");
    assert_eq!(
        endings(&office, 3),
        ["act call:result", "act call:error", "continuation call:result"]
    );
}

/// Signer and gate before `cat`. What the test says as an answer comes back as the server's.
fn puppet(office: &Office) -> Dialogue {
    Dialogue::start(&mut command(&office.signer(&office.agent, &office.gate(&words(&["cat"])))))
}

fn request(id: u64, method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params })
}

fn answer(id: u64, result: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": id, "result": result })
}

#[test]
fn a_task_is_reached_only_under_the_chain_that_made_it_and_until_that_is_revoked() {
    let Some(office) = Office::of_bank(&format!("{READ} --uses 1")) else { return };
    let mut relay = puppet(&office);
    relay.ask(tool_call("balance", json!({ "account": "ana" })));
    relay.ask(answer(1, json!({ "task": { "taskId": "t1" } })));
    let get = |id, task| request(id, "tasks/get", json!({ "taskId": task }));
    assert_eq!([relay.ask(get(2, "t1")), relay.ask(get(3, "t1"))], [get(2, "t1"), get(3, "t1")]);
    assert_eq!(relay.ask(get(4, "t2"))["error"]["data"]["code"], "not_permitted");
    assert_eq!(
        relay.ask(request(5, "tasks/list", json!({})))["error"]["data"]["code"],
        "not_permitted"
    );
    office.person.run(&format!("revoke --agent {}", office.agent.did)).ok();
    assert_eq!(relay.ask(get(6, "t1"))["error"]["data"]["code"], "revoked");
}

#[test]
fn one_question_gives_one_free_retry_of_that_very_call_and_none_when_its_id_was_shared() {
    let Some(office) = Office::of_bank("--allow file:write=files/** --uses 3") else { return };
    let mut relay = puppet(&office);
    let pay = |id, amount, state: Value| {
        request(
            id,
            "tools/call",
            json!({ "name": "pay", "arguments": { "account": "a", "amount": amount }, "requestState": state }),
        )
    };
    let asks = |id| answer(id, json!({ "resultType": "input_required", "requestState": "s" }));
    for line in [
        pay(1, 5, json!(null)),
        asks(1),
        pay(2, 7, json!(null)),
        pay(2, 8, json!(null)),
        asks(2),
        asks(2),
    ] {
        assert_eq!(relay.ask(&line), line);
    }
    for line in
        [pay(3, 6, json!("s")), pay(3, 5, json!("t")), pay(3, 7, json!("s")), pay(3, 8, json!("s"))]
    {
        Reply(relay.ask(line)).denied("uses_exhausted");
    }
    assert_eq!(relay.ask(pay(3, 5, json!("s"))), pay(3, 5, json!("s")));
    Reply(relay.ask(pay(4, 5, json!("s")))).denied("uses_exhausted");
}

#[test]
fn an_end_is_recorded_once_with_its_digest_and_only_by_the_service_that_was_allowed() {
    let Some(office) = Office::of_bank(READ) else { return };
    let (mut relay, result) = (puppet(&office), json!({ "content": [], "isError": true }));
    relay.ask(tool_call("balance", json!({ "account": "ana" })));
    relay.ask(answer(1, result.clone()));
    let (end, decision) = office.completions(1).remove(0);
    assert_eq!(
        (&end["action"], &end["resultDigest"]),
        (&json!("call:error"), &json!(Digest::of_json(&result).unwrap()))
    );
    let other =
        office.authority.run("service add other --audience https://other.example").ok().line();
    let report = json!({ "record": decision["@id"], "ending": "result" });
    let code = |token: &str| {
        office.authority.post("/policy/completions", Some(token), &report).1["code"].clone()
    };
    assert_eq!([code(&office.token), code(&other)], ["replayed", "stale"]);

    let present = "present --action file:read --resource files/bo --audience https://files.example";
    let seen = json!({ "action": "file:read", "resource": "files/bo" });
    let question = json!({ "presentation": office.agent.run(present).ok().json(), "request": seen, "continues": decision["@id"] });
    assert_eq!(
        office.authority.post("/policy/evaluate", Some(&office.token), &question).1["code"],
        "request_mismatch"
    );
}

#[test]
fn arguments_keep_their_order_and_spelling_but_a_number_that_names_a_resource_is_plain() {
    let Some(office) = Office::of_bank("--allow file:write=files/**") else { return };
    let mut relay = puppet(&office);
    let call = |arguments: &str| {
        format!(
            r#"{{"method":"tools/call","id":1,"jsonrpc":"2.0","params":{{"name":"pay","arguments":{arguments}}}}}"#
        )
    };
    for (sent, arrives) in [
        (r#"{"z":{"b":1.0,"a":1e2},"amount":1.0,"account":"a"}"#, None),
        ("{\"account\":\r\"a\"}", Some(r#"{"account":"a"}"#)),
        (r#"{"amount":1.0,"account":7.0}"#, Some(r#"{"amount":1.0,"account":7}"#)),
    ] {
        relay.say(call(sent));
        assert_eq!(relay.hear().trim_end(), call(arrives.unwrap_or(sent)));
    }
}

#[test]
fn a_list_of_tools_is_never_kept_and_what_cannot_pass_is_not_offered() {
    let Some(mut office) = Office::of_bank(READ) else { return };
    office.server = None;
    let mut relay = puppet(&office);
    relay.ask(request(1, "tools/list", json!({})));
    let listed = relay.ask(answer(1, json!({ "tools": [{ "name": "balance" }], "ttlMs": 60_000 })));
    assert_eq!(listed["result"], json!({ "tools": [], "ttlMs": 0 }));
    let offered = json!({ "tools": { "listChanged": true }, "resources": {}, "completions": {}, "tasks": { "list": {}, "cancel": {} } });
    let greeting =
        relay.ask(answer(2, json!({ "protocolVersion": "2025-11-25", "capabilities": offered })));
    assert_eq!(
        greeting["result"]["capabilities"],
        json!({ "tools": { "listChanged": true }, "tasks": { "cancel": {} } })
    );
}

#[test]
fn ending_the_signer_ends_a_server_that_ignores_its_input_and_the_servers_own_child() {
    let office = Office::new(READ);
    let script = "trap '' TERM; sleep 600 & echo $! > \"$0\"; wait";
    let server = words(&["sh", "-c", script, &office.path("pid")]);
    let mut signer = command(&office.signer(&office.agent, &office.gate(&server)))
        .stdin(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    let pid = || std::fs::read_to_string(office.path("pid")).unwrap_or_default().trim().to_owned();
    eventually("the server runs", || !pid().is_empty());
    assert!(
        command(&words(&["sh", "-c", &format!("kill {}", signer.id())]))
            .status()
            .unwrap()
            .success()
    );
    signer.wait().unwrap();
    let state = || std::fs::read_to_string(format!("/proc/{}/stat", pid()));
    eventually("its child has ended", || state().map_or(true, |it| it.contains(") Z")));
}
