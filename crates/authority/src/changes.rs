//! The path of a change. Each function here is one use case, in one transaction that runs alone
//! among all writers: it checks who asks, demands any motion, writes through the rooms, and records.

pub(crate) mod assertions;
pub(crate) mod board;
pub(crate) mod consent;
mod council;
pub(crate) mod erasure;
pub(crate) mod frameworks;
pub(crate) mod issuing;
mod motions;
pub(crate) mod ordinary;
pub(crate) mod rebinding;
pub(crate) mod register;
pub(crate) mod services;
pub(crate) mod signed;
mod slips;
pub(crate) mod status;
pub(crate) mod trust;
