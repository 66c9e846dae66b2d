//! `procura context`: pinning JSON-LD contexts and JSON Schemas.

mod needed;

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
        after_help = "Examples:\n  procura context add --for submissions/\n  procura context add https://example.org/contexts/v1 v1.jsonld"
    )]
    Add {
        /// The URL that credentials name it by
        #[arg(required_unless_present = "documents")]
        url: Option<String>,
        /// Your copy of it [default: fetch it, this once]
        file: Option<PathBuf>,
        /// Fetch and pin every context that these documents lack, with those that they import
        #[arg(long = "for", value_name = "FILE|FOLDER", num_args = 1.., conflicts_with = "url")]
        documents: Vec<PathBuf>,
    },
    /// List what is built in and what is pinned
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
            Self::Add { url: None, documents, .. } => needed::pin(session, &documents),
            Self::Add { url: Some(url), .. } if Pinned::is_fixed(&url) => session.done(
                json!({ "url": url, "bundled": true }),
                format!("{url} comes with Procura, and that copy stays in use."),
            ),
            Self::Add { url: Some(url), file, .. } => {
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
                let mut pinned = session.pinned()?.clone();
                pinned.pin(&url, &bytes)?;
                session.will("pin", format!("{url} as {}", Digest::of(&bytes)))?;
                procura_wallet::write_pin(&session.home()?, &url, &bytes)?;
                let digest = Digest::of(&bytes);
                for imported in pinned.missing_for(&json!({ "@context": url })) {
                    output::note(format!(
                        "It imports another context: {}.",
                        Pinned::how_to_pin(&imported)
                    ));
                }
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
                let pins = session.pinned()?;
                let pinned =
                    pins.iter().map(|(url, bytes)| vec![url.into(), Digest::of(bytes).to_string()]);
                let rows: Vec<Vec<String>> = Pinned::bundled_urls()
                    .filter(|url| pins.iter().all(|(pinned, _)| pinned != *url))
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
    let (_, bytes) = procura_resolver::follow(&**session.transport()?, url).map_err(|why| {
        Failure::Other(
            Exit::CouldNotTell,
            format!("{why}; download it yourself, and give the FILE"),
        )
    })?;
    Ok(bytes)
}
