//! A bounded cache whose entries lapse.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use procura_vc::Error;

const MOST_ENTRIES: usize = 1024;
const MOST_BYTES: usize = 32 << 20;

/// A fetched value, how long it may be used, and roughly how many bytes it takes.
pub(crate) struct Fetched<T> {
    pub value: Arc<T>,
    pub ttl: Duration,
    pub bytes: usize,
}

struct Entry<T> {
    outcome: Result<Arc<T>, Error>,
    /// Callers who arrived before this instant take the outcome.
    good_until: Instant,
}

type Slot<T> = Arc<Mutex<Option<Entry<T>>>>;

/// A bounded cache in which concurrent callers share one fetch.
pub(crate) struct Cache<T> {
    slots: Mutex<HashMap<String, Slot<T>>>,
    fetched_bytes: AtomicUsize,
}

impl<T> Cache<T> {
    pub(crate) fn new() -> Self {
        Self { slots: Mutex::default(), fetched_bytes: AtomicUsize::new(0) }
    }

    pub(crate) fn get(
        &self,
        key: &str,
        fetch: impl FnOnce() -> Result<Fetched<T>, Error>,
    ) -> Result<Arc<T>, Error> {
        let arrived = Instant::now();
        let slot = self.slot(key);
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(entry) = slot.as_ref().filter(|entry| arrived < entry.good_until) {
            return entry.outcome.clone();
        }
        let began = Instant::now();
        let entry = match fetch() {
            Ok(fetched) => {
                self.fetched_bytes.fetch_add(fetched.bytes, Ordering::Relaxed);
                Entry { outcome: Ok(fetched.value), good_until: began + fetched.ttl }
            }
            // Those who queued behind a failure share it. The next to arrive tries again.
            Err(error) => Entry { outcome: Err(error), good_until: Instant::now() },
        };
        slot.insert(entry).outcome.clone()
    }

    fn slot(&self, key: &str) -> Slot<T> {
        let mut slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        if slots.len() > MOST_ENTRIES || self.fetched_bytes.load(Ordering::Relaxed) > MOST_BYTES {
            slots.clear();
            self.fetched_bytes.store(0, Ordering::Relaxed);
        }
        Arc::clone(slots.entry(key.into()).or_default())
    }
}
