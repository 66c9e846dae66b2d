//! A document's statements one by one, for the suites that let a holder show only some of them.

use std::collections::{BTreeSet, HashMap};

use oxrdf::{BlankNode, Quad, Term};
use serde_json::Value;

use super::{quads, rdfc};
use crate::{Error, Pinned};

/// Statements, with the canonical number of each blank node.
///
/// A blank node is known by its place in the JSON. So it is the same node in a document and in an
/// excerpt of it, as long as the excerpt keeps each array item at its index.
pub(crate) struct Graph {
    quads: Vec<Quad>,
    numbers: HashMap<BlankNode, usize>,
}

impl Graph {
    /// The graph of a document, under all the rules of [`canonicalize`](super::canonicalize).
    pub(crate) fn of(document: &Value, pinned: &Pinned) -> Result<Self, Error> {
        super::with_quads(document, pinned, Self::new)
    }

    /// The graph of an excerpt in which `gap` stands for each array item that is left out.
    pub(crate) fn of_excerpt(excerpt: &Value, gap: &str, pinned: &Pinned) -> Result<Self, Error> {
        super::screened(excerpt, |excerpt| {
            let (_, mut quads) = quads::of(&super::expanded(excerpt, pinned)?)?;
            quads.retain(|quad| match &quad.object {
                Term::NamedNode(node) => node.as_str() != gap,
                Term::Literal(literal) => literal.value() != gap,
                _ => true,
            });
            Self::new(quads)
        })
    }

    fn new(quads: Vec<Quad>) -> Result<Self, Error> {
        Ok(Self { numbers: rdfc::numbers(&quads)?, quads })
    }

    pub(crate) fn blank_nodes(&self) -> usize {
        self.numbers.len()
    }

    /// The sorted N-Quads, in which the blank node with the number `n` is called `labels[n]`.
    pub(crate) fn lines(&self, labels: &[String]) -> BTreeSet<String> {
        rdfc::lines(&self.quads, |node| {
            let label = self.numbers.get(node).and_then(|number| labels.get(*number));
            format!("_:{}", label.map_or("", String::as_str))
        })
    }

    /// For each blank node in canonical order, its number in `whole`. `None` if one is not there.
    pub(crate) fn numbers_in(&self, whole: &Self) -> Option<Vec<usize>> {
        let mut nodes = Vec::from_iter(&self.numbers);
        nodes.sort_unstable_by_key(|(_, number)| **number);
        nodes.into_iter().map(|(node, _)| whole.numbers.get(node).copied()).collect()
    }
}
