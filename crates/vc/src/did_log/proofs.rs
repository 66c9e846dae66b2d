//! The one kind of proof in a DID log: `eddsa-jcs-2022`, by a `did:key`, for `assertionMethod`.

use serde_json::{Value, json};

use crate::text::quoted;
use crate::{Curve, Digest, Error, PublicKey, Signer, Timestamp, base58, json};

const MOST_PROOFS: usize = 8;
const FIXED: [(&str, &str); 3] = [
    ("type", "DataIntegrityProof"),
    ("cryptosuite", "eddsa-jcs-2022"),
    ("proofPurpose", "assertionMethod"),
];

/// An entry needs a proof, and each of its proofs must be by one of `signers`.
pub(super) fn check_entry(
    entry: &Value,
    proofs: Option<&Value>,
    signers: &[String],
) -> Result<(), Error> {
    let proofs = json::one_or_many(proofs);
    if proofs.is_empty() {
        return Err(Error::bad_proof("it is not signed"));
    }
    if proofs.len() > MOST_PROOFS {
        return Err(Error::limit(format!("it has over {MOST_PROOFS} proofs")));
    }
    proofs.iter().try_for_each(|proof| {
        let key = named_key(proof)?;
        if !signers.iter().any(|it| it == key) {
            return Err(Error::bad_proof(format!("the key {} may not sign it", quoted(key))));
        }
        check(entry, proof)
    })
}

/// The Multikey that a proof names, as `did:key:KEY#KEY`.
pub(super) fn named_key(proof: &Value) -> Result<&str, Error> {
    let method = json::string(proof, "verificationMethod")?;
    match method.strip_prefix("did:key:").and_then(|it| it.split_once('#')) {
        Some((key, fragment)) if key == fragment => Ok(key),
        _ => Err(Error::bad_proof(format!("{} is not the key of a did:key", quoted(method)))),
    }
}

/// Whether the key that the proof names has signed `document`.
pub(super) fn check(document: &Value, proof: &Value) -> Result<(), Error> {
    for (name, value) in FIXED {
        if json::string(proof, name)? != value {
            return Err(Error::bad_proof(format!("its proof's `{name}` is not {value}")));
        }
    }
    let key: PublicKey = named_key(proof)?.parse()?;
    check_curve(&key)?;
    let signature = base58::decode(json::string(proof, "proofValue")?).unwrap_or_default();
    if !key.verifies(&signed_bytes(document, proof)?, &signature) {
        return Err(Error::bad_proof("its signature does not verify"));
    }
    Ok(())
}

/// A proof by the signer's key as a `did:key`, whatever DID the signer goes by.
pub(super) fn make(document: &Value, signer: &Signer, time: Timestamp) -> Result<Value, Error> {
    let key = signer.public_key();
    check_curve(&key)?;
    let stated =
        [("verificationMethod", json!(format!("did:key:{key}#{key}"))), ("created", json!(time))];
    let options = FIXED.map(|(name, value)| (name, json!(value))).into_iter().chain(stated);
    let bytes = signed_bytes(document, &options.clone().collect())?;
    let signature = signer.attempt(|it| it.sign_bytes(&bytes))?;
    Ok(options.chain([("proofValue", base58::encode(&signature).into())]).collect())
}

pub(super) fn check_curve(key: &PublicKey) -> Result<(), Error> {
    if key.curve() != Curve::Ed25519 {
        return Err(Error::bad_proof("only an Ed25519 key can sign the log of a did:webvh"));
    }
    Ok(())
}

fn signed_bytes(document: &Value, proof: &Value) -> Result<Vec<u8>, Error> {
    let options = proof.as_object().ok_or_else(|| Error::malformed("a proof must be an object"))?;
    let options = Digest::of(json::canonical_without(options, "proofValue", None));
    Ok([*options.as_bytes(), *Digest::of_json(document)?.as_bytes()].concat())
}
