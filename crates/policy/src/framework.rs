//! Frameworks: roles, actions and rules, read from TOML.

mod administration;
mod compile;
mod consent;
mod facts;
mod overlay;
mod oversight;
mod privacy;
mod problem;
mod process;
mod role;
mod source;
mod titles;

use std::collections::BTreeMap;

pub use administration::Administration;
pub use consent::{COUNCIL, ConsentRules, NO_TERRITORY};
pub use overlay::Overlay;
pub use oversight::{FreezeRight, Owners, Published};
pub use problem::{FrameworkError, Problem, read_toml};
pub use process::{Approval, Approvers, Return, Separation, Sequence};
use procura_vc::Digest;
use procura_vc::text::quoted;
pub use role::{Condition, IssuedBy, Operand, Role, Rule, Tenancy};
pub use titles::Titles;

use crate::denial::listed;
use crate::{Action, ActionSet, Code, Denial, RoleCredential};

const BUILT_IN: [(&str, &str); 5] = [
    ("cth", include_str!("../frameworks/cth.toml")),
    ("carbon", include_str!("../frameworks/carbon.toml")),
    ("hub", include_str!("../frameworks/hub.toml")),
    ("tiers", include_str!("../frameworks/tiers.toml")),
    ("pria", include_str!("../frameworks/pria.toml")),
];

/// A checked set of roles, actions and rules. Whatever it does not grant is denied.
#[derive(Debug, Clone)]
pub struct Framework {
    source: String,
    digest: Digest,
    name: String,
    version: String,
    title: String,
    agent_name: Option<String>,
    agent_type: Option<String>,
    actions: ActionSet,
    descriptions: BTreeMap<String, String>,
    titles: BTreeMap<String, Titles>,
    facts: BTreeMap<String, facts::Declared>,
    paths: Vec<facts::Template>,
    roles: Vec<Role>,
    separations: Vec<Separation>,
    exclusions: Vec<process::Exclusion>,
    folder_enters_tenants: bool,
    sequences: Vec<Sequence>,
    approvals: Vec<Approval>,
    administration: Vec<Administration>,
    consent: Option<ConsentRules>,
    load_needs: Option<Action>,
    assertion_action: Option<Action>,
    read_log: Option<Action>,
    export_log: Option<Action>,
    read_evidence: Option<Action>,
    tenant_claim: Option<String>,
    oversight: oversight::Oversight,
}

impl Framework {
    /// Reads and checks a framework file.
    pub fn parse(toml: &str) -> Result<Self, FrameworkError> {
        compile::framework(toml)
    }

    /// The names of the frameworks that come with Procura. The first is the default.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.into_iter().map(|(name, _)| name)
    }

    /// One of the frameworks that come with Procura.
    pub fn built_in(name: &str) -> Result<Self, Denial> {
        let (_, source) = BUILT_IN.into_iter().find(|it| it.0 == name).ok_or_else(|| {
            Denial::malformed(format!("there is no built-in framework {}", quoted(name))).advising(
                format!("Choose one of {}, or a TOML file.", listed(Self::built_in_names())),
            )
        })?;
        Self::parse(source).map_err(Denial::malformed)
    }

    /// The name that role credentials carry.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The version that its author gave it.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// What it is for, in a line.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The TOML that it was read from.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The digest of the TOML, by which records name this exact version.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// The credential type that delegations carry besides the usual two.
    pub fn agent_type(&self) -> Option<&str> {
        self.agent_type.as_deref()
    }

    /// Every action.
    pub fn actions(&self) -> &ActionSet {
        &self.actions
    }

    /// What the framework says an action means.
    pub fn describe(&self, action: &str) -> Option<&str> {
        self.descriptions.get(action).map(String::as_str)
    }

    /// Fails unless the framework has this action.
    pub fn check_action(&self, action: &Action) -> Result<(), Denial> {
        if self.actions.contains(action) {
            return Ok(());
        }
        let hint = problem::suggest(action.as_str(), self.actions.names());
        Err(Denial::new(Code::NotPermitted, format!("{} has no action `{action}`", self.name))
            .advising(hint))
    }

    /// Every role, in the file's order.
    pub fn roles(&self) -> &[Role] {
        &self.roles
    }

    /// The role of this name.
    pub fn role(&self, name: &str) -> Result<&Role, Denial> {
        self.roles.iter().find(|role| role.name == name).ok_or_else(|| {
            let refuse = |why| Denial::new(Code::NotPermitted, why);
            if self.agent_name.as_deref() == Some(name) {
                return refuse(format!("`{name}` is not a role: it only ever acts for a human"))
                    .advising("The human runs `procura delegate --to DID --allow …`.");
            }
            refuse(format!("{} has no role {}", self.name, quoted(name)))
                .advising(problem::suggest(name, self.roles.iter().map(|it| it.name.as_str())))
        })
    }

    /// Fails unless a role credential has terms that this framework allows, whoever is trusted.
    /// `is_own` says whether the authority issued it.
    pub fn check_role(&self, root: &RoleCredential, is_own: bool) -> Result<(), Denial> {
        let role = self.role(&root.role)?;
        match (role.issued_by, is_own) {
            (IssuedBy::Outside, true) | (IssuedBy::Authority, false) => Err(Denial::new(
                Code::UntrustedIssuer,
                format!("its issuer may not give the role {}", role.name),
            )),
            _ => self.check_private(root).and_then(|()| role.check_terms(root)),
        }
    }

    /// The rules that keep the duty `action` apart from others.
    pub fn separations(&self, action: &Action) -> impl Iterator<Item = &Separation> {
        self.separations.iter().filter(move |rule| rule.binds(action))
    }

    /// Each role that a holder of `role` may not hold, with the name of the rule that says so.
    pub fn excluded_by<'a>(&'a self, role: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.exclusions.iter().flat_map(move |rule| {
            let has = |side: &[String]| side.iter().any(|it| it == role);
            let others = match (has(&rule.roles), has(&rule.from)) {
                (true, _) => rule.from.as_slice(),
                (_, true) => rule.roles.as_slice(),
                _ => &[],
            };
            others.iter().map(|other| (other.as_str(), rule.name.as_str()))
        })
    }

    /// Every order of steps.
    pub fn sequences(&self) -> &[Sequence] {
        &self.sequences
    }

    /// The approval that `action` needs.
    pub fn approval(&self, action: &Action) -> Option<&Approval> {
        self.approvals.iter().find(|approval| approval.actions.contains(action))
    }

    /// The rules of community consent.
    pub fn consent(&self) -> Option<&ConsentRules> {
        self.consent.as_ref()
    }

    /// The action whose approval is needed to replace this framework.
    pub fn load_needs(&self) -> Option<&Action> {
        self.load_needs.as_ref()
    }

    /// The action that signing a finding counts as.
    pub fn assertion_action(&self) -> Option<&Action> {
        self.assertion_action.as_ref()
    }

    /// The action that reading the log counts as, or exporting it if that has one of its own.
    pub fn audit_action(&self, export: bool) -> Option<&Action> {
        self.export_log.as_ref().filter(|_| export).or(self.read_log.as_ref())
    }

    /// The action that downloading evidence counts as. Evidence holds people's attributes.
    pub fn evidence_action(&self) -> Option<&Action> {
        self.read_evidence.as_ref().or(self.audit_action(true))
    }

    /// A second name for the `tenant` claim of access tokens.
    pub fn tenant_claim(&self) -> Option<&str> {
        self.tenant_claim.as_deref()
    }
}
