//! `procura board`: the governance board.

use clap::Subcommand;
use procura_authority::Board;
use procura_vc::Did;
use serde_json::json;

use crate::failure::Outcome;
use crate::output;
use crate::session::Session;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Name the board. From then on it approves what the framework says, and its own changes
    #[command(
        after_help = "Example:\n  procura board set --member \"$A\" --member \"$B\" --member \"$C\" --quorum 2"
    )]
    Set {
        /// A member
        #[arg(long, required = true, value_name = "DID", value_parser = Did::from_pasted)]
        member: Vec<Did>,
        /// How many must sign [default: a majority]
        #[arg(long, value_name = "N")]
        quorum: Option<usize>,
    },
    /// Print the board
    #[command(after_help = "Example:\n  procura board show")]
    Show,
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let authority = session.authority()?;
        if let Self::Set { member, quorum } = self {
            authority.set_board(
                &Board::new(member.into_iter().collect(), quorum),
                &session.motions()?,
            )?;
        }
        let board = authority.board()?;
        session.show(json!(board), || {
            let Some(board) = &board else { return output::line("There is no board yet.") };
            output::line(format!("{} of these must sign:", board.quorum))?;
            board.members.iter().try_for_each(|member| output::line(format!("  {member}")))
        })
    }
}
