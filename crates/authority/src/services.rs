//! The room of services: relying services and their tokens, console sessions, and what callers may
//! present only once.

mod challenges;
mod service;
mod sightings;
pub(crate) mod tables;
mod token_keys;

pub(crate) use challenges::{Challenges, prune_challenges};
pub use service::{Right, Service};
pub(crate) use sightings::Sightings;
pub use token_keys::TokenAlgorithm;
pub(crate) use token_keys::{StoredKey, TokenKeys};
