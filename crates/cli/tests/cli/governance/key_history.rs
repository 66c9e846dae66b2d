//! An authority or a wallet that is a `did:webvh`: its log, its update key, and each recovery.

use std::fs;

use procura_vc::{Did, DidLog};
use serde_json::json;

use super::keys::{SUPPORT, clerk, verdict};
use crate::outside::Peer;
use crate::web_host::WebHost;
use crate::world::{Party, World, free_port, http_client, lose, now};

fn read(text: &str) -> DidLog {
    DidLog::read(text.as_bytes(), now(), || unreachable!()).unwrap()
}

fn entries(log: &DidLog) -> usize {
    log.version_ids().count()
}

/// A `did:webvh` authority on loopback.
pub(super) fn logged_hub(world: &World, init: impl FnOnce(&Party, &str) -> String) -> Party {
    let (home, url) = (world.home("hub"), format!("http://localhost:{}", free_port()));
    let log = read(&init(&home, &format!("init --framework hub --url {url} --did-webvh {url}")));
    Party { did: log.did().to_string(), url, ..home }
}

fn hub(world: &World, options: &str) -> Party {
    logged_hub(world, |home, line| home.run(&format!("{line} {options}")).ok().stdout)
}

fn served(hub: &Party) -> DidLog {
    let reply = http_client().get(format!("{}/.well-known/did.jsonl", hub.url)).send().unwrap();
    assert_eq!(reply.headers()["content-type"], "text/jsonl");
    read(&reply.text().unwrap())
}

fn copy(world: &World, from: &str, to: &str) {
    fs::copy(world.path(from), world.path(to)).unwrap();
}

#[test]
fn an_authority_serves_its_log_and_its_twin_and_each_rotation_appends() {
    let world = World::new();
    let hub = hub(&world, "--curve P-256");
    let _server = hub.serve();
    let (first, before) = clerk(&world, &hub, "first");
    assert_eq!(before["issuer"], hub.did);
    hub.run("key rotate --dry-run").ok();
    assert_eq!(entries(&served(&hub)), 1);

    hub.run("key rotate --online").ok();
    let printed = read(&hub.run("key rotate").ok().stdout);
    let (second, after) = clerk(&world, &hub, "second");
    let log = served(&hub);
    assert_eq!((entries(&log), log.as_str()), (3, printed.as_str()));
    assert_eq!(hub.run("did --log").ok().stdout, log.as_str());
    assert_eq!([&before, &after].map(|it| verdict(&world, &hub, it)), ["valid"; 2]);
    assert_eq!([first.evaluate(SUPPORT), second.evaluate(SUPPORT)], ["allow"; 2]);
    hub.replays();

    let twin = hub.did.parse::<Did>().unwrap().web_twin().unwrap();
    let found = world.stranger().run(&format!("resolve {twin} --allow-origin {}", hub.url)).ok();
    assert_eq!(found.json(), hub.run("did --twin").ok().json());
    assert_eq!(found.json()["alsoKnownAs"], json!([hub.did]));
    assert_eq!(
        found.json()["authentication"],
        json!([format!("{twin}#{}", hub.signer().public_key())])
    );

    let Some(peer) = Peer::find("didwebvh.js") else { return };
    let answers = peer.ask(&json!({ "tasks": [{ "op": "resolve", "log": log.as_str() }] }));
    assert_eq!(answers[0]["value"]["version"], log.version_ids().last().unwrap(), "{answers:?}");
}

#[test]
fn with_the_log_of_its_did_an_authoritys_history_is_checked_offline() {
    let world = World::new();
    let hub = hub(&world, "");
    let server = hub.serve();
    let (clerk, role) = clerk(&world, &hub, "clerk");
    assert_eq!(clerk.evaluate(SUPPORT), "allow");
    drop(server);
    world.write("early.jsonl", hub.run("did --log").ok().stdout);
    world.write("did.jsonl", hub.run("key rotate --online").ok().stdout);
    world.write("role.json", role.to_string());
    for (file, command) in [("note", "checkpoint"), ("log", "export"), ("evidence", "evidence")] {
        world.write(file, hub.run(&format!("audit {command}")).ok().stdout);
    }
    let copies = format!("--checkpoint note --signer {} --offline --did-log", hub.did);
    for command in ["audit verify log", "audit replay evidence", "audit trail --log log"] {
        world.stranger().run(&format!("{command} {copies} early.jsonl")).exits(1);
        world.stranger().run(&format!("{command} {copies} did.jsonl")).ok();
    }
}

#[test]
fn an_authority_that_is_no_did_webvh_has_no_log() {
    let hub = World::new().authority("hub", "hub");
    let _server = hub.serve();
    assert_eq!(hub.get("/.well-known/did.jsonl").0, 404);
    let by_number = World::new().home("lab").run("init --did-webvh https://192.0.2.1");
    by_number.exits(2).says("needs a host name");
    hub.run("did --log").exits(2).says("only a did:webvh");
    hub.run("key rotate --update-key vault").exits(2).says("only a did:webvh");
}

#[test]
fn the_thief_of_a_home_cannot_add_to_the_log_and_the_owner_drops_the_stolen_keys() {
    let world = World::new();
    let hub = hub(&world, "--update-key vault");
    let _server = hub.serve();
    let (_, stolen) = clerk(&world, &hub, "clerk");
    world.wallet("thief");
    hub.run("key rotate").exits(2).says("--update-key");
    hub.run("key rotate --update-key thief").exits(2).says("is not the update key");
    assert_eq!((entries(&served(&hub)), verdict(&world, &hub, &stolen).as_str()), (1, "valid"));

    hub.run("key rotate --compromised --update-key vault").ok();
    assert_eq!(verdict(&world, &hub, &stolen), "bad_proof");
    let files = hub.run("reissue roles --json").ok().json()["files"].clone();
    let file = files.as_object().unwrap().values().next().unwrap().as_str().unwrap();
    assert_eq!(verdict(&world, &hub, &world.read(file)), "valid");
}

#[test]
fn a_stolen_update_key_is_of_no_use_once_it_is_replaced() {
    let world = World::new();
    let hub = hub(&world, "");
    hub.run("key rotate --compromised --dry-run").ok().says("--new-update-key");
    hub.run("key rotate --new-update-key vault --dry-run").ok();
    assert!(!world.path("vault").exists());
    hub.run("key rotate --new-update-key hub").exits(2).says("wallet of its own");
    hub.run("key rotate --new-update-key vault").ok();
    hub.run("key rotate").exits(2).says("is not the update key");
    assert_eq!(entries(&read(&hub.run("key rotate --update-key vault").ok().stdout)), 3);
}

#[test]
fn the_update_key_follows_a_new_passphrase_only_while_it_is_in_the_home() {
    let world = World::new();
    let hub = hub(&world, "");
    fs::create_dir(world.path("away")).unwrap();
    copy(&world, "hub/update-key/identity.json", "away/identity.json");
    let (old, new) = (crate::world::PASSPHRASE, "another row of plain words");
    hub.run_with("key passphrase", |it| it.env("PROCURA_NEW_PASSPHRASE", new)).ok();
    let rotate = |line: &str| hub.run_with(line, |it| it.env("PROCURA_PASSPHRASE", new));
    hub.run("key rotate").exits(2).says("passphrase is wrong");
    rotate("key rotate").ok();
    rotate("key rotate --update-key away").exits(2).says("PROCURA_UPDATE_PASSPHRASE");
    hub.run_with("key rotate --update-key away", |it| {
        it.env("PROCURA_PASSPHRASE", new).env("PROCURA_UPDATE_PASSPHRASE", old)
    })
    .ok();
}

#[test]
fn neither_an_older_database_nor_an_older_key_file_shortens_or_forks_the_log() {
    let world = World::new();
    let hub = hub(&world, "");
    drop(hub.serve());
    hub.run("db backup before.db").ok();
    copy(&world, "hub/identity.json", "first.json");
    let seen = read(&hub.run("key rotate").ok().stdout);

    lose(&hub);
    hub.run("db restore before.db").ok();
    let server = hub.serve();
    assert_eq!(served(&hub).as_str(), seen.as_str());
    drop(server);

    copy(&world, "first.json", "hub/identity.json");
    let _server = hub.serve();
    assert_eq!(served(&hub).as_str(), seen.as_str());
    hub.run("key rotate").ok();
    let log = served(&hub);
    assert!(entries(&log) == 3 && log.continues(&seen));
}

#[test]
fn a_rotation_from_an_old_backup_keeps_the_lost_keys_and_brings_back_no_dropped_one() {
    for (option, keeps_lost) in [("", true), ("--compromised", false)] {
        let world = World::new();
        let hub = hub(&world, "");
        let stolen = hub.signer().public_key().to_string();
        hub.run("db backup before.db").ok();
        copy(&world, "hub/identity.json", "first.json");
        hub.run("key rotate --compromised").ok();
        world.write("did.jsonl", hub.run("key rotate --online").ok().stdout);
        let lost = [&hub.signer(), hub.signer().online()].map(|it| it.key_id().to_owned());

        lose(&hub);
        copy(&world, "first.json", "hub/identity.json");
        hub.run("db restore before.db").ok().says("--did-log");
        hub.run("key rotate --online --did-log did.jsonl").exits(2).says("later keys");
        let log = read(&hub.run(&format!("key rotate --did-log did.jsonl {option}")).ok().stdout);
        let listed = log.document(None).unwrap().to_string();
        assert!(entries(&log) == 4 && !listed.contains(&stolen), "{listed}");
        assert_eq!(lost.map(|it| listed.contains(&it)), [keeps_lost; 2]);
    }
}

#[test]
fn a_key_file_whose_log_has_forked_is_neither_served_nor_continued() {
    let world = World::new();
    let hub = hub(&world, "");
    world.write("backup.json", hub.run("key export").ok().stdout);
    let other = world.home("other");
    other.run("key import backup.json").ok();
    let rotate = format!("key rotate --update-key hub/update-key --allow-origin {}", hub.url);
    other.run(&rotate).exits(3).says("add `--offline`");
    other.run(&format!("{rotate} --offline")).ok();
    world.write("fork.jsonl", other.run("did --log").ok().stdout);
    hub.run("key rotate").ok();
    hub.run("key rotate --did-log fork.jsonl").exits(2).says("forked");

    let mut file = world.read("hub/identity.json");
    file["didLog"] = world.read("other/identity.json")["didLog"].clone();
    world.write("hub/identity.json", file.to_string());
    hub.run("serve").exits(2).says("forks from");
}

#[test]
fn a_wallet_hosts_its_own_log_and_keeps_its_role_through_a_rotation_from_an_old_backup() {
    let (world, host) = (World::new(), WebHost::new());
    let (hub, home) = (world.authority("hub", "hub"), world.home("lab"));
    let allow = format!("--allow-origin {}", host.url);
    let publish = |log: String| {
        host.put("/lab/did.jsonl", &log);
        read(&log)
    };
    let first = publish(home.run(&format!("init --did-webvh {}/lab", host.url)).ok().stdout);
    let lab = Party { did: first.did().to_string(), ..home };
    let _server = hub.serve_with(&allow);
    hub.give(&lab, "--role clerk");

    copy(&world, "lab/identity.json", "first.json");
    let second = publish(lab.run(&format!("key rotate {allow}")).ok().stdout);
    copy(&world, "first.json", "lab/identity.json");
    let third = publish(lab.run(&format!("key rotate {allow}")).ok().stdout);
    assert!(entries(&third) == 3 && third.continues(&second));
    assert_eq!(lab.evaluate(SUPPORT), "allow");
    lab.run(&format!("key rotate --compromised {allow}")).ok().says("receipt stay valid");

    world.write("key.json", lab.run("key export --unencrypted").ok().stdout);
    world.home("other").run("key import key.json").exits(2).says("needs its log");
}
