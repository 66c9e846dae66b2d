//! Seats on the board and on councils. Only a body itself changes who votes in it, and nobody can
//! leave it unable to vote.

use std::collections::BTreeSet;

use procura_policy::framework::COUNCIL;
use procura_policy::{Denial, Facts, TrustedIssuer};
use procura_vc::Did;

use crate::council::members_of;
use crate::work::Work;
use crate::{Board, Error};

impl Work<'_> {
    /// Fails unless these members could pass a motion.
    pub(crate) fn check_seats(&self, members: &BTreeSet<Did>, quorum: usize) -> Result<(), Error> {
        const MOST_SIGNATURES: usize = 32;
        members.iter().try_for_each(|did| self.check_recipient(did))?;
        let parties = self.count_parties(members)?;
        if (1..=parties.min(MOST_SIGNATURES)).contains(&quorum) {
            return Ok(());
        }
        let why = format!("a quorum of {quorum} cannot be had from {parties} distinct parties");
        let next = format!(
            "Name at least as many different people as the quorum, which is 1 to {MOST_SIGNATURES}."
        );
        Err(Denial::malformed(why).advising(next).into())
    }

    /// Any issuer can call two DIDs one party. Doing so to enough members would silence their body
    /// for good, since only its own motion can replace them.
    pub(crate) fn guard_quorums(&self, merged: &Did) -> Result<(), Error> {
        let people = self.same_people([merged])?;
        if people.len() < 2 {
            return Ok(());
        }
        let mut bodies = Vec::new();
        bodies.extend(self.board()?.map(|it| ("the board", it.members, it.quorum)));
        if let Some(rules) = self.framework().consent() {
            for community in self.communities()? {
                bodies.push(("a council", members_of(&community)?, rules.quorum));
            }
        }
        for (body, members, quorum) in bodies {
            if members.intersection(&people).count() > 1 && self.count_parties(&members)? < quorum {
                return Err(Error::forbidden(
                    format!("counting these DIDs as one party would leave {body} without a quorum"),
                    "Have that body replace the members who are one person first.",
                ));
            }
        }
        Ok(())
    }

    /// Gives each of the old DID's seats to the new one, and says whether it had any. Without the
    /// body's motion, an operator could take its seats or empty them.
    pub(crate) fn move_seats(&self, old: &Did, new: &Did) -> Result<bool, Error> {
        let swapped = |members: &BTreeSet<Did>| {
            if members.contains(new) {
                return Err(Error::forbidden(
                    format!("{new} already sits beside {old}"),
                    "Rebind to a fresh key.",
                ));
            }
            Ok(members.iter().map(|it| if it == old { new } else { it }.clone()).collect())
        };
        let mut seated = false;
        if let Some(board) = self.board()?.filter(|it| it.members.contains(old)) {
            self.change_board(&Board::new(swapped(&board.members)?, Some(board.quorum)))?;
            seated = true;
        }
        for community in self.communities()? {
            let members = members_of(&community)?;
            if members.contains(old) {
                self.change_council(&community, &with_council(&community, &swapped(&members)?)?)?;
                seated = true;
            }
        }
        Ok(seated)
    }

    fn count_parties(&self, members: &BTreeSet<Did>) -> Result<usize, Error> {
        let parties = members.iter().map(|it| self.party_of(it));
        Ok(parties.collect::<Result<BTreeSet<_>, _>>()?.len())
    }
}

fn with_council(entry: &TrustedIssuer, members: &BTreeSet<Did>) -> Result<TrustedIssuer, Denial> {
    let mut changed = entry.clone();
    let council = Facts::from_pairs(members.iter().map(|did| format!("{COUNCIL}={did}")))?;
    changed.attributes.overwrite(council);
    Ok(changed)
}
