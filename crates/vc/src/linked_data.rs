//! JSON-LD to canonical RDF, strictly: whatever a processor would drop is an error, because a
//! signature over the graph would not cover it.

mod agreement;
mod contexts;
mod expand;
mod graph;
mod proof_options;
mod quads;
mod rdfc;
mod screen;

pub use contexts::has_wrapped_context;
pub(crate) use expand::ContextCache;
pub(crate) use graph::Graph;
use oxrdf::Quad;
pub(crate) use proof_options::canonicalize_options;
pub use screen::unsigned_by_rdf;
use serde_json::Value;

use crate::{Curve, Error, ErrorKind, Pinned};

/// The canonical N-Quads (RDFC-1.0) of a JSON-LD document, with the hash that `curve` goes with.
pub fn canonicalize(document: &Value, pinned: &Pinned, curve: Curve) -> Result<String, Error> {
    with_quads(document, pinned, |quads| canonicalize_quads(&quads, curve))
}

fn with_quads<T: Send>(
    document: &Value,
    pinned: &Pinned,
    then: impl FnOnce(Vec<Quad>) -> Result<T, Error> + Send,
) -> Result<T, Error> {
    screened(document, |document| {
        let (root, quads) = quads::of(&expanded(document, pinned)?)?;
        agreement::check(document, &root, &quads)?;
        then(quads)
    })
}

/// Works on a document that has passed screening, with a stack that is deep enough for it.
fn screened<T: Send>(
    document: &Value,
    work: impl FnOnce(&Value) -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let document = &*contexts::unwrapped(document)?;
    let work = || work(document);
    if !screen::check(document)?.needs_deep_stack {
        return work();
    }
    // The libraries recurse once a level, with large frames.
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(256 << 20).spawn_scoped(scope, work);
        thread
            .map_err(Error::unavailable)?
            .join()
            .map_err(|_| Error::malformed("the JSON-LD could not be processed"))?
    })
}

fn expanded(document: &Value, pinned: &Pinned) -> Result<Value, Error> {
    let outcome = match expand::expand(document, pinned) {
        Err(fault) if expand::is_redefinition(&fault) => {
            contexts::written_out(document, pinned).and_then(|it| expand::expand(&it, pinned))
        }
        outcome => outcome,
    };
    outcome.map_err(|fault| match fault.kind() {
        ErrorKind::NotPinned => pinned.refusal_of(document).unwrap_or(fault),
        _ => fault,
    })
}

#[doc(hidden)]
pub fn canonicalize_quads(quads: &[Quad], curve: Curve) -> Result<String, Error> {
    rdfc::canonicalize(quads, curve)
}

fn too_much_work(what: &str) -> Error {
    Error::limit(format!(
        "the document has more {what} than the limit `canonicalization_work` allows"
    ))
}
