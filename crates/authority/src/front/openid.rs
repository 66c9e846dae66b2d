//! What other wallets call: OpenID4VCI to get a role, and OpenID4VP to show one.

pub mod issuing;
pub mod verifying;

use crate::error::Error;

/// Why a wallet is refused, in OAuth's terms.
#[derive(Debug)]
#[non_exhaustive]
pub struct Refusal {
    /// The value of `error`.
    pub error: &'static str,
    /// What happened.
    pub cause: Error,
}

impl Refusal {
    fn with<E: Into<Error>>(error: &'static str) -> impl Fn(E) -> Self {
        move |cause| Self { error, cause: cause.into() }
    }
}

impl<E: Into<Error>> From<E> for Refusal {
    fn from(cause: E) -> Self {
        Self { error: "invalid_request", cause: cause.into() }
    }
}
