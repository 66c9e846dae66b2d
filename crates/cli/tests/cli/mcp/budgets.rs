//! Budgets, counts that start afresh, and patterns, from `delegate` to the decision.

use std::time::Duration;

use procura_authority::{Authority, Config};
use procura_policy::{Chain, Request};
use procura_vc::{Jws, Term};
use serde_json::json;

use super::office::{AUDIENCE, Office};
use crate::cluster::Cluster;
use crate::world::{Party, at_once, chain_of, code_of, free_port, now};

const ALLOW: &str = "--allow file:write=files/**";
const WRITE: &str = "--action file:write --resource files/a";

fn spend(party: &Party, amount: &str) -> String {
    party.evaluate(&format!("{WRITE} --arg amount={amount}"))
}

fn request(amount: f64) -> Request {
    let request =
        json!({ "action": "file:write", "resource": "files/a", "arguments": { "amount": amount } });
    serde_json::from_value(request).unwrap()
}

#[test]
fn an_agent_and_its_sub_agent_spend_one_budget_exactly_and_get_nothing_back() {
    let office = Office::new(&format!("{ALLOW} --budget amount=0.6 --depth 1"));
    let (agent, sub) = (&office.agent, office.world.wallet("sub"));
    agent
        .run(&format!("delegate --to {} {ALLOW} --budget amount=1", sub.did))
        .exits(1)
        .says("scope_exceeded");
    agent.delegate(&sub, ALLOW);
    assert_eq!(agent.evaluate(&format!("{WRITE} --arg amount=0.6 --dry-run")), "allow");
    assert_eq!([spend(agent, "0.1"), spend(&sub, "0.2")], ["allow", "allow"]);
    for amount in ["-0.3", "true", "many"] {
        assert_eq!(spend(&sub, amount), "scope_exceeded", "{amount}");
    }
    sub.run(&format!("evaluate {WRITE}")).exits(1).says("Give `amount` as an amount from 0 up");
    sub.run(&format!("evaluate {WRITE} --arg amount=0.31"))
        .exits(1)
        .says("uses_exhausted at link 1")
        .says("over the 0.3 that is left of a budget of 0.6 in all");

    // As doubles, these three add up to more than 0.6.
    let ask = format!("evaluate --json {WRITE} --arg amount=0.3 --audience {AUDIENCE}");
    let permit = json!({ "permit": sub.run(&ask).ok().json()["permit"] });
    assert_eq!(office.authority.post("/policy/redeem", Some(&office.token), &permit).0, 200);
    assert_eq!(
        [spend(agent, "0.000000000000000001"), spend(agent, "0")],
        ["uses_exhausted", "allow"]
    );
    let token: Jws = agent.run("token").ok().line().parse().unwrap();
    assert_eq!(token.payload()["grants"], json!([]));
}

#[test]
fn a_budget_and_a_count_start_afresh_in_their_period_and_not_when_a_clock_is_behind() {
    let office = Office::new("--allow file:read=files/**");
    let limits = "--budget amount=500/day --uses 2/hour --valid-for 7d";
    let chain = chain_of(&office.person.delegate(&office.agent, &format!("{ALLOW} {limits}")));
    let tomorrow = Term::minutes(24 * 60);
    let midnight = format!("{}T00:00:00Z", &(now() + tomorrow).to_string()[..10]);
    let (hub, key) = (&office.authority, office.agent.signer());
    let at = |minutes: u64, amount| {
        let then =
            midnight.parse::<procura_vc::Timestamp>().unwrap() + Duration::from_secs(minutes * 60);
        let (home, config) = (hub.path(""), Config::read(&hub.path("")).unwrap().unwrap());
        let later = Authority::open(&home, config, hub.signer()).unwrap().with_clock(move || then);
        let signed = procura_issuer::present(&key, &chain, &request(amount), later.url(), then);
        code_of(
            &later.evaluate(json!({ "presentation": signed.unwrap() }), None).unwrap().to_json(),
        )
    };
    for (minutes, amount, code) in [
        (58, 200.0, "allow"),
        (59, 200.0, "allow"),
        (59, 1.0, "uses_exhausted"),
        (60, 101.0, "uses_exhausted"),
        (60, 100.0, "allow"),
        (1439, 1.0, "uses_exhausted"),
        (1440, 499.0, "allow"),
        (1439, 2.0, "uses_exhausted"),
        (1439, 1.0, "allow"),
        (1500, 1.0, "uses_exhausted"),
    ] {
        assert_eq!(at(minutes, amount), code, "{amount} at minute {minutes}");
    }
}

/// Forty questions of 12.5 at once, shared between two server processes on one database.
fn race(office: &mut Office) -> Chain {
    let (authority, address) = (&office.authority, format!("127.0.0.1:{}", free_port()));
    office.server = Some(authority.serve());
    let _replica = authority.serve_with(&format!("--listen {address}"));
    let servers =
        [authority.clone(), Party { url: format!("http://{address}"), ..authority.clone() }];
    let bundle = office.person.delegate(&office.agent, &format!("{ALLOW} --budget amount=110"));
    let (key, chain, audience) =
        (office.agent.signer(), chain_of(&bundle), AUDIENCE.parse().unwrap());
    let mut codes = at_once(40, |turn| {
        let signed = procura_issuer::present(&key, &chain, &request(12.5), &audience, now());
        let question = json!({ "presentation": signed.unwrap(), "request": request(12.5) });
        code_of(&servers[turn % 2].post("/policy/evaluate", Some(&office.token), &question).1)
    });
    codes.sort();
    assert_eq!(codes, [vec!["allow"; 8], vec!["uses_exhausted"; 32]].concat());
    office.server = None;
    chain
}

#[test]
fn racing_payments_on_two_servers_never_pass_the_budget_which_outlasts_a_move_to_postgresql() {
    let mut office = Office::new("--allow file:read=files/**");
    office.server = None;
    let first = race(&mut office);
    let Some(cluster) = Cluster::start(free_port()) else { return };
    office.authority.run(&format!("db move {}", cluster.database("files"))).ok();
    race(&mut office);
    office.server = Some(office.authority.serve());
    let standing = office.authority.post("/status/chains", None, &first.to_bundle()).1;
    assert_eq!(standing["spent"][first.leaf().digest().to_string()]["0"]["amount"], "100");
}

#[test]
fn the_wallet_passes_over_a_budget_that_is_too_low_and_comes_back_to_it() {
    let office = Office::new(&format!("{ALLOW} --budget amount=100"));
    office.person.delegate(&office.agent, &format!("{ALLOW} --budget amount=10"));
    let codes = ["50", "10", "50", "1"].map(|it| spend(&office.agent, it));
    assert_eq!(codes, ["allow", "allow", "allow", "uses_exhausted"]);
}

#[test]
fn a_pattern_binds_an_agent_and_can_only_be_narrowed() {
    let office = Office::new(&format!("{ALLOW} --arg to=*@coop.example --depth 1"));
    let (agent, sub) = (&office.agent, office.world.wallet("sub"));
    agent.run(&format!("delegate --to {} {ALLOW} --arg to=*@*.example", sub.did)).exits(1);
    agent.delegate(&sub, &format!("{ALLOW} --arg to=sales.*@coop.example"));
    let send = |party: &Party, to| party.evaluate(&format!("{WRITE} --arg to={to}"));
    assert_eq!(
        [send(agent, "ana@coop.example"), send(&sub, "sales.eu@coop.example")],
        ["allow"; 2]
    );
    let outside = [send(&sub, "ana@coop.example"), send(agent, "x@evil.example,ana@coop.example")];
    assert_eq!(outside, ["scope_exceeded"; 2]);
}
