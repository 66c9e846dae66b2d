//! What one role lets its holder do in the browser wallet, so that the wallet holds no rules.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::framework::{Operand, Role, Rule, Tenancy};
use procura_policy::{Action, Kind, Pattern, Resource, RoleCredential};
use serde_json::{Value, json};

use crate::credentials::Issued;
use crate::error::Error;
use crate::reports::registry::in_one_word;
use crate::resources::{self, Register};
use crate::transaction::Transaction;
use crate::{consent, people};

/// A list on a phone is of no use beyond this.
const MOST_RESOURCES: u32 = 200;

pub(super) fn describe(tx: &Transaction<'_>, paper: &Issued) -> Result<Value, Error> {
    let (root, fault) = (paper.as_role()?, tx.fault_of(paper)?);
    let powers = match (&fault, tx.framework().role(&paper.role)) {
        (None, Ok(role)) => json!({
            "delegable": delegable(tx, role, &root)?,
            "findings": findings(tx, role, &root)?,
            "consent": consent_of(tx, &root)?,
            "admin": administration(tx, &root),
            "mandate": mandate(tx, role, &root)?,
        }),
        _ => json!({}),
    };
    Ok(json!({
        "id": paper.id,
        "role": paper.role,
        "tenant": paper.tenant,
        "validFrom": root.link.valid_from,
        "validUntil": paper.valid_until,
        "standing": in_one_word(fault),
        "powers": powers,
    }))
}

fn holds<'a>(
    role: &'a Role,
    root: &'a RoleCredential,
    action: &'a Action,
) -> impl Iterator<Item = &'a Rule> {
    let is_granted = root.link.grants.as_ref().is_none_or(|grants| grants.name(action));
    role.rules_for(action, root).filter(move |_| is_granted)
}

/// The paths whose own facts name the holder, or have one of the credential's attributes, as these
/// rules ask. A rule that names the holder is judged by that alone.
fn resources_under<'a>(
    tx: &Transaction<'_>,
    root: &RoleCredential,
    rules: impl Iterator<Item = &'a Rule>,
) -> Result<BTreeSet<Resource>, Error> {
    let mut wanted = BTreeSet::new();
    for rule in rules {
        let personal = rule.conditions.iter().find(|it| it.is == Operand::Principal);
        for condition in personal.or(rule.conditions.first()).into_iter() {
            let values = match &condition.is {
                Operand::Principal => people::dids_over_time(tx.db, &root.link.subject)?
                    .iter()
                    .map(ToString::to_string)
                    .collect(),
                Operand::Attribute(name) => root.attributes.get(name).cloned().unwrap_or_default(),
                _ => BTreeSet::new(),
            };
            wanted.extend(values.into_iter().map(|value| (&condition.fact, value)));
        }
    }
    let (framework, mut paths) = (tx.framework(), BTreeSet::new());
    for (fact, value) in wanted {
        paths.extend(resources::tables::paths_with(tx.db, (fact, &value), MOST_RESOURCES)?);
    }
    let crosses = framework.role(&root.role)?.tenancy == Tenancy::Any;
    paths.retain(|it| crosses || framework.tenant_of(it) == root.tenant.as_deref());
    Ok(paths)
}

/// Each action that an agent may carry, the holder's own resources, and the widest pattern that
/// means anything.
fn delegable(tx: &Transaction<'_>, role: &Role, root: &RoleCredential) -> Result<Value, Error> {
    let named =
        root.link.grants.iter().flat_map(|it| it.iter()).flat_map(|it| it.actions().cloned());
    let mut actions: BTreeSet<Action> = role.delegable_actions().actions().chain(named).collect();
    actions
        .retain(|it| root.kind == Kind::Human && holds(role, root, it).any(|rule| rule.delegable));
    if actions.is_empty() {
        return Ok(Value::Null);
    }
    let rules = |action| holds(role, root, action).filter(|rule| rule.delegable);
    let everything = match root.tenant.as_deref().filter(|_| role.tenancy == Tenancy::Own) {
        Some(tenant) => format!("{}/**", tx.framework().root_of(tenant)?).parse()?,
        None => Pattern::everything(),
    };
    let is_about_own = |action| rules(action).any(|rule| !rule.conditions.is_empty());
    Ok(json!({
        "actions": actions,
        "onOwnResources": Vec::from_iter(actions.iter().filter(|it| is_about_own(it))),
        "resources": resources_under(tx, root, actions.iter().flat_map(rules))?,
        "everything": everything,
    }))
}

/// The action of signing a finding, and each assigned resource with its territory.
fn findings(tx: &Transaction<'_>, role: &Role, root: &RoleCredential) -> Result<Value, Error> {
    let action = tx.framework().assertion_action();
    let Some(action) = action.filter(|it| holds(role, root, it).next().is_some()) else {
        return Ok(Value::Null);
    };
    let mut territories = BTreeMap::new();
    for path in resources_under(tx, root, holds(role, root, action))? {
        let facts = Register::read(tx.db, &path)?.facts;
        let territory = tx.framework().consent().and_then(|it| facts.one(&it.fact));
        let territory = territory.filter(|it| *it != procura_policy::framework::NO_TERRITORY);
        territories.insert(path, territory.map(String::from));
    }
    Ok(json!({ "action": action, "resources": territories }))
}

fn consent_of(tx: &Transaction<'_>, root: &RoleCredential) -> Result<Value, Error> {
    let rules = tx.framework().consent().filter(|it| it.role == root.role);
    match rules.and_then(|it| root.attributes.one(&it.fact)) {
        Some(territory) => {
            consent::describe(tx.db, &tx.rules.verifier, territory, &root.link.subject, tx.now)
        }
        None => Ok(Value::Null),
    }
}

/// Each role that the holder gives with the attributes that it needs, and the facts that they set.
fn administration(tx: &Transaction<'_>, root: &RoleCredential) -> Value {
    let (framework, mut roles, mut facts) = (tx.framework(), Vec::new(), BTreeSet::new());
    let rights = Vec::from_iter(framework.administration_by(root));
    for role in framework
        .roles()
        .iter()
        .filter(|it| rights.iter().any(|right| right.roles.contains(&it.name)))
    {
        let owns = role.rules.iter().flat_map(|it| &it.conditions).any(|it| it.fact == "owner");
        // A rule compares these with a fact, and any one of several values fits.
        let is_list = |name: &&String| {
            role.rules
                .iter()
                .flat_map(|it| &it.conditions)
                .any(|it| it.is == Operand::Attribute((*name).clone()))
        };
        let lists = Vec::from_iter(role.attributes.iter().filter(is_list));
        roles.push(json!({ "role": role.name, "attributes": role.attributes, "private": role.private, "lists": lists, "owns": owns }));
    }
    facts.extend(rights.iter().flat_map(|it| &it.facts).filter(|it| !framework.is_fact_a_did(it)));
    let territory = framework.consent().map(|it| &it.fact).filter(|it| facts.contains(it));
    let sets_owner = rights.iter().any(|it| it.facts.iter().any(|it| it == "owner"));
    match roles.is_empty() {
        true => Value::Null,
        false => json!({ "roles": roles, "setsOwner": sets_owner, "territoryFact": territory }),
    }
}

/// The request under which the holder reads the log in the console, if the role lets them.
fn mandate(tx: &Transaction<'_>, role: &Role, root: &RoleCredential) -> Result<Value, Error> {
    let action = tx.framework().audit_action(false);
    match action.filter(|it| holds(role, root, it).next().is_some()) {
        Some(action) => Ok(json!(procura_wallet::request_to_read(tx.framework(), root, action)?)),
        None => Ok(Value::Null),
    }
}
