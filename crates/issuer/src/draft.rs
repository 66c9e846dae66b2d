//! A credential that still lacks its status entries and its proof.

use procura_policy::Denial;
use procura_vc::status::{StatusEntry, StatusPurpose};
use procura_vc::{ProofOptions, Signer, Timestamp};
use serde_json::{Map, Value};

/// A role credential or delegation that still lacks its status entries and its proof.
#[derive(Debug, Clone, PartialEq)]
pub struct Draft(Map<String, Value>);

impl Draft {
    /// Takes a draft that someone else built. What it says is not checked.
    pub fn from_json(draft: Value) -> Result<Self, Denial> {
        match draft {
            Value::Object(members)
                if !members.contains_key("credentialStatus") && !members.contains_key("proof") =>
            {
                Ok(Self(members))
            }
            _ => Err(Denial::malformed(
                "a draft is a JSON object without `credentialStatus` or `proof`",
            )),
        }
    }

    /// The draft as it is sent to a status service.
    pub fn to_json(&self) -> Value {
        self.0.clone().into()
    }

    /// The unsigned credential with these entries. Its digest is that of the signed one.
    pub fn complete(&self, entries: &[StatusEntry]) -> Value {
        let mut members = self.0.clone();
        if !entries.is_empty() {
            members.insert(
                "credentialStatus".into(),
                entries.iter().map(StatusEntry::to_json).collect(),
            );
        }
        members.into()
    }

    /// The unsigned credential with stand-in entries, so that it can be read and checked first.
    pub fn preview(&self) -> Value {
        let purposes = [StatusPurpose::Revocation, StatusPurpose::Suspension];
        self.complete(&purposes.map(|purpose| StatusEntry::new(purpose, "", 0)))
    }

    /// The finished credential.
    pub fn sign(
        &self,
        entries: &[StatusEntry],
        signer: &Signer,
        now: Timestamp,
    ) -> Result<Value, Denial> {
        Ok(signer.sign(self.complete(entries), &ProofOptions::assertion(now))?)
    }
}

/// The object without its null members, which stand for what was not given.
pub(crate) fn without_nulls(mut object: Value) -> Value {
    if let Some(members) = object.as_object_mut() {
        members.retain(|_, value| !value.is_null());
    }
    object
}
