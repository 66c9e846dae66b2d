//! The verifier: a framework and its trust, and the steps of a decision in order.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use procura_policy::Freeze;
use procura_policy::framework::{Overlay, Role};
use procura_policy::{
    ActionSet, Audience, Chain, Denial, Facts, Framework, Limits, Request, Resource, Trust,
};
use procura_vc::status::ListSource;
use procura_vc::{DidsAsOf, Resolve, Timestamp};

use crate::chain::{is_by_retired_key, signed_by_retired_key};
use crate::challenges::Spent;
use crate::known_chains::KnownChains;
use crate::{Allowance, Authenticated, Decision, Evidence, Presentation, chain};

/// A framework, and whose role credentials count under it.
#[derive(Debug)]
pub struct Verifier {
    framework: Framework,
    trust: Trust,
    overlays: BTreeMap<String, Overlay>,
    /// By role, what an earlier framework let its agents carry and this one does not.
    dropped: BTreeMap<String, ActionSet>,
    pub(crate) freezes: Vec<Freeze>,
    pub(crate) has_withdrawn_owners: bool,
    spent: Mutex<Spent>,
    pub(crate) known: KnownChains,
}

/// What a relying service knows of a request by itself.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Inquiry {
    /// The service's own URL.
    pub audience: Audience,
    /// The request as the service really saw it.
    pub request: Request,
    /// The time.
    pub now: Timestamp,
    /// The resource's facts, from the service's own data.
    pub facts: Facts,
}

impl Inquiry {
    /// An inquiry with no facts.
    pub fn new(audience: Audience, request: Request, now: Timestamp) -> Self {
        Self { audience, request, now, facts: Facts::default() }
    }

    /// States the resource's facts.
    #[must_use]
    pub fn with_facts(self, facts: Facts) -> Self {
        Self { facts, ..self }
    }
}

impl Verifier {
    /// A verifier with no tenant overlays.
    pub fn new(framework: Framework, trust: Trust) -> Self {
        Self {
            framework,
            trust,
            overlays: BTreeMap::new(),
            dropped: BTreeMap::new(),
            freezes: Vec::new(),
            has_withdrawn_owners: false,
            spent: Mutex::default(),
            known: KnownChains::default(),
        }
    }

    /// Adds a tenant's own restrictions.
    #[must_use]
    pub fn with_overlay(mut self, tenant: impl Into<String>, overlay: Overlay) -> Self {
        self.overlays.insert(tenant.into(), overlay);
        self
    }

    /// Names actions that an earlier framework let the role's agents carry, and this one does not.
    /// A delegation that names one keeps its other rights, and is not refused as a whole.
    #[must_use]
    pub fn with_dropped(mut self, role: impl Into<String>, actions: ActionSet) -> Self {
        self.dropped.insert(role.into(), actions);
        self
    }

    /// Stops what these freezes stop.
    #[must_use]
    pub fn with_freezes(mut self, freezes: Vec<Freeze>) -> Self {
        self.freezes = freezes;
        self
    }

    /// Says that some owner has withdrawn their consent. A token cannot say who, so others' rights
    /// over what is owned then take a decision each time.
    #[must_use]
    pub fn with_withdrawn_owners(mut self) -> Self {
        self.has_withdrawn_owners = true;
        self
    }

    /// The freeze that stops this request, if one does.
    pub fn freeze_of(&self, request: &Request) -> Option<&Freeze> {
        self.freezes
            .iter()
            .find(|it| it.stops(&self.framework, &request.action, &request.resource.clone().into()))
    }

    pub(crate) fn check_narrowing(&self, chain: &Chain, role: &Role) -> Result<(), Denial> {
        let none = ActionSet::default();
        chain.check_narrowing_without(Some(role), self.dropped.get(&role.name).unwrap_or(&none))
    }

    /// The framework.
    pub fn framework(&self) -> &Framework {
        &self.framework
    }

    /// Whose role credentials count.
    pub fn trust(&self) -> &Trust {
        &self.trust
    }

    pub(crate) fn overlays(&self) -> impl Iterator<Item = (&str, &Overlay)> {
        self.overlays.iter().map(|(tenant, overlay)| (tenant.as_str(), overlay))
    }

    /// The overlay of the tenant that the resource is in.
    pub fn overlay_for(&self, resource: &Resource) -> Option<&Overlay> {
        self.overlays.get(self.framework.tenant_of(resource)?)
    }

    /// Reads a presentation as [`Presentation::parse`] does. A chain that this verifier has
    /// authenticated twice lately is not parsed again, and its signatures are not checked again while
    /// its keys stay the same. The decision is the same either way.
    pub fn read(&self, bytes: &[u8], limits: &Limits) -> Result<Presentation, Denial> {
        Presentation::read(bytes, limits, &self.known)
    }

    /// Decides one request without an authority.
    ///
    /// Spent challenges are kept in this value, so use one `Verifier` for one audience. Replicas
    /// take the steps themselves, starting at [`authenticate`](Self::authenticate), and spend each
    /// challenge in a store that they share. A rule that needs the authority's state gives
    /// `state_unavailable`.
    pub fn decide(
        &self,
        presentation: &Presentation,
        inquiry: &Inquiry,
        dids: &dyn Resolve,
        lists: &dyn ListSource,
    ) -> Decision {
        let steps = || -> Result<Allowance, Denial> {
            let dids = DidsAsOf::new(dids, inquiry.now);
            let chain =
                self.authenticate(presentation, &dids)?.verify(&inquiry.audience, inquiry.now)?;
            self.spent
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .spend(chain.challenge(), inquiry.now)?;
            chain.check_request(&inquiry.request)?;
            // Only an authority remembers which links it saw before a rotation.
            for (position, link) in (1..).zip(chain.chain().delegations()) {
                if link.link.status.is_empty() && is_by_retired_key(&link.link, &dids) {
                    return Err(signed_by_retired_key().at(position));
                }
            }
            self.framework.check_facts(&inquiry.facts)?;
            let evidence = Evidence {
                stated: inquiry.facts.clone(),
                ..Evidence::new(chain.read_status(lists))
            };
            chain.authorize(&evidence).into_result()
        };
        steps().into()
    }

    /// Checks that the root is trusted and that every signature is genuine.
    ///
    /// Give `dids` the time, with [`DidsAsOf`], if its documents may have keys with an end.
    pub fn authenticate<'a>(
        &'a self,
        presentation: &'a Presentation,
        dids: &dyn Resolve,
    ) -> Result<Authenticated<'a>, Denial> {
        Authenticated::new(self, presentation, dids)
    }

    /// Checks a chain apart from any presentation: trust, proofs and narrowing, and with `now`
    /// also its dates. Status is not checked.
    pub fn check_chain(
        &self,
        chain: &Chain,
        dids: &dyn Resolve,
        now: Option<Timestamp>,
    ) -> Result<(), Denial> {
        let role = self.trusted_role(chain)?;
        let signed_for = match now {
            Some(now) => chain::check_proofs(chain, &DidsAsOf::new(dids, now)),
            None => chain::check_proofs(chain, dids),
        }?;
        self.check_narrowing(chain, role)?;
        now.map_or(Ok(()), |now| chain::check_dates(chain, &signed_for, now))
    }

    /// Checks a chain whose last link is still to be signed: its place and its narrowing, or for
    /// a role its issuer and terms.
    pub fn check_unsigned_leaf(&self, chain: &Chain) -> Result<(), Denial> {
        if !chain.is_delegated() {
            // First, because its refusals speak to an issuer and those of trust to a presenter.
            self.framework.role(&chain.root().role)?.check_at_issue(chain.root())?;
        }
        let role = self.trusted_role(chain)?;
        chain::check_place(chain, chain.delegations().len())?;
        self.check_narrowing(chain, role)
    }

    pub(crate) fn trusted_role(&self, chain: &Chain) -> Result<&Role, Denial> {
        self.trust.check(chain.root(), &self.framework).map_err(|denial| denial.at(0))?;
        self.framework.role(&chain.root().role)
    }
}
