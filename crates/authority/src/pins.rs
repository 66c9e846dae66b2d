//! The contexts and schemas that are pinned in the authority's home.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use procura_vc::Pinned;

use crate::error::Error;

pub(crate) struct Pins {
    home: PathBuf,
    /// With the time at which their folder had last changed.
    read: Mutex<Option<(Option<SystemTime>, Arc<Pinned>)>>,
}

impl Pins {
    pub(crate) fn new(home: &Path) -> Self {
        Self { home: home.into(), read: Mutex::default() }
    }

    /// They are read again whenever their folder has changed.
    pub(crate) fn current(&self) -> Result<Arc<Pinned>, Error> {
        let changed = self.home.join("contexts").metadata().and_then(|it| it.modified()).ok();
        let mut cached = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, pinned)) = cached.as_ref().filter(|(read, _)| *read == changed) {
            return Ok(Arc::clone(pinned));
        }
        let pinned = procura_wallet::read_pins(&self.home);
        let pinned = Arc::new(pinned.map_err(|cause| Error::Setup(cause.to_string()))?);
        *cached = Some((changed, Arc::clone(&pinned)));
        Ok(pinned)
    }
}
