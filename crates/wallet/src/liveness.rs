//! Asking authorities which held chains are withdrawn or spent, so that none hides a good one.

use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use procura_policy::{Chain, Code, Denial, Grant, Request};
use procura_resolver::Transport;
use procura_vc::Digest;
use procura_vc::status::Status;
use procura_verifier::uses::{self, Spent, Uses};

use crate::{Client, Error, Wallet};

/// The way to the authorities of a wallet's chains.
#[derive(Clone)]
pub(crate) struct Authorities {
    transport: Arc<dyn Transport>,
    /// Chains that are revoked or wholly spent, which need never be asked about again.
    ended: Arc<Mutex<HashSet<Digest>>>,
}

impl fmt::Debug for Authorities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Authorities").finish_non_exhaustive()
    }
}

// A released `Wallet` may cross `catch_unwind`. That stays sound: a panic in the transport leaves
// nothing here half done.
impl std::panic::UnwindSafe for Authorities {}
impl std::panic::RefUnwindSafe for Authorities {}

impl Wallet {
    /// The same wallet, which asks their authorities before it chooses among several chains. It
    /// then passes over those that are revoked, suspended or spent. Choosing may block.
    #[must_use]
    pub fn asking(mut self, transport: Arc<dyn Transport>) -> Self {
        self.authorities = Some(Authorities { transport, ended: Arc::default() });
        self
    }

    /// Whether the chain's authority says that it is withdrawn or untrusted, or has no use left for `request`.
    ///
    /// It is `false` when nobody can be asked. That is safe, since the decision itself asks.
    pub fn is_dead(&self, chain: &Chain, request: Option<&Request>) -> bool {
        let Some(authorities) = &self.authorities else { return false };
        let ended = || authorities.ended.lock().unwrap_or_else(PoisonError::into_inner);
        if ended().contains(&chain.leaf().digest()) {
            return true;
        }
        let Ok(Standing { statuses, used, spent, is_trusted }) = authorities.ask(chain) else {
            return false;
        };
        if statuses.contains(&Status::Revoked) || is_wholly_spent(chain, &used) {
            ended().insert(chain.leaf().digest());
            return true;
        }
        let is_spent_for = |request: &Request| {
            let is_granted = chain.links().flat_map(|it| &it.grants).all(|it| it.allow(request));
            let drawn = uses::draws_within(chain, request, Some(&used), Some(&spent));
            is_granted && drawn.is_err_and(|denial| denial.code() == Code::UsesExhausted)
        };
        !is_trusted
            || statuses.iter().any(|status| *status != Status::Good)
            || request.is_some_and(is_spent_for)
    }
}

struct Standing {
    statuses: Vec<Status>,
    used: Uses,
    spent: Spent,
    is_trusted: bool,
}

impl Authorities {
    fn ask(&self, chain: &Chain) -> Result<Standing, Error> {
        let client = Client::new(&*self.transport, chain.root().status_service.endpoint.clone());
        // On a thread of its own, since a blocking client may not run on an async one.
        let call = || client.call("status/chains", Some(&chain.to_bundle()));
        let reply = std::thread::scope(|scope| {
            std::thread::Builder::new().spawn_scoped(scope, call).ok()?.join().ok()
        });
        let reply = reply.ok_or_else(|| Error::Unreachable("no thread could ask".into()))??;
        // An authority of the first release gives the statuses alone.
        let used = Denial::read_member(&reply, "uses").unwrap_or_default();
        let spent = Denial::read_member(&reply, "spent").unwrap_or_default();
        let is_trusted = Denial::read_member(&reply, "trusted").unwrap_or(true);
        Ok(Standing { statuses: Denial::read_member(&reply, "links")?, used, spent, is_trusted })
    }
}

fn is_wholly_spent(chain: &Chain, used: &Uses) -> bool {
    chain.links().any(|link| {
        let count = |place| used.get(&link.digest()).and_then(|it| it.get(&place)).copied();
        let is_spent = |(place, grant): (usize, &Grant)| {
            grant.uses_per().is_none()
                && grant.uses().is_some_and(|most| count(place).unwrap_or(0) >= most)
        };
        link.grants.as_ref().is_some_and(|grants| grants.iter().enumerate().all(is_spent))
    })
}
