//! Checking a framework file's separations, exclusions, sequences, approvals and consent.

use super::Names;
use crate::framework::facts::{Segment, Template};
use crate::framework::process::Exclusion;
use crate::framework::source::{self, File, Name};
use crate::framework::{
    Approval, Approvers, ConsentRules, IssuedBy, Return, Role, Separation, Sequence,
};
use crate::{Action, ActionSet, Kind};

pub(super) fn separations(file: &File, names: &mut Names<'_>) -> Vec<Separation> {
    let separation = |(name, rule): (&Name, &source::Separation)| {
        let duties: Vec<ActionSet> = rule.duties.iter().map(|duty| names.actions(duty)).collect();
        if duties.len() < 2 && rule.bars.is_empty() {
            names.problems.add(
                name.span(),
                format!("`{name}` separates nothing"),
                "List two duties or more, like `[[\"a\"], [\"b\"]]`.",
            );
        }
        if let Some(action) = repeated(duties.iter().flat_map(ActionSet::names)) {
            names.problems.add(
                name.span(),
                format!("`{action}` is in two duties"),
                "Keep it in one.",
            );
        }
        Separation { name: name.get_ref().clone(), duties, bars: names.parties(&rule.bars) }
    };
    file.separations.iter().map(separation).collect()
}

pub(super) fn exclusions(file: &File, names: &mut Names<'_>) -> Vec<Exclusion> {
    let exclusion = |(name, rule): (&Name, &source::Exclusion)| {
        let [roles, from]: [Vec<String>; 2] =
            [&rule.roles, &rule.from].map(|all| all.iter().map(|role| names.role(role)).collect());
        if roles.is_empty() || from.is_empty() {
            let why = format!("`{name}` keeps nothing apart");
            names.problems.add(name.span(), why, "List roles in both `roles` and `from`.");
        }
        if let Some(role) = roles.iter().find(|role| from.contains(role)) {
            let why = format!("`{role}` would exclude itself");
            names.problems.add(name.span(), why, "Keep it in one of `roles` and `from`.");
        }
        Exclusion { name: name.get_ref().clone(), roles, from }
    };
    file.exclusions.iter().map(exclusion).collect()
}

pub(super) fn sequences(file: &File, names: &mut Names<'_>) -> Vec<Sequence> {
    let mut sequences: Vec<Sequence> = Vec::new();
    for (name, rule) in &file.sequences {
        if rule.resource.get_ref().as_str().ends_with("**") {
            names.problems.add(
                rule.resource.span(),
                "a sequence needs a pattern of fixed length",
                "End it with `*`; paths beneath it move with it.",
            );
        }
        let steps: Vec<Action> = rule.steps.iter().filter_map(|step| names.action(step)).collect();
        let sequence = Sequence {
            name: name.get_ref().clone(),
            resource: rule.resource.get_ref().clone(),
            returns: rule.returns.iter().filter_map(|it| step_back(it, &steps, names)).collect(),
            locks: rule.locks.iter().map(|fact| names.fact(fact)).collect(),
            requires: rule.requires.iter().map(|fact| names.fact(fact)).collect(),
            finding_needed_until: rule
                .finding_needed_until
                .as_ref()
                .and_then(|it| names.step(it, steps.iter())),
            steps,
        };
        let asserts_first = |until: &&Name| {
            let mut earlier = rule.steps.iter().take_while(|step| step != until);
            earlier.any(|step| file.operations.assert.as_ref() == Some(step))
        };
        if let Some(until) = rule.finding_needed_until.as_ref().filter(|it| !asserts_first(it)) {
            let why = format!("no finding is signed before `{until}`");
            names.problems.add(
                until.span(),
                why,
                "Name an earlier step as `assert` in `[operations]`.",
            );
        }
        sequences.push(sequence);
        let bound = sequences
            .iter()
            .flat_map(|it| it.steps.iter().chain(it.returns.iter().map(|back| &back.action)));
        if let Some(action) = repeated(bound) {
            names.problems.add(
                name.span(),
                format!("`{action}` is a step twice"),
                "An action may be one step of one sequence.",
            );
        }
    }
    sequences
}

fn step_back(back: &source::Return, steps: &[Action], names: &mut Names<'_>) -> Option<Return> {
    let (action, to, until) =
        (names.action(&back.action)?, names.action(&back.to)?, names.action(&back.until)?);
    let position = |step| steps.iter().position(|it| it == step);
    if position(&to).is_none() || position(&to) >= position(&until) {
        names.problems.add(
            back.action.span(),
            format!("`{action}` could never be taken"),
            "Name two steps, with `to` before `until`.",
        );
    }
    Some(Return { action, to, until })
}

pub(super) fn approvals(file: &File, names: &mut Names<'_>) -> Vec<Approval> {
    let mut approvals: Vec<Approval> = Vec::new();
    for (name, rule) in &file.approvals {
        let approvers = match (&rule.role, rule.signers, rule.board) {
            (Some(role), None | Some(1..), false) => {
                Approvers::Role(names.role(role), rule.signers.unwrap_or(1))
            }
            (None, None, true) => Approvers::Board,
            _ => {
                names.problems.add(
                    name.span(),
                    format!("`{name}` does not say who approves"),
                    "Give `role` with `signers` of 1 or more, or `board = true`.",
                );
                Approvers::Board
            }
        };
        let actions = names.actions(&rule.actions);
        approvals.push(Approval {
            name: name.get_ref().clone(),
            actions,
            approvers,
            max_age: rule.max_age,
        });
        if let Some(action) = repeated(approvals.iter().flat_map(|it| it.actions.names())) {
            names.problems.add(
                name.span(),
                format!("`{action}` has two approvals"),
                "Keep it in one.",
            );
        }
    }
    approvals
}

pub(super) fn consent(
    source: &source::Consent,
    roles: &[Role],
    paths: &[Template],
    names: &mut Names<'_>,
) -> ConsentRules {
    let rules = ConsentRules {
        fact: names.fact(&source.fact),
        role: names.role(&source.role),
        resource: source.resource.clone(),
        actions: names.actions(&source.actions),
        council: source.council,
        quorum: *source.quorum.get_ref(),
        terms_bind: source.terms_bind.iter().map(|role| names.role(role)).collect(),
        open_to_sovereign: names.actions(&source.open_to_sovereign),
        open_to: names.parties(&source.open_to),
        open_to_kinds: source.open_to_kinds.clone().unwrap_or(vec![Kind::Human]),
    };
    let (fact, problems) = (&rules.fact, &mut names.problems);
    if names.facts.get(fact).is_some_and(|it| it.default.is_some() || it.many) {
        problems.add(
            source.fact.span(),
            format!("`{fact}` must be stated for each resource, once"),
            "Remove `default` and `many` from the fact.",
        );
    }
    let literals = rules.resource.segments().map(|it| Segment::Literal(it.into()));
    if !paths.contains(&Template(literals.chain([Segment::Fact(fact.clone())]).collect())) {
        problems.add(
            source.fact.span(),
            "no path stands for a territory",
            format!("Add \"{}/{{{fact}}}\" to `paths`.", rules.resource),
        );
    }
    let fit = |role: &Role| role.issued_by == IssuedBy::Outside && role.attributes.contains(fact);
    if roles.iter().any(|role| role.name == rules.role && !fit(role)) {
        problems.add(
            source.role.span(),
            "only a community may name its own sovereign",
            format!("Give the role `issued_by = \"outside\"` and the attribute `{fact}`."),
        );
    }
    if rules.quorum > rules.council || rules.quorum <= rules.council / 2 {
        problems.add(
            source.quorum.span(),
            "the quorum is not a majority of the council",
            "Choose more than half of `council`, and no more than all.",
        );
    }
    rules
}

fn repeated<T: Ord + Copy>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut seen = std::collections::BTreeSet::new();
    items.into_iter().find(|item| !seen.insert(*item))
}
