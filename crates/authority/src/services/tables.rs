//! The SQL of `services`, `sessions` and `challenges`.

use procura_policy::Chain;
use procura_store::{Error, Flight, Pending, Row, Tx, fields, params};
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp};
use serde_json::{Value, json};

use super::service::Service;
use crate::credentials::read_status;
use crate::error::stored;

/// A service, with the digests of its token and of its routes' TOML.
pub(crate) struct Registration {
    pub service: Service,
    pub token: Digest,
    pub routes: Option<Digest>,
}

pub(crate) fn registrations(db: &Tx<'_>) -> Result<Vec<Registration>, Error> {
    let read = |row: &mut Row| {
        let (service, token) = (stored(&row.take::<String>()?)?, row.parse()?);
        let routes = row.take::<Option<String>>()?.map(|it| it.parse().map_err(Error::damaged));
        Ok(Registration { service, token, routes: routes.transpose()? })
    };
    db.rows("SELECT entry, token_digest, routes FROM services ORDER BY name", &[])?
        .iter_mut()
        .map(read)
        .collect()
}

/// Registers the service if it is new.
pub(crate) fn set_token(db: &Tx<'_>, service: &Service, token: Digest) -> Result<(), Error> {
    let sql = "INSERT INTO services (name, token_digest, entry) VALUES (?1, ?2, ?3) \
               ON CONFLICT (name) DO UPDATE SET token_digest = ?2";
    db.execute(sql, params![&service.name, &token, &json!(service)]).map(drop)
}

pub(crate) fn set_routes(db: &Tx<'_>, name: &str, routes: Digest) -> Result<(), Error> {
    db.execute("UPDATE services SET routes = ?2 WHERE name = ?1", params![name, &routes]).map(drop)
}

pub(crate) fn remove_service(db: &Tx<'_>, name: &str) -> Result<(), Error> {
    db.execute("DELETE FROM services WHERE name = ?1", params![name]).map(drop)
}

/// A sign-in link, which becomes a session when it is spent.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Link,
    Session,
}

pub(crate) struct StoredSession {
    /// The signed request, which is checked again at each use.
    pub request: Value,
    /// Its right to read the log was allowed.
    pub has_mandate: bool,
    pub began: Timestamp,
    /// The status of a link that ended it.
    pub ended: Option<Status>,
}

pub(crate) fn session(
    db: &Tx<'_>,
    secret: Digest,
    stage: Stage,
    now: Timestamp,
) -> Result<Option<StoredSession>, Error> {
    let kind = match stage {
        Stage::Link => "link",
        Stage::Session => "session",
    };
    let sql = "SELECT request, mandate, created, ended FROM sessions WHERE digest = ?1 AND kind = ?2 AND lapses > ?3";
    let Some(mut row) = db.row(sql, params![&secret, kind, now.millis()])? else { return Ok(None) };
    Ok(Some(StoredSession {
        request: stored(&row.take::<String>()?)?,
        has_mandate: row.take::<i64>()? == 1,
        began: Timestamp::from_millis(row.take()?),
        ended: row.take::<Option<String>>()?.as_deref().map(read_status).transpose()?,
    }))
}

/// Adds a link. Lapsed ones go, and so do the oldest of a chain that has `most` already.
pub(crate) fn add_link(
    db: &Tx<'_>,
    (secret, lapses): (Digest, Timestamp),
    chain: &Chain,
    session: &StoredSession,
    most: i64,
) -> Result<(), Error> {
    let links = chain.links().map(|it| it.digest().to_string()).collect::<Vec<_>>().join(" ");
    let parties =
        chain.links().fold(String::from(" "), |all, link| format!("{all}{} ", link.subject));
    let sql = "DELETE FROM sessions WHERE lapses < ?1 OR links = ?2 AND digest NOT IN \
               (SELECT digest FROM sessions WHERE links = ?2 ORDER BY created DESC LIMIT ?3)";
    db.execute(sql, params![session.began.millis(), &links, most - 1])?;
    let sql = "INSERT INTO sessions (digest, kind, links, parties, request, mandate, created, lapses) \
               VALUES (?1, 'link', ?2, ?3, ?4, ?5, ?6, ?7)";
    let (mandate, created) = (i64::from(session.has_mandate), session.began.millis());
    db.execute(
        sql,
        params![&secret, links, parties, &session.request, mandate, created, lapses.millis()],
    )
    .map(drop)
}

/// Turns a link into a session. Returns whether it was still unspent.
pub(crate) fn spend_link(
    db: &Tx<'_>,
    link: Digest,
    secret: Digest,
    lapses: Timestamp,
) -> Result<bool, Error> {
    let sql = "UPDATE sessions SET digest = ?2, kind = 'session', lapses = ?3 WHERE digest = ?1 AND kind = 'link'";
    Ok(db.execute(sql, params![&link, &secret, lapses.millis()])? == 1)
}

pub(crate) fn remove_session(db: &Tx<'_>, secret: Digest) -> Result<(), Error> {
    db.execute("DELETE FROM sessions WHERE digest = ?1", params![&secret]).map(drop)
}

pub(crate) fn remove_all_sessions(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("DELETE FROM sessions WHERE TRUE", &[]).map(drop)
}

/// Ends the sessions that rest on a credential, so that resuming it does not revive them.
pub(crate) fn end_sessions(db: &Tx<'_>, credential: Digest, status: &Status) -> Result<(), Error> {
    let sql = "UPDATE sessions SET ended = ?2 WHERE links LIKE '%' || ?1 || '%'";
    db.execute(sql, params![&credential, status.as_str()]).map(drop)
}

pub(crate) fn erase_sessions(db: &Tx<'_>, party: &Did) -> Result<(), Error> {
    // `replace` finds the text as it is, where LIKE would read `%` and `_` in a DID.
    db.execute(
        "DELETE FROM sessions WHERE replace(parties, ?1, '') <> parties",
        params![format!(" {party} ")],
    )
    .map(drop)
}

pub(super) fn spent_challenges(
    flight: &mut Flight,
    ids: impl Iterator<Item = Digest>,
) -> Pending<Digest> {
    flight.ask("SELECT id FROM challenges WHERE id = ?1", ids.map(|id| fields![&id]), Row::parse)
}

pub(super) fn spend_challenges(flight: &mut Flight, spent: &[(Digest, Timestamp)]) {
    let sql = "INSERT INTO challenges (id, lapses_at) VALUES (?1, ?2)";
    flight.insert(sql, spent.iter().map(|(id, lapses)| fields![id, lapses.millis()]));
}

pub(super) fn has_lapsed_challenges(db: &Tx<'_>, before: Timestamp) -> Result<bool, Error> {
    let sql = "SELECT id FROM challenges WHERE lapses_at < ?1 ORDER BY lapses_at LIMIT 1";
    Ok(db.row(sql, params![before.millis()])?.is_some())
}

pub(super) fn forget_challenges(
    db: &Tx<'_>,
    before: Timestamp,
    most: usize,
) -> Result<usize, Error> {
    let sql = "DELETE FROM challenges WHERE id IN \
               (SELECT id FROM challenges WHERE lapses_at < ?1 ORDER BY lapses_at LIMIT ?2)";
    db.execute(sql, params![before.millis(), most as i64])
}
