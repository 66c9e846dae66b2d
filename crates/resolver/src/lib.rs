//! Guarded fetching and caching of DID documents and status lists.
//!
//! A credential tells a verifier where to look, so every address in one is a stranger's choice.
//! [`Http`] goes only to public `https` addresses and to origins that the operator lists.
//! Calls block; from async code, make them on a blocking thread.
//!
//! ```
//! use procura_resolver::Guard;
//!
//! let guard = Guard::default().allowing("http://127.0.0.1:8080")?;
//! assert!(guard.check("https://example.org/status/1").is_ok());
//! assert!(guard.check("http://127.0.0.1:8080/status/1").is_ok());
//! assert!(guard.check("http://127.0.0.1:9090/status/1").is_err());
//! # Ok::<(), procura_vc::Error>(())
//! ```

mod cache;
mod guard;
mod http;
mod issuer_metadata;
mod memory;
mod redirects;
mod resolver;
mod seen_logs;

pub use guard::{Guard, is_loopback, is_public};
pub use http::{Http, Reply, Transport};
pub use memory::{InMemory, Memory};
pub use redirects::follow;
pub use resolver::{PastLists, Resolver};

use procura_vc::{Error, ErrorKind};

fn unavailable(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unavailable, message)
}
