//! A freeze that stands, with who placed it and why.

use procura_policy::Freeze;
use procura_vc::{Did, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Placed {
    pub freeze: Freeze,
    /// `None` for the operator.
    pub by: Option<Did>,
    pub at: Timestamp,
    pub reason: String,
}
