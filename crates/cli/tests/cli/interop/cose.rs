//! Credentials and presentations in COSE, exchanged with Python's `cwt`.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;

use super::peers::{ask, made_by};
use super::samples::{credential, presentation};
use super::vc_api::Api;
use crate::world::World;

/// The same message, about another subject.
fn changed(message: &str) -> String {
    let mut bytes = BASE64_STANDARD.decode(message).unwrap();
    let at = bytes.windows(11).position(|it| it == b"example:ana").unwrap();
    bytes[at + 8] = b'u';
    BASE64_STANDARD.encode(bytes)
}

#[test]
fn cwt_verifies_what_we_sign_on_every_curve_and_not_once_changed() {
    let (world, mut tasks) = (World::new(), Vec::new());
    for curve in ["Ed25519", "P-256", "P-384"] {
        let wallet = world.home(curve);
        wallet.run(&format!("init --curve {curve}")).ok();
        let signed =
            wallet.feed("sign - --suite vc+cose", credential(json!({})).to_string()).ok().line();
        let mut jwk = wallet.signer().public_key().to_jwk();
        jwk["kid"] = wallet.signer().key_id().into();
        jwk["alg"] = wallet.signer().public_key().curve().algorithm().into();
        tasks.extend(
            [signed.clone(), changed(&signed)]
                .map(|it| json!({ "op": "verify", "message": it, "jwk": jwk })),
        );
    }
    let Some(results) = ask("cose.py", tasks) else { return };
    for pair in results.chunks(2) {
        assert_eq!([&pair[0]["ok"], &pair[1]["ok"]], [true, false], "{pair:?}");
        let read = &pair[0]["value"];
        assert_eq!([&read["typ"], &read["content"]], ["application/vc+cose", "application/vc"]);
        assert_eq!(read["document"]["credentialSubject"]["region"], "Nariño");
    }
}

#[test]
fn what_cwt_signs_verifies_raw_or_in_base64_and_not_once_changed_or_as_another_kind() {
    let sign = |alg, typ| json!({ "op": "sign", "alg": alg, "typ": typ, "document": credential(json!({})) });
    let tasks =
        ["EdDSA", "ES256", "ES384", "ES512", "PS256"].map(|alg| sign(alg, "application/vc+cose"));
    let tasks = tasks.into_iter().chain([sign("ES256", "application/vp+cose")]);
    let Some(mut made) = made_by("cose.py", tasks) else { return };
    let (user, mistyped) = (World::new().stranger(), made.pop().unwrap());
    for message in made.iter().map(|it| it.as_str().unwrap()) {
        user.feed("verify - --offline", message).ok();
        user.feed("verify - --offline", BASE64_STANDARD.decode(message).unwrap()).ok();
        user.feed("verify - --offline", changed(message)).exits(1).says("bad_proof");
    }
    user.feed("verify - --offline", mistyped.as_str().unwrap()).exits(1).says("`vp+cose`");
}

#[test]
fn a_cose_credential_has_status_and_travels_in_a_cose_presentation_that_is_bound() {
    let api = Api::new();
    let options =
        json!({ "cryptosuite": "vc+cose", "credentialStatus": { "statusPurpose": "revocation" } });
    let issued = api.issue(json!({ "id": "urn:example:1" }), options);
    assert!(issued["id"].as_str().unwrap().starts_with("data:application/vc+cose;base64,"));
    let holder = api.authority.world.wallet("holder");
    let shown = holder.sign_ordinary(
        &presentation(std::slice::from_ref(&issued)),
        "--suite vp+cose --challenge c --domain d",
    );
    assert_eq!(["c", "another"].map(|it| api.verify_presentation(&shown, it).0), [200, 400]);
    assert!(!api.authority.console_page(&issued).contains(r#"<li class="bad">"#));
    assert_eq!(api.set_status(&json!("urn:example:1"), "revocation", true), 200);
    assert_eq!(api.verify_presentation(&shown, "c").0, 400);
    assert!(api.authority.console_page(&issued).contains(r#"<li class="bad">"#));
}
