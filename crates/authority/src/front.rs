//! The public face of the crate. Each method of [`Authority`](authority::Authority) calls one use
//! case in `decisions`, `changes` or `reports`.

mod administration;
mod audit;
pub(crate) mod authority;
pub mod batch;
pub mod columns;
mod connections;
pub mod console;
mod credentials;
mod database;
mod decisions;
mod did_log;
mod governance;
mod keeping;
pub mod openid;
mod people;
mod plans;
mod services;
mod wallet;
