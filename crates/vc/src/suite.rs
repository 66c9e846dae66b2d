//! The proof suites that are supported.

use std::fmt;
use std::str::FromStr;

use serde_json::Value;

use crate::text::quoted;
use crate::{Curve, Error, json};

/// A way of making a Data Integrity proof.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suite {
    /// `eddsa-jcs-2022`: Ed25519 over canonical JSON.
    EddsaJcs,
    /// `eddsa-rdfc-2022`: Ed25519 over the canonical graph.
    EddsaRdfc,
    /// `ecdsa-jcs-2019`: P-256 or P-384 over canonical JSON.
    EcdsaJcs,
    /// `ecdsa-rdfc-2019`: P-256 or P-384 over the canonical graph.
    EcdsaRdfc,
    /// `Ed25519Signature2020`, the forerunner of `eddsa-rdfc-2022`.
    Ed25519Signature2020,
    /// `Ed25519Signature2018`, which is verified but never made.
    Ed25519Signature2018,
    /// `JsonWebSignature2020`, with any kind of key. It is verified but never made.
    JsonWebSignature2020,
    /// `EcdsaSecp256k1Signature2019`, which is verified but never made.
    EcdsaSecp256k1Signature2019,
    /// `RsaSignature2018`, which is verified but never made.
    RsaSignature2018,
    /// `ecdsa-sd-2023`: P-256 over each statement of the graph, so that a holder can hide some.
    EcdsaSd,
    /// `bbs-2023`: the same with BBS, whose disclosures do not share a signature.
    Bbs,
}

impl Suite {
    const ALL: [Self; 11] = [
        Self::EddsaJcs,
        Self::EddsaRdfc,
        Self::EcdsaJcs,
        Self::EcdsaRdfc,
        Self::EcdsaSd,
        Self::Bbs,
        Self::Ed25519Signature2020,
        Self::Ed25519Signature2018,
        Self::JsonWebSignature2020,
        Self::EcdsaSecp256k1Signature2019,
        Self::RsaSignature2018,
    ];

    /// The JCS suite for keys on this curve.
    pub(crate) fn default_for(curve: Curve) -> Self {
        if curve == Curve::Ed25519 { Self::EddsaJcs } else { Self::EcdsaJcs }
    }

    /// The proof's `cryptosuite`, or for the older suites its `type`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::EddsaJcs => "eddsa-jcs-2022",
            Self::EddsaRdfc => "eddsa-rdfc-2022",
            Self::EcdsaJcs => "ecdsa-jcs-2019",
            Self::EcdsaRdfc => "ecdsa-rdfc-2019",
            Self::EcdsaSd => "ecdsa-sd-2023",
            Self::Bbs => "bbs-2023",
            Self::Ed25519Signature2020 => "Ed25519Signature2020",
            Self::Ed25519Signature2018 => "Ed25519Signature2018",
            Self::JsonWebSignature2020 => "JsonWebSignature2020",
            Self::EcdsaSecp256k1Signature2019 => "EcdsaSecp256k1Signature2019",
            Self::RsaSignature2018 => "RsaSignature2018",
        }
    }

    /// Whether it signs the JSON itself, and not the graph that the JSON stands for.
    pub fn signs_json(self) -> bool {
        matches!(self, Self::EddsaJcs | Self::EcdsaJcs)
    }

    /// Whether a holder can show some of what it signs, and hide the rest.
    pub fn is_selective(self) -> bool {
        matches!(self, Self::EcdsaSd | Self::Bbs)
    }

    pub(crate) fn is_own_type(self) -> bool {
        self == Self::Ed25519Signature2020 || self.has_jws()
    }

    /// Whether its signature is a detached JWS. No such proof is made here.
    pub(crate) fn has_jws(self) -> bool {
        matches!(
            self,
            Self::Ed25519Signature2018
                | Self::JsonWebSignature2020
                | Self::EcdsaSecp256k1Signature2019
                | Self::RsaSignature2018
        )
    }

    pub(crate) fn of(proof: &Value) -> Result<Self, Error> {
        let generic = json::string(proof, "type")? == "DataIntegrityProof";
        let suite: Self =
            json::string(proof, if generic { "cryptosuite" } else { "type" })?.parse()?;
        if suite.is_own_type() == generic {
            return Err(Error::bad_proof(format!("the proof's `type` does not go with {suite}")));
        }
        Ok(suite)
    }

    /// `kind` is a key's curve, or `RSA`.
    pub(crate) fn check_key(self, kind: &str) -> Result<(), Error> {
        let fits = match self {
            Self::JsonWebSignature2020 => true,
            Self::EcdsaSecp256k1Signature2019 => kind == "secp256k1",
            Self::RsaSignature2018 => kind == "RSA",
            Self::EcdsaJcs | Self::EcdsaRdfc => ["P-256", "P-384"].contains(&kind),
            Self::EcdsaSd => kind == "P-256",
            Self::Bbs => kind == "BLS12-381",
            _ => kind == "Ed25519",
        };
        fits.then_some(())
            .ok_or_else(|| Error::bad_proof(format!("{self} does not go with a key on {kind}")))
    }
}

impl FromStr for Suite {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|suite| suite.as_str() == name).ok_or_else(|| {
            Error::unsupported(format!(
                "{} is a suite that is not supported; use one of {}",
                quoted(name),
                Vec::from_iter(Self::ALL.into_iter().filter(|it| !it.has_jws()).map(Self::as_str))
                    .join(", ")
            ))
        })
    }
}

impl fmt::Display for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
