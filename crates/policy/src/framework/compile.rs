//! From a framework file as written to a checked [`Framework`].

mod administration;
mod oversight;
mod process;
mod roles;
mod titles;

use std::collections::{BTreeMap, BTreeSet};

use procura_vc::Digest;

use super::facts::{Declared, Segment, TENANT, Template};
use super::problem::{Problems, suggest};
use super::source::{File, Name};
use super::{Framework, FrameworkError};
use crate::values::check_name;
use crate::{Action, ActionSet, Resource};

pub(super) fn framework(toml: &str) -> Result<Framework, FrameworkError> {
    let (file, mut problems): (File, _) = Problems::read(toml)?;
    for name in file.roles.keys().chain(file.facts.keys()).chain([&file.name]) {
        if let Err(fault) = check_name(name.get_ref()) {
            problems.add(name.span(), fault, "Rename it.");
        }
    }
    let mut names = Names {
        actions: declared_actions(&file, &mut problems),
        roles: file.roles.keys().map(|name| name.get_ref().clone()).collect(),
        facts: declared_facts(&file, &mut problems),
        problems,
    };
    let paths = templates(&file, &mut names);
    let separations = process::separations(&file, &mut names);
    let sequences = process::sequences(&file, &mut names);
    let approvals = process::approvals(&file, &mut names);
    let roles = roles::compile(&file, &separations, &sequences, &approvals, &mut names);
    let mut framework = Framework {
        source: toml.into(),
        digest: Digest::of(toml),
        name: file.name.get_ref().clone(),
        version: procura_vc::text::printable(&file.version),
        title: procura_vc::text::printable(&file.title),
        agent_name: file.agents.name.clone(),
        agent_type: file.agents.credential_type.as_ref().map(|it| names.credential_type(it)),
        descriptions: file.actions.iter().map(|(k, v)| (k.get_ref().clone(), v.clone())).collect(),
        titles: titles::compile(&file, &mut names),
        consent: file.consent.as_ref().map(|it| process::consent(it, &roles, &paths, &mut names)),
        load_needs: names.approved_action(file.operations.load_framework.as_ref(), &approvals),
        assertion_action: file.operations.assert.as_ref().and_then(|it| names.action(it)),
        read_log: file.operations.read_log.as_ref().and_then(|it| names.action(it)),
        export_log: file.operations.export_log.as_ref().and_then(|it| names.action(it)),
        read_evidence: file.operations.read_evidence.as_ref().and_then(|it| names.action(it)),
        exclusions: process::exclusions(&file, &mut names),
        folder_enters_tenants: file.restrictions.folder_enters_tenants,
        tenant_claim: file.operations.tenant_claim.clone(),
        oversight: oversight::compile(&file, &sequences, &mut names),
        administration: Vec::new(),
        actions: names.actions.clone(),
        facts: names.facts.clone(),
        paths,
        roles,
        separations,
        sequences,
        approvals,
    };
    framework.administration = administration::compile(&file, &framework, &mut names);
    names.problems.finish(framework)
}

fn declared_actions(file: &File, problems: &mut Problems<'_>) -> ActionSet {
    let set = ActionSet(file.actions.keys().map(|name| name.get_ref().clone()).collect());
    for name in file.actions.keys() {
        let text = name.get_ref();
        if let Err(fault) = text.strip_suffix('*').unwrap_or(text).parse::<Action>() {
            problems.add(name.span(), fault, "Rename it.");
        }
        if text.starts_with("procura:")
            || text.strip_suffix('*').is_some_and(|stem| "procura:".starts_with(stem))
        {
            problems.add(
                name.span(),
                "actions that start `procura:` are the engine's own",
                "Rename it.",
            );
        }
        let covers =
            |other: &&str| other.strip_suffix('*').is_some_and(|stem| text.starts_with(stem));
        if let Some(family) = set.names().filter(|other| other != text).find(covers) {
            problems.add(
                name.span(),
                format!("`{text}` is already part of `{family}`"),
                "Keep one of the two.",
            );
        }
    }
    set
}

fn declared_facts(file: &File, problems: &mut Problems<'_>) -> BTreeMap<String, Declared> {
    let mut facts = BTreeMap::new();
    for (name, fact) in &file.facts {
        if name.get_ref() == TENANT {
            problems.add(
                name.span(),
                "the tenant comes only from the path",
                "Remove this, and write `paths = [\"tenants/{tenant}\"]`.",
            );
        }
        for default in fact.default.iter() {
            if !fact.values.is_empty() && !fact.values.contains(default.get_ref()) {
                let fix = suggest(default.get_ref(), fact.values.iter().map(String::as_str));
                problems.add(default.span(), "the default is not among the values", fix);
            }
        }
        let declared = Declared {
            did: fact.did,
            many: fact.many,
            values: fact.values.clone(),
            default: fact.default.as_ref().map(|it| it.get_ref().clone()),
            recorded: fact.recorded,
            personal: fact.personal,
        };
        facts.insert(name.get_ref().clone(), declared);
    }
    facts
}

fn templates(file: &File, names: &mut Names<'_>) -> Vec<Template> {
    let mut templates: Vec<Template> = Vec::new();
    for path in &file.paths {
        if let Err(fault) = path.get_ref().parse::<Resource>() {
            names.problems.add(path.span(), fault, "Write it like `tenants/{tenant}`.");
        }
        let segments = path.get_ref().split('/').map(|segment| {
            match segment.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
                Some(TENANT) => Segment::Fact(TENANT.into()),
                Some(fact) => Segment::Fact(names.fact(&Name::new(path.span(), fact.into()))),
                None => Segment::Literal(segment.into()),
            }
        });
        let template = Template(segments.collect());
        if template.sets(TENANT) {
            let first_fact = template.0.iter().find(|it| matches!(it, Segment::Fact(_)));
            if first_fact != Some(&Segment::Fact(TENANT.into()))
                || templates.iter().any(|it| it.sets(TENANT))
            {
                names.problems.add(
                    path.span(),
                    "a resource could be in two tenants, or a tenant in two places",
                    "Use `{tenant}` in one path only, before any other fact.",
                );
            }
            names.facts.insert(TENANT.into(), Declared::default());
        }
        templates.push(template);
    }
    templates
}

/// What a file has declared. Each look-up notes a problem when the name is not there.
pub(super) struct Names<'a> {
    actions: ActionSet,
    roles: BTreeSet<String>,
    facts: BTreeMap<String, Declared>,
    pub problems: Problems<'a>,
}

impl<'a> Names<'a> {
    pub(super) fn of(framework: &Framework, problems: Problems<'a>) -> Self {
        Self {
            actions: framework.actions.clone(),
            roles: framework.roles.iter().map(|role| role.name.clone()).collect(),
            facts: framework.facts.clone(),
            problems,
        }
    }

    /// The declared actions that these names stand for. `data:*` is each one that starts so.
    pub(super) fn actions(&mut self, names: &[Name]) -> ActionSet {
        let mut set = ActionSet::default();
        for name in names {
            let text = name.get_ref();
            let stem = text.strip_suffix('*');
            let hit = |it: &&str| stem.map_or(it == text, |stem| it.starts_with(stem));
            let hits: Vec<String> = self.actions.names().filter(hit).map(String::from).collect();
            if hits.is_empty() {
                self.unknown_action(name);
            }
            set.0.extend(hits);
        }
        set
    }

    fn action(&mut self, name: &Name) -> Option<Action> {
        let action = name.get_ref().parse().ok().filter(|it| self.actions.contains(it));
        if action.is_none() {
            self.unknown_action(name);
        }
        action
    }

    /// An action that must be one of these steps.
    fn step<'s>(
        &mut self,
        name: &Name,
        mut steps: impl Iterator<Item = &'s Action>,
    ) -> Option<Action> {
        let action = self.action(name)?;
        if !steps.any(|step| *step == action) {
            let why = format!("`{name}` is not a step");
            self.problems.add(name.span(), why, "List it in the `steps` of a sequence.");
        }
        Some(action)
    }

    fn unknown_action(&mut self, name: &Name) {
        let fix = suggest(name.get_ref(), self.actions.names());
        self.problems.add(name.span(), format!("unknown action `{name}`"), fix);
    }

    fn approved_action(
        &mut self,
        name: Option<&Name>,
        approvals: &[super::Approval],
    ) -> Option<Action> {
        let action = self.action(name?)?;
        if !approvals.iter().any(|approval| approval.actions.contains(&action)) {
            self.problems.add(
                name?.span(),
                format!("nobody approves `{action}`"),
                "List it in an `[approvals.NAME]` table.",
            );
        }
        Some(action)
    }

    pub(super) fn role(&mut self, name: &Name) -> String {
        if !self.roles.contains(name.get_ref()) {
            let fix = suggest(name.get_ref(), self.roles.iter().map(String::as_str));
            self.problems.add(name.span(), format!("unknown role `{name}`"), fix);
        }
        name.get_ref().clone()
    }

    fn fact(&mut self, name: &Name) -> String {
        if !self.facts.contains_key(name.get_ref()) {
            let fix = suggest(name.get_ref(), self.facts.keys().map(String::as_str));
            self.problems.add(name.span(), format!("unknown fact `{name}`"), fix);
        }
        name.get_ref().clone()
    }

    /// A table from facts that hold DIDs to actions.
    fn parties(&mut self, table: &BTreeMap<Name, Vec<Name>>) -> Vec<(String, ActionSet)> {
        let entry = |(fact, actions): (&Name, &Vec<Name>)| {
            if self.facts.get(fact.get_ref()).is_some_and(|declared| !declared.did) {
                self.problems.add(
                    fact.span(),
                    format!("`{fact}` does not name a party"),
                    "Declare the fact with `did = true`.",
                );
            }
            (self.fact(fact), self.actions(actions))
        };
        table.iter().map(entry).collect()
    }

    /// A type without a prefix would be an undefined term, which JSON-LD drops unsigned.
    fn credential_type(&mut self, name: &Name) -> String {
        let text = name.get_ref();
        if url::Url::parse(text).is_err() || !text.bytes().all(|b| b.is_ascii_graphic()) {
            self.problems.add(
                name.span(),
                format!("the type `{text}` is not an IRI"),
                "Give it a prefix, like `acme:ClerkCredential`.",
            );
        }
        text.clone()
    }
}
