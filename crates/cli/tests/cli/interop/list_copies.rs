//! Which URL a status list answers for, and which time.

use procura_vc::ProofOptions;
use procura_vc::status::StatusEntry;
use procura_vc::status::StatusPurpose::Revocation;
use serde_json::{Value, json};

use super::samples::{Issuer, JCS, LIST, with};
use crate::web_host::WebHost;
use crate::world::{Ran, World, now};

const THEN: &str = "2024-06-01T12:00:00Z";

/// A credential in `vc.json` that is number 4 of the list at `url`.
struct Listed {
    world: World,
    issuer: Issuer,
    url: String,
}

impl Listed {
    fn at(url: &str) -> Self {
        let (world, issuer) = (World::new(), Issuer::new());
        let entry = StatusEntry::new(Revocation, url, 4).to_json();
        world.write("vc.json", issuer.issue(JCS, json!({ "credentialStatus": entry })).to_string());
        Self { world, issuer, url: url.into() }
    }

    fn save(&self, file: &str, id: &str, set: &[u64]) {
        self.world.write(file, self.issuer.list(id, Revocation, set, now()).to_string());
    }

    /// Its list, signed at `created`, with these dates in place of the usual ones.
    fn list(&self, set: &[u64], created: &str, dates: Value) -> Value {
        let mut list = self.issuer.list(&self.url, Revocation, set, now());
        let dated = ["proof", "validFrom", "validUntil"];
        list.as_object_mut().unwrap().retain(|name, _| !dated.contains(&name.as_str()));
        let options = ProofOptions::assertion(created.parse().unwrap());
        self.issuer.signer.sign(with(&list, dates), &options).unwrap()
    }

    fn run(&self, line: &str) -> Ran {
        self.world.stranger().run(line)
    }
}

#[test]
fn a_supplied_list_does_not_answer_for_another_list_of_its_issuer() {
    let it = Listed::at(LIST);
    for id in ["urn:example:list", "https://elsewhere.example/1", "https://lists.example/2"] {
        it.save("list.json", id, &[]);
        for command in ["verify", "status"] {
            let line = format!("{command} vc.json --offline --status-list list.json");
            it.run(&line).exits(3).says("list.json was not used").says("URL=FILE");
        }
    }
    it.save("list.json", LIST, &[]);
    it.run("verify vc.json --offline --status-list list.json").ok();
}

#[test]
fn the_real_list_is_fetched_when_the_supplied_one_is_another() {
    let host = WebHost::new();
    let it = Listed::at(&format!("{}/2", host.url));
    host.put("/2", it.issuer.list(&it.url, Revocation, &[4], now()));
    let line = format!("verify vc.json --allow-origin {} --status-list list.json", host.url);
    it.save("list.json", &it.url, &[]);
    it.run(&line).ok();
    assert!(host.asked().is_empty());
    it.save("list.json", "urn:example:list", &[]);
    it.run(&line).exits(1).says("revoked");
}

#[test]
fn a_list_answers_for_the_url_that_the_user_names_even_with_an_equals_sign_in_both() {
    let it = Listed::at("https://lists.example/status?n=2");
    let verify =
        |url: &str| it.run(&format!("verify vc.json --offline --status-list {url}=n=2.json"));
    it.save("n=2.json", "urn:example:list", &[]);
    verify(&it.url).ok().says("has another `id`");
    verify(LIST).exits(3);
    it.save("n=2.json", "urn:example:list", &[4]);
    verify(&it.url).exits(1).says("revoked");
    it.run(&format!("status --offline --list {0} --status-list {0}=n=2.json", it.url))
        .ok()
        .says("1 of 131072 set");
    it.run(&format!("verify vc.json --status-list {LIST}=gone.json"))
        .exits(2)
        .says("cannot read gone.json");
}

#[test]
fn a_named_list_must_still_be_signed_by_the_credentials_issuer() {
    let (it, stranger) = (Listed::at(LIST), Issuer::new());
    let line = format!("verify vc.json --offline --status-list {LIST}=list.json");
    it.world.write("list.json", stranger.list(LIST, Revocation, &[], now()).to_string());
    it.run(&line).exits(3).says(stranger.signer.did().as_str());
    it.save("list.json", LIST, &[]);
    it.run(&line).ok();
}

#[test]
fn a_list_speaks_for_the_past_only_if_it_was_signed_by_then_or_for_a_period_that_had_ended() {
    let host = WebHost::new();
    let it = Listed::at(&format!("{}/1", host.url));
    let (early, late) = ("2024-01-01T00:00:00Z", "2025-01-01T00:00:00Z");
    for (created, dates, speaks) in [
        (early, json!({}), true),
        (late, json!({}), false),
        (late, json!({ "validFrom": early }), false),
        (late, json!({ "validFrom": early, "validUntil": "2120-01-01T00:00:00Z" }), false),
        (late, json!({ "validFrom": early, "validUntil": "2024-07-01T00:00:00Z" }), true),
    ] {
        for (set, exit) in [(&[][..], 0), (&[4], 1)] {
            let list = it.list(set, created, dates.clone());
            it.world.write("list.json", list.to_string());
            host.put(&format!("/1?timestamp={THEN}"), &list);
            let exit = if speaks { exit } else { 3 };
            it.run(&format!("verify vc.json --at {THEN} --offline --status-list list.json"))
                .exits(exit);
            it.run(&format!("status vc.json --at {THEN} --allow-origin {}", host.url)).exits(exit);
            it.run(&format!("status --list {} --at {THEN}", it.url)).exits(if speaks {
                0
            } else {
                3
            });
        }
    }
}

#[test]
fn a_list_with_no_date_at_all_speaks_for_today_and_not_for_the_past() {
    let it = Listed::at(LIST);
    let mut list = it.list(&[], THEN, json!({}));
    list.as_object_mut().unwrap().remove("proof");
    it.world.write("list.jwt", it.issuer.signer.sign_jwt("vc+jwt", &list));
    let line = "verify vc.json --offline --status-list list.jwt";
    it.run(line).ok();
    it.run(&format!("{line} --at {THEN}")).exits(3).says("does not say when it was signed");
}

#[test]
fn of_two_copies_the_one_from_the_time_asked_about_is_used_with_a_warning_if_it_never_lapsed() {
    let it = Listed::at(LIST);
    for (file, set, dated) in
        [("old", &[][..], "2024-01-01T00:00:00Z"), ("new", &[4], "2025-01-01T00:00:00Z")]
    {
        it.world.write(file, it.list(set, dated, json!({ "validFrom": dated })).to_string());
    }
    for copies in ["old --status-list new", "new --status-list old"] {
        let line = format!("verify vc.json --offline --status-list {copies}");
        assert!(!it.run(&line).exits(1).stdout.contains("today's bits"));
        it.run(&format!("{line} --at {THEN}")).ok().says("may be today's bits");
    }
}
