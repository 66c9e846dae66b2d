//! Seeing and correcting which DIDs are one person.

use std::collections::BTreeSet;

use procura_policy::Motion;
use procura_vc::Did;

use super::authority::Authority;
use crate::changes::parties;
use crate::changes::path::Attempt;
use crate::error::Error;
use crate::reports::{self, parties::Party};

impl Authority {
    /// Every party that has more than one DID.
    pub fn parties(&self) -> Result<Vec<Party>, Error> {
        self.deployment.read(reports::parties::all)
    }

    /// Each set of issuers that mean the same person by the same `party` attribute.
    pub fn numberings(&self) -> Result<Vec<BTreeSet<Did>>, Error> {
        self.deployment.read(reports::parties::numberings)
    }

    /// Counts these DIDs as one person. That gives none of them anything of the others'.
    ///
    /// Like each change here, it takes the motion of a board or council whose votes it changes.
    pub fn join_parties(&self, dids: &BTreeSet<Did>, motions: &[Motion]) -> Result<(), Error> {
        self.change(&Attempt::new("party:join", motions), |tx| parties::join(tx, dids))
    }

    /// Counts a DID, with the keys that it was rebound from and to, as a person of its own.
    pub fn split_party(&self, did: &Did, motions: &[Motion]) -> Result<(), Error> {
        self.change(&Attempt::new("party:split", motions).about(did), |tx| parties::split(tx, did))
    }

    /// Lets a `party` attribute join DIDs across these issuers, and across their tenants.
    pub fn share_numbering(
        &self,
        issuers: &BTreeSet<Did>,
        motions: &[Motion],
    ) -> Result<(), Error> {
        self.change(&Attempt::new("party:share", motions), |tx| {
            parties::share_numbering(tx, issuers)
        })
    }

    /// Takes an issuer out of its shared numbering, and undoes the joins that came of it.
    pub fn end_shared_numbering(&self, issuer: &Did, motions: &[Motion]) -> Result<(), Error> {
        let attempt = Attempt::new("party:unshare", motions).about(issuer);
        self.change(&attempt, |tx| parties::end_sharing(tx, issuer))
    }
}
