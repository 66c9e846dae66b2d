//! `procura board`: the governance board, and its recovery.

use clap::{Args, Subcommand};
use procura_authority::{Board, Recovery};
use procura_policy::{Denial, Operation};
use serde_json::json;

use crate::desk::About;
use crate::failure::Outcome;
use crate::output::{self, note};
use crate::session::Session;
use crate::who::Who;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Name the board. From then on it approves what the framework says, and its own changes
    #[command(
        after_help = "Example:\n  procura board set --member \"$A\" --member \"$B\" --member \"$C\" --quorum 2"
    )]
    Set(Seats),
    /// Print the board, and any recovery that is announced. A member can ask with --authority
    #[command(after_help = "Example:\n  procura board show")]
    Show,
    /// Replace a board that has lost its quorum. Run it to announce that, and again after 14 days
    #[command(after_help = "Example:\n  procura board recover --member \"$A\" --member \"$NEW\"")]
    Recover(Seats),
    /// Stop the recovery that is announced, as a member or as the operator
    #[command(
        after_help = "Example:\n  procura board stop-recovery --authority https://registry.example"
    )]
    StopRecovery,
}

#[derive(Args)]
pub(crate) struct Seats {
    /// A member
    #[arg(long, required = true, value_name = "DID|NAME")]
    member: Vec<Who>,
    /// How many must sign [default: a majority]
    #[arg(long, value_name = "N")]
    quorum: Option<usize>,
}

impl Seats {
    fn board(self, session: &Session) -> Outcome<Board> {
        let members = self.member.iter().map(|who| who.did(session, About::default()));
        Ok(Board::new(members.collect::<Outcome<_>>()?, self.quorum))
    }
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let is_operator = session.own_authority()?.is_some();
        match self {
            Self::Set(seats) => {
                let (board, motions) = (seats.board(session)?, session.motions()?);
                session.change(|it| it.set_board(&board, &motions))?;
            }
            Self::Recover(seats) => {
                let board = seats.board(session)?;
                match session.change(|it| it.recover_board(&board))? {
                    Some(_) => note(
                        "The recovery is announced. Tell each member, and run this command again when its wait is over.",
                    ),
                    None => note("The board is recovered."),
                }
            }
            Self::StopRecovery => {
                match is_operator {
                    true => session.change(|it| it.stop_board_recovery())?,
                    false => drop(session.request(
                        &session.client(None)?,
                        &Operation::StopRecovery {},
                        None,
                    )?),
                }
                note("The recovery is stopped.");
            }
            Self::Show => {}
        }
        if is_operator {
            return show(
                session,
                session.authority()?.board()?,
                session.authority()?.board_recovery()?,
            );
        }
        let reply = session.client(None)?.request(
            &Operation::ShowBoard {},
            None,
            session.signer()?,
            session.now(),
        )?;
        show(
            session,
            Denial::read_member(&reply, "board")?,
            Denial::read_member(&reply, "recovery")?,
        )
    }
}

fn show(session: &Session, board: Option<Board>, recovery: Option<Recovery>) -> Outcome {
    let mut shown = json!(board);
    if let (Some(members), Some(recovery)) = (shown.as_object_mut(), &recovery) {
        members.insert("recovery".into(), json!(recovery));
    }
    let seats = |board: &Board| {
        output::line(format!("{} of these must sign:", board.quorum))?;
        board.members.iter().try_for_each(|member| output::line(format!("  {member}")))
    };
    session.show(shown, || {
        board.as_ref().map_or_else(|| output::line("There is no board yet."), seats)?;
        let Some(Recovery { board, completes_from, .. }) = &recovery else { return Ok(()) };
        output::line(format!(
            "A recovery is announced. From {completes_from} the operator can seat the board below."
        ))?;
        output::line("Any member can prevent that with `procura board stop-recovery`.")?;
        seats(board)
    })
}
