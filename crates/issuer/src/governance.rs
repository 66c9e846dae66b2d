//! Making and signing motions, and a community's consent.

use procura_policy::{CONTEXT, Chain, ConsentCredential, Denial, Motion, Proposal};
use procura_vc::{ProofOptions, Resolve, Signer, Term, Timestamp, random};
use procura_verifier::SignedMotion;
use serde_json::json;

use crate::draft::without_nulls;

/// An unsigned motion that can be used once within `valid_for`.
pub fn new_motion(proposal: &Proposal, valid_for: Term, now: Timestamp) -> Result<Motion, Denial> {
    Motion::read(json!({
        "@context": CONTEXT,
        "id": random::urn()?,
        "type": ["Motion"],
        "validFrom": now.to_second(),
        "validUntil": now.to_second() + valid_for,
        "proposal": proposal,
    }))
}

/// Adds a signature to a motion that is in force and whose earlier signatures are genuine.
/// Signing twice changes nothing.
pub fn sign_motion(
    motion: Motion,
    signer: &Signer,
    dids: &dyn Resolve,
    now: Timestamp,
) -> Result<Motion, Denial> {
    Denial::unless_in_force(motion.validity, now)?;
    if SignedMotion::verify(motion.clone(), dids)?.signers().contains(signer.did()) {
        return Ok(motion);
    }
    Motion::read(signer.sign(motion.secured.to_json(), &ProofOptions::assertion(now))?)
}

/// A community's consent, to be signed by its sovereign.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewConsent {
    /// The territory.
    pub territory: String,
    /// The purposes consented to.
    pub purposes: Vec<String>,
    /// Benefit-sharing terms.
    pub terms: Option<String>,
    /// How long it lasts. By default, and at most, as long as the sovereign's credential.
    pub valid_for: Option<Term>,
}

impl NewConsent {
    /// Consent without terms.
    pub fn new(territory: impl Into<String>, purposes: Vec<String>) -> Self {
        Self { territory: territory.into(), purposes, terms: None, valid_for: None }
    }

    /// Signs the consent, addressed to the authority of the sovereign's credential.
    pub fn sign(
        &self,
        signer: &Signer,
        sovereign: &Chain,
        now: Timestamp,
    ) -> Result<ConsentCredential, Denial> {
        let (from, latest) = (now.to_second(), sovereign.leaf().valid_until);
        let credential = json!({
            "@context": CONTEXT,
            "id": random::urn()?,
            "type": ["VerifiableCredential", "ConsentCredential"],
            "issuer": signer.did(),
            "validFrom": from,
            "validUntil": self.valid_for.map_or(latest, |term| latest.min(from + term)),
            "credentialSubject": without_nulls(json!({
                "id": sovereign.root().status_service.id,
                "territory": self.territory,
                "purposes": self.purposes,
                "terms": self.terms,
            })),
        });
        ConsentCredential::read(signer.sign(credential, &ProofOptions::assertion(now))?)
    }
}
