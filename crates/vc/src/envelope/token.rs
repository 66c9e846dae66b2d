//! The signature round an enveloped document: a JWT, an SD-JWT, or COSE.

use serde_json::Value;

use crate::any_key::AnyKey;
use crate::cose::Cose;
use crate::sd_jwt::SdJwt;
use crate::{Error, Jws};

#[derive(Debug, Clone)]
pub(crate) enum Token {
    Jwt(Jws),
    Sd(Box<SdJwt>),
    Cose(Box<Cose>),
}

impl Token {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Jwt(_) => "JWT",
            Self::Sd(_) => "SD-JWT",
            Self::Cose(_) => "COSE",
        }
    }

    pub(crate) fn claims(&self) -> &Value {
        match self {
            Self::Jwt(jws) => jws.payload(),
            Self::Sd(token) => token.claims(),
            Self::Cose(cose) => &cose.payload,
        }
    }

    pub(crate) fn kind(&self) -> Option<&str> {
        match self {
            Self::Jwt(jws) => jws.kind(),
            Self::Sd(token) => token.jwt().kind(),
            Self::Cose(cose) => cose.kind(),
        }
    }

    pub(crate) fn key_id(&self) -> Option<&str> {
        match self {
            Self::Jwt(jws) => jws.key_id(),
            Self::Sd(token) => token.jwt().key_id(),
            Self::Cose(cose) => cose.key_id(),
        }
    }

    /// The JSON Web Key in its header.
    pub(crate) fn own_key(&self) -> Option<&Value> {
        match self {
            Self::Jwt(jws) => jws.header().get("jwk"),
            Self::Sd(token) => token.jwt().header().get("jwk"),
            Self::Cose(_) => None,
        }
    }

    pub(crate) fn is_signed_by(&self, key: &AnyKey) -> Result<bool, Error> {
        match self {
            Self::Jwt(jws) => jws.is_signed_by(key),
            Self::Sd(token) => token.jwt().is_signed_by(key),
            Self::Cose(cose) => cose.is_signed_by(key),
        }
    }
}
