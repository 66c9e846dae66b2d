//! What a change would start, end or lose, as data.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

/// All that one change does. It is empty if things are so already.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Plan {
    /// Each thing that it does, in order.
    pub effects: Vec<Effect>,
    /// What its asker may not expect: what it reaches beyond its subject, and what it leaves.
    pub warnings: Vec<String>,
    /// The motions that it still lacks, in words.
    pub motions: Vec<String>,
    /// No later change can undo it.
    pub is_permanent: bool,
}

/// One thing that a change does.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Effect {
    /// What is done, such as `issue`, `revoke`, `suspend`, `erase` or `set`.
    pub verb: String,
    /// What it is done to, in words.
    pub what: String,
}

impl Plan {
    /// Adds an effect that a later change can undo.
    pub fn will(&mut self, verb: &str, what: impl Display) {
        self.effects.push(Effect { verb: verb.into(), what: what.to_string() });
    }

    /// Adds an effect that nothing can undo.
    pub fn will_for_good(&mut self, verb: &str, what: impl Display) {
        self.will(verb, what);
        self.is_permanent = true;
    }

    /// Adds a warning, once.
    pub fn warn(&mut self, warning: impl Display) {
        let warning = warning.to_string();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Adds all that a later change does.
    pub fn extend(&mut self, later: Self) {
        self.effects.extend(later.effects);
        later.warnings.into_iter().for_each(|warning| self.warn(warning));
        self.motions.extend(later.motions);
        self.is_permanent |= later.is_permanent;
    }
}

/// `1 role`, or `2 roles`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
