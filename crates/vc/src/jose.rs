//! Compact JSON Web Signatures.

use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value;

use crate::text::quoted;
use crate::{Curve, Error, PublicKey, SecretKey, json};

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
        check_algorithm(&self.header, key.curve())?;
        if self.header.get("crit").is_some() {
            return Err(Error::unsupported("the JWT has critical header parameters"));
        }
        let (signed, _) = self.compact.rsplit_once('.').unwrap_or_default();
        if key.verifies(signed.as_bytes(), &self.signature) {
            return Ok(());
        }
        Err(Error::bad_proof("the JWT's signature is wrong: it was changed after signing"))
    }

    pub(crate) fn encode(header: &Value, payload: &Value, key: &SecretKey) -> String {
        let part = |value: &Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
        let signed = format!("{}.{}", part(header), part(payload));
        let signature = BASE64_URL_SAFE_NO_PAD.encode(key.sign(signed.as_bytes()));
        format!("{signed}.{signature}")
    }
}

/// The encoded header and the signature of a JWS whose raw payload is left out (RFC 7797).
pub(crate) fn read_detached(jws: &str) -> Result<(&str, Vec<u8>), Error> {
    let (encoded, signature) =
        jws.split_once("..").ok_or_else(|| Error::bad_proof("`jws` is not a detached JWS"))?;
    let header = json::parse(&decode_part(encoded, "header")?)?;
    check_algorithm(&header, Curve::Ed25519)?;
    if header.get("b64") != Some(&Value::Bool(false))
        || header.get("crit") != Some(&Value::from(["b64"]))
    {
        return Err(Error::bad_proof("the header of `jws` must have `b64` false, and critical"));
    }
    Ok((encoded, decode_part(signature, "signature")?))
}

fn check_algorithm(header: &Value, curve: Curve) -> Result<(), Error> {
    match json::string(header, "alg")? {
        "Ed25519" if curve == Curve::Ed25519 => Ok(()),
        named if named == curve.algorithm() => Ok(()),
        named => Err(Error::bad_proof(format!(
            "the JWT's algorithm {} does not fit its {curve} key",
            quoted(named)
        ))),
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
                "this is an SD-JWT, and selective disclosure is not supported; \
                 ask the issuer for a vc+jwt or a Data Integrity credential",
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
