//! RDF Dataset Canonicalization (RDFC-1.0), with a bound on its work.
//!
//! This is ours because `rdf-canon` bounds only its recursive calls. Within one call it tries every
//! order of a list in which one node may stand many times, which never ends for an honest
//! presentation of two credentials that share a nested object with a dozen claims.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use oxrdf::{BlankNode, GraphName, Quad, Subject, Term};
use sha2::{Digest as _, Sha256, Sha384};

use super::too_much_work;
use crate::{Curve, Error};

/// Counted in short hashes and labels. Honest documents need a few dozen for each blank node.
const MOST_WORK: usize = 250_000;

/// How many alike nodes one path may pass through, which also bounds the recursion.
const LONGEST_PATH: usize = 256;

/// A blank node, by its place in [`Dataset::mentions`].
type Node = usize;

/// Nodes in the order in which they got their temporary labels.
type Issued = Vec<Node>;

enum Part {
    Blank(Node),
    /// Already in N-Quads, and empty for the default graph.
    Fixed(String),
}

struct Statement<'a> {
    predicate: &'a str,
    /// The subject, the object and the graph.
    parts: [Part; 3],
}

impl Statement<'_> {
    fn blanks(&self) -> impl Iterator<Item = (char, Node)> {
        ['s', 'o', 'g'].into_iter().zip(&self.parts).filter_map(|(position, part)| match part {
            Part::Blank(node) => Some((position, *node)),
            Part::Fixed(_) => None,
        })
    }

    fn line(&self, label: impl Fn(Node) -> String) -> String {
        let [subject, object, graph] = self.parts.each_ref().map(|part| match part {
            Part::Blank(node) => Cow::Owned(label(*node)),
            Part::Fixed(text) => Cow::Borrowed(text.as_str()),
        });
        let gap = if graph.is_empty() { "" } else { " " };
        [&subject, " <", self.predicate, "> ", &object, gap, &graph, " .\n"].concat()
    }
}

struct Dataset<'a> {
    curve: Curve,
    mentions: BTreeMap<Node, Vec<&'a Statement<'a>>>,
    first_degree: HashMap<Node, String>,
    canonical: HashMap<Node, usize>,
    work: Cell<usize>,
}

pub(super) fn canonicalize(quads: &[Quad], curve: Curve) -> Result<String, Error> {
    let (statements, _) = statements(quads);
    let dataset = labelled(&statements, curve)?;
    Ok(sorted_lines(statements.iter(), |node| dataset.label(node, &[]).unwrap_or_default()))
}

/// The number in each blank node's canonical label, by SHA-256.
pub(super) fn numbers(quads: &[Quad]) -> Result<HashMap<BlankNode, usize>, Error> {
    let (statements, nodes) = statements(quads);
    let numbers = labelled(&statements, Curve::P256)?.canonical.into_iter();
    Ok(numbers.filter_map(|(node, number)| Some(((*nodes.get(node)?).clone(), number))).collect())
}

/// The quads in canonical form, but for the labels of their blank nodes.
pub(super) fn lines(quads: &[Quad], label: impl Fn(&BlankNode) -> String) -> BTreeSet<String> {
    let (statements, nodes) = statements(quads);
    let label = |node: Node| nodes.get(node).map(|it| label(it)).unwrap_or_default();
    statements.iter().map(|it| it.line(label)).collect()
}

fn labelled<'a>(statements: &'a [Statement<'a>], curve: Curve) -> Result<Dataset<'a>, Error> {
    let mut dataset = Dataset {
        curve,
        mentions: BTreeMap::new(),
        first_degree: HashMap::new(),
        canonical: HashMap::new(),
        work: Cell::new(0),
    };
    for statement in statements {
        for node in statement.blanks().map(|it| it.1).collect::<HashSet<_>>() {
            dataset.mentions.entry(node).or_default().push(statement);
        }
    }
    dataset.label_all()?;
    Ok(dataset)
}

/// With the blank node that each [`Node`] stands for.
fn statements(quads: &[Quad]) -> (Vec<Statement<'_>>, Vec<&BlankNode>) {
    let (mut places, mut nodes, mut seen) = (HashMap::new(), Vec::new(), HashSet::new());
    let mut blank = |node| {
        Part::Blank(*places.entry(node).or_insert_with(|| {
            nodes.push(node);
            nodes.len() - 1
        }))
    };
    let mut statements = Vec::new();
    for quad in quads.iter().filter(|quad| seen.insert(*quad)) {
        let subject = match &quad.subject {
            Subject::BlankNode(node) => blank(node),
            other => Part::Fixed(other.to_string()),
        };
        let object = match &quad.object {
            Term::BlankNode(node) => blank(node),
            other => Part::Fixed(other.to_string()),
        };
        let graph = match &quad.graph_name {
            GraphName::BlankNode(node) => blank(node),
            GraphName::NamedNode(name) => Part::Fixed(name.to_string()),
            GraphName::DefaultGraph => Part::Fixed(String::new()),
        };
        statements.push(Statement {
            predicate: quad.predicate.as_str(),
            parts: [subject, object, graph],
        });
    }
    (statements, nodes)
}

fn sorted_lines<'a>(
    statements: impl Iterator<Item = &'a Statement<'a>>,
    label: impl Fn(Node) -> String,
) -> String {
    let mut lines: Vec<String> = statements.map(|it| it.line(&label)).collect();
    lines.sort_unstable();
    lines.concat()
}

impl Dataset<'_> {
    fn label_all(&mut self) -> Result<(), Error> {
        let mut by_hash: BTreeMap<String, Vec<Node>> = BTreeMap::new();
        for (node, statements) in &self.mentions {
            let label = |other| if other == *node { "_:a" } else { "_:z" }.into();
            let hash = self.hash(&sorted_lines(statements.iter().copied(), label));
            by_hash.entry(hash.clone()).or_default().push(*node);
            self.first_degree.insert(*node, hash);
        }
        let (unique, alike): (Vec<_>, Vec<_>) = by_hash.into_values().partition(|it| it.len() == 1);
        self.fix_labels(unique.into_iter().flatten());
        for nodes in alike {
            let unlabelled = nodes.into_iter().filter(|node| !self.canonical.contains_key(node));
            let paths = unlabelled.map(|node| self.n_degree(node, vec![node]));
            let mut paths = paths.collect::<Result<Vec<_>, _>>()?;
            paths.sort_by(|one, other| one.0.cmp(&other.0));
            self.fix_labels(paths.into_iter().flat_map(|(_, issued)| issued));
        }
        Ok(())
    }

    fn fix_labels(&mut self, nodes: impl Iterator<Item = Node>) {
        for node in nodes {
            let next = self.canonical.len();
            self.canonical.entry(node).or_insert(next);
        }
    }

    fn label(&self, node: Node, issued: &[Node]) -> Option<String> {
        let temporary = || issued.iter().position(|it| *it == node).map(|at| format!("_:b{at}"));
        self.canonical.get(&node).map(|number| format!("_:c14n{number}")).or_else(temporary)
    }

    /// The specification's Hash N-Degree Quads.
    fn n_degree(&self, node: Node, mut issued: Issued) -> Result<(String, Issued), Error> {
        let mut related: BTreeMap<String, Vec<Node>> = BTreeMap::new();
        for statement in self.mentions.get(&node).into_iter().flatten() {
            self.spend(1 + statement.predicate.len() / 256, &issued)?;
            for (position, other) in statement.blanks().filter(|it| it.1 != node) {
                let name = self.label(other, &issued);
                let name = name.as_ref().or(self.first_degree.get(&other)).map_or("", |it| it);
                let input = match position {
                    'g' => format!("g{name}"),
                    _ => format!("{position}<{}>{name}", statement.predicate),
                };
                related.entry(self.hash(&input)).or_default().push(other);
            }
        }
        let mut described = String::new();
        for (hash, mut order) in related {
            order.sort_unstable();
            let mut least = self.path(&order, &issued)?;
            while next_order(&mut order) {
                let other = self.path(&order, &issued)?;
                if other.0 < least.0 {
                    least = other;
                }
            }
            described.extend([hash, least.0]);
            issued = least.1;
        }
        Ok((self.hash(&described), issued))
    }

    fn path(&self, order: &[Node], issued: &[Node]) -> Result<(String, Issued), Error> {
        let (mut path, mut issued, mut new) = (String::new(), issued.to_vec(), Vec::new());
        for node in order {
            self.spend(1, &issued)?;
            path += &self.label(*node, &issued).unwrap_or_else(|| {
                new.push((*node, issued.len()));
                issued.push(*node);
                format!("_:b{}", issued.len() - 1)
            });
        }
        for (node, number) in new {
            let (hash, further) = self.n_degree(node, issued)?;
            path += &format!("_:b{number}<{hash}>");
            issued = further;
        }
        Ok((path, issued))
    }

    fn spend(&self, work: usize, issued: &[Node]) -> Result<(), Error> {
        self.work.set(self.work.get() + work);
        if self.work.get() > MOST_WORK || issued.len() > LONGEST_PATH {
            return Err(too_much_work("alike blank nodes"));
        }
        Ok(())
    }

    fn hash(&self, text: &str) -> String {
        let bytes = match self.curve {
            Curve::P384 => Sha384::digest(text).to_vec(),
            _ => Sha256::digest(text).to_vec(),
        };
        let digits = bytes.into_iter().flat_map(|byte| [byte >> 4, byte & 15]);
        digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect()
    }
}

/// Steps to the next order in lexicographic sequence, so that equal items are never exchanged.
fn next_order(order: &mut [Node]) -> bool {
    let rise = order.windows(2).rposition(|pair| pair.first() < pair.last());
    let Some([pivot, rest @ ..]) = rise.and_then(|at| order.get_mut(at..)) else { return false };
    rest.reverse();
    if let Some(next) = rest.iter_mut().find(|it| **it > *pivot) {
        std::mem::swap(pivot, next);
    }
    true
}
