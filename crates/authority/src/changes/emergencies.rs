//! Placing and lifting freezes.

use std::ops::ControlFlow;

use procura_audit::Event;
use procura_audit::{Filter, Record};
use procura_policy::framework::NO_TERRITORY;
use procura_policy::framework::{FreezeRight, Tenancy};
use procura_policy::{Action, Denial, Freeze, Pattern, Resource};
use procura_vc::{Digest, Term};
use serde_json::{Value, json};

use super::motions;
use crate::error::Error;
use crate::governance::Level;
use crate::governance::Placed;
use crate::governance::tables::{self, Setting};
use crate::log::{self, alerts::Alert};
use crate::obligations::{self, Kind, Obligation};
use crate::people::Admin;
use crate::resources;
use crate::transaction::Transaction;

/// Every decision is compared with each.
const MOST_FREEZES: usize = 500;

pub(super) fn check_reason(reason: &str) -> Result<(), Denial> {
    match reason.trim().is_empty() || reason.len() > 1000 || reason.contains('\0') {
        true => Err(Denial::malformed("the reason must be text of 1 to 1000 bytes")),
        false => Ok(()),
    }
}

pub(super) fn freeze(tx: &Transaction<'_>, asked: &Freeze, reason: &str) -> Result<Value, Error> {
    check_reason(reason)?;
    for action in &asked.actions {
        tx.framework().check_action(action)?;
        if !tx.framework().can_freeze(action) {
            return Err(Error::forbidden(
                format!("{action} is never frozen"),
                "Withdrawing a right, withholding consent and auditing go on in any emergency. Leave it out.",
            ));
        }
    }
    let (mut freeze, right) =
        (asked.clone(), tx.admin().map(|admin| right_of(tx, admin, asked)).transpose()?);
    if let Some(right) = right.filter(|_| freeze.actions.is_empty()) {
        freeze.actions = right.stops.actions().collect();
    }
    let (by, level) = (tx.admin().map(|it| it.did().clone()), level_of(tx));
    if tx.rules.freezes.iter().any(|it| it.freeze == freeze && it.level == level) {
        return Ok(json!({ "changed": [] }));
    }
    if tx.rules.freezes.len() >= MOST_FREEZES && by.is_some() {
        return Err(Error::forbidden(
            format!("{MOST_FREEZES} freezes stand already"),
            "Lift some, or ask the operator.",
        ));
    }
    if let Some(right) = right {
        approve(tx, &right.action, &json!({ "freeze": freeze, "reason": reason }))?;
    }
    warn_of_limits(tx, &freeze)?;
    place(tx, Placed { freeze: freeze.clone(), by, level, at: tx.now, reason: reason.into() })?;
    let patch = tx
        .framework()
        .emergency_patch()
        .filter(|(action, _)| right.is_some_and(|it| it.action == *action));
    patch.map(|(_, term)| open_patch(tx, &freeze, *term)).transpose()?;
    Ok(json!({ "changed": [freeze] }))
}

fn level_of(tx: &Transaction<'_>) -> Level {
    match tx.admin().map(Admin::tenant) {
        Some(Some(_)) => Level::Tenant,
        Some(None) => Level::Role,
        None => Level::Operator,
    }
}

/// Says what goes on in spite of a freeze.
fn warn_of_limits(tx: &Transaction<'_>, freeze: &Freeze) -> Result<(), Error> {
    let framework = tx.framework();
    let kept = Vec::from_iter(
        framework
            .actions()
            .actions()
            .filter(|it| !framework.can_freeze(it))
            .map(|it| it.to_string()),
    );
    if freeze.actions.is_empty() && !kept.is_empty() {
        tx.warn(format!("These actions are never frozen: {}.", kept.join(", ")));
    }
    let mut rights =
        framework.administration().iter().map(|it| &it.action).chain(framework.load_needs());
    if let Some(right) = rights.find(|it| freeze.actions.contains(*it)) {
        tx.warn(format!("This stops decisions on {right}, and not the changes that admins make with it. To stop an admin, suspend their role."));
    }
    if let Some(top) = freeze.pattern.top() {
        match framework.consent().is_some_and(|it| top.as_str().split('/').next() == Some(it.resource.as_str())) {
            true => tx.warn("This does not stop a territory's data under other paths. Freeze those, or have its consent suspended."),
            false => warn_if_unknown(tx, &top)?,
        }
    }
    tx.warn("Access tokens that were given before this work until they end, unless their service introspects them.");
    Ok(())
}

/// A mistyped path would give a false sense of safety.
pub(super) fn warn_if_unknown(tx: &Transaction<'_>, path: &Resource) -> Result<(), Error> {
    let (tenant, mut filter) = (tx.framework().tenant_of(path), Filter::default());
    filter.resource = Some(path.clone());
    let mut is_known = match tenant {
        Some(tenant) => log::tables::size(tx.db, tenant)? > 0,
        None => {
            tx.framework().root_of("any").is_ok_and(|it| it.is_within(path))
                || !resources::Register::read(tx.db, path)?.facts.is_empty()
                || !resources::tables::page_of_paths(tx.db, Some(path), "", 1)?.is_empty()
        }
    };
    if !is_known && tenant.is_none() {
        // An archive that cannot be read must not stop a freeze.
        let read = tx.reader(None).each(&filter, |_| {
            is_known = true;
            Ok(ControlFlow::Break(()))
        });
        is_known |= read.is_err();
    }
    if !is_known {
        tx.warn(format!("Nothing is on record about {path} yet. Check its spelling."));
    }
    Ok(())
}

pub(super) fn unfreeze(tx: &Transaction<'_>, asked: &Freeze) -> Result<Value, Error> {
    let is_meant = |it: &&Placed| {
        it.freeze.pattern == asked.pattern
            && (asked.actions.is_empty() || it.freeze.actions == asked.actions)
    };
    let (mut lifted, mut refusal) = (Vec::new(), None);
    tx.admin().map(|admin| right_of(tx, admin, asked)).transpose()?;
    // Whoever has a freeze of their own there lifts only that, and can then lift a lower one.
    let has_own = tx.rules.freezes.iter().filter(is_meant).any(|it| it.level == level_of(tx));
    for placed in
        tx.rules.freezes.iter().filter(is_meant).filter(|it| !has_own || it.level == level_of(tx))
    {
        let Some(admin) = tx.admin() else {
            lifted.push(placed);
            continue;
        };
        let right = right_of(tx, admin, &placed.freeze)
            .ok()
            .filter(|it| it.stops.is_empty() || !placed.freeze.actions.is_empty());
        match right.filter(|_| placed.level <= level_of(tx)) {
            Some(right) => {
                approve(tx, &right.action, &json!({ "unfreeze": placed.freeze }))?;
                lifted.push(placed);
            }
            None => {
                refusal = Some(format!(
                    "the freeze of {} was placed from above, or is beyond this role",
                    placed.freeze
                ))
            }
        }
    }
    match (lifted.is_empty(), refusal) {
        (true, Some(why)) => return Err(Error::forbidden(why, "Ask the operator.")),
        (true, None) => {
            return Err(Error::NotFound(format!(
                "no freeze of exactly {asked} stands; one is lifted whole, and `procura freeze --list` shows each"
            )));
        }
        (false, _) => lifted.iter().try_for_each(|it| lift(tx, &it.freeze, it.level))?,
    }
    let is_in_the_way = |it: &&Placed| {
        it.freeze.pattern.is_in_line_with(&asked.pattern)
            && tx.admin().is_none_or(|admin| reaches(tx, admin, &it.freeze.pattern))
    };
    if let Some(other) = standing(tx)?.iter().find(is_in_the_way) {
        tx.warn(format!(
            "The freeze of {} still stands. `procura freeze --list` shows each.",
            other.freeze
        ));
    }
    Ok(json!({ "changed": Vec::from_iter(lifted.iter().map(|it| &it.freeze)) }))
}

/// The freezes that bear on the asker's tenant. A reason is shown only to those who could have placed it.
pub(super) fn list(tx: &Transaction<'_>) -> Result<Vec<Value>, Error> {
    let mut items = Vec::new();
    for Placed { freeze, by, level, at, reason } in &tx.rules.freezes {
        let home =
            tx.admin().and_then(Admin::tenant).map(|it| tx.framework().root_of(it)).transpose()?;
        let is_theirs = tx.admin().is_none_or(|admin| right_of(tx, admin, freeze).is_ok());
        if is_theirs || home.is_none_or(|it| freeze.pattern.is_in_line_with(&it.into())) {
            items.push(json!({ "pattern": freeze.pattern, "actions": freeze.actions, "at": at, "by": by, "reason": (is_theirs && *level <= level_of(tx)).then_some(reason) }));
        }
    }
    if let Some(admin) = tx.admin().filter(|admin| rights_of(tx, admin).next().is_none()) {
        return Err(no_right(admin, "see freezes"));
    }
    Ok(items)
}

/// As this transaction has left them.
fn standing(tx: &Transaction<'_>) -> Result<Vec<Placed>, Error> {
    Ok(tables::value_of(tx.db, Setting::Freezes)?)
}

pub(super) fn place(tx: &Transaction<'_>, placed: Placed) -> Result<(), Error> {
    tx.will("freeze", &placed.freeze);
    let all = Vec::from_iter(standing(tx)?.into_iter().chain([placed.clone()]));
    save(tx, &all, "freeze:place", (&placed.freeze, placed.level), Some(&placed.reason))
}

pub(super) fn lift(tx: &Transaction<'_>, freeze: &Freeze, level: Level) -> Result<(), Error> {
    tx.will("unfreeze", freeze);
    let mut all = standing(tx)?;
    all.retain(|it| it.freeze != *freeze || it.level != level);
    save(tx, &all, "freeze:lift", (freeze, level), None)
}

fn save(
    tx: &Transaction<'_>,
    all: &[Placed],
    action: &str,
    (freeze, level): (&Freeze, Level),
    reason: Option<&str>,
) -> Result<(), Error> {
    tables::set(tx.db, Setting::Freezes, &json!(all))?;
    tables::touch_rules(tx.db)?;
    let describe = |mut record: Record| {
        let actions = Vec::from_iter(freeze.actions.iter().map(Action::as_str)).join(",");
        record.note("pattern", Some(&freeze.pattern));
        record.note("actions", Some(actions).filter(|it| !it.is_empty()));
        record.note("alert", Some(Alert::Freeze));
        record
    };
    let mut record = describe(record_at_top(tx, action, freeze)?);
    record.note("placer", json!(level).as_str());
    record.note("reasonDigest", reason.map(Digest::of));
    tx.append(&record)?;
    for place in others_affected(tx, freeze, &record)? {
        let mut warning = describe(tx.record(Event::Warning, action)?);
        // A tenant's log names no outsider.
        warning.agents = None;
        tx.place(&mut warning, &place)?;
        tx.append(&warning)?;
    }
    Ok(())
}

fn record_at_top(tx: &Transaction<'_>, action: &str, freeze: &Freeze) -> Result<Record, Error> {
    let mut record = tx.record(Event::Configuration, action)?;
    freeze.pattern.top().map(|top| tx.place(&mut record, &top)).transpose()?;
    // A freeze must work under any spelling, and must not be what starts a tenant's log.
    if log::tables::size(tx.db, record.tenant.as_deref().unwrap_or_default())? == 0 {
        record.tenant = None;
    }
    Ok(record)
}

/// The folder of each tenant and territory that the freeze touches, and that would not see its record.
fn others_affected(
    tx: &Transaction<'_>,
    freeze: &Freeze,
    record: &Record,
) -> Result<Vec<Resource>, Error> {
    let (framework, mut places) = (tx.framework(), Vec::new());
    let touches = |path: &Resource| freeze.pattern.is_in_line_with(&path.clone().into());
    let tenants =
        log::tables::all_logs(tx.db)?.into_iter().filter(|it| record.tenant.as_ref() != Some(it));
    places.extend(tenants.filter_map(|it| framework.root_of(&it).ok()).filter(touches));
    if let Some(rules) = framework.consent() {
        for territory in resources::tables::values_of(tx.db, &rules.fact)? {
            let is_told = territory == NO_TERRITORY
                || record.facts.values(&rules.fact).any(|it| it == territory);
            if !is_told
                && resources::tables::paths_with(tx.db, (&rules.fact, &territory), u32::MAX)?
                    .iter()
                    .any(touches)
            {
                places.extend(rules.resource_of(&territory).ok());
            }
        }
    }
    Ok(places)
}

fn rights_of<'a>(tx: &Transaction<'a>, admin: &Admin) -> impl Iterator<Item = &'a FreezeRight> {
    tx.framework()
        .freeze_rights()
        .iter()
        .filter(|right| admin.holds(&tx.rules.verifier, &right.action))
}

/// A role that holds in one tenant freezes only there. So does one that needs a purpose to enter another.
fn reaches(tx: &Transaction<'_>, admin: &Admin, pattern: &Pattern) -> bool {
    let framework = tx.framework();
    let is_elevated =
        framework.role(&admin.root().role).is_ok_and(|it| it.tenancy == Tenancy::Elevated);
    admin.tenant().map_or(!is_elevated, |own| {
        pattern.top().is_some_and(|top| {
            framework.tenant_of(&top) == Some(own) && framework.check_spelling(&top).is_ok()
        })
    })
}

fn right_of<'a>(
    tx: &Transaction<'a>,
    admin: &Admin,
    freeze: &Freeze,
) -> Result<&'a FreezeRight, Error> {
    // A right that was given for some resources alone reaches no others.
    let is_granted = |right: &FreezeRight| {
        let covers = |it: &procura_policy::Grant| {
            it.actions().any(|it| *it == right.action) && it.resource().contains(&freeze.pattern)
        };
        admin.root().link.grants.as_ref().is_none_or(|grants| grants.iter().any(covers))
    };
    let covers = |right: &&FreezeRight| {
        is_granted(right)
            && (right.stops.is_empty() || freeze.actions.iter().all(|it| right.stops.contains(it)))
    };
    let right = rights_of(tx, admin).find(covers).filter(|_| reaches(tx, admin, &freeze.pattern));
    right.ok_or_else(|| no_right(admin, &format!("freeze or unfreeze {freeze}")))
}

fn no_right(admin: &Admin, what: &str) -> Error {
    Error::forbidden(
        format!("this {} role may not {what}", admin.root().role),
        "Ask the operator. `[freezes]` in `procura framework show` says who else may.",
    )
}

fn approve(tx: &Transaction<'_>, action: &Action, change: &Value) -> Result<(), Error> {
    motions::approvers_approve(tx, action, "freezes".parse()?, change.to_string().as_bytes())
}

/// A freeze that is placed by the right to patch is itself a patch.
fn open_patch(tx: &Transaction<'_>, freeze: &Freeze, term: Term) -> Result<(), Error> {
    let (Some(admin), mut record) = (tx.admin(), record_at_top(tx, "patch:open", freeze)?) else {
        return Ok(());
    };
    let resource: Resource = freeze.pattern.top().map_or_else(|| "freezes".parse(), Ok)?;
    let patch = Obligation::opened_by(
        &mut record,
        Kind::Patch,
        (admin.did(), &resource),
        tx.now + term,
        std::iter::empty(),
    );
    tx.warn(format!(
        "This is an emergency patch. The board is to ratify it by {}.",
        patch.due.to_second()
    ));
    tx.db.send(|flight| obligations::tables::add(flight, &[patch]))?;
    tx.append(&record)
}
