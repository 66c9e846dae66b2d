//! Facts about resources. One set on a path holds beneath it until a nearer one is set.

use std::collections::{BTreeMap, HashMap};

use procura_policy::{Facts, Resource};
use procura_store::{Flight, Tx};

use super::tables::{self, Fact};
use crate::error::Error;
use crate::loading::{Loading, fetch};
use crate::paths::keys_above;

/// By folded path, the facts that are set on each spelling of it.
pub(crate) struct Register(HashMap<String, BTreeMap<Resource, Facts>>);

/// What the register holds for a path and the folders above it, under every spelling.
pub(crate) struct Registered {
    /// The facts of the path as it is spelled.
    pub facts: Facts,
    /// Other spellings of the path or of a folder above it, each with its own facts.
    pub twins: BTreeMap<Resource, Facts>,
    /// A twin whose facts the path would escape.
    pub escaped: Option<Resource>,
}

impl Register {
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        resources: impl Iterator<Item = &'a Resource>,
    ) -> Loading<Self> {
        let rows = tables::facts(flight, resources.flat_map(keys_above));
        Loading::new(|replies| {
            let mut register = Self(HashMap::new());
            for Fact { folded, path, name, value } in replies.take::<_, Vec<_>>(rows)? {
                let facts = register.0.entry(folded).or_default().entry(path).or_default();
                facts.add(&name, &value).map_err(Error::damaged)?;
            }
            Ok(register)
        })
    }

    /// Loads and reads the facts of one resource.
    pub(crate) fn read(db: &Tx<'_>, resource: &Resource) -> Result<Registered, Error> {
        Ok(fetch(db, |flight| Self::load(flight, [resource].into_iter()))?.of(resource))
    }

    /// A spelling that has facts of its own is a resource of its own, and its twins do not replace them.
    pub(crate) fn of(&self, resource: &Resource) -> Registered {
        let keys = keys_above(resource);
        let found = keys.iter().filter_map(|key| self.0.get(key)).flatten();
        // A path sorts after the folders above it, so the nearest facts come last.
        let (own, twins): (BTreeMap<_, _>, BTreeMap<_, _>) =
            found.partition(|(path, _)| resource.is_within(path));

        let mut facts = Facts::default();
        own.values().for_each(|nearer| facts.overwrite((*nearer).clone()));
        let escapes = |twin: &Resource, stated: &Facts| {
            let key = twin.folded();
            let nearer = || own.iter().filter(|(path, _)| path.folded().len() >= key.len());
            let is_replaced = |name: &str| nearer().any(|(_, it)| it.get(name).is_some());
            own.keys().all(|path| path.folded() != key)
                && stated.iter().any(|(name, it)| facts.get(name) != Some(it) && !is_replaced(name))
        };
        let escaped = twins
            .iter()
            .find(|(twin, stated)| escapes(twin, stated))
            .map(|(twin, _)| (*twin).clone());
        let twins =
            twins.into_iter().map(|(twin, stated)| (twin.clone(), stated.clone())).collect();
        Registered { facts, twins, escaped }
    }
}
