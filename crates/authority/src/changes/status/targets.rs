//! Finding the credentials that a change of status names.

use procura_policy::{Chain, Change, Denial, Target};
use procura_vc::Did;

use super::rights::Asker;
use crate::changes::slips;
use crate::credentials::tables::{self, New};
use crate::credentials::{self, DELEGATION, Issued};
use crate::error::Error;
use crate::governance::seats;
use crate::people::Admin;
use crate::transaction::Transaction;
use crate::{log, people};

/// One credential, or all of a party's over which the asker has a say.
pub(super) fn find(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    change: Change,
    target: &Target,
) -> Result<Vec<Issued>, Error> {
    let did = match (target, change) {
        (Target::Credential(id), _) if let Asker::Admin(admin) = asker => {
            return Ok(vec![credentials::find_for(tx.db, id, Some(admin.tenant()))?]);
        }
        (Target::Credential(id), _) => {
            return Ok(Vec::from_iter(named(tx, id, asker.chain(), change)?));
        }
        (Target::Agent(did), Change::Revoke) | (Target::Subject(did), _) => did,
        _ => {
            return Err(
                Denial::malformed(format!("{change} takes a credential or a subject")).into()
            );
        }
    };
    let all = tables::by_subject(tx.db, did)?;
    if let Asker::Admin(admin) = asker {
        return administered(tx, admin, target, did, all);
    }
    let is_in_chain = asker.chain().is_some_and(|it| it.links().any(|link| link.subject == *did));
    if all.is_empty() && !is_in_chain {
        slips::check_unseen(tx, did, asker.did())?;
    }
    let mut held = Vec::new();
    for issued in all {
        let has_sponsor = tx.framework().role(&issued.role).is_ok_and(|it| it.sponsor.is_some());
        let is_meant =
            matches!(target, Target::Subject(_)) || issued.kind == DELEGATION || has_sponsor;
        if is_meant && asker.rank(tx, &issued)?.is_some() {
            held.push(issued);
        }
    }
    // Barring needs no credential, since one made offline has never been seen here.
    if held.is_empty()
        && change != Change::Revoke
        && !is_in_chain
        && !may_hold_something(tx, asker, did)?
    {
        return Err(Error::NotFound(format!(
            "nothing was done: no credential of {did} was found to {change}; check the DID in `procura list`"
        )));
    }
    let current = people::current_did(tx.db, did)?;
    if asker.did().is_none() && current != *did {
        tx.warn(format!("{did} was rebound to {current}, which this does not touch."));
    }
    Ok(held)
}

/// An admin's word reaches only credentials on file, and never the DID itself, which other tenants share.
fn administered(
    tx: &Transaction<'_>,
    admin: &Admin,
    target: &Target,
    did: &Did,
    mut all: Vec<Issued>,
) -> Result<Vec<Issued>, Error> {
    admin.check_people()?;
    let is_agents = |it: &Issued| {
        it.kind == DELEGATION || tx.framework().role(&it.role).is_ok_and(|it| it.sponsor.is_some())
    };
    all.retain(|it| {
        admin.sees(&it.role, it.tenant.as_deref())
            && (matches!(target, Target::Subject(_)) || is_agents(it))
    });
    let (held, mut beyond): (Vec<_>, Vec<_>) = all.into_iter().partition(|it| admin.is_over(it));
    beyond.retain(|it| it.is_running(tx.now));
    if held.is_empty() {
        beyond.iter().try_for_each(|it| admin.check_role(&it.role, it.tenant.as_deref()))?;
        return Err(Error::NotFound(format!(
            "nothing was done: {did} holds nothing that you administer; check the DID in `procura list`"
        )));
    }
    for issued in beyond {
        tx.warn(format!("The {} stays, since you do not administer that role.", issued.in_words()));
    }
    Ok(held)
}

/// Whether a DID with no credential on file is known to act here, or could without being known.
fn may_hold_something(tx: &Transaction<'_>, asker: Asker<'_>, did: &Did) -> Result<bool, Error> {
    let placers = people::tables::holds_on(tx.db, did)?;
    if placers.contains(&asker.placer())
        || log::evidence::tables::has_stood_in_a_chain(tx.db, did, asker.did())?
    {
        return Ok(true);
    }
    if asker.did().is_some() {
        return Ok(false);
    }
    if !placers.is_empty()
        || tx.rules.is_issuer(did)
        || seats::bodies(tx.db, tx.framework())?.iter().any(|body| body.members.contains(did))
        || !tables::sponsored_by(tx.db, tx.framework(), did)?.is_empty()
    {
        return Ok(true);
    }
    // A community's roles count only if their status is kept here. Any other issuer's need not be.
    let community_role = tx.framework().consent().map(|rules| &rules.role);
    let has_outsiders =
        tx.rules.verifier.trust().issuers().iter().any(|it| Some(&it.role) != community_role);
    if has_outsiders {
        tx.warn(format!("{did} has never been seen here. Check the DID."));
    }
    Ok(has_outsiders)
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
    let Some(chain) = chain.and_then(down_to_it) else { return on_file(tx, id).map(Some) };
    tx.check_kept_here(&chain)?;
    let (leaf, digest) = (chain.leaf(), chain.leaf().digest());
    if leaf.status.is_empty() && tables::by_digest(tx.db, digest)?.is_none() {
        if change == Change::Resume {
            return Ok(None);
        }
        // Its own `id` was never checked for uniqueness, so it is filed under its digest.
        let (id, body) = (digest.to_string(), leaf.secured.to_json());
        let new = New {
            kind: DELEGATION,
            digest,
            id: &id,
            slot: None,
            body: &body,
            resource: None,
            signed_with: &[],
        };
        tables::add(tx.db, &chain, &new, tx.now)?;
    }
    on_file(tx, &digest.to_string()).map(Some)
}

fn on_file(tx: &Transaction<'_>, id: &str) -> Result<Issued, Error> {
    match (credentials::find(tx.db, id), tx.rules.restored) {
        (Err(Error::NotFound(why)), Some(at)) => Err(Error::NotFound(format!(
            "{why}. If it is newer than the backup that was restored at {at}, nobody accepts it any more"
        ))),
        (found, _) => found,
    }
}
