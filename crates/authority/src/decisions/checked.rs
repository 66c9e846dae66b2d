//! Checking a question's signatures, and fetching what other servers must say about it.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use procura_audit::Record;
use procura_issuer::AccessToken;
use procura_policy::framework::Tenancy;
use procura_policy::{Audience, Chain, Denial, Framework, Request, RoleCredential, Trust};
use procura_store::{Flight, Lock};
use procura_vc::{Did, DidDocument, Resolve, Timestamp};
use procura_verifier::{
    Authenticated, ChainStatus, Dossier, Holding, SignedMotion, State, VerifiedChain,
};

use super::question::{Mode, Question};
use super::{record, sequel};
use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::seats;
use crate::log::evidence::Documents;
use crate::services::Sightings;
use crate::{log, people, resources};

type Verification<'a> = Result<VerifiedChain<'a>, Denial>;

self_cell::self_cell!(
    /// A question, with the verified chain that borrows from it.
    struct WithVerification {
        owner: Question,
        #[covariant]
        dependent: Verification,
    }
);

/// A question that is ready to be judged.
pub struct Checked {
    question: WithVerification,
    /// The record so far. Its time is the decision's.
    pub(super) record: Record,
    /// `None` unless every signature is genuine. What a stranger sends is never stored.
    pub(super) genuine: Option<Genuine>,
    /// What the question gets if it is allowed.
    pub(super) product: Product,
    lock: Lock,
}

/// What came with a presentation whose signatures verified.
pub(super) struct Genuine {
    pub dossier: Dossier,
    pub documents: Documents,
    /// What another authority's lists say, if that one keeps the chain's status.
    pub listed: Option<ChainStatus>,
    pub motion: Result<Option<SignedMotion>, Denial>,
    pub sightings: Sightings,
    /// A refusal of the motion's age, of a continuation, or of the `party` that another authority's
    /// role states.
    pub obstacle: Result<(), Denial>,
    /// For a continuation, the state on which its call was first allowed.
    pub state_before: Option<State>,
}

pub(super) enum Product {
    None,
    Token(AccessToken),
    Holdings(Vec<Holding>),
}

impl Checked {
    pub(crate) fn new(deployment: &Deployment, question: Question) -> Result<Self, Error> {
        let (now, mut genuine) = (deployment.now(), None);
        let question = WithVerification::try_new(question, |question| {
            let dids =
                NotingDids { dids: deployment.dids(&question.rules), noted: RefCell::default() };
            match question.rules.verifier.authenticate(&question.presentation, &dids) {
                Ok(authenticated) => {
                    let (verification, found) =
                        verify(deployment, question, &authenticated, &dids, now)?;
                    genuine = Some(found);
                    Ok::<_, Error>(verification)
                }
                Err(denial) => Ok(Err(denial)),
            }
        })?;
        let (asked, verification) = (question.borrow_owner(), question.borrow_dependent());
        let chain = genuine.as_ref().map(|_| asked.presentation.claimed_chain());
        let (framework, record) = (asked.rules.framework(), record::begin(asked, chain, now)?);
        let product = match (&asked.mode, verification) {
            (Mode::Token(audience), Ok(verified)) => Product::Token(AccessToken::new(
                verified,
                framework,
                &deployment.did,
                audience,
                &record.id,
                now,
            )?),
            (Mode::Holdings, Ok(verified)) => Product::Holdings(verified.holdings()?),
            _ => Product::None,
        };
        let lock = match (deployment.store.has_named_locks(), chain) {
            (false, _) => Lock::Everything,
            (true, None) => Lock::named(log::lock_name(None)),
            (true, Some(chain)) => {
                lock_for(framework, chain.root(), asked.presentation.claimed_request())
            }
        };
        Ok(Self { question, record, genuine, product, lock })
    }

    /// What its transaction must hold. Questions with the same lock can share one.
    pub fn lock(&self) -> &Lock {
        &self.lock
    }

    pub(super) fn question(&self) -> &Question {
        self.question.borrow_owner()
    }

    pub(super) fn verification(&self) -> &Verification<'_> {
        self.question.borrow_dependent()
    }

    /// The chain, if every signature is genuine.
    pub(super) fn chain(&self) -> Option<&Chain> {
        self.genuine.as_ref().map(|_| self.question().presentation.claimed_chain())
    }

    pub(super) fn into_question(self) -> Question {
        self.question.into_owner()
    }
}

fn verify<'a>(
    deployment: &Deployment,
    question: &Question,
    authenticated: &Authenticated<'a>,
    dids: &NotingDids<impl Resolve>,
    now: Timestamp,
) -> Result<(Verification<'a>, Genuine), Error> {
    let (rules, chain, url) = (&question.rules, authenticated.chain(), &deployment.config.url);
    let is_registered =
        |audience: &Audience| rules.services.iter().any(|it| it.service.audience == *audience);
    let audience = match (&question.service, &question.mode) {
        (Some(service), _) => service.audience.clone(),
        (None, Mode::Permit | Mode::DryRun) => {
            authenticated.audience().filter(is_registered).unwrap_or_else(|| url.clone())
        }
        (None, _) => url.clone(),
    };
    let presented =
        if let Mode::Redeem { presented, .. } = question.mode { presented } else { now };
    let verification = authenticated.verify_presented_at(&audience, presented, now);

    let needs_motion = verification.is_ok()
        && rules.framework().approval(&authenticated.request().action).is_some();
    let motion = question.motion.as_ref().filter(|_| needs_motion);
    let listed =
        verification.as_ref().ok().and_then(|verified| deployment.listed_status(rules, verified));
    // A role whose status is kept here was looked at when it got its entries.
    let party = if listed.is_some() { learn_party(deployment, chain.root())? } else { Ok(()) };

    let obstacle = party.and(motion.map_or(Ok(()), |it| rules.check_not_restored_since(it)));
    let before = match (&question.mode, &question.service, &verification) {
        (Mode::Continue(record), Some(service), Ok(_)) => {
            sequel::state_before(deployment, (record, service), &question.presentation)?
        }
        _ => Ok(None),
    };
    let (obstacle, state_before) = (obstacle.and(before.clone().map(drop)), before.ok().flatten());
    let sightings = Sightings::of(chain, rules.keeps_status_of(chain), dids);

    let entries =
        rules.verifier.trust().issuers().iter().filter(|it| it.did == chain.root().link.issuer);
    let trust = entries.cloned().fold(Trust::new(deployment.did.clone()), Trust::with);
    let (mut dossier, texts) = Dossier::new(&question.presentation, audience, presented, trust);
    let mut documents = Documents::new(&dossier, texts, chain);
    dossier.dropped = rules.dropped.get(&chain.root().role).cloned().unwrap_or_default();
    dossier.seen.clone_from(&question.seen);
    dossier.freeze = rules.verifier.freeze_of(authenticated.request()).cloned();
    dossier.motion = motion.map(|motion| motion.secured.to_json());
    let motion = motion.map(|motion| SignedMotion::verify(motion.clone(), dids)).transpose();
    for list in listed.iter().flat_map(|status| &status.lists) {
        drop(dids.resolve(list.issuer()));
        dossier.status_lists.push(documents.add(&list.credential().to_json()));
    }
    dossier.did_documents =
        dids.noted.borrow().values().map(|it| documents.add(&it.to_json())).collect();
    Ok((
        verification,
        Genuine { dossier, documents, listed, motion, sightings, obstacle, state_before },
    ))
}

/// Who is one person binds every tenant, so news of it is a change of its own, made beforehand.
fn learn_party(
    deployment: &Deployment,
    root: &RoleCredential,
) -> Result<Result<(), Denial>, Error> {
    if people::numbers::stated_in(root).next().is_none() {
        return Ok(Ok(()));
    }
    let mut flight = Flight::default();
    let known = people::tables::names_of(&mut flight, &root.link.subject);
    let known: BTreeSet<String> = deployment.store.look(&flight)?.take(known)?;
    if people::numbers::stated_in(root).all(|party| known.contains(&party)) {
        return Ok(Ok(()));
    }
    match deployment.change(&[], |tx| seats::join_parties(tx.db, tx.framework(), root)) {
        Err(Error::Refused(denial)) => Ok(Err(denial)),
        other => other.map(Ok),
    }
}

/// A tenant's lock covers its log, the history of its resources, and the uses of its roles' chains.
fn lock_for(framework: &Framework, root: &RoleCredential, request: &Request) -> Lock {
    let mut names = BTreeSet::from([log::lock_name(root.tenant.as_deref())]);
    // Any other role is denied outside its own tenant, whatever is read there.
    let crosses = framework
        .role(&root.role)
        .is_ok_and(|it| matches!(it.tenancy, Tenancy::Any | Tenancy::Elevated));
    if crosses {
        names.insert(log::lock_name(framework.tenant_of(&request.resource)));
    }
    let makes_history = framework.separations(&request.action).next().is_some()
        || framework.sequences().iter().any(|it| it.binds(&request.action));
    if makes_history {
        // History on a folder above the tenants counts in each of them.
        let place = resources::place_of(framework, &request.resource);
        let beneath = format!("{}/**", place.folded())
            .parse()
            .into_iter()
            .chain(format!("{place}/**").parse());
        if framework.tenant_of(&place).is_none()
            && beneath.into_iter().any(|it| framework.reaches_a_tenant(&it))
        {
            return Lock::Everything;
        }
    }
    Lock::Names(names)
}

/// Notes each `did:web` document that a decision uses, since its host may change it later.
struct NotingDids<R> {
    dids: R,
    noted: RefCell<BTreeMap<Did, Arc<DidDocument>>>,
}

impl<R: Resolve> Resolve for NotingDids<R> {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, procura_vc::Error> {
        if !did.is_hosted() {
            return self.dids.resolve(did);
        }
        let known = self.noted.borrow().get(did).cloned();
        let document = known.map_or_else(|| self.dids.resolve(did), Ok)?;
        self.noted.borrow_mut().insert(did.clone(), Arc::clone(&document));
        Ok(document)
    }
}
