//! Facts about resources. One set on a path holds beneath it until a nearer one is set.

use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Code, Denial, Facts, Motion, Resource};
use procura_store::params;
use serde_json::json;

use crate::spellings::{Registered, beneath, misspelt};
use crate::work::Work;
use crate::{Authority, Error, Service};

impl Authority {
    /// Sets some facts on a path and clears others. The rest stay as they are.
    ///
    /// `service` is the one that asks, or `None` for the operator.
    pub fn set_facts(
        &self,
        path: &Resource,
        facts: &Facts,
        clear: &[String],
        service: Option<&Service>,
        motions: &[Motion],
    ) -> Result<Facts, Error> {
        let names = || facts.iter().map(|(name, _)| name).chain(clear.iter().map(String::as_str));
        if let Some(service) = service {
            service.check_resource(path)?;
            names().try_for_each(|name| service.check_fact(name))?;
        }
        self.write(motions, |work| {
            let framework = work.framework();
            framework.check_facts(facts)?;
            names().try_for_each(|name| framework.check_fact_name(name))?;
            framework
                .facts_of(path, &[facts])
                .map_err(|denial| denial.advising("The path itself sets that fact."))?;

            let before = work.registered(path)?;
            work.guard_spelling(path, facts, &before)?;
            work.guard_territory_name(facts, &before.facts)?;
            for name in names() {
                work.tx.execute(
                    "DELETE FROM facts WHERE path = ?1 AND name = ?2",
                    params![path, name],
                )?;
                for value in facts.values(name) {
                    work.tx.execute(
                        "INSERT INTO facts (path, name, value, folded) VALUES (?1, ?2, ?3, ?4)",
                        params![path, name, value, path.folded()],
                    )?;
                }
            }
            let after = work.registered(path)?.facts;
            work.guard_locks(path, names(), &after)?;
            work.guard_territory(path, &before.facts, &after)?;

            let mut record = work.record_change(
                "resource:set",
                Some(path),
                &json!({ "facts": facts, "clear": clear }),
            )?;
            record.facts = framework.recorded(&after);
            record.note("service", service.map(|service| &service.name));
            work.append(&record).map(|()| after)
        })
    }

    /// The facts that hold for a path: its own, those inherited, its path's and the defaults.
    pub fn facts(&self, path: &Resource) -> Result<Facts, Error> {
        self.read(|work| match work.registered(path)? {
            Registered { escaped: Some(twin), .. } => Err(misspelt(path, &twin).into()),
            Registered { facts, .. } => Ok(work.framework().facts_of(path, &[&facts])?),
        })
    }
}

impl Work<'_> {
    /// A new spelling becomes a resource of its own only on purpose: by stating each fact that its
    /// twin has, and leaving it in the same territory.
    fn guard_spelling(
        &self,
        path: &Resource,
        facts: &Facts,
        before: &Registered,
    ) -> Result<(), Error> {
        let sql = "SELECT name FROM facts WHERE path = ?1 LIMIT 1";
        if facts.is_empty() || self.tx.row(sql, params![path])?.is_some() {
            return Ok(());
        }
        self.framework().check_spelling(path)?;
        let folded = path.folded();
        for (twin, stated) in &before.twins {
            let territory = self.framework().consent().map(|rules| rules.fact.as_str());
            let leaves_territory = territory.is_some_and(|fact| {
                stated.one(fact).is_some_and(|it| it != NO_TERRITORY && facts.one(fact) != Some(it))
            });
            let names: Vec<_> = stated.iter().map(|(name, _)| name).collect();
            let is_whole = names.iter().all(|name| facts.get(name).is_some());
            let denial = misspelt(path, twin);
            if twin.folded() != folded {
                if before.escaped.as_ref() == Some(twin) {
                    return Err(denial.into());
                }
            } else if leaves_territory {
                return Err(denial.into());
            } else if !is_whole {
                let names = names.join(", ");
                let next =
                    format!("Spell it {twin}. If it is another resource, give its own {names}.");
                return Err(denial.advising(next).into());
            }
        }
        Ok(())
    }

    fn guard_locks<'n>(
        &self,
        path: &Resource,
        names: impl Iterator<Item = &'n str>,
        after: &Facts,
    ) -> Result<(), Error> {
        let progress = self.progress_of(path)?;
        for name in names {
            let mut locking = self
                .framework()
                .sequences()
                .iter()
                .filter(|it| it.locks.iter().any(|lock| lock == name));
            if locking.any(|it| {
                progress.get(&it.name).is_some_and(|it| it.locked.get(name) != after.get(name))
            }) {
                let why = format!("`{name}` was locked when {path} took its first step");
                return Err(Denial::new(Code::FactConflict, why)
                    .advising("Start a new one with the other value.")
                    .into());
            }
        }
        Ok(())
    }

    /// A mistyped territory would block a resource in the name of a community that does not exist.
    fn guard_territory_name(&self, facts: &Facts, before: &Facts) -> Result<(), Error> {
        let Some(rules) = self.framework().consent() else { return Ok(()) };
        for name in facts.values(&rules.fact) {
            self.check_territory_name(name)?;
            if self.has_community(name)? {
                continue;
            }
            let sql = "SELECT DISTINCT value FROM facts WHERE name = ?1";
            let named: Vec<String> = self.tx.list(sql, params![&rules.fact])?;
            let folded = crate::spellings::fold(name);
            let is_twin = |it: &&String| {
                // The name that is being corrected does not count.
                crate::spellings::fold(it) == folded && before.one(&rules.fact) != Some(it)
            };
            if let Some(twin) = named.iter().find(is_twin)
                && name != NO_TERRITORY
                && named.iter().all(|it| it != name)
            {
                return Err(misspelt(&name, twin).into());
            }
        }
        Ok(())
    }

    /// Clearing, changing and shadowing all show as a change in what the path resolves to.
    fn guard_territory(&self, path: &Resource, before: &Facts, after: &Facts) -> Result<(), Error> {
        let Some(rules) = self.framework().consent() else { return Ok(()) };
        if after.get(&rules.fact).is_some() && rules.resource.lineage().any(|it| it == *path) {
            let why = format!("{path} holds every {}, each named by its own path", rules.fact);
            return Err(Denial::new(Code::FactConflict, why)
                .advising("Set the fact on another path.")
                .into());
        }
        let real = |facts: &Facts| {
            facts.one(&rules.fact).filter(|it| *it != NO_TERRITORY).map(String::from)
        };
        let (mut old, new) = (real(before), real(after));
        new.iter().try_for_each(|territory| rules.resource_of(territory).map(drop))?;
        if old == new {
            return Ok(());
        }
        // A name that never had a community has nobody to ask. The territory around it still has.
        for folder in
            path.lineage().collect::<Vec<_>>().iter().rev().skip(1).map(Some).chain([None])
        {
            match &old {
                Some(name) if !self.has_community(name)? => {
                    let above = folder.map(|it| self.registered(it)).transpose()?;
                    old = above.and_then(|it| real(&it.facts));
                }
                _ => break,
            }
        }
        match (&old, &new) {
            (Some(territory), _) if old != new => {
                let change = json!({ "path": path, "territory": after.one(&rules.fact) });
                self.council_approves(territory, "territory:change", Some(&change))
            }
            // A `none` planted beneath in advance would otherwise shadow the new territory.
            (None, Some(_)) => {
                let (sql, (low, high)) = (
                    "DELETE FROM facts WHERE name = ?1 AND path > ?2 AND path < ?3 AND value = ?4",
                    beneath(path.as_str()),
                );
                Ok(self.tx.execute(sql, params![&rules.fact, low, high, NO_TERRITORY]).map(drop)?)
            }
            _ => Ok(()),
        }
    }
}
