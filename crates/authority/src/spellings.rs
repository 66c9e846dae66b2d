//! Paths that differ only in spelling, which the service behind a decision may take as one.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::{Code, Denial, Facts, Resource};
use procura_store::params;

use crate::Error;
use crate::work::Work;

/// What the register holds for a path and the folders above it, under every spelling.
pub(crate) struct Registered {
    /// The facts of the path as it is spelled.
    pub facts: Facts,
    /// Other spellings of the path or of a folder above it, each with its own facts.
    pub twins: BTreeMap<Resource, Facts>,
    /// A twin whose facts the path would escape.
    pub escaped: Option<Resource>,
}

/// Each folded path from the top down to this one.
pub(crate) fn lineage(folded: &str) -> impl Iterator<Item = &str> {
    folded.match_indices('/').filter_map(|(end, _)| folded.get(..end)).chain([folded])
}

/// Bounds that hold exactly the paths beneath `path`, since `0` is the byte after `/`.
pub(crate) fn beneath(path: &str) -> (String, String) {
    (format!("{path}/"), format!("{path}0"))
}

/// A name that is one segment of a path, such as a tenant or a territory, folded.
pub(crate) fn fold(name: &str) -> String {
    name.parse::<Resource>().map_or_else(|_| name.into(), |it| it.folded())
}

impl Work<'_> {
    /// A spelling that has facts of its own is a resource of its own, and its twins do not replace them.
    pub(crate) fn registered(&self, resource: &Resource) -> Result<Registered, Error> {
        let folded = resource.folded();
        let mut keys: BTreeSet<String> = lineage(&folded).map(String::from).collect();
        keys.extend(resource.lineage().map(|path| path.folded()));
        let mut found = BTreeMap::<Resource, Facts>::new();
        for key in &keys {
            let sql = "SELECT path, name, value FROM facts WHERE folded = ?1";
            for mut row in self.tx.rows(sql, params![key])? {
                let facts = found.entry(row.parse()?).or_default();
                facts
                    .add(&row.take::<String>()?, &row.take::<String>()?)
                    .map_err(Error::damaged)?;
            }
        }
        let (own, twins): (BTreeMap<_, _>, BTreeMap<_, _>) =
            found.into_iter().partition(|(path, _)| resource.is_within(path));

        let mut facts = Facts::default();
        own.values().for_each(|nearer| facts.overwrite(nearer.clone()));
        let escapes = |(twin, stated): &(&Resource, &Facts)| {
            let key = twin.folded();
            let nearer = || own.iter().filter(|(path, _)| path.folded().len() >= key.len());
            let replaced = |name: &str| nearer().any(|(_, it)| it.get(name).is_some());
            own.keys().all(|path| path.folded() != key)
                && stated.iter().any(|(name, it)| facts.get(name) != Some(it) && !replaced(name))
        };
        let escaped = twins.iter().find(escapes).map(|(twin, _)| twin.clone());
        Ok(Registered { facts, twins, escaped })
    }

    /// Whether the resource's tenant, or its steps in a sequence, are known under another spelling alone.
    pub(crate) fn has_history_elsewhere(&self, resource: &Resource) -> Result<bool, Error> {
        for sequence in self.framework().sequences() {
            let Some(instance) = sequence.instance(resource) else { continue };
            let sql = "SELECT resource FROM progress WHERE folded = ?1 AND sequence = ?2";
            let known: Vec<Resource> =
                self.tx.list(sql, params![instance.folded(), &sequence.name])?;
            if !known.is_empty() && !known.contains(&instance) {
                return Ok(true);
            }
        }
        match self.framework().tenant_of(resource) {
            Some(tenant) => Ok(self.twin_of_tenant(tenant)?.is_some()),
            None => Ok(false),
        }
    }

    /// The spelling under which a tenant is known, if it is not this one.
    pub(crate) fn twin_of_tenant(&self, tenant: &str) -> Result<Option<String>, Error> {
        let sql = "SELECT name FROM tenants WHERE folded = ?1 ORDER BY name";
        let known: Vec<String> = self.tx.list(sql, params![fold(tenant)])?;
        Ok(if known.iter().any(|it| it == tenant) { None } else { known.into_iter().next() })
    }
}

/// The refusal of a path that `known` spells in another way. It is for those who keep the register.
pub(crate) fn misspelt(given: &impl std::fmt::Display, known: &impl std::fmt::Display) -> Denial {
    let why = format!("{given} differs only in spelling from {known}, which is known here");
    Denial::new(Code::FactConflict, why).advising(format!("Spell it as in {known}."))
}
