//! The room of what must be done by a deadline: deleting an owner's data, and ratifying a patch.

pub(crate) mod tables;

use std::collections::{BTreeMap, BTreeSet};

use procura_audit::Record;
use procura_policy::{Pattern, Resource};
use procura_store::Flight;
use procura_vc::{Did, Timestamp};
use serde::{Deserialize, Serialize};

use crate::loading::Loading;
use crate::services::Service;

/// Who answers for a deletion that lies within no service's resources.
pub(crate) const OPERATOR: &str = "(operator)";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Deletion,
    Patch,
}

impl Kind {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Deletion => "deletion",
            Self::Patch => "patch",
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Obligation {
    /// The id of the record that first opened it.
    pub id: String,
    pub kind: Kind,
    /// The owner who asked, or the maker of the patch.
    pub party: Did,
    pub resource: Resource,
    pub created: Timestamp,
    pub due: Timestamp,
    pub closed: Option<Timestamp>,
    /// For a deletion, each service that was told, and what it has said.
    pub answers: BTreeMap<String, Option<Answer>>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Answer {
    pub outcome: Outcome,
    pub at: Timestamp,
    /// The operator said so, and not the service.
    pub by_operator: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    Deleted,
    NothingHeld,
    /// The law makes the service keep it.
    Kept,
}

impl Obligation {
    /// The obligation that `record` opens. The record is completed to say so.
    pub(crate) fn opened_by<'a>(
        record: &mut Record,
        kind: Kind,
        (party, resource): (&Did, &Resource),
        due: Timestamp,
        services: impl Iterator<Item = &'a Service>,
    ) -> Self {
        let (id, place) = (record.id.clone(), Pattern::from(resource.clone()));
        let holders =
            services.filter(|it| kind == Kind::Deletion && it.resources.is_in_line_with(&place));
        let mut answers: BTreeMap<_, _> = holders.map(|it| (it.name.clone(), None)).collect();
        if answers.is_empty() && kind == Kind::Deletion {
            answers.insert(OPERATOR.into(), None);
        }
        record.resource = Some(resource.clone());
        record.note("request", Some(&id));
        record.note("subject", Some(party));
        record.note("due", Some(due));
        Self {
            id,
            kind,
            party: party.clone(),
            resource: resource.clone(),
            created: record.at,
            due,
            closed: None,
            answers,
        }
    }
}

/// The deletions that some owners have open, and the obligations that a batch adds.
pub(crate) struct Obligations {
    open: BTreeSet<(Did, Resource)>,
    added: Vec<Obligation>,
}

impl Obligations {
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        owners: impl Iterator<Item = &'a Did>,
    ) -> Loading<Self> {
        let open = tables::open_deletions(flight, owners);
        Loading::new(|replies| Ok(Self { open: replies.take(open)?, added: Vec::new() }))
    }

    /// Returns false if the same deletion is open already. Asking again must not move its deadline.
    pub(crate) fn add(&mut self, new: Obligation) -> bool {
        let is_new =
            new.kind == Kind::Patch || self.open.insert((new.party.clone(), new.resource.clone()));
        self.added.extend(is_new.then_some(new));
        is_new
    }

    pub(crate) fn store(self, flight: &mut Flight) {
        tables::add(flight, &self.added);
    }
}
