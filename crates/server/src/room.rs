//! How many requests may be under way, and how much memory they may take between them.

use std::sync::{Arc, OnceLock};

use axum::http::request::Parts;
use procura_authority::Config;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// Parsed, a body can take eighty times its size. So larger ones than this take turns.
pub(crate) const SMALL_BODY: usize = 16 << 10;

/// Checking a stranger's document can fetch and unpack megabytes, whatever its own size.
const INSPECTIONS: usize = 4;

pub(crate) struct Room {
    places: Arc<Semaphore>,
    /// Half of the places, so that slow callers without a token cannot shut services out.
    for_strangers: Arc<Semaphore>,
    /// Places apart, since the operator needs these routes most when the others are full.
    for_operator: Arc<Semaphore>,
    inspections: Arc<Semaphore>,
    /// Bytes of large bodies that are being worked on.
    bytes: Arc<Semaphore>,
}

/// What one request holds until its work ends.
pub(crate) struct Place {
    _held: [Option<OwnedSemaphorePermit>; 2],
    inspections: Option<Arc<Semaphore>>,
    bytes: Arc<Semaphore>,
    memory: OnceLock<[Option<OwnedSemaphorePermit>; 2]>,
}

impl Room {
    pub(crate) fn new(config: &Config) -> Self {
        let (of, places) = (|n| Arc::new(Semaphore::new(n)), config.concurrent_requests as usize);
        Self {
            places: of(places),
            for_strangers: of(places.div_ceil(2)),
            for_operator: of(16),
            inspections: of(INSPECTIONS),
            bytes: of(config.limits.body_bytes),
        }
    }

    /// `None` when there is no place free.
    pub(crate) fn enter(&self, route: &str, stranger: bool) -> Option<Place> {
        let take = |places: &Arc<Semaphore>| Arc::clone(places).try_acquire_owned().ok();
        let held = match route {
            _ if stranger => [Some(take(&self.for_strangers)?), Some(take(&self.places)?)],
            "/metrics" | "/readyz" => [Some(take(&self.for_operator)?), None],
            _ => [Some(take(&self.places)?), None],
        };
        Some(Place {
            _held: held,
            inspections: route.ends_with("/verify").then(|| Arc::clone(&self.inspections)),
            bytes: Arc::clone(&self.bytes),
            memory: OnceLock::new(),
        })
    }
}

/// Waits until a request may be worked on. Its body has arrived, so a slow sender holds up nobody.
pub(crate) async fn wait_for_memory(head: &Parts, body_bytes: usize) {
    let Some(place) = head.extensions.get::<Arc<Place>>().filter(|it| it.memory.get().is_none())
    else {
        return;
    };
    let inspection = match place.inspections.clone() {
        Some(inspections) => inspections.acquire_owned().await.ok(),
        None => None,
    };
    let bytes = match u32::try_from(body_bytes).ok().filter(|_| body_bytes > SMALL_BODY) {
        Some(bytes) => Arc::clone(&place.bytes).acquire_many_owned(bytes).await.ok(),
        None => None,
    };
    drop(place.memory.set([inspection, bytes]));
}
