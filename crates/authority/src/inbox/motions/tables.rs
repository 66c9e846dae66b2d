//! The SQL of `motions`.

use procura_policy::{Motion, Proposal};
use procura_store::{Error, Field, Row, Tx, params};
use procura_vc::{Did, Timestamp};

use super::WaitingMotion;
use crate::error::stored;

fn select(db: &Tx<'_>, sql: &'static str, params: &[Field]) -> Result<Vec<WaitingMotion>, Error> {
    let read = |row: &mut Row| {
        Ok(WaitingMotion {
            proposer: row.parse()?,
            created: Timestamp::from_millis(row.take()?),
            motion: Motion::read(stored(&row.take::<String>()?)?).map_err(Error::damaged)?,
        })
    };
    db.rows(sql, params)?.iter_mut().map(read).collect()
}

pub(crate) fn by_id(db: &Tx<'_>, id: &str) -> Result<Option<WaitingMotion>, Error> {
    let sql = "SELECT proposer, created, motion FROM motions WHERE id = ?1";
    Ok(select(db, sql, params![id])?.pop())
}

/// Those that have neither lapsed nor been used, oldest first.
pub(crate) fn waiting(db: &Tx<'_>, now: Timestamp) -> Result<Vec<WaitingMotion>, Error> {
    let sql = "SELECT proposer, created, motion FROM motions WHERE lapses_at >= ?1 \
        AND NOT EXISTS (SELECT 1 FROM spent_motions WHERE spent_motions.id = motions.id) ORDER BY created, id";
    select(db, sql, params![now.millis()])
}

/// Those of them that propose exactly this.
pub(crate) fn proposing(
    db: &Tx<'_>,
    proposal: &Proposal,
    now: Timestamp,
) -> Result<Vec<WaitingMotion>, Error> {
    let sql = "SELECT proposer, created, motion FROM motions WHERE lapses_at >= ?1 AND action = ?2 AND resource = ?3 \
        AND NOT EXISTS (SELECT 1 FROM spent_motions WHERE spent_motions.id = motions.id) ORDER BY created, id";
    let mut found = select(db, sql, params![now.millis(), &proposal.action, &proposal.resource])?;
    found.retain(|it| it.motion.proposal.is_same(proposal));
    Ok(found)
}

/// Adds a motion, or replaces the signatures of the one with its `id`.
pub(crate) fn put(db: &Tx<'_>, waiting: &WaitingMotion) -> Result<(), Error> {
    let sql = "INSERT INTO motions (id, proposer, action, resource, created, lapses_at, motion) \
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (id) DO UPDATE SET motion = excluded.motion";
    let WaitingMotion { proposer, created, motion } = waiting;
    let row = params![
        &motion.id,
        proposer,
        &motion.proposal.action,
        &motion.proposal.resource,
        created.millis(),
        motion.validity.until.unwrap_or(*created).millis(),
        motion.secured.document(),
    ];
    db.execute(sql, row).map(drop)
}

pub(crate) fn remove(db: &Tx<'_>, id: &str) -> Result<(), Error> {
    db.execute("DELETE FROM motions WHERE id = ?1", params![id]).map(drop)
}

pub(crate) fn has_lapsed(db: &Tx<'_>, now: Timestamp) -> Result<bool, Error> {
    let sql = "SELECT id FROM motions WHERE lapses_at < ?1 LIMIT 1";
    Ok(db.row(sql, params![now.millis()])?.is_some())
}

pub(crate) fn prune(db: &Tx<'_>, now: Timestamp) -> Result<(), Error> {
    db.execute("DELETE FROM motions WHERE lapses_at < ?1", params![now.millis()]).map(drop)
}

/// Only a motion to give someone a role has their attributes. One to end a role is kept, so that
/// erasure stops no vote.
pub(crate) fn erase_about(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    let sql = "DELETE FROM motions WHERE resource LIKE 'roles/%' AND motion LIKE '%attributes%' \
        AND replace(resource, ?1, '') <> resource";
    db.execute(sql, params![format!("/{did}")]).map(drop)
}

pub(crate) fn remove_all(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("DELETE FROM motions WHERE id <> ''", &[]).map(drop)
}
