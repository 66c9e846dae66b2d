//! The room of services: relying services and their tokens, console sessions, and what callers may
//! present only once.

mod challenges;
mod service;
mod sightings;
pub(crate) mod tables;

pub(crate) use challenges::{Challenges, prune_challenges};
pub use service::{Right, Service};
pub(crate) use sightings::Sightings;
