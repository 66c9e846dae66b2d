//! Requests that a party signs and sends to an authority.

use procura_policy::{Audience, Chain, Denial, Limits, Motion, Operation, expect_document};
use procura_vc::{Did, DidsAsOf, Purpose, Resolve, Secured, Timestamp, json};
use serde_json::Value;

use crate::holder::{self, Challenge};

/// A party's signed request to an authority, well formed but not yet checked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SignedRequest {
    /// The request as it was received.
    pub secured: Secured,
    /// Who claims to ask.
    pub holder: Did,
    /// What is asked.
    pub operation: Operation,
    /// The chain that bears on it.
    pub chain: Option<Chain>,
    /// The approval that comes with it.
    pub motion: Option<Motion>,
}

impl SignedRequest {
    /// Reads a signed request.
    pub fn from_json(received: Value, limits: &Limits) -> Result<Self, Denial> {
        let secured = Secured::new(received)?;
        let document = secured.document();
        expect_document(document, &["VerifiablePresentation", "SignedRequest"])?;
        let credentials = json::one_or_many(document.get("verifiableCredential")).to_vec();
        Ok(Self {
            holder: holder::holder_of(document)?,
            operation: Denial::read_member(document, "request")?,
            chain: (!credentials.is_empty())
                .then(|| Chain::read(credentials, limits))
                .transpose()?,
            motion: document.get("motion").cloned().map(Motion::read).transpose()?,
            secured,
        })
    }

    /// Checks that the holder signed it, for this authority and just now. The caller checks the
    /// chain and the motion, and spends the challenge.
    pub fn verify(
        &self,
        authority: &Audience,
        dids: &dyn Resolve,
        now: Timestamp,
    ) -> Result<Challenge, Denial> {
        let dids = DidsAsOf::new(dids, now);
        let signature = self.secured.verify(&self.holder, Purpose::Authentication, &dids)?;
        holder::check_audience(&signature, authority)?;
        holder::check_fresh(&signature, now)
    }
}
