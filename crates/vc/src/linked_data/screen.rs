//! What is refused, and what is counted, before JSON-LD expansion sees a document.

use serde_json::{Map, Value};

use super::too_much_work;
use crate::Error;
use crate::text::quoted;

const MOST_VALUES: usize = 20_000;
const MOST_OBJECTS: usize = 2000;
const MOST_CONTEXT_VALUES: usize = 2000;
const MOST_CONTEXT_URLS: usize = 128;

/// An inline context is processed again for each value that it is scoped to.
const MOST_CONTEXT_WORK: usize = 200_000;

/// Any value or term can be made as long as all of the inline contexts, by a chain of prefixes.
const MOST_EXPANDED_BYTES: usize = 64 << 20;

/// The keywords that a document may use. The rest drop data, or move it between objects.
const KEYWORDS: [&str; 8] =
    ["@context", "@id", "@type", "@value", "@language", "@direction", "@list", "@set"];

#[derive(Default)]
pub(super) struct Size {
    values: usize,
    objects: usize,
    context_values: usize,
    context_bytes: usize,
    context_urls: usize,
    scoped_urls: usize,
    pub needs_deep_stack: bool,
}

pub(super) fn check(document: &Value) -> Result<Size, Error> {
    let mut size = Size::default();
    size.data(document, 0)?;
    let context_work = size.values.saturating_mul(size.context_values + 200 * size.scoped_urls);
    let expanded_bytes = size.context_bytes.saturating_mul(size.values + size.context_values);
    let counts = [
        (expanded_bytes, MOST_EXPANDED_BYTES, "text in inline terms"),
        (size.values, MOST_VALUES, "values"),
        (size.objects, MOST_OBJECTS, "objects"),
        (size.context_values, MOST_CONTEXT_VALUES, "inline terms"),
        (size.context_urls, MOST_CONTEXT_URLS, "contexts"),
        (context_work, MOST_CONTEXT_WORK, "inline terms and values"),
    ];
    size.needs_deep_stack |= size.context_values > 0 || size.objects > 32;
    counts
        .iter()
        .find(|(count, most, _)| count > most)
        .map_or(Ok(size), |(.., what)| Err(too_much_work(what)))
}

impl Size {
    fn data(&mut self, value: &Value, depth: usize) -> Result<(), Error> {
        self.values += 1;
        self.needs_deep_stack |= depth > 5;
        match value {
            Value::Array(items) => items.iter().try_for_each(|item| self.data(item, depth + 1)),
            Value::Object(members) => self.object(members, depth),
            Value::String(text) if text.contains(':') => check_escapes(text),
            _ => Ok(()),
        }
    }

    fn object(&mut self, members: &Map<String, Value>, depth: usize) -> Result<(), Error> {
        self.objects += 1;
        let describes_value =
            members.contains_key("@language") || members.contains_key("@direction");
        if members.get("@value").map_or(describes_value, Value::is_null) {
            return Err(Error::malformed(
                "a value object has no `@value`, so JSON-LD would drop it unsigned",
            ));
        }
        if members.len() > 1 && ["@set", "@list"].iter().any(|it| members.contains_key(*it)) {
            return Err(Error::malformed("a member beside `@set` or `@list` would go unsigned"));
        }
        let names = ["id", "type", "@id", "@type"]
            .into_iter()
            .flat_map(|it| crate::json::one_or_many(members.get(it)));
        names
            .filter_map(Value::as_str)
            .chain(members.keys().map(String::as_str))
            .try_for_each(check_escapes)?;
        members.iter().try_for_each(|(key, value)| match key.as_str() {
            "@context" => self.context(value, false),
            key => check_keyword(key).and_then(|()| self.data(value, depth + 1)),
        })
    }

    fn context(&mut self, context: &Value, scoped: bool) -> Result<(), Error> {
        let terms = match context {
            Value::Array(all) => return all.iter().try_for_each(|it| self.context(it, scoped)),
            Value::Object(terms) => terms,
            _ => {
                context.as_str().map(check_escapes).transpose()?;
                self.context_urls += 1;
                self.scoped_urls += usize::from(scoped);
                return Ok(());
            }
        };
        for (term, definition) in terms {
            self.context_values += 1;
            if term == "@import" {
                self.context(definition, true)?;
            }
            let target = definition.get("@id").unwrap_or(definition);
            let settings = definition.as_object().into_iter().flat_map(Map::values);
            let texts = settings.chain([definition]).filter_map(Value::as_str);
            texts.clone().chain([term.as_str()]).try_for_each(check_escapes)?;
            self.context_bytes += texts.map(str::len).sum::<usize>();
            match target.as_str() {
                _ if term.starts_with('@') => {}
                Some(target) => check_alias(term, target)?,
                None if target.is_null() => {
                    return Err(Error::malformed(format!(
                        "the term {} is defined as null, so its values would go unsigned",
                        quoted(term)
                    )));
                }
                None => {}
            }
            definition.get("@context").iter().try_for_each(|inner| self.context(inner, true))?;
        }
        Ok(())
    }
}

/// The library panics on an address whose `%` escapes do not spell UTF-8.
fn check_escapes(text: &str) -> Result<(), Error> {
    let is_address = text.contains('%') && !text.contains(char::is_whitespace);
    if is_address && percent_encoding::percent_decode_str(text).decode_utf8().is_err() {
        return Err(Error::unsupported(format!(
            "{} has a `%` escape that is not UTF-8, which an RDF suite cannot take here",
            quoted(text)
        )));
    }
    Ok(())
}

/// Under another name, a keyword looks like a claim, and its value may be dropped.
fn check_alias(term: &str, target: &str) -> Result<(), Error> {
    let keyword =
        target.strip_prefix('@').or(Some(target).filter(|it| ["id", "type"].contains(it)));
    if keyword.is_some_and(|keyword| keyword != term || !["id", "type"].contains(&term)) {
        return Err(Error::malformed(format!(
            "an inline context makes {} stand for {}, which can leave data unsigned",
            quoted(term),
            quoted(target)
        )));
    }
    Ok(())
}

fn check_keyword(key: &str) -> Result<(), Error> {
    if key.starts_with('@') && !KEYWORDS.contains(&key) {
        return Err(Error::malformed(format!(
            "{} is not accepted: it can leave data unsigned, or out of sight",
            quoted(key)
        )));
    }
    Ok(())
}

/// A warning for each sort of thing in the JSON that a signature over its graph does not cover.
pub fn unsigned_by_rdf(document: &Value) -> Vec<String> {
    fn find<'a>(value: &'a Value, wanted: &impl Fn(&str, &Value) -> bool) -> Option<&'a str> {
        match value {
            Value::Array(items) => items.iter().find_map(|item| find(item, wanted)),
            Value::Object(members) => {
                members.iter().find_map(|(key, value)| match wanted(key, value) {
                    true => Some(key.as_str()),
                    false => find(value, wanted).filter(|_| key != "@context"),
                })
            }
            _ => None,
        }
    }
    fn is_empty(value: &Value) -> bool {
        value.as_array().map_or(value.is_null(), |items| items.iter().all(is_empty))
    }
    let empty = find(document, &|key, value| key != "@context" && is_empty(value));
    let inline = find(document, &|key, value| {
        key == "@context" && crate::json::one_or_many(Some(value)).iter().any(Value::is_object)
    });
    let empty = empty
        .map(|name| format!("{} is null or empty, which an RDF suite does not sign", quoted(name)));
    let inline = inline.map(|_| "an RDF suite does not sign an inline context, so the JSON's names may not be the issuer's".into());
    let wrapped = super::has_wrapped_context(document).then(|| {
        "an inline context is wrapped in a second `@context`, which JSON-LD forbids".into()
    });
    empty.into_iter().chain(inline).chain(wrapped).collect()
}
