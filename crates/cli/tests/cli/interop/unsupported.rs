//! What Procura cannot check is neither valid nor invalid.

use serde_json::{Value, json};

use super::samples::{Issuer, JCS, presentation, with};
use super::vc_api::Api;
use crate::cooperative::Cooperative;
use crate::world::World;

const EBSI: &str = "did:ebsi:z22k1aGbvQnqCkLxSdNq7Tuv";

fn with_proof(signed: &Value, members: Value) -> Value {
    with(signed, json!({ "proof": with(&signed["proof"], members) }))
}

#[test]
fn an_unsupported_document_is_could_not_tell_everywhere_and_a_forgery_is_invalid() {
    let (api, issuer) = (Api::new(), Issuer::new());
    let (signed, user) = (issuer.issue(JCS, json!({})), api.authority.world.stranger());
    let by = |name: &str, kid: String| {
        issuer.token(
            json!({ "typ": "vc+jwt", "kid": kid }),
            &issuer.unsigned(json!({ "issuer": name })),
        )
    };
    let x25519 = "did:key:z6LSeu9HkTHSfLLeUs2nnzUSNedgDUevfNQgQjQC23ZCit6F";
    let at_an_address =
        with_proof(&signed, json!({ "verificationMethod": "https://lab.example/key" }));
    let unsupported = [
        by(EBSI, format!("{EBSI}#key-1")),
        by(x25519, x25519.into()),
        by("https://lab.example", "key-1".into()),
        with(&at_an_address, json!({ "issuer": "https://lab.example" })),
        with_proof(&signed, json!({ "cryptosuite": "merkle-disclosure-2021" })),
        with_proof(&signed, json!({ "type": "MerkleProof2019" })),
        json!({ "data": {}, "signature": { "merkleRoot": "00" }, "type": "a wrapped document" }),
    ];
    let unknown = unsupported.map(|it| (it, 3, "COULD NOT TELL", "unknown", 422, "Could not tell"));
    let forged = [json!({ "name": "x" }), json!({ "issuer": "https://lab.example" })]
        .map(|it| with(&signed, it));
    let invalid = forged.map(|it| (it, 1, "INVALID", "invalid", 400, "Not valid"));
    for (document, exit, verdict, status, served, banner) in unknown.into_iter().chain(invalid) {
        user.feed("verify - --offline", document.to_string()).exits(exit).says(verdict);
        let summary = user.feed("status - --offline --csv", document.to_string()).exits(exit);
        summary.says(&format!(",{status},"));
        let (code, answer) = api.verify(&document);
        assert_eq!((code, &answer["verdict"]), (served, &json!(status)), "{answer}");
        let page = api.authority.console_page(&document);
        assert!(page.contains(banner), "{document}");
        assert_eq!(page.contains(r#"<li class="bad">"#), exit == 1, "{document}");
    }
}

#[test]
fn an_unsupported_part_does_not_hide_a_forgery_beside_it() {
    let (issuer, user) = (Issuer::new(), World::new().stranger());
    let signed = issuer.issue(JCS, json!({}));
    let unknown_proof = with(&signed["proof"], json!({ "cryptosuite": "merkle-disclosure-2021" }));
    let unread = json!({
        "@context": procura_vc::CREDENTIALS_V2,
        "type": "EnvelopedVerifiableCredential",
        "id": "data:application/mdoc;base64,oA",
    });
    for (changes, verdict) in [(json!({}), "unsupported"), (json!({ "name": "x" }), "bad_proof")] {
        let credential = with(&signed, changes);
        let set = with(&credential, json!({ "proof": [unknown_proof, signed["proof"]] }));
        let both = issuer.try_sign(JCS, presentation(&[unread.clone(), credential])).unwrap();
        assert_eq!([set, both].map(|it| user.verdict_on(&it, "--offline")), [verdict; 2]);
    }
}

#[test]
fn a_role_that_cannot_be_checked_is_could_not_tell_and_is_still_refused() {
    let coop = Cooperative::new();
    let unchecked = with_proof(&coop.role, json!({ "cryptosuite": "merkle-disclosure-2021" }));
    coop.member.feed("verify -", coop.role.to_string()).ok();
    coop.member.feed("verify -", unchecked.to_string()).exits(3).says("unsupported");
    coop.member.feed("add -", unchecked.to_string()).exits(3);
    let mut holder = coop.holder();
    assert_eq!(holder.code_at(&coop.authority), "allow");
    holder.chain = crate::world::chain_of(&unchecked);
    assert_eq!(holder.code_at(&coop.authority), "bad_proof");
}

#[test]
fn a_file_in_another_format_is_called_by_its_name() {
    let user = World::new().stranger();
    for (file, name) in [
        (&b"%PDF-1.7\n\xFF"[..], "a PDF"),
        (b"PK\x03\x04\xFF", "a ZIP archive"),
        (b"GIF89a\xFF", "a GIF picture"),
        (b"VC1-R0OR*W3H", "CBOR-LD"),
        (b"HC1:6BFOXN", "a Digital COVID Certificate"),
        (b"<?xml version=\"1.0\"?><credential/>", "XML"),
        (b"eyJlbmMiOiJBMjU2R0NNIn0.a.b.c.d", "an encrypted JWT"),
        (br#"{"recipient": {}, "badge": "b", "type": "Assertion"}"#, "Open Badges 1 or 2"),
        (br#"{"data": {}, "signature": {"merkleRoot": "00"}}"#, "OpenAttestation"),
    ] {
        user.feed("verify - --offline", file).exits(3).says(name).says("COULD NOT TELL");
    }
}
