//! `procura audit archive`: moving old records out of the database, and checking them there.

use clap::Args;
use procura_vc::Term;
use serde_json::json;

use crate::failure::{Exit, Outcome};
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
pub(crate) struct Archive {
    /// Where the archive is. It is remembered
    #[arg(long, value_name = "FOLDER|s3://BUCKET/PREFIX")]
    to: Option<String>,
    /// Move the records that are at least this old
    #[arg(long, value_name = "TERM", default_value = "90d")]
    older_than: Term,
    /// Move nothing: read all of the archive, name each damaged segment, and delete erased evidence that has come back
    #[arg(long, conflicts_with_all = ["to", "older_than"])]
    check: bool,
}

impl Archive {
    pub(super) fn run(self, session: &Session) -> Outcome {
        if self.check {
            let found = session.authority()?.check_archive()?;
            session.show(json!(found), || {
                found.damaged.iter().try_for_each(output::line)?;
                found.strays.iter().try_for_each(|it| output::line(format!("stray: {it}")))?;
                output::line(format!(
                    "Segments: {}, with {} records. Damaged: {}.",
                    found.segments,
                    found.records,
                    found.damaged.len()
                ))
            })?;
            if !found.damaged.is_empty() {
                note("Put back a copy of each damaged file, and run this again.");
            }
            if !found.strays.is_empty() {
                note(
                    "This database does not know the stray files, as after a restore. They may hold records that it lost, and erasure does not reach them. Keep them elsewhere, or delete them.",
                );
            }
            return Ok(if found.damaged.is_empty() { Exit::Yes } else { Exit::No });
        }
        let moved = session.change(|it| it.archive(self.to.as_deref(), self.older_than))?;
        let told = match moved.records {
            0 => format!(
                "Nothing was moved. Records go 16 at a time once they are {} old, and the last 16 of a log stay.",
                self.older_than
            ),
            records => format!(
                "Archived {records} records in {} bytes. A backup of the database no longer holds them, so back up the archive too.",
                moved.bytes
            ),
        };
        session.done(json!(moved), told)
    }
}
