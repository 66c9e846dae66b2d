//! Replacing the framework, and tenants' overlays.

use std::collections::{BTreeMap, BTreeSet};

use procura_audit::{Entity, Event};
use procura_policy::framework::{Approval, Approvers, Overlay, Role, Separation};
use procura_policy::{Action, ActionSet, Denial, Framework};
use procura_vc::status::Status;
use procura_verifier::Verifier;
use serde_json::json;

use super::administration::limits;
use super::status::marks;
use super::{council, motions, parties, sponsors, steps};
use crate::credentials::{self, ROLE};
use crate::error::Error;
use crate::governance::Placed;
use crate::governance::tables::{self, Setting};
use crate::log;
use crate::people::Placer;
use crate::plan::counted;
use crate::transaction::Transaction;

pub(crate) fn load(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    limits::check_framework(tx, next)?;
    let name = tx.framework().name();
    if next.name() != name {
        return Err(Error::forbidden(
            format!("every credential issued here names the framework {name}"),
            format!("Keep `name = \"{name}\"`, or set up a new authority."),
        ));
    }
    for (tenant, digest) in tables::overlays(tx.db)? {
        Overlay::parse(&log::evidence::tables::document(tx.db, digest)?, next).map_err(
            |fault| {
                Error::forbidden(
                    format!("the overlay of {tenant} would not fit: {fault}"),
                    "Load a new overlay for it first.",
                )
            },
        )?;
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
    guard_owners(tx, next)?;
    guard_freezes(tx, next)?;
    tables::set(tx.db, Setting::Framework, &next.digest())?;
    tx.will("load", format!("{} {}", next.name(), next.version()));
    conclude(tx, "Framework", next.source(), None)?;
    steps::carry_over(tx, next)?;
    note_dropped_actions(tx, next)?;
    review_roles(tx, next)?;
    sponsors::follow_all(tx)
}

/// Renaming a frozen action, or making it one that is never frozen, would lift its freeze unseen.
fn guard_freezes(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    let present = tx.framework();
    for Placed { freeze, .. } in &tx.rules.freezes {
        let escapes = |action: &Action| match freeze.actions.is_empty() {
            true => present.can_freeze(action) && !next.can_freeze(action),
            false => {
                freeze.actions.contains(action)
                    && (next.check_action(action).is_err() || !next.can_freeze(action))
            }
        };
        let mut actions = present.actions().actions().chain(freeze.actions.iter().cloned());
        if let Some(action) = actions.find(escapes) {
            let why = format!(
                "under this framework the freeze of {freeze} would no longer stop {action}"
            );
            match tx.admin() {
                Some(_) => return Err(Error::forbidden(why, "Have that freeze lifted first.")),
                None => tx.warn(format!("Freeze it again if it has a new name: {why}.")),
            }
        }
    }
    Ok(())
}

/// A new framework does not undo what an owner has withdrawn.
fn guard_owners(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    let Ok(present) = tx.framework().owners() else { return Ok(()) };
    let is_freed =
        |action: Action| next.check_action(&action).is_ok() && !next.needs_owners_consent(&action);
    let is_weakened = next.owners().is_ok_and(|it| it.fact != present.fact)
        || present.consent.actions().any(is_freed);
    match is_weakened && !tx.rules.withdrawn_owners.is_empty() {
        true => Err(Error::forbidden(
            "this framework would let others use what owners have withdrawn their consent from",
            "Keep `fact` and `consent` under `[owners]`.",
        )),
        false => Ok(()),
    }
}

/// A delegation that names an action which its role has lost keeps its other rights.
fn note_dropped_actions(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    let mut dropped = BTreeMap::new();
    for role in tx.framework().roles() {
        let (before, after) = (
            role.delegable_actions(),
            next.role(&role.name).map(Role::delegable_actions).unwrap_or_default(),
        );
        let is_lost = |name: &&str| after.names().all(|kept| kept != *name);
        let lost: Vec<&str> = before.names().filter(is_lost).collect();
        if !lost.is_empty() {
            tx.warn(format!(
                "Agents of the role {} lose {}. Their delegations keep their other rights.",
                role.name,
                lost.join(", ")
            ));
        }
        let earlier = tx.rules.dropped.get(&role.name).into_iter().flat_map(ActionSet::names);
        let all: ActionSet = earlier.filter(is_lost).chain(lost).collect();
        dropped.extend((!all.is_empty()).then_some((&role.name, all)));
    }
    Ok(tables::set(tx.db, Setting::Dropped, &json!(dropped))?)
}

/// Suspends each running role that the next framework does not allow, so that status lists say what
/// decisions do, and resumes those that it allows again.
fn review_roles(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    let (mut voided, mut now_read) = (0, BTreeSet::new());
    credentials::tables::each_running(tx.db, tx.now, |issued| {
        if issued.kind != ROLE {
            return Ok(());
        }
        let is_own = issued.issuer == *tx.rules.did();
        let root = issued.as_role()?;
        if let (Ok(_), Err(fault)) = (next.role(&root.role), next.check_private(&root)) {
            now_read.insert(fault.detail().to_owned());
        }
        match next.check_role(&root, is_own) {
            Err(fault) => {
                let reason = format!(
                    "{} {} does not allow it: {}",
                    next.name(),
                    next.version(),
                    fault.detail()
                );
                voided += usize::from(
                    marks::hold(tx, &issued, &Placer::Framework, Some(&reason))?.is_some(),
                );
            }
            Ok(()) if issued.status == Status::Suspended => {
                _ = marks::lift(tx, &issued, &Placer::Framework, &Placer::Framework, None)?
            }
            Ok(()) => {}
        }
        Ok::<_, Error>(())
    })?;
    for why in now_read {
        tx.warn(format!("Under this framework, {why}. Credentials that have only its digest are denied, and a renewal does not help: issue them again with the value."));
    }
    if voided > 0 {
        let roles = counted(voided, "role");
        tx.warn(format!("This framework voids {roles}, with all that was delegated beneath. Each is suspended: renew it, or issue it again."));
    }
    parties::warn_of_exclusions(tx, &Verifier::new(next.clone(), tx.rules.verifier.trust().clone()))
}

pub(crate) fn load_overlay(tx: &Transaction<'_>, tenant: &str, toml: &str) -> Result<(), Error> {
    tx.framework().root_of(tenant)?;
    let overlay = Overlay::parse(toml, tx.framework()).map_err(Denial::malformed)?;
    limits::check_overlay(tx, tenant, &overlay)?;
    tables::set_overlay(tx.db, tenant, overlay.digest())?;
    tx.will("load", format!("the overlay of {tenant}"));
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

/// Whether `next` changes what the board approves or a role that it guards, gives that role's
/// own actions to another, or changes what keeps its duties apart. It errs towards yes.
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
    let mut duties = held(present, true).into_iter().filter_map(|it| it.parse::<Action>().ok());
    let moves_assertions = present.assertion_action() != next.assertion_action()
        && present.assertion_action().is_some_and(|it| reserved.contains(it.as_str()));
    actions.filter(by_board).any(|it| present.approval(&it) != next.approval(&it))
        || guarded.iter().any(|role| next.role(&role.name).ok() != Some(role))
        || !reserved.is_disjoint(&held(next, false))
        || moves_assertions
        || ends_a_nomination(present, next)
        || duties.any(|it| is_loosened(present, next, &it))
        || guarded.iter().any(|role| {
            present
                .excluded_by(&role.name)
                .any(|it| next.excluded_by(&role.name).all(|kept| kept.0 != it.0))
        })
}

/// Whether a role would no longer need the board's nomination, or one that needs none would come to
/// approve or load a framework.
fn ends_a_nomination(present: &Framework, next: &Framework) -> bool {
    let is_nominated =
        |framework: &Framework, name: &str| framework.role(name).is_ok_and(|it| it.nominated);
    let governs = |framework: &Framework, name: &str| {
        let Some(action) = framework.load_needs() else { return false };
        let approves =
            |it: &Approval| matches!(&it.approvers, Approvers::Role(role, _) if role == name);
        framework.approval(action).is_some_and(approves)
            || framework
                .role(name)
                .is_ok_and(|it| it.rules.iter().any(|rule| rule.actions.contains(action)))
    };
    let mut nominated = present.roles().iter().filter(|it| it.nominated).peekable();
    let has_any = nominated.peek().is_some();
    nominated.any(|role| !is_nominated(next, &role.name))
        || has_any
            && next
                .roles()
                .iter()
                .any(|it| !it.nominated && governs(next, &it.name) && !governs(present, &it.name))
}

/// Whether a separation that binds the action is gone or changed, or has a new way round it.
fn is_loosened(present: &Framework, next: &Framework, action: &Action) -> bool {
    present.separations(action).any(|rule| {
        let is_kept = |it: &Separation| (&it.duties, &it.bars) == (&rule.duties, &rule.bars);
        // A duty that is still listed, but that its roles now do under another name.
        let has = |role: &Role, duty: &str| {
            role.rules.iter().any(|it| it.actions.names().any(|name| name == duty))
        };
        let is_moved = |duty: &str| {
            present
                .roles()
                .iter()
                .any(|role| has(role, duty) && next.role(&role.name).is_ok_and(|it| !has(it, duty)))
        };
        !next.separations(action).any(is_kept)
            || rule.duties.iter().flat_map(ActionSet::names).any(is_moved)
    })
}
