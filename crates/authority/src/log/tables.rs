//! The SQL of `records`, `nodes`, `territory_records`, `alert_records`, `tenants`, `checkpoints` and
//! `allowances`.
//!
//! A log is named by its tenant, and the authority's own by the empty string.

use std::collections::BTreeSet;

use procura_audit::Filter;
use procura_audit::merkle::Hash;
use procura_policy::Resource;
use procura_store::{Error, Flight, Pending, Row, Tx, fields, params};
use procura_vc::Did;

use super::packing::{Packed, pack};
use crate::paths::{beneath, fold};

/// Ends a query of positions: it gives `?3` of those that follow `?2`, in the filter's order.
macro_rules! beyond {
    ($filter:expr, $from:literal) => {
        match $filter.newest_first {
            true => concat!($from, " AND position < ?2 ORDER BY position DESC LIMIT ?3"),
            false => concat!($from, " AND position > ?2 ORDER BY position LIMIT ?3"),
        }
    };
}
pub(super) use beyond;

fn hash(row: &mut Row) -> Result<Hash, Error> {
    row.take::<Vec<u8>>()?
        .try_into()
        .map(Hash)
        .map_err(|_| Error::damaged("a hash has the wrong length"))
}

fn count(row: &mut Row) -> Result<u64, Error> {
    row.take().map(i64::unsigned_abs)
}

/// Reads the columns `body, packed`.
pub(super) fn text(row: &mut Row) -> Result<String, Error> {
    Packed { body: row.take()?, packed: row.take()? }.unpack()
}

// Records, and the tree over them.

/// A leaf at height 0, or the hash over a complete subtree of 2^`height` records.
pub(super) struct Node {
    pub log: String,
    pub height: u32,
    pub position: u64,
    pub hash: Hash,
}

fn node(row: &mut Row) -> Result<Node, Error> {
    let (log, height) = (row.take()?, u32::try_from(count(row)?).map_err(Error::damaged)?);
    Ok(Node { log, height, position: count(row)?, hash: hash(row)? })
}

/// The last sixteen leaves of each log.
pub(super) fn last_leaves<'a>(
    flight: &mut Flight,
    logs: impl Iterator<Item = &'a str>,
) -> Pending<Node> {
    let sql =
        "SELECT log, 0, position, leaf FROM records WHERE log = ?1 ORDER BY position DESC LIMIT 16";
    flight.ask(sql, logs.map(|log| fields![log]), node)
}

/// The condition is a bound on `position`. As a filter, SQLite would try it on every node of the height.
const LAST_NODES: &str = "SELECT log, height, position, hash FROM nodes WHERE log = ?1 AND height = ?2 \
    AND position <= (SELECT CASE WHEN (position + 1) % ?3 + ?4 >= ?3 THEN position ELSE -1 END \
        FROM records WHERE log = ?1 ORDER BY position DESC LIMIT 1) \
    ORDER BY position DESC LIMIT 15";

/// The last fifteen nodes at each height of each log, but only where `more` records could complete
/// the tile that they are in.
pub(super) fn last_nodes<'a>(
    flight: &mut Flight,
    logs_and_heights: impl Iterator<Item = (&'a str, u32)>,
    more: usize,
) -> Pending<Node> {
    let keys = logs_and_heights
        .map(|(log, height)| fields![log, i64::from(height), 16_i64 << height, more as i64]);
    flight.ask(LAST_NODES, keys, node)
}

pub(super) struct NewRecord {
    pub log: String,
    pub position: u64,
    pub leaf: Hash,
    pub id: String,
    pub principal: Option<Did>,
    pub resource: Option<Resource>,
    pub line: String,
}

pub(super) fn add_records(flight: &mut Flight, records: Vec<NewRecord>) {
    let sql = "INSERT INTO records (log, position, leaf, id, principal, resource, body, packed) \
               VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)";
    let row = |NewRecord { log, position, leaf, id, principal, resource, line }| {
        let (Packed { body, packed }, leaf) = (pack(line), leaf.0.to_vec());
        fields![
            log,
            position.cast_signed(),
            leaf,
            id,
            principal.as_ref(),
            resource.as_ref(),
            body,
            packed
        ]
    };
    flight.insert(sql, records.into_iter().map(row));
}

pub(super) fn add_nodes(flight: &mut Flight, nodes: Vec<Node>) {
    let sql = "INSERT INTO nodes (log, height, position, hash) VALUES (?1, ?2, ?3, ?4)";
    let row = |it: Node| {
        fields![it.log, i64::from(it.height), it.position.cast_signed(), it.hash.0.to_vec()]
    };
    flight.insert(sql, nodes.into_iter().map(row));
}

/// Each is a log, a territory, and the position of a record about it.
pub(super) fn add_territory_records(flight: &mut Flight, rows: Vec<(String, String, u64)>) {
    let sql = "INSERT INTO territory_records (log, territory, position) VALUES (?1, ?2, ?3)";
    flight.insert(
        sql,
        rows.into_iter()
            .map(|(log, territory, position)| fields![log, territory, position.cast_signed()]),
    );
}

pub(super) fn add_alert_records(flight: &mut Flight, rows: Vec<(String, u64)>) {
    let sql = "INSERT INTO alert_records (log, position) VALUES (?1, ?2)";
    flight
        .insert(sql, rows.into_iter().map(|(log, position)| fields![log, position.cast_signed()]));
}

/// Each record's line, from `first` up to `end`.
pub(crate) fn lines(db: &Tx<'_>, log: &str, first: u64, end: u64) -> Result<Vec<String>, Error> {
    let sql = "SELECT body, packed FROM records WHERE log = ?1 AND position >= ?2 AND position < ?3 ORDER BY position";
    db.rows(sql, params![log, first.cast_signed(), end.cast_signed()])?
        .iter_mut()
        .map(text)
        .collect()
}

/// Deletes the records that have gone to the archive.
pub(super) fn remove_before(db: &Tx<'_>, log: &str, end: u64) -> Result<(), Error> {
    db.execute(
        "DELETE FROM records WHERE log = ?1 AND position < ?2",
        params![log, end.cast_signed()],
    )
    .map(drop)
}

/// Files earlier records of a path under the territory that it now lies in. It leaves out those
/// beneath a nearer territory, and those of any community but the one that the path has `left`.
pub(crate) fn add_to_territory(
    db: &Tx<'_>,
    log: &str,
    path: &Resource,
    (fact, territory): (&str, &str),
    left: Option<&str>,
) -> Result<usize, Error> {
    let (low, high) = beneath(path.as_str());
    // `|| ''` keeps SQLite off the index by name, through which it would read every parcel.
    let sql = "INSERT INTO territory_records (log, territory, position) SELECT log, ?1, position FROM \
               (SELECT log, resource, position FROM records UNION ALL SELECT log, resource, position FROM archived_records) AS records \
        WHERE log = ?2 AND resource >= ?3 AND resource < ?5 AND (resource = ?3 OR resource > ?4) \
        AND NOT EXISTS (SELECT 1 FROM facts WHERE name || '' = ?6 AND path > ?4 AND path <= resource AND value <> ?1 \
            AND (resource = path OR resource > path || '/' AND resource < path || '0')) \
        AND NOT EXISTS (SELECT 1 FROM councils JOIN territory_records AS known USING (territory) \
            WHERE known.log = records.log AND known.position = records.position AND territory <> ?7) \
        ON CONFLICT DO NOTHING";
    db.execute(sql, params![territory, log, path, low, high, fact, left.unwrap_or_default()])
}

/// Which of these records are filed under the territory.
pub(crate) fn in_territory(
    db: &Tx<'_>,
    log: &str,
    territory: &str,
    positions: impl Iterator<Item = i64>,
) -> Result<BTreeSet<i64>, Error> {
    let sql = "SELECT position FROM territory_records WHERE log = ?1 AND territory = ?2 AND position = ?3";
    db.ask(|flight| {
        flight.ask(sql, positions.map(|position| fields![log, territory, position]), Row::take)
    })
}

/// Every known spelling of these tenants.
pub(super) fn spellings<'a>(
    flight: &mut Flight,
    tenants: impl Iterator<Item = &'a str>,
) -> Pending<String> {
    flight.ask(
        "SELECT name FROM tenants WHERE folded = ?1",
        tenants.map(|name| fields![fold(name)]),
        Row::take,
    )
}

pub(super) fn add_tenants(flight: &mut Flight, names: &[String]) {
    let sql = "INSERT INTO tenants (name, folded) VALUES (?1, ?2)";
    flight.insert(sql, names.iter().map(|name| fields![name, fold(name)]));
}

/// The name of each log, in order.
pub(crate) fn all_logs(db: &Tx<'_>) -> Result<Vec<String>, Error> {
    let (sql, mut logs) =
        ("SELECT log FROM records WHERE log > ?1 ORDER BY log LIMIT 1", vec![String::new()]);
    while let Some(next) = db.value(sql, params![logs.last()])? {
        logs.push(next);
    }
    Ok(logs)
}

/// The size of a log and its last leaf, unless it is empty.
pub(crate) fn last_leaf(db: &Tx<'_>, log: &str) -> Result<Option<(u64, Hash)>, Error> {
    let sql =
        "SELECT position + 1, leaf FROM records WHERE log = ?1 ORDER BY position DESC LIMIT 1";
    db.row(sql, params![log])?.map(|mut row| Ok((count(&mut row)?, hash(&mut row)?))).transpose()
}

pub(crate) fn size(db: &Tx<'_>, log: &str) -> Result<u64, Error> {
    let sql = "SELECT position FROM records WHERE log = ?1 ORDER BY position DESC LIMIT 1";
    Ok(db.value::<i64>(sql, params![log])?.map_or(0, |last| last.unsigned_abs() + 1))
}

/// The stored hashes of one height, from `first` on.
pub(super) fn hashes(
    db: &Tx<'_>,
    log: &str,
    height: u32,
    first: u64,
    count: u64,
) -> Result<Vec<Hash>, Error> {
    let (first, end) = (first.cast_signed(), (first + count).cast_signed());
    let mut rows = match height {
        0 => db.rows(
            "SELECT leaf FROM records WHERE log = ?1 AND position >= ?2 AND position < ?3 ORDER BY position",
            params![log, first, end],
        )?,
        _ => db.rows(
            "SELECT hash FROM nodes WHERE log = ?1 AND position >= ?2 AND position < ?3 AND height = ?4 ORDER BY position",
            params![log, first, end, i64::from(height)],
        )?,
    };
    rows.iter_mut().map(hash).collect()
}

/// The size and root of the last checkpoint that was signed.
pub(super) fn last_checkpoint(db: &Tx<'_>, log: &str) -> Result<Option<(u64, Hash)>, Error> {
    let row = db.row("SELECT size, root FROM checkpoints WHERE log = ?1", params![log])?;
    row.map(|mut row| Ok((count(&mut row)?, hash(&mut row)?))).transpose()
}

pub(super) fn set_checkpoint(db: &Tx<'_>, log: &str, size: u64, root: Hash) -> Result<(), Error> {
    let sql = "INSERT INTO checkpoints (log, size, root) VALUES (?1, ?2, ?3) \
               ON CONFLICT (log) DO UPDATE SET size = ?2, root = ?3";
    db.execute(sql, params![log, size.cast_signed(), root.0.to_vec()]).map(drop)
}

// Finding records.

pub(crate) fn line_with_id(db: &Tx<'_>, id: &str) -> Result<Option<String>, Error> {
    let row = db.row("SELECT body, packed FROM records WHERE id = ?1", params![id])?;
    row.map(|mut row| text(&mut row)).transpose()
}

/// Whether a log has a record of something that was done on this DID's own signature.
pub(crate) fn has_acted(db: &Tx<'_>, log: &str, did: &Did) -> Result<bool, Error> {
    let sql = "SELECT position FROM records WHERE log = ?1 AND principal = ?2 UNION ALL \
               SELECT first_position FROM segment_keys WHERE kind = 'principal' AND value = ?2 AND log = ?1 LIMIT 1";
    Ok(db.row(sql, params![log, did])?.is_some())
}

/// The next records that may match, each with its position, through the best index. Each query
/// finds positions from its index alone, so its time does not depend on the size of the log.
///
/// A line that cannot be unpacked is given as the reason, so that an export shows where it was.
pub(super) fn candidates(
    db: &Tx<'_>,
    log: &str,
    (filter, principals): (&Filter, &BTreeSet<Did>),
    after: i64,
) -> Result<Vec<(i64, String)>, Error> {
    const BATCH: i64 = 128;
    const NEARBY: i64 = 2048;
    macro_rules! next {
        ($from:literal $(, $key:expr)*) => {
            db.rows(beyond!(filter, $from), params![log, after, BATCH $(, $key)*])?
        };
    }
    let line =
        |row: &mut Row| Ok((row.take()?, text(row).unwrap_or_else(|cause| cause.to_string())));
    let mut rows = match (&filter.resource, &filter.territory, principals.is_empty()) {
        _ if filter.alerts => next!("SELECT position FROM alert_records WHERE log = ?1"),
        (Some(resource), ..) => {
            let (low, high) = beneath(resource.as_str());
            // The index gives a folder's records by path, so each batch sorts them all. In a
            // busy folder it is quicker to find a whole batch among the next few records.
            let count = "SELECT COUNT(*) FROM (SELECT 1 FROM records WHERE log = ?1 AND resource > ?2 AND resource < ?3 LIMIT ?4) AS hits";
            let mut rows = Vec::new();
            if db.value(count, params![log, &low, &high, NEARBY])? == Some(NEARBY) {
                rows = next!(
                    "WITH near AS MATERIALIZED (SELECT position, resource FROM records WHERE log = ?1 AND position BETWEEN ?6 AND ?7) \
                     SELECT position FROM near WHERE resource > ?4 AND resource < ?5",
                    &low,
                    &high,
                    if filter.newest_first { after.saturating_sub(NEARBY) } else { after },
                    if filter.newest_first { after } else { after.saturating_add(NEARBY) }
                );
            }
            if rows.len() < BATCH as usize {
                rows = next!(
                    "WITH hits AS MATERIALIZED (SELECT position FROM records WHERE log = ?1 AND resource > ?4 AND resource < ?5) \
                     SELECT position FROM hits WHERE TRUE",
                    &low,
                    &high
                );
            }
            for path in resource.lineage() {
                rows.extend(next!(
                    "SELECT position FROM records WHERE log = ?1 AND resource = ?4",
                    &path
                ));
            }
            rows
        }
        (_, Some(territory), _) => {
            next!(
                "SELECT position FROM territory_records WHERE log = ?1 AND territory = ?4",
                territory
            )
        }
        (.., false) => {
            let mut rows = Vec::new();
            for did in principals {
                rows.extend(next!(
                    "SELECT position FROM records WHERE log = ?1 AND principal = ?4",
                    did
                ));
            }
            rows
        }
        _ => {
            return next!("SELECT position, body, packed FROM records WHERE log = ?1")
                .iter_mut()
                .map(line)
                .collect();
        }
    };
    let in_order = |position: i64| if filter.newest_first { -position } else { position };
    let mut positions = rows.iter_mut().map(Row::take).collect::<Result<Vec<i64>, _>>()?;
    positions.sort_by_key(|position| in_order(*position));
    let sql = "SELECT position, body, packed FROM records WHERE log = ?1 AND position = ?2";
    let keys = positions.into_iter().take(BATCH as usize).map(|position| fields![log, position]);
    let mut lines: Vec<(i64, String)> = db.ask(|flight| flight.ask(sql, keys, line))?;
    lines.sort_by_key(|(position, _)| in_order(*position));
    Ok(lines)
}

// The daily allowances of those with no credential in force.

/// Each name, with the latest day on which it was counted and how much it took then.
pub(super) fn allowances(
    flight: &mut Flight,
    names: impl Iterator<Item = String>,
) -> Pending<(String, (i64, i64))> {
    let sql = "SELECT name, day, used FROM allowances WHERE name = ?1";
    flight.ask(sql, names.map(|name| fields![name]), |row| {
        Ok((row.take()?, (row.take()?, row.take()?)))
    })
}

/// One principal may be counted in two tenants at once, so this adds and does not set.
pub(super) fn add_to_allowances(
    flight: &mut Flight,
    taken: impl Iterator<Item = (String, (i64, i64))>,
) {
    let sql = "INSERT INTO allowances (name, day, used) VALUES (?1, ?2, ?3) ON CONFLICT (name) DO UPDATE SET \
               used = excluded.used + CASE WHEN allowances.day = excluded.day THEN allowances.used ELSE 0 END, day = excluded.day";
    flight.insert(sql, taken.map(|(name, (day, used))| fields![name, day, used]));
}
