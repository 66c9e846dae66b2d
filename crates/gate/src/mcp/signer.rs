//! The agent's side of MCP: signing each call under a held chain.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use procura_policy::{Audience, Chain, Denial, Grant, Request};
use procura_vc::Timestamp;
use procura_wallet::Wallet;
use serde_json::{Value, json};

use super::mapping::Need;
use super::message::Message;
use super::sequels::{Attempt, Key, Sequels};
use super::watch::Watch;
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
    mapping: Arc<Mapping>,
    held: Held,
    key: procura_vc::Signer,
    audience: Audience,
    sequels: Arc<Sequels<Signed>>,
}

#[derive(Debug)]
enum Held {
    Wallet(Box<Wallet>),
    /// The first that fits is used.
    Listed(Vec<Chain>),
}

/// Each request of a call, with the chain that it was made under.
pub(super) type Signed = Vec<(Request, Chain)>;

impl Signer {
    /// A signer of calls for the gate whose service has this audience.
    pub fn new(
        mapping: Mapping,
        wallet: Wallet,
        key: procura_vc::Signer,
        audience: Audience,
    ) -> Self {
        let (mapping, held) = (Arc::new(mapping), Held::Wallet(wallet.into()));
        Self { purpose: None, using: None, mapping, held, key, audience, sequels: Arc::default() }
    }

    /// A signer with no wallet. Several may share their `sequels`.
    pub(super) fn holding(
        mapping: &Arc<Mapping>,
        chains: Vec<Chain>,
        key: procura_vc::Signer,
        audience: Audience,
        sequels: Arc<Sequels<Signed>>,
    ) -> Self {
        let (mapping, held) = (Arc::clone(mapping), Held::Listed(chains));
        Self { purpose: None, using: None, mapping, held, key, audience, sequels }
    }

    /// A call that is bound to be denied is signed too, so that the gate can have it recorded.
    pub(super) fn pass(&self, message: &Message) -> Result<(Message, Watch), Denial> {
        let (now, mut watch) = (SystemTime::now().into(), Watch::default());
        let is_own = |earlier: &Signed| earlier.iter().all(|(_, it)| it.holder() == self.key.did());
        let choose = |requests: Vec<Request>| {
            requests.into_iter().map(|it| self.choose(it, now)).collect::<Result<Signed, _>>()
        };
        let again = |mut earlier: Signed, digest| {
            earlier.iter_mut().for_each(|(request, _)| request.body_digest = digest);
            earlier
        };
        let signed = match self.mapping.need(&message.value) {
            Need::Nothing => return Ok((message.clone(), watch)),
            Need::Listing => self.survey(now)?,
            Need::Decisions(call) => {
                let attempt = Attempt::of(&message.value);
                let signed = match self.sequels.take(&attempt.key, is_own) {
                    Some(earlier) => {
                        again(earlier, call.requests.first().and_then(|it| it.body_digest))
                    }
                    None => choose(call.requests)?,
                };
                self.sequels.expect(&mut watch, attempt, signed.clone());
                signed
            }
            Need::Task(id, digest) => match self.sequels.take(&Key::Task(id), is_own) {
                Some(earlier) => again(earlier, Some(digest)),
                None => choose(vec![Request::unmapped("task")?])?,
            },
            Need::Refusal(_, request) => choose(request.into_iter().collect())?,
        };
        let present = |(request, chain): &(Request, Chain)| {
            procura_issuer::present(&self.key, chain, request, &self.audience, now)
        };
        let mut value = message.value.clone();
        attach(&mut value, signed.iter().map(present).collect::<Result<_, _>>()?)?;
        Ok((message.changed_to(value, &[]), watch))
    }

    fn is_dead(&self, chain: &Chain, request: Option<&Request>) -> bool {
        matches!(&self.held, Held::Wallet(wallet) if wallet.is_dead(chain, request))
    }

    /// The chains that a call might be made under, newest first. The wallet is read each time, so
    /// a new delegation is used without a restart.
    fn chains(&self, now: Timestamp) -> Result<Vec<Chain>, Denial> {
        let wallet = match &self.held {
            Held::Wallet(wallet) => wallet,
            Held::Listed(chains) => return Ok(chains.clone()),
        };
        if let Some(id) = &self.using {
            return Ok(vec![wallet.using(id).map_err(unusable)?]);
        }
        let mut held = wallet.held().map_err(unusable)?;
        held.retain(|chain| chain.links().all(|link| link.check_dates(now).is_ok()));
        Ok(held)
    }

    /// Chains that name none of this server's actions are none of its business.
    fn survey(&self, now: Timestamp) -> Result<Signed, Denial> {
        let (request, chains) = (Request::for_survey()?, self.chains(now)?);
        let relevant = chains.iter().filter(|chain| {
            let grants = chain.leaf().grants.as_ref();
            grants.is_none_or(|grants| self.mapping.actions().any(|it| grants.name(it)))
        });
        if relevant.clone().next().is_none() {
            tracing::warn!("no delegation in date names a mapped action; see `procura list`");
        }
        let crowded = relevant.clone().count() > MOST_CHAINS;
        let living = relevant.filter(|chain| !(crowded && self.is_dead(chain, None)));
        Ok(living.take(MOST_CHAINS).map(|chain| (request.clone(), chain.clone())).collect())
    }

    /// The request with its purpose, and the chain to make it under.
    fn choose(&self, request: Request, now: Timestamp) -> Result<(Request, Chain), Denial> {
        let chains = self.chains(now)?;
        let request = match &self.purpose {
            Some(purpose) => request.with_purpose(purpose)?,
            None => {
                let each = || chains.iter().map(|chain| (chain, purposed(chain, &request)));
                let fitting: Vec<_> = each().filter(|(chain, it)| grants(chain, it)).collect();
                // The purpose must be that of a chain which still stands.
                let differ = fitting.iter().zip(fitting.iter().skip(1)).any(|(a, b)| a.1 != b.1);
                let living =
                    fitting.iter().find(|(chain, it)| !(differ && self.is_dead(chain, Some(it))));
                living
                    .or(fitting.first())
                    .cloned()
                    .or_else(|| each().next())
                    .map_or_else(|| request.clone(), |it| it.1)
            }
        };
        let chain = match (&self.held, &self.using) {
            (Held::Wallet(wallet), None) => wallet.chain_for(&request, now).map_err(unusable)?,
            _ => {
                let chain = chains.iter().find(|it| grants(it, &request)).or(chains.first());
                chain.cloned().ok_or_else(|| Denial::malformed("no chain is held"))?
            }
        };
        Ok((request, chain))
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
