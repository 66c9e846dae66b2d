//! Pinning all that a document lacks, in one step.

use procura_vc::status::StatusEntry;
use procura_vc::status::StatusPurpose::Revocation;
use procura_vc::{CREDENTIALS_V2, Digest};
use serde_json::{Value, json};

use super::samples::{Issuer, JCS, RDFC, credential, entry, with};
use crate::web_host::{Page, WebHost};
use crate::world::{Party, World, now};

fn pin(party: &Party, url: &str, context: &Value) {
    party.world.write("context.json", context.to_string());
    party.run(&format!("context add {url} context.json")).ok();
}

fn defining(term: &str) -> Value {
    json!({ "@context": { term: format!("urn:example:{term}") } })
}

#[test]
fn all_missing_contexts_are_named_and_then_fetched_through_redirects_with_their_imports() {
    let (world, host) = (World::new(), WebHost::new());
    let (issuer, user, url) =
        (world.wallet("issuer"), world.stranger(), |it| format!("{}/{it}", host.url));
    let contexts = [
        ("a", json!({ "@context": [url("imported"), { "a": "urn:example:a" }] })),
        ("b", defining("b")),
        ("imported", defining("region")),
    ];
    for (name, context) in &contexts {
        pin(&issuer, &url(name), context);
        host.set(&format!("/{name}"), Page::Redirect(format!("/moved/{name}")));
        host.put(&format!("/moved/{name}"), context);
    }
    let document = credential(json!({ "@context": [CREDENTIALS_V2, url("a"), url("b")] }));
    std::fs::create_dir(world.path("in")).unwrap();
    world.write(
        "in/vc.json",
        issuer.sign_ordinary(&document, &format!("--suite {RDFC}")).to_string(),
    );
    world.write("in/notes.json", "{}");

    let allow = format!("--allow-origin {}", host.url);
    user.run(&format!("verify in/vc.json {allow}"))
        .exits(3)
        .says(&url("a"))
        .says(&url("b"))
        .says("--for");
    user.run("context add --for in").exits(3).says(&allow);
    user.run("context add --for in --dry-run").exits(3).says(&allow);
    assert!(host.asked().is_empty());
    user.run(&format!("context add --for in {allow} --dry-run")).ok().says(&url("imported"));
    user.run("verify in/vc.json").exits(3).says("not_pinned");
    let mut pinned = user.run(&format!("context add --for in {allow}")).ok();
    for (name, context) in &contexts {
        let (url, digest) = (url(name), Digest::of(context.to_string()));
        pinned = pinned.says(&format!("Pinned {url} as {digest}, from {}/moved/{name}", host.url));
    }
    user.run("verify in/vc.json --offline").ok();
    host.put("/moved/b", defining("other"));
    user.run(&format!("context add --for in/vc.json {allow}")).ok().says("at hand already");
}

#[test]
fn each_redirect_passes_the_guard_and_what_can_be_had_is_still_pinned() {
    let (world, host, unlisted) = (World::new(), WebHost::new(), WebHost::new());
    let urls = ["good", "away", "circle", "page", "gone"].map(|it| format!("{}/{it}", host.url));
    host.put("/good", defining("a"));
    host.set("/away", Page::Redirect(format!("{}/context", unlisted.url)));
    host.set("/circle", Page::Redirect("/circle".into()));
    host.put("/page", "<html>");
    unlisted.put("/context", defining("b"));
    world.write("vc.json", credential(json!({ "@context": urls })).to_string());
    let (user, allow) = (world.stranger(), format!("--allow-origin {}", host.url));
    let ran = user.run(&format!("context add --for vc.json --json {allow}")).exits(3);
    let answer = ran.says("redirects over 10 times").says("HTTP 404").json();
    assert_eq!(answer["pinned"].as_array().unwrap().len(), 1);
    assert_eq!(answer["failed"].as_object().unwrap().len(), 4);
    let one = format!("context add {} {allow}", urls[1]);
    user.run(&one).exits(3).says(&unlisted.url);
    assert!(unlisted.asked().is_empty());
    user.run(&format!("{one} --allow-origin {}", unlisted.url)).ok();
}

#[test]
fn a_list_is_read_with_pinned_contexts_whether_it_is_supplied_or_fetched() {
    let (world, host) = (World::new(), WebHost::new());
    let (wallet, user) = (world.wallet("issuer"), world.stranger());
    let (issuer, url) =
        (Issuer { signer: wallet.signer(), ..Issuer::new() }, format!("{}/1", host.url));
    let context = "https://lab.example/contexts/status";
    pin(&wallet, context, &defining("note"));
    let mut pinned = procura_vc::Pinned::default();
    pinned.pin(context, defining("note").to_string().as_bytes()).unwrap();
    let mut list = issuer.list(&url, Revocation, &[4], now());
    list.as_object_mut().unwrap().remove("proof");
    let mut options = procura_vc::ProofOptions::assertion(now());
    options.suite = Some(RDFC.parse().unwrap());
    let list = with(&list, json!({ "@context": [CREDENTIALS_V2, context], "note": "n" }));
    let list = issuer.signer.sign_with(list, &options, &pinned).unwrap();
    host.put("/1", &list);
    world.write("list.json", list.to_string());
    let verdicts = |options: &str| {
        [4, 5].map(|index| {
            let entry = StatusEntry::new(Revocation, &url, index).to_json();
            let signed = issuer.issue(JCS, json!({ "credentialStatus": entry }));
            user.feed(&format!("verify - {options}"), signed.to_string()).code
        })
    };
    let ways = ["--offline --status-list list.json", &format!("--allow-origin {}", host.url)];
    assert_eq!(ways.map(verdicts), [[3, 3]; 2]);
    pin(&user, context, &defining("note"));
    assert_eq!(ways.map(verdicts), [[1, 0]; 2]);

    let list = procura_vc::Secured::new(list).unwrap();
    let read = procura_vc::status::StatusList::verify_with(
        list,
        issuer.signer.did(),
        &issuer.dids,
        &pinned,
        1 << 20,
    );
    let for_a_chain =
        read.unwrap().read(&StatusEntry::from_json(&entry(Revocation, 5)).unwrap(), now());
    assert!(for_a_chain.unwrap_err().to_string().contains("pinned contexts"));
}

#[test]
fn a_pin_takes_the_place_of_a_context_that_its_publisher_may_edit_and_of_no_other() {
    let (world, url) = (World::new(), "https://w3id.org/wallet/v1");
    let (issuer, user) = (world.wallet("issuer"), world.stranger());
    pin(&issuer, url, &defining("region"));
    let document = credential(json!({ "@context": [CREDENTIALS_V2, url] }));
    world.write("vc.json", issuer.sign_ordinary(&document, &format!("--suite {RDFC}")).to_string());
    user.run("verify vc.json").exits(3).says(&format!("run `procura context add {url}`"));
    pin(&user, url, &defining("region"));
    user.run("verify vc.json").ok();
    user.run(&format!("context add {CREDENTIALS_V2} context.json")).ok().says("stays in use");
    user.run("verify vc.json").ok();
}
