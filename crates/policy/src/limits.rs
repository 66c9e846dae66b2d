//! Bounds on the size of input.

use procura_vc::json;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Code, Denial};

/// Bounds on what a caller can make a verifier read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in a request body or presentation.
    pub body_bytes: usize,
    /// Levels of nested arrays and objects. An authority takes up to 128.
    pub json_depth: usize,
    /// Credentials in a chain, the role credential included.
    pub chain_links: usize,
    /// Grants in one credential.
    pub link_grants: usize,
    /// Bytes in a fetched DID document or status list.
    pub fetch_bytes: usize,
    /// Seconds for one fetch. An authority takes up to 60.
    pub fetch_seconds: u64,
    /// Bytes in an unpacked status list.
    pub status_list_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 1 << 20,
            json_depth: json::DEFAULT_DEPTH,
            chain_links: 10,
            link_grants: 256,
            fetch_bytes: 1 << 20,
            fetch_seconds: 5,
            status_list_bytes: procura_vc::status::Bitstring::DEFAULT_BYTES,
        }
    }
}

impl Limits {
    /// For reading back what was accepted earlier, perhaps under higher limits than today's.
    pub fn for_stored() -> Self {
        let any = usize::MAX;
        Self {
            body_bytes: any,
            json_depth: any,
            chain_links: any,
            link_grants: any,
            ..Self::default()
        }
    }

    /// Parses strict JSON within `body_bytes` and `json_depth`.
    pub fn parse(&self, bytes: &[u8]) -> Result<Value, Denial> {
        check("body_bytes", self.body_bytes, bytes.len())?;
        Ok(json::parse_to_depth(bytes, self.json_depth)?)
    }
}

pub(crate) fn check(name: &str, limit: usize, found: usize) -> Result<(), Denial> {
    if found <= limit {
        return Ok(());
    }
    Err(Denial::new(Code::LimitExceeded, format!("the limit `{name}` is exceeded"))
        .comparing(format!("at most {limit}"), found))
}
