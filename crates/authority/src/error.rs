//! Why an authority did not do what was asked.

use procura_policy::{Code, Denial, Proposal};

/// Why an authority did not do what was asked. Nothing was changed, unless [`Error::Store`] struck
/// during the commit.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A rule forbids it, or the input is malformed.
    #[error(transparent)]
    Refused(#[from] Denial),
    /// It takes a motion for this proposal.
    #[error("{0}")]
    NeedsMotion(Denial, Box<Proposal>),
    /// Some rows of a list are refused. Each has its place in the list, counted from 0.
    #[error("nothing was done, since {} of the rows cannot be", .0.len())]
    Rows(Vec<(usize, Denial)>),
    /// The caller has used up an allowance, and may try later.
    #[error("{0}")]
    OverQuota(Denial),
    /// It takes a service's bearer token.
    #[error("{0}")]
    Unauthenticated(&'static str),
    /// What it names is not there.
    #[error("{0}")]
    NotFound(String),
    /// The home or its configuration cannot be used. The text says what to do.
    #[error("{0}")]
    Setup(String),
    /// The root key is elsewhere, such as on a token, and did not sign. The text may say where the
    /// key is, so it is for the operator alone.
    #[error("{0}")]
    CannotSign(String),
    /// The database failed.
    #[error(transparent)]
    Store(#[from] procura_store::Error),
}

impl Error {
    pub(crate) fn forbidden(why: impl std::fmt::Display, next: impl std::fmt::Display) -> Self {
        Denial::new(Code::NotPermitted, why).advising(next).into()
    }

    pub(crate) fn damaged(cause: impl std::fmt::Display) -> Self {
        procura_store::Error::damaged(cause).into()
    }
}

impl From<procura_vc::Error> for Error {
    fn from(error: procura_vc::Error) -> Self {
        Self::Refused(error.into())
    }
}

/// Reads JSON that this crate stored.
pub(crate) fn stored<T: serde::de::DeserializeOwned>(
    text: &str,
) -> Result<T, procura_store::Error> {
    serde_json::from_str(text).map_err(procura_store::Error::damaged)
}
