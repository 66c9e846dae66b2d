//! All that a chain and its role allow together, for tokens and for lists of tools.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::framework::{Condition, Operand, Rule, Tenancy};
use procura_policy::{Action, Bound, Denial, Framework, Grant, Pattern};
use procura_vc::Did;
use serde::{Deserialize, Serialize};

use crate::VerifiedChain;

/// One action on a set of resources, with every condition that still applies.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Holding {
    /// One action. It is a list, as in a grant.
    pub actions: [Action; 1],
    /// The resources.
    pub resource: Pattern,
    /// The pattern is the whole tenant, or everything where there are no tenants.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub everywhere: bool,
    /// The request's purpose must be one of these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub purposes: Option<BTreeSet<String>>,
    /// Limits on the request's arguments.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub arguments: BTreeMap<String, Bound>,
    /// Each of these facts of the resource must have one of the values listed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub when: BTreeMap<String, BTreeSet<String>>,
    /// Each of these facts of the resource must be known, and have no value but those listed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub within: BTreeMap<String, BTreeSet<String>>,
    /// The resource's territory must consent. A block stops every action, so in a framework with
    /// consent this is always so.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub consent: bool,
    /// Each use takes the authority's own decision, so it is never in a token.
    #[serde(skip)]
    pub needs_decision: bool,
}

impl Holding {
    /// Whether the action is under a separation, order or approval rule, or opens a request for
    /// deletion or a patch to ratify, whoever holds it.
    pub fn always_needs_decision(framework: &Framework, action: &Action) -> bool {
        [framework.deletion(), framework.emergency_patch()]
            .into_iter()
            .flatten()
            .any(|(it, _)| it == action)
            || framework.approval(action).is_some()
            || framework.separations(action).next().is_some()
            || framework.sequences().iter().any(|it| it.binds(action))
    }

    /// Lets each fact that must name the principal name one of its `former` DIDs instead.
    pub fn add_former_dids(&mut self, principal: &Did, former: &BTreeSet<Did>) {
        for named in self.when.values_mut().filter(|named| named.contains(principal.as_str())) {
            named.extend(former.iter().map(Did::to_string));
        }
    }

    /// Whether it holds across the whole tenant with no condition at all.
    pub fn is_unconditional(&self) -> bool {
        self.everywhere
            && self.purposes.is_none()
            && self.arguments.is_empty()
            && self.when.is_empty()
            && self.within.is_empty()
            && !self.consent
            && !self.needs_decision
    }
}

impl VerifiedChain<'_> {
    /// What the chain holds. It says nothing of status: see [`survey`](Self::survey).
    ///
    /// Each link lies inside the one above, so the last link's grants stand for them all.
    pub fn holdings(&self) -> Result<Vec<Holding>, Denial> {
        let (verifier, role, chain) =
            (self.authenticated.verifier, self.authenticated.role, self.chain());
        let home = chain
            .root()
            .tenant
            .as_ref()
            .map(|it| format!("{}/**", verifier.framework().root_of(it)?).parse())
            .transpose()?;
        let home = home.unwrap_or_else(Pattern::everything);
        let whole_role = || {
            Grant::new(
                role.rules.iter().flat_map(|rule| rule.actions.actions()),
                Pattern::everything(),
            )
            .into_iter()
            .collect()
        };
        let grants: Vec<Grant> =
            chain.leaf().grants.as_ref().map_or_else(whole_role, |it| it.iter().cloned().collect());

        let mut holdings = Vec::new();
        for (grant, action) in
            grants.iter().flat_map(|grant| grant.actions().map(move |action| (grant, action)))
        {
            let rules = role
                .rules_for(action, chain.root())
                .filter(|rule| rule.delegable || !chain.is_delegated());
            holdings.extend(rules.filter_map(|rule| holding(self, &home, (grant, action, rule))));
        }
        holdings.dedup();
        Ok(holdings)
    }
}

fn holding(
    verified: &VerifiedChain<'_>,
    home: &Pattern,
    (grant, action, rule): (&Grant, &Action, &Rule),
) -> Option<Holding> {
    let (verifier, role, chain) =
        (verified.authenticated.verifier, verified.authenticated.role, verified.chain());
    let (framework, root) = (verifier.framework(), chain.root());
    let resource = rule
        .resource
        .iter()
        .try_fold(grant.resource().intersect(home)?, |both, it| both.intersect(it))?;
    let purposes = match (grant.purposes(), &rule.purposes) {
        (Some(granted), Some(ruled)) => {
            Some(Some(granted & ruled).filter(|both| !both.is_empty())?)
        }
        (None, None) if rule.needs_purpose => Some([verified.request().purpose.clone()?].into()),
        (granted, ruled) => granted.or(ruled.as_ref()).cloned(),
    };
    let values = |is: &Operand| match is {
        Operand::Principal => BTreeSet::from([chain.principal().to_string()]),
        Operand::Attribute(name) => root.attributes.get(name).cloned().unwrap_or_default(),
        Operand::Text(text) => BTreeSet::from([text.clone()]),
        _ => BTreeSet::new(),
    };
    let (within, when): (Vec<_>, _) =
        rule.conditions.iter().partition(|it| matches!(it.is, Operand::Attribute(_)));
    let by_fact = |conditions: Vec<&Condition>| {
        conditions.into_iter().map(|it| (it.fact.clone(), values(&it.is))).collect()
    };
    // A pattern cannot say "except", so a right with an exception is left to the authority.
    let mut overlays = verifier
        .overlays()
        .filter(|(tenant, _)| root.tenant.as_deref().is_none_or(|own| own == *tenant));
    let excepted = overlays.any(|(_, overlay)| overlay.takes_from(chain, action, &resource))
        || root.tenant.is_none()
            && role.tenancy != Tenancy::Any
            && (framework.reaches_a_tenant(&resource) || holds_the_tenants(framework, &resource));
    let mut granted = chain.links().flat_map(|link| &link.grants).flat_map(|it| it.iter());
    let waits = granted.any(|it| {
        it.needs_confirmation()
            && it.actions().any(|it| it == action)
            && it.resource().intersect(&resource).is_some()
    });
    let is_frozen = verifier.freezes.iter().any(|it| it.stops(framework, action, &resource));
    let is_on_own = |it: &Condition| {
        it.is == Operand::Principal && framework.owners().is_ok_and(|owners| owners.fact == it.fact)
    };
    let may_lack_consent = verifier.has_withdrawn_owners
        && framework.needs_owners_consent(action)
        && !rule.conditions.iter().any(is_on_own);
    Some(Holding {
        actions: [action.clone()],
        everywhere: resource.contains(home),
        when: by_fact(when),
        within: by_fact(within),
        consent: framework.consent().is_some(),
        needs_decision: excepted
            || is_frozen
            || may_lack_consent
            || waits
            || grant.is_counted()
            || rule.after.is_some()
            || rule.before.is_some()
            || Holding::always_needs_decision(framework, action),
        arguments: grant.arguments().clone(),
        resource,
        purposes,
    })
}

fn holds_the_tenants(framework: &Framework, pattern: &Pattern) -> bool {
    let folders =
        framework.root_of("any").into_iter().flat_map(|it| it.lineage().collect::<Vec<_>>());
    folders.filter(|it| framework.enters_every_tenant(it)).any(|it| pattern.matches(&it))
}
