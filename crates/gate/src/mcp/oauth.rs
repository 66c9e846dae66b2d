//! OAuth for clients that cannot launch a signer.
//!
//! The gate is their authorization server. For each connection it keeps a key, to which a person
//! delegates in their wallet. A token opens that key, and each call is then signed and decided as
//! any other is.

mod authorizing;
mod calls;
mod clients;
mod connections;
mod dpop;
mod endpoints;
mod fault;
mod granting;
mod server;

pub(super) use calls::Turned;
pub(super) use endpoints::routes;
pub use server::OAuth;
pub(super) use server::Server;
