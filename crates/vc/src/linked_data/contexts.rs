//! Rewriting a document's contexts into forms that mean the same, and that the library takes.

use std::borrow::Cow;

use serde_json::Value;

use super::too_much_work;
use crate::pinned::resolved;
use crate::{Error, Pinned, json};

const MOST_WRITTEN_OUT: usize = 128;

/// Whether an inline context is written `{"@context": {…}}`, as a context's own file is. JSON-LD
/// forbids that, and jsonld.js reads it.
pub fn has_wrapped_context(document: &Value) -> bool {
    match document {
        Value::Array(items) => items.iter().any(has_wrapped_context),
        Value::Object(members) => members.iter().any(|(name, value)| match name.as_str() {
            "@context" => json::one_or_many(Some(value)).iter().any(|it| wrapped(it).is_some()),
            _ => has_wrapped_context(value),
        }),
        _ => false,
    }
}

fn wrapped(context: &Value) -> Option<&Value> {
    context.as_object().filter(|it| it.len() == 1)?.get("@context")
}

pub(super) fn unwrapped(document: &Value) -> Result<Cow<'_, Value>, Error> {
    if !has_wrapped_context(document) {
        return Ok(Cow::Borrowed(document));
    }
    let mut document = document.clone();
    rewrite(&mut document, &mut |context| {
        Ok(json::one_or_many(wrapped(context).or(Some(context))).to_vec())
    })?;
    Ok(Cow::Owned(document))
}

/// The document with each context written out in place of its URL.
///
/// The library remembers which URL a term with a context of its own came from, and so takes two
/// alike definitions of a protected term for a redefinition. Written out, neither has a URL.
pub(super) fn written_out(document: &Value, pinned: &Pinned) -> Result<Value, Error> {
    let (mut document, mut left) = (document.clone(), MOST_WRITTEN_OUT);
    rewrite(&mut document, &mut |context| write_out(context, pinned, &mut left))?;
    Ok(document)
}

fn write_out(context: &Value, pinned: &Pinned, left: &mut usize) -> Result<Vec<Value>, Error> {
    let Value::String(url) = context else { return Ok(vec![context.clone()]) };
    *left = left.checked_sub(1).ok_or_else(|| too_much_work("contexts"))?;
    let mut file = pinned.document(url)?;
    rewrite(&mut file, &mut |inner| Ok(vec![with_full_urls(inner, url)?]))?;
    let mut parts = Vec::new();
    for part in json::one_or_many(file.get("@context")) {
        parts.extend(write_out(part, pinned, left)?);
    }
    // Only a document's own context may set its base.
    parts.iter_mut().filter_map(Value::as_object_mut).for_each(|it| drop(it.remove("@base")));
    Ok(parts)
}

fn with_full_urls(context: &Value, base: &str) -> Result<Value, Error> {
    let mut context = context.clone();
    match &mut context {
        Value::String(url) => *url = resolved(url, base),
        Value::Object(terms) => {
            for (term, definition) in terms {
                match definition {
                    Value::String(url) if term == "@import" => *url = resolved(url, base),
                    _ => rewrite(definition, &mut |inner| Ok(vec![with_full_urls(inner, base)?]))?,
                }
            }
        }
        _ => {}
    }
    Ok(context)
}

type Rewrite<'a> = &'a mut dyn FnMut(&Value) -> Result<Vec<Value>, Error>;

/// Replaces each item of each `@context` in a document. It does not look inside a context.
fn rewrite(value: &mut Value, with: Rewrite<'_>) -> Result<(), Error> {
    match value {
        Value::Array(items) => items.iter_mut().try_for_each(|item| rewrite(item, with)),
        Value::Object(members) => members.iter_mut().try_for_each(|(name, member)| {
            if name != "@context" {
                return rewrite(member, with);
            }
            let items = if member.is_array() {
                json::one_or_many(Some(member))
            } else {
                std::slice::from_ref(&*member)
            };
            let mut items = items.iter().map(&mut *with).collect::<Result<Vec<_>, _>>()?.concat();
            *member =
                if items.len() == 1 && !member.is_array() { items.remove(0) } else { items.into() };
            Ok(())
        }),
        _ => Ok(()),
    }
}
