//! Step 8 of the decision: the tenant, every link's grants, and the role's rules.
//!
//! A denial quotes the rule, never the resource's facts.

use procura_policy::framework::{Condition, Operand, Role, Rule, Tenancy};
use procura_policy::{Action, Chain, Code, Denial, Framework, Request};

use crate::decision::{Case, fact_missing};

/// Returns whether the request crosses into another tenant.
pub(crate) fn check_tenant(
    framework: &Framework,
    role: &Role,
    chain: &Chain,
    request: &Request,
) -> Result<bool, Denial> {
    let (own, asked) = (chain.root().tenant.as_deref(), framework.tenant_of(&request.resource));
    let wrong = || {
        let show =
            |tenant: Option<&str>| tenant.map_or("no tenant".into(), |it| format!("tenant {it}"));
        Denial::new(Code::WrongTenant, format!("the role {} does not hold there", role.name))
            .comparing(show(own), show(asked))
    };
    let enters_all = framework.enters_every_tenant(&request.resource);
    let wrong = || match enters_all {
        true => Denial::new(Code::WrongTenant, format!("{} holds every tenant", request.resource)),
        false => wrong(),
    };
    match role.tenancy {
        _ if own == asked && !enters_all => Ok(false),
        Tenancy::Any => Ok(false),
        Tenancy::Elevated if asked.is_none() && !enters_all => Ok(false),
        Tenancy::Elevated if request.purpose.is_some() => Ok(true),
        Tenancy::Elevated => {
            Err(wrong().advising("Give the reason for crossing with `--purpose`."))
        }
        _ => Err(wrong()),
    }
}

/// Narrowing makes all but the last of these checks redundant. They stay, so that a fault in
/// containment cannot widen an agent.
pub(crate) fn check_grants(case: &Case<'_>) -> Result<(), Denial> {
    let (root, action) = (case.chain.root(), &case.request.action);
    let links: Vec<_> = case.chain.links().enumerate().collect();
    for (position, link) in links.into_iter().rev() {
        // A right that the role lacks altogether is better explained by the role.
        if position == 0 && case.role.rules_for(action, root).next().is_none() {
            break;
        }
        if let Some(grants) = link.grants.as_ref().filter(|grants| !grants.allow(case.request)) {
            let mut denial =
                Denial::new(Code::ScopeExceeded, "the request is outside what was granted");
            let mut budgeted = grants
                .iter()
                .filter(|it| it.reaches(case.request))
                .flat_map(|it| it.budgets().keys());
            if let Some(name) = budgeted.find(|name| case.request.amount(name).is_none()) {
                denial = denial.advising(format!(
                    "Give `{name}` as an amount from 0 up, with at most 18 decimal places."
                ));
            }
            return Err(denial.at(position).comparing(grants, case.request));
        }
    }
    Ok(())
}

/// The service may take two spellings as one resource, so neither escapes what holds for the other.
pub(crate) fn check_spelling(case: &Case<'_>) -> Result<(), Denial> {
    case.framework.check_spelling(&case.request.resource)?;
    if case.evidence.state.as_ref().is_some_and(|state| state.misspelt) {
        let why = "the authority knows this resource under another spelling";
        return Err(Denial::new(Code::FactConflict, why)
            .advising("Write its case, accents and percent-encoding as they were first given."));
    }
    Ok(())
}

pub(crate) fn check_role(case: &Case<'_>) -> Result<(), Denial> {
    let (role, action) = (&case.role.name, &case.request.action);
    case.framework.check_action(action)?;
    let (mut in_person, mut doubt, mut limits) = (false, None, Vec::new());
    for rule in case.role.rules_for(action, case.chain.root()) {
        let usable = rule.delegable || !case.chain.is_delegated();
        match holds(rule, case) {
            Ok(true) if usable => return Ok(()),
            Ok(true) => in_person = true,
            Err(unknown) if usable => doubt = doubt.or(Some(unknown)),
            Ok(false) | Err(_) => limits.push(rule.limits()),
        }
    }
    let denial = match (in_person, doubt) {
        (true, _) => {
            Denial::new(Code::NotDelegable, format!("the role {role} may do this only in person"))
        }
        (_, Some(doubt)) => return Err(doubt),
        _ if limits.is_empty() => {
            Denial::new(Code::NotPermitted, format!("the role {role} does not hold {action}"))
        }
        _ => Denial::new(
            Code::NotPermitted,
            format!("the role {role} holds {action} only when {}", limits.join(", or ")),
        ),
    };
    Err(denial.at(0))
}

/// Whether the rule holds. An error means that nothing refutes it, but something is unknown.
fn holds(rule: &Rule, case: &Case<'_>) -> Result<bool, Denial> {
    let request = case.request;
    let in_place = rule.resource.as_ref().is_none_or(|it| it.matches(&request.resource));
    let on_purpose = rule.serves(request.purpose.as_ref());
    let conditions = rule.conditions.iter().map(|condition| is_met(condition, case));
    let mut verdict = Ok(true);
    for part in [Ok(in_place && on_purpose)]
        .into_iter()
        .chain(conditions)
        .chain(rule.after.iter().map(|step| has_passed(step, case)))
        .chain(rule.before.iter().map(|step| is_to_come(step, case)))
    {
        match part {
            Ok(true) => {}
            Ok(false) => return Ok(false),
            Err(unknown) => verdict = verdict.and(Err(unknown)),
        }
    }
    verdict
}

fn is_met(condition: &Condition, case: &Case<'_>) -> Result<bool, Denial> {
    let values = case.facts.get(&condition.fact).ok_or_else(|| fact_missing(&condition.fact))?;
    Ok(match &condition.is {
        Operand::Principal => case.names_principal(&condition.fact),
        Operand::Attribute(name) => {
            case.chain.root().attributes.get(name).is_some_and(|held| values.is_subset(held))
        }
        Operand::Text(text) => values.contains(text),
        _ => false,
    })
}

fn has_passed(step: &Action, case: &Case<'_>) -> Result<bool, Denial> {
    let progress = &case.evidence.state_for("which steps are done")?.progress;
    Ok(case.framework.sequences().iter().any(|sequence| {
        sequence.has_passed(step, progress.get(&sequence.name).and_then(|it| it.last.as_ref()))
    }))
}

/// A folder may hold something that has passed the step, so for a folder it is never to come.
fn is_to_come(step: &Action, case: &Case<'_>) -> Result<bool, Denial> {
    let resource = &case.request.resource;
    match case.framework.sequences().iter().find(|it| it.steps.contains(step)) {
        Some(sequence) if sequence.lies_beneath(resource) => Ok(false),
        Some(sequence) if sequence.instance(resource).is_some() => Ok(!has_passed(step, case)?),
        _ => Ok(true),
    }
}
