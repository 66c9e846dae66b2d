//! Fetches DID documents and status lists, and judges them by the clock.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use procura_policy::Limits;
use procura_vc::status::{ListSource, StatusList};
use procura_vc::text::quoted;
use procura_vc::{
    Did, DidDocument, DidLog, DidsAsOf, Error, ErrorKind, KnownDids, Pinned, Resolve, Secured,
    Timestamp, json,
};
use serde_json::Value;

use crate::cache::{Cache, Fetched};
use crate::{
    InMemory, Memory, Transport, is_loopback, issuer_metadata, memory, seen_logs, unavailable,
};

/// Fetches and caches `did:web` and controller documents, `did:webvh` logs, and status lists.
///
/// A document comes [as of](DidDocument::as_of) the system's time.
pub struct Resolver {
    transport: Arc<dyn Transport>,
    limits: Limits,
    longest_ttl: Duration,
    memory: Option<Arc<dyn Memory>>,
    log_memory: Option<Arc<dyn Memory>>,
    pins: Box<dyn Fn() -> Arc<Pinned> + Send + Sync>,
    implied: KnownDids,
    documents: Cache<DidDocument>,
    lists: Cache<StatusList>,
}

impl Resolver {
    /// A resolver that uses a copy for a minute at most, and remembers revocations in memory.
    pub fn new(transport: Arc<dyn Transport>, limits: Limits) -> Self {
        Self {
            transport,
            limits,
            longest_ttl: Duration::from_secs(60),
            memory: Some(Arc::new(InMemory::default())),
            log_memory: None,
            pins: Box::new(|| Pinned::bundled().clone().into()),
            implied: KnownDids::default(),
            documents: Cache::new(),
            lists: Cache::new(),
        }
    }

    /// Uses a copy for this long at most, whatever its `ttl`.
    #[must_use]
    pub fn with_longest_ttl(self, longest_ttl: Duration) -> Self {
        Self { longest_ttl: longest_ttl.min(Duration::from_secs(86_400)), ..self }
    }

    /// Remembers revocations and DID logs elsewhere, or not at all. A resolver that serves strangers' lists
    /// should have no memory, since it would grow without bound.
    #[must_use]
    pub fn with_memory(self, memory: Option<Arc<dyn Memory>>) -> Self {
        Self { memory, ..self }
    }

    /// Remembers DID logs here, and not where revocations are remembered.
    #[must_use]
    pub fn with_log_memory(self, memory: Option<impl Memory + 'static>) -> Self {
        Self { log_memory: memory.map(|it| Arc::new(it) as _), ..self }
    }

    /// Reads lists in an RDF suite with the contexts that `pins` gives at the time.
    #[must_use]
    pub fn with_pins(self, pins: impl Fn() -> Arc<Pinned> + Send + Sync + 'static) -> Self {
        Self { pins: Box::new(pins), ..self }
    }

    /// The document of a DID as its owner wrote it, now or as it stood. Nothing is cached.
    pub fn document(&self, did: &Did, then: Option<Timestamp>) -> Result<Value, Error> {
        match did.method() {
            "webvh" => self.fetch_log(did)?.document(then).cloned(),
            "web" if then.is_some() => Err(unavailable(format!(
                "{did} keeps no history, so only today's document can be had"
            ))),
            "web" => self.fetch_document(did).map(|(written, _)| written),
            _ => self.resolve(did).map(|it| it.to_json()),
        }
    }

    /// The keys that a `did:webvh` had at `then`, or today's keys of any other DID.
    ///
    /// Never take `then` from what is being verified: the thief of an old key can write any date.
    pub fn resolve_at(&self, did: &Did, then: Timestamp) -> Result<Arc<DidDocument>, Error> {
        match did.method() {
            "webvh" => self.logged_keys(did, Some(then)),
            _ => self.resolve(did),
        }
    }

    /// Refuses a log that is shorter than, or forks from, one seen before, and remembers any other.
    /// Logs that are fetched pass through here. Call it for a copy that came another way.
    pub fn remember(&self, log: &DidLog) -> Result<(), Error> {
        let memory = self.log_memory.as_ref().or(self.memory.as_ref());
        memory.map_or(Ok(()), |memory| seen_logs::reconcile(&**memory, log))
    }

    /// A source of lists as they stood at the time asked about. It caches and remembers nothing.
    pub fn past(&self) -> PastLists<'_> {
        PastLists(self)
    }

    /// Fetches the list at `url`, now or as it stood, and checks it against its own issuer.
    pub fn list_at(&self, url: &str, then: Option<Timestamp>) -> Result<StatusList, Error> {
        match then {
            Some(then) => self.fetch_past_list(url, &format!("timestamp={then}"), None, then),
            None => self.fetch_list(url, None, SystemTime::now().into()),
        }
    }

    fn fetch_past_list(
        &self,
        url: &str,
        query: &str,
        signer: Option<&Did>,
        then: Timestamp,
    ) -> Result<StatusList, Error> {
        let joint = if url.contains('?') { '&' } else { '?' };
        let list = self.fetch_list(&format!("{url}{joint}{query}"), signer, then)?;
        list.check_speaks_for(then, SystemTime::now().into()).map_err(|it| at_address(url, &it))?;
        Ok(list)
    }

    /// With no `signer`, the list is checked against the issuer that it names.
    fn fetch_list(
        &self,
        url: &str,
        signer: Option<&Did>,
        now: Timestamp,
    ) -> Result<StatusList, Error> {
        let body = self.get(url)?;
        let read = || {
            let list = Secured::new(procura_vc::read_document(&body)?)?;
            let signer = signer.cloned().map_or_else(|| StatusList::claimed_issuer(&list), Ok)?;
            StatusList::verify_with(
                list,
                &signer,
                &DidsAsOf::new(self, now),
                &(self.pins)(),
                self.limits.status_list_bytes,
            )
        };
        read().map_err(|fault| at_address(url, &fault))
    }

    /// A DID on this machine may go without TLS, if its plain origin is listed.
    fn reachable(&self, secure: String) -> String {
        let plain = secure.replacen("https:", "http:", 1);
        if is_loopback(&plain) && self.transport.check(&plain).is_ok() { plain } else { secure }
    }

    /// The log that a `did:webvh`'s host serves now, verified but not yet [remembered](Self::remember).
    pub fn published_log(&self, did: &Did) -> Result<DidLog, Error> {
        let url = self.reachable(did.log_url()?);
        let beside = format!("{}did-witness.json", url.trim_end_matches("did.jsonl"));
        let read = || {
            let body = self.get(&url)?;
            let log = DidLog::read(&body, SystemTime::now().into(), || self.get(&beside))?;
            if !log.is_of(did) {
                let why = format!("the log there is that of another DID, {}", log.did());
                return Err(Error::new(ErrorKind::BadProof, why));
            }
            Ok(log)
        };
        read().map_err(|fault| match fault.kind() {
            // The host's mistake, and not that of whoever asked.
            ErrorKind::Malformed => unavailable(format!("cannot resolve {did}: {fault}")),
            _ => fault.about(format!("cannot resolve {did}")),
        })
    }

    fn fetch_log(&self, did: &Did) -> Result<DidLog, Error> {
        let log = self.published_log(did)?;
        self.remember(&log).map_err(|fault| fault.about(format!("cannot resolve {did}")))?;
        Ok(log)
    }

    fn logged_keys(&self, did: &Did, then: Option<Timestamp>) -> Result<Arc<DidDocument>, Error> {
        let name = then.map_or_else(|| did.to_string(), |then| format!("{did} at {then}"));
        let document = self.documents.get(&name, || {
            // A bad log shows nothing wrong with a signature, so there is no verdict on that.
            let log = self.fetch_log(did).map_err(unavailable)?;
            Ok(Fetched {
                value: Arc::new(log.keys_of(did, then)?),
                ttl: log.ttl().min(self.longest_ttl),
                bytes: 8 * log.document(then)?.to_string().len(),
            })
        })?;
        Ok(document.as_of(then.unwrap_or_else(|| SystemTime::now().into())))
    }

    /// The document as it was written, and its keys.
    fn fetch_document(&self, did: &Did) -> Result<(Value, Fetched<DidDocument>), Error> {
        let url = match did.controller_url() {
            Some(url) => url.into(),
            None => self.reachable(did.web_url()?),
        };
        let read = || {
            let body = self.get(&url)?;
            let text = procura_vc::text::decode(&body)?;
            if text.trim_start().starts_with('<') {
                return Err(unavailable("there is a web page there, and no document of keys"));
            }
            let mut written = json::parse_to_depth(text.as_bytes(), self.limits.json_depth)?;
            // A key at an address of its own may be a bare JSON Web Key.
            if did.controller_url().is_some() && written.get("kty").is_some() {
                written = serde_json::json!({ "id": did, "publicKeyJwk": written });
            }
            let document = DidDocument::from_json(&written)?;
            if document.id() != did {
                return Err(unavailable(format!("the document there describes {}", document.id())));
            }
            let (value, bytes) = (Arc::new(document), 8 * body.len());
            Ok((written, Fetched { value, ttl: self.longest_ttl, bytes }))
        };
        read().map_err(|fault| unavailable(format!("cannot resolve {did}: {fault}")))
    }

    fn fetch_issuer_keys(&self, issuer: &Did) -> Result<Fetched<DidDocument>, Error> {
        let mut bytes = 0;
        let document = issuer_metadata::fetch(issuer.as_str(), |url| {
            let body = self.get(url)?;
            bytes += 8 * body.len();
            json::parse_to_depth(&body, self.limits.json_depth)
        });
        let document = document
            .map_err(|fault| unavailable(format!("cannot get the keys of {issuer}: {fault}")))?;
        Ok(Fetched { value: Arc::new(document), ttl: self.longest_ttl, bytes })
    }

    fn get(&self, url: &str) -> Result<Vec<u8>, Error> {
        let reply = self.transport.send(url, None)?;
        match reply.status {
            200 => Ok(reply.body),
            300..400 => Err(unavailable(format!(
                "{} redirects, and redirects are not followed",
                quoted(url)
            ))),
            status => Err(unavailable(format!("{} answered with HTTP {status}", quoted(url)))),
        }
    }
}

fn at_address(url: &str, fault: &Error) -> Error {
    fault.clone().about(format!("the list at {}", quoted(url)))
}

impl Resolve for Resolver {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, Error> {
        match did.method() {
            "key" | "jwk" => self.implied.resolve(did),
            "webvh" => self.logged_keys(did, None),
            method if method == "web" || did.controller_url().is_some() => {
                let fetch = || self.fetch_document(did).map(|(_, keys)| keys);
                let document = self.documents.get(did.as_str(), fetch)?;
                Ok(document.as_of(SystemTime::now().into()))
            }
            _ => Err(Error::new(
                ErrorKind::Unsupported,
                format!("{did} is not a did:key, did:jwk, did:web or did:webvh"),
            )),
        }
    }

    fn resolve_jwt_issuer(&self, issuer: &Did) -> Result<Arc<DidDocument>, Error> {
        self.documents.get(&format!("metadata of {issuer}"), || self.fetch_issuer_keys(issuer))
    }

    fn resolve_version(
        &self,
        did: &Did,
        then: Option<Timestamp>,
    ) -> Result<Arc<DidDocument>, Error> {
        then.map_or_else(|| self.resolve(did), |then| self.resolve_at(did, then))
    }
}

impl ListSource for Resolver {
    fn status_list(
        &self,
        url: &str,
        signer: &Did,
        now: Timestamp,
    ) -> Result<Arc<StatusList>, Error> {
        let name = format!("{signer} {url}");
        self.lists.get(&name, || {
            let mut list = self.fetch_list(url, Some(signer), now)?;
            // First, so that a list dated far ahead cannot make every later one look old.
            list.check_in_force(now)?;
            // Another list, served at this address by mistake, must not be remembered or cached.
            if let Some(memory) = self.memory.as_ref().filter(|_| list.id() == Some(url)) {
                list = memory::reconcile(&**memory, &name, list)?;
            }
            let left = list.validity().until.map(|until| until.since(now));
            let misplaced = list.id().is_some_and(|id| id != url);
            let longest = if misplaced { Duration::ZERO } else { self.longest_ttl };
            let ttl = list.ttl().into_iter().chain(left).fold(longest, Duration::min);
            let bytes = usize::try_from(list.bits().bits() / 8).unwrap_or(usize::MAX);
            Ok(Fetched {
                bytes: bytes.saturating_add(2 * list.credential().size()),
                value: Arc::new(list),
                ttl,
            })
        })
    }
}

/// Asks for each list as it stood, and refuses a later one. See [`Resolver::past`].
pub struct PastLists<'a>(&'a Resolver);

impl ListSource for PastLists<'_> {
    fn status_list(
        &self,
        url: &str,
        signer: &Did,
        then: Timestamp,
    ) -> Result<Arc<StatusList>, Error> {
        self.0.fetch_past_list(url, &format!("timestamp={then}"), Some(signer), then).map(Arc::new)
    }

    fn token_list(
        &self,
        url: &str,
        signer: &Did,
        then: Timestamp,
    ) -> Result<Arc<StatusList>, Error> {
        let query = format!("time={}", then.seconds());
        self.0.fetch_past_list(url, &query, Some(signer), then).map(Arc::new)
    }
}
