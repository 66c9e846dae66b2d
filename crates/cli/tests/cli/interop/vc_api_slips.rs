//! Slips in a VC-API request that must not pass in silence.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use procura_vc::{CREDENTIALS_V2, Digest, Pinned, Secured};
use serde_json::{Value, json};

use super::samples::{EXAMPLES, Issuer, JCS, presentation, with};
use super::vc_api::Api;
use crate::outside::{program, read_json, shared};
use crate::world::http_client;

fn related(url: &str, digest: &[u8]) -> Value {
    let integrity = format!("sha{}-{}", digest.len() * 8, BASE64_STANDARD.encode(digest));
    json!({ "relatedResource": { "id": url, "digestSRI": integrity } })
}

#[test]
fn a_wrong_digest_of_a_bundled_context_is_neither_issued_nor_verified() {
    let (api, issuer) = (Api::new(), Issuer::new());
    let ours = Digest::of(procura_contexts::PROCURA_V1);
    let right = api.issue(related(procura_contexts::PROCURA_V1_URL, ours.as_bytes()), json!({}));
    assert_eq!(api.verify(&right).1["warnings"], json!([]));
    for url in
        Pinned::bundled_urls().filter(|url| Pinned::is_fixed(url) || url.contains("www.w3.org"))
    {
        for length in [32, 48, 64] {
            let wrong = related(url, &vec![7; length]);
            assert_eq!(api.try_issue(wrong.clone(), json!({})).0, 400, "{url}");
            let (status, answer) = api.verify(&issuer.issue(JCS, wrong));
            let only_our_copy = answer["detail"].as_str().unwrap().contains("Procura's copy");
            assert_eq!(status, if only_our_copy { 422 } else { 400 }, "{answer}");
            assert!(!only_our_copy || ![CREDENTIALS_V2, EXAMPLES].contains(&url));
        }
    }
}

#[test]
fn each_digest_of_a_published_context_that_is_bundled_is_accepted() {
    let (Some(set), Some(openssl)) = (shared("vectors/contexts"), program("openssl")) else {
        return;
    };
    let (api, index) = (Api::new(), read_json(set.join("index.json")));
    let is_settled = |url: &&str| index.get(url).is_some() && !url.ends_with("/vdl/v1");
    let published: Vec<_> = Pinned::bundled_urls().filter(is_settled).collect();
    assert_eq!(published.len(), 10);
    for url in published {
        for hash in ["-sha256", "-sha384", "-sha512"] {
            let file = set.join(index[url]["file"].as_str().unwrap());
            let mut command = std::process::Command::new(&openssl);
            let digest = command.args(["dgst", "-binary", hash]).arg(file).output().unwrap().stdout;
            let (status, answer) = api.verify(&api.issue(related(url, &digest), json!({})));
            assert_eq!((status, &answer["warnings"]), (200, &json!([])), "{url} {hash}");
        }
    }
}

#[test]
fn an_envelope_needs_the_credentials_context_and_no_words_of_its_own() {
    let (api, issuer) = (Api::new(), Issuer::new());
    let held = with(&presentation(&[]), json!({ "holder": issuer.signer.did(), "nonce": "c" }));
    let envelopes = [issuer.issue("vc+jwt", json!({})), issuer.try_sign("vp+jwt", held).unwrap()]
        .map(|token| Secured::new(token).unwrap().to_json());
    let junk = json!({ "approved": "by the ministry" });
    for (context, status) in [
        (Some(json!(CREDENTIALS_V2)), 200),
        (Some(json!([CREDENTIALS_V2, EXAMPLES])), 200),
        (None, 400),
        (Some(json!([])), 400),
        (Some(json!(EXAMPLES)), 400),
        (Some(json!([CREDENTIALS_V2, junk])), 400),
        (Some(junk.clone()), 400),
    ] {
        let [credential, presented] = envelopes.clone().map(|mut envelope| {
            let members = envelope.as_object_mut().unwrap();
            members.remove("@context");
            members.extend(context.clone().map(|it| ("@context".into(), it)));
            envelope
        });
        let served = [api.verify(&credential).0, api.verify_presentation(&presented, "c").0];
        assert_eq!(served, [status; 2], "{context:?}");
        let verify = api.authority.world.stranger().feed("verify -", credential.to_string());
        verify.exits(i32::from(status != 200));
    }
}

#[test]
fn a_misspelt_or_misplaced_option_for_verifying_is_refused_and_an_unknown_one_is_a_warning() {
    let api = Api::new();
    let signed = Issuer::new().try_sign(JCS, presentation(&[])).unwrap();
    let verify = |query: &str, members: Value| {
        let body = with(&json!({ "verifiablePresentation": signed }), members);
        api.send(&format!("/presentations/verify{query}"), &body)
    };
    let (status, answer) =
        verify("", json!({ "options": { "challenge": "c", "checks": ["proof"] } }));
    assert_eq!(status, 200);
    assert_eq!(answer["warnings"], json!(["`checks` in `options` is not known, and was ignored"]));
    for (query, members, said) in [
        ("", json!({ "options": { "challange": "c" } }), "did you mean `challenge`?"),
        ("", json!({ "options": { "Domain": "d" } }), "did you mean `domain`?"),
        ("", json!({ "options": { "proof_only": true } }), "did you mean `proofOnly`?"),
        ("", json!({ "options": { "proofOnly": "true" } }), "true or false"),
        ("", json!({ "option": { "challenge": "c" } }), "did you mean `options`?"),
        ("", json!({ "challenge": "c" }), "belongs in `options`"),
        ("?challenge=c", json!({}), "belongs in `options`"),
    ] {
        let (status, answer) = verify(query, members);
        assert_eq!((status, &answer["verified"]), (400, &json!(false)), "{answer}");
        assert!(answer["detail"].as_str().unwrap().contains(said), "{answer}");
    }
}

#[test]
fn a_misspelt_option_for_issuing_is_refused_and_an_unknown_one_is_a_warning() {
    let api = Api::new();
    for options in [
        json!({ "credentialstatus": {} }),
        json!({ "credentialStatus": { "statusPurpse": "suspension" } }),
        json!({ "cryptoSuite": JCS }),
        json!({ "credentialID": "urn:example:1" }),
        json!({ "previousProof": 4 }),
    ] {
        assert_eq!(api.try_issue(json!({}), options.clone()).0, 400, "{options}");
    }
    let plain = api.request(json!({}), json!({}));
    assert_eq!(api.send("/credentials/issue?cryptosuit=vc%2Bjwt", &plain).0, 400);
    let (status, answer) = api.send("/credentials/issue?cryptosuite=vc%2Bjwt", &plain);
    assert_eq!((status, answer.get("warnings")), (201, None));

    let unknown = api.request(json!({}), json!({ "año\n": 1 }));
    let (status, answer) = api.send("/credentials/issue", &unknown);
    assert!(status == 201 && answer["warnings"][0].as_str().unwrap().contains("año"), "{answer}");
    let bare = http_client().post(format!("{}/credentials/issue?bare=true", api.authority.url));
    let bare = bare.bearer_auth(&api.token).body(unknown.to_string()).send().unwrap();
    assert!(bare.headers()["procura-warning"].to_str().unwrap().contains("was ignored"));
    assert_eq!(api.verify(&bare.text().unwrap().parse().unwrap()).0, 200);
}

#[test]
fn a_slip_in_a_suspension_does_not_revoke() {
    let api = Api::new();
    let both = json!({ "credentialStatus": { "statusPurpose": ["revocation", "suspension"] } });
    let issued = api.issue(json!({}), both);
    for (members, status, verdict) in [
        (json!({ "credentialStatus": { "statuspurpose": "suspension" } }), 400, "valid"),
        (json!({ "credentialstatus": { "statusPurpose": "suspension" } }), 400, "valid"),
        (json!({ "credentialStatus": {}, "statusPurpose": "suspension" }), 200, "suspended"),
    ] {
        let body = with(&json!({ "credentialId": issued["id"], "status": true }), members);
        assert_eq!(api.send("/credentials/status", &body).0, status, "{body}");
        assert_eq!(api.verify(&issued).1["code"].as_str().unwrap_or("valid"), verdict);
    }
}

#[test]
fn a_credential_is_revoked_by_the_credential_id_that_it_was_issued_with() {
    let (api, id) = (Api::new(), json!("urn:example:1"));
    let issued = api.issue(json!({}), json!({ "credentialId": id, "credentialStatus": {} }));
    assert_eq!((&issued["id"], api.verify(&issued).0), (&id, 200));
    assert_eq!(api.set_status(&id, "revocation", true), 200);
    assert_eq!(api.verify(&issued).1["code"], "revoked");

    let (signed, list) =
        (api.issue(json!({}), json!({})), &issued["credentialStatus"]["statusListCredential"]);
    for (members, asked, status) in [
        (json!({ "id": id }), &id, 201),
        (json!({ "id": "urn:example:2" }), &id, 400),
        (signed, &id, 400),
        (json!({}), &json!("lot 7"), 400),
        (json!({}), list, 403),
    ] {
        assert_eq!(api.try_issue(members, json!({ "credentialId": asked })).0, status, "{asked}");
    }
}

#[test]
fn each_request_that_the_w3c_suites_tripped_over_gets_its_status() {
    let Some(set) = shared("cases/vc-api") else { return };
    let (api, files) = (Api::new(), Vec::from_iter(std::fs::read_dir(set).unwrap().flatten()));
    assert!(files.len() >= 19);
    for file in files {
        let text = std::fs::read_to_string(file.path()).unwrap();
        let case: Value =
            serde_json::from_str(&text.replace("$ISSUER", &api.authority.did)).unwrap();
        let (status, answer) = api.send(case["path"].as_str().unwrap(), &case["body"]);
        assert_eq!(status, case["expected"], "{file:?}: {answer}");
    }
}
