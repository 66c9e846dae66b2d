//! One blocking connection to PostgreSQL, on which every wait has an end.

mod address;
mod password;
mod statement;
mod tls;

use std::cell::Cell;
use std::collections::BTreeSet;
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::{MaybeDone, join3, maybe_done};
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::error::Severity;
use tokio_postgres::{Client, NoTls};

pub(crate) use self::address::Address;
use self::statement::{Statement, read_row};
use crate::{Error, Field, Flight, Replies, Row};

/// Every setting is local to its transaction, so that none is left behind on a pooler's connection.
/// Every query has an index, which the planner must use even while a table is still small.
macro_rules! begin {
    ($mode:literal, $rest:literal) => {
        concat!(
            "BEGIN ISOLATION LEVEL ",
            $mode,
            "; SET LOCAL lock_timeout = '10s'; SET LOCAL statement_timeout = '60s'; \
             SET LOCAL enable_seqscan = off; SET LOCAL jit = off; ",
            $rest
        )
    };
}

/// A reader holds up nobody, so it may pause for longer than a writer.
const BEGIN_READING: &str =
    begin!("REPEATABLE READ READ ONLY", "SET LOCAL idle_in_transaction_session_timeout = '60s'");

/// A frozen replica must lose its locks before the others give up waiting for them, and an answered
/// decision must be on disk. Each statement after the lock sees every earlier commit.
const BEGIN_WRITING: &str = begin!(
    "READ COMMITTED",
    "SET LOCAL idle_in_transaction_session_timeout = '6s'; \
     SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
);

/// The number is "procura" in ASCII. Every release takes this lock.
const LOCK_EVERYTHING: &str = "SELECT pg_advisory_xact_lock(31651020143030881)";
const SHARE_EVERYTHING: &str = "SELECT pg_advisory_xact_lock_shared(31651020143030881)";
const LOCK_NAME: &str = "SELECT 1 FROM pg_advisory_xact_lock(hashtextextended(?1, 0))";

/// How long the server may stay silent. TCP does not notice a frozen server, or a proxy that has
/// lost it. Each is a little over the server's own time-out, which gives the better message.
pub(crate) mod patience {
    use std::time::Duration;

    pub(crate) const GREETING: Duration = Duration::from_secs(5);
    pub(crate) const LOCK: Duration = Duration::from_secs(12);
    pub(crate) const STATEMENT: Duration = Duration::from_secs(65);
    pub(crate) const LONG: Duration = Duration::from_secs(86_400);
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        let Some(refusal) = error.as_db_error() else {
            let cause = std::error::Error::source(&error).map(|cause| format!(": {cause}"));
            let message = format!("{error}{}", cause.unwrap_or_default());
            let next = match &message {
                it if it.contains("CaUsedAsEndEntity") || it.contains("UnknownIssuer") => {
                    "; name the server's certificate, or its issuer's, with `sslrootcert`"
                }
                it if it.contains("password missing") => {
                    "; give one in the URL, in PGPASSWORD, or in a ~/.pgpass that only you can read"
                }
                _ => "",
            };
            return Self::new(message + next);
        };
        // Bad data, a broken constraint, a deadlock, or a value too large for its index.
        let of_the_rows =
            ["22", "23", "40", "54"].iter().any(|it| refusal.code().code().starts_with(it));
        // A server's detail can quote a row, so only its message is kept.
        Self { message: refusal.message().into(), of_the_rows }
    }
}

/// Drives one connection, on whichever thread is waiting for it.
struct Driver {
    /// `None` only while it is being dropped.
    runtime: Option<Runtime>,
    lost: Cell<bool>,
}

impl Drop for Driver {
    /// A plain drop blocks, which would panic on an async thread.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Driver {
    fn wait<T>(
        &self,
        patience: Duration,
        reply: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, Error> {
        let runtime = self.runtime.as_ref().filter(|_| !self.lost.get());
        let runtime = runtime.ok_or_else(|| Error::new("the connection was lost"))?;
        let Ok(reply) = runtime.block_on(async { tokio::time::timeout(patience, reply).await })
        else {
            self.lost.set(true);
            return Err(Error::new(format!("it did not answer in {} seconds", patience.as_secs())));
        };
        reply.map_err(|error| {
            let severity = error.as_db_error().and_then(|it| it.parsed_severity());
            self.lost.set(severity != Some(Severity::Error));
            error.into()
        })
    }
}

pub(crate) struct Postgres {
    client: Client,
    driver: Driver,
}

/// What is sent at once: a script, statements, and another script.
#[derive(Default)]
struct Trip<'a> {
    before: String,
    statements: Vec<Statement<'a>>,
    after: &'static str,
}

impl Postgres {
    pub(crate) fn connect(Address { config, tls }: &Address) -> Result<Self, Error> {
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|cause| Error::new(format!("cannot connect: {cause}")))?;
        let driver = Driver { runtime: Some(runtime), lost: Cell::new(false) };
        let hosts = u32::try_from(config.get_hosts().len()).unwrap_or(1).max(1);
        let each = config
            .get_connect_timeout()
            .map_or(patience::GREETING, |it| patience::GREETING.max(*it));
        let (client, _task) = driver.wait(each.saturating_mul(hosts), async {
            match tls.clone() {
                None => config.connect(NoTls).await.map(|(it, io)| (it, tokio::spawn(io))),
                Some(tls) => config.connect(tls).await.map(|(it, io)| (it, tokio::spawn(io))),
            }
        })?;
        Ok(Self { client, driver })
    }

    /// Whether the last failure was the connection's, and not a statement's.
    pub(crate) fn is_lost(&self) -> bool {
        self.driver.lost.get()
    }

    pub(crate) fn begin_reading(&self, first: &Flight, and_end: bool) -> Result<Replies, Error> {
        let after = if and_end { "ROLLBACK" } else { "" };
        let trip = Trip { before: BEGIN_READING.into(), statements: statements(first), after };
        self.send(trip, patience::GREETING).map(Replies)
    }

    /// With no names it locks everything. Names are locked in their order, which rules out a deadlock.
    pub(crate) fn begin_writing(
        &self,
        names: Option<&BTreeSet<String>>,
        first: &Flight,
    ) -> Result<Replies, Error> {
        let lock = if names.is_some() { SHARE_EVERYTHING } else { LOCK_EVERYTHING };
        let names: Vec<[Field; 1]> = names.into_iter().flatten().map(|it| [it.into()]).collect();
        let locks = names.iter().map(|name| Statement::once(LOCK_NAME, name));
        let statements = locks.chain(statements(first)).collect();
        let trip = Trip { before: format!("{BEGIN_WRITING}; {lock}"), statements, after: "" };
        Ok(Replies(self.send(trip, patience::LOCK)?.split_off(names.len())))
    }

    pub(crate) fn fly(&self, flight: &Flight) -> Result<Replies, Error> {
        let trip = Trip { statements: statements(flight), ..Trip::default() };
        self.send(trip, patience::STATEMENT).map(Replies)
    }

    /// After a failed statement, `COMMIT` would roll back and report success. The `SELECT` does not.
    pub(crate) fn commit(&self, last: &Flight) -> Result<(), Error> {
        let trip =
            Trip { statements: statements(last), after: "SELECT; COMMIT", ..Trip::default() };
        self.send(trip, patience::STATEMENT).map(drop)
    }

    pub(crate) fn insert(&self, sql: &str, rows: &[Vec<Field>]) -> Result<(), Error> {
        let trip = Trip { statements: vec![Statement::for_each(sql, rows)], ..Trip::default() };
        self.send(trip, patience::STATEMENT).map(drop)
    }

    /// The client writes each request when its future is first polled, so all leave together.
    fn send(&self, trip: Trip<'_>, patience: Duration) -> Result<Vec<Vec<Row>>, Error> {
        let failed = Cell::new(false);
        let script = async |sql: &str| match sql {
            // A statement that could not even be written must not be followed by a commit.
            _ if sql.is_empty() || failed.get() => Ok(()),
            _ => self.client.batch_execute(sql).await,
        };
        let query = async |Statement { sql, values }| {
            let rows = self.client.query_typed_raw(&sql, values).await;
            rows.inspect_err(|_| failed.set(true))?.try_collect::<Vec<_>>().await
        };
        let replies = self.driver.wait(patience, async {
            let queries = join_in_order(trip.statements.into_iter().map(query));
            let (before, replies, after) =
                join3(script(&trip.before), queries, script(trip.after)).await;
            before?;
            let replies: Vec<_> = replies.into_iter().collect::<Result<_, _>>()?;
            after.map(|()| replies)
        })?;
        replies.iter().map(|rows| rows.iter().map(read_row).collect()).collect()
    }

    pub(crate) fn script(&self, sql: &str, patience: Duration) -> Result<(), Error> {
        self.driver.wait(patience, self.client.batch_execute(sql))
    }

    /// Hands over each row as it arrives, and returns how many rows the statement touched.
    pub(crate) fn run(
        &self,
        sql: &str,
        params: &[Field],
        take: &mut dyn FnMut(Row) -> Result<(), Error>,
    ) -> Result<usize, Error> {
        let Statement { sql, values } = Statement::once(sql, params);
        let mut rows =
            pin!(self.driver.wait(patience::STATEMENT, self.client.query_typed_raw(&sql, values))?);
        while let Some(row) = self.driver.wait(patience::STATEMENT, rows.try_next())? {
            take(read_row(&row)?)?;
        }
        Ok(usize::try_from(rows.rows_affected().unwrap_or(0)).unwrap_or(usize::MAX))
    }
}

fn statements(flight: &Flight) -> Vec<Statement<'_>> {
    flight.steps.iter().map(|step| Statement::for_each(step.sql, &step.runs)).collect()
}

/// Unlike `join_all`, this promises to poll each future once, in order, before it yields.
async fn join_in_order<F: Future>(futures: impl Iterator<Item = F>) -> Vec<F::Output> {
    let mut all: Vec<Pin<Box<MaybeDone<F>>>> = futures.map(|it| Box::pin(maybe_done(it))).collect();
    std::future::poll_fn(|context| {
        let pending =
            all.iter_mut().filter_map(|it| it.as_mut().poll(context).is_pending().then_some(()));
        if pending.count() == 0 { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
    all.iter_mut().filter_map(|it| it.as_mut().take_output()).collect()
}
