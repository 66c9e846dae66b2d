//! Who is reading a log, and how much of it they may see.

use std::collections::BTreeSet;

use procura_audit::Entry;
use procura_policy::framework::{Operand, Rule};
use procura_policy::{Action, Chain, Framework, Grant, Pattern, Request};
use procura_vc::Did;
use procura_verifier::Holding;
use procura_verifier::Verifier;

use crate::credentials::Issued;
use crate::credentials::{self, ROLE};
use crate::error::Error;
use crate::people::Admin;
use crate::transaction::Transaction;

#[derive(Debug, Clone)]
pub(crate) enum Viewer {
    /// Whoever holds the authority's own key.
    Operator,
    /// A chain that has been allowed the framework's action for reading or exporting.
    Mandate { chain: Box<Chain>, action: Action, purpose: Option<String> },
    /// Anyone may see what was done on their own authority, under this DID or a former one.
    Principal { did: Did, former: BTreeSet<Did> },
}

impl Viewer {
    /// The territory that the mandate's holder speaks for.
    pub(super) fn territory(&self, framework: &Framework) -> Option<&str> {
        let Self::Mandate { chain, .. } = self else { return None };
        chain.root().attributes.one(&framework.consent()?.fact)
    }

    /// A mandate to read the log shows DIDs. Names are for admins, and each party's own for itself.
    pub(super) fn sees_name_on(&self, verifier: &Verifier, issued: &Issued) -> bool {
        match self {
            Self::Operator => true,
            Self::Principal { did, .. } => issued.subject == *did,
            Self::Mandate { chain, .. } => Admin::of(chain, verifier)
                .is_ok_and(|it| it.sees(&issued.role, issued.tenant.as_deref())),
        }
    }

    /// The decision allowed one resource. Each record is held to the same grants and rules.
    pub(super) fn sees(&self, verifier: &Verifier, tenant: Option<&str>, entry: &Entry) -> bool {
        let (chain, action, purpose) = match self {
            Self::Operator => return true,
            Self::Principal { did, former } => {
                return entry.agents.first().is_some_and(|it| it == did || former.contains(it));
            }
            Self::Mandate { chain, action, purpose } => (chain, action, purpose),
        };
        let framework = verifier.framework();
        // A tenant's log also has its members' attempts elsewhere. They belong to the log as a whole.
        let Some(resource) = entry.resource.clone().filter(|it| framework.tenant_of(it) == tenant)
        else {
            return self.sees_all(framework, tenant);
        };
        let mut request = Request::new(action.clone(), resource);
        request.purpose.clone_from(purpose);
        let is_met = |fact: &str, is: &Operand| {
            let has = |value: &str| entry.facts.values(fact).any(|it| it == value);
            match is {
                Operand::Attribute(name) => chain.root().attributes.values(name).any(has),
                Operand::Text(text) => has(text),
                _ => has(chain.principal().as_str()),
            }
        };
        let holds = |rule: &Rule| {
            rule.resource.as_ref().is_none_or(|it| it.matches(&request.resource))
                && rule.conditions.iter().all(|it| is_met(&it.fact, &it.is))
        };
        chain.links().flat_map(|link| &link.grants).all(|grants| grants.allow(&request))
            && usable_rules(framework, chain, action, purpose.as_ref()).into_iter().any(holds)
            && verifier
                .overlay_for(&request.resource)
                .is_none_or(|it| it.check(chain, &request).is_ok())
    }

    /// Whether the mandate is the whole log, and so includes what is about no resource.
    pub(super) fn sees_all(&self, framework: &Framework, tenant: Option<&str>) -> bool {
        let Self::Mandate { chain, action, purpose } = self else {
            return matches!(self, Self::Operator);
        };
        let root = tenant
            .and_then(|tenant| format!("{}/**", framework.root_of(tenant).ok()?).parse().ok());
        let whole: Pattern = root.unwrap_or_else(Pattern::everything);
        let covers = |grant: &Grant| {
            let on_purpose = grant
                .purposes()
                .is_none_or(|all| purpose.as_ref().is_some_and(|it| all.contains(it)));
            grant.actions().any(|it| it == action)
                && grant.resource().contains(&whole)
                && on_purpose
        };
        let is_unlimited = |rule: &Rule| {
            rule.conditions.is_empty()
                && rule.resource.as_ref().is_none_or(|it| it.contains(&whole))
        };
        chain.links().flat_map(|link| &link.grants).all(|grants| grants.iter().any(covers))
            && usable_rules(framework, chain, action, purpose.as_ref())
                .into_iter()
                .any(is_unlimited)
    }
}

fn usable_rules<'r>(
    framework: &'r Framework,
    chain: &'r Chain,
    action: &'r Action,
    purpose: Option<&String>,
) -> Vec<&'r Rule> {
    let rules = framework
        .role(&chain.root().role)
        .into_iter()
        .flat_map(|role| role.rules_for(action, chain.root()));
    rules
        .filter(|rule| {
            (rule.delegable || !chain.is_delegated())
                && rule.after.is_none()
                && rule.before.is_none()
                && rule.serves(purpose)
        })
        .collect()
}

/// Whether one of the roles that the party has in force now may read this record.
pub(crate) fn is_within_a_mandate_of(
    tx: &Transaction<'_>,
    did: &Did,
    entry: &Entry,
) -> Result<bool, Error> {
    let tenant = Some(entry.text("tenant")).filter(|it| !it.is_empty());
    let action = tx
        .framework()
        .audit_action(false)
        .filter(|it| !Holding::always_needs_decision(tx.framework(), it));
    let Some(action) = action else { return Ok(false) };
    for paper in credentials::tables::by_subject(tx.db, did)? {
        if paper.kind == ROLE && paper.tenant.as_deref() == tenant && tx.fault_of(&paper)?.is_none()
        {
            let viewer = Viewer::Mandate {
                chain: Box::new(paper.as_role()?.into()),
                action: action.clone(),
                purpose: None,
            };
            if viewer.sees(&tx.rules.verifier, tenant, entry) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
