//! Whether each link of a chain still stands here.

use std::collections::{BTreeSet, HashMap};

use procura_policy::Chain;
use procura_store::Flight;
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp};
use procura_verifier::ChainStatus;

use super::tables;
use crate::credentials;
use crate::loading::Loading;

/// All that bears on the status of some chains.
pub(crate) struct Standing {
    statuses: HashMap<Digest, Status>,
    bars: BTreeSet<(Did, String)>,
    dismissals: HashMap<Did, Timestamp>,
    successors: HashMap<Did, Did>,
}

impl Standing {
    /// `own` are the chains whose status this authority keeps, and `foreign` the others.
    pub(crate) fn load(flight: &mut Flight, own: &[&Chain], foreign: &[&Chain]) -> Loading<Self> {
        let own_links = || own.iter().flat_map(|chain| chain.links());
        let foreign_subjects =
            || foreign.iter().flat_map(|chain| chain.links()).map(|link| &link.subject);
        let made_offline = own_links().filter(|link| link.status.is_empty());

        let statuses = credentials::tables::statuses(flight, own_links().map(|link| link.digest()));
        let bars = tables::bars(flight, made_offline.map(|link| &link.subject));
        let dismissals = tables::dismissals(flight, foreign_subjects());
        let successors = tables::successors(flight, foreign_subjects());
        Loading::new(|replies| {
            Ok(Self {
                statuses: replies.take(statuses)?,
                bars: replies.take(bars)?,
                dismissals: replies.take(dismissals)?,
                successors: replies.take(successors)?,
            })
        })
    }

    /// The status of each link. `listed` is what another authority's lists say, if that one keeps it.
    pub(crate) fn of(&self, chain: &Chain, listed: Option<ChainStatus>) -> ChainStatus {
        let Some(mut listed) = listed else { return self.of_own(chain) };
        // Those lists know nothing of a rebinding here, or of the operator's `revoke --subject`.
        for (link, status) in chain.links().zip(&mut listed.links) {
            let is_dismissed =
                self.dismissals.get(&link.subject).is_some_and(|at| *at >= link.valid_from);
            if is_dismissed || self.successors.contains_key(&link.subject) {
                *status = Status::Revoked;
            }
        }
        listed
    }

    fn of_own(&self, chain: &Chain) -> ChainStatus {
        let (mut above, mut statuses) = (vec![&chain.root().link.issuer], Vec::new());
        for link in chain.links() {
            let was_made_offline = link.status.is_empty();
            statuses.push(match self.statuses.get(&link.digest()) {
                _ if was_made_offline && is_barred(&self.bars, &link.subject, &above) => {
                    Status::Revoked
                }
                Some(status) => status.clone(),
                None if was_made_offline => Status::Good,
                None => {
                    Status::Unknown("its status entries were not given to this credential".into())
                }
            });
            above.push(&link.subject);
        }
        ChainStatus::known(statuses)
    }
}

pub(super) fn is_barred(bars: &BTreeSet<(Did, String)>, agent: &Did, above: &[&Did]) -> bool {
    let mut parties = ["*", agent.as_str()].into_iter().chain(above.iter().map(|did| did.as_str()));
    !bars.is_empty() && parties.any(|party| bars.contains(&(agent.clone(), party.into())))
}
