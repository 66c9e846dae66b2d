//! Named values: the facts of a resource, and the attributes of a role's holder.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use procura_vc::Did;
use procura_vc::text::quoted;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use crate::Denial;
use crate::denial::listed;
use crate::values::{check_name, check_text};

/// Named values: the facts of a resource, or the attributes of a role's holder.
///
/// In JSON, each is a string or a list of strings.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "BTreeMap<String, Value>")]
pub struct Facts(BTreeMap<String, BTreeSet<String>>);

impl Facts {
    /// Reads `name=value` pairs. A repeated name makes a list, and a pasted DID loses its quotes.
    pub fn from_pairs(pairs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Denial> {
        let mut facts = Self::default();
        for pair in pairs {
            let (name, value) = pair.as_ref().split_once('=').ok_or_else(|| {
                Denial::malformed(format!("{} must be written NAME=VALUE", quoted(pair.as_ref())))
            })?;
            let did = Did::from_pasted(value);
            facts.add(name, did.as_ref().map_or(value, Did::as_str))?;
        }
        Ok(facts)
    }

    /// Adds a value to those under `name`.
    pub fn add(&mut self, name: &str, value: &str) -> Result<(), Denial> {
        check_name(name)?;
        check_text(&format!("`{name}` value"), value)?;
        self.0.entry(name.into()).or_default().insert(value.into());
        Ok(())
    }

    /// Takes every name of `other`, in place of any values under the same name.
    pub fn overwrite(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// Only the names for which `keep` holds.
    #[must_use]
    pub fn only(&self, keep: impl Fn(&str) -> bool) -> Self {
        let kept = self.0.iter().filter(|(name, _)| keep(name));
        Self(kept.map(|(name, values)| (name.clone(), values.clone())).collect())
    }

    /// The values under `name`: one or more.
    pub fn get(&self, name: &str) -> Option<&BTreeSet<String>> {
        self.0.get(name)
    }

    /// The value under `name`, if there is exactly one.
    pub fn one(&self, name: &str) -> Option<&str> {
        self.get(name).filter(|values| values.len() == 1)?.first().map(String::as_str)
    }

    /// Each value under `name`.
    pub fn values(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.get(name).into_iter().flatten().map(String::as_str)
    }

    /// Each name with its values.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &BTreeSet<String>)> {
        self.0.iter().map(|(name, values)| (name.as_str(), values))
    }

    /// Whether there are no names.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl TryFrom<BTreeMap<String, Value>> for Facts {
    type Error = Denial;

    fn try_from(members: BTreeMap<String, Value>) -> Result<Self, Denial> {
        let mut facts = Self::default();
        for (name, member) in &members {
            let wrong =
                || Denial::malformed(format!("{} must be one or more strings", quoted(name)));
            for value in procura_vc::json::one_or_many(Some(member)) {
                facts.add(name, value.as_str().ok_or_else(wrong)?)?;
            }
            facts.get(name).ok_or_else(wrong)?;
        }
        Ok(facts)
    }
}

impl Serialize for Facts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter().map(|(name, values)| match self.one(name) {
            Some(value) => (name, Value::from(value)),
            None => (name, values.iter().map(String::as_str).collect()),
        }))
    }
}

impl fmt::Display for Facts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs =
            self.iter().flat_map(|(name, all)| all.iter().map(move |it| format!("{name}={it}")));
        f.write_str(&listed(pairs))
    }
}
