//! Grants whose every use waits for the human's yes.

use std::process::Stdio;

use base64::prelude::*;
use procura_policy::{Operation, Request};
use serde_json::{Value, json};

use super::{Farm, MAY_READ, READ, WAITS, approve_all, waiting_for};
use crate::cooperative::Holder;
use crate::production::eventually;
use crate::world::{at_once, chain_of, code_of, now};

fn confirmed(farm: &Farm, more: &str) -> Value {
    farm.ana.delegate(&farm.agent, &format!("{MAY_READ} --confirm {more}"))
}

fn reading() -> Request {
    Request::new("farm:read".parse().unwrap(), "farms/7/soil".parse().unwrap())
}

#[test]
fn a_yes_holds_once_for_that_exact_request_and_the_decision_can_be_replayed() {
    for farm in Farm::on_each() {
        let Farm { hub, ana, agent, world, .. } = &farm;
        confirmed(&farm, "--uses 2");
        world.write("body", "a body");
        let exact = format!("{READ} --arg amount=5");
        agent.run(&format!("evaluate {exact} --dry-run")).exits(1).says("without a dry run");
        assert_eq!(agent.evaluate("--action farm:read --resource farms/8"), "scope_exceeded");
        assert!(waiting_for(ana).is_empty());
        agent.run(&format!("evaluate {exact}")).exits(1).says("/wallet/#/request/");
        assert_eq!(agent.evaluate(&exact), WAITS);
        ana.run("requests").ok().says("once      farm:read on farms/7/soil with amount=5");
        assert_eq!(approve_all(ana), 1, "asking twice is one request");

        for other in
            ["--arg amount=50", "--arg amount=5 --body body", "--arg amount=5 --purpose sale", ""]
        {
            assert_eq!(agent.evaluate(&format!("{READ} {other}")), WAITS, "{other}");
        }
        assert_eq!(agent.evaluate(&format!("{exact} --dry-run")), "allow");
        assert_eq!([agent.evaluate(&exact), agent.evaluate(&exact)], ["allow", WAITS]);
        approve_all(ana);
        assert_eq!([agent.evaluate(&exact), agent.evaluate(READ)], ["allow", "uses_exhausted"]);

        let records = hub.records("");
        let yes = records.iter().find(|it| it["action"] == "confirmation:approve").unwrap();
        let allowed =
            records.iter().find(|it| it["mode"] == "permit" && it["outcome"] == "GRANTED").unwrap();
        assert!(
            allowed["prov:used"].as_array().unwrap().contains(&yes["prov:generated"][0]),
            "{yes} {allowed}"
        );
        world.write("checkpoint", hub.run("audit checkpoint").ok().stdout);
        let replay = format!("audit replay - --checkpoint checkpoint --signer {}", hub.did);
        hub.feed(&replay, hub.run("audit evidence").ok().stdout).ok();
    }
}

#[test]
fn of_many_requests_at_once_on_two_replicas_one_yes_lets_one_through() {
    for farm in Farm::on_each() {
        let holder = Holder { chain: chain_of(&confirmed(&farm, "")), signer: farm.agent.signer() };
        let address = format!("127.0.0.1:{}", crate::world::free_port());
        let _second = farm.hub.serve_with(&format!("--listen {address}"));
        let replicas = [
            farm.hub.clone(),
            crate::world::Party { url: format!("http://{address}"), ..farm.hub.clone() },
        ];
        assert_eq!(farm.agent.evaluate(READ), WAITS);
        approve_all(&farm.ana);
        let codes = at_once(12, |number| {
            let audience = farm.hub.url.parse().unwrap();
            let signed = procura_issuer::present(
                &holder.signer,
                &holder.chain,
                &reading(),
                &audience,
                now(),
            );
            code_of(
                &replicas[number % 2]
                    .post("/policy/evaluate", None, &json!({ "presentation": signed.unwrap() }))
                    .1,
            )
        });
        let count = |code| codes.iter().filter(|it| *it == code).count();
        assert_eq!((count("allow"), count(WAITS)), (1, 11), "{codes:?}");
    }
}

#[test]
fn a_yes_is_for_one_service_and_its_permit_is_redeemed_without_a_second_one() {
    let farm = Farm::new();
    let Farm { hub, ana, agent, .. } = &farm;
    confirmed(&farm, "");
    let token = hub.run("service add api --audience https://api.example").ok().line();
    let at_service = format!("{READ} --audience https://api.example");
    assert_eq!(agent.evaluate(&at_service), WAITS);
    approve_all(ana);
    assert_eq!(agent.evaluate(READ), WAITS);
    let permit = agent.run(&format!("evaluate --json {at_service}")).ok().json()["permit"].clone();
    assert_eq!(
        code_of(&hub.post("/policy/redeem", Some(&token), &json!({ "permit": permit })).1),
        "allow"
    );

    let claims = agent.run("token").ok().line();
    let claims = BASE64_URL_SAFE_NO_PAD.decode(claims.split('.').nth(1).unwrap()).unwrap();
    let claims: Value = serde_json::from_slice(&claims).unwrap();
    assert_eq!((&claims["grants"], &claims["scopes"]), (&json!([]), &json!([])));
}

#[test]
fn no_sub_agent_and_no_grant_beside_it_gets_round_the_human() {
    let farm = Farm::new();
    let Farm { hub, ana, agent, world, .. } = &farm;
    let (bundle, sub) = (confirmed(&farm, "--depth 1"), world.wallet("sub"));
    assert_eq!(
        chain_of(&agent.delegate(&sub, MAY_READ)).leaf().grants,
        chain_of(&bundle).leaf().grants
    );
    let id = sub.run(&format!("evaluate --json {READ}")).exits(1).json()["confirmation"]
        .as_str()
        .unwrap()
        .to_owned();
    let yes = |party: &crate::world::Party, request| {
        let holder = Holder { signer: party.signer(), chain: chain_of(&bundle) };
        let yes = Operation::Approve { id: id.clone(), request };
        holder.with_client(|it| it.request(&yes, None, &holder.signer, now())).is_ok()
    };
    let another = reading().with_purpose("sale").unwrap();
    assert!(!yes(agent, Some(reading())) && !yes(&sub, Some(reading())));
    assert!(!yes(ana, None) && !yes(ana, Some(another)) && yes(ana, Some(reading())));
    assert_eq!([agent.evaluate(READ), sub.evaluate(READ)], [WAITS, "allow"]);

    // One use without a yes, beside any number with one, is not any number without.
    let (mut new, signer) =
        (procura_issuer::NewDelegation::new(sub.did.parse().unwrap(), Vec::new()), ana.signer());
    let grant: procura_policy::Grant = "settings:manage=farms/**".parse().unwrap();
    new.allow = vec![grant.clone().with_uses(1).unwrap().into(), grant.with_confirmation().into()];
    new.valid_for = "10m".parse().unwrap();
    let (role, framework) =
        (chain_of(&farm.role), procura_policy::Framework::built_in("hub").unwrap());
    let link = new.draft(&role, &framework, now()).unwrap().sign(&[], &signer, now()).unwrap();
    sub.feed("add -", role.extended(link, &Default::default()).unwrap().to_bundle().to_string())
        .ok();
    assert_eq!(sub.evaluate("--action settings:manage --resource farms/7"), WAITS);
    assert_eq!(
        hub.records("").iter().filter(|it| it["action"] == "confirmation:approve").count(),
        1
    );
}

#[test]
fn a_no_stands_and_an_agent_cannot_pile_up_questions() {
    let farm = Farm::new();
    let Farm { ana, agent, .. } = &farm;
    confirmed(&farm, "");
    let mut waiting = agent.command(&format!("evaluate {READ} --wait"));
    let waiting = waiting.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    eventually("it has asked", || (approve_all(ana) == 1).then_some(()));
    assert!(waiting.wait_with_output().unwrap().stdout.starts_with(b"ALLOW"));

    let id = agent.run(&format!("evaluate --json {READ}")).json()["confirmation"].clone();
    ana.run(&format!("approve {} --uses 3", id.as_str().unwrap()))
        .exits(2)
        .says("cannot be narrowed");
    ana.run(&format!("decline {}", id.as_str().unwrap())).ok();
    agent.run(&format!("evaluate {READ} --wait")).exits(1).says("has said no");
    (0..10).for_each(|number| assert_eq!(agent.evaluate(&format!("{READ}/{number}")), WAITS));
    agent.run(&format!("evaluate {READ}/10")).exits(1).says("too many requests wait");
    assert_eq!(waiting_for(ana).len(), 10);
    ana.run(&format!("suspend --subject {}", agent.did)).ok();
    assert!(waiting_for(ana).is_empty());
}
