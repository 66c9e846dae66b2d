//! Signing the motions that a step asks for.

use procura_authority::Error;
use procura_issuer::{new_motion, sign_motion};
use procura_policy::Motion;
use procura_vc::Term;

use super::Real;
use crate::simulation::model::Model;
use crate::simulation::step::{PEOPLE, Votes};

impl Real {
    /// Runs a change, and has each motion that it asks for signed as the votes say.
    pub(super) fn voting<T>(
        &self,
        model: &Model,
        votes: Votes,
        change: impl Fn(&[Motion]) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (mut motions, now) = (Vec::<Motion>::new(), self.authority.now());
        loop {
            let proposal = match change(&motions) {
                Err(Error::NeedsMotion(_, it))
                    if !motions.iter().any(|known| known.proposal.is_same(&it)) =>
                {
                    it
                }
                outcome => return outcome,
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
            motions.push(
                signers
                    .chain([&self.clerk])
                    .fold(new_motion(&proposal, Term::minutes(5), now)?, sign),
            );
        }
    }
}
