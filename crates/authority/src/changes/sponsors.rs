//! Roles that a human answers for. Each stands and falls with its sponsor.
//!
//! Decisions ask about the sponsor each time. This also sets the role's own bits, for those who
//! read only status lists.

use std::collections::BTreeSet;

use procura_policy::framework::Role;
use procura_policy::{Kind, RoleCredential};
use procura_vc::Did;

use super::status::{Asker, marks};
use crate::credentials::{DELEGATION, Issued, ROLE, tables};
use crate::error::Error;
use crate::people::{self, Placer};
use crate::rules::Rules;
use crate::transaction::Transaction;

/// Fails unless a new role's sponsor, if it has one, is a human in office.
pub(super) fn check(tx: &Transaction<'_>, root: &RoleCredential) -> Result<(), Error> {
    let Some(sponsor) = people::sponsor_of(tx.framework(), root) else { return Ok(()) };
    let held = tables::by_subject(tx.db, &sponsor)?;
    let mut is_human = false;
    for role in held.iter().filter(|it| it.kind == ROLE) {
        is_human |= role.as_role()?.kind == Kind::Human;
    }
    let next = "Name a person who holds a role in this tenant.";
    if held.iter().all(|it| it.tenant.is_some() && it.tenant != root.tenant) {
        tx.warn(format!(
            "The sponsor {sponsor} holds nothing in this tenant, so only `--subject` can stop them."
        ));
    }
    if !held.is_empty() && !is_human {
        let what = if held.iter().all(|it| it.kind == DELEGATION) {
            "someone's agent"
        } else {
            "not a human"
        };
        return Err(Error::forbidden(format!("the sponsor {sponsor} is {what}"), next));
    }
    if !people::has_its_sponsor(tx.db, root, tx.as_of())? {
        return Err(Error::forbidden(
            format!("the sponsor {sponsor} has no role in force here"),
            next,
        ));
    }
    Ok(())
}

/// Brings the roles that a party sponsors into line with how it now stands. They are revoked if
/// someone has `offboarded` it, and else suspended or resumed. Returns each `id` that changed.
pub(super) fn follow(
    tx: &Transaction<'_>,
    sponsor: &Did,
    offboarded: Option<Asker<'_>>,
) -> Result<Vec<String>, Error> {
    let mut changed = Vec::new();
    if tx.framework().roles().iter().all(|role| role.sponsor.is_none()) {
        return Ok(changed);
    }
    for did in people::dids_over_time(tx.db, sponsor)? {
        for role in tables::sponsored_by(tx.db, tx.framework(), &did)? {
            changed.extend(align(tx, &role, offboarded)?);
        }
    }
    Ok(changed)
}

/// The same for every sponsor, under the rules as this transaction has left them.
pub(crate) fn follow_all(tx: &Transaction<'_>) -> Result<(), Error> {
    let rules =
        Rules::load(tx.db, Some(tx.rules.version.clone()), |_| Ok(tx.rules.signer.clone()))?;
    let has_sponsor = |role: &&Role| role.sponsor.is_some();
    let sponsored =
        tx.framework().roles().iter().chain(rules.framework().roles()).filter(has_sponsor);
    let after = Transaction::new(tx.config, &rules, tx.db, tx.now);
    for name in sponsored.map(|role| &role.name).collect::<BTreeSet<_>>() {
        for role in tables::roles_named(tx.db, name)?.iter().filter(|it| it.is_running(tx.now)) {
            align(&after, role, None)?;
        }
    }
    tx.plan.borrow_mut().extend(after.plan.take());
    Ok(())
}

/// Brings one role into line with its sponsor.
pub(super) fn align(
    tx: &Transaction<'_>,
    role: &Issued,
    offboarded: Option<Asker<'_>>,
) -> Result<Vec<String>, Error> {
    if people::has_its_sponsor(tx.db, &role.as_role()?, tx.as_of())? {
        return Ok(Vec::from_iter(marks::lift(
            tx,
            role,
            &Placer::Sponsor,
            &Placer::Sponsor,
            None,
        )?));
    }
    // Only those who could revoke the role itself end it for good.
    match offboarded.map(Asker::placer) {
        Some(by)
            if by == Placer::Operator
                || by == Placer::Party(role.issuer.clone())
                || tx.admin().is_some_and(|it| it.is_over(role)) =>
        {
            marks::revoke(tx, role, &by, Some("its sponsor was offboarded"))
        }
        _ => Ok(Vec::from_iter(marks::hold(tx, role, &Placer::Sponsor, None)?)),
    }
}
