//! `procura db`: backing up, restoring and moving an authority's database.

use std::path::PathBuf;

use clap::Subcommand;
use procura_authority::Authority;
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::session::Session;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Write a snapshot to a new file, even while the server runs. The key is not in it
    #[command(after_help = "Example:\n  procura db backup monday.db")]
    Backup {
        /// The file to make
        file: PathBuf,
    },
    /// Fill an empty database from a backup
    #[command(after_help = "Example:\n  procura db restore monday.db")]
    Restore {
        /// What `procura db backup` wrote
        file: PathBuf,
    },
    /// Move everything to an empty PostgreSQL database, with the log intact
    #[command(
        after_help = "Example:\n  procura db move 'postgres://procura@db.example/procura?sslrootcert=/etc/procura/ca.pem'"
    )]
    Move {
        /// The new database
        url: String,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (rows, next) = match self {
            Self::Backup { file } => (
                session.authority()?.back_up(&file)?,
                "Keep authority.toml and `procura key export` with it.",
            ),
            Self::Move { url } => (
                session.authority()?.move_to(&url)?,
                "authority.toml now names the new database. Restart the server. The old database still holds a full copy, which `audit erase` does not reach: delete it once the new one serves.",
            ),
            Self::Restore { file } => {
                let config = session.config()?.ok_or_else(|| {
                    Failure::usage("put the authority's authority.toml back in this home first")
                })?;
                let rows =
                    Authority::restore(&session.home()?, &config, session.signer()?.did(), &file)?;
                (
                    rows,
                    "Whatever happened after the backup is lost: repeat any revocation or consent block made since. If you gave --database, name it in authority.toml too.",
                )
            }
        };
        session.done(json!({ "rows": rows }), format!("Copied {rows} rows. {next}"))
    }
}
