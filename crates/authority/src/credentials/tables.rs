//! The SQL of `credentials` and `reasons`.

use std::fmt::Display;
use std::str::FromStr;

use procura_policy::{Chain, Framework, Resource};
use procura_store::{Error, Field, Flight, Pending, Row, Tx, fields, params};
use procura_vc::status::Status;
use procura_vc::{CLOCK_SKEW, Did, Digest, Timestamp};
use serde_json::Value;

use super::issued::{ASSERTION, Issued, ORDINARY, Slot, read_status};
use super::lists::tables::set_bits;
use crate::error::stored;
use crate::paths::beneath;

/// A query for [`Issued`] rows.
macro_rules! select_issued {
    ($rest:literal) => {
        concat!(
            "SELECT digest, id, kind, issuer, subject, ancestors, parties, role, tenant, valid_until, ",
            "list, slot, status, created, resource, signed_with, body FROM credentials ",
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
        created: Timestamp::from_millis(row.take()?),
        resource: row
            .take::<Option<String>>()?
            .map(|it| it.parse().map_err(Error::damaged))
            .transpose()?,
        signed_with: words(row.take::<Option<String>>()?.unwrap_or_default())?,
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

/// Every role of these DIDs, and of those that they were rebound to.
pub(crate) fn roles_under_later_dids<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<Issued> {
    let sql = select_issued!(
        "WHERE kind = 'role' AND subject IN (WITH RECURSIVE later (did) AS (SELECT new FROM rebinds WHERE old = ?1 \
        UNION SELECT new FROM later JOIN rebinds ON old = later.did) SELECT did FROM later UNION SELECT ?1)"
    );
    flight.ask(sql, dids.map(|did| fields![did]), read)
}

/// A role that is not revoked, held by the party behind a DID.
pub(crate) struct HeldRole {
    pub asked_about: Did,
    pub role: String,
    pub issuer: Did,
    pub valid_until: Timestamp,
}

pub(crate) fn roles_of_same_people<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<HeldRole> {
    let sql = "WITH RECURSIVE same (did) AS (SELECT did FROM parties WHERE did = ?1 UNION SELECT b.did \
        FROM same JOIN parties a ON a.did = same.did JOIN parties b ON b.party = a.party) \
        SELECT ?1, role, issuer, valid_until FROM credentials \
        WHERE subject IN (SELECT did FROM same UNION SELECT ?1) AND kind = 'role' AND status <> 'revoked'";
    flight.ask(sql, dids.map(|did| fields![did]), |row| {
        let (asked_about, role, issuer) = (row.parse()?, row.take()?, row.parse()?);
        Ok(HeldRole { asked_about, role, issuer, valid_until: Timestamp::from_millis(row.take()?) })
    })
}

/// The roles that name this DID as their sponsor, and are not revoked.
pub(crate) fn sponsored_by(
    db: &Tx<'_>,
    framework: &Framework,
    sponsor: &Did,
) -> Result<Vec<Issued>, Error> {
    let mut found = Vec::new();
    for role in framework.roles() {
        let Some(attribute) = &role.sponsor else { continue };
        let sql = select_issued!(
            "WHERE kind = 'role' AND role = ?1 AND status <> 'revoked' AND replace(body, ?2, '') <> body"
        );
        for issued in select(db, sql, params![&role.name, format!("\"{sponsor}\"")])? {
            if issued.as_role()?.attributes.one(attribute) == Some(sponsor.as_str()) {
                found.push(issued);
            }
        }
    }
    Ok(found)
}

/// Hands over each credential that is neither revoked nor past its end.
pub(crate) fn each_running<E: From<Error>>(
    db: &Tx<'_>,
    now: Timestamp,
    mut take: impl FnMut(Issued) -> Result<(), E>,
) -> Result<(), E> {
    let sql = select_issued!(
        "WHERE digest > ?1 AND status <> 'revoked' AND (valid_until IS NULL OR valid_until >= ?2) ORDER BY digest LIMIT 500"
    );
    let mut after = String::new();
    loop {
        let page = select(db, sql, params![&after, (now - CLOCK_SKEW).millis()])?;
        let Some(last) = page.last() else { return Ok(()) };
        after = last.digest.to_string();
        page.into_iter().try_for_each(&mut take)?;
    }
}

/// The findings about a resource, or about anything in it.
pub(crate) fn findings_within(db: &Tx<'_>, resource: &Resource) -> Result<Vec<Issued>, Error> {
    let (low, high) = beneath(resource.as_str());
    let sql = select_issued!(
        "WHERE kind = 'assertion' AND resource >= ?1 AND resource < ?3 AND (resource = ?1 OR resource > ?2)"
    );
    select(db, sql, params![resource, low, high])
}

pub(crate) fn withdrawn_findings(db: &Tx<'_>) -> Result<Vec<Issued>, Error> {
    select(db, select_issued!("WHERE kind = 'assertion' AND status = 'revoked'"), &[])
}

/// The findings that a DID signed, and those signed beneath a link that it held.
pub(crate) fn findings_by(db: &Tx<'_>, did: &Did) -> Result<Vec<Issued>, Error> {
    let mut found =
        select(db, select_issued!("WHERE subject = ?1 AND kind = 'assertion'"), params![did])?;
    for link in by_subject(db, did)? {
        let beneath = |it: &Issued| it.subject != *did && it.ancestors.contains(&link.digest);
        found.extend(assertions_under(db, link.root())?.into_iter().filter(beneath));
    }
    found.sort_by_key(|finding| finding.created);
    Ok(found)
}

/// Whether any credential was signed with this key of the authority.
pub(crate) fn rests_on(db: &Tx<'_>, key: &str) -> Result<bool, Error> {
    Ok(db.row("SELECT id FROM credentials WHERE signed_with = ?1 LIMIT 1", params![key])?.is_some())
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
        select_issued!("WHERE subject = ?1 AND kind <> 'assertion' ORDER BY created, valid_until"),
        params![subject],
    )
}

pub(crate) fn roles_named(db: &Tx<'_>, role: &str) -> Result<Vec<Issued>, Error> {
    select(db, select_issued!("WHERE kind = 'role' AND role = ?1"), params![role])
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

pub(crate) fn page_in(
    db: &Tx<'_>,
    tenant: &str,
    after: &str,
    most: u32,
) -> Result<Vec<Issued>, Error> {
    let sql = select_issued!(
        "WHERE kind IN ('role', 'delegation', 'assertion') AND digest > ?1 AND tenant = ?2 ORDER BY digest LIMIT ?3"
    );
    select(db, sql, params![after, tenant, i64::from(most)])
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

/// Whether a DID that begins like this has held or given any credential here.
pub(crate) fn knows_any_from(db: &Tx<'_>, start: &str) -> Result<bool, Error> {
    let sql = "SELECT id FROM credentials WHERE subject >= ?1 AND subject < ?2 \
               UNION ALL SELECT id FROM credentials WHERE issuer >= ?1 AND issuer < ?2 LIMIT 1";
    Ok(db.row(sql, params![start, format!("{start}~")])?.is_some())
}

/// The newest links with a status entry that the DID holds, whose own status is good and that have
/// not run out.
pub(crate) fn good_links(db: &Tx<'_>, did: &Did, now: Timestamp) -> Result<Vec<Issued>, Error> {
    let sql = select_issued!(
        "WHERE subject = ?1 AND status = 'good' AND valid_until >= ?2 AND list IS NOT NULL ORDER BY kind DESC, created DESC LIMIT 32"
    );
    select(db, sql, params![did, now.millis()])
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

/// What is stored of a new credential, apart from its place beneath a chain.
pub(crate) struct New<'a> {
    pub kind: &'static str,
    pub digest: Digest,
    pub id: &'a str,
    pub slot: Option<Slot>,
    pub body: &'a Value,
    pub resource: Option<&'a Resource>,
    /// The ids of the authority's own keys that it rests on.
    pub signed_with: &'a [&'a str],
}

/// Stores the last link of `chain`, or an assertion made under it.
pub(crate) fn add(db: &Tx<'_>, chain: &Chain, new: &New<'_>, now: Timestamp) -> Result<(), Error> {
    let (root, leaf, is_link) = (chain.root(), chain.leaf(), new.kind != ASSERTION);
    let above = chain.links().map(|link| link.digest()).filter(|digest| *digest != new.digest);
    let parties = [&root.link.issuer].into_iter().chain(chain.links().map(|link| &link.subject));
    let sql = "INSERT INTO credentials (digest, id, kind, issuer, subject, root, ancestors, parties, role, \
               tenant, created, valid_until, list, slot, status, body, resource, signed_with) \
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, 'good', ?15, ?16, ?17)";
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
        new.resource,
        spaced(new.signed_with),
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
    (body, key): (&Value, &str),
) -> Result<(), Error> {
    let sql = "UPDATE credentials SET digest = ?3, root = ?3, body = ?4, signed_with = ?5 WHERE list = ?1 AND slot = ?2";
    db.execute(sql, params![slot.list, slot.index, &digest, body, key]).map(drop)
}

pub(crate) fn free_reserved(db: &Tx<'_>, slot: Slot) -> Result<(), Error> {
    let sql = "DELETE FROM credentials WHERE list = ?1 AND slot = ?2 AND status = 'good'";
    db.execute(sql, params![slot.list, slot.index]).map(drop)
}

/// Sets a credential's status, and its bits if it has a slot.
pub(crate) fn set_status(
    db: &Tx<'_>,
    issued: &Issued,
    status: &Status,
    at: Timestamp,
) -> Result<(), Error> {
    let sql = "UPDATE credentials SET status = ?2 WHERE digest = ?1";
    db.execute(sql, params![&issued.digest, status.as_str()])?;
    issued.slot.map_or(Ok(()), |slot| set_bits(db, slot, status, at))
}

pub(crate) fn set_signed(
    db: &Tx<'_>,
    digest: Digest,
    body: &Value,
    key: &str,
) -> Result<(), Error> {
    let sql = "UPDATE credentials SET body = ?2, signed_with = ?3 WHERE digest = ?1";
    db.execute(sql, params![&digest, body, key]).map(drop)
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

/// Deletes why each credential of a DID was withdrawn, its findings included.
pub(crate) fn erase_reasons(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    let sql =
        "DELETE FROM reasons WHERE digest IN (SELECT digest FROM credentials WHERE subject = ?1)";
    db.execute(sql, params![did]).map(drop)
}

/// Roles of a day or more that are in their last quarter, end by `horizon`, and have had no warning.
pub(crate) fn ending_unwarned(
    db: &Tx<'_>,
    now: Timestamp,
    horizon: Timestamp,
) -> Result<Vec<Issued>, Error> {
    let sql = select_issued!(
        "WHERE kind = 'role' AND valid_until > ?1 AND valid_until <= ?2 AND status = 'good' \
         AND valid_until - created > 86000000 AND (valid_until - ?1) * 4 <= valid_until - created \
         AND NOT EXISTS (SELECT 1 FROM warnings WHERE name = digest) LIMIT 200"
    );
    select(db, sql, params![now.millis(), horizon.millis()])
}
