//! The keys that a document lists for a purpose, however it spells their names.
//!
//! This is for ordinary credentials. A key still counts only if its owner lists it for the purpose.

use std::borrow::Cow;

use serde_json::{Value, json};

use super::lifetime::Lifetime;
use super::{DidDocument, Purpose, Resolve, check_controller, jwk_in};
use crate::any_key::AnyKey;
use crate::text::quoted;
use crate::{Did, Error, Timestamp, json};

/// One entry of `assertionMethod` or `authentication`.
pub(crate) struct Listed {
    /// Its full name.
    pub id: String,
    /// `None` if the document does not hold it.
    method: Option<Value>,
    /// It was found although the document names it in two ways.
    is_misnamed: bool,
}

pub(crate) struct ListedKey {
    pub key: AnyKey,
    pub end: Option<Timestamp>,
    pub warnings: Vec<String>,
}

impl DidDocument {
    /// The document of a `did:key` or `did:jwk`, whatever kind of key it spells out.
    pub(crate) fn implied_as_written(did: &Did) -> Option<Result<Self, Error>> {
        let method = match did.method() {
            "key" => Ok(
                json!({ "id": format!("#{}", did.method_id()), "publicKeyMultibase": did.method_id() }),
            ),
            "jwk" => jwk_in(did.method_id()).map(|jwk| json!({ "id": "#0", "publicKeyJwk": jwk })),
            _ => return None,
        };
        Some(method.and_then(|it| {
            Self::from_json(&json!({ "id": did, "assertionMethod": [it], "authentication": [it] }))
        }))
    }

    fn source(&self) -> Cow<'_, Value> {
        self.source.as_deref().map_or_else(|| Cow::Owned(self.to_json()), Cow::Borrowed)
    }

    /// Whose key this is, if the document is one key at its own address.
    pub(crate) fn controller_of_key(&self) -> Option<Did> {
        let source = self.source();
        Did::from_controller(source.get("controller").filter(|_| AnyKey::is_in(&source))?.as_str()?)
            .ok()
    }

    /// A key's name, with this document's own before it if it is relative.
    pub(crate) fn full_name(&self, name: &str) -> String {
        match name.split_once('#') {
            Some((owner, fragment))
                if owner.is_empty() || owner.starts_with(&format!("{}?", self.id)) =>
            {
                format!("{}#{fragment}", self.id)
            }
            None if !name.contains(':') => format!("{}#{name}", self.id),
            _ => name.into(),
        }
    }

    pub(crate) fn listed(&self, purpose: Purpose) -> Vec<Listed> {
        let source = self.source();
        let all = |name| json::one_or_many(source.get(name)).iter().take(Self::MOST_METHODS);
        let name_in = |method: &Value, member| Some(self.full_name(method.get(member)?.as_str()?));
        let named = |member| -> Vec<_> {
            all("verificationMethod")
                .chain(all("publicKey"))
                .map(|it| (name_in(it, member), it))
                .collect()
        };
        // Gaia-X's tools write a key's name as its `controller`, and the DID as its `id`.
        let (by_id, by_controller) = (named("id"), named("controller"));
        let mut listed = Vec::new();
        for entry in all(purpose.as_str()) {
            let name = json::id_of(entry).or(entry.get("publicKey").and_then(Value::as_str));
            let Some(id) = name.map(|it| self.full_name(it)) else { continue };
            let find = |among: &[(Option<String>, &Value)]| {
                among
                    .iter()
                    .find(|(name, _)| name.as_ref() == Some(&id))
                    .map(|(_, it)| (*it).clone())
            };
            let method =
                Some(entry).filter(|it| AnyKey::is_in(it)).cloned().or_else(|| find(&by_id));
            let is_misnamed = method.is_none();
            let method = method.or_else(|| find(&by_controller).filter(|_| id.contains('#')));
            listed.push(Listed { id, method, is_misnamed });
        }
        listed
    }

    /// Reads a listed key. One at an address of its own is fetched, if `dids` is given.
    pub(crate) fn read_listed(
        &self,
        listed: &Listed,
        dids: Option<&dyn Resolve>,
    ) -> Result<ListedKey, Error> {
        let missing = || {
            Error::unavailable(format!(
                "{} lists the key {}, and does not hold it",
                self.id,
                quoted(&listed.id)
            ))
        };
        let Some(method) = &listed.method else {
            let address = Did::from_controller(&listed.id)
                .ok()
                .filter(|it| it.controller_url().is_some() && *it != self.id);
            let (address, dids) = address.zip(dids).ok_or_else(missing)?;
            let there = dids.resolve(&address)?;
            let source = there.source();
            let mut methods =
                [&*source].into_iter().chain(json::one_or_many(source.get("verificationMethod")));
            let is_meant = |it: &&Value| {
                let id = json::id_of(it).map(|id| there.full_name(id));
                AnyKey::is_in(it)
                    && (id.as_ref() == Some(&listed.id) || listed.id == address.as_str())
            };
            return read(methods.find(is_meant).ok_or_else(missing)?, &self.id, there.as_of);
        };
        let mut key = read(method, &self.id, self.as_of)?;
        if listed.is_misnamed {
            key.warnings.push(format!(
                "{} gives the key {} another `id`",
                self.id,
                quoted(&listed.id)
            ));
        }
        Ok(key)
    }
}

fn read(method: &Value, owner: &Did, as_of: Option<Timestamp>) -> Result<ListedKey, Error> {
    check_controller(method, owner)?;
    let lifetime = Lifetime::of(method)?;
    lifetime.check(as_of)?;
    let (key, warnings) = AnyKey::of_method(method)?;
    Ok(ListedKey { key, end: lifetime.end(), warnings })
}
