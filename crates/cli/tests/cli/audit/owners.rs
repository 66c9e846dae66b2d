//! What an owner can do: see findings, withdraw consent, and ask for deletion.

use serde_json::json;

use super::*;
use crate::world::lose;

const BLOCKED: &str = "consent_blocked";

fn service(registry: &Party, name: &str) -> String {
    registry.run(&format!("service add {name} --audience https://{name}.example")).ok().line()
}

fn told(registry: &Party, token: &str) -> Vec<Value> {
    registry.http("GET", "/deletions", Some(token), "").1["deletions"].as_array().unwrap().clone()
}

fn state(member: &Party) -> Value {
    member.run("deletion list --json").ok().json()[0]["state"].clone()
}

#[test]
fn an_owner_sees_the_findings_and_flags_on_their_own_resources_alone() {
    let it = Cooperative::new();
    let (lab, neighbour) = (it.lab().0, holder(&it.registry, "neighbour", SUBMITTER));
    it.registry.run(&format!("resource set parcels/9 --fact owner={}", neighbour.did)).ok();
    it.world.write("verdict.json", r#"{"verdict":"pass"}"#);
    for parcel in [7, 9] {
        lab.run(&format!("assert verdict.json --resource parcels/{parcel}")).ok();
    }
    assert_eq!(lab.evaluate("--action data:flag --resource parcels/8"), "allow");
    let seen = |party: &Party, within: &str| {
        let shown = party.run(&format!("findings {within} --json")).ok().json();
        ["findings", "flags"]
            .map(|kind| column(shown[kind].as_array().unwrap(), "resource").join(" "))
    };
    assert_eq!(seen(&it.member, ""), ["parcels/7", "parcels/8"]);
    assert_eq!(seen(&neighbour, "parcels"), ["parcels/9", ""]);
    assert_eq!(seen(&it.member, "parcels/9"), ["", ""]);
    assert_eq!(seen(&it.agent, ""), ["", ""]);
}

#[test]
fn an_owners_consent_blocks_others_whatever_the_community_says_and_follows_a_new_key() {
    let it = Cooperative::new();
    let (sovereign, lab) = (it.territory("awa"), it.lab().0);
    let read = |party: &Party| party.evaluate(&format!("{READ} parcels/awa/1 --purpose eudr"));
    assert_eq!(read(&lab), "allow");
    it.agent.run("consent withdraw").exits(1);
    it.member.run("consent withdraw").ok();
    assert_eq!(
        [&lab, &sovereign, &it.member, &it.agent].map(read),
        [BLOCKED, BLOCKED, "allow", "allow"]
    );
    sovereign.run("consent grant --territory awa --purpose eudr").ok();
    assert_eq!(read(&lab), BLOCKED);
    assert!(column(&ask(&it.registry, "alerts"), "action").contains(&"own-consent:withdraw"));

    let found = it.world.wallet("found");
    it.registry.run(&format!("rebind {} {}", it.member.did, found.did)).ok();
    found.run(&format!("sync --authority {}", it.registry.url)).ok();
    it.member.run("consent restore").exits(1);
    assert_eq!([&lab, &found].map(read), [BLOCKED, "allow"]);
    found.run("consent restore").ok();
    assert_eq!(read(&lab), "allow");
    it.registry.replays();
}

#[test]
fn a_former_member_asks_for_deletion_and_has_a_receipt_once_each_service_has_answered() {
    let it = Cooperative::new();
    let [maps, files] = ["maps", "files"].map(|name| service(&it.registry, name));
    it.registry.run(&format!("revoke {}", id(&it.role))).ok();
    it.member.run("deletion request elsewhere/1").exits(1);
    it.agent.run("deletion request parcels/7").exits(1);
    let [first, again] =
        [(); 2].map(|()| it.member.run("deletion request parcels/7 --json").ok().json());
    assert_eq!(first["request"], again["request"]);
    let confirm = |token: Option<&str>, outcome: &str| {
        it.registry
            .post(
                "/deletions/confirm",
                token,
                &json!({ "id": first["request"], "outcome": outcome }),
            )
            .0
    };
    assert_eq!(told(&it.registry, &maps)[0]["owner"], json!([it.member.did]));
    assert_eq!(it.registry.get("/deletions").0, 401);
    assert_eq!(confirm(None, "deleted"), 401);
    assert_eq!(confirm(Some(&service(&it.registry, "later")), "deleted"), 404);
    assert_eq!(
        ["gone", "deleted", "deleted", "kept"].map(|it| confirm(Some(&maps), it)),
        [400, 200, 200, 403]
    );
    assert!(told(&it.registry, &maps).is_empty());
    assert_eq!(state(&it.member), "open");

    let overdue = |days| {
        in_days(&it.registry, days).warn_of_deadlines().unwrap();
        ask(&it.registry, "alerts --action deletion:overdue").len()
    };
    assert_eq!([29, 31, 32].map(overdue), [0, 1, 1]);
    assert_eq!(confirm(Some(&files), "nothing_held"), 200);
    let receipt = save(&it.member, "deletion receipt parcels/7", "receipt.json");
    assert_eq!(it.world.read("receipt.json")["credentialSubject"]["state"], "done");
    let verify = format!("verify - --offline --issuer {}", it.registry.did);
    it.world.stranger().feed(&verify, &receipt).ok();
    it.world.stranger().feed(&verify, receipt.replace("nothing_held", "deleted")).exits(1);
}

#[test]
fn a_legal_hold_makes_a_deletion_wait_and_a_consent_block_does_not() {
    let it = Cooperative::new();
    let (sovereign, maps) = (it.territory("awa"), service(&it.registry, "maps"));
    sovereign.run("consent suspend --territory awa").ok();
    it.registry.run("retention hold case-1 --resource parcels/awa/1/photos --reason order").ok();
    it.member.run("deletion request parcels/awa/1").ok();
    assert_eq!((state(&it.member), told(&it.registry, &maps).len()), ("held".into(), 0));
    it.registry.run("retention release case-1").ok();
    let request = told(&it.registry, &maps).remove(0);
    it.registry
        .run(&format!("deletion confirm {} --service maps --outcome kept", id(&request)))
        .ok();
    assert_eq!(state(&it.member), "kept");
}

#[test]
fn a_restore_with_the_later_log_keeps_withdrawals_requests_freezes_and_holds() {
    let it = Cooperative::new();
    let lab = it.lab().0;
    it.registry.run("db backup saved.db").ok();
    it.member.run("consent withdraw").ok();
    let asked = it.member.run("deletion request parcels/7 --json").ok().json();
    for line in [
        "freeze parcels/8 --reason a",
        "freeze parcels/9 --reason b",
        "unfreeze parcels/9",
        "retention hold case-1 --resource other --reason c",
        "retention set 5y",
    ] {
        it.registry.run(line).ok();
    }
    save(&it.registry, "audit export", "later.jsonl");
    drop(it.server);
    lose(&it.registry);
    it.registry.run("db restore saved.db --log later.jsonl").ok();
    let _server = it.registry.serve();
    assert_eq!(lab.evaluate(&format!("{READ} parcels/1")), BLOCKED);
    assert_eq!(
        [8, 9].map(|n| it.member.evaluate(&format!("{READ} parcels/{n}"))),
        ["frozen", "allow"]
    );
    let listed = it.member.run("deletion list --json").ok().json();
    assert_eq!((&listed[0]["request"], &listed[0]["due"]), (&asked["request"], &asked["due"]));
    it.registry.run("retention show").ok().says("case-1").says("kept for 5y");
}

#[test]
fn a_service_is_told_what_is_anothers_and_a_hold_on_that_owner_stops_the_whole_request() {
    let it = Cooperative::new();
    let (maps, neighbour) = (service(&it.registry, "maps"), some_did());
    it.registry.run(&format!("resource set parcels/9 --fact owner={neighbour}")).ok();
    it.member.run("deletion request parcels").ok().says("parcels/9");
    assert_eq!(told(&it.registry, &maps)[0]["except"], json!(["parcels/9"]));
    it.registry.run(&format!("retention hold case-1 --subject {neighbour} --reason order")).ok();
    assert_eq!(state(&it.member), "held");
    it.registry.run("retention release case-1").ok();

    it.registry.run("service remove maps").ok().says("still to answer");
    let other = it
        .registry
        .run("service add maps --audience https://a.example --resources other/**")
        .ok()
        .line();
    assert!(told(&it.registry, &other).is_empty());
}
