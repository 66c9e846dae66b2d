//! The contexts and schemas that can be used without a fetch.

mod bundled;
mod missing;

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use bundled::{FIXED, REPLACEABLE};
pub(crate) use bundled::{STATUS_V1, UNDEFINED_TERMS_V2};
pub(crate) use missing::resolved;
use serde_json::Value;

use crate::linked_data::ContextCache;
use crate::text::{self, quoted};
use crate::{Error, ErrorKind, json};

/// The JSON-LD contexts and JSON Schemas at hand: those that come with Procura, and those that
/// the user has pinned. Nothing else is ever loaded.
#[derive(Debug, Clone, Default)]
pub struct Pinned {
    documents: BTreeMap<String, Arc<[u8]>>,
    pub(crate) processed: Arc<ContextCache>,
}

impl Pinned {
    /// Only what comes with Procura.
    pub fn bundled() -> &'static Self {
        static BUNDLED_ONLY: LazyLock<Pinned> = LazyLock::new(Pinned::default);
        &BUNDLED_ONLY
    }

    /// The URLs of the contexts that come with Procura.
    pub fn bundled_urls() -> impl Iterator<Item = &'static str> {
        FIXED.into_iter().chain(*REPLACEABLE).map(|(url, _)| url)
    }

    /// Whether this is one of the bundled contexts that no pin can replace.
    pub fn is_fixed(url: &str) -> bool {
        FIXED.iter().any(|(fixed, _)| *fixed == url)
    }

    pub(crate) fn is_pinned(&self, url: &str) -> bool {
        self.documents.contains_key(url)
    }

    /// Pins the bytes of a context or schema to its URL. A [fixed](Self::is_fixed) one cannot be replaced.
    pub fn pin(&mut self, url: &str, bytes: &[u8]) -> Result<(), Error> {
        if Self::is_fixed(url) {
            return Err(Error::malformed(format!(
                "{url} comes with Procura, and cannot be replaced"
            )));
        }
        if !crate::model::is_url(url) {
            return Err(Error::malformed(format!("{} is not a URL", quoted(url))));
        }
        let document = read(bytes)?;
        if !["@context", "$schema", "properties", "type"]
            .iter()
            .any(|name| document.get(name).is_some())
        {
            return Err(Error::malformed("it is neither a JSON-LD context nor a JSON Schema"));
        }
        self.documents.insert(url.into(), bytes.into());
        self.processed = Arc::default();
        Ok(())
    }

    /// Each URL that the user has pinned, with its bytes.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.documents.iter().map(|(url, bytes)| (url.as_str(), &**bytes))
    }

    /// Whether the URL is bundled or pinned.
    pub fn has(&self, url: &str) -> bool {
        self.bytes(url).is_some()
    }

    /// The file that is bundled or pinned for `url`.
    pub(crate) fn bytes(&self, url: &str) -> Option<&[u8]> {
        let among = |all: &[(&str, &'static str)]| {
            all.iter().find(|(it, _)| *it == url).map(|(_, text)| text.as_bytes())
        };
        among(&FIXED)
            .or_else(|| self.documents.get(url).map(|bytes| &**bytes))
            .or_else(|| among(&*REPLACEABLE))
    }

    pub(crate) fn document(&self, url: &str) -> Result<Value, Error> {
        let bytes = self
            .bytes(url)
            .ok_or_else(|| Error::new(ErrorKind::NotPinned, Self::how_to_pin(url)))?;
        // Some published contexts repeat a key, and every processor takes the last.
        serde_json::from_str(&text::decode(bytes)?).map_err(Error::malformed)
    }

    /// The sentence that tells a user what to do about a context or schema that is not here.
    pub fn how_to_pin(url: &str) -> String {
        let plain = url.bytes().all(|b| b.is_ascii_alphanumeric() || b":/._-".contains(&b));
        let shown = if plain && url.len() < 300 { url } else { "URL" };
        format!("{} is not pinned; if you trust it, run `procura context add {shown}`", quoted(url))
    }
}

fn read(bytes: &[u8]) -> Result<Value, Error> {
    let text = text::decode(bytes)?;
    serde_json::from_str(&text).or_else(|_| json::parse(text.as_bytes()))
}
