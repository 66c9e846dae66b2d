//! Seeded random histories, put to a plain model of who may do what and to a real authority.
//!
//! After each step the two must agree about every credential so far. `PROCURA_HISTORIES=500` runs
//! more of them, and `PROCURA_FIRST_HISTORY` says at which seed to begin.

mod model;
mod real;
mod step;
mod withdrawal;

use std::collections::BTreeMap;

use model::{Kind, Model};
use real::Real;
use step::Step;

const STEPS: usize = 45;

/// How often each kind of step changed something, and how often it did not.
type Tally = BTreeMap<String, [usize; 2]>;

/// The first thing on which the model and the authority differ.
fn run(history: &[Step], tally: &mut Tally, flaw: fn(&mut Model)) -> Result<(), String> {
    let (mut model, mut real) = (Model::new(), Real::new());
    for (number, step) in history.iter().enumerate() {
        model.now += 1;
        let Some(step) = step.resolved(&model) else { continue };
        let done = real.take(&step, &model);
        let before = model.clone();
        let is_allowed = model.take(&step);
        // A change of status that would change nothing may succeed or fail. Its effects are compared.
        if is_allowed != done.is_ok() && !matches!(step, Step::Status { .. }) {
            return Err(format!(
                "step {number}, {step:?}: the model says {is_allowed}, and the authority {done:?}"
            ));
        }
        tally.entry(step.name()).or_default()[usize::from(model == before)] += 1;
        flaw(&mut model);
        real.set_clock(model.now);
        compare(&mut model, &real, number)
            .map_err(|what| format!("after step {number}, {step:?} ({done:?}): {what}"))?;
    }
    Ok(())
}

fn compare(model: &mut Model, real: &Real, number: usize) -> Result<(), String> {
    let outsider = real.outsider();
    let registry = real.registry();
    for (index, paper) in model.papers.clone().iter().enumerate() {
        let expect = |what: &str, expected: bool, found: bool| match expected == found {
            true => Ok(()),
            false => Err(format!("{what} is {found} for paper {index}, {paper:?}")),
        };
        if let Some(expected) = model.verifies(index) {
            expect("an outsider's verify", expected, outsider(model, index))?;
        }
        if model.is_on_file(index) {
            expect("status", model.stands(index), real.status(index))?;
        }
        if matches!(paper.kind, Kind::Finding) {
            continue;
        }
        model.show(index);
        for question in [
            step::Question::Read,
            step::Question::ALL[(number + index) % step::Question::ALL.len()],
        ] {
            expect(
                &format!("the decision on {question:?}"),
                model.allows(index, question),
                real.allows(model, index, question),
            )?;
        }
        let token = real.token(model, index);
        expect("a token", model.acts(index), token.is_some())?;
        if let Some(owners) = token.flatten() {
            expect(
                "the token's owners being right",
                true,
                owners == model.keys_of(model.root(index).holder),
            )?;
        }
        if paper.kind == Kind::Role(step::Role::Lab) {
            expect("the registry", model.stands(index), registry.contains(&index))?;
        }
    }
    Ok(())
}

/// Leaves out steps for as long as the history still fails.
fn shrunk(mut history: Vec<Step>, flaw: fn(&mut Model)) -> (Vec<Step>, String) {
    let mut fault = run(&history, &mut Tally::new(), flaw).unwrap_err();
    let mut size = history.len() / 2;
    while size > 0 {
        let (length, mut start) = (history.len(), 0);
        while start < history.len() {
            let shorter = [&history[..start], &history[history.len().min(start + size)..]].concat();
            match run(&shorter, &mut Tally::new(), flaw) {
                Err(found) => (history, fault) = (shorter, found),
                Ok(()) => start += size,
            }
        }
        size = if size == 1 && history.len() < length { 1 } else { size / 2 };
    }
    (history, fault)
}

#[test]
fn a_real_authority_does_what_the_model_says_through_random_histories() {
    let number = |name, default: u64| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let (first, mut tally) = (number("PROCURA_FIRST_HISTORY", 0), Tally::new());
    for seed in first..first + number("PROCURA_HISTORIES", 12) {
        let history = step::history(seed, STEPS);
        if run(&history, &mut tally, |_| {}).is_err() {
            let (history, fault) = shrunk(history, |_| {});
            let steps: Vec<_> = history.iter().map(|step| format!("  {step:?}")).collect();
            panic!("seed {seed}: {fault}\n{}", steps.join("\n"));
        }
    }
    println!("steps that changed something, and that did not: {tally:?}");
    let changed = tally.values().filter(|[changed, _]| *changed > 0).count();
    assert!(changed >= 18, "the histories hardly do anything: {tally:?}");
}

#[test]
fn a_model_that_forgets_suspensions_is_caught_and_its_history_shrinks_to_two_steps() {
    let forget: fn(&mut Model) =
        |model| model.papers.iter_mut().for_each(|paper| paper.holds.clear());
    let mut histories = (0..).map(|seed| step::history(seed, 16));
    let history = histories.find(|it| run(it, &mut Tally::new(), forget).is_err()).unwrap();
    let (history, _) = shrunk(history, forget);
    assert!(matches!(history[..], [_, Step::Status { .. }]), "{history:?}");
}
