//! Finding the keys that may have made a signature.

use std::sync::Arc;

use serde_json::Value;

use super::Terms;
use crate::any_key::AnyKey;
use crate::did_document::ListedKey;
use crate::text::quoted;
use crate::{Did, DidDocument, Error, ErrorKind, Purpose, Timestamp, json};

/// Each costs a signature check.
const MOST_TRIED: usize = 16;

pub(super) struct Candidate {
    pub key: AnyKey,
    pub end: Option<Timestamp>,
    pub is_retired: bool,
    pub is_online: bool,
    pub warnings: Vec<String>,
    /// A document that carries authority could have named it so.
    pub is_strict: bool,
}

impl Candidate {
    /// Fails if this is an online key, unless it signed a `document` that is only a status list.
    /// A document that carries authority is never that, whatever it calls itself.
    pub(super) fn check_job(&self, document: &Value, terms: Terms<'_>) -> Result<(), Error> {
        let is_list = || {
            matches!(json::one_or_many(document.get("type")), [first, second]
                if first == "VerifiableCredential" && second == "BitstringStatusListCredential")
        };
        if !self.is_online || (terms.pinned.is_some() && is_list()) {
            return Ok(());
        }
        Err(Error::bad_proof(
            "it is signed with an online key, which signs no credential but a status list",
        ))
    }
}

pub(super) struct Candidates {
    pub keys: Vec<Candidate>,
    /// What to say if none of them made the signature, where that is not simply that it is wrong.
    pub otherwise: Option<Error>,
}

/// The key that `reference` names. Another DID's key is refused before anything is resolved.
///
/// On an ordinary document, a name that the signer does not list stands for each key that it does
/// list. The name is only a hint there, and people spell it in many ways.
pub(super) fn find(signer: &Did, reference: &str, terms: Terms<'_>) -> Result<Candidates, Error> {
    let owner = key_owner(reference);
    if !["", signer.as_str()].contains(&owner)
        && (terms.pinned.is_none() || owner.starts_with("did:"))
    {
        return Err(Error::bad_proof(format!(
            "the key {} does not belong to {signer}",
            quoted(reference)
        )));
    }
    let purposes =
        terms.purpose.map_or([Purpose::Assertion, Purpose::Authentication], |it| [it; 2]);
    let document = terms.dids.resolve(signer);
    let strictly = document.as_ref().map_err(Clone::clone).and_then(|document| {
        let [first, second] = purposes;
        let (key, end) = document
            .key_with_end(reference, first)
            .or_else(|_| document.key_with_end(reference, second))?;
        let (is_retired, warnings) = (document.has_retired(key), Vec::new());
        let is_online = document.online_keys().any(|it| it == key);
        Ok(Candidate {
            key: AnyKey::Own(key.clone()),
            end,
            is_retired,
            is_online,
            warnings,
            is_strict: true,
        })
    });
    if terms.pinned.is_none() {
        return Ok(Candidates { keys: vec![strictly?], otherwise: None });
    }
    let document = match (document, strictly) {
        (Ok(document), Ok(mut key)) => {
            if let Some(listed) = document
                .has_certificates()
                .then(|| as_written(&document, reference, purposes, terms))
            {
                key.warnings.extend(
                    listed.into_iter().flat_map(|it| it.keys).take(1).flat_map(|it| it.warnings),
                );
            }
            return Ok(Candidates { keys: vec![key], otherwise: None });
        }
        (Ok(document), Err(_)) => document,
        (Err(fault), _) => Arc::new(DidDocument::implied_as_written(signer).ok_or(fault)??),
    };
    as_written(&document, reference, purposes, terms)
}

fn as_written(
    document: &DidDocument,
    reference: &str,
    [first, second]: [Purpose; 2],
    terms: Terms<'_>,
) -> Result<Candidates, Error> {
    let candidate = |ListedKey { key, end, warnings }| {
        let is_retired = key.own().is_some_and(|it| document.has_retired(it));
        let is_online = document.online_keys().any(|it| key.own() == Some(it));
        Candidate { key, end, is_retired, is_online, warnings, is_strict: false }
    };
    let (signer, name, mut listed) =
        (document.id(), document.full_name(reference), document.listed(first));
    if second != first {
        listed.extend(document.listed(second));
    }
    let is_sole = name == signer.as_str() && listed.len() == 1;
    if let Some(named) = listed.iter().find(|it| it.id == name || is_sole) {
        let key = candidate(document.read_listed(named, Some(terms.dids))?);
        return Ok(Candidates { keys: vec![key], otherwise: None });
    }
    // Most such addresses hold a profile, and were never meant to vouch for a key.
    if listed.is_empty() && signer.controller_url().is_some() {
        return Err(Error::unsupported(format!(
            "the document at {signer} lists no key for {first}, so nothing ties a signature to it"
        )));
    }
    let (mut keys, mut unchecked) = (Vec::new(), None);
    for each in listed.iter().take(MOST_TRIED) {
        match document.read_listed(each, None) {
            Ok(mut key) => {
                let named = if name == signer.as_str() {
                    "no key".into()
                } else {
                    format!("the key {}", quoted(reference))
                };
                key.warnings.push(format!(
                    "it names {named}, and is signed with the one that is listed as {}",
                    quoted(&each.id)
                ));
                keys.push(candidate(key));
            }
            Err(fault)
                if matches!(fault.kind(), ErrorKind::Unsupported | ErrorKind::Unavailable) =>
            {
                unchecked = Some(fault)
            }
            Err(_) => {}
        }
    }
    let otherwise = match unchecked {
        Some(fault) => fault,
        None if listed.len() > MOST_TRIED => {
            Error::limit(format!("it names no key that is listed, and only {MOST_TRIED} are tried"))
        }
        None if name == signer.as_str() => {
            Error::bad_proof(format!("no key that {signer} lists for {first} made this signature"))
        }
        None => Error::bad_proof(format!(
            "{signer} does not list the key {} for {first}",
            quoted(reference)
        )),
    };
    if keys.is_empty() {
        return Err(otherwise);
    }
    Ok(Candidates { keys, otherwise: Some(otherwise) })
}

/// What comes before a key's fragment, and in a DID before its query.
pub(super) fn key_owner(key_id: &str) -> &str {
    let ends: &[char] = if key_id.starts_with("did:") { &['#', '?'] } else { &['#'] };
    key_id.split(ends).next().unwrap_or_default()
}
