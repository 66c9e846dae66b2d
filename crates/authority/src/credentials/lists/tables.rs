//! The SQL of `lists`, `status_changes`, `notices` and `seen_lists`.

use procura_store::{Error, Row, Tx, params};
use procura_vc::Timestamp;
use procura_vc::status::Status;

use crate::credentials::issued::{Slot, read_status};

/// The number of the newest list, and how many of its indexes have been given out.
pub(super) fn newest_list(db: &Tx<'_>) -> Result<Option<(i64, i64)>, Error> {
    let row = db.row("SELECT number, used FROM lists ORDER BY number DESC LIMIT 1", &[])?;
    row.map(|mut row| Ok((row.take()?, row.take()?))).transpose()
}

/// Counts `more` indexes as given out, and starts the list if it is new.
pub(super) fn use_list(db: &Tx<'_>, number: i64, more: i64) -> Result<(), Error> {
    let sql = "INSERT INTO lists (number, used, version) VALUES (?1, ?2, 0) \
               ON CONFLICT (number) DO UPDATE SET used = lists.used + ?2";
    db.execute(sql, params![number, more]).map(drop)
}

pub(super) fn is_taken(db: &Tx<'_>, slot: Slot) -> Result<bool, Error> {
    let sql = "SELECT id FROM credentials WHERE list = ?1 AND slot = ?2";
    Ok(db.row(sql, params![slot.list, slot.index])?.is_some())
}

pub(super) fn list_version(db: &Tx<'_>, number: i64) -> Result<Option<i64>, Error> {
    db.value("SELECT version FROM lists WHERE number = ?1", params![number])
}

/// The indexes of a list that have this status: now, or as it stood `then`.
pub(super) fn indexes_with(
    db: &Tx<'_>,
    list: i64,
    status: &Status,
    then: Option<Timestamp>,
) -> Result<Vec<i64>, Error> {
    let sql = "SELECT slot FROM status_changes WHERE list = ?1 AND status = ?2 AND version IN \
               (SELECT MAX(version) FROM status_changes WHERE list = ?1 AND at <= ?3 GROUP BY slot)";
    let then = then.map_or(i64::MAX, Timestamp::millis);
    db.rows(sql, params![list, status.as_str(), then])?.iter_mut().map(Row::take).collect()
}

pub(crate) fn status_at(db: &Tx<'_>, slot: Slot, then: Timestamp) -> Result<Status, Error> {
    let sql = "SELECT status FROM status_changes WHERE list = ?1 AND slot = ?2 AND at <= ?3 \
               ORDER BY version DESC LIMIT 1";
    let word: Option<String> = db.value(sql, params![slot.list, slot.index, then.millis()])?;
    word.as_deref().map_or(Ok(Status::Good), read_status)
}

pub(crate) fn seen_list(db: &Tx<'_>, name: &str) -> Result<Option<String>, Error> {
    db.value("SELECT seen FROM seen_lists WHERE name = ?1", params![name])
}

pub(crate) fn set_seen_list(db: &Tx<'_>, name: &str, seen: &str) -> Result<(), Error> {
    let sql = "INSERT INTO seen_lists (name, seen) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET seen = ?2";
    db.execute(sql, params![name, seen]).map(drop)
}

/// The names that begin like this, in order.
pub(crate) fn seen_names_from(db: &Tx<'_>, start: &str) -> Result<Vec<String>, Error> {
    let sql = "SELECT name FROM seen_lists WHERE name >= ?1 AND name < ?2 ORDER BY name";
    db.rows(sql, params![start, format!("{start}~")])?.iter_mut().map(Row::take).collect()
}

pub(crate) fn rename_seen_list(db: &Tx<'_>, old: &str, new: &str) -> Result<(), Error> {
    db.execute("UPDATE seen_lists SET name = ?2 WHERE name = ?1", params![old, new]).map(drop)
}

pub(crate) fn remove_seen_list(db: &Tx<'_>, name: &str) -> Result<(), Error> {
    db.execute("DELETE FROM seen_lists WHERE name = ?1", params![name]).map(drop)
}

pub(crate) fn set_bits(
    db: &Tx<'_>,
    slot: Slot,
    status: &Status,
    at: Timestamp,
) -> Result<(), Error> {
    db.execute("UPDATE lists SET version = version + 1 WHERE number = ?1", params![slot.list])?;
    let sql = "INSERT INTO status_changes (list, version, slot, status, at) \
        SELECT number, version, ?2, ?3, ?4 FROM lists WHERE number = ?1";
    db.execute(sql, params![slot.list, slot.index, status.as_str(), at.millis()]).map(drop)
}

/// Each index of a list that has had a notice, with its value: now, or as it stood `then`.
pub(super) fn notices(
    db: &Tx<'_>,
    list: i64,
    series: &str,
    then: Option<Timestamp>,
) -> Result<Vec<(i64, i64)>, Error> {
    let sql = "SELECT slot, value FROM notices WHERE list = ?1 AND series = ?2 AND version IN \
               (SELECT MAX(version) FROM notices WHERE list = ?1 AND series = ?2 AND at <= ?3 GROUP BY slot)";
    let mut rows = db.rows(sql, params![list, series, then.map_or(i64::MAX, Timestamp::millis)])?;
    rows.iter_mut().map(|row| Ok((row.take()?, row.take()?))).collect()
}

pub(crate) fn notice(db: &Tx<'_>, slot: Slot, series: &str) -> Result<i64, Error> {
    let sql = "SELECT value FROM notices WHERE list = ?1 AND series = ?2 AND slot = ?3 ORDER BY version DESC LIMIT 1";
    Ok(db.value(sql, params![slot.list, series, slot.index])?.unwrap_or(0))
}

pub(crate) fn set_notice(
    db: &Tx<'_>,
    slot: Slot,
    series: &str,
    value: i64,
    at: Timestamp,
) -> Result<(), Error> {
    db.execute("UPDATE lists SET version = version + 1 WHERE number = ?1", params![slot.list])?;
    let sql = "INSERT INTO notices (list, series, slot, version, value, at) \
        SELECT number, ?2, ?3, version, ?4, ?5 FROM lists WHERE number = ?1";
    db.execute(sql, params![slot.list, series, slot.index, value, at.millis()]).map(drop)
}

pub(super) fn mark_all_restored(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("UPDATE lists SET restored = 1, version = version + 1", &[]).map(drop)
}

/// The indexes that credentials have, if the list came from a backup.
pub(super) fn known_if_restored(db: &Tx<'_>, list: i64) -> Result<Option<Vec<i64>>, Error> {
    if db.value::<i64>("SELECT restored FROM lists WHERE number = ?1", params![list])? != Some(1) {
        return Ok(None);
    }
    let mut rows =
        db.rows("SELECT slot FROM credentials WHERE list = ?1 ORDER BY slot", params![list])?;
    rows.iter_mut().map(Row::take).collect::<Result<_, _>>().map(Some)
}
