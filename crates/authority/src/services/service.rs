//! A relying service, and the bounds within which it is believed.

use std::collections::BTreeSet;
use std::str::FromStr;

use procura_policy::{Audience, Code, Denial, Pattern, Resource};
use procura_vc::text::quoted;
use serde::{Deserialize, Serialize};
use serde_json::json;

/// A relying service, and the bounds within which it is believed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Service {
    /// Its name in records.
    pub name: String,
    /// The URL that presentations for it must name.
    pub audience: Audience,
    /// The resources that it may ask about and describe.
    pub resources: Pattern,
    /// The facts that it may state.
    pub facts: BTreeSet<String>,
    /// What else it may do.
    pub may: BTreeSet<Right>,
    /// How access tokens for its audience are signed. By default, with the authority's own key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token_algorithm: Option<super::token_keys::TokenAlgorithm>,
    /// An access token that was made for no audience is not active for it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub requires_audience: bool,
}

/// A service's right to a route that is not open to all services.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Right {
    /// Have ordinary credentials signed.
    Issue,
    /// Change the status of ordinary credentials.
    Status,
    /// Read `/metrics`.
    Metrics,
}

impl FromStr for Right {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        Self::deserialize(json!(text)).map_err(|_| {
            Denial::malformed(format!("{} is not issue, status or metrics", quoted(text)))
        })
    }
}

impl Service {
    /// A service that may ask about any resource and state no fact.
    pub fn new(name: impl Into<String>, audience: Audience) -> Self {
        Self {
            name: name.into(),
            audience,
            resources: Pattern::everything(),
            facts: BTreeSet::new(),
            may: BTreeSet::new(),
            token_algorithm: None,
            requires_audience: false,
        }
    }

    pub(crate) fn check_resource(&self, resource: &Resource) -> Result<(), Denial> {
        if self.resources.matches(resource) {
            return Ok(());
        }
        Err(self.beyond("this resource", "--resources").comparing(&self.resources, resource))
    }

    pub(crate) fn check_fact(&self, name: &str) -> Result<(), Denial> {
        self.facts
            .contains(name)
            .then_some(())
            .ok_or_else(|| self.beyond(&format!("the fact {}", quoted(name)), "--facts"))
    }

    pub(crate) fn check_right(&self, right: Right, what: &str) -> Result<(), Denial> {
        self.may.contains(&right).then_some(()).ok_or_else(|| self.beyond(what, "--may"))
    }

    fn beyond(&self, what: &str, flag: &str) -> Denial {
        Denial::new(
            Code::NotPermitted,
            format!("the service {} is not registered for {what}", self.name),
        )
        .advising(format!("Ask the operator to register it again with `{flag}`."))
    }
}
