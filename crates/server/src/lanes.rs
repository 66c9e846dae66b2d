//! Work that waits for the store, taken many at a time. Work for one lock shares a lane, and a
//! lane that is held up delays no other.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use procura_policy::{Code, Denial};
use tokio::sync::oneshot;

use crate::problem::Problem;

/// Bounds how long one waits for the others in its batch.
const MOST_AT_ONCE: usize = 128;

/// With this many waiting, a second batch sets out while the first is under way. It then waits for
/// the lock at the database, and not a round trip away.
const WORTH_A_SECOND_BATCH: usize = 24;

/// A lane that has finished nothing for this long takes no more than its share of the server.
const STUCK_AFTER: Duration = Duration::from_secs(1);

type Work<T, R> = Box<dyn Fn(Vec<T>) -> Vec<R> + Send + Sync>;

pub(crate) struct Lanes<K, T, R> {
    work: Work<T, R>,
    /// How many a stuck lane may hold.
    share: usize,
    lanes: Mutex<HashMap<K, Lane<T, R>>>,
}

struct Lane<T, R> {
    waiting: VecDeque<(T, oneshot::Sender<R>)>,
    threads: usize,
    /// When a batch last set out.
    moved: Instant,
}

impl<K, T, R> Lanes<K, T, R>
where
    K: Hash + Eq + Clone + Send + 'static,
    T: Send + 'static,
    R: Send + 'static,
{
    /// `work` returns one result for each item, in order. It may block.
    pub(crate) fn new(
        share: usize,
        work: impl Fn(Vec<T>) -> Vec<R> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self { work: Box::new(work), share, lanes: Mutex::default() })
    }

    /// With `overlap`, two batches of this lane may be under way at once.
    pub(crate) async fn join(
        self: &Arc<Self>,
        key: K,
        item: T,
        overlap: bool,
    ) -> Result<R, Problem> {
        self.enqueue(key, item, overlap)?.await.map_err(Problem::cut_short)
    }

    fn enqueue(
        self: &Arc<Self>,
        key: K,
        item: T,
        overlap: bool,
    ) -> Result<oneshot::Receiver<R>, Denial> {
        let ((reply, result), mut lanes) = (oneshot::channel(), self.lanes());
        let new = || Lane { waiting: VecDeque::new(), threads: 0, moved: Instant::now() };
        let lane = lanes.entry(key.clone()).or_insert_with(new);
        if lane.waiting.len() >= self.share && lane.moved.elapsed() > STUCK_AFTER {
            return Err(Denial::new(
                Code::StateUnavailable,
                "earlier requests are still waiting for the store",
            ));
        }
        lane.waiting.push_back((item, reply));
        if lane.threads == 0
            || overlap && lane.threads == 1 && lane.waiting.len() >= WORTH_A_SECOND_BATCH
        {
            lane.threads += 1;
            drop(lanes);
            let lanes = Arc::clone(self);
            tokio::task::spawn_blocking(move || lanes.drain(&key));
        }
        Ok(result)
    }

    fn drain(&self, key: &K) {
        while let Some((items, replies)) = self.next_batch(key) {
            // A panic ends only this batch, whose callers then see their channels close.
            let results = catch_unwind(AssertUnwindSafe(|| (self.work)(items))).unwrap_or_default();
            replies.into_iter().zip(results).for_each(|(reply, result)| drop(reply.send(result)));
        }
    }

    /// `None` gives the thread up, under the same lock as that by which an item joins.
    fn next_batch(&self, key: &K) -> Option<(Vec<T>, Vec<oneshot::Sender<R>>)> {
        let mut lanes = self.lanes();
        let lane = lanes.get_mut(key)?;
        let enough = if lane.threads > 1 { WORTH_A_SECOND_BATCH } else { 1 };
        if lane.waiting.len() >= enough {
            lane.moved = Instant::now();
            return Some(lane.waiting.drain(..lane.waiting.len().min(MOST_AT_ONCE)).unzip());
        }
        lane.threads -= 1;
        if lane.threads == 0 {
            lanes.remove(key);
        }
        None
    }

    fn lanes(&self) -> MutexGuard<'_, HashMap<K, Lane<T, R>>> {
        self.lanes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
