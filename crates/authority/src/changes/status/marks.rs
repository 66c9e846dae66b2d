//! Writing a change of status, and its record. The caller has checked who asks.

use procura_audit::{Agents, Entity, Event, Record};
use procura_vc::status::Status;
use procura_vc::{Did, Digest};

use crate::changes::steps;
use crate::credentials::{ASSERTION, Issued, tables};
use crate::error::Error;
use crate::people::{self, Placer};
use crate::services;
use crate::transaction::Transaction;

/// Returns the `id` of each credential that changed.
pub(crate) fn revoke(
    tx: &Transaction<'_>,
    issued: &Issued,
    by: &Placer,
    reason: Option<&str>,
) -> Result<Vec<String>, Error> {
    let Some(issued) = unless_revoked(tx, issued)? else { return Ok(Vec::new()) };
    // Their bits are set too, for readers who see only one link. Assertions stay, since they were
    // allowed when they were made.
    let mut falling = vec![issued.clone()];
    falling.extend(tables::delegations_beneath(tx.db, &issued)?);
    let mut record = begin(tx, "credential:revoke", by, &issued, reason)?;
    for each in &falling {
        tables::set_status(tx.db, each, &Status::Revoked, tx.effective.get())?;
        tx.plan.borrow_mut().will_for_good("revoke", each.in_words());
    }
    record.used.extend(falling.iter().skip(1).map(|it| Entity::document("Credential", it.digest)));
    services::tables::end_sessions(tx.db, issued.digest, &Status::Revoked)?;
    tx.append(&record)?;
    if issued.kind == ASSERTION {
        steps::undo_for(tx, tx.framework(), &issued)?;
    }
    Ok(falling.iter().map(Issued::known_as).collect())
}

/// Returns the credential's `id`, unless this placer holds it already.
pub(crate) fn hold(
    tx: &Transaction<'_>,
    issued: &Issued,
    placer: &Placer,
    reason: Option<&str>,
) -> Result<Option<String>, Error> {
    let Some(issued) = unless_revoked(tx, issued)? else { return Ok(None) };
    if !people::tables::place_hold(tx.db, &issued.digest, placer)? {
        return Ok(None);
    }
    if issued.status != Status::Suspended {
        tables::set_status(tx.db, &issued, &Status::Suspended, tx.effective.get())?;
    }
    services::tables::end_sessions(tx.db, issued.digest, &Status::Suspended)?;
    tx.will("suspend", issued.in_words());
    let mut record = begin(tx, "credential:suspend", placer, &issued, reason)?;
    record.note("placer", Some(placer));
    tx.append(&record).map(|()| Some(issued.known_as()))
}

/// Returns the credential's `id`, if that was its last hold.
pub(crate) fn lift(
    tx: &Transaction<'_>,
    issued: &Issued,
    placer: &Placer,
    by: &Placer,
    reason: Option<&str>,
) -> Result<Option<String>, Error> {
    if !people::tables::lift_hold(tx.db, &issued.digest, placer)? {
        return Ok(None);
    }
    let is_free = unless_revoked(tx, issued)?.is_some()
        && people::tables::holds_on(tx.db, &issued.digest)?.is_empty();
    let mut record = match is_free {
        true => {
            tables::set_status(tx.db, issued, &Status::Good, tx.effective.get())?;
            tx.will("resume", issued.in_words());
            begin(tx, "credential:resume", by, issued, reason)?
        }
        false => {
            tx.will(
                "lift",
                format!("the suspension by {} of {}", placer.in_words(), issued.in_words()),
            );
            begin(tx, "hold:lift", by, issued, tables::reason(tx.db, issued.digest)?.as_deref())?
        }
    };
    record.note("placer", Some(placer));
    tx.append(&record).map(|()| is_free.then(|| issued.known_as()))
}

/// Suspends what the DID holds beneath the placer with no status entry here, and what it may be given.
pub(crate) fn hold_subject(tx: &Transaction<'_>, did: &Did, placer: &Placer) -> Result<(), Error> {
    if !people::tables::place_hold(tx.db, did, placer)? {
        return Ok(());
    }
    tx.will("suspend", format!("{did} as a party: its offline delegations, its roles under other authorities, and new ones"));
    record_about(tx, "subject:suspend", did, placer, Some(placer))
}

pub(crate) fn lift_subject(
    tx: &Transaction<'_>,
    did: &Did,
    placer: &Placer,
    by: &Placer,
) -> Result<(), Error> {
    people::tables::lift_hold(tx.db, did, placer)?;
    tx.will("resume", format!("{did} as a party"));
    record_about(tx, "subject:resume", did, by, Some(placer))
}

/// From now on, delegations made offline to `agent` beneath the placer count as revoked.
pub(crate) fn bar(tx: &Transaction<'_>, agent: &Did, placer: &Placer) -> Result<(), Error> {
    if !people::tables::bar(tx.db, agent, placer)? {
        return Ok(());
    }
    tx.plan.borrow_mut().will_for_good("bar", format!("delegations made offline to {agent}"));
    record_about(tx, "agent:bar", agent, placer, None)
}

/// Ends, at this authority, the subject's vote and what it holds under other authorities' lists.
pub(crate) fn dismiss(tx: &Transaction<'_>, subject: &Did) -> Result<(), Error> {
    people::tables::dismiss(tx.db, subject, tx.effective.get())?;
    tx.plan.borrow_mut().will_for_good(
        "revoke",
        format!("at this authority, all that {subject} holds under others"),
    );
    record_about(tx, "subject:dismiss", subject, &Placer::Operator, None)
}

/// It may have fallen with another credential earlier in this transaction.
fn unless_revoked(tx: &Transaction<'_>, issued: &Issued) -> Result<Option<Issued>, Error> {
    Ok(tables::by_digest(tx.db, issued.digest)?.filter(|it| it.status != Status::Revoked))
}

fn record_by(
    tx: &Transaction<'_>,
    action: &str,
    by: &Placer,
    subject: &Did,
) -> Result<Record, Error> {
    let mut record = tx.record(Event::StatusChange, action)?;
    if let Placer::Party(did) = by {
        record.agents = Some(Agents::alone(did.clone()));
    }
    record.note("subject", Some(subject));
    Ok(record)
}

/// Keeps the reason, and begins the record of a change to one credential.
fn begin(
    tx: &Transaction<'_>,
    action: &str,
    by: &Placer,
    issued: &Issued,
    reason: Option<&str>,
) -> Result<Record, Error> {
    tables::set_reason(tx.db, issued.digest, reason)?;
    let mut record = record_by(tx, action, by, &issued.subject)?;
    record.tenant.clone_from(&issued.tenant);
    record.used.push(Entity::document("Credential", issued.digest));
    record.note("reasonDigest", reason.map(Digest::of));
    Ok(record)
}

fn record_about(
    tx: &Transaction<'_>,
    action: &str,
    subject: &Did,
    by: &Placer,
    placer: Option<&Placer>,
) -> Result<(), Error> {
    let mut record = record_by(tx, action, by, subject)?;
    if let Placer::Party(did) = by {
        record.tenant = tables::by_subject(tx.db, did)?.pop().and_then(|held| held.tenant);
    }
    record.note("placer", placer);
    tx.append(&record)
}
