//! An open transaction, and the ways to query it.

use std::fmt::Display;
use std::str::FromStr;

use crate::connection::Connection;
use crate::{Column, Error, Field, Flight, Pending, Replies, Row};

/// An open transaction. Its SQL must mean the same in SQLite and in PostgreSQL.
pub struct Tx<'a>(pub(crate) &'a Connection);

impl Tx<'_> {
    /// Runs a statement, and returns how many rows it changed.
    pub fn execute(&self, sql: &'static str, params: &[Field]) -> Result<usize, Error> {
        self.0.run(sql, params, &mut |_| Ok(()))
    }

    /// Runs a flight's statements in order.
    #[doc(hidden)]
    pub fn fly(&self, flight: &Flight) -> Result<Replies, Error> {
        self.0.fly(flight)
    }

    /// The rows of one query that was written for a flight.
    #[doc(hidden)]
    pub fn ask<T, C: FromIterator<T>>(
        &self,
        query: impl FnOnce(&mut Flight) -> Pending<T>,
    ) -> Result<C, Error> {
        let mut flight = Flight::default();
        let pending = query(&mut flight);
        self.fly(&flight)?.take(pending)
    }

    /// Runs writes that were written for a flight.
    #[doc(hidden)]
    pub fn send(&self, writes: impl FnOnce(&mut Flight)) -> Result<(), Error> {
        let mut flight = Flight::default();
        writes(&mut flight);
        self.fly(&flight).map(drop)
    }

    /// Every row of a query.
    pub fn rows(&self, sql: &'static str, params: &[Field]) -> Result<Vec<Row>, Error> {
        let mut rows = Vec::new();
        self.0.run(sql, params, &mut |row| {
            rows.push(row);
            Ok(())
        })?;
        Ok(rows)
    }

    /// The first row of a query.
    pub fn row(&self, sql: &'static str, params: &[Field]) -> Result<Option<Row>, Error> {
        Ok(self.rows(sql, params)?.into_iter().next())
    }

    /// The first column of the first row of a query.
    pub fn value<T: Column>(
        &self,
        sql: &'static str,
        params: &[Field],
    ) -> Result<Option<T>, Error> {
        self.row(sql, params)?.map(|mut row| row.take()).transpose()
    }

    /// The first column of every row of a query, parsed from text.
    pub fn list<T: FromStr<Err: Display>>(
        &self,
        sql: &'static str,
        params: &[Field],
    ) -> Result<Vec<T>, Error> {
        self.rows(sql, params)?.iter_mut().map(Row::parse).collect()
    }
}
