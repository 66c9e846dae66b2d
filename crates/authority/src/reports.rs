//! Use cases that only read: questions about the log, the registry, and checks of documents and tokens.

pub(crate) mod audit;
pub(crate) mod held;
pub(crate) mod inspection;
pub(crate) mod introspection;
pub(crate) mod invitations;
pub(crate) mod lists;
pub(crate) mod owned;
pub(crate) mod package;
pub(crate) mod parties;
pub(crate) mod published;
pub(crate) mod registry;
pub(crate) mod requests;
mod viewer;
pub(crate) mod wallet;

pub(crate) use viewer::{Viewer, is_within_a_mandate_of};
