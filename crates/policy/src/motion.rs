//! A proposal that several people sign.

use std::collections::BTreeMap;

use procura_vc::{Did, Digest, Secured, Timestamp, Validity, json};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::values::check_text;
use crate::{Action, Argument, Denial, Request, Resource, expect_document};

/// The one thing that a motion's signers approve.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Proposal {
    /// The authority at which it is to be done.
    pub authority: Did,
    /// What is to be done.
    pub action: Action,
    /// What it is done to.
    pub resource: Resource,
    /// The digest of the exact change. With no body, that of no bytes.
    pub body_digest: Digest,
    /// The change itself, when it is text, so that signers can read what they sign.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub body: Option<String>,
    /// The request's arguments, which must all be as approved.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub arguments: BTreeMap<String, Argument>,
}

impl Proposal {
    /// Proposes `action` on `resource`, with `body` as the exact change.
    pub fn new(authority: Did, action: Action, resource: Resource, body: &[u8]) -> Self {
        const LONGEST_SHOWN: usize = 128 << 10;
        let text =
            std::str::from_utf8(body).ok().filter(|it| (1..=LONGEST_SHOWN).contains(&it.len()));
        Self {
            authority,
            action,
            resource,
            body_digest: Digest::of(body),
            body: text.map(Into::into),
            arguments: BTreeMap::new(),
        }
    }

    /// The proposal that a request needs approved.
    pub fn of_request(authority: Did, request: &Request) -> Self {
        let empty = Self::new(authority, request.action.clone(), request.resource.clone(), b"");
        Self {
            body_digest: request.body_digest.unwrap_or(empty.body_digest),
            arguments: request.arguments.clone(),
            ..empty
        }
    }

    /// Whether both propose the same. Bodies that are the same JSON count as the same.
    pub fn is_same(&self, other: &Self) -> bool {
        // Two numbers that parse alike may be two numbers to whoever carries the motion out.
        let as_json = |it: &Self| {
            let body = it.body.as_ref().filter(|body| json::check_numbers(body).is_ok())?;
            json::parse(body.as_bytes()).ok()
        };
        let same_json = || as_json(self).is_some_and(|mine| Some(mine) == as_json(other));
        (&self.authority, &self.action, &self.resource, &self.arguments)
            == (&other.authority, &other.action, &other.resource, &other.arguments)
            && (self.body_digest == other.body_digest || same_json())
    }
}

/// A proposal that several people sign, as claimed. No proof has been checked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Motion {
    /// The motion as it was received.
    pub secured: Secured,
    /// Its single-use identifier.
    pub id: String,
    /// What is proposed.
    pub proposal: Proposal,
    /// When it can be used.
    pub validity: Validity,
}

impl Motion {
    /// Reads a motion.
    pub fn read(document: Value) -> Result<Self, Denial> {
        expect_document(&document, &["Motion"])?;
        let proposal: Proposal = Denial::read_member(&document, "proposal")?;
        if proposal.body.as_ref().is_some_and(|body| Digest::of(body) != proposal.body_digest) {
            return Err(Denial::malformed("the motion shows another body than its digest binds"));
        }
        let id = json::string(&document, "id")?.to_owned();
        check_text("`id`", &id)?;
        let until: Timestamp = Denial::read_member(&document, "validUntil")?;
        let validity = Validity { until: Some(until), ..Validity::of(&document)? };
        Ok(Self { secured: Secured::new(document)?, id, proposal, validity })
    }
}
