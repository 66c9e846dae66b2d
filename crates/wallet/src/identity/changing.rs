//! Changing an identity's keys or its passphrase.

use procura_vc::{Curve, Did, PublicKey, SecretKey};

use super::{Identity, Passphrase, Secrets};
use crate::{Error, KeyUri};

/// Verifiers read a DID document of at most 256 keys, and a rotation lists two more for a moment.
const MOST_KEYS: usize = 250;

impl Identity {
    /// An identity whose key is at `uri`, for a `did:web` or else for the key's own `did:key`. A
    /// token that has no such key makes one on `curve`. It holds no secret, so it has no passphrase.
    pub fn elsewhere(web: Option<Did>, uri: &KeyUri, curve: Curve) -> Result<Self, Error> {
        let key = usable_key(uri, curve)?;
        let did = web.unwrap_or_else(|| Did::from_key(&key));
        Self { key_uri: Some(uri.clone()), ..Self::unsealed(did, key) }
            .sealed(&Secrets::default(), None)
    }

    /// The same `did:web` under a new key in the file, and a new online key if it has one. The old
    /// ones are retired, so that what they signed stays valid, unless among the `compromised`.
    pub fn rotated(
        &self,
        compromised: &[PublicKey],
        passphrase: &Passphrase,
    ) -> Result<Self, Error> {
        let mut next = self.retiring(true, compromised)?;
        self.secrets(Some(passphrase))?;
        let root = SecretKey::generate(self.key.curve())?;
        (next.key, next.key_uri) = (root.public(), None);
        let online = self.next_online_key()?;
        next.sealed(&Secrets { root: Some(root), online }, Some(passphrase))
    }

    /// Like [`rotated`](Self::rotated), to the key at `uri`. The old key need not be at hand.
    pub fn rotated_to(
        &self,
        uri: &KeyUri,
        curve: Curve,
        compromised: &[PublicKey],
        passphrase: Option<&Passphrase>,
    ) -> Result<Self, Error> {
        let mut next = self.retiring(true, compromised)?;
        self.secrets(passphrase)?;
        (next.key, next.key_uri) = (usable_key(uri, curve)?, Some(uri.clone()));
        if self.keys().any(|key| *key == next.key) {
            return Err(Error::Home(format!("{uri} has been used here before; name a new key")));
        }
        next.sealed(&Secrets { root: None, online: self.next_online_key()? }, passphrase)
    }

    /// The same `did:web` and root key, with a new online key or its first. Any old one is retired,
    /// unless it is among the `compromised`.
    pub fn with_new_online_key(
        &self,
        curve: Curve,
        compromised: &[PublicKey],
        passphrase: &Passphrase,
    ) -> Result<Self, Error> {
        let (next, root) =
            (self.retiring(false, compromised)?, self.secrets(Some(passphrase))?.root);
        next.sealed(&Secrets { root, online: Some(SecretKey::generate(curve)?) }, Some(passphrase))
    }

    /// The same keys under another passphrase.
    pub fn with_passphrase(&self, old: &Passphrase, new: &Passphrase) -> Result<Self, Error> {
        self.clone().sealed(&self.secrets(Some(old))?, Some(new))
    }

    fn next_online_key(&self) -> Result<Option<SecretKey>, Error> {
        Ok(self.online_key.as_ref().map(|old| SecretKey::generate(old.curve())).transpose()?)
    }

    fn keys(&self) -> impl Iterator<Item = &PublicKey> {
        let retired = self.retired_keys.iter().chain(&self.retired_online_keys);
        retired.chain([&self.key]).chain(&self.online_key)
    }

    /// A copy in which the online key, and perhaps the `root`, are retired, and no key is left
    /// that is `compromised`.
    fn retiring(&self, root: bool, compromised: &[PublicKey]) -> Result<Self, Error> {
        if !self.did.is_hosted() {
            return Err(Error::Home("a did:key is its key, and cannot have another; make a new wallet, and ask the authority for `procura rebind`".into()));
        }
        if let Some(unknown) = compromised.iter().find(|key| self.keys().all(|it| it != *key)) {
            return Err(Error::Home(format!(
                "{unknown} is not a key of {}; `procura did --document` lists them",
                self.did
            )));
        }
        if !root && compromised.contains(&self.key) {
            return Err(Error::Home("that is the root key; leave out `--online`".into()));
        }
        if compromised.is_empty() && self.keys().count() >= MOST_KEYS {
            let why = "the DID document is full; drop an old key with `--compromised KEY`";
            return Err(Error::Home(why.into()));
        }
        let mut next = self.clone();
        next.retired_keys.extend(root.then(|| self.key.clone()));
        next.retired_online_keys.extend(next.online_key.take());
        next.retired_keys.retain(|key| !compromised.contains(key));
        next.retired_online_keys.retain(|key| !compromised.contains(key));
        Ok(next)
    }
}

/// The key at `uri`, once it has shown that it signs.
fn usable_key(uri: &KeyUri, curve: Curve) -> Result<PublicKey, Error> {
    let key = uri.find_or_make(curve)?;
    let signer = uri.signer(Did::from_key(&key), key.clone(), super::PERSONS_PATIENCE);
    signer.attempt(|it| it.sign_bytes(b"\0procura: a trial of a new key"))?;
    Ok(key)
}
