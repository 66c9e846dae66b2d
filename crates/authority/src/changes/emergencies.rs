//! Placing and lifting freezes, and ratifying emergency patches.

use procura_audit::Event;
use procura_policy::framework::{FreezeRight, Tenancy};
use procura_policy::{Action, Denial, Freeze, Pattern, Resource};
use procura_vc::text::quoted;
use procura_vc::{Digest, Term};
use serde_json::{Value, json};

use super::motions;
use crate::error::Error;
use crate::governance::Placed;
use crate::governance::tables::{self, Setting};
use crate::obligations::{self, Kind, Obligation};
use crate::people::Admin;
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
    let by = tx.admin().map(|it| it.did().clone());
    // The operator's own stands beside a role's, since only the operator can lift it.
    if tx.rules.freezes.iter().any(|it| it.freeze == freeze && (it.by.is_none() || by.is_some())) {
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
    tx.warn("Access tokens that were given before this work until they end, unless their service introspects them.");
    place(tx, Placed { freeze: freeze.clone(), by, at: tx.now, reason: reason.into() })?;
    let patch = tx
        .framework()
        .emergency_patch()
        .filter(|(action, _)| right.is_some_and(|it| it.action == *action));
    patch.map(|(_, term)| open_patch(tx, &freeze, *term)).transpose()?;
    Ok(json!({ "changed": [freeze] }))
}

pub(super) fn unfreeze(tx: &Transaction<'_>, asked: &Freeze) -> Result<Value, Error> {
    let is_meant = |it: &&Placed| {
        it.freeze.pattern == asked.pattern
            && (asked.actions.is_empty() || it.freeze.actions == asked.actions)
    };
    let (mut lifted, mut refusal) = (Vec::new(), None);
    tx.admin().map(|admin| right_of(tx, admin, asked)).transpose()?;
    for placed in tx.rules.freezes.iter().filter(is_meant) {
        let Some(admin) = tx.admin() else {
            lifted.push(placed);
            continue;
        };
        let right = right_of(tx, admin, &placed.freeze)
            .ok()
            .filter(|it| it.stops.is_empty() || !placed.freeze.actions.is_empty());
        match right.filter(|_| placed.by.is_some()) {
            Some(right) => {
                approve(tx, &right.action, &json!({ "unfreeze": placed.freeze }))?;
                lifted.push(placed);
            }
            None => {
                refusal = Some(format!(
                    "the freeze of {} is the operator's, or beyond this role",
                    placed.freeze
                ))
            }
        }
    }
    match (lifted.is_empty(), refusal) {
        (true, Some(why)) => return Err(Error::forbidden(why, "Ask the operator.")),
        (true, None) => {
            return Err(Error::NotFound(format!(
                "no freeze of {asked} stands; `procura freeze --list` shows each"
            )));
        }
        (false, _) => lifted.iter().try_for_each(|it| lift(tx, &it.freeze, it.by.is_none()))?,
    }
    let is_in_the_way = |it: &&Placed| {
        it.freeze.pattern.is_in_line_with(&asked.pattern)
            && tx.admin().is_none_or(|admin| reaches(tx, admin, &it.freeze.pattern))
    };
    standing(tx)?
        .iter()
        .filter(is_in_the_way)
        .for_each(|it| tx.warn(format!("The freeze of {} still stands.", it.freeze)));
    Ok(json!({ "changed": Vec::from_iter(lifted.iter().map(|it| &it.freeze)) }))
}

/// The freezes that bear on the asker's tenant. A reason is shown only to those who could have placed it.
pub(super) fn list(tx: &Transaction<'_>) -> Result<Vec<Value>, Error> {
    let mut items = Vec::new();
    for Placed { freeze, by, at, reason } in &tx.rules.freezes {
        let home =
            tx.admin().and_then(Admin::tenant).map(|it| tx.framework().root_of(it)).transpose()?;
        let is_theirs = tx.admin().is_none_or(|admin| right_of(tx, admin, freeze).is_ok());
        if is_theirs || home.is_none_or(|it| freeze.pattern.is_in_line_with(&it.into())) {
            items.push(json!({ "pattern": freeze.pattern, "actions": freeze.actions, "at": at, "by": by, "reason": is_theirs.then_some(reason) }));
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
    save(tx, &all, "freeze:place", (&placed.freeze, placed.by.is_none()), Some(&placed.reason))
}

pub(super) fn lift(tx: &Transaction<'_>, freeze: &Freeze, is_operators: bool) -> Result<(), Error> {
    tx.will("unfreeze", freeze);
    let mut all = standing(tx)?;
    all.retain(|it| it.freeze != *freeze || it.by.is_none() != is_operators);
    save(tx, &all, "freeze:lift", (freeze, is_operators), None)
}

fn save(
    tx: &Transaction<'_>,
    all: &[Placed],
    action: &str,
    (freeze, is_operators): (&Freeze, bool),
    reason: Option<&str>,
) -> Result<(), Error> {
    tables::set(tx.db, Setting::Freezes, &json!(all))?;
    tables::touch_rules(tx.db)?;
    let mut record = tx.record(Event::Configuration, action)?;
    freeze.top().map(|top| tx.place(&mut record, &top)).transpose()?;
    // A freeze must work under any spelling, and must not be what starts a tenant's log.
    if crate::log::tables::size(tx.db, record.tenant.as_deref().unwrap_or_default())? == 0 {
        record.tenant = None;
    }
    record.note("pattern", Some(&freeze.pattern));
    record.note(
        "actions",
        Some(Vec::from_iter(freeze.actions.iter().map(Action::as_str)).join(","))
            .filter(|it| !it.is_empty()),
    );
    record.note("placer", is_operators.then_some(crate::people::Placer::Operator));
    record.note("reasonDigest", reason.map(Digest::of));
    tx.append(&record)
}

fn rights_of<'a>(tx: &Transaction<'a>, admin: &Admin) -> impl Iterator<Item = &'a FreezeRight> {
    tx.framework()
        .freeze_rights()
        .iter()
        .filter(|right| admin.holds(&tx.rules.verifier, &right.action))
}

/// A role that holds in one tenant freezes only there.
fn reaches(tx: &Transaction<'_>, admin: &Admin, pattern: &Pattern) -> bool {
    let framework = tx.framework();
    let crosses = framework
        .role(&admin.root().role)
        .is_ok_and(|it| matches!(it.tenancy, Tenancy::Any | Tenancy::Elevated));
    let top = Freeze::new(pattern.clone(), []).top();
    crosses
        || admin.tenant().is_none_or(|own| {
            top.is_some_and(|top| {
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
    let (Some(admin), mut record) = (tx.admin(), tx.record(Event::Configuration, "patch:open")?)
    else {
        return Ok(());
    };
    let resource: Resource = freeze.top().map_or_else(|| "freezes".parse(), Ok)?;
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

pub(super) fn ratify(tx: &Transaction<'_>, id: &str) -> Result<Value, Error> {
    check_may_patch(tx)?;
    let patch = obligations::tables::by_id(tx.db, Kind::Patch, id)?.filter(|it| is_visible(tx, it));
    let mut patch = patch.ok_or_else(|| {
        Error::NotFound(format!(
            "there is no patch {}; `procura patch list` shows each id",
            quoted(id)
        ))
    })?;
    if patch.closed.is_some() {
        return Ok(patch_item(tx, &patch));
    }
    if tx.rules.board.is_none() {
        return Err(Error::forbidden(
            "the board ratifies a patch, and there is no board",
            "The operator names one with `procura board set`.",
        ));
    }
    let what = json!({ "patch": patch.id, "resource": patch.resource, "by": patch.party, "at": patch.created });
    motions::board_approves(tx, "board:ratify", "patches", &what)?;
    patch.closed = Some(tx.now);
    obligations::tables::update(tx.db, &patch)?;
    tx.plan.borrow_mut().will_for_good("ratify", format!("the patch on {}", patch.resource));
    let mut record = tx.record(Event::Configuration, "patch:ratify")?;
    tx.place(&mut record, &patch.resource)?;
    record.note("request", Some(&patch.id));
    tx.append(&record).map(|()| patch_item(tx, &patch))
}

pub(super) fn patches(
    tx: &Transaction<'_>,
    after: &str,
    most: u32,
) -> Result<(Vec<Value>, Option<String>), Error> {
    check_may_patch(tx)?;
    let page = obligations::tables::page(tx.db, Kind::Patch, after, most)?;
    let items = page.iter().filter(|it| is_visible(tx, it)).map(|it| patch_item(tx, it)).collect();
    Ok((items, page.get(most as usize - 1).map(|it| it.id.clone())))
}

fn check_may_patch(tx: &Transaction<'_>) -> Result<(), Error> {
    let holds = |admin: &Admin| {
        tx.framework()
            .emergency_patch()
            .is_some_and(|(action, _)| admin.holds(&tx.rules.verifier, action))
    };
    match tx.admin() {
        Some(admin) if !holds(admin) => Err(Error::forbidden(
            format!("this {} role makes no emergency patches", admin.root().role),
            "Ask someone whose role does, or the operator.",
        )),
        _ => Ok(()),
    }
}

fn is_visible(tx: &Transaction<'_>, patch: &Obligation) -> bool {
    tx.admin()
        .and_then(Admin::tenant)
        .is_none_or(|own| tx.framework().tenant_of(&patch.resource) == Some(own))
}

fn patch_item(tx: &Transaction<'_>, patch: &Obligation) -> Value {
    let state = match patch.closed {
        Some(_) => "ratified",
        None if patch.due < tx.now => "overdue",
        None => "open",
    };
    json!({ "id": patch.id, "state": state, "resource": patch.resource, "by": patch.party, "made": patch.created, "due": patch.due, "ratified": patch.closed })
}
