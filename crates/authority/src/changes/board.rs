//! Setting the governance board. Once there is one, only its own motion changes it.

use serde_json::json;

use super::motions;
use crate::error::Error;
use crate::governance::tables::Setting;
use crate::governance::{self, Board, seats};
use crate::transaction::Transaction;

pub(crate) fn set(tx: &Transaction<'_>, board: &Board) -> Result<(), Error> {
    let change = json!(board);
    seats::check(tx.db, &board.members, board.quorum)?;
    motions::board_approves(tx, "board:change", "board", &change)?;
    governance::tables::set(tx.db, Setting::Board, &change)?;
    tx.change_rules("board:set", None, &change)
}
