//! When a key in a DID document stops counting.
//!
//! A key is judged at the time of checking. The date on a proof cannot save it, since whoever
//! holds the key chooses that date.

use serde_json::{Value, json};

use crate::{Error, Timestamp};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Lifetime {
    expires: Option<Timestamp>,
    revoked: Option<Timestamp>,
}

impl Lifetime {
    /// Reads a verification method's `expires` and `revoked`.
    pub(super) fn of(method: &Value) -> Result<Self, Error> {
        let time = |name| match method.get(name) {
            None | Some(Value::Null) => Ok(None),
            Some(written) => written.as_str().unwrap_or(&written.to_string()).parse().map(Some),
        };
        Ok(Self {
            revoked: time("revoked")
                .map_err(|_| Error::bad_proof("the DID document marks the key as revoked"))?,
            expires: time("expires").map_err(|fault| {
                Error::unsupported(format!("the key's `expires` cannot be read: {fault}"))
            })?,
        })
    }

    /// The first instant at which the key does not count.
    pub(super) fn end(self) -> Option<Timestamp> {
        self.expires.into_iter().chain(self.revoked).min()
    }

    /// Fails if the key has ended by `now`. With no time to go by, any revocation counts.
    pub(super) fn check(self, now: Option<Timestamp>) -> Result<(), Error> {
        match (self.revoked, self.expires) {
            (Some(revoked), _) if now.is_none_or(|now| revoked <= now) => Err(Error::bad_proof(
                format!("the DID document marks the key as revoked from {revoked}"),
            )),
            (_, Some(expires)) if now.is_some_and(|now| expires <= now) => {
                Err(Error::bad_proof(format!("the key expired at {expires}")))
            }
            _ => Ok(()),
        }
    }

    /// The verification method with these times written into it.
    pub(super) fn added_to(self, mut method: Value) -> Value {
        for (name, time) in [("expires", self.expires), ("revoked", self.revoked)] {
            if let (Some(time), Some(members)) = (time, method.as_object_mut()) {
                members.insert(name.into(), json!(time));
            }
        }
        method
    }
}
