//! Why a wallet could not do what was asked.

use std::path::Path;

use procura_policy::{Denial, Proposal};

/// Why the wallet could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The wallet or the authority refused, by a rule.
    #[error(transparent)]
    Refused(#[from] Denial),
    /// The authority wants this proposal approved by a motion.
    #[error("{0}")]
    NeedsMotion(Denial, Box<Proposal>),
    /// The authority refused some rows of a list. Each has its place in the list, counted from 0.
    #[error("nothing was done, since {} of the rows cannot be", .0.len())]
    Rows(Vec<(usize, Denial)>),
    /// The home or a file in it cannot be used as asked. The text says what to do.
    #[error("{0}")]
    Home(String),
    /// The authority does not have what was named.
    #[error("{0}")]
    NotFound(String),
    /// The authority could not be reached, or its answer could not be read.
    #[error("{0}")]
    Unreachable(String),
}

impl Error {
    pub(crate) fn file(verb: &str, path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Home(format!("cannot {verb} {}: {cause}", path.display()))
    }
}

impl From<procura_vc::Error> for Error {
    fn from(error: procura_vc::Error) -> Self {
        Self::Refused(error.into())
    }
}
