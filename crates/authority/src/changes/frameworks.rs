//! Replacing the framework, and tenants' overlays.

use std::collections::BTreeSet;

use procura_audit::{Entity, Event};
use procura_policy::framework::{Approvers, Overlay, Role};
use procura_policy::{Action, Denial, Framework};
use serde_json::json;

use super::{council, motions};
use crate::error::Error;
use crate::governance::tables::{self, Setting};
use crate::log;
use crate::transaction::Transaction;

pub(crate) fn load(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    let name = tx.framework().name();
    if next.name() != name {
        return Err(Error::forbidden(
            format!("every credential issued here names the framework {name}"),
            format!("Keep `name = \"{name}\"`, or set up a new authority."),
        ));
    }
    for (tenant, digest) in tables::overlays(tx.db)? {
        Overlay::parse(&log::tables::document(tx.db, digest)?, next).map_err(|fault| {
            Error::forbidden(
                format!("the overlay of {tenant} would not fit: {fault}"),
                "Load a new overlay for it first.",
            )
        })?;
    }
    if let Some(action) = tx.framework().load_needs() {
        motions::approvers_approve(tx, action, "framework".parse()?, next.source().as_bytes())?;
    }
    if gets_round_the_board(tx.framework(), next) {
        motions::board_approves(
            tx,
            "board:amend",
            "framework",
            &json!({ "framework": next.digest() }),
        )?;
    }
    council::guard_consent_rules(tx, next)?;
    tables::set(tx.db, Setting::Framework, &next.digest())?;
    conclude(tx, "Framework", next.source(), None)
}

pub(crate) fn load_overlay(tx: &Transaction<'_>, tenant: &str, toml: &str) -> Result<(), Error> {
    tx.framework().root_of(tenant)?;
    let overlay = Overlay::parse(toml, tx.framework()).map_err(Denial::malformed)?;
    tables::set_overlay(tx.db, tenant, overlay.digest())?;
    conclude(tx, "Overlay", toml, Some(tenant))
}

fn conclude(
    tx: &Transaction<'_>,
    class: &'static str,
    source: &str,
    tenant: Option<&str>,
) -> Result<(), Error> {
    tables::touch_rules(tx.db)?;
    let mut record = tx.record(Event::Configuration, &format!("{}:load", class.to_lowercase()))?;
    record.tenant = tenant.map(String::from);
    record.generated.push(Entity::document(class, tx.keep(source)?));
    tx.append(&record)
}

/// Whether `next` changes what the board approves or a role that it guards, or gives that role's
/// own actions to another. It errs towards yes.
fn gets_round_the_board(present: &Framework, next: &Framework) -> bool {
    let by_board = |action: &Action| {
        present.approval(action).is_some_and(|it| it.approvers == Approvers::Board)
    };
    let is_guarded = |role: &&Role| role.issue_needs.iter().chain(&role.revoke_needs).any(by_board);
    let guarded: Vec<&Role> = present.roles().iter().filter(is_guarded).collect();
    let held = |framework: &Framework, by_guarded: bool| -> BTreeSet<String> {
        let roles = framework.roles().iter();
        let roles =
            roles.filter(|it| guarded.iter().any(|role| role.name == it.name) == by_guarded);
        roles.flat_map(|it| &it.rules).flat_map(|it| it.actions.names()).map(Into::into).collect()
    };
    let reserved = &held(present, true) - &held(present, false);
    // Any one member stands for an open family.
    let actions = present.actions().names().filter_map(|it| it.replace('*', "any").parse().ok());
    let moves_assertions = present.assertion_action() != next.assertion_action()
        && present.assertion_action().is_some_and(|it| reserved.contains(it.as_str()));
    actions.filter(by_board).any(|it| present.approval(&it) != next.approval(&it))
        || guarded.iter().any(|role| next.role(&role.name).ok() != Some(role))
        || !reserved.is_disjoint(&held(next, false))
        || moves_assertions
}
