//! Moving a party to a new key. Nothing that the old key could do stays with it.

use std::collections::BTreeSet;

use procura_issuer::NewRole;
use procura_policy::framework::{COUNCIL, IssuedBy};
use procura_policy::{Change, Denial, Facts, RoleCredential};
use procura_vc::status::Status;
use procura_vc::{Did, Timestamp};
use serde_json::{Value, json};

use super::administration::limits;
use super::status::{self, marks};
use super::{board, council, issuing, slips, sponsors};
use super::{owners, subscriptions};
use crate::credentials::{self, Issued, ROLE, tables};
use crate::error::Error;
use crate::governance::{self, Board, seats};
use crate::people::Placer;
use crate::plan::counted;
use crate::transaction::Transaction;
use crate::{consent, people};

/// Returns the roles that were issued again. Findings from `compromised_since` on are revoked.
pub(crate) fn rebind(
    tx: &Transaction<'_>,
    old: &Did,
    new: &Did,
    compromised_since: Option<Timestamp>,
) -> Result<Vec<Value>, Error> {
    limits::check_rebinding(tx, old, new)?;
    // A theft is often dated only after the key has been replaced.
    if let Some(since) = compromised_since
        && people::tables::successor(tx.db, old)?.as_ref() == Some(new)
    {
        return revoke_findings(tx, old, since)
            .and_then(|()| record(tx, old, new, Some(since)))
            .map(|()| Vec::new());
    }
    check_rebindable(tx, old, new)?;
    let (held, was_seated) =
        (tables::by_subject(tx.db, old)?, move_seats(tx, old, new, Approval::Needed)?);
    if held.is_empty() && !was_seated {
        return Err(Error::NotFound(format!(
            "{old} has never held a credential or a seat here; check the DID"
        )));
    }
    people::tables::pass_on_splits(tx.db, old, new)?;
    let mut moved = Vec::new();
    for issued in &held {
        moved.extend(move_role(tx, issued, new)?);
    }
    if compromised_since.is_none() {
        warn_of_findings(tx, old)?;
    }
    replace_key(tx, old, new, compromised_since)?;
    seats::guard_quorums(tx.db, tx.framework(), new)?;
    if people::is_held(tx.db, new, &[])? {
        tx.warn(format!(
            "{old} was suspended, so {new} is too. End that with `procura resume --subject {new}`."
        ));
    }
    Ok(moved)
}

/// Ends all that the old key holds, and passes its history to the new one.
pub(super) fn replace_key(
    tx: &Transaction<'_>,
    old: &Did,
    new: &Did,
    compromised_since: Option<Timestamp>,
) -> Result<(), Error> {
    if let Some(since) = compromised_since {
        revoke_findings(tx, old, since)?;
    }
    for issued in tables::by_subject(tx.db, old)? {
        marks::revoke(tx, &issued, &Placer::Operator, None)?;
        move_assertions(tx, &issued, new)?;
        for placer in people::tables::holds_on(tx.db, &issued.digest)? {
            people::tables::lift_hold(tx.db, &issued.digest, &placer)?;
            // An outside issuer makes the new paper later, so the operator's hold waits on the key.
            if placer == Placer::Operator && issued.kind == ROLE && issued.issuer != *tx.rules.did()
            {
                marks::hold_subject(tx, new, &placer)?;
            }
        }
    }
    people::rebind(tx.db, old, new)?;
    if consent::tables::withdrawn_owners(tx.db)?.contains(old) {
        owners::mark(tx, new, true, None)?;
    }
    subscriptions::end_all(tx, old)?;
    crate::inbox::requests::tables::pass_on(tx.db, old, new)?;
    marks::bar(tx, old, &Placer::Operator)?;
    tx.plan.borrow_mut().will_for_good("replace", format!("the key {old} with {new}"));
    record(tx, old, new, compromised_since)?;
    sponsors::follow(tx, new, None).map(drop)
}

fn record(
    tx: &Transaction<'_>,
    old: &Did,
    new: &Did,
    compromised_since: Option<Timestamp>,
) -> Result<(), Error> {
    let mut record = tx.record_change("party:rebind", None, &json!({ "old": old, "new": new }))?;
    record.note("subject", Some(old));
    record.note("successor", Some(new));
    record.note("compromisedSince", compromised_since);
    tx.append(&record)
}

/// The authority's own clock dates a finding, so a thief cannot make one look earlier.
fn revoke_findings(tx: &Transaction<'_>, old: &Did, since: Timestamp) -> Result<(), Error> {
    if since > tx.now {
        let denial =
            Denial::malformed(format!("`--compromised-since` is {since}, which is still to come"));
        return Err(denial.advising("Give the last time when the key was surely safe.").into());
    }
    let (reason, mut revoked) = (format!("its key was compromised since {since}"), 0);
    for finding in tables::findings_by(tx.db, old)?.iter().filter(|it| it.created >= since) {
        revoked += marks::revoke(tx, finding, &Placer::Operator, Some(&reason))?.len();
    }
    tx.warn(format!(
        "This revokes {} signed since {since}. Honest ones among them must be signed again.",
        counted(revoked, "finding")
    ));
    Ok(())
}

fn warn_of_findings(tx: &Transaction<'_>, old: &Did) -> Result<(), Error> {
    let standing =
        tables::findings_by(tx.db, old)?.iter().filter(|it| it.status == Status::Good).count();
    if standing > 0 {
        let findings = counted(standing, "finding");
        tx.warn(format!("The old key signed {findings}, which this leaves valid. If it was stolen, run this with `--compromised-since TIME`."));
    }
    Ok(())
}

fn check_rebindable(tx: &Transaction<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    people::check_current(tx.db, old)?;
    people::check_recipient(tx.db, new)?;
    slips::check_given_to(tx, new)?;
    // The old key is barred for good, so the new one must be one that can sign here.
    if !["key", "jwk", "web", "webvh"].contains(&new.method()) {
        let denial =
            Denial::malformed(format!("{new} is not a did:key, did:jwk, did:web or did:webvh"));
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

/// Whether a body has still to approve a change of its seats.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Approval {
    Needed,
    /// It did so before a restore.
    Given,
}

/// Gives each of the old DID's seats to the new one, and says whether it had any. Without the
/// body's motion, an operator could take its seats or empty them.
pub(super) fn move_seats(
    tx: &Transaction<'_>,
    old: &Did,
    new: &Did,
    approval: Approval,
) -> Result<bool, Error> {
    let swapped = |members: &BTreeSet<Did>| {
        if members.contains(new) && approval == Approval::Needed {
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
        let next = Board::new(swapped(&present.members)?, Some(present.quorum));
        match approval {
            Approval::Needed => board::set(tx, &next)?,
            Approval::Given => board::seat(tx, &next, "board:set")?,
        }
        was_seated = true;
    }
    for community in consent::tables::communities(tx.db)? {
        let members = consent::council_of(&community)?;
        if members.contains(old) {
            let mut next = community.clone();
            next.attributes.overwrite(Facts::from_pairs(
                swapped(&members)?.iter().map(|did| format!("{COUNCIL}={did}")),
            )?);
            match approval {
                Approval::Needed => council::change(tx, &community, &next)?,
                Approval::Given => council::seat(tx, &community, &next)?,
            }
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
    let holds = people::tables::holds_on(tx.db, &issued.digest)?;
    let obstacle = match tx.rules.verifier.trust().check(&root, tx.framework()) {
        _ if !is_own => Some("it is another issuer's".into()),
        Ok(())
            if tx.framework().role(&root.role)?.issued_by == IssuedBy::Admins
                && tx.admin().is_none() =>
        {
            Some("only an admin gives it".into())
        }
        Err(denial) => Some(denial.detail().to_owned()),
        Ok(_) if people::has_its_sponsor(tx.db, &root, tx.as_of())? => None,
        Ok(_) => Some("its sponsor is out of office".into()),
    };
    if let Some(why) = obstacle {
        tx.warn(format!(
            "The {} does not move, since {why}. It must be issued to the new key afresh.",
            issued.in_words()
        ));
        return status::guard_withdrawal(tx, issued, Change::Revoke).map(|()| None);
    }
    limits::check_named(tx, &root)?;
    // The approval of the new credential covers the end of the old one.
    let credential = issuing::issue(tx, &same_but_for(&root, new)?)?;
    super::private::follow(tx, &root, new)?;
    let moved = credentials::find(tx.db, procura_vc::json::string(&credential, "id")?)?;
    for placer in &holds {
        marks::hold(tx, &moved, placer, None)?;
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
