//! Judging one question against the ledger. Nothing here does any I/O.

use std::collections::BTreeSet;

use procura_audit::{Entity, Record};
use procura_issuer::PERMIT_LIFETIME;
use procura_policy::{Chain, Code, Denial};
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Timestamp};
use procura_verifier::uses::Uses;
use procura_verifier::{Allowance, Challenge, Dossier, VerifiedChain};

use super::checked::{Checked, Genuine};
use super::ledger::{Case, Ledger, Needs};
use super::question::{Mode, Question};
use super::record;
use crate::error::Error;

/// The allowance that all unverified callers share. Each principal has one of its own, so that
/// strangers cannot hide a revoked agent.
const STRANGERS: &str = "strangers";

/// How a question came out.
pub(super) struct Judgement {
    pub decision: Result<Allowance, Denial>,
    /// The tenant whose log it belongs in.
    pub tenant: Option<String>,
    /// `None` when it was denied without a record.
    pub position: Option<u64>,
    /// The DIDs that the principal had before, where a token or holdings were asked for.
    pub former_dids: BTreeSet<Did>,
    /// The `id` under which the request waits for its principal's yes.
    pub confirmation: Option<String>,
}

/// What judging these questions will read.
pub(super) fn needs_of(batch: &[Checked]) -> Needs<'_> {
    let mut needs = Needs::default();
    for checked in batch {
        let (question, chain) = (checked.question(), checked.chain());
        needs.tenants.push(chain.and_then(|it| it.root().tenant.as_deref()));
        needs.allowances.push(allowance_of(chain));
        needs.documents.extend(checked.genuine.as_ref().map(|it| &it.documents));
        if let (Some(genuine), Ok(verified)) = (&checked.genuine, checked.verification()) {
            needs.challenges.push(spendable(question, verified, checked.record.at).0);
            needs.challenges.extend(genuine.sightings.ids());
            let kind =
                if question.mode.is_survey() { &mut needs.surveys } else { &mut needs.cases };
            kind.push(case_of(checked, genuine, verified));
        }
    }
    needs
}

/// Decides a question, and leaves in the ledger all that follows from it.
pub(super) fn judge(ledger: &mut Ledger, checked: &Checked) -> Result<Judgement, Error> {
    let (question, chain) = (checked.question(), checked.chain());
    let (rules, mut record) = (&question.rules, checked.record.clone());
    let mut dossier = checked.genuine.as_ref().map(|it| it.dossier.clone());
    let mut confirmation = None;
    let decision = match (checked.verification(), checked.genuine.as_ref().zip(dossier.as_mut())) {
        (Ok(verified), Some((genuine, dossier))) => {
            let case = case_of(checked, genuine, verified);
            dossier.obstacle = match admit(ledger, question, genuine, verified, record.at) {
                Ok(()) => ledger.exclusion_of(rules, case)?,
                Err(denial) => Some(denial),
            };
            match dossier.obstacle.as_ref().or(genuine.motion.as_ref().err()) {
                Some(denial) => Err(denial.clone()),
                None => {
                    let decision =
                        authorize(ledger, (question, genuine), case, dossier, &mut record)?;
                    let asked = case.confirmable().filter(|_| {
                        decision.as_ref().is_err_and(|it| it.code() == Code::ApprovalRequired)
                    });
                    confirmation =
                        asked.filter(|it| ledger.confirmations.is_waiting(it)).map(|it| it.id);
                    decision
                }
            }
        }
        (Err(denial), _) => Err(denial.clone()),
        (Ok(_), None) => return Err(Error::damaged("a verified chain has no dossier")),
    };
    record::note_outcome(&mut record, rules.framework(), chain, &decision);
    record.note("link", decision.as_ref().err().and_then(Denial::link));

    // Statuses are read only for a fresh presentation whose challenge was unspent.
    let statuses = dossier.as_ref().map_or(&[][..], |it| &it.status);
    let is_in_force = !statuses.is_empty() && statuses.iter().all(|status| *status == Status::Good);
    let text = dossier.as_ref().map(serde_json::to_string).transpose().map_err(Error::damaged)?;
    let is_out = decision.is_err() && !is_in_force;
    let surveyed = chain.filter(|_| question.mode.is_survey());
    let former_dids = surveyed.map(|it| ledger.former_dids.of(it.principal())).unwrap_or_default();
    if is_out && !take_allowance(ledger, &mut record, chain, text.as_deref()) {
        return Ok(Judgement {
            decision,
            tenant: record.tenant,
            position: None,
            former_dids,
            confirmation,
        });
    }
    record.used.extend(text.iter().map(|text| Entity::document("Evidence", Digest::of(text))));
    let position = ledger.logs.append(&record, rules.framework(), &rules.webhooks)?;
    if let (Ok(allowed), Mode::Act | Mode::Permit) = (&decision, &question.mode) {
        ledger.open_obligation(rules, allowed, &record)?;
    }
    // An agent that goes on presenting an ended credential must not undo its principal's erasure.
    if let (Some(genuine), Some(text)) = (&checked.genuine, text)
        && !(is_out && ledger.filing.is_of_someone_erased(&genuine.documents))
    {
        ledger.filing.file(record.tenant.as_deref(), position, text, &genuine.documents);
    }
    Ok(Judgement {
        decision,
        tenant: record.tenant,
        position: Some(position),
        former_dids,
        confirmation,
    })
}

fn case_of<'a>(
    checked: &'a Checked,
    genuine: &'a Genuine,
    verified: &'a VerifiedChain<'a>,
) -> Case<'a> {
    let motion = genuine.motion.as_ref().ok().and_then(Option::as_ref);
    let (stated, audience) = (&checked.question().stated, &genuine.dossier.audience);
    Case {
        verified,
        listed: genuine.listed.as_ref(),
        stated,
        motion,
        audience,
        now: checked.record.at,
    }
}

/// What the question spends, and when that lapses.
fn spendable(
    question: &Question,
    verified: &VerifiedChain<'_>,
    now: Timestamp,
) -> (Digest, Timestamp) {
    match &question.mode {
        Mode::Redeem { permit, .. } => {
            (Digest::of(format!("permit {permit}")), now + PERMIT_LIFETIME)
        }
        _ => (verified.challenge().id, verified.challenge().lapses),
    }
}

/// The refusals that rest on the authority alone. The challenge is spent whatever follows.
fn admit(
    ledger: &mut Ledger,
    question: &Question,
    genuine: &Genuine,
    verified: &VerifiedChain<'_>,
    now: Timestamp,
) -> Result<(), Denial> {
    let (id, lapses) = spendable(question, verified, now);
    if !ledger.challenges.spend(id, lapses) {
        return Err(match question.mode {
            Mode::Redeem { .. } => Denial::new(Code::Replayed, "this permit has been used"),
            _ => Challenge::replayed(),
        });
    }
    genuine.sightings.check(&mut ledger.challenges)?;
    if let Some(seen) = &question.seen {
        verified.check_request(seen)?;
    }
    if let Some(service) = question.service.as_ref().filter(|_| !question.mode.is_survey()) {
        service.check_resource(&verified.request().resource)?;
    }
    genuine.obstacle.clone()
}

fn authorize(
    ledger: &mut Ledger,
    (Question { rules, mode, .. }, genuine): (&Question, &Genuine),
    case: Case<'_>,
    dossier: &mut Dossier,
    record: &mut Record,
) -> Result<Result<Allowance, Denial>, Error> {
    let (verified, chain) = (case.verified, case.verified.chain());
    if mode.is_survey() {
        let status = ledger.status_of(rules, case)?;
        let decision = verified.survey(&status).into_result();
        dossier.status = status.links;
        return Ok(decision);
    }
    let mut evidence = ledger.evidence_for(rules, case)?;
    // A permit can be honoured without being redeemed, so its use, its motion and its yes are spent
    // already. So are those of a call that goes on, which has also taken its step.
    if let (Mode::Redeem { .. } | Mode::Continue(_), Some(state)) = (mode, &mut evidence.state) {
        if let Some(before) = &genuine.state_before {
            state.progress.clone_from(&before.progress);
        }
        state.uses.iter_mut().for_each(Uses::clear);
        state.spent.clear();
        state.motion_spent = false;
        state.confirmed = state.confirmed.map(|_| true);
    }
    record::note_evidence(record, rules, verified, &evidence);
    let mut decision = verified.authorize(&evidence).into_result();
    if matches!(mode, Mode::Act | Mode::Permit) {
        ledger.settle_confirmation(case, &evidence, (&mut decision, record));
    }
    if decision.is_ok() && !matches!(mode, Mode::DryRun | Mode::Continue(_)) {
        ledger.note_allowed(rules, case);
    }
    if let (Ok(allowed), Mode::Act | Mode::Redeem { .. }) = (&decision, mode) {
        ledger.take_step(rules, allowed);
    }
    if let (Ok(allowed), Mode::Act | Mode::Permit) = (&decision, mode) {
        ledger.tallies.draw(chain, allowed.request(), case.now)?;
    }
    (dossier.status, dossier.state) = (evidence.status.links, evidence.state);
    (dossier.register, dossier.stated) = (evidence.register, evidence.stated);
    Ok(decision)
}

fn allowance_of(chain: Option<&Chain>) -> &str {
    chain.map_or(STRANGERS, |chain| chain.principal().as_str())
}

/// Whether a caller with no credential in force gets a record. The last one that does says so.
fn take_allowance(
    ledger: &mut Ledger,
    record: &mut Record,
    chain: Option<&Chain>,
    dossier: Option<&str>,
) -> bool {
    let bytes =
        chain.map_or(0, |it| it.to_bundle().to_string().len()) + dossier.map_or(0, str::len);
    let left = ledger.allowances.take(allowance_of(chain), bytes, record.at);
    let notice = "further denials like this one today are not recorded";
    record.note("notice", left.filter(|left| *left <= 0).map(|_| notice));
    left.is_some()
}
