//! What is to be done when a call that was passed on ends.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde_json::Value;

/// How a call ended.
#[derive(Clone, Copy)]
pub(super) enum End<'a> {
    Answered(&'a Value),
    /// The client has used its `id` twice at once, so this may be the other call's answer.
    PerhapsAnswered(&'a Value),
    /// The server did not know the session, and so did nothing.
    Unread,
    /// The server could not be reached, or gave no answer.
    Failed,
    Cancelled,
}

type Watcher = Box<dyn FnOnce(End<'_>) + Send>;

/// It goes with a call. If it is dropped before the call ends, the client has left.
#[derive(Default)]
pub(super) struct Watch {
    /// The tools that its answer may show.
    pub shown: BTreeSet<String>,
    watchers: Vec<Watcher>,
}

impl Watch {
    pub(super) fn on_end(&mut self, watcher: impl FnOnce(End<'_>) + Send + 'static) {
        self.watchers.push(Box::new(watcher));
    }

    /// Only the first end counts.
    pub(super) fn end(&mut self, end: End<'_>) {
        self.watchers.drain(..).for_each(|watcher| watcher(end));
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.end(End::Cancelled);
    }
}

/// The calls that are under way on one stream, by `id`.
#[derive(Default)]
pub(super) struct UnderWay(Mutex<HashMap<String, Calls>>);

#[derive(Default)]
struct Calls {
    watches: VecDeque<Watch>,
    is_shared: bool,
}

impl UnderWay {
    fn calls(&self) -> MutexGuard<'_, HashMap<String, Calls>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn begin(&self, id: &Value, watch: Watch) {
        let mut calls = self.calls();
        let calls = calls.entry(id.to_string()).or_default();
        calls.is_shared |= !calls.watches.is_empty();
        calls.watches.push_back(watch);
    }

    /// Its `id` stays taken, since the server may still answer.
    pub(super) fn cancel(&self, id: &Value) {
        if let Some(calls) = self.calls().get_mut(&id.to_string()) {
            calls.watches.iter_mut().for_each(|watch| watch.end(End::Cancelled));
        }
    }

    /// Ends the oldest call with this `id`, and returns the tools that its answer may show.
    pub(super) fn end(&self, id: &Value, end: End<'_>) -> BTreeSet<String> {
        let (mut all, id) = (self.calls(), id.to_string());
        let Some(calls) = all.get_mut(&id) else { return BTreeSet::new() };
        let mut watch = calls.watches.pop_front().unwrap_or_default();
        watch.end(match end {
            End::Answered(answer) if calls.is_shared => End::PerhapsAnswered(answer),
            End::Unread if calls.is_shared => End::Failed,
            end => end,
        });
        if calls.watches.is_empty() {
            all.remove(&id);
        }
        std::mem::take(&mut watch.shown)
    }

    pub(super) fn end_all(&self, end: End<'_>) {
        let watches = std::mem::take(&mut *self.calls()).into_values().flat_map(|it| it.watches);
        watches.for_each(|mut watch| watch.end(end));
    }
}
