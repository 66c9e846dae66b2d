//! What a verifier reads from the JSON must be what the signed graph says.
//!
//! One graph can be written in many ways: with a member under its full IRI or an alias, on a second
//! copy of the node, or beside a decoy that an inline context gives another meaning. The signature
//! holds for all of them.

use std::collections::HashMap;

use oxrdf::vocab::rdf;
use oxrdf::{GraphName, Quad, Subject, Term};
use serde_json::Value;

use crate::{Error, json};

const CREDENTIALS: &str = "https://www.w3.org/2018/credentials#";
const EXPIRES: &str = "https://w3id.org/security#expiration";

/// Members whose values, or the `id`s of whose values, are read.
const READ: [&str; 8] = [
    "credentialSchema",
    "expirationDate",
    "holder",
    "issuanceDate",
    "issuer",
    "relatedResource",
    "validFrom",
    "validUntil",
];
const OF_ENTRY: [&str; 6] = [
    "statusPurpose",
    "statusListIndex",
    "statusListCredential",
    "statusSize",
    "revocationListIndex",
    "revocationListCredential",
];
const OF_LIST: [&str; 3] = ["statusPurpose", "encodedList", "ttl"];
const LIST_TYPES: [&str; 3] =
    ["BitstringStatusListCredential", "StatusList2021Credential", "RevocationList2020Credential"];

/// The default graph's statements, by subject.
struct Graph<'a>(HashMap<Term, Vec<&'a Quad>>);

impl Graph<'_> {
    fn objects(&self, node: &Term, wanted: impl Fn(&str) -> bool) -> Vec<&Term> {
        let quads = self.0.get(node).into_iter().flatten();
        quads.filter(|it| wanted(it.predicate.as_str())).map(|it| &it.object).collect()
    }

    /// Each version of the status vocabulary has its own namespace, so only the name is compared.
    fn described(&self, node: &Term, names: &[&str]) -> Vec<Vec<String>> {
        let values = |name: &&str| {
            let mut values =
                in_graph(&self.objects(node, |iri| iri.rsplit(['#', '/']).next() == Some(name)));
            values.dedup();
            values
        };
        names.iter().map(values).collect()
    }
}

pub(super) fn check(document: &Value, root: &Subject, quads: &[Quad]) -> Result<(), Error> {
    let (mut graph, root) = (Graph(HashMap::new()), Term::from(root.clone()));
    for quad in quads.iter().filter(|it| it.graph_name == GraphName::DefaultGraph) {
        graph.0.entry(quad.subject.clone().into()).or_default().push(quad);
    }
    let member = |name| graph.objects(&root, |iri| iri.strip_prefix(CREDENTIALS) == Some(name));
    let written = |name| json::one_or_many(document.get(name));

    for name in READ {
        agree(name, in_graph(&member(name)) == in_json(written(name)))?;
    }
    let expires = graph.objects(&root, |iri| iri == EXPIRES);
    agree("expires", in_graph(&expires) == in_json(written("expires")))?;
    let name = "verifiableCredential";
    agree(name, member(name).len() == written(name).len())?;
    if json::has_type(document, "VerifiableCredential") {
        let id = document.get("id").and_then(Value::as_str).unwrap_or_default();
        agree("id", in_graph(&[&root]) == [id])?;
    }

    let same_nodes = |name, members: &[&str]| {
        let (nodes, objects) = (member(name), written(name));
        let of_json = |object: &Value| -> Vec<_> {
            members.iter().map(|it| in_json(json::one_or_many(object.get(it)))).collect()
        };
        let same = nodes.len() == objects.len()
            && sorted(nodes.iter().map(|node| graph.described(node, members)))
                == sorted(objects.iter().map(of_json));
        agree(name, same)
    };
    same_nodes("credentialStatus", &OF_ENTRY)?;
    for kind in LIST_TYPES.into_iter().filter(|kind| json::has_type(document, kind)) {
        let classes = in_graph(&graph.objects(&root, |iri| iri == rdf::TYPE.as_str()));
        agree("type", classes.iter().any(|iri| iri.ends_with(&format!("#{kind}"))))?;
        same_nodes("credentialSubject", &OF_LIST)?;
    }
    Ok(())
}

fn agree(name: &str, same: bool) -> Result<(), Error> {
    same.then_some(()).ok_or_else(|| {
        Error::bad_proof(format!(
            "the JSON's `{name}` is not the one in its graph: it is hidden under another name, or has another meaning"
        ))
    })
}

/// A node without a name is the empty text, on both sides.
fn in_graph(terms: &[&Term]) -> Vec<String> {
    sorted(terms.iter().map(|term| match term {
        Term::NamedNode(node) => node.as_str().into(),
        Term::Literal(literal) => literal.value().into(),
        _ => String::new(),
    }))
}

fn in_json(values: &[Value]) -> Vec<String> {
    sorted(values.iter().map(|value| match json::id_of(value) {
        Some(text) => text.into(),
        None if value.is_object() => String::new(),
        None => value.to_string(),
    }))
}

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items
}
