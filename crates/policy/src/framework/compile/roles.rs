//! Checking a framework file's roles and their rules.

use std::collections::{BTreeMap, BTreeSet};

use procura_vc::Term;

use super::Names;
use crate::framework::facts::TENANT;
use crate::framework::problem::suggest;
use crate::framework::source::{self, File, Name};
use crate::framework::{
    Approval, Condition, IssuedBy, Operand, Role, Rule, Separation, Sequence, Tenancy,
};
use crate::values::check_name;
use crate::{ActionSet, Kind};

const DEFAULT_TERM: Term = Term::minutes(365 * 24 * 60);

pub(super) fn compile(
    file: &File,
    separations: &[Separation],
    sequences: &[Sequence],
    approvals: &[Approval],
    names: &mut Names<'_>,
) -> Vec<Role> {
    let in_person = names.actions(&file.restrictions.in_person);
    let mut written: Vec<_> = file.roles.iter().collect();
    written.sort_by_key(|(name, _)| name.span().start);
    let own: BTreeMap<&Name, Vec<Rule>> =
        written.iter().map(|(name, role)| (*name, own_rules(role, sequences, names))).collect();
    let role = |(name, source): (&Name, &source::Role)| {
        let inherited = ancestry(name, file, names).into_iter().filter_map(|it| own.get(it));
        let rules = inherited.flatten().flat_map(|rule| split(rule, &in_person, source.delegable));
        let role = terms(name, source, rules.collect(), file, approvals, names);
        check_rights(name, &role, file, separations, names);
        role
    };
    written.into_iter().map(role).collect()
}

/// The role and all that it inherits from, nearest first.
fn ancestry<'a>(name: &'a Name, file: &'a File, names: &mut Names<'_>) -> Vec<&'a Name> {
    let mut paths = vec![vec![name]];
    let mut found = Vec::new();
    while let Some(path) = paths.get(found.len()).cloned() {
        let Some(&current) = path.last() else { break };
        found.push(current);
        for parent in file.roles.get(current).iter().flat_map(|role| &role.inherits) {
            names.role(parent);
            let longer: Vec<&Name> = path.iter().copied().chain([parent]).collect();
            if parent == name {
                let cycle: Vec<&str> = longer.iter().map(|it| it.get_ref().as_str()).collect();
                let why = format!("roles inherit in a cycle: {}", cycle.join(" → "));
                names.problems.add(
                    parent.span(),
                    why,
                    format!("Remove `{parent}` from this `inherits`."),
                );
            } else if !paths.iter().any(|known| known.last() == Some(&parent)) {
                paths.push(longer);
            }
        }
    }
    found
}

fn own_rules(role: &source::Role, sequences: &[Sequence], names: &mut Names<'_>) -> Vec<Rule> {
    let delegable = role.delegable.unwrap_or(true);
    let plain = Rule {
        actions: names.actions(&role.actions),
        conditions: Vec::new(),
        resource: None,
        purposes: None,
        needs_purpose: false,
        after: None,
        before: None,
        delegable,
        named: false,
    };
    let limited = role.rules.iter().map(|rule| {
        for purposes in rule.purposes.iter().filter(|it| it.get_ref().is_empty()) {
            names.problems.add(
                purposes.span(),
                "`purposes` is empty",
                "Leave it out to allow any.",
            );
        }
        let [after, before] = [&rule.after, &rule.before].map(|step| {
            let steps = sequences.iter().flat_map(|sequence| &sequence.steps);
            names.step(step.as_ref()?, steps)
        });
        Rule {
            actions: names.actions(&rule.actions),
            conditions: rule.when.iter().map(|(fact, is)| condition(fact, is, names)).collect(),
            resource: rule.resource.clone(),
            purposes: rule.purposes.as_ref().map(|it| it.get_ref().iter().cloned().collect()),
            needs_purpose: rule.needs_purpose,
            after,
            before,
            delegable: delegable && rule.delegable.unwrap_or(true),
            named: rule.named,
        }
    });
    [plain].into_iter().chain(limited).collect()
}

fn condition(fact: &Name, value: &Name, names: &mut Names<'_>) -> Condition {
    let text = value.get_ref();
    let is = match (text.as_str(), text.strip_prefix("$attr.")) {
        ("$principal", _) => Operand::Principal,
        (_, Some(attribute)) => Operand::Attribute(attribute.into()),
        _ => Operand::Text(text.clone()),
    };
    let values = names.facts.get(fact.get_ref()).map(|it| it.values.as_slice()).unwrap_or_default();
    if matches!(is, Operand::Text(_)) {
        if text.starts_with('$') {
            names.problems.add(
                value.span(),
                format!("unknown variable `{text}`"),
                suggest(text, ["$principal", "$attr.NAME"].into_iter()),
            );
        } else if !values.is_empty() && !values.contains(text) {
            let fix = suggest(text, values.iter().map(String::as_str));
            names.problems.add(value.span(), format!("`{fact}` is never `{text}`"), fix);
        }
    }
    Condition { fact: names.fact(fact), is }
}

/// The rule as one for the actions that an agent may carry, and one for the rest.
fn split(rule: &Rule, in_person: &ActionSet, role_delegable: Option<bool>) -> Vec<Rule> {
    let open = rule.delegable && role_delegable.unwrap_or(true);
    let (carried, kept): (BTreeSet<_>, _) =
        rule.actions.0.iter().cloned().partition(|action| open && !in_person.0.contains(action));
    let parts = [(carried, true), (kept, false)].into_iter().filter(|part| !part.0.is_empty());
    parts
        .map(|(actions, delegable)| Rule { actions: ActionSet(actions), delegable, ..rule.clone() })
        .collect()
}

fn terms(
    name: &Name,
    source: &source::Role,
    rules: Vec<Rule>,
    file: &File,
    approvals: &[Approval],
    names: &mut Names<'_>,
) -> Role {
    let defaults = &file.role_defaults;
    let has_tenants = names.facts.contains_key(TENANT);
    let usual = if has_tenants { Tenancy::Own } else { Tenancy::None };
    let attributes = source.attributes.iter().chain(&source.sponsor);
    let role = Role {
        name: name.get_ref().clone(),
        credential_type: source.credential_type.as_ref().map(|it| names.credential_type(it)),
        kinds: source
            .kinds
            .as_ref()
            .or(defaults.kinds.as_ref())
            .cloned()
            .unwrap_or(vec![Kind::Human]),
        max_term: source.max_term.or(defaults.max_term).unwrap_or(DEFAULT_TERM),
        issued_by: source.issued_by.or(defaults.issued_by).unwrap_or(IssuedBy::Any),
        tenancy: source.tenant.or(defaults.tenant).unwrap_or(usual),
        independent: source.independent,
        attributes: attributes.map(|it| it.get_ref().clone()).collect(),
        private: source.private.iter().map(|it| it.get_ref().clone()).collect(),
        sponsor: source.sponsor.as_ref().map(|it| it.get_ref().clone()),
        listed: source.listed,
        wildcard: source.wildcard,
        nominated: source.nominated,
        keep_one: source.keep_one,
        issue_needs: names.approved_action(source.issue_needs.as_ref(), approvals),
        revoke_needs: names.approved_action(source.revoke_needs.as_ref(), approvals),
        rules,
    };
    let mut refuse = |why: &str, fix: &str| {
        names.problems.add(name.span(), format!("the role `{name}` {why}"), fix)
    };
    if role.kinds.is_empty() {
        refuse("has no kinds", "List some of human, organization and service.");
    }
    if role.tenancy != Tenancy::None && !has_tenants {
        refuse(
            "speaks of tenants, but no path names one",
            "Add `paths = [\"tenants/{tenant}\"]` at the top.",
        );
    }
    for condition in role.rules.iter().flat_map(|rule| &rule.conditions) {
        if let Operand::Attribute(attribute) = &condition.is
            && !role.attributes.contains(attribute)
        {
            let fix = suggest(attribute, role.attributes.iter().map(String::as_str));
            refuse(&format!("reads `$attr.{attribute}`, which is not in its `attributes`"), &fix);
        }
    }
    let territory = file.consent.as_ref().map(|it| it.fact.get_ref().as_str());
    for attribute in &role.private {
        if check_name(attribute).is_err() {
            let fix = "Use 1 to 64 letters, digits, `_` or `-`.";
            refuse("has something in `private` that is not a name", fix);
        } else if let Some(reader) = role.reader_of(attribute, territory) {
            refuse(
                &format!("cannot keep `{attribute}` private: {reader}"),
                "Take it out of `private`.",
            );
        }
    }
    role
}

fn check_rights(
    name: &Name,
    role: &Role,
    file: &File,
    separations: &[Separation],
    names: &mut Names<'_>,
) {
    let forbidden = names.actions(&file.restrictions.forbidden);
    let service_only = names.actions(&file.restrictions.service_only);
    let mut refuse = |why: String, fix: &str| {
        names.problems.add(name.span(), format!("the role `{name}` {why}"), fix)
    };
    let held =
        || role.rules.iter().flat_map(|rule| rule.actions.0.iter().map(move |it| (it, rule)));
    for (action, rule) in held() {
        if forbidden.0.contains(action) {
            refuse(
                format!("holds `{action}`, which is forbidden to all"),
                "Take the action from the role.",
            );
        }
        if service_only.0.contains(action)
            && (role.kinds != [Kind::Service] || !rule.named || role.wildcard)
        {
            refuse(
                format!("holds the service-only `{action}`"),
                "Give it only to a role with `kinds = [\"service\"]` and no `wildcard`, in a rule with `named = true`.",
            );
        }
    }
    let strict = |rule: &&Separation| {
        file.separations.get(rule.name.as_str()).is_some_and(|it| !it.same_role)
    };
    for rule in separations.iter().filter(strict) {
        let mut duties =
            rule.duties.iter().filter_map(|duty| held().find(|it| duty.0.contains(it.0)));
        if let (Some((a, _)), Some((b, _))) = (duties.next(), duties.next()) {
            refuse(
                format!(
                    "holds both `{a}` and `{b}`, which the separation `{}` keeps apart",
                    rule.name
                ),
                "Split the role in two, or set `same_role = true` on the separation if its holders take turns.",
            );
        }
    }
}
