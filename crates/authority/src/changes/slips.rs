//! Doubting a DID that is a near miss of one that is known here.

use procura_policy::Denial;
use procura_vc::Did;

use crate::error::Error;
use crate::transaction::Transaction;
use crate::{credentials, log};

/// `did:key:z6Mk` and four more characters.
const SHARED_START: usize = 16;

fn near_miss(did: &Did, meant: &Did) -> Error {
    let why = format!("nothing was done: {did} is not known here, but {meant} is");
    Denial::malformed(why).advising("Copy the DID again.").into()
}

/// For taking something from a DID that has never been seen. A slip would leave its owner at work,
/// while the asker believes that they are stopped. An asker hears only of DIDs that share a chain with it.
pub(super) fn check_unseen(
    tx: &Transaction<'_>,
    did: &Did,
    asker: Option<&Did>,
) -> Result<(), Error> {
    match credentials::tables::subjects(tx.db, asker)?
        .iter()
        .find(|known| did.is_near_miss_of(known))
    {
        Some(meant) => Err(near_miss(did, meant)),
        None => Ok(did.check_usable()?),
    }
}

/// For giving something to a key. Half of all slips in one still spell a key, so it is compared with
/// those that begin alike. One of those that has signed here is certainly the real one.
pub(super) fn check_given_to(tx: &Transaction<'_>, did: &Did) -> Result<(), Error> {
    let Some(start) = did.as_str().get(..SHARED_START).filter(|_| did.method() == "key") else {
        return Ok(());
    };
    let alike = credentials::tables::subjects_from(tx.db, start)?;
    if alike.iter().any(|(known, _)| known == did) {
        return Ok(());
    }
    for (known, tenant) in alike.iter().filter(|(known, _)| did.is_near_miss_of(known)) {
        let may_be_told = tx.admin().is_none_or(|it| it.tenant().unwrap_or_default() == tenant);
        if may_be_told && log::tables::has_acted(tx.db, tenant, known)? {
            return Err(near_miss(did, known));
        }
    }
    Ok(())
}
