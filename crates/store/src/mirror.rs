//! The copy of the consent state that a service's own database holds.

use std::fmt::Display;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use crate::connection::{Connection, Intent, Place};
use crate::postgres::Address;
use crate::{Error, Flight, Lock, Tx, params};

/// The table `procura.consents` in a service's own PostgreSQL database.
pub struct Mirror {
    place: Place,
    idle: Mutex<Option<Connection>>,
}

impl Mirror {
    /// It connects on first use.
    pub fn new(url: &str) -> Result<Self, Error> {
        Ok(Self { place: Place::Server(Address::parse(url, |_| None)?), idle: Mutex::default() })
    }

    /// Replaces one authority's rows with the JSON array that `state` gives, good for `lease`.
    /// `state` is called while no other replica can write.
    pub fn replace<T: Display, E: From<Error>>(
        &self,
        authority: &str,
        lease: Duration,
        state: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        // On any failure the connection is dropped, which rolls back.
        let (connection, _) =
            self.place.begin(idle.take(), Intent::Write(&Lock::Everything), &Flight::default())?;
        let (tx, state) = (Tx(&connection), state()?);
        tx.execute("DELETE FROM procura.consents WHERE authority = ?1", params![authority])?;
        tx.execute(
            "INSERT INTO procura.consents SELECT ?1, territory, purposes, terms_bind, signed_by, now() + ?3::bigint * interval '1 second' \
             FROM jsonb_to_recordset(?2::text::jsonb) AS given (territory text, purposes jsonb, terms_bind jsonb, signed_by jsonb)",
            params![authority, &state, lease.as_secs().cast_signed()],
        )?;
        connection.control("COMMIT")?;
        *idle = Some(connection);
        Ok(state)
    }
}
