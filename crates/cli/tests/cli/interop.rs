//! Ordinary credentials, whoever issues or verifies them.

mod cose;
mod did_logs;
mod disclosure;
mod ended_keys;
mod holding;
mod key_kinds;
mod liberties;
mod list_copies;
mod notices;
mod numbers;
mod peers;
mod pictures;
mod pinning;
mod rewriting;
mod rotation;
mod samples;
mod saved_files;
mod sd_jwt;
mod status_issuers;
mod token_lists;
mod unsupported;
mod vc_api;
mod vc_api_slips;
mod vectors;
mod web_issuers;
mod went_wrong;
