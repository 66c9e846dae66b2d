//! The room of the log: each tenant's records as a Merkle tree, the evidence beside them,
//! checkpoints and their witnesses, the archive, and the alerts that records set off.

pub(crate) mod alerts;
mod allowances;
mod appending;
pub(crate) mod archive;
pub(crate) mod delivery;
pub(crate) mod evidence;
mod packing;
pub(crate) mod reading;
pub(crate) mod tables;
pub(crate) mod tree;
pub(crate) mod witnesses;

pub(crate) use allowances::Allowances;
pub(crate) use appending::Logs;

use crate::paths::fold;

/// The name of the lock under which a tenant's log grows. All spellings of a tenant share it.
pub(crate) fn lock_name(tenant: Option<&str>) -> String {
    format!("log {}", tenant.map(fold).unwrap_or_default())
}
