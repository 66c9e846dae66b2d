//! Revoking, suspending and resuming.

use procura_audit::{Agents, Entity, Event};
use procura_policy::{Chain, Change, Code, Denial, Target};
use procura_vc::status::Status;
use procura_vc::{Did, Digest};
use serde_json::Value;

use super::{council, motions, slips};
use crate::credentials::tables::{self, New};
use crate::credentials::{self, ASSERTION, DELEGATION, Issued, ROLE};
use crate::error::Error;
use crate::transaction::Transaction;
use crate::{people, services};

/// Who asks for a change.
#[derive(Clone, Copy)]
pub(crate) enum Asker<'a> {
    Operator,
    /// The signer of a request, with any chain that came with it.
    Party(&'a Did, Option<&'a Chain>),
}

impl<'a> Asker<'a> {
    fn did(self) -> Option<&'a Did> {
        match self {
            Self::Operator => None,
            Self::Party(did, _) => Some(did),
        }
    }

    fn chain(self) -> Option<&'a Chain> {
        match self {
            Self::Operator => None,
            Self::Party(_, chain) => chain,
        }
    }

    /// How high the asker stands in the credential's chain: 0 is highest. `None` for an outsider.
    fn rank(self, issued: &Issued) -> Option<i64> {
        let Some(did) = self.did() else { return Some(0) };
        (1..).zip(&issued.parties).find(|(_, party)| *party == did).map(|(rank, _)| rank)
    }
}

/// Returns the `id` of each credential that changed.
pub(crate) fn change(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    change: Change,
    target: &Target,
    reason: Option<&str>,
) -> Result<Vec<String>, Error> {
    if reason.is_some_and(|reason| reason.len() > 1000 || reason.contains('\0')) {
        return Err(Denial::malformed("the reason must be text of 1000 bytes at most").into());
    }
    let mut changed = Vec::new();
    for issued in targets(tx, asker, change, target)? {
        let status = next_status(&issued, change, asker)?;
        guard_withdrawal(tx, &issued, &status)?;
        changed.extend(apply(tx, &issued, &status, asker, reason)?);
    }
    if let (Change::Revoke, Target::Agent(did) | Target::Subject(did)) = (change, target) {
        bar(tx, did, asker)?;
    }
    if let (Change::Revoke, Target::Subject(did), Asker::Operator) = (change, target, asker) {
        dismiss(tx, did)?;
    }
    Ok(changed)
}

fn targets(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    change: Change,
    target: &Target,
) -> Result<Vec<Issued>, Error> {
    let (did, is_meant): (_, fn(&Issued) -> bool) = match (target, change) {
        (Target::Credential(id), _) => {
            return Ok(Vec::from_iter(named(tx, id, asker.chain(), change)?));
        }
        (Target::Agent(did), Change::Revoke) => (did, |it| it.kind == DELEGATION),
        (Target::Subject(did), Change::Revoke) => (did, |_| true),
        (Target::Subject(did), _) => (did, |it| it.status != Status::Revoked),
        _ => {
            return Err(
                Denial::malformed(format!("{change} takes a credential or a subject")).into()
            );
        }
    };
    let mut held = tables::by_subject(tx.db, did)?;
    let is_seen = !held.is_empty()
        || asker.chain().is_some_and(|it| it.links().any(|link| link.subject == *did));
    if !is_seen {
        slips::check_unseen(tx, did, asker.did())?;
    }
    held.retain(|it| asker.rank(it).is_some());
    // Barring needs no credential, since one made offline has never been seen here.
    if held.is_empty() && change != Change::Revoke {
        return Err(Error::NotFound(format!(
            "nothing was done: no credential of {did} was found to {change}; check the DID in `procura list`"
        )));
    }
    held.retain(is_meant);
    Ok(held)
}

/// The credential with this `id`. One made offline is first seen here, in the asker's chain, and
/// is kept only if it is to be withdrawn.
fn named(
    tx: &Transaction<'_>,
    id: &str,
    chain: Option<&Chain>,
    change: Change,
) -> Result<Option<Issued>, Error> {
    let down_to_it = |chain: &Chain| {
        let position =
            chain.links().position(|link| link.id == id || link.digest().to_string() == id)?;
        Some(chain.down_to(position))
    };
    let Some(chain) = chain.and_then(down_to_it) else {
        return credentials::find(tx.db, id).map(Some);
    };
    tx.check_kept_here(&chain)?;
    let (leaf, digest) = (chain.leaf(), chain.leaf().digest());
    if leaf.status.is_empty() && tables::by_digest(tx.db, digest)?.is_none() {
        if change == Change::Resume {
            return Ok(None);
        }
        // Its own `id` was never checked for uniqueness, so it is filed under its digest.
        let new = New {
            kind: DELEGATION,
            digest,
            id: &digest.to_string(),
            slot: None,
            body: &leaf.secured.to_json(),
        };
        tables::add(tx.db, &chain, &new, tx.now)?;
    }
    credentials::find(tx.db, &digest.to_string()).map(Some)
}

fn next_status(issued: &Issued, change: Change, asker: Asker<'_>) -> Result<Status, Error> {
    let rank = asker.rank(issued).ok_or_else(|| {
        Error::forbidden(
            format!("only its issuer, its holder or someone above it may {change} a credential"),
            "Ask one of them.",
        )
    })?;
    match change {
        Change::Revoke => Ok(Status::Revoked),
        _ if issued.status == Status::Revoked => {
            Err(Denial::new(Code::Revoked, "it has been revoked").into())
        }
        _ if issued.kind == ASSERTION => Err(Error::forbidden(
            "an assertion has no suspension entry",
            "Revoke it, and sign a new one.",
        )),
        Change::Suspend => Ok(Status::Suspended),
        _ if issued.suspended_by.is_some_and(|by| by < rank) => Err(Error::forbidden(
            "it was suspended by someone higher in the chain",
            "Ask them to resume it.",
        )),
        Change::Resume => Ok(Status::Good),
        _ => Err(Denial::malformed("this change is not known").into()),
    }
}

/// Demands the motion that the framework asks for, on whatever route the change came.
pub(super) fn guard_withdrawal(
    tx: &Transaction<'_>,
    issued: &Issued,
    status: &Status,
) -> Result<(), Error> {
    if issued.kind != ROLE || issued.status == *status || issued.status == Status::Revoked {
        return Ok(());
    }
    council::guard_sovereign(tx, issued, status)?;
    let needs = tx.framework().role(&issued.role).ok().and_then(|role| role.revoke_needs.as_ref());
    match needs.filter(|_| *status == Status::Revoked) {
        Some(action) => motions::approvers_approve(
            tx,
            action,
            motions::holding(&issued.role, &issued.subject)?,
            b"",
        ),
        None => Ok(()),
    }
}

/// Sets the status and records it. Returns the `id` of each credential that changed.
pub(super) fn apply(
    tx: &Transaction<'_>,
    issued: &Issued,
    status: &Status,
    asker: Asker<'_>,
    reason: Option<&str>,
) -> Result<Vec<String>, Error> {
    // It may have fallen with another credential earlier in this transaction.
    let Some(issued) =
        tables::by_digest(tx.db, issued.digest)?.filter(|it| it.status != Status::Revoked)
    else {
        return Ok(Vec::new());
    };
    let highest = asker.rank(&issued).into_iter().chain(issued.suspended_by).min();
    let suspended_by = highest.filter(|_| *status == Status::Suspended);
    if (&issued.status, issued.suspended_by) == (status, suspended_by) {
        return Ok(Vec::new());
    }
    let mut falling = vec![issued.clone()];
    let verb = match status {
        Status::Revoked => {
            // Their bits are set too, for readers who see only one link. Assertions stay, since
            // they were allowed when they were made.
            falling.extend(tables::delegations_beneath(tx.db, &issued)?);
            "revoke"
        }
        Status::Suspended => "suspend",
        _ => "resume",
    };
    let mut record = tx.record(Event::StatusChange, &format!("credential:{verb}"))?;
    for each in &falling {
        tables::set_status(tx.db, each, (status, suspended_by), tx.now)?;
        record.used.push(Entity::document("Credential", each.digest));
    }
    if *status != Status::Good {
        services::tables::end_sessions(tx.db, issued.digest, status)?;
    }
    tables::set_reason(tx.db, issued.digest, reason)?;
    record.agents = asker.did().cloned().map(Agents::alone).or(record.agents);
    record.tenant = issued.tenant.clone();
    record.note("subject", Some(&issued.subject));
    record.note("reasonDigest", reason.map(Digest::of));
    tx.append(&record)?;

    // A delegation made offline is filed under its digest, but its parties know it by its `id`.
    let known_as = |it: Issued| match it.credential.get("id").and_then(Value::as_str) {
        Some(own) if it.slot.is_none() => own.into(),
        _ => it.id,
    };
    Ok(falling.into_iter().map(known_as).collect())
}

/// From now on, delegations made offline to `agent` beneath the asker count as revoked.
pub(super) fn bar(tx: &Transaction<'_>, agent: &Did, asker: Asker<'_>) -> Result<(), Error> {
    if !people::tables::bar(tx.db, agent, asker.did())? {
        return Ok(());
    }
    let mut record = tx.record(Event::StatusChange, "agent:bar")?;
    record.note("subject", Some(agent));
    if let Some(did) = asker.did() {
        record.agents = Some(Agents::alone(did.clone()));
        record.tenant = tables::by_subject(tx.db, did)?.pop().and_then(|held| held.tenant);
    }
    tx.append(&record)
}

/// Ends, at this authority, what the subject holds under other authorities' lists.
fn dismiss(tx: &Transaction<'_>, subject: &Did) -> Result<(), Error> {
    people::tables::dismiss(tx.db, subject, tx.now)?;
    let mut record = tx.record(Event::StatusChange, "subject:dismiss")?;
    record.note("subject", Some(subject));
    tx.append(&record)
}
