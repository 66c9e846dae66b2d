//! Credentials exchanged with independent implementations.

use procura_vc::{CREDENTIALS_V1, Secured};
use serde_json::{Value, json};

use super::samples::{Issuer, JCS, RDFC, SUITES, credential, presentation, tampered, with};
use crate::outside::{Peer, shared};
use crate::world::{Party, World};

const BOUND: &str = "--challenge c --domain d";

/// Written as text, since `-0` and the long integers are not what Rust would write.
const AWKWARD: &str = r#"{
    "id": "did:example:ana",
    "text": ["a\tb", "a\nb\r\"\\", "\u0000\u0001\b\u000b\f\u001f\u007f\u0085\u2028", "", "😀"],
    "accents": ["Nari\u00f1o", "Narin\u0303o"],
    "año": { "€": true },
    "doubles": [0.1, 0.30000000000000004, 1.5e-7, 5.5e-300, 1e21, 1.7976931348623157e308, 4.5, -2.25],
    "ties": [562949953421312.25, 1125899906842624.5, 1125899906842625.5, -1125899906842626.5],
    "whole": [-0.0, 1.0, 9007199254740991, 9007199254740993, 123456789012345678901, -1e20],
    "name": [
        { "@value": "Café", "@language": "es-CO" },
        { "@value": "قهوة", "@language": "ar", "@direction": "rtl" },
        { "@value": "coffee", "@direction": "ltr" }
    ],
    "steps": { "@list": ["pick", "dry", "pick"] }
}"#;

fn awkward() -> Value {
    let subject = procura_vc::json::parse(AWKWARD.as_bytes()).unwrap();
    credential(json!({ "credentialSubject": subject }))
}

pub(super) fn ask(script: &str, tasks: impl IntoIterator<Item = Value>) -> Option<Vec<Value>> {
    let question = json!({ "vectors": shared("vectors")?, "tasks": Value::from_iter(tasks) });
    Peer::find(script)?.ask(&question).as_array().cloned()
}

pub(super) fn made_by(script: &str, tasks: impl IntoIterator<Item = Value>) -> Option<Vec<Value>> {
    let value = |result: Value| {
        assert_eq!(result["ok"], true, "{result}");
        result["value"].clone()
    };
    Some(ask(script, tasks)?.into_iter().map(value).collect())
}

fn wallet_on(world: &World, curve: &str) -> Party {
    let party = world.home(curve);
    if !party.path("").exists() {
        party.run(&format!("init --curve {curve}")).ok();
    }
    party
}

/// Alike nested objects are where canonicalizers have disagreed.
fn similar(number: u32) -> Value {
    let plot = json!({ "crop": { "kind": "coffee" }, "area": { "unit": "ha" } });
    let address: Value = (0..14).map(|line| (format!("line{line}"), "the same")).collect();
    json!({ "credentialSubject": { "lot": number, "plots": [plot, plot], "address": address } })
}

#[test]
fn digital_bazaar_verifies_our_awkward_claims_in_every_suite_and_not_once_changed() {
    let world = World::new();
    let signed = SUITES.map(|(suite, curve)| {
        wallet_on(&world, curve).sign_ordinary(&awkward(), &format!("--suite {suite}"))
    });
    let both = signed.iter().flat_map(|it| [it.clone(), tampered(it)]);
    let tasks = both.map(|document| json!({ "op": "verify", "document": document }));
    let Some(results) = ask("digitalbazaar.js", tasks) else { return };
    for (suite, pair) in SUITES.iter().zip(results.chunks(2)) {
        assert_eq!([&pair[0]["ok"], &pair[1]["ok"]], [true, false], "{suite:?}: {pair:?}");
    }
}

#[test]
fn we_verify_digital_bazaars_awkward_claims_in_every_suite_and_not_once_changed() {
    let tasks = SUITES.map(|(suite, curve)| json!({ "op": "sign", "document": awkward(), "suite": suite, "curve": curve }));
    let Some(signed) = made_by("digitalbazaar.js", tasks) else { return };
    let user = World::new().stranger();
    for (suite, credential) in SUITES.iter().zip(&signed) {
        assert_eq!(user.verdict_on(credential, ""), "valid", "{suite:?}");
        assert_eq!(user.verdict_on(&tampered(credential), ""), "bad_proof", "{suite:?}");
    }
}

/// `jsonld` takes a number whose JavaScript text has no `.` for an integer, so it signs 1e-7 as 0.
#[test]
fn a_number_that_digital_bazaar_signs_as_zero_is_exchanged_in_jcs_and_refused_in_rdf() {
    let dose = |dose: f64| json!({ "credentialSubject": { "dose": dose } });
    let tasks = [JCS, RDFC]
        .map(|suite| json!({ "op": "sign", "document": credential(dose(1e-7)), "suite": suite }));
    let Some(theirs) = made_by("digitalbazaar.js", tasks) else { return };
    let issuer = Issuer::new();
    assert_eq!(issuer.judge(&theirs[0]), "valid");
    assert_eq!(issuer.judge(&theirs[1]), "bad_proof");
    assert_eq!(issuer.judge(&with(&theirs[1], dose(0.0))), "valid");
    let ours = [JCS, RDFC]
        .map(|suite| json!({ "op": "verify", "document": issuer.issue(suite, dose(1e-7)) }));
    let results = ask("digitalbazaar.js", ours).unwrap();
    assert_eq!([&results[0]["ok"], &results[1]["ok"]], [true, false]);
}

#[test]
fn a_presentation_of_three_similar_credentials_is_exchanged_with_digital_bazaar_in_every_suite() {
    let (world, mut tasks) = (World::new(), Vec::new());
    for (suite, curve) in SUITES {
        let issuer = Issuer::on(curve);
        let three = presentation(&[1, 2, 3].map(|lot| issuer.issue(suite, similar(lot))));
        let ours =
            wallet_on(&world, curve).sign_ordinary(&three, &format!("--suite {suite} {BOUND}"));
        let bound = json!({ "challenge": "c", "domain": "d", "suite": suite, "curve": curve });
        tasks.push(with(&bound, json!({ "op": "verify", "document": ours })));
        tasks.push(with(&bound, json!({ "op": "sign", "document": three })));
    }
    let Some(results) = made_by("digitalbazaar.js", tasks) else { return };
    for (suite, pair) in SUITES.iter().zip(results.chunks(2)) {
        assert_eq!(world.stranger().verdict_on(&pair[1], BOUND), "valid", "{suite:?}");
    }
}

#[test]
fn a_presentation_may_hold_the_same_credential_twice() {
    let holder = Issuer::new();
    let twice = presentation(&vec![holder.issue(JCS, similar(1)); 2]);
    assert_eq!(holder.judge(&holder.try_sign(RDFC, twice).unwrap()), "valid");
}

#[test]
fn proof_sets_are_exchanged_with_digital_bazaar_and_every_proof_counts() {
    let world = World::new();
    let first = wallet_on(&world, "Ed25519").sign_ordinary(&awkward(), &format!("--suite {RDFC}"));
    let ours = wallet_on(&world, "P-256").sign_ordinary(&first, "--suite ecdsa-jcs-2019");
    assert_eq!(ours["proof"].as_array().unwrap().len(), 2);
    let verify = [json!({ "op": "verifyProofs", "document": ours })];
    let Some(_) = made_by("digitalbazaar.js", verify) else { return };

    let endorse = [json!({ "op": "endorse", "document": ours })];
    let mut theirs = made_by("other-issuers.js", endorse).unwrap().remove(0);
    assert_eq!(world.stranger().verdict_on(&theirs, ""), "valid");
    let without_issuers =
        with(&theirs, json!({ "proof": theirs["proof"].as_array().unwrap()[1..] }));
    assert_eq!(world.stranger().verdict_on(&without_issuers, ""), "bad_proof");
    theirs["proof"][2]["created"] = "2020-01-01T00:00:00Z".into();
    assert_eq!(world.stranger().verdict_on(&theirs, ""), "bad_proof");
}

#[test]
fn a_proof_chain_fails_without_the_proof_that_it_follows() {
    let world = World::new();
    let (notary, issuer) = (wallet_on(&world, "P-256"), world.wallet("issuer"));
    let first = issuer.sign_ordinary(&credential(json!({})), "--proof-id urn:example:1");
    for suite in ["ecdsa-jcs-2019", "ecdsa-rdfc-2019"] {
        let mut chain = notary
            .sign_ordinary(&first, &format!("--suite {suite} --previous-proof urn:example:1"));
        assert_eq!(world.stranger().verdict_on(&chain, ""), "valid");
        chain["proof"] = chain["proof"][1].take();
        assert_eq!(world.stranger().verdict_on(&chain, "--proof-only"), "bad_proof");
    }
    issuer
        .feed("sign - --suite Ed25519Signature2020", first.to_string())
        .exits(2)
        .says("earlier proof");
}

#[test]
fn jose_verifies_our_credentials_and_presentations_on_every_curve() {
    let (world, mut tasks) = (World::new(), Vec::new());
    for curve in ["Ed25519", "P-256", "P-384"] {
        let wallet = wallet_on(&world, curve);
        let enveloped = wallet.sign_ordinary(&awkward(), "--suite vc+jwt --enveloped");
        let inner =
            enveloped["id"].as_str().unwrap().strip_prefix("data:application/vc+jwt,").unwrap();
        let outer = wallet.sign_ordinary(
            &presentation(std::slice::from_ref(&enveloped)),
            &format!("--suite vp+jwt {BOUND}"),
        );
        let signer = wallet.signer();
        let key = with(&signer.public_key().to_jwk(), json!({ "kid": signer.key_id() }));
        let task = json!({ "op": "verify", "jwks": { "keys": [key] } });
        tasks.push(with(&task, json!({ "token": inner, "options": { "typ": "vc+jwt" } })));
        tasks.push(with(
            &task,
            json!({ "token": outer, "options": { "typ": "vp+jwt", "audience": "d" } }),
        ));
    }
    let Some(payloads) = made_by("jose.js", tasks) else { return };
    let claims = |it: &Value| procura_vc::json::canonical(&it["credentialSubject"]).unwrap();
    for pair in payloads.chunks(2) {
        assert_eq!(claims(&pair[0]), claims(&awkward()));
        assert_eq!(pair[1]["nonce"], "c");
    }
}

#[test]
fn we_verify_what_jose_signs_as_a_did_jwk_bare_and_enveloped() {
    let sign = |alg: &str, typ, party, document| json!({ "op": "jose", "alg": alg, "typ": typ, "party": party, "document": document });
    let algorithms = ["EdDSA", "Ed25519", "ES256", "ES384"];
    let tasks = algorithms.map(|alg| sign(alg, "vc+jwt", "issuer", awkward()));
    let Some(tokens) = made_by("other-issuers.js", tasks) else { return };
    let envelop = |token: &Value| Secured::new(token.clone()).unwrap().to_json();
    let all = presentation(&tokens.iter().map(envelop).collect::<Vec<_>>());
    let all = with(&all, json!({ "nonce": "c", "aud": "d" }));
    let tasks =
        [sign("ES256", "vp+jwt", "holder", all), sign("ES256", "at+jwt", "issuer", awkward())];
    let (more, user) = (made_by("other-issuers.js", tasks).unwrap(), World::new().stranger());

    for token in &tokens {
        assert_eq!([token, &envelop(token)].map(|it| user.verdict_on(it, "")), ["valid"; 2]);
    }
    assert_eq!([&more[0], &envelop(&more[0])].map(|it| user.verdict_on(it, BOUND)), ["valid"; 2]);
    assert_eq!(user.verdict_on(&more[0], "--challenge another"), "replayed");
    assert_eq!(user.verdict_on(&more[0], "--domain another"), "wrong_audience");
    assert_eq!(user.verdict_on(&more[1], ""), "bad_proof");
}

#[test]
fn the_draft_typ_that_ssi_writes_is_read_for_an_ordinary_credential_only() {
    let issuer = Issuer::new();
    let [credential, mistyped] = ["vc-ld+jwt", "vp-ld+jwt"].map(|typ| issuer.issue(typ, json!({})));
    assert_eq!([&credential, &mistyped].map(|it| issuer.judge(it)), ["valid", "bad_proof"]);
    let carries_authority = |token| {
        let purpose = procura_vc::Purpose::Assertion;
        Secured::new(token).unwrap().verify(issuer.signer.did(), purpose, &issuer.dids).is_ok()
    };
    assert_eq!(
        [issuer.issue("vc+jwt", json!({})), credential].map(carries_authority),
        [true, false]
    );
}

#[test]
fn what_didkit_issues_verifies_and_not_once_changed() {
    let document = json!({
        "@context": [CREDENTIALS_V1, { "name": "https://schema.org/name" }],
        "id": "urn:example:1",
        "type": ["VerifiableCredential"],
        "issuanceDate": "2021-01-01T00:00:00Z",
        "expirationDate": "2121-01-01T00:00:00Z",
        "credentialSubject": { "id": "did:example:ana", "name": "Nariño" },
    });
    let tasks = ["ldp", "jwt"].map(|format| json!({ "op": "didkit", "document": document, "proofFormat": format, "challenge": "c" }));
    let Some(made) = made_by("other-issuers.js", tasks) else { return };
    let user = World::new().stranger();
    for one in &made {
        assert_eq!(user.verdict_on(&one["credential"], ""), "valid", "{one}");
        assert_eq!(user.verdict_on(&one["credential"], "--at 2122-01-01"), "expired");
        assert_eq!(user.verdict_on(&one["presentation"], "--challenge c"), "valid", "{one}");
    }
    assert_eq!(made[0]["credential"]["proof"]["type"], "Ed25519Signature2018");
    assert_eq!(user.verdict_on(&tampered(&made[0]["credential"]), ""), "bad_proof");
}
