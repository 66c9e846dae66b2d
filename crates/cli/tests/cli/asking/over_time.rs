//! What time, a suspension, a new key, erasure and a restore do to requests.

use std::time::Duration;

use procura_authority::{Authority, Config};
use procura_policy::{Limits, Operation};
use procura_verifier::SignedRequest;
use serde_json::{Value, json};

use super::{Farm, MAY_READ, READ, WAITS, approve_all, waiting_for};
use crate::cooperative::id_of;
use crate::world::{Party, chain_of, lose, now};

fn minutes_later(hub: &Party, minutes: u64) -> Authority {
    let (home, then) = (hub.path(""), now() + Duration::from_secs(minutes * 60));
    Authority::open(&home, Config::read(&home).unwrap().unwrap(), hub.signer())
        .unwrap()
        .with_clock(move || then)
}

fn send(authority: &Authority, party: &Party, operation: &Operation) -> Result<Value, String> {
    let signed = procura_issuer::sign_request(
        &party.signer(),
        operation,
        None,
        None,
        authority.url(),
        authority.now(),
    );
    let request = SignedRequest::from_json(signed.unwrap(), &Limits::default()).unwrap();
    authority.carry_out(&request).map_err(|it| it.to_string())
}

#[test]
fn a_request_lapses_in_a_day_a_question_in_an_hour_and_a_yes_in_15_minutes() {
    for farm in Farm::on_each() {
        let Farm { hub, ana, agent, .. } = &farm;
        let chain = chain_of(&ana.delegate(agent, &format!("{MAY_READ} --confirm --valid-for 7d")));
        assert_eq!(agent.evaluate(READ), WAITS);
        approve_all(ana);
        assert_eq!(agent.evaluate(&format!("{READ}/deep")), WAITS);
        let id = farm.ask(agent, MAY_READ);
        let is_allowed = |minutes| {
            let (later, request) = (
                minutes_later(hub, minutes),
                json!({ "action": "farm:read", "resource": "farms/7/soil" }),
            );
            let request = serde_json::from_value(request).unwrap();
            let signed = procura_issuer::present(
                &agent.signer(),
                &chain,
                &request,
                later.url(),
                later.now(),
            )
            .unwrap();
            later
                .evaluate(json!({ "presentation": signed, "dryRun": true }), None)
                .unwrap()
                .is_allowed()
        };
        assert_eq!([14, 16].map(is_allowed), [true, false]);
        let listed =
            |minutes| send(&minutes_later(hub, minutes), ana, &Operation::ListRequests {}).unwrap();
        assert_eq!(
            [58, 61, 1438, 1441].map(|it| listed(it)["items"].as_array().unwrap().len()),
            [2, 1, 1, 0]
        );
        let next_day = minutes_later(hub, 1441);
        assert!(
            send(&next_day, ana, &Operation::Decline { id: id.clone() })
                .unwrap_err()
                .contains("lapsed")
        );
        next_day.prune().unwrap();
        assert_eq!(next_day.request_state(&id).unwrap()["state"], "lapsed");
        minutes_later(hub, 2 * 1441).prune().unwrap();
        assert!(next_day.request_state(&id).is_err());
    }
}

#[test]
fn a_suspended_person_is_not_asked_and_gives_nothing_and_their_new_key_answers_for_the_old() {
    let farm = Farm::new();
    let Farm { hub, ana, agent, world, .. } = &farm;
    ana.delegate(agent, &format!("{MAY_READ} --confirm"));
    assert_eq!(agent.evaluate(READ), WAITS);
    approve_all(ana);
    let id = farm.ask(agent, "--allow proposal:vote=**");
    hub.run(&format!("suspend {}", id_of(&farm.role))).ok();
    assert_eq!(agent.evaluate(READ), "suspended");
    agent.run(&farm.asking(MAY_READ)).exits(2).says("cannot be asked");
    ana.run(&format!("approve {id}")).exits(1).says("suspended");
    hub.run(&format!("resume {}", id_of(&farm.role))).ok();

    let heir = world.wallet("heir");
    hub.run(&format!("rebind {} {}", ana.did, heir.did)).ok();
    assert_eq!(agent.evaluate(READ), "revoked");
    farm.ask(agent, MAY_READ);
    farm.sync(&heir).ok();
    assert!(waiting_for(ana).is_empty());
    assert_eq!(approve_all(&heir), 2);
    farm.sync(agent).ok();
    assert_eq!(agent.evaluate(READ), "allow");

    hub.run(&format!("suspend --subject {}", agent.did)).ok();
    agent.run(&farm.asking(MAY_READ)).exits(1).says("suspended");
}

#[test]
fn erasure_takes_reasons_kept_chains_and_key_copies_out_of_the_database() {
    for farm in Farm::on_each() {
        let Farm { hub, ana, agent, world, .. } = &farm;
        farm.ask(agent, MAY_READ);
        approve_all(ana);
        farm.ask(agent, "--allow proposal:vote=**");
        let link = ana.run("key link").ok().line();
        let rows = |name: &str| {
            hub.run(&format!("db backup {name}")).ok();
            let db = rusqlite::Connection::open(world.path(name)).unwrap();
            let count = |table| {
                db.query_row(&format!("SELECT COUNT(*) FROM {table}"), [], |row| row.get(0))
                    .unwrap()
            };
            ["requests", "kept_chains", "key_copies"].map::<_, i64>(count)
        };
        assert_eq!(rows("before.db"), [2, 1, 1]);
        hub.run(&format!("audit erase --subject {}", ana.did)).ok();
        assert_eq!(rows("after.db"), [0, 0, 0]);
        world.home("late").run(&format!("key recover {link} --authority {}", hub.url)).exits(2);
    }
}

#[test]
fn a_restore_brings_back_no_yes_and_no_link_that_was_used_after_the_backup() {
    let mut farm = Farm::new();
    let (hub, ana, agent) = (farm.hub.clone(), farm.ana.clone(), farm.agent.clone());
    ana.delegate(&agent, &format!("{MAY_READ} --confirm"));
    assert_eq!(agent.evaluate(READ), WAITS);
    approve_all(&ana);
    let recover =
        format!("key recover {} --authority {}", ana.run("key link").ok().line(), hub.url);
    hub.run("db backup saved.db").ok();
    assert_eq!(agent.evaluate(READ), "allow");
    assert_eq!(farm.world.home("laptop").run(&recover).ok().line(), ana.did);
    farm.world.write("later.jsonl", hub.run("audit export").ok().stdout);
    farm.server = None;
    lose(&hub);
    hub.run("db restore saved.db --log later.jsonl").ok();
    let _server = hub.serve();
    assert_eq!(agent.evaluate(READ), WAITS);
    farm.world.home("thief").run(&recover).exits(2).says("no key is kept");
}

#[test]
fn a_request_outlasts_a_suspension_of_its_person_and_lapses_with_their_removal() {
    for farm in Farm::on_each() {
        let Farm { hub, ana, agent, .. } = &farm;
        let asked = json!({ "id": farm.ask(agent, MAY_READ) });
        hub.run(&format!("suspend --subject {}", ana.did)).ok();
        assert_eq!(hub.post("/requests/state", None, &asked).1["state"], "open");
        hub.run(&format!("revoke --subject {}", ana.did)).ok();
        assert_eq!(hub.post("/requests/state", None, &asked).1["state"], "lapsed");
        ana.run("requests").ok().says("No request waits");
    }
}

#[test]
fn a_sub_agents_use_names_the_agent_that_it_came_through() {
    for farm in Farm::on_each() {
        let Farm { world, ana, agent, .. } = &farm;
        ana.delegate(agent, &format!("{MAY_READ} --confirm --depth 1 --name Two"));
        let sub = world.wallet("sub");
        agent.delegate(&sub, MAY_READ);
        assert_eq!(sub.evaluate(READ), WAITS);
        ana.run("requests").ok().says(&format!("through   your agent {} Two", agent.did));
    }
}
