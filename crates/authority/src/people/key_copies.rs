//! Keys that their owners have encrypted, kept so that another device can get them.

pub(crate) mod tables;

use procura_policy::Opener;
use procura_vc::{Digest, Timestamp};

/// What is known of a copy without its secret.
pub(crate) struct Kept {
    /// The name under which it is found.
    pub locator: Digest,
    pub opened_by: Opener,
    pub created: Timestamp,
}
