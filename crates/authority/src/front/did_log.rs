//! What an authority publishes at the address of its DID.

use procura_vc::DidLog;
use serde_json::Value;

use super::authority::Authority;
use crate::changes::path::Attempt;
use crate::error::{Error, stored};
use crate::governance::tables::{self, Setting};

impl Authority {
    /// The `did.json` to serve: its DID document, or for a `did:webvh` that of its `did:web` twin.
    pub fn did_json(&self) -> Result<Value, Error> {
        match self.deployment.read(|tx| Ok(tables::setting(tx.db, Setting::DidTwin)?))? {
            Some(twin) => Ok(stored(&twin)?),
            None => Ok(self.document()?.to_json()),
        }
    }

    /// The `did.jsonl` to serve, if it is a `did:webvh` and has been [given one](Self::set_did_log).
    pub fn did_log(&self) -> Result<Option<String>, Error> {
        self.deployment.read(|tx| Ok(tables::setting(tx.db, Setting::DidLog)?))
    }

    /// Publishes its `did:webvh` log. A longer one that it has is kept, and a fork is refused,
    /// since verifiers that have seen the published log would refuse either.
    pub fn set_did_log(&self, log: &DidLog) -> Result<(), Error> {
        if log.did() != self.did() {
            return Err(Error::Setup(format!("that is not the log of {}", self.did())));
        }
        self.change(&Attempt::new("key:rotate", &[]), |tx| {
            if let Some(text) = tables::setting(tx.db, Setting::DidLog)? {
                let published = DidLog::read(text.as_bytes(), tx.now, || Ok(Vec::new()))?;
                if published.continues(log) {
                    return Ok(());
                }
                if !log.continues(&published) {
                    let why = "this DID log forks from the one that the authority has published; use the identity.json of its latest rotation";
                    return Err(Error::Setup(why.into()));
                }
            }
            tables::set(tx.db, Setting::DidLog, &log.as_str())?;
            Ok(tables::set(tx.db, Setting::DidTwin, &log.twin_document()?)?)
        })
    }
}
