//! Limits on arguments and uses, from `delegate` to the decision.

use std::sync::Barrier;

use procura_policy::Request;
use procura_vc::Jws;
use serde_json::{Value, json};

use super::client::{Reply, tool_call};
use super::office::{AUDIENCE, Office, REPORT};
use crate::cluster::Cluster;
use crate::world::{Party, chain_of, code_of, free_port, now};

const READ: &str = "--action file:read --resource files/a";

#[test]
fn a_limit_on_an_argument_binds_the_real_call_and_hides_tools_that_lack_it() {
    let Some(office) = Office::with_peers("--allow file:read=files/** --arg head=1..2") else {
        return;
    };
    let (mut client, path) = (office.connect(&office.agent), office.file("reports/q1.txt"));
    assert_eq!(client.tools(), ["read_text_file"]);
    let mut read = |head| client.call("read_text_file", json!({ "path": path, "head": head }));
    assert_eq!(read(json!(2)).text(), "Sales rose.\nCosts fell.");
    for head in [json!(3), json!(0), json!(2.5), json!("2"), json!([2]), json!(null)] {
        assert!(read(head).denied("scope_exceeded").contains("with head in 1..2"));
    }
    client.read(path.clone()).denied("scope_exceeded");
    client
        .call("read_multiple_files", json!({ "paths": [path], "head": 1 }))
        .denied("scope_exceeded");
}

#[test]
fn a_sub_agent_keeps_its_parents_limits_and_can_be_given_only_tighter_ones() {
    let allow = "--allow file:read=files/**";
    let limits = "--arg currency=COP,USD --arg amount=0..500 --uses 9 --depth 1";
    let office = Office::new(&format!("{allow} {limits}"));
    let (agent, sub) = (&office.agent, office.world.wallet("sub"));
    for wider in ["--arg amount=0..501", "--arg amount=..5", "--arg currency=COP,EUR", "--uses 10"]
    {
        agent
            .run(&format!("delegate --to {} {allow} {wider}", sub.did))
            .exits(1)
            .says("scope_exceeded");
    }
    for unreadable in ["--arg amount=5..1", "--arg amount", "--arg a=1 --arg a=2", "--uses 0"] {
        let ran = agent.run(&format!("delegate --to {} {allow} {unreadable}", sub.did));
        assert!(
            ran.code != 0 && ran.stdout.is_empty() && ran.stderr.contains("malformed"),
            "{ran:?}"
        );
    }

    let bundle = agent.delegate(&sub, &format!("{allow} --arg amount=0..50"));
    let arguments =
        json!({ "amount": { "min": 0, "max": 50 }, "currency": { "oneOf": ["COP", "USD"] } });
    assert_eq!(
        bundle["verifiableCredential"][2]["credentialSubject"]["grants"],
        json!([{ "actions": ["file:read"], "resource": "files/**", "arguments": arguments, "uses": 9 }])
    );
    for (party, arguments, code) in [
        (&sub, "--arg amount=50 --arg currency=USD", "allow"),
        (&sub, "--arg amount=50.01 --arg currency=USD", "scope_exceeded"),
        (agent, "--arg amount=50.01 --arg currency=USD", "allow"),
        (&sub, "--arg amount=50 --arg currency=EUR", "scope_exceeded"),
        (&sub, "--arg amount=50", "scope_exceeded"),
    ] {
        assert_eq!(party.evaluate(&format!("{READ} {arguments}")), code, "{arguments}");
    }
}

#[test]
fn sub_agents_draw_on_one_count_that_outlasts_a_restart_and_a_new_delegation_beneath_it() {
    let mut office = Office::new("--allow file:read=files/** --uses 4 --depth 1");
    let (agent, [first, second]) =
        (office.agent.clone(), ["first", "second"].map(|it| office.world.wallet(it)));
    agent.delegate(&first, "--allow file:read=files/** --uses 2");
    agent.delegate(&second, "--allow file:read=files/** --offline");

    assert_eq!(first.evaluate(&format!("{READ} --dry-run")), "allow");
    assert_eq!(first.evaluate("--action file:write --resource files/a"), "scope_exceeded");
    assert_eq!([(); 2].map(|()| first.evaluate(READ)), ["allow", "allow"]);
    first.run(&format!("evaluate {READ}")).exits(1).says("uses_exhausted at link 2");
    office.server = None;
    office.server = Some(office.authority.serve());
    assert_eq!([agent.evaluate(READ), second.evaluate(READ)], ["allow", "allow"]);

    agent.delegate(&first, "--allow file:read=files/** --uses 2");
    for party in [&agent, &first, &second] {
        party.run(&format!("evaluate {READ}")).exits(1).says("uses_exhausted at link 1");
    }
    office.person.delegate(&agent, "--allow file:read=files/** --uses 1");
    assert_eq!([(); 2].map(|()| agent.evaluate(READ)), ["allow", "uses_exhausted"]);
}

#[test]
fn a_permit_draws_one_use_in_all_and_a_token_carries_no_counted_grant() {
    let office = Office::new("--allow file:read=files/** --uses 2");
    let (agent, ask) = (&office.agent, format!("evaluate --json {READ} --audience {AUDIENCE}"));
    for _ in 0..2 {
        let permit = json!({ "permit": agent.run(&ask).ok().json()["permit"] });
        assert_eq!(office.authority.post("/policy/redeem", Some(&office.token), &permit).0, 200);
    }
    agent.run(&ask).exits(1).says("uses_exhausted");

    for (limit, grants) in [("--uses 2", 0), ("--arg head=1..2", 1)] {
        office.person.delegate(agent, &format!("--allow file:read=files/** {limit}"));
        let token: Jws = agent.run("token").ok().line().parse().unwrap();
        let held = token.payload()["grants"].as_array().unwrap();
        assert_eq!(held.len(), grants);
        assert!(held.iter().all(|it| it["arguments"]["head"]["max"] == 2));
    }
}

#[test]
fn fifty_racing_tool_calls_of_an_agent_and_its_sub_agent_on_ten_uses_allow_exactly_ten() {
    let Some(office) = Office::with_peers("--allow file:read=files/** --uses 10 --depth 1") else {
        return;
    };
    let (sub, (_servers, url)) = (office.world.wallet("sub"), office.listen("events"));
    office.agent.delegate(&sub, "--allow file:read=files/reports/**");
    let read = tool_call("read_text_file", json!({ "path": office.file("reports/q1.txt") }));
    let (calls, clients) =
        (vec![read; 25], [&office.agent, &sub].map(|it| office.connect_to(it, &url)));
    let answers = std::thread::scope(|scope| {
        let calls = &calls;
        let racing = clients.map(|mut client| scope.spawn(move || client.at_once(calls)));
        racing.map(|it| it.join().unwrap()).concat()
    });

    let (denied, allowed): (Vec<_>, Vec<_>) =
        answers.into_iter().map(Reply).partition(|it| it.0["result"]["isError"] == true);
    assert_eq!((allowed.len(), denied.len()), (10, 40));
    allowed.iter().for_each(|it| assert_eq!(it.text(), REPORT));
    denied.iter().for_each(|it| _ = it.denied("uses_exhausted"));
    let arrived = office.requests().into_iter().filter(|it| it["body"]["method"] == "tools/call");
    assert_eq!((arrived.count(), office.decisions().len()), (10, 50));
}

/// Fifty questions at one instant, shared between two server processes on one database.
fn race_on_two_servers(office: &mut Office) {
    let (authority, address) = (&office.authority, format!("127.0.0.1:{}", free_port()));
    office.server = Some(authority.serve());
    let _replica = authority.serve_with(&format!("--listen {address}"));
    let servers =
        [authority.clone(), Party { url: format!("http://{address}"), ..authority.clone() }];
    let bundle = office.person.delegate(&office.agent, "--allow file:read=files/** --uses 10");
    let (key, chain, audience) =
        (office.agent.signer(), chain_of(&bundle), AUDIENCE.parse().unwrap());
    let request = Request::new("file:read".parse().unwrap(), "files/a".parse().unwrap());
    let (start, token) = (Barrier::new(50), office.token.as_str());
    let ask = |server: &Party| {
        let signed: Value =
            procura_issuer::present(&key, &chain, &request, &audience, now()).unwrap();
        let question = json!({ "presentation": signed, "request": request });
        start.wait();
        code_of(&server.post("/policy/evaluate", Some(token), &question).1)
    };
    let mut codes: Vec<_> = std::thread::scope(|scope| {
        let racing: Vec<_> =
            servers.iter().cycle().take(50).map(|it| scope.spawn(|| ask(it))).collect();
        racing.into_iter().map(|it| it.join().unwrap()).collect()
    });
    codes.sort();
    assert_eq!(codes, [vec!["allow"; 10], vec!["uses_exhausted"; 40]].concat());
    office.server = None;
}

#[test]
fn fifty_racing_questions_to_two_servers_allow_exactly_ten_on_sqlite_and_on_postgresql() {
    let mut office = Office::new("--allow file:write=files/**");
    office.server = None;
    race_on_two_servers(&mut office);
    let Some(cluster) = Cluster::start(free_port()) else { return };
    office.authority.run(&format!("db move {}", cluster.database("files"))).ok();
    race_on_two_servers(&mut office);
}

#[test]
fn the_signer_passes_over_a_spent_or_revoked_delegation_and_its_purpose() {
    let allow = "--allow file:read=files/**";
    let Some(office) = Office::with_peers(&format!("{allow} --uses 2 --purpose audit")) else {
        return;
    };
    let (person, agent) = (&office.person, &office.agent);
    person.delegate(agent, &format!("{allow} --uses 1 --purpose audit"));
    let newest = person.delegate(agent, &format!("{allow} --purpose sales"));
    let (mut client, path) = (office.connect(agent), office.file("reports/q1.txt"));
    assert_eq!(client.read(path.clone()).text(), super::office::REPORT);

    person.run(&format!("revoke {}", crate::cooperative::id_of(&newest))).ok();
    for _ in 0..3 {
        assert_eq!(client.read(path.clone()).text(), super::office::REPORT);
    }
    client.read(path).denied("revoked");
}

#[test]
fn a_call_on_two_resources_asks_the_human_about_both_at_once_and_then_goes_through_once() {
    let Some(office) = Office::with_peers("--allow file:read=files/** --confirm") else { return };
    let mut client = office.connect(&office.agent);
    let paths =
        json!({ "paths": [office.file("reports/q1.txt"), office.file("reports-hr/pay.txt")] });
    let denied = client.call("read_multiple_files", paths.clone()).denied("approval_required");
    assert!(denied.contains("/wallet/#/request/"), "{denied}");
    assert_eq!(crate::asking::approve_all(&office.person), 2);
    assert!(client.call("read_multiple_files", paths.clone()).text().contains(REPORT));
    client.call("read_multiple_files", paths).denied("approval_required");
}
