//! The room of resources: their facts, the steps and duties done on them, and the uses drawn.

mod history;
mod register;
pub(crate) mod tables;
mod tallies;

pub(crate) use history::{History, place_of};
pub(crate) use register::{Register, Registered};
pub(crate) use tallies::Tallies;
