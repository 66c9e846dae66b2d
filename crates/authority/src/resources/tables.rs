//! The SQL of `facts`, `duties`, `progress`, `uses` and `tallies`.

use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Action, Amount, Facts, Resource};
use procura_store::{Error, Flight, Pending, Row, Tx, fields, params};
use procura_vc::{Did, Digest};
use procura_verifier::Progress;
use serde_json::json;

use crate::error::stored;
use crate::paths::{beneath, lineage};
use crate::people::tables::with_same_people;

pub(super) struct Fact {
    pub folded: String,
    pub path: Resource,
    pub name: String,
    pub value: String,
}

pub(super) fn facts(flight: &mut Flight, folded: impl Iterator<Item = String>) -> Pending<Fact> {
    let sql = "SELECT folded, path, name, value FROM facts WHERE folded = ?1";
    flight.ask(sql, folded.map(|key| fields![key]), |row| {
        Ok(Fact { folded: row.take()?, path: row.parse()?, name: row.take()?, value: row.take()? })
    })
}

/// Whether any fact is set on this very path.
pub(crate) fn has_facts(db: &Tx<'_>, path: &Resource) -> Result<bool, Error> {
    Ok(db.row("SELECT name FROM facts WHERE path = ?1 LIMIT 1", params![path])?.is_some())
}

/// The facts that are set on this very path.
pub(crate) fn own_facts(db: &Tx<'_>, path: &Resource) -> Result<Facts, Error> {
    let mut facts = Facts::default();
    for mut row in db.rows("SELECT name, value FROM facts WHERE path = ?1", params![path])? {
        facts.add(&row.take::<String>()?, &row.take::<String>()?).map_err(Error::damaged)?;
    }
    Ok(facts)
}

/// The next paths that have facts of their own.
pub(crate) fn page_of_paths(
    db: &Tx<'_>,
    within: Option<&Resource>,
    after: &str,
    most: u32,
) -> Result<Vec<Resource>, Error> {
    let mut rows = match within {
        None => db.rows(
            "SELECT DISTINCT path FROM facts WHERE path > ?1 ORDER BY path LIMIT ?2",
            params![after, i64::from(most)],
        )?,
        Some(folder) => {
            let (low, high) = beneath(folder.as_str());
            let sql = "SELECT DISTINCT path FROM facts WHERE path > ?1 AND path >= ?3 AND path < ?5 \
                AND (path = ?3 OR path > ?4) ORDER BY path LIMIT ?2";
            db.rows(sql, params![after, i64::from(most), folder, low, high])?
        }
    };
    rows.iter_mut().map(Row::parse).collect()
}

pub(crate) fn paths_naming(db: &Tx<'_>, did: &Did) -> Result<Vec<Resource>, Error> {
    db.rows("SELECT DISTINCT path FROM facts WHERE value = ?1", params![did])?
        .iter_mut()
        .map(Row::parse)
        .collect()
}

/// The first paths on which a fact has this value.
pub(crate) fn paths_with(
    db: &Tx<'_>,
    (name, value): (&str, &str),
    most: u32,
) -> Result<Vec<Resource>, Error> {
    let sql = "SELECT path FROM facts WHERE value = ?1 AND name = ?2 ORDER BY path LIMIT ?3";
    db.list(sql, params![value, name, i64::from(most)])
}

/// Every value that a fact has anywhere, in order.
pub(crate) fn values_of(db: &Tx<'_>, name: &str) -> Result<Vec<String>, Error> {
    db.list("SELECT DISTINCT value FROM facts WHERE name = ?1 ORDER BY value", params![name])
}

/// Gives a fact on this path the values that it has in `facts`, which may be none.
pub(crate) fn set_fact(
    db: &Tx<'_>,
    path: &Resource,
    name: &str,
    facts: &Facts,
) -> Result<(), Error> {
    db.execute("DELETE FROM facts WHERE path = ?1 AND name = ?2", params![path, name])?;
    let sql = "INSERT INTO facts (path, name, value, folded) VALUES (?1, ?2, ?3, ?4)";
    db.send(|flight| {
        flight
            .insert(sql, facts.values(name).map(|value| fields![path, name, value, path.folded()]))
    })
}

/// Clears each `none` that the territory fact has beneath a path, and returns where they were.
pub(crate) fn clear_no_territory_beneath(
    db: &Tx<'_>,
    path: &Resource,
    fact: &str,
) -> Result<Vec<Resource>, Error> {
    let (low, high) = beneath(path.as_str());
    // `|| ''` keeps SQLite off the index by name, through which it would read every parcel.
    let sql = "DELETE FROM facts WHERE name || '' = ?1 AND path > ?2 AND path < ?3 AND value = ?4 RETURNING path";
    let mut paths = db.list(sql, params![fact, low, high, NO_TERRITORY])?;
    paths.sort();
    Ok(paths)
}

pub(super) struct Duty {
    pub did: Did,
    /// Where it was done. One that was read from somewhere beneath a path is that path and a `/`.
    pub folded: String,
    pub action: Action,
}

/// What each person, under any of their DIDs, has done at, above or beneath a folded path.
pub(super) fn duties(flight: &mut Flight, asked: &[(&Did, String)]) -> Pending<Duty> {
    let sql = with_same_people!(
        "SELECT DISTINCT did, ?2, action FROM duties \
         WHERE did IN (SELECT did FROM same UNION SELECT ?1) AND folded >= ?2 AND folded < ?3"
    );
    let keys = asked.iter().flat_map(|(did, place)| {
        // No path has a control character, so each of the first ranges holds one path alone.
        let ranges = lineage(place)
            .map(|path| (path.to_owned(), format!("{path}\u{1}")))
            .chain([beneath(place)]);
        ranges.map(move |(low, high)| fields![*did, low, high])
    });
    flight.ask(sql, keys, |row| {
        Ok(Duty { did: row.parse()?, folded: row.take()?, action: row.parse()? })
    })
}

pub(super) fn add_duties(flight: &mut Flight, duties: &[(Did, Resource, Action)]) {
    let sql = "INSERT INTO duties (did, resource, action, folded) VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO NOTHING";
    flight.insert(
        sql,
        duties.iter().map(|(did, place, action)| fields![did, place, action, place.folded()]),
    );
}

/// A sequence's name, and a resource that moves through it.
pub(crate) type Instance = (String, Resource);

/// How far the resources with these folded paths have come.
pub(super) fn progress(
    flight: &mut Flight,
    folded: impl Iterator<Item = String>,
) -> Pending<(Instance, Progress)> {
    let sql = "SELECT sequence, resource, state FROM progress WHERE folded = ?1";
    flight.ask(sql, folded.map(|key| fields![key]), read_progress)
}

fn read_progress(row: &mut Row) -> Result<(Instance, Progress), Error> {
    Ok(((row.take()?, row.parse()?), stored(&row.take::<String>()?)?))
}

pub(crate) fn page_of_progress(
    db: &Tx<'_>,
    after: Option<&Instance>,
) -> Result<Vec<(Instance, Progress)>, Error> {
    let sql = "SELECT sequence, resource, state FROM progress WHERE (sequence, resource) > (?1, ?2) \
        ORDER BY sequence, resource LIMIT 1000";
    let (sequence, resource) =
        after.map(|(name, path)| (name.as_str(), path.as_str())).unwrap_or_default();
    db.rows(sql, params![sequence, resource])?.iter_mut().map(read_progress).collect()
}

/// Puts a resource's progress under a sequence, which may be another than the one that it is
/// `from`. Returns false if it has progress under that other one already.
pub(crate) fn move_progress(
    db: &Tx<'_>,
    from: &str,
    (to, resource): (&str, &Resource),
    progress: &Progress,
) -> Result<bool, Error> {
    let sql = "UPDATE progress SET sequence = ?2, state = ?4 WHERE sequence = ?1 AND resource = ?3 \
        AND (?1 = ?2 OR NOT EXISTS (SELECT 1 FROM progress WHERE sequence = ?2 AND resource = ?3))";
    Ok(db.execute(sql, params![from, to, resource, &json!(progress)])? == 1)
}

pub(super) fn set_progress<'a>(
    flight: &mut Flight,
    moved: impl Iterator<Item = (&'a Instance, &'a Progress)>,
) {
    let sql = "INSERT INTO progress (sequence, resource, state, folded) VALUES (?1, ?2, ?3, ?4) \
               ON CONFLICT (sequence, resource) DO UPDATE SET state = excluded.state";
    let rows = moved.map(|((sequence, resource), state)| {
        fields![sequence, resource, &json!(state), resource.folded()]
    });
    flight.insert(sql, rows);
}

/// A link's digest, and the place of a grant in it.
pub(super) type Place = (Digest, usize);

pub(super) fn uses(
    flight: &mut Flight,
    links: impl Iterator<Item = Digest>,
) -> Pending<(Place, u64)> {
    let sql = "SELECT credential, place, used FROM uses WHERE credential = ?1";
    flight.ask(sql, links.map(|digest| fields![&digest]), |row| {
        let grant = (row.parse()?, usize::try_from(row.take::<i64>()?).map_err(Error::damaged)?);
        Ok((grant, row.take::<i64>()?.unsigned_abs()))
    })
}

pub(super) fn add_uses<'a>(flight: &mut Flight, drawn: impl Iterator<Item = (&'a Place, &'a u64)>) {
    let sql = "INSERT INTO uses (credential, place, used) VALUES (?1, ?2, ?3) \
               ON CONFLICT (credential, place) DO UPDATE SET used = uses.used + excluded.used";
    flight.insert(
        sql,
        drawn.map(|((link, place), count)| fields![link, *place as i64, count.cast_signed()]),
    );
}

/// A grant, and what is summed for it.
pub(super) type Measure = (Place, String);

/// A sum, and the latest period in which anything was added to it.
#[derive(Default)]
pub(super) struct Tally {
    pub period: String,
    pub sum: Amount,
}

pub(super) fn tallies(
    flight: &mut Flight,
    links: impl Iterator<Item = Digest>,
) -> Pending<(Measure, Tally)> {
    let sql = "SELECT credential, place, measure, period, spent FROM tallies WHERE credential = ?1";
    flight.ask(sql, links.map(|digest| fields![&digest]), |row| {
        let place = (row.parse()?, usize::try_from(row.take::<i64>()?).map_err(Error::damaged)?);
        Ok(((place, row.take()?), Tally { period: row.take()?, sum: row.parse()? }))
    })
}

/// The lock of the chain's tenant is held from the reading to this, so no sum is lost.
pub(super) fn set_tallies<'a>(
    flight: &mut Flight,
    tallies: impl Iterator<Item = (&'a Measure, &'a Tally)>,
) {
    let sql = "INSERT INTO tallies (credential, place, measure, period, spent) VALUES (?1, ?2, ?3, ?4, ?5) \
               ON CONFLICT (credential, place, measure) DO UPDATE SET period = excluded.period, spent = excluded.spent";
    flight.insert(
        sql,
        tallies.map(|(((link, place), name), it)| {
            fields![link, *place as i64, name, &it.period, it.sum.to_string()]
        }),
    );
}
