//! The pages that anyone may have.

use std::time::Duration;

use procura_authority::{Authority, Config};
use procura_policy::{Change, Target};
use serde_json::json;

use super::visitor::Visitor;
use super::{MARKUP, some_did};
use crate::cooperative::{Cooperative, SUBMITTER, id_of};
use crate::specimens::with;
use crate::world::{Party, World, chain_of, now};

#[test]
fn a_genuine_role_from_an_issuer_that_is_not_trusted_is_not_shown_as_good() {
    let mut coop = Cooperative::new();
    let (other, visitor) = (coop.world.authority("other", "cth"), Visitor::at(&coop.authority.url));
    coop.authority.configure(&format!("allow_origins = [\"{}\"]", other.url));
    coop.server = None;
    let _servers = (other.serve(), coop.authority.serve());
    let role = other.give(&coop.member, SUBMITTER);
    visitor.verify(&role).says("from an unknown issuer").omits("banner good");
    visitor.verify(&coop.role).says("banner good").says("Status page");
    coop.authority.run(&format!("trust add {} --role submitter", other.did)).ok();
    visitor.verify(&role).says("banner good").says("Recognized issuer");

    // A stranger's credential gains nothing by holding a copy of a real chain.
    let claim = json!({
        "@context": ["https://www.w3.org/ns/credentials/v2", { "@vocab": "https://other.example/#", "mandate": { "@id": "https://other.example/#mandate", "@type": "@json" } }],
        "type": ["VerifiableCredential", "AssertionCredential"],
        "credentialSubject": { "passed": true },
        "mandate": { "chain": [coop.role] },
    });
    let signed = coop.member.feed("sign -", claim.to_string()).ok().stdout;
    visitor.verify(signed).says("from an unknown issuer");
    visitor.verify(with(&coop.role, "/credentialSubject/role", "steward")).says("banner bad");
}

/// The authority, with a clock that is this many days behind.
fn days_ago(authority: &Party, days: u64) -> (Authority, String) {
    let (home, then) = (authority.path(""), now() - Duration::from_secs(days * 86_400));
    let opened = Authority::open(&home, Config::read(&home).unwrap().unwrap(), authority.signer());
    (opened.unwrap().with_clock(move || then), then.to_string()[..10].into())
}

#[test]
fn a_status_is_shown_as_it_stood_on_each_past_day_and_without_its_holder() {
    let (hub, farmer) = (World::new().authority("hub", "hub"), some_did());
    let ((first, issued), (second, suspended)) = (days_ago(&hub, 9), days_ago(&hub, 6));
    let (third, resumed) = days_ago(&hub, 3);
    let role =
        first.issue(&procura_issuer::NewRole::new("farmer", farmer.parse().unwrap()), &[]).unwrap();
    let (id, digest) = (id_of(&role), chain_of(&role).leaf().digest());
    for (authority, change) in [(second, Change::Suspend), (third, Change::Resume)] {
        authority
            .change_status(change, &Target::Credential(id.clone()), Some("a secret"), &[])
            .unwrap();
    }
    hub.run(&format!("revoke {id}")).ok();

    let (_server, visitor) = (hub.serve(), Visitor::at(&hub.url));
    let on = |day: &str| visitor.get(&format!("/status?id={id}&on={day}"));
    let days = ["2020-01-31", &issued, &suspended, &resumed, ""];
    let shown = days.map(|day| on(day).omits(&farmer).omits("a secret").between("<h2>", "<"));
    assert_eq!(shown, ["Not yet in force", "In force", "Suspended", "In force", "Revoked"]);
    on("9999-01-01").is(400).says("has not come yet");
    on("31 Jan 2020").is(200).says("31 Jan 2020, 23:59").says("value=\"2020-01-31\"");
    on("03/04/2020").is(400).says("3 April 2020 or 4 March 2020");
    on("31/01/2020").is(400).says("is not a date");

    let named = |name: &str| visitor.get(&format!("/status?id={name}"));
    named(&digest.to_string()).is(200).says(&id);
    named(&id[9..].to_uppercase()).is(200);
    named(&id[9..17]).is(400);
    named(&id[..17]).is(400);
    named("urn:uuid:00000000-0000-4000-8000-000000000000").is(404);
}

#[test]
fn the_decisions_of_a_day_are_listed_with_the_instants_that_bound_it() {
    let coop = Cooperative::new();
    assert_eq!(coop.member.evaluate(crate::cooperative::READ), "allow");
    let record = coop.authority.records("").pop().unwrap();
    let day = &record["prov:endedAtTime"]["@value"].as_str().unwrap()[..10];
    let visitor = Visitor::signed_in(&coop.member, "");
    let listed = visitor.get(&format!("/decisions?since={day}&until={day}"));
    assert_eq!(listed.says(&format!("{day}T23:59:59.999Z")).rows(), 1);
    let earlier = visitor.get("/decisions?until=31 ene 2020").says("2020-01-31T23:59:59.999Z");
    assert_eq!(earlier.rows(), 0);
    visitor.get("/decisions?since=03/04/2020").is(400).says("is ambiguous");
}

#[test]
fn every_answer_is_a_page_under_the_policy_whatever_is_asked() {
    let coop = Cooperative::new();
    let visitor = Visitor::signed_in(&coop.member, "");
    let fields = [
        ("/status", "id on"),
        ("/registry", "after"),
        ("/checkpoint", "tenant"),
        ("/sign-in", "link lang"),
        ("/agents", "page revoked"),
        ("/decisions", "outcome action resource agent person since until kind scope before"),
        ("/lineage", "resource before"),
        ("/nothing", "here"),
    ];
    for (page, name) in
        fields.iter().flat_map(|(page, all)| all.split(' ').map(move |it| (page, it)))
    {
        for value in [format!("%22'>{MARKUP}"), "%00%0d%0a%ff".into(), "4294967295".into()] {
            let reply =
                visitor.get(&format!("{page}?{name}={value}")).omits("<img src=x").says("<h1>");
            assert!(reply.status < 500, "{page} {name} {reply:?}");
            assert!(reply.header("content-security-policy").starts_with("default-src 'none'"));
            assert_eq!(reply.header("cache-control"), "no-store");
        }
    }
    for document in
        ["", "{}", "[]", "null", "{\"a\":1,\"a\":2}", "eyJ.x.y", &"[".repeat(500), MARKUP]
    {
        let reply = visitor.verify(document).omits("banner good").omits("<img src=x");
        assert!([200, 400].contains(&reply.status), "{reply:?}");
    }
}

#[test]
fn the_limits_on_rate_and_size_hold_for_pages_and_are_explained_as_pages() {
    let coop =
        Cooperative::configured(&["requests_per_second = 1", "proxies = [\"127.0.0.1/32\"]"]);
    let visitor = Visitor::at(&coop.authority.url);
    let from = |address| [("x-forwarded-for", address), ("sec-fetch-site", "same-origin")];
    let large = "x".repeat(1 << 20);
    visitor.post_with("", &from("192.0.2.1"), &[("document", &large)]).is(413).says("too large");
    let mut replies = (0..500).map(|_| visitor.get_with("", &from("192.0.2.2")));
    replies.find(|it| it.status != 200).unwrap().is(429).says("<h1>").says("Try again");
    visitor.get_with("", &from("192.0.2.3")).is(200);
}

#[test]
fn the_language_is_the_one_chosen_or_else_the_one_weighed_highest() {
    let hub = World::new().authority("hub", "hub");
    let (_server, visitor) = (hub.serve(), Visitor::at(&hub.url));
    let language = |visitor: &Visitor, accepted| {
        visitor.get_with("", &[("accept-language", accepted)]).between("<html lang=\"", "\"")
    };
    let cases =
        [("es-419,en", "es"), ("pt, en;q=0.5, ES;q=0.8", "es"), ("es;q=0", "en"), ("qu", "en")];
    for (accepted, expected) in cases {
        assert_eq!(language(&visitor, accepted), expected, "{accepted}");
    }
    let chosen = visitor.get("?lang=es").header("set-cookie").split(';').next().unwrap().into();
    assert_eq!(language(&Visitor { cookie: chosen, ..visitor }, "en"), "es");
}

#[test]
fn the_registry_goes_on_over_pages_and_the_checkpoint_is_each_tenants_own() {
    let world = World::new();
    let listed = "format = 1\nname = 'guild'\nversion = '1'\ntitle = 'A guild'\npaths = ['shops/{tenant}']\n\
        [actions]\n'shop:read' = 'Read'\n[roles.smith]\nmax_term = '1y'\nlisted = true\nactions = ['shop:read']";
    world.write("guild.toml", listed);
    let guild = world.authority("guild", "guild.toml");
    let (authority, _) = days_ago(&guild, 0);
    for _ in 0..52 {
        let mut role = procura_issuer::NewRole::new("smith", some_did().parse().unwrap());
        role.tenant = Some("north".into());
        authority.issue(&role, &[]).unwrap();
    }
    let (_server, visitor) = (guild.serve(), Visitor::at(&guild.url));
    let first = visitor.get("/registry");
    let second = visitor.get(&format!("/registry?after={}", first.between("?after=", "\"")));
    assert_eq!([first, second].map(|it| it.body.matches("<article").count()), [50, 2]);
    visitor.get("/checkpoint").says("<b>1</b> record<");
    visitor
        .get("/checkpoint?tenant=north")
        .says("<b>52</b> records")
        .says("?tenant=north\" download");
}
