//! X.509 certificates, as far as they carry the key that signs a JWT. No chain is validated here.

use aws_lc_rs::encoding::{AsBigEndian, EcPrivateKeyBin};
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use base64::prelude::{BASE64_STANDARD, Engine};
use procura_vc::text::shortened;
use procura_vc::{Curve, Digest, Error, Jws, PublicKey, SecretKey, Signer, Timestamp};
use x509_cert::Certificate;
use x509_cert::der::Decode;

use crate::{bad_proof, encode, malformed, unsupported};

/// A P-256 key, with the certificates that vouch for it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Certified {
    /// The key.
    pub signer: Signer,
    /// The value of an `x5c` header: its own certificate first, and no self-signed root.
    pub chain: Vec<String>,
    /// The `x509_hash:` client id of its own certificate.
    pub client_id: String,
}

pub(crate) struct Leaf {
    pub key: PublicKey,
    pub subject: String,
    pub client_id: String,
}

fn parse(der: &[u8]) -> Result<Certificate, Error> {
    Certificate::from_der(der)
        .map_err(|cause| malformed(format!("the certificate cannot be read: {cause}")))
}

impl Leaf {
    fn read(der: &[u8], now: Timestamp) -> Result<Self, Error> {
        let signed = parse(der)?.tbs_certificate;
        let [from, until] = [signed.validity.not_before, signed.validity.not_after]
            .map(|it| it.to_unix_duration().as_secs().cast_signed());
        if !(from - 30..=until).contains(&now.seconds()) {
            return Err(bad_proof("the certificate has expired, or is not valid yet"));
        }
        let info = signed.subject_public_key_info;
        let named = info
            .algorithm
            .parameters
            .and_then(|it| it.decode_as::<x509_cert::der::asn1::ObjectIdentifier>().ok());
        let curve = match named.unwrap_or(info.algorithm.oid).to_string().as_str() {
            "1.2.840.10045.3.1.7" => Curve::P256,
            "1.3.132.0.34" => Curve::P384,
            "1.3.101.112" => Curve::Ed25519,
            _ => return Err(unsupported("the certificate's key is not P-256, P-384 or Ed25519")),
        };
        Ok(Self {
            key: PublicKey::from_bytes(curve, info.subject_public_key.raw_bytes())?,
            subject: shortened(&signed.subject.to_string(), 200),
            client_id: format!("x509_hash:{}", encode(Digest::of(der).as_bytes())),
        })
    }

    /// The first certificate in a JWT's `x5c`.
    pub(crate) fn of(jwt: &Jws, now: Timestamp) -> Result<Self, Error> {
        let first =
            jwt.header().pointer("/x5c/0").and_then(|it| BASE64_STANDARD.decode(it.as_str()?).ok());
        Self::read(&first.ok_or_else(|| malformed("the JWT has no certificate in `x5c`"))?, now)
    }
}

/// The bytes of each PEM block whose label ends in this way.
fn blocks(pem: &str, label: &str) -> Vec<Vec<u8>> {
    let block = |text: &str| {
        let (begun, rest) = text.split_once("-----")?;
        let body: String = rest.split_once("-----END")?.0.split_whitespace().collect();
        BASE64_STANDARD.decode(body).ok().filter(|_| begun.ends_with(label))
    };
    pem.split("-----BEGIN ").skip(1).filter_map(block).collect()
}

impl Certified {
    /// Reads a PEM chain, and the PEM key of its first certificate, which must be in force.
    pub fn from_pem(certificates: &str, key: &str, now: Timestamp) -> Result<Self, Error> {
        let pair = blocks(key, "PRIVATE KEY").pop().and_then(|der| {
            EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_FIXED_SIGNING, &der).ok()
        });
        let secret: Option<EcPrivateKeyBin<'_>> =
            pair.and_then(|it| it.private_key().as_be_bytes().ok());
        let secret =
            secret.ok_or_else(|| malformed("the key is not an unencrypted P-256 key in PEM"))?;
        let (signer, mut chain) = (
            Signer::from_key(SecretKey::from_bytes(Curve::P256, secret.as_ref())?),
            blocks(certificates, "CERTIFICATE"),
        );
        let leaf = Leaf::read(
            chain.first().ok_or_else(|| malformed("there is no certificate in PEM"))?,
            now,
        )?;
        if leaf.key != signer.public_key() {
            return Err(malformed("the first certificate is not that of the key"));
        }
        let last = chain.last().filter(|_| chain.len() > 1).map(|it| parse(it)).transpose()?;
        if last.is_some_and(|it| it.tbs_certificate.issuer == it.tbs_certificate.subject) {
            chain.pop();
        }
        Ok(Self {
            signer,
            chain: chain.iter().map(|it| BASE64_STANDARD.encode(it)).collect(),
            client_id: leaf.client_id,
        })
    }
}
