//! Decentralized identifiers, and the address of a `did:web` or `did:webvh`.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use url::Url;

use crate::text::quoted;
use crate::{Error, PublicKey};

/// A decentralized identifier, without path, query or fragment. Compared byte for byte.
///
/// Whoever signs an ordinary credential may go by a URL in place of a DID. Only
/// [`from_controller`](Self::from_controller) gives such a one, so it never enters a chain.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Did(Arc<str>);

impl Did {
    const LONGEST: usize = 2048;

    /// The `did:key` of a public key.
    pub fn from_key(key: &PublicKey) -> Self {
        Self(format!("did:key:{key}").into())
    }

    /// The `did:web` whose document is hosted under `url`.
    pub fn from_web_url(url: &str) -> Result<Self, Error> {
        let refuse = |why| Error::malformed(format!("{} has no did:web: {why}", quoted(url)));
        let parsed = Url::parse(url).map_err(|_| refuse("write it like https://example.org"))?;
        let host = parsed.host_str().ok_or_else(|| refuse("it names no host"))?;
        let mut did = format!("did:web:{host}");
        if let Some(port) = parsed.port() {
            did += &format!("%3A{port}");
        }
        let path = parsed.path().trim_end_matches("/did.json").trim_end_matches("/.well-known");
        for segment in path.split('/').filter(|segment| !segment.is_empty()) {
            did += &format!(":{segment}");
        }
        let did: Self = did.parse().map_err(|_| refuse("use letters, digits, `.`, `-` and `_`"))?;
        did.web_url().map(|_| did)
    }

    /// Whoever controls the keys under this name: a DID, or the URL of a controller document.
    /// A fragment is dropped, and so is a DID's query.
    pub fn from_controller(name: &str) -> Result<Self, Error> {
        let whole = name.split('#').next().unwrap_or_default();
        let is_web = crate::model::is_url(whole)
            && Url::parse(whole).is_ok_and(|it| ["https", "http"].contains(&it.scheme()));
        if is_web && whole.len() <= Self::LONGEST {
            return Ok(Self(whole.into()));
        }
        whole.split('?').next().unwrap_or_default().parse().map_err(|_| {
            Error::unsupported(format!(
                "the signer {} is neither a DID nor a web address, so its key cannot be found",
                quoted(name)
            ))
        })
    }

    /// The address of its controller document, if this is a URL and not a DID.
    pub fn controller_url(&self) -> Option<&str> {
        Some(self.as_str()).filter(|it| !it.starts_with("did:"))
    }

    /// The identifier as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The method: `key` in `did:key:…`.
    pub fn method(&self) -> &str {
        self.0.split(':').nth(1).unwrap_or_default()
    }

    pub(crate) fn method_id(&self) -> &str {
        self.0.splitn(3, ':').nth(2).unwrap_or_default()
    }

    /// Whether this is a `did:web` or `did:webvh`, whose keys are published at a host and can change.
    pub fn is_hosted(&self) -> bool {
        matches!(self.method(), "web" | "webvh")
    }

    /// The `did:web` at the same address as this `did:webvh`.
    pub fn web_twin(&self) -> Result<Self, Error> {
        self.webvh_parts().map(|(_, twin)| twin)
    }

    /// The `https` address of a `did:webvh`'s log.
    pub fn log_url(&self) -> Result<String, Error> {
        let beside = self.web_twin()?.web_url()?;
        Ok(format!("{}did.jsonl", beside.trim_end_matches("did.json")))
    }

    /// A `did:webvh`'s SCID, and its twin.
    pub(crate) fn webvh_parts(&self) -> Result<(&str, Self), Error> {
        let parts = || {
            let (scid, address) = self.0.strip_prefix("did:webvh:")?.split_once(':')?;
            format!("z{scid}").parse::<crate::Digest>().ok()?;
            let twin = Self(format!("did:web:{address}").into());
            twin.web_url().is_ok().then_some((scid, twin))
        };
        parts().ok_or_else(|| {
            Error::malformed(format!(
                "{self} is not a valid did:webvh; one looks like did:webvh:Qm…:example.org"
            ))
        })
    }

    /// The `https` address of a `did:web`'s document.
    pub fn web_url(&self) -> Result<String, Error> {
        let refuse = || Error::malformed(format!("{self} is not a valid did:web"));
        let mut parts = self.method_id().split(':');
        let host = parts.next().unwrap_or_default().replace("%3A", ":").replace("%3a", ":");
        let path: Vec<&str> = parts.collect();
        let path = if path.is_empty() { ".well-known".into() } else { path.join("/") };
        let path = format!("/{path}/did.json");
        let url = Url::parse(&format!("https://{host}{path}")).map_err(|_| refuse())?;
        // A path that the URL parser rewrote had dot segments.
        let plain = url.path() == path && !path.contains("//") && !host.contains('%');
        // The URL parser takes `..` for a host. Only a last label may be empty.
        let name = url.host_str().unwrap_or_default();
        let named = !name.starts_with('.') && !name.contains("..");
        if self.method() == "web" && plain && named { Ok(url.into()) } else { Err(refuse()) }
    }
}

impl FromStr for Did {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let valid = text.strip_prefix("did:").and_then(|rest| rest.split_once(':')).is_some_and(
            |(method, id)| {
                !method.is_empty()
                    && method.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit())
                    && !id.is_empty()
                    && !id.ends_with(':')
                    && id.bytes().all(|b| b.is_ascii_alphanumeric() || b".-_:%".contains(&b))
            },
        );
        if valid && text.len() <= Self::LONGEST {
            return Ok(Self(text.into()));
        }
        Err(Error::malformed(format!(
            "{} is not a DID; one looks like did:key:z6Mk… and `procura did` prints yours",
            quoted(text)
        )))
    }
}

impl fmt::Display for Did {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for Did {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

crate::serde_as_string!(Did);
