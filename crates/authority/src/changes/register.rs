//! Setting the facts of a resource, and what must not be changed that way.

use procura_policy::framework::Owners;
use procura_policy::framework::{ConsentRules, NO_TERRITORY};
use procura_policy::{Code, Denial, Facts, Resource};
use serde_json::json;

use super::administration::limits;
use super::{council, slips};
use crate::error::Error;
use crate::loading::fetch;
use crate::log;
use crate::paths::{fold, misspelt};
use crate::plan::counted;
use crate::resources::{History, Register, Registered, tables};
use crate::services::Service;
use crate::transaction::Transaction;

/// Returns the facts that the register then holds for the path.
pub(crate) fn set_facts(
    tx: &Transaction<'_>,
    path: &Resource,
    facts: &Facts,
    clear: &[String],
    service: Option<&Service>,
) -> Result<Facts, Error> {
    let names: Vec<&str> =
        facts.iter().map(|(name, _)| name).chain(clear.iter().map(String::as_str)).collect();
    if let Some(service) = service {
        service.check_resource(path)?;
        names.iter().try_for_each(|name| service.check_fact(name))?;
    }
    let framework = tx.framework();
    limits::check_facts(tx, path, facts, clear)?;
    clear.iter().try_for_each(|name| framework.check_fact_name(name))?;
    let before = check_new_facts(tx, path, facts)?;
    for did in facts.iter().flat_map(|(_, values)| values).filter_map(|value| value.parse().ok()) {
        // A service is not told whom else the authority knows.
        service.map_or_else(|| slips::check_given_to(tx, &did), |_| Ok(()))?;
    }
    names.iter().try_for_each(|name| tables::set_fact(tx.db, path, name, facts))?;
    let after = Register::read(tx.db, path)?.facts;
    limits::check_no_gain(tx, &before.facts, &after)?;
    warn_of_withdrawn_owner(tx, path, &before.facts, &after);
    guard_locks(tx, path, &names, &after)?;
    for name in &names {
        match facts.only(|it| it == *name) {
            given if given.is_empty() => tx.will("clear", format!("{name} on {path}")),
            given => tx.will("set", format!("{given} on {path}")),
        }
    }
    let mut cleared = Vec::new();
    if let Some(rules) = framework.consent() {
        cleared = guard_territory(tx, rules, path, &before.facts, &after)?;
    }

    let mut record =
        tx.record_change("resource:set", Some(path), &json!({ "facts": facts, "clear": clear }))?;
    record.facts = framework.recorded(&after);
    record.note("clearedBeneath", Some(cleared.len()).filter(|count| *count > 0));
    record.note("service", service.map(|service| &service.name));
    tx.append(&record).map(|()| after)
}

/// A consent is its owner's, so it does not stay with a resource that changes hands.
fn warn_of_withdrawn_owner(tx: &Transaction<'_>, path: &Resource, before: &Facts, after: &Facts) {
    let Ok(Owners { fact, .. }) = tx.framework().owners() else { return };
    let former = before.values(fact).filter(|it| after.values(fact).all(|kept| kept != *it));
    if former.filter_map(|it| it.parse().ok()).any(|did| tx.rules.withdrawn_owners.contains(&did)) {
        tx.warn(format!("The {fact} of {path} had withdrawn their consent. With another {fact}, that no longer blocks it."));
    }
}

/// What can be checked before anything is written. Returns what the register holds for the path.
pub(super) fn check_new_facts(
    tx: &Transaction<'_>,
    path: &Resource,
    facts: &Facts,
) -> Result<Registered, Error> {
    let framework = tx.framework();
    framework.check_facts(facts)?;
    framework
        .facts_of(path, &[facts])
        .map_err(|denial| denial.advising("The path itself sets that fact."))?;
    let before = Register::read(tx.db, path)?;
    guard_spelling(tx, path, facts, &before)?;
    if let Some(rules) = framework.consent() {
        guard_territory_name(tx, rules, facts, &before.facts)?;
    }
    Ok(before)
}

/// A new spelling becomes a resource of its own only on purpose: by stating each fact that its
/// twin has, and leaving it in the same territory.
fn guard_spelling(
    tx: &Transaction<'_>,
    path: &Resource,
    facts: &Facts,
    before: &Registered,
) -> Result<(), Error> {
    if facts.is_empty() || tables::has_facts(tx.db, path)? {
        return Ok(());
    }
    tx.framework().check_spelling(path)?;
    let folded = path.folded();
    if let Some(above) = before.escaped.as_ref().filter(|twin| twin.folded() != folded) {
        return Err(misspelt(path, above).into());
    }
    for (twin, stated) in before.twins.iter().filter(|(twin, _)| twin.folded() == folded) {
        if let Some(rules) = tx.framework().consent()
            && territory_in(rules, stated).is_some_and(|it| facts.one(&rules.fact) != Some(&it))
        {
            let next =
                format!("Spell it {twin}. Every spelling of it lies in the same {}.", rules.fact);
            return Err(misspelt(path, twin).advising(next).into());
        }
        let names: Vec<_> = stated.iter().map(|(name, _)| name).collect();
        if names.iter().any(|name| facts.get(name).is_none()) {
            let next = format!(
                "Spell it {twin}. If it is another resource, give its own {}.",
                names.join(", ")
            );
            return Err(misspelt(path, twin).advising(next).into());
        }
    }
    Ok(())
}

fn guard_locks(
    tx: &Transaction<'_>,
    path: &Resource,
    names: &[&str],
    after: &Facts,
) -> Result<(), Error> {
    let framework = tx.framework();
    let progress =
        fetch(tx.db, |flight| History::load_steps(flight, framework, [path].into_iter()))?
            .progress_of(framework, path);
    for sequence in framework.sequences() {
        let Some(progress) = progress.get(&sequence.name) else { continue };
        let is_changed = |name: &&String| {
            names.contains(&name.as_str()) && progress.locked.get(name) != after.get(name)
        };
        if let Some(name) = sequence.locks.iter().find(is_changed) {
            let why = format!("`{name}` was locked when {path} took its first step");
            return Err(Denial::new(Code::FactConflict, why)
                .advising("Start a new one with the other value.")
                .into());
        }
    }
    Ok(())
}

fn territory_in(rules: &ConsentRules, facts: &Facts) -> Option<String> {
    facts.one(&rules.fact).filter(|it| *it != NO_TERRITORY).map(String::from)
}

/// A mistyped territory would block a resource in the name of a community that does not exist.
fn guard_territory_name(
    tx: &Transaction<'_>,
    rules: &ConsentRules,
    facts: &Facts,
    before: &Facts,
) -> Result<(), Error> {
    for name in facts.values(&rules.fact).filter(|name| *name != NO_TERRITORY) {
        council::check_territory_name(tx, name)?;
        if council::has_community(tx, name)? {
            continue;
        }
        let named = tables::values_of(tx.db, &rules.fact)?;
        // The name that is being corrected does not count.
        let is_twin = |it: &&String| fold(it) == fold(name) && before.one(&rules.fact) != Some(it);
        if let Some(twin) = named.iter().find(is_twin).filter(|_| named.iter().all(|it| it != name))
        {
            return Err(misspelt(&name, twin).into());
        }
    }
    Ok(())
}

/// Clearing, changing and shadowing all show as a change in what the path resolves to. Returns the
/// paths beneath it whose `none` gave way to the new territory.
fn guard_territory(
    tx: &Transaction<'_>,
    rules: &ConsentRules,
    path: &Resource,
    before: &Facts,
    after: &Facts,
) -> Result<Vec<Resource>, Error> {
    if after.get(&rules.fact).is_some() && rules.resource.lineage().any(|it| it == *path) {
        let why = format!("{path} holds every {}, each named by its own path", rules.fact);
        return Err(Denial::new(Code::FactConflict, why)
            .advising("Set the fact on another path.")
            .into());
    }
    let (old, new) = (territory_in(rules, before), territory_in(rules, after));
    new.iter().try_for_each(|territory| rules.resource_of(territory).map(drop))?;
    if old == new {
        return Ok(Vec::new());
    }
    let mut cleared = Vec::new();
    match (with_a_say(tx, rules, path, old.clone())?, &new) {
        (Some(territory), new) if Some(&territory) != new.as_ref() => {
            let change = json!({ "path": path, "territory": after.one(&rules.fact) });
            council::approves(tx, &territory, "territory:change", Some(&change))?;
        }
        // A `none` planted beneath in advance would otherwise shadow the new territory.
        (None, Some(_)) => cleared = tables::clear_no_territory_beneath(tx.db, path, &rules.fact)?,
        _ => {}
    }
    let Some(territory) = new else { return Ok(cleared) };
    cleared
        .iter()
        .for_each(|nearer| tx.will("clear", format!("{}={NO_TERRITORY} on {nearer}", rules.fact)));
    if let Some(first) = cleared.first() {
        let paths = counted(cleared.len(), "nearer path");
        tx.warn(format!("This clears {}={NO_TERRITORY} on {paths}, such as {first}. They lie in {territory} now.", rules.fact));
    }
    if council::has_community(tx, &territory)? {
        tx.plan.borrow_mut().will_for_good(
            "place",
            format!("{path} in {territory}, which only its council can undo"),
        );
    }
    // Its sovereign may see what was done with it before.
    let log = tx.framework().tenant_of(path).unwrap_or_default();
    log::tables::add_to_territory(tx.db, log, path, (&rules.fact, &territory), old.as_deref())?;
    Ok(cleared)
}

/// The territory whose council has a say over a path that is `named` to lie in one. A name that
/// never had a community has nobody to ask, but the territory around it still has.
fn with_a_say(
    tx: &Transaction<'_>,
    rules: &ConsentRules,
    path: &Resource,
    mut named: Option<String>,
) -> Result<Option<String>, Error> {
    let mut folders: Vec<_> = path.lineage().filter(|it| it != path).collect();
    while let Some(territory) = named {
        if council::has_community(tx, &territory)? {
            return Ok(Some(territory));
        }
        let Some(folder) = folders.pop() else { break };
        named = territory_in(rules, &Register::read(tx.db, &folder)?.facts);
    }
    Ok(None)
}
