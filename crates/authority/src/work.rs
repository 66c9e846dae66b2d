//! One transaction, and the records that it appends.

use std::cell::RefCell;
use std::time::Duration;

use procura_audit::{Entity, Event, Record};
use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Denial, Framework, Resource};
use procura_store::{Tx, params};
use procura_vc::{Digest, Timestamp};
use procura_verifier::{Challenge, SignedMotion};
use serde_json::Value;

use crate::log::Log;
use crate::rules::{self, Rules};
use crate::spellings::{fold, misspelt};
use crate::{Authority, Error};

/// How long a challenge or permit is kept after it lapses. It covers a request that was slow to
/// reach the database, and replicas whose clocks differ.
pub(crate) const KEPT_AFTER_LAPSE: Duration = Duration::from_secs(600);

/// One transaction, with the rules and the time that hold for all of it.
/// The modules of this crate each add their own steps to it.
pub(crate) struct Work<'a> {
    pub authority: &'a Authority,
    pub rules: &'a Rules,
    pub tx: &'a Tx<'a>,
    pub now: Timestamp,
    /// The motions that came with the request.
    pub motions: &'a [SignedMotion],
    /// Those of them that this transaction has spent.
    pub carried: RefCell<Vec<&'a SignedMotion>>,
}

impl<'a> Work<'a> {
    pub(crate) fn new(
        authority: &'a Authority,
        rules: &'a Rules,
        tx: &'a Tx<'a>,
        now: Timestamp,
        motions: &'a [SignedMotion],
    ) -> Self {
        Self { authority, rules, tx, now, motions, carried: RefCell::default() }
    }

    pub(crate) fn framework(&self) -> &'a Framework {
        self.rules.framework()
    }

    /// Spends a challenge. The inner error is the denial for one that was spent before.
    pub(crate) fn spend(&self, challenge: Challenge) -> Result<Result<(), Denial>, Error> {
        Ok(self
            .spend_once(challenge.id, challenge.lapses)?
            .then_some(())
            .ok_or_else(Challenge::replayed))
    }

    /// Whether this is the first time that `id` is spent.
    pub(crate) fn spend_once(&self, id: Digest, lapses: Timestamp) -> Result<bool, Error> {
        Ok(self.tx.execute(
            "INSERT INTO challenges VALUES (?1, ?2) ON CONFLICT DO NOTHING",
            params![&id, lapses.millis()],
        )? == 1)
    }

    /// A record of something done now, under this framework and the motions carried so far.
    pub(crate) fn record(&self, event: Event, action: &str) -> Result<Record, Error> {
        let mut record = Record::new(event, action, self.authority.did().clone(), self.now)?;
        record.used.push(Entity::document("Framework", self.framework().digest()));
        let carried = self.carried.borrow();
        record.used.extend(
            carried.iter().map(|it| Entity::document("Motion", it.motion().secured.digest())),
        );
        Ok(record)
    }

    pub(crate) fn append(&self, record: &Record) -> Result<(), Error> {
        self.append_at(record).map(drop)
    }

    /// Appends a record to its tenant's log, and returns its position.
    pub(crate) fn append_at(&self, record: &Record) -> Result<u64, Error> {
        let position = Log::of(self.tx, record.tenant.as_deref()).append(record)?;
        if let Some(tenant) = &record.tenant {
            self.note_tenant(tenant, record.event, position)?;
        }
        let territories = self
            .framework()
            .consent()
            .into_iter()
            .flat_map(|rules| record.facts.values(&rules.fact));
        for territory in territories.filter(|territory| *territory != NO_TERRITORY) {
            let sql = "INSERT INTO territory_records VALUES (?1, ?2, ?3)";
            self.tx.execute(
                sql,
                params![
                    record.tenant.as_deref().unwrap_or_default(),
                    territory,
                    position.cast_signed()
                ],
            )?;
        }
        self.enqueue_alerts(record).map(|()| position)
    }

    /// A tenant keeps the spelling of its first record, and nothing is set up under another.
    fn note_tenant(&self, tenant: &str, event: Event, position: u64) -> Result<(), Error> {
        let sets_up = matches!(event, Event::Issuance | Event::Configuration);
        if position > 0 && !sets_up {
            return Ok(());
        }
        match self.twin_of_tenant(tenant)? {
            Some(twin) if sets_up => Err(misspelt(&format!("the tenant {tenant}"), &twin).into()),
            Some(_) => Ok(()),
            None => {
                let sql =
                    "INSERT INTO tenants (name, folded) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
                Ok(self.tx.execute(sql, params![tenant, fold(tenant)]).map(drop)?)
            }
        }
    }

    /// Records a change of configuration, which is kept beside the log under its digest.
    pub(crate) fn record_change(
        &self,
        action: &str,
        resource: Option<&Resource>,
        change: &Value,
    ) -> Result<Record, Error> {
        let mut record = self.record(Event::Configuration, action)?;
        record
            .generated
            .push(Entity::document("Change", rules::keep(self.tx, &change.to_string())?));
        record.tenant = resource.and_then(|it| self.framework().tenant_of(it)).map(String::from);
        record.resource = resource.cloned();
        Ok(record)
    }

    /// Records a change to the rules, and has every process load them again.
    pub(crate) fn change_rules(
        &self,
        action: &str,
        resource: Option<&Resource>,
        change: &Value,
    ) -> Result<(), Error> {
        rules::touch(self.tx)?;
        self.append(&self.record_change(action, resource, change)?)
    }
}
