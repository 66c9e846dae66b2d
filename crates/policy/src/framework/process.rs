//! Rules that look at more than one request: separation, exclusion, order and approval.

use procura_vc::Term;

use crate::{Action, ActionSet, Pattern, Resource};

/// Duties of which nobody may do two on one resource.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Separation {
    /// The rule's name.
    pub name: String,
    /// The duties. Actions within one duty go together.
    pub duties: Vec<ActionSet>,
    /// Facts that hold DIDs, each with the actions that those parties may not take.
    pub bars: Vec<(String, ActionSet)>,
}

impl Separation {
    pub(super) fn binds(&self, action: &Action) -> bool {
        self.duties.iter().chain(self.bars.iter().map(|bar| &bar.1)).any(|it| it.contains(action))
    }

    /// Whether whoever has taken `earlier` may not take `action`.
    pub fn opposes(&self, action: &Action, earlier: &Action) -> bool {
        let duty = |action| self.duties.iter().position(|duty| duty.contains(action));
        matches!((duty(action), duty(earlier)), (Some(a), Some(b)) if a != b)
    }
}

/// Two sets of roles. No party holds a role from each.
#[derive(Debug, Clone)]
pub(super) struct Exclusion {
    pub name: String,
    pub roles: Vec<String>,
    pub from: Vec<String>,
}

/// Steps that each matching resource takes in one order.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sequence {
    /// The rule's name.
    pub name: String,
    /// The resources that move through the steps. Paths beneath one move with it.
    pub resource: Pattern,
    /// The steps, each taken once.
    pub steps: Vec<Action>,
    /// Actions that send a resource back.
    pub returns: Vec<Return>,
    /// Facts that keep the value that they had at the first step.
    pub locks: Vec<String>,
    /// Facts that must be known at the first step.
    pub requires: Vec<String>,
    /// Until this step is done, withdrawing a finding undoes the step that signing it was.
    pub finding_needed_until: Option<Action>,
}

/// An action that sends a resource back to an earlier step.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Return {
    /// The action.
    pub action: Action,
    /// The step that is next afterwards. It must have been done.
    pub to: Action,
    /// The step after which it is too late.
    pub until: Action,
}

impl Sequence {
    /// The resource that moves when `resource` is acted on: itself, or the one that it lies in.
    pub fn instance(&self, resource: &Resource) -> Option<Resource> {
        resource.lineage().find(|path| self.resource.matches(path))
    }

    /// Whether the action is one of the steps or returns.
    pub fn binds(&self, action: &Action) -> bool {
        self.steps.contains(action) || self.returns.iter().any(|back| back.action == *action)
    }

    /// Whether `step` is done, when `last` is the latest one that is.
    pub fn has_passed(&self, step: &Action, last: Option<&Action>) -> bool {
        self.position(step).is_some_and(|step| Some(step) <= last.and_then(|it| self.position(it)))
    }

    /// The step that comes after `last`.
    pub fn next(&self, last: Option<&Action>) -> Option<&Action> {
        match last {
            None => self.steps.first(),
            Some(last) => self.steps.get(self.position(last)? + 1),
        }
    }

    /// The latest step that is done once `action` is taken, or `None` if it may not be taken now.
    pub fn advance(&self, last: Option<&Action>, action: &Action) -> Option<Option<&Action>> {
        if let Some(next) = self.next(last).filter(|next| *next == action) {
            return Some(Some(next));
        }
        let back = self.returns.iter().find(|back| back.action == *action)?;
        let open = self.has_passed(&back.to, last) && !self.has_passed(&back.until, last);
        open.then(|| self.steps.get(self.position(&back.to)?.checked_sub(1)?))
    }

    /// Whether a request for the resource would be one for all that moves beneath it.
    pub fn lies_beneath(&self, folder: &Resource) -> bool {
        let mut wanted = self.resource.as_str().split('/');
        folder.segments().all(|segment| wanted.next().is_some_and(|it| it == "*" || it == segment))
            && wanted.next().is_some()
    }

    fn position(&self, step: &Action) -> Option<usize> {
        self.steps.iter().position(|it| it == step)
    }
}

/// Actions that others must approve with a motion.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Approval {
    /// The rule's name.
    pub name: String,
    /// The actions.
    pub actions: ActionSet,
    /// Who approves.
    pub approvers: Approvers,
    /// How long a signature counts.
    pub max_age: Option<Term>,
}

/// Who approves an action.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Approvers {
    /// This many holders of the role, besides the one who acts.
    Role(String, usize),
    /// A quorum of the board that the authority has configured.
    Board,
}
