//! One connection, to either kind of database.

use std::path::{Path, PathBuf};

use crate::address::Address;
use crate::postgres::{Postgres, patience};
use crate::{Error, Field, Row, Tx, sqlite};

#[derive(Clone)]
pub(crate) enum Place {
    File(PathBuf),
    /// A file that is only read.
    Backup(PathBuf),
    Server(Address),
}

pub(crate) enum Connection {
    Sqlite(rusqlite::Connection),
    Postgres(Box<Postgres>),
}

#[derive(Clone, Copy)]
pub(crate) enum Intent {
    Read,
    Write,
}

impl Place {
    pub(crate) fn connect(&self) -> Result<Connection, Error> {
        match self {
            Self::File(path) => sqlite::connect(path).map(Connection::Sqlite),
            Self::Backup(path) => read_backup(path),
            Self::Server(address) => Ok(Connection::Postgres(Postgres::connect(address)?.into())),
        }
    }

    /// Begins a transaction on `idle`, or on a new connection if that one has been lost.
    pub(crate) fn begin(
        &self,
        idle: Option<Connection>,
        intent: Intent,
    ) -> Result<Connection, Error> {
        if let Some(connection) = idle {
            match connection.begin(intent) {
                Ok(()) => return Ok(connection),
                // It waited for the lock, and once is enough.
                Err(error) if !connection.is_lost() => return Err(error),
                Err(_) => {}
            }
        }
        self.connect().and_then(|connection| connection.begin(intent).map(|()| connection))
    }
}

/// An older backup is migrated in a temporary copy, which goes with the connection.
fn read_backup(path: &Path) -> Result<Connection, Error> {
    let file = Connection::Sqlite(sqlite::read_backup(path)?);
    if Tx(&file).is_current()? {
        return Ok(file);
    }
    if Tx(&file).version()? == 0 {
        return Err(Error("it is unfinished, or not one of Procura's".into()));
    }
    let copy = Connection::Sqlite(sqlite::temporary_copy(path)?);
    copy.control("BEGIN")?;
    Tx(&copy).migrate()?;
    copy.control("COMMIT").map(|()| copy)
}

/// One lock orders all writers, as in SQLite, and each statement then sees every earlier commit.
/// The number is "procura" in ASCII.
const BEGIN_WRITING: &str =
    "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(31651020143030881)";

/// A reader holds up nobody, so it may pause for longer than a writer.
const BEGIN_READING: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = '60s'";

impl Connection {
    fn begin(&self, intent: Intent) -> Result<(), Error> {
        match (self, intent) {
            (Self::Sqlite(_), Intent::Read) => self.control("BEGIN"),
            (Self::Sqlite(_), Intent::Write) => self.control("BEGIN IMMEDIATE"),
            (Self::Postgres(it), Intent::Read) => it.script(BEGIN_READING, patience::GREETING),
            (Self::Postgres(it), Intent::Write) => it.script(BEGIN_WRITING, patience::LOCK),
        }
    }

    fn is_lost(&self) -> bool {
        matches!(self, Self::Postgres(postgres) if postgres.is_lost())
    }

    /// Clears deleted rows out of the database's files.
    pub(crate) fn scrub(&self) -> Result<(), Error> {
        let Self::Postgres(postgres) = self else {
            return self.script("PRAGMA wal_checkpoint(TRUNCATE)");
        };
        self.script("SET statement_timeout = 0")?;
        postgres.script("VACUUM evidence, documents, credentials, reasons", patience::VACUUM)
    }

    /// A statement that steers the transaction.
    pub(crate) fn control(&self, sql: &str) -> Result<(), Error> {
        match self {
            Self::Sqlite(_) => self.run(sql, &[], &mut |_| Ok(())).map(drop),
            Self::Postgres(postgres) => postgres.script(sql, patience::STATEMENT),
        }
    }

    pub(crate) fn script(&self, sql: &str) -> Result<(), Error> {
        match self {
            Self::Sqlite(connection) => Ok(connection.execute_batch(sql)?),
            Self::Postgres(postgres) => postgres.script(sql, patience::STATEMENT),
        }
    }

    pub(crate) fn run(
        &self,
        sql: &str,
        params: &[Field],
        take: &mut dyn FnMut(Row) -> Result<(), Error>,
    ) -> Result<usize, Error> {
        match self {
            Self::Sqlite(connection) => sqlite::run(connection, sql, params, take),
            Self::Postgres(postgres) => postgres.run(sql, params, take),
        }
    }

    /// Some errors, such as a full disk, make SQLite end a transaction by itself.
    pub(crate) fn has_rolled_back(&self) -> bool {
        matches!(self, Self::Sqlite(connection) if connection.is_autocommit())
    }
}
