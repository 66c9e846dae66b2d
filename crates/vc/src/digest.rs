//! SHA-256 digests, written as multihashes.

use std::fmt;
use std::str::FromStr;

use serde_json::Value;
use sha2::{Digest as _, Sha256};

use crate::text::quoted;
use crate::{Error, base58, json};

const SHA256_MULTIHASH: [u8; 2] = [0x12, 0x20];

/// A SHA-256 digest, written as a base58btc multihash (`zQm…`).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest([u8; 32]);

impl Digest {
    /// The digest of these bytes.
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// The digest of a value's canonical form.
    pub fn of_json(value: &Value) -> Result<Self, Error> {
        json::canonical(value).map(Self::of)
    }

    /// The raw hash.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&base58::encode(&[&SHA256_MULTIHASH[..], &self.0].concat()))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Digest {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        base58::decode(text)
            .and_then(|bytes| bytes.strip_prefix(&SHA256_MULTIHASH)?.try_into().ok())
            .map(Self)
            .ok_or_else(|| {
                Error::malformed(format!("{} is not a SHA-256 multihash (`zQm…`)", quoted(text)))
            })
    }
}

crate::serde_as_string!(Digest);
