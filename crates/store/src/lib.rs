//! The database under a Procura authority, SQLite or PostgreSQL: connections, transactions and migrations.
//!
//! It knows nothing of what the tables mean. Statements number their parameters `?1`, `?2`, ….
//!
//! ```
//! use procura_store::{Error, Store, params};
//!
//! let folder = tempfile::tempdir()?;
//! let store = Store::create(&folder.path().join("authority.db"))?;
//! store.write(|tx| tx.execute("INSERT INTO settings VALUES (?1, ?2)", params!["colour", "green"]))?;
//! let colour: Option<String> =
//!     store.read(|tx| tx.value("SELECT value FROM settings WHERE name = ?1", params!["colour"]))?;
//! assert_eq!(colour.as_deref(), Some("green"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod address;
mod connection;
mod mirror;
mod postgres;
mod readers;
mod row;
mod schema;
mod sqlite;
mod transaction;
mod writer;

use std::path::Path;

use connection::{Connection, Place};
pub use mirror::Mirror;
pub use row::{Column, Field, Row};
pub use transaction::Tx;

/// The database could not do what was asked.
#[derive(Debug, Clone, thiserror::Error)]
#[error("the database: {0}")]
pub struct Error(String);

/// An open database, shared by any number of threads. A lost connection is made again by itself.
pub struct Store {
    place: Place,
    writer: writer::Writer,
    readers: readers::Readers,
}

impl Store {
    /// Makes a new SQLite database that only this user can read.
    pub fn create(path: &Path) -> Result<Self, Error> {
        sqlite::create_file(path)?;
        Self::open(path)
    }

    /// Opens an SQLite database and brings its schema up to date.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::at(Place::File(path.into()))
    }

    /// Connects to a PostgreSQL database and brings its schema up to date. A password that is
    /// not in the URL is taken from `PGPASSWORD`.
    pub fn connect(url: &str) -> Result<Self, Error> {
        let mut address = address::Address::parse(url)?;
        // Here and not for a mirror, whose server is someone else's.
        if let (None, Ok(password)) = (address.config.get_password(), std::env::var("PGPASSWORD")) {
            address.config.password(password);
        }
        Self::at(Place::Server(address))
    }

    /// Opens what [`back_up`](Self::back_up) wrote in this release or an earlier one, and never
    /// changes it.
    pub fn open_backup(path: &Path) -> Result<Self, Error> {
        let backup = Self::unopened(Place::Backup(path.into()));
        match backup.read(|_| Ok(())) {
            Ok(()) => Ok(backup),
            Err(Error(why)) => {
                Err(Error(format!("{} cannot be read as a backup: {why}", path.display())))
            }
        }
    }

    /// Writes one snapshot to a new SQLite file while writers go on. Returns how many rows it has.
    pub fn back_up(&self, path: &Path) -> Result<u64, Error> {
        sqlite::create_file(path)?;
        let copy = || {
            let backup = Connection::Sqlite(sqlite::write_backup(path)?);
            Tx(&backup).migrate()?;
            let rows = self.read(|source| source.copy_into(&Tx(&backup)))?;
            backup.control("COMMIT").map(|()| rows)
        };
        // Half a backup is worse than none.
        copy().inspect_err(|_| drop(std::fs::remove_file(path)))
    }

    fn unopened(place: Place) -> Self {
        Self { place, writer: Default::default(), readers: Default::default() }
    }

    fn at(place: Place) -> Result<Self, Error> {
        let store = Self::unopened(place);
        if !store.read(|tx| tx.is_current())? {
            store.write(|tx| tx.migrate())?;
        }
        Ok(store)
    }

    /// Runs `work` on one snapshot of the committed data.
    pub fn read<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&Tx<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        self.readers.read(&self.place, work)
    }

    /// Runs `work` alone among all writers, in every process. When this returns `Ok`, its changes
    /// are on disk. When `work` fails, none of them is kept. If the connection is lost during the
    /// commit, this fails though they may all have been kept.
    pub fn write<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&Tx<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        self.writer.write(&self.place, work)
    }

    /// Clears deleted evidence out of the database's side files, as far as other readers allow.
    pub fn scrub(&self) -> Result<(), Error> {
        self.place.connect()?.scrub()
    }
}

/// The parameters of a statement. Each is anything that becomes a [`Field`].
#[macro_export]
macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$($crate::Field::from($value)),*] };
}
