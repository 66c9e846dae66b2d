//! How many requests may be under way, and how much memory they may take between them.

use std::sync::{Arc, OnceLock};

use axum::http::request::Parts;
use procura_authority::{Authority, batch};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// Parsed, a body can take eighty times its size. So larger ones than this take turns.
pub(crate) const SMALL_BODY: usize = 16 << 10;

/// Checking a stranger's document can fetch and unpack megabytes, whatever its own size.
const INSPECTIONS: usize = 4;

/// How the routes of decisions begin.
const DECISIONS: [&str; 4] = ["/policy/", "/token", "/introspect", "/auth"];

pub(crate) struct Room {
    places: Arc<Semaphore>,
    /// Half of the places, so that slow callers without a token cannot shut services out.
    for_strangers: Arc<Semaphore>,
    /// Places apart, since the operator needs these routes most when the others are full.
    for_operator: Arc<Semaphore>,
    inspections: Arc<Semaphore>,
    /// Bytes of large bodies that are being worked on.
    bytes: Arc<Semaphore>,
    /// The same, unless the root key is elsewhere: a request keeps its bytes while it waits for that.
    bytes_of_decisions: Arc<Semaphore>,
}

/// What one request holds until its work ends.
pub(crate) struct Place {
    _held: [Option<OwnedSemaphorePermit>; 2],
    inspections: Option<Arc<Semaphore>>,
    bytes: Arc<Semaphore>,
    memory: OnceLock<[Option<OwnedSemaphorePermit>; 2]>,
}

impl Room {
    pub(crate) fn new(authority: &Authority) -> Self {
        let config = authority.config();
        let (of, places) = (|n| Arc::new(Semaphore::new(n)), config.concurrent_requests as usize);
        let bytes = of(config.limits.body_bytes);
        let bytes_of_decisions = match batch::has_root_key_elsewhere(authority) {
            true => of(config.limits.body_bytes),
            false => Arc::clone(&bytes),
        };
        Self {
            places: of(places),
            for_strangers: of(places.div_ceil(2)),
            for_operator: of(16),
            inspections: of(INSPECTIONS),
            bytes,
            bytes_of_decisions,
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
        let is_decision = DECISIONS.iter().any(|it| route.starts_with(it));
        Some(Place {
            _held: held,
            inspections: route.ends_with("/verify").then(|| Arc::clone(&self.inspections)),
            bytes: Arc::clone(if is_decision { &self.bytes_of_decisions } else { &self.bytes }),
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
