//! A change of status, and the credentials that it is for.

use std::fmt;

use procura_vc::Did;
use serde::{Deserialize, Serialize};

/// A change of status.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Change {
    /// Withdraw for good.
    Revoke,
    /// Withdraw for now.
    Suspend,
    /// End a suspension.
    Resume,
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Revoke => "revoke",
            Self::Suspend => "suspend",
            Self::Resume => "resume",
        })
    }
}

/// The credentials that a change of status is for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Target {
    /// The credential with this `id` or digest.
    Credential(String),
    /// Every delegation to this agent, those made offline included.
    Agent(Did),
    /// Everything that this party holds, and so everything that it has delegated.
    Subject(Did),
}
