//! Roles that one party may not hold together.

use procura_policy::{Code, Denial, Framework};
use procura_store::Flight;
use procura_vc::{CLOCK_SKEW, Did, Timestamp};
use procura_verifier::Verifier;

use crate::credentials::tables::{self, HeldRole};
use crate::loading::Loading;

/// The roles that some people hold under any of their DIDs. A suspended one is still held.
pub(crate) struct HeldRoles(Vec<HeldRole>);

impl HeldRoles {
    /// Each of `acting` is a role, and a DID that is to act under it.
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        framework: &Framework,
        acting: impl Iterator<Item = (&'a str, &'a Did)>,
    ) -> Loading<Self> {
        let bound = acting.filter(|(role, _)| framework.excluded_by(role).next().is_some());
        let roles = tables::roles_of_same_people(flight, bound.map(|(_, did)| did));
        Loading::new(|replies| Ok(Self(replies.take(roles)?)))
    }

    /// Fails if the party behind `did` holds a role that rules out acting under `role`.
    pub(crate) fn check(
        &self,
        role: &str,
        did: &Did,
        verifier: &Verifier,
        now: Timestamp,
    ) -> Result<(), Denial> {
        let trust = verifier.trust();
        let counts = |held: &&HeldRole| {
            let is_trusted = held.issuer == *trust.authority()
                || trust.issuers().iter().any(|it| it.did == held.issuer && it.role == held.role);
            held.asked_about == *did && held.valid_until + CLOCK_SKEW >= now && is_trusted
        };
        for held in self.0.iter().filter(counts) {
            let mut excluded = verifier.framework().excluded_by(role);
            if let Some((other, rule)) = excluded.find(|(other, _)| *other == held.role) {
                let why = format!("one party may not be both {role} and {other} (rule {rule})");
                return Err(Denial::new(Code::SeparationOfDuties, why)
                    .advising("Have one of the two roles revoked. `procura party list` shows which DIDs are one party."));
            }
        }
        Ok(())
    }
}
