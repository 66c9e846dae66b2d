//! Private attributes: a role carries their salted digests, and its holder keeps the values.

use std::collections::BTreeMap;
use std::fmt;

use procura_vc::text::quoted;
use procura_vc::{Digest, random};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Code, Denial, Facts, RoleCredential};

/// The value of one private attribute, with the salt that keeps its digest from being guessed.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Salted {
    salt: String,
    value: Value,
}

impl Salted {
    fn digest(&self, name: &str) -> Result<Digest, Denial> {
        Ok(Digest::of_json(&json!([self.salt, name, self.value]))?)
    }
}

/// The values and salts of some of a role's private attributes, as claimed.
///
/// Only [`check`](Self::check) says whether they are the ones that the issuer signed.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PrivateAttributes(BTreeMap<String, Salted>);

impl PrivateAttributes {
    /// Gives each attribute a new salt.
    pub fn salted(attributes: &Facts) -> Result<Self, Denial> {
        let salted = |(name, values): (&str, _)| {
            let value = attributes.one(name).map_or_else(|| json!(values), Value::from);
            Ok((name.to_owned(), Salted { salt: random::token()?, value }))
        };
        attributes.iter().map(salted).collect::<Result<_, Denial>>().map(Self)
    }

    /// The digest that stands for each in a credential.
    pub fn digests(&self) -> Result<BTreeMap<String, Digest>, Denial> {
        self.0.iter().map(|(name, it)| Ok((name.clone(), it.digest(name)?))).collect()
    }

    /// The values, if the role has the digest of every one. Its proof is not checked.
    pub fn check(&self, root: &RoleCredential) -> Result<Facts, Denial> {
        for (name, digest) in self.digests()? {
            if root.private.get(&name) != Some(&digest) {
                let why = format!("the issuer did not sign this value of {}", quoted(&name));
                return Err(Denial::new(Code::BadProof, why)
                    .advising("Do not rely on it. Ask whoever sent it for the file again."));
            }
        }
        let values = self.0.iter().map(|(name, it)| (name.clone(), it.value.clone()));
        BTreeMap::from_iter(values).try_into()
    }

    /// Only the names for which `keep` holds.
    #[must_use]
    pub fn only(&self, keep: impl Fn(&str) -> bool) -> Self {
        let kept = self.0.iter().filter(|(name, _)| keep(name));
        Self(kept.map(|(name, it)| (name.clone(), it.clone())).collect())
    }

    /// Takes every attribute of `other`, in place of any under the same name.
    pub fn overwrite(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Shows the names alone, so that no value ends up in a log.
impl fmt::Debug for PrivateAttributes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}
