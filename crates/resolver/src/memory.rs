//! What is remembered of a status list after its copy has left the cache.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use procura_vc::status::{Bitstring, StatusList, StatusPurpose};
use procura_vc::{Error, Timestamp};
use serde::{Deserialize, Serialize};

use crate::unavailable;

/// A place that keeps one piece of text for each status list, and for each DID log.
pub trait Memory: Send + Sync {
    /// Replaces the text under `name` with what `change` makes of it, as one step.
    fn update(
        &self,
        name: &str,
        change: &mut dyn FnMut(Option<&str>) -> Result<String, Error>,
    ) -> Result<(), Error>;
}

/// A memory that lasts as long as the process.
#[derive(Debug, Default)]
pub struct InMemory(Mutex<HashMap<String, String>>);

impl Memory for InMemory {
    fn update(
        &self,
        name: &str,
        change: &mut dyn FnMut(Option<&str>) -> Result<String, Error>,
    ) -> Result<(), Error> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let changed = change(all.get(name).map(String::as_str))?;
        all.insert(name.into(), changed);
        Ok(())
    }
}

#[derive(Serialize, Deserialize)]
struct Seen {
    format: u32,
    dated: Option<Timestamp>,
    bits: String,
}

/// Refuses a list that is older than one seen before, and adds every earlier revocation to it.
pub(crate) fn reconcile(
    memory: &dyn Memory,
    name: &str,
    list: StatusList,
) -> Result<StatusList, Error> {
    let mut bits = list.bits().clone();
    memory.update(name, &mut |stored| {
        let mut dated = list.validity().from;
        if let Some(stored) = stored {
            let seen: Seen = serde_json::from_str(stored).map_err(unavailable)?;
            let earlier = Bitstring::decode(&seen.bits, usize::MAX)?;
            // Replicas sign the same bits at different moments, and that is no step back.
            if dated < seen.dated && earlier != *list.bits() {
                return Err(unavailable("the list is older than a copy that was seen before"));
            }
            if list.purposes().contains(&StatusPurpose::Revocation) && list.purposes().len() == 1 {
                bits.include(&earlier);
            }
            dated = dated.max(seen.dated);
        }
        serde_json::to_string(&Seen { format: 1, dated, bits: bits.encode()? }).map_err(unavailable)
    })?;
    Ok(list.remembering(&bits))
}
