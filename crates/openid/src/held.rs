//! A credential in one of the formats that these protocols carry.

use std::collections::BTreeSet;

use procura_vc::sd_jwt::SdJwt;
use procura_vc::{Curve, Error, Jws, Pinned, Signer, Timestamp, Validity, json, linked_data};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::malformed;

const MOST_TYPES: usize = 32;

/// A format, by its name in OpenID4VCI and OpenID4VP.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Format {
    /// An SD-JWT VC.
    #[serde(rename = "dc+sd-jwt")]
    SdJwt,
    /// A W3C credential with a Data Integrity proof.
    #[serde(rename = "ldp_vc")]
    Ldp,
    /// A W3C credential as a JWT.
    #[serde(rename = "jwt_vc_json")]
    Jwt,
}

impl Format {
    /// Its name.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::SdJwt => "dc+sd-jwt",
            Self::Ldp => "ldp_vc",
            Self::Jwt => "jwt_vc_json",
        }
    }

    /// `None` for a format that is not supported.
    pub(crate) fn named(name: &str) -> Option<Self> {
        [Self::SdJwt, Self::Ldp, Self::Jwt].into_iter().find(|it| it.as_str() == name)
    }
}

/// A credential that has been read, and not verified.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Held {
    /// With all the disclosures that its holder has.
    SdJwt(SdJwt),
    /// With its proof.
    Ldp(Value),
    /// With the credential in its `vc` claim, or as its whole payload.
    Jwt(Jws),
}

impl Held {
    /// Reads a JSON credential, or the text of a token.
    pub fn read(credential: &Value) -> Result<Self, Error> {
        let held = match credential {
            Value::String(text) if text.contains('~') => return text.parse().map(Self::SdJwt),
            Value::String(text) => Self::Jwt(text.parse()?),
            document => Self::Ldp(document.clone()),
        };
        match json::has_type(held.claims(), "VerifiableCredential") {
            true => Ok(held),
            false => Err(malformed("it is not a verifiable credential")),
        }
    }

    /// The form that [`read`](Self::read) takes.
    pub fn to_json(&self) -> Value {
        match self {
            Self::SdJwt(it) => it.to_string().into(),
            Self::Ldp(it) => it.clone(),
            Self::Jwt(it) => it.as_str().into(),
        }
    }

    /// Its format.
    pub fn format(&self) -> Format {
        match self {
            Self::SdJwt(_) => Format::SdJwt,
            Self::Ldp(_) => Format::Ldp,
            Self::Jwt(_) => Format::Jwt,
        }
    }

    /// What the paths of a query start from.
    pub fn claims(&self) -> &Value {
        match self {
            Self::SdJwt(it) => it.claims(),
            Self::Ldp(it) => it,
            Self::Jwt(it) => it.payload().get("vc").unwrap_or(it.payload()),
        }
    }

    fn registered(&self, name: &str) -> Option<&Value> {
        match self {
            Self::SdJwt(it) => it.claims().get(name),
            Self::Jwt(it) => it.payload().get(name),
            Self::Ldp(_) => None,
        }
    }

    /// Whom it names as its issuer.
    pub fn issuer(&self) -> Option<&str> {
        self.registered("iss").or(self.claims().get("issuer")).and_then(json::id_of)
    }

    /// Its `vct`, or its most particular type.
    pub fn kind(&self) -> Option<&str> {
        self.registered("vct").or(json::one_or_many(self.claims().get("type")).last())?.as_str()
    }

    /// Its last instant in force, if it has one.
    pub fn until(&self) -> Option<Timestamp> {
        let expiry = self
            .registered("exp")
            .and_then(Value::as_i64)
            .map(|it| Timestamp::from_millis(it.saturating_mul(1000)));
        expiry.or_else(|| Validity::of(self.claims()).ok()?.until)
    }

    /// Whether it names this signer's key or DID as its holder.
    pub fn is_bound_to(&self, holder: &Signer) -> bool {
        if let Self::SdJwt(it) = self {
            return it.holder_key().ok().flatten() == Some(holder.public_key());
        }
        let subjects = json::one_or_many(self.claims().get("credentialSubject"))
            .iter()
            .chain(self.registered("sub"));
        subjects
            .filter_map(json::id_of)
            .any(|it| it.split('#').next() == Some(holder.did().as_str()))
    }

    /// Its types as IRIs. One that its contexts do not define stays as it is.
    pub(crate) fn expanded_types(&self, pinned: &Pinned) -> BTreeSet<String> {
        let expand = |name: &str| {
            let node = json!({ "@context": self.claims().get("@context"), "@type": name });
            let quads = linked_data::canonicalize(&node, pinned, Curve::Ed25519).ok()?;
            Some(quads.rsplit_once('<')?.1.split_once('>')?.0.to_owned())
        };
        let names = json::one_or_many(self.claims().get("type"))
            .iter()
            .take(MOST_TYPES)
            .filter_map(Value::as_str);
        names.map(|name| expand(name).unwrap_or_else(|| name.into())).collect()
    }
}
