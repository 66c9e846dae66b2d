//! Checking what a framework file says of owners, freezes, patches and published resources.

use procura_vc::Term;

use super::Names;
use crate::framework::Sequence;
use crate::framework::oversight::{FreezeRight, Oversight, Owners, Published};
use crate::framework::source::{self, File, Name};

const DAY: u32 = 24 * 60;

pub(super) fn compile(file: &File, sequences: &[Sequence], names: &mut Names<'_>) -> Oversight {
    let operations = &file.operations;
    let right = |it: &source::Freeze| {
        Some(FreezeRight { action: names.action(&it.action)?, stops: names.actions(&it.stops) })
    };
    let freezes = file.freezes.values().filter_map(right).collect();
    let patch = operations.emergency_patch.as_ref().and_then(|it| names.action(it));
    Oversight {
        freezes,
        owners: file.owners.as_ref().map(|it| owners(it, names)),
        never_frozen: names.actions(&file.restrictions.never_frozen),
        published: file.published.as_ref().and_then(|it| published(file, it, sequences, names)),
        export_package: operations.export_package.as_ref().and_then(|it| names.action(it)),
        manage_retention: operations.manage_retention.as_ref().and_then(|it| names.action(it)),
        emergency_patch: patch
            .map(|it| (it, operations.ratify_within.unwrap_or(Term::minutes(7 * DAY)))),
    }
}

fn owners(source: &source::Owners, names: &mut Names<'_>) -> Owners {
    let fact = &source.fact;
    if names.facts.get(fact.get_ref()).is_some_and(|it| !it.did) {
        names.problems.add(
            fact.span(),
            format!("`{fact}` does not name a party"),
            "Declare the fact with `did = true`.",
        );
    }
    let deletion = source.request_deletion.as_ref().and_then(|it| names.action(it));
    Owners {
        fact: names.fact(fact),
        consent: names.actions(&source.consent),
        deletion: deletion.map(|it| (it, source.delete_within.unwrap_or(Term::minutes(30 * DAY)))),
        flag: source.flag.as_ref().and_then(|it| names.action(it)),
    }
}

fn published(
    file: &File,
    source: &source::Published,
    sequences: &[Sequence],
    names: &mut Names<'_>,
) -> Option<Published> {
    if file.consent.is_some() || file.owners.as_ref().is_some_and(|it| !it.consent.is_empty()) {
        names.problems.add(
            source.after.span(),
            "a public page would show what a withheld consent blocks",
            "Use `[published]` only in a framework without consent.",
        );
    }
    let after = names.step(&source.after, sequences.iter().flat_map(|it| &it.steps))?;
    let sequence = sequences.iter().find(|it| it.steps.contains(&after))?;
    let seal = match &source.seal {
        Some(seal) => {
            let step = names.action(&seal.step)?;
            if !sequence.has_passed(&step, Some(&after)) {
                names.problems.add(
                    seal.step.span(),
                    format!("`{step}` is not done by `{after}`"),
                    "Name that step, or an earlier one.",
                );
            }
            Some((step, shown_fact(&seal.digest, names)))
        }
        None => None,
    };
    let facts = source.facts.iter().map(|it| shown_fact(it, names)).collect();
    Some(Published { after, seal, validator: source.validator, facts })
}

fn shown_fact(name: &Name, names: &mut Names<'_>) -> String {
    if names.facts.get(name.get_ref()).is_some_and(|it| !it.recorded || it.personal) {
        names.problems.add(
            name.span(),
            format!("`{name}` cannot be shown"),
            "Show only facts that are `recorded` and not `personal`.",
        );
    }
    names.fact(name)
}
