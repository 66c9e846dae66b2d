//! Setting the governance board. Once there is one, only its own motion changes it, or a recovery
//! that none of its members has stopped.

use std::collections::BTreeSet;

use procura_audit::Agents;
use procura_policy::{Code, Denial};
use procura_vc::Did;
use procura_vc::status::Status;
use serde_json::json;

use super::motions;
use crate::error::Error;
use crate::governance::tables::{self, Setting};
use crate::governance::{Board, Recovery, seats};
use crate::people;
use crate::transaction::Transaction;

pub(crate) fn set(tx: &Transaction<'_>, board: &Board) -> Result<(), Error> {
    seats::check(tx.db, &board.members, board.quorum)?;
    motions::board_approves(tx, "board:change", "board", &json!(board))?;
    seat(tx, board, "board:set")
}

pub(super) fn seat(tx: &Transaction<'_>, board: &Board, action: &str) -> Result<(), Error> {
    let earlier = tables::board(tx.db)?.map(|it| it.members).unwrap_or_default();
    for member in board.members.difference(&earlier) {
        people::tables::readmit(tx.db, member)?;
        tx.will("seat", format!("{member} on the board"));
    }
    earlier.difference(&board.members).for_each(|member| tx.will("unseat", member));
    // Nobody but the board can change it from here on.
    tx.plan.borrow_mut().will_for_good("set", format!("the board's quorum to {}", board.quorum));
    tables::set(tx.db, Setting::Board, &json!(board))?;
    tables::unset(tx.db, Setting::Recovery)?;
    warn_of_quorum(tx, board)?;
    tx.change_rules(action, None, &json!(board))
}

/// Announces a recovery, or completes this same one once its wait is over. Returns it while it waits.
pub(crate) fn recover(tx: &Transaction<'_>, board: &Board) -> Result<Option<Recovery>, Error> {
    if tx.rules.board.is_none() {
        return Err(Error::forbidden(
            "there is no board to recover",
            "Name one with `procura board set`.",
        ));
    }
    seats::check(tx.db, &board.members, board.quorum)?;
    match tables::recovery(tx.db, tx.now)?.filter(|it| it.board == *board) {
        Some(recovery) if tx.now >= recovery.completes_from => {
            seat(tx, board, "board:recover").map(|()| None)
        }
        Some(recovery) => {
            Err(Denial::new(Code::NotYetValid, "the members still have time to stop this recovery")
                .advising(format!("Run this again from {}.", recovery.completes_from))
                .into())
        }
        None => {
            let recovery = Recovery::announced(board.clone(), tx.now);
            tables::set(tx.db, Setting::Recovery, &json!(recovery))?;
            tx.will(
                "announce",
                format!(
                    "a recovery of the board, which any member can stop until {}",
                    recovery.completes_from
                ),
            );
            tx.append(&tx.record_change("board:announce-recovery", None, &json!(recovery))?)?;
            Ok(Some(recovery))
        }
    }
}

/// `member` is `None` for the operator.
pub(crate) fn stop_recovery(tx: &Transaction<'_>, member: Option<&Did>) -> Result<(), Error> {
    if let Some(member) = member {
        // A thief must not keep the board from recovering. Nor may the operator silence a board
        // by removing its members first, so their word is set aside only while half still stand.
        let board = seated(tx, member)?;
        if 2 * in_standing(tx, board)?.len() >= board.members.len() {
            tx.check_key(member)?;
        }
    }
    let recovery = tables::recovery(tx.db, tx.now)?.ok_or_else(|| {
        Error::NotFound("no recovery is announced; `procura board show` would name it".into())
    })?;
    tables::unset(tx.db, Setting::Recovery)?;
    tx.will("stop", "the recovery of the board");
    let mut record = tx.record_change("board:stop-recovery", None, &json!(recovery))?;
    record.agents = member.cloned().map(Agents::alone).or(record.agents);
    tx.append(&record)
}

/// The board, if the DID sits on it.
pub(super) fn seated<'a>(tx: &Transaction<'a>, did: &Did) -> Result<&'a Board, Error> {
    let board = tx.rules.board.as_ref().filter(|board| board.members.contains(did));
    board.ok_or_else(|| {
        Error::forbidden(format!("{did} is not on the board"), "Ask one of its members.")
    })
}

/// Says what becomes of the seats and the trust of a DID that the operator has stopped.
pub(super) fn warn_of_seats(tx: &Transaction<'_>, did: &Did) -> Result<(), Error> {
    for body in seats::bodies(tx.db, tx.framework())?.iter().filter(|it| it.members.contains(did)) {
        match (&body.territory, &tx.rules.board) {
            (Some(territory), _) => tx.warn(format!("{did} keeps its vote on the council of {territory}. Only that council can change its seats.")),
            (None, Some(board)) => {
                tx.warn(format!("{did} sits on the board, and its vote no longer counts."));
                warn_of_quorum(tx, board)?;
            }
            (None, None) => {}
        }
    }
    if tx.rules.is_issuer(did) {
        tx.warn(format!("{did} is a trusted issuer. The roles that it has given stay, until `procura trust remove`."));
    }
    Ok(())
}

fn in_standing(tx: &Transaction<'_>, board: &Board) -> Result<BTreeSet<Did>, Error> {
    let mut members = BTreeSet::new();
    for member in &board.members {
        if people::standing_of_key(tx.db, member)? == Status::Good {
            members.insert(member.clone());
        }
    }
    Ok(members)
}

fn warn_of_quorum(tx: &Transaction<'_>, board: &Board) -> Result<(), Error> {
    let (voters, quorum) = (people::count_parties(tx.db, &in_standing(tx, board)?)?, board.quorum);
    if voters < quorum {
        tx.warn(format!("The board needs {quorum} votes and has {voters}, so it cannot act. See `procura board recover`."));
    } else if voters == quorum {
        tx.warn(format!(
            "A quorum of {quorum} leaves the board no spare member. If one key is lost, it cannot act until \
             `procura board recover` has waited {} days.",
            Recovery::DAYS
        ));
    }
    Ok(())
}
