//! The table `exchanges`.

use procura_store::{Tx, params};
use procura_vc::{Did, Digest, Timestamp};
use serde::Deserialize;
use serde_json::json;

use super::Exchange;
use crate::error::{Error, stored};

#[derive(Deserialize)]
struct Versioned<T> {
    #[serde(rename = "format1")]
    state: T,
}

/// The exchange with this secret, and when it lapses.
pub(crate) fn find<T: Exchange>(
    db: &Tx<'_>,
    secret: &str,
    now: Timestamp,
) -> Result<Option<(T, Timestamp)>, Error> {
    let sql = "SELECT state, lapses FROM exchanges WHERE id = ?1 AND kind = ?2 AND lapses >= ?3";
    let Some(mut row) = db.row(sql, params![&Digest::of(secret), T::KIND, now.millis()])? else {
        return Ok(None);
    };
    let state = stored::<Versioned<T>>(&row.take::<String>()?)?.state;
    Ok(Some((state, Timestamp::from_millis(row.take()?))))
}

pub(crate) fn set<T: Exchange>(
    db: &Tx<'_>,
    secret: &str,
    state: &T,
    lapses: Timestamp,
) -> Result<(), Error> {
    let sql = "INSERT INTO exchanges (id, kind, lapses, state) VALUES (?1, ?2, ?3, ?4) ON CONFLICT (id) DO UPDATE SET lapses = ?3, state = ?4";
    db.execute(
        sql,
        params![&Digest::of(secret), T::KIND, lapses.millis(), &json!({ "format1": state })],
    )?;
    Ok(())
}

pub(crate) fn has_lapsed(db: &Tx<'_>, now: Timestamp) -> Result<bool, procura_store::Error> {
    Ok(db
        .row("SELECT id FROM exchanges WHERE lapses < ?1 LIMIT 1", params![now.millis()])?
        .is_some())
}

pub(crate) fn prune(db: &Tx<'_>, now: Timestamp) -> Result<(), procura_store::Error> {
    db.execute("DELETE FROM exchanges WHERE lapses < ?1", params![now.millis()]).map(drop)
}

/// After a restore, any of them may have been used.
pub(crate) fn start_afresh(db: &Tx<'_>) -> Result<(), procura_store::Error> {
    db.execute("DELETE FROM exchanges WHERE TRUE", &[]).map(drop)
}

/// An answer waits for its service with the holder's DID and attributes.
pub(crate) fn erase(db: &Tx<'_>, did: &Did) -> Result<(), procura_store::Error> {
    db.execute("DELETE FROM exchanges WHERE state LIKE ?1", params![format!("%\"{did}\"%")])
        .map(drop)
}
