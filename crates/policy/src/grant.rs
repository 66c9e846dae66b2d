//! Grants: actions on a set of resources, and when one fits inside another.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;

use procura_vc::text::quoted;
use serde::{Deserialize, Serialize};

use crate::denial::listed;
use crate::values::check_text;
use crate::{Action, Bound, Budget, Code, Denial, Pattern, Period, Request, limits};

/// Actions on a set of resources, perhaps only for some purposes.
///
/// Its text form is `data:submit,data:read=parcels/huila/**`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Written")]
pub struct Grant {
    actions: BTreeSet<Action>,
    resource: Pattern,
    #[serde(skip_serializing_if = "Option::is_none")]
    purposes: Option<BTreeSet<String>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    arguments: BTreeMap<String, Bound>,
    #[serde(skip_serializing_if = "Option::is_none")]
    uses: Option<u64>,
    #[serde(rename = "usesPer", skip_serializing_if = "Option::is_none")]
    uses_per: Option<Period>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    budgets: BTreeMap<String, Budget>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    confirm: bool,
}

/// A member that we do not know may be a constraint, so it must not be skipped.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    actions: Vec<Action>,
    resource: Pattern,
    #[serde(default, deserialize_with = "crate::values::present")]
    purposes: Option<Vec<String>>,
    #[serde(default)]
    arguments: BTreeMap<String, Bound>,
    #[serde(default, deserialize_with = "crate::values::present")]
    uses: Option<u64>,
    #[serde(rename = "usesPer", default, deserialize_with = "crate::values::present")]
    uses_per: Option<Period>,
    #[serde(default)]
    budgets: BTreeMap<String, Budget>,
    #[serde(default)]
    confirm: bool,
}

impl TryFrom<Written> for Grant {
    type Error = Denial;

    fn try_from(written: Written) -> Result<Self, Denial> {
        let grant =
            Self::new(written.actions, written.resource)?.with_arguments(written.arguments)?;
        let grant = written.uses.into_iter().try_fold(grant, Self::with_uses)?;
        let grant = written.uses_per.into_iter().try_fold(grant, Self::with_uses_per)?;
        let grant = Self { confirm: written.confirm, ..grant.with_budgets(written.budgets)? };
        match written.purposes {
            Some(purposes) => grant.with_purposes(purposes),
            None => Ok(grant),
        }
    }
}

impl Grant {
    /// A grant for any purpose.
    pub fn new(actions: impl IntoIterator<Item = Action>, on: Pattern) -> Result<Self, Denial> {
        let actions: BTreeSet<_> = actions.into_iter().collect();
        if actions.is_empty() {
            return Err(Denial::malformed("a grant must name at least one action"));
        }
        Ok(Self {
            actions,
            resource: on,
            purposes: None,
            arguments: BTreeMap::new(),
            uses: None,
            uses_per: None,
            budgets: BTreeMap::new(),
            confirm: false,
        })
    }

    /// Limits the grant to these purposes.
    pub fn with_purposes(
        self,
        purposes: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, Denial> {
        let purposes: BTreeSet<String> = purposes.into_iter().map(Into::into).collect();
        purposes.iter().try_for_each(|purpose| check_text("purpose", purpose))?;
        if purposes.is_empty() {
            return Err(Denial::malformed("`purposes` is empty; leave it out to allow any"));
        }
        Ok(Self { purposes: Some(purposes), ..self })
    }

    /// Limits the request's arguments. A request that lacks one of them is outside the grant.
    pub fn with_arguments(mut self, arguments: BTreeMap<String, Bound>) -> Result<Self, Denial> {
        self.arguments.extend(arguments);
        crate::argument::check_names(&self.arguments).map(|()| self)
    }

    /// Limits how often the grant can be used, by its holder and all beneath it together.
    pub fn with_uses(self, uses: u64) -> Result<Self, Denial> {
        if !(1..=u64::from(u32::MAX)).contains(&uses) {
            return Err(Denial::malformed(format!("`uses` must be from 1 to {}", u32::MAX)));
        }
        Ok(Self { uses: Some(uses), uses_per: None, ..self })
    }

    /// Makes the count of [`with_uses`](Self::with_uses) start afresh in each period.
    pub fn with_uses_per(self, period: Period) -> Result<Self, Denial> {
        if self.uses.is_none() {
            return Err(Denial::malformed("`usesPer` needs a number of `uses`"));
        }
        Ok(Self { uses_per: Some(period), ..self })
    }

    /// Caps the sum of each named argument, for its holder and all beneath it together. A request
    /// that lacks one of them as an [amount](Request::amount) is outside the grant.
    pub fn with_budgets(mut self, budgets: BTreeMap<String, Budget>) -> Result<Self, Denial> {
        self.budgets.extend(budgets);
        crate::argument::check_names(&self.budgets).map(|()| self)
    }

    /// Makes each use wait for the principal's yes to that exact request.
    #[must_use]
    pub fn with_confirmation(self) -> Self {
        Self { confirm: true, ..self }
    }

    /// Whether each use waits for the principal's yes.
    pub fn needs_confirmation(&self) -> bool {
        self.confirm
    }

    /// This grant, with each of `parent`'s limits that it does not set for itself.
    #[must_use]
    pub fn inheriting(mut self, parent: &Self) -> Self {
        parent.arguments.iter().for_each(|(name, bound)| {
            _ = self.arguments.entry(name.clone()).or_insert_with(|| bound.clone())
        });
        for (name, budget) in &parent.budgets {
            self.budgets.entry(name.clone()).or_insert(*budget);
        }
        Self {
            uses_per: if self.uses.is_some() { self.uses_per } else { parent.uses_per },
            purposes: self.purposes.or(parent.purposes.clone()),
            uses: self.uses.or(parent.uses),
            confirm: self.confirm || parent.confirm,
            ..self
        }
    }

    /// The limits on arguments.
    pub fn arguments(&self) -> &BTreeMap<String, Bound> {
        &self.arguments
    }

    /// How often it can be used, or `None` for any number of times.
    pub fn uses(&self) -> Option<u64> {
        self.uses
    }

    /// When the count of uses starts afresh. `None` for never.
    pub fn uses_per(&self) -> Option<Period> {
        self.uses_per
    }

    /// The caps on sums of arguments.
    pub fn budgets(&self) -> &BTreeMap<String, Budget> {
        &self.budgets
    }

    /// Whether it has a number of uses or a budget, which only its own authority can count.
    pub fn is_counted(&self) -> bool {
        self.uses.is_some() || !self.budgets.is_empty()
    }

    fn budget_of_uses(&self) -> Option<Budget> {
        self.uses.map(|uses| Budget::of_uses(uses, self.uses_per))
    }

    /// The actions.
    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.actions.iter()
    }

    /// The resources.
    pub fn resource(&self) -> &Pattern {
        &self.resource
    }

    /// The purposes, or `None` for any.
    pub fn purposes(&self) -> Option<&BTreeSet<String>> {
        self.purposes.as_ref()
    }

    /// Whether the request is within this grant. Uses and budgets are counted elsewhere.
    pub fn allows(&self, request: &Request) -> bool {
        let within = |(name, bound): (&String, &Bound)| {
            request.arguments.get(name).is_some_and(|it| bound.allows(it))
        };
        self.reaches(request)
            && self.arguments.iter().all(within)
            && self.budgets.keys().all(|name| request.amount(name).is_some())
    }

    /// Whether `other` has this grant's resources and each of its limits, or tighter ones.
    fn surrounds(&self, other: &Self) -> bool {
        self.resource.contains(&other.resource)
            && (other.confirm || !self.confirm)
            && self
                .budget_of_uses()
                .is_none_or(|mine| other.budget_of_uses().is_some_and(|it| mine.admits(it)))
            && self
                .budgets
                .iter()
                .all(|(name, mine)| other.budgets.get(name).is_some_and(|it| mine.admits(*it)))
            && self
                .arguments
                .iter()
                .all(|(name, bound)| other.arguments.get(name).is_some_and(|it| bound.contains(it)))
    }

    /// Like [`allows`](Self::allows), whatever the arguments. Records do not hold those.
    pub fn reaches(&self, request: &Request) -> bool {
        self.holds(&request.action, request.purpose.as_ref())
            && self.resource.matches(&request.resource)
    }

    /// Only a grant for any purpose holds a right that names none.
    fn holds(&self, action: &Action, purpose: Option<&String>) -> bool {
        let listed = |mine: &BTreeSet<String>| purpose.is_some_and(|it| mine.contains(it));
        self.actions.contains(action) && self.purposes.as_ref().is_none_or(listed)
    }

    /// Each pair of action and purpose.
    fn rights(&self) -> impl Iterator<Item = (&Action, Option<&String>)> {
        self.actions.iter().flat_map(|action| {
            let any = self.purposes.is_none().then_some(None);
            self.purposes.iter().flatten().map(Some).chain(any).map(move |it| (action, it))
        })
    }
}

impl FromStr for Grant {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        text.parse::<Allow>()?.resolve(Vec::new)
    }
}

impl fmt::Display for Grant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", listed(&self.actions), self.resource)?;
        self.purposes.iter().try_for_each(|purposes| write!(f, " for {}", listed(purposes)))?;
        self.arguments.iter().try_for_each(|(name, bound)| write!(f, ", with {name} {bound}"))?;
        self.budgets
            .iter()
            .try_for_each(|(name, budget)| write!(f, ", with {name} up to {budget}"))?;
        if self.confirm {
            f.write_str(", confirmed each time")?;
        }
        match self.uses {
            None => {}
            Some(1) => f.write_str(", once")?,
            Some(uses) => write!(f, ", {uses} times at most")?,
        }
        self.uses_per.iter().try_for_each(|period| write!(f, " each {period}"))
    }
}

/// A grant as a person asks for it: like a [`Grant`], but its actions may be `*`.
///
/// The wildcard is spelled out before signing, so that a later framework cannot widen a credential.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Allow(Asked);

#[derive(Debug, Clone, PartialEq, Eq)]
enum Asked {
    Exactly(Grant),
    EveryAction(Pattern),
}

impl Allow {
    pub(crate) fn is_wildcard(&self) -> bool {
        matches!(self.0, Asked::EveryAction(_))
    }

    pub(crate) fn resolve(&self, every: impl FnOnce() -> Vec<Action>) -> Result<Grant, Denial> {
        match &self.0 {
            Asked::Exactly(grant) => Ok(grant.clone()),
            Asked::EveryAction(resource) => Grant::new(every(), resource.clone())
                .map_err(|_| Denial::malformed("`*` stands for no action here; name each one")),
        }
    }
}

impl From<Grant> for Allow {
    fn from(grant: Grant) -> Self {
        Self(Asked::Exactly(grant))
    }
}

impl FromStr for Allow {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let (actions, resource) = text.split_once('=').ok_or_else(|| {
            Denial::malformed(format!(
                "{} is not a grant; write ACTIONS=PATTERN, like 'data:read=parcels/huila/**'",
                quoted(text)
            ))
        })?;
        let resource = resource.parse()?;
        if actions == "*" {
            return Ok(Self(Asked::EveryAction(resource)));
        }
        let actions: Result<Vec<_>, _> = actions.split(',').map(|it| it.trim().parse()).collect();
        Grant::new(actions?, resource).map(Self::from)
    }
}

/// The grants of one link. A request needs only one of them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Grant>")]
pub struct Grants(Vec<Grant>);

impl Grants {
    /// Pairs of action and purpose allowed for each permitted grant. It bounds containment's work.
    const RIGHTS_PER_GRANT: usize = 16;

    /// One or more grants.
    pub fn new(grants: Vec<Grant>) -> Result<Self, Denial> {
        if grants.is_empty() {
            return Err(Denial::malformed("`grants` must hold at least one grant"));
        }
        Ok(Self(grants))
    }

    /// Each grant.
    pub fn iter(&self) -> impl Iterator<Item = &Grant> {
        self.0.iter()
    }

    /// Whether some grant allows the request.
    pub fn allow(&self, request: &Request) -> bool {
        self.iter().any(|grant| grant.allows(request))
    }

    /// Whether some grant names the action.
    pub fn name(&self, action: &Action) -> bool {
        self.iter().any(|grant| grant.actions.contains(action))
    }

    /// Fails unless each right in `narrower` lies inside one of these grants.
    pub fn check_contains(&self, narrower: &Self) -> Result<(), Denial> {
        for grant in narrower.iter() {
            let around: Vec<_> = self.iter().filter(|it| it.surrounds(grant)).collect();
            if !grant
                .rights()
                .all(|(action, purpose)| around.iter().any(|it| it.holds(action, purpose)))
            {
                return Err(Denial::new(
                    Code::ScopeExceeded,
                    "it grants more than its parent holds",
                )
                .comparing(format!("at most {self}"), grant)
                .advising("Delegate a part of what the parent holds."));
            }
        }
        Ok(())
    }

    pub(crate) fn check_size(&self, most: usize) -> Result<(), Denial> {
        limits::check("link_grants", most, self.0.len())?;
        let rights = |it: &Grant| {
            it.actions.len() * it.purposes.as_ref().map_or(1, BTreeSet::len)
                + it.budgets.len()
                + it.arguments.values().map(Bound::size).sum::<usize>()
        };
        let room = most.saturating_mul(Self::RIGHTS_PER_GRANT);
        limits::check("link_grants", room, self.iter().map(rights).sum())
            .map_err(|denial| denial.advising("Name fewer actions, purposes and argument values."))
    }
}

impl TryFrom<Vec<Grant>> for Grants {
    type Error = Denial;

    fn try_from(grants: Vec<Grant>) -> Result<Self, Denial> {
        Self::new(grants)
    }
}

impl fmt::Display for Grants {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 8;
        let shown: Vec<_> = self.iter().take(SHOWN).map(Grant::to_string).collect();
        f.write_str(&shown.join("; "))?;
        match self.0.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            rest => write!(f, "; and {rest} more"),
        }
    }
}
