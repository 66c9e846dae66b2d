//! The governance board.

use std::collections::BTreeSet;

use procura_vc::Did;
use serde::{Deserialize, Serialize};

/// The governance board: who approves where a framework says `board = true`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Board {
    /// Its members.
    pub members: BTreeSet<Did>,
    /// How many distinct parties among them must sign.
    pub quorum: usize,
}

impl Board {
    /// A board whose quorum is a majority unless it is given.
    pub fn new(members: BTreeSet<Did>, quorum: Option<usize>) -> Self {
        Self { quorum: quorum.unwrap_or(members.len() / 2 + 1), members }
    }
}
