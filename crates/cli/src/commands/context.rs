//! `procura context`: pinning JSON-LD contexts and JSON Schemas.

use std::path::PathBuf;

use clap::Subcommand;
use procura_vc::{Digest, Pinned};
use serde_json::json;

use crate::failure::{Exit, Failure, Outcome};
use crate::session::Session;
use crate::{input, output};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Pin a JSON-LD context or a JSON Schema. Verification never fetches one
    #[command(
        after_help = "Example:\n  procura context add https://example.org/contexts/v1 v1.jsonld"
    )]
    Add {
        /// The URL that credentials name it by
        url: String,
        /// Your copy of it [default: fetch it, this once]
        file: Option<PathBuf>,
    },
    /// List what is bundled and what is pinned
    #[command(after_help = "Example:\n  procura context list")]
    List,
    /// Remove a pin
    #[command(after_help = "Example:\n  procura context remove https://example.org/diploma/v1")]
    Remove {
        /// Its URL
        url: String,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        match self {
            Self::Add { url, .. } if Pinned::bundled().has(&url) => session.done(
                json!({ "url": url, "bundled": true }),
                format!("{url} comes with Procura, and that copy stays in use."),
            ),
            Self::Add { url, file } => {
                let bytes =
                    file.map_or_else(|| fetch(session, &url), |file| input::bytes(&file))?;
                if session
                    .pinned()?
                    .iter()
                    .any(|(pinned, earlier)| pinned == url && earlier != bytes)
                {
                    let why = format!(
                        "{url} is pinned to other bytes, and a change can alter what credentials mean; run `procura context remove` first"
                    );
                    return Err(Failure::Other(Exit::No, why));
                }
                session.will("pin", format!("{url} as {}", Digest::of(&bytes)))?;
                procura_wallet::write_pin(&session.home()?, &url, &bytes)?;
                let digest = Digest::of(&bytes);
                session.done(
                    json!({ "url": url, "digest": digest }),
                    format!("Pinned {url} as {digest}."),
                )
            }
            Self::Remove { url } => {
                if session.options.dry_run
                    && session.pinned()?.iter().all(|(pinned, _)| pinned != url)
                {
                    return Err(Failure::usage(format!(
                        "{url} is not pinned; `procura context list` shows what is"
                    )));
                }
                session.will("unpin", &url)?;
                procura_wallet::remove_pin(&session.home()?, &url)?;
                session.done(json!({ "removed": url }), format!("Removed {url}."))
            }
            Self::List => {
                let pinned = session
                    .pinned()?
                    .iter()
                    .map(|(url, bytes)| vec![url.into(), Digest::of(bytes).to_string()]);
                let rows: Vec<Vec<String>> = Pinned::bundled_urls()
                    .map(|url| vec![url.into(), "bundled".into()])
                    .chain(pinned)
                    .collect();
                let listed = rows
                    .iter()
                    .map(|row| json!({ "url": row.first(), "pin": row.last() }))
                    .collect();
                session.show(listed, || output::table(&rows))
            }
        }
    }
}

fn fetch(session: &Session, url: &str) -> Outcome<Vec<u8>> {
    let failed = |why: String| {
        Failure::Other(
            Exit::CouldNotTell,
            format!("{why}; download it yourself, and give the FILE"),
        )
    };
    let reply = session.transport()?.send(url, None).map_err(|cause| failed(cause.to_string()))?;
    if reply.status == 200 {
        Ok(reply.body)
    } else {
        Err(failed(format!("{url} answered with HTTP {}", reply.status)))
    }
}
