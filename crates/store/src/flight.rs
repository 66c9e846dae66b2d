//! Statements that travel to the database together, each for a whole set of rows.
//!
//! A statement is written for one key or one row. SQLite runs it once for each. PostgreSQL gets
//! one statement over arrays, so a flight is one round trip however much it carries.

use crate::{Error, Field, Row};

/// Statements to be sent at once, and run in order.
#[derive(Default)]
pub struct Flight {
    pub(crate) steps: Vec<Step>,
}

pub(crate) struct Step {
    pub sql: &'static str,
    /// The parameters of each run. There is at least one.
    pub runs: Vec<Vec<Field>>,
}

/// The place of a query's rows among the [`Replies`], and how to read each.
#[must_use]
pub struct Pending<T> {
    step: Option<usize>,
    read: fn(&mut Row) -> Result<T, Error>,
}

/// The rows that came back from a flight.
pub struct Replies(pub(crate) Vec<Vec<Row>>);

impl Flight {
    /// Adds a `SELECT` for each distinct key. The rows of all keys come back together, in any
    /// order, so a row must say which key it is for.
    pub fn ask<T, const N: usize>(
        &mut self,
        sql: &'static str,
        keys: impl IntoIterator<Item = [Field; N]>,
        read: fn(&mut Row) -> Result<T, Error>,
    ) -> Pending<T> {
        let mut keys: Vec<Vec<Field>> = keys.into_iter().map(Vec::from).collect();
        keys.sort_unstable();
        keys.dedup();
        Pending { step: self.add(sql, keys), read }
    }

    /// Adds an `INSERT … VALUES (…)` for each row. With `ON CONFLICT … DO UPDATE`, no two rows may
    /// have one key, and the update names the new values as `excluded`.
    pub fn insert<const N: usize>(
        &mut self,
        sql: &'static str,
        rows: impl IntoIterator<Item = [Field; N]>,
    ) {
        self.add(sql, rows.into_iter().map(Vec::from).collect());
    }

    fn add(&mut self, sql: &'static str, runs: Vec<Vec<Field>>) -> Option<usize> {
        if runs.is_empty() {
            return None;
        }
        self.steps.push(Step { sql, runs });
        Some(self.steps.len() - 1)
    }
}

impl Replies {
    /// The rows of one query, read into any collection.
    pub fn take<T, C: FromIterator<T>>(&mut self, pending: Pending<T>) -> Result<C, Error> {
        let rows = pending.step.and_then(|step| self.0.get_mut(step)).map(std::mem::take);
        rows.unwrap_or_default().iter_mut().map(pending.read).collect()
    }
}

/// The fields of one key or row in a [`Flight`].
#[doc(hidden)]
#[macro_export]
macro_rules! fields {
    ($($value:expr),* $(,)?) => { [$($crate::Field::from($value)),*] };
}
