//! The room of people: which DIDs are one person, what they are called, which keys may still act,
//! and who is invited.

mod admin;
mod exclusions;
mod holds;
mod identities;
pub(crate) mod invitations;
pub(crate) mod key_copies;
pub(crate) mod labels;
pub(crate) mod numbers;
mod standing;
mod stored;
pub(crate) mod tables;

use std::collections::BTreeSet;

pub(crate) use admin::Admin;
pub(crate) use exclusions::HeldRoles;
pub(crate) use holds::Placer;
pub(crate) use identities::{FormerDids, Identities};
use procura_store::Tx;
use procura_vc::Did;
use procura_vc::status::Status;
pub(crate) use standing::{Line, Standing, sponsor_of};
pub(crate) use stored::{fault_of, has_its_sponsor};

use crate::error::Error;
use crate::loading::fetch;

/// Fails unless the DID may be given a role, a delegation, a seat or trust.
pub(crate) fn check_recipient(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    did.check_usable()?;
    check_current(db, did)
}

/// A DID that was rebound away is given nothing again.
pub(crate) fn check_current(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    match current_did(db, did)? {
        current if current == *did => Ok(()),
        current => {
            Err(Error::forbidden(format!("{did} was rebound to {current}"), "Use the new DID."))
        }
    }
}

/// The DID that this one's owner has now.
pub(crate) fn current_did(db: &Tx<'_>, did: &Did) -> Result<Did, Error> {
    let mut current = did.clone();
    while let Some(next) = tables::successor(db, &current)? {
        current = next;
    }
    Ok(current)
}

/// The DIDs that were rebound to this one, at any remove.
pub(crate) fn former_dids(db: &Tx<'_>, did: &Did) -> Result<BTreeSet<Did>, Error> {
    Ok(fetch(db, |flight| FormerDids::load(flight, [did].into_iter()))?.of(did))
}

/// Every DID that this one's owner has had, before it and since.
pub(crate) fn dids_over_time(db: &Tx<'_>, did: &Did) -> Result<BTreeSet<Did>, Error> {
    let current = current_did(db, did)?;
    Ok(former_dids(db, &current)?.into_iter().chain([current]).collect())
}

pub(crate) fn standing_of_key(db: &Tx<'_>, did: &Did) -> Result<Status, Error> {
    Ok(fetch(db, |flight| Standing::load(flight, &[], &[did]))?.of_key(did))
}

/// Whether delegations made offline to `agent` are barred beneath any of these parties.
pub(crate) fn is_barred(db: &Tx<'_>, agent: &Did, above: &[&Did]) -> Result<bool, Error> {
    let bars: BTreeSet<_> = db.ask(|flight| tables::bars(flight, [agent].into_iter()))?;
    Ok(standing::binds(&bars, agent, &[above, &[agent]].concat()))
}

/// Whether the operator or one of these parties has suspended all that the DID holds.
pub(crate) fn is_held(db: &Tx<'_>, did: &Did, above: &[&Did]) -> Result<bool, Error> {
    let holds: BTreeSet<_> = db.ask(|flight| tables::holds_on_dids(flight, [did].into_iter()))?;
    Ok(standing::binds(&holds, did, &[above, &[did]].concat()))
}

/// Notes that the two DIDs are one party, whose key is now the new one. A new key escapes no bar
/// or hold, and keeps those that the old one placed.
pub(crate) fn rebind(db: &Tx<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    tables::add_rebinding(db, old, new)?;
    tables::pass_on_bars_and_holds(db, old, new)?;
    labels::tables::pass_on(db, old, new)?;
    key_copies::tables::erase(db, old)?;
    for did in [old, new] {
        tables::join(db, did, &numbers::of_rebinding(old))?;
    }
    Ok(())
}

/// How many distinct parties are behind these DIDs.
pub(crate) fn count_parties(db: &Tx<'_>, dids: &BTreeSet<Did>) -> Result<usize, Error> {
    Ok(fetch(db, |flight| Identities::load(flight, dids.iter()))?.count_parties(dids))
}
