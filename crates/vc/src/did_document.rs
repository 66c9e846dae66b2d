//! DID documents: which keys a DID controls, for what, and until when.

mod as_written;
mod issuer_metadata;
mod lifetime;

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use as_written::ListedKey;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
pub(crate) use issuer_metadata::ByMetadata;
use lifetime::Lifetime;
use serde_json::{Value, json};

use crate::text::quoted;
use crate::{Curve, Did, Error, PublicKey, Timestamp, json};

/// What a signature is for. A DID document lists its keys by purpose.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Stating something: issuing a credential.
    Assertion,
    /// Proving who one is: presenting credentials.
    Authentication,
}

impl Purpose {
    const ALL: [Self; 2] = [Self::Assertion, Self::Authentication];

    /// The name in proofs and DID documents.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Assertion => "assertionMethod",
            Self::Authentication => "authentication",
        }
    }
}

impl fmt::Display for Purpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// The keys that a DID controls, by purpose.
#[derive(Debug, Clone)]
pub struct DidDocument {
    id: Did,
    methods: Vec<Method>,
    /// The time at which its keys are judged, once someone with a clock has said.
    as_of: Option<Timestamp>,
    /// The JSON that it was read from, in which ordinary documents find further kinds of key.
    source: Option<Arc<Value>>,
}

#[derive(Debug, Clone)]
struct Method {
    id: String,
    purpose: Purpose,
    /// A key of a type that we cannot use spoils only the proofs that name it.
    key: Result<PublicKey, Error>,
    lifetime: Lifetime,
}

impl Method {
    fn read(id: String, purpose: Purpose, written: &Value, owner: &Did) -> Self {
        match check_controller(written, owner).and_then(|()| Lifetime::of(written)) {
            Ok(lifetime) => Self { id, purpose, key: method_key(written), lifetime },
            Err(fault) => Self { id, purpose, key: Err(fault), lifetime: Lifetime::default() },
        }
    }
}

impl DidDocument {
    const MOST_METHODS: usize = 256;

    /// A document with no keys yet.
    pub fn new(id: Did) -> Self {
        Self { id, methods: Vec::new(), as_of: None, source: None }
    }

    /// Adds a key under `#fragment` for the given purposes.
    #[must_use]
    pub fn with_key(mut self, fragment: &str, key: &PublicKey, purposes: &[Purpose]) -> Self {
        let id = format!("{}#{fragment}", self.id);
        let method = |&purpose| Method {
            id: id.clone(),
            purpose,
            key: Ok(key.clone()),
            lifetime: Lifetime::default(),
        };
        self.methods.extend(purposes.iter().map(method));
        self.source = None;
        self
    }

    /// Adds an online key, which signs permits, tokens, status lists and checkpoints.
    ///
    /// It is listed for assertions, since every verifier looks there for a status list's key. Its
    /// fragment, `online-` and its Multikey, tells Procura to take no other credential from it.
    #[must_use]
    pub fn with_online_key(self, key: &PublicKey) -> Self {
        self.with_key(&online_fragment(key), key, &[Purpose::Assertion])
    }

    /// Its [online keys](Self::with_online_key), whatever their dates. The present one is first.
    pub fn online_keys(&self) -> impl Iterator<Item = &PublicKey> {
        self.methods.iter().filter_map(|method| {
            let (key, (_, name)) = (method.key.as_ref().ok()?, method.id.rsplit_once('#')?);
            (name.strip_prefix(ONLINE)? == key.to_string()).then_some(key)
        })
    }

    /// The document of a `did:key` or `did:jwk`, which the identifier itself spells out.
    /// `None` for any other method.
    pub fn implied_by(did: &Did) -> Option<Result<Self, Error>> {
        let (fragment, key) = match did.method() {
            "key" => (did.method_id(), did.method_id().parse()),
            "jwk" => ("0", jwk_key(did.method_id())),
            _ => return None,
        };
        Some(key.map(|key| Self::new(did.clone()).with_key(fragment, &key, &Purpose::ALL)))
    }

    /// Reads a DID document, or a controller document whose `id` is its URL.
    pub fn from_json(document: &Value) -> Result<Self, Error> {
        let id = json::string(document, "id")?;
        let url = Did::from_controller(id).ok().filter(|it| it.controller_url().is_some());
        let mut parsed = Self::new(url.map_or_else(|| id.parse(), Ok)?);
        parsed.source = Some(Arc::new(document.clone()));
        let listed = |name| match json::one_or_many(document.get(name)) {
            methods if methods.len() <= Self::MOST_METHODS => Ok(methods),
            _ => Err(Error::limit(format!("`{name}` lists over {} keys", Self::MOST_METHODS))),
        };
        let declared = listed("verificationMethod")?;
        for purpose in Purpose::ALL {
            for entry in listed(purpose.as_str())? {
                let Some(id) = json::id_of(entry).map(|id| parsed.absolute(id)) else { continue };
                let named =
                    |it: &&Value| json::id_of(it).is_some_and(|it| parsed.absolute(it) == id);
                let method = Some(entry).filter(|it| it.is_object());
                if let Some(method) = method.or_else(|| declared.iter().find(named)) {
                    parsed.methods.push(Method::read(id.into(), purpose, method, &parsed.id));
                }
            }
        }
        Ok(parsed)
    }

    /// The document as JSON, with each key as a Multikey.
    pub fn to_json(&self) -> Value {
        let methods: Vec<Value> = self
            .readable()
            .map(|(Method { id, lifetime, .. }, key)| {
                lifetime.added_to(json!({ "id": id, "type": "Multikey", "controller": self.id, "publicKeyMultibase": key }))
            })
            .collect();
        let ids = |purpose| self.serving(purpose).map(|method| &method.id).collect::<Vec<_>>();
        json!({
            "@context": ["https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1"],
            "id": self.id,
            "verificationMethod": methods,
            "assertionMethod": ids(Purpose::Assertion),
            "authentication": ids(Purpose::Authentication),
        })
    }

    /// The DID that this document describes.
    pub fn id(&self) -> &Did {
        &self.id
    }

    /// This document with its keys judged at `now`: from its `expires` or `revoked` time on, a
    /// key is refused.
    ///
    /// Until it is given a time, a document refuses every key that has a `revoked` time, and
    /// leaves `expires` to the [`Signature`](crate::Signature)'s `validity`.
    #[must_use]
    pub fn as_of(self: Arc<Self>, now: Timestamp) -> Arc<Self> {
        if !self.has_method(|it| it.get("expires").or(it.get("revoked")).is_some())
            && self.methods.iter().all(|method| method.lifetime.end().is_none())
        {
            return self;
        }
        Arc::new(Self { as_of: Some(now), ..Arc::unwrap_or_clone(self) })
    }

    /// Whether any key names or carries an X.509 chain.
    pub(crate) fn has_certificates(&self) -> bool {
        self.has_method(|it| {
            it.pointer("/publicKeyJwk/x5u").or(it.pointer("/publicKeyJwk/x5c")).is_some()
        })
    }

    /// Whether any verification method in its JSON, of whatever kind, passes the test.
    fn has_method(&self, test: impl Fn(&Value) -> bool) -> bool {
        let lists = ["verificationMethod", "publicKey", "assertionMethod", "authentication"];
        self.source.as_deref().is_some_and(|source| {
            test(source)
                || lists.iter().any(|name| json::one_or_many(source.get(name)).iter().any(&test))
        })
    }

    /// Each usable key once, with its full identifier.
    pub fn keys(&self) -> impl Iterator<Item = (&str, &PublicKey)> {
        let in_force = self.readable().filter(|(it, _)| it.lifetime.check(self.as_of).is_ok());
        in_force.map(|(method, key)| (method.id.as_str(), key))
    }

    /// The key named by `reference`, if this DID controls it for `purpose`.
    ///
    /// The reference is a full DID URL, a `#fragment`, or the bare DID when it has just one key.
    pub fn key(&self, reference: &str, purpose: Purpose) -> Result<&PublicKey, Error> {
        self.key_with_end(reference, purpose).map(|(key, _)| key)
    }

    /// Like [`key`](Self::key), with the time from which the key no longer counts.
    pub(crate) fn key_with_end(
        &self,
        reference: &str,
        purpose: Purpose,
    ) -> Result<(&PublicKey, Option<Timestamp>), Error> {
        let id = self.absolute(reference);
        let bare = id == self.id.as_str() && self.serving(purpose).count() == 1;
        let Some(method) = self.serving(purpose).find(|method| bare || method.id == id) else {
            return Err(Error::bad_proof(format!(
                "{} does not list the key {} for {purpose}",
                self.id,
                quoted(reference)
            )));
        };
        method.lifetime.check(self.as_of)?;
        Ok((method.key.as_ref().map_err(Clone::clone)?, method.lifetime.end()))
    }

    /// Whether the key no longer authenticates, while another both authenticates and asserts.
    /// An owner who keeps one key for each purpose has retired neither.
    pub(crate) fn has_retired(&self, key: &PublicKey) -> bool {
        let keys = |purpose| self.serving(purpose).filter_map(|method| method.key.as_ref().ok());
        keys(Purpose::Authentication).all(|current| current != key)
            && keys(Purpose::Authentication).any(|it| keys(Purpose::Assertion).any(|too| too == it))
    }

    /// Each key that could be read once, whatever its dates.
    fn readable(&self) -> impl Iterator<Item = (&Method, &PublicKey)> {
        let mut seen = std::collections::HashSet::new();
        let first = self.methods.iter().filter(move |method| seen.insert(&method.id));
        first.filter_map(|method| Some((method, method.key.as_ref().ok()?)))
    }

    fn serving(&self, purpose: Purpose) -> impl Iterator<Item = &Method> {
        self.methods.iter().filter(move |method| method.purpose == purpose)
    }

    fn absolute<'a>(&self, reference: &'a str) -> Cow<'a, str> {
        if reference.starts_with('#') {
            format!("{}{reference}", self.id).into()
        } else {
            reference.into()
        }
    }
}

const ONLINE: &str = "online-";

pub(crate) fn online_fragment(key: &PublicKey) -> String {
    format!("{ONLINE}{key}")
}

fn jwk_in(encoded: &str) -> Result<Value, Error> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(encoded);
    json::parse(&bytes.map_err(|_| Error::malformed("the did:jwk is not base64url"))?)
}

fn jwk_key(encoded: &str) -> Result<PublicKey, Error> {
    let jwk = jwk_in(encoded)?;
    if jwk.get("use").is_some_and(|usage| usage == "enc") {
        return Err(Error::bad_proof("the did:jwk is for encryption only"));
    }
    PublicKey::from_jwk(&jwk)
}

/// Older types of key, which are written raw in `publicKeyBase58`.
const IN_BASE58: [(&str, Curve); 2] =
    [("Ed25519VerificationKey2018", Curve::Ed25519), ("P256Key2021", Curve::P256)];

/// A document may list a key that another DID controls. What that key signs is not the owner's word.
fn check_controller(method: &Value, owner: &Did) -> Result<(), Error> {
    let controllers = json::one_or_many(method.get("controller").filter(|it| !it.is_null()));
    let is_owner = |controller: &Value| {
        let did = controller.as_str().and_then(|url| url.split('#').next());
        did.is_some_and(|did| did.is_empty() || did == owner.as_str())
    };
    match controllers.first() {
        Some(other) if !controllers.iter().any(is_owner) => Err(Error::bad_proof(format!(
            "the key's controller is {}, and not {owner}",
            quoted(other.as_str().unwrap_or(&other.to_string()))
        ))),
        _ => Ok(()),
    }
}

fn method_key(method: &Value) -> Result<PublicKey, Error> {
    if let Some(multikey) = json::optional_string(method, "publicKeyMultibase")? {
        multikey.parse()
    } else if let Some(jwk) = method.get("publicKeyJwk") {
        PublicKey::from_jwk(jwk)
    } else if let Some((_, curve)) = IN_BASE58.iter().find(|(kind, _)| json::has_type(method, kind))
    {
        let text = format!("z{}", json::string(method, "publicKeyBase58")?);
        let bytes = crate::base58::decode(&text).unwrap_or_default();
        PublicKey::from_bytes(*curve, &bytes)
    } else {
        Err(Error::unsupported("the key is neither a Multikey nor a JSON Web Key"))
    }
}

/// A source of DID documents.
pub trait Resolve {
    /// The current document of `did`.
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, Error>;

    /// The keys that the issuer at this web address publishes for its SD-JWT VCs. A source that
    /// fetches nothing gives the document that it has for the address.
    fn resolve_jwt_issuer(&self, issuer: &Did) -> Result<Arc<DidDocument>, Error> {
        self.resolve(issuer)
    }

    /// The version that a `did:webvh` had at `then`, or with `None` its latest. Any other DID, and
    /// a source that has no logs, gives the current document.
    ///
    /// Never take `then` from the signer: the thief of an old key can write any date.
    fn resolve_version(
        &self,
        did: &Did,
        _then: Option<Timestamp>,
    ) -> Result<Arc<DidDocument>, Error> {
        self.resolve(did)
    }
}

/// Another source's documents, each [as of](DidDocument::as_of) one time.
#[derive(Clone, Copy)]
pub struct DidsAsOf<'a> {
    dids: &'a dyn Resolve,
    now: Timestamp,
}

impl<'a> DidsAsOf<'a> {
    /// Judges the keys of `dids` at `now`.
    pub fn new(dids: &'a dyn Resolve, now: Timestamp) -> Self {
        Self { dids, now }
    }
}

impl Resolve for DidsAsOf<'_> {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, Error> {
        Ok(self.dids.resolve(did)?.as_of(self.now))
    }

    fn resolve_jwt_issuer(&self, issuer: &Did) -> Result<Arc<DidDocument>, Error> {
        Ok(self.dids.resolve_jwt_issuer(issuer)?.as_of(self.now))
    }

    fn resolve_version(
        &self,
        did: &Did,
        then: Option<Timestamp>,
    ) -> Result<Arc<DidDocument>, Error> {
        Ok(self.dids.resolve_version(did, then)?.as_of(self.now))
    }
}

/// Resolves without the network: `did:key`, `did:jwk`, and documents handed in beforehand.
#[derive(Debug, Clone, Default)]
pub struct KnownDids {
    supplied: HashMap<Did, Arc<DidDocument>>,
    /// Decoding a key costs a tenth of a signature check, so recent ones are kept.
    implied: Arc<Mutex<HashMap<Did, Arc<DidDocument>>>>,
}

impl KnownDids {
    /// Adds or replaces a document.
    pub fn insert(&mut self, document: DidDocument) {
        self.supplied.insert(document.id.clone(), Arc::new(document));
    }
}

impl Resolve for KnownDids {
    fn resolve(&self, did: &Did) -> Result<Arc<DidDocument>, Error> {
        const MOST_IMPLIED: usize = 2048;
        let implied = || self.implied.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(document) = implied().get(did) {
            return Ok(Arc::clone(document));
        }
        let Some(document) = DidDocument::implied_by(did).transpose()?.map(Arc::new) else {
            let missing =
                || Error::unavailable(format!("the DID document of {did} was not supplied"));
            return self.supplied.get(did).cloned().ok_or_else(missing);
        };
        let mut implied = implied();
        if implied.len() >= MOST_IMPLIED {
            implied.clear();
        }
        implied.insert(did.clone(), Arc::clone(&document));
        Ok(document)
    }
}
