//! One transaction, with the rules and the time that hold for all of it.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt::{Debug, Display};

use procura_audit::{Agents, Entity, Event, Record};
use procura_policy::{Chain, Code, Denial, Framework, Resource};
use procura_store::Tx;
use procura_vc::status::Status;
use procura_vc::{Did, Digest, ProofOptions, Timestamp};
use procura_verifier::{ChainStatus, SignedMotion};
use serde_json::Value;

use crate::config::Config;
use crate::credentials::{AsOf, Issued, Slot, lists};
use crate::error::Error;
use crate::governance;
use crate::loading::fetch;
use crate::log::reading::Reader;
use crate::log::{self, Logs};
use crate::paths::misspelt;
use crate::people::{self, Admin, Standing};
use crate::plan::Plan;
use crate::resources::Register;
use crate::root_key::{self, Rehearsal};
use crate::rules::Rules;

pub(crate) struct Transaction<'a> {
    pub config: &'a Config,
    pub rules: &'a Rules,
    pub db: &'a Tx<'a>,
    pub now: Timestamp,
    /// When a change of status counts from. It is `now`, unless a restore repeats an earlier one.
    pub effective: Cell<Timestamp>,
    /// What has been done so far.
    pub plan: RefCell<Plan>,
    /// Nothing will be kept, so a motion that is lacking goes in the plan and is not a failure.
    pub is_trial: bool,
    /// The motions that came with the request.
    pub motions: &'a [SignedMotion],
    /// The motions that this transaction has spent: those, or ones that were waiting here.
    pub carried: RefCell<Vec<SignedMotion>>,
    /// The admin in whose name the change is made.
    pub acting: OnceCell<Admin>,
    /// Set while the root key is elsewhere, for work that may need its signatures.
    pub rehearsal: Option<&'a Rehearsal>,
}

impl<'a> Transaction<'a> {
    pub(crate) fn new(
        config: &'a Config,
        rules: &'a Rules,
        db: &'a Tx<'a>,
        now: Timestamp,
    ) -> Self {
        Self {
            config,
            rules,
            db,
            now,
            effective: Cell::new(now),
            plan: RefCell::default(),
            is_trial: false,
            motions: &[],
            carried: RefCell::default(),
            acting: OnceCell::new(),
            rehearsal: None,
        }
    }

    /// Does work that may [`sign`](Self::sign), as one run of a rehearsal.
    pub(crate) fn rehearsed<T>(
        self,
        rehearsal: &'a Rehearsal,
        work: impl FnOnce(&Transaction<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !self.rules.signer.is_elsewhere() {
            return work(&self);
        }
        let tx = Self { rehearsal: Some(rehearsal), ..self };
        rehearsal.run((tx.rules, tx.now), || work(&tx))
    }

    /// Adds the root key's proof. The document must be the same in every run of a rehearsal, so it
    /// takes its time from [`dated`](Self::dated), and what is random from [`once`](Self::once).
    pub(crate) fn sign(&self, document: Value) -> Result<Value, Error> {
        let (signer, options) = (&self.rules.signer, ProofOptions::assertion(self.dated()));
        let signed = match self.rehearsal {
            Some(rehearsal) => rehearsal.signed(&document)?,
            None if self.is_trial && signer.is_elsewhere() => None,
            None => return Ok(signer.sign(document, &options)?),
        };
        signed.map_or_else(|| root_key::with_stand_in_proof(document, signer, &options), Ok)
    }

    /// The time for a document to be signed. It is before `now` by as long as the key took.
    pub(crate) fn dated(&self) -> Timestamp {
        self.rehearsal.and_then(Rehearsal::dated).unwrap_or(self.now)
    }

    /// Makes something in the first run of a rehearsal, and repeats it in the others. `purpose` must
    /// cover all that it is made from, but for the time and the framework.
    pub(crate) fn once<T: Clone + 'static>(
        &self,
        purpose: impl Debug,
        make: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        match self.rehearsal {
            Some(it) => it.draw(format!("{purpose:?}"), |earlier| earlier.map_or_else(make, Ok)),
            None => make(),
        }
    }

    /// A free place in the status lists. A rehearsal's runs get the same, unless it has been taken.
    pub(crate) fn draw_slot(&self, credential: &str) -> Result<Slot, Error> {
        let draw = |earlier| lists::draw_slot(self.db, earlier);
        match self.rehearsal {
            Some(it) => it.draw(format!("the slot of {credential}"), draw),
            None => draw(None),
        }
    }

    pub(crate) fn framework(&self) -> &'a Framework {
        self.rules.framework()
    }

    /// `None` for the operator, and for a party that acts on its own credentials.
    pub(crate) fn admin(&self) -> Option<&Admin> {
        self.acting.get()
    }

    /// From here on, the change is held to this admin's limits and recorded in their name.
    pub(crate) fn act_as(&self, admin: Admin) {
        self.acting.get_or_init(|| admin);
    }

    pub(crate) fn as_of(&self) -> AsOf<'a> {
        self.rules.as_of(self.now)
    }

    /// Adds to the plan something that a later change can undo.
    pub(crate) fn will(&self, verb: &str, what: impl Display) {
        self.plan.borrow_mut().will(verb, what);
    }

    pub(crate) fn warn(&self, warning: impl Display) {
        self.plan.borrow_mut().warn(warning);
    }

    /// The status of each link. `listed` is what another authority's lists say, if that one keeps it.
    pub(crate) fn status_of(
        &self,
        chain: &Chain,
        listed: Option<ChainStatus>,
    ) -> Result<ChainStatus, Error> {
        let line = self.rules.line_of(chain);
        let standing =
            fetch(self.db, |flight| Standing::load(flight, std::slice::from_ref(&line), &[]))?;
        standing.of(&line, listed, self.as_of())
    }

    /// Why a decision would not take this stored credential now, if it would not.
    pub(crate) fn fault_of(&self, issued: &Issued) -> Result<Option<Denial>, Error> {
        people::fault_of(self.db, issued, self.as_of())
    }

    /// Fails if the operator has suspended, offboarded or replaced this key.
    pub(crate) fn check_key(&self, did: &Did) -> Result<(), Error> {
        let (code, what) = match people::standing_of_key(self.db, did)? {
            Status::Good => return Ok(()),
            Status::Suspended => (Code::Suspended, "suspended"),
            _ => (Code::Revoked, "offboarded or replaced"),
        };
        Err(Denial::new(code, format!("the key {did} has been {what} here"))
            .advising("Ask the operator.")
            .into())
    }

    /// Fails unless this authority keeps the chain's status and every link is good.
    pub(crate) fn check_good(&self, chain: &Chain) -> Result<(), Error> {
        self.check_kept_here(chain)?;
        Ok(self.status_of(chain, None)?.check(chain)?)
    }

    pub(crate) fn check_kept_here(&self, chain: &Chain) -> Result<(), Error> {
        if self.rules.keeps_status_of(chain) {
            return Ok(());
        }
        let next = format!("Ask {}.", chain.root().status_service.endpoint);
        Err(Error::forbidden("another authority keeps this chain's status", next))
    }

    /// A record of something done now, under this framework and the motions carried so far.
    pub(crate) fn record(&self, event: Event, action: &str) -> Result<Record, Error> {
        let (mut record, carried) =
            (self.rules.record(event, action, self.now)?, self.carried.borrow());
        record.used.extend(
            carried.iter().map(|it| Entity::document("Motion", it.motion().secured.digest())),
        );
        if let Some(admin) = self.admin() {
            record.agents = Some(Agents::of(&admin.chain));
            record.tenant = admin.tenant().map(String::from);
        }
        Ok(record)
    }

    /// Appends a record to its tenant's log. Nothing is set up under another spelling of a tenant.
    pub(crate) fn append(&self, record: &Record) -> Result<(), Error> {
        let tenant = record.tenant.as_deref();
        let mut logs = fetch(self.db, |flight| Logs::load(flight, [tenant].into_iter(), 1))?;
        if let (Event::Issuance | Event::Configuration, Some(tenant)) = (record.event, tenant)
            && let Some(twin) = logs.twin_of(tenant)
        {
            return Err(misspelt(&format!("the tenant {tenant}"), twin).into());
        }
        logs.append(record, self.framework(), &self.rules.webhooks)?;
        Ok(self.db.send(|flight| logs.store(flight))?)
    }

    /// The log of a tenant, or the authority's own.
    pub(crate) fn reader(&self, tenant: Option<&'a str>) -> Reader<'a> {
        Reader { db: self.db, archive: &self.rules.archive, log: tenant.unwrap_or_default() }
    }

    /// Puts a record in the log of a resource, where those with a mandate for that resource see it.
    pub(crate) fn place(&self, record: &mut Record, resource: &Resource) -> Result<(), Error> {
        let (framework, registered) = (self.framework(), Register::read(self.db, resource)?.facts);
        record.facts =
            framework.recorded(&framework.facts_of(resource, &[&registered]).unwrap_or(registered));
        record.tenant = framework.tenant_of(resource).map(String::from);
        record.resource = Some(resource.clone());
        Ok(())
    }

    /// Keeps a text that records will name by its digest.
    pub(crate) fn keep(&self, text: &str) -> Result<Digest, Error> {
        Ok(log::evidence::tables::keep(self.db, Digest::of(text), text.into())?)
    }

    /// The record of a change of configuration, which is kept beside the log under its digest.
    pub(crate) fn record_change(
        &self,
        action: &str,
        resource: Option<&Resource>,
        change: &Value,
    ) -> Result<Record, Error> {
        let mut record = self.record(Event::Configuration, action)?;
        record.generated.push(Entity::document("Change", self.keep(&change.to_string())?));
        if let Some(resource) = resource {
            record.tenant = self.framework().tenant_of(resource).map(String::from);
        }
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
        governance::tables::touch_rules(self.db)?;
        self.append(&self.record_change(action, resource, change)?)
    }
}
