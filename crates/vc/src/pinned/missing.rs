//! Which of the contexts that a document names are not at hand.

use std::collections::{BTreeSet, VecDeque};

use serde_json::Value;
use url::Url;

use super::{STATUS_V1, UNDEFINED_TERMS_V2};
use crate::text::quoted;
use crate::{Error, ErrorKind, Pinned, Secured, json};

const MOST_NAMED: usize = 256;

impl Pinned {
    /// The contexts that are neither bundled nor pinned, of all that a document names: in itself,
    /// in the credentials that it holds, and by way of pinned contexts. It may be a JWT.
    pub fn missing_for(&self, document: &Value) -> Vec<String> {
        let (mut waiting, mut seen, mut missing) = (VecDeque::new(), BTreeSet::new(), Vec::new());
        in_document(document, 2, &mut waiting);
        while let Some(url) = waiting.pop_front().filter(|_| seen.len() < MOST_NAMED) {
            if !seen.insert(url.clone()) {
                continue;
            }
            let Ok(context) = self.document(&url) else {
                missing.push(url);
                continue;
            };
            let mut imported = VecDeque::new();
            context.get("@context").iter().for_each(|it| in_context(it, &mut imported));
            waiting.extend(imported.iter().map(|it| resolved(it, &url)));
        }
        missing
    }

    /// Why a failed RDF proof shows nothing, if it was checked with a bundled context that its
    /// publisher may have changed since.
    pub(crate) fn doubt_about(&self, document: &Value) -> Option<Error> {
        let mut urls = json::one_or_many(document.get("@context")).iter().filter_map(Value::as_str);
        let url = urls.find(|url| self.may_be_old(url))?;
        let why = format!(
            "the proof fails with Procura's copy of {url}, which may not be the one that was signed \
             with; if you trust today's, run `procura context add {url}`"
        );
        Some(Error::new(ErrorKind::NotPinned, why))
    }

    /// Whether the copy in use is a bundled one of a context that is still edited.
    pub(crate) fn may_be_old(&self, url: &str) -> bool {
        let is_settled = Self::is_fixed(url) || [STATUS_V1, UNDEFINED_TERMS_V2].contains(&url);
        self.has(url) && !is_settled && !self.is_pinned(url)
    }

    /// The refusal of a document, which names all that it lacks.
    pub(crate) fn refusal_of(&self, document: &Value) -> Option<Error> {
        const MOST_SHOWN: usize = 16;
        let missing = self.missing_for(document);
        let shown: Vec<_> = missing.iter().take(MOST_SHOWN).map(|url| quoted(url)).collect();
        let more = if missing.len() > MOST_SHOWN { " and more" } else { "" };
        let why = match missing.as_slice() {
            [] => return None,
            [url] => Self::how_to_pin(url),
            _ => format!(
                "{}{more} are not pinned; if you trust them, run `procura context add --for FILE` on this document",
                shown.join(", ")
            ),
        };
        Some(Error::new(ErrorKind::NotPinned, why))
    }
}

/// A context's URL, as seen from the context at `base`.
pub(crate) fn resolved(reference: &str, base: &str) -> String {
    match (crate::model::is_url(reference), Url::parse(base).and_then(|it| it.join(reference))) {
        (false, Ok(url)) => url.into(),
        _ => reference.into(),
    }
}

/// `envelopes` is how many more may be opened, one inside the other.
fn in_document(value: &Value, envelopes: u8, found: &mut VecDeque<String>) {
    let opened = (envelopes > 0).then(|| Secured::new(value.clone()).ok()).flatten();
    let document = opened.as_ref().map_or(value, Secured::document);
    for (name, member) in document.as_object().into_iter().flatten() {
        match (name.as_str(), envelopes.checked_sub(1)) {
            ("verifiableCredential", Some(left)) => {
                json::one_or_many(Some(member)).iter().for_each(|it| in_document(it, left, found));
            }
            _ => in_member(name, member, found),
        }
    }
}

fn in_member(name: &str, value: &Value, found: &mut VecDeque<String>) {
    match value {
        _ if ["@context", "@import"].contains(&name) => in_context(value, found),
        Value::Array(items) => items.iter().for_each(|it| in_member(name, it, found)),
        Value::Object(members) => members.iter().for_each(|(name, it)| in_member(name, it, found)),
        _ => {}
    }
}

fn in_context(context: &Value, found: &mut VecDeque<String>) {
    for each in json::one_or_many(Some(context)) {
        match each {
            Value::String(url) => found.push_back(url.clone()),
            inline => in_member("", inline, found),
        }
    }
}
