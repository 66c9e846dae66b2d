//! The vectors of `ecdsa-sd-2023` and `bbs-2023`.

use std::path::Path;

use procura_vc::{ErrorKind, derive};
use serde_json::Value;

use crate::outside::{read_json, shared};
use crate::vectors::{pinned, signatures};

/// Checks the published disclosure, and returns it with our own from the same base proof.
fn published_and_ours(folder: &Path, pointers: &Path) -> (Value, Value) {
    let (base, published) = (
        read_json(folder.join("addSignedSDBase.json")),
        read_json(folder.join("derivedRevealDocument.json")),
    );
    let (pinned, reveal) =
        (pinned(), serde_json::from_value::<Vec<String>>(read_json(pointers)).unwrap());
    let ours = derive(&base, &reveal, &pinned).unwrap();
    for shown in [&published, &ours] {
        assert_eq!(signatures(shown, &pinned), Ok(1), "{folder:?}");
        let mut twin = shown.clone();
        twin["name"] = "Added later".into();
        assert_eq!(signatures(&twin, &pinned).unwrap_err().kind(), ErrorKind::BadProof);
    }
    assert!(signatures(&base, &pinned).unwrap_err().to_string().contains("base proof"));
    (published, ours)
}

#[test]
fn the_ecdsa_disclosures_verify_and_are_derived_again_to_the_same_bytes() {
    let Some(set) = shared("vectors/vc-di-ecdsa") else { return };
    for (folder, pointers) in [("prc", "prCredSelective.json"), ("employ", "employSelective.json")]
    {
        let (published, ours) =
            published_and_ours(&set.join("ecdsa-sd-2023").join(folder), &set.join(pointers));
        assert_eq!(ours, published);
    }
}

#[test]
fn the_bbs_disclosures_verify_and_are_derived_again_but_for_their_randomness() {
    let Some(set) = shared("vectors/vc-di-bbs") else { return };
    for (folder, pointers) in [("", "windSelective.json"), ("prc", "prCredSelective.json")] {
        let (published, mut ours) = published_and_ours(&set.join(folder), &set.join(pointers));
        ours["proof"]["proofValue"] = published["proof"]["proofValue"].clone();
        assert_eq!(ours, published);
    }
}

#[test]
fn the_optional_features_of_bbs_are_refused_by_name() {
    let Some(set) = shared("vectors/vc-di-bbs") else { return };
    for (folder, name) in [
        ("HolderBinding", "holder binding"),
        ("Pseudonym", "pseudonyms"),
        ("PseudonymHB", "pseudonyms"),
    ] {
        let read = |file| read_json(set.join(folder).join(file));
        for refusal in [
            signatures(&read("derivedRevealDocument.json"), &pinned()).unwrap_err(),
            derive(&read("addSignedSDBase.json"), &[], &pinned()).unwrap_err(),
        ] {
            assert!(
                refusal.kind() == ErrorKind::Unsupported && refusal.to_string().contains(name),
                "{refusal}"
            );
        }
    }
}

#[test]
fn the_sd_jwt_cases_of_the_jose_and_cose_suite_give_their_expected_results() {
    use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
    use procura_vc::{DidDocument, KnownDids, ProofOptions, PublicKey, SecretKey, Secured, Signer};
    let Some(set) = shared("vectors/vc-jose-cose") else { return };
    let (cases, mut exceptions, mut expected) = (read_json(set.join("cases.json")), Vec::new(), 0);
    let cases = cases.get("cases").unwrap_or(&cases).as_array().unwrap();
    for case in cases.iter().filter(|it| it["feature"].as_str().unwrap().ends_with("_sdjwt")) {
        let input = |name: &str| set.join("input").join(case[name].as_str().unwrap());
        let received =
            procura_vc::read_document(&std::fs::read(input("input_file")).unwrap()).unwrap();
        let method = read_json(input("key_file"));
        let verify = || {
            let issuer = "https://example.issuer/vc-jose-cose";
            let listed = serde_json::json!({ "issuer": issuer, "jwks": { "keys": [method["publicKeyJwk"]] } });
            let mut dids = KnownDids::default();
            dids.insert(DidDocument::from_issuer_metadata(&listed)?);
            Secured::new(received.clone())?
                .verify_all(Some(issuer), None, &dids, &pinned())
                .map(drop)
        };
        let issue = || {
            let key = PublicKey::from_jwk(&method["publicKeyJwk"])?;
            let seed = BASE64_URL_SAFE_NO_PAD
                .decode(method["secretKeyJwk"]["d"].as_str().unwrap())
                .unwrap();
            let signer = Signer::from_key(SecretKey::from_bytes(key.curve(), &seed)?);
            let options = ProofOptions::assertion("2030-01-01T00:00:00Z".parse()?);
            let issued = signer.sign_vc_sd_jwt(&received, &options, None)?;
            for path in case["disclosure_paths"].as_array().unwrap() {
                let pointer = format!("/{}", path.as_str().unwrap().replace('.', "/"));
                assert!(issued.sd_jwt().unwrap().disclosed().any(|it| it == pointer), "{pointer}");
            }
            issued.verify_jwt_with(&key)
        };
        let outcome = if case["fn"] == "verify" { verify() } else { issue() };
        match outcome.is_ok() == (case["expected_result"] == "success") {
            true => expected += 1,
            false => {
                exceptions.push((case["number"].as_u64().unwrap(), outcome.map_err(|it| it.kind())))
            }
        }
    }
    // Case 18 signs with P-521, and 19 makes a vp+sd-jwt. Both are only verified.
    assert_eq!(exceptions, [(18, Err(ErrorKind::Unsupported)), (19, Err(ErrorKind::Malformed))]);
    assert_eq!(expected, 8);
}
