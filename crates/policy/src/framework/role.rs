//! A role: its rules, and the terms on which it is given and delegated.

use std::collections::BTreeSet;
use std::fmt;

use procura_vc::{Did, Term};
use serde::Deserialize;

use crate::credential::check_tenant;
use crate::denial::listed;
use crate::{Action, ActionSet, Allow, Code, Denial, Grant, Grants, Kind, Pattern, RoleCredential};

/// A role, with the rules that it inherits folded in.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Role {
    /// The name that credentials carry.
    pub name: String,
    /// The credential type besides the usual two.
    pub credential_type: Option<String>,
    /// Who may hold it.
    pub kinds: Vec<Kind>,
    /// The longest life of a credential.
    pub max_term: Term,
    /// Who may give it.
    pub issued_by: IssuedBy,
    /// Where it holds.
    pub tenancy: Tenancy,
    /// Its outside issuer may not also issue for a tenant.
    pub independent: bool,
    /// Attributes that every credential must state.
    pub attributes: Vec<String>,
    /// Attributes that new credentials state only by a digest.
    pub private: Vec<String>,
    /// The attribute that holds the DID of a human who answers for the holder.
    pub sponsor: Option<String>,
    /// Its holders appear in the public registry.
    pub listed: bool,
    /// It may be granted `*`.
    pub wildcard: bool,
    /// Where there is a board, giving it takes the board's motion.
    pub nominated: bool,
    /// Its last holder in a tenant is not removed by accident.
    pub keep_one: bool,
    /// The action whose approval is needed to give it.
    pub issue_needs: Option<Action>,
    /// The action whose approval is needed to revoke it.
    pub revoke_needs: Option<Action>,
    /// What it may do. A request needs only one rule.
    pub rules: Vec<Rule>,
}

/// Who may give a role.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum IssuedBy {
    /// The authority alone.
    Authority,
    /// Only an issuer that the authority trusts for it.
    Outside,
    /// Either.
    Any,
    /// A trusted issuer, or the authority when an admin asks. Never the operator alone.
    Admins,
}

/// How a role stands to tenants.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Tenancy {
    /// It is issued for one tenant and holds only there.
    Own,
    /// It has no tenant and holds in all of them.
    Any,
    /// It has no tenant and holds only outside them.
    None,
    /// It may have a tenant, and enters any other by stating a purpose.
    Elevated,
}

/// Some actions, and when a role may take them.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// The actions.
    pub actions: ActionSet,
    /// What must be true of the resource.
    pub conditions: Vec<Condition>,
    /// Where the rule holds, if not everywhere.
    pub resource: Option<Pattern>,
    /// One of these must be the request's purpose.
    pub purposes: Option<BTreeSet<String>>,
    /// The request must state a purpose.
    pub needs_purpose: bool,
    /// A step that the resource must have passed.
    pub after: Option<Action>,
    /// A step that the resource must not have passed.
    pub before: Option<Action>,
    /// An agent may carry it.
    pub delegable: bool,
    /// It is held only when the role credential's grants name the action.
    pub named: bool,
}

/// A fact of the resource, and a value that it must have.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Condition {
    /// The fact.
    pub fact: String,
    /// The value.
    pub is: Operand,
}

/// What a fact is compared with.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operand {
    /// The principal's DID, never an agent's.
    Principal,
    /// Any value of this attribute of the role credential.
    Attribute(String),
    /// This text.
    Text(String),
}

impl Rule {
    /// Whether the rule holds for a request with this purpose.
    pub fn serves(&self, purpose: Option<&String>) -> bool {
        match (purpose, &self.purposes) {
            (Some(purpose), Some(listed)) => listed.contains(purpose),
            (Some(_), None) => true,
            (None, listed) => listed.is_none() && !self.needs_purpose,
        }
    }

    /// The rule's limits in words, or an empty string if it has none.
    pub fn limits(&self) -> String {
        let conditions = self.conditions.iter().map(Condition::to_string);
        let parts: Vec<String> = conditions
            .chain(self.resource.iter().map(|pattern| format!("the resource is in {pattern}")))
            .chain(self.purposes.iter().map(|all| format!("the purpose is {}", listed(all))))
            .chain(self.needs_purpose.then(|| "a purpose is stated".into()))
            .chain(self.after.iter().map(|step| format!("{step} is done")))
            .chain(self.before.iter().map(|step| format!("{step} is not done")))
            .chain(self.named.then(|| "named at issue".into()))
            .collect();
        parts.join(" and ")
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.is {
            Operand::Principal => write!(f, "{} is the principal", self.fact),
            Operand::Attribute(name) => write!(f, "{} is the credential's {name}", self.fact),
            Operand::Text(text) => write!(f, "{} is {text}", self.fact),
        }
    }
}

impl Role {
    /// The rules under which the holder of `root` has `action`.
    pub fn rules_for<'a>(
        &'a self,
        action: &'a Action,
        root: &'a RoleCredential,
    ) -> impl Iterator<Item = &'a Rule> {
        let named = root.link.grants.as_ref().is_some_and(|grants| grants.name(action));
        self.rules
            .iter()
            .filter(move |rule| rule.actions.contains(action) && (named || !rule.named))
    }

    /// The actions that an agent may carry under some rule.
    pub fn delegable_actions(&self) -> ActionSet {
        self.rules
            .iter()
            .filter(|rule| rule.delegable)
            .flat_map(|rule| rule.actions.names())
            .collect()
    }

    /// The kind that a holder has unless another is asked for.
    pub fn default_kind(&self) -> Kind {
        let first = self.kinds.first().filter(|_| !self.kinds.contains(&Kind::Human));
        first.copied().unwrap_or(Kind::Human)
    }

    /// The grants for a new role credential, or `None` for the whole role.
    ///
    /// Grants narrow a role. So when only named-at-issue actions are asked for, which means "these
    /// as well", the role's standing actions are added.
    pub fn grants_at_issue(&self, asked: &[Allow]) -> Result<Option<Grants>, Denial> {
        if asked.is_empty() {
            return Ok(None);
        }
        let mut grants = self.spell_out(asked, || self.actions(|_| true))?;
        let standing = self.actions(|rule| !rule.named);
        let narrows = grants.iter().flat_map(Grant::actions).any(|it| standing.contains(it));
        if !narrows && !standing.is_empty() {
            grants.push(Grant::new(standing, Pattern::everything())?);
        }
        Grants::new(grants).map(Some)
    }

    /// The grants for a delegation beneath `root`, whose parent holds `held`.
    pub fn grants_to_delegate(
        &self,
        asked: &[Allow],
        root: &RoleCredential,
        held: Option<&Grants>,
    ) -> Result<Vec<Grant>, Denial> {
        self.spell_out(asked, || {
            let mut actions = self.actions(|_| true);
            actions.retain(|action| held.is_none_or(|held| held.name(action)));
            actions.retain(|action| self.rules_for(action, root).any(|rule| rule.delegable));
            actions
        })
    }

    fn spell_out(
        &self,
        asked: &[Allow],
        every: impl Fn() -> Vec<Action>,
    ) -> Result<Vec<Grant>, Denial> {
        if !self.wildcard && asked.iter().any(Allow::is_wildcard) {
            let why = format!("the role {} may not be granted `*`", self.name);
            return Err(Denial::new(Code::NotPermitted, why).advising("Name each action."));
        }
        asked.iter().map(|allow| allow.resolve(&every)).collect()
    }

    fn actions(&self, keep: impl Fn(&Rule) -> bool) -> Vec<Action> {
        let rules = self.rules.iter().filter(|rule| keep(rule));
        rules.flat_map(|rule| rule.actions.actions()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn lacks(&self, code: Code, action: &Action) -> Denial {
        let names: BTreeSet<_> = self.rules.iter().flat_map(|rule| rule.actions.names()).collect();
        Denial::new(code, format!("the role {} does not hold {action}", self.name))
            .comparing(format!("some of {}", listed(names)), action)
            .advising("Name only actions that the role holds.")
    }

    /// An action that was `dropped` is no fault in the grants. It just gives nothing.
    pub(crate) fn check_delegable(
        &self,
        grants: &Grants,
        root: &RoleCredential,
        dropped: &ActionSet,
    ) -> Result<(), Denial> {
        let actions: BTreeSet<&Action> = grants.iter().flat_map(Grant::actions).collect();
        for action in actions.into_iter().filter(|action| !dropped.contains(action)) {
            if self.rules_for(action, root).next().is_none() {
                return Err(self.lacks(Code::ScopeExceeded, action));
            }
            if !self.rules_for(action, root).any(|rule| rule.delegable) {
                let why = format!("the role {} may not pass {action} to an agent", self.name);
                return Err(Denial::new(Code::NotDelegable, why));
            }
        }
        Ok(())
    }

    /// Fails unless a new credential may state this. Its issuer is not judged.
    pub fn check_at_issue(&self, root: &RoleCredential) -> Result<(), Denial> {
        self.check_terms(root)?;
        root.link.subject.check_usable()?;
        for sponsor in self.sponsor.iter().flat_map(|name| root.attributes.values(name)) {
            sponsor.parse::<Did>()?.check_usable()?;
        }
        // Not checked when deciding: a later framework may drop an action that a credential names.
        let mut named = root.link.grants.iter().flat_map(Grants::iter).flat_map(Grant::actions);
        match named.find(|action| self.rules_for(action, root).next().is_none()) {
            Some(action) => Err(self.lacks(Code::NotPermitted, action)),
            None => Ok(()),
        }
    }

    pub(crate) fn check_terms(&self, root: &RoleCredential) -> Result<(), Denial> {
        let name = &self.name;
        let refuse = |why: String| Denial::new(Code::NotPermitted, why);
        if !self.kinds.contains(&root.kind) {
            return Err(refuse(format!("the role {name} cannot be held by this kind of party"))
                .comparing(listed(&self.kinds), root.kind)
                .advising("Give one of the expected kinds with `--kind`."));
        }
        self.check_tenant(root.tenant.as_deref())?;
        let is_stated =
            |it: &str| root.attributes.get(it).is_some() || root.private.contains_key(it);
        let missing: Vec<_> = self.attributes.iter().filter(|it| !is_stated(it)).collect();
        if !missing.is_empty() {
            let flags: Vec<_> = missing.iter().map(|name| format!("--attr {name}=…")).collect();
            return Err(refuse(format!(
                "the role {name} needs the attributes {}",
                listed(&missing)
            ))
            .advising(format!("Add `{}`.", flags.join(" "))));
        }
        for attribute in self.sponsor.iter() {
            let sponsor = root.attributes.one(attribute).and_then(|it| it.parse::<Did>().ok());
            if sponsor.is_none_or(|sponsor| sponsor == root.link.subject) {
                return Err(refuse(format!("`{attribute}` must be the DID of one other party"))
                    .advising("Give the DID of the human who answers for this holder."));
            }
        }
        let latest = root.link.valid_from + self.max_term;
        if root.link.valid_until > latest {
            return Err(refuse(format!("the role {name} lasts {} at most", self.max_term))
                .comparing(format!("an end by {latest}"), root.link.valid_until)
                .advising(format!(
                    "Use `--valid-for {}` or less, and renew it later.",
                    self.max_term
                )));
        }
        Ok(())
    }

    pub(crate) fn check_tenant(&self, tenant: Option<&str>) -> Result<(), Denial> {
        let refuse = |why: &str, next| {
            Err(Denial::new(Code::WrongTenant, format!("the role {} {why}", self.name))
                .advising(next))
        };
        match (self.tenancy, tenant) {
            (Tenancy::Own, None) => refuse("belongs to one tenant", "Name it with `--tenant`."),
            (Tenancy::Any | Tenancy::None, Some(_)) => {
                refuse("has no tenant", "Leave out `--tenant`.")
            }
            _ => tenant.into_iter().try_for_each(check_tenant),
        }
    }
}
