//! The W3C layer against public vectors, and against the faults of other implementations.
#![allow(
    clippy::unwrap_used,
    clippy::panic,
    clippy::indexing_slicing,
    clippy::string_slice,
    reason = "a test fails by panicking"
)]

#[path = "../../../../tests/support/outside.rs"]
mod outside;

mod canonical;
mod canonical_rdf;
mod sd_jwt;
mod selective;
mod typed_time;
mod vectors;
