//! SD-JWT against the specification's examples, the reference cases and each rule for rejecting.

use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use procura_vc::sd_jwt::{NEVER_HIDDEN, SdJwt};
use procura_vc::{Digest, PublicKey, Signer, Timestamp};
use serde_json::{Map, Value, json};

use crate::outside::{Peer, read_json, shared};

#[test]
fn the_specifications_examples_give_their_claims_and_bindings() {
    let Some(folder) = shared("vectors/sd-jwt/spec-examples") else { return };
    let (key, mut bound) =
        (PublicKey::from_jwk(&read_json(folder.join("issuer-public.jwk.json"))).unwrap(), 0);
    for name in ["simple", "structured", "complex-ekyc", "pid", "w3c-vc"] {
        let text = std::fs::read_to_string(folder.join(name).join("presented.txt")).unwrap();
        let token: SdJwt = text.trim().parse().unwrap();
        token.jwt().verify(&key).unwrap();
        assert_eq!(token.to_string(), text.trim());
        assert_eq!(token.claims(), &read_json(folder.join(name).join("verified.json")), "{name}");
        if let Some(binding) = token.binding() {
            let then = Timestamp::from_millis(binding.payload()["iat"].as_i64().unwrap() * 1000);
            token.check_binding(then, Some(Duration::ZERO)).unwrap();
            bound += 1;
        }
    }
    assert!(bound >= 2);
}

#[test]
fn the_reference_cases_show_what_their_holder_chose() {
    let (Some(folder), Some(peer)) =
        (shared("vectors/sd-jwt/reference-cases"), Peer::find("sd-jwt-cases.js"))
    else {
        return;
    };
    let (cases, signer) = (peer.ask(&json!({ "folder": folder })), Signer::generate().unwrap());
    assert_eq!(cases.as_array().unwrap().len(), 17);
    for case in cases.as_array().unwrap() {
        let pointers =
            |name: &str| serde_json::from_value::<Vec<String>>(case[name].clone()).unwrap();
        let issued =
            SdJwt::issue(&case["claims"], &pointers("hidden"), &json!({}), &signer).unwrap();
        assert_eq!(issued.claims(), &case["claims"]);
        // These cases choose each disclosure by itself, where `reveal` takes all beneath a pointer.
        let text = issued.to_string();
        let (jwt, rest) = text.split_once('~').unwrap();
        let kept = rest
            .split('~')
            .zip(issued.disclosed())
            .filter(|(_, place)| pointers("chosen").iter().any(|it| it == place));
        let shown: SdJwt =
            kept.fold(format!("{jwt}~"), |text, (it, _)| text + it + "~").parse().unwrap();
        assert_eq!(shown.claims(), &case["expected"], "{}", case["name"]);
    }
}

#[test]
fn revealing_takes_the_way_to_a_claim_and_all_beneath_it_and_a_binding_covers_just_that() {
    let (issuer, holder, now) = (
        Signer::generate().unwrap(),
        Signer::generate().unwrap(),
        Timestamp::from_millis(1_900_000_000_000),
    );
    let claims = json!({ "cnf": { "jwk": holder.public_key().to_jwk() }, "a": { "b": [1, 2], "c": 3 }, "ab": 4 });
    let issued =
        SdJwt::issue(&claims, &["/a", "/a/b", "/a/b/1", "/a/c", "/ab"], &json!({}), &issuer)
            .unwrap();
    let shown = issued.reveal(&["/a/b"]).unwrap();
    assert_eq!((&shown.claims()["a"], shown.claims().get("ab")), (&json!({ "b": [1, 2] }), None));
    assert!(
        issued.reveal(&["a"]).is_err()
            && issued.bind(&issuer, ("x", "n"), now, Map::new()).is_err()
    );

    let bound = shown.bind(&holder, ("x", "n"), now, Map::new()).unwrap();
    let minute = Some(Duration::from_secs(60));
    assert_eq!(bound.check_binding(now, minute).unwrap()["nonce"], "n");
    let widened: SdJwt = format!("{issued}{}", bound.binding().unwrap().as_str()).parse().unwrap();
    let hour = Duration::from_secs(3600);
    for (token, at) in [(&widened, now), (&shown, now), (&bound, now + hour), (&bound, now - hour)]
    {
        assert!(token.check_binding(at, minute).is_err());
    }
}

#[test]
fn each_misuse_of_a_disclosure_is_refused() {
    let signer = Signer::generate().unwrap();
    let text = |parts: Value| BASE64_URL_SAFE_NO_PAD.encode(parts.to_string());
    let digest = |text: &str| BASE64_URL_SAFE_NO_PAD.encode(Digest::of(text).as_bytes());
    let read = |payload: Value, disclosures: &[&str]| {
        disclosures
            .iter()
            .fold(signer.sign_jwt("x", &payload) + "~", |all, it| all + it + "~")
            .parse::<SdJwt>()
    };
    let [member, element, reserved, expiry] =
        [json!(["s", "a", 1]), json!(["s", 1]), json!(["s", "_sd", []]), json!(["s", "exp", 1])]
            .map(text);
    assert!(
        read(
            json!({ "_sd": [digest(&member)], "b": [{ "...": digest(&element) }] }),
            &[&member, &element]
        )
        .is_ok()
    );
    for (payload, disclosures) in [
        (json!({}), vec![&*member]),
        (json!({ "_sd": [digest(&member)] }), vec![&member, &member]),
        (json!({ "_sd": ["x"], "b": { "_sd": ["x"] } }), vec![]),
        (json!({ "_sd": [digest(&member)], "a": 2 }), vec![&member]),
        (json!({ "_sd": [digest(&element)] }), vec![&element]),
        (json!({ "b": [{ "...": digest(&member) }] }), vec![&member]),
        (json!({ "_sd": [digest(&reserved)] }), vec![&reserved]),
        (json!({ "_sd": "x" }), vec![]),
        (json!({ "_sd_alg": "md5" }), vec![]),
    ] {
        assert!(read(payload.clone(), &disclosures).is_err(), "{payload}");
    }
    for (payload, disclosures) in [
        (json!({ "_sd": [digest(&expiry)] }), vec![&*expiry]),
        (json!({ "status": { "_sd": ["x"] } }), vec![]),
    ] {
        assert!(read(payload, &disclosures).unwrap().check_in_clear(&NEVER_HIDDEN).is_err());
    }
    let mut nested = vec![member];
    (0..100).for_each(|n| nested.push(text(json!(["s", "a", { "_sd": [digest(&nested[n])] }]))));
    let deep = read(
        json!({ "_sd": [digest(&nested[100])] }),
        &Vec::from_iter(nested.iter().map(String::as_str)),
    );
    assert_eq!(deep.unwrap_err().kind(), procura_vc::ErrorKind::LimitExceeded);
}
