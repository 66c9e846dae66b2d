//! The transaction of a batch: load, judge and store.

use std::collections::BTreeSet;
use std::sync::Arc;

use procura_policy::{Code, Denial};
use procura_store::{Flight, Lock, Replies};

use super::checked::Checked;
use super::decided::{Allowed, Decided, allowed};
use super::judge::{Judgement, judge, needs_of};
use super::ledger::Ledger;
use super::question::Question;
use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::tables::{Setting, ask_setting};
use crate::loading::Loading;
use crate::root_key::Rehearsal;
use crate::transaction::Transaction;

/// How often a question is tried while the rules change, or other writers get in its way.
const ATTEMPTS: usize = 5;

/// Why a transaction decided nothing.
enum Undone {
    /// Trust or a key may have been withdrawn since the signatures were checked.
    RulesChanged,
    Failed(Error),
}

impl<E: Into<Error>> From<E> for Undone {
    fn from(failure: E) -> Self {
        Self::Failed(failure.into())
    }
}

/// Decides checked questions in order, in one transaction. Each sees the effects of those before it.
///
/// `None` stands for one that was not decided and must be put again alone: the rules have changed
/// since it was read, or something in the batch was at fault.
pub(crate) fn settle(
    deployment: &Deployment,
    batch: Vec<Checked>,
) -> Vec<Option<Result<Decided, Error>>> {
    if batch.is_empty() {
        return Vec::new();
    }
    match transact(deployment, &batch) {
        Ok(judgements) => batch
            .into_iter()
            .zip(judgements)
            .map(|(checked, judgement)| Some(Ok(Decided { checked, judgement })))
            .collect(),
        Err(Undone::Failed(Error::Store(cause))) if !cause.is_of_the_rows() => {
            batch.iter().map(|_| Some(Err(cause.clone().into()))).collect()
        }
        Err(_) => batch.iter().map(|_| None).collect(),
    }
}

/// Decides one question.
pub(crate) fn decide(deployment: &Deployment, question: Question) -> Result<Decided, Error> {
    let checked = Checked::new(deployment, question)?;
    let (checked, judgement) =
        until_settled(deployment, checked, |batch| only(transact(deployment, batch)?))?;
    Ok(Decided { checked, judgement })
}

/// Decides one question and, if it is allowed, makes a change in the same transaction. It fails
/// unless it allows.
pub(crate) fn decide_then<T>(
    deployment: &Deployment,
    question: Question,
    change: impl Fn(&Transaction<'_>, &Allowed<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    let mut first_id = None;
    deployment.root_key.rehearse(|rehearsal| {
        // Each run decides afresh, but under the id that the root key may have signed.
        let rules = match first_id {
            Some(_) => deployment.rules()?,
            None => Arc::clone(&question.rules),
        };
        let mut checked = Checked::new(deployment, Question { rules, ..question.clone() })?;
        checked.record.id = first_id.get_or_insert(checked.record.id).clone();
        settle_then(deployment, checked, rehearsal, &change)
    })
}

fn settle_then<T>(
    deployment: &Deployment,
    checked: Checked,
    rehearsal: &Rehearsal,
    change: impl Fn(&Transaction<'_>, &Allowed<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    let (_, outcome) = until_settled(deployment, checked, |batch @ [checked]| {
        let (flight, loading) = load(deployment, batch);
        deployment.store.write(|db| {
            let (judgements, last) = judge_all(batch, loading, db.fly(&flight)?)?;
            db.fly(&last)?;
            let tx = Transaction::new(
                &deployment.config,
                &checked.question().rules,
                db,
                checked.record.at,
            );
            // A denial is not a failure here, since its record must be kept.
            match allowed(checked, &only(judgements)?) {
                Ok(allowed) => Ok(Ok(tx.rehearsed(rehearsal, |tx| change(tx, &allowed))?)),
                Err(denial) => Ok(Err(denial)),
            }
        })
    })?;
    Ok(outcome?)
}

fn until_settled<T>(
    deployment: &Deployment,
    mut checked: Checked,
    attempt: impl Fn(&[Checked; 1]) -> Result<T, Undone>,
) -> Result<(Checked, T), Error> {
    for left in (0..ATTEMPTS).rev() {
        let batch = [checked];
        let outcome = attempt(&batch);
        [checked] = batch;
        match outcome {
            Ok(outcome) => return Ok((checked, outcome)),
            Err(Undone::RulesChanged) => {
                let question = Question { rules: deployment.rules()?, ..checked.into_question() };
                checked = Checked::new(deployment, question)?;
            }
            // Another tenant's writer spent the same challenge or motion. The next load sees that.
            Err(Undone::Failed(Error::Store(cause))) if cause.is_of_the_rows() && left > 0 => {}
            Err(Undone::Failed(failure)) => return Err(failure),
        }
    }
    Err(Denial::new(Code::StateUnavailable, "the rules kept changing during the decision").into())
}

fn only(mut judgements: Vec<Judgement>) -> Result<Judgement, Undone> {
    Ok(judgements.pop().ok_or_else(|| Error::damaged("a question was not judged"))?)
}

fn transact(deployment: &Deployment, batch: &[Checked]) -> Result<Vec<Judgement>, Undone> {
    let (flight, loading) = load(deployment, batch);
    deployment.store.load_and_store(&lock_of(batch), batch.len(), &flight, |replies| {
        judge_all(batch, loading, replies)
    })
}

fn lock_of(batch: &[Checked]) -> Lock {
    let mut all = BTreeSet::new();
    for checked in batch {
        let Lock::Names(names) = checked.lock() else { return Lock::Everything };
        all.extend(names.iter().cloned());
    }
    Lock::Names(all)
}

/// The ledger is `None` unless every question was read under the rules that are in force.
fn load(deployment: &Deployment, batch: &[Checked]) -> (Flight, Loading<Option<Ledger>>) {
    let mut flight = Flight::default();
    let mut each = batch.iter().map(|checked| &checked.question().rules);
    let Some(rules) = each.next().filter(|first| each.all(|other| other.version == first.version))
    else {
        return (flight, Loading::new(|_| Ok(None)));
    };
    let (read_under, version) =
        (rules.version.clone(), ask_setting(&mut flight, Setting::RulesVersion));
    let ledger = Ledger::load(
        &mut flight,
        rules,
        &needs_of(batch),
        deployment.config.stranger_records_per_day,
    );
    let loading =
        Loading::new(|replies| match replies.take::<_, Vec<_>>(version)? == [read_under] {
            true => ledger.finish(replies).map(Some),
            false => Ok(None),
        });
    (flight, loading)
}

fn judge_all(
    batch: &[Checked],
    loading: Loading<Option<Ledger>>,
    mut replies: Replies,
) -> Result<(Vec<Judgement>, Flight), Undone> {
    let mut ledger = loading.finish(&mut replies)?.ok_or(Undone::RulesChanged)?;
    let judgements =
        batch.iter().map(|checked| judge(&mut ledger, checked)).collect::<Result<_, _>>()?;
    Ok((judgements, ledger.into_flight()))
}
