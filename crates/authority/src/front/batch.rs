//! Deciding many questions in one transaction. It is public only for `procura-server`, and may change.
//!
//! Questions are read here under the rules last seen, without asking the store. `None` means that
//! one could not be read so, or was not decided. Put it to its own method of [`Authority`], which
//! reads the rules afresh and words any refusal.

use std::sync::Arc;

use procura_policy::{Answer, Denial, Proxy};
pub use procura_store::Lock;

use super::authority::Authority;
use crate::decisions::{self, Body};
pub use crate::decisions::{Checked, Decided, Question, Redemption};
use crate::error::Error;
use crate::rules::Rules;
use crate::services::Service;

fn body_of(authority: &Authority, bytes: &[u8]) -> Option<(Arc<Rules>, Body)> {
    let rules = authority.deployment.last_rules()?;
    let body = Body::read(bytes, &rules, &authority.config().limits).ok()?;
    Some((rules, body))
}

fn service_of(rules: &Rules, token: &str) -> Option<Service> {
    rules.service_with(token).cloned()
}

/// Whether a request that needs the root key's signature may have to wait for it.
pub fn has_root_key_elsewhere(authority: &Authority) -> bool {
    authority.deployment.last_rules().is_some_and(|it| it.signer.is_elsewhere())
}

/// As for [`Authority::evaluate_bytes`], with any bearer token.
pub fn to_evaluate(authority: &Authority, body: &[u8], token: Option<&str>) -> Option<Question> {
    let (rules, body) = body_of(authority, body)?;
    let service = match token {
        Some(token) => Some(service_of(&rules, token)?),
        None => None,
    };
    Question::to_evaluate(rules, body, service).ok()
}

/// As for [`Authority::forward_auth`].
pub fn to_forward(
    authority: &Authority,
    token: &str,
    presented: &[u8],
    original: impl FnOnce(Proxy) -> Result<(String, String), Denial>,
) -> Option<Question> {
    let rules = authority.deployment.last_rules()?;
    let service = service_of(&rules, token)?;
    Question::to_forward(rules, &authority.config().limits, service, presented, original).ok()
}

/// As for [`Authority::token`].
pub fn for_token(authority: &Authority, body: &[u8]) -> Option<Question> {
    let (rules, body) = body_of(authority, body)?;
    Question::for_token(rules, body.presentation, authority.url())
        .ok()
        .filter(|it| it.lacking_key().is_none())
}

/// As for [`Authority::holdings`].
pub fn for_holdings(authority: &Authority, body: &[u8], token: &str) -> Option<Question> {
    let (rules, body) = body_of(authority, body)?;
    let service = service_of(&rules, token)?;
    Question::for_holdings(rules, body.presentation, service).ok()
}

/// As for [`Authority::redeem`]. It becomes a question once it has been [recalled](recall).
pub fn to_redeem(authority: &Authority, body: &[u8], token: &str) -> Option<Redemption> {
    let (rules, body) =
        (authority.deployment.last_rules()?, authority.config().limits.parse(body).ok()?);
    let service = service_of(&rules, token)?;
    Redemption::read(&authority.deployment, rules, body, service).ok()
}

/// Fetches the evidence of each permit's decision, in one round trip.
pub fn recall(authority: &Authority, mut all: Vec<Redemption>) -> Vec<Option<Redemption>> {
    let recalled = Redemption::recall_all(&authority.deployment, &mut all);
    all.into_iter().map(|redemption| recalled.is_ok().then_some(redemption)).collect()
}

/// Checks a question's signatures. This takes no lock, but [may block](Question::may_block).
pub fn check(authority: &Authority, question: Question) -> Option<Checked> {
    Checked::new(&authority.deployment, question).ok()
}

/// Decides questions in order, in one transaction of two round trips.
pub fn settle(authority: &Authority, batch: Vec<Checked>) -> Vec<Option<Result<Decided, Error>>> {
    decisions::settle(&authority.deployment, batch)
}

impl Authority {
    /// Decides several questions in one transaction, which costs far less than one for each. Each
    /// is a request's bytes, with any bearer token that came with it.
    ///
    /// It leaves out, as `None`, each one that is malformed, unusual or may have to wait for another
    /// server. Give those to [`evaluate_bytes`](Self::evaluate_bytes).
    #[doc(hidden)]
    pub fn evaluate_together(
        &self,
        questions: &[(&[u8], Option<&str>)],
    ) -> Vec<Option<Result<Answer, Error>>> {
        let read = |(body, token): &(&[u8], _)| {
            check(self, to_evaluate(self, body, *token).filter(|it| !it.may_block())?)
        };
        let checked: Vec<_> = questions.iter().map(read).collect();
        let was_read: Vec<_> = checked.iter().map(Option::is_some).collect();
        let mut settled = settle(self, checked.into_iter().flatten().collect()).into_iter();
        let answer =
            |was_read: bool| Some(was_read.then(|| settled.next())???.map(Decided::answer));
        was_read.into_iter().map(answer).collect()
    }
}
