//! Compact JWE with `ECDH-ES` on P-256 and AES-GCM, in which a wallet's answer may travel.

use aws_lc_rs::aead::{AES_128_GCM, AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::agreement::{ECDH_P256, PrivateKey, UnparsedPublicKey, agree};
use aws_lc_rs::kdf::{SskdfDigestAlgorithmId, get_sskdf_digest_algorithm, sskdf_digest};
use procura_vc::text::quoted;
use procura_vc::{Curve, Digest, Error, PublicKey, SecretKey, json, random};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{bad_proof, decode, encode, malformed, unsupported};

pub(crate) const CIPHERS: [&str; 2] = ["A128GCM", "A256GCM"];

/// The secret key to which one answer is encrypted.
#[derive(Clone, Serialize, Deserialize)]
pub struct ResponseKey([u8; 32]);

fn failed<E>(_: E) -> Error {
    bad_proof("the answer is not encrypted to this request's key, or was changed")
}

impl ResponseKey {
    /// A new key.
    pub fn generate() -> Result<Self, Error> {
        let key = Self(random::bytes()?);
        key.jwk().map(|_| key)
    }

    fn public(&self) -> Result<Value, Error> {
        Ok(SecretKey::from_bytes(Curve::P256, &self.0)?.public().to_jwk())
    }

    /// Its public half, as a request states it.
    pub fn jwk(&self) -> Result<Value, Error> {
        let mut jwk = self.public()?;
        let usage = [
            ("kid", encode(Digest::of_json(&jwk)?.as_bytes())),
            ("use", "enc".into()),
            ("alg", "ECDH-ES".into()),
        ];
        jwk.as_object_mut().into_iter().for_each(|it| {
            it.extend(usage.clone().map(|(name, value)| (name.into(), value.into())))
        });
        Ok(jwk)
    }

    /// The key that this one shares with `other`, for the cipher and the parties that `header` names.
    fn shared(&self, other: &Value, header: &Value) -> Result<LessSafeKey, Error> {
        let name = json::string(header, "enc")?;
        let cipher = match name {
            "A128GCM" => &AES_128_GCM,
            "A256GCM" => &AES_256_GCM,
            _ => return Err(unsupported(format!("the cipher {} is not supported", quoted(name)))),
        };
        let party = |name| decode(json::optional_string(header, name)?.unwrap_or_default(), name);
        let counted = |bytes: &[u8]| [&(bytes.len() as u32).to_be_bytes(), bytes].concat();
        let bits = (cipher.key_len() as u32 * 8).to_be_bytes().into();
        let context =
            [counted(name.as_bytes()), counted(&party("apu")?), counted(&party("apv")?), bits]
                .concat();
        let point = PublicKey::from_jwk(other)?.to_bytes();
        let own = PrivateKey::from_private_key(&ECDH_P256, &self.0).map_err(failed)?;
        agree(&own, UnparsedPublicKey::new(&ECDH_P256, point), failed(()), |secret| {
            let (hash, mut key) = (
                get_sskdf_digest_algorithm(SskdfDigestAlgorithmId::Sha256),
                vec![0; cipher.key_len()],
            );
            sskdf_digest(hash.ok_or_else(|| failed(()))?, secret, &context, &mut key)
                .map_err(failed)?;
            UnboundKey::new(cipher, &key).map(LessSafeKey::new).map_err(failed)
        })
    }

    /// The JSON in a compact JWE.
    pub fn decrypt(&self, compact: &str) -> Result<Value, Error> {
        let [protected, "", nonce, text, tag] = *Vec::from_iter(compact.splitn(6, '.')) else {
            return Err(malformed("the answer is not a compact JWE for `ECDH-ES`"));
        };
        let header = json::parse(&decode(protected, "the JWE's header")?)?;
        if json::string(&header, "alg")? != "ECDH-ES"
            || ["zip", "crit"].iter().any(|it| header.get(it).is_some())
        {
            return Err(unsupported("the JWE must use `ECDH-ES`, with no `zip` or `crit`"));
        }
        let key = self.shared(header.get("epk").unwrap_or(&Value::Null), &header)?;
        let nonce =
            Nonce::try_assume_unique_for_key(&decode(nonce, "the JWE's nonce")?).map_err(failed)?;
        let mut sealed = [decode(text, "the JWE's text")?, decode(tag, "the JWE's tag")?].concat();
        json::parse(key.open_in_place(nonce, Aad::from(protected), &mut sealed).map_err(failed)?)
    }
}

/// `binding` goes into the key, so that the answer suits no other request.
pub(crate) fn encrypt(
    content: &Value,
    (jwk, cipher): (&Value, &str),
    binding: &str,
) -> Result<String, Error> {
    let own = ResponseKey::generate()?;
    let mut header = json!({ "alg": "ECDH-ES", "enc": cipher, "epk": own.public()?, "apv": encode(binding), "kid": jwk.get("kid") });
    header.as_object_mut().into_iter().for_each(|it| it.retain(|_, value| !value.is_null()));
    let (protected, nonce, mut text) =
        (encode(header.to_string()), random::bytes()?, content.to_string().into_bytes());
    let tag = own
        .shared(jwk, &header)?
        .seal_in_place_separate_tag(
            Nonce::assume_unique_for_key(nonce),
            Aad::from(&protected),
            &mut text,
        )
        .map_err(failed)?;
    Ok(format!("{protected}..{}.{}.{}", encode(nonce), encode(text), encode(tag)))
}
