//! The SQL of `cosigned` and `witness_logs`.

use std::collections::BTreeMap;

use procura_store::{Error, Tx, params};
use serde_json::json;

use super::WitnessState;
use crate::error::stored;

/// By log, how it stands with the witness of this name.
pub(crate) fn states(db: &Tx<'_>, witness: &str) -> Result<BTreeMap<String, WitnessState>, Error> {
    let mut rows =
        db.rows("SELECT log, state FROM witness_logs WHERE witness = ?1", params![witness])?;
    rows.iter_mut().map(|row| Ok((row.take()?, stored(&row.take::<String>()?)?))).collect()
}

pub(crate) fn set_state(
    db: &Tx<'_>,
    witness: &str,
    log: &str,
    state: &WitnessState,
) -> Result<(), Error> {
    let sql = "INSERT INTO witness_logs (witness, log, state) VALUES (?1, ?2, ?3) ON CONFLICT (witness, log) DO UPDATE SET state = ?3";
    db.execute(sql, params![witness, log, &json!(state)]).map(drop)
}

pub(crate) fn forget(db: &Tx<'_>, witness: &str) -> Result<(), Error> {
    db.execute("DELETE FROM witness_logs WHERE witness = ?1", params![witness]).map(drop)
}

pub(crate) fn cosigned_at(db: &Tx<'_>, log: &str, size: u64) -> Result<Option<String>, Error> {
    db.value(
        "SELECT note FROM cosigned WHERE log = ?1 AND size = ?2",
        params![log, size.cast_signed()],
    )
}

/// The newest checkpoint that at least `quorum` witnesses have cosigned.
pub(crate) fn newest_cosigned(
    db: &Tx<'_>,
    log: &str,
    quorum: u32,
) -> Result<Option<String>, Error> {
    let sql =
        "SELECT note FROM cosigned WHERE log = ?1 AND cosigners >= ?2 ORDER BY size DESC LIMIT 1";
    db.value(sql, params![log, i64::from(quorum)])
}

/// Keeps a checkpoint, in place of earlier ones that have no more cosignatures.
pub(crate) fn keep_cosigned(
    db: &Tx<'_>,
    log: &str,
    size: u64,
    cosigners: usize,
    note: &str,
) -> Result<(), Error> {
    let (size, cosigners) = (size.cast_signed(), cosigners as i64);
    db.execute(
        "DELETE FROM cosigned WHERE log = ?1 AND size <= ?2 AND (cosigners <= ?3 OR size = ?2)",
        params![log, size, cosigners],
    )?;
    db.execute(
        "INSERT INTO cosigned (log, size, cosigners, note) VALUES (?1, ?2, ?3, ?4)",
        params![log, size, cosigners, note],
    )
    .map(drop)
}
