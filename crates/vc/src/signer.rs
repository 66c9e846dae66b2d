//! A DID with its secret key, which signs documents and tokens.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use serde_json::{Value, json};

use crate::cose::Cose;
use crate::did_document::online_fragment;
use crate::envelope::Envelope;
use crate::{
    Curve, Did, Error, ErrorKind, Jws, Pinned, ProofOptions, PublicKey, SecretKey, Secured, Suite,
    proof, selective,
};

/// A secret key, and the DID in whose name it signs.
#[derive(Debug, Clone)]
pub struct Signer {
    did: Did,
    key_id: String,
    key: Key,
    online: Option<Arc<Signer>>,
}

#[derive(Debug, Clone)]
enum Key {
    Here(SecretKey),
    Elsewhere(Elsewhere),
}

type Sign = dyn Fn(&[u8]) -> Result<Vec<u8>, String> + Send + Sync + RefUnwindSafe;

#[derive(Clone)]
struct Elsewhere {
    public: PublicKey,
    sign: Arc<Sign>,
    /// The first failure within an [`attempt`](Signer::attempt).
    failure: Option<Arc<OnceLock<String>>>,
}

impl Elsewhere {
    fn sign(&self, message: &[u8]) -> Vec<u8> {
        let cause = match (self.sign)(message) {
            Ok(signature) if self.public.verifies(message, &signature) => return signature,
            Ok(_) => format!("another key than {} signed; put the right one back", self.public),
            Err(cause) => cause,
        };
        self.failure.as_ref().map(|failure| failure.get_or_init(|| cause));
        Vec::new()
    }
}

impl fmt::Debug for Elsewhere {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.public, f)
    }
}

impl Signer {
    /// A new Ed25519 `did:key`.
    pub fn generate() -> Result<Self, Error> {
        SecretKey::generate(Curve::Ed25519).map(Self::from_key)
    }

    /// Signs as the key's own `did:key`.
    pub fn from_key(key: SecretKey) -> Self {
        Self::new(Did::from_key(&key.public()), key)
    }

    /// Signs as `did`, whose document lists the key with its Multikey as the fragment.
    pub fn new(did: Did, key: SecretKey) -> Self {
        Self::with_key(did, &key.public(), Key::Here(key))
    }

    /// Signs as `did` with a key that is kept elsewhere, such as on a token. `sign` may block, and
    /// says why if it fails. Each signature that it gives is checked against `key`.
    ///
    /// Call whatever returns no `Result` inside [`attempt`](Self::attempt). Outside it, a failure
    /// leaves the signature empty, which no verifier accepts.
    pub fn elsewhere(
        did: Did,
        key: PublicKey,
        sign: impl Fn(&[u8]) -> Result<Vec<u8>, String> + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        let elsewhere = Elsewhere { public: key.clone(), sign: Arc::new(sign), failure: None };
        Self::with_key(did, &key, Key::Elsewhere(elsewhere))
    }

    fn with_key(did: Did, public: &PublicKey, key: Key) -> Self {
        let fragment = if did.method() == "jwk" { "0".into() } else { public.to_string() };
        Self { key_id: format!("{did}#{fragment}"), did, key, online: None }
    }

    /// Whether its key is [elsewhere](Self::elsewhere), so that signing can block or fail.
    pub fn is_elsewhere(&self) -> bool {
        matches!(self.key, Key::Elsewhere(_))
    }

    /// The same signer, except that its own key never signs. Any online key does.
    #[doc(hidden)]
    #[must_use]
    pub fn out_of_reach(&self) -> Self {
        let sign = Arc::new(|_: &[u8]| Err("the key cannot be reached from here".to_owned()));
        let key = Key::Elsewhere(Elsewhere { public: self.public_key(), sign, failure: None });
        Self { key, ..self.clone() }
    }

    /// Runs `work` with this signer, and fails if any signature that it asked for was not made.
    pub fn attempt<T>(&self, work: impl FnOnce(&Self) -> T) -> Result<T, Error> {
        let Key::Elsewhere(key) = &self.key else { return Ok(work(self)) };
        let failure = Arc::new(OnceLock::new());
        let key = Key::Elsewhere(Elsewhere { failure: Some(Arc::clone(&failure)), ..key.clone() });
        let made = work(&Self { key, ..self.clone() });
        failure.get().map_or(Ok(made), |cause| Err(Error::new(ErrorKind::CannotSign, cause)))
    }

    /// The same signer, with an [online key](crate::DidDocument::with_online_key) beside its own.
    #[must_use]
    pub fn with_online_key(self, key: SecretKey) -> Self {
        let key_id = format!("{}#{}", self.did, online_fragment(&key.public()));
        let online = Self { key_id, ..Self::new(self.did.clone(), key) };
        Self { online: Some(Arc::new(online)), ..self }
    }

    /// The signer of permits, tokens, status lists and checkpoints: the online key if there is
    /// one, and else this.
    pub fn online(&self) -> &Self {
        self.online.as_deref().unwrap_or(self)
    }

    /// The DID in whose name this signs.
    pub fn did(&self) -> &Did {
        &self.did
    }

    /// The DID in whose name this signs in `suite`. For `bbs-2023` that is the `did:key` of a
    /// BLS12-381 key that follows from this one.
    pub fn did_in(&self, suite: Option<Suite>) -> Result<Did, Error> {
        if suite == Some(Suite::Bbs) { selective::bbs::did_of(self) } else { Ok(self.did.clone()) }
    }

    pub(crate) fn secret_key(&self) -> Result<&SecretKey, Error> {
        match &self.key {
            Key::Here(key) => Ok(key),
            Key::Elsewhere(_) => Err(Error::unsupported(
                "this suite needs a key in the wallet's own file; choose another suite",
            )),
        }
    }

    /// The DID URL of the key.
    pub fn key_id(&self) -> &str {
        &self.key_id
    }

    /// The key that verifies this signer's signatures.
    pub fn public_key(&self) -> PublicKey {
        match &self.key {
            Key::Here(key) => key.public(),
            Key::Elsewhere(key) => key.public.clone(),
        }
    }

    /// Adds a Data Integrity proof to a document, beside any that it has.
    pub fn sign(&self, document: Value, options: &ProofOptions) -> Result<Value, Error> {
        self.sign_with(document, options, Pinned::bundled())
    }

    /// Like [`sign`](Self::sign), with the user's pinned contexts for an RDF suite.
    pub fn sign_with(
        &self,
        document: Value,
        options: &ProofOptions,
        pinned: &Pinned,
    ) -> Result<Value, Error> {
        self.attempt(|signer| proof::add(document, signer, options, pinned))?
    }

    /// Signs `payload` as a compact JWS whose `typ` is `kind`, such as `vc+jwt`.
    pub fn sign_jwt(&self, kind: &str, payload: &Value) -> String {
        let algorithm = self.public_key().curve().algorithm();
        let header = json!({ "alg": algorithm, "kid": self.key_id, "typ": kind });
        Jws::encode(&header, payload, |signed| self.sign_bytes(signed))
    }

    /// Signs a credential or a presentation as `vc+cose` or `vp+cose`.
    pub fn sign_cose(&self, document: &Value) -> Result<Secured, Error> {
        let kind =
            if crate::json::has_type(document, "VerifiablePresentation") { "vp" } else { "vc" };
        let signed = self.attempt(|signer| Cose::sign(kind, document, signer))??;
        Secured::new(Envelope::of_cose(signed).to_json())
    }

    /// Signs bytes as they are. The caller's format must keep them apart from every other message.
    pub fn sign_bytes(&self, message: &[u8]) -> Vec<u8> {
        match &self.key {
            Key::Here(key) => key.sign(message),
            Key::Elsewhere(key) => key.sign(message),
        }
    }
}
