//! The user's copies of DID documents and of `did:webvh` logs.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use procura_vc::{Did, DidDocument, DidLog, Error, ErrorKind, Resolve};

use crate::failure::{Failure, Outcome};
use crate::input;
use crate::session::Session;

#[derive(Args, Default)]
pub(crate) struct DidCopies {
    /// Use this copy of a did:web's document, or of an https issuer's or its jwt-vc-issuer metadata, and do not fetch it
    #[arg(long, value_name = "FILE")]
    pub did_document: Vec<PathBuf>,
    /// Use this copy of a did:webvh's log, with any did-witness.json beside it, and do not fetch it
    #[arg(long, value_name = "FILE")]
    did_log: Vec<PathBuf>,
    /// They are read once, since a second reading would find an earlier copy too short.
    #[arg(skip)]
    logs: OnceCell<Vec<DidLog>>,
}

impl DidCopies {
    pub(crate) fn is_empty(&self) -> bool {
        self.did_document.is_empty() && self.did_log.is_empty()
    }

    /// Each continues those before it, so the last of a DID is its longest.
    pub(crate) fn logs(&self, session: &Session) -> Outcome<&[DidLog]> {
        if let Some(logs) = self.logs.get() {
            return Ok(logs);
        }
        let logs = self.did_log.iter().map(|it| read_log(session, it)).collect::<Outcome<_>>()?;
        Ok(self.logs.get_or_init(|| logs))
    }

    /// The latest keys of an authority: from a copy, from this wallet, or from the network.
    pub(crate) fn keys_of(&self, session: &Session, did: &Did) -> Outcome<Arc<DidDocument>> {
        if let Some(implied) = DidDocument::implied_by(did) {
            return Ok(Arc::new(implied?));
        }
        if let Some(log) = self.logs(session)?.iter().rfind(|log| log.is_of(did)) {
            return Ok(Arc::new(log.keys_of(did, None)?).as_of(session.now()));
        }
        for path in &self.did_document {
            let document = DidDocument::from_json(&input::document(path)?)?;
            if document.id() == did {
                return Ok(Arc::new(document).as_of(session.now()));
            }
        }
        if let [_] = self.did_document.as_slice() {
            return Err(Failure::usage(format!("the DID document is not that of {did}")));
        }
        if let Some(wallet) = session.wallet_if_any()?.filter(|wallet| wallet.did() == did) {
            return Ok(Arc::new(wallet.identity().document()));
        }
        // The logs may be those of validators, so the network is still asked.
        Ok(session.resolver()?.resolve(did).map_err(|fault| match self.did_log.is_empty() {
            true => fault,
            false => fault.about(format!("no `--did-log` is the log of {did}")),
        })?)
    }
}

/// Verifies a copy, with the `did-witness.json` beside it, and holds it to what was seen before.
pub(crate) fn read_log(session: &Session, path: &Path) -> Outcome<DidLog> {
    let witness_file = || {
        input::bytes(&path.with_file_name("did-witness.json"))
            .map_err(|cause| Error::new(ErrorKind::Unavailable, cause))
    };
    let about = |fault: Error| fault.about(path.display());
    let log = DidLog::read(&input::bytes(path)?, session.now(), witness_file).map_err(about)?;
    session.resolver()?.remember(&log).map_err(about)?;
    Ok(log)
}
