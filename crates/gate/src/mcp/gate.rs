//! The server's side of MCP: having each call decided before it is passed on.

use std::collections::BTreeMap;
use std::sync::Arc;

use procura_policy::{Chain, Code, Denial, Limits, Request};
use procura_vc::{Digest, Secured};
use procura_verifier::Holding;
use serde_json::Value;

use super::completions::Completions;
use super::mapping::{Call, Need, ROOTS};
use super::message::Message;
use super::sequels::{Attempt, Key, Sequels};
use super::watch::{End, Watch};
use super::{META_KEY, MOST_CHAINS, Mapping};
use crate::keeper::{Stop, claimed};
use crate::{Gatekeeper, Identity};

/// Stands before an MCP server, and forwards only what the authority allows.
#[derive(Debug, Clone)]
pub struct Gate {
    mapping: Arc<Mapping>,
    keeper: Gatekeeper,
    sequels: Arc<Sequels<Vec<Allowed>>>,
    completions: Completions,
}

/// One request of a call that was allowed.
#[derive(Debug, Clone)]
struct Allowed {
    request: Request,
    /// The last link of its chain.
    leaf: Option<Digest>,
    record: String,
}

impl Gate {
    /// A gate that asks through `keeper`.
    pub fn new(mapping: Mapping, keeper: Gatekeeper) -> Self {
        if let Some(folder) = mapping.root.as_ref().and_then(|root| root.folder())
            && !folder.is_dir()
        {
            tracing::warn!(?folder, "the root is not a folder here, so links in it cannot be seen");
        }
        Self {
            mapping: Arc::new(mapping),
            keeper,
            sequels: Arc::default(),
            completions: Completions::default(),
        }
    }

    /// Waits up to three seconds until the ends of calls are on record. Call it before the process ends.
    pub async fn finish(&self) {
        self.completions.finish().await;
    }

    pub(super) fn mapping(&self) -> &Arc<Mapping> {
        &self.mapping
    }

    pub(super) fn keeper(&self) -> &Gatekeeper {
        &self.keeper
    }

    /// What goes on is the very value that was checked, less its presentations.
    pub(super) async fn pass(&self, message: &Message) -> Result<(Message, Watch), Stop> {
        let (mut value, mut watch, mut numbers) =
            (message.value.clone(), Watch::default(), Vec::new());
        let taken = take_presentations(&mut value);
        let presentations = procura_vc::json::one_or_many(taken.as_ref());
        if !self.mapping.passes(ROOTS) {
            withhold_roots(&mut value);
        }
        let is_own = |earlier: &Vec<Allowed>| {
            earlier.iter().map(|it| it.leaf).eq(presentations.iter().map(leaf_of))
        };
        match self.mapping.need(&value) {
            Need::Nothing => {}
            Need::Listing => {
                watch.shown = self.mapping.tools_within(&self.survey(presentations).await)
            }
            Need::Decisions(call) => {
                let attempt = Attempt::of(&value);
                let earlier = self.sequels.take(&attempt.key, is_own);
                let checked =
                    self.check(presentations, &call, earlier.as_deref(), &mut watch).await;
                if let (Err(_), Some(earlier)) = (&checked, earlier) {
                    self.sequels.put(attempt.key.clone(), earlier);
                }
                self.sequels.expect(&mut watch, attempt, checked?);
                numbers = call.numbers;
            }
            Need::Task(id, digest) => {
                let Some(earlier) = self.sequels.take(&Key::Task(id), is_own) else {
                    return Err(self
                        .refuse(presentations, Request::unmapped("task").ok(), unknown_task())
                        .await);
                };
                let mut call = Call::default();
                call.requests.extend(earlier.iter().map(|it| it.request.clone()));
                call.requests.iter_mut().for_each(|it| it.body_digest = Some(digest));
                self.check(presentations, &call, Some(&earlier), &mut watch).await?;
            }
            Need::Refusal(denial, request) => {
                return Err(self.refuse(presentations, request, denial).await);
            }
        }
        Ok((message.changed_to(value, &numbers), watch))
    }

    /// An error here would end the session, where a shorter list lets it go on.
    async fn survey(&self, presentations: &[Value]) -> Vec<Holding> {
        if presentations.is_empty() {
            tracing::warn!("no tool is listed, because the request carries no presentation");
        }
        let mut holdings = Vec::new();
        for presentation in presentations.iter().take(MOST_CHAINS) {
            match self.keeper.holdings(presentation).await {
                Ok(held) => holdings.extend(held),
                Err(denial) => tracing::warn!(%denial, "a chain's tools are not listed"),
            }
        }
        holdings
    }

    /// Has each request decided, and has `watch` report the end of those that were allowed.
    async fn check(
        &self,
        presentations: &[Value],
        call: &Call,
        earlier: Option<&[Allowed]>,
        watch: &mut Watch,
    ) -> Result<Vec<Allowed>, Stop> {
        let mut allowed = BTreeMap::new();
        let verdict = self.decide_each(presentations, call, earlier, &mut allowed).await;
        let records: Vec<_> = allowed.values().map(|it| it.record.clone()).collect();
        let (completions, keeper) = (self.completions.clone(), self.keeper.clone());
        watch.on_end(move |end| completions.report(&keeper, records, end));
        verdict.inspect_err(|_| watch.end(End::Failed)).map(|()| allowed.into_values().collect())
    }

    /// `allowed` gets each request that is, under its place in the call.
    async fn decide_each(
        &self,
        presentations: &[Value],
        call: &Call,
        earlier: Option<&[Allowed]>,
        allowed: &mut BTreeMap<usize, Allowed>,
    ) -> Result<(), Stop> {
        let unheld = Request::unmapped("call")?;
        if presentations.len() != call.requests.len() {
            return Err(self.refuse(presentations, Some(unheld), unsigned()).await);
        }
        // An allow counts as the act, so what is bound to be denied is asked about first.
        let mut checks = Vec::new();
        for (place, (presentation, request)) in presentations.iter().zip(&call.requests).enumerate()
        {
            checks.push((place, presentation, request, Claim::of(presentation, request)));
        }
        checks.sort_by_key(|(.., claim)| (claim.is_granted, !claim.waits));
        let real = self.mapping.check_paths(call).map_err(Stop::from);
        let mut waiting = Ok(());
        for (place, presentation, request, claim) in checks {
            if waiting.is_err() && !claim.waits {
                break;
            }
            if real.is_ok() || !claim.is_granted {
                let continues = earlier.and_then(|it| it.get(place)).map(|it| it.record.as_str());
                match self.keeper.decide(presentation, request.clone(), continues).await {
                    Ok(Identity { record, .. }) => {
                        allowed.insert(
                            place,
                            Allowed { request: request.clone(), leaf: claim.leaf, record },
                        );
                    }
                    // The human is asked about every resource at once. Asked one at a time, each
                    // retry would spend the yes before.
                    Err(stop) if stop.denial.code() == Code::ApprovalRequired && claim.waits => {
                        waiting = waiting.and(Err(stop))
                    }
                    Err(stop) => return Err(suspect_mapping(stop.denial).into()),
                }
                continue;
            }
            // The record shows the signed request, denied because the gate saw another. Any other
            // denial comes first, so that a stranger learns nothing of the files.
            let denial = self.keeper.check(presentation, unheld).await.err();
            return denial
                .filter(|it| it.code() != Code::RequestMismatch)
                .map_or(real, |it| Err(it.into()));
        }
        waiting.and(real)
    }

    /// The authority is asked only so that the attempt is recorded. Its answer changes nothing.
    async fn refuse(
        &self,
        presentations: &[Value],
        unheld: Option<Request>,
        denial: Denial,
    ) -> Stop {
        if let Some((presentation, request)) = presentations.first().zip(unheld) {
            drop(self.keeper.check(presentation, request).await);
        }
        denial.into()
    }
}

fn take_presentations(message: &mut Value) -> Option<Value> {
    let params = message.get_mut("params")?.as_object_mut()?;
    let meta = params.get_mut("_meta")?.as_object_mut()?;
    let taken = meta.remove(META_KEY)?;
    if meta.is_empty() {
        params.remove("_meta");
    }
    Some(taken)
}

/// A server may take the client's roots in place of the folders that its operator gave it. That
/// would change what a path means, with no decision.
fn withhold_roots(message: &mut Value) {
    for pointer in
        ["/params/capabilities", "/params/_meta/io.modelcontextprotocol~1clientCapabilities"]
    {
        message.pointer_mut(pointer).and_then(Value::as_object_mut).map(|it| it.remove("roots"));
    }
    if let Some(roots) = message.pointer_mut("/result/roots") {
        *roots = Value::Array(Vec::new());
    }
}

fn claimed_chain(presentation: &Value) -> Option<Chain> {
    let document = Secured::new(presentation.clone()).ok()?.document().clone();
    Chain::from_document(document, &Limits::default()).ok()
}

fn leaf_of(presentation: &Value) -> Option<Digest> {
    claimed_chain(presentation).map(|chain| chain.leaf().digest())
}

/// What a presentation claims, which only orders the questions. Nothing is allowed by this.
struct Claim {
    /// The last link of its chain.
    leaf: Option<Digest>,
    /// Its grants cover the request, or it cannot be read.
    is_granted: bool,
    /// Its request is one that needs the principal's yes.
    waits: bool,
}

impl Claim {
    fn of(presentation: &Value, request: &Request) -> Self {
        let chain = claimed_chain(presentation);
        let leaf = chain.as_ref().map(|it| it.leaf().digest());
        let Some((chain, signed)) = chain.zip(claimed(presentation)) else {
            return Self { leaf, is_granted: true, waits: false };
        };
        let mut seen = request.clone();
        seen.purpose.clone_from(&signed.purpose);
        let is_granted = super::signer::grants(&chain, &seen);
        Self { leaf, is_granted, waits: chain.needs_confirmation(&signed) }
    }
}

/// The model cannot cause a mismatch, so its likely cause is in the configuration.
fn suspect_mapping(denial: Denial) -> Denial {
    match denial.code() {
        Code::RequestMismatch => {
            denial.advising("Give the signer and the gate the same `--map` and `--root`.")
        }
        _ => denial,
    }
}

fn unknown_task() -> Denial {
    Denial::new(
        Code::NotPermitted,
        "no call under this chain made that task since the gate started",
    )
    .advising("Call the tool again.")
}

fn unsigned() -> Denial {
    Denial::new(Code::BadProof, "the call does not carry a presentation for each of its resources")
        .advising("Connect through `procura mcp sign`, with the gate's mapping file.")
}
