//! Repeating, after a restore, later freezes, withdrawals of an owner's consent, requests for
//! deletion, patches, retention periods and legal holds.

use std::collections::BTreeSet;

use procura_audit::{Entry, Event};
use procura_policy::Freeze;
use procura_vc::Did;

use crate::changes::{emergencies, owners, retention};
use crate::error::Error;
use crate::governance::Level;
use crate::governance::{Placed, Retention};
use crate::obligations::{self, Kind, Obligation};
use crate::transaction::Transaction;

const REASON: &str = "repeated after a restore";

/// What has been repeated so far. Only that is lifted again by a later record.
#[derive(Default)]
pub(super) struct Repeated {
    freezes: Vec<(Freeze, Level)>,
    withdrawn: BTreeSet<Did>,
    holds: BTreeSet<String>,
}

impl Repeated {
    /// Returns whether the record was one of these, and needs nothing more.
    pub(super) fn take(&mut self, tx: &Transaction<'_>, entry: &Entry) -> Result<bool, Error> {
        let (subject, hold) = (entry.text("subject").parse::<Did>().ok(), entry.text("hold"));
        match (entry.text("action"), subject, freeze_in(entry)) {
            ("freeze:place", _, Some((freeze, level))) => {
                self.freezes.push((freeze.clone(), level));
                let by = entry.agents.first().cloned().filter(|_| level != Level::Operator);
                emergencies::place(
                    tx,
                    Placed { freeze, by, level, at: entry.at, reason: REASON.into() },
                )?;
            }
            ("freeze:lift", _, Some(lifted)) if self.freezes.contains(&lifted) => {
                emergencies::lift(tx, &lifted.0, lifted.1)?
            }
            ("own-consent:withdraw", Some(owner), _) => {
                if !tx.rules.withdrawn_owners.contains(&owner) {
                    self.withdrawn.insert(owner.clone());
                }
                owners::mark(tx, &owner, true, None)?;
            }
            ("own-consent:restore", Some(owner), _) if self.withdrawn.contains(&owner) => {
                owners::mark(tx, &owner, false, None)?
            }
            ("deletion:open", Some(owner), _) => reopen(tx, entry, Kind::Deletion, &owner)?,
            ("patch:open", Some(maker), _) => reopen(tx, entry, Kind::Patch, &maker)?,
            ("legal-hold:place", subject, _)
                if !Retention::read(tx.db)?.holds.contains_key(hold) =>
            {
                self.holds.insert(hold.into());
                retention::place_hold(
                    tx,
                    hold,
                    (subject.as_ref(), entry.text("path").parse().ok().as_ref()),
                    REASON,
                )?;
            }
            ("legal-hold:release", ..) if self.holds.remove(hold) => {
                _ = retention::release_hold(tx, hold)?
            }
            ("retention:set", ..) => {
                let tenant = Some(entry.text("tenant")).filter(|it| !it.is_empty());
                retention::set_period(tx, tenant, entry.text("term").parse().ok())?;
            }
            ("evidence:expire" | "access:review" | "audit:close", ..) => {}
            _ => return Ok(false),
        }
        Ok(true)
    }
}

/// The freeze that a record is about, and whose it is.
fn freeze_in(entry: &Entry) -> Option<(Freeze, Level)> {
    let actions = entry.text("actions").split(',').filter_map(|it| it.parse().ok());
    Some((
        Freeze::new(entry.text("pattern").parse().ok()?, actions),
        serde_json::from_value(entry.text("placer").into()).ok()?,
    ))
}

/// It keeps its id and its deadline. Whoever had answered it must do so again.
fn reopen(tx: &Transaction<'_>, entry: &Entry, kind: Kind, party: &Did) -> Result<(), Error> {
    let (Some(resource), Ok(due)) = (&entry.resource, entry.text("due").parse()) else {
        return Ok(());
    };
    let mut record = tx.record(Event::Configuration, entry.text("action"))?;
    tx.place(&mut record, resource)?;
    let services = tx.rules.services.iter().map(|it| &it.service);
    let opened = Obligation::opened_by(&mut record, kind, (party, resource), due, services);
    let opened = Obligation { id: entry.text("request").into(), created: entry.at, ..opened };
    record.note("request", Some(&opened.id));
    record.note("notice", Some(REASON));
    tx.will("reopen", format!("the {} on {resource}", kind.as_str()));
    tx.db.send(|flight| obligations::tables::add(flight, &[opened]))?;
    tx.append(&record)
}
