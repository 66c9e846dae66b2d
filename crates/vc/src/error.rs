//! What can be wrong with a document, a key or a list.

use std::fmt;

/// Why a document could not be read, signed or verified.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The class of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input breaks its format.
    Malformed,
    /// The input is larger or deeper than allowed.
    LimitExceeded,
    /// A signature is absent, wrong, or made by a key that may not make it.
    BadProof,
    /// The input uses a format that Procura does not implement.
    Unsupported,
    /// A context or schema is neither bundled nor pinned, so there is no verdict.
    NotPinned,
    /// Something that the check needs could not be had, so there is no verdict.
    Unavailable,
}

impl Error {
    /// An error of the given class.
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn malformed(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Malformed, message)
    }

    pub(crate) fn limit(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::LimitExceeded, message)
    }

    pub(crate) fn bad_proof(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::BadProof, message)
    }

    pub(crate) fn unsupported(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    pub(crate) fn unavailable(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }
}
