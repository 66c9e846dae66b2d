//! A value that is put together from the replies to a flight.
//!
//! Each room offers what it knows in this form, for whole sets of keys. A batch of decisions asks
//! all rooms in one flight, and a change asks for one thing at a time with [`fetch`].

use procura_store::{Flight, Replies, Tx};

use crate::error::Error;

type Finish<T> = Box<dyn FnOnce(&mut Replies) -> Result<T, Error>>;

#[must_use]
pub(crate) struct Loading<T>(Finish<T>);

impl<T> Loading<T> {
    pub(crate) fn new(finish: impl FnOnce(&mut Replies) -> Result<T, Error> + 'static) -> Self {
        Self(Box::new(finish))
    }

    pub(crate) fn finish(self, replies: &mut Replies) -> Result<T, Error> {
        (self.0)(replies)
    }
}

/// Loads one value within a transaction.
pub(crate) fn fetch<T>(
    db: &Tx<'_>,
    load: impl FnOnce(&mut Flight) -> Loading<T>,
) -> Result<T, Error> {
    let mut flight = Flight::default();
    let loading = load(&mut flight);
    loading.finish(&mut db.fly(&flight)?)
}
