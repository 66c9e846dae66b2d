//! What has been done so far: steps in sequences, and separated duties.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::{Action, Chain, Facts, Framework, Request, Resource};
use procura_store::Flight;
use procura_vc::Did;
use procura_verifier::Progress;

use super::tables::{self, Duty, Instance};
use crate::loading::Loading;
use crate::paths::are_in_line;

/// The history that bears on some requests. What they do is added to it, and then stored at once.
#[derive(Default)]
pub(crate) struct History {
    progress: BTreeMap<Instance, Progress>,
    duties: Vec<Duty>,
    moved: BTreeSet<Instance>,
    new_duties: Vec<(Did, Resource, Action)>,
}

/// A duty done on any part of something that moves through a sequence counts for all of it.
pub(crate) fn place_of(framework: &Framework, resource: &Resource) -> Resource {
    let instance = framework.sequences().iter().find_map(|it| it.instance(resource));
    instance.unwrap_or_else(|| resource.clone())
}

fn instances<'a>(
    framework: &'a Framework,
    resource: &'a Resource,
) -> impl Iterator<Item = Instance> + 'a {
    framework
        .sequences()
        .iter()
        .filter_map(|it| Some((it.instance(resource)?, &it.name)))
        .map(|(path, name)| (name.clone(), path))
}

impl History {
    pub(crate) fn load(
        flight: &mut Flight,
        framework: &Framework,
        asked: &[(&Chain, &Request)],
    ) -> Loading<Self> {
        let mut people = Vec::new();
        for (chain, request) in asked {
            if framework.separations(&request.action).next().is_some() {
                let place = place_of(framework, &request.resource).folded();
                people.extend(chain.links().map(|link| (&link.subject, place.clone())));
            }
        }
        let duties = tables::duties(flight, &people);
        let steps =
            Self::load_steps(flight, framework, asked.iter().map(|(_, request)| &request.resource));
        Loading::new(|replies| {
            let progress = steps.finish(replies)?.progress;
            Ok(Self { progress, duties: replies.take(duties)?, ..Self::default() })
        })
    }

    /// Only what [`progress_of`](Self::progress_of) needs.
    pub(crate) fn load_steps<'a>(
        flight: &mut Flight,
        framework: &'a Framework,
        resources: impl Iterator<Item = &'a Resource>,
    ) -> Loading<Self> {
        let paths = resources.flat_map(|resource| instances(framework, resource));
        let rows = tables::progress(flight, paths.map(|(_, path)| path.folded()));
        Loading::new(|replies| Ok(Self { progress: replies.take(rows)?, ..Self::default() }))
    }

    /// By sequence name, how far the resource has come.
    pub(crate) fn progress_of(
        &self,
        framework: &Framework,
        resource: &Resource,
    ) -> BTreeMap<String, Progress> {
        let known =
            |instance: Instance| self.progress.get(&instance).map(|it| (instance.0, it.clone()));
        instances(framework, resource).filter_map(known).collect()
    }

    /// Whether the resource has taken steps under another spelling, and none under this one.
    pub(crate) fn has_moved_as_twin(&self, framework: &Framework, resource: &Resource) -> bool {
        instances(framework, resource).filter(|it| !self.progress.contains_key(it)).any(
            |(sequence, path)| {
                let folded = path.folded();
                self.progress
                    .keys()
                    .any(|(name, twin)| *name == sequence && twin.folded() == folded)
            },
        )
    }

    /// What any of these people did on the resource, above it or beneath it.
    pub(crate) fn earlier_duties(
        &self,
        framework: &Framework,
        people: &BTreeSet<Did>,
        resource: &Resource,
    ) -> BTreeSet<Action> {
        let place = place_of(framework, resource).folded();
        let counts = |duty: &&Duty| people.contains(&duty.did) && are_in_line(&duty.folded, &place);
        self.duties.iter().filter(counts).map(|duty| duty.action.clone()).collect()
    }

    /// Notes that these people have done the action, if it is a separated duty.
    pub(crate) fn note_duty<'a>(
        &mut self,
        framework: &Framework,
        people: impl Iterator<Item = &'a Did>,
        action: &Action,
        resource: &Resource,
    ) {
        if framework.separations(action).next().is_none() {
            return;
        }
        let place = place_of(framework, resource);
        for did in people {
            self.duties.push(Duty {
                did: did.clone(),
                folded: place.folded(),
                action: action.clone(),
            });
            self.new_duties.push((did.clone(), place.clone(), action.clone()));
        }
    }

    /// Moves the resource on, if the action is its next step. `facts` are the resource's.
    pub(crate) fn take_step(
        &mut self,
        framework: &Framework,
        action: &Action,
        resource: &Resource,
        facts: &Facts,
    ) {
        for sequence in framework.sequences().iter().filter(|it| it.binds(action)) {
            let Some(path) = sequence.instance(resource) else { continue };
            let instance = (sequence.name.clone(), path);
            let last = self.progress.get(&instance).and_then(|progress| progress.last.as_ref());
            let Some(last) = sequence.advance(last, action) else { continue };
            let progress = self.progress.entry(instance.clone()).or_insert_with(|| {
                let mut first = Progress::default();
                first.locked = facts.only(|name| sequence.locks.iter().any(|it| it == name));
                first
            });
            progress.last = last.cloned();
            self.moved.insert(instance);
        }
    }

    pub(crate) fn store(self, flight: &mut Flight) {
        tables::add_duties(flight, &self.new_duties);
        tables::set_progress(
            flight,
            self.progress.iter().filter(|(instance, _)| self.moved.contains(instance)),
        );
    }
}
