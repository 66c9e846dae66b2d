//! Signing in, and the two things that a session may change.
//!
//! A session is its holder's signed request, kept and checked again at each use. Its secret lives
//! in a browser and is weaker than a key, so it can withdraw rights and never give them.

use std::time::Duration;

use procura_audit::{Agents, Entity, Event, Query};
use procura_policy::{Chain, Change, Code, Denial, Limits, Operation, Target};
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp, random};
use procura_verifier::{Presentation, SignedRequest, VerifiedChain};
use serde_json::{Value, json};

use crate::changes::path::Attempt;
use crate::changes::status::{self, Asker};
use crate::changes::{consent, signed};
use crate::decisions::decide_reading;
use crate::error::Error;
use crate::front::authority::Authority;
use crate::rules::Rules;
use crate::services::tables::{self, Stage, StoredSession};
use crate::transaction::Transaction;

const LINK_LIFETIME: Duration = Duration::from_secs(5 * 60);
const LIFETIME: Duration = Duration::from_secs(8 * 3600);
/// Links and sessions of one chain. A new one pushes out the oldest.
const MOST_OPEN: i64 = 16;

/// Someone who is signed in, and whose chain is in force at this request.
pub struct Session<'a> {
    pub(super) authority: &'a Authority,
    pub(super) chain: Chain,
    pub(super) tenant: Option<String>,
    pub(super) mandate: Option<Presentation>,
    pub(super) began: Timestamp,
    digest: Digest,
}

/// Answers a signed request to sign in with `{link, validUntil, mandateDenied}`.
pub fn link(authority: &Authority, request: &SignedRequest) -> Result<Value, Error> {
    let secret = random::token()?;
    let mut session = Session::read(authority, request, Digest::of(&secret), authority.now())?;
    signed::admit(&authority.deployment, request)?;
    session.check(request)?;
    // A mandate that does not hold must not keep someone from revoking an agent.
    let decided = session.mandate.as_ref().map(|it| session.decide_mandate(it, None));
    let denied = decided.transpose()?.and_then(Result::err);
    session.mandate = session.mandate.filter(|_| denied.is_none());
    let lapses = session.began + LINK_LIFETIME;
    authority.deployment.change(&[], |tx| keep_link(tx, &session, request, lapses))?;
    Ok(json!({
        "link": format!("{}/console/sign-in?link={secret}", authority.url()),
        "validUntil": lapses,
        "mandateDenied": denied,
    }))
}

impl<'a> Session<'a> {
    /// The session that a link would open. This does not spend the link.
    pub fn offered(authority: &'a Authority, link: &str) -> Result<Self, Error> {
        Self::find(authority, Stage::Link, link)
    }

    /// Spends a link, and returns the secret of its session.
    pub fn open(authority: &Authority, link: &str) -> Result<String, Error> {
        let (offered, secret) = (Session::offered(authority, link)?, random::token()?);
        authority.deployment.change(&[], |tx| {
            match tables::spend_link(tx.db, offered.digest, Digest::of(&secret), tx.now + LIFETIME)?
            {
                true => Ok(()),
                false => Err(Error::Unauthenticated("this link has just been used")),
            }
        })?;
        Ok(secret)
    }

    /// The session with this secret, if its chain is still in force.
    pub fn resume(authority: &'a Authority, secret: &str) -> Result<Self, Error> {
        Self::find(authority, Stage::Session, secret)
    }

    /// Signs out.
    pub fn close(&self) -> Result<(), Error> {
        self.authority.deployment.change(&[], |tx| Ok(tables::remove_session(tx.db, self.digest)?))
    }

    /// The chain that was signed in with.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// Whether it may read more of the log than its holder's own records.
    pub fn has_mandate(&self) -> bool {
        self.mandate.is_some()
    }

    /// The tenant whose log it reads.
    pub fn tenant(&self) -> Option<&str> {
        self.tenant.as_deref()
    }

    /// The territory that its holder speaks for.
    pub fn territory(&self) -> Result<Option<&str>, Error> {
        let (rules, root) = (self.authority.deployment.rules()?, self.chain.root());
        let consent = rules.framework().consent();
        let own = consent.filter(|it| it.role == root.role && !self.chain.is_delegated());
        Ok(own.and_then(|it| root.attributes.one(&it.fact)))
    }

    /// How a territory's consent stands, as `procura consent show` gives it.
    pub fn consent(&self, territory: &str) -> Result<Value, Error> {
        self.authority.deployment.read(|tx| consent::show(tx, &self.chain, territory))
    }

    /// Suspends consent. Returns whether every service's database could be told at once.
    pub fn suspend_consent(&self, territory: &str) -> Result<bool, Error> {
        let attempt = Attempt { territory: Some(territory), ..self.attempt("consent:suspend") };
        self.authority.change(&attempt, |tx| {
            tx.check_good(&self.chain)?;
            consent::change(tx, &self.chain, territory, Change::Suspend)
        })?;
        Ok(self.authority.deployment.tell_mirrors())
    }

    /// Revokes every delegation to `agent` that lies beneath the holder.
    pub fn revoke(&self, agent: &Did, reason: Option<&str>) -> Result<(), Error> {
        let (asker, target) =
            (Asker::Party(self.chain.holder(), None), Target::Agent(agent.clone()));
        if agent == self.chain.holder() {
            return Err(Error::forbidden("this is your own DID", "Name one of your agents."));
        }
        self.authority.change(&self.attempt("credential:revoke").about(agent), |tx| {
            tx.check_good(&self.chain)?;
            status::change(tx, asker, Change::Revoke, &target, reason).map(drop)
        })
    }

    fn attempt(&self, action: &str) -> Attempt<'_> {
        let (agents, tenant) = (Some(Agents::of(&self.chain)), self.chain.root().tenant.as_deref());
        Attempt { agents, tenant, ..Attempt::new(action, &[]) }
    }

    fn find(authority: &'a Authority, stage: Stage, secret: &str) -> Result<Self, Error> {
        let (digest, now) = (Digest::of(secret), authority.now());
        let stored =
            authority.deployment.store.read(|db| tables::session(db, digest, stage, now))?;
        let stored = stored.ok_or(Error::Unauthenticated("it has been used, or has lapsed"))?;
        let request = SignedRequest::from_json(stored.request, &Limits::for_stored())?;
        if let Some(status) = stored.ended {
            let code = if status == Status::Revoked { Code::Revoked } else { Code::Suspended };
            return Err(Denial::new(code, format!("a link of its chain was {status}")).into());
        }
        let mut session = Self::read(authority, &request, digest, stored.began)?;
        session.mandate = session.mandate.filter(|_| stored.has_mandate);
        session.check(&request).map(|()| session)
    }

    fn read(
        authority: &'a Authority,
        request: &SignedRequest,
        digest: Digest,
        began: Timestamp,
    ) -> Result<Self, Error> {
        let Operation::SignIn { tenant, mandate } = request.operation.clone() else {
            return Err(Denial::malformed("this operation has another route").into());
        };
        let chain = request.chain.clone().filter(|it| *it.holder() == request.holder);
        let chain = chain.ok_or_else(|| {
            let why = "signing in takes a chain that ends at the signer";
            Error::forbidden(why, "Send your own role credential with it.")
        })?;
        if let Some(tenant) = &tenant {
            authority.deployment.rules()?.framework().root_of(tenant)?;
        }
        let mandate = mandate.map(|it| Presentation::from_json(it, &authority.config().limits));
        Ok(Self { authority, chain, tenant, mandate: mandate.transpose()?, began, digest })
    }

    /// Trust, proofs, dates and status as they stand now, and the key that signed in.
    fn check(&self, request: &SignedRequest) -> Result<(), Error> {
        let (authority, rules) = (self.authority, self.authority.deployment.rules()?);
        let dids = authority.deployment.dids(&rules);
        rules.verifier.check_chain(&self.chain, &dids, Some(authority.now()))?;
        request.verify(authority.url(), &dids, self.began)?;
        match self.mandate.as_ref().filter(|_| !rules.keeps_status_of(&self.chain)) {
            Some(mandate) => {
                self.check_mandate_fits(mandate)?;
                let verified = self.verify_mandate(&rules, mandate)?;
                let listed = Some(verified.read_status(&authority.deployment.resolver));
                Ok(authority
                    .deployment
                    .read(|tx| tx.status_of(&self.chain, listed))?
                    .check(&self.chain)?)
            }
            None => authority.deployment.read(|tx| tx.check_good(&self.chain)),
        }
    }

    /// Decides the mandate's request as things stand, and records it. The inner error is its denial.
    ///
    /// With no query it is the trial at sign-in, which spends the challenge and takes no step.
    pub(super) fn decide_mandate(
        &self,
        mandate: &Presentation,
        query: Option<&Query>,
    ) -> Result<Result<(), Denial>, Error> {
        let (authority, rules) = (self.authority, self.authority.deployment.rules()?);
        self.check_mandate_fits(mandate)?;
        let verified = self.verify_mandate(&rules, mandate)?;
        let listed = authority.deployment.listed_status(&rules, &verified);
        authority.deployment.change(&[], |tx| decide_reading(tx, &verified, listed.as_ref(), query))
    }

    /// Fails unless the presentation is this chain's, and asks to read this session's log.
    fn check_mandate_fits(&self, mandate: &Presentation) -> Result<(), Error> {
        let (rules, request) = (self.authority.deployment.rules()?, mandate.claimed_request());
        let fits = mandate.claimed_chain().leaf().digest() == self.chain.leaf().digest()
            && rules.framework().audit_action(false) == Some(&request.action)
            && rules.framework().tenant_of(&request.resource) == self.tenant();
        let why = "the mandate is not this chain's request to read this log";
        fits.then_some(()).ok_or_else(|| Denial::new(Code::RequestMismatch, why).into())
    }

    fn verify_mandate<'r>(
        &self,
        rules: &'r Rules,
        mandate: &'r Presentation,
    ) -> Result<VerifiedChain<'r>, Denial> {
        let authenticated =
            rules.verifier.authenticate(mandate, &self.authority.deployment.dids(rules))?;
        authenticated.verify_presented_at(self.authority.url(), self.began, self.authority.now())
    }
}

fn keep_link(
    tx: &Transaction<'_>,
    session: &Session<'_>,
    request: &SignedRequest,
    lapses: Timestamp,
) -> Result<(), Error> {
    let (chain, began) = (&session.chain, session.began);
    let stored = StoredSession {
        request: request.secured.to_json(),
        has_mandate: session.has_mandate(),
        began,
        ended: None,
    };
    tables::add_link(tx.db, (session.digest, lapses), chain, &stored, MOST_OPEN)?;

    let mut record = tx.record(Event::Reading, "console:sign-in")?;
    (record.agents, record.tenant) = (Some(Agents::of(chain)), chain.root().tenant.clone());
    record.used.push(Entity::document("Presentation", request.secured.digest()));
    record.used.extend(chain.links().map(|it| Entity::document("Credential", it.digest())));
    tx.append(&record)
}
