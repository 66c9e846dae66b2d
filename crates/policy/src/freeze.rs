//! A stop on some actions in some place, for an emergency.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::denial::listed;
use crate::{Action, Framework, Pattern};

/// A stop on some actions in some place, for an emergency.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Freeze {
    /// The resources. What lies beneath them, and a folder that holds them, is stopped too.
    pub pattern: Pattern,
    /// The actions. Empty means each one that can be frozen.
    #[serde(default)]
    pub actions: BTreeSet<Action>,
}

impl Freeze {
    /// A freeze of these actions, or with none of all.
    pub fn new(pattern: Pattern, actions: impl IntoIterator<Item = Action>) -> Self {
        Self { pattern, actions: actions.into_iter().collect() }
    }

    /// Whether it stops the action anywhere in `place`, under any spelling.
    pub fn stops(&self, framework: &Framework, action: &Action, place: &Pattern) -> bool {
        (self.actions.is_empty() || self.actions.contains(action))
            && self.pattern.is_in_line_with(place)
            && framework.can_freeze(action)
    }
}

impl fmt::Display for Freeze {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.actions.is_empty() {
            true => write!(f, "every action on {}", self.pattern),
            false => write!(f, "{} on {}", listed(&self.actions), self.pattern),
        }
    }
}
