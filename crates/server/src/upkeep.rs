//! The work that no request asks for.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use procura_authority::{Authority, Error};

const REST: Duration = Duration::from_millis(250);

/// The work that no request asks for: delivering alerts, renewing consent mirrors, pruning spent
/// challenges, asking witnesses, warning of deadlines and erasing old evidence. It goes on until
/// this is dropped.
pub struct Upkeep {
    _running: [Sender<()>; 6],
}

impl Upkeep {
    /// Starts each job on a thread of its own, so that a slow receiver cannot let a mirror lapse.
    #[must_use]
    pub fn start(authority: Arc<Authority>) -> Self {
        let alerts = |it: &Authority| {
            it.deliver_alerts().map(|sent| if sent > 0 { Duration::ZERO } else { REST })
        };
        let mirrors = |it: &Authority| it.renew_mirrors(false).map(|()| REST * 2);
        let prune =
            |it: &Authority| it.prune().map(|more| if more { REST / 10 } else { REST * 40 });
        let witnesses =
            |it: &Authority| it.send_to_witnesses(false).map(|_| Duration::from_secs(3));
        let deadlines = |it: &Authority| {
            it.warn_of_deadlines().map(|done| if done > 0 { REST } else { Duration::from_secs(30) })
        };
        let jobs: [Job; 6] = [alerts, mirrors, prune, witnesses, deadlines, expire];
        Self { _running: jobs.map(|job| repeat(Arc::clone(&authority), job)) }
    }
}

/// It may read the archive, so a failure is not tried again at once.
fn expire(authority: &Authority) -> Result<Duration, Error> {
    Ok(match authority.expire_evidence() {
        Ok(_) => Duration::from_secs(3600),
        Err(failure) => {
            tracing::error!(%failure, "old or erased evidence could not be deleted, and will be tried again");
            Duration::from_secs(300)
        }
    })
}

/// It returns how long to rest before it runs again.
type Job = fn(&Authority) -> Result<Duration, Error>;

fn repeat(authority: Arc<Authority>, job: Job) -> Sender<()> {
    let (running, stopped) = mpsc::channel();
    std::thread::spawn(move || {
        let mut rest = Duration::ZERO;
        while stopped.recv_timeout(rest) == Err(RecvTimeoutError::Timeout) {
            rest = job(&authority).unwrap_or_else(|failure| {
                tracing::warn!(%failure, "upkeep failed, and will be tried again");
                REST * 8
            });
        }
    });
    running
}
