//! The connection of writers that lock everything, with group commit.
//!
//! A disk sync costs far more than a write. So a writer that finds others waiting leaves the
//! transaction open for them, the last one commits for all, and each returns only after that.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use crate::connection::{Connection, Intent, Place};
use crate::{Error, Flight, Lock, Tx};

/// Bounds the first writer's wait, and how long another process is locked out.
const LARGEST_GROUP: u32 = 64;

/// After a group, the next waits this long for each caller but the first, so that a lone client
/// never waits. The database is unlocked meanwhile, which gives other processes their turn.
const PAUSE_A_CALLER: Duration = Duration::from_micros(100);
const LONGEST_PAUSE: Duration = Duration::from_millis(1);

/// For a SQLite connection that has had this many transactions. Each savepoint and each `DISTINCT`
/// would otherwise set up a temporary file's cache. A command with one large write keeps the
/// defaults, and its memory small.
const BUSY_AFTER: u64 = 4;
const WHEN_BUSY: &str =
    "PRAGMA temp_store = MEMORY; PRAGMA cache_size = -16000; PRAGMA wal_autocheckpoint = 4000";

#[derive(Default)]
pub(crate) struct Writer {
    waiting: AtomicUsize,
    turn: Mutex<Turn>,
}

#[derive(Default)]
struct Turn {
    connection: Option<Connection>,
    /// How many that connection has begun.
    transactions: u64,
    open: Option<Group>,
    /// Why a transaction last failed to begin, and when.
    refused: Option<(Instant, Error)>,
    /// When the next group may begin, if the last had several callers.
    resume: Option<Instant>,
}

#[derive(Default)]
struct Group {
    members: u32,
    /// One member may write for a whole batch of these.
    callers: usize,
    outcome: Arc<OnceLock<Result<(), Error>>>,
}

impl Turn {
    fn join(&mut self, place: &Place, arrived: Instant) -> Result<(Connection, Group), Error> {
        let (idle, open) = (self.connection.take(), self.open.take());
        match (idle, open, &self.refused) {
            (Some(connection), Some(group), _) => Ok((connection, group)),
            // Those who queued behind a failure share it, so that each does not wait it out again.
            (None, _, Some((when, error))) if arrived < *when => Err(error.clone()),
            (idle, ..) => {
                self.transactions = idle.as_ref().map_or(0, |_| self.transactions + 1);
                if let (Some(connection @ Connection::Sqlite(_)), BUSY_AFTER) =
                    (&idle, self.transactions)
                {
                    connection.script(WHEN_BUSY)?;
                }
                if let Some(resume) = self.resume.take() {
                    std::thread::sleep(resume.saturating_duration_since(Instant::now()));
                }
                let begun = place.begin(idle, Intent::Write(&Lock::Everything), &Flight::default());
                self.refused = begun.as_ref().err().map(|error| (Instant::now(), error.clone()));
                Ok((begun?.0, Group::default()))
            }
        }
    }
}

impl Writer {
    pub(crate) fn write<T, E: From<Error>>(
        &self,
        place: &Place,
        callers: usize,
        work: impl FnOnce(&Tx<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let arrived = Instant::now();
        self.waiting.fetch_add(1, Ordering::SeqCst);
        let mut turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        self.waiting.fetch_sub(1, Ordering::SeqCst);
        let (connection, mut group) = turn.join(place, arrived)?;
        group.members += 1;
        group.callers += callers;
        let outcome = Arc::clone(&group.outcome);

        // The first member needs no savepoint: to undo it is to undo the transaction. PostgreSQL
        // gets one anyway, since releasing it fails after an error, where COMMIT would not.
        let first = group.members == 1 && matches!(connection, Connection::Sqlite(_));
        let started = if first { Ok(()) } else { connection.control("SAVEPOINT member") };
        // A panic must not strand the rest of the group, so it is held until they are served.
        let result = catch_unwind(AssertUnwindSafe(|| {
            started.map_err(E::from).and_then(|()| work(&Tx(&connection)))
        }));
        let keep = matches!(result, Ok(Ok(_)));
        let (settled, empty) = (settle(&connection, first, keep), first && !keep);
        if settled.is_ok()
            && !empty
            && group.members < LARGEST_GROUP
            && self.waiting.load(Ordering::SeqCst) > 0
        {
            (turn.connection, turn.open) = (Some(connection), Some(group));
        } else {
            let end = || connection.control(if empty { "ROLLBACK" } else { "COMMIT" });
            let ended = outcome.get_or_init(|| settled.and_then(|()| end()));
            // After a failure the connection is dropped, which rolls back whatever is left.
            turn.connection = ended.is_ok().then_some(connection);
            let others = u32::try_from(group.callers.saturating_sub(1)).unwrap_or(u32::MAX);
            let pause = LONGEST_PAUSE.min(PAUSE_A_CALLER * others);
            turn.resume = (others > 0).then(|| Instant::now() + pause);
        }
        drop(turn);

        // Even a refusal waits: it may rest on an earlier member's write, which could yet be lost.
        let committed = outcome.wait().clone();
        let result = result.unwrap_or_else(|panic| resume_unwind(panic));
        committed?;
        result
    }
}

fn settle(connection: &Connection, first: bool, keep: bool) -> Result<(), Error> {
    if connection.has_rolled_back() {
        return Err(Error::new("a write failed and was undone; is the disk full?"));
    }
    if first {
        return Ok(());
    }
    if !keep {
        connection.control("ROLLBACK TO member")?;
    }
    connection.control("RELEASE member")
}
