//! Public and secret keys, and their written forms.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use ed25519_dalek::{Signer as _, Verifier as _};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use crate::base58;
use crate::text::quoted;
use crate::{Error, json, random};

/// The curve of a key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Curve {
    /// EdDSA over Curve25519.
    #[default]
    Ed25519,
    /// ECDSA over NIST P-256, with SHA-256.
    P256,
    /// ECDSA over NIST P-384, with SHA-384.
    P384,
}

impl Curve {
    const ALL: [Self; 3] = [Self::Ed25519, Self::P256, Self::P384];

    /// The JOSE `alg` of this curve's signatures.
    pub fn algorithm(self) -> &'static str {
        match self {
            Self::Ed25519 => "EdDSA",
            Self::P256 => "ES256",
            Self::P384 => "ES384",
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ed25519 => "Ed25519",
            Self::P256 => "P-256",
            Self::P384 => "P-384",
        }
    }

    fn public_multicodec(self) -> [u8; 2] {
        match self {
            Self::Ed25519 => [0xED, 0x01],
            Self::P256 => [0x80, 0x24],
            Self::P384 => [0x81, 0x24],
        }
    }

    fn secret_multicodec(self) -> [u8; 2] {
        match self {
            Self::Ed25519 => [0x80, 0x26],
            Self::P256 => [0x86, 0x26],
            Self::P384 => [0x87, 0x26],
        }
    }
}

impl fmt::Display for Curve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Curve {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|curve| curve.name().eq_ignore_ascii_case(text)).ok_or_else(
            || Error::unsupported(format!("the curve {} is not {SUPPORTED}", quoted(text))),
        )
    }
}

const SUPPORTED: &str = "Ed25519, P-256 or P-384";

/// A key that verifies signatures. Its text form is a Multikey (`z6Mk…`).
#[derive(Clone, PartialEq, Eq)]
pub struct PublicKey(Public);

#[derive(Clone, PartialEq, Eq)]
enum Public {
    Ed25519(ed25519_dalek::VerifyingKey),
    P256(p256::ecdsa::VerifyingKey),
    P384(p384::ecdsa::VerifyingKey),
}

impl PublicKey {
    /// Reads a raw Ed25519 key or a SEC1 point.
    pub fn from_bytes(curve: Curve, bytes: &[u8]) -> Result<Self, Error> {
        let key = match curve {
            Curve::Ed25519 => bytes.try_into().map(Public::Ed25519),
            Curve::P256 => p256::ecdsa::VerifyingKey::from_sec1_bytes(bytes).map(Public::P256),
            Curve::P384 => p384::ecdsa::VerifyingKey::from_sec1_bytes(bytes).map(Public::P384),
        };
        key.map(Self).map_err(|_| Error::malformed(format!("the key is not a point on {curve}")))
    }

    /// Reads a public JSON Web Key.
    pub fn from_jwk(jwk: &Value) -> Result<Self, Error> {
        if jwk.get("d").is_some() {
            return Err(Error::malformed("the JSON Web Key holds a private key; replace the key"));
        }
        let coordinate = |name| {
            BASE64_URL_SAFE_NO_PAD
                .decode(json::string(jwk, name)?)
                .map_err(|_| Error::malformed(format!("the key's `{name}` is not base64url")))
        };
        let curve = json::optional_string(jwk, "crv")?.unwrap_or(json::string(jwk, "kty")?);
        match curve.parse()? {
            Curve::Ed25519 => Self::from_bytes(Curve::Ed25519, &coordinate("x")?),
            curve => {
                Self::from_bytes(curve, &[vec![4], coordinate("x")?, coordinate("y")?].concat())
            }
        }
    }

    /// The curve of this key.
    pub fn curve(&self) -> Curve {
        match self.0 {
            Public::Ed25519(_) => Curve::Ed25519,
            Public::P256(_) => Curve::P256,
            Public::P384(_) => Curve::P384,
        }
    }

    /// The raw Ed25519 key or the compressed SEC1 point.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.encode(true)
    }

    /// This key as a JSON Web Key.
    pub fn to_jwk(&self) -> Value {
        let (bytes, crv) = (self.encode(false), self.curve().name());
        let encode = |bytes| BASE64_URL_SAFE_NO_PAD.encode(bytes);
        match (self.curve(), bytes.split_first()) {
            (Curve::Ed25519, _) | (_, None) => {
                json!({ "kty": "OKP", "crv": crv, "x": encode(&*bytes) })
            }
            (_, Some((_, point))) => {
                let (x, y) = point.split_at(point.len() / 2);
                json!({ "kty": "EC", "crv": crv, "x": encode(x), "y": encode(y) })
            }
        }
    }

    /// Whether `signature` is this key's signature of `message`.
    ///
    /// Ed25519 is checked strictly: weak keys and malleable signatures fail.
    #[must_use]
    pub fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        match &self.0 {
            Public::Ed25519(key) => ed25519_dalek::Signature::from_slice(signature)
                .and_then(|signature| key.verify_strict(message, &signature)),
            Public::P256(key) => p256::ecdsa::Signature::from_slice(signature)
                .and_then(|signature| key.verify(message, &signature)),
            Public::P384(key) => p384::ecdsa::Signature::from_slice(signature)
                .and_then(|signature| key.verify(message, &signature)),
        }
        .is_ok()
    }

    fn encode(&self, compress: bool) -> Vec<u8> {
        match &self.0 {
            Public::Ed25519(key) => key.as_bytes().to_vec(),
            Public::P256(key) => key.to_sec1_point(compress).as_bytes().to_vec(),
            Public::P384(key) => key.to_sec1_point(compress).as_bytes().to_vec(),
        }
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&base58::encode(
            &[&self.curve().public_multicodec()[..], &self.to_bytes()].concat(),
        ))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for PublicKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let bytes = base58::decode(text).unwrap_or_default();
        let (curve, raw) = Curve::ALL
            .into_iter()
            .find_map(|curve| Some((curve, bytes.strip_prefix(&curve.public_multicodec())?)))
            .ok_or_else(|| {
                Error::unsupported(format!("the key {} is not {SUPPORTED}", quoted(text)))
            })?;
        let key = Self::from_bytes(curve, raw)?;
        // One key has one spelling, or a bar on a `did:key` could be dodged by respelling it.
        if key.to_bytes() != raw {
            return Err(Error::malformed("a Multikey must hold the compressed point"));
        }
        Ok(key)
    }
}

crate::serde_as_string!(PublicKey);

/// A key that signs. It is wiped when dropped and never printed.
#[derive(Clone)]
pub struct SecretKey(Secret);

#[derive(Clone)]
enum Secret {
    Ed25519(ed25519_dalek::SigningKey),
    P256(p256::ecdsa::SigningKey),
    P384(p384::ecdsa::SigningKey),
}

impl SecretKey {
    /// A new random key.
    pub fn generate(curve: Curve) -> Result<Self, Error> {
        let length = if curve == Curve::P384 { 48 } else { 32 };
        loop {
            let seed = Zeroizing::new(random::bytes::<48>()?);
            // A NIST scalar is out of range at most once in 2^32 draws.
            if let Ok(key) = Self::from_bytes(curve, seed.split_at(length).0) {
                return Ok(key);
            }
        }
    }

    /// Reads an Ed25519 seed or a big-endian ECDSA scalar.
    pub fn from_bytes(curve: Curve, bytes: &[u8]) -> Result<Self, Error> {
        let key = match curve {
            Curve::Ed25519 => bytes.try_into().map(Secret::Ed25519),
            Curve::P256 => p256::ecdsa::SigningKey::from_slice(bytes).map(Secret::P256),
            Curve::P384 => p384::ecdsa::SigningKey::from_slice(bytes).map(Secret::P384),
        };
        key.map(Self).map_err(|_| Error::malformed(format!("not a secret key for {curve}")))
    }

    /// Reads a `secretKeyMultibase` value.
    pub fn from_multibase(text: &str) -> Result<Self, Error> {
        let bytes = Zeroizing::new(base58::decode(text).unwrap_or_default());
        let (curve, raw) = Curve::ALL
            .into_iter()
            .find_map(|curve| Some((curve, bytes.strip_prefix(&curve.secret_multicodec())?)))
            .ok_or_else(|| Error::malformed(format!("not a secret Multikey for {SUPPORTED}")))?;
        Self::from_bytes(curve, raw)
    }

    /// This key as a `secretKeyMultibase` value.
    pub fn to_multibase(&self) -> Zeroizing<String> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(50));
        bytes.extend(self.curve().secret_multicodec());
        match &self.0 {
            Secret::Ed25519(key) => bytes.extend(key.as_bytes()),
            Secret::P256(key) => bytes.extend(key.to_bytes()),
            Secret::P384(key) => bytes.extend(key.to_bytes()),
        }
        Zeroizing::new(base58::encode(&bytes))
    }

    /// The curve of this key.
    pub fn curve(&self) -> Curve {
        self.public().curve()
    }

    /// The key that verifies this one's signatures.
    pub fn public(&self) -> PublicKey {
        PublicKey(match &self.0 {
            Secret::Ed25519(key) => Public::Ed25519(key.verifying_key()),
            Secret::P256(key) => Public::P256(*key.verifying_key()),
            Secret::P384(key) => Public::P384(*key.verifying_key()),
        })
    }

    /// Signs a message. ECDSA signatures are deterministic (RFC 6979), as `r` then `s`.
    pub fn sign(&self, message: &[u8]) -> Vec<u8> {
        match &self.0 {
            Secret::Ed25519(key) => key.sign(message).to_bytes().to_vec(),
            Secret::P256(key) => p256::ecdsa::Signature::to_vec(&key.sign(message)),
            Secret::P384(key) => p384::ecdsa::Signature::to_vec(&key.sign(message)),
        }
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretKey(of {})", self.public())
    }
}
