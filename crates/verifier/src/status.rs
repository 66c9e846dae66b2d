//! Step 6 of the decision: the status of every link.

use std::sync::Arc;

use procura_policy::{Chain, Code, Denial, StatusService};
use procura_vc::status::{ListSource, Status, StatusEntry, StatusList, TokenEntry};
use procura_vc::text::quoted;
use procura_vc::{Secured, Timestamp};

use crate::VerifiedChain;

/// The status of each link of a chain, and the lists that said so.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ChainStatus {
    /// One status for each link, root first.
    pub links: Vec<Status>,
    /// The lists that were read.
    pub lists: Vec<Arc<StatusList>>,
}

impl VerifiedChain<'_> {
    /// Reads the status of each link from the lists of the chain's status service.
    pub fn read_status(&self, lists: &dyn ListSource) -> ChainStatus {
        ChainStatus::read(self.chain(), lists, self.now)
    }
}

impl ChainStatus {
    /// Statuses that the chain's own status service knows first hand, root first.
    pub fn known(links: Vec<Status>) -> Self {
        Self { links, lists: Vec::new() }
    }

    /// Fails unless each of the chain's links is known to be good.
    pub fn check(&self, chain: &Chain) -> Result<(), Denial> {
        let unread = Status::Unknown("it was not read".into());
        chain.links().enumerate().try_for_each(|(position, link)| {
            let listed = self.links.get(position).unwrap_or(&unread).clone();
            check(&listed.or_worse(unread_claim(&link.secured)))
                .map_err(|denial| denial.at(position))
        })
    }

    /// Stops at the first link that is not good, since that settles the matter.
    pub(crate) fn read(chain: &Chain, source: &dyn ListSource, now: Timestamp) -> Self {
        let mut found = Self::default();
        for link in chain.links() {
            let status =
                found.read_entries(&link.status, &chain.root().status_service, source, now);
            let good = status == Status::Good;
            found.links.push(status);
            if !good {
                break;
            }
        }
        found
    }

    pub(crate) fn read_entries(
        &mut self,
        entries: &[StatusEntry],
        service: &StatusService,
        source: &dyn ListSource,
        now: Timestamp,
    ) -> Status {
        Status::of(entries, |entry| {
            // A delegator must not be able to send a verifier to an address of its own choosing.
            let plain = |path: &str| !path.contains("..") && !path.contains(['%', '\\', '?', '#']);
            if !service.endpoint.path_of(&entry.list).is_some_and(plain) {
                return Err(format!(
                    "the list {} is not at {}",
                    quoted(&entry.list),
                    service.endpoint
                ));
            }
            let list =
                source.status_list(&entry.list, &service.id, now).map_err(|it| it.to_string())?;
            if list.id() != Some(&entry.list) || *list.issuer() != service.id {
                return Err(format!("another list was served in place of {}", quoted(&entry.list)));
            }
            if !self.lists.iter().any(|read| read.digest() == list.digest()) {
                self.lists.push(Arc::clone(&list));
            }
            list.read(entry, now).map_err(|it| it.to_string())
        })
    }
}

/// What carries authority has its status in its status service's lists alone. If it also has a
/// `status` claim, that is not followed, and so its status is not fully known.
pub(crate) fn unread_claim(secured: &Secured) -> Status {
    if TokenEntry::all_in(secured).is_empty() {
        return Status::Good;
    }
    Status::Unknown("a `status` claim is not read on a credential that carries authority".into())
}

pub(crate) fn check(status: &Status) -> Result<(), Denial> {
    match status {
        Status::Good => Ok(()),
        Status::Revoked => Err(Denial::new(Code::Revoked, "it has been revoked")),
        Status::Suspended => Err(Denial::new(Code::Suspended, "it is suspended")),
        unknown => Err(Denial::new(Code::StatusUnknown, format!("its status is {unknown}"))),
    }
}
