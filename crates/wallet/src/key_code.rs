//! Moving a key between wallets with a code. The authority keeps the key encrypted, and never sees
//! the code. The browser wallet's `signing/key-copy.js` does the same.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::hkdf::{HKDF_SHA256, Salt};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use procura_policy::{Denial, KeyCopy, Opener};
use procura_vc::{Did, Digest, SecretKey, random};
use zeroize::Zeroizing;

use crate::error::Error;

/// Crockford's base 32, which has no letters that look like digits.
const ALPHABET: &str = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
/// 140 bits, so that nobody who has the copy can guess its code.
const LENGTH: usize = 28;

/// The secret that finds and opens one copy of a key. It is wiped when dropped.
pub struct KeyCode(Zeroizing<String>);

fn failed(_: impl Sized) -> Error {
    Error::Home("the key's copy does not open with this code, or was altered".into())
}

impl KeyCode {
    /// A new code.
    pub fn generate() -> Result<Self, Error> {
        let bytes = Zeroizing::new(random::bytes::<LENGTH>()?);
        let letters = bytes.iter().filter_map(|it| ALPHABET.chars().nth(usize::from(it % 32)));
        Ok(Self(Zeroizing::new(letters.collect())))
    }

    /// Reads a code as people type it, or from the end of a link.
    pub fn read(typed: &str) -> Result<Self, Error> {
        let last = typed.trim().rsplit('/').next().unwrap_or_default();
        let letters = last.chars().filter(|it| it.is_alphanumeric()).map(|it| {
            match it.to_ascii_uppercase() {
                'O' => '0',
                'I' | 'L' => '1',
                other => other,
            }
        });
        let code = Self(Zeroizing::new(letters.collect()));
        match code.0.len() == LENGTH && code.0.chars().all(|it| ALPHABET.contains(it)) {
            true => Ok(code),
            false => Err(Denial::malformed("a code has 28 letters and digits, in 7 groups").into()),
        }
    }

    /// The code in groups of four.
    pub fn written(&self) -> String {
        Vec::from_iter(self.0.as_bytes().chunks(4).map(String::from_utf8_lossy)).join("-")
    }

    fn derive(&self, purpose: &[u8]) -> Result<Zeroizing<[u8; 32]>, Error> {
        let secret = Salt::new(HKDF_SHA256, b"procura key copy 1").extract(self.0.as_bytes());
        let mut derived = Zeroizing::new([0; 32]);
        secret
            .expand(&[purpose], HKDF_SHA256)
            .and_then(|it| it.fill(&mut *derived))
            .map_err(failed)?;
        Ok(derived)
    }

    fn cipher(&self) -> Result<LessSafeKey, Error> {
        UnboundKey::new(&AES_256_GCM, &*self.derive(b"key")?).map(LessSafeKey::new).map_err(failed)
    }

    /// The name under which the authority keeps the copy.
    pub fn locator(&self) -> Result<Digest, Error> {
        Ok(Digest::of(*self.derive(b"locator")?))
    }

    /// Encrypts the key of a `did:key`.
    pub fn seal(&self, key: &SecretKey, opened_by: Opener) -> Result<KeyCopy, Error> {
        let (nonce, did) = (random::bytes::<12>()?, Did::from_key(&key.public()));
        let mut text = Zeroizing::new(Vec::with_capacity(128));
        text.extend(key.to_multibase().as_bytes());
        let (once, bound) = (Nonce::assume_unique_for_key(nonce), Aad::from(did.as_str()));
        self.cipher()?.seal_in_place_append_tag(once, bound, &mut *text).map_err(failed)?;
        Ok(KeyCopy::new(opened_by, BASE64.encode(nonce), BASE64.encode(&*text)))
    }

    /// Decrypts the key of this DID.
    pub fn open(&self, copy: &KeyCopy, did: &Did) -> Result<SecretKey, Error> {
        if copy.format != KeyCopy::FORMAT {
            return Err(Error::Home(format!(
                "the key's copy has format {}; upgrade Procura",
                copy.format
            )));
        }
        let nonce = BASE64.decode(&copy.nonce).map_err(failed)?;
        let nonce = Nonce::try_assume_unique_for_key(&nonce).map_err(failed)?;
        let mut text = Zeroizing::new(BASE64.decode(&copy.ciphertext).map_err(failed)?);
        let plain = self
            .cipher()?
            .open_in_place(nonce, Aad::from(did.as_str()), &mut text)
            .map_err(failed)?;
        Ok(SecretKey::from_multibase(str::from_utf8(plain).map_err(failed)?)?)
    }
}
