//! A DID with its secret key, which signs documents and tokens.

use serde_json::{Value, json};

use crate::cose::Cose;
use crate::envelope::Envelope;
use crate::{
    Curve, Did, Error, Jws, Pinned, ProofOptions, PublicKey, SecretKey, Secured, Suite, proof,
    selective,
};

/// A secret key, and the DID in whose name it signs.
#[derive(Debug, Clone)]
pub struct Signer {
    did: Did,
    key_id: String,
    key: SecretKey,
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
        let fragment = if did.method() == "jwk" { "0".into() } else { key.public().to_string() };
        Self { key_id: format!("{did}#{fragment}"), did, key }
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

    pub(crate) fn secret_key(&self) -> &SecretKey {
        &self.key
    }

    /// The DID URL of the key.
    pub fn key_id(&self) -> &str {
        &self.key_id
    }

    /// The key that verifies this signer's signatures.
    pub fn public_key(&self) -> PublicKey {
        self.key.public()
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
        proof::add(document, self, options, pinned)
    }

    /// Signs `payload` as a compact JWS whose `typ` is `kind`, such as `vc+jwt`.
    pub fn sign_jwt(&self, kind: &str, payload: &Value) -> String {
        let header =
            json!({ "alg": self.key.curve().algorithm(), "kid": self.key_id, "typ": kind });
        Jws::encode(&header, payload, &self.key)
    }

    /// Signs a credential or a presentation as `vc+cose` or `vp+cose`.
    pub fn sign_cose(&self, document: &Value) -> Result<Secured, Error> {
        let kind =
            if crate::json::has_type(document, "VerifiablePresentation") { "vp" } else { "vc" };
        Secured::new(Envelope::of_cose(Cose::sign(kind, document, self)?).to_json())
    }

    /// Signs bytes as they are. The caller's format must keep them apart from every other message.
    pub fn sign_bytes(&self, message: &[u8]) -> Vec<u8> {
        self.key.sign(message)
    }
}
