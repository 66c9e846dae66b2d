//! The user's copies of `did:webvh` logs.

use std::path::Path;

use procura_vc::{DidLog, Error, ErrorKind};

use crate::failure::Outcome;
use crate::input;
use crate::session::Session;

/// Verifies a copy, with the `did-witness.json` beside it, and holds it to what was seen before.
pub(crate) fn read(session: &Session, path: &Path) -> Outcome<DidLog> {
    let witness_file = || {
        input::bytes(&path.with_file_name("did-witness.json"))
            .map_err(|cause| Error::new(ErrorKind::Unavailable, cause))
    };
    let about = |fault: Error| fault.about(path.display());
    let log = DidLog::read(&input::bytes(path)?, session.now(), witness_file).map_err(about)?;
    session.resolver()?.remember(&log).map_err(about)?;
    Ok(log)
}
