//! Paths, grants, trust and framework files.
#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic, reason = "tests")]

mod budgets;
mod frameworks;
mod grants;
mod numbers;
mod trust;
