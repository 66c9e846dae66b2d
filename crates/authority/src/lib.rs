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

mod alerts;
mod allowance;
mod approval;
mod assertion;
mod audit;
mod authority;
mod config;
mod consent;
#[doc(hidden)]
pub mod console;
mod council;
mod credentials;
mod database;
mod decide;
mod decision_record;
mod error;
mod evidence;
mod forward_auth;
mod frameworks;
mod issue;
mod keys;
mod lists;
mod log;
mod mirror;
mod people;
mod question;
mod register;
mod registry;
mod rules;
mod services;
mod signed;
mod spellings;
mod state;
mod status;
mod tokens;
mod trust;
mod vc_api;
mod viewer;
mod work;

pub use alerts::{Alert, Webhook};
pub use approval::Board;
pub use authority::Authority;
pub use config::Config;
pub use credentials::Issued;
pub use error::Error;
pub use registry::Listing;
pub use services::{Right, Service};
