//! The room of governance: the framework and overlays in force, trusted issuers, the board, and motions.

mod approvers;
mod board;
mod freezes;
mod gaps;
mod retention;
pub(crate) mod seats;
pub(crate) mod tables;

pub(crate) use approvers::Approvers;
pub use board::{Board, Recovery};
pub(crate) use freezes::{Level, Placed};
pub(crate) use gaps::Gap;
pub(crate) use retention::{LegalHold, LegalHolds, Retention, owned_by};
