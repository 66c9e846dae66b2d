//! A key at rest, encrypted under a passphrase.

use std::fmt;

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

use crate::Error;
use crate::files::{FORMAT, check_format};

pub(crate) const FILE: &str = "identity.json";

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
    /// Earlier keys of a `did:web`. What they signed stays valid.
    retired_keys: Vec<PublicKey>,
    kdf: Kdf,
    nonce: String,
    ciphertext: String,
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
        Self::seal_with(
            web.unwrap_or_else(|| Did::from_key(&key.public())),
            key,
            Vec::new(),
            passphrase,
        )
    }

    fn seal_with(
        did: Did,
        key: &SecretKey,
        retired_keys: Vec<PublicKey>,
        passphrase: &Passphrase,
    ) -> Result<Self, Error> {
        let kdf =
            Kdf { memory_kib: 46 << 10, passes: 1, salt: BASE64.encode(random::bytes::<16>()?) };
        let nonce = random::bytes::<24>()?;
        let mut sealed = Self {
            format: FORMAT,
            did,
            key: key.public(),
            retired_keys,
            kdf,
            nonce: BASE64.encode(nonce),
            ciphertext: String::new(),
        };
        let payload = Payload {
            msg: &Zeroizing::new(key.to_multibase().as_bytes().to_vec()),
            aad: &sealed.public_part()?,
        };
        let ciphertext =
            sealed.kdf.cipher(&passphrase.normalized())?.encrypt(&nonce.into(), payload);
        sealed.ciphertext = BASE64
            .encode(ciphertext.map_err(|_| Error::Home("the key could not be encrypted".into()))?);
        Ok(sealed)
    }

    /// The same `did:web` under a new key. The old one is retired, so that what it signed stays
    /// valid, unless it is among the `compromised`.
    pub fn rotated(
        &self,
        compromised: &[PublicKey],
        passphrase: &Passphrase,
    ) -> Result<Self, Error> {
        if self.did.method() != "web" {
            return Err(Error::Home("a did:key is its key, and cannot have another; make a new wallet, and ask the authority for `procura rebind`".into()));
        }
        let mut retired = [self.retired_keys.as_slice(), std::slice::from_ref(&self.key)].concat();
        if let Some(unknown) = compromised.iter().find(|key| !retired.contains(key)) {
            return Err(Error::Home(format!(
                "{unknown} is not a key of {}; `procura did --document` lists them",
                self.did
            )));
        }
        retired.retain(|key| !compromised.contains(key));
        let key = SecretKey::generate(self.secret_key(passphrase)?.curve())?;
        Self::seal_with(self.did.clone(), &key, retired, passphrase)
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
        crate::write_private(&home.join(FILE), format!("{:#}\n", json!(self)).as_bytes())
    }

    /// Reads an identity file or a backup.
    pub fn from_json(file: &Value) -> Result<Self, Error> {
        check_format(file)?;
        Self::deserialize(file)
            .map_err(|cause| Error::Home(format!("not a Procura key file: {cause}")))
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
        self.retired_keys.iter().fold(current, |document, key| {
            document.with_key(&key.to_string(), key, &[Purpose::Assertion])
        })
    }

    /// Decrypts the key, for signing.
    pub fn unlock(&self, passphrase: &Passphrase) -> Result<Signer, Error> {
        Ok(Signer::new(self.did.clone(), self.secret_key(passphrase)?))
    }

    /// Decrypts the key, for handing to another program.
    pub fn secret_key(&self, passphrase: &Passphrase) -> Result<SecretKey, Error> {
        let wrong = || Error::Home("the passphrase is wrong, or the key file was altered".into());
        let nonce: [u8; 24] =
            BASE64.decode(&self.nonce).ok().and_then(|it| it.try_into().ok()).ok_or_else(wrong)?;
        let ciphertext = BASE64.decode(&self.ciphertext).map_err(|_| wrong())?;
        let public_part = self.public_part()?;
        for form in passphrase.forms() {
            let payload = Payload { msg: &ciphertext, aad: &public_part };
            if let Ok(secret) = self.kdf.cipher(&form)?.decrypt(&nonce.into(), payload) {
                let secret = Zeroizing::new(secret);
                let secret = std::str::from_utf8(&secret).map_err(|_| wrong())?;
                return Ok(SecretKey::from_multibase(secret)?);
            }
        }
        Err(wrong())
    }

    /// Authenticated with the secret, so that nobody can slip a key into the DID document.
    fn public_part(&self) -> Result<Vec<u8>, Error> {
        Ok(json::canonical(&json!([self.format, self.did, self.key, self.retired_keys]))?)
    }
}
