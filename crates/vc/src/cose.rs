//! `COSE_Sign1` (RFC 9052) round a JSON document.

use coset::cbor::value::Value as Cbor;
use coset::iana::{Algorithm, EnumI64};
use coset::{
    CborSerializable, ContentType, CoseSign1, CoseSign1Builder, HeaderBuilder, Label,
    RegisteredLabelWithPrivate, TaggedCborSerializable,
};
use serde_json::Value;

use crate::any_key::AnyKey;
use crate::{Curve, Error, Signer, json};

/// The header `typ` of RFC 9596.
const TYPE: i64 = 16;

/// Each algorithm by its number, with its name in JOSE.
const ALGORITHMS: [(i64, &str); 15] = [
    (-8, "EdDSA"),
    (-19, "Ed25519"),
    (-7, "ES256"),
    (-9, "ES256"),
    (-35, "ES384"),
    (-51, "ES384"),
    (-36, "ES512"),
    (-52, "ES512"),
    (-47, "ES256K"),
    (-37, "PS256"),
    (-38, "PS384"),
    (-39, "PS512"),
    (-257, "RS256"),
    (-258, "RS384"),
    (-259, "RS512"),
];

/// Reading one does not verify it.
#[derive(Debug, Clone)]
pub(crate) struct Cose {
    pub bytes: Vec<u8>,
    pub payload: Value,
    message: CoseSign1,
}

impl Cose {
    /// Whether the bytes begin as an array of four does, with its tag or without.
    pub(crate) fn begins(bytes: &[u8]) -> bool {
        matches!(bytes, [0xD2, 0x84, ..] | [0x84, 0x40..=0x59, ..])
    }

    pub(crate) fn read(bytes: Vec<u8>) -> Result<Self, Error> {
        let message = match bytes.first() {
            Some(0x84) => CoseSign1::from_slice(&bytes),
            _ => CoseSign1::from_tagged_slice(&bytes),
        };
        let message = message
            .map_err(|fault| Error::malformed(format!("it is not a whole COSE_Sign1: {fault}")))?;
        let payload = match message.payload.as_deref().map(json::parse) {
            Some(Ok(payload @ Value::Object(_))) => payload,
            Some(Err(fault)) if message.payload.iter().any(|it| it.starts_with(b"{")) => {
                return Err(fault);
            }
            Some(_) => {
                return Err(Error::unsupported(
                    "this COSE holds no JSON; a CBOR Web Token or an mdoc is not supported",
                ));
            }
            None => {
                return Err(Error::unsupported(
                    "this COSE has its payload elsewhere, which is not supported",
                ));
            }
        };
        Ok(Self { bytes, payload, message })
    }

    /// `kind` is `vc` or `vp`.
    pub(crate) fn sign(kind: &str, payload: &Value, signer: &Signer) -> Result<Self, Error> {
        let algorithm = match signer.public_key().curve() {
            Curve::Ed25519 => Algorithm::EdDSA,
            Curve::P256 => Algorithm::ES256,
            Curve::P384 => Algorithm::ES384,
        };
        let header = HeaderBuilder::new()
            .algorithm(algorithm)
            .content_type(format!("application/{kind}"))
            .key_id(signer.key_id().into())
            .value(TYPE, Cbor::Text(format!("application/{kind}+cose")));
        let message = CoseSign1Builder::new()
            .protected(header.build())
            .payload(payload.to_string().into())
            .create_signature(b"", |signed| signer.sign_bytes(signed));
        Self::read(message.build().to_tagged_vec().map_err(Error::malformed)?)
    }

    /// The protected `typ`.
    pub(crate) fn kind(&self) -> Option<&str> {
        let (_, kind) = self
            .message
            .protected
            .header
            .rest
            .iter()
            .find(|(label, _)| *label == Label::Int(TYPE))?;
        Some(bare(kind.as_text().unwrap_or("a number")))
    }

    /// The protected content type.
    pub(crate) fn content(&self) -> Option<&str> {
        match self.message.protected.header.content_type.as_ref()? {
            ContentType::Text(kind) => Some(bare(kind)),
            ContentType::Assigned(_) => Some("a number"),
        }
    }

    pub(crate) fn key_id(&self) -> Option<&str> {
        let written = [&self.message.protected.header.key_id, &self.message.unprotected.key_id];
        std::str::from_utf8(written.into_iter().find(|it| !it.is_empty())?).ok()
    }

    pub(crate) fn is_signed_by(&self, key: &AnyKey) -> Result<bool, Error> {
        let header = &self.message.protected.header;
        // Label 15 holds CWT claims, such as an expiry, which would go unread.
        if !header.crit.is_empty() || header.rest.iter().any(|(label, _)| *label == Label::Int(15))
        {
            return Err(Error::unsupported(
                "the COSE has critical header parameters, or CWT claims",
            ));
        }
        let number = match &header.alg {
            Some(RegisteredLabelWithPrivate::Assigned(algorithm)) => algorithm.to_i64(),
            _ => {
                return Err(Error::bad_proof(
                    "the COSE names no registered algorithm in its protected header",
                ));
            }
        };
        let Some((_, algorithm)) = ALGORITHMS.iter().find(|(it, _)| *it == number) else {
            return Err(Error::unsupported(format!(
                "the COSE algorithm {number} is not supported"
            )));
        };
        key.verifies(algorithm, &self.message.tbs_data(b""), &self.message.signature)
    }
}

fn bare(media: &str) -> &str {
    media.strip_prefix("application/").unwrap_or(media)
}
