//! Every write but a decision. Each function here is one use case, in one transaction that runs
//! alone among all writers: it checks who asks, demands any motion, writes through the rooms, says
//! in the plan what it did, and records. [`path`] then keeps it, undoes it, or records its refusal.

pub(crate) mod administration;
pub(crate) mod archiving;
pub(crate) mod assertions;
pub(crate) mod board;
pub(crate) mod consent;
mod council;
pub(crate) mod deletions;
mod emergencies;
pub(crate) mod erasure;
pub(crate) mod frameworks;
pub(crate) mod inviting;
pub(crate) mod issuing;
pub(crate) mod joining;
pub(crate) mod key_copies;
mod motions;
mod naming;
mod offers;
pub(crate) mod ordinary;
mod owners;
pub(crate) mod parties;
mod patches;
pub(crate) mod path;
mod private;
pub(crate) mod rebinding;
pub(crate) mod register;
pub(crate) mod reissuing;
pub(crate) mod requests;
pub(crate) mod restoring;
pub(crate) mod retention;
mod reviews;
pub(crate) mod services;
pub(crate) mod signed;
mod slips;
pub(crate) mod sponsors;
pub(crate) mod status;
mod steps;
mod subscriptions;
pub(crate) mod trust;
pub(crate) mod voting;
pub(crate) mod warnings;
pub(crate) mod witnessing;
