//! The P-256 key that signs SD-JWTs and their status lists, since other wallets take no other kind.
//!
//! It is in no DID document, so it cannot sign a role. It is the key of the operator's certificate,
//! or else one that follows from the authority's root key, and never from its online key. None
//! follows from a root key that is elsewhere, since it would be a copy outside the token.

use std::path::Path;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use procura_openid::Certified;
use procura_policy::{Code, Denial};
use procura_store::Tx;
use procura_vc::{Curve, Digest, PublicKey, Purpose, SecretKey, Signer, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::error::Error;
use crate::governance::tables::{self, Setting};
use crate::rules::Rules;

const CERTIFICATE: &str = "openid/certificate.pem";
const KEY: &str = "openid/key.pem";

pub(crate) struct WalletKey {
    signer: Option<Signer>,
    pub certified: Option<Certified>,
}

/// A key that has signed an SD-JWT. It counts while the authority's key of that time does.
#[derive(Serialize, Deserialize)]
struct Used {
    under: String,
    jwk: Value,
}

fn id_of(key: &PublicKey) -> Result<String, Error> {
    Ok(BASE64_URL_SAFE_NO_PAD.encode(Digest::of_json(&key.to_jwk())?.as_bytes()))
}

impl WalletKey {
    pub(crate) fn open(home: &Path, rules: &Rules, now: Timestamp) -> Result<Self, Error> {
        if !home.join(CERTIFICATE).exists() {
            if rules.signer.is_elsewhere() {
                return Ok(Self { signer: None, certified: None });
            }
            // The authority's signatures are deterministic, and it signs this text for nobody.
            let secret = Digest::of(
                rules.signer.sign_bytes(b"\0procura: the key for other wallets, format 1"),
            );
            return Ok(Self {
                signer: Some(Signer::from_key(SecretKey::from_bytes(
                    Curve::P256,
                    secret.as_bytes(),
                )?)),
                certified: None,
            });
        }
        let unusable = |cause: &dyn std::fmt::Display| {
            Denial::new(
                Code::StateUnavailable,
                format!("the authority's {CERTIFICATE} and {KEY} cannot be used: {cause}"),
            )
            .advising("The operator replaces or removes them.")
        };
        let read = |name| std::fs::read_to_string(home.join(name)).map_err(|it| unusable(&it));
        let certified = Certified::from_pem(&read(CERTIFICATE)?, &read(KEY)?, now)
            .map_err(|it| unusable(&it))?;
        Ok(Self { signer: Some(certified.signer.clone()), certified: Some(certified) })
    }

    pub(crate) fn signer(&self) -> Result<&Signer, Denial> {
        self.signer.as_ref().ok_or_else(|| {
            Denial::new(Code::StateUnavailable, "this authority has no key for SD-JWTs")
                .advising(format!("The operator adds {CERTIFICATE} and {KEY} to its home."))
        })
    }

    /// The header of a JWT of this `typ`, without `alg`.
    pub(crate) fn header(&self, kind: &str) -> Result<Value, Error> {
        let named = [("typ", json!(kind)), ("kid", json!(id_of(&self.signer()?.public_key())?))];
        Ok(named
            .into_iter()
            .chain(self.certified.as_ref().map(|it| ("x5c", json!(it.chain))))
            .collect())
    }

    /// Keeps it published after the certificate or the authority's key has been replaced.
    pub(crate) fn note_use(&self, db: &Tx<'_>, rules: &Rules) -> Result<(), Error> {
        let (mut used, jwk): (Vec<Used>, _) =
            (tables::value_of(db, Setting::WalletKeys)?, self.signer()?.public_key().to_jwk());
        if used.iter().all(|it| it.jwk != jwk || it.under != rules.signer.key_id()) {
            used.push(Used { under: rules.signer.key_id().into(), jwk });
            tables::set(db, Setting::WalletKeys, &json!(used))?;
        }
        Ok(())
    }

    /// This key and the earlier ones that still count, each with its `kid`.
    pub(crate) fn all(
        &self,
        db: &Tx<'_>,
        rules: &Rules,
    ) -> Result<Vec<(String, PublicKey)>, Error> {
        let (used, mut keys): (Vec<Used>, _) = (
            tables::value_of(db, Setting::WalletKeys)?,
            Vec::from_iter(self.signer.iter().map(Signer::public_key)),
        );
        for it in used.iter().filter(|it| rules.document.key(&it.under, Purpose::Assertion).is_ok())
        {
            let key = PublicKey::from_jwk(&it.jwk)?;
            keys.extend((!keys.contains(&key)).then_some(key));
        }
        keys.into_iter().map(|key| Ok((id_of(&key)?, key))).collect()
    }
}
