//! Moving a party to a new key. Nothing that the old key could do stays with it.

use std::collections::BTreeSet;

use procura_issuer::NewRole;
use procura_policy::framework::COUNCIL;
use procura_policy::{Denial, Facts, RoleCredential};
use procura_vc::Did;
use procura_vc::status::Status;
use serde_json::{Value, json};

use super::status::{self, Asker};
use super::{board, council, issuing, slips};
use crate::credentials::{self, Issued, ROLE, tables};
use crate::error::Error;
use crate::governance::{self, Board, seats};
use crate::transaction::Transaction;
use crate::{consent, people};

/// Returns the roles that were issued again.
pub(crate) fn rebind(tx: &Transaction<'_>, old: &Did, new: &Did) -> Result<Vec<Value>, Error> {
    check_rebindable(tx, old, new)?;
    let (held, was_seated) = (tables::by_subject(tx.db, old)?, move_seats(tx, old, new)?);
    if held.is_empty() && !was_seated {
        return Err(Error::NotFound(format!(
            "{old} has never held a credential or a seat here; check the DID"
        )));
    }
    let mut moved = Vec::new();
    for issued in &held {
        moved.extend(move_role(tx, issued, new)?);
    }
    for issued in &held {
        status::apply(tx, issued, &Status::Revoked, Asker::Operator, None)?;
        move_assertions(tx, issued, new)?;
    }
    status::bar(tx, old, Asker::Operator)?;
    people::rebind(tx.db, old, new)?;
    seats::guard_quorums(tx.db, tx.framework(), new)?;
    tx.append(&tx.record_change("party:rebind", None, &json!({ "old": old, "new": new }))?)?;
    Ok(moved)
}

fn check_rebindable(tx: &Transaction<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    people::check_current(tx.db, old)?;
    people::check_recipient(tx.db, new)?;
    slips::check_given_to(tx, new)?;
    // The old key is barred for good, so the new one must be one that can sign here.
    if !["key", "jwk", "web"].contains(&new.method()) {
        let denial = Denial::malformed(format!("{new} is not a did:key, did:jwk or did:web"));
        return Err(denial.advising("Copy the new DID from its owner's `procura did`.").into());
    }
    if old == tx.rules.did() {
        return Err(Error::forbidden(
            "this is the authority's own DID",
            "Replace its key with `procura key rotate`.",
        ));
    }
    // Dropping the entry here would end, unasked, every credential that it has issued.
    if tx.rules.is_issuer(old) {
        return Err(Error::forbidden(
            format!("{old} is a trusted issuer, and its key could go on issuing"),
            "Run `procura trust remove` for it first, and `procura trust add` for the new DID.",
        ));
    }
    // Merging two holders into one could leave too few approvers for a rule to apply.
    if old == new || tables::by_subject(tx.db, new)?.iter().any(|it| it.kind == ROLE) {
        return Err(Error::forbidden(
            format!("{new} is already in use here"),
            "Rebind to a fresh key.",
        ));
    }
    Ok(())
}

/// Gives each of the old DID's seats to the new one, and says whether it had any. Without the
/// body's motion, an operator could take its seats or empty them.
fn move_seats(tx: &Transaction<'_>, old: &Did, new: &Did) -> Result<bool, Error> {
    let swapped = |members: &BTreeSet<Did>| {
        if members.contains(new) {
            return Err(Error::forbidden(
                format!("{new} already sits beside {old}"),
                "Rebind to a fresh key.",
            ));
        }
        Ok(members
            .iter()
            .map(|it| if it == old { new } else { it }.clone())
            .collect::<BTreeSet<_>>())
    };
    let mut was_seated = false;
    if let Some(present) = governance::tables::board(tx.db)?.filter(|it| it.members.contains(old)) {
        board::set(tx, &Board::new(swapped(&present.members)?, Some(present.quorum)))?;
        was_seated = true;
    }
    for community in consent::tables::communities(tx.db)? {
        let members = consent::council_of(&community)?;
        if members.contains(old) {
            let mut next = community.clone();
            next.attributes.overwrite(Facts::from_pairs(
                swapped(&members)?.iter().map(|did| format!("{COUNCIL}={did}")),
            )?);
            council::change(tx, &community, &next)?;
            was_seated = true;
        }
    }
    Ok(was_seated)
}

/// Issues the role again, if it is this authority's and has time left to run.
fn move_role(tx: &Transaction<'_>, issued: &Issued, new: &Did) -> Result<Option<Value>, Error> {
    if issued.kind != ROLE || issued.status == Status::Revoked {
        return Ok(None);
    }
    let (root, is_own) = (issued.as_role()?, issued.issuer == *tx.rules.did());
    if is_own && root.link.valid_until < tx.now {
        return Ok(None);
    }
    if !is_own || tx.rules.verifier.trust().check(&root, tx.framework()).is_err() {
        return status::guard_withdrawal(tx, issued, &Status::Revoked).map(|()| None);
    }
    // The approval of the new credential covers the end of the old one.
    let credential = issuing::issue(tx, &same_but_for(&root, new)?)?;
    if issued.status == Status::Suspended {
        let moved = credentials::find(tx.db, procura_vc::json::string(&credential, "id")?)?;
        status::apply(tx, &moved, &Status::Suspended, Asker::Operator, None)?;
    }
    Ok(Some(credential))
}

/// Findings signed under a link stay good. The right to withdraw them passes to the new key.
fn move_assertions(tx: &Transaction<'_>, link: &Issued, new: &Did) -> Result<(), Error> {
    for assertion in tables::assertions_under(tx.db, link.root())? {
        let parties = assertion.parties.iter().map(|it| if *it == link.subject { new } else { it });
        tables::set_parties(tx.db, assertion.digest, parties)?;
    }
    Ok(())
}

fn same_but_for(root: &RoleCredential, new: &Did) -> Result<NewRole, Error> {
    let (from, mut role) = (root.link.valid_from, NewRole::like(root));
    let term = format!("{}s", root.link.valid_until.since(from).as_secs()).parse()?;
    (role.to, role.valid_from, role.valid_for) = (new.clone(), Some(from), Some(term));
    Ok(role)
}
