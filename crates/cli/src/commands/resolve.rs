//! `procura resolve`: the document of a DID.

use std::path::PathBuf;

use clap::Args;
use procura_vc::{Did, TypedTime};

use crate::exports::did_copies;
use crate::failure::{Exit, Failure, Outcome};
use crate::session::Session;
use crate::{input, output};

#[derive(Args)]
#[command(after_help = "Examples:
  procura resolve did:web:registry.example
  procura resolve \"$DID\" --did-log did.jsonl --at 2030-01-31")]
pub(crate) struct Resolve {
    /// A did:key, did:jwk, did:web or did:webvh
    #[arg(value_parser = Did::from_pasted)]
    did: Did,
    /// Use this copy of a did:webvh's log, with any did-witness.json beside it, and do not fetch it
    #[arg(long, value_name = "FILE")]
    did_log: Option<PathBuf>,
    /// Print the document of this time, or the end of this day. UTC, unless it has a zone [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<TypedTime>,
}

impl Resolve {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let then = input::as_of(self.at, session.now()).filter(|it| *it < session.now());
        let document = match &self.did_log {
            None => session.resolver()?.document(&self.did, then)?,
            Some(path) => {
                let log = did_copies::read_log(session, path)?;
                if !log.is_of(&self.did) {
                    let why =
                        format!("{} is the log of another DID, {}", path.display(), log.did());
                    return Err(Failure::Other(Exit::No, why));
                }
                log.document(then)?.clone()
            }
        };
        output::document(&document)?;
        Ok(Exit::Yes)
    }
}
