//! What a framework says of owners' rights, emergencies and what the public may see.

use procura_vc::Term;

use super::Framework;
use crate::{Action, ActionSet, Code, Denial};

/// What the owner of a resource may do about it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Owners {
    /// The fact that names the owner.
    pub fact: String,
    /// What others may not do once the owner has withdrawn their consent.
    pub consent: ActionSet,
    /// The action that asks for deletion, and how long the services have.
    pub deletion: Option<(Action, Term)>,
    /// The action that marks a resource as doubtful.
    pub flag: Option<Action>,
}

/// One right to freeze.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FreezeRight {
    /// The action that gives the right.
    pub action: Action,
    /// The actions that it may stop. Empty means all.
    pub stops: ActionSet,
}

/// What anyone may see of a resource that has come far enough in its sequence.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Published {
    /// Nothing is shown until this step is done.
    pub after: Action,
    /// The step whose time is shown, and the recorded fact that holds its digest.
    pub seal: Option<(Action, String)>,
    /// Whoever signed its finding is shown.
    pub validator: bool,
    /// The recorded facts that are shown.
    pub facts: Vec<String>,
}

/// The rest of what a framework says of oversight.
#[derive(Debug, Clone, Default)]
pub(super) struct Oversight {
    pub owners: Option<Owners>,
    pub freezes: Vec<FreezeRight>,
    pub never_frozen: ActionSet,
    pub published: Option<Published>,
    pub export_package: Option<Action>,
    pub manage_retention: Option<Action>,
    pub emergency_patch: Option<(Action, Term)>,
}

impl Framework {
    /// What the owner of a resource may do about it. Fails if the framework does not say.
    pub fn owners(&self) -> Result<&Owners, Denial> {
        self.oversight.owners.as_ref().ok_or_else(|| {
            Denial::new(
                Code::NotPermitted,
                format!("{} {} has no `[owners]`", self.name, self.version),
            )
            .advising("Ask the operator to load a version of the framework that has.")
        })
    }

    /// The action that asks for deletion, and how long the services have.
    pub fn deletion(&self) -> Option<&(Action, Term)> {
        self.oversight.owners.as_ref()?.deletion.as_ref()
    }

    /// Whether an owner's withdrawn consent stops others from taking this action.
    pub fn needs_owners_consent(&self, action: &Action) -> bool {
        self.oversight.owners.as_ref().is_some_and(|it| it.consent.contains(action))
    }

    /// Every right to freeze.
    pub fn freeze_rights(&self) -> &[FreezeRight] {
        &self.oversight.freezes
    }

    /// Withdrawing a right, withholding consent, auditing and freezing go on in any emergency.
    pub fn can_freeze(&self, action: &Action) -> bool {
        let auditing = [&self.read_log, &self.export_log, &self.read_evidence];
        let mut kept = auditing
            .into_iter()
            .chain(self.roles.iter().map(|role| &role.revoke_needs))
            .flatten()
            .chain(self.deletion().map(|(action, _)| action))
            .chain(self.oversight.freezes.iter().map(|right| &right.action));
        let withholds = self.consent.is_some()
            && ["consent:suspend", "consent:revoke"].contains(&action.as_str());
        !withholds && !kept.any(|it| it == action) && !self.oversight.never_frozen.contains(action)
    }

    /// What anyone may see of a published resource.
    pub fn published(&self) -> Option<&Published> {
        self.oversight.published.as_ref()
    }

    /// The action that making a package for a filing counts as.
    pub fn package_action(&self) -> Option<&Action> {
        self.oversight.export_package.as_ref()
    }

    /// The action that lets a role set how long evidence is kept, and place legal holds.
    pub fn retention_action(&self) -> Option<&Action> {
        self.oversight.manage_retention.as_ref()
    }

    /// The action of an emergency patch, and how long the board has to ratify one.
    pub fn emergency_patch(&self) -> Option<&(Action, Term)> {
        self.oversight.emergency_patch.as_ref()
    }

    /// Whether a fact tells of a person, so that no package or public page may show it.
    pub fn is_fact_personal(&self, name: &str) -> bool {
        self.facts.get(name).is_some_and(|it| it.personal)
    }
}
