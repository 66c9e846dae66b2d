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
        let is_renewal = (&other.issuer, its.kind, &its.attributes, &its.link.grants)
            == (&named.issuer, root.kind, &root.attributes, &root.link.grants);
        let is_later = (other.created, other.valid_until) > (named.created, named.valid_until);
        match by_motion {
            true if council::territory_of(tx.framework(), &its.role, &its.attributes)
                != territory => {}
            // The holder was appointed again since, and this paper had ended already.
            true if named.status == Status::Revoked && is_later => {}
            true if rights::rank(tx, &asker.placer(), &other)?.is_some() => papers.push(other),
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
