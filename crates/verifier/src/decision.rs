//! The answer to a request, and the order of the steps that lead to it.

use procura_policy::framework::Role;
use procura_policy::{Chain, Code, Denial, Facts, Framework, Request};
use procura_vc::{Did, Timestamp};

use crate::{ChainStatus, Evidence, VerifiedChain, consent, process, rules, uses};

/// The answer to one request.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub enum Decision {
    /// Every step passed.
    Allow(Allowance),
    /// A step failed, or could not be taken.
    Deny(Denial),
}

/// Proof that a request passed every step. Only a verifier makes one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Allowance(Box<Allowed>);

#[derive(Debug, Clone, PartialEq, Eq)]
struct Allowed {
    principal: Did,
    actor: Did,
    role: String,
    request: Request,
    facts: Facts,
    elevated: bool,
}

impl Decision {
    /// Whether the request may go ahead.
    pub fn is_allowed(&self) -> bool {
        matches!(self, Self::Allow(_))
    }

    /// Why it may not.
    pub fn denial(&self) -> Option<&Denial> {
        match self {
            Self::Allow(_) => None,
            Self::Deny(denial) => Some(denial),
        }
    }

    /// The decision in the form that `?` takes.
    pub fn into_result(self) -> Result<Allowance, Denial> {
        match self {
            Self::Allow(allowance) => Ok(allowance),
            Self::Deny(denial) => Err(denial),
        }
    }
}

impl From<Result<Allowance, Denial>> for Decision {
    fn from(result: Result<Allowance, Denial>) -> Self {
        result.map_or_else(Self::Deny, Self::Allow)
    }
}

impl Allowance {
    /// The holder of the role.
    pub fn principal(&self) -> &Did {
        &self.0.principal
    }

    /// Who signed the request: the principal, or the last agent.
    pub fn actor(&self) -> &Did {
        &self.0.actor
    }

    /// The role.
    pub fn role(&self) -> &str {
        &self.0.role
    }

    /// What is allowed.
    pub fn request(&self) -> &Request {
        &self.0.request
    }

    /// The resource's facts, from every source.
    pub fn facts(&self) -> &Facts {
        &self.0.facts
    }

    /// The request enters a tenant that is not the role's own.
    pub fn is_elevated(&self) -> bool {
        self.0.elevated
    }
}

/// Everything that steps 7 to 9 read.
pub(crate) struct Case<'a> {
    pub framework: &'a Framework,
    pub authority: &'a Did,
    pub role: &'a Role,
    pub chain: &'a Chain,
    pub request: &'a Request,
    pub evidence: &'a Evidence,
    pub facts: Facts,
    pub now: Timestamp,
}

impl VerifiedChain<'_> {
    /// Checks status, consent, grants, the role's rules, freezes, separation, order, approval and confirmation.
    ///
    /// The caller spends the [challenge](Self::challenge).
    pub fn authorize(&self, evidence: &Evidence) -> Decision {
        self.take_steps(evidence).into()
    }

    fn take_steps(&self, evidence: &Evidence) -> Result<Allowance, Denial> {
        let (verifier, role) = (self.authenticated.verifier, self.authenticated.role);
        let (framework, chain, request) = (verifier.framework(), self.chain(), self.request());

        evidence.status.check(chain)?;
        let elevated = rules::check_tenant(framework, role, chain, request)?;
        let facts = process::facts(framework, request, evidence)?;
        let authority = verifier.trust().authority();
        let case =
            Case { framework, authority, role, chain, request, evidence, facts, now: self.now };
        consent::check(&case)?;
        rules::check_grants(&case)?;
        rules::check_spelling(&case)?;
        rules::check_role(&case)?;
        verifier
            .overlay_for(&request.resource)
            .iter()
            .try_for_each(|it| it.check(chain, request))?;
        consent::check_owner(&case)?;
        if verifier.freeze_of(request).is_some() {
            return Err(Denial::new(Code::Frozen, format!("{} is frozen here", request.action)));
        }
        let state = evidence.state.as_ref();
        uses::draws_within(
            chain,
            request,
            state.and_then(|it| it.uses.as_ref()),
            state.map(|it| &it.spent),
        )?;
        process::check_separation(&case)?;
        process::check_order(&case)?;
        process::check_approval(&case)?;
        // Last, so that nobody is asked about a request that would be denied anyway.
        process::check_confirmation(&case)?;

        Ok(self.allowance(case.facts, elevated))
    }

    /// Decides a request for a token or for the chain's [holdings](Self::holdings). Those act on no
    /// resource, so only status counts.
    pub fn survey(&self, status: &ChainStatus) -> Decision {
        let own = [Request::for_token(None), Request::for_survey()]
            .into_iter()
            .flatten()
            .any(|it| it.action == self.request().action);
        if !own {
            return Decision::Deny(Denial::new(
                Code::RequestMismatch,
                "the presentation was signed for an action, and not for a token",
            ));
        }
        status.check(self.chain()).map(|()| self.allowance(Facts::default(), false)).into()
    }

    fn allowance(&self, facts: Facts, elevated: bool) -> Allowance {
        let (chain, request) = (self.chain(), self.request().clone());
        let (principal, actor) = (chain.principal().clone(), chain.holder().clone());
        Allowance(Box::new(Allowed {
            principal,
            actor,
            role: chain.root().role.clone(),
            request,
            facts,
            elevated,
        }))
    }
}

impl Case<'_> {
    /// Whether the fact names the principal, under this DID or one that it had before.
    pub(crate) fn names_principal(&self, fact: &str) -> bool {
        let former = self.evidence.state.iter().flat_map(|state| &state.former_dids);
        let mut dids = former.chain([self.chain.principal()]);
        self.facts.get(fact).is_some_and(|named| dids.any(|did| named.contains(did.as_str())))
    }
}

pub(crate) fn fact_missing(fact: &str) -> Denial {
    Denial::new(Code::FactMissing, format!("the resource's `{fact}` is not known"))
        .advising(format!("Ask the operator to run `procura resource set PATH --fact {fact}=…`."))
}
