//! JSON pointers (RFC 6901), and the part of a document that some of them select.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use crate::Error;
use crate::text::quoted;

const MOST_POINTERS: usize = 1000;

/// What says which thing an object is, and what its members mean. It goes with any part of it.
const IDENTITY: [&str; 5] = ["@context", "id", "@id", "type", "@type"];

pub(super) fn check_count(pointers: &[String]) -> Result<(), Error> {
    (pointers.len() <= MOST_POINTERS).then_some(()).ok_or_else(|| {
        Error::limit(format!(
            "there are over {MOST_POINTERS} pointers; point at what holds several"
        ))
    })
}

/// The selected members or items of one value, by name or index.
#[derive(Default)]
pub(super) struct Selection {
    is_whole: bool,
    inner: BTreeMap<String, Selection>,
}

impl Selection {
    /// Fails unless each pointer leads to something in `document`.
    pub(super) fn of(document: &Value, pointers: &[String]) -> Result<Self, Error> {
        check_count(pointers)?;
        let mut root = Self::default();
        for pointer in pointers {
            if document.pointer(pointer).is_none() {
                return Err(Error::malformed(format!(
                    "the credential has nothing at {}; a pointer looks like /credentialSubject/name",
                    quoted(pointer)
                )));
            }
            let steps =
                pointer.split('/').skip(1).map(|it| it.replace("~1", "/").replace("~0", "~"));
            steps.fold(&mut root, |at, step| at.inner.entry(step).or_default()).is_whole = true;
        }
        Ok(root)
    }

    /// What is selected of one member or item, if anything is.
    pub(super) fn at(&self, step: &str) -> Option<&Self> {
        if self.is_whole { Some(self) } else { self.inner.get(step) }
    }

    /// A copy of what is selected. With a `gap`, that text holds the place of each other array item.
    pub(super) fn excerpt(&self, value: &Value, gap: Option<&str>) -> Value {
        match value {
            Value::Object(members) if !self.is_whole => self.members(members, gap).into(),
            Value::Array(items) if !self.is_whole => {
                let item = |(index, item): (usize, &Value)| match self.inner.get(&index.to_string())
                {
                    Some(inner) => Some(inner.excerpt(item, gap)),
                    None => gap.map(|gap| left_out(item, gap)),
                };
                items.iter().enumerate().filter_map(item).collect()
            }
            _ => value.clone(),
        }
    }

    fn members(&self, members: &Map<String, Value>, gap: Option<&str>) -> Map<String, Value> {
        let member = |(name, value): (&String, &Value)| {
            // A blank node's own label is no claim, and could serve to recognize the holder.
            let is_label =
                name.ends_with("id") && value.as_str().is_some_and(|it| it.starts_with("_:"));
            if IDENTITY.contains(&name.as_str()) && (gap.is_some() || !is_label) {
                return Some((name.clone(), value.clone()));
            }
            Some((name.clone(), self.inner.get(name)?.excerpt(value, gap)))
        };
        members.iter().filter_map(member).collect()
    }
}

/// JSON-LD flattens an array in an array and drops a null, so these take as many places as before.
fn left_out(item: &Value, gap: &str) -> Value {
    match item {
        Value::Null => Value::Null,
        Value::Array(items) => items.iter().map(|it| left_out(it, gap)).collect(),
        _ => gap.into(),
    }
}
