//! Compact JSON Web Signatures.

use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value;

use crate::any_key::AnyKey;
use crate::{Error, PublicKey, json};

/// A compact JWS with a JSON payload. Reading one does not verify it.
#[derive(Debug, Clone)]
pub struct Jws {
    compact: String,
    header: Value,
    payload: Value,
    signature: Vec<u8>,
}

impl Jws {
    /// The protected header.
    pub fn header(&self) -> &Value {
        &self.header
    }

    /// The payload, which means nothing until [`verify`](Self::verify) has passed.
    pub fn payload(&self) -> &Value {
        &self.payload
    }

    /// The token as it was received.
    pub fn as_str(&self) -> &str {
        &self.compact
    }

    /// The header's `typ`, without the optional `application/`.
    pub fn kind(&self) -> Option<&str> {
        let kind = self.header.get("typ")?.as_str()?;
        Some(kind.strip_prefix("application/").unwrap_or(kind))
    }

    /// The header's `kid`.
    pub fn key_id(&self) -> Option<&str> {
        self.header.get("kid")?.as_str()
    }

    /// Checks the signature. The key decides the algorithm, and the header must agree.
    pub fn verify(&self, key: &PublicKey) -> Result<(), Error> {
        match self.is_signed_by(&AnyKey::Own(key.clone()))? {
            true => Ok(()),
            false => Err(wrong_signature("the JWT's")),
        }
    }

    pub(crate) fn is_signed_by(&self, key: &AnyKey) -> Result<bool, Error> {
        let (signed, _) = self.compact.rsplit_once('.').unwrap_or_default();
        let verifies =
            key.verifies(json::string(&self.header, "alg")?, signed.as_bytes(), &self.signature)?;
        if self.header.get("crit").is_some() {
            return Err(Error::unsupported("the JWT has critical header parameters"));
        }
        Ok(verifies)
    }

    pub(crate) fn encode(
        header: &Value,
        payload: &Value,
        sign: impl FnOnce(&[u8]) -> Vec<u8>,
    ) -> String {
        let part = |value: &Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
        let signed = format!("{}.{}", part(header), part(payload));
        let signature = BASE64_URL_SAFE_NO_PAD.encode(sign(signed.as_bytes()));
        format!("{signed}.{signature}")
    }
}

/// A wrong key and a changed document look the same.
pub(crate) fn wrong_signature(whose: &str) -> Error {
    Error::bad_proof(format!(
        "{whose} signature is wrong: the document was changed after signing, or another key signed it"
    ))
}

/// A JWS whose raw payload is left out (RFC 7797).
pub(crate) struct Detached<'a> {
    encoded_header: &'a str,
    algorithm: String,
    signature: Vec<u8>,
}

impl<'a> Detached<'a> {
    pub(crate) fn read(jws: &'a str) -> Result<Self, Error> {
        let (encoded_header, signature) =
            jws.split_once("..").ok_or_else(|| Error::bad_proof("`jws` is not a detached JWS"))?;
        let header = json::parse(&decode_part(encoded_header, "header")?)?;
        if header.get("b64") != Some(&Value::Bool(false))
            || header.get("crit") != Some(&Value::from(["b64"]))
        {
            return Err(Error::bad_proof(
                "the header of `jws` must have `b64` false, and critical",
            ));
        }
        let (algorithm, signature) =
            (json::string(&header, "alg")?.into(), decode_part(signature, "signature")?);
        Ok(Self { encoded_header, algorithm, signature })
    }

    pub(crate) fn is_signed_by(&self, key: &AnyKey, payload: &[u8]) -> Result<bool, Error> {
        key.verifies(
            &self.algorithm,
            &[self.encoded_header.as_bytes(), b".", payload].concat(),
            &self.signature,
        )
    }
}

fn decode_part(part: &str, name: &str) -> Result<Vec<u8>, Error> {
    BASE64_URL_SAFE_NO_PAD
        .decode(part)
        .map_err(|_| Error::malformed(format!("the JWT's {name} is not base64url")))
}

impl FromStr for Jws {
    type Err = Error;

    fn from_str(compact: &str) -> Result<Self, Error> {
        if compact.contains('~') {
            return Err(Error::unsupported(
                "this is an SD-JWT, and only a plain JWT is taken here",
            ));
        }
        let parts: Vec<&str> = compact.splitn(4, '.').collect();
        let [header, payload, signature] = parts.as_slice() else {
            return Err(Error::malformed("a JWT has three parts with dots between them"));
        };
        let object = |part, name| match json::parse(&decode_part(part, name)?)? {
            object @ Value::Object(_) => Ok(object),
            _ => Err(Error::malformed(format!("the JWT's {name} is not a JSON object"))),
        };
        Ok(Self {
            header: object(header, "header")?,
            payload: object(payload, "payload")?,
            signature: decode_part(signature, "signature")?,
            compact: compact.into(),
        })
    }
}
