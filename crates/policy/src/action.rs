//! The names of actions, and sets of them.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use procura_vc::text::quoted;

use crate::Denial;

/// One thing that can be done, such as `data:read`. Never a wildcard.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Action(String);

impl Action {
    /// The action as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Action {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let plain = text.bytes().all(|b| b.is_ascii_alphanumeric() || b":._-".contains(&b));
        if plain && (1..=128).contains(&text.len()) {
            return Ok(Self(text.into()));
        }
        Err(Denial::malformed(format!(
            "{} is not an action; one is made of letters, digits and `:._-`, like data:read",
            quoted(text)
        )))
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

procura_vc::serde_as_string!(Action);

/// Actions that a framework names. A name ending in `*` is an open family, like `can_handle:*`.
#[derive(Debug, Clone, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct ActionSet(pub(crate) BTreeSet<String>);

impl<'a> FromIterator<&'a str> for ActionSet {
    fn from_iter<I: IntoIterator<Item = &'a str>>(names: I) -> Self {
        Self(names.into_iter().map(String::from).collect())
    }
}

impl ActionSet {
    /// Whether the action is named, or belongs to a named family.
    pub fn contains(&self, action: &Action) -> bool {
        let in_family = |name: &String| {
            let member = name.strip_suffix('*').and_then(|stem| action.0.strip_prefix(stem));
            member.is_some_and(|member| !member.is_empty())
        };
        self.0.contains(&action.0) || self.0.iter().any(in_family)
    }

    /// The names, families included.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    /// The single actions, without the families.
    pub fn actions(&self) -> impl Iterator<Item = Action> {
        self.names().filter_map(|name| name.parse().ok())
    }

    /// Whether it names nothing.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn is_subset(&self, other: &Self) -> bool {
        self.0.is_subset(&other.0)
    }
}
