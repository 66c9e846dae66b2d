//! What has been used of counted grants, and spent of their budgets.

use std::collections::{BTreeMap, BTreeSet};

use procura_policy::{Amount, Budget, Chain, Denial, Grant, Grants, Period, Request};
use procura_store::Flight;
use procura_vc::{Digest, Timestamp};
use procura_verifier::uses::{self, Spent, Uses};
use serde_json::{Value, json};

use super::tables::{self, Measure, Place, Tally};
use crate::loading::Loading;

/// The measure of uses that start afresh. No argument can have this name.
const USES: &str = "";

/// The tallies of some links. What requests draw is added to them, and then stored at once.
#[derive(Default)]
pub(crate) struct Tallies {
    /// Uses that never start afresh, and those drawn since they were read.
    uses: BTreeMap<Place, u64>,
    drawn: BTreeMap<Place, u64>,
    /// Every other measure, and those that changed since they were read.
    sums: BTreeMap<Measure, Tally>,
    changed: BTreeSet<Measure>,
}

fn counted(chain: &Chain) -> impl Iterator<Item = (Place, &Grant)> {
    chain.links().flat_map(|link| link.grants.iter().flat_map(|it| counted_in(link.digest(), it)))
}

fn counted_in(link: Digest, grants: &Grants) -> impl Iterator<Item = (Place, &Grant)> {
    let placed = grants.iter().enumerate().map(move |(place, grant)| ((link, place), grant));
    placed.filter(|(_, grant)| grant.is_counted())
}

fn period_at(per: Option<Period>, now: Timestamp) -> String {
    per.map(|it| it.holding(now)).unwrap_or_default()
}

impl Tallies {
    pub(crate) fn load<'a>(
        flight: &mut Flight,
        chains: impl Iterator<Item = &'a Chain>,
    ) -> Loading<Self> {
        let links = chains.flat_map(Chain::links);
        Self::load_links(flight, links.filter_map(|it| Some((it.digest(), it.grants.as_ref()?))))
    }

    pub(crate) fn load_links<'a>(
        flight: &mut Flight,
        links: impl Iterator<Item = (Digest, &'a Grants)>,
    ) -> Loading<Self> {
        let (mut with_uses, mut with_sums) = (BTreeSet::new(), BTreeSet::new());
        for ((link, _), grant) in links.flat_map(|(link, grants)| counted_in(link, grants)) {
            if grant.uses().is_some() {
                with_uses.insert(link);
            }
            if grant.uses_per().is_some() || !grant.budgets().is_empty() {
                with_sums.insert(link);
            }
        }
        let uses = tables::uses(flight, with_uses.into_iter());
        let sums = tables::tallies(flight, with_sums.into_iter());
        Loading::new(|replies| {
            Ok(Self { uses: replies.take(uses)?, sums: replies.take(sums)?, ..Self::default() })
        })
    }

    /// A period that lies ahead counts as the present one, so that a replica whose clock is behind
    /// does not start a tally afresh.
    fn sum(&self, measure: &Measure, per: Option<Period>, now: Timestamp) -> Option<Amount> {
        self.sums.get(measure).filter(|it| it.period >= period_at(per, now)).map(|it| it.sum)
    }

    fn used(&self, place: Place, grant: &Grant, now: Timestamp) -> Option<u64> {
        match grant.uses_per() {
            None => self.uses.get(&place).copied(),
            per => self.sum(&(place, USES.into()), per, now).map(Amount::whole),
        }
    }

    pub(crate) fn of(&self, chain: &Chain, now: Timestamp) -> (Uses, Spent) {
        let (mut uses, mut spent) = (Uses::new(), Spent::new());
        for (place @ (link, index), grant) in counted(chain) {
            if let Some(used) = self.used(place, grant, now) {
                uses.entry(link).or_default().insert(index, used);
            }
            for (name, budget) in grant.budgets() {
                if let Some(sum) = self.sum(&(place, name.clone()), budget.per, now) {
                    let sums = spent.entry(link).or_default().entry(index).or_default();
                    sums.insert(name.clone(), sum);
                }
            }
        }
        (uses, spent)
    }

    /// For each of a link's grants, what is left of its own `uses` and `budgets`.
    pub(crate) fn left(&self, link: Digest, grants: &Grants, now: Timestamp) -> Value {
        let left = |(index, grant): (usize, &Grant)| {
            let used = self.used((link, index), grant, now).unwrap_or(0);
            let rest = |(name, budget): (&String, &Budget)| {
                let spent = self.sum(&((link, index), name.clone()), budget.per, now);
                (name.clone(), budget.most.minus(spent.unwrap_or_default()))
            };
            let budgets: BTreeMap<_, _> = grant.budgets().iter().map(rest).collect();
            json!({ "uses": grant.uses().map(|it| it.saturating_sub(used)), "budgets": budgets })
        };
        grants.iter().enumerate().map(left).collect()
    }

    /// Counts an allowed request against each counted grant that it rests on.
    pub(crate) fn draw(
        &mut self,
        chain: &Chain,
        request: &Request,
        now: Timestamp,
    ) -> Result<(), Denial> {
        let (used, spent) = self.of(chain, now);
        let draws = uses::draws_within(chain, request, Some(&used), Some(&spent))?;
        for (place, grant) in counted(chain).filter(|(place, _)| draws.contains(place)) {
            match (grant.uses(), grant.uses_per()) {
                (None, _) => {}
                (Some(_), None) => {
                    *self.uses.entry(place).or_default() += 1;
                    *self.drawn.entry(place).or_default() += 1;
                }
                (Some(_), per) => self.add((place, USES.into()), period_at(per, now), 1.into()),
            }
            for (name, budget) in grant.budgets() {
                let amount = request.amount(name).unwrap_or(budget.most);
                self.add((place, name.clone()), period_at(budget.per, now), amount);
            }
        }
        Ok(())
    }

    fn add(&mut self, measure: Measure, period: String, amount: Amount) {
        let tally = self.sums.entry(measure.clone()).or_default();
        if tally.period < period {
            *tally = Tally { period, sum: Amount::default() };
        }
        tally.sum = tally.sum.plus(amount);
        self.changed.insert(measure);
    }

    pub(crate) fn store(self, flight: &mut Flight) {
        tables::add_uses(flight, self.drawn.iter());
        tables::set_tallies(flight, self.sums.iter().filter(|it| self.changed.contains(it.0)));
    }
}
