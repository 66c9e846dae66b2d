//! A bounded pool of connections, each lent for one transaction.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::connection::{Connection, Intent, Place};
use crate::{Error, Flight, Replies};

const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Pool {
    most: usize,
    state: Mutex<State>,
    freed: Condvar,
}

#[derive(Default)]
struct State {
    idle: Vec<Connection>,
    lent: usize,
}

/// A place in the pool, which is given back even if its user panics.
pub(crate) struct Seat<'a> {
    pool: &'a Pool,
    /// A connection with no transaction open, for the next user.
    pub idle: Option<Connection>,
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        let mut state = self.pool.state();
        state.idle.extend(self.idle.take());
        state.lent -= 1;
        self.pool.freed.notify_one();
    }
}

impl Pool {
    pub(crate) fn new(most: usize) -> Self {
        Self { most, state: Mutex::default(), freed: Condvar::new() }
    }

    /// Adds a connection that was made elsewhere.
    pub(crate) fn add(&self, connection: Connection) {
        self.state().idle.push(connection);
    }

    /// Begins a transaction with `first`. Dropping the connection rolls it back.
    pub(crate) fn begin(
        &self,
        place: &Place,
        intent: Intent<'_>,
        first: &Flight,
    ) -> Result<(Seat<'_>, Connection, Replies), Error> {
        let mut seat = self.seat()?;
        match place.begin(seat.idle.take(), intent, first) {
            Ok((connection, replies)) => Ok((seat, connection, replies)),
            Err(error) => {
                // When the server is gone, the other idle connections are as dead as this one.
                self.state().idle.clear();
                Err(error)
            }
        }
    }

    fn seat(&self) -> Result<Seat<'_>, Error> {
        let (mut state, waited) = self
            .freed
            .wait_timeout_while(self.state(), PATIENCE, |state| state.lent >= self.most)
            .unwrap_or_else(PoisonError::into_inner);
        if waited.timed_out() {
            return Err(Error::new("every connection is busy"));
        }
        state.lent += 1;
        Ok(Seat { pool: self, idle: state.idle.pop() })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
