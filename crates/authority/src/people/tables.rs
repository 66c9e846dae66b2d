//! The SQL of `parties`, `splits`, `numberings`, `rebinds`, `bars`, `holds` and `dismissals`.

use std::fmt::Display;

use procura_store::{Error, Field, Flight, Pending, Row, Tx, fields, params};
use procura_vc::{Did, Timestamp};

use super::holds::Placer;

/// Starts a query in which `same` holds the DIDs that share a party with `?1`, at any remove.
/// Other rooms join it, since whose duties count is known only from here.
macro_rules! with_same_people {
    ($query:literal) => {
        concat!(
            "WITH RECURSIVE same (did) AS (SELECT did FROM parties WHERE did = ?1 UNION SELECT b.did ",
            "FROM same JOIN parties a ON a.did = same.did JOIN parties b ON b.party = a.party) ",
            $query
        )
    };
}
pub(crate) use with_same_people;

fn pair(row: &mut Row) -> Result<(Did, Did), Error> {
    Ok((row.parse()?, row.parse()?))
}

/// Each DID with each that its owner is known by.
pub(super) fn same_people<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Did)> {
    flight.ask(with_same_people!("SELECT ?1, did FROM same"), dids.map(|did| fields![did]), pair)
}

/// Each DID with each that was rebound to it, at any remove.
pub(super) fn former_dids<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Did)> {
    let sql = "WITH RECURSIVE former (did) AS (SELECT old FROM rebinds WHERE new = ?1 \
               UNION SELECT old FROM former JOIN rebinds ON new = former.did) SELECT ?1, did FROM former";
    flight.ask(sql, dids.map(|did| fields![did]), pair)
}

/// Each DID that was rebound, with each that came after it.
pub(super) fn later_dids<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Did)> {
    let sql = "WITH RECURSIVE later (did) AS (SELECT new FROM rebinds WHERE old = ?1 \
        UNION SELECT new FROM later JOIN rebinds ON old = later.did) SELECT ?1, did FROM later";
    flight.ask(sql, dids.map(|did| fields![did]), pair)
}

pub(crate) fn successor(db: &Tx<'_>, did: &Did) -> Result<Option<Did>, Error> {
    Ok(db.list("SELECT new FROM rebinds WHERE old = ?1", params![did])?.pop())
}

pub(super) fn add_rebinding(db: &Tx<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    db.execute("INSERT INTO rebinds (old, new) VALUES (?1, ?2)", params![old, new]).map(drop)
}

// Which DIDs are one person.

/// The names that a DID is known by, and those that the operator has taken from it.
pub(crate) fn names_of(flight: &mut Flight, did: &Did) -> Pending<String> {
    let sql =
        "SELECT party FROM parties WHERE did = ?1 UNION SELECT party FROM splits WHERE did = ?1";
    flight.ask(sql, [fields![did]], Row::take)
}

fn dids_and_names(
    db: &Tx<'_>,
    sql: &'static str,
    params: &[Field],
) -> Result<Vec<(Did, String)>, Error> {
    db.rows(sql, params)?.iter_mut().map(|row| Ok((row.parse()?, row.take()?))).collect()
}

/// Each DID with each name that it shares with another.
pub(crate) fn shared_names(db: &Tx<'_>) -> Result<Vec<(Did, String)>, Error> {
    let sql = "SELECT did, party FROM parties WHERE party IN (SELECT party FROM parties GROUP BY party HAVING COUNT(*) > 1)";
    dids_and_names(db, sql, &[])
}

/// Each DID with each name whose first words are these.
pub(super) fn named_like(db: &Tx<'_>, words: &str) -> Result<Vec<(Did, String)>, Error> {
    let sql = "SELECT did, party FROM parties WHERE party > ?1 AND party < ?2";
    dids_and_names(db, sql, params![format!("{words} "), format!("{words}!")])
}

/// Returns whether this is news. A name that the operator took away is not given again.
pub(crate) fn join(db: &Tx<'_>, did: &Did, name: &str) -> Result<bool, Error> {
    let sql = "INSERT INTO parties (did, party) SELECT ?1, ?2 \
        WHERE NOT EXISTS (SELECT 1 FROM splits WHERE did = ?1 AND party = ?2) ON CONFLICT DO NOTHING";
    Ok(db.execute(sql, params![did, name])? == 1)
}

pub(super) fn leave(db: &Tx<'_>, did: &Did, name: &str) -> Result<(), Error> {
    db.execute("DELETE FROM parties WHERE did = ?1 AND party = ?2", params![did, name]).map(drop)
}

pub(crate) fn split(db: &Tx<'_>, did: &Did, name: &str) -> Result<(), Error> {
    db.execute(
        "INSERT INTO splits (did, party) VALUES (?1, ?2) ON CONFLICT DO NOTHING",
        params![did, name],
    )?;
    leave(db, did, name)
}

pub(crate) fn pass_on_splits(db: &Tx<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    let sql = "INSERT INTO splits (did, party) SELECT ?2, party FROM splits WHERE did = ?1 ON CONFLICT DO NOTHING";
    db.execute(sql, params![old, new]).map(drop)
}

pub(crate) fn numberings(db: &Tx<'_>) -> Result<Vec<(Did, String)>, Error> {
    dids_and_names(db, "SELECT issuer, numbering FROM numberings", &[])
}

pub(crate) fn numbering_of(db: &Tx<'_>, issuer: &Did) -> Result<Option<String>, Error> {
    db.value("SELECT numbering FROM numberings WHERE issuer = ?1", params![issuer])
}

pub(super) fn set_numbering(
    db: &Tx<'_>,
    issuer: &Did,
    numbering: Option<&str>,
) -> Result<(), Error> {
    db.execute("DELETE FROM numberings WHERE issuer = ?1", params![issuer])?;
    let Some(numbering) = numbering else { return Ok(()) };
    db.execute(
        "INSERT INTO numberings (issuer, numbering) VALUES (?1, ?2)",
        params![issuer, numbering],
    )
    .map(drop)
}

// Which keys may still act.

fn placed(row: &mut Row) -> Result<(Did, Placer), Error> {
    Ok((row.parse()?, row.parse()?))
}

/// Each agent with each placer beneath which it is barred.
pub(super) fn bars<'a>(
    flight: &mut Flight,
    agents: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Placer)> {
    flight.ask(
        "SELECT agent, party FROM bars WHERE agent = ?1",
        agents.map(|did| fields![did]),
        placed,
    )
}

/// Returns whether the agent was not barred so before.
pub(crate) fn bar(db: &Tx<'_>, agent: &Did, placer: &Placer) -> Result<bool, Error> {
    let sql = "INSERT INTO bars (agent, party) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
    Ok(db.execute(sql, params![agent, placer])? == 1)
}

pub(super) fn holds_on_dids<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Placer)> {
    flight.ask(
        "SELECT target, placer FROM holds WHERE target = ?1",
        dids.map(|did| fields![did]),
        placed,
    )
}

/// Who holds a credential, by its digest, or a party, by its DID.
pub(crate) fn holds_on(db: &Tx<'_>, target: &impl Display) -> Result<Vec<Placer>, Error> {
    db.list("SELECT placer FROM holds WHERE target = ?1 ORDER BY placer", params![target])
}

/// Returns whether the hold is new.
pub(crate) fn place_hold(
    db: &Tx<'_>,
    target: &impl Display,
    placer: &Placer,
) -> Result<bool, Error> {
    let sql = "INSERT INTO holds (target, placer) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
    Ok(db.execute(sql, params![target, placer])? == 1)
}

/// Returns whether the hold was there.
pub(crate) fn lift_hold(
    db: &Tx<'_>,
    target: &impl Display,
    placer: &Placer,
) -> Result<bool, Error> {
    Ok(db
        .execute("DELETE FROM holds WHERE target = ?1 AND placer = ?2", params![target, placer])?
        == 1)
}

pub(super) fn pass_on_bars_and_holds(db: &Tx<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    for sql in [
        "INSERT INTO bars (agent, party) SELECT ?2, party FROM bars WHERE agent = ?1 AND party <> '*' ON CONFLICT DO NOTHING",
        "INSERT INTO bars (agent, party) SELECT agent, ?2 FROM bars WHERE party = ?1 ON CONFLICT DO NOTHING",
        "INSERT INTO holds (target, placer) SELECT ?2, placer FROM holds WHERE target = ?1 ON CONFLICT DO NOTHING",
        "INSERT INTO holds (target, placer) SELECT target, ?2 FROM holds WHERE placer = ?1 ON CONFLICT DO NOTHING",
    ] {
        db.execute(sql, params![old, new])?;
    }
    db.execute("DELETE FROM holds WHERE target = ?1 OR placer = ?1", params![old]).map(drop)
}

/// The operator's `revoke --subject`.
pub(super) struct Dismissal {
    pub at: Timestamp,
    /// The subject has been given a role, a seat or trust since.
    pub is_readmitted: bool,
}

pub(super) fn dismissals<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Dismissal)> {
    let sql = "SELECT subject, at, readmitted FROM dismissals WHERE subject = ?1";
    flight.ask(sql, dids.map(|did| fields![did]), |row| {
        let (subject, at) = (row.parse()?, Timestamp::from_millis(row.take()?));
        Ok((subject, Dismissal { at, is_readmitted: row.take::<i64>()? == 1 }))
    })
}

pub(crate) fn dismiss(db: &Tx<'_>, subject: &Did, at: Timestamp) -> Result<(), Error> {
    let sql = "INSERT INTO dismissals (subject, at) VALUES (?1, ?2) ON CONFLICT (subject) DO UPDATE SET at = ?2, readmitted = 0";
    db.execute(sql, params![subject, at.millis()]).map(drop)
}

/// Returns whether the subject was out.
pub(crate) fn readmit(db: &Tx<'_>, subject: &Did) -> Result<bool, Error> {
    let sql = "UPDATE dismissals SET readmitted = 1 WHERE subject = ?1 AND readmitted = 0";
    Ok(db.execute(sql, params![subject])? == 1)
}
