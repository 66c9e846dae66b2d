//! A key of any kind that signs ordinary documents. Those that carry authority take a
//! [`PublicKey`] alone, since one key must have one spelling there.

mod written;

use aws_lc_rs::signature::{self as aws, RsaPublicKeyComponents, UnparsedPublicKey};

use crate::selective::bbs;
use crate::text::quoted;
use crate::{Curve, Error, PublicKey};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum AnyKey {
    Own(PublicKey),
    /// A SEC1 point.
    Secp256k1(Vec<u8>),
    /// A SEC1 point.
    P521(Vec<u8>),
    /// It signs in `bbs-2023` alone.
    Bls(bbs::Key),
    /// Big-endian, without leading zeros.
    Rsa {
        n: Vec<u8>,
        e: Vec<u8>,
    },
}

const RSA: [(&str, &aws::RsaParameters); 6] = [
    ("RS256", &aws::RSA_PKCS1_2048_8192_SHA256),
    ("RS384", &aws::RSA_PKCS1_2048_8192_SHA384),
    ("RS512", &aws::RSA_PKCS1_2048_8192_SHA512),
    ("PS256", &aws::RSA_PSS_2048_8192_SHA256),
    ("PS384", &aws::RSA_PSS_2048_8192_SHA384),
    ("PS512", &aws::RSA_PSS_2048_8192_SHA512),
];

impl AnyKey {
    pub(crate) fn own(&self) -> Option<&PublicKey> {
        if let Self::Own(key) = self { Some(key) } else { None }
    }

    /// Its curve, or `RSA`.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Own(key) => key.curve().name(),
            Self::Secp256k1(_) => "secp256k1",
            Self::P521(_) => "P-521",
            Self::Bls(_) => "BLS12-381",
            Self::Rsa { .. } => "RSA",
        }
    }

    /// Whether this key made the signature. It fails if the JOSE `algorithm` is for another kind
    /// of key, so a header never chooses how a key's bytes are read.
    pub(crate) fn verifies(
        &self,
        algorithm: &str,
        message: &[u8],
        signature: &[u8],
    ) -> Result<bool, Error> {
        let on_curve = |suite: &'static aws::EcdsaVerificationAlgorithm, point| {
            Ok(UnparsedPublicKey::new(suite, point).verify(message, signature).is_ok())
        };
        match (self, algorithm, RSA.iter().find(|(name, _)| *name == algorithm)) {
            (Self::Own(key), ..) if fits(algorithm, key.curve()) => {
                Ok(key.verifies(message, signature))
            }
            (Self::Secp256k1(point), "ES256K", _) => {
                on_curve(&aws::ECDSA_P256K1_SHA256_FIXED, point)
            }
            (Self::Secp256k1(_), "ES256K-R", _) => {
                Err(Error::unsupported("`ES256K-R`, with a recoverable key, is not supported"))
            }
            (Self::P521(point), "ES512", _) => on_curve(&aws::ECDSA_P521_SHA512_FIXED, point),
            (Self::Rsa { n, e }, _, Some((_, padding))) => {
                Ok(RsaPublicKeyComponents { n, e }.verify(padding, message, signature).is_ok())
            }
            (Self::Bls(_), ..) => {
                Err(Error::unsupported("a BLS12-381 key is supported only in bbs-2023"))
            }
            _ => Err(misfit(algorithm, self.kind())),
        }
    }
}

fn fits(algorithm: &str, curve: Curve) -> bool {
    algorithm == curve.algorithm() || (algorithm, curve) == ("Ed25519", Curve::Ed25519)
}

fn misfit(algorithm: &str, kind: &str) -> Error {
    Error::bad_proof(format!("the algorithm {} does not fit its {kind} key", quoted(algorithm)))
}
