//! Status lists, the W3C's and the IETF's: the entry in a credential, the list, and the bits.

mod bitstring;
mod entry;
mod list;
mod token;
mod token_writer;

use std::fmt;

pub use bitstring::Bitstring;
pub use entry::{StatusEntry, StatusPurpose};
pub use list::{KnownLists, ListSource, StatusList};
pub use token::TokenEntry;
pub use token_writer::token_list_of;

/// Where a credential stands with its issuer.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// Neither revoked nor suspended.
    Good,
    /// Withdrawn for now.
    Suspended,
    /// Withdrawn for good.
    Revoked,
    /// It could not be found out, for this reason.
    Unknown(String),
}

impl Status {
    /// The worse of two findings. What is known to be bad outranks what is unknown.
    #[must_use]
    pub fn or_worse(self, other: Self) -> Self {
        let rank = |status: &Self| match status {
            Self::Good => 0,
            Self::Unknown(_) => 1,
            Self::Suspended => 2,
            Self::Revoked => 3,
        };
        if rank(&other) > rank(&self) { other } else { self }
    }

    /// The status over all of a credential's entries, given a way to read one.
    pub fn of<E: fmt::Display>(
        entries: &[StatusEntry],
        mut read: impl FnMut(&StatusEntry) -> Result<Self, E>,
    ) -> Self {
        entries
            .iter()
            .filter(|entry| entry.purpose.when_set() != Self::Good)
            .map(|entry| read(entry).unwrap_or_else(|cause| Self::Unknown(cause.to_string())))
            .fold(Self::Good, Self::or_worse)
    }

    /// The status in one word.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Suspended => "suspended",
            Self::Revoked => "revoked",
            Self::Unknown(_) => "unknown",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown(cause) => write!(f, "unknown: {cause}"),
            known => f.write_str(known.as_str()),
        }
    }
}
