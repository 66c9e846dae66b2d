//! The room of people: which DIDs are one person, and which keys may still act.

mod identities;
mod standing;
pub(crate) mod tables;

use std::collections::BTreeSet;

pub(crate) use identities::{FormerDids, Identities};
use procura_store::Tx;
use procura_vc::Did;
pub(crate) use standing::Standing;

use crate::error::Error;
use crate::loading::fetch;

/// Fails unless the DID may be given a role, a delegation, a seat or trust.
pub(crate) fn check_recipient(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    did.check_usable()?;
    check_current(db, did)
}

/// A DID that was rebound away is given nothing again.
pub(crate) fn check_current(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    let rebound: Vec<_> = db.ask(|flight| tables::successors(flight, [did].into_iter()))?;
    match rebound.first() {
        Some((_, successor)) => {
            Err(Error::forbidden(format!("{did} was rebound to {successor}"), "Use the new DID."))
        }
        None => Ok(()),
    }
}

/// Whether delegations made offline to `agent` are barred beneath any of these parties.
pub(crate) fn is_barred(db: &Tx<'_>, agent: &Did, above: &[&Did]) -> Result<bool, Error> {
    let bars: BTreeSet<_> = db.ask(|flight| tables::bars(flight, [agent].into_iter()))?;
    Ok(standing::is_barred(&bars, agent, above))
}

/// Notes that the two DIDs are one party, whose key is now the new one.
pub(crate) fn rebind(db: &Tx<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    tables::add_rebinding(db, old, new)?;
    for did in [old, new] {
        tables::join(db, did, &format!("key {old}"))?;
    }
    Ok(())
}

/// How many distinct parties are behind these DIDs.
pub(crate) fn count_parties(db: &Tx<'_>, dids: &BTreeSet<Did>) -> Result<usize, Error> {
    let identities = fetch(db, |flight| Identities::load(flight, dids.iter()))?;
    Ok(dids.iter().map(|did| identities.party_of(did)).collect::<BTreeSet<_>>().len())
}
