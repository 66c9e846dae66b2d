//! Numbers with more digits than a signature holds.

use procura_issuer::Ordinary;
use procura_vc::{Pinned, ProofOptions};
use serde_json::{Value, json};

use super::samples::{Issuer, JCS, RDFC, credential, presentation};
use super::vc_api::Api;
use crate::cooperative::Cooperative;
use crate::world::{World, now};

const REFUSED: [&str; 7] = [
    "9007199254740993",
    "-9007199254740993",
    "123456789012345680",
    "123456789012345678901234567890",
    "9007199254740993.0",
    "0.12345678901234567890",
    "1e-400",
];
const KEPT: [&str; 8] = [
    "9007199254740991",
    r#""9007199254740993""#,
    r#""a \" 9007199254740993 \\""#,
    "0.1",
    "-4.2500000000000000000000",
    "0.30000000000000004",
    "6.022E+23",
    "-0.0e5",
];

/// The document's text, with `number` written where it has the text `SERIAL`.
fn written(document: &Value, number: &str) -> String {
    document.to_string().replace(r#""SERIAL""#, number)
}

fn serial(value: impl Into<Value>) -> Value {
    json!({ "credentialSubject": { "serial": value.into() } })
}

#[test]
fn sign_refuses_a_number_that_it_could_not_hold_and_keeps_every_other() {
    let (issuer, unsigned) = (World::new().wallet("issuer"), credential(serial("SERIAL")));
    for number in REFUSED {
        issuer.feed("sign -", written(&unsigned, number)).exits(2).says(number).says("as text");
    }
    for suite in [RDFC, "vc+jwt"] {
        issuer.feed(&format!("sign - --suite {suite}"), written(&unsigned, REFUSED[0])).exits(2);
    }
    for number in KEPT {
        let signed = issuer.feed("sign -", written(&unsigned, number)).ok().json();
        let (kept, given) =
            (&signed["credentialSubject"]["serial"], number.parse::<Value>().unwrap());
        assert_eq!((kept.as_f64(), kept.as_str()), (given.as_f64(), given.as_str()));
    }
}

#[test]
fn assert_refuses_such_a_number_in_a_finding() {
    let coop = Cooperative::new();
    let validator = coop.world.wallet("validator");
    let facts = format!("--fact scope=soil --fact assignee={}", validator.did);
    coop.authority.run(&format!("resource set parcels {facts}")).ok();
    coop.authority
        .give(&validator, "--role validator --attr accreditation=ISO-17025 --attr scope=soil");
    let assert = |number: &str| {
        validator.feed("assert - --resource parcels/7", format!(r#"{{"lot": {number}}}"#))
    };
    for number in REFUSED {
        assert(number).exits(2).says("as text");
    }
    assert(KEPT[1]).ok().says(KEPT[1]);
}

#[test]
fn the_issuing_route_and_the_library_refuse_such_a_number() {
    let api = Api::new();
    let issue = |number| {
        let body = written(&api.request(serial("SERIAL"), json!({})), number);
        api.authority.http("POST", "/credentials/issue", Some(&api.token), body).0
    };
    assert_eq!((REFUSED.map(issue), KEPT.map(issue)), ([400; 7], [201; 8]));

    let issuer = Issuer::new();
    let signs = |number: u64| {
        let ordinary =
            Ordinary::new(issuer.unsigned(serial(number)), ProofOptions::assertion(now()));
        ordinary.sign(&issuer.signer, Pinned::bundled(), &[]).is_ok()
    };
    assert_eq!([9_007_199_254_740_991, 9_007_199_254_740_993].map(signs), [true, false]);
}

#[test]
fn a_holder_can_present_a_large_number_that_another_signed_unless_it_would_change() {
    let holder = World::new().wallet("holder");
    let theirs = Issuer::new().issue(JCS, serial(123_456_789_012_345_680u64));
    let text = presentation(&[theirs]).to_string();
    let signed = holder.feed("sign - --challenge c", &text).ok().stdout;
    holder
        .feed("verify - --challenge c", signed)
        .ok()
        .says("credential 1: the signature cannot tell");
    holder.feed("sign - --challenge c", text.replace("345680", "345673")).exits(2);
}

#[test]
fn verifying_warns_wherever_a_signature_cannot_tell_two_numbers_apart() {
    let (api, issuer) = (Api::new(), Issuer::new());
    let user = api.authority.world.stranger();
    let text = |suite, number: Value| issuer.issue(suite, serial(number)).to_string();
    let edited = |number: Value, to: &str| {
        text(JCS, number.clone()).replace(&format!(":{number}"), &format!(":{to}"))
    };
    for (document, warns) in [
        (edited(json!(123_456_789_012_345_680u64), "123456789012345673"), true),
        (text(JCS, json!(123_456_789_012_345_680u64)), true),
        (text("vc+jwt", json!(123_456_789_012_345_680u64)), false),
        (text(JCS, json!(9_007_199_254_740_991u64)), false),
        (edited(json!(0.1), "0.10000000000000000001"), true),
        (edited(json!(0.1), "0.10000000000000000000"), false),
        (text(RDFC, json!(0.1 + 0.2)), true),
        (text(JCS, json!(0.1 + 0.2)), false),
    ] {
        let body = format!(r#"{{"verifiableCredential": {document}}}"#);
        let (status, answer) = api.authority.http("POST", "/credentials/verify", None, body);
        assert_eq!(status, 200, "{answer}");
        let said = [
            user.feed("verify -", &document).ok().stdout,
            answer["warnings"].to_string(),
            api.authority.console_page(&document),
        ];
        assert_eq!(said.map(|it| it.contains("cannot tell the number")), [warns; 3], "{document}");
    }
}
