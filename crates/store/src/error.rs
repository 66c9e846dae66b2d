//! What can go wrong with the database.

use std::fmt::Display;

/// The database could not do what was asked.
#[derive(Debug, Clone, thiserror::Error)]
#[error("the database: {message}")]
pub struct Error {
    pub(crate) message: String,
    pub(crate) of_the_rows: bool,
}

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { message: message.to_string(), of_the_rows: false }
    }

    /// Stored data does not have the form in which it was written.
    pub fn damaged(cause: impl Display) -> Self {
        let message = format!("stored data is damaged ({cause}); restore it from a backup");
        Self { message, of_the_rows: true }
    }

    /// Whether the cause lay in the rows that were read or written, as when two writers add one
    /// key. Nothing was committed then, and other rows may well succeed.
    #[doc(hidden)]
    pub fn is_of_the_rows(&self) -> bool {
        self.of_the_rows
    }
}
