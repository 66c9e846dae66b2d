//! Decides whether an agent may act on a human's authority. It does no I/O: the time, DID
//! documents, status lists and facts are its inputs, so any service can embed it.
//!
//! A [`Presentation`] becomes [`Authenticated`], then a [`VerifiedChain`], then a [`Decision`].
//! [`Verifier::decide`] takes those steps in one call. An [`Inspector`] answers a different
//! question: whether a document is genuine and in force.
//!
//! ```
//! use procura_policy::{Code, Framework, Limits, Trust};
//! use procura_vc::{KnownDids, Timestamp, status::KnownLists};
//! use procura_verifier::{Decision, Inquiry, Verifier};
//!
//! let trust = Trust::new("did:web:authority.example".parse()?);
//! let verifier = Verifier::new(Framework::built_in("cth")?, trust);
//!
//! let (dids, lists) = (KnownDids::default(), KnownLists::default());
//! let decide = |bytes: &[u8], inquiry: &Inquiry| match verifier.read(bytes, &Limits::default()) {
//!     Ok(presentation) => verifier.decide(&presentation, inquiry, &dids, &lists),
//!     Err(denial) => Decision::Deny(denial),
//! };
//!
//! let seen = procura_policy::Request::new("data:read".parse()?, "parcels/7".parse()?);
//! let now = Timestamp::from(std::time::SystemTime::now());
//! let inquiry = Inquiry::new("https://service.example".parse()?, seen, now);
//! assert_eq!(decide(b"{}", &inquiry).denial().map(|it| it.code()), Some(Code::Malformed));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answered;
mod chain;
mod challenges;
mod consent;
mod decision;
mod evidence;
pub mod header;
mod holder;
mod holdings;
mod inspect;
mod known_chains;
mod motion;
mod permit;
mod presentation;
mod process;
mod replay;
mod rules;
mod signed_request;
mod status;
pub mod uses;
mod verifier;

pub use answered::Asked;
pub use chain::{Authenticated, VerifiedChain};
#[doc(hidden)]
pub use chain::{is_by_retired_key, signed_by_retired_key};
pub use decision::{Allowance, Decision};
pub use evidence::{Consent, Evidence, Progress, State};
pub use holder::{Challenge, FRESHNESS};
pub use holdings::Holding;
pub use inspect::{
    AskAuthority, Check, Disclosure, Finding, Inspector, LinkSummary, PastKeys, Report, SignedFile,
    StatusFrom, Validness,
};
pub use motion::{Electorate, SignedMotion};
pub use permit::Permit;
pub use presentation::Presentation;
pub use replay::{Dossier, Replay, Replayed};
pub use signed_request::SignedRequest;
pub use status::ChainStatus;
pub use verifier::{Inquiry, Verifier};
