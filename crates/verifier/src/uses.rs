//! Grants that are good for a number of uses, or for a budget. Every link counts its own, so
//! sub-agents draw on their parent's count as well.

use std::collections::BTreeMap;

use procura_policy::{Amount, Chain, Code, Denial, Grant, Request};
use procura_vc::Digest;

/// How often each grant has been used: by its link's digest, and then its place in that link. Of a
/// count that starts afresh, only the present period is in it.
pub type Uses = BTreeMap<Digest, BTreeMap<usize, u64>>;

/// Likewise, what has been spent of each budget, by the name of its argument.
pub type Spent = BTreeMap<Digest, BTreeMap<usize, BTreeMap<String, Amount>>>;

/// The grants that a request draws a use from, at most one a link. `used` is `None` where the
/// counts are not known. It refuses a grant with a budget, which needs [`draws_within`].
pub fn draws(
    chain: &Chain,
    request: &Request,
    used: Option<&Uses>,
) -> Result<Vec<(Digest, usize)>, Denial> {
    draws_within(chain, request, used, None)
}

/// Like [`draws`], and each of those grants has enough left of its budgets.
pub fn draws_within(
    chain: &Chain,
    request: &Request,
    used: Option<&Uses>,
    spent: Option<&Spent>,
) -> Result<Vec<(Digest, usize)>, Denial> {
    let mut draws = Vec::new();
    for (position, link) in chain.links().enumerate() {
        let grants = link.grants.iter().flat_map(|grants| grants.iter()).enumerate();
        let grants: Vec<_> = grants.filter(|(_, it)| it.allows(request)).collect();
        if link.grants.is_none() || grants.iter().any(|(_, grant)| !grant.is_counted()) {
            continue;
        }
        let mut drawn = Err(all_used());
        for (place, grant) in grants {
            drawn = check_left((link.digest(), place), grant, request, used, spent);
            if drawn.is_ok() {
                break;
            }
        }
        draws.push(drawn.map_err(|denial| denial.at(position))?);
    }
    Ok(draws)
}

fn check_left(
    (link, place): (Digest, usize),
    grant: &Grant,
    request: &Request,
    used: Option<&Uses>,
    spent: Option<&Spent>,
) -> Result<(Digest, usize), Denial> {
    let unknown = || {
        Denial::new(Code::StateUnavailable, "only the chain's own authority can count uses")
            .advising("Ask that authority.")
    };
    let used = used.ok_or_else(unknown)?.get(&link).and_then(|it| it.get(&place));
    if grant.uses().is_some_and(|most| used.is_some_and(|used| *used >= most)) {
        return Err(match grant.uses_per() {
            Some(period) => all_used().advising(format!("Try again next {period}, by UTC.")),
            None => all_used(),
        });
    }
    for (name, budget) in grant.budgets() {
        let spent = spent.ok_or_else(unknown)?.get(&link).and_then(|it| it.get(&place)?.get(name));
        let left = budget.most.minus(spent.copied().unwrap_or_default());
        if request.amount(name).is_none_or(|asked| asked > left) {
            let why = format!("`{name}` is over the {left} that is left of a budget of {budget}");
            let next = match budget.per {
                Some(period) => format!("Ask for less, or try again next {period}, by UTC."),
                None => "Ask for less, or for a new delegation with `procura ask`.".into(),
            };
            return Err(Denial::new(Code::UsesExhausted, why).advising(next));
        }
    }
    Ok((link, place))
}

fn all_used() -> Denial {
    Denial::new(Code::UsesExhausted, "every use that was granted is spent")
}
