//! Expanded JSON-LD as RDF. This is ours because the library's own step skips what it cannot
//! express, and writes some numbers and characters unlike the JavaScript signers.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, Quad, Subject, Term};
use serde_json::{Map, Value};
use sha2::{Digest as _, Sha256};

use super::too_much_work;
use crate::model::is_url;
use crate::text::quoted;
use crate::{Error, json};

const JSON_LITERAL: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON";

/// Each quad repeats its subject and predicate, so a long name with many values multiplies.
const MOST_NAME_BYTES: usize = 16 << 20;

#[derive(Default)]
struct Dataset {
    /// One for each value in the document, so a repeated value is here twice.
    quads: Vec<Quad>,
    name_bytes: usize,
}

/// The hash of the way to a value. It names the value's blank node, if it has one.
#[derive(Clone, Copy)]
struct Place(u128);

impl Place {
    const ROOT: Self = Self(0);
    /// Where the nodes are that the document gives a label.
    const LABELLED: Self = Self(1);

    fn inner(self, name: &str, index: usize) -> Self {
        let hash = Sha256::new().chain_update(self.0.to_be_bytes());
        let hash = hash.chain_update(index.to_be_bytes()).chain_update(name).finalize();
        Self(u128::from_be_bytes(hash.first_chunk().copied().unwrap_or_default()))
    }

    fn blank(self) -> Subject {
        BlankNode::new_from_unique_id(self.0).into()
    }
}

fn named(id: &Value) -> Result<Subject, Error> {
    match id.as_str().unwrap_or_default() {
        label if label.starts_with("_:") => Ok(Place::LABELLED.inner(label, 0).blank()),
        name => iri(name).map(Subject::from),
    }
}

/// The document's own node, and all of its quads.
pub(super) fn of(expanded: &Value) -> Result<(Subject, Vec<Quad>), Error> {
    let [Value::Object(root)] = json::one_or_many(Some(expanded)) else {
        return Err(Error::malformed("the document must describe exactly one thing"));
    };
    let mut dataset = Dataset::default();
    Ok((dataset.node(root, Place::ROOT, &GraphName::DefaultGraph)?, dataset.quads))
}

impl Dataset {
    fn add(
        &mut self,
        subject: &Subject,
        predicate: impl Into<NamedNode>,
        object: impl Into<Term>,
        graph: &GraphName,
    ) -> Result<(), Error> {
        let quad = Quad::new(subject.clone(), predicate, object, graph.clone());
        self.name_bytes += quad.predicate.as_str().len();
        if let Subject::NamedNode(name) = subject {
            self.name_bytes += name.as_str().len();
        }
        if let GraphName::NamedNode(name) = graph {
            self.name_bytes += name.as_str().len();
        }
        self.quads.push(quad);
        if self.name_bytes > MOST_NAME_BYTES { Err(too_much_work("long names")) } else { Ok(()) }
    }

    fn node(
        &mut self,
        node: &Map<String, Value>,
        place: Place,
        graph: &GraphName,
    ) -> Result<Subject, Error> {
        let subject = match node.get("@id") {
            Some(id) => named(id)?,
            None => place.blank(),
        };
        for (key, values) in node {
            for (index, value) in json::one_or_many(Some(values)).iter().enumerate() {
                let inner = || place.inner(key, index);
                match key.as_str() {
                    "@id" => {}
                    "@type" => self.add(&subject, rdf::TYPE, named(value)?, graph)?,
                    "@graph" => self.inner_graph(&subject, value, inner())?,
                    "@included" | "@reverse" | "@index" => return Err(dropped(key)),
                    property => {
                        let object = self.object(value, inner, graph)?;
                        self.add(&subject, iri(property)?, object, graph)?;
                    }
                }
            }
        }
        Ok(subject)
    }

    fn inner_graph(&mut self, name: &Subject, member: &Value, place: Place) -> Result<(), Error> {
        let name = match name.clone() {
            Subject::NamedNode(name) => GraphName::from(name),
            Subject::BlankNode(name) => GraphName::from(name),
        };
        let before = self.quads.len();
        let node =
            member.as_object().filter(|it| !it.contains_key("@value") && !it.contains_key("@list"));
        node.map(|node| self.node(node, place, &name)).transpose()?;
        if self.quads.len() == before {
            Err(dropped("a bare value where a whole document belongs"))
        } else {
            Ok(())
        }
    }

    fn object(
        &mut self,
        value: &Value,
        place: impl Fn() -> Place,
        graph: &GraphName,
    ) -> Result<Term, Error> {
        let members = value
            .as_object()
            .filter(|it| !it.contains_key("@index"))
            .ok_or_else(|| dropped("@index"))?;
        if let Some(scalar) = members.get("@value") {
            return literal(scalar, value).map(Term::from);
        }
        let Some(items) = members.get("@list") else {
            return self.node(members, place(), graph).map(Term::from);
        };
        self.list(json::one_or_many(Some(items)), place(), graph)
    }

    fn list(&mut self, items: &[Value], place: Place, graph: &GraphName) -> Result<Term, Error> {
        items.iter().enumerate().rev().try_fold(rdf::NIL.into(), |rest: Term, (index, item)| {
            let cell = place.inner("cell", index).blank();
            let first = self.object(item, || place.inner("item", index), graph)?;
            self.add(&cell, rdf::FIRST, first, graph)?;
            self.add(&cell, rdf::REST, rest, graph)?;
            Ok(cell.into())
        })
    }
}

fn dropped(what: &str) -> Error {
    Error::malformed(format!(
        "not strict JSON-LD: {what} has no place in RDF, and would go unsigned"
    ))
}

fn iri(text: &str) -> Result<NamedNode, Error> {
    if is_url(text) {
        return Ok(NamedNode::new_unchecked(text));
    }
    Err(Error::malformed(format!(
        "not strict JSON-LD: {} is neither a defined term nor an absolute IRI",
        quoted(text)
    )))
}

fn literal(value: &Value, object: &Value) -> Result<Literal, Error> {
    let member = |name| object.get(name).and_then(Value::as_str);
    if member("@type") == Some("@json") {
        let canonical = String::from_utf8(json::canonical(value)?).map_err(Error::malformed)?;
        return Ok(Literal::new_typed_literal(canonical, iri(JSON_LITERAL)?));
    }
    let stated = member("@type").map(iri).transpose()?;
    let (text, natural) = match (value, value.as_f64()) {
        (Value::String(text), _) => (text.clone(), xsd::STRING),
        (_, Some(number))
            if number.fract() != 0.0
                || number.abs() >= 1e21
                || stated == Some(xsd::DOUBLE.into()) =>
        {
            (double(number), xsd::DOUBLE)
        }
        (_, Some(whole)) => (format!("{:.0}", whole + 0.0), xsd::INTEGER),
        (other, None) => (other.to_string(), xsd::BOOLEAN),
    };
    let language = member("@language").map(str::to_ascii_lowercase);
    if language.as_ref().is_some_and(|tag| {
        tag.is_empty() || !tag.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
    }) {
        return Err(Error::malformed("not strict JSON-LD: `@language` is not a language tag"));
    }
    Ok(match (language, member("@direction")) {
        (language, Some(direction)) => {
            let datatype =
                format!("https://www.w3.org/ns/i18n#{}_{direction}", language.unwrap_or_default());
            Literal::new_typed_literal(text, iri(&datatype)?)
        }
        (Some(language), None) => Literal::new_language_tagged_literal_unchecked(text, language),
        (None, None) => Literal::new_typed_literal(text, stated.unwrap_or(natural.into())),
    })
}

/// Sixteen digits with trailing zeros cut, as JavaScript's `toExponential(15)` gives them.
fn double(number: f64) -> String {
    // JavaScript rounds an exact tie away from zero, and Rust to even. A nudge makes them agree.
    let exact = format!("{number:.40E}");
    let digits =
        exact.trim_start_matches('-').split('E').next().unwrap_or_default().trim_end_matches('0');
    let tie = digits.len() == 18 && digits.ends_with('5');
    let even_tie = tie && digits.as_bytes().get(16).is_some_and(|digit| digit % 2 == 0);
    let written = format!("{number:.15E}");
    let (mantissa, exponent) = written.split_once('E').unwrap_or_default();
    let mut mantissa = mantissa.to_owned();
    if even_tie && let Some(last) = mantissa.pop() {
        mantissa.push(char::from(last as u8 + 1));
    }
    let mantissa = mantissa.trim_end_matches('0');
    format!("{mantissa}{}E{exponent}", if mantissa.ends_with('.') { "0" } else { "" })
}
