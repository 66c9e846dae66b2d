//! What a record says: one decision or change, who made it, and what it rested on.

use std::collections::BTreeMap;

use procura_policy::{Chain, Code, Facts, Kind, Resource};
use procura_vc::{Did, Digest, Timestamp, random};

/// What sort of thing happened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A request was allowed or denied.
    Decision,
    /// A service spent a permit, or was refused.
    Redemption,
    /// A credential was issued or given its status entries, or a principal answered for one use of it.
    Issuance,
    /// A credential was revoked, suspended or resumed.
    StatusChange,
    /// A community's consent changed, or its terms were signed.
    ConsentChange,
    /// The authority's rules, services or register changed.
    Configuration,
    /// A principal read their own records.
    Reading,
    /// A service said what came of a request that it was allowed.
    Completion,
    /// The authority noticed something: an end that is near, a deadline that has passed, or a witness's refusal.
    Warning,
}

impl Event {
    /// The record's class.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Decision => "Decision",
            Self::Redemption => "Redemption",
            Self::Issuance => "Issuance",
            Self::StatusChange => "StatusChange",
            Self::ConsentChange => "ConsentChange",
            Self::Configuration => "Configuration",
            Self::Reading => "Reading",
            Self::Completion => "Completion",
            Self::Warning => "Warning",
        }
    }
}

/// How it came out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It was allowed, or done.
    Granted,
    /// It was allowed across tenants.
    Elevated,
    /// It was denied, for this reason.
    Denied(Code),
}

impl Outcome {
    /// The record's `outcome`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Granted => "GRANTED",
            Self::Elevated => "ELEVATED",
            Self::Denied(_) => "DENIED",
        }
    }
}

/// Who acted, and for whom. Only parties whose signatures verified belong here.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Agents {
    pub(crate) principal: Did,
    pub(crate) delegates: Vec<Did>,
    pub(crate) role: Option<Held>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Held {
    pub framework: String,
    pub role: String,
    pub kind: Kind,
}

impl Agents {
    /// One party, under no role.
    pub fn alone(did: Did) -> Self {
        Self { principal: did, delegates: Vec::new(), role: None }
    }

    /// The holder of a chain, acting for everyone above it.
    pub fn of(chain: &Chain) -> Self {
        let root = chain.root();
        Self {
            principal: chain.principal().clone(),
            delegates: chain.delegations().iter().map(|it| it.link.subject.clone()).collect(),
            role: Some(Held {
                framework: root.framework.clone(),
                role: root.role.clone(),
                kind: root.kind,
            }),
        }
    }

    /// The party at the top.
    pub fn principal(&self) -> &Did {
        &self.principal
    }

    /// The party that acted.
    pub fn actor(&self) -> &Did {
        self.delegates.last().unwrap_or(&self.principal)
    }
}

/// Something that an activity used or made.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entity {
    pub(crate) class: &'static str,
    pub(crate) iri: String,
}

impl Entity {
    /// A document of this class, such as `Credential` or `Framework`, named by its digest.
    pub fn document(class: &'static str, digest: Digest) -> Self {
        Self { class, iri: format!("urn:procura:digest:{digest}") }
    }

    /// One of the authority's own status lists, named by its URL.
    pub fn own_list(url: impl Into<String>) -> Self {
        Self { class: "StatusList", iri: url.into() }
    }
}

/// One decision or change. It holds DIDs and digests, never bodies or people's names.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// A `urn:uuid:`.
    pub id: String,
    /// What sort of thing happened.
    pub event: Event,
    /// When.
    pub at: Timestamp,
    /// The authority that keeps the record.
    pub authority: Did,
    /// The tenant whose log it belongs in.
    pub tenant: Option<String>,
    /// How it came out.
    pub outcome: Outcome,
    /// What was asked or done.
    pub action: String,
    /// What it was done to.
    pub resource: Option<Resource>,
    /// Who did it. `None` when no signature verified.
    pub agents: Option<Agents>,
    /// The resource's facts that the framework marks as recorded.
    pub facts: Facts,
    /// Further members, such as `purpose` and `service`.
    pub details: BTreeMap<&'static str, String>,
    /// What it rested on.
    pub used: Vec<Entity>,
    /// What it made.
    pub generated: Vec<Entity>,
}

impl Record {
    /// A record of something that the authority itself did.
    pub fn new(
        event: Event,
        action: impl Into<String>,
        authority: Did,
        at: Timestamp,
    ) -> Result<Self, procura_vc::Error> {
        Ok(Self {
            // Ordered by time, which keeps an index of them quick to append to.
            id: uuid::Builder::from_unix_timestamp_millis(
                at.millis().unsigned_abs(),
                &random::bytes()?,
            )
            .into_uuid()
            .urn()
            .to_string(),
            event,
            at,
            agents: Some(Agents::alone(authority.clone())),
            authority,
            tenant: None,
            outcome: Outcome::Granted,
            action: action.into(),
            resource: None,
            facts: Facts::default(),
            details: BTreeMap::new(),
            used: Vec::new(),
            generated: Vec::new(),
        })
    }

    /// Adds a detail, if there is a value.
    pub fn note(&mut self, name: &'static str, value: Option<impl ToString>) {
        self.details.extend(value.map(|value| (name, value.to_string())));
    }
}
