//! A framework's consent rules, and whether another version weakens them.

use super::Framework;
use super::facts::TENANT;
use crate::{Action, ActionSet, Denial, Kind, Resource};

/// The value of the territory fact for a resource that no community holds.
pub const NO_TERRITORY: &str = "none";

/// The attribute of a community's trust entry that lists its council.
pub const COUNCIL: &str = "council";

/// The names that the consent code works with. What it does with them is not configurable.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConsentRules {
    /// The fact, and the sovereign's attribute, that names a territory.
    pub fact: String,
    /// The role that speaks for a community.
    pub role: String,
    /// The path under which each territory is itself a resource.
    pub resource: Resource,
    /// Actions that need the fact, and consent for their purpose.
    pub actions: ActionSet,
    /// Members of a council.
    pub council: usize,
    /// Members who must sign a motion.
    pub quorum: usize,
    /// Roles that must accept a consent's terms first.
    pub terms_bind: Vec<String>,
    /// What the sovereign may still do in person while consent is lacking.
    pub open_to_sovereign: ActionSet,
    /// Facts that hold DIDs, each with what those parties may still do in person.
    pub open_to: Vec<(String, ActionSet)>,
    /// The kinds of party for which `open_to` holds.
    pub open_to_kinds: Vec<Kind>,
}

impl ConsentRules {
    /// The resource that stands for a territory in motions and records.
    pub fn resource_of(&self, territory: &str) -> Result<Resource, Denial> {
        self.resource.join(territory)
    }
}

impl Framework {
    /// Whether `next` would let through anything that this framework's consent rules stop.
    ///
    /// It errs towards yes: any change to the consent rules, the sovereign's role or where the
    /// territory fact comes from counts, and so does a new action that needs no consent, a new
    /// hurdle before the sovereign's actions, or a way to do without the community's terms.
    pub fn consent_is_weakened_by(&self, next: &Self) -> bool {
        let Some(old) = &self.consent else { return false };
        let Some(new) = &next.consent else { return true };
        let free = |framework: &Self, rules: &ConsentRules| {
            ActionSet(framework.actions.0.difference(&rules.actions.0).cloned().collect())
        };
        let sources = |framework: &Self| {
            let parties = old.open_to.iter().map(|(fact, _)| fact.as_str());
            let source = |fact: &str| {
                let paths = framework.paths.iter().filter(|path| path.sets(fact));
                (framework.facts.get(fact).cloned(), paths.cloned().collect::<Vec<_>>())
            };
            parties.chain([old.fact.as_str(), TENANT]).map(source).collect::<Vec<_>>()
        };
        let hindered = |action: Action| {
            let ordered = |it: &Self| it.sequences.iter().any(|steps| steps.binds(&action));
            self.approval(&action) != next.approval(&action)
                || self.separations(&action).ne(next.separations(&action))
                || ordered(self) != ordered(next)
        };
        let without_terms = |framework: &Self, action: &str| {
            let unbound = framework.roles.iter().filter(|it| !old.terms_bind.contains(&it.name));
            unbound.flat_map(|role| &role.rules).any(|rule| rule.actions.0.contains(action))
        };
        let sheds_terms = |action| without_terms(next, action) && !without_terms(self, action);
        *old != ConsentRules { actions: old.actions.clone(), ..new.clone() }
            || !free(next, new).is_subset(&free(self, old))
            || sources(self) != sources(next)
            || self.role(&old.role).ok() != next.role(&old.role).ok()
            // The sovereign's credential names the framework.
            || self.name != next.name
            // Findings could escape consent, or the log be closed to the sovereign.
            || (&self.assertion_action, &self.read_log, &self.export_log)
                != (&next.assertion_action, &next.read_log, &next.export_log)
            || self.read_evidence != next.read_evidence
            // The operator could give the sovereign a role that rules their own out.
            || self.excluded_by(&old.role).ne(next.excluded_by(&old.role))
            || old.open_to_sovereign.actions().any(hindered)
            || (!old.terms_bind.is_empty() && old.actions.names().any(sheds_terms))
    }
}
