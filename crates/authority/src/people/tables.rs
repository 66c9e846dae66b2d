//! The SQL of `parties`, `rebinds`, `bars` and `dismissals`.

use procura_store::{Error, Flight, Pending, Row, Tx, fields, params};
use procura_vc::{Did, Timestamp};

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

/// Each DID that was rebound, with its new one.
pub(super) fn successors<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Did)> {
    flight.ask("SELECT old, new FROM rebinds WHERE old = ?1", dids.map(|did| fields![did]), pair)
}

/// Each agent with each party beneath which it is barred. `*` is every party.
pub(super) fn bars<'a>(
    flight: &mut Flight,
    agents: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, String)> {
    let sql = "SELECT agent, party FROM bars WHERE agent = ?1";
    flight.ask(sql, agents.map(|did| fields![did]), |row| Ok((row.parse()?, row.take()?)))
}

pub(super) fn dismissals<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, Timestamp)> {
    let sql = "SELECT subject, at FROM dismissals WHERE subject = ?1";
    flight.ask(sql, dids.map(|did| fields![did]), |row| {
        Ok((row.parse()?, Timestamp::from_millis(row.take()?)))
    })
}

/// The parties that a DID is known to belong to.
pub(crate) fn parties_of(flight: &mut Flight, did: &Did) -> Pending<String> {
    flight.ask("SELECT party FROM parties WHERE did = ?1", [fields![did]], Row::take)
}

/// Returns whether this was not known before.
pub(crate) fn join(db: &Tx<'_>, did: &Did, party: &str) -> Result<bool, Error> {
    let sql = "INSERT INTO parties (did, party) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
    Ok(db.execute(sql, params![did, party])? == 1)
}

pub(super) fn add_rebinding(db: &Tx<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    db.execute("INSERT INTO rebinds (old, new) VALUES (?1, ?2)", params![old, new]).map(drop)
}

/// Bars an agent beneath one party, or beneath all. Returns whether it was not barred so before.
pub(crate) fn bar(db: &Tx<'_>, agent: &Did, beneath: Option<&Did>) -> Result<bool, Error> {
    let sql = "INSERT INTO bars (agent, party) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
    Ok(db.execute(sql, params![agent, beneath.map_or("*", Did::as_str)])? == 1)
}

pub(crate) fn dismiss(db: &Tx<'_>, subject: &Did, now: Timestamp) -> Result<(), Error> {
    let sql = "INSERT INTO dismissals (subject, at) VALUES (?1, ?2) ON CONFLICT (subject) DO UPDATE SET at = ?2";
    db.execute(sql, params![subject, now.millis()]).map(drop)
}
