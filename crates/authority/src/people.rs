//! Which DIDs are one person.

mod rebind;
mod seats;

use std::collections::BTreeSet;

use procura_policy::{Chain, Denial, RoleCredential};
use procura_store::params;
use procura_vc::Did;
use procura_vc::status::Status;
use procura_verifier::ChainStatus;

use crate::Error;
use crate::work::Work;

/// The attribute by which an issuer says that two DIDs are one party.
const PARTY: &str = "party";

impl Work<'_> {
    /// Notes whom the issuer calls one party. A refusal leaves nothing noted, so that a decision can
    /// deny and still commit its record.
    pub(crate) fn learn_party(&self, root: &RoleCredential) -> Result<Result<(), Denial>, Error> {
        let (did, mut learnt) = (&root.link.subject, Vec::new());
        for party in root.attributes.values(PARTY).map(|party| format!("party {party}")) {
            learnt.extend(self.join(did, &party)?.then_some(party));
        }
        match if learnt.is_empty() { Ok(()) } else { self.guard_quorums(did) } {
            Err(Error::Refused(denial)) => {
                for party in learnt {
                    let sql = "DELETE FROM parties WHERE did = ?1 AND party = ?2";
                    self.tx.execute(sql, params![did, party])?;
                }
                Ok(Err(denial))
            }
            other => other.map(Ok),
        }
    }

    fn learn_rebinding(&self, old: &Did, new: &Did) -> Result<(), Error> {
        self.tx.execute("INSERT INTO rebinds VALUES (?1, ?2)", params![old, new])?;
        [old, new]
            .into_iter()
            .try_for_each(|did| self.join(did, &format!("key {old}")).map(drop))?;
        self.guard_quorums(new)
    }

    /// Whether this was not known before.
    fn join(&self, did: &Did, party: &str) -> Result<bool, Error> {
        let sql = "INSERT INTO parties VALUES (?1, ?2) ON CONFLICT DO NOTHING";
        Ok(self.tx.execute(sql, params![did, party])? == 1)
    }

    pub(crate) fn successor(&self, did: &Did) -> Result<Option<Did>, Error> {
        Ok(self.tx.list("SELECT new FROM rebinds WHERE old = ?1", params![did])?.pop())
    }

    /// Fails unless the DID may be given a role, a delegation, a seat or trust.
    pub(crate) fn check_recipient(&self, did: &Did) -> Result<(), Error> {
        did.check_usable()?;
        self.check_current(did)
    }

    /// A DID that was rebound away is given nothing again.
    pub(crate) fn check_current(&self, did: &Did) -> Result<(), Error> {
        self.successor(did)?.map_or(Ok(()), |successor| {
            Err(Error::forbidden(format!("{did} was rebound to {successor}"), "Use the new DID."))
        })
    }

    /// The status of each link. Another authority's lists know nothing of a rebinding here, or
    /// of the operator's `revoke --subject`.
    pub(crate) fn status_of(
        &self,
        chain: &Chain,
        foreign: Option<ChainStatus>,
    ) -> Result<ChainStatus, Error> {
        let Some(mut status) = foreign else { return self.own_status(chain) };
        for (link, status) in chain.links().zip(&mut status.links) {
            let sql = "SELECT at FROM dismissals WHERE subject = ?1 AND at >= ?2";
            let dismissed = self.tx.row(sql, params![&link.subject, link.valid_from.millis()])?;
            if dismissed.is_some() || self.successor(&link.subject)?.is_some() {
                *status = Status::Revoked;
            }
        }
        Ok(status)
    }

    /// These DIDs and every other that their owners are known by. This only ever denies more.
    pub(crate) fn same_people<'d>(
        &self,
        dids: impl IntoIterator<Item = &'d Did>,
    ) -> Result<BTreeSet<Did>, Error> {
        self.closure(
            "SELECT b.did FROM parties a JOIN parties b ON a.party = b.party WHERE a.did = ?1",
            dids,
        )
    }

    /// One DID that stands for the party, the same whichever of its DIDs is given.
    pub(crate) fn party_of(&self, did: &Did) -> Result<Did, Error> {
        Ok(self.same_people([did])?.pop_first().unwrap_or_else(|| did.clone()))
    }

    /// The DIDs that were rebound to this one. These grant, so a shared `party` is not enough.
    pub(crate) fn former_dids(&self, did: &Did) -> Result<BTreeSet<Did>, Error> {
        let mut former = self.closure("SELECT old FROM rebinds WHERE new = ?1", [did])?;
        former.remove(did);
        Ok(former)
    }

    fn closure<'d>(
        &self,
        related: &'static str,
        start: impl IntoIterator<Item = &'d Did>,
    ) -> Result<BTreeSet<Did>, Error> {
        let (mut found, mut pending): (_, Vec<Did>) =
            (BTreeSet::new(), start.into_iter().cloned().collect());
        while let Some(did) = pending.pop() {
            if found.insert(did.clone()) {
                pending.extend(self.tx.list::<Did>(related, params![&did])?);
            }
        }
        Ok(found)
    }
}
