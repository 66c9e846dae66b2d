//! What parties and agents are called. Names live beside the log, and never in it.

pub(crate) mod tables;

use procura_store::{Error, Tx};
use procura_vc::Did;

use crate::credentials::{DELEGATION, Issued};

/// The name of a credential's holder: the one that a delegator gave its agent, or else a party's.
pub(crate) fn of_holder(db: &Tx<'_>, issued: &Issued) -> Result<Option<String>, Error> {
    let namer = Some(&issued.issuer).filter(|_| issued.kind == DELEGATION);
    of(db, &issued.subject, issued.tenant.as_deref(), namer)
}

pub(crate) fn of(
    db: &Tx<'_>,
    did: &Did,
    tenant: Option<&str>,
    namer: Option<&Did>,
) -> Result<Option<String>, Error> {
    match tables::name(db, did, tenant, namer)? {
        None if namer.is_some() => tables::name(db, did, tenant, None),
        name => Ok(name),
    }
}
