//! Opening SQLite files, and running one statement in them.

use std::fs::OpenOptions;
use std::path::Path;
use std::time::Duration;

use rusqlite::backup::Backup;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Statement, params_from_iter};

use crate::{Error, Field, Flight, Replies, Row};

impl From<rusqlite::Error> for Error {
    fn from(cause: rusqlite::Error) -> Self {
        Self::new(cause)
    }
}

pub(crate) fn create_file(path: &Path) -> Result<(), Error> {
    let mut options = OpenOptions::new();
    // SQLite gives its side files the mode of this one.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let created = options.write(true).create_new(true).open(path);
    created
        .map(drop)
        .map_err(|cause| Error::new(format!("cannot create {}: {cause}", path.display())))
}

pub(crate) fn connect(path: &Path) -> Result<Connection, Error> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(Duration::from_secs(10))?;
    connection.set_prepared_statement_cache_capacity(128);
    // FULL syncs the log at each commit, so an answered decision survives a power cut.
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON",
    )?;
    Ok(connection)
}

/// Begins the one transaction of a backup. Without a write-ahead log, the result is one file.
pub(crate) fn write_backup(path: &Path) -> Result<Connection, Error> {
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.execute_batch("PRAGMA journal_mode = DELETE; PRAGMA synchronous = FULL; BEGIN")?;
    Ok(connection)
}

/// The file may be on read-only media, or be something else that was named by mistake.
pub(crate) fn read_backup(path: &Path) -> Result<Connection, Error> {
    Ok(Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?)
}

/// SQLite keeps a database with no name in a file that nobody else can open.
pub(crate) fn temporary_copy(path: &Path) -> Result<Connection, Error> {
    let mut copy = Connection::open("")?;
    Backup::new(&read_backup(path)?, &mut copy)?.run_to_completion(
        1 << 16,
        Duration::ZERO,
        None,
    )?;
    Ok(copy)
}

fn bound(field: &Field) -> ValueRef<'_> {
    match field {
        Field::Null => ValueRef::Null,
        Field::Integer(value) => ValueRef::Integer(*value),
        Field::Text(value) => ValueRef::Text(value.as_bytes()),
        Field::Bytes(value) => ValueRef::Blob(value),
    }
}

/// Hands over each row, and returns how many rows the statement changed.
pub(crate) fn run(
    connection: &Connection,
    sql: &str,
    params: &[Field],
    take: &mut dyn FnMut(Row) -> Result<(), Error>,
) -> Result<usize, Error> {
    step(&mut *connection.prepare_cached(sql)?, params, take)?;
    Ok(usize::try_from(connection.changes()).unwrap_or(usize::MAX))
}

pub(crate) fn fly(connection: &Connection, flight: &Flight) -> Result<Replies, Error> {
    let replies = flight.steps.iter().map(|it| run_each(connection, it.sql, &it.runs));
    replies.collect::<Result<_, _>>().map(Replies)
}

pub(crate) fn run_each(
    connection: &Connection,
    sql: &str,
    runs: &[Vec<Field>],
) -> Result<Vec<Row>, Error> {
    let (mut statement, mut rows) = (connection.prepare_cached(sql)?, Vec::new());
    for params in runs {
        step(&mut statement, params, &mut |row| {
            rows.push(row);
            Ok(())
        })?;
    }
    Ok(rows)
}

fn step(
    statement: &mut Statement<'_>,
    params: &[Field],
    take: &mut dyn FnMut(Row) -> Result<(), Error>,
) -> Result<(), Error> {
    let width = statement.column_count();
    let mut results = statement.query(params_from_iter(params.iter().map(bound)))?;
    while let Some(row) = results.next()? {
        let fields: Result<Vec<_>, _> =
            (0..width).map(|column| field(row.get_ref(column)?)).collect();
        take(Row(fields?.into_iter()))?;
    }
    Ok(())
}

fn field(value: ValueRef<'_>) -> Result<Field, Error> {
    Ok(match value {
        ValueRef::Null => Field::Null,
        ValueRef::Integer(value) => Field::Integer(value),
        ValueRef::Text(bytes) => {
            Field::Text(String::from_utf8(bytes.into()).map_err(Error::damaged)?)
        }
        ValueRef::Blob(bytes) => Field::Bytes(bytes.into()),
        ValueRef::Real(_) => return Err(Error::damaged("a column holds a fraction")),
    })
}
