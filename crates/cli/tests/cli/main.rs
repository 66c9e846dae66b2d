//! The real binary, with real servers on loopback.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    clippy::string_slice,
    reason = "a test fails by panicking"
)]

#[path = "../../../../tests/support/cluster.rs"]
mod cluster;
mod driver;
#[path = "../../../../tests/support/outside.rs"]
mod outside;
mod pages;
mod tls;
#[path = "../../../../tests/support/web_host.rs"]
mod web_host;
mod world;

mod admitting;
mod asking;
mod audit;
mod batches;
mod board;
mod choosing;
mod console;
mod cooperative;
mod demo;
mod governance;
mod http;
mod interop;
mod issuing;
mod manual;
mod mcp;
mod naming;
mod openid;
mod peers;
mod phones;
mod postgres;
mod production;
mod revocation;
mod schemas;
mod sdks;
mod services;
mod simulation;
mod slips;
mod specimens;
mod stored;
mod structure;
mod two_parties;
mod wallet;
