//! Appending records: to the ends of the logs in memory, and then to the tables at once.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use procura_audit::Record;
use procura_audit::merkle::Hash;
use procura_policy::Framework;
use procura_policy::framework::NO_TERRITORY;
use procura_store::Flight;

use super::alerts::tables::{NewAlert, add_alerts};
use super::alerts::{Alert, Webhook};
use super::tables::{self, NewRecord, Node};
use super::tree::{TILE_HEIGHT, root_over};
use crate::error::Error;
use crate::loading::Loading;
use crate::paths::fold;

/// The stored heights above the leaves, for logs of up to 2^40 records.
const HEIGHTS: [u32; 8] = [4, 8, 12, 16, 20, 24, 28, 32];

/// The ends of some logs, and the rows that have been added to them.
#[derive(Default)]
pub(crate) struct Logs {
    /// By log, the last hashes at each height and position.
    ends: BTreeMap<String, BTreeMap<(u32, u64), Hash>>,
    spellings: BTreeSet<String>,
    new_tenants: Vec<String>,
    records: Vec<NewRecord>,
    nodes: Vec<Node>,
    territories: Vec<(String, String, u64)>,
    alerts: Vec<NewAlert>,
    alert_records: Vec<(String, u64)>,
}

impl Logs {
    /// Loads what it takes to append up to `more` records to each of these tenants' logs.
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        tenants: impl Iterator<Item = Option<&'a str>>,
        more: usize,
    ) -> Loading<Self> {
        let logs: BTreeSet<&str> = tenants.map(Option::unwrap_or_default).collect();
        let leaves = tables::last_leaves(flight, logs.iter().copied());
        let heights = logs.iter().flat_map(|log| HEIGHTS.map(|height| (*log, height)));
        let nodes = tables::last_nodes(flight, heights, more);
        let spellings =
            tables::spellings(flight, logs.iter().copied().filter(|log| !log.is_empty()));
        let mut ends: BTreeMap<_, _> =
            logs.into_iter().map(|log| (log.to_owned(), BTreeMap::new())).collect();
        Loading::new(|replies| {
            let (leaves, nodes): (Vec<_>, Vec<_>) = (replies.take(leaves)?, replies.take(nodes)?);
            for Node { log, height, position, hash } in leaves.into_iter().chain(nodes) {
                ends.entry(log).or_default().insert((height, position), hash);
            }
            Ok(Self { ends, spellings: replies.take(spellings)?, ..Self::default() })
        })
    }

    /// The spelling under which a tenant was first recorded, if it is not this one.
    pub(crate) fn twin_of(&self, tenant: &str) -> Option<&String> {
        if self.spellings.contains(tenant) {
            return None;
        }
        let folded = fold(tenant);
        self.spellings.iter().find(|known| fold(known) == folded)
    }

    /// Appends a record to its tenant's log, and returns its position.
    pub(crate) fn append(
        &mut self,
        record: &Record,
        framework: &Framework,
        webhooks: &[Webhook],
    ) -> Result<u64, Error> {
        let log = record.tenant.clone().unwrap_or_default();
        let end = self
            .ends
            .get_mut(&log)
            .ok_or_else(|| Error::damaged("a record is for a log that was not read"))?;
        let last = end.range(..=(0, u64::MAX)).next_back();
        let position = last.map_or(0, |((_, position), _)| position + 1);
        let alert = Alert::of(record);
        let mut written = Cow::Borrowed(record);
        if alert.is_some() {
            written.to_mut().note("alert", alert);
        }
        let line = written.to_line(position, last.map(|(_, leaf)| *leaf));
        let leaf = Hash::of_leaf(line.as_bytes());
        end.insert((0, position), leaf);

        // Each tile that this record completes gives a node on the next stored level.
        let size = position + 1;
        for height in (TILE_HEIGHT..=size.trailing_zeros()).step_by(TILE_HEIGHT as usize) {
            let (position, below) = ((size >> height) - 1, height - TILE_HEIGHT);
            let tile = end.range((below, position << TILE_HEIGHT)..=(below, u64::MAX));
            let hash = root_over(tile.map(|(_, hash)| *hash), 1 << TILE_HEIGHT)?;
            end.insert((height, position), hash);
            self.nodes.push(Node { log: log.clone(), height, position, hash });
        }

        if !log.is_empty() && self.twin_of(&log).is_none() && self.spellings.insert(log.clone()) {
            self.new_tenants.push(log.clone());
        }
        let territories =
            framework.consent().into_iter().flat_map(|rules| record.facts.values(&rules.fact));
        let territories = territories.filter(|territory| *territory != NO_TERRITORY);
        self.territories
            .extend(territories.map(|territory| (log.clone(), territory.into(), position)));
        if let Some(alert) = alert {
            self.alert_records.push((log.clone(), position));
            for Webhook { name, .. } in webhooks.iter().filter(|it| it.wants(alert, record)) {
                self.alerts.push(NewAlert {
                    webhook: name.clone(),
                    created: record.at,
                    record: record.id.clone(),
                    alert,
                });
            }
        }
        let (id, resource) = (record.id.clone(), record.resource.clone());
        let principal = record.agents.as_ref().map(|agents| agents.principal().clone());
        self.records.push(NewRecord { log, position, leaf, id, principal, resource, line });
        Ok(position)
    }

    pub(crate) fn store(self, flight: &mut Flight) {
        tables::add_records(flight, self.records);
        tables::add_nodes(flight, self.nodes);
        tables::add_tenants(flight, &self.new_tenants);
        tables::add_territory_records(flight, self.territories);
        tables::add_alert_records(flight, self.alert_records);
        add_alerts(flight, self.alerts);
    }
}
