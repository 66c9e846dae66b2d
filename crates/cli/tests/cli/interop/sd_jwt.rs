//! SD-JWT VCs: key binding, the issuer's published keys, and their status.

use procura_vc::sd_jwt::SdJwt;
use procura_vc::{Secured, Signer};
use serde_json::{Value, json};

use super::disclosure::{disclose, on_p256};
use super::peers::{ask, made_by};
use super::samples::{Issuer, credential, with};
use crate::outside::{read_json, shared};
use crate::web_host::WebHost;
use crate::world::{World, now};

const BIND: &str = "--audience https://shop.example --challenge c";
const ASKED: &str = "--domain https://shop.example --challenge c";

fn licence() -> Value {
    json!({
        "vct": "urn:example:licence",
        "name": "Ana Rojas",
        "address": { "region": "Nariño", "town": "Pasto" },
    })
}

fn token(signer: &Signer, header: Value, claims: Value, hidden: &[&str]) -> Value {
    let header = with(&json!({ "typ": "dc+sd-jwt" }), header);
    let claims = with(&with(&licence(), json!({ "iss": signer.did() })), claims);
    SdJwt::issue(&claims, hidden, &header, signer).unwrap().to_string().into()
}

/// The token without its first disclosure.
fn cut(token: &Value) -> Value {
    let mut parts = Vec::from_iter(token.as_str().unwrap().split('~'));
    parts.remove(1);
    parts.join("~").into()
}

#[test]
fn a_key_binding_answers_one_verifier_and_only_the_holder_can_make_it() {
    let world = World::new();
    let (issuer, ana, user) = (world.wallet("issuer"), world.wallet("ana"), world.stranger());
    for (format, document, pointer) in [
        ("dc+sd-jwt", licence(), "/name"),
        ("vc+sd-jwt", credential(json!({})), "/credentialSubject"),
    ] {
        let issued =
            issuer.sign_ordinary(&document, &format!("--suite {format} --holder {}", ana.did));
        let bound = disclose(&ana, &issued, &format!("--reveal {pointer} {BIND}"));
        let report = user.feed(&format!("verify - --json {ASKED}"), bound.to_string()).ok().json();
        assert_eq!(report["disclosures"][0]["holderBound"], true);
        assert_eq!(report["disclosures"][0]["format"], format);
        assert!(!report.to_string().contains("Pasto"));
        assert_eq!(user.verdict_on(&bound, "--challenge other"), "replayed");
        assert_eq!(user.verdict_on(&bound, "--domain https://other.example"), "wrong_audience");
        assert_eq!(user.verdict_on(&cut(&bound), ""), "bad_proof");

        let unbound = disclose(&user, &issued, &format!("--reveal {pointer}"));
        user.feed("verify -", unbound.to_string()).ok().says("not bound");
        user.feed(&format!("verify - {ASKED}"), unbound.to_string())
            .exits(1)
            .says("no key binding");
        let stolen =
            issuer.feed(&format!("disclose - --reveal {pointer} {BIND}"), issued.to_string());
        assert!(stolen.says("not issued to this key").stdout.is_empty());
    }
}

#[test]
fn a_claim_cannot_stand_in_for_the_issuer_a_binding_or_a_hidden_end() {
    let (issuer, trusted, user) = (Issuer::new(), Issuer::new(), World::new().stranger());
    let made = |claims, hidden| token(&issuer.signer, json!({}), claims, hidden);
    let posing = made(json!({ "issuer": trusted.signer.did(), "nonce": "c" }), &[]);
    let from = |party: &Issuer| format!("--issuer {}", party.signer.did());
    assert_eq!(user.verdict_on(&posing, &from(&issuer)), "valid");
    assert_eq!(user.verdict_on(&posing, &from(&trusted)), "untrusted_issuer");
    assert_eq!(user.verdict_on(&posing, "--challenge c"), "bad_proof");
    assert_eq!(issuer.judge(&made(json!({ "iss": trusted.signer.did() }), &[])), "bad_proof");
    assert_eq!(issuer.judge(&made(json!({ "exp": 1 }), &[])), "expired");
    assert_eq!(issuer.judge(&made(json!({ "exp": 4e9 }), &["/exp"])), "malformed");
}

#[test]
fn an_x509_chain_is_named_and_adds_no_trust() {
    let issuer = Issuer::new();
    let chained = |claims| token(&issuer.signer, json!({ "x5c": ["MIIB"] }), claims, &[]);
    assert!(issuer.report(&chained(json!({}))).warnings.concat().contains("adds no trust"));
    assert_eq!(issuer.judge(&chained(json!({}))), "valid");
    let header = json!({ "typ": "dc+sd-jwt", "x5c": ["MIIB"] });
    let nameless = SdJwt::issue(&licence(), &["/name"], &header, &issuer.signer).unwrap();
    assert_eq!(issuer.judge(&nameless.to_string().into()), "unsupported");
}

#[test]
fn a_web_issuers_keys_come_from_its_metadata_and_sign_its_status_list_too() {
    let (signer, host, user) =
        (Issuer::on("P-256").signer, WebHost::new(), World::new().stranger());
    let (iss, list) = (format!("{}/tenant/1", host.url), format!("{}/list", host.url));
    let (origin, header) = (format!("--allow-origin {}", host.url), json!({ "kid": "one" }));
    let keys =
        |signer: &Signer| json!({ "keys": [with(&signer.public_key().to_jwk(), header.clone())] });
    let at = |index: u8| {
        let claims =
            json!({ "iss": iss, "status": { "status_list": { "uri": list, "idx": index } } });
        token(&signer, header.clone(), claims, &["/name"])
    };
    // Four entries of two bits, each equal to its index.
    let bits = json!({ "sub": list, "iat": now().seconds(), "status_list": { "bits": 2, "lst": "eNp7AgAA5QDl" } });
    host.put(
        "/list",
        signer.sign_jwt_with(&json!({ "typ": "statuslist+jwt", "kid": "one" }), &bits),
    );
    host.put("/keys", keys(&signer).to_string());
    let (inline, apart) =
        (json!({ "jwks": keys(&signer) }), json!({ "jwks_uri": format!("{}/keys", host.url) }));
    for (metadata, verdict) in [
        (json!({ "jwks": keys(&Issuer::on("P-256").signer) }), "bad_proof"),
        (with(&inline, json!({ "issuer": host.url })), "did_unresolved"),
        (with(&inline, apart.clone()), "did_unresolved"),
        (apart, "valid"),
        (inline, "valid"),
    ] {
        host.put(
            "/.well-known/jwt-vc-issuer/tenant/1",
            with(&json!({ "issuer": iss }), metadata).to_string(),
        );
        assert_eq!(user.verdict_on(&at(0), &origin), verdict);
    }
    assert_eq!([1, 2].map(|index| user.verdict_on(&at(index), &origin)), ["revoked", "suspended"]);
    assert_eq!(user.verdict_on(&at(0), ""), "did_unresolved");
}

#[test]
fn the_drafts_examples_verify_with_their_claims_and_no_cut_twin_does() {
    let Some(set) = shared("vectors/sd-jwt-vc") else { return };
    let (world, key) = (World::new(), read_json(set.join("issuer-public.jwk.json")));
    let mut verified = 0;
    for file in [
        "identity/issued",
        "identity/presented",
        "pid/issued",
        "pid/presented",
        "no-key-binding/presented",
    ] {
        let token =
            procura_vc::read_document(&std::fs::read(set.join(format!("{file}.txt"))).unwrap())
                .unwrap();
        let read = Secured::new(token.clone()).unwrap();
        let (claims, is_bound) =
            read.sd_jwt().map(|it| (it.claims(), it.binding().is_some())).unwrap();
        world.write(
            "keys.json",
            json!({ "issuer": claims["iss"], "jwks": { "keys": [key] } }).to_string(),
        );
        let mut options = "--offline --at 2026-08-22 --did-document keys.json".to_owned();
        if let Some(folder) = file.strip_suffix("/presented") {
            assert_eq!(*claims, read_json(set.join(folder).join("verified.json")));
        }
        if is_bound {
            options += " --challenge 1234567890 --domain https://example.com/verifier";
            assert_eq!(world.stranger().verdict_on(&cut(&token), &options), "bad_proof");
        }
        assert_eq!(world.stranger().verdict_on(&token, &options), "valid", "{file}");
        verified += 1 + usize::from(is_bound);
    }
    assert_eq!(verified, 5 + 2);
}

#[test]
fn the_sd_jwt_library_verifies_what_we_issue_and_bind_and_no_twin() {
    let world = World::new();
    let (issuer, ana) = (on_p256(&world, "issuer"), on_p256(&world, "ana"));
    let issued =
        issuer.sign_ordinary(&licence(), &format!("--suite dc+sd-jwt --holder {}", ana.did));
    let shown = disclose(&ana, &issued, &format!("--reveal /address/region {BIND}"));
    let task = json!({ "op": "verify", "token": shown, "issuer": issuer.signer().public_key().to_jwk(), "nonce": "c" });
    let tasks = [
        json!({}),
        json!({ "nonce": "other" }),
        json!({ "token": cut(&shown) }),
        json!({ "issuer": ana.signer().public_key().to_jwk() }),
    ];
    let Some(results) = ask("sd-jwt-credentials.js", tasks.map(|it| with(&task, it))) else {
        return;
    };
    assert_eq!(
        Vec::from_iter(results.iter().map(|it| it["ok"] == true)),
        [true, false, false, false],
        "{results:?}"
    );
    let seen = &results[0]["value"];
    assert_eq!(seen["audience"], "https://shop.example");
    assert_eq!(
        (&seen["payload"]["address"], seen["payload"].get("name")),
        (&json!({ "region": "Nariño" }), None)
    );
}

#[test]
fn what_the_sd_jwt_library_issues_or_presents_verifies_and_no_twin_does() {
    let ana = on_p256(&World::new(), "ana");
    let hidden =
        json!({ "_sd": ["name"], "_sd_decoy": 2, "address": { "_sd": ["region", "town"] } });
    let task = json!({ "op": "issue", "claims": licence(), "hidden": hidden });
    let tasks = [
        json!({ "holder": ana.signer().public_key().to_jwk() }),
        json!({ "reveal": { "address": { "region": true } }, "audience": "https://shop.example", "nonce": "c" }),
    ];
    let Some(made) = made_by("sd-jwt-credentials.js", tasks.map(|it| with(&task, it))) else {
        return;
    };
    for shown in [&disclose(&ana, &made[0], &format!("--reveal /address/region {BIND}")), &made[1]]
    {
        let report = ana.feed(&format!("verify - --json {ASKED}"), shown.to_string()).ok().json();
        let claims = &report["disclosures"][0]["claims"];
        assert_eq!((&claims["/address/region"], claims.get("/name")), (&json!("Nariño"), None));
        assert_eq!(ana.verdict_on(&cut(shown), ASKED), "bad_proof");
    }
}
