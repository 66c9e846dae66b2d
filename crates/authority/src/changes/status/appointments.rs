//! The papers of one appointment. A party holds a role in a tenant, and renewing it makes a new
//! paper while the earlier ones run to their own ends.

use procura_policy::Change;
use procura_vc::status::Status;

use super::rights::{self, Asker};
use crate::changes::council;
use crate::credentials::{Issued, ROLE, tables};
use crate::error::Error;
use crate::transaction::Transaction;

/// The paper that was named, and then those that share its fate.
///
/// A motion is about the holder, so it reaches all their papers for that role. Without one, a
/// change to the current paper reaches those that it renewed, and one to an earlier paper stays there.
pub(super) fn falling_with(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    change: Change,
    named: &Issued,
) -> Result<Vec<Issued>, Error> {
    let mut papers = vec![named.clone()];
    if named.kind != ROLE {
        return Ok(papers);
    }
    let by_motion = rights::takes_a_motion(tx, named, change)?;
    let root = named.as_role()?;
    let territory = council::territory_of(tx.framework(), &root.role, &root.attributes);
    for other in tables::by_subject(tx.db, &named.subject)? {
        if (&other.kind, &other.role, &other.tenant) != (&named.kind, &named.role, &named.tenant)
            || other.digest == named.digest
            || other.status == Status::Revoked
        {
            continue;
        }
        let its = other.as_role()?;
        let (is_renewal, is_later) = (has_same_terms(named, &other)?, is_later(&other, named));
        match by_motion {
            true if council::territory_of(tx.framework(), &its.role, &its.attributes)
                != territory => {}
            // The holder was appointed again since, and this paper had ended already.
            true if named.status == Status::Revoked && is_later => {}
            true if asker.rank(tx, &other)?.is_some() => papers.push(other),
            false if is_renewal && is_later => return Ok(vec![named.clone()]),
            false if is_renewal => papers.push(other),
            _ if change != Change::Resume && other.in_force(tx.as_of())?.is_some() => {
                tx.warn(format!(
                    "{} also holds {} on other terms, as {}, and that stays.",
                    other.subject, other.role, other.id
                ));
            }
            _ => {}
        }
    }
    Ok(papers)
}

/// Whether a later paper has taken this one's place.
pub(crate) fn is_renewed(tx: &Transaction<'_>, paper: &Issued) -> Result<bool, Error> {
    for other in tables::by_subject(tx.db, &paper.subject)? {
        if (&other.kind, &other.role, &other.tenant) == (&paper.kind, &paper.role, &paper.tenant)
            && other.status != Status::Revoked
            && is_later(&other, paper)
            && has_same_terms(paper, &other)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

fn has_same_terms(one: &Issued, other: &Issued) -> Result<bool, Error> {
    let (ours, theirs) = (one.as_role()?, other.as_role()?);
    // A renewal may have made an attribute private, and no right depends on such a one.
    let is_public = |name: &str| [&ours, &theirs].iter().all(|it| !it.private.contains_key(name));
    Ok((&one.issuer, ours.kind, ours.attributes.only(is_public), &ours.link.grants)
        == (&other.issuer, theirs.kind, theirs.attributes.only(is_public), &theirs.link.grants))
}

fn is_later(one: &Issued, other: &Issued) -> bool {
    (one.created, one.valid_until) > (other.created, other.valid_until)
}

/// Fails, or only warns, if the change has left a tenant with nobody in a role that it must keep.
/// `papers` are as they stood before it.
pub(super) fn check_one_is_left(
    tx: &Transaction<'_>,
    papers: &[Issued],
    may_leave_none: bool,
) -> Result<(), Error> {
    for paper in papers {
        if !tx.framework().role(&paper.role).is_ok_and(|it| it.keep_one)
            || paper.in_force(tx.as_of())?.is_none()
        {
            continue;
        }
        let mut is_one_left = false;
        for other in
            tables::roles_named(tx.db, &paper.role)?.iter().filter(|it| it.tenant == paper.tenant)
        {
            is_one_left = is_one_left || tx.fault_of(other)?.is_none();
        }
        let place = paper.tenant.as_deref().unwrap_or("this authority");
        let why =
            format!("{place} with no {}, and only the operator can give it another", paper.role);
        match (is_one_left, may_leave_none) {
            (true, _) => {}
            (false, true) => tx.warn(format!("This leaves {why}.")),
            (false, false) => {
                let next = "Give someone else the role first, or add `--even-if-last`.";
                return Err(Error::forbidden(format!("this would leave {why}"), next));
            }
        }
    }
    Ok(())
}
