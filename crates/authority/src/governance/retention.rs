//! How long evidence is kept, and the legal holds that keep it longer.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::{Pattern, Resource};
use procura_store::Tx;
use procura_vc::{Did, Term, Timestamp};
use serde::{Deserialize, Serialize};

use super::tables::{self, Setting};
use crate::error::Error;
use crate::people;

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

/// The holds that stand, each with every DID that its subject has had.
pub(crate) struct LegalHolds(Vec<(String, BTreeSet<Did>, Option<Pattern>)>);

impl LegalHolds {
    pub(crate) fn read(db: &Tx<'_>) -> Result<Self, Error> {
        let mut all = Vec::new();
        for (name, hold) in Retention::read(db)?.holds {
            let dids = hold.subject.map(|did| people::dids_over_time(db, &did)).transpose()?;
            all.push((name, dids.unwrap_or_default(), hold.resource.map(Pattern::from)));
        }
        Ok(Self(all))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The name of a hold on what these parties did there.
    pub(crate) fn on(&self, parties: &[Did], resource: Option<&Resource>) -> Option<&str> {
        let resource = resource.cloned().map(Pattern::from);
        let found = self.0.iter().find(|(_, dids, place)| {
            (dids.is_empty() || parties.iter().any(|it| dids.contains(it)))
                && place.as_ref().is_none_or(|place| {
                    resource.as_ref().is_some_and(|it| place.is_in_line_with(it))
                })
        });
        found.map(|(name, ..)| name.as_str())
    }
}
