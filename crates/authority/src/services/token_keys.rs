//! The keys that sign only access tokens, for services whose libraries lack EdDSA.
//!
//! They are in no DID document, so they cannot sign a credential. Each is stored encrypted under
//! one of the authority's own keys, and is published for as long as that one is.

use std::fmt;
use std::str::FromStr;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{self, EcdsaKeyPair, KeyPair, RsaKeyPair, UnparsedPublicKey};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use procura_issuer::ACCESS_TOKEN_TYPE;
use procura_policy::Denial;
use procura_vc::text::quoted;
use procura_vc::{DidDocument, Digest, Jws, Purpose, Signer, random};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::error::Error;

/// A signature algorithm that a service can ask for in its access tokens.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum TokenAlgorithm {
    /// ECDSA on P-256.
    Es256,
    /// RSA PKCS #1 v1.5, with a key of 3072 bits.
    Rs256,
}

impl FromStr for TokenAlgorithm {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        Self::deserialize(json!(text.to_uppercase()))
            .map_err(|_| Denial::malformed(format!("{} is not ES256 or RS256", quoted(text))))
    }
}

impl fmt::Display for TokenAlgorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Es256 => "ES256",
            Self::Rs256 => "RS256",
        })
    }
}

/// A key as the database holds it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct StoredKey {
    format: u32,
    algorithm: TokenAlgorithm,
    /// The id of the authority's key under which it is encrypted.
    locked_by: String,
    /// The public key, as aws-lc reads it and as a JWK.
    public: String,
    jwk: Value,
    nonce: [u8; 12],
    /// Its PKCS #8.
    encrypted: String,
}

enum Pair {
    Ec(EcdsaKeyPair),
    Rsa(RsaKeyPair),
}

/// The keys that are published, and the secrets of those that this process can open.
pub(crate) struct TokenKeys(Vec<(StoredKey, Option<Pair>)>);

fn failed(cause: impl fmt::Display) -> Error {
    Error::Setup(format!("the key for access tokens could not be used: {cause}"))
}

/// The signer's key is in memory, so its signatures are deterministic, and it signs this text for nobody.
fn lock_of(signer: &Signer) -> Result<LessSafeKey, Error> {
    let secret = Digest::of(signer.sign_bytes(b"\0procura: the lock of token keys, format 1"));
    Ok(LessSafeKey::new(UnboundKey::new(&AES_256_GCM, secret.as_bytes()).map_err(failed)?))
}

impl StoredKey {
    pub(crate) fn generate(algorithm: TokenAlgorithm, signer: &Signer) -> Result<Self, Error> {
        let (mut secret, public, mut jwk) = match algorithm {
            TokenAlgorithm::Es256 => {
                let pair = EcdsaKeyPair::generate(&signature::ECDSA_P256_SHA256_FIXED_SIGNING);
                let pair = pair.map_err(failed)?;
                let point = pair.public_key().as_ref();
                let [x, y] = [1..33, 33..65].map(|it| point.get(it).map(|it| BASE64.encode(it)));
                let secret = pair.to_pkcs8v1().map_err(failed)?.as_ref().to_vec();
                (
                    secret,
                    BASE64.encode(point),
                    json!({ "kty": "EC", "crv": "P-256", "x": x, "y": y }),
                )
            }
            TokenAlgorithm::Rs256 => {
                let pair = RsaKeyPair::generate(KeySize::Rsa3072).map_err(failed)?;
                let key = pair.public_key();
                let n = BASE64.encode(key.modulus().big_endian_without_leading_zero());
                let e = BASE64.encode(key.exponent().big_endian_without_leading_zero());
                let secret = pair.as_der().map_err(failed)?.as_ref().to_vec();
                (secret, BASE64.encode(key), json!({ "kty": "RSA", "n": n, "e": e }))
            }
        };
        let thumbprint = BASE64.encode(Digest::of_json(&jwk)?.as_bytes());
        let usage = [("kid", thumbprint), ("alg", algorithm.to_string()), ("use", "sig".into())];
        if let Some(members) = jwk.as_object_mut() {
            members.extend(usage.map(|(name, value)| (name.into(), value.into())));
        }
        let nonce = random::bytes()?;
        lock_of(signer)?
            .seal_in_place_append_tag(
                Nonce::assume_unique_for_key(nonce),
                Aad::from(&public),
                &mut secret,
            )
            .map_err(failed)?;
        let (locked_by, encrypted) = (signer.key_id().into(), BASE64.encode(secret));
        Ok(Self { format: 1, algorithm, locked_by, public, jwk, nonce, encrypted })
    }

    fn open(&self, signer: &Signer) -> Result<Pair, Error> {
        let mut sealed = BASE64.decode(&self.encrypted).map_err(Error::damaged)?;
        let nonce = Nonce::assume_unique_for_key(self.nonce);
        let secret = lock_of(signer)?.open_in_place(nonce, Aad::from(&self.public), &mut sealed);
        let secret =
            secret.map_err(|_| Error::damaged("a key for access tokens does not decrypt"))?;
        match self.algorithm {
            TokenAlgorithm::Es256 => {
                EcdsaKeyPair::from_pkcs8(&signature::ECDSA_P256_SHA256_FIXED_SIGNING, secret)
                    .map(Pair::Ec)
            }
            TokenAlgorithm::Rs256 => RsaKeyPair::from_pkcs8(secret).map(Pair::Rsa),
        }
        .map_err(failed)
    }

    pub(crate) fn jwk(&self) -> &Value {
        &self.jwk
    }

    fn id(&self) -> Option<&str> {
        self.jwk.get("kid")?.as_str()
    }
}

impl TokenKeys {
    pub(crate) fn open(
        stored: Vec<StoredKey>,
        document: &DidDocument,
        signer: &Signer,
    ) -> Result<Self, Error> {
        let mut keys = Vec::new();
        for key in
            stored.into_iter().filter(|it| document.key(&it.locked_by, Purpose::Assertion).is_ok())
        {
            let pair = (key.locked_by == signer.key_id()).then(|| key.open(signer)).transpose()?;
            keys.push((key, pair));
        }
        Ok(Self(keys))
    }

    pub(crate) fn stored(&self) -> impl Iterator<Item = &StoredKey> {
        self.0.iter().map(|(key, _)| key)
    }

    pub(crate) fn jwks(&self) -> Vec<Value> {
        self.stored().map(|it| it.jwk.clone()).collect()
    }

    fn signing(&self, algorithm: TokenAlgorithm) -> Option<(&StoredKey, &Pair)> {
        let of_kind = self.0.iter().filter(|(key, _)| key.algorithm == algorithm);
        of_kind.filter_map(|(key, pair)| Some((key, pair.as_ref()?))).next_back()
    }

    pub(crate) fn can_sign(&self, algorithm: TokenAlgorithm) -> bool {
        self.signing(algorithm).is_some()
    }

    /// `None` if there is no such key yet.
    pub(crate) fn sign(&self, algorithm: TokenAlgorithm, claims: &Value) -> Option<String> {
        let (key, pair) = self.signing(algorithm)?;
        let header = json!({ "alg": algorithm, "kid": key.id(), "typ": ACCESS_TOKEN_TYPE });
        let signed = [&header, claims].map(|it| BASE64.encode(it.to_string())).join(".");
        let random = SystemRandom::new();
        let signature = match pair {
            Pair::Ec(pair) => BASE64.encode(pair.sign(&random, signed.as_bytes()).ok()?),
            Pair::Rsa(pair) => {
                let mut bytes = vec![0; pair.public_modulus_len()];
                pair.sign(&signature::RSA_PKCS1_SHA256, &random, signed.as_bytes(), &mut bytes)
                    .ok()?;
                BASE64.encode(bytes)
            }
        };
        Some(format!("{signed}.{signature}"))
    }

    /// Whether one of these keys signed the token. The key says which algorithm counts.
    pub(crate) fn have_signed(&self, token: &Jws) -> bool {
        let verifies = |key: &StoredKey| {
            let algorithm: &dyn signature::VerificationAlgorithm = match key.algorithm {
                TokenAlgorithm::Es256 => &signature::ECDSA_P256_SHA256_FIXED,
                TokenAlgorithm::Rs256 => &signature::RSA_PKCS1_2048_8192_SHA256,
            };
            let (signed, signature) = token.as_str().rsplit_once('.')?;
            UnparsedPublicKey::new(algorithm, BASE64.decode(&key.public).ok()?)
                .verify(signed.as_bytes(), &BASE64.decode(signature).ok()?)
                .ok()
        };
        self.stored().find(|it| it.id() == token.key_id()).and_then(verifies).is_some()
    }
}
