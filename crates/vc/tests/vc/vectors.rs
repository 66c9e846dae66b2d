//! Each test asserts the counts that docs/interoperability.md states.

use std::path::{Path, PathBuf};

use procura_vc::{
    Curve, Did, DidDocument, ErrorKind, KnownDids, Pinned, ProofOptions, PublicKey, Purpose,
    SecretKey, Secured, Signer, json, linked_data, model,
};
use serde_json::Value;

use crate::outside::{read_json, shared};

pub(crate) fn pinned() -> Pinned {
    let (folder, mut pinned) = (shared("vectors/contexts").unwrap(), Pinned::default());
    for (url, entry) in read_json(folder.join("index.json")).as_object().unwrap() {
        if !pinned.has(url) {
            pinned
                .pin(url, &std::fs::read(folder.join(entry["file"].as_str().unwrap())).unwrap())
                .unwrap();
        }
    }
    pinned
}

fn files(folder: &Path, keep: &dyn Fn(&str) -> bool) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        match path.is_dir() {
            true => found.extend(files(&path, keep)),
            false => {
                found.extend(keep(path.file_name().unwrap().to_str().unwrap()).then_some(path))
            }
        }
    }
    found.sort();
    found
}

#[test]
fn canonical_json_matches_rfc_8785() {
    let Some(set) = shared("vectors/jcs") else { return };
    let inputs = files(&set.join("input"), &|_| true);
    for input in &inputs {
        let canonical =
            json::canonical(&json::parse(&std::fs::read(input).unwrap()).unwrap()).unwrap();
        assert_eq!(
            canonical,
            std::fs::read(set.join("output").join(input.file_name().unwrap())).unwrap(),
            "{input:?}"
        );
    }
    assert_eq!(inputs.len(), 6);
}

pub(crate) fn signatures(document: &Value, pinned: &Pinned) -> Result<usize, procura_vc::Error> {
    Ok(Secured::new(document.clone())?.verify_all(None, None, &KnownDids::default(), pinned)?.len())
}

/// Returns how many documents verified, and how many were signed again to the same bytes.
fn verify_and_reproduce(set: &Path) -> (usize, usize) {
    let (pinned, mut keys) = (pinned(), Vec::new());
    for file in files(set, &|name| name.to_lowercase().contains("keypair")) {
        let text = std::fs::read_to_string(file).unwrap();
        keys.extend(
            text.split('"')
                .filter_map(|word| SecretKey::from_multibase(word).ok())
                .map(Signer::from_key),
        );
    }
    let (documents, mut reproduced) = (files(set, &|name| name.starts_with("signed")), 0);
    for file in &documents {
        let signed = read_json(file);
        let mut proofs = json::one_or_many(signed.get("proof")).to_vec();
        assert_eq!(signatures(&signed, &pinned), Ok(proofs.len()), "{file:?}");
        let mut changed = signed.clone();
        changed["name"] = "Another name".into();
        assert_eq!(
            signatures(&changed, &pinned).unwrap_err().kind(),
            ErrorKind::BadProof,
            "{file:?}"
        );

        let last = proofs.pop().unwrap();
        let text = |name: &str| last[name].as_str().map(String::from);
        let mut options = ProofOptions::assertion(text("created").unwrap().parse().unwrap());
        options.suite = Some(text("cryptosuite").or(text("type")).unwrap().parse().unwrap());
        options.id = text("id");
        options.previous = json::one_or_many(last.get("previousProof"))
            .iter()
            .map(|id| id.as_str().unwrap().into())
            .collect();
        let mut unsigned = signed.clone();
        unsigned["proof"] = proofs.into();
        let signer = keys.iter().find(|key| last["verificationMethod"] == key.key_id()).unwrap();
        let again = signer.sign_with(unsigned, &options, &pinned).unwrap();
        assert_eq!(json::one_or_many(again.get("proof")).last(), Some(&last), "{file:?}");
        reproduced += 1;
    }
    (documents.len(), reproduced)
}

#[test]
fn the_eddsa_vectors_verify_and_are_reproduced() {
    let Some(set) = shared("vectors/vc-di-eddsa") else { return };
    assert_eq!(verify_and_reproduce(&set), (8, 8));
}

#[test]
fn the_ecdsa_vectors_verify_and_are_reproduced() {
    let Some(set) = shared("vectors/vc-di-ecdsa") else { return };
    assert_eq!(verify_and_reproduce(&set), (6, 6));
}

#[test]
fn a_vector_whose_issuer_does_not_control_the_key_fails_unless_only_proofs_are_checked() {
    let Some(file) = shared("vectors/vc-di-eddsa/eddsa-jcs-2022/signedJCS.json") else { return };
    let (signed, dids) = (Secured::new(read_json(file)).unwrap(), KnownDids::default());
    let issuer = signed.document()["issuer"].as_str();
    let refusal =
        signed.verify_all(issuer, Some(Purpose::Assertion), &dids, Pinned::bundled()).unwrap_err();
    assert!(refusal.to_string().contains("speaks in the name of"), "{refusal}");
    assert!(signed.verify_all(None, None, &dids, Pinned::bundled()).is_ok());
}

#[test]
fn canonical_rdf_matches_rdfc_1_0() {
    let Some(set) = shared("vectors/rdf-canon") else { return };
    let manifest = read_json(set.join("manifest.jsonld"));
    let cases = manifest["entries"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|case| case["type"] == "rdfc:RDFC10EvalTest");
    let mut passed = 0;
    for case in cases {
        let read =
            |name: &str| std::fs::read_to_string(set.join(case[name].as_str().unwrap())).unwrap();
        let quads: Vec<_> = oxttl::NQuadsParser::new()
            .for_slice(read("action").as_bytes())
            .map(Result::unwrap)
            .collect();
        let curve = if case["hashAlgorithm"] == "SHA384" { Curve::P384 } else { Curve::P256 };
        assert_eq!(
            linked_data::canonicalize_quads(&quads, curve),
            Ok(read("result")),
            "{}",
            case["id"]
        );
        passed += 1;
    }
    assert_eq!(passed, 61);
}

#[test]
fn did_keys_on_our_curves_give_the_published_key_and_others_are_named() {
    let Some(set) = shared("vectors/did-key") else { return };
    let (mut read, mut unsupported) = (0, 0);
    for file in files(&set, &|name| name.ends_with(".json") && !name.starts_with("spec")) {
        let all = read_json(&file);
        for (did, case) in all.get("didDocument").unwrap_or(&all).as_object().unwrap() {
            match DidDocument::implied_by(&did.parse().unwrap()).unwrap() {
                Ok(ours) => {
                    let (id, key) = ours.keys().next().unwrap();
                    let published = DidDocument::from_json(&case["didDocument"]).unwrap();
                    assert_eq!(published.key(id, Purpose::Assertion), Ok(key), "{did}");
                    assert_eq!(Did::from_key(key).as_str(), did);
                    read += 1;
                }
                Err(refusal) => {
                    assert_eq!(refusal.kind(), ErrorKind::Unsupported, "{did}");
                    unsupported += 1;
                }
            }
        }
    }
    assert_eq!((read, unsupported), (10, 20));
}

#[test]
fn the_jose_and_cose_cases_give_their_expected_results() {
    let Some(set) = shared("vectors/vc-jose-cose") else { return };
    let cases = read_json(set.join("cases.json"));
    let (mut expected, mut exceptions) = (0, Vec::new());
    for case in cases.get("cases").unwrap_or(&cases).as_array().unwrap() {
        let input = |name: &str| set.join("input").join(case[name].as_str().unwrap());
        let received = procura_vc::read_document(&std::fs::read(input("input_file")).unwrap())
            .and_then(Secured::new);
        let success = case["expected_result"] == "success";
        let feature = case["feature"].as_str().unwrap();
        if feature.ends_with("_sdjwt") {
            continue;
        }
        let method = read_json(input("key_file"));
        let outcome = received.and_then(|received| {
            let key = PublicKey::from_jwk(&method["publicKeyJwk"])?;
            let inner = json::one_or_many(received.document().get("verifiableCredential"));
            if case["fn"] == "verify" {
                return received
                    .verify_jwt_with(&key)
                    .and(inner.iter().try_for_each(|it| Secured::new(it.clone()).map(drop)));
            }
            let seed = base64::Engine::decode(
                &base64::prelude::BASE64_URL_SAFE_NO_PAD,
                method["secretKeyJwk"]["d"].as_str().unwrap(),
            );
            let signer = Signer::from_key(SecretKey::from_bytes(key.curve(), &seed.unwrap())?);
            if feature.ends_with("_cose") {
                return signer.sign_cose(received.document())?.verify_jwt_with(&key);
            }
            let kind = if json::has_type(received.document(), "VerifiablePresentation") {
                "vp+jwt"
            } else {
                "vc+jwt"
            };
            Secured::new(signer.sign_jwt(kind, received.document()).into())?.verify_jwt_with(&key)
        });
        match outcome {
            Err(refusal) if success => {
                exceptions.push((case["number"].as_u64().unwrap(), refusal.kind()))
            }
            outcome => {
                assert_eq!(outcome.is_ok(), success, "{case}");
                expected += 1;
            }
        }
    }
    // Case 4 signs with P-521, which is only verified, and 31 holds a JWT that is cut short.
    assert_eq!(exceptions, [(4, ErrorKind::Unsupported), (31, ErrorKind::Malformed)]);
    assert_eq!(expected, 23);
}

#[test]
fn the_data_model_cases_are_accepted_or_rejected_as_named() {
    let Some(set) = shared("vectors/vcdm2") else { return };
    let (pinned, mut agreed, mut exceptions) = (pinned(), 0, Vec::new());
    for case in read_json(set.join("index.json")).as_array().unwrap() {
        let name = case["file"].as_str().unwrap();
        let mut document = read_json(set.join(name));
        let presentation = name.contains("presentation-");
        // The suite fills in the issuer and two dates before it sends a case.
        match document.get_mut("issuer") {
            None if !presentation => document["issuer"] = "did:example:issuer".into(),
            Some(Value::Object(issuer)) => {
                _ = issuer.entry("id").or_insert("did:example:issuer".into())
            }
            _ => {}
        }
        if name.contains("validUntil-validFrom") {
            let mut dates = ["2025-01-01T00:00:00Z", "2027-01-01T00:00:00Z"];
            dates.rotate_left(usize::from(name.contains("fail")));
            (document["validFrom"], document["validUntil"]) = (dates[0].into(), dates[1].into());
        }
        let inner = |it: &Value| model::check_credential(Secured::new(it.clone())?.document());
        let checked = match presentation {
            true => model::check_presentation(&document).and_then(|()| {
                json::one_or_many(document.get("verifiableCredential")).iter().try_for_each(inner)
            }),
            false => model::check_credential(&document),
        };
        document.as_object_mut().unwrap().remove("proof");
        let outcome =
            checked.and_then(|()| linked_data::canonicalize(&document, &pinned, Curve::Ed25519));
        match case["expect"].as_str() {
            _ if name.contains("self-asserted") => {}
            expect if (expect == Some("accept")) == outcome.is_ok() => agreed += 1,
            _ => exceptions.push(format!("{name} {:?}", outcome.map(drop))),
        }
    }
    assert_eq!((agreed, exceptions), (116, vec![]));
}
