//! What an owner does about their own resources. It rests on their key, and outlasts their role.

use procura_audit::{Agents, Event};
use procura_policy::{Code, Denial, Resource};
use procura_vc::Did;
use procura_vc::status::Status;
use serde_json::{Value, json};

use super::deletions;
use crate::credentials::{self, ROLE};
use crate::error::Error;
use crate::loading::fetch;
use crate::log::Allowances;
use crate::resources::Register;
use crate::transaction::Transaction;
use crate::{consent, governance, people, reports};

/// Each change has every process read the rules again.
const MOST_RETURNS_A_DAY: u32 = 20;
/// Each has a signature.
const MOST_RECEIPTS: usize = 200;

pub(super) fn set_consent(
    tx: &Transaction<'_>,
    owner: &Did,
    is_withdrawn: bool,
) -> Result<Value, Error> {
    if tx.framework().owners()?.consent.is_empty() {
        return Err(Error::forbidden(
            format!("{} asks for no owner's consent", tx.framework().name()),
            "Check `--authority`.",
        ));
    }
    people::check_current(tx.db, owner)?;
    if credentials::tables::by_subject(tx.db, owner)?.iter().all(|it| it.kind != ROLE) {
        return Err(Error::forbidden(
            "only someone who has held a role here has a consent of their own",
            "The owner does this in person.",
        ));
    }
    if !is_withdrawn {
        check_not_suspended(tx, owner)?;
        take_allowance(tx, owner)?;
    }
    if is_withdrawn && governance::owned_by(tx.db, tx.framework(), owner, 1)?.is_empty() {
        tx.warn("The register names you as the owner of nothing. This holds wherever a service names you, and for what you come to own.");
    }
    mark(tx, owner, is_withdrawn, Some(owner))?;
    Ok(json!({ "withdrawn": is_withdrawn }))
}

/// Sets it under every DID that the owner has had. `by` is `None` when the authority carries it over.
pub(super) fn mark(
    tx: &Transaction<'_>,
    owner: &Did,
    is_withdrawn: bool,
    by: Option<&Did>,
) -> Result<(), Error> {
    let mut is_changed = false;
    for did in people::dids_over_time(tx.db, owner)? {
        is_changed |= consent::tables::set_withdrawn(tx.db, &did, is_withdrawn)?;
    }
    if !is_changed {
        return Ok(());
    }
    governance::tables::touch_rules(tx.db)?;
    let verb = if is_withdrawn { "withdraw" } else { "restore" };
    tx.will(verb, format!("the consent of {owner} to others' use of what they own"));
    let mut record = tx.record(Event::ConsentChange, &format!("own-consent:{verb}"))?;
    record.agents = by.cloned().map(Agents::alone).or(record.agents);
    record.tenant = credentials::tables::by_subject(tx.db, owner)?.pop().and_then(|it| it.tenant);
    record.note("subject", Some(owner));
    tx.append(&record)
}

pub(super) fn request_deletion(
    tx: &Transaction<'_>,
    owner: &Did,
    resource: &Resource,
) -> Result<Value, Error> {
    let fact = &tx.framework().owners()?.fact;
    check_not_suspended(tx, owner)?;
    let facts = tx.framework().facts_of(resource, &[&Register::read(tx.db, resource)?.facts])?;
    let dids = people::dids_over_time(tx.db, owner)?;
    let is_theirs = facts.values(fact).any(|it| dids.iter().any(|did| did.as_str() == it));
    if !is_theirs {
        return Err(Error::forbidden(
            format!("the register does not name you as the {fact} of {resource}"),
            "`procura findings` lists what it does. For anything else, ask the operator to open the request.",
        ));
    }
    deletions::open(tx, owner, resource, Some(owner))
}

pub(super) fn show(
    tx: &Transaction<'_>,
    owner: &Did,
    within: Option<&Resource>,
) -> Result<Value, Error> {
    let rules = tx.framework().owners()?;
    people::check_current(tx.db, owner)?;
    let requests = deletions::of_owner(tx, owner)?;
    let latest = deletions::with_receipts(tx, requests.iter().rev().take(MOST_RECEIPTS))?;
    let mut shown = reports::owned::by(tx, owner, within)?;
    shown.extend([
        (
            "withdrawn".into(),
            json!((!rules.consent.is_empty()).then(|| tx.rules.withdrawn_owners.contains(owner))),
        ),
        ("mayAskForDeletion".into(), rules.deletion.is_some().into()),
        ("deletions".into(), latest.into()),
    ]);
    Ok(shown.into())
}

/// A role that has ended takes nothing from its holder here. A key that is suspended may be a thief's.
fn check_not_suspended(tx: &Transaction<'_>, owner: &Did) -> Result<(), Error> {
    people::check_current(tx.db, owner)?;
    let mut roles = credentials::tables::by_subject(tx.db, owner)?;
    roles.retain(|it| it.kind == ROLE && it.is_running(tx.now));
    if people::is_held(tx.db, owner, &[])?
        || !roles.is_empty() && roles.iter().all(|it| it.status == Status::Suspended)
    {
        return Err(Denial::new(Code::Suspended, "this key is suspended here")
            .advising("Have it resumed, or ask the operator.")
            .into());
    }
    Ok(())
}

fn take_allowance(tx: &Transaction<'_>, owner: &Did) -> Result<(), Error> {
    let name = format!("consent {owner}");
    let mut allowances = fetch(tx.db, |flight| {
        Allowances::load(flight, [name.clone()].into_iter(), MOST_RETURNS_A_DAY)
    })?;
    if allowances.take(&name, 0, tx.now).is_none() {
        let why = format!("consent can be given again {MOST_RETURNS_A_DAY} times a day");
        return Err(Error::OverQuota(
            Denial::new(Code::LimitExceeded, why).advising("Try tomorrow."),
        ));
    }
    Ok(tx.db.send(|flight| allowances.store(flight))?)
}
