//! Deciding a read of the log in a console session, whose mandate was presented at sign-in.

use procura_audit::{Agents, Entity, Event, Query};
use procura_policy::{Denial, Facts};
use procura_vc::Digest;
use procura_verifier::{ChainStatus, Challenge, VerifiedChain};
use serde_json::json;

use super::ledger::{Case, Ledger, Needs};
use super::record;
use crate::error::Error;
use crate::loading::fetch;
use crate::transaction::Transaction;

/// Decides the mandate's request as things stand, and records it. The inner error is its denial.
///
/// With no query it is the trial at sign-in, which spends the challenge and takes no step.
pub(crate) fn decide_reading(
    tx: &Transaction<'_>,
    verified: &VerifiedChain<'_>,
    listed: Option<&ChainStatus>,
    query: Option<&Query>,
) -> Result<Result<(), Denial>, Error> {
    let (chain, request, challenge) = (verified.chain(), verified.request(), verified.challenge());
    let case = Case {
        verified,
        listed,
        stated: &Facts::default(),
        motion: None,
        audience: &tx.config.url,
        now: tx.now,
    };
    let tenants = vec![chain.root().tenant.as_deref()];
    let needs =
        Needs { cases: vec![case], challenges: vec![challenge.id], tenants, ..Needs::default() };
    let mut ledger = fetch(tx.db, |flight| Ledger::load(flight, tx.rules, &needs, 0))?;
    if query.is_none() && !ledger.challenges.spend(challenge.id, challenge.lapses) {
        return Err(Challenge::replayed().into());
    }
    let evidence = ledger.evidence_for(tx.rules, case)?;
    let mut decision = verified.authorize(&evidence).into_result();

    let mut record = tx.record(Event::Reading, request.action.as_str())?;
    record.agents = Some(Agents::of(chain));
    record.resource = Some(request.resource.clone());
    record.note("purpose", request.purpose.as_ref());
    record.note("notice", query.is_none().then_some("tried at sign-in; nothing was read"));
    record.note("bodyDigest", query.map(|it| Digest::of_json(&json!(it))).transpose()?);
    record.used.extend(chain.links().map(|it| Entity::document("Credential", it.digest())));
    record::note_evidence(&mut record, tx.rules, verified, &evidence);
    if query.is_some() {
        ledger.settle_confirmation(case, &evidence, (&mut decision, &mut record));
    }
    record::note_outcome(&mut record, tx.framework(), Some(chain), &decision);
    if let (Ok(allowed), Some(_)) = (&decision, query) {
        ledger.note_allowed(tx.rules, case);
        ledger.take_step(tx.rules, allowed);
        ledger.tallies.draw(chain, request, case.now)?;
    }
    ledger.logs.append(&record, tx.framework(), &tx.rules.webhooks)?;
    tx.db.fly(&ledger.into_flight())?;
    Ok(decision.map(drop))
}
