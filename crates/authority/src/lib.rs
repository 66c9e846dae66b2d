//! The use cases of a Procura authority, which the command line and the server share: issue,
//! revoke, decide, consent and record.
//!
//! Any number of processes can open one authority at once. Calls block.
//!
//! ```
//! use procura_authority::{Authority, Config};
//! use procura_issuer::NewRole;
//! use procura_policy::{Chain, Framework, Limits, Request};
//! use procura_vc::{DidDocument, Signer};
//!
//! let (home, key, ana) = (tempfile::tempdir()?, Signer::generate()?, Signer::generate()?);
//! let document = DidDocument::implied_by(key.did()).ok_or("a did:key implies its document")??;
//! let config = Config::new("http://127.0.0.1:8080".parse()?);
//! Authority::create(home.path(), &config, &document, &Framework::built_in("hub")?)?;
//! let authority = Authority::open(home.path(), config, key)?;
//!
//! let role = authority.issue(&NewRole::new("farmer", ana.did().clone()), &[])?;
//! let chain = Chain::from_document(role, &Limits::default())?;
//! let request = Request::new("proposal:vote".parse()?, "proposals/7".parse()?);
//! let presentation = procura_issuer::present(&ana, &chain, &request, authority.url(), authority.now())?;
//!
//! let question = serde_json::json!({ "presentation": presentation });
//! assert!(authority.evaluate(question.clone(), None)?.is_allowed());
//! assert!(!authority.evaluate(question, None)?.is_allowed(), "a presentation works once");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// What every part uses.
mod config;
mod error;
mod loading;
mod paths;
mod pins;
mod plan;

// The rooms. Each owns its tables.
mod consent;
mod credentials;
mod exchanges;
mod governance;
mod inbox;
mod log;
mod obligations;
mod people;
mod resources;
mod services;

// What an open authority has at hand.
mod deployment;
mod keys;
mod root_key;
mod rules;
mod seen;
mod transaction;

// The use cases, and the front that calls them.
mod changes;
mod decisions;
mod front;
mod reports;

pub use changes::restoring::Restore;
pub use config::Config;
pub use credentials::Issued;
pub use error::Error;
pub use front::authority::Authority;
#[doc(hidden)]
pub use front::{batch, columns, console, openid};
pub use governance::{Board, Recovery};
pub use log::alerts::{Alert, Webhook};
pub use log::archive::Archived;
pub use log::witnesses::{Witness, WitnessState};
pub use plan::{Effect, Plan};
pub use reports::parties::Party;
pub use reports::registry::Listing;
pub use services::{Right, Service, TokenAlgorithm};
