//! Keeping the log over the years: its witnesses, its archive, and what is done on a schedule.

use std::collections::BTreeMap;

use procura_audit::Checkpoint;
use procura_audit::witness::VerifierKey;
use procura_policy::{Code, Denial};
use procura_vc::Term;

use super::authority::Authority;
use crate::changes::path::Attempt;
use crate::changes::{archiving, retention, warnings, witnessing};
use crate::error::Error;
use crate::log::archive::Archived;
use crate::log::archive::objects::Place;
use crate::log::witnesses::{Witness, WitnessState, tables};

type StateByLog = BTreeMap<String, WitnessState>;

impl Authority {
    /// The key with which others check the checkpoints of a tenant's log, or of the authority's own.
    pub fn log_key(&self, tenant: Option<&str>) -> Result<VerifierKey, Error> {
        let rules = self.deployment.rules()?;
        tenant.map(|it| rules.framework().root_of(it)).transpose()?;
        Ok(VerifierKey::of_log(
            &Checkpoint::origin_of(self.url(), tenant),
            rules.signer.online().public_key(),
        )?)
    }

    /// The newest checkpoint that at least `quorum` witnesses have cosigned, with their signatures.
    pub fn cosigned_checkpoint(&self, tenant: Option<&str>, quorum: u32) -> Result<String, Error> {
        let found = self
            .deployment
            .store
            .read(|db| tables::newest_cosigned(db, tenant.unwrap_or_default(), quorum))?;
        found.ok_or_else(|| {
            let why = format!(
                "no checkpoint of this log has been cosigned by {quorum} or more witnesses"
            );
            Denial::new(Code::StateUnavailable, why)
                .advising("The operator sees why with `procura witness list`.")
                .into()
        })
    }

    /// Has each checkpoint sent to a witness. The operator chose its address, so it may be a private one.
    pub fn add_witness(&self, witness: &Witness) -> Result<(), Error> {
        self.log_key(None)?;
        self.change(&Attempt::new("witness:add", &[]), |tx| witnessing::add(tx, witness))
    }

    /// Sends no more to the witness of this name.
    pub fn remove_witness(&self, name: &str) -> Result<(), Error> {
        self.change(&Attempt::new("witness:remove", &[]), |tx| witnessing::remove(tx, name))
    }

    /// Each witness, with how each log stands with it. The authority's own log has the empty name.
    pub fn witnesses(&self) -> Result<Vec<(Witness, StateByLog)>, Error> {
        self.deployment.store.read(|db| {
            let with_states = |it: Witness| Ok((it.clone(), tables::states(db, it.key.name())?));
            witnessing::all(db)?.into_iter().map(with_states).collect()
        })
    }

    /// Sends each log that has grown to the witnesses, or with `all` every log. Returns how many cosigned.
    pub fn send_to_witnesses(&self, all: bool) -> Result<usize, Error> {
        witnessing::send(&self.deployment, all)
    }

    /// Moves the records that are older than `age` to the archive, with their evidence. `to` is a
    /// folder or `s3://BUCKET/PREFIX`, and is remembered.
    pub fn archive(&self, to: Option<&str>, age: Term) -> Result<Archived, Error> {
        let (rules, attempt) = (self.deployment.rules()?, Attempt::new("archive:place", &[]));
        match to.map(Place::new).transpose()? {
            Some(place) if rules.archive.place().ok() != Some(&place) => {
                if !self.is_trial() {
                    archiving::prepare(&self.deployment, &place)?;
                }
                self.change(&attempt, |tx| archiving::set_place(tx, &place))?;
            }
            _ => _ = rules.archive.place()?,
        }
        let plan = self.deployment.read(|tx| {
            if self.is_trial() {
                archiving::plan(tx, age)?;
            }
            retention::warn_if_short(tx, age);
            Ok(tx.plan.take())
        })?;
        self.add_to_plan(plan);
        if self.is_trial() {
            Ok(Archived::default())
        } else {
            archiving::run(&self.deployment, age)
        }
    }

    /// Reads all of the archive, and names each segment that is damaged.
    pub fn check_archive(&self) -> Result<Archived, Error> {
        archiving::check(&self.deployment)
    }

    /// Erases the evidence that is past its retention period, in the archive too. Returns how many
    /// decisions lost theirs.
    pub fn expire_evidence(&self) -> Result<usize, Error> {
        let deployment = &self.deployment;
        let swept = retention::sweep(deployment);
        let purged = archiving::purge(deployment)?;
        if purged > 0 || !matches!(swept, Ok(0)) {
            archiving::clear_uploads(deployment)?;
            retention::drop_unnamed_credentials(deployment)?;
        }
        swept.map(|it| it + purged)
    }

    /// Records a warning for each role and consent that ends soon, and each deletion and patch that
    /// is overdue. Returns how many it dealt with; there may be more.
    pub fn warn_of_deadlines(&self) -> Result<usize, Error> {
        warnings::record_all(&self.deployment)
    }
}
