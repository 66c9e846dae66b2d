//! A record read back from its line.

use std::collections::BTreeMap;

use procura_policy::{Denial, Facts, Resource};
use procura_vc::{Did, Digest, Timestamp, json};
use serde_json::Value;

/// A record as it is read back from a log.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Entry {
    /// The record's `id`.
    pub id: String,
    /// Its place in its log.
    pub position: u64,
    /// Its class, such as `Decision`.
    pub event: String,
    /// When it happened.
    pub at: Timestamp,
    /// The principal and then each agent down to the actor. Empty when no signature verified.
    pub agents: Vec<Did>,
    /// What was acted on.
    pub resource: Option<Resource>,
    /// The resource's recorded facts.
    pub facts: Facts,
    json: Value,
}

impl Entry {
    /// Reads a record's line.
    pub fn read(line: &str) -> Result<Self, Denial> {
        let json = json::parse(line.as_bytes())?;
        if json.get("format") != Some(&crate::prov::FORMAT.into()) {
            return Err(Denial::malformed(
                "this is not a record in a format that this Procura reads",
            ));
        }
        let actor = json.get("prov:wasAssociatedWith");
        let upwards = std::iter::successors(actor, |agent| agent.get("prov:actedOnBehalfOf"));
        let mut agents = upwards
            .map(|agent| Denial::read_member(agent, "@id"))
            .collect::<Result<Vec<Did>, _>>()?;
        agents.reverse();
        let mut facts = Facts::default();
        for (name, values) in json
            .as_object()
            .into_iter()
            .flatten()
            .filter_map(|(key, it)| Some((key.strip_prefix("fact:")?, it)))
        {
            json::one_or_many(Some(values))
                .iter()
                .try_for_each(|it| facts.add(name, it.as_str().unwrap_or_default()))?;
        }
        Ok(Self {
            id: Denial::read_member(&json, "@id")?,
            position: Denial::read_member(&json, "position")?,
            event: json::one_or_many(json.get("@type"))
                .last()
                .and_then(Value::as_str)
                .unwrap_or_default()
                .into(),
            at: Denial::read_member(
                json.get("prov:endedAtTime").unwrap_or(&Value::Null),
                "@value",
            )?,
            resource: Denial::read_member(&json, "resource")?,
            agents,
            facts,
            json,
        })
    }

    /// The record as JSON-LD.
    pub fn json(&self) -> &Value {
        &self.json
    }

    /// A member that is text, such as `action`, `outcome`, `code`, `role` or `purpose`. Empty when
    /// the record has none.
    pub fn text(&self, name: &str) -> &str {
        self.json.get(name).and_then(Value::as_str).unwrap_or_default()
    }

    /// The digests of the documents of one class, such as `Credential`, that it used.
    pub fn used(&self, class: &str) -> Vec<Digest> {
        self.digests("prov:used", class)
    }

    /// The digests of the documents of one class that it made.
    pub(crate) fn generated(&self, class: &str) -> Vec<Digest> {
        self.digests("prov:generated", class)
    }

    fn digests(&self, member: &str, class: &str) -> Vec<Digest> {
        let entities = json::one_or_many(self.json.get(member)).iter();
        let of_class = entities
            .filter(|entity| json::one_or_many(entity.get("@type")).iter().any(|it| it == class));
        of_class
            .filter_map(|entity| {
                entity.get("@id")?.as_str()?.strip_prefix("urn:procura:digest:")?.parse().ok()
            })
            .collect()
    }

    /// Whether it is a request that was allowed in earnest, and not as a dry run.
    pub fn is_allowed_request(&self) -> bool {
        ["act", "permit"].contains(&self.text("mode")) && self.text("outcome") != "DENIED"
    }

    pub(crate) const COLUMNS: [&str; 17] = [
        "position",
        "time",
        "event",
        "outcome",
        "code",
        "action",
        "resource",
        "purpose",
        "tenant",
        "role",
        "principal",
        "actor",
        "mode",
        "service",
        "subject",
        "facts",
        "id",
    ];

    /// One flat cell for each of [`Self::COLUMNS`].
    pub(crate) fn cells(&self) -> Vec<String> {
        let did = |did: Option<&Did>| did.map(Did::to_string).unwrap_or_default();
        let derived = BTreeMap::from([
            ("position", self.position.to_string()),
            ("time", self.at.to_string()),
            ("event", self.event.clone()),
            ("principal", did(self.agents.first())),
            ("actor", did(self.agents.last())),
            ("facts", self.facts.to_string()),
            ("id", self.id.clone()),
        ]);
        Self::COLUMNS
            .iter()
            .map(|name| derived.get(name).cloned().unwrap_or_else(|| self.text(name).into()))
            .collect()
    }
}
