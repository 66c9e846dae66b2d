//! A `did:web` authority's keys, and the contexts that its home has pinned.

use std::sync::{Arc, PoisonError};

use procura_vc::{DidDocument, Pinned, Signer};

use crate::{Authority, Error, rules};

/// Gives the authority's present key, for when another process has rotated it.
pub(crate) type KeySource = Box<dyn Fn() -> Option<Signer> + Send + Sync>;

impl Authority {
    /// Asks `source` for the key whenever the one in use has been retired, so that a running server
    /// follows a rotation.
    #[must_use]
    pub fn with_key_source(
        self,
        source: impl Fn() -> Option<Signer> + Send + Sync + 'static,
    ) -> Self {
        Self { key_source: Some(Box::new(source)), ..self }
    }

    /// Publishes a new DID document. A key that it leaves out fails from the next decision on.
    pub fn set_document(&self, document: &DidDocument) -> Result<(), Error> {
        if document.id() != self.did() {
            return Err(Error::Setup(format!("the document does not describe {}", self.did())));
        }
        self.write(&[], |work| {
            rules::set(work.tx, rules::DOCUMENT, &document.to_json())?;
            work.change_rules("key:rotate", None, &document.to_json())
        })
    }

    /// The key to sign with under `document`: its current one if that can be had, or else the one
    /// in use for as long as the document lists it.
    pub(crate) fn signer_for(&self, document: &DidDocument) -> Result<Signer, Error> {
        use procura_vc::Purpose::{Assertion, Authentication};

        let document = Arc::new(document.clone()).as_of(self.now());
        let lists = |signer: &Signer, purpose| {
            signer.did() == document.id() && document.key(signer.key_id(), purpose).is_ok()
        };
        let mut signer = self.key.lock().unwrap_or_else(PoisonError::into_inner);
        if !lists(&signer, Authentication)
            && let Some(current) = self
                .key_source
                .as_ref()
                .and_then(|source| source())
                .filter(|it| lists(it, Assertion))
        {
            *signer = current;
        }
        lists(&signer, Assertion).then(|| signer.clone()).ok_or_else(|| {
            Error::Setup(format!(
                "this key is not one of {}, whose database this is; restart with its current key",
                document.id()
            ))
        })
    }

    /// The pinned contexts and schemas, read again whenever their folder has changed.
    pub(crate) fn pinned(&self) -> Result<Arc<Pinned>, Error> {
        let changed = self.home.join("contexts").metadata().and_then(|it| it.modified()).ok();
        let mut cached = self.pins.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, pinned)) = cached.as_ref().filter(|(read, _)| *read == changed) {
            return Ok(Arc::clone(pinned));
        }
        let pinned = Arc::new(
            procura_wallet::read_pins(&self.home)
                .map_err(|cause| Error::Setup(cause.to_string()))?,
        );
        *cached = Some((changed, Arc::clone(&pinned)));
        Ok(pinned)
    }
}
