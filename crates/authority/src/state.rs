//! Gathers what only this authority knows about a request, and notes the step that it takes.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::framework::Sequence;
use procura_policy::{Action, Chain, Facts, Request, Resource};
use procura_store::params;
use procura_vc::Did;
use procura_verifier::uses::{self, Uses};
use procura_verifier::{
    Allowance, ChainStatus, Evidence, Progress, SignedMotion, State, VerifiedChain,
};
use serde_json::json;

use crate::Error;
use crate::error::stored;
use crate::spellings::{beneath, lineage};
use crate::work::Work;

impl Work<'_> {
    pub(crate) fn gather(
        &self,
        verified: &VerifiedChain<'_>,
        foreign_status: Option<ChainStatus>,
        stated: Facts,
        motion: Option<SignedMotion>,
    ) -> Result<Evidence, Error> {
        let (chain, request) = (verified.chain(), verified.request());
        let mut evidence = Evidence::new(self.status_of(chain, foreign_status)?);
        let registered = self.registered(&request.resource)?;
        evidence.register = registered.facts;
        evidence.stated = stated;

        let mut state = State::default();
        state.former_dids = self.former_dids(chain.principal())?;
        state.territories =
            self.territories(&request.resource, &evidence, &registered.twins, chain.principal())?;
        state.misspelt =
            registered.escaped.is_some() || self.has_history_elsewhere(&request.resource)?;
        state.progress = self.progress_of(&request.resource)?;
        if self.framework().separations(&request.action).next().is_some() {
            state.same_people = self.same_people(chain.links().map(|link| &link.subject))?;
            state.earlier_duties = self.earlier_duties(&state.same_people, request)?;
        }
        if let Some(approval) = self.framework().approval(&request.action) {
            state.electorate =
                self.electorate(approval, request, chain.principal(), motion.as_ref())?;
            state.motion_spent =
                motion.as_ref().map_or(Ok(false), |motion| self.is_spent(motion))?;
        }
        evidence.motion = motion;
        evidence.state = Some(state);
        Ok(evidence)
    }

    pub(crate) fn take_step(
        &self,
        chain: &Chain,
        allowance: &Allowance,
        evidence: &Evidence,
    ) -> Result<(), Error> {
        let Request { action, resource, .. } = allowance.request();
        if self.framework().separations(action).next().is_some() {
            let (sql, place) = (
                "INSERT INTO duties (did, resource, action, folded) VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO NOTHING",
                self.place_of(resource),
            );
            for link in chain.links() {
                self.tx.execute(sql, params![&link.subject, &place, action, place.folded()])?;
            }
        }
        for sequence in self.framework().sequences().iter().filter(|it| it.binds(action)) {
            self.advance(sequence, allowance)?;
        }
        evidence.motion.iter().try_for_each(|motion| self.spend_motion(motion))
    }

    pub(crate) fn uses_of(&self, chain: &Chain) -> Result<Uses, Error> {
        let mut uses = Uses::new();
        for link in chain.links().filter(|link| {
            link.grants.iter().flat_map(|it| it.iter()).any(|it| it.uses().is_some())
        }) {
            for mut row in self.tx.rows(
                "SELECT place, used FROM uses WHERE credential = ?1",
                params![&link.digest()],
            )? {
                let (place, used): (i64, i64) = (row.take()?, row.take()?);
                uses.entry(link.digest())
                    .or_default()
                    .insert(usize::try_from(place).map_err(Error::damaged)?, used.unsigned_abs());
            }
        }
        Ok(uses)
    }

    pub(crate) fn draw_uses(
        &self,
        chain: &Chain,
        allowance: &Allowance,
        evidence: &Evidence,
    ) -> Result<(), Error> {
        for (link, place) in uses::draws(
            chain,
            allowance.request(),
            evidence.state.as_ref().and_then(|it| it.uses.as_ref()),
        )? {
            let sql = "INSERT INTO uses VALUES (?1, ?2, 1) ON CONFLICT (credential, place) DO UPDATE SET used = uses.used + 1";
            self.tx.execute(sql, params![&link, place as i64])?;
        }
        Ok(())
    }

    fn advance(&self, sequence: &Sequence, allowance: &Allowance) -> Result<(), Error> {
        let Request { action, resource, .. } = allowance.request();
        let Some(instance) = sequence.instance(resource) else { return Ok(()) };
        let mut progress = self.progress(sequence, &instance)?.unwrap_or_else(|| {
            let mut first = Progress::default();
            first.locked =
                allowance.facts().only(|name| sequence.locks.iter().any(|it| it == name));
            first
        });
        progress.last = sequence.advance(progress.last.as_ref(), action).flatten().cloned();
        let sql = "INSERT INTO progress (sequence, resource, state, folded) VALUES (?1, ?2, ?3, ?4) ON CONFLICT (sequence, resource) DO UPDATE SET state = ?3";
        self.tx.execute(
            sql,
            params![&sequence.name, &instance, &json!(progress), instance.folded()],
        )?;
        Ok(())
    }

    pub(crate) fn progress_of(
        &self,
        resource: &Resource,
    ) -> Result<BTreeMap<String, Progress>, Error> {
        let mut all = BTreeMap::new();
        for sequence in self.framework().sequences() {
            let progress =
                sequence.instance(resource).map(|it| self.progress(sequence, &it)).transpose()?;
            all.extend(progress.flatten().map(|progress| (sequence.name.clone(), progress)));
        }
        Ok(all)
    }

    fn progress(
        &self,
        sequence: &Sequence,
        instance: &Resource,
    ) -> Result<Option<Progress>, Error> {
        let sql = "SELECT state FROM progress WHERE sequence = ?1 AND resource = ?2";
        self.tx
            .value::<String>(sql, params![&sequence.name, instance])?
            .as_deref()
            .map(stored)
            .transpose()
    }

    /// A duty done on any part of something that moves through a sequence counts for all of it.
    fn place_of(&self, resource: &Resource) -> Resource {
        let instance = self.framework().sequences().iter().find_map(|it| it.instance(resource));
        instance.unwrap_or_else(|| resource.clone())
    }

    fn earlier_duties(
        &self,
        people: &BTreeSet<Did>,
        request: &Request,
    ) -> Result<BTreeSet<Action>, Error> {
        let (place, mut duties) = (self.place_of(&request.resource).folded(), BTreeSet::new());
        let (low, high) = beneath(&place);
        for did in people {
            let sql =
                "SELECT DISTINCT action FROM duties WHERE did = ?1 AND folded > ?2 AND folded < ?3";
            duties.extend(self.tx.list::<Action>(sql, params![did, &low, &high])?);
            for path in lineage(&place) {
                let sql = "SELECT action FROM duties WHERE did = ?1 AND folded = ?2";
                duties.extend(self.tx.list::<Action>(sql, params![did, &path])?);
            }
        }
        Ok(duties)
    }
}
