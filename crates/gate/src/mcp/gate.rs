//! The server's side of MCP: having each call decided before it is passed on.

use std::sync::Arc;

use procura_policy::{Chain, Code, Denial, Limits, Request};
use procura_vc::Secured;
use procura_verifier::Holding;
use serde_json::Value;

use super::mapping::{Call, Need, ROOTS};
use super::message::{Passage, refusal};
use super::{META_KEY, MOST_CHAINS, Mapping};
use crate::Gatekeeper;
use crate::keeper::claimed;

/// Stands before an MCP server, and forwards only what the authority allows.
#[derive(Debug, Clone)]
pub struct Gate {
    mapping: Arc<Mapping>,
    keeper: Gatekeeper,
}

impl Gate {
    /// A gate that asks through `keeper`.
    pub fn new(mapping: Mapping, keeper: Gatekeeper) -> Self {
        if let Some(folder) = mapping.root.as_ref().and_then(|root| root.folder())
            && !folder.is_dir()
        {
            tracing::warn!(?folder, "the root is not a folder here, so links in it cannot be seen");
        }
        Self { mapping: Arc::new(mapping), keeper }
    }

    /// What goes on is the very value that was checked, less its presentations.
    pub(super) async fn pass(&self, mut message: Value) -> Passage {
        let taken = take_presentations(&mut message);
        let presentations = procura_vc::json::one_or_many(taken.as_ref());
        if !self.mapping.passes(ROOTS) {
            withhold_roots(&mut message);
        }
        let verdict = match self.mapping.need(&message) {
            Need::Nothing => Ok(()),
            Need::Listing => {
                let shown = self.mapping.tools_within(&self.survey(presentations).await);
                return Passage::Onward(message, Some(shown));
            }
            Need::Decisions(call) => self.check(presentations, call).await,
            Need::Refusal(denial, request) => self.refuse(presentations, request, denial).await,
        };
        match verdict {
            Ok(()) => Passage::Onward(message, None),
            Err(denial) => refusal(&message, &denial),
        }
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

    async fn check(&self, presentations: &[Value], call: Call) -> Result<(), Denial> {
        let unheld = Request::unmapped("call")?;
        if presentations.len() != call.requests.len() {
            return self.refuse(presentations, Some(unheld), unsigned()).await;
        }
        // An allow counts as the act, so what is bound to be denied is asked about first.
        let mut checks: Vec<_> = presentations.iter().zip(&call.requests).collect();
        checks.sort_by_cached_key(|(presentation, request)| {
            (seems_granted(presentation, request), !seems_to_wait(presentation))
        });
        let real = self.mapping.check_paths(&call);
        let mut waiting = Ok(());
        for (presentation, request) in checks {
            if waiting.is_err() && !seems_to_wait(presentation) {
                break;
            }
            if real.is_ok() || !seems_granted(presentation, request) {
                match self.keeper.check(presentation, request.clone()).await {
                    Ok(_) => {}
                    // The human is asked about every resource at once. Asked one at a time, each
                    // retry would spend the yes before.
                    Err(denial) if is_waiting(presentation, &denial) => {
                        waiting = waiting.and(Err(denial));
                    }
                    Err(denial) => return Err(suspect_mapping(denial)),
                }
                continue;
            }
            // The record shows the signed request, denied because the gate saw another. Any other
            // denial comes first, so that a stranger learns nothing of the files.
            let denial = self.keeper.check(presentation, unheld).await.err();
            return denial.filter(|it| it.code() != Code::RequestMismatch).map_or(real, Err);
        }
        waiting.and(real)
    }

    /// The authority is asked only so that the attempt is recorded. Its answer changes nothing.
    async fn refuse(
        &self,
        presentations: &[Value],
        unheld: Option<Request>,
        denial: Denial,
    ) -> Result<(), Denial> {
        if let Some((presentation, request)) = presentations.first().zip(unheld) {
            drop(self.keeper.check(presentation, request).await);
        }
        Err(denial)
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

/// Whether the grants that a presentation claims cover the request. Nothing is allowed by this.
fn seems_granted(presentation: &Value, request: &Request) -> bool {
    let granted = || {
        let mut request = request.clone();
        request.purpose = claimed(presentation)?.purpose;
        Some(super::signer::grants(&claimed_chain(presentation)?, &request))
    };
    granted().unwrap_or(true)
}

/// Whether its request is one that needs the principal's yes.
fn seems_to_wait(presentation: &Value) -> bool {
    let both = claimed_chain(presentation).zip(claimed(presentation));
    both.is_some_and(|(chain, request)| chain.needs_confirmation(&request))
}

fn is_waiting(presentation: &Value, denial: &Denial) -> bool {
    denial.code() == Code::ApprovalRequired && seems_to_wait(presentation)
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

fn unsigned() -> Denial {
    Denial::new(Code::BadProof, "the call does not carry a presentation for each of its resources")
        .advising("Connect through `procura mcp sign`, with the gate's mapping file.")
}
