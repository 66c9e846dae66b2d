//! The governance board, and its recovery.

use std::collections::BTreeSet;
use std::time::Duration;

use procura_vc::{Did, Timestamp};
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

/// An announcement that the board is to be replaced without its motion, since it cannot pass one.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Recovery {
    /// The board that is to take its place.
    pub board: Board,
    /// From then on the operator can complete it. Until it does, any member can stop it.
    pub completes_from: Timestamp,
    /// After this it must be announced again.
    pub lapses: Timestamp,
}

impl Recovery {
    pub(crate) const DAYS: u64 = 14;

    pub(crate) fn announced(board: Board, now: Timestamp) -> Self {
        let wait = Duration::from_secs(Self::DAYS * 86_400);
        let completes_from = now.to_second() + wait;
        Self { board, completes_from, lapses: completes_from + wait }
    }
}
