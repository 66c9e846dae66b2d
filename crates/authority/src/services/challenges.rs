//! Challenges and permits, each of which is accepted once.

use std::collections::HashSet;
use std::time::Duration;

use procura_store::{Flight, Lock, Store};
use procura_vc::{Digest, Timestamp};

use super::tables;
use crate::error::Error;
use crate::loading::Loading;

/// How long one is kept after it lapses. It covers a request that was slow to reach the database,
/// and replicas whose clocks differ.
const KEPT_AFTER_LAPSE: Duration = Duration::from_secs(600);

/// Few enough that nothing waits long behind their deletion.
const PRUNED_AT_ONCE: usize = 1000;

pub(crate) struct Challenges {
    spent: HashSet<Digest>,
    new: Vec<(Digest, Timestamp)>,
}

impl Challenges {
    pub(crate) fn load(flight: &mut Flight, ids: impl Iterator<Item = Digest>) -> Loading<Self> {
        let spent = tables::spent_challenges(flight, ids);
        Loading::new(|replies| Ok(Self { spent: replies.take(spent)?, new: Vec::new() }))
    }

    pub(crate) fn is_spent(&self, id: Digest) -> bool {
        self.spent.contains(&id)
    }

    /// Returns whether this is the first time that `id` is spent.
    pub(crate) fn spend(&mut self, id: Digest, lapses: Timestamp) -> bool {
        let is_fresh = self.spent.insert(id);
        self.new.extend(is_fresh.then_some((id, lapses)));
        is_fresh
    }

    /// If another tenant's writer has spent one meanwhile, the flight fails and nothing is kept.
    pub(crate) fn store(self, flight: &mut Flight) {
        tables::spend_challenges(flight, &self.new);
    }
}

/// Forgets some that have long lapsed. Returns whether more are left.
pub(crate) fn prune_challenges(store: &Store, now: Timestamp) -> Result<bool, Error> {
    let before = now - KEPT_AFTER_LAPSE;
    if !store.read(|db| tables::has_lapsed_challenges(db, before))? {
        return Ok(false);
    }
    let prune = |db: &procura_store::Tx<'_>| tables::forget_challenges(db, before, PRUNED_AT_ONCE);
    Ok(store.write_under(&Lock::named("pruning"), prune)? == PRUNED_AT_ONCE)
}
