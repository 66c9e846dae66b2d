use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use procura_vc::Digest;
use serde_json::{Value, json};

use super::{Cooperative, READ, SUBMITTER, holder, id, parsed, save, some_did, sql};
use crate::specimens::with;
use crate::world::{Party, Ran, World, code_of};

/// Has a stranger replay a whole log offline, and checks that it holds this many decisions.
#[track_caller]
fn replays(registry: &Party, which: &str, decisions: u64) {
    save(registry, &format!("audit checkpoint {which}"), "head.txt");
    save(registry, &format!("audit evidence {which}"), "bundle.jsonl");
    let line = format!(
        "audit replay bundle.jsonl --offline --json --checkpoint head.txt --signer {}",
        registry.did
    );
    let summary = registry.world.stranger().run(&line).ok().json();
    assert_eq!(summary, json!({ "same": decisions, "withoutEvidence": 0, "differing": [] }));
}

fn replay(world: &World, bundle: &[Value]) -> Ran {
    let lines: String = bundle.iter().map(|it| format!("{it}\n")).collect();
    world.stranger().feed("audit replay - --offline", lines)
}

#[test]
fn allowed_denied_redeemed_and_consent_decisions_replay_the_same() {
    let it = Cooperative::new();
    let (registry, agent, sovereign) = (&it.registry, &it.agent, it.territory("awa"));
    assert_eq!(agent.evaluate(&format!("{READ} parcels/1 --dry-run")), "allow");
    assert_eq!(agent.evaluate("--action evidence:attach --resource parcels/1"), "scope_exceeded");
    // A forgery has a record but no evidence, and is not counted.
    let genuine = agent.run(&format!("present {READ} parcels/1")).ok().json();
    let forged = json!({ "presentation": with(&genuine, "/request/resource", "parcels/2") });
    assert_eq!(code_of(&registry.post("/policy/evaluate", None, &forged).1), "bad_proof");
    assert_eq!(
        parsed(&registry.run("audit evidence").ok().stdout).last().unwrap()["evidence"],
        Value::Null
    );

    let token = registry.run("service add api --audience https://api.example").ok().line();
    let for_service = format!("{READ} parcels/1 --audience https://api.example");
    let permit = json!({ "permit": agent.run(&format!("evaluate --json {for_service}")).ok().json()["permit"] });
    for code in ["allow", "replayed"] {
        assert_eq!(code_of(&registry.post("/policy/redeem", Some(&token), &permit).1), code);
    }
    let presentation = agent.run(&format!("present {for_service}")).ok().json();
    let seen = json!({ "presentation": presentation, "request": { "action": "data:read", "resource": "parcels/2" } });
    assert_eq!(
        code_of(&registry.post("/policy/evaluate", Some(&token), &seen).1),
        "request_mismatch"
    );

    let on_land = format!("{READ} parcels/awa/1 --purpose eudr");
    for (verb, code) in [("suspend", "consent_blocked"), ("resume", "allow")] {
        sovereign.run(&format!("consent {verb} --territory awa")).ok();
        assert_eq!(agent.evaluate(&on_land), code);
    }
    for (verb, code) in [("suspend", "suspended"), ("resume", "allow"), ("revoke", "revoked")] {
        registry.run(&format!("{verb} {}", id(&it.role))).ok();
        assert_eq!(agent.evaluate(&on_land), code);
    }
    replays(registry, "", 11);
}

/// Serves whatever `did.json` holds, at every path.
fn host(world: &World) -> String {
    let (listener, file) = (TcpListener::bind("127.0.0.1:0").unwrap(), world.path("did.json"));
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|it| !it.is_empty())
                .for_each(drop);
            let body = std::fs::read_to_string(&file).unwrap_or_default();
            drop(write!(
                stream,
                "HTTP/1.1 200 OK\r\ncontent-length: {}\r\nconnection: close\r\n\r\n{body}",
                body.len()
            ));
        }
    });
    url
}

#[test]
fn decisions_on_another_authoritys_lists_and_on_a_did_web_replay_offline() {
    let world = World::new();
    let (registry, other, site) =
        (world.authority("registry", "hub"), world.authority("other", "hub"), host(&world));
    other.configure("status_ttl_ms = 1");
    registry.configure(&format!("allow_origins = [\"{}\", \"{site}\"]", other.url));
    let _servers = (registry.serve(), other.serve());
    let mut farmer = world.home("farmer");
    save(&farmer, &format!("init --did-web {}", site.replace("http:", "https:")), "did.json");
    farmer.did = farmer.run("did").ok().line();
    let role = other.give(&farmer, "--role farmer");
    registry.run(&format!("trust add {} --role farmer", other.did)).ok();

    let vote =
        format!("--action proposal:vote --resource proposals/1 --authority {}", registry.url);
    assert_eq!(farmer.evaluate(&vote), "allow");
    other.run(&format!("revoke {}", id(&role))).ok();
    assert_eq!(farmer.evaluate(&vote), "revoked");
    replays(&registry, "", 2);

    let bundle = parsed(&registry.run("audit evidence").ok().stdout);
    for needed in ["BitstringStatusListCredential", "assertionMethod\":["] {
        let mut without = bundle.clone();
        without.retain(|it| !it["document"].as_str().is_some_and(|it| it.contains(needed)));
        replay(&world, &without).exits(1).says("is missing or was edited");
    }
}

#[test]
fn overlay_and_elevated_decisions_replay_the_same() {
    let registry = World::new().authority("registry", "tiers");
    let (_server, operator) =
        (registry.serve(), holder(&registry, "operator", "--role operator --tenant a"));
    let cancel = "--action task.cancel --resource tenants/a/1";
    assert_eq!(operator.evaluate(cancel), "allow");
    registry.world.write("overlay.toml", "format = 1\nrestricts = 'tiers'\n[[deny]]\nactions = ['task.cancel']\nroles = ['operator']");
    registry.run("framework load overlay.toml --tenant a").ok();
    assert_eq!(operator.evaluate(cancel), "not_permitted");
    let platform = holder(&registry, "platform", "--role platform_admin --tenant hq");
    assert_eq!(platform.evaluate(&format!("{cancel} --purpose incident")), "allow");
    replays(&registry, "--tenant a", 3);
}

#[test]
fn sequence_decisions_replay_the_same() {
    let registry = World::new().authority("registry", "carbon");
    let _server = registry.serve();
    let analyst = holder(&registry, "analyst", "--role scm_analyst --tenant a");
    let officer = holder(&registry, "officer", "--role carbon_officer --tenant a");
    registry.run("resource set tenants/a/cips --fact methodology=m1").ok();
    let act = |party: &Party, action| {
        let presentation = party.run(&format!(
            "present --action {action} --resource tenants/a/cips/1 --audience https://api.example"
        ));
        json!({ "presentation": presentation.ok().json(), "request": { "action": action, "resource": "tenants/a/cips/1" } })
    };
    let token = registry.run("service add api --audience https://api.example").ok().line();
    for (party, action, code) in [
        (&officer, "cip:submit", "out_of_order"),
        (&analyst, "supply:upload", "allow"),
        (&officer, "cip:submit", "allow"),
        (&officer, "cip:submit", "out_of_order"),
    ] {
        assert_eq!(
            code_of(&registry.post("/policy/evaluate", Some(&token), &act(party, action)).1),
            code
        );
    }
    replays(&registry, "--tenant a", 4);
}

#[test]
fn motion_decisions_replay_the_same() {
    let registry = World::new().authority("registry", "cth");
    let _server = registry.serve();
    let [first, second] =
        ["first", "second"].map(|it| holder(&registry, it, "--role steward --attr nomination=n-1"));
    let patch = "--action emergency:patch --resource systems/1";
    assert_eq!(first.evaluate(patch), "approval_required");
    save(&first, &format!("motion new {patch}"), "motion.json");
    for steward in [&first, &second] {
        steward.run("motion sign motion.json").ok();
    }
    assert_eq!(first.evaluate(&format!("{patch} --motion motion.json")), "allow");
    replays(&registry, "", 2);
}

#[test]
fn a_changed_dossier_document_or_outcome_differs() {
    let it = Cooperative::new();
    assert_eq!(it.agent.evaluate(&format!("{READ} parcels/1")), "allow");
    let bundle = parsed(&it.registry.run("audit evidence").ok().stdout);
    replay(&it.world, &bundle).ok().says("1 decisions came out the same");
    let changed = |member: &str, from: &str, to: &str| {
        let mut bundle = bundle.clone();
        let line = bundle
            .iter_mut()
            .rfind(|it| it[member].as_str().is_some_and(|it| it.contains(from)))
            .unwrap();
        line[member] = line[member].as_str().unwrap().replace(from, to).into();
        bundle
    };
    let differs = |bundle: &[Value], why| drop(replay(&it.world, bundle).exits(1).says(why));
    differs(&changed("evidence", "none", "awa"), "not what the record names");
    differs(&changed("document", "case-4711", "case-1"), "missing or was edited");
    differs(&changed("document", "12mo", "13mo"), "missing or was edited");
    differs(&changed("record", "GRANTED", "DENIED"), "but the evidence gives GRANTED");
    differs(&changed("record", "parcels/1", "parcels/2"), "does not describe the presentation");
    differs(&changed("record", "\"Evidence\"", "\"Other\""), "names no evidence");

    // An authority that writes a matching record for evidence that does not allow.
    let digest = |bundle: &[Value]| {
        Digest::of(bundle.last().unwrap()["evidence"].as_str().unwrap()).to_string()
    };
    let owner = format!("\"owner\":\"{}\"", it.member.did);
    for (from, to) in
        [(&*owner, format!("\"owner\":\"{}\"", some_did())), ("[\"good\",\"good\"]", "[]".into())]
    {
        let mut forged = changed("evidence", from, &to);
        let record = bundle.last().unwrap()["record"]
            .as_str()
            .unwrap()
            .replace(&digest(&bundle), &digest(&forged));
        forged.last_mut().unwrap()["record"] = record.into();
        differs(&forged, "but the evidence gives DENIED");
    }
    replay(&it.world, &bundle[1..]).exits(2).says("not an evidence file");
}

#[test]
fn an_allow_after_a_logged_revocation_or_veto_differs() {
    let it = Cooperative::new();
    it.territory("awa").run("consent suspend --territory awa").ok();
    sql(&it.registry, "UPDATE consents SET status = 'good'");
    assert_eq!(it.member.evaluate(&format!("{READ} parcels/awa/1 --purpose eudr")), "allow");
    it.registry.run(&format!("revoke {}", id(&it.role))).ok();
    sql(&it.registry, "UPDATE credentials SET status = 'good'");
    assert_eq!(it.member.evaluate(&format!("{READ} parcels/1")), "allow");
    let bundle = parsed(&it.registry.run("audit evidence").ok().stdout);
    replay(&it.world, &bundle)
        .exits(1)
        .says("gives DENIED consent_blocked")
        .says("gives DENIED revoked");
}

#[test]
fn erasure_takes_a_partys_attributes_out_of_the_files_and_the_log_still_verifies() {
    let it = Cooperative::new();
    let (registry, sovereign) = (&it.registry, it.territory("awa"));
    let other = holder(registry, "other", &SUBMITTER.replace("471", "999"));
    it.world.write("terms.txt", "A tenth.");
    sovereign.run("consent grant --territory awa --purpose eudr --terms terms.txt").ok();
    it.member.run("consent accept --territory awa --terms terms.txt").ok();
    for party in [&it.member, &it.agent, &other] {
        party.evaluate(&format!("{READ} parcels/1"));
    }
    let on_disk = |text: &str| {
        let files = registry
            .path("")
            .read_dir()
            .unwrap()
            .filter_map(|it| std::fs::read(it.unwrap().path()).ok());
        files.into_iter().any(|bytes| String::from_utf8_lossy(&bytes).contains(text))
    };
    save(registry, "audit checkpoint", "kept.txt");
    let erase = format!("audit erase --subject {}", it.member.did);
    registry.run(&erase).ok().says("2 decisions").says("still in force");
    assert!(on_disk("case-4711"));
    registry.run(&format!("revoke {} --reason reason-4713", id(&it.role))).ok();
    registry.run(&erase).ok();
    assert_eq!(
        ["case-4711", "form-4712", "reason-4713", "case-9991"].map(on_disk),
        [false, false, false, true]
    );

    let against = format!("--checkpoint kept.txt --signer {}", registry.did);
    save(registry, "audit export", "log.jsonl");
    it.world.stranger().run(&format!("audit verify log.jsonl {against}")).ok();
    save(registry, "audit evidence", "bundle.jsonl");
    let summary = it
        .world
        .stranger()
        .run(&format!("audit replay bundle.jsonl --json {against}"))
        .exits(3)
        .json();
    assert_eq!(summary, json!({ "same": 1, "withoutEvidence": 2, "differing": [] }));
    registry.run("list").ok();
    assert_eq!(it.agent.evaluate(&format!("{READ} parcels/1")), "revoked");
}
