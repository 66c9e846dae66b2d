//! What was seen of other authorities' status lists and of `did:webvh` logs.
//!
//! Anyone can make DIDs, so a log is first kept among the newcomers, who have a fixed number of
//! rows. One that must make room is forgotten, unless its DID is known here by then.

use std::sync::Arc;

use procura_resolver::Memory;
use procura_store::{Error, Lock, Store, Tx};
use procura_vc::{Did, ErrorKind};

use crate::credentials::lists::tables;
use crate::{credentials, governance};

const MOST_NEWCOMERS: usize = 1000;

/// Stands before the name of a newcomer's log.
const NEWCOMER: &str = "newcomer:";

/// Keeps what was seen across restarts and replicas.
pub(crate) struct SeenLists(pub Arc<Store>);

impl Memory for SeenLists {
    fn update(
        &self,
        name: &str,
        change: &mut dyn FnMut(Option<&str>) -> Result<String, procura_vc::Error>,
    ) -> Result<(), procura_vc::Error> {
        // A log is named `did:webvh:SCID`, and a list by its signer, a space and its URL.
        let is_log = !name.contains(' ');
        // Logs share one lock, since a new one moves the row of another.
        let lock = if is_log { "DID logs".into() } else { format!("list {name}") };
        let outcome = self.0.write_under(&Lock::named(lock), |db| {
            let mut earlier = tables::seen_list(db, name)?;
            let is_newcomer = is_log && earlier.is_none();
            let row = if is_newcomer { format!("{NEWCOMER}{name}") } else { name.into() };
            if is_newcomer {
                earlier = tables::seen_list(db, &row)?;
            }
            let seen = match change(earlier.as_deref()) {
                Ok(seen) => seen,
                Err(refusal) => return Ok(Err(refusal)),
            };
            if is_newcomer && earlier.is_none() {
                make_room(db, &row)?;
            }
            if Some(&seen) != earlier.as_ref() {
                tables::set_seen_list(db, &row, &seen)?;
            }
            Ok::<_, Error>(Ok(()))
        });
        outcome.map_err(|cause| procura_vc::Error::new(ErrorKind::Unavailable, cause))?
    }
}

/// The row that leaves is the one after the new one. Names are hashes, so that is any of them.
fn make_room(db: &Tx<'_>, new: &str) -> Result<(), Error> {
    let rows = tables::seen_names_from(db, NEWCOMER)?;
    let leaving = rows.iter().find(|row| row.as_str() > new).or(rows.first());
    let Some(row) = leaving.filter(|_| rows.len() >= MOST_NEWCOMERS) else { return Ok(()) };
    let name = row.trim_start_matches(NEWCOMER);
    match is_known(db, name)? {
        true => tables::rename_seen_list(db, row, name),
        false => tables::remove_seen_list(db, row),
    }
}

/// Whether a DID of this log has held or given a credential here, is trusted, or is on the board.
fn is_known(db: &Tx<'_>, log: &str) -> Result<bool, Error> {
    let start = format!("{log}:");
    let is_of_log = |did: &Did| did.as_str().starts_with(&start);
    Ok(credentials::tables::knows_any_from(db, &start)?
        || governance::tables::issuers(db)?.iter().any(|it| is_of_log(&it.did))
        || governance::tables::board(db)?.is_some_and(|it| it.members.iter().any(is_of_log)))
}
