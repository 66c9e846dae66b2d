//! The W3C layer of Procura: strict JSON, keys, DIDs, proofs, JOSE and status lists.
//!
//! Nothing here reads a clock, a file or the network.
//!
//! ```
//! use procura_vc::{KnownDids, ProofOptions, Purpose, Secured, Signer, Timestamp};
//!
//! let issuer = Signer::generate()?;
//! let now: Timestamp = "2030-01-01T00:00:00Z".parse()?;
//! let credential = serde_json::json!({
//!     "@context": [procura_vc::CREDENTIALS_V2],
//!     "type": ["VerifiableCredential"],
//!     "issuer": issuer.did(),
//!     "credentialSubject": { "id": "did:example:ana" },
//! });
//! let signed = issuer.sign(credential, &ProofOptions::assertion(now))?;
//!
//! let received = Secured::new(signed)?;
//! received.verify(issuer.did(), Purpose::Assertion, &KnownDids::default())?;
//! # Ok::<(), procura_vc::Error>(())
//! ```

mod any_key;
mod base58;
mod cose;
mod did;
mod did_document;
mod did_log;
mod digest;
mod envelope;
mod error;
mod formats;
mod jose;
pub mod json;
mod key;
pub mod linked_data;
pub mod model;
mod pinned;
mod proof;
pub mod random;
mod related_resource;
mod saved;
mod schema;
pub mod sd_jwt;
mod secured;
mod selective;
mod signer;
mod slips;
pub mod status;
mod suite;
pub mod text;
mod time;

pub use did::Did;
pub use did_document::{DidDocument, DidsAsOf, KnownDids, Purpose, Resolve};
pub use did_log::DidLog;
pub use digest::Digest;
pub use error::{Error, ErrorKind};
pub use formats::check_format;
pub use jose::Jws;
pub use key::{Curve, PublicKey, SecretKey};
pub use pinned::Pinned;
pub use proof::ProofOptions;
pub use saved::read_document;
pub use secured::{Secured, Signature};
pub use selective::derive;
pub use signer::Signer;
pub use slips::is_slip_for;
pub use suite::Suite;
pub use time::{CLOCK_SKEW, Term, Timestamp, TypedTime, Validity};

/// The context that every VC 2.0 document names first.
pub const CREDENTIALS_V2: &str = "https://www.w3.org/ns/credentials/v2";

/// The context that every VC 1.1 document names first.
pub const CREDENTIALS_V1: &str = "https://www.w3.org/2018/credentials/v1";

/// Gives a newtype with `FromStr` and `Display` the matching serde form: a JSON string.
#[doc(hidden)]
#[macro_export]
macro_rules! serde_as_string {
    ($name:ty) => {
        impl ::serde::Serialize for $name {
            fn serialize<S: ::serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> ::serde::Deserialize<'de> for $name {
            fn deserialize<D: ::serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                <String as ::serde::Deserialize>::deserialize(from)?
                    .parse()
                    .map_err(::serde::de::Error::custom)
            }
        }
    };
}
