//! Delegations that this authority has seen, although it gave them no status entry.
//!
//! A retired key stays in its DID document, and a copy of it can put any date on what it signs. So
//! such a delegation stands only if it was seen while its key was current. A sighting is kept among
//! the spent challenges, and is forgotten with them once its delegation has run out.

use procura_policy::{Chain, Denial};
use procura_vc::{CLOCK_SKEW, Digest, Resolve, Timestamp};
use procura_verifier::{is_by_retired_key, signed_by_retired_key};

use super::Challenges;

/// The delegations of one chain whose issuers can change keys.
#[derive(Default)]
pub(crate) struct Sightings(Vec<Sighting>);

struct Sighting {
    id: Digest,
    position: usize,
    lapses: Timestamp,
    is_by_retired_key: bool,
}

impl Sightings {
    /// The chain's signatures must have verified.
    pub(crate) fn of(chain: &Chain, is_kept_here: bool, dids: &dyn Resolve) -> Self {
        let mut sightings = Vec::new();
        for (position, link) in chain.links().enumerate().skip(1) {
            if link.issuer.is_hosted() && (link.status.is_empty() || !is_kept_here) {
                sightings.push(Sighting {
                    id: Digest::of(format!("link {}", link.digest())),
                    position,
                    lapses: link.valid_until + CLOCK_SKEW,
                    is_by_retired_key: is_by_retired_key(link, dids),
                });
            }
        }
        Self(sightings)
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = Digest> {
        self.0.iter().map(|it| it.id)
    }

    /// Notes each one that has a current key, and fails on one by a retired key that is new here.
    pub(crate) fn check(&self, challenges: &mut Challenges) -> Result<(), Denial> {
        for sighting in &self.0 {
            if sighting.is_by_retired_key && !challenges.is_spent(sighting.id) {
                return Err(signed_by_retired_key().at(sighting.position));
            }
            challenges.spend(sighting.id, sighting.lapses);
        }
        Ok(())
    }
}
