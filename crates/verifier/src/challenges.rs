//! The challenges that an embedded verifier has spent.

use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use procura_policy::{Code, Denial};
use procura_vc::{Digest, Timestamp};

use crate::Challenge;

/// The challenges that one process has accepted and that could still come again.
#[derive(Debug, Default)]
pub(crate) struct Spent {
    ids: HashSet<Digest>,
    by_lapse: BTreeSet<(Timestamp, Digest)>,
    /// The latest lapse that has been forgotten.
    forgotten: Option<Timestamp>,
}

impl Spent {
    /// Threads read the clock at slightly different times.
    const MARGIN: Duration = Duration::from_secs(60);

    pub(crate) fn spend(&mut self, challenge: Challenge, now: Timestamp) -> Result<(), Denial> {
        while let Some(&(lapsed, id)) = self.by_lapse.first().filter(|it| it.0 < now - Self::MARGIN)
        {
            self.by_lapse.pop_first();
            self.ids.remove(&id);
            self.forgotten = self.forgotten.max(Some(lapsed));
        }
        if Some(challenge.lapses) <= self.forgotten {
            return Err(Denial::new(Code::Stale, "the clock has gone back since this was signed"));
        }
        if !self.ids.insert(challenge.id) {
            return Err(Challenge::replayed());
        }
        self.by_lapse.insert((challenge.lapses, challenge.id));
        Ok(())
    }
}
