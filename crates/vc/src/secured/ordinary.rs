//! Whose signatures an ordinary document has, and whether one of them is its issuer's.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::keys::key_owner;
use super::{Secured, Signature, Terms, all_or_worst, key_id_of, unsigned, verify_envelope};
use crate::envelope::Envelope;
use crate::text::quoted;
use crate::{Did, Error, Pinned, Purpose, Resolve, json};

impl Secured {
    /// Checks every signature on an ordinary document, in any supported format. One of them must
    /// be `party`'s, if that is given, and it comes first.
    ///
    /// Without a `purpose`, only the signatures themselves are checked.
    pub fn verify_all(
        &self,
        party: Option<&str>,
        purpose: Option<Purpose>,
        dids: &dyn Resolve,
        pinned: &Pinned,
    ) -> Result<Vec<Signature>, Error> {
        let terms = Terms { purpose, dids, pinned: Some(pinned) };
        let mut signatures = match self.envelope() {
            Some(envelope) => {
                vec![verify_envelope(envelope, &signer_of(envelope, party, terms)?, terms)?]
            }
            None => self.verify_embedded(party, terms)?,
        };
        if let Some((party, first)) = party.zip(signatures.first_mut())
            && party != first.signer.as_str()
        {
            first.warnings.push(format!("{} is read as {}", quoted(party), first.signer));
        }
        Ok(signatures)
    }

    fn verify_embedded(
        &self,
        party: Option<&str>,
        terms: Terms<'_>,
    ) -> Result<Vec<Signature>, Error> {
        let party = party.map(key_owner);
        let keys = all_or_worst(self.proofs().iter().map(key_id_of))?;
        let first = keys.first().ok_or_else(unsigned)?;
        let is_named = |key: &str| {
            key_owner(key).is_empty() || !key.contains(':') || Some(key_owner(key)) == party
        };
        let has_own_name = keys.iter().any(|key| is_named(key));
        // Whose key lies at a web address is for the party's own document to say.
        let is_partys = |key: &str| is_named(key) || !has_own_name && !key.starts_with("did:");
        if let Some(party) = party.filter(|_| !keys.iter().any(|key| is_partys(key))) {
            return Err(stranger(first, party));
        }
        let mut signatures =
            self.verify_proofs(terms, |key| match party.filter(|_| is_partys(key)) {
                Some(party) => Did::from_controller(party),
                None => owner_of(key, terms.dids),
            })?;
        signatures.sort_by_key(|signature| Some(signature.signer.as_str()) != party);
        Ok(signatures)
    }
}

fn signer_of(envelope: &Envelope, party: Option<&str>, terms: Terms<'_>) -> Result<Did, Error> {
    let (token, document) = (&envelope.token, envelope.document());
    let claimed = token.claims().get("iss").or(document.get("issuer")).or(document.get("holder"));
    let named = token.key_id().filter(|key| key.starts_with("did:"));
    match (named, party, token.own_key().filter(|_| terms.purpose.is_none())) {
        (Some(key), Some(party), _) if key_owner(key) != key_owner(party) => {
            Err(stranger(key, party))
        }
        (Some(name), ..) | (_, Some(name), _) => Did::from_controller(name),
        // A key that comes with the signature says nothing of whose it is.
        (None, None, Some(jwk)) => {
            format!("did:jwk:{}", BASE64_URL_SAFE_NO_PAD.encode(jwk.to_string())).parse()
        }
        (None, None, None) => match claimed.and_then(json::id_of) {
            Some(claimed) => Did::from_controller(claimed),
            None => owner_of(token.key_id().unwrap_or_default(), terms.dids),
        },
    }
}

/// A key at an address of its own names its controller, who must list it in turn.
fn owner_of(key: &str, dids: &dyn Resolve) -> Result<Did, Error> {
    let owner = Did::from_controller(key)?;
    match owner.controller_url() {
        Some(_) => Ok(dids.resolve(&owner)?.controller_of_key().unwrap_or(owner)),
        None => Ok(owner),
    }
}

fn stranger(key: &str, party: &str) -> Error {
    Error::bad_proof(format!(
        "it speaks in the name of {}, and its signature is in that of {}",
        quoted(party),
        quoted(key_owner(key))
    ))
}
