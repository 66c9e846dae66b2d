//! Procura's rules as data: frameworks, grants, trust, and typed views of its credentials.
//!
//! Nothing here checks a signature or does I/O. A view says what a document claims.
//!
//! ```
//! use procura_policy::{Grants, Request};
//!
//! let held = Grants::new(vec!["data:submit,data:read=parcels/huila/**".parse()?])?;
//! let passed_on = Grants::new(vec!["data:read=parcels/huila/7".parse()?])?;
//! assert!(held.check_contains(&passed_on).is_ok());
//! assert!(passed_on.check_contains(&held).is_err());
//!
//! let request = Request::new("data:read".parse()?, "parcels/huila/70".parse()?);
//! assert!(held.allow(&request) && !passed_on.allow(&request));
//! # Ok::<(), procura_policy::Denial>(())
//! ```

mod action;
mod answer;
mod argument;
mod budget;
mod chain;
mod change;
mod consent;
mod credential;
mod denial;
mod facts;
pub mod framework;
mod freeze;
mod grant;
mod key_copy;
mod limits;
mod motion;
mod narrowing;
mod operation;
mod private;
mod request;
mod resource;
mod routes;
mod task;
mod template;
mod trust;
mod urls;
mod values;
mod wildcard;

pub use action::{Action, ActionSet};
pub use answer::Answer;
pub use argument::{Argument, Bound, parse_arguments};
pub use budget::{Amount, Budget, Period};
pub use chain::Chain;
pub use change::{Change, Target};
pub use consent::ConsentCredential;
pub use credential::{Delegation, Kind, Link, OFFLINE_LIFETIME, RoleCredential, StatusService};
pub use denial::{Code, Denial, Verdict};
pub use facts::Facts;
pub use framework::Framework;
pub use freeze::Freeze;
pub use grant::{Allow, Grant, Grants};
pub use key_copy::{KeyCopy, Opener};
pub use limits::Limits;
pub use motion::{Motion, Proposal};
pub use operation::Operation;
pub use private::PrivateAttributes;
pub use request::{Audience, Request};
pub use resource::{Pattern, Resource};
pub use routes::{Proxy, Routes};
pub use task::{FactsChange, IfInvited, Label, Listed, Offer, Task};
pub use template::Template;
pub use trust::{Trust, TrustedIssuer};
pub use urls::{UrlPrefix, path_segments, query_arguments};

/// The `@context` of every document that carries authority.
pub const CONTEXT: [&str; 2] = [procura_vc::CREDENTIALS_V2, procura_contexts::PROCURA_V1_URL];

/// Fails unless `document` starts with our contexts and has each of the types.
pub fn expect_document(document: &serde_json::Value, types: &[&str]) -> Result<(), Denial> {
    use procura_vc::json::{has_type, one_or_many};

    if !types.iter().all(|kind| has_type(document, kind)) {
        return Err(Denial::malformed(format!("`type` must include {}", types.join(" and "))));
    }
    if one_or_many(document.get("@context")).iter().take(2).ne(CONTEXT.iter()) {
        let wanted = CONTEXT.join(" and ");
        return Err(Denial::malformed(format!("`@context` must begin with {wanted}")));
    }
    Ok(())
}

/// The digest by which a receipt names an assertion: all of it but `mandate` and `proof`.
pub fn assertion_digest(assertion: &serde_json::Value) -> Result<procura_vc::Digest, Denial> {
    let members = assertion.as_object().into_iter().flatten();
    let kept = members.filter(|(name, _)| !["mandate", "proof"].contains(&name.as_str()));
    let kept = kept.map(|(name, value)| (name.clone(), value.clone())).collect();
    Ok(procura_vc::Digest::of_json(&serde_json::Value::Object(kept))?)
}
