//! One connection, to either kind of database.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::postgres::{Address, Postgres, patience};
use crate::{Error, Field, Flight, Replies, Row, sqlite};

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

/// What a writer holds until it commits, in every process. SQLite has one lock for all.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lock {
    /// No other writer runs.
    Everything,
    /// Only writers that hold other names run beside this one.
    Names(BTreeSet<String>),
}

impl Lock {
    /// The lock of one name.
    pub fn named(name: impl Into<String>) -> Self {
        Self::Names([name.into()].into())
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Intent<'a> {
    Read,
    /// A read that ends with its first flight.
    Look,
    Write(&'a Lock),
}

impl Place {
    pub(crate) fn connect(&self) -> Result<Connection, Error> {
        match self {
            Self::File(path) => sqlite::connect(path).map(Connection::Sqlite),
            Self::Backup(path) => sqlite::read_backup(path).map(Connection::Sqlite),
            Self::Server(address) => Ok(Connection::Postgres(Postgres::connect(address)?.into())),
        }
    }

    /// Begins a transaction with `first`: on `idle`, or on a new connection if that one is lost.
    pub(crate) fn begin(
        &self,
        idle: Option<Connection>,
        intent: Intent<'_>,
        first: &Flight,
    ) -> Result<(Connection, Replies), Error> {
        if let Some(connection) = idle {
            match connection.begin(intent, first) {
                Ok(replies) => return Ok((connection, replies)),
                // It waited for the lock, and once is enough.
                Err(error) if !connection.is_lost() => return Err(error),
                Err(_) => {}
            }
        }
        let connection = self.connect()?;
        connection.begin(intent, first).map(|replies| (connection, replies))
    }
}

impl Connection {
    fn begin(&self, intent: Intent<'_>, first: &Flight) -> Result<Replies, Error> {
        match (self, intent) {
            (Self::Postgres(postgres), Intent::Read) => postgres.begin_reading(first, false),
            (Self::Postgres(postgres), Intent::Look) => postgres.begin_reading(first, true),
            (Self::Postgres(postgres), Intent::Write(Lock::Everything)) => {
                postgres.begin_writing(None, first)
            }
            (Self::Postgres(postgres), Intent::Write(Lock::Names(names))) => {
                postgres.begin_writing(Some(names), first)
            }
            (Self::Sqlite(_), Intent::Read) => self.control("BEGIN").and_then(|()| self.fly(first)),
            (Self::Sqlite(_), Intent::Look) => {
                let replies = self.begin(Intent::Read, first)?;
                self.control("ROLLBACK").map(|()| replies)
            }
            (Self::Sqlite(_), Intent::Write(_)) => {
                self.control("BEGIN IMMEDIATE").and_then(|()| self.fly(first))
            }
        }
    }

    pub(crate) fn fly(&self, flight: &Flight) -> Result<Replies, Error> {
        match self {
            Self::Sqlite(connection) => sqlite::fly(connection, flight),
            Self::Postgres(postgres) => postgres.fly(flight),
        }
    }

    /// Ends the transaction with `last`. After a failure the connection must be dropped.
    pub(crate) fn commit(&self, last: &Flight) -> Result<(), Error> {
        match self {
            Self::Sqlite(_) => self.fly(last).and_then(|_| self.control("COMMIT")),
            Self::Postgres(postgres) => postgres.commit(last),
        }
    }

    fn is_lost(&self) -> bool {
        matches!(self, Self::Postgres(postgres) if postgres.is_lost())
    }

    /// Clears deleted rows out of the database's files. Returns the tables where it could not.
    ///
    /// PostgreSQL overwrites a deleted row only if its table is rewritten, and readers wait meanwhile.
    pub(crate) fn scrub(&self) -> Result<Vec<&'static str>, Error> {
        const LARGEST_REWRITTEN: i64 = 1 << 30;
        if let Self::Sqlite(_) = self {
            return self.script("PRAGMA wal_checkpoint(TRUNCATE)").map(|()| Vec::new());
        }
        let mut left = Vec::new();
        for table in [
            "documents",
            "credentials",
            "reasons",
            "labels",
            "invitations",
            "sessions",
            "signed_terms",
            "chains",
            "evidence",
        ] {
            let read = |sql: &str| {
                let mut value = 0_i64;
                self.run(sql, &[], &mut |mut row| row.take().map(|it| value = it)).map(|_| value)
            };
            let file = format!("SELECT pg_relation_filenode('{table}')::bigint");
            let before = read(&file)?;
            if read(&format!("SELECT pg_total_relation_size('{table}')"))? <= LARGEST_REWRITTEN {
                // Waiting for the lock, behind a backup say, would make every decision wait too.
                for _ in 0..20 {
                    self.script(&format!("VACUUM (FULL, ANALYZE, SKIP_LOCKED) {table}"))?;
                    if read(&file)? != before {
                        break;
                    }
                    std::thread::sleep(std::time::Duration::from_millis(50));
                }
            }
            if read(&file)? == before {
                self.script(&format!("VACUUM {table}"))?;
                left.push(table);
            }
        }
        Ok(left)
    }

    /// A statement that steers the transaction.
    pub(crate) fn control(&self, sql: &str) -> Result<(), Error> {
        match self {
            Self::Sqlite(_) => self.run(sql, &[], &mut |_| Ok(())).map(drop),
            Self::Postgres(postgres) => postgres.script(sql, patience::STATEMENT),
        }
    }

    /// Statements that may take as long as the tables are large.
    pub(crate) fn script(&self, sql: &str) -> Result<(), Error> {
        match self {
            Self::Sqlite(connection) => Ok(connection.execute_batch(sql)?),
            Self::Postgres(postgres) => postgres.script(sql, patience::LONG),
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

    /// Runs one `INSERT … VALUES` for many rows.
    pub(crate) fn insert(&self, sql: &str, rows: &[Vec<Field>]) -> Result<(), Error> {
        match self {
            _ if rows.is_empty() => Ok(()),
            Self::Sqlite(connection) => sqlite::run_each(connection, sql, rows).map(drop),
            Self::Postgres(postgres) => postgres.insert(sql, rows),
        }
    }

    /// Some errors, such as a full disk, make SQLite end a transaction by itself.
    pub(crate) fn has_rolled_back(&self) -> bool {
        matches!(self, Self::Sqlite(connection) if connection.is_autocommit())
    }
}
