//! The SQL of `segments`, `segment_keys`, `archived_records` and `uploads`.

use std::collections::BTreeSet;

use procura_audit::{Entry, Filter};
use procura_store::{Error, Field, Row, Tx, fields, params};
use procura_vc::{Did, Digest};
use serde_json::json;

use super::segment::Segment;
use crate::error::stored;
use crate::log::tables::beyond;
use crate::paths::beneath;

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT log, first_position, end_position, name, digest, gone, changes FROM segments ",
            $rest
        )
    };
}

fn position(row: &mut Row) -> Result<u64, Error> {
    row.take().map(i64::unsigned_abs)
}

fn segments(db: &Tx<'_>, sql: &'static str, params: &[Field]) -> Result<Vec<Segment>, Error> {
    let read = |row: &mut Row| {
        Ok(Segment {
            log: row.take()?,
            first: position(row)?,
            end: position(row)?,
            name: row.take()?,
            digest: row.parse()?,
            gone: stored(&row.take::<String>()?)?,
            changes: row.take()?,
        })
    };
    db.rows(sql, params)?.iter_mut().map(read).collect()
}

/// The position of the first record that is not archived.
pub(crate) fn end_of(db: &Tx<'_>, log: &str) -> Result<u64, Error> {
    let sql =
        "SELECT end_position FROM segments WHERE log = ?1 ORDER BY first_position DESC LIMIT 1";
    Ok(db.value(sql, params![log])?.map_or(0, i64::unsigned_abs))
}

pub(super) fn holding(db: &Tx<'_>, log: &str, position: u64) -> Result<Option<Segment>, Error> {
    let sql =
        select!("WHERE log = ?1 AND first_position <= ?2 ORDER BY first_position DESC LIMIT 1");
    Ok(segments(db, sql, params![log, position.cast_signed()])?
        .pop()
        .filter(|it| position < it.end))
}

pub(super) fn all(db: &Tx<'_>) -> Result<Vec<Segment>, Error> {
    segments(db, select!("ORDER BY log, first_position"), &[])
}

pub(super) fn unpurged(db: &Tx<'_>) -> Result<Vec<Segment>, Error> {
    segments(db, select!("WHERE changes <> purged"), &[])
}

pub(crate) fn has_unpurged(db: &Tx<'_>) -> Result<bool, Error> {
    Ok(db.row("SELECT name FROM segments WHERE changes <> purged LIMIT 1", &[])?.is_some())
}

/// Ids are in the order of time, so few segments of a log can hold one.
pub(super) fn around_id(db: &Tx<'_>, id: &str) -> Result<Vec<Segment>, Error> {
    segments(db, select!("WHERE low_id <= ?1 AND high_id >= ?1"), params![id])
}

pub(super) fn with_agent(db: &Tx<'_>, did: &Did) -> Result<Vec<Segment>, Error> {
    let sql = select!(
        "JOIN segment_keys USING (log, first_position) WHERE kind = 'agent' AND value = ?1"
    );
    segments(db, sql, params![did])
}

/// The next positions beyond `after` that may match, in the filter's order.
pub(super) fn next_positions(
    db: &Tx<'_>,
    log: &str,
    (filter, principals): (&Filter, &BTreeSet<Did>),
    after: i64,
    most: usize,
) -> Result<Vec<u64>, Error> {
    macro_rules! next {
        ($from:literal $(, $key:expr)*) => {
            db.rows(beyond!(filter, $from), params![log, after, most as i64 $(, $key)*])?
                .iter_mut().map(position).collect::<Result<Vec<u64>, Error>>()?
        };
    }
    let mut found = match (&filter.resource, &filter.territory) {
        _ if filter.alerts => next!("SELECT position FROM alert_records WHERE log = ?1"),
        (Some(resource), _) => {
            let (low, high) = beneath(resource.as_str());
            let mut found = next!(
                "SELECT position FROM archived_records WHERE log = ?1 AND resource > ?4 AND resource < ?5",
                &low,
                &high
            );
            for path in resource.lineage() {
                found.extend(next!(
                    "SELECT position FROM archived_records WHERE log = ?1 AND resource = ?4",
                    &path
                ));
            }
            found
        }
        (_, Some(territory)) => next!(
            "SELECT position FROM territory_records WHERE log = ?1 AND territory = ?4",
            territory
        ),
        _ => {
            let next =
                if filter.newest_first { after.saturating_sub(1) } else { after.saturating_add(1) };
            let mut stretches = Vec::new();
            for did in principals {
                let sql = select!(
                    "JOIN segment_keys USING (log, first_position) WHERE kind = 'principal' AND value = ?1 AND log = ?2"
                );
                stretches.extend(segments(db, sql, params![did, log])?);
            }
            if principals.is_empty() && next >= 0 {
                stretches.extend(holding(db, log, next.unsigned_abs())?);
            }
            let beyond = |it: &Segment| -> Vec<u64> {
                match filter.newest_first {
                    true => (it.first..it.end.min(after.max(0).unsigned_abs()))
                        .rev()
                        .take(most)
                        .collect(),
                    false => {
                        (it.first.max(next.max(0).unsigned_abs())..it.end).take(most).collect()
                    }
                }
            };
            stretches.iter().flat_map(beyond).collect()
        }
    };
    found.sort_unstable();
    found.dedup();
    if filter.newest_first {
        found.reverse();
    }
    found.truncate(most);
    Ok(found)
}

pub(super) fn add(db: &Tx<'_>, segment: &Segment, entries: &[Entry]) -> Result<(), Error> {
    let (Segment { log, name, digest, gone, .. }, first) = (segment, segment.first.cast_signed());
    let ids = || entries.iter().map(|it| it.id.as_str());
    let sql = "INSERT INTO segments (log, first_position, end_position, name, digest, low_id, high_id, gone, changes, purged) \
               VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, 0, 0)";
    db.execute(
        sql,
        params![
            log,
            first,
            segment.end.cast_signed(),
            name,
            digest,
            ids().min(),
            ids().max(),
            &json!(gone)
        ],
    )?;
    add_keys(db, segment, "principal", entries.iter().filter_map(|it| it.agents.first()))?;
    add_keys(db, segment, "agent", entries.iter().flat_map(|it| &it.agents))?;
    let rows = entries
        .iter()
        .filter_map(|it| Some(fields![log, it.resource.as_ref()?, it.position.cast_signed()]));
    db.send(|flight| {
        flight.insert(
            "INSERT INTO archived_records (log, resource, position) VALUES (?1, ?2, ?3)",
            rows,
        )
    })
}

fn add_keys<T: ToString>(
    db: &Tx<'_>,
    segment: &Segment,
    kind: &str,
    values: impl Iterator<Item = T>,
) -> Result<(), Error> {
    let values: BTreeSet<String> = values.map(|it| it.to_string()).collect();
    let sql = "INSERT INTO segment_keys (kind, value, log, first_position) VALUES (?1, ?2, ?3, ?4)";
    let rows = values
        .into_iter()
        .map(|value| fields![kind, value, &segment.log, segment.first.cast_signed()]);
    db.send(|flight| flight.insert(sql, rows))
}

/// Names the documents that the segment's evidence needs, in place of any before.
pub(super) fn set_documents(
    db: &Tx<'_>,
    segment: &Segment,
    documents: &BTreeSet<Digest>,
    is_new: bool,
) -> Result<(), Error> {
    if !is_new {
        let sql =
            "DELETE FROM segment_keys WHERE kind = 'document' AND log = ?1 AND first_position = ?2";
        db.execute(sql, params![&segment.log, segment.first.cast_signed()])?;
    }
    add_keys(db, segment, "document", documents.iter())
}

pub(super) fn set_gone(db: &Tx<'_>, segment: &Segment) -> Result<(), Error> {
    let sql = "UPDATE segments SET gone = ?3, changes = changes + 1 WHERE log = ?1 AND first_position = ?2";
    db.execute(sql, params![&segment.log, segment.first.cast_signed(), &json!(segment.gone)])
        .map(drop)
}

/// Notes which erasures the object that was just written shows. Returns whether those are all.
pub(super) fn set_purged(db: &Tx<'_>, segment: &Segment) -> Result<bool, Error> {
    let sql =
        "UPDATE segments SET purged = ?3 WHERE log = ?1 AND first_position = ?2 RETURNING changes";
    Ok(db.value(sql, params![&segment.log, segment.first.cast_signed(), segment.changes])?
        == Some(segment.changes))
}

/// Has each erasure applied again, since the objects may be older copies.
pub(crate) fn purge_afresh(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("UPDATE segments SET purged = 0 WHERE changes > 0", &[]).map(drop)
}

pub(super) fn begin_upload(db: &Tx<'_>, name: &str) -> Result<(), Error> {
    db.execute("INSERT INTO uploads (name, abandoned) VALUES (?1, 0)", params![name]).map(drop)
}

/// Returns whether the upload may still be committed.
pub(super) fn end_upload(db: &Tx<'_>, name: &str) -> Result<bool, Error> {
    Ok(db.value("DELETE FROM uploads WHERE name = ?1 RETURNING abandoned", params![name])?
        == Some(0_i64))
}

pub(super) fn uploads(db: &Tx<'_>) -> Result<Vec<String>, Error> {
    db.list("SELECT name FROM uploads", &[])
}

pub(crate) fn has_uploads(db: &Tx<'_>) -> Result<bool, Error> {
    Ok(db.row("SELECT name FROM uploads LIMIT 1", &[])?.is_some())
}

pub(super) fn abandon_uploads(db: &Tx<'_>) -> Result<Vec<String>, Error> {
    db.list("UPDATE uploads SET abandoned = 1 WHERE TRUE RETURNING name", &[])
}

/// An upload that a backup knows of may have been committed since, so its objects must stay.
pub(crate) fn forget_uploads(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("DELETE FROM uploads WHERE TRUE", &[]).map(drop)
}
