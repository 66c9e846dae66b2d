//! Keeps callers with no credential in force from filling the log or the disk.
//!
//! Anyone can sign a chain of their own, or send a copy of someone else's, for ever. So what they
//! cause is counted by the day. Past the count they are still denied, but not recorded.

use std::collections::{BTreeMap, HashMap};

use procura_store::Flight;
use procura_vc::Timestamp;

use super::tables;
use crate::loading::Loading;

/// A holder can pad what it signs, so what is kept of it counts once for each part of this size.
const PART_BYTES: usize = 16 << 10;

/// By name, a day and how much was taken on it.
pub(crate) struct Allowances {
    most: i64,
    used: HashMap<String, (i64, i64)>,
    taken: BTreeMap<String, (i64, i64)>,
}

impl Allowances {
    pub(crate) fn load(
        flight: &mut Flight,
        names: impl Iterator<Item = String>,
        most: u32,
    ) -> Loading<Self> {
        let used = tables::allowances(flight, names);
        Loading::new(move |replies| {
            Ok(Self { most: most.into(), used: replies.take(used)?, taken: BTreeMap::new() })
        })
    }

    /// Takes from today's allowance, and returns what is left. `None` if it was already used up.
    pub(crate) fn take(&mut self, name: &str, bytes: usize, now: Timestamp) -> Option<i64> {
        let (today, cost) = (now.seconds() / 86_400, 1 + (bytes / PART_BYTES) as i64);
        let so_far = |count: Option<&(i64, i64)>| {
            count.filter(|(day, _)| *day == today).map_or(0, |(_, used)| *used)
        };
        let before = so_far(self.used.get(name));
        if before >= self.most {
            return None;
        }
        self.used.insert(name.into(), (today, before + cost));
        self.taken.insert(name.into(), (today, so_far(self.taken.get(name)) + cost));
        Some(self.most - before - cost)
    }

    pub(crate) fn store(self, flight: &mut Flight) {
        tables::add_to_allowances(flight, self.taken.into_iter());
    }
}
