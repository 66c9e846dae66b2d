//! A secret key, encrypted by its owner, as an authority keeps it for another device.

use serde::{Deserialize, Serialize};

/// A `secretKeyMultibase` under AES-256-GCM. The authority has nothing that opens it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct KeyCopy {
    /// 1.
    pub format: u32,
    /// What opens it.
    pub opened_by: Opener,
    /// The nonce, in base64url.
    pub nonce: String,
    /// The encrypted key and its tag, in base64url.
    pub ciphertext: String,
}

/// The secrets that open a [`KeyCopy`]. A passphrase is not one: whoever kept the copy could guess it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Opener {
    /// A passkey's PRF output.
    Passkey,
    /// A printed recovery code. A key has one at a time.
    Recovery,
    /// A code for one more device. It works once, within the hour.
    Link,
}

impl KeyCopy {
    /// The format that is written.
    pub const FORMAT: u32 = 1;

    /// A copy in the present format.
    pub fn new(opened_by: Opener, nonce: String, ciphertext: String) -> Self {
        Self { format: Self::FORMAT, opened_by, nonce, ciphertext }
    }
}
