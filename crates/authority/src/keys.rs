//! The authority's own keys, which another process may rotate.

use std::sync::{Arc, Mutex, PoisonError};

use procura_vc::Purpose::{Assertion, Authentication};
use procura_vc::{DidDocument, Signer, Timestamp};

use crate::error::Error;

/// Gives the authority's present key.
pub(crate) type KeySource = Box<dyn Fn() -> Option<Signer> + Send + Sync>;

pub(crate) struct Keys {
    last_used: Mutex<Signer>,
    pub source: Mutex<Option<KeySource>>,
}

impl Keys {
    pub(crate) fn new(signer: Signer) -> Self {
        Self { last_used: Mutex::new(signer), source: Mutex::default() }
    }

    /// The key to sign with under `document`: its current one if that can be had, or else the one
    /// in use for as long as the document lists it.
    pub(crate) fn signer_for(
        &self,
        document: &DidDocument,
        now: Timestamp,
    ) -> Result<Signer, Error> {
        let document = Arc::new(document.clone()).as_of(now);
        let lists = |signer: &Signer, purpose| {
            signer.did() == document.id() && document.key(signer.key_id(), purpose).is_ok()
        };
        let mut signer = self.last_used.lock().unwrap_or_else(PoisonError::into_inner);
        let can_sign = |it: &Signer| lists(it, Assertion) && lists(it.online(), Assertion);
        let online = document.online_keys().next();
        let is_current = lists(&signer, Authentication)
            && online.is_none_or(|key| *key == signer.online().public_key());
        if !(is_current && can_sign(&signer))
            && let Some(source) = &*self.source.lock().unwrap_or_else(PoisonError::into_inner)
            && let Some(current) = source().filter(can_sign)
        {
            *signer = current;
        }
        // Decisions must not wait for a token, and secrets are derived from the online key.
        if signer.online().is_elsewhere() {
            let why = "an authority whose key is elsewhere needs an online key too; restore its identity.json from a backup";
            return Err(Error::Setup(why.into()));
        }
        if can_sign(&signer) {
            return Ok(signer.clone());
        }
        let did = document.id();
        Err(Error::Setup(format!(
            "this key is not one of {did}, whose database this is; restart with its current identity.json, and that file's present passphrase"
        )))
    }
}
