//! Which DIDs count as one person, and why.

use std::collections::{BTreeMap, BTreeSet};

use procura_vc::Did;
use serde::Serialize;

use crate::error::Error;
use crate::loading::fetch;
use crate::people::{Identities, numbers, tables};
use crate::transaction::Transaction;

/// Several DIDs that count as one person in votes and separations.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Party {
    /// Each DID, with what joins it to others, in words.
    pub dids: BTreeMap<Did, BTreeSet<String>>,
}

pub(crate) fn all(tx: &Transaction<'_>) -> Result<Vec<Party>, Error> {
    let joins = tables::shared_names(tx.db)?;
    let identities =
        fetch(tx.db, |flight| Identities::load(flight, joins.iter().map(|(did, _)| did)))?;
    let mut parties = BTreeMap::<Did, Party>::new();
    for (did, name) in joins {
        let party = parties.entry(identities.party_of(&did)).or_default();
        party.dids.entry(did).or_default().insert(numbers::in_words(&name));
    }
    Ok(parties.into_values().collect())
}

/// Each set of issuers that shares a numbering.
pub(crate) fn numberings(tx: &Transaction<'_>) -> Result<Vec<BTreeSet<Did>>, Error> {
    let mut sets = BTreeMap::<String, BTreeSet<Did>>::new();
    for (issuer, numbering) in tables::numberings(tx.db)? {
        sets.entry(numbering).or_default().insert(issuer);
    }
    Ok(sets.into_values().collect())
}
