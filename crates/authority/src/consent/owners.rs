//! The owners of what requests touch, who have withdrawn their own consent.

use std::collections::BTreeSet;

use procura_policy::{Facts, Framework, Request};
use procura_store::Flight;
use procura_vc::Did;

use super::tables;
use crate::loading::Loading;
use crate::paths::beneath;

/// Those who own something in a folder, under the folder's folded path and a `/`.
#[derive(Default)]
pub(crate) struct WithdrawnOwners(Vec<(String, Did)>);

impl WithdrawnOwners {
    /// It asks nothing while `withdrawn` is empty.
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        framework: &Framework,
        withdrawn: &BTreeSet<Did>,
        asked: impl Iterator<Item = &'a Request>,
    ) -> Loading<Self> {
        let Some(Ok(owners)) = (!withdrawn.is_empty()).then(|| framework.owners()) else {
            return Loading::new(|_| Ok(Self::default()));
        };
        let paths =
            asked.filter(|it| owners.consent.contains(&it.action)).map(|it| it.resource.folded());
        let rows = tables::withdrawn_beneath(flight, &owners.fact, paths);
        Loading::new(|replies| Ok(Self(replies.take(rows)?)))
    }

    /// Whether the request needs the consent of one of the `withdrawn` who is none of the `askers`.
    /// `facts` are all that is said of the resource and of its twins.
    pub(crate) fn block<'a>(
        &self,
        (framework, withdrawn): (&Framework, &BTreeSet<Did>),
        request: &Request,
        facts: impl Iterator<Item = &'a Facts>,
        askers: &BTreeSet<Did>,
    ) -> bool {
        let is_needed = !withdrawn.is_empty() && framework.needs_owners_consent(&request.action);
        let Some(Ok(owners)) = is_needed.then(|| framework.owners()) else { return false };
        let of_path = framework.facts_of(&request.resource, &[]).unwrap_or_default();
        let mut named: Vec<Did> =
            of_path.values(&owners.fact).filter_map(|it| it.parse().ok()).collect();
        named.extend(facts.flat_map(|it| it.values(&owners.fact)).filter_map(|it| it.parse().ok()));
        let (folder, _) = beneath(&request.resource.folded());
        let within = self.0.iter().filter(|(key, _)| *key == folder).map(|(_, did)| did);
        named.iter().chain(within).any(|owner| withdrawn.contains(owner) && !askers.contains(owner))
    }
}
