//! Signing the motions that a step asks for.

use procura_authority::Error;
use procura_issuer::{new_motion, sign_motion};
use procura_policy::{Motion, Operation};
use procura_vc::Term;

use super::Real;
use crate::simulation::model::Model;
use crate::simulation::step::{AUTHORITY, PEOPLE, Votes};

impl Real {
    /// Runs a change, and has each motion that it asks for signed as the votes say.
    pub(super) fn voting<T>(
        &self,
        model: &Model,
        votes: Votes,
        change: impl Fn(&[Motion]) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (mut motions, mut waiting) = (Vec::<Motion>::new(), Vec::<Motion>::new());
        let (operator, now) = (&self.signers[AUTHORITY], self.authority.now());
        loop {
            let proposal = match change(&motions) {
                Err(Error::NeedsMotion(_, it))
                    if !motions.iter().chain(&waiting).any(|known| known.proposal.is_same(&it)) =>
                {
                    it
                }
                outcome => {
                    // One that was not used must not carry a later step.
                    for Motion { id, .. } in waiting {
                        drop(self.request(operator, &Operation::WithdrawMotion { id }, None, &[]));
                    }
                    return outcome;
                }
            };
            let retired = self.retired[0].last().filter(|_| votes.by_retired_key);
            let seats = match proposal.resource.as_str() {
                "territories/awa" => self.council.each_ref(),
                _ => model
                    .board
                    .map(|key| retired.filter(|_| key == PEOPLE[0]).unwrap_or(&self.signers[key])),
            };
            let signers = seats
                .into_iter()
                .zip(votes.seats)
                .filter(|(_, signs)| *signs)
                .map(|(signer, _)| signer);
            let sign = |motion, signer| sign_motion(motion, signer, &self.dids(), now).unwrap();
            let motion = signers.fold(new_motion(&proposal, Term::minutes(5), now)?, sign);
            // No elder has a retired key, so for a council that draw says whether its motion waits.
            if votes.by_retired_key && proposal.resource.as_str() == "territories/awa" {
                self.request(
                    operator,
                    &Operation::SendMotion {},
                    None,
                    std::slice::from_ref(&motion),
                )
                .unwrap();
                waiting.push(motion);
            } else {
                motions.push(sign(motion, &self.clerk));
            }
        }
    }
}
