//! Building a delegation that fits beneath its parent.

use std::collections::BTreeMap;

use procura_policy::{
    Action, Allow, Bound, Budget, CONTEXT, Chain, Denial, Framework, Grant, Grants, Limits, Period,
};
use procura_vc::{Did, Term, Timestamp, random};
use serde_json::json;

use crate::Draft;

/// Part of a chain's rights, to pass to an agent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewDelegation {
    /// The agent.
    pub to: Did,
    /// What it may do.
    pub allow: Vec<Allow>,
    /// Limits every grant to these purposes. With none, a grant keeps its parent's.
    pub purposes: Vec<String>,
    /// Limits every grant's arguments. A grant also keeps its parent's.
    pub arguments: BTreeMap<String, Bound>,
    /// How often each grant can be used. By default, as often as its parent's.
    pub uses: Option<u64>,
    /// When that count starts afresh. By default, never.
    pub uses_per: Option<Period>,
    /// Caps the sums of every grant's arguments. A grant also keeps its parent's.
    pub budgets: BTreeMap<String, Budget>,
    /// Each use of every grant waits for the principal's yes. A grant also keeps its parent's wait.
    pub confirm: bool,
    /// How long it lasts, cut short to the end of its parent.
    pub valid_for: Term,
    /// How many further hops it allows.
    pub depth: u32,
}

impl NewDelegation {
    /// A delegation for one hour that cannot be passed on.
    pub fn new(to: Did, allow: Vec<Allow>) -> Self {
        Self {
            to,
            allow,
            purposes: Vec::new(),
            arguments: BTreeMap::new(),
            uses: None,
            uses_per: None,
            budgets: BTreeMap::new(),
            confirm: false,
            valid_for: Term::minutes(60),
            depth: 0,
        }
    }

    /// Builds the delegation beneath `parent`, or says what it asks that the parent lacks.
    pub fn draft(
        &self,
        parent: &Chain,
        framework: &Framework,
        now: Timestamp,
    ) -> Result<Draft, Denial> {
        self.to.check_usable()?;
        let (role, above) = (framework.role(&parent.root().role)?, parent.leaf());
        let grants = role.grants_to_delegate(&self.allow, parent.root(), above.grants.as_ref())?;
        let grants = grants.into_iter().map(|grant| self.limited(grant, above.grants.as_ref()));
        let from = now.to_second().max(above.valid_from).min(above.valid_until);
        let types = ["VerifiableCredential", "DelegationCredential"]
            .into_iter()
            .chain(framework.agent_type());
        let draft = Draft::from_json(json!({
            "@context": CONTEXT,
            "id": random::urn()?,
            "type": types.collect::<Vec<_>>(),
            "issuer": above.subject,
            "validFrom": from,
            "validUntil": (from + self.valid_for).min(above.valid_until),
            "credentialSubject": {
                "id": self.to,
                "parent": { "id": above.id, "digestMultibase": above.digest() },
                "grants": Grants::new(grants.collect::<Result<_, _>>()?)?,
                "maxDepth": self.depth,
            },
        }))?;
        above.check_dates(from.max(now)).map_err(|denial| denial.at(parent.delegations().len()))?;
        // A link above may name an action that the framework has since dropped. That is for the
        // authority to judge, so only the new link is held to the role.
        let chain = parent.clone().extended(draft.preview(), &Limits::default())?;
        let asked = |action: &&Action| chain.leaf().grants.iter().any(|it| it.name(action));
        let inherited = parent.links().flat_map(|link| &link.grants).flat_map(Grants::iter);
        let others = inherited.flat_map(Grant::actions).filter(|action| !asked(action));
        chain.check_narrowing_without(Some(role), &others.map(Action::as_str).collect())?;
        Ok(draft)
    }

    /// The grant with the limits asked for, and with those of its parent's that it needs to fit.
    fn limited(&self, grant: Grant, held: Option<&Grants>) -> Result<Grant, Denial> {
        let mut grant = self
            .uses
            .into_iter()
            .try_fold(grant.with_arguments(self.arguments.clone())?, Grant::with_uses)?;
        grant = self
            .uses_per
            .into_iter()
            .try_fold(grant, Grant::with_uses_per)?
            .with_budgets(self.budgets.clone())?;
        if !self.purposes.is_empty() {
            grant = grant.with_purposes(&self.purposes)?;
        }
        if self.confirm {
            grant = grant.with_confirmation();
        }
        let Some(held) = held else { return Ok(grant) };
        let inherited = held.iter().map(|parent| grant.clone().inheriting(parent));
        let fits = |it: &Grant| {
            Grants::new(vec![it.clone()]).and_then(|it| held.check_contains(&it)).is_ok()
        };
        let fitting = [grant.clone()].into_iter().chain(inherited).find(fits);
        Ok(fitting.unwrap_or(grant))
    }
}
