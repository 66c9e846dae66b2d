//! The many ways in which a verification method writes its key.

use aws_lc_rs::signature::{self as aws, ParsedPublicKey};
use multibase::Base;
use serde_json::Value;
use x509_cert::Certificate;
use x509_cert::der::asn1::{SequenceOf, UintRef};
use x509_cert::der::{Decode, oid::ObjectIdentifier};
use x509_cert::spki::SubjectPublicKeyInfoRef;

use super::AnyKey;
use crate::selective::bbs;
use crate::text::{self, quoted};
use crate::{Curve, Error, PublicKey, json};

const SUPPORTED: &str = "Ed25519, P-256, P-384, P-521, secp256k1 or RSA";

/// Decoding base58 is quadratic. An RSA key of 8,192 bits, as a JWK in a `did:key`, is shorter.
const LONGEST: usize = 4096;

/// The members that can hold a key, in the order in which they are read.
const MEMBERS: [&str; 6] = [
    "publicKeyMultibase",
    "publicKeyJwk",
    "publicKeyBase58",
    "publicKeyHex",
    "publicKeyBase64",
    "publicKeyPem",
];

/// EBSI's `jwk_jcs-pub`: a whole JSON Web Key.
const JWK_MULTICODEC: [u8; 3] = [0xD1, 0xD6, 0x03];

/// Each kind of key with its multicodec, its ASN.1 identifier, and what a method's `type` calls it.
const KINDS: [(&str, [u8; 2], &str, &[&str]); 6] = [
    ("Ed25519", [0xED, 0x01], "1.3.101.112", &["Ed25519"]),
    ("P-256", [0x80, 0x24], "1.2.840.10045.3.1.7", &["Secp256r1", "P256"]),
    ("P-384", [0x81, 0x24], "1.3.132.0.34", &["Secp384r1", "P384"]),
    ("P-521", [0x82, 0x24], "1.3.132.0.35", &["Secp521r1", "P521"]),
    ("secp256k1", [0xE7, 0x01], "1.3.132.0.10", &["Secp256k1"]),
    ("RSA", [0x85, 0x24], "1.2.840.113549.1.1.1", &["Rsa"]),
];

/// Kinds that are named in a refusal.
const UNSUPPORTED: [(&str, [u8; 2]); 3] = [
    ("BLS12-381 in G1", [0xEA, 0x01]),
    ("BLS12-381 in G1 and G2", [0xEE, 0x01]),
    ("X25519", [0xEC, 0x01]),
];

impl AnyKey {
    pub(crate) fn is_in(method: &Value) -> bool {
        MEMBERS.iter().any(|name| method.get(name).is_some())
    }

    /// The key of a verification method, and what a reader should know about it.
    pub(crate) fn of_method(method: &Value) -> Result<(Self, Vec<String>), Error> {
        let Some((member, written)) = MEMBERS.iter().find_map(|it| Some((*it, method.get(it)?)))
        else {
            let kind = json::one_or_many(method.get("type")).first().and_then(Value::as_str);
            let kind = quoted(kind.unwrap_or_default());
            return Err(Error::unsupported(format!(
                "the verification method of the type {kind} holds no public key"
            )));
        };
        let unusual = |how: &str| vec![format!("its key is written {how}")];
        if member == "publicKeyJwk" {
            let quoted_jwk = written.as_str().map(|it| json::parse(it.as_bytes())).transpose()?;
            let jwk = quoted_jwk.as_ref().unwrap_or(written);
            let key = Self::from_jwk(jwk)?;
            let is_loose = key.own().is_some() && PublicKey::from_jwk(written).is_err();
            let loosely = if is_loose {
                unusual("as a JSON Web Key that breaks its format")
            } else {
                Vec::new()
            };
            return Ok((key, loosely.into_iter().chain(certificates_of(jwk)).collect()));
        }
        let bytes = decode(member, json::string(method, member)?)?;
        if let Some(jwk) = bytes.strip_prefix(&JWK_MULTICODEC) {
            return Ok((Self::from_jwk(&json::parse(jwk)?)?, Vec::new()));
        }
        // A raw key can begin like a multicodec, and is then too short to be read as one.
        let by_type = KINDS.iter().find(|(.., names)| {
            let types = json::one_or_many(method.get("type")).iter().filter_map(Value::as_str);
            types.into_iter().any(|kind| names.iter().any(|name| kind.contains(name)))
        });
        match (Self::from_multicodec(&bytes), by_type) {
            (Ok(key), _) if member == "publicKeyMultibase" => {
                let is_loose = key.own().is_some_and(|own| *written != own.to_string());
                Ok((
                    key,
                    if is_loose {
                        unusual("as a Multikey in an unusual encoding")
                    } else {
                        Vec::new()
                    },
                ))
            }
            (by_codec, by_type) => {
                let key = match (
                    by_codec.or_else(|fault| Self::from_der(&bytes).unwrap_or(Err(fault))),
                    by_type,
                ) {
                    (Err(_), Some((kind, ..))) => Self::from_raw(kind, &bytes)?,
                    (key, _) => key?,
                };
                Ok((key, unusual(&format!("in an older form, as `{member}`"))))
            }
        }
    }

    pub(crate) fn from_jwk(jwk: &Value) -> Result<Self, Error> {
        if jwk.get("d").is_some() {
            return Err(Error::malformed("the JSON Web Key holds a private key; replace the key"));
        }
        if jwk.get("use").is_some_and(|usage| usage == "enc") {
            return Err(Error::bad_proof("the key is for encryption only"));
        }
        let number = |name| {
            text::base64(json::string(jwk, name)?)
                .ok_or_else(|| Error::malformed(format!("the key's `{name}` is not base64url")))
        };
        let (kind, width) =
            match json::optional_string(jwk, "crv")?.unwrap_or(json::string(jwk, "kty")?) {
                "RSA" => return Self::rsa(&number("n")?, &number("e")?),
                "Ed25519" => return Self::from_raw("Ed25519", &number("x")?),
                "P-256" | "secp256r1" => ("P-256", 32),
                "secp256k1" | "P-256K" | "K-256" => ("secp256k1", 32),
                "P-384" => ("P-384", 48),
                "P-521" => ("P-521", 66),
                other => return Err(unsupported(&quoted(other))),
            };
        // Some writers drop a coordinate's leading zeros, and some add one as a sign.
        let coordinate = |name| {
            let digits = trimmed(&number(name)?);
            Ok::<_, Error>([vec![0; usize::saturating_sub(width, digits.len())], digits].concat())
        };
        Self::from_raw(kind, &[vec![4], coordinate("x")?, coordinate("y")?].concat())
    }

    fn from_multicodec(bytes: &[u8]) -> Result<Self, Error> {
        if let Some(point) = bytes.strip_prefix(&bbs::G2_MULTICODEC) {
            return bbs::Key::from_bytes(point).map(Self::Bls);
        }
        match KINDS.iter().find_map(|(kind, codec, ..)| Some((kind, bytes.strip_prefix(codec)?))) {
            Some((kind, raw)) => Self::from_raw(kind, raw),
            None => {
                let named = UNSUPPORTED.iter().find(|(_, codec)| bytes.starts_with(codec));
                Err(unsupported(named.map_or("unknown", |(name, _)| name)))
            }
        }
    }

    /// `None` unless the bytes are a `SubjectPublicKeyInfo`.
    fn from_der(bytes: &[u8]) -> Option<Result<Self, Error>> {
        let info = SubjectPublicKeyInfoRef::from_der(bytes).ok()?;
        let named: ObjectIdentifier = info.algorithm.parameters_oid().unwrap_or(info.algorithm.oid);
        Some(match KINDS.iter().find(|(_, _, oid, _)| *oid == named.to_string()) {
            Some((kind, ..)) => Self::from_raw(kind, info.subject_public_key.raw_bytes()),
            None => Err(unsupported(&named.to_string())),
        })
    }

    /// An Ed25519 key, a SEC1 point, or RSA as PKCS #1 writes it.
    fn from_raw(kind: &str, bytes: &[u8]) -> Result<Self, Error> {
        let broken = || Error::malformed(format!("the key is not a sound {kind} key"));
        let point = |suite: &'static aws::EcdsaVerificationAlgorithm| {
            ParsedPublicKey::new(suite, bytes).map(|_| bytes.to_vec()).map_err(|_| broken())
        };
        match kind {
            "secp256k1" => point(&aws::ECDSA_P256K1_SHA256_FIXED).map(Self::Secp256k1),
            "P-521" => point(&aws::ECDSA_P521_SHA512_FIXED).map(Self::P521),
            "RSA" => {
                let numbers =
                    SequenceOf::<UintRef<'_>, 2>::from_der(bytes).map_err(|_| broken())?;
                let (n, e) = numbers.get(0).zip(numbers.get(1)).ok_or_else(broken)?;
                Self::rsa(n.as_bytes(), e.as_bytes())
            }
            curve => PublicKey::from_bytes(curve.parse::<Curve>()?, bytes).map(Self::Own),
        }
    }

    fn rsa(n: &[u8], e: &[u8]) -> Result<Self, Error> {
        let (n, e) = (trimmed(n), trimmed(e));
        let bits = 8 * n.len() - n.first().map_or(0, |byte| byte.leading_zeros() as usize);
        if !(2048..=8192).contains(&bits) {
            return Err(Error::unsupported(format!(
                "the RSA key has {bits} bits, and only 2048 to 8192 are supported"
            )));
        }
        Ok(Self::Rsa { n, e })
    }
}

fn unsupported(kind: &str) -> Error {
    Error::unsupported(format!("the key's kind is {kind}, and not {SUPPORTED}"))
}

fn trimmed(number: &[u8]) -> Vec<u8> {
    number.iter().copied().skip_while(|byte| *byte == 0).collect()
}

fn decode(member: &str, written: &str) -> Result<Vec<u8>, Error> {
    let bytes = match member {
        _ if written.len() > LONGEST => None,
        "publicKeyMultibase" => multibase::decode(written).ok().map(|(_, bytes)| bytes),
        "publicKeyBase58" => Base::Base58Btc.decode(written).ok(),
        "publicKeyHex" => {
            Base::Base16Lower.decode(written.trim_start_matches("0x").to_lowercase()).ok()
        }
        "publicKeyPem" => text::base64(written.split("-----").nth(2).unwrap_or(written)),
        _ => text::base64(written),
    };
    bytes.ok_or_else(|| Error::malformed(format!("the key's `{member}` cannot be decoded")))
}

/// Which anchors to trust is a data space's rule, and no part of a signature. So a chain is only named.
fn certificates_of(jwk: &Value) -> Vec<String> {
    const UNTRUSTED: &str = "which was not checked and adds no trust";
    let at_url = jwk.get("x5u").and_then(Value::as_str);
    let at_url =
        at_url.map(|url| format!("its key names the X.509 chain at {}, {UNTRUSTED}", quoted(url)));
    let carried = json::one_or_many(jwk.get("x5c")).first().map(|first| {
        let der = first.as_str().and_then(text::base64).unwrap_or_default();
        let subject = Certificate::from_der(&der).map(|it| it.tbs_certificate.subject.to_string());
        let subject =
            subject.map(|it| format!(" in the name of {}", quoted(&it))).unwrap_or_default();
        format!("its key carries an X.509 chain{subject}, {UNTRUSTED}")
    });
    at_url.into_iter().chain(carried).collect()
}
