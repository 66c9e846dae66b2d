//! JSON-LD expansion by the `json-ld` crate, with only pinned contexts.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Poll, Waker};

use json_ld::expansion::{Action, Expand, Options, Policy};
use json_ld::syntax::{self, IntoJsonWithContext, TryFromJson};
use json_ld::{BlankIdBuf, Context, Iri, IriBuf, LoadError, Loader, Process, RemoteDocument};
use serde_json::Value;

use crate::text::shortened;
use crate::{Error, Pinned, json};

type Processed = Context<IriBuf, BlankIdBuf>;

/// Processed contexts, by their list of URLs. Processing them is most of the cost of expansion.
#[derive(Default)]
pub(crate) struct ContextCache(Mutex<HashMap<String, Arc<Processed>>>);

impl fmt::Debug for ContextCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ContextCache")
    }
}

struct PinnedLoader<'a> {
    pinned: &'a Pinned,
    /// The library's own error would bury the advice to pin a context.
    refusal: RefCell<Option<Error>>,
}

impl Loader for PinnedLoader<'_> {
    async fn load(&self, url: &Iri) -> Result<RemoteDocument<IriBuf>, LoadError> {
        match self.pinned.document(url.as_str()) {
            Ok(document) => {
                Ok(RemoteDocument::new(Some(url.to_owned()), None, to_syntax(&document)))
            }
            Err(error) => {
                Err(LoadError::new(url.to_owned(), self.refusal.borrow_mut().insert(error).clone()))
            }
        }
    }
}

impl PinnedLoader<'_> {
    /// Nothing that the loader does waits, so one poll finishes any of the library's futures.
    fn run<T, E: fmt::Display>(
        &self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Error> {
        let polled =
            Box::pin(work).as_mut().poll(&mut std::task::Context::from_waker(Waker::noop()));
        let Poll::Ready(result) = polled else {
            return Err(Error::unavailable("JSON-LD processing stalled"));
        };
        result.map_err(|fault| self.refusal.take().unwrap_or_else(|| invalid(fault)))
    }

    fn processed(&self, context: &Value) -> Result<Arc<Processed>, Error> {
        const MOST_CACHED: usize = 32;
        let cache = || self.pinned.processed.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = context.to_string();
        if let Some(processed) = cache().get(&key) {
            return Ok(Arc::clone(processed));
        }
        let written =
            syntax::context::Context::try_from_json(to_syntax(context)).map_err(invalid)?;
        // The short form of this call prints its warnings, which quote the document.
        let (mut names, empty) = ((), Processed::default());
        let processing =
            written.process_full(&mut names, &empty, self, None, Default::default(), ());
        let processed = Arc::new(self.run(processing)?.into_processed());
        if json::one_or_many(Some(context)).iter().all(Value::is_string) {
            let mut cache = cache();
            if cache.len() >= MOST_CACHED {
                cache.clear();
            }
            cache.insert(key, Arc::clone(&processed));
        }
        Ok(processed)
    }
}

fn invalid(fault: impl fmt::Display) -> Error {
    let fault = shortened(&fault.to_string(), 300);
    let hint = if fault.contains("expansion") {
        "; every member and type must be defined by a context"
    } else {
        ""
    };
    Error::malformed(format!("not strict JSON-LD: {fault}{hint}"))
}

/// The library's errors are of several types, and only their words say this in each.
pub(super) fn is_redefinition(fault: &Error) -> bool {
    fault.to_string().contains("Protected term redefinition")
}

/// The expanded form of a document.
pub(super) fn expand(document: &Value, pinned: &Pinned) -> Result<Value, Error> {
    // Screening refuses what is known to make the library panic. A prefix can still put it together.
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| by_library(document, pinned)))
        .unwrap_or_else(|_| {
            Err(Error::unsupported("the JSON-LD library cannot read an address in it"))
        })
}

fn by_library(document: &Value, pinned: &Pinned) -> Result<Value, Error> {
    let loader = PinnedLoader { pinned, refusal: RefCell::default() };
    let context = loader.processed(document.get("@context").unwrap_or(&Value::Null))?;
    let members = document.as_object().into_iter().flatten().filter(|(key, _)| *key != "@context");
    let body = syntax::Value::Object(
        members.map(|(key, value)| (key.as_str().into(), to_syntax(value))).collect(),
    );
    let policy = Policy { invalid: Action::Reject, vocab: Action::Keep, allow_undefined: false };
    let options = Options { policy, ..Options::default() };
    let expanded =
        loader.run(body.expand_full(&mut (), (*context).clone(), None, &loader, options, ()))?;
    Ok(expanded.into_iter().map(|object| from_syntax(object.into_json_with(&()))).collect())
}

fn to_syntax(value: &Value) -> syntax::Value {
    match value {
        Value::Null => syntax::Value::Null,
        Value::Bool(value) => syntax::Value::Boolean(*value),
        Value::Number(number) => {
            number.to_string().parse().map_or(syntax::Value::Null, syntax::Value::Number)
        }
        Value::String(text) => syntax::Value::String(text.as_str().into()),
        Value::Array(items) => syntax::Value::Array(items.iter().map(to_syntax).collect()),
        Value::Object(members) => syntax::Value::Object(
            members.iter().map(|(key, value)| (key.as_str().into(), to_syntax(value))).collect(),
        ),
    }
}

fn from_syntax(value: syntax::Value) -> Value {
    match value {
        syntax::Value::Null => Value::Null,
        syntax::Value::Boolean(value) => value.into(),
        syntax::Value::Number(number) => number.as_str().parse().map_or(Value::Null, Value::Number),
        syntax::Value::String(text) => text.as_str().into(),
        syntax::Value::Array(items) => items.into_iter().map(from_syntax).collect(),
        syntax::Value::Object(members) => members
            .into_iter()
            .map(|entry| (entry.key.as_str().to_owned(), from_syntax(entry.value)))
            .collect(),
    }
}
