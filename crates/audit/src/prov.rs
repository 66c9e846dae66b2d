//! A record as PROV-O.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::sync::LazyLock;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use procura_policy::{Kind, Resource};
use procura_vc::Did;
use procura_vc::text::inert_json;
use serde_json::{Value, json};

use crate::merkle::Hash;
use crate::record::Held;
use crate::{Agents, Entity, Outcome, Record};

/// The version of the record format.
pub(crate) const FORMAT: u32 = 1;

pub(crate) const VOCABULARY: &str = "https://w3id.org/procura#";
pub(crate) const FACTS: &str = "https://w3id.org/procura/fact#";
pub(crate) const PROV: &str = "http://www.w3.org/ns/prov#";
const DATE_TIME: &str = "http://www.w3.org/2001/XMLSchema#dateTime";

pub(crate) fn context() -> Value {
    json!({ "@vocab": VOCABULARY, "prov": PROV, "fact": FACTS })
}

/// JSON text in which the characters that JSON allows but terminals obey are escapes.
pub(crate) fn inert(json: &Value) -> String {
    inert_json(json.to_string())
}

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b':');

/// Writes text as an [`inert`] JSON string.
struct Text<'a>(&'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Without an early exit, the compiler checks many bytes at once.
        let plain = |byte: u8| (b' '..=b'~').contains(&byte) & (byte != b'"') & (byte != b'\\');
        if self.0.bytes().fold(true, |all, byte| all & plain(byte)) {
            return ["\"", self.0, "\""].into_iter().try_for_each(|part| f.write_str(part));
        }
        f.write_str(&inert(&self.0.into()))
    }
}

fn text(text: &str) -> String {
    Text(text).to_string()
}

impl Record {
    /// The record as one line of JSON-LD, at `position` and after the leaf `previous`.
    ///
    /// Its context is inline, so it reads the same offline and for ever. The root alone would show
    /// that something was edited; `previous` shows which record.
    pub fn to_line(&self, position: u64, previous: Option<Hash>) -> String {
        // Written as text, because this runs while every other writer waits, and building a JSON
        // value first takes several times as long.
        static CONTEXT: LazyLock<String> = LazyLock::new(|| context().to_string());
        let resource = self.resource.as_ref().map(|resource| self.resource_entity(resource));
        let code = if let Outcome::Denied(code) = self.outcome { Some(code) } else { None };
        let (event, at) = (self.event.as_str(), self.at);
        let core = [
            ("@context", Some(CONTEXT.clone())),
            ("@id", Some(text(&self.id))),
            ("@type", Some(format!(r#"["prov:Activity","{event}"]"#))),
            ("format", Some(FORMAT.to_string())),
            ("position", Some(position.to_string())),
            ("previous", previous.map(|hash| format!(r#""{hash}""#))),
            ("authority", Some(node(&self.authority))),
            ("tenant", self.tenant.as_deref().map(text)),
            ("outcome", Some(text(self.outcome.as_str()))),
            ("code", code.map(|code| format!(r#""{code}""#))),
            ("action", Some(text(&self.action))),
            ("resource", self.resource.as_ref().map(|resource| text(resource.as_str()))),
            ("prov:endedAtTime", Some(format!(r#"{{"@type":"{DATE_TIME}","@value":"{at}"}}"#))),
            (
                "prov:wasInformedBy",
                self.details
                    .get("decision")
                    .map(|id| format!(r#"{{"@id":{},"@type":"prov:Activity"}}"#, Text(id))),
            ),
            ("prov:used", entities(self.used.iter().chain(&resource))),
            ("prov:generated", entities(self.generated.iter())),
        ];
        let details = self.details.iter().map(|(name, value)| (*name, Some(text(value))));
        let agents = self.agents.iter().flat_map(|agents| self.association(agents));
        let stated = details.chain(core).chain(agents);
        let facts = self
            .facts
            .iter()
            .map(|(name, values)| (Cow::Owned(format!("fact:{name}")), inert(&json!(values))));
        let members: BTreeMap<Cow<'_, str>, String> =
            stated.filter_map(|(name, value)| Some((name.into(), value?))).chain(facts).collect();
        let mut line = String::with_capacity(4096);
        for (name, value) in &members {
            _ = write!(line, "{}{}:{value}", if line.is_empty() { '{' } else { ',' }, Text(name));
        }
        line + "}"
    }

    fn resource_entity(&self, resource: &Resource) -> Entity {
        let path = utf8_percent_encode(resource.as_str(), ESCAPED);
        Entity { class: "Resource", iri: format!("{}/resources/{path}", self.authority) }
    }

    fn association(&self, agents: &Agents) -> [(&'static str, Option<String>); 5] {
        let (role, actor) = (agents.role.as_ref(), node(agents.actor()));
        let qualified = role.map(|Held { framework, role, .. }| {
            let role = text(&format!("urn:procura:role:{framework}:{role}"));
            format!(
                r#"{{"@type":"prov:Association","prov:agent":{actor},"prov:hadRole":{{"@id":{role},"@type":"prov:Role"}}}}"#
            )
        });
        [
            ("principal", Some(node(&agents.principal))),
            ("actor", Some(actor)),
            ("role", role.map(|held| text(&held.role))),
            ("prov:wasAssociatedWith", Some(self.actor(agents))),
            ("prov:qualifiedAssociation", qualified),
        ]
    }

    /// The actor, with each party that it acts for nested inside it.
    ///
    /// An agent may act for several people, so each hop is also tied to this activity. PROV-O
    /// allows `hadRole` on an association but not on a delegation, which has our `role` instead.
    fn actor(&self, agents: &Agents) -> String {
        let class = match agents.role.as_ref().map(|held| held.kind) {
            Some(Kind::Human) => r#"["prov:Agent","prov:Person"]"#,
            Some(Kind::Organization) => r#"["prov:Agent","prov:Organization"]"#,
            Some(Kind::Service) => r#"["prov:Agent","prov:SoftwareAgent"]"#,
            _ => r#""prov:Agent""#,
        };
        let (activity, role) =
            (Text(&self.id), Text(agents.role.as_ref().map_or("", |held| &held.role)));
        let mut above = Text(agents.principal.as_str());
        let mut nested = format!(r#"{{"@id":{above},"@type":{class}}}"#);
        for agent in agents.delegates.iter().map(|did| Text(did.as_str())) {
            let delegation = format!(
                r#"{{"@type":"prov:Delegation","prov:agent":{{"@id":{above}}},"prov:hadActivity":{{"@id":{activity}}},"role":{role}}}"#
            );
            nested = format!(
                r#"{{"@id":{agent},"@type":"prov:Agent","prov:actedOnBehalfOf":{nested},"prov:qualifiedDelegation":{delegation}}}"#
            );
            above = agent;
        }
        nested
    }
}

fn node(did: &Did) -> String {
    format!(r#"{{"@id":{}}}"#, Text(did.as_str()))
}

/// `None` when there are none.
fn entities<'a>(all: impl Iterator<Item = &'a Entity>) -> Option<String> {
    let mut list = String::with_capacity(1024);
    for Entity { class, iri } in all {
        let (before, iri, class) =
            (if list.is_empty() { '[' } else { ',' }, Text(iri), Text(class));
        _ = write!(list, r#"{before}{{"@id":{iri},"@type":["prov:Entity",{class}]}}"#);
    }
    (!list.is_empty()).then(|| list + "]")
}
