//! The room of what waits for someone: agents' requests, motions, and what is to be fetched.

pub(crate) mod chains;
mod confirmations;
pub(crate) mod motions;
pub(crate) mod requests;

pub(crate) use confirmations::{Confirmations, Use};
use procura_store::{Error, Tx};
use procura_vc::{Did, Timestamp};

/// Whether [`prune`] would find anything. Asking takes no lock.
pub(crate) fn has_lapsed(db: &Tx<'_>, now: Timestamp) -> Result<bool, Error> {
    Ok(requests::tables::has_lapsed(db, now - requests::KEPT_AFTER_LAPSE)?
        || motions::tables::has_lapsed(db, now)?
        || chains::tables::has_lapsed(db, now)?)
}

pub(crate) fn prune(db: &Tx<'_>, now: Timestamp) -> Result<(), Error> {
    requests::tables::prune(db, now - requests::KEPT_AFTER_LAPSE)?;
    motions::tables::prune(db, now)?;
    chains::tables::prune(db, now)
}

/// Deletes all that is by, for or about this DID.
pub(crate) fn erase(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    requests::tables::erase(db, did)?;
    motions::tables::erase_about(db, did)?;
    chains::tables::erase(db, did)
}

/// A backup cannot know which yes or motion was used after it.
pub(crate) fn start_afresh(db: &Tx<'_>) -> Result<(), Error> {
    requests::tables::remove_all(db)?;
    motions::tables::remove_all(db)
}
