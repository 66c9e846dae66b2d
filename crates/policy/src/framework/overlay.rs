//! A tenant's own restrictions on a framework.

use procura_vc::Digest;
use serde::Deserialize;
use toml::Spanned;

use super::compile::Names;
use super::problem::Problems;
use super::source::Name;
use super::{Framework, FrameworkError};
use crate::{Action, ActionSet, Chain, Code, Denial, Pattern, Request};

/// A tenant's own restrictions. The file has no way to grant anything.
#[derive(Debug, Clone)]
pub struct Overlay {
    source: String,
    rules: Vec<Deny>,
}

#[derive(Debug, Clone, PartialEq)]
struct Deny {
    actions: ActionSet,
    roles: Vec<String>,
    resource: Option<Pattern>,
    agents_only: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: u32,
    restricts: Name,
    #[serde(default)]
    deny: Vec<Written>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    actions: Spanned<Vec<Name>>,
    #[serde(default)]
    roles: Vec<Name>,
    resource: Option<Spanned<Pattern>>,
    #[serde(default)]
    agents_only: bool,
}

impl Overlay {
    /// The name of the framework that `toml` restricts, if it is an overlay file.
    pub fn target(toml: &str) -> Option<String> {
        let file: toml::Table = toml.parse().ok()?;
        file.get("restricts")?.as_str().map(String::from)
    }

    /// Reads an overlay file and checks it against the framework that it restricts.
    pub fn parse(toml: &str, framework: &Framework) -> Result<Self, FrameworkError> {
        let (file, problems): (File, _) = Problems::read(toml)?;
        let mut names = Names::of(framework, problems);
        if file.restricts.get_ref() != framework.name() {
            let fix = format!("Write `restricts = \"{}\"`.", framework.name());
            names.problems.add(file.restricts.span(), "the overlay is for another framework", fix);
        }
        // A rule that can never apply would leave its author believing that a right is gone.
        for rule in &file.deny {
            if rule.actions.get_ref().is_empty() {
                names.problems.add(
                    rule.actions.span(),
                    "the rule denies nothing",
                    "List actions, or `\"*\"` for all.",
                );
            }
            for pattern in
                rule.resource.iter().filter(|it| !framework.reaches_a_tenant(it.get_ref()))
            {
                names.problems.add(
                    pattern.span(),
                    "the pattern matches nothing inside a tenant",
                    "Write the whole path, like `tenants/*/tasks/**`.",
                );
            }
        }
        let rules = file.deny.into_iter().map(|rule| Deny {
            actions: names.actions(rule.actions.get_ref()),
            roles: rule.roles.iter().map(|role| names.role(role)).collect(),
            resource: rule.resource.map(Spanned::into_inner),
            agents_only: rule.agents_only,
        });
        let rules = rules.collect();
        names.problems.finish(Self { source: toml.into(), rules })
    }

    /// The TOML that it was read from.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The digest of the TOML.
    pub fn digest(&self) -> Digest {
        Digest::of(&self.source)
    }

    /// Whether it takes `action` from the chain on any resource in `pattern`.
    pub fn takes_from(&self, chain: &Chain, action: &Action, pattern: &Pattern) -> bool {
        self.binding(chain, action).any(|rule| {
            rule.resource.as_ref().is_none_or(|it| {
                it.intersect(pattern).or_else(|| it.folded().intersect(&pattern.folded())).is_some()
            })
        })
    }

    /// Whether each rule of an earlier overlay that binds this role's holders in person is still here.
    pub fn keeps_rules_of(&self, earlier: &Self, role: &str) -> bool {
        let binds = |rule: &&Deny| {
            !rule.agents_only && (rule.roles.is_empty() || rule.roles.iter().any(|it| it == role))
        };
        earlier.rules.iter().filter(binds).all(|rule| self.rules.contains(rule))
    }

    fn binding(&self, chain: &Chain, action: &Action) -> impl Iterator<Item = &Deny> {
        self.rules.iter().filter(move |rule| {
            rule.actions.contains(action)
                && (rule.roles.is_empty() || rule.roles.contains(&chain.root().role))
                && (chain.is_delegated() || !rule.agents_only)
        })
    }

    /// Fails if the tenant has taken this right away.
    pub fn check(&self, chain: &Chain, request: &Request) -> Result<(), Denial> {
        let role = &chain.root().role;
        let hit = self.binding(chain, &request.action).find(|rule| {
            rule.resource.as_ref().is_none_or(|it| it.matches_a_spelling_of(&request.resource))
        });
        let Some(rule) = hit else { return Ok(()) };
        let (code, whom) = match rule.agents_only {
            true => (Code::NotDelegable, "agents of the role"),
            false => (Code::NotPermitted, "the role"),
        };
        Err(Denial::new(code, format!("this tenant denies {} to {whom} {role}", request.action))
            .advising("Ask the tenant's administrator."))
    }
}
