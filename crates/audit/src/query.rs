//! Questions about a log, as they go to an authority.

use procura_policy::{Action, Framework, Resource};
use procura_vc::{Did, Timestamp, TypedTime};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::Entry;

/// One question about one log.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Query {
    /// The tenant whose log it is, or `None` for the authority's own.
    #[serde(default)]
    pub tenant: Option<String>,
    /// What is asked.
    pub ask: Ask,
    /// The `next` of the page before.
    #[serde(default)]
    pub cursor: Option<String>,
}

/// What a [`Query`] asks for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Ask {
    /// Records, each as its line.
    Records(Filter),
    /// The same, under the framework's right to export.
    Export(Filter),
    /// The lines of an evidence file: for every record, or those about one resource.
    Evidence(Option<Resource>),
    /// The roles and delegations that are in force.
    Access,
    /// The inclusion proof of the record with this `id`.
    Inclusion(String),
    /// The latest checkpoint, with the proof that it extends the log of this size.
    Consistency(u64),
}

/// Which records are wanted. A record must meet every part that is given.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Filter {
    /// On this resource or beneath it, with the facts that were set above it.
    pub resource: Option<Resource>,
    /// For this principal.
    pub principal: Option<Did>,
    /// By this agent or its sub-agents.
    pub agent: Option<Did>,
    /// Touching this territory.
    pub territory: Option<String>,
    /// Of this action.
    pub action: Option<String>,
    /// Of one of these classes, such as `Decision`. Empty for any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<String>,
    /// Only those that set off an alert.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub alerts: bool,
    /// `GRANTED`, `DENIED` or `ELEVATED`.
    pub outcome: Option<String>,
    /// From this time on. In JSON, a date alone is the start of that day.
    #[serde(deserialize_with = "start")]
    pub since: Option<Timestamp>,
    /// Up to this time. In JSON, a date alone is the end of that day.
    #[serde(deserialize_with = "end")]
    pub until: Option<Timestamp>,
    /// Start at the end of the log.
    pub newest_first: bool,
    /// Make each page no longer than this, for a weak connection.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub most: Option<std::num::NonZeroUsize>,
}

fn start<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Timestamp>, D::Error> {
    Ok(typed(from)?.map(TypedTime::start))
}

fn end<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Timestamp>, D::Error> {
    Ok(typed(from)?.map(TypedTime::end))
}

fn typed<'de, D: Deserializer<'de>>(from: D) -> Result<Option<TypedTime>, D::Error> {
    match Option::<String>::deserialize(from)? {
        Some(text) => text.parse().map(Some).map_err(D::Error::custom),
        None => Ok(None),
    }
}

/// Part of an answer.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Page {
    /// What was found. There may be nothing even though more pages follow.
    pub items: Vec<Value>,
    /// The `cursor` for the next page, if there may be more.
    pub next: Option<String>,
}

impl Query {
    /// The first page of a question.
    pub fn new(tenant: Option<String>, ask: Ask) -> Self {
        Self { tenant, ask, cursor: None }
    }

    /// Whether it takes the right to export, and not only the right to read.
    pub fn is_export(&self) -> bool {
        matches!(self.ask, Ask::Export(_) | Ask::Evidence(_))
    }

    /// The framework's action that asking this counts as.
    pub fn action_in<'f>(&self, framework: &'f Framework) -> Option<&'f Action> {
        match self.ask {
            Ask::Evidence(_) => framework.evidence_action(),
            _ => framework.audit_action(self.is_export()),
        }
    }
}

impl Filter {
    /// Whether the record is wanted. `territory_fact` is the framework's name for that fact.
    pub fn matches(&self, entry: &Entry, territory_fact: Option<&str>) -> bool {
        let about = |wanted: &Resource| {
            entry.resource.as_ref().is_some_and(|it| {
                it.is_within(wanted) || wanted.is_within(it) && entry.event == "Configuration"
            })
        };
        let in_territory = |wanted: &String| {
            territory_fact
                .and_then(|fact| entry.facts.get(fact))
                .is_some_and(|it| it.contains(wanted))
        };
        self.resource.as_ref().is_none_or(about)
            && self.principal.as_ref().is_none_or(|did| entry.agents.first() == Some(did))
            && self.agent.as_ref().is_none_or(|did| {
                entry.agents.iter().skip(1).any(|it| it == did) || entry.agents.last() == Some(did)
            })
            && self.territory.as_ref().is_none_or(in_territory)
            && self.action.as_ref().is_none_or(|action| entry.text("action") == action)
            && self
                .outcome
                .as_ref()
                .is_none_or(|outcome| entry.text("outcome").eq_ignore_ascii_case(outcome))
            && (self.events.is_empty() || self.events.contains(&entry.event))
            && (!self.alerts || !entry.text("alert").is_empty())
            && self.since.is_none_or(|since| entry.at >= since)
            && self.until.is_none_or(|until| entry.at <= until)
    }
}
