//! What is remembered of a `did:webvh` log, so that its host cannot take an entry back.

use procura_vc::{DidLog, Error, ErrorKind};
use serde::{Deserialize, Serialize};

use crate::{Memory, unavailable};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Seen {
    format: u32,
    /// The last `versionId`, which commits to every entry before it.
    version: String,
}

/// Refuses a log that lacks the last entry seen before, and remembers its own last entry.
pub(crate) fn reconcile(memory: &dyn Memory, log: &DidLog) -> Result<(), Error> {
    // By SCID, so that a DID that moves to another host keeps its past.
    memory.update(&format!("did:webvh:{}", log.scid()), &mut |stored| {
        if let Some(stored) = stored {
            let seen = serde_json::from_str(stored).ok().filter(|it: &Seen| it.format == FORMAT);
            let seen = seen.ok_or_else(|| {
                unavailable("what was kept of this DID log is damaged, or is a later Procura's")
            })?;
            check_continues(log, &seen.version)?;
        }
        let version = log.version_ids().last().unwrap_or_default().into();
        serde_json::to_string(&Seen { format: FORMAT, version }).map_err(unavailable)
    })
}

fn check_continues(log: &DidLog, seen: &str) -> Result<(), Error> {
    if log.version_ids().any(|it| it == seen) {
        return Ok(());
    }
    let entries = seen.split('-').next().and_then(|it| it.parse().ok()).unwrap_or(0);
    let how = if log.version_ids().count() < entries { "is shorter than" } else { "forks from" };
    Err(Error::new(
        ErrorKind::BadProof,
        format!(
            "the DID log {how} one that was seen before; ask its owner for the log that has the \
             version {seen}"
        ),
    ))
}
