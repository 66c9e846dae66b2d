//! Calls that go on in a later message: those that asked for input, and those that became tasks.
//!
//! The signer remembers them to sign under the same chain again. The gate remembers them so that
//! the later message is decided as a continuation, which spends no second use.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use procura_vc::Digest;
use serde_json::{Value, json};

use super::watch::{End, Watch};

/// Beyond this the oldest is forgotten. Its retry is then a new call, and its task is out of reach.
const MOST_REMEMBERED: usize = 10_000;

/// By what a later message is known.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Key {
    /// The same call again, with the `requestState` that the server gave. It counts once.
    Retry(Digest),
    /// Any question about this task.
    Task(String),
}

/// One sending of a call, which may be the first or a retry.
pub(super) struct Attempt {
    /// The digest of the call without what a retry adds to it.
    essence: Digest,
    pub key: Key,
}

impl Attempt {
    pub(super) fn of(message: &Value) -> Self {
        let mut params =
            message.get("params").and_then(Value::as_object).cloned().unwrap_or_default();
        params.retain(|name, _| {
            !["_meta", "inputResponses", "requestState"].contains(&name.as_str())
        });
        let essence = Digest::of(json!([message.get("method"), params]).to_string());
        Self { essence, key: retry_key(essence, message.pointer("/params/requestState")) }
    }
}

fn retry_key(essence: Digest, state: Option<&Value>) -> Key {
    Key::Retry(Digest::of(json!([essence, state]).to_string()))
}

pub(super) fn needs_input(answer: &Value) -> bool {
    answer.pointer("/result/resultType").is_some_and(|it| it == "input_required")
}

fn task_in(answer: &Value) -> Option<&str> {
    let is_task = answer.pointer("/result/resultType").is_some_and(|it| it == "task");
    answer.pointer(if is_task { "/result/taskId" } else { "/result/task/taskId" })?.as_str()
}

#[derive(Debug)]
pub(super) struct Sequels<T>(Mutex<VecDeque<(Key, T)>>);

impl<T> Default for Sequels<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone + Send + 'static> Sequels<T> {
    fn all(&self) -> MutexGuard<'_, VecDeque<(Key, T)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Remembers `kept` if the call's end says that a later message may come.
    pub(super) fn expect(self: &Arc<Self>, watch: &mut Watch, attempt: Attempt, kept: T) {
        let sequels = Arc::clone(self);
        watch.on_end(move |end| {
            let key = match end {
                End::Unread => Some(attempt.key),
                End::Answered(it) if needs_input(it) => {
                    Some(retry_key(attempt.essence, it.pointer("/result/requestState")))
                }
                End::Answered(it) => task_in(it).map(|id| Key::Task(id.into())),
                _ => None,
            };
            if let Some(key) = key {
                sequels.put(key, kept);
            }
        });
    }

    pub(super) fn put(&self, key: Key, kept: T) {
        let mut all = self.all();
        if all.len() >= MOST_REMEMBERED {
            all.pop_front();
        }
        all.push_back((key, kept));
    }

    /// The newest under this key that `is_own`. A retry is forgotten as it is taken.
    pub(super) fn take(&self, key: &Key, is_own: impl Fn(&T) -> bool) -> Option<T> {
        let mut all = self.all();
        let at = all.iter().rposition(|(it, kept)| it == key && is_own(kept))?;
        match key {
            Key::Retry(_) => all.remove(at).map(|(_, kept)| kept),
            Key::Task(_) => all.get(at).map(|(_, kept)| kept.clone()),
        }
    }
}
