//! All that a batch of decisions can need, read in one flight, and what the batch adds to it.

use std::collections::BTreeSet;

use procura_audit::Event;
use procura_audit::{Entity, Record};
use procura_policy::Framework;
use procura_policy::{Audience, Chain, Denial, Facts, Link, Request};
use procura_store::Flight;
use procura_vc::Term;
use procura_vc::{Did, Digest, Timestamp};
use procura_verifier::{Allowance, ChainStatus, Evidence, SignedMotion, State, VerifiedChain};

use crate::consent::WithdrawnOwners;
use crate::consent::{Territories, Touching};
use crate::error::Error;
use crate::governance::{self, Approvers};
use crate::inbox::{Confirmations, Use};
use crate::loading::Loading;
use crate::log::evidence::{Documents, Filing};
use crate::log::{Allowances, Logs};
use crate::obligations::{Kind, Obligation, Obligations};
use crate::people::{FormerDids, HeldRoles, Identities, Standing};
use crate::resources::{History, Register, Tallies};
use crate::rules::Rules;
use crate::services::Challenges;

/// A verified request that is to be authorized.
#[derive(Clone, Copy)]
pub(super) struct Case<'a> {
    pub verified: &'a VerifiedChain<'a>,
    /// What another authority's lists say, if that one keeps the chain's status.
    pub listed: Option<&'a ChainStatus>,
    pub stated: &'a Facts,
    pub motion: Option<&'a SignedMotion>,
    /// Whom the presentation was signed for.
    pub audience: &'a Audience,
    pub now: Timestamp,
}

impl<'a> Case<'a> {
    fn touching(&self) -> Touching<'a> {
        let (resource, principal) =
            (&self.verified.request().resource, self.verified.chain().principal());
        Touching { resource, stated: self.stated, principal }
    }

    /// The use that needs the principal's yes, if this authority is the one to ask for it.
    pub(super) fn confirmable(&self) -> Option<Use<'a>> {
        let (chain, request) = (self.verified.chain(), self.verified.request());
        Use::of(chain, request, self.audience, self.now).filter(|_| self.listed.is_none())
    }

    fn signers(&self) -> impl Iterator<Item = &'a Did> + use<'a> {
        self.motion.into_iter().flat_map(SignedMotion::signers)
    }
}

/// The keys to read, which are all known before the lock is taken.
#[derive(Default)]
pub(super) struct Needs<'a> {
    pub cases: Vec<Case<'a>>,
    /// Requests that act on nothing, for which only status counts.
    pub surveys: Vec<Case<'a>>,
    pub challenges: Vec<Digest>,
    pub allowances: Vec<&'a str>,
    pub documents: Vec<&'a Documents>,
    /// For each record, the tenant of its chain.
    pub tenants: Vec<Option<&'a str>>,
}

pub(super) struct Ledger {
    pub challenges: Challenges,
    pub confirmations: Confirmations,
    pub history: History,
    pub tallies: Tallies,
    pub allowances: Allowances,
    pub logs: Logs,
    pub filing: Filing,
    pub former_dids: FormerDids,
    standing: Standing,
    held_roles: HeldRoles,
    register: Register,
    territories: Territories,
    withdrawn_owners: WithdrawnOwners,
    obligations: Obligations,
    identities: Identities,
    approvers: Approvers,
    spent_motions: BTreeSet<String>,
    newly_spent_motions: Vec<String>,
}

impl Ledger {
    pub(super) fn load(
        flight: &mut Flight,
        rules: &Rules,
        needs: &Needs<'_>,
        allowance: u32,
    ) -> Loading<Self> {
        let (framework, cases) = (rules.framework(), || needs.cases.iter());
        let asked: Vec<(&Chain, &Request)> =
            cases().map(|it| (it.verified.chain(), it.verified.request())).collect();
        let chains = || cases().chain(&needs.surveys).map(|it| it.verified.chain());
        let acting = chains().flat_map(|chain| {
            chain.links().map(|link| (chain.root().role.as_str(), &link.subject))
        });
        let separated = asked
            .iter()
            .filter(|(_, request)| framework.separations(&request.action).next().is_some());
        let approved =
            asked.iter().filter(|(_, request)| framework.approval(&request.action).is_some());
        let actors: Vec<_> = approved.map(|(chain, _)| chain.principal()).collect();
        let signers: Vec<_> = cases().flat_map(Case::signers).collect();
        let motions = cases().filter_map(|it| it.motion).map(|it| it.motion().id.as_str());
        let entered = cases()
            .chain(&needs.surveys)
            .filter_map(|it| framework.tenant_of(&it.verified.request().resource));

        let challenges = Challenges::load(flight, needs.challenges.iter().copied());
        let standing =
            Standing::load(flight, &Vec::from_iter(chains().map(|it| rules.line_of(it))), &[]);
        let held_roles = HeldRoles::load(flight, framework, acting);
        let register = Register::load(flight, asked.iter().map(|(_, request)| &request.resource));
        let territories =
            Territories::load(flight, framework, &cases().map(Case::touching).collect::<Vec<_>>());
        let withdrawn_owners = WithdrawnOwners::load(
            flight,
            framework,
            &rules.withdrawn_owners,
            asked.iter().map(|(_, request)| *request),
        );
        let opening =
            asked.iter().filter(|(_, request)| obligation_for(framework, request).is_some());
        let obligations =
            Obligations::load(flight, opening.clone().map(|(chain, _)| chain.principal()));
        let history = History::load(flight, framework, &asked);
        let tallies = Tallies::load(flight, asked.iter().map(|(chain, _)| *chain));
        let confirmations =
            Confirmations::load(flight, &Vec::from_iter(cases().filter_map(Case::confirmable)));
        let former_dids = FormerDids::load(flight, chains().map(Chain::principal));
        let identities = Identities::load(
            flight,
            separated.flat_map(|(chain, _)| chain.links()).map(|it| &it.subject),
        );
        let approvers = Approvers::load(flight, rules.board.as_ref(), &actors, &signers);
        let spent_motions = governance::tables::spent_motions(flight, motions);
        let allowances =
            Allowances::load(flight, needs.allowances.iter().map(|name| (*name).into()), allowance);
        let logs = Logs::load(
            flight,
            needs.tenants.iter().copied().chain(entered.map(Some)),
            needs.tenants.len() + opening.count(),
        );
        let filing = Filing::load(flight, needs.documents.iter().copied());
        Loading::new(|replies| {
            Ok(Self {
                challenges: challenges.finish(replies)?,
                standing: standing.finish(replies)?,
                held_roles: held_roles.finish(replies)?,
                register: register.finish(replies)?,
                territories: territories.finish(replies)?,
                withdrawn_owners: withdrawn_owners.finish(replies)?,
                obligations: obligations.finish(replies)?,
                history: history.finish(replies)?,
                tallies: tallies.finish(replies)?,
                confirmations: confirmations.finish(replies)?,
                former_dids: former_dids.finish(replies)?,
                identities: identities.finish(replies)?,
                approvers: approvers.finish(replies)?,
                spent_motions: replies.take(spent_motions)?,
                newly_spent_motions: Vec::new(),
                allowances: allowances.finish(replies)?,
                logs: logs.finish(replies)?,
                filing: filing.finish(replies)?,
            })
        })
    }

    pub(super) fn status_of(&self, rules: &Rules, case: Case<'_>) -> Result<ChainStatus, Error> {
        self.standing.of(
            &rules.line_of(case.verified.chain()),
            case.listed.cloned(),
            rules.as_of(case.now),
        )
    }

    /// The denial for a chain in which someone holds a role that rules out its own. A chain that is
    /// not good is denied for that instead.
    pub(super) fn exclusion_of(
        &self,
        rules: &Rules,
        case: Case<'_>,
    ) -> Result<Option<Denial>, Error> {
        let chain = case.verified.chain();
        let check = |link: &Link| {
            self.held_roles.check(&chain.root().role, &link.subject, &rules.verifier, case.now)
        };
        match chain.links().try_for_each(check) {
            Err(denial) if self.status_of(rules, case)?.check(chain).is_ok() => Ok(Some(denial)),
            _ => Ok(None),
        }
    }

    /// What only this authority knows about a request, as the batch has left it so far.
    pub(super) fn evidence_for(&self, rules: &Rules, case: Case<'_>) -> Result<Evidence, Error> {
        let (framework, chain, request) =
            (rules.framework(), case.verified.chain(), case.verified.request());
        let (resource, principal) = (&request.resource, chain.principal());
        let registered = self.register.of(resource);

        let mut state = State::default();
        state.former_dids = self.former_dids.of(principal);
        let facts = [&registered.facts].into_iter().chain(registered.twins.values());
        state.territories =
            self.territories.touched_by(case.touching(), facts, &rules.verifier, case.now);
        if !rules.withdrawn_owners.is_empty() {
            let said =
                [&registered.facts, case.stated].into_iter().chain(registered.twins.values());
            let askers = state.former_dids.iter().chain([principal]).cloned().collect();
            state.owner_withdrew = self.withdrawn_owners.block(
                (framework, &rules.withdrawn_owners),
                request,
                said,
                &askers,
            );
        }
        state.misspelt = registered.escaped.is_some()
            || self.history.has_moved_as_twin(framework, resource)
            || framework
                .tenant_of(resource)
                .is_some_and(|tenant| self.logs.twin_of(tenant).is_some());
        state.progress = self.history.progress_of(framework, resource);
        if case.listed.is_none() {
            let (uses, spent) = self.tallies.of(chain, case.now);
            (state.uses, state.spent) = (Some(uses), spent);
        }
        state.confirmed = case.confirmable().map(|it| self.confirmations.yes_to(&it).is_some());
        if framework.separations(&request.action).next().is_some() {
            state.same_people =
                self.identities.same_people(chain.links().map(|link| &link.subject));
            state.earlier_duties =
                self.history.earlier_duties(framework, &state.same_people, resource);
        }
        if let Some(approval) = framework.approval(&request.action) {
            state.electorate = self.approvers.electorate(
                approval,
                (principal, request),
                case.signers(),
                rules.as_of(case.now),
            )?;
            state.motion_spent =
                case.motion.is_some_and(|it| self.spent_motions.contains(&it.motion().id));
        }

        let mut evidence = Evidence::new(self.status_of(rules, case)?);
        (evidence.register, evidence.stated) = (registered.facts, case.stated.clone());
        (evidence.motion, evidence.state) = (case.motion.cloned(), Some(state));
        Ok(evidence)
    }

    /// Notes the duty that an allowed request is, and spends its motion. A permit does this too,
    /// since a service may honour it and never say so.
    pub(super) fn note_allowed(&mut self, rules: &Rules, case: Case<'_>) {
        let (people, request) =
            (case.verified.chain().links().map(|link| &link.subject), case.verified.request());
        self.history.note_duty(rules.framework(), people, &request.action, &request.resource);
        if let Some(motion) = case.motion.map(SignedMotion::motion)
            && self.spent_motions.insert(motion.id.clone())
        {
            self.newly_spent_motions.push(motion.id.clone());
            self.filing.keep(motion.secured.digest(), motion.secured.document().to_string());
        }
    }

    /// Spends the yes that an allowed request rests on, or asks for the one that is all that it lacks.
    pub(super) fn settle_confirmation(
        &mut self,
        case: Case<'_>,
        evidence: &Evidence,
        (decision, record): (&mut Result<Allowance, Denial>, &mut Record),
    ) {
        let Some(asked) = case.confirmable() else { return };
        if decision.is_ok() {
            let yes = self.confirmations.yes_to(&asked);
            record.used.extend(yes.map(|it| Entity::document("Confirmation", it)));
            return self.confirmations.spend(&asked);
        }
        let mut with_yes = evidence.clone();
        with_yes.state.iter_mut().for_each(|state| state.confirmed = Some(true));
        if case.verified.authorize(&with_yes).is_allowed() {
            *decision = Err(self.confirmations.ask(&asked));
        }
    }

    /// Notes that an allowed request was carried out.
    pub(super) fn take_step(&mut self, rules: &Rules, allowed: &Allowance) {
        let Request { action, resource, .. } = allowed.request();
        self.history.take_step(rules.framework(), action, resource, allowed.facts());
    }

    /// Opens the deletion or the patch that an allowed request is, after the record of its decision.
    pub(super) fn open_obligation(
        &mut self,
        rules: &Rules,
        allowed: &Allowance,
        decision: &Record,
    ) -> Result<(), Error> {
        let Some((kind, term)) = obligation_for(rules.framework(), allowed.request()) else {
            return Ok(());
        };
        let mut record =
            rules.record(Event::Configuration, &format!("{}:open", kind.as_str()), decision.at)?;
        (record.agents, record.tenant, record.facts) =
            (decision.agents.clone(), decision.tenant.clone(), decision.facts.clone());
        record.note("decision", Some(&decision.id));
        let (about, services) = (
            (allowed.principal(), &allowed.request().resource),
            rules.services.iter().map(|it| &it.service),
        );
        if self.obligations.add(Obligation::opened_by(
            &mut record,
            kind,
            about,
            decision.at + term,
            services,
        )) {
            self.logs.append(&record, rules.framework(), &rules.webhooks)?;
        }
        Ok(())
    }

    /// The flight that stores all that the batch has added.
    pub(super) fn into_flight(self) -> Flight {
        let mut flight = Flight::default();
        self.challenges.store(&mut flight);
        governance::tables::spend_motions(
            &mut flight,
            self.newly_spent_motions.iter().map(String::as_str),
        );
        self.history.store(&mut flight);
        self.tallies.store(&mut flight);
        self.confirmations.store(&mut flight);
        self.obligations.store(&mut flight);
        self.logs.store(&mut flight);
        self.filing.store(&mut flight);
        self.allowances.store(&mut flight);
        flight
    }
}

fn obligation_for(framework: &Framework, request: &Request) -> Option<(Kind, Term)> {
    let named =
        [(Kind::Deletion, framework.deletion()), (Kind::Patch, framework.emergency_patch())];
    named.into_iter().find_map(|(kind, it)| {
        it.filter(|(action, _)| *action == request.action).map(|(_, term)| (kind, *term))
    })
}
