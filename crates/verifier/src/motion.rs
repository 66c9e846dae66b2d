//! Checking a motion's signatures, and counting its quorum.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::{Code, Denial, Motion, Proposal};
use procura_vc::{CLOCK_SKEW, Did, Purpose, Resolve, Signature, Term, Timestamp};
use serde::{Deserialize, Serialize};

/// A motion whose every signature is genuine.
#[derive(Debug, Clone)]
pub struct SignedMotion {
    motion: Motion,
    signatures: Vec<Signature>,
}

/// Whose signatures count, and how many are needed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Electorate {
    /// Each DID with the party behind it. Two DIDs of one party count once.
    voters: BTreeMap<Did, Did>,
    needed: usize,
}

impl Electorate {
    /// `voters` pairs each DID with one DID that stands for its party.
    pub fn new(voters: impl IntoIterator<Item = (Did, Did)>, needed: usize) -> Self {
        Self { voters: voters.into_iter().collect(), needed }
    }

    /// The same electorate without any DID of the party behind `did`.
    pub(crate) fn without(&self, did: &Did) -> Self {
        let party = self.voters.get(did).unwrap_or(did);
        let mut voters = self.voters.clone();
        voters.retain(|_, behind| behind != party);
        Self { voters, needed: self.needed }
    }
}

impl SignedMotion {
    /// Checks every signature on a motion. One that fails spoils it.
    pub fn verify(motion: Motion, dids: &dyn Resolve) -> Result<Self, Denial> {
        let signatures = motion.secured.verify_each(Purpose::Assertion, dids).map_err(|fault| {
            Denial::new(Denial::from(fault.clone()).code(), format!("the motion: {fault}"))
        })?;
        Ok(Self { motion, signatures })
    }

    /// The denial for a motion that was used before.
    pub fn replayed() -> Denial {
        Denial::new(Code::Replayed, "this motion has been used")
    }

    /// The motion.
    pub fn motion(&self) -> &Motion {
        &self.motion
    }

    /// Who signed, with a key that is not retired. Anyone may have a copy of one that is.
    pub fn signers(&self) -> BTreeSet<&Did> {
        self.signatures.iter().filter(|it| !it.by_retired_key).map(|it| &it.signer).collect()
    }

    /// Fails unless the motion is in force and is for exactly `needed`.
    pub fn check_proposes(&self, needed: &Proposal, now: Timestamp) -> Result<(), Denial> {
        let refuse = |why: String| {
            Denial::new(Code::ApprovalRequired, why).advising("Have a new motion signed.")
        };
        if !self.motion.proposal.is_same(needed) {
            let show = |it: &Proposal| {
                let with: String =
                    it.arguments.iter().map(|(name, value)| format!(", {name}={value}")).collect();
                format!(
                    "{} on {} at {}, body {}{with}",
                    it.action, it.resource, it.authority, it.body_digest
                )
            };
            return Err(refuse("the motion is for another change".into())
                .comparing(show(needed), show(&self.motion.proposal)));
        }
        Denial::unless_in_force(self.motion.validity, now)
            .map_err(|why| refuse(format!("the motion: {why}")))
    }

    /// Fails unless enough distinct parties of the electorate have signed within `max_age`.
    pub fn check_quorum(
        &self,
        electorate: &Electorate,
        max_age: Option<Term>,
        now: Timestamp,
    ) -> Result<(), Denial> {
        let counts = |signature: &&Signature| {
            let recent =
                |age| signature.created.is_some_and(|at| at <= now + CLOCK_SKEW && now <= at + age);
            max_age.is_none_or(recent) && Denial::unless_in_force(signature.validity, now).is_ok()
        };
        let votes = self.signatures.iter().filter(counts);
        let parties: BTreeSet<&Did> =
            votes.filter_map(|it| electorate.voters.get(&it.signer)).collect();
        if parties.len() >= electorate.needed.max(1) {
            return Ok(());
        }
        let within = max_age.map(|age| format!(" within the last {age}")).unwrap_or_default();
        Err(Denial::new(
            Code::ApprovalRequired,
            "too few distinct approvers have signed the motion",
        )
        .comparing(format!("{}{within}", electorate.needed), parties.len()))
    }
}
