//! `procura db`: backing up, restoring and moving an authority's database.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use procura_authority::{Authority, Restore};
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::output::note;
use crate::session::Session;
use crate::{changing, input};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Write a snapshot to a new file, even while the server runs. The key is not in it
    #[command(after_help = "Example:\n  procura db backup monday.db")]
    Backup {
        /// The file to make
        file: PathBuf,
    },
    /// Fill an empty database from a backup
    #[command(after_help = "Example:\n  procura db restore monday.db --log friday.jsonl")]
    Restore {
        /// What `procura db backup` wrote
        file: PathBuf,
        /// A later `audit export`, whose revocations and blocks are repeated. Give one for each log
        #[arg(long, value_name = "EXPORT")]
        log: Vec<PathBuf>,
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
            Self::Backup { file } => {
                (back_up(session, &file)?, "Keep authority.toml and `procura key export` with it.")
            }
            Self::Move { url } => (
                session.change(|it| it.move_to(&url))?,
                "authority.toml now names the new database. Restart the server. The old database still holds a full copy: delete it once the new one serves.",
            ),
            Self::Restore { file, log } => return restore(session, &file, &log),
        };
        session.done(json!({ "rows": rows }), format!("Copied {rows} rows. {next}"))
    }
}

/// An earlier release's database is copied as it is, so that there is a way back from an upgrade.
fn back_up(session: &Session, file: &Path) -> Outcome<u64> {
    let earlier = match session.config()? {
        Some(config) => Authority::unmigrated(&session.home()?, &config)?,
        None => None,
    };
    if earlier.is_none() {
        session.authority()?;
    }
    if file.exists() {
        return Err(Failure::usage(format!(
            "{} exists, and a backup is never overwritten; name a new file, such as one with the date",
            file.display()
        )));
    }
    session.will("write", format!("a snapshot to {}", file.display()))?;
    match earlier {
        Some(store) => Ok(store.back_up(file).map_err(procura_authority::Error::from)?),
        None => Ok(session.authority()?.back_up(file)?),
    }
}

fn restore(session: &Session, file: &Path, exports: &[PathBuf]) -> Outcome {
    let config = session.config()?.ok_or_else(|| {
        Failure::usage("put the authority's authority.toml back in this home first")
    })?;
    let (home, signer, document) =
        (session.home()?, session.signer()?, session.wallet()?.identity().document());
    let mut restore = Restore::open(file, signer.did())?;
    for export in exports {
        let mut is_empty = true;
        input::each_line(export, |number, line| {
            is_empty = false;
            restore.add_record(line).map_err(|fault| input::unreadable(export, format!("line {number}: {fault}. Give a whole log, as `procura audit export` printed it")))
        })?;
        if is_empty {
            return Err(input::unreadable(export, "it is empty"));
        }
    }
    if session.options.dry_run {
        if session.authority().is_ok() {
            return Err(Failure::usage(
                "the database already holds an authority, which is kept; name an empty one",
            ));
        }
        let (scratch, mut local) = (tempfile::tempdir().map_err(Failure::usage)?, config.clone());
        local.database = None;
        session.preview(|| Ok(restore.run(scratch.path(), &local, signer, &document)?.1))?;
    }
    let (rows, plan) = restore.run(&home, &config, signer, &document)?;
    plan.effects.iter().skip(1).for_each(|it| note(format!("Also done: {} {}", it.verb, it.what)));
    changing::warn(plan.warnings.iter().map(String::as_str));
    if signer.did().method() == "webvh" {
        note(
            "If keys were rotated after both this backup and this key file, get the latest did.jsonl, and run `procura key rotate --did-log did.jsonl` before you serve.",
        );
    }
    let next = if session.options.database.is_some() {
        " Name the database in authority.toml too."
    } else {
        ""
    };
    session.done(
        json!({ "rows": rows, "plan": plan }),
        format!("Copied {rows} rows, and recorded the restore.{next}"),
    )
}
