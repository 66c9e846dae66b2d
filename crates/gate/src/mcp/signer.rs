//! The agent's side of MCP: signing each call under a held chain.

use std::collections::BTreeSet;
use std::time::SystemTime;

use procura_policy::{Audience, Chain, Denial, Grant, Request};
use procura_vc::Timestamp;
use procura_wallet::Wallet;
use serde_json::{Value, json};

use super::mapping::Need;
use super::message::{Passage, refusal};
use super::{META_KEY, MOST_CHAINS, Mapping};

/// Runs beside an agent and adds a presentation to each call. The key stays in this process.
#[derive(Debug)]
#[non_exhaustive]
pub struct Signer {
    /// The purpose of every call. By default the one that the chain is limited to, if it has one.
    pub purpose: Option<String>,
    /// The held chain to act under. By default the newest that fits each call, and that
    /// still stands if the wallet is [asking](Wallet::asking).
    pub using: Option<String>,
    mapping: Mapping,
    wallet: Wallet,
    key: procura_vc::Signer,
    audience: Audience,
}

impl Signer {
    /// A signer of calls for the gate whose service has this audience.
    pub fn new(
        mapping: Mapping,
        wallet: Wallet,
        key: procura_vc::Signer,
        audience: Audience,
    ) -> Self {
        Self { purpose: None, using: None, mapping, wallet, key, audience }
    }

    /// A call that is bound to be denied is signed too, so that the gate can have it recorded.
    pub(super) fn pass(&self, mut message: Value) -> Passage {
        let now = SystemTime::now().into();
        let sign_each = |requests: Vec<Request>| {
            requests.into_iter().map(|request| self.present(request, now)).collect()
        };
        let presentations = match self.mapping.need(&message) {
            Need::Nothing => return Passage::Onward(message, None),
            Need::Listing => self.survey(now),
            Need::Decisions(call) => sign_each(call.requests),
            Need::Refusal(_, request) => sign_each(request.into_iter().collect()),
        };
        match presentations.and_then(|presentations| attach(&mut message, presentations)) {
            Ok(()) => Passage::Onward(message, None),
            Err(denial) => refusal(&message, &denial),
        }
    }

    /// The chains that a call might be made under, newest first. The wallet is read each time, so
    /// a new delegation is used without a restart.
    fn chains(&self, now: Timestamp) -> Result<Vec<Chain>, Denial> {
        if let Some(id) = &self.using {
            return Ok(vec![self.wallet.using(id).map_err(unusable)?]);
        }
        let mut held = self.wallet.held().map_err(unusable)?;
        held.retain(|chain| chain.links().all(|link| link.check_dates(now).is_ok()));
        Ok(held)
    }

    /// Chains that name none of this server's actions are none of its business.
    fn survey(&self, now: Timestamp) -> Result<Value, Denial> {
        let (request, chains) = (Request::for_survey()?, self.chains(now)?);
        let relevant = chains.iter().filter(|chain| {
            let grants = chain.leaf().grants.as_ref();
            grants.is_none_or(|grants| self.mapping.actions().any(|it| grants.name(it)))
        });
        if relevant.clone().next().is_none() {
            tracing::warn!("no delegation in date names a mapped action; see `procura list`");
        }
        let sign = |chain| procura_issuer::present(&self.key, chain, &request, &self.audience, now);
        let crowded = relevant.clone().count() > MOST_CHAINS;
        let living = relevant.filter(|chain| !(crowded && self.wallet.is_dead(chain, None)));
        living.take(MOST_CHAINS).map(sign).collect()
    }

    fn present(&self, request: Request, now: Timestamp) -> Result<Value, Denial> {
        let chains = self.chains(now)?;
        let request = match &self.purpose {
            Some(purpose) => request.with_purpose(purpose)?,
            None => {
                let each = || chains.iter().map(|chain| (chain, purposed(chain, &request)));
                let fitting: Vec<_> = each().filter(|(chain, it)| grants(chain, it)).collect();
                // The purpose must be that of a chain which still stands.
                let differ = fitting.iter().zip(fitting.iter().skip(1)).any(|(a, b)| a.1 != b.1);
                let living = fitting
                    .iter()
                    .find(|(chain, it)| !(differ && self.wallet.is_dead(chain, Some(it))));
                living
                    .or(fitting.first())
                    .cloned()
                    .or_else(|| each().next())
                    .map_or_else(|| request.clone(), |it| it.1)
            }
        };
        let chain = match chains.into_iter().next().filter(|_| self.using.is_some()) {
            Some(named) => named,
            None => self.wallet.chain_for(&request, now).map_err(unusable)?,
        };
        procura_issuer::present(&self.key, &chain, &request, &self.audience, now)
    }
}

/// Whether every link's grants cover the request.
pub(super) fn grants(chain: &Chain, request: &Request) -> bool {
    chain.links().flat_map(|link| &link.grants).all(|grants| grants.allow(request))
}

/// The request with the purpose that the chain limits it to, if there is just one.
fn purposed(chain: &Chain, request: &Request) -> Request {
    let held = chain.leaf().grants.iter().flat_map(|grants| grants.iter());
    let (here, elsewhere): (Vec<&Grant>, Vec<_>) = held
        .filter(|grant| grant.actions().any(|action| *action == request.action))
        .partition(|grant| grant.resource().matches(&request.resource));
    let nearest = if here.is_empty() { elsewhere } else { here };
    let mut purposes: BTreeSet<_> =
        nearest.into_iter().flat_map(Grant::purposes).flatten().collect();
    let mut request = request.clone();
    if !grants(chain, &request) {
        request.purpose = purposes.pop_first().filter(|_| purposes.is_empty()).cloned();
    }
    request
}

fn attach(message: &mut Value, presentations: Value) -> Result<(), Denial> {
    let meta = ["params", "_meta"]
        .iter()
        .try_fold(message, |it, name| Some(it.as_object_mut()?.entry(*name).or_insert(json!({}))));
    let meta = meta
        .and_then(Value::as_object_mut)
        .ok_or_else(|| Denial::malformed("`params` and `_meta` must be objects"))?;
    meta.insert(META_KEY.into(), presentations);
    Ok(())
}

fn unusable(error: procura_wallet::Error) -> Denial {
    match error {
        procura_wallet::Error::Refused(denial) => denial,
        other => Denial::malformed(other).advising("Tell the agent's operator."),
    }
}
