//! An authority's answer to a request, as it travels.

use procura_vc::Did;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Denial, Request};

/// An authority's answer to a request, as it goes over the wire.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Answer {
    /// `allow` or `deny`. Anything but `allow` denies.
    decision: String,
    /// Why not.
    #[serde(flatten)]
    pub denial: Option<Denial>,
    /// The holder of the role, if every signature verified.
    pub principal: Option<Did>,
    /// Who signed the request, if every signature verified.
    pub actor: Option<Did>,
    /// The role, if every signature verified.
    pub role: Option<String>,
    /// What was asked.
    pub request: Option<Request>,
    /// The `id` of the decision's record.
    pub record: Option<String>,
    /// The tenant whose log holds the record, or `None` for the authority's own.
    pub log: Option<String>,
    /// The record's place in that log.
    pub position: Option<u64>,
    /// The permit, for an agent that asked for itself and was allowed.
    pub permit: Option<String>,
    /// The `id` under which the request waits for its principal's yes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confirmation: Option<String>,
    /// For row security, if a service asked for them: claims that grant just the allowed request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claims: Option<serde_json::Value>,
    /// Nothing was permitted and no step was taken.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
}

impl Answer {
    /// An answer that allows unless there is a denial, and says nothing else yet.
    pub fn new(denial: Option<Denial>) -> Self {
        Self {
            decision: if denial.is_some() { "deny" } else { "allow" }.into(),
            denial,
            principal: None,
            actor: None,
            role: None,
            request: None,
            record: None,
            log: None,
            position: None,
            permit: None,
            confirmation: None,
            claims: None,
            dry_run: false,
        }
    }

    /// Whether the authority allowed the request.
    pub fn is_allowed(&self) -> bool {
        self.decision == "allow" && self.denial.is_none()
    }

    /// The answer as JSON. An allow has `code` and `detail` too, so that every answer does.
    pub fn to_json(&self) -> Value {
        let mut answer = json!(self);
        if let Some(members) = answer.as_object_mut() {
            members.entry("code").or_insert(Value::Null);
            members.entry("detail").or_insert("allowed".into());
        }
        answer
    }
}
