//! The other DIDs that a person is known by.

use std::collections::BTreeSet;

use procura_store::Flight;
use procura_vc::Did;
use procura_verifier::Electorate;

use super::tables;
use crate::loading::Loading;

/// DIDs that share a `party`, or that a rebinding has joined. These only ever deny more.
pub(crate) struct Identities(Vec<(Did, Did)>);

impl Identities {
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        dids: impl Iterator<Item = &'a Did>,
    ) -> Loading<Self> {
        let pairs = tables::same_people(flight, dids);
        Loading::new(|replies| Ok(Self(replies.take(pairs)?)))
    }

    /// These DIDs, and every other that their owners are known by.
    pub(crate) fn same_people<'a>(&self, dids: impl IntoIterator<Item = &'a Did>) -> BTreeSet<Did> {
        let given: BTreeSet<&Did> = dids.into_iter().collect();
        let others = self.0.iter().filter(|(did, _)| given.contains(did)).map(|(_, other)| other);
        others.chain(given.iter().copied()).cloned().collect()
    }

    /// One DID that stands for the party, the same whichever of its DIDs is given.
    pub(crate) fn party_of(&self, did: &Did) -> Did {
        self.same_people([did]).pop_first().unwrap_or_else(|| did.clone())
    }

    pub(crate) fn count_parties(&self, dids: &BTreeSet<Did>) -> usize {
        dids.iter().map(|did| self.party_of(did)).collect::<BTreeSet<_>>().len()
    }

    /// An electorate in which each party votes once.
    pub(crate) fn electorate<'a>(
        &self,
        voters: impl IntoIterator<Item = &'a Did>,
        needed: usize,
    ) -> Electorate {
        Electorate::new(voters.into_iter().map(|did| (did.clone(), self.party_of(did))), needed)
    }
}

/// The DIDs that were rebound to others. These grant, so a shared `party` is not enough.
pub(crate) struct FormerDids(Vec<(Did, Did)>);

impl FormerDids {
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        dids: impl Iterator<Item = &'a Did>,
    ) -> Loading<Self> {
        let pairs = tables::former_dids(flight, dids);
        Loading::new(|replies| Ok(Self(replies.take(pairs)?)))
    }

    pub(crate) fn of(&self, did: &Did) -> BTreeSet<Did> {
        self.0.iter().filter(|(new, _)| new == did).map(|(_, old)| old.clone()).collect()
    }
}
