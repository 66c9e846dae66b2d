//! The SQL of `requests`.

use procura_store::{Error, Field, Flight, Pending, Row, Tx, fields, params};
use procura_vc::{Did, Digest, Timestamp};
use serde_json::json;

use super::{AgentRequest, State};
use crate::error::stored;

/// A query for [`AgentRequest`] rows.
macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT id, person, agent, delegation, is_strangers, state, created, lapses_at, asked, answer FROM requests ",
            $rest
        )
    };
}

fn read(row: &mut Row) -> Result<AgentRequest, Error> {
    let digest = |row: &mut Row| {
        row.take::<Option<String>>()?.map(|it| it.parse().map_err(Error::damaged)).transpose()
    };
    let state = |word: String| State::STORED.into_iter().find(|it| it.as_str() == word);
    Ok(AgentRequest {
        id: row.take()?,
        person: row.parse()?,
        agent: row.parse()?,
        delegation: digest(row)?,
        is_strangers: row.take::<i64>()? != 0,
        state: state(row.take()?).ok_or_else(|| Error::damaged("a request's state"))?,
        created: Timestamp::from_millis(row.take()?),
        lapses: Timestamp::from_millis(row.take()?),
        asked: stored(&row.take::<String>()?)?,
        answer: digest(row)?,
    })
}

fn all(db: &Tx<'_>, sql: &'static str, params: &[Field]) -> Result<Vec<AgentRequest>, Error> {
    db.rows(sql, params)?.iter_mut().map(read).collect()
}

pub(crate) fn by_id(db: &Tx<'_>, id: &str) -> Result<Option<AgentRequest>, Error> {
    Ok(all(db, select!("WHERE id = ?1"), params![id])?.pop())
}

/// The requests that were put to a person after `since`, oldest first.
pub(crate) fn put_to(
    db: &Tx<'_>,
    person: &Did,
    since: Timestamp,
) -> Result<Vec<AgentRequest>, Error> {
    let sql = select!("WHERE person = ?1 AND created > ?2 ORDER BY created, id");
    all(db, sql, params![person, since.millis()])
}

/// The delegations that an agent has asked for, oldest first.
pub(crate) fn made_by(db: &Tx<'_>, agent: &Did) -> Result<Vec<AgentRequest>, Error> {
    all(db, select!("WHERE agent = ?1 AND delegation IS NULL ORDER BY created, id"), params![agent])
}

/// The uses that were asked for beneath each delegation, and that still count at its time.
pub(crate) fn uses_beneath(
    flight: &mut Flight,
    delegations: impl Iterator<Item = (Digest, Timestamp)>,
) -> Pending<AgentRequest> {
    let sql = select!("WHERE delegation = ?1 AND lapses_at >= ?2 AND state <> 'used'");
    flight.ask(sql, delegations.map(|(digest, now)| fields![&digest, now.millis()]), read)
}

/// Adds each request, in place of any with its `id`.
pub(crate) fn put<'a>(flight: &mut Flight, requests: impl Iterator<Item = &'a AgentRequest>) {
    let sql = "INSERT INTO requests (id, person, agent, delegation, is_strangers, state, created, lapses_at, asked, answer) \
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10) ON CONFLICT (id) DO UPDATE SET state = excluded.state, \
        created = excluded.created, lapses_at = excluded.lapses_at, answer = excluded.answer";
    let row = |it: &AgentRequest| {
        fields![
            &it.id,
            &it.person,
            &it.agent,
            it.delegation.as_ref(),
            i64::from(it.is_strangers),
            it.state.as_str(),
            it.created.millis(),
            it.lapses.millis(),
            &json!(it.asked),
            it.answer.as_ref(),
        ]
    };
    flight.insert(sql, requests.map(row));
}

pub(crate) fn has_lapsed(db: &Tx<'_>, before: Timestamp) -> Result<bool, Error> {
    let sql = "SELECT id FROM requests WHERE lapses_at < ?1 LIMIT 1";
    Ok(db.row(sql, params![before.millis()])?.is_some())
}

pub(crate) fn prune(db: &Tx<'_>, before: Timestamp) -> Result<(), Error> {
    db.execute("DELETE FROM requests WHERE lapses_at < ?1", params![before.millis()]).map(drop)
}

pub(crate) fn erase(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    db.execute("DELETE FROM requests WHERE person = ?1 OR agent = ?1", params![did]).map(drop)
}

/// A person's new key answers what the old one was asked for. Their agents' uses end with the old one.
pub(crate) fn pass_on(db: &Tx<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    let sql = "UPDATE requests SET person = ?2 WHERE person = ?1 AND delegation IS NULL";
    db.execute(sql, params![old, new]).and_then(|_| erase(db, old))
}

pub(crate) fn remove_all(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("DELETE FROM requests WHERE id <> ''", &[]).map(drop)
}
