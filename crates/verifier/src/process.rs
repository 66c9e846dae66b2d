//! Step 9 of the decision: separation of duties, order of steps, approval and confirmation.

use procura_policy::framework::Approvers;
use procura_policy::{Code, Denial, Facts, Framework, Proposal, Request, Resource};

use crate::Evidence;
use crate::decision::{Case, fact_missing};

/// The resource's facts, with those that a sequence has locked held at their first values.
pub(crate) fn facts(
    framework: &Framework,
    request: &Request,
    evidence: &Evidence,
) -> Result<Facts, Denial> {
    let mut register = evidence.register.clone();
    for sequence in framework.sequences() {
        let Some(progress) = evidence.state.as_ref().and_then(|it| it.progress.get(&sequence.name))
        else {
            continue;
        };
        let changed = |name: &&String| {
            evidence.stated.get(name).is_some_and(|it| Some(it) != progress.locked.get(name))
        };
        if let Some(name) = sequence.locks.iter().find(changed) {
            let why = format!("the resource's `{name}` was locked at its first step");
            return Err(Denial::new(Code::FactConflict, why).advising("State it as it was then."));
        }
        register = register.only(|name| !sequence.locks.iter().any(|locked| locked == name));
        register.overwrite(progress.locked.clone());
    }
    framework.facts_of(&request.resource, &[&register, &evidence.stated])
}

pub(crate) fn check_separation(case: &Case<'_>) -> Result<(), Denial> {
    let action = &case.request.action;
    for rule in case.framework.separations(action) {
        let state = case.evidence.state_for("separation of duties")?;
        let deny = |why: String| {
            Err(Denial::new(Code::SeparationOfDuties, format!("{why} (rule {})", rule.name)))
        };
        for (fact, _) in rule.bars.iter().filter(|(_, barred)| barred.contains(action)) {
            let named = case.facts.get(fact).ok_or_else(|| fact_missing(fact))?;
            let mut people = case
                .chain
                .links()
                .map(|link| &link.subject)
                .chain(&state.same_people)
                .chain(&state.former_dids);
            if people.any(|did| named.contains(did.as_str())) {
                return deny(format!(
                    "someone in the chain is the resource's {fact}, who may not {action}"
                ));
            }
        }
        if let Some(earlier) = state.earlier_duties.iter().find(|it| rule.opposes(action, it)) {
            return deny(format!(
                "someone in the chain did {earlier} here, and so may not {action}"
            ));
        }
    }
    Ok(())
}

pub(crate) fn check_order(case: &Case<'_>) -> Result<(), Denial> {
    let Request { action, resource, .. } = case.request;
    for sequence in case.framework.sequences().iter().filter(|it| it.binds(action)) {
        let progress = case.evidence.state_for("the order of steps")?.progress.get(&sequence.name);
        let instance = sequence.instance(resource);
        instance.iter().try_for_each(|whole| check_whole_is_granted(case, whole))?;
        let last = instance.as_ref().and(progress).and_then(|progress| progress.last.as_ref());
        if sequence.advance(last, action).is_some() && !sequence.lies_beneath(resource) {
            let mut required = sequence.requires.iter().filter(|_| progress.is_none());
            if let Some(fact) = required.find(|fact| case.facts.get(fact).is_none()) {
                return Err(fact_missing(fact));
            }
            continue;
        }
        let deny = |why: String| Denial::new(Code::OutOfOrder, why);
        // Which step is next is a fact about the resource, so only the rule is quoted.
        let steps: Vec<_> = sequence.steps.iter().map(|step| step.as_str()).collect();
        return Err(match instance {
            None => deny(format!("{action} is a step of a {}", sequence.name))
                .comparing(&sequence.resource, resource),
            Some(_) => deny(format!("{action} is not the next step of this {}", sequence.name))
                .advising(format!("Each step is taken once, in this order: {}.", steps.join(", "))),
        });
    }
    Ok(())
}

/// A step on a part moves the whole on, so a grant of the part is not enough.
fn check_whole_is_granted(case: &Case<'_>, whole: &Resource) -> Result<(), Denial> {
    let mut request = case.request.clone();
    request.resource = whole.clone();
    case.chain.links().enumerate().try_for_each(|(position, link)| {
        link.grants.as_ref().filter(|grants| !grants.allow(&request)).map_or(Ok(()), |grants| {
            let why = format!("this is a step of all {whole}, which is outside what was granted");
            Err(Denial::new(Code::ScopeExceeded, why).at(position).comparing(grants, &request))
        })
    })
}

pub(crate) fn check_approval(case: &Case<'_>) -> Result<(), Denial> {
    let action = &case.request.action;
    let Some(approval) = case.framework.approval(action) else { return Ok(()) };
    let state = case.evidence.state_for("approvals")?;
    let required = |why: &str| {
        Denial::new(
            Code::ApprovalRequired,
            format!("{action} needs approval ({}), and {why}", approval.name),
        )
    };
    let electorate = state.electorate.as_ref().ok_or_else(|| {
        required("its approvers are not configured")
            .advising("Ask the operator to run `procura board set`.")
    })?;
    let motion = case.evidence.motion.as_ref().ok_or_else(|| required("no motion came with it"))?;
    motion.check_proposes(&Proposal::of_request(case.authority.clone(), case.request), case.now)?;
    if state.motion_spent {
        return Err(crate::SignedMotion::replayed());
    }
    let electorate = match approval.approvers {
        Approvers::Board => electorate,
        _ => &electorate.without(case.chain.principal()),
    };
    motion.check_quorum(electorate, approval.max_age, case.now)
}

pub(crate) fn check_confirmation(case: &Case<'_>) -> Result<(), Denial> {
    if !case.chain.needs_confirmation(case.request) {
        return Ok(());
    }
    match case.evidence.state_for("confirmations")?.confirmed {
        Some(true) => Ok(()),
        Some(false) => Err(Denial::new(
            Code::ApprovalRequired,
            "each use of this grant waits for its principal's yes",
        )
        .advising("Send the request without a dry run, which asks them.")),
        None => Err(Denial::new(
            Code::StateUnavailable,
            "only the chain's own authority can ask its principal",
        )
        .advising("Ask that authority.")),
    }
}
