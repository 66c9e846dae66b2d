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

mod connection;
mod error;
mod flight;
mod mirror;
mod pool;
mod postgres;
mod row;
mod schema;
mod sqlite;
mod transaction;
mod writer;

use std::path::Path;

#[doc(hidden)]
pub use connection::Lock;
use connection::{Connection, Intent, Place};
pub use error::Error;
#[doc(hidden)]
pub use flight::{Flight, Pending, Replies};
pub use mirror::Mirror;
use pool::Pool;
pub use row::{Column, Field, Row};
pub use transaction::Tx;

/// With the writer that locks everything, four replicas fit under PostgreSQL's default of 100.
const MOST_READERS: usize = 12;
const MOST_NAMED_WRITERS: usize = 10;

/// An open database, shared by any number of threads. A lost connection is made again by itself.
pub struct Store {
    place: Place,
    writer: writer::Writer,
    named_writers: Pool,
    readers: Pool,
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

    /// Connects to a PostgreSQL database and brings its schema up to date. `PGPASSWORD`, the
    /// password file and the `PGSSL…` variables fill in what the URL leaves out.
    pub fn connect(url: &str) -> Result<Self, Error> {
        Self::at(server_at(url)?)
    }

    /// Opens the database at `url`, or else the SQLite `file`, if an earlier release still has it in
    /// its own format. That stays as it is, so it is good only for [`back_up`](Self::back_up).
    #[doc(hidden)]
    pub fn if_unmigrated(url: Option<&str>, file: &Path) -> Result<Option<Self>, Error> {
        let store = Self::unopened(match url {
            Some(url) => server_at(url)?,
            None if file.exists() => Place::File(file.into()),
            None => return Ok(None),
        });
        Ok(store.read(|tx| tx.is_earlier())?.then_some(store))
    }

    /// Opens what [`back_up`](Self::back_up) wrote in this release or an earlier one, and never
    /// changes it.
    pub fn open_backup(path: &Path) -> Result<Self, Error> {
        let open = || {
            let backup = Self::unopened(Place::Backup(path.into()));
            match backup.read(|tx| Ok::<_, Error>((tx.version()?, tx.is_current()?)))? {
                (_, true) => Ok(backup),
                (0, _) => Err(Error::new("it is unfinished, or not one of Procura's")),
                _ => Self::migrated_copy(path),
            }
        };
        open().map_err(|cause| {
            Error::new(format!("{} cannot be read as a backup: {}", path.display(), cause.message))
        })
    }

    /// The copy lasts as long as its one connection.
    fn migrated_copy(path: &Path) -> Result<Self, Error> {
        let copy = Connection::Sqlite(sqlite::temporary_copy(path)?);
        copy.control("BEGIN")?;
        Tx(&copy).migrate()?;
        copy.control("COMMIT")?;
        let store = Self { readers: Pool::new(1), ..Self::unopened(Place::Backup(path.into())) };
        store.readers.add(copy);
        Ok(store)
    }

    /// Writes one snapshot to a new SQLite file while writers go on. Returns how many rows it has.
    pub fn back_up(&self, path: &Path) -> Result<u64, Error> {
        sqlite::create_file(path)?;
        let copy = || {
            let backup = Connection::Sqlite(sqlite::write_backup(path)?);
            let rows = self.read(|source| {
                Tx(&backup).migrate_to(source.version()?)?;
                source.copy_into(&Tx(&backup))
            })?;
            backup.control("COMMIT").map(|()| rows)
        };
        // Half a backup is worse than none.
        copy().inspect_err(|_| drop(std::fs::remove_file(path)))
    }

    fn unopened(place: Place) -> Self {
        let (named_writers, readers) = (Pool::new(MOST_NAMED_WRITERS), Pool::new(MOST_READERS));
        Self { place, writer: Default::default(), named_writers, readers }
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
        let (mut seat, connection, _) =
            self.readers.begin(&self.place, Intent::Read, &Flight::default())?;
        let result = work(&Tx(&connection));
        seat.idle = connection.control("ROLLBACK").ok().map(|()| connection);
        result
    }

    /// Reads one snapshot in one round trip.
    #[doc(hidden)]
    pub fn look(&self, flight: &Flight) -> Result<Replies, Error> {
        let (mut seat, connection, replies) =
            self.readers.begin(&self.place, Intent::Look, flight)?;
        seat.idle = Some(connection);
        Ok(replies)
    }

    /// Runs `work` alone among all writers, in every process. When this returns `Ok`, its changes
    /// are on disk. When `work` fails, none of them is kept. If the connection is lost during the
    /// commit, this fails though they may all have been kept.
    pub fn write<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&Tx<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        self.writer.write(&self.place, 1, work)
    }

    /// Like [`write`](Self::write), under a lock that may leave other writers running.
    #[doc(hidden)]
    pub fn write_under<T, E: From<Error>>(
        &self,
        lock: &Lock,
        work: impl FnOnce(&Tx<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        self.transact(lock, 1, &Flight::default(), |tx, _| Ok((work(tx)?, Flight::default())))
    }

    /// A transaction of two round trips. The first takes the lock and runs `load`. The second runs
    /// the flight that `judge` returns, and commits. `callers` is how many wait for it.
    #[doc(hidden)]
    pub fn load_and_store<T, E: From<Error>>(
        &self,
        lock: &Lock,
        callers: usize,
        load: &Flight,
        judge: impl FnOnce(Replies) -> Result<(T, Flight), E>,
    ) -> Result<T, E> {
        self.transact(lock, callers, load, |_, replies| judge(replies))
    }

    /// Whether writers that lock different names can run at once.
    #[doc(hidden)]
    pub fn has_named_locks(&self) -> bool {
        matches!(self.place, Place::Server(_))
    }

    fn transact<T, E: From<Error>>(
        &self,
        lock: &Lock,
        callers: usize,
        first: &Flight,
        work: impl FnOnce(&Tx<'_>, Replies) -> Result<(T, Flight), E>,
    ) -> Result<T, E> {
        if !self.has_named_locks() {
            return self.writer.write(&self.place, callers, |tx| {
                let (result, last) = work(tx, tx.fly(first)?)?;
                Ok(tx.fly(&last).map(|_| result)?)
            });
        }
        let (mut seat, connection, replies) =
            self.named_writers.begin(&self.place, Intent::Write(lock), first)?;
        match work(&Tx(&connection), replies) {
            Ok((result, last)) => {
                connection.commit(&last)?;
                seat.idle = Some(connection);
                Ok(result)
            }
            Err(failure) => {
                seat.idle = connection.control("ROLLBACK").ok().map(|()| connection);
                Err(failure)
            }
        }
    }

    /// Clears deleted evidence out of the database's files, as far as other readers allow.
    pub fn scrub(&self) -> Result<(), Error> {
        self.scrub_tables().map(drop)
    }

    /// The same, and returns the tables whose files may still hold deleted rows.
    #[doc(hidden)]
    pub fn scrub_tables(&self) -> Result<Vec<&'static str>, Error> {
        self.place.connect()?.scrub()
    }
}

fn server_at(url: &str) -> Result<Place, Error> {
    // A mirror's server is someone else's, so only this one goes by the variables.
    let variable = |name: &str| std::env::var(name).ok().filter(|it| !it.is_empty());
    Ok(Place::Server(postgres::Address::parse(url, variable)?))
}

/// The parameters of a statement. Each is anything that becomes a [`Field`].
#[macro_export]
macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$($crate::Field::from($value)),*] };
}
