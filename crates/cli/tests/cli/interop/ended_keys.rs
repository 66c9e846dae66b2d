//! Keys that a DID document lists, but that have ended or are another DID's.

use std::time::Duration;

use procura_vc::status::StatusPurpose::Revocation;
use procura_vc::{DidDocument, KnownDids, ProofOptions, Purpose, Secured, Timestamp};
use procura_verifier::Permit;
use serde_json::{Value, json};

use super::samples::{Issuer, LIST, credential, entry, presentation, with};
use crate::cooperative::{READ, SUBMITTER, register_parcels};
use crate::web_host::WebHost;
use crate::world::{Party, World, free_port, now};

const PAST: &str = "2024-01-01T00:00:00Z";
const FUTURE: &str = "2120-01-01T00:00:00Z";

/// The document with these members added to its one key.
fn with_key(document: &Value, members: &Value) -> Value {
    let key = with(&document["verificationMethod"][0], members.clone());
    with(document, json!({ "verificationMethod": [key] }))
}

/// Members of a key, and whether the key still counts with them.
fn marks() -> [(Value, bool); 6] {
    [
        (json!({}), true),
        (json!({ "expires": FUTURE }), true),
        (json!({ "expires": PAST }), false),
        (json!({ "revoked": FUTURE }), true),
        (json!({ "revoked": PAST }), false),
        (json!({ "controller": "did:web:other.example" }), false),
    ]
}

struct Lab {
    party: Party,
    document: Value,
}

impl Lab {
    fn new() -> Self {
        let party = World::new().home("lab");
        Self { document: party.run("init --did-web https://lab.example").ok().json(), party }
    }

    fn verdict(&self, signed: &Value, mark: &Value, options: &str) -> String {
        let world = &self.party.world;
        world.write("did.json", with_key(&self.document, mark).to_string());
        world.stranger().verdict_on(signed, &format!("--offline --did-document did.json {options}"))
    }

    fn signed_at(&self, created: &str) -> Value {
        let unsigned = credential(json!({ "issuer": self.document["id"] }));
        let options = ProofOptions::assertion(created.parse().unwrap());
        self.party.signer().sign(unsigned, &options).unwrap()
    }
}

#[test]
fn a_key_signs_until_it_expires_or_is_revoked_and_only_for_its_controller() {
    let lab = Lab::new();
    let signed = [
        lab.party.sign_ordinary(&credential(json!({})), ""),
        lab.party.sign_ordinary(&credential(json!({})), "--suite vc+jwt"),
        lab.party.sign_ordinary(&presentation(&[]), "--challenge c"),
    ];
    for (mark, counts) in marks() {
        let expected = if counts { "valid" } else { "bad_proof" };
        assert_eq!(signed.each_ref().map(|it| lab.verdict(it, &mark, "")), [expected; 3], "{mark}");
    }
}

#[test]
fn a_key_is_judged_at_the_time_asked_about_and_an_early_date_on_the_proof_does_not_save_it() {
    let lab = Lab::new();
    let [before, after] = ["2023-01-01T00:00:00Z", PAST].map(|created| lab.signed_at(created));
    for mark in [json!({ "expires": PAST }), json!({ "revoked": PAST })] {
        let times = ["--at 2023-12-31T23:59:59Z", "--at 2024-01-01T00:00:00Z", ""];
        assert_eq!(
            times.map(|at| lab.verdict(&before, &mark, at)),
            ["valid", "bad_proof", "bad_proof"]
        );
        assert_eq!(lab.verdict(&after, &mark, times[0]), "bad_proof");
    }
}

#[test]
fn an_end_that_cannot_be_read_never_passes() {
    let lab = Lab::new();
    let signed = lab.signed_at(PAST);
    let marks =
        [json!({ "expires": null }), json!({ "expires": "soon" }), json!({ "revoked": true })];
    assert_eq!(
        marks.map(|it| lab.verdict(&signed, &it, "")),
        ["valid", "unsupported", "bad_proof"]
    );
}

#[test]
fn a_status_list_signed_with_an_expired_key_leaves_the_status_unknown() {
    let lab = Lab::new();
    let old = Issuer { signer: lab.party.signer(), ..Issuer::new() };
    let list = old.list(LIST, Revocation, &[], now());
    lab.party.world.write("list.json", list.to_string());
    let mut document = lab.party.run("key rotate").ok().json();
    let listed = credential(json!({ "credentialStatus": entry(Revocation, 4) }));
    lab.party.world.write("vc.json", lab.party.sign_ordinary(&listed, "").to_string());
    for (expires, exit) in [(FUTURE, 0), (PAST, 3)] {
        let mut keys = document["verificationMethod"].as_array_mut().unwrap().iter_mut();
        keys.find(|key| key["id"] == old.signer.key_id()).unwrap()["expires"] = expires.into();
        lab.party.world.write("did.json", document.to_string());
        let line = "verify vc.json --offline --did-document did.json --status-list list.json";
        lab.party.world.stranger().run(line).exits(exit);
    }
}

#[test]
fn a_role_from_a_trusted_issuer_is_allowed_only_while_the_issuers_key_counts() {
    let (world, host, url) =
        (World::new(), WebHost::new(), format!("http://127.0.0.1:{}", free_port()));
    let home = world.home("coop");
    let init = format!("init --framework cth --url {url} --did-web {}", host.url);
    let document = home.run(&init).ok().json();
    let coop = Party { did: document["id"].as_str().unwrap().into(), url, ..home };
    host.put("/.well-known/did.json", &document);
    let (_lists, member, buyer) =
        (coop.serve(), world.wallet("member"), world.authority("buyer", "cth"));
    let origins = format!("--allow-origin {} --allow-origin {}", coop.url, host.url);
    let role = coop.run(&format!("issue --to {} {SUBMITTER}", member.did)).ok().json();
    member.feed(&format!("add - {origins}"), role.to_string()).ok();
    buyer.run(&format!("trust add {} --role submitter", coop.did)).ok();
    register_parcels(&buyer, &member);

    for (mark, counts) in marks() {
        host.put("/.well-known/did.json", with_key(&document, &mark));
        let _server = buyer.serve_with(&origins);
        let decision = member.evaluate(&format!("{READ} --authority {}", buyer.url));
        let verified =
            buyer.post("/credentials/verify", None, &json!({ "verifiableCredential": role }));
        let expected = if counts { ("allow", 200) } else { ("bad_proof", 400) };
        assert_eq!((decision.as_str(), verified.0), expected, "{mark}");
    }
    world.write("checkpoint.txt", buyer.run("audit checkpoint").ok().stdout);
    world.write("bundle.jsonl", buyer.run("audit evidence").ok().stdout);
    let replay =
        format!("audit replay bundle.jsonl --checkpoint checkpoint.txt --signer {}", buyer.did);
    world.stranger().run(&replay).ok();
}

#[test]
fn a_checkpoint_counts_only_while_the_published_key_does() {
    let (world, host) = (World::new(), WebHost::new());
    let authority = world.home("hub");
    let init = format!("init --framework hub --url {0} --did-web {0}", host.url);
    let document = authority.run(&init).ok().json();
    world.write("checkpoint.txt", authority.run("audit checkpoint").ok().stdout);
    world.write("log.jsonl", authority.run("audit export").ok().stdout);
    let (did, origin) = (document["id"].as_str().unwrap(), &host.url);
    let line = format!(
        "audit verify log.jsonl --checkpoint checkpoint.txt --signer {did} --allow-origin {origin}"
    );
    for (mark, counts) in marks() {
        host.put("/.well-known/did.json", with_key(&document, &mark));
        world.stranger().run(&line).exits(i32::from(!counts));
    }
}

#[test]
fn a_permit_counts_only_while_its_authoritys_key_does() {
    let (lab, audience) = (Lab::new(), "https://service.example");
    let signer = lab.party.signer();
    let claims = json!({
        "aud": audience,
        "exp": (now() + Duration::from_secs(3600)).seconds(),
        "jti": "urn:example:1",
        "sub": "did:example:ana",
        "request": { "action": "data:read", "resource": "parcels/7" },
    });
    let permit = signer.sign_jwt(Permit::TYPE, &claims);
    for (mark, counts) in marks() {
        let mut dids = KnownDids::default();
        dids.insert(DidDocument::from_json(&with_key(&lab.document, &mark)).unwrap());
        let verified =
            Permit::verify(&permit, signer.did(), &audience.parse().unwrap(), &dids, now());
        assert_eq!(verified.is_ok(), counts, "{mark}");
    }
}

#[test]
fn with_no_time_to_go_by_a_revoked_key_is_refused_and_an_expiry_bounds_the_signature() {
    let lab = Lab::new();
    let signed = Secured::new(lab.signed_at("2023-01-01T00:00:00Z")).unwrap();
    let until = |mark: Value| {
        let document = DidDocument::from_json(&with_key(&lab.document, &mark)).unwrap();
        // Through its own JSON, as the evidence of a decision keeps it.
        let mut dids = KnownDids::default();
        dids.insert(DidDocument::from_json(&document.to_json()).unwrap());
        signed.verify(document.id(), Purpose::Assertion, &dids).ok().map(|it| it.validity.until)
    };
    assert_eq!(
        [json!({}), json!({ "expires": PAST }), json!({ "revoked": PAST })].map(until),
        [Some(None), Some(PAST.parse::<Timestamp>().ok()), None]
    );
}
