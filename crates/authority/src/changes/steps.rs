//! Changes to how far resources have come that no request makes: when a finding is withdrawn, and
//! when a new framework words the steps differently.

use procura_audit::Event;
use procura_policy::framework::Sequence;
use procura_policy::{Action, Framework, Resource};
use procura_vc::status::Status;
use procura_verifier::Progress;

use crate::credentials::{self, Issued};
use crate::error::Error;
use crate::loading::fetch;
use crate::plan::counted;
use crate::resources::{History, place_of, tables};
use crate::transaction::Transaction;

/// Undoes the step that a withdrawn finding was, unless a later finding has taken its place.
pub(super) fn undo_for(
    tx: &Transaction<'_>,
    framework: &Framework,
    finding: &Issued,
) -> Result<(), Error> {
    let (Some(resource), Some(step)) = (&finding.resource, framework.assertion_action()) else {
        return Ok(());
    };
    let others = credentials::tables::findings_within(tx.db, &place_of(framework, resource))?;
    match others.iter().any(|other| other.status == Status::Good && other.created > finding.created)
    {
        true => Ok(()),
        false => undo(tx, framework, resource, step),
    }
}

/// Sends a resource back to a step whose finding it still needs.
pub(super) fn undo(
    tx: &Transaction<'_>,
    framework: &Framework,
    resource: &Resource,
    step: &Action,
) -> Result<(), Error> {
    let Some(sequence) = framework.sequences().iter().find(|it| it.steps.contains(step)) else {
        return Ok(());
    };
    let (Some(until), Some(whole)) = (&sequence.finding_needed_until, sequence.instance(resource))
    else {
        return Ok(());
    };
    let history =
        fetch(tx.db, |flight| History::load_steps(flight, framework, [resource].into_iter()))?;
    let progress = history.progress_of(framework, resource).remove(&sequence.name);
    let Some(mut progress) = progress.filter(|it| sequence.has_passed(step, it.last.as_ref()))
    else {
        return Ok(());
    };
    if sequence.has_passed(until, progress.last.as_ref()) {
        tx.warn(format!(
            "{whole} is past {until}, so it keeps its steps although its finding is withdrawn."
        ));
        return Ok(());
    }
    progress.last = sequence.steps.iter().take_while(|it| *it != step).last().cloned();
    tables::move_progress(tx.db, &sequence.name, (&sequence.name, &whole), &progress)?;
    tx.warn(format!("{whole} goes back to {step}, since its finding is withdrawn."));
    let mut record = tx.record(Event::StatusChange, "step:undo")?;
    record.tenant = framework.tenant_of(&whole).map(String::from);
    record.resource = Some(whole);
    record.note("step", Some(step));
    tx.append(&record)
}

/// Keeps each resource where it is under the next framework, or fails if that would reopen one.
pub(super) fn carry_over(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    if tx.framework().sequences() == next.sequences() {
        return Ok(());
    }
    let (mut moved, mut unordered, mut after) = (0, 0, None);
    let mut changes = Vec::new();
    loop {
        let page = tables::page_of_progress(tx.db, after.as_ref())?;
        after = page.last().map(|(instance, _)| instance.clone());
        for ((name, resource), progress) in page {
            let present = tx.framework().sequences().iter().find(|it| it.name == name);
            let Some(successor) = successor(next, &name, present, &resource, &progress) else {
                unordered += usize::from(present.is_some());
                continue;
            };
            let mut kept = progress.clone();
            kept.last = place_in(
                successor,
                present.unwrap_or(successor),
                &resource,
                progress.last.as_ref(),
            )?;
            if kept != progress || successor.name != name {
                changes.push((name, successor, resource, kept));
            }
        }
        if after.is_none() {
            break;
        }
    }
    for (name, successor, resource, progress) in changes {
        moved += usize::from(tables::move_progress(
            tx.db,
            &name,
            (&successor.name, &resource),
            &progress,
        )?);
    }
    if moved > 0 {
        tx.warn(format!(
            "The steps that are done carry over to the changed sequence, for {}.",
            counted(moved, "resource")
        ));
    }
    if unordered > 0 {
        tx.warn(format!(
            "No order of steps binds {} any more, however far they had come.",
            counted(unordered, "resource")
        ));
    }
    undo_for_earlier_withdrawals(tx, next)
}

/// The sequence that takes over a resource: the one of the same name, steps or pattern.
fn successor<'a>(
    next: &'a Framework,
    name: &str,
    present: Option<&Sequence>,
    resource: &Resource,
    progress: &Progress,
) -> Option<&'a Sequence> {
    let steps = || present.iter().flat_map(|it| &it.steps).chain(&progress.last);
    let candidates = || {
        next.sequences()
            .iter()
            .filter(|it| it.instance(resource).is_some() || it.lies_beneath(resource))
    };
    let has_its_pattern =
        |it: &&Sequence| present.is_some_and(|present| present.resource == it.resource);
    candidates()
        .find(|it| steps().any(|step| it.steps.contains(step)))
        .or_else(|| candidates().find(|it| it.name == name))
        .or_else(|| candidates().find(has_its_pattern))
}

/// The latest step of `next` that is done, for a resource whose latest in `present` is `last`.
fn place_in(
    next: &Sequence,
    present: &Sequence,
    resource: &Resource,
    last: Option<&Action>,
) -> Result<Option<Action>, Error> {
    let refuse = |why: String| {
        let advice =
            "Keep the steps that resources have taken, in their order and on the same paths.";
        Err(Error::forbidden(format!("under the sequence {}, {resource} {why}", next.name), advice))
    };
    let is_done = |step: &Action| present.has_passed(step, last) || Some(step) == last;
    let place = next.steps.iter().rfind(|step| is_done(step));
    if next.instance(resource).as_ref() != Some(resource) {
        return refuse("would start again from its first step".into());
    }
    if let Some(skipped) =
        present.steps.iter().find(|it| !is_done(it) && next.has_passed(it, place))
    {
        return refuse(format!("would skip {skipped}"));
    }
    let is_renamed = last.is_some_and(|it| !next.steps.contains(it))
        && next.next(place).is_some_and(|it| !present.steps.contains(it));
    if let Some(last) = last.filter(|_| is_renamed) {
        return refuse(format!("could take {last} again by another name"));
    }
    let is_closed = !present.returns.is_empty()
        && present.returns.iter().all(|back| present.has_passed(&back.until, last));
    if let Some(back) =
        next.returns.iter().find(|back| is_closed && next.advance(place, &back.action).is_some())
    {
        return refuse(format!("could be reopened by {}", back.action));
    }
    Ok(place.cloned())
}

/// A framework that begins to need findings also needs them of what is under way.
fn undo_for_earlier_withdrawals(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    let needs = |framework: &Framework| {
        framework.sequences().iter().any(|it| it.finding_needed_until.is_some())
    };
    if needs(tx.framework()) || !needs(next) {
        return Ok(());
    }
    credentials::tables::withdrawn_findings(tx.db)?.iter().try_for_each(|it| undo_for(tx, next, it))
}
