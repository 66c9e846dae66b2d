//! Ordinary credentials, whoever issues or verifies them.

mod ended_keys;
mod list_copies;
mod numbers;
mod peers;
mod rewriting;
mod rotation;
mod samples;
mod saved_files;
mod token_lists;
mod unsupported;
mod vc_api;
mod vc_api_slips;
mod vectors;
mod went_wrong;
