//! Asking for a delegation, and answering.

use std::process::Stdio;

use procura_policy::Operation;
use serde_json::{Value, json};

use super::{Farm, MAY_READ, READ, approve_all, waiting_for};
use crate::cooperative::Holder;
use crate::production::eventually;
use crate::world::{chain_of, now, some_did};

#[test]
fn an_agent_with_only_a_key_asks_waits_and_gets_an_ordinary_delegation() {
    for farm in Farm::on_each() {
        let Farm { ana, agent, .. } = &farm;
        let mut waiting =
            agent.command(&farm.asking(&format!("{MAY_READ} --valid-for 8h --wait --json")));
        let waiting = waiting.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let request = eventually("it has asked", || waiting_for(ana).pop());
        let code = request["code"].as_str().unwrap();
        ana.run("requests")
            .ok()
            .says("NEW")
            .says("asks for  farm:read on farms/7/**")
            .says("its own words");
        ana.run(&format!("approve {} --name Helper", code.to_lowercase())).ok();

        let done = waiting.wait_with_output().unwrap();
        let printed: Value = serde_json::from_slice(&done.stdout).unwrap();
        assert!(done.status.success() && String::from_utf8_lossy(&done.stderr).contains(code));
        assert_eq!((&printed["id"], &printed["state"]), (&request["id"], &json!("approved")));
        assert_eq!(agent.evaluate(READ), "allow");
        assert_eq!(agent.evaluate("--action farm:read --resource farms/8"), "scope_exceeded");
        ana.run(&format!("approve {code}")).exits(2).says("no request");

        farm.ask(agent, "--allow proposal:vote=**");
        assert!(!ana.run("requests").ok().says("(Helper)").stdout.contains("NEW"));
        ana.run("revoke --agent Helper").ok();
        assert_eq!(agent.evaluate(READ), "revoked");
        ana.run("requests").ok().says("STOPPED");
    }
}

#[test]
fn a_request_is_approved_narrower_and_never_wider() {
    let farm = Farm::new();
    let Farm { ana, agent, .. } = &farm;
    let id = farm.ask(agent, "--allow farm:read,settings:manage=farms/** --uses 5 --valid-for 2h");
    for wider in
        ["--allow proposal:vote=farms/7", "--allow farm:read=**", "--uses 6", "--valid-for 3h"]
    {
        ana.run(&format!("approve {id} {wider}")).exits(1).says("more than the agent asked for");
    }
    ana.run(&format!("approve {id} {MAY_READ} --dry-run")).ok().says("nothing was changed");
    farm.sync(agent).ok().says("still waits");
    ana.run(&format!("approve {id} {MAY_READ} --valid-for 10m")).ok();
    farm.sync(agent).ok().says("farm:read on farms/7/**, 5 times at most");
    farm.sync(agent).ok().says("nothing new");
}

#[test]
fn the_authority_takes_only_the_askeds_answer_and_only_the_delegation_that_was_asked_for() {
    let farm = Farm::new();
    let Farm { hub, ana, agent, world, .. } = &farm;
    let (id, bob) = (farm.ask(agent, MAY_READ), crate::world::holder(hub, "bob", "--role farmer"));
    bob.run(&format!("approve {id}")).exits(2);
    let approve = |signer: &crate::world::Party, bundle: &Value| {
        let holder = Holder { signer: signer.signer(), chain: chain_of(bundle) };
        let yes = Operation::Approve { id: id.clone(), request: None };
        holder
            .with_client(|it| it.request(&yes, Some(&holder.chain), &holder.signer, now()))
            .map_err(|it| it.to_string())
    };
    let refused = |signer, bundle: Value, why: &str| {
        assert!(approve(signer, &bundle).unwrap_err().contains(why))
    };
    refused(&bob, bob.delegate(agent, MAY_READ), "was put to you");
    refused(agent, ana.delegate(agent, MAY_READ), "was put to you");
    refused(ana, ana.delegate(&world.wallet("other"), MAY_READ), "not within");
    refused(ana, ana.delegate(agent, "--allow farm:read=**"), "not within");
    refused(ana, ana.delegate(agent, &format!("{MAY_READ} --valid-for 2h")), "not within");
    refused(ana, farm.role.clone(), "signed delegation");
    approve(ana, &ana.delegate(agent, MAY_READ)).unwrap();
}

#[test]
fn a_declined_agent_is_told_and_has_nothing() {
    let farm = Farm::new();
    let Farm { ana, agent, hub, .. } = &farm;
    let mut waiting = agent.command(&farm.asking(&format!("{MAY_READ} --wait")));
    let waiting = waiting.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let id = eventually("it has asked", || waiting_for(ana).pop())["id"].clone();
    ana.run(&format!("decline {}", id.as_str().unwrap())).ok();
    let done = waiting.wait_with_output().unwrap();
    assert_eq!(done.status.code(), Some(1));
    assert!(
        String::from_utf8_lossy(&done.stdout)
            .contains(&format!("link  {}/wallet/#/request/", hub.url))
    );
    farm.sync(agent).ok().says("was declined");
    assert_eq!(agent.run("list --json").ok().json(), json!([]));
    assert_eq!(hub.post("/requests/state", None, &json!({ "id": id })).1["state"], "declined");
    assert_eq!(hub.post("/requests/state", None, &json!({ "id": "\0' OR 1=1" })).0, 404);
}

#[test]
fn a_request_that_nobody_could_grant_is_refused_at_once_and_a_reason_stays_text() {
    let farm = Farm::new();
    let Farm { ana, agent, hub, .. } = &farm;
    agent.run(&farm.asking("--allow farm:raed=**")).exits(1).says("Did you mean `farm:read`");
    agent.run(&farm.asking("--allow member:manage=**")).exits(1).says("not_delegable");
    agent
        .run(&farm.asking(MAY_READ).replace(&ana.did, &some_did()))
        .exits(2)
        .says("cannot be asked");
    ana.run(&farm.asking(MAY_READ)).exits(2).says("cannot ask itself");
    let with_reason =
        |reason: &str| agent.run(&farm.asking(MAY_READ).replace("For the report", reason));
    for reason in ["  ", &"long ".repeat(200), "\u{1b}[2J", "\u{202e}daer"] {
        with_reason(reason).exits(2).says("plain text");
    }
    with_reason("Please\n  asks for  nothing at all\"").ok();
    let listed = ana.run("requests").ok().stdout;
    assert_eq!(listed.lines().filter(|it| it.starts_with("  asks for")).count(), 1, "{listed}");
    assert!(!hub.run("audit export").ok().stdout.contains("Please"));
}

#[test]
fn strangers_share_one_small_allowance_and_do_not_crowd_out_a_known_agent() {
    let farm = Farm::new();
    let Farm { ana, agent, world, hub, .. } = &farm;
    ana.delegate(agent, MAY_READ);
    let strangers = [1, 2].map(|number| world.wallet(&format!("stranger-{number}")));
    let ask = |number: usize| {
        strangers[number % 2].run(&farm.asking(&format!("--allow farm:read=farms/{number}")))
    };
    for round in 0..4 {
        (0..5).for_each(|number| _ = ask(round * 5 + number).ok());
        ask(round * 5).ok();
        ask(99).exits(2).says("5 requests from agents that they do not know");
        assert_eq!(waiting_for(ana).len(), 5);
        waiting_for(ana)
            .iter()
            .for_each(|it| _ = ana.run(&format!("decline {}", it["id"].as_str().unwrap())).ok());
    }
    ask(99).exits(2).says("20 requests in a day");
    farm.ask(agent, "--allow proposal:vote=**");
    assert_eq!(approve_all(ana), 1);
    let bob = crate::world::holder(hub, "bob", "--role farmer");
    strangers[0].run(&farm.asking(MAY_READ).replace(&ana.did, &bob.did)).ok();
}
