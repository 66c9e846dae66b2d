//! A freeze that stands, with who placed it and why.

use procura_policy::Freeze;
use procura_vc::{Did, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Placed {
    pub freeze: Freeze,
    /// `None` for the operator.
    pub by: Option<Did>,
    pub level: Level,
    pub at: Timestamp,
    pub reason: String,
}

/// Each level's freeze stands beside the others', and only that level or a higher one lifts it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Level {
    /// A role in one tenant.
    Tenant,
    /// A role with no tenant.
    Role,
    Operator,
}
