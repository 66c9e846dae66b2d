//! How long evidence is kept, and the legal holds that keep it longer.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::{Framework, Pattern, Resource};
use procura_store::Tx;
use procura_vc::{Did, Term, Timestamp};
use serde::{Deserialize, Serialize};

use super::tables::{self, Setting};
use crate::error::Error;
use crate::{people, resources};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Retention {
    /// By tenant. The one under the empty name holds wherever there is no other.
    pub periods: BTreeMap<String, Term>,
    pub holds: BTreeMap<String, LegalHold>,
}

/// With neither a subject nor a resource, it holds everything.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct LegalHold {
    pub subject: Option<Did>,
    pub resource: Option<Resource>,
    /// What the subject owned when the hold was placed. Giving it away does not free it.
    pub owned: BTreeSet<Resource>,
    pub reason: String,
    pub placed: Timestamp,
}

impl Retention {
    pub(crate) fn read(db: &Tx<'_>) -> Result<Self, Error> {
        Ok(tables::value_of(db, Setting::Retention)?)
    }

    pub(crate) fn period_of(&self, log: &str) -> Option<Term> {
        self.periods.get(log).or(self.periods.get("")).copied()
    }
}

/// The paths whose own facts name the party as their owner, under any DID that it has had.
/// Each DID gives `most` paths at most.
pub(crate) fn owned_by(
    db: &Tx<'_>,
    framework: &Framework,
    party: &Did,
    most: u32,
) -> Result<BTreeSet<Resource>, Error> {
    let (Ok(owners), mut paths) = (framework.owners(), BTreeSet::new()) else {
        return Ok(BTreeSet::new());
    };
    for did in people::dids_over_time(db, party)? {
        paths.extend(resources::tables::paths_with(db, (&owners.fact, did.as_str()), most)?);
    }
    Ok(paths)
}

/// The holds that stand, each with the DIDs and the places that it covers. With neither, it covers all.
pub(crate) struct LegalHolds(Vec<(String, BTreeSet<Did>, Vec<Pattern>)>);

impl LegalHolds {
    pub(crate) fn read(db: &Tx<'_>, framework: &Framework) -> Result<Self, Error> {
        let mut all = Vec::new();
        for (name, mut hold) in Retention::read(db)?.holds {
            let mut dids = BTreeSet::new();
            if let Some(subject) = &hold.subject {
                dids = people::dids_over_time(db, subject)?;
                hold.owned.extend(owned_by(db, framework, subject, u32::MAX)?);
            }
            all.push((
                name,
                dids,
                hold.owned.into_iter().chain(hold.resource).map(Pattern::from).collect(),
            ));
        }
        Ok(Self(all))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The name of a hold on any of these parties, or on that resource.
    pub(crate) fn on(&self, parties: &[Did], resource: Option<&Resource>) -> Option<&str> {
        let resource = resource.cloned().map(Pattern::from);
        let found = self.0.iter().find(|(_, dids, places)| {
            dids.is_empty() && places.is_empty()
                || parties.iter().any(|it| dids.contains(it))
                || resource
                    .as_ref()
                    .is_some_and(|it| places.iter().any(|place| place.is_in_line_with(it)))
        });
        found.map(|(name, ..)| name.as_str())
    }
}
