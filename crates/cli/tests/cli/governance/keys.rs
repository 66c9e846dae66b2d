//! The root key and the online key: what each one's thief can do, and each recovery.

use procura_vc::{Jws, ProofOptions, Signer};
use serde_json::{Value, json};

use crate::world::{Party, World, free_port, lose, now};

pub(super) const SUPPORT: &str = "--action member:support --resource members/1";

/// A `did:web` authority on loopback. `init` runs the command line that makes it.
pub(super) fn hub(world: &World, init: impl FnOnce(&Party, &str) -> Value) -> Party {
    let (home, url) = (world.home("hub"), format!("http://127.0.0.1:{}", free_port()));
    let made = init(&home, &format!("init --framework hub --url {url} --did-web {url}"));
    Party { did: made["id"].as_str().unwrap().into(), url, ..home }
}

pub(super) fn plain_hub(world: &World) -> Party {
    hub(world, |home, line| home.run(line).ok().json())
}

/// A wallet that holds this role.
pub(super) fn holding(hub: &Party, clerk: Party, role: &Value) -> Party {
    clerk.feed(&format!("add - --allow-origin {}", hub.url), role.to_string()).ok();
    clerk
}

pub(super) fn clerk(world: &World, hub: &Party, name: &str) -> (Party, Value) {
    let clerk = world.wallet(name);
    let role = hub.run(&format!("issue --role clerk --to {}", clerk.did)).ok().json();
    (holding(hub, clerk, &role), role)
}

pub(super) fn list_of(hub: &Party) -> Value {
    hub.get("/status/revocation-1").1
}

pub(super) fn verdict(world: &World, hub: &Party, document: &Value) -> String {
    world.stranger().verdict_on(document, &format!("--allow-origin {}", hub.url))
}

fn signed_again(document: &Value, signer: &Signer) -> Value {
    let mut unsigned = document.clone();
    unsigned.as_object_mut().unwrap().remove("proof");
    signer.sign(unsigned, &ProofOptions::assertion(now())).unwrap()
}

pub(super) fn key_of(document: &Value) -> &str {
    document["proof"]["verificationMethod"].as_str().unwrap()
}

#[test]
fn a_running_authority_moves_to_an_online_key_and_its_roles_keep_the_root_key() {
    let world = World::new();
    let hub = plain_hub(&world);
    let _server = hub.serve();
    let (first, before) = clerk(&world, &hub, "first");
    assert_eq!(world.read("hub/identity.json")["format"], 1);
    hub.run("key rotate --online --compromised").exits(2).says("no online key");
    first.run("key rotate --online").exits(2).says("only an authority");

    let document = hub.run("key rotate --online").ok().json();
    let (signer, (_, after)) = (hub.signer(), clerk(&world, &hub, "second"));
    let online = signer.online().key_id();
    assert_ne!(online, signer.key_id());
    assert_eq!([key_of(&before), key_of(&after)], [signer.key_id(); 2]);
    assert_eq!(key_of(&list_of(&hub)), online);
    // Where other verifiers look for a list's key.
    assert!(document["assertionMethod"].as_array().unwrap().contains(&json!(online)));
    assert_eq!(document["authentication"], json!([signer.key_id()]));
    assert_eq!([&before, &list_of(&hub)].map(|it| verdict(&world, &hub, it)), ["valid"; 2]);
    assert_eq!(first.evaluate(SUPPORT), "allow");

    hub.run("service add app --audience https://app.example").ok();
    let token: Jws = first.run("token --audience https://app.example").ok().line().parse().unwrap();
    assert_eq!(token.key_id(), Some(online));
}

#[test]
fn a_did_key_authority_cannot_have_an_online_key() {
    let authority = World::new().authority("hub", "hub");
    authority.run("key rotate --online").exits(2).says("cannot have another");
}

#[test]
fn a_role_signed_with_the_online_key_is_refused_and_its_twin_by_the_root_key_is_not() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("key rotate --online").ok();
    let _server = hub.serve();
    let ((clerk, role), root) = (clerk(&world, &hub, "clerk"), hub.signer());
    let service = hub.run("service add app --audience https://app.example").ok().line();
    let ordinary = json!({
        "@context": [procura_vc::CREDENTIALS_V2],
        "type": ["VerifiableCredential"],
        "issuer": hub.did,
        "credentialSubject": { "id": clerk.did },
    });
    let asked = clerk.run(&format!("present {SUPPORT} --audience https://app.example")).ok().json();
    for (signer, valid, allow) in
        [(root.online(), "bad_proof", "bad_proof"), (&root, "valid", "allow")]
    {
        let (role, as_jwt) = (signed_again(&role, signer), signer.sign_jwt("vc+jwt", &ordinary));
        for document in [&role, &signed_again(&ordinary, signer), &json!(as_jwt)] {
            assert_eq!(verdict(&world, &hub, document), valid, "{document}");
        }
        let mut presentation = asked.clone();
        presentation["verifiableCredential"] = json!([role]);
        presentation.as_object_mut().unwrap().remove("proof");
        let once = ProofOptions::authentication(now(), &valid.repeat(6), "https://app.example");
        let body = json!({ "request": { "action": "member:support", "resource": "members/1" }, "presentation": clerk.signer().sign(presentation, &once).unwrap() });
        let answer = hub.post("/policy/evaluate", Some(&service), &body).1;
        assert_eq!(crate::world::code_of(&answer), allow, "{answer}");
    }
    let mut disguised = role.clone();
    disguised["type"].as_array_mut().unwrap().push("BitstringStatusListCredential".into());
    assert_ne!(verdict(&world, &hub, &signed_again(&disguised, root.online())), "valid");
}

#[test]
fn dropping_a_stolen_online_key_voids_its_lists_and_checkpoints_and_no_role() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("key rotate --online").ok();
    let _server = hub.serve();
    let (clerk, role) = clerk(&world, &hub, "clerk");
    let (stolen, list) = (hub.signer().online().key_id().to_owned(), list_of(&hub));
    world.write("checkpoint.txt", hub.run("audit checkpoint").ok().stdout);
    let old_ones = || {
        world.write("log.jsonl", hub.run("audit export").ok().stdout);
        let signed = format!("--signer {} --allow-origin {}", hub.did, hub.url);
        let line = format!("audit verify log.jsonl --checkpoint checkpoint.txt {signed}");
        (verdict(&world, &hub, &list), world.stranger().run(&line).code)
    };
    hub.run("key rotate --online").ok();
    assert_eq!(old_ones(), ("valid".into(), 0));
    hub.run(&format!("key rotate --online --compromised {stolen}")).ok();
    assert_eq!(old_ones(), ("bad_proof".into(), 1));

    let present = list_of(&hub);
    hub.run("key rotate --online --compromised").ok();
    let verdicts = [&present, &list_of(&hub), &role].map(|it| verdict(&world, &hub, it));
    assert_eq!(verdicts, ["bad_proof", "valid", "valid"]);
    assert_eq!(clerk.evaluate(SUPPORT), "allow");
}

#[test]
fn dropping_a_stolen_root_key_drops_the_online_key_too_and_roles_are_signed_again() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("key rotate --online").ok();
    let _server = hub.serve();
    let ((clerk, role), list) = (clerk(&world, &hub, "clerk"), list_of(&hub));
    hub.run("key rotate --compromised").ok().says("voids 1 role");
    assert_eq!([&role, &list].map(|it| verdict(&world, &hub, it)), ["bad_proof"; 2]);
    let files = hub.run("reissue roles --json").ok().json()["files"].clone();
    clerk.run(&format!("add {}", files[&clerk.did].as_str().unwrap())).ok();
    assert_eq!(clerk.evaluate(SUPPORT), "allow");
}

#[test]
fn a_restore_takes_a_newer_online_key_and_refuses_a_dropped_one() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("db backup before.db").ok();
    hub.run("key rotate --online").ok();
    let stolen = std::fs::read(hub.path("identity.json")).unwrap();
    hub.run("key rotate --online --compromised").ok();
    hub.run("db backup after.db").ok();
    lose(&hub);
    hub.run("db restore before.db").ok().says("newer than the backup");
    hub.run("audit checkpoint").ok();
    lose(&hub);
    std::fs::write(hub.path("identity.json"), stolen).unwrap();
    hub.run("db restore after.db").exits(2).says("dropped before the backup");
}

#[test]
fn an_online_key_that_is_slipped_into_the_key_file_does_not_open() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("key rotate --online").ok();
    hub.run("key export").ok();
    let mut file = world.read("hub/identity.json");
    file["retiredOnlineKeys"] = json!([Signer::generate().unwrap().public_key()]);
    world.write("hub/identity.json", file.to_string());
    hub.run("key export").exits(2).says("altered");
}

#[test]
fn a_new_passphrase_opens_the_same_keys_and_a_trivial_one_is_warned_of() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("key rotate --online").ok();
    let checkpoint = hub.run("audit checkpoint").ok().stdout;
    world.write("weak", "1234");
    world.write("strong", "river lantern quietly folds");
    let change = |options: &str| hub.run(&format!("key passphrase {options}"));
    change("--new-passphrase-file strong --passphrase-file weak").exits(2).says("wrong");
    change("--new-passphrase-file strong --dry-run").ok();
    change("--new-passphrase-file weak").ok().says("easy to guess");
    let changed = change("--new-passphrase-file strong --passphrase-file weak").ok();
    assert!(!changed.stderr.contains("easy to guess"));
    hub.run("audit checkpoint").exits(2).says("wrong");
    assert_eq!(hub.run("audit checkpoint --passphrase-file strong").ok().stdout, checkpoint);
}
