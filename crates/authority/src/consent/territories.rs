//! The territories that requests touch, each with its consent.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use procura_policy::framework::{ConsentRules, NO_TERRITORY};
use procura_policy::{Facts, Framework, Resource};
use procura_store::Flight;
use procura_vc::{Did, Digest, Timestamp};
use procura_verifier::{Consent, Verifier};

use super::lodged::Lodged;
use super::tables::{self, Found};
use crate::error::Error;
use crate::loading::Loading;
use crate::paths::{beneath, keys_above};

/// What a request says by itself about the territories that it may touch.
#[derive(Clone, Copy)]
pub(crate) struct Touching<'a> {
    pub resource: &'a Resource,
    /// The facts that a service states.
    pub stated: &'a Facts,
    pub principal: &'a Did,
}

#[derive(Default)]
pub(crate) struct Territories {
    consents: HashMap<String, Option<Lodged>>,
    /// By a folded path and a `/`, the territories beneath it.
    beneath: HashMap<String, Vec<String>>,
    with_councils: Vec<String>,
    signed: BTreeSet<(Did, String, Digest)>,
}

impl Touching<'_> {
    /// The territories that its path or its service names.
    fn named(&self, framework: &Framework, rules: &ConsentRules) -> Vec<String> {
        let of_path = framework.facts_of(self.resource, &[]).unwrap_or_default();
        let names = of_path.values(&rules.fact).chain(self.stated.values(&rules.fact));
        names.filter(|name| *name != NO_TERRITORY).map(String::from).collect()
    }

    /// Each territory is itself a resource, whose fact comes from its path and not the register.
    fn holds_every_territory(&self, rules: &ConsentRules) -> bool {
        let folded = self.resource.folded();
        rules.resource.lineage().any(|folder| folder.folded() == folded)
    }
}

impl Territories {
    pub(crate) fn load(
        flight: &mut Flight,
        framework: &Framework,
        asked: &[Touching<'_>],
    ) -> Loading<Self> {
        let Some(rules) = framework.consent() else { return Loading::new(|_| Ok(Self::default())) };
        let named = tables::by_name(flight, asked.iter().flat_map(|it| it.named(framework, rules)));
        let above = tables::on_paths(
            flight,
            &rules.fact,
            asked.iter().flat_map(|it| keys_above(it.resource)),
        );
        let beneath =
            tables::beneath_paths(flight, &rules.fact, asked.iter().map(|it| it.resource.folded()));
        let all =
            tables::with_councils(flight, asked.iter().any(|it| it.holds_every_territory(rules)));
        let signed = tables::signed_by(flight, asked.iter().map(|it| it.principal));
        Loading::new(|replies| {
            let mut territories = Self { signed: replies.take(signed)?, ..Self::default() };
            for found in [named, above].map(|rows| replies.take::<_, Vec<_>>(rows)) {
                found?.iter().try_for_each(|it| territories.add(it))?;
            }
            for found in replies.take::<_, Vec<_>>(beneath)? {
                territories.add(&found)?;
                territories.beneath.entry(found.key).or_default().push(found.territory);
            }
            for found in replies.take::<_, Vec<_>>(all)? {
                territories.add(&found)?;
                territories.with_councils.push(found.territory);
            }
            Ok(territories)
        })
    }

    fn add(&mut self, found: &Found) -> Result<(), Error> {
        if !self.consents.contains_key(&found.territory) {
            self.consents.insert(found.territory.clone(), found.lodged()?);
        }
        Ok(())
    }

    /// Every territory that a request touches, with its consent in force. `registered` are the
    /// facts of the resource and of its twins.
    pub(crate) fn touched_by<'a>(
        &self,
        asked: Touching<'_>,
        registered: impl Iterator<Item = &'a Facts>,
        verifier: &Verifier,
        now: Timestamp,
    ) -> BTreeMap<String, Option<Consent>> {
        let Some(rules) = verifier.framework().consent() else { return BTreeMap::new() };
        let mut names = asked.named(verifier.framework(), rules);
        names.extend(registered.flat_map(|facts| facts.values(&rules.fact)).map(String::from));
        names.extend(
            self.beneath.get(&beneath(&asked.resource.folded()).0).into_iter().flatten().cloned(),
        );
        if asked.holds_every_territory(rules) {
            names.extend(self.with_councils.iter().cloned());
        }
        names.retain(|name| name != NO_TERRITORY);
        let with_consent =
            |name: String| (self.consent_of(&name, asked.principal, verifier, now), name);
        names.into_iter().map(with_consent).map(|(consent, name)| (name, consent)).collect()
    }

    fn consent_of(
        &self,
        territory: &str,
        principal: &Did,
        verifier: &Verifier,
        now: Timestamp,
    ) -> Option<Consent> {
        let credential = self.consents.get(territory)?.as_ref()?.in_force(verifier, now)?;
        let is_unsigned =
            |terms| !self.signed.contains(&(principal.clone(), territory.into(), terms));
        let mut consent = Consent::default();
        consent.purposes.clone_from(&credential.purposes);
        consent.terms_unsigned = credential.terms_digest().is_some_and(is_unsigned);
        Some(consent)
    }
}
