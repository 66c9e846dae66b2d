//! `did:webvh`: the published vectors, logs of our own, and an exchange with `didwebvh-ts`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::time::Duration;

use procura_policy::Request;
use procura_vc::{
    Curve, Did, DidDocument, DidLog, Digest, Error, ProofOptions, Purpose, SecretKey, Signer,
    Timestamp,
};
use serde_json::{Value, json};

use super::peers::{ask, made_by};
use super::samples::{credential, with};
use crate::outside::{read_json, shared};
use crate::world::{World, chain_of, code_of, now};

pub(super) fn secret(number: u8) -> SecretKey {
    SecretKey::from_bytes(Curve::Ed25519, &[number; 32]).unwrap()
}

pub(super) fn key(number: u8) -> Signer {
    Signer::from_key(secret(number))
}

/// The first of this month of 2025.
pub(super) fn month(number: u8) -> Timestamp {
    format!("2025-{number:02}-01T00:00:00Z").parse().unwrap()
}

pub(super) fn listing(did: Did, number: u8) -> Value {
    let public = secret(number).public();
    let purposes = [Purpose::Assertion, Purpose::Authentication];
    DidDocument::new(did).with_key(&public.to_string(), &public, &purposes).to_json()
}

/// Made in January with key 1, and committed to key 2.
pub(super) fn started(url: &str) -> DidLog {
    let document = listing(Did::from_web_url(url).unwrap(), 1);
    DidLog::create(&document, &key(1), &key(2).public_key(), month(1)).unwrap()
}

/// Rotated in March by key 2, to a document that lists only the key `listed`.
pub(super) fn rotated(log: &DidLog, listed: u8) -> DidLog {
    let document = listing(log.did().web_twin().unwrap(), listed);
    log.append(&document, &key(2), &key(3).public_key(), month(3)).unwrap()
}

/// A credential that says it was signed in February.
fn signed_by(log: &DidLog, number: u8) -> String {
    let unsigned = credential(json!({ "issuer": log.did() }));
    let signer = Signer::new(log.did().clone(), secret(number));
    signer.sign(unsigned, &ProofOptions::assertion(month(2))).unwrap().to_string()
}

/// Serves the files of the scratch folder under any path, and returns its origin.
pub(super) fn host(world: &World) -> String {
    let (listener, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), world.path(""));
    let origin = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let lines = BufReader::new(&client).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let name = head[0].split(' ').nth(1).unwrap().rsplit('/').next().unwrap();
            let (status, body) = std::fs::read_to_string(folder.join(name))
                .map_or((404, String::new()), |body| (200, body));
            let head = format!("Connection: close\r\nContent-Length: {}", body.len());
            write!(client, "HTTP/1.1 {status} \r\n{head}\r\n\r\n{body}").unwrap();
        }
    });
    origin
}

/// Resolvers add services of their own, and some fill in empty members.
fn essentials(document: &Value) -> Value {
    let mut members = document.as_object().unwrap().clone();
    let is_implicit = |id: &str| id.ends_with("#files") || id.ends_with("#whois");
    if let Some(Value::Array(services)) = members.get_mut("service") {
        services.retain(|it| !is_implicit(it["id"].as_str().unwrap()));
    }
    members.retain(|_, value| *value != json!([]));
    members.into()
}

#[test]
fn the_vectors_resolve_to_their_documents() {
    let Some(set) = shared("vectors/did-webvh") else { return };
    let folders = |path: std::path::PathBuf| path.read_dir().into_iter().flatten().flatten();
    let (user, mut agreed, mut refused) = (World::new().stranger(), 0, 0);
    for case in folders(set.clone()).flat_map(|it| folders(it.path())).map(|it| it.path()) {
        let log = case.join("did.jsonl");
        let Ok(text) = std::fs::read_to_string(&log) else { continue };
        let last: Value = serde_json::from_str(text.lines().last().unwrap()).unwrap();
        let did = last["state"]["id"].as_str().unwrap();
        let resolve = |options: &str| {
            user.run(&format!("resolve {did} --offline --did-log '{}' {options}", log.display()))
        };
        let name = case.strip_prefix(&set).unwrap().to_str().unwrap();
        if name.starts_with("witness-") && name.ends_with("/rust") {
            resolve("").exits(2).says("must be a did:key");
            refused += 1;
        } else if name.starts_with("witness-update") {
            resolve("").exits(1).says("needs 2 of its witnesses");
            refused += 1;
        } else if name.starts_with("deactivate") {
            resolve("").exits(1).says("was deactivated");
            agreed += 1;
        } else {
            for result in folders(case.clone()).map(|it| it.path()) {
                if result.file_name().unwrap().to_str().unwrap().starts_with("resolutionResult") {
                    let expected = read_json(result.clone());
                    let time = expected["didDocumentMetadata"]["versionTime"].as_str();
                    let at = time.filter(|_| !result.ends_with("resolutionResult.json"));
                    let found = resolve(&at.map(|it| format!("--at {it}")).unwrap_or_default());
                    let found = essentials(&found.ok().json());
                    assert_eq!(found, essentials(&expected["didDocument"]), "{result:?}");
                }
            }
            agreed += 1;
        }
    }
    assert_eq!((agreed, refused), (58, 6));
}

/// `text` with one more entry, correctly hashed: a rotation to key 2 in March, but for `changes`.
fn extended(text: &str, signer: u8, changes: Value) -> String {
    let last: Value = serde_json::from_str(text.lines().last().unwrap()).unwrap();
    let plain = json!({
        "versionId": last["versionId"], "versionTime": month(3), "state": last["state"],
        "parameters": rotating(json!({})),
    });
    let mut entry = with(&plain, changes);
    let hash = Digest::of_json(&entry).unwrap().to_string();
    entry["versionId"] = format!("{}-{}", text.lines().count() + 1, &hash[1..]).into();
    format!("{text}{}\n", key(signer).sign(entry, &ProofOptions::assertion(month(3))).unwrap())
}

fn rotating(changes: Value) -> Value {
    with(&json!({ "updateKeys": [key(2).public_key()], "nextKeyHashes": [] }), changes)
}

fn read(text: &str, witness_file: &[Value]) -> Result<DidLog, Error> {
    DidLog::read(text.as_bytes(), now(), || Ok(json!(witness_file).to_string().into()))
}

#[track_caller]
fn assert_refused(read: Result<DidLog, Error>, why: &str) {
    let fault = read.unwrap_err().to_string();
    assert!(fault.contains(why), "{fault}");
}

#[test]
fn an_entry_that_breaks_one_rule_spoils_the_log() {
    let log = started("https://example.org");
    let (first, stating) = (log.as_str(), |it| json!({ "parameters": rotating(it) }));
    let good = extended(first, 2, json!({}));
    read(&good, &[]).unwrap();
    let moved = json!({ "id": format!("{}:moved", log.did()), "alsoKnownAs": [log.did()] });
    let other = started("https://example.com");
    let nobody = json!({ "threshold": 0, "witnesses": [{ "id": key(7).did() }] });
    for (signer, changes, why) in [
        (1, json!({}), "may not sign"),
        (1, stating(json!({ "updateKeys": [key(1).public_key()] })), "did not commit"),
        (1, json!({ "parameters": {} }), "must state `updateKeys`"),
        (2, stating(json!({ "portable": true })), "only the first entry"),
        (2, stating(json!({ "scid": other.scid() })), "changes the `scid`"),
        (2, stating(json!({ "method": "did:webvh:2.0" })), "not in did:webvh:1.0"),
        (2, stating(json!({ "prerotation": true })), "has no parameter"),
        (2, stating(json!({ "witness": nobody })), "`threshold`"),
        (2, json!({ "versionTime": month(1) }), "no later than"),
        (2, json!({ "versionTime": now() + Duration::from_secs(3600) }), "still to come"),
        (2, json!({ "versionTime": "2025-03-01T00:00:00+01:00" }), "not in UTC"),
        (2, json!({ "versionId": log.scid() }), "does not follow"),
        (2, json!({ "state": moved }), "not portable"),
        (2, json!({ "state": { "id": other.did() } }), "the log's `scid`"),
    ] {
        assert_refused(read(&extended(first, signer, changes), &[]), why);
    }
    let entry: Value = serde_json::from_str(first).unwrap();
    let mut redated = entry.clone();
    redated["proof"][0]["created"] = json!(month(2));
    assert_refused(read(&redated.to_string(), &[]), "does not verify");
    assert_refused(read(&with(&entry, json!({ "proof": [] })).to_string(), &[]), "not signed");
    assert_refused(read(&first.replace("example.org", "example.com"), &[]), "hash to its `scid`");
    assert_refused(read(&first.repeat(1001), &[]), "over 1000 entries");

    // Pre-rotation has ended, so the keys of the entry before sign.
    let third =
        json!({ "versionTime": month(4), "parameters": { "updateKeys": [key(5).public_key()] } });
    read(&extended(&good, 2, third.clone()), &[]).unwrap();
    assert_refused(read(&extended(&good, 5, third.clone()), &[]), "may not sign");
    let ended = extended(first, 2, stating(json!({ "deactivated": true })));
    assert_refused(read(&extended(&ended, 2, third), &[]), "deactivation");
    assert_refused(log.append(&entry["state"], &key(1), &key(3).public_key(), now()), "not commit");
}

#[test]
fn witnesses_must_reach_their_threshold_even_for_the_entry_that_dismisses_them() {
    let witness =
        json!({ "threshold": 2, "witnesses": [{ "id": key(7).did() }, { "id": key(8).did() }] });
    let naming = json!({ "parameters": rotating(json!({ "witness": witness })) });
    let two = extended(started("https://example.org").as_str(), 2, naming);
    let three =
        extended(&two, 2, json!({ "versionTime": month(4), "parameters": { "witness": {} } }));
    let approval = |witness: u8, entry: usize| {
        let entry: Value = serde_json::from_str(three.lines().nth(entry - 1).unwrap()).unwrap();
        let version = json!({ "versionId": entry["versionId"] });
        key(witness).sign(version, &ProofOptions::assertion(month(4))).unwrap()
    };
    read(&two, &[approval(7, 2), approval(8, 2)]).unwrap();
    read(&three, &[approval(7, 3), approval(8, 3)]).unwrap();
    let relabelled = with(&approval(8, 2), json!({ "versionId": approval(8, 3)["versionId"] }));
    assert_refused(read(&three, &[approval(7, 3), relabelled]), "does not verify");
    for second in [approval(8, 2), approval(7, 3), approval(9, 3)] {
        assert_refused(read(&three, &[approval(7, 3), second]), "needs 2 of its witnesses");
    }
    assert_refused(read(&two, &[approval(7, 3), approval(8, 3)]), "needs 2 of its witnesses");

    let (world, did) = (World::new(), started("https://example.org").did().clone());
    let resolve = || world.stranger().run(&format!("resolve {did} --offline --did-log did.jsonl"));
    world.write("did.jsonl", &three);
    resolve().exits(3).says("did-witness.json");
    world.write("did-witness.json", json!([approval(7, 3), approval(8, 3)]).to_string());
    resolve().ok();
}

#[test]
fn a_removed_key_counts_only_at_a_time_that_the_user_gives() {
    let world = World::new();
    let origin = host(&world);
    let (log, user) = (rotated(&started(&origin), 2), world.stranger());
    world.write("did.jsonl", log.as_str());
    world.write("old.json", signed_by(&log, 1));
    world.write("new.json", signed_by(&log, 2));
    for source in [format!("--allow-origin {origin}"), "--offline --did-log did.jsonl".into()] {
        user.run(&format!("verify new.json {source}")).ok();
        user.run(&format!("verify old.json {source}")).exits(1).says("bad_proof");
        user.run(&format!("verify old.json {source} --at 2025-02-02")).ok();
        user.run(&format!("verify new.json {source} --at 2025-02-02")).exits(1);
        user.run(&format!("resolve {} {source} --at 2024-12-31", log.did())).exits(1);
        let other = format!("{}:other", log.did());
        user.run(&format!("resolve {other} {source}")).exits(1).says("another DID");
    }
    user.run("verify new.json").exits(3).says("--allow-origin");
    assert!(!user.path("").exists());
}

#[test]
fn a_home_refuses_a_log_that_is_shorter_than_or_forks_from_one_that_it_has_seen() {
    let world = World::new();
    let origin = host(&world);
    let (first, ana) = (started(&origin), world.wallet("ana"));
    let (second, fork) = (rotated(&first, 2), rotated(&first, 1));
    world.write("vc.json", signed_by(&first, 1));
    let verify = format!("verify vc.json --allow-origin {origin}");
    let resolve = format!("resolve {} --allow-origin {origin}", first.did());
    world.write("did.jsonl", first.as_str());
    ana.run(&verify).ok();
    world.write("did.jsonl", second.as_str());
    assert_eq!(ana.run(&resolve).ok().json(), *second.document(None).unwrap());
    for (log, why) in [(&first, "is shorter than"), (&fork, "forks from")] {
        world.write("did.jsonl", log.as_str());
        world.stranger().run(&verify).ok();
        ana.run(&verify).exits(3).says(why);
        ana.run(&resolve).exits(1).says(why);
        ana.run("verify vc.json --offline --did-log did.jsonl").exits(1).says(why);
    }
}

#[test]
fn an_authority_refuses_a_shorter_log_after_a_restart_and_replays_by_the_keys_that_it_used() {
    let world = World::new();
    let (origin, registry) = (host(&world), world.authority("registry", "hub"));
    registry.configure(&format!("allow_origins = ['{origin}']"));
    registry.configure("longest_cache_ms = 0");
    let first = started(&origin);
    let (did, second) = (first.did(), rotated(&first, 2));
    let role = chain_of(&registry.run(&format!("issue --to {did} --role farmer")).ok().json());
    let vote = Request::new("proposal:vote".parse().unwrap(), "proposals/1".parse().unwrap());
    let decide = |log: &DidLog, number: u8| {
        world.write("did.jsonl", log.as_str());
        let (signer, url) =
            (Signer::new(did.clone(), secret(number)), registry.url.parse().unwrap());
        let shown = procura_issuer::present(&signer, &role, &vote, &url, now()).unwrap();
        registry.post("/policy/evaluate", None, &json!({ "presentation": shown })).1
    };
    let server = registry.serve();
    assert_eq!(code_of(&decide(&first, 1)), "allow");
    assert_eq!(code_of(&decide(&second, 1)), "bad_proof");
    drop(server);

    let _server = registry.serve();
    for (log, why) in [(&first, "is shorter than"), (&rotated(&first, 1), "forks from")] {
        let answer = decide(log, 1);
        assert!(code_of(&answer) != "allow" && answer.to_string().contains(why), "{answer}");
    }
    assert_eq!(code_of(&decide(&second, 2)), "allow");
    registry.replays();
}

#[test]
fn resolve_prints_a_did_key_and_the_web_twin() {
    let world = World::new();
    let (origin, user, did) = (host(&world), world.stranger(), key(1).did().clone());
    assert_eq!(user.run(&format!("resolve {did}")).ok().json(), listing(did, 1));
    let log = rotated(&started(&origin), 2);
    let twin = log.did().web_twin().unwrap();
    world.write("did.json", log.twin_document().unwrap().to_string());
    let resolve = format!("resolve {twin} --allow-origin {origin}");
    let expected = with(&listing(twin, 2), json!({ "alsoKnownAs": [log.did()] }));
    assert_eq!(user.run(&resolve).ok().json(), expected);
    user.run(&format!("{resolve} --at 2025-02-02")).exits(3).says("no history");
    user.run("resolve did:example:ana").exits(3);
    user.run("resolve did:webvh:short:example.org --offline").exits(2);
}

#[test]
fn didwebvh_ts_reads_our_log_and_we_read_its() {
    let ours = rotated(&started("https://example.org/people/ana"), 2);
    let changed = ours.as_str().replace("2025-03-01", "2025-03-02");
    let tasks = [ours.as_str(), &changed].map(|log| json!({ "op": "resolve", "log": log }));
    let Some(read) = ask("didwebvh.js", tasks) else { return };
    assert_eq!([&read[0]["ok"], &read[1]["ok"]], [true, false], "{read:?}");
    assert_eq!(read[0]["value"]["version"], ours.version_ids().last().unwrap());
    assert_eq!(essentials(&read[0]["value"]["document"]), *ours.document(None).unwrap());

    let keys = [key(1).public_key(), key(2).public_key()];
    let theirs =
        made_by("didwebvh.js", [json!({ "op": "write", "keys": keys })]).unwrap().remove(0);
    let world = World::new();
    world.write("did.jsonl", theirs["log"].as_str().unwrap());
    for (at, key) in ["--at 2025-01-15", ""].into_iter().zip(keys) {
        let did = theirs["did"].as_str().unwrap();
        let found =
            world.stranger().run(&format!("resolve {did} --offline --did-log did.jsonl {at}"));
        assert_eq!(found.ok().json()["verificationMethod"][0]["publicKeyMultibase"], json!(key));
    }
}
