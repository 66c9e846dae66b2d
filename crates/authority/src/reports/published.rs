//! What anyone may see of a published resource: only what its framework names.

use std::ops::ControlFlow;

use procura_audit::{Entry, Filter};
use procura_policy::{Action, Facts, Resource};
use procura_vc::{Did, Timestamp};

use super::registry::{self, Listing, in_one_word};
use crate::credentials;
use crate::error::Error;
use crate::loading::fetch;
use crate::resources::History;
use crate::transaction::Transaction;

/// A resource that has been published.
#[non_exhaustive]
pub struct Claim {
    /// The latest step that is done.
    pub step: Action,
    /// When it was sealed, and the digest that the service reported then.
    pub seal: Option<(Timestamp, Option<String>)>,
    /// Who validated it.
    pub validator: Option<Validator>,
    /// The facts that are public, as they were when it was published.
    pub facts: Facts,
}

/// Who validated a published resource.
#[non_exhaustive]
pub struct Validator {
    /// The holder of the role.
    pub did: Did,
    /// When.
    pub at: Timestamp,
    /// The role's entry in the public registry, if it is a listed one.
    pub listing: Option<Listing>,
    /// `good`, or why the finding that they signed no longer stands. `None` if they signed none.
    pub finding: Option<&'static str>,
}

/// `None` for a draft and for what does not exist, so that nobody can tell the two apart.
pub(crate) fn claim(tx: &Transaction<'_>, resource: &Resource) -> Result<Option<Claim>, Error> {
    let framework = tx.framework();
    let Some(public) = framework.published() else { return Ok(None) };
    let sequence = framework
        .sequences()
        .iter()
        .find(|it| it.steps.contains(&public.after) && it.resource.matches(resource));
    let Some(sequence) = sequence else { return Ok(None) };
    let history =
        fetch(tx.db, |flight| History::load_steps(flight, framework, [resource].into_iter()))?;
    let last =
        history.progress_of(framework, resource).remove(&sequence.name).and_then(|it| it.last);
    let Some(step) = last.filter(|last| sequence.has_passed(&public.after, Some(last))) else {
        return Ok(None);
    };

    let (mut claim, mut validation) =
        (Claim { step, seal: None, validator: None, facts: Facts::default() }, None);
    let mut filter = Filter::default();
    filter.resource = Some(resource.clone());
    tx.reader(framework.tenant_of(resource)).each(&filter, |line| {
        let entry = Entry::read(&line)?;
        let is_step = entry.text("mode") == "act"
            && entry.is_allowed_request()
            && filter.matches(&entry, None);
        let Some(action) =
            entry.text("action").parse::<Action>().ok().filter(|it| is_step && sequence.binds(it))
        else {
            return Ok(ControlFlow::Continue(()));
        };
        claim.facts.overwrite(entry.facts.only(|name| public.facts.iter().any(|it| it == name)));
        if let Some((_, fact)) = public.seal.as_ref().filter(|(step, _)| *step == action) {
            claim.seal = Some((entry.at, entry.facts.one(fact).map(String::from)));
        }
        if public.validator && framework.assertion_action() == Some(&action) {
            validation = Some(entry);
        }
        Ok(if action == public.after { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    claim.validator = validation.map(|it| validator_in(tx, &it)).transpose()?.flatten();
    Ok(Some(claim))
}

fn validator_in(tx: &Transaction<'_>, entry: &Entry) -> Result<Option<Validator>, Error> {
    let (Some(did), Some(resource)) = (entry.agents.first(), &entry.resource) else {
        return Ok(None);
    };
    let role = entry
        .used("Credential")
        .first()
        .map(|it| credentials::tables::by_digest(tx.db, *it))
        .transpose()?
        .flatten();
    let listing = role
        .filter(|it| tx.framework().role(&it.role).is_ok_and(|it| it.listed))
        .map(|it| registry::listing(tx, it))
        .transpose()?;
    let signed = credentials::tables::findings_within(tx.db, resource)?
        .into_iter()
        .find(|it| it.created == entry.at);
    let finding = signed.map(|it| tx.fault_of(&it).map(in_one_word)).transpose()?;
    Ok(Some(Validator { did: did.clone(), at: entry.at, listing, finding }))
}
