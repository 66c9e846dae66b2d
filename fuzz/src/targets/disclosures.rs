//! Selective disclosure: proof values, pointers, SD-JWTs and issuer metadata.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use procura_vc::status::KnownLists;
use procura_vc::{
    CREDENTIALS_V2, Curve, DidDocument, KnownDids, Pinned, ProofOptions, SecretKey, Secured,
    Signer, Suite, json,
};
use procura_verifier::{Inspector, Validness};
use serde_json::{Value, json};

use super::{SIGNERS, now};

fn is_valid(document: Value) -> bool {
    let (dids, lists) = (KnownDids::default(), KnownLists::default());
    Inspector::new(now(), &dids, &lists).inspect(document).verdict == Validness::Valid
}

fn signer() -> Signer {
    Signer::from_key(SecretKey::from_bytes(Curve::P256, &[5; 32]).unwrap())
}

fn credential(suite: Suite, subject: &Value) -> Value {
    json!({
        "@context": [CREDENTIALS_V2, "https://www.w3.org/ns/credentials/examples/v2"],
        "type": ["VerifiableCredential"],
        "issuer": signer().did_in(Some(suite)).unwrap(),
        "credentialSubject": subject,
    })
}

/// The bytes of a `proofValue`. No seed is by the key that is named here, so none may be valid.
pub(super) fn selective_proofs(input: &[u8]) {
    for suite in [Suite::EcdsaSd, Suite::Bbs] {
        let mut document = credential(suite, &json!({ "name": "Ana" }));
        let issuer = document["issuer"].as_str().unwrap().to_owned();
        document["proof"] = json!({
            "type": "DataIntegrityProof",
            "cryptosuite": suite.as_str(),
            "proofPurpose": "assertionMethod",
            "verificationMethod": issuer,
            "proofValue": format!("u{}", BASE64_URL_SAFE_NO_PAD.encode(input)),
        });
        let derived =
            procura_vc::derive(&document, &["/credentialSubject".into()], Pinned::bundled());
        assert!(!is_valid(document) && !derived.is_ok_and(is_valid));
    }
}

/// A subject, a mandatory pointer and a pointer to reveal, on three lines. Whatever can be derived
/// must verify.
pub(super) fn disclosures(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let mut lines = text.lines();
    let Some(Ok(subject)) = lines.next().map(|it| json::parse(it.as_bytes())) else { return };
    let (document, mut options) =
        (credential(Suite::EcdsaSd, &subject), ProofOptions::assertion(now()));
    (options.suite, options.mandatory) =
        (Some(Suite::EcdsaSd), Vec::from_iter(lines.next().map(String::from)));
    let reveal = Vec::from_iter(lines.map(String::from));
    let as_token = signer().sign_vc_sd_jwt(&document, &options, None).map(|it| it.to_json());
    for issued in [as_token, signer().sign(document, &options)].into_iter().flatten() {
        if let Ok(shown) = procura_vc::derive(&issued, &reveal, Pinned::bundled()) {
            let shown = Secured::new(shown).unwrap();
            shown.verify_all(None, None, &KnownDids::default(), Pinned::bundled()).unwrap();
        }
    }
}

/// An SD-JWT, the claims of one, or an issuer's metadata.
pub(super) fn sd_jwt_vcs(input: &[u8]) {
    let Ok(document) = procura_vc::read_document(input) else { return };
    if let Ok(read) = Secured::new(document.clone()) {
        assert_eq!(Secured::new(read.to_json()).unwrap().digest(), read.digest());
    }
    if let Ok(issued) = SIGNERS[0].sign_dc_sd_jwt(&document, &ProofOptions::assertion(now()), None)
    {
        assert_eq!(issued.document()["issuer"], SIGNERS[0].did().as_str());
        is_valid(issued.to_json());
    }
    if let Ok(keys) = DidDocument::from_issuer_metadata(&document) {
        assert_eq!(document["issuer"], keys.id().as_str());
    }
    is_valid(document);
}
