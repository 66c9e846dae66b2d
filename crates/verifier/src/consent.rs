//! Step 7 of the decision: the consent of the community, and of the owner.
//!
//! A framework supplies the names. No role, grant or flag reaches past this code, and its denials
//! never say which territory a resource lies in.

use std::collections::BTreeSet;

use procura_policy::framework::{ConsentRules, NO_TERRITORY};
use procura_policy::{Code, Denial, Kind};

use crate::decision::{Case, fact_missing};

pub(crate) fn check(case: &Case<'_>) -> Result<(), Denial> {
    let Some(rules) = case.framework.consent() else { return Ok(()) };
    if rules.actions.contains(&case.request.action) && case.facts.get(&rules.fact).is_none() {
        return Err(fact_missing(&rules.fact));
    }
    // Acting on a folder acts on what is in it, so the territories beneath count as well.
    let beneath = case.evidence.state.iter().flat_map(|state| state.territories.keys());
    let territories: BTreeSet<&str> =
        case.facts.values(&rules.fact).chain(beneath.map(String::as_str)).collect();
    territories
        .into_iter()
        .filter(|territory| *territory != NO_TERRITORY && !stays_open(case, rules, territory))
        .try_for_each(|territory| check_territory(case, rules, territory))
}

/// The few things that people may do in person whatever the state of consent.
fn stays_open(case: &Case<'_>, rules: &ConsentRules, territory: &str) -> bool {
    let (root, action) = (case.chain.root(), &case.request.action);
    let as_sovereign = root.role == rules.role
        && root.kind == Kind::Human
        && root.attributes.one(&rules.fact) == Some(territory)
        && rules.open_to_sovereign.contains(action);
    let as_party = || {
        case.facts.one(&rules.fact) == Some(territory)
            && rules.open_to_kinds.contains(&root.kind)
            && rules
                .open_to
                .iter()
                .any(|(fact, open)| open.contains(action) && case.names_principal(fact))
    };
    !case.chain.is_delegated() && (as_sovereign || as_party())
}

fn check_territory(case: &Case<'_>, rules: &ConsentRules, territory: &str) -> Result<(), Denial> {
    let blocked =
        || Denial::new(Code::ConsentBlocked, "no community consent in force covers this use");
    let known = case.evidence.state_for("community consent")?.territories.get(territory);
    let consent = known.and_then(Option::as_ref).ok_or_else(blocked)?;
    if !rules.actions.contains(&case.request.action) {
        return Ok(());
    }
    match &case.request.purpose {
        None => Err(blocked().advising("State a `--purpose` that the community has consented to.")),
        Some(purpose) if !consent.purposes.contains(purpose) => Err(blocked()),
        Some(_) if consent.terms_unsigned && rules.terms_bind.contains(&case.role.name) => {
            Err(Denial::new(Code::ConsentBlocked, "the community's terms have not been signed")
                .advising("The role's holder reads them with `procura consent show --territory NAME`, then signs them with `procura consent accept --territory NAME`."))
        }
        Some(_) => Ok(()),
    }
}

/// An owner's own consent is needed besides the community's. Only the authority knows of it.
pub(crate) fn check_owner(case: &Case<'_>) -> Result<(), Denial> {
    match case.evidence.state.as_ref().is_some_and(|state| state.owner_withdrew) {
        true => Err(Denial::new(Code::ConsentBlocked, "an owner has withdrawn their own consent")
            .advising("Only that owner can give it again.")),
        false => Ok(()),
    }
}
