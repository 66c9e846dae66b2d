//! Motions that wait at the authority for their signers.

pub(crate) mod tables;

use procura_policy::Motion;
use procura_vc::{Did, Timestamp};

/// Its signatures are by keys that need no fetching, so that a change can check them as it runs.
pub(crate) struct WaitingMotion {
    pub proposer: Did,
    pub created: Timestamp,
    pub motion: Motion,
}
