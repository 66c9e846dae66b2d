//! The Model Context Protocol: a [`Signer`] beside the agent, and a [`Gate`] before the server.
//!
//! Both relay JSON-RPC messages as they come, so they serve revisions that begin with `initialize`
//! and those that do not.

mod completions;
mod events;
mod exchanges;
mod gate;
mod headers;
mod mapping;
mod message;
mod oauth;
mod offers;
mod program;
mod proxy;
mod relay;
mod remote;
mod root;
mod sequels;
mod signer;
mod spelling;
mod stdio;
mod watch;

pub use gate::Gate;
pub use mapping::Mapping;
pub use oauth::OAuth;
pub use proxy::{Proxy, proxy};
pub use relay::Relay;
pub use signer::Signer;
pub use stdio::{Upstream, relay_stdio};

/// The key in `params._meta` under which a call's presentations travel, as a list.
pub const META_KEY: &str = "org.w3id.procura/presentations";

/// A listing surveys at most this many of an agent's chains.
const MOST_CHAINS: usize = 8;
