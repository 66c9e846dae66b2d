//! The SQL of `key_copies`.

use procura_policy::KeyCopy;
use procura_store::{Error, Row, Tx, params};
use procura_vc::{Did, Digest, Timestamp};
use serde_json::json;

use super::Kept;
use crate::error::stored;

/// The copy under this locator, with whose key it is.
pub(crate) fn find(
    db: &Tx<'_>,
    locator: Digest,
    now: Timestamp,
) -> Result<Option<(Did, KeyCopy)>, Error> {
    let sql = "SELECT did, copy FROM key_copies WHERE locator = ?1 AND (lapses_at IS NULL OR lapses_at >= ?2)";
    let read = |mut row: Row| Ok((row.parse()?, stored(&row.take::<String>()?)?));
    db.row(sql, params![&locator, now.millis()])?.map(read).transpose()
}

/// Oldest first.
pub(crate) fn of(db: &Tx<'_>, did: &Did, now: Timestamp) -> Result<Vec<Kept>, Error> {
    let sql = "SELECT locator, created, copy FROM key_copies WHERE did = ?1 \
        AND (lapses_at IS NULL OR lapses_at >= ?2) ORDER BY created";
    let read = |row: &mut Row| {
        let (locator, created) = (row.parse()?, Timestamp::from_millis(row.take()?));
        let copy: KeyCopy = stored(&row.take::<String>()?)?;
        Ok(Kept { locator, opened_by: copy.opened_by, created })
    };
    db.rows(sql, params![did, now.millis()])?.iter_mut().map(read).collect()
}

/// Returns false if the locator is taken.
pub(crate) fn add(
    db: &Tx<'_>,
    (locator, did): (Digest, &Did),
    copy: &KeyCopy,
    (now, lapses): (Timestamp, Option<Timestamp>),
) -> Result<bool, Error> {
    let sql = "INSERT INTO key_copies (locator, did, created, lapses_at, copy) \
        VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO NOTHING";
    let row = params![&locator, did, now.millis(), lapses.map(Timestamp::millis), &json!(copy)];
    Ok(db.execute(sql, row)? == 1)
}

/// Returns whether it was there.
pub(crate) fn remove(db: &Tx<'_>, locator: Digest, did: &Did) -> Result<bool, Error> {
    let sql = "DELETE FROM key_copies WHERE locator = ?1 AND did = ?2";
    Ok(db.execute(sql, params![&locator, did])? == 1)
}

pub(crate) fn erase(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    db.execute("DELETE FROM key_copies WHERE did = ?1", params![did]).map(drop)
}

pub(crate) fn has_lapsed(db: &Tx<'_>, now: Timestamp) -> Result<bool, Error> {
    let sql = "SELECT did FROM key_copies WHERE lapses_at < ?1 LIMIT 1";
    Ok(db.row(sql, params![now.millis()])?.is_some())
}

pub(crate) fn prune(db: &Tx<'_>, now: Timestamp) -> Result<(), Error> {
    db.execute("DELETE FROM key_copies WHERE lapses_at < ?1", params![now.millis()]).map(drop)
}

/// A backup cannot know which one-time links were used after it.
pub(crate) fn remove_links(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("DELETE FROM key_copies WHERE lapses_at IS NOT NULL", &[]).map(drop)
}
