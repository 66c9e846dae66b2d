//! What can be wrong with a document, a key or a list.

use std::fmt;
use std::sync::Arc;

use crate::text::quoted;

/// Why a document could not be read, signed or verified.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    list_signer: Option<Arc<str>>,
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
    /// A key that is kept elsewhere, such as on a token, did not sign.
    CannotSign,
}

impl Error {
    /// An error of the given class.
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), list_signer: None }
    }

    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The same error, after some words on what it is about.
    #[must_use]
    pub fn about(self, what: impl fmt::Display) -> Self {
        Self { message: format!("{what}: {}", self.message), ..self }
    }

    /// Whom a status list names as its signer, if it was refused for that alone.
    pub fn list_signer(&self) -> Option<&str> {
        self.list_signer.as_deref()
    }

    /// The refusal of a status list that names another signer than the one that was asked for.
    pub fn other_list_signer(found: impl fmt::Display, expected: impl fmt::Display) -> Self {
        let found = found.to_string();
        let why = format!(
            "the list is issued by {}, not by {}",
            quoted(&found),
            quoted(&expected.to_string())
        );
        Self { list_signer: Some(found.into()), ..Self::bad_proof(why) }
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
