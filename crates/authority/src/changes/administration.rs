//! The tasks of an admin, or of the operator. Each is the same change for both: an admin's limits
//! are checked inside it, where [`Transaction::admin`] says that there is one.

pub(super) mod limits;
mod renewing;
pub(super) mod rows;

use procura_policy::Listed;
use procura_policy::{Denial, FactsChange, Framework, Task};
use serde_json::{Value, json};

use super::status::{self, Asker};
use super::{deletions, emergencies, retention, reviews};
use super::{frameworks, inviting, issuing, naming, offers, rebinding, register};
use crate::error::Error;
use crate::reports::lists;
use crate::resources;
use crate::transaction::Transaction;
pub(crate) use rows::Progress;

/// What the record of a refusal calls the task.
pub(crate) fn action_of(task: &Task) -> String {
    let action = match task {
        Task::Issue { .. } | Task::IssueAll { .. } => "role:issue",
        Task::Renew { .. } | Task::RenewExpiring { .. } => "role:renew",
        Task::Status { change, .. } => return format!("credential:{change}"),
        Task::Rebind { .. } => "party:rebind",
        Task::Invite { .. } => "invitation:make",
        Task::Cancel { .. } => "invitation:cancel",
        Task::Confirm { .. } => "invitation:confirm",
        Task::Name { .. } => "party:name",
        Task::SetFacts { .. } => "resource:set",
        Task::LoadOverlay { .. } => "overlay:load",
        Task::LoadFramework { .. } => "framework:load",
        Task::Freeze { .. } => "freeze:place",
        Task::Unfreeze { .. } => "freeze:lift",
        Task::Retain { .. } => "retention:set",
        Task::PlaceLegalHold { .. } => "legal-hold:place",
        Task::ReleaseLegalHold { .. } => "legal-hold:release",
        Task::CloseAudit { .. } => "audit:close",
        Task::Ratify { .. } => "patch:ratify",
        Task::Review { .. } => "access:review",
        Task::OpenDeletion { .. } => "deletion:open",
        Task::ConfirmDeletion { .. } => "deletion:confirm",
        _ => "register:read",
    };
    action.into()
}

pub(crate) fn run(
    tx: &Transaction<'_>,
    task: &Task,
    progress: Progress<'_>,
) -> Result<Value, Error> {
    let term = |text: &Option<String>| text.as_deref().map(str::parse).transpose();
    Ok(match task {
        Task::Issue { offer } => {
            super::private::with_values(tx, offers::issue(tx, offer)?, json!({}))?
        }
        Task::IssueAll { offers } => offers::issue_all(tx, offers, progress)?,
        Task::Renew { id, valid_for } => {
            json!({ "credential": issuing::renew(tx, id, term(valid_for)?)? })
        }
        Task::RenewExpiring { within, valid_for } => {
            renewing::expiring(tx, within.parse()?, term(valid_for)?, progress)?
        }
        Task::Status { change, target, reason, even_if_last } => {
            let asker = tx.admin().map_or(Asker::Operator, Asker::Admin);
            let (reason, even_if_last) = (reason.as_deref(), *even_if_last);
            json!({ "changed": status::change_or_leave_none(tx, asker, (*change, target), reason, even_if_last)? })
        }
        Task::Rebind { old, new, compromised_since } => {
            json!({ "credentials": rebinding::rebind(tx, old, new, *compromised_since)? })
        }
        Task::Invite { offers, lapses_in, confirm, if_invited } => {
            let terms = inviting::Terms::new(term(lapses_in)?, *confirm, *if_invited);
            inviting::invite_all(tx, offers, terms, progress)?
        }
        Task::Cancel { id } => inviting::cancel(tx, id)?,
        Task::Confirm { id, key } => super::joining::confirm(tx, id, key)?,
        Task::Name { did, name } => naming::name_party(tx, did, name.as_deref())?,
        Task::SetFacts { changes } => set_all_facts(tx, changes, progress)?,
        Task::LoadOverlay { tenant, source } => {
            frameworks::load_overlay(tx, tenant, source).map(|()| json!({}))?
        }
        Task::LoadFramework { source } => {
            let next = Framework::parse(source).map_err(Denial::malformed)?;
            frameworks::load(tx, &next).map(|()| json!({}))?
        }
        Task::Freeze { freeze, reason } => emergencies::freeze(tx, freeze, reason)?,
        Task::Unfreeze { freeze } => emergencies::unfreeze(tx, freeze)?,
        Task::Ratify { id } => super::patches::ratify(tx, id)?,
        Task::Retain { tenant, term: kept } => {
            retention::set_period(tx, tenant.as_deref(), term(kept)?)?
        }
        Task::PlaceLegalHold { name, subject, resource, reason } => {
            retention::place_hold(tx, name, (subject.as_ref(), resource.as_ref()), reason)?
        }
        Task::ReleaseLegalHold { name } => retention::release_hold(tx, name)?,
        Task::CloseAudit { mandate } => reviews::close_audit(tx, mandate)?,
        Task::Review { sign_off } => reviews::review(tx, *sign_off)?,
        Task::OpenDeletion { owner, resource } => {
            limits::check_operator(tx, "ask for deletion in an owner's name")?;
            deletions::open(tx, owner, resource, None)?
        }
        Task::ConfirmDeletion { id, service, outcome } => {
            deletions::confirm(tx, id, (service.as_deref(), true), outcome)?
        }
        Task::List { of, after } => list(tx, of, after.as_deref())?,
        _ => return Err(Denial::malformed("this task is not known").into()),
    })
}

fn list(tx: &Transaction<'_>, of: &Listed, after: Option<&str>) -> Result<Value, Error> {
    let (items, next) = match of {
        Listed::Freezes => (emergencies::list(tx)?, None),
        Listed::Retention => (vec![retention::show(tx)?], None),
        Listed::Patches => super::patches::patches(tx, after.unwrap_or_default(), lists::MOST)?,
        Listed::Deletions => deletions::page(tx, after.unwrap_or_default(), lists::MOST)?,
        _ => return lists::page(tx, of, after),
    };
    Ok(json!({ "items": items, "next": next }))
}

/// A path that has these very facts already is left as it is, with no record.
fn set_all_facts(
    tx: &Transaction<'_>,
    changes: &[FactsChange],
    progress: Progress<'_>,
) -> Result<Value, Error> {
    let mut seen = rows::Seen::default();
    rows::each(changes, progress, |FactsChange { path, facts, clear, .. }| {
        seen.check_new(path.folded(), "an earlier row is about this path too")?;
        limits::check_facts(tx, path, facts, clear)?;
        let own = resources::tables::own_facts(tx.db, path)?;
        let is_so = facts.iter().all(|(name, values)| own.get(name) == Some(values));
        Ok(match is_so && clear.is_empty() && !facts.is_empty() {
            true => {
                json!({ "state": "unchanged", "facts": resources::Register::read(tx.db, path)?.facts })
            }
            false => {
                json!({ "state": "set", "facts": register::set_facts(tx, path, facts, clear, None)? })
            }
        })
    })
}
