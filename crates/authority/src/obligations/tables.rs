//! The SQL of `obligations` and `warnings`.

use procura_policy::Resource;
use procura_store::{Error, Field, Flight, Pending, Row, Tx, fields, params};
use procura_vc::{Did, Timestamp};
use serde_json::json;

use super::{Kind, Obligation};
use crate::error::stored;

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT id, kind, party, resource, created, due_at, closed_at, answers FROM obligations ", $rest)
    };
}

fn read(row: &mut Row) -> Result<Obligation, Error> {
    Ok(Obligation {
        id: row.take()?,
        kind: if row.take::<String>()? == Kind::Patch.as_str() {
            Kind::Patch
        } else {
            Kind::Deletion
        },
        party: row.parse()?,
        resource: row.parse()?,
        created: Timestamp::from_millis(row.take()?),
        due: Timestamp::from_millis(row.take()?),
        closed: row.take::<Option<i64>>()?.map(Timestamp::from_millis),
        answers: stored(&row.take::<String>()?)?,
    })
}

fn all(db: &Tx<'_>, sql: &'static str, params: &[Field]) -> Result<Vec<Obligation>, Error> {
    db.rows(sql, params)?.iter_mut().map(read).collect()
}

pub(super) fn open_deletions<'a>(
    flight: &mut Flight,
    owners: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Resource)> {
    let sql = "SELECT party, resource FROM obligations WHERE party = ?1 AND kind = 'deletion' AND closed_at IS NULL";
    flight.ask(sql, owners.map(|did| fields![did]), |row| Ok((row.parse()?, row.parse()?)))
}

pub(crate) fn add(flight: &mut Flight, new: &[Obligation]) {
    let sql = "INSERT INTO obligations (id, kind, party, resource, created, due_at, answers) \
               VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT DO NOTHING";
    let row = |it: &Obligation| {
        fields![
            &it.id,
            it.kind.as_str(),
            &it.party,
            &it.resource,
            it.created.millis(),
            it.due.millis(),
            &json!(it.answers)
        ]
    };
    flight.insert(sql, new.iter().map(row));
}

pub(crate) fn update(db: &Tx<'_>, it: &Obligation) -> Result<(), Error> {
    let sql = "UPDATE obligations SET closed_at = ?2, answers = ?3 WHERE id = ?1";
    db.execute(sql, params![&it.id, it.closed.map(Timestamp::millis), &json!(it.answers)]).map(drop)
}

pub(crate) fn by_id(db: &Tx<'_>, kind: Kind, id: &str) -> Result<Option<Obligation>, Error> {
    Ok(all(db, select!("WHERE id = ?1 AND kind = ?2"), params![id, kind.as_str()])?.pop())
}

pub(crate) fn deletions_of(db: &Tx<'_>, owner: &Did) -> Result<Vec<Obligation>, Error> {
    all(db, select!("WHERE party = ?1 AND kind = 'deletion' ORDER BY id"), params![owner])
}

/// Ids are in the order of time.
pub(crate) fn page(
    db: &Tx<'_>,
    kind: Kind,
    after: &str,
    most: u32,
) -> Result<Vec<Obligation>, Error> {
    all(
        db,
        select!("WHERE kind = ?1 AND id > ?2 ORDER BY id LIMIT ?3"),
        params![kind.as_str(), after, i64::from(most)],
    )
}

/// The open ones, the earliest deadline first.
pub(crate) fn open(db: &Tx<'_>) -> Result<Vec<Obligation>, Error> {
    all(db, select!("WHERE closed_at IS NULL ORDER BY due_at"), &[])
}

pub(crate) fn overdue_and_unwarned(db: &Tx<'_>, now: Timestamp) -> Result<Vec<Obligation>, Error> {
    let sql = select!(
        "WHERE closed_at IS NULL AND due_at < ?1 AND NOT EXISTS (SELECT 1 FROM warnings WHERE name = id)"
    );
    all(db, sql, params![now.millis()])
}

pub(crate) fn is_warned(db: &Tx<'_>, name: &str) -> Result<bool, Error> {
    Ok(db.row("SELECT name FROM warnings WHERE name = ?1", params![name])?.is_some())
}

pub(crate) fn note_warning(db: &Tx<'_>, name: &str) -> Result<(), Error> {
    db.execute("INSERT INTO warnings (name) VALUES (?1) ON CONFLICT DO NOTHING", params![name])
        .map(drop)
}
