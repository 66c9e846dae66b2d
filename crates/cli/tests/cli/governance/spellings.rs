//! Another spelling of a path escapes no fact, consent, history or restriction.

use serde_json::json;

use super::territory::{Awa, BLOCKED, SUSPEND, recognize};
use super::{DONE, Service, UNAPPROVED, VALIDATOR, by_motion, holder, outcome};
use crate::cooperative::{Cooperative, SUBMITTER};
use crate::stored::{Serving, Stored};
use crate::world::{World, some_did};

const CONFLICT: &str = "fact_conflict";
const TWINS: [&str; 18] = [
    "parcels/Narin\u{303}o",
    "parcels/nariño",
    "parcels/NARIÑO",
    "parcels/Narino",
    "parcels/Nari%C3%B1o",
    "parcels/Nari%25c3%25b1o",
    "parcels/Nari%F1o",
    "parcels/%4Eariño",
    "parcels/Ｎariño",
    "parcels/Nari\u{200B}ño",
    "parcels/Nariño.",
    "parcels/Nariño ",
    "parcels/Nariño;v=1",
    "parcels/;/Nariño",
    "parcels/Nariño#x",
    "parcels/Nariño?x",
    "parcels/Nari%u00F1o",
    "parcels/Nariño::$DATA",
];

fn read(path: &str) -> String {
    format!("--action data:read --resource '{path}' --purpose eudr")
}

#[test]
fn a_block_holds_under_every_spelling_and_other_paths_stay_open() {
    let awa = Awa::new();
    awa.registry.run("resource set parcels/Nariño --fact territory=awa").ok();
    let (service, member) = (Service::of(&awa.registry, "scope"), holder(&awa.member, &awa.role));
    let ask = |path: &str| {
        let request = super::request("data:read", path).with_purpose("eudr").unwrap();
        service.ask(&member, &request, &json!(null))
    };
    assert_eq!(ask("parcels/Nariño/1"), "allow");
    assert_eq!(TWINS.map(|twin| ask(&format!("{twin}/1"))), [CONFLICT; 18]);

    awa.secretary.run(SUSPEND).ok();
    assert_eq!(TWINS.map(|twin| ask(&format!("{twin}/1"))), [BLOCKED; 18]);
    assert_eq!(["parcels/Nariño/1", "parcels/Nariño／1"].map(ask), [BLOCKED; 2]);
    assert_eq!(["parcels/Nariños/1", "parcels/Huila/%41", "parcels/año#1"].map(ask), ["allow"; 3]);

    let evidence = awa.registry.run("audit evidence").ok().stdout;
    awa.world.write("checkpoint", awa.registry.run("audit checkpoint").ok().stdout);
    let replay = format!("audit replay - --checkpoint checkpoint --signer {}", awa.registry.did);
    awa.registry.feed(&replay, evidence).ok().says("42 decisions came out the same");
}

#[test]
fn another_spelling_of_a_folder_reaches_the_territories_in_it() {
    let awa = Awa::new();
    awa.registry.run("resource set parcels/Sur/1 --fact territory=awa").ok();
    awa.secretary.run(SUSPEND).ok();
    let codes =
        ["parcels/Sur", "parcels/sur", "parcels/norte"].map(|it| awa.member.evaluate(&read(it)));
    assert_eq!(codes, [BLOCKED, BLOCKED, "allow"]);
}

#[test]
fn no_fact_on_a_twin_frees_it_from_a_territory() {
    let awa = Awa::new();
    let set = |line: &str| outcome(&awa.registry, &format!("resource set {line}"));
    // Planted first, and beneath.
    assert_eq!(set("parcels/sur/1 --fact territory=none"), DONE);
    assert_eq!(set("parcels/Sur --fact territory=awa"), DONE);
    assert_eq!(set("parcels/SUR --fact territory=none"), CONFLICT);
    assert_eq!(set("parcels/AWA/1 --fact territory=none"), CONFLICT);
    awa.secretary.run(SUSPEND).ok();
    assert_eq!(awa.member.evaluate(&read("parcels/sur/1")), BLOCKED);
}

#[test]
fn the_owner_of_a_folder_does_not_reach_anothers_parcel_by_respelling_it() {
    let coop = Cooperative::new();
    let set = |line: &str| coop.authority.run(&format!("resource set {line}"));
    set(&format!("parcels/Ana --fact owner={}", some_did())).ok();
    let codes = ["parcels/Ana/1", "parcels/ana/1", "parcels/Eva/1"];
    assert_eq!(
        codes.map(|it| coop.member.evaluate(&read(it))),
        ["not_permitted", CONFLICT, "allow"]
    );
    coop.authority.run("resource show parcels/ana/1").exits(1).says("parcels/Ana");

    // Where case does tell two things apart, the second states its own facts.
    set("parcels/ana --fact scope=soil").exits(1).says("give its own owner");
    set(&format!("parcels/ana --fact owner={}", coop.member.did)).ok();
    assert_eq!(
        codes.map(|it| coop.member.evaluate(&read(it))),
        ["not_permitted", "allow", "allow"]
    );
}

#[test]
fn a_duty_counts_under_every_spelling() {
    let coop = Cooperative::new();
    let (authority, lab) = (&coop.authority, coop.world.wallet("lab"));
    let [submitter, validator] =
        [SUBMITTER, VALIDATOR].map(|it| holder(&lab, &authority.give(&lab, it)));
    let service = Service::of(authority, "scope");
    authority.run(&format!("resource set parcels --fact owner={}", lab.did)).ok();
    assert_eq!(service.act(&submitter, "data:submit", "parcels/Café/1"), "allow");

    let facts =
        format!("--fact owner={} --fact assignee={} --fact scope=soil", some_did(), lab.did);
    authority.run(&format!("resource set parcels {facts}")).ok();
    for path in ["parcels/Café/1", "parcels/cafe\u{301}/1/a", "parcels/CAF%C3%89"] {
        assert_eq!(
            service.act(&validator, "data:validate", path),
            "separation_of_duties",
            "{path}"
        );
    }
    assert_eq!(service.act(&validator, "data:validate", "parcels/Café/2"), "allow");
}

#[test]
fn what_the_release_stored_is_found_under_every_spelling() {
    let stored = Stored::new();
    let registry = Serving::start(&stored.party("registry"));
    assert_eq!(registry.evaluate("member", &read("parcels/nari%C3%B1o/1")), BLOCKED);
    let validate = "--action data:validate --resource parcels/lab/CAFE";
    assert_eq!(registry.evaluate("lab", validate), "separation_of_duties");

    let claims = Serving::start(&stored.party("claims"));
    let upload =
        |path| claims.evaluate("analyst", &format!("--action supply:upload --resource {path}"));
    let paths = ["tenants/acme/cips/lot-1", "tenants/acme/CIPS/Lot-1", "tenants/acme/cips/lot-99"];
    assert_eq!(paths.map(upload), [CONFLICT, CONFLICT, "allow"]);
    let read = |path| claims.evaluate("officer", &format!("--action cip:read --resource {path}"));
    assert_eq!(
        ["tenants/acme/cips/SECRET/1", "tenants/acme/cips/open"].map(read),
        ["not_permitted", "allow"]
    );
}

#[test]
fn a_tenant_is_entered_and_set_up_under_one_spelling() {
    let world = World::new();
    let platform = world.authority("platform", "tiers");
    let (_server, admin) =
        (platform.serve(), crate::world::holder(&platform, "admin", "--role platform_admin"));
    let issue = |tenant| {
        outcome(&platform, &format!("issue --role viewer --tenant {tenant} --to {}", some_did()))
    };
    assert_eq!(["acme", "Acme", "Globex"].map(issue), [DONE, CONFLICT, DONE]);

    let view =
        |path| admin.evaluate(&format!("--action task.view --resource {path} --purpose incident"));
    let paths =
        ["tenants/acme/1", "tenants/ACME/1", "Tenants/acme/1", "tenants/Globex/1", "tenants/new/1"];
    assert_eq!(paths.map(view), ["allow", CONFLICT, CONFLICT, "allow", "allow"]);
}

#[test]
fn a_near_miss_of_a_territory_is_refused_and_another_name_is_not() {
    let awa = Awa::new();
    let set =
        |name: &str| awa.registry.run(&format!("resource set parcels/7 --fact 'territory={name}'"));
    for (typed, meant) in [
        ("None", "none"),
        ("noen", "none"),
        ("Awa", "awa"),
        ("awá", "awa"),
        (" awa", "awa"),
        ("awaa", "awa"),
    ] {
        set(typed).exits(2).says(&format!("Write `{meant}`"));
    }
    let other = recognize(&some_did(), awa.seats()).replace("territory=awa", "territory=Awa");
    assert_eq!(outcome(&awa.registry, &other), CONFLICT);
    assert_eq!(awa.member.evaluate(&read("parcels/7")), "allow");

    let token = Service::of(&awa.registry, "territory").token;
    let put = |facts| awa.registry.http("PUT", "/resources/parcels/8", Some(&token), facts).0;
    assert_eq!([r#"{"territory":"NONE"}"#, r#"{"territory":"none"}"#].map(put), [400, 200]);

    set("Nasa").ok().says("no community is trusted for Nasa");
    awa.registry.run("resource set parcels/9 --fact territory=nasa").exits(1).says("Nasa");
    set("nasa").ok();
}

#[test]
fn a_territory_that_never_had_a_community_can_be_corrected_but_not_out_of_a_real_one() {
    let awa = Awa::new();
    let set = |line: &str| outcome(&awa.registry, &format!("resource set {line}"));
    assert_eq!(set("parcels/7 --fact territory=nowhere"), DONE);
    assert_eq!(awa.member.evaluate(&read("parcels/7")), BLOCKED);
    assert_eq!(set("parcels/7 --fact territory=none"), DONE);
    assert_eq!(awa.member.evaluate(&read("parcels/7")), "allow");

    // A made-up name must not be a way to plant a `none` beneath a territory.
    assert_eq!(set("parcels/sur/1 --fact territory=nowhere"), DONE);
    assert_eq!(set("parcels/sur --fact territory=awa"), DONE);
    let free = "parcels/sur/1 --fact territory=none";
    assert_eq!(set(free), UNAPPROVED);
    assert_eq!(by_motion(&awa.registry, &format!("resource set {free}"), &awa.elders(3)), DONE);
}
