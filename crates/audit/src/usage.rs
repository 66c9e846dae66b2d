//! Which grants the agents in a log have used.

use std::collections::BTreeMap;

use procura_policy::{Action, Grant, Grants, Request, Resource};
use procura_vc::Digest;

use crate::Entry;

/// What one delegation was really used for, by its agent and by sub-agents.
#[derive(Debug, Clone)]
pub struct Usage {
    delegation: Digest,
    /// Each grant, with the reach of each of its actions that was used.
    grants: Vec<(Grant, BTreeMap<Action, Reach>)>,
}

/// The narrowest place that holds every resource used.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    Exactly(Resource),
    Beneath(Resource),
    Anywhere,
}

impl Reach {
    fn widened(&self, resource: &Resource) -> Self {
        match self {
            Self::Exactly(only) if only == resource => self.clone(),
            Self::Exactly(top) | Self::Beneath(top) => top
                .lineage()
                .filter(|it| resource.is_within(it))
                .last()
                .map_or(Self::Anywhere, Self::Beneath),
            Self::Anywhere => Self::Anywhere,
        }
    }
}

impl Usage {
    /// No use yet, of the delegation with this digest and these grants.
    pub fn new(delegation: Digest, grants: &Grants) -> Self {
        Self {
            delegation,
            grants: grants.iter().map(|grant| (grant.clone(), BTreeMap::new())).collect(),
        }
    }

    /// Counts a record, if it is of a request that this delegation allowed.
    pub fn add(&mut self, entry: &Entry) {
        let counted =
            entry.is_allowed_request() && entry.used("Credential").contains(&self.delegation);
        let (Some(resource), Ok(action), true) =
            (&entry.resource, entry.text("action").parse(), counted)
        else {
            return;
        };
        let mut request = Request::new(action, resource.clone());
        request.purpose = Some(entry.text("purpose").to_owned()).filter(|it| !it.is_empty());
        if let Some((_, used)) = self.grants.iter_mut().find(|(grant, _)| grant.reaches(&request)) {
            let reach = used
                .get(&request.action)
                .map_or(Reach::Exactly(resource.clone()), |it| it.widened(resource));
            used.insert(request.action, reach);
        }
    }

    /// What was granted and never used, each written as for `--allow`.
    pub fn unused(&self) -> Vec<String> {
        let unused = |(grant, used): &(Grant, BTreeMap<Action, Reach>)| {
            let idle: Vec<_> =
                grant.actions().filter(|it| !used.contains_key(it)).map(Action::as_str).collect();
            (!idle.is_empty()).then(|| format!("{}={}", idle.join(","), grant.resource()))
        };
        self.grants.iter().filter_map(unused).collect()
    }

    /// The grants that were used and have limits beyond their resources. An `--allow` alone would
    /// drop those limits.
    pub fn limited(&self) -> Vec<String> {
        let limits = |it: &Grant| {
            it.needs_confirmation()
                || it.purposes().is_some()
                || it.is_counted()
                || !it.arguments().is_empty()
        };
        let kept = self.grants.iter().filter(|(grant, used)| !used.is_empty() && limits(grant));
        kept.map(|(grant, _)| grant.to_string()).collect()
    }

    /// The `--allow` values that cover all that was used, and as little else as a pattern can.
    pub fn narrower(&self) -> Vec<String> {
        let mut by_pattern: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        for (grant, used) in &self.grants {
            for (action, reach) in used {
                let tight = match reach {
                    Reach::Exactly(only) => only.as_str().parse().ok(),
                    Reach::Beneath(top) => format!("{top}/**").parse().ok(),
                    Reach::Anywhere => None,
                };
                let pattern = tight
                    .filter(|it| grant.resource().contains(it))
                    .unwrap_or(grant.resource().clone());
                by_pattern.entry(pattern.to_string()).or_default().push(action.as_str());
            }
        }
        by_pattern
            .into_iter()
            .map(|(pattern, actions)| format!("{}={pattern}", actions.join(",")))
            .collect()
    }
}
