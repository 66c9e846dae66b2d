//! The SQL of `credentials`, `reasons`, `lists`, `status_changes` and `seen_lists`.

use std::fmt::Display;
use std::str::FromStr;

use procura_policy::Chain;
use procura_store::{Error, Field, Flight, Pending, Row, Tx, fields, params};
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp};
use serde_json::Value;

use super::issued::{ASSERTION, Issued, ORDINARY, Slot, read_status};
use crate::error::stored;

/// A query for [`Issued`] rows.
macro_rules! select_issued {
    ($rest:literal) => {
        concat!(
            "SELECT digest, id, kind, issuer, subject, ancestors, parties, role, tenant, valid_until, ",
            "list, slot, status, suspended_by, body FROM credentials ",
            $rest
        )
    };
}

fn read(row: &mut Row) -> Result<Issued, Error> {
    fn words<T: FromStr<Err: Display>>(text: String) -> Result<Vec<T>, Error> {
        text.split_whitespace().map(|word| word.parse().map_err(Error::damaged)).collect()
    }
    Ok(Issued {
        digest: row.parse()?,
        id: row.take()?,
        kind: row.take()?,
        issuer: row.parse()?,
        subject: row.parse()?,
        ancestors: words(row.take()?)?,
        parties: words(row.take()?)?,
        role: row.take()?,
        tenant: Some(row.take::<String>()?).filter(|tenant| !tenant.is_empty()),
        valid_until: row.take::<Option<i64>>()?.map(Timestamp::from_millis),
        slot: row.take::<Option<i64>>()?.zip(row.take()?).map(|(list, index)| Slot { list, index }),
        status: read_status(&row.take::<String>()?)?,
        suspended_by: row.take()?,
        credential: stored(&row.take::<String>()?)?,
    })
}

fn select(db: &Tx<'_>, sql: &'static str, params: &[Field]) -> Result<Vec<Issued>, Error> {
    db.rows(sql, params)?.iter_mut().map(read).collect()
}

fn spaced<T: Display>(words: impl IntoIterator<Item = T>) -> String {
    words.into_iter().map(|word| word.to_string()).collect::<Vec<_>>().join(" ")
}

pub(crate) fn statuses(
    flight: &mut Flight,
    digests: impl Iterator<Item = Digest>,
) -> Pending<(Digest, Status)> {
    flight.ask(
        "SELECT digest, status FROM credentials WHERE digest = ?1",
        digests.map(|it| fields![&it]),
        |row| Ok((row.parse()?, read_status(&row.take::<String>()?)?)),
    )
}

/// The role credentials of these DIDs whose own status is good.
pub(crate) fn good_roles<'a>(
    flight: &mut Flight,
    holders: impl Iterator<Item = &'a Did>,
) -> Pending<Issued> {
    let sql = select_issued!("WHERE subject = ?1 AND kind = 'role' AND status = 'good'");
    flight.ask(sql, holders.map(|did| fields![did]), read)
}

pub(crate) fn by_digest(db: &Tx<'_>, digest: Digest) -> Result<Option<Issued>, Error> {
    Ok(select(db, select_issued!("WHERE digest = ?1"), params![&digest])?.pop())
}

pub(crate) fn by_id(db: &Tx<'_>, id: &str) -> Result<Vec<Issued>, Error> {
    select(db, select_issued!("WHERE id = ?1"), params![id])
}

pub(super) fn two_with_id_from(db: &Tx<'_>, start: &str) -> Result<Vec<Issued>, Error> {
    select(
        db,
        select_issued!("WHERE id >= ?1 AND id < ?2 LIMIT 2"),
        params![start, format!("{start}~")],
    )
}

/// The roles and delegations that a DID holds or has held, oldest first.
pub(crate) fn by_subject(db: &Tx<'_>, subject: &Did) -> Result<Vec<Issued>, Error> {
    select(
        db,
        select_issued!("WHERE subject = ?1 AND kind <> 'assertion' ORDER BY created"),
        params![subject],
    )
}

pub(crate) fn roles_from(db: &Tx<'_>, role: &str, issuer: &Did) -> Result<Vec<Issued>, Error> {
    select(
        db,
        select_issued!("WHERE kind = 'role' AND role = ?1 AND issuer = ?2"),
        params![role, issuer],
    )
}

pub(crate) fn assertions_under(db: &Tx<'_>, root: Digest) -> Result<Vec<Issued>, Error> {
    select(db, select_issued!("WHERE root = ?1 AND kind = 'assertion'"), params![&root])
}

/// The delegations beneath a link that are not revoked.
pub(crate) fn delegations_beneath(db: &Tx<'_>, link: &Issued) -> Result<Vec<Issued>, Error> {
    let sql = select_issued!(
        "WHERE root = ?1 AND kind = 'delegation' AND status <> 'revoked' AND ancestors LIKE '%' || ?2 || '%'"
    );
    let mut beneath = select(db, sql, params![&link.root(), &link.digest])?;
    beneath.retain(|it| link.kind != ASSERTION && it.ancestors.contains(&link.digest));
    Ok(beneath)
}

/// Up to `most` credentials whose digests come after `after`.
pub(crate) fn page(db: &Tx<'_>, after: &str, most: u32) -> Result<Vec<Issued>, Error> {
    select(
        db,
        select_issued!("WHERE digest > ?1 ORDER BY digest LIMIT ?2"),
        params![after, i64::from(most)],
    )
}

pub(crate) fn page_of_role(
    db: &Tx<'_>,
    role: &str,
    after: &str,
    most: u32,
) -> Result<Vec<Issued>, Error> {
    let sql = select_issued!(
        "WHERE kind = 'role' AND role = ?1 AND digest > ?2 ORDER BY digest LIMIT ?3"
    );
    select(db, sql, params![role, after, i64::from(most)])
}

/// One page of the links in a tenant that have not ended: all of them, or those under one principal.
pub(crate) fn page_of_access(
    db: &Tx<'_>,
    tenant: &str,
    principal: Option<&Did>,
    now: Timestamp,
    (after, most): (&str, u32),
) -> Result<Vec<Issued>, Error> {
    let most = i64::from(most);
    match principal {
        Some(did) => {
            let sql = select_issued!(
                "WHERE root IN (SELECT digest FROM credentials WHERE subject = ?5 AND kind = 'role') \
                 AND kind IN ('role', 'delegation') AND digest > ?1 AND tenant = ?2 AND valid_until >= ?3 \
                 AND status <> 'revoked' ORDER BY digest LIMIT ?4"
            );
            select(db, sql, params![after, tenant, now.millis(), most, did])
        }
        None => {
            let sql = select_issued!(
                "WHERE kind IN ('role', 'delegation') AND digest > ?1 AND tenant = ?2 AND valid_until >= ?3 \
                 AND status <> 'revoked' ORDER BY digest LIMIT ?4"
            );
            select(db, sql, params![after, tenant, now.millis(), most])
        }
    }
}

/// One page of the delegations under a principal: first those in force, and the newest first.
pub(crate) fn page_of_agents(
    db: &Tx<'_>,
    tenant: &str,
    principal: &Did,
    now: Timestamp,
    (skipped, most): (i64, i64),
) -> Result<Vec<Issued>, Error> {
    let sql = select_issued!(
        "WHERE root IN (SELECT digest FROM credentials WHERE subject = ?1 AND kind = 'role') \
         AND kind = 'delegation' AND tenant = ?2 \
         ORDER BY (status = 'revoked' OR valid_until < ?3), created DESC, digest LIMIT ?4 OFFSET ?5"
    );
    select(db, sql, params![principal, tenant, now.millis(), most, skipped])
}

/// Every DID that holds or has held a role of this name.
pub(crate) fn holders_of(db: &Tx<'_>, role: &str) -> Result<Vec<Did>, Error> {
    db.list(
        "SELECT DISTINCT subject FROM credentials WHERE kind = 'role' AND role = ?1",
        params![role],
    )
}

/// Every subject, or with a DID those that share a chain with it.
pub(crate) fn subjects(db: &Tx<'_>, beside: Option<&Did>) -> Result<Vec<Did>, Error> {
    let Some(did) = beside else { return db.list("SELECT DISTINCT subject FROM credentials", &[]) };
    let sql = "SELECT DISTINCT subject FROM credentials \
               WHERE root IN (SELECT root FROM credentials WHERE subject = ?1 OR issuer = ?1)";
    db.list(sql, params![did])
}

/// Some of the subjects whose DIDs begin like this, each with its tenant.
pub(crate) fn subjects_from(db: &Tx<'_>, start: &str) -> Result<Vec<(Did, String)>, Error> {
    let sql = "SELECT DISTINCT subject, tenant FROM credentials WHERE subject >= ?1 AND subject < ?2 LIMIT 100";
    let mut rows = db.rows(sql, params![start, format!("{start}~")])?;
    rows.iter_mut().map(|row| Ok((row.parse()?, row.take()?))).collect()
}

/// Whether the DID has held or given any credential here.
pub(crate) fn knows(db: &Tx<'_>, did: &Did) -> Result<bool, Error> {
    let sql = "SELECT id FROM credentials WHERE subject = ?1 OR issuer = ?1 LIMIT 1";
    Ok(db.row(sql, params![did])?.is_some())
}

/// Whether the DID holds a link with a status entry that is good and has not run out.
pub(crate) fn holds_any(db: &Tx<'_>, did: &Did, now: Timestamp) -> Result<bool, Error> {
    let sql = "SELECT id FROM credentials \
               WHERE subject = ?1 AND status = 'good' AND valid_until >= ?2 AND list IS NOT NULL LIMIT 1";
    Ok(db.row(sql, params![did, now.millis()])?.is_some())
}

pub(crate) fn count_beneath(db: &Tx<'_>, root: Digest, since: Timestamp) -> Result<i64, Error> {
    let sql =
        "SELECT COUNT(*) FROM credentials WHERE root = ?1 AND created > ?2 AND kind <> 'role'";
    Ok(db.value(sql, params![&root, since.millis()])?.unwrap_or(0))
}

pub(crate) fn count_roles_from(db: &Tx<'_>, issuer: &Did, since: Timestamp) -> Result<i64, Error> {
    let sql =
        "SELECT COUNT(*) FROM credentials WHERE issuer = ?1 AND created > ?2 AND kind = 'role'";
    Ok(db.value(sql, params![issuer, since.millis()])?.unwrap_or(0))
}

pub(crate) fn created(db: &Tx<'_>, digest: Digest) -> Result<Option<Timestamp>, Error> {
    let millis = db.value("SELECT created FROM credentials WHERE digest = ?1", params![&digest])?;
    Ok(millis.map(Timestamp::from_millis))
}

/// What is stored of a new credential, apart from its place beneath a chain.
pub(crate) struct New<'a> {
    pub kind: &'static str,
    pub digest: Digest,
    pub id: &'a str,
    pub slot: Option<Slot>,
    pub body: &'a Value,
}

/// Stores the last link of `chain`, or an assertion made under it.
pub(crate) fn add(db: &Tx<'_>, chain: &Chain, new: &New<'_>, now: Timestamp) -> Result<(), Error> {
    let (root, leaf, is_link) = (chain.root(), chain.leaf(), new.kind != ASSERTION);
    let above = chain.links().map(|link| link.digest()).filter(|digest| *digest != new.digest);
    let parties = [&root.link.issuer].into_iter().chain(chain.links().map(|link| &link.subject));
    let sql = "INSERT INTO credentials (digest, id, kind, issuer, subject, root, ancestors, parties, role, \
               tenant, created, valid_until, list, slot, status, body) \
               VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, 'good', ?15)";
    let row = params![
        &new.digest,
        new.id,
        new.kind,
        if is_link { &leaf.issuer } else { &leaf.subject },
        &leaf.subject,
        &root.link.digest(),
        spaced(above),
        spaced(parties),
        &root.role,
        root.tenant.as_deref().unwrap_or_default(),
        now.millis(),
        is_link.then_some(leaf.valid_until.millis()),
        new.slot.map(|slot| slot.list),
        new.slot.map(|slot| slot.index),
        new.body,
    ];
    db.execute(sql, row).map(drop)
}

/// Holds a slot for an ordinary credential that is not signed yet, under a stand-in digest.
pub(crate) fn reserve(
    db: &Tx<'_>,
    (stand_in, id, slot): (Digest, &str, Slot),
    (issuer, service): (&Did, &str),
    now: Timestamp,
) -> Result<(), Error> {
    let sql = "INSERT INTO credentials (digest, id, kind, issuer, subject, root, ancestors, parties, role, \
               tenant, created, list, slot, status, body) \
               VALUES (?1, ?2, ?3, ?4, ?4, ?1, '', ?4, ?5, '', ?6, ?7, ?8, 'good', '{}')";
    let by = format!("by {service}");
    db.execute(
        sql,
        params![&stand_in, id, ORDINARY, issuer, by, now.millis(), slot.list, slot.index],
    )
    .map(drop)
}

pub(crate) fn fill_reserved(
    db: &Tx<'_>,
    slot: Slot,
    digest: Digest,
    body: &Value,
) -> Result<(), Error> {
    let sql =
        "UPDATE credentials SET digest = ?3, root = ?3, body = ?4 WHERE list = ?1 AND slot = ?2";
    db.execute(sql, params![slot.list, slot.index, &digest, body]).map(drop)
}

pub(crate) fn free_reserved(db: &Tx<'_>, slot: Slot) -> Result<(), Error> {
    let sql = "DELETE FROM credentials WHERE list = ?1 AND slot = ?2 AND status = 'good'";
    db.execute(sql, params![slot.list, slot.index]).map(drop)
}

/// Sets a credential's status, and its bits if it has a slot.
pub(crate) fn set_status(
    db: &Tx<'_>,
    issued: &Issued,
    (status, suspended_by): (&Status, Option<i64>),
    now: Timestamp,
) -> Result<(), Error> {
    let sql = "UPDATE credentials SET status = ?2, suspended_by = ?3 WHERE digest = ?1";
    db.execute(sql, params![&issued.digest, status.as_str(), suspended_by])?;
    let Some(slot) = issued.slot else { return Ok(()) };
    db.execute("UPDATE lists SET version = version + 1 WHERE number = ?1", params![slot.list])?;
    let sql = "INSERT INTO status_changes (list, version, slot, status, at) \
               SELECT number, version, ?2, ?3, ?4 FROM lists WHERE number = ?1";
    db.execute(sql, params![slot.list, slot.index, status.as_str(), now.millis()]).map(drop)
}

pub(crate) fn set_parties<'a>(
    db: &Tx<'_>,
    digest: Digest,
    parties: impl Iterator<Item = &'a Did>,
) -> Result<(), Error> {
    db.execute(
        "UPDATE credentials SET parties = ?2 WHERE digest = ?1",
        params![&digest, spaced(parties)],
    )
    .map(drop)
}

pub(crate) fn set_body(db: &Tx<'_>, digest: Digest, body: &Value) -> Result<(), Error> {
    db.execute("UPDATE credentials SET body = ?2 WHERE digest = ?1", params![&digest, body])
        .map(drop)
}

pub(crate) fn reason(db: &Tx<'_>, digest: Digest) -> Result<Option<String>, Error> {
    db.value("SELECT reason FROM reasons WHERE digest = ?1", params![&digest])
}

pub(crate) fn set_reason(db: &Tx<'_>, digest: Digest, reason: Option<&str>) -> Result<(), Error> {
    db.execute("DELETE FROM reasons WHERE digest = ?1", params![&digest])?;
    let Some(reason) = reason else { return Ok(()) };
    db.execute("INSERT INTO reasons (digest, reason) VALUES (?1, ?2)", params![&digest, reason])
        .map(drop)
}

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

pub(super) fn seen_list(db: &Tx<'_>, name: &str) -> Result<Option<String>, Error> {
    db.value("SELECT seen FROM seen_lists WHERE name = ?1", params![name])
}

pub(super) fn set_seen_list(db: &Tx<'_>, name: &str, seen: &str) -> Result<(), Error> {
    let sql = "INSERT INTO seen_lists (name, seen) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET seen = ?2";
    db.execute(sql, params![name, seen]).map(drop)
}
