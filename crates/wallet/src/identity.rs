//! A DID's keys at rest: encrypted under a passphrase, or named where they are kept.

mod changing;
mod history;

use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use argon2::{Algorithm, Argon2, Params, Version};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use procura_vc::{Did, DidDocument, PublicKey, Purpose, SecretKey, Signer, json, random};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::files::{FORMAT, check_format};
use crate::{Error, KeyUri};

pub(crate) const FILE: &str = "identity.json";

/// The format of an identity with an online key, or with its key elsewhere. Any other is still
/// written in the first format, which earlier releases read.
const SECOND_FORMAT: u64 = 2;
/// The format of a `did:webvh`, which has its log too.
const THIRD_FORMAT: u64 = 3;

/// A person may have to touch a token, or confirm in an agent.
const PERSONS_PATIENCE: Duration = Duration::from_secs(60);
/// Less than the five seconds that a wallet waits, so that it learns whether its request went through.
const AUTHORITYS_PATIENCE: Duration = Duration::from_secs(3);

/// The secret that a key is encrypted under. It is wiped when dropped and never printed.
///
/// Keyboards type one letter in different Unicode forms, and any of them opens the key. Spaces at
/// the ends, which a shell or an editor may add, do not keep it shut.
#[derive(Clone, PartialEq, Eq)]
pub struct Passphrase(Zeroizing<String>);

impl Passphrase {
    /// Takes any text but the empty one.
    pub fn new(text: impl Into<String>) -> Result<Self, Error> {
        let text = Zeroizing::new(text.into());
        if text.is_empty() {
            return Err(Error::Home("the passphrase is empty; choose one of several words".into()));
        }
        Ok(Self(text))
    }

    /// Whether it is too short or too repetitive to slow a guesser. Passing proves no strength.
    pub fn is_trivial(&self) -> bool {
        let text = self.normalized();
        text.chars().count() < 12
            || text.chars().collect::<BTreeSet<_>>().len() < 6
            || text.chars().all(|it| it.is_ascii_digit())
    }

    /// The form that a key is encrypted under: NFKC, less any spaces at the ends.
    fn normalized(&self) -> Zeroizing<String> {
        secret_text(|| self.0.trim().nfkc())
    }

    /// Each form to try. Older key files are encrypted under the passphrase just as it was typed.
    fn forms(&self) -> Vec<Zeroizing<String>> {
        let mut forms = vec![self.normalized()];
        for text in [self.0.as_str(), self.0.trim()] {
            for form in [
                secret_text(|| text.chars()),
                secret_text(|| text.nfc()),
                secret_text(|| text.nfd()),
                secret_text(|| text.nfkc()),
                secret_text(|| text.nfkd()),
            ] {
                if !forms.contains(&form) {
                    forms.push(form);
                }
            }
        }
        forms
    }
}

/// Sized first, since a string that grows leaves copies behind that are not wiped.
fn secret_text<I: Iterator<Item = char>>(letters: impl Fn() -> I) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(letters().map(char::len_utf8).sum()));
    text.extend(letters());
    text
}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Passphrase(…)")
    }
}

/// A DID with its public keys, and its secret key encrypted. This is also the backup format.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Identity {
    format: u64,
    did: Did,
    key: PublicKey,
    /// Earlier keys of a `did:web` or `did:webvh`. What they signed stays valid.
    retired_keys: Vec<PublicKey>,
    /// Where the key is, if not in this file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    key_uri: Option<KeyUri>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    online_key: Option<PublicKey>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    retired_online_keys: Vec<PublicKey>,
    /// The `did.jsonl` of a `did:webvh`. It proves itself, so the passphrase does not cover it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    did_log: Option<String>,
    /// These three are left out if the file holds no secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    kdf: Option<Kdf>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    nonce: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    ciphertext: String,
}

/// What the ciphertext holds: each as a Multikey, with a space between them.
#[derive(Default)]
struct Secrets {
    root: Option<SecretKey>,
    online: Option<SecretKey>,
}

/// Argon2id, at one of the settings that OWASP recommends.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Kdf {
    memory_kib: u32,
    passes: u32,
    salt: String,
}

impl Kdf {
    fn cipher(&self, passphrase: &str) -> Result<XChaCha20Poly1305, Error> {
        let damaged = |cause: &dyn fmt::Display| {
            Error::Home(format!("the key file is damaged ({cause}); restore it from a backup"))
        };
        if self.memory_kib > 1 << 20 || self.passes > 16 {
            return Err(damaged(&"it asks for too much work"));
        }
        let params =
            Params::new(self.memory_kib, self.passes, 1, None).map_err(|it| damaged(&it))?;
        let salt = BASE64.decode(&self.salt).map_err(|it| damaged(&it))?;
        let mut key = Zeroizing::new([0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into(passphrase.as_bytes(), &salt, &mut *key)
            .map_err(|it| damaged(&it))?;
        Ok(XChaCha20Poly1305::new((&*key).into()))
    }
}

impl Identity {
    /// Encrypts `key`, for a `did:web` or else for the key's own `did:key`.
    pub fn seal(web: Option<Did>, key: &SecretKey, passphrase: &Passphrase) -> Result<Self, Error> {
        let did = web.unwrap_or_else(|| Did::from_key(&key.public()));
        let secrets = Secrets { root: Some(key.clone()), online: None };
        Self::unsealed(did, key.public()).sealed(&secrets, Some(passphrase))
    }

    fn unsealed(did: Did, key: PublicKey) -> Self {
        Self {
            format: FORMAT,
            did,
            key,
            retired_keys: Vec::new(),
            key_uri: None,
            online_key: None,
            retired_online_keys: Vec::new(),
            did_log: None,
            kdf: None,
            nonce: String::new(),
            ciphertext: String::new(),
        }
    }

    /// This identity with `secrets` in place of those that it had.
    fn sealed(mut self, secrets: &Secrets, passphrase: Option<&Passphrase>) -> Result<Self, Error> {
        self.online_key = secrets.online.as_ref().map(SecretKey::public);
        self.format = self.format_needed();
        (self.kdf, self.nonce, self.ciphertext) = (None, String::new(), String::new());
        if !self.has_passphrase() {
            return Ok(self);
        }
        let keys = secrets.root.iter().chain(&secrets.online);
        let keys = Vec::from_iter(keys.map(SecretKey::to_multibase));
        let text = Zeroizing::new(Vec::from_iter(keys.iter().map(|it| it.as_str())).join(" "));
        let kdf =
            Kdf { memory_kib: 46 << 10, passes: 1, salt: BASE64.encode(random::bytes::<16>()?) };
        let nonce = random::bytes::<24>()?;
        let ciphertext = kdf
            .cipher(&passphrase.ok_or_else(no_passphrase)?.normalized())?
            .encrypt(&nonce.into(), Payload { msg: text.as_bytes(), aad: &self.public_part()? })
            .map_err(|_| Error::Home("the key could not be encrypted".into()))?;
        let (nonce, ciphertext) = (BASE64.encode(nonce), BASE64.encode(ciphertext));
        Ok(Self { kdf: Some(kdf), nonce, ciphertext, ..self })
    }

    fn format_needed(&self) -> u64 {
        let has_online_keys = self.online_key.is_some() || !self.retired_online_keys.is_empty();
        match self.did_log {
            Some(_) => THIRD_FORMAT,
            None if self.key_uri.is_some() || has_online_keys => SECOND_FORMAT,
            None => FORMAT,
        }
    }

    /// Whether the file holds a secret key, and so has a passphrase.
    pub fn has_passphrase(&self) -> bool {
        self.key_uri.is_none() || self.online_key.is_some()
    }

    /// Where the key is, if not in the file.
    pub fn key_uri(&self) -> Option<&KeyUri> {
        self.key_uri.as_ref()
    }

    /// An authority's present online key.
    pub fn online_key(&self) -> Option<&PublicKey> {
        self.online_key.as_ref()
    }

    /// The current public key.
    pub fn key(&self) -> &PublicKey {
        &self.key
    }

    /// Puts this in place of the identity in `home`.
    pub fn replace_in(&self, home: &std::path::Path) -> Result<(), Error> {
        if crate::Wallet::open(home)?.did() != self.did() {
            return Err(Error::Home(format!("{} is the home of another DID", home.display())));
        }
        self.check_keys_are_logged()?;
        crate::write_private(&home.join(FILE), format!("{:#}\n", json!(self)).as_bytes())
    }

    /// Reads an identity file or a backup.
    pub fn from_json(file: &Value) -> Result<Self, Error> {
        check_own_format(file)?;
        let unfit =
            |cause: &dyn fmt::Display| Error::Home(format!("not a Procura key file: {cause}"));
        let identity = Self::deserialize(file).map_err(|cause| unfit(&cause))?;
        if identity.format != identity.format_needed()
            || identity.kdf.is_some() != identity.has_passphrase()
        {
            return Err(unfit(&"its members do not fit its format; restore it from a backup"));
        }
        Ok(identity)
    }

    /// The DID.
    pub fn did(&self) -> &Did {
        &self.did
    }

    /// The DID document. Only the current key authenticates.
    pub fn document(&self) -> DidDocument {
        let both = [Purpose::Assertion, Purpose::Authentication];
        let current =
            DidDocument::new(self.did.clone()).with_key(&self.key.to_string(), &self.key, &both);
        let roots = self.retired_keys.iter().fold(current, |document, key| {
            document.with_key(&key.to_string(), key, &[Purpose::Assertion])
        });
        let online = self.online_key.iter().chain(&self.retired_online_keys);
        online.fold(roots, DidDocument::with_online_key)
    }

    /// Decrypts the keys, for signing.
    pub fn unlock(&self, passphrase: &Passphrase) -> Result<Signer, Error> {
        self.unlock_with(Some(passphrase), |uri| uri)
    }

    /// Like [`unlock`](Self::unlock), with a passphrase only if it [has one](Self::has_passphrase).
    /// `prepare` may give a key that is elsewhere its [PIN](KeyUri::with_pin).
    pub fn unlock_with(
        &self,
        passphrase: Option<&Passphrase>,
        prepare: impl FnOnce(KeyUri) -> KeyUri,
    ) -> Result<Signer, Error> {
        let (Secrets { root, online }, did) = (self.secrets(passphrase)?, self.did.clone());
        let patience = if online.is_some() { AUTHORITYS_PATIENCE } else { PERSONS_PATIENCE };
        let signer = match &self.key_uri {
            Some(uri) => prepare(uri.clone()).signer(did, self.key.clone(), patience),
            None => Signer::new(did, root.ok_or_else(wrong)?),
        };
        Ok(online.into_iter().fold(signer, Signer::with_online_key))
    }

    /// Decrypts the key, for handing to another program.
    pub fn secret_key(&self, passphrase: &Passphrase) -> Result<SecretKey, Error> {
        if let Some(uri) = &self.key_uri {
            return Err(Error::Home(format!("the key is at {uri}, and cannot leave it")));
        }
        self.secrets(Some(passphrase))?.root.ok_or_else(wrong)
    }

    fn secrets(&self, passphrase: Option<&Passphrase>) -> Result<Secrets, Error> {
        if !self.has_passphrase() {
            return Ok(Secrets::default());
        }
        let text = self.decrypt(passphrase.ok_or_else(no_passphrase)?)?;
        let mut keys = std::str::from_utf8(&text).map_err(|_| wrong())?.split(' ');
        let mut next =
            || Ok::<_, Error>(SecretKey::from_multibase(keys.next().ok_or_else(wrong)?)?);
        Ok(Secrets {
            root: self.key_uri.is_none().then(&mut next).transpose()?,
            online: self.online_key.is_some().then(&mut next).transpose()?,
        })
    }

    fn decrypt(&self, passphrase: &Passphrase) -> Result<Zeroizing<Vec<u8>>, Error> {
        let nonce: [u8; 24] =
            BASE64.decode(&self.nonce).ok().and_then(|it| it.try_into().ok()).ok_or_else(wrong)?;
        let ciphertext = BASE64.decode(&self.ciphertext).map_err(|_| wrong())?;
        let (public_part, kdf) = (self.public_part()?, self.kdf.as_ref().ok_or_else(wrong)?);
        for form in passphrase.forms() {
            let payload = Payload { msg: &ciphertext, aad: &public_part };
            if let Ok(secret) = kdf.cipher(&form)?.decrypt(&nonce.into(), payload) {
                return Ok(Zeroizing::new(secret));
            }
        }
        Err(wrong())
    }

    /// Authenticated with the secret, so that nobody can slip a key into the DID document.
    fn public_part(&self) -> Result<Vec<u8>, Error> {
        let mut part = json!([self.format, self.did, self.key, self.retired_keys]);
        if self.format >= SECOND_FORMAT {
            part = json!([part, self.key_uri, self.online_key, self.retired_online_keys]);
        }
        Ok(json::canonical(&part)?)
    }
}

pub(crate) fn check_own_format(file: &Value) -> Result<(), Error> {
    match file.get("format").and_then(Value::as_u64) {
        Some(SECOND_FORMAT | THIRD_FORMAT) => Ok(()),
        _ => check_format(file),
    }
}

fn wrong() -> Error {
    Error::Home("the passphrase is wrong, or the key file was altered".into())
}

fn no_passphrase() -> Error {
    Error::Home("the key file needs its passphrase".into())
}
