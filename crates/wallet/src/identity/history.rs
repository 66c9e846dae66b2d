//! The log of an identity that is a `did:webvh`.
//!
//! Each entry is signed by a key that the entry before committed to. Those keys all follow from one
//! update key, which is not in the identity. So a thief of the identity cannot add an entry, and one
//! backup of the update key serves for every later rotation.

use std::time::SystemTime;

use procura_vc::{Curve, Did, DidLog, Digest, PublicKey, SecretKey, Signer, Timestamp};
use zeroize::Zeroizing;

use super::{Identity, Passphrase};
use crate::Error;

impl Identity {
    /// The keys of this `did:web`, as a new `did:webvh` at the same address. Only `update`, an
    /// Ed25519 key, can add to its log.
    pub fn with_new_log(
        &self,
        update: &Signer,
        passphrase: Option<&Passphrase>,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let (first, next) = (entry_key(update, &self.did, 1)?, entry_key(update, &self.did, 2)?);
        let log = DidLog::create(&self.document().to_json(), &first, &next.public_key(), now)?;
        let (did, did_log) = (log.did().clone(), Some(log.as_str().into()));
        Self { did, did_log, ..self.clone() }.sealed(&self.secrets(passphrase)?, passphrase)
    }

    /// This identity, with its present keys added to `log` by the update key `update`. From then
    /// on the update key is `next_update`, which may be the same.
    pub fn with_keys_logged(
        &self,
        log: &DidLog,
        update: &Signer,
        next_update: &Signer,
        now: Timestamp,
    ) -> Result<Self, Error> {
        if *log.did() != self.did {
            return Err(Error::Home(format!("that is the log of another DID, {}", log.did())));
        }
        let (twin, number) = (self.did.web_twin()?, log.version_ids().count() + 1);
        let signer = entry_key(update, &twin, number)?;
        if !log.awaits(&signer.public_key()) {
            return Err(Error::Home(format!(
                "{} is not the update key of this DID; name the wallet that holds it, with `--update-key`",
                update.did()
            )));
        }
        let next = entry_key(next_update, &twin, number + 1)?.public_key();
        let log = log.append(&self.document().to_json(), &signer, &next, now)?;
        Ok(Self { did_log: Some(log.as_str().into()), ..self.clone() })
    }

    /// This identity, which was rotated from a key file that is older than `log`, with the log's
    /// word on the earlier keys. Those that it lists are retired, unless `compromised`, and those
    /// that it has dropped stay dropped.
    pub fn with_earlier_keys_of(
        &self,
        log: &DidLog,
        compromised: &[PublicKey],
        passphrase: Option<&Passphrase>,
    ) -> Result<Self, Error> {
        let listed = log.keys_of(&self.did, None)?;
        let earlier = listed.keys().map(|(_, key)| key.clone());
        let (retired_online_keys, retired_keys) = earlier
            .filter(|key| *key != self.key && !compromised.contains(key))
            .partition(|key| listed.online_keys().any(|it| it == key));
        Self { retired_keys, retired_online_keys, ..self.clone() }
            .sealed(&self.secrets(passphrase)?, passphrase)
    }

    /// The log, if this is a `did:webvh`.
    pub fn did_log(&self) -> Result<Option<DidLog>, Error> {
        let Some(text) = &self.did_log else { return Ok(None) };
        match DidLog::read(text.as_bytes(), SystemTime::now().into(), || Ok(Vec::new())) {
            Ok(log) if *log.did() == self.did => Ok(Some(log)),
            Ok(log) => Err(Error::Home(format!("the key file has the log of {}", log.did()))),
            Err(cause) => Err(Error::Home(format!("the key file's log cannot be used: {cause}"))),
        }
    }

    /// No verifier would accept a key that the log does not list.
    pub(super) fn check_keys_are_logged(&self) -> Result<(), Error> {
        match self.did_log()? {
            Some(log) if log.keys_of(&self.did, None)?.to_json() != self.document().to_json() => {
                Err(Error::Home("these keys are not the latest in the DID's log".into()))
            }
            _ => Ok(()),
        }
    }
}

/// The key that signs one entry: the digest of a signature that `update` makes for nothing else.
/// That works on a token too, provided that the signature is the same each time.
fn entry_key(update: &Signer, twin: &Did, number: usize) -> Result<Signer, Error> {
    let text = format!("\0procura: the key of a DID log's entry, format 1: {twin} {number}");
    let sign = || update.attempt(|it| Zeroizing::new(it.sign_bytes(text.as_bytes())));
    let signature = sign()?;
    if update.public_key().curve() != Curve::Ed25519 || sign()? != signature {
        let why = "an update key must be Ed25519, and sign the same text in the same way each time; make another with `procura init`";
        return Err(Error::Home(why.into()));
    }
    Ok(Signer::from_key(SecretKey::from_bytes(Curve::Ed25519, Digest::of(&*signature).as_bytes())?))
}
