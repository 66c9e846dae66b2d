//! Keeping the consent state current in services' own databases, where row security reads it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};

use procura_vc::Did;
use serde_json::Value;

use crate::error::Error;

/// A copy that is not renewed within this time counts as no consent at all.
const LEASE: Duration = Duration::from_secs(30);

/// Whoever made a change is waiting, and must hear of it well before their own client gives up.
const PATIENCE_AFTER_CHANGE: Duration = Duration::from_secs(2);

/// Reads the consents that are in force now.
pub(crate) type ReadState = Arc<dyn Fn() -> Result<Value, Error> + Send + Sync>;

pub(crate) struct Mirrors(Vec<Arc<Mirror>>);

/// One service's database, and how the last write to it went.
struct Mirror {
    database: procura_store::Mirror,
    authority: Did,
    last: Mutex<Last>,
}

#[derive(Clone)]
enum Last {
    Untried,
    Wrote(Value, Instant),
    Failed,
}

impl Mirrors {
    pub(crate) fn new(urls: &[String], authority: &Did) -> Result<Self, Error> {
        let open = |url: &String| {
            let database = procura_store::Mirror::new(url)?;
            Ok(Arc::new(Mirror {
                database,
                authority: authority.clone(),
                last: Mutex::new(Last::Untried),
            }))
        };
        urls.iter().map(open).collect::<Result<_, Error>>().map(Self)
    }

    /// Writes to each mirror on a thread of its own, so that one which hangs keeps no other from
    /// hearing of a block. After a change, a slow one is left to finish by itself.
    pub(crate) fn renew(&self, state: &ReadState, changed: bool) -> Result<(), Error> {
        let start = |mirror: &Arc<Mirror>| {
            let ((done, outcome), mirror, state) =
                (mpsc::channel(), Arc::clone(mirror), Arc::clone(state));
            // A thread that cannot start drops its sender, which counts as a failure below.
            drop(
                std::thread::Builder::new().spawn(move || done.send(mirror.renew(&state, changed))),
            );
            outcome
        };
        let (began, started) = (Instant::now(), self.0.iter().map(start).collect::<Vec<_>>());
        let mut failure = None;
        for (mirror, outcome) in self.0.iter().zip(started) {
            let outcome = match changed {
                true => {
                    outcome.recv_timeout(PATIENCE_AFTER_CHANGE.saturating_sub(began.elapsed())).ok()
                }
                false => outcome.recv().ok(),
            };
            let outcome = outcome.unwrap_or_else(|| {
                *mirror.last() = Last::Failed;
                Err(Error::Setup("a database in `consent_mirrors` did not answer in time".into()))
            });
            failure = failure.or(outcome.err());
        }
        failure.map_or(Ok(()), Err)
    }
}

impl Mirror {
    fn renew(&self, state: &ReadState, changed: bool) -> Result<(), Error> {
        let before = self.last().clone();
        match before {
            Last::Failed if changed => {
                return Err(Error::Setup("a database in `consent_mirrors` is failing".into()));
            }
            Last::Wrote(written, at)
                if !changed && at.elapsed() < LEASE / 6 && state()? == written =>
            {
                return Ok(());
            }
            _ => {}
        }
        // The state is read under the mirror's lock, so an older one never replaces a newer.
        let written = self.database.replace(self.authority.as_str(), LEASE, || state());
        *self.last() =
            written.as_ref().map_or(Last::Failed, |it| Last::Wrote(it.clone(), Instant::now()));
        written.map(drop)
    }

    fn last(&self) -> MutexGuard<'_, Last> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
