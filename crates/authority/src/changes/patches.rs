//! Emergency patches, which the board ratifies afterwards.

use procura_audit::Event;
use procura_vc::text::quoted;
use serde_json::{Value, json};

use super::motions;
use crate::error::Error;
use crate::obligations::{self, Kind, Obligation};
use crate::people::Admin;
use crate::transaction::Transaction;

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
