//! Keys and proofs that Procura verifies and does not make, from their own libraries.

use procura_vc::{CREDENTIALS_V1, DidDocument, KnownDids, Purpose, Secured};
use serde_json::{Value, json};

use super::peers::made_by;
use super::samples::{credential, tampered, with};
use crate::outside::{read_json, shared};
use crate::world::{Ran, World};

const LAB: &str = "did:web:lab.example";

pub(super) fn older() -> Value {
    json!({
        "@context": [CREDENTIALS_V1, { "name": "https://schema.org/name" }],
        "type": ["VerifiableCredential"],
        "issuer": LAB,
        "issuanceDate": "2021-01-01T00:00:00Z",
        "credentialSubject": { "id": "did:example:ana", "name": "Nariño" },
    })
}

fn jwt(kind: &str, alg: &str) -> Value {
    json!({ "op": "jwt", "kind": kind, "alg": alg, "document": credential(json!({ "issuer": LAB })) })
}

/// The laboratory's document, whose one key has these members.
fn keys(members: Value) -> Value {
    let key = with(
        &json!({ "id": format!("{LAB}#key"), "type": "JsonWebKey", "controller": LAB }),
        members,
    );
    json!({ "id": LAB, "verificationMethod": [key], "assertionMethod": ["#key"] })
}

fn verify(document: &Value, keys: &Value) -> Ran {
    let world = World::new();
    world.write("did.json", keys.to_string());
    world.stranger().feed("verify - --offline --did-document did.json", document.to_string())
}

fn carries_authority(token: &Value, keys: &Value) -> bool {
    let mut dids = KnownDids::default();
    dids.insert(DidDocument::from_json(keys).unwrap());
    let token = Secured::new(token.clone()).unwrap();
    token.verify(&LAB.parse().unwrap(), Purpose::Assertion, &dids).is_ok()
}

#[test]
fn each_algorithm_verifies_and_not_once_changed_and_only_our_own_carry_authority() {
    let rsa = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"].map(|alg| ("RSA", alg));
    let all =
        [&rsa[..], &[("secp256k1", "ES256K"), ("P-521", "ES512"), ("P-256", "ES256")]].concat();
    let Some(made) = made_by("formats.js", all.iter().map(|(kind, alg)| jwt(kind, alg))) else {
        return;
    };
    for ((kind, _), it) in all.iter().zip(&made) {
        let keys = keys(json!({ "publicKeyJwk": it["jwk"] }));
        verify(&it["token"], &keys).ok();
        verify(&tampered(&it["token"]), &keys).exits(1).says("bad_proof");
        assert_eq!(carries_authority(&it["token"], &keys), *kind == "P-256");
    }
    verify(&made[0]["token"], &keys(json!({ "publicKeyJwk": made[1]["jwk"] }))).exits(1);
    verify(&made[6]["token"], &keys(json!({ "publicKeyJwk": made[8]["jwk"] })))
        .exits(1)
        .says("`ES256K` does not fit its P-256 key");
}

#[test]
fn a_short_rsa_key_is_named_and_proves_nothing() {
    let tasks = [1024, 2048].map(|bits| with(&jwt("RSA", "RS256"), json!({ "bits": bits })));
    let Some(made) = made_by("formats.js", tasks) else { return };
    let [short, long] =
        [0, 1].map(|n| verify(&made[n]["token"], &keys(json!({ "publicKeyJwk": made[n]["jwk"] }))));
    short.exits(3).says("has 1024 bits");
    long.ok();
}

#[test]
fn a_key_is_read_in_each_older_spelling_with_a_warning_and_never_for_a_chain() {
    let kinds = [
        ("Ed25519", "EdDSA", "Ed25519VerificationKey2018"),
        ("P-256", "ES256", "EcdsaSecp256r1VerificationKey2019"),
        ("secp256k1", "ES256K", "EcdsaSecp256k1VerificationKey2019"),
        ("RSA", "PS256", "RsaVerificationKey2018"),
    ];
    let Some(made) = made_by("formats.js", kinds.map(|(kind, alg, _)| jwt(kind, alg))) else {
        return;
    };
    for ((.., method), it) in kinds.iter().zip(&made) {
        let hex = it["hex"].as_str().unwrap();
        for (member, written) in [
            ("publicKeyPem", it["pem"].clone()),
            ("publicKeyHex", it["hex"].clone()),
            ("publicKeyHex", format!("0x{}", hex.to_uppercase()).into()),
            ("publicKeyBase64", it["base64"].clone()),
            ("publicKeyMultibase", format!("f{hex}").into()),
        ] {
            let keys = keys(json!({ "type": method, member: written }));
            verify(&it["token"], &keys).ok().says(&format!("in an older form, as `{member}`"));
            verify(&tampered(&it["token"]), &keys).exits(1);
            assert!(!carries_authority(&it["token"], &keys));
        }
    }
}

#[test]
fn a_key_counts_under_any_name_but_only_if_it_is_listed_for_the_purpose_and_still_in_use() {
    let Some(made) = made_by("formats.js", [jwt("P-256", "ES256")]) else { return };
    let (token, jwk) = (&made[0]["token"], &made[0]["jwk"]);
    let named = |id: &str, listed: &str, more: Value| {
        let keys = keys(with(&json!({ "id": id, "publicKeyJwk": jwk }), more));
        with(&keys, json!({ "assertionMethod": [listed] }))
    };
    for (id, listed) in [("#key", "key"), ("key", "#key"), ("#other", "#other")] {
        verify(token, &named(id, listed, json!({}))).ok();
        for more in [
            json!({ "revoked": "2020-01-01T00:00:00Z" }),
            json!({ "controller": "did:web:other.example" }),
        ] {
            verify(token, &named(id, listed, more)).exits(1).says("bad_proof");
        }
        let to_log_in = json!({ "assertionMethod": [], "authentication": [listed] });
        verify(token, &with(&named(id, listed, json!({})), to_log_in)).exits(1).says("bad_proof");
    }
    let renamed = named("#other", "#other", json!({}));
    verify(token, &renamed).says("is signed with the one that is listed as");
    assert!(!carries_authority(token, &renamed));
}

/// With a signature that no key made, the answer shows whether the key itself was read.
#[test]
fn each_published_did_key_that_can_sign_is_read_and_the_others_are_named() {
    let Some(set) = shared("vectors/did-key") else { return };
    let (issuer, mut counts) = (super::samples::Issuer::new(), Vec::new());
    for (file, code) in [
        ("rsa", "bad_proof"),
        ("secp256k1", "bad_proof"),
        ("nist-curves", "bad_proof"),
        ("ed25519-x25519", "bad_proof"),
        ("bls12381", "unsupported"),
        ("x25519", "unsupported"),
    ] {
        let all = read_json(set.join(format!("{file}.json")));
        let dids = all.get("didDocument").unwrap_or(&all).as_object().unwrap().keys();
        counts.push(dids.len());
        for did in dids {
            let token =
                issuer.token(json!({ "typ": "vc+jwt" }), &credential(json!({ "issuer": did })));
            assert_eq!(issuer.judge(&token), code, "{did}");
        }
    }
    assert_eq!(counts, [2, 6, 7, 5, 6, 4]);
}

#[test]
fn didkits_json_web_signatures_and_older_suites_verify_and_not_once_changed() {
    let all = [
        ("Ed25519", "JsonWebSignature2020"),
        ("secp256k1", "JsonWebSignature2020"),
        ("RSA", "JsonWebSignature2020"),
        ("secp256k1", "EcdsaSecp256k1Signature2019"),
    ];
    let tasks = all.map(
        |(kind, suite)| json!({ "op": "didkit", "kind": kind, "type": suite, "document": older() }),
    );
    let Some(made) = made_by("formats.js", tasks) else { return };
    let user = World::new().stranger();
    for ((_, suite), it) in all.iter().zip(&made) {
        assert_eq!(it["proof"]["type"], *suite);
        let backdated = with(&it["proof"], json!({ "created": "2020-01-01T00:00:00Z" }));
        let twins = [it.clone(), tampered(it), with(it, json!({ "proof": backdated }))];
        let verdicts = twins.map(|it| user.verdict_on(&it, "--offline"));
        assert_eq!(verdicts, ["valid", "bad_proof", "bad_proof"], "{it}");
    }
}

#[test]
fn an_rsa_signature_2018_verifies_and_not_once_changed() {
    let Some(made) = made_by("formats.js", [json!({ "op": "rsa2018", "document": older() })])
    else {
        return;
    };
    verify(&made[0]["credential"], &made[0]["keys"]).ok();
    verify(&tampered(&made[0]["credential"]), &made[0]["keys"]).exits(1).says("bad_proof");
}

#[test]
fn a_gaia_x_proof_verifies_with_its_certificates_named_and_not_trusted() {
    let task =
        json!({ "op": "gaiaX", "document": older(), "x5u": "https://lab.example/chain.pem" });
    let Some(made) = made_by("formats.js", [task]) else { return };
    let (signed, keys) = (&made[0]["credential"], &made[0]["keys"]);
    verify(signed, keys)
        .ok()
        .says("`https://lab.example/chain.pem`, which was not checked and adds no trust")
        .says("not the proof's own date");
    verify(&tampered(signed), keys).exits(1).says("bad_proof");
}

#[test]
fn an_ebsi_did_key_verifies_and_not_once_changed() {
    let Some(made) = made_by("formats.js", [json!({ "op": "ebsi", "document": older() })]) else {
        return;
    };
    let user = World::new().stranger();
    let verdicts =
        [made[0].clone(), tampered(&made[0])].map(|it| user.verdict_on(&it, "--offline"));
    assert_eq!(verdicts, ["valid", "bad_proof"]);
}

#[test]
fn a_jwt_proof_counts_only_if_the_json_round_it_says_what_the_jwt_says() {
    let mut document = with(&older(), json!({ "expirationDate": "2121-01-01T00:00:00Z" }));
    document["issuer"] = json!({ "name": "A made-up laboratory" });
    let Some(made) = made_by("formats.js", [json!({ "op": "didJwtVc", "document": document })])
    else {
        return;
    };
    let (user, copy) = (World::new().stranger(), &made[0]["copy"]);
    assert_eq!(copy["proof"]["type"], "JwtProof2020");
    assert_eq!([&made[0]["token"], copy].map(|it| user.verdict_on(it, "--offline")), ["valid"; 2]);
    let forged = with(&copy["proof"], json!({ "jwt": tampered(&made[0]["token"]) }));
    for members in [
        json!({ "name": "Added later" }),
        json!({ "issuer": LAB }),
        json!({ "issuer": with(&copy["issuer"], json!({ "name": "The ministry" })) }),
        json!({ "expirationDate": "2122-01-01T00:00:00Z" }),
        json!({ "credentialSubject": { "id": "did:example:ana", "name": "Cauca" } }),
        json!({ "credentialSubject": { "id": "did:example:eva", "name": "Nariño" } }),
        json!({ "proof": forged }),
    ] {
        assert_eq!(
            user.verdict_on(&with(copy, members.clone()), "--offline"),
            "bad_proof",
            "{members}"
        );
    }
}
