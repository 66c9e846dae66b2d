//! One party's home: its key at rest, the chains that it holds and has given, and a client of an
//! authority.
//!
//! ```
//! use procura_vc::{Curve, SecretKey};
//! use procura_wallet::{Identity, Passphrase, Wallet};
//!
//! let folder = tempfile::tempdir()?;
//! let passphrase = Passphrase::new("correct horse battery staple")?;
//! let identity = Identity::seal(None, &SecretKey::generate(Curve::Ed25519)?, &passphrase)?;
//! Wallet::create(folder.path(), identity)?;
//!
//! let wallet = Wallet::open(folder.path())?;
//! assert_eq!(wallet.identity().unlock(&passphrase)?.did(), wallet.did());
//! assert!(wallet.identity().unlock(&Passphrase::new("a guess")?).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod auditor;
mod choice;
mod client;
mod elsewhere;
mod error;
mod files;
mod identity;
mod key_code;
mod liveness;
mod names;
mod pins;
mod private;
mod wallet;

pub use auditor::{Auditor, request_to_read};
pub use client::{Changed, Client};
pub use elsewhere::KeyUri;
pub use error::Error;
pub use files::write_private;
pub use identity::{Identity, Passphrase};
pub use key_code::KeyCode;
pub use pins::{read_pins, remove_pin, write_pin};
pub use wallet::Wallet;
