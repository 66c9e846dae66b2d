//! An owner's request for deletion: opening it, hearing from the services, and the receipt.

use std::collections::BTreeSet;

use procura_audit::{Agents, Event};
use procura_policy::Facts;
use procura_policy::{Denial, Resource};
use procura_vc::text::quoted;
use procura_vc::{CREDENTIALS_V2, Did};
use serde::Deserialize;
use serde_json::{Value, json};

use super::administration::limits;
use crate::error::Error;
use crate::governance::LegalHolds;
use crate::obligations::{Answer, Kind, OPERATOR, Obligation, Outcome, tables};
use crate::people;
use crate::resources::{self, Register};
use crate::services::Service;
use crate::transaction::Transaction;

const MOST_OPEN: usize = 200;
const MOST_AT_ONCE: usize = 200;

/// Opens a request, unless the same one is open. `asker` is `None` for the operator.
pub(super) fn open(
    tx: &Transaction<'_>,
    owner: &Did,
    resource: &Resource,
    asker: Option<&Did>,
) -> Result<Value, Error> {
    let framework = tx.framework();
    let (_, term) = framework.deletion().ok_or_else(|| {
        Error::forbidden(
            format!("{} {} has no requests for deletion", framework.name(), framework.version()),
            "Ask the operator to load a version with `request_deletion` under `[owners]`.",
        )
    })?;
    let mut earlier = of_owner(tx, owner)?;
    earlier.retain(|it| it.closed.is_none());
    if let Some(same) = earlier.iter().find(|it| it.resource == *resource) {
        return with_receipt(tx, &LegalHolds::read(tx.db, tx.framework())?, same);
    }
    if earlier.len() >= MOST_OPEN {
        return Err(Error::forbidden(
            format!("{MOST_OPEN} of this owner's requests are open"),
            "Ask for the folder that holds the rest, once some are answered.",
        ));
    }
    if let [first, more @ ..] =
        of_others(tx, resource, &people::dids_over_time(tx.db, owner)?)?.as_slice()
    {
        let more =
            if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
        tx.warn(format!("The register gives {first}{more} to someone else. Services are told to delete only this owner's data."));
    }
    let mut record = tx.record(Event::Configuration, "deletion:open")?;
    record.agents = asker.cloned().map(Agents::alone).or(record.agents);
    tx.place(&mut record, resource)?;
    let services = tx.rules.services.iter().map(|it| &it.service);
    // The receipt has the record's id, and the request's dates.
    record.id = tx.once("a request for deletion", || Ok(record.id.clone()))?;
    let mut request = Obligation::opened_by(
        &mut record,
        Kind::Deletion,
        (owner, resource),
        tx.dated() + *term,
        services,
    );
    request.created = tx.dated();
    tx.plan.borrow_mut().will_for_good(
        "ask",
        format!("for the deletion of what {owner} owns at or beneath {resource}"),
    );
    tx.db.send(|flight| tables::add(flight, std::slice::from_ref(&request)))?;
    tx.append(&record)?;
    with_receipt(tx, &LegalHolds::read(tx.db, tx.framework())?, &request)
}

/// Under every DID that the owner has had, oldest first.
pub(super) fn of_owner(tx: &Transaction<'_>, owner: &Did) -> Result<Vec<Obligation>, Error> {
    let mut all = Vec::new();
    for did in people::dids_over_time(tx.db, owner)? {
        all.extend(tables::deletions_of(tx.db, &did)?);
    }
    all.sort_by_key(|it| it.created);
    Ok(all)
}

/// What a service is still to answer. A request under a legal hold waits until that is released.
pub(crate) fn waiting_for(tx: &Transaction<'_>, service: &Service) -> Result<Value, Error> {
    let (holds, mut items) = (LegalHolds::read(tx.db, tx.framework())?, Vec::new());
    let is_waiting = |it: &Obligation| {
        matches!(it.answers.get(&service.name), Some(None))
            && service.resources.is_in_line_with(&it.resource.clone().into())
            && !is_held(&holds, it)
    };
    for it in tables::open(tx.db)?.into_iter().filter(is_waiting).take(MOST_AT_ONCE) {
        let owner = people::dids_over_time(tx.db, &it.party)?;
        let except = of_others(tx, &it.resource, &owner)?;
        items.push(json!({ "id": it.id, "resource": it.resource, "except": except, "owner": owner, "asked": it.created, "due": it.due }));
    }
    Ok(json!({ "deletions": items }))
}

/// The paths at or beneath the resource that the register gives to someone else.
fn of_others(
    tx: &Transaction<'_>,
    resource: &Resource,
    owner: &BTreeSet<Did>,
) -> Result<Vec<Resource>, Error> {
    let (Ok(rules), mut found) = (tx.framework().owners(), Vec::new()) else {
        return Ok(Vec::new());
    };
    let is_anothers = |facts: Facts| {
        facts.get(&rules.fact).is_some()
            && !facts.values(&rules.fact).any(|it| owner.iter().any(|did| did.as_str() == it))
    };
    if is_anothers(Register::read(tx.db, resource)?.facts) {
        found.push(resource.clone());
    }
    for path in
        resources::tables::page_of_paths(tx.db, Some(resource), resource.as_str(), u32::MAX)?
    {
        if is_anothers(resources::tables::own_facts(tx.db, &path)?) {
            found.push(path);
        }
    }
    Ok(found)
}

/// Takes the answer for one `holder`. The service gives its own, and the operator anyone's.
pub(crate) fn confirm(
    tx: &Transaction<'_>,
    id: &str,
    (holder, by_operator): (Option<&str>, bool),
    outcome: &str,
) -> Result<Value, Error> {
    limits::check_operator(tx, "answer for a service")?;
    let outcome = Outcome::deserialize(json!(outcome)).map_err(|_| {
        Denial::malformed(format!("{} is not deleted, nothing_held or kept", quoted(outcome)))
    })?;
    let (holder, found) = (holder.unwrap_or(OPERATOR), tables::by_id(tx.db, Kind::Deletion, id)?);
    let mut request =
        found.filter(|it| by_operator || it.answers.contains_key(holder)).ok_or_else(|| {
            Error::NotFound(format!(
                "there is no request for deletion {} for you to answer",
                quoted(id)
            ))
        })?;
    let waiting = Vec::from_iter(
        request.answers.iter().filter(|(_, it)| it.is_none()).map(|(name, _)| name.as_str()),
    )
    .join(", ");
    match request.answers.get_mut(holder) {
        Some(slot @ None) => *slot = Some(Answer { outcome, at: tx.now, by_operator }),
        // An answer whose reply was lost may be sent again.
        Some(Some(earlier)) if earlier.outcome == outcome => return Ok(json!({ "id": id })),
        Some(Some(_)) => {
            return Err(Error::forbidden(
                format!("{holder} has answered otherwise already"),
                "An answer stands. The owner can ask again.",
            ));
        }
        None => {
            return Err(Error::forbidden(
                format!(
                    "{} was not asked",
                    if holder == OPERATOR { "the operator".into() } else { quoted(holder) }
                ),
                format!("Name one that is still to answer with `--service`: {waiting}."),
            ));
        }
    }
    if outcome == Outcome::Deleted && is_held(&LegalHolds::read(tx.db, tx.framework())?, &request) {
        tx.warn("A legal hold covers this data. The answer is recorded, since it says what has been done.");
    }
    if request.answers.values().all(Option::is_some) {
        request.closed = Some(tx.now);
    }
    tables::update(tx.db, &request)?;
    tx.plan
        .borrow_mut()
        .will_for_good("answer", format!("the request about {} for {holder}", request.resource));
    let mut record = tx.record(Event::Configuration, "deletion:confirm")?;
    tx.place(&mut record, &request.resource)?;
    record.note("request", Some(&request.id));
    record.note("subject", Some(&request.party));
    record.note("service", Some(holder));
    record.note("reportedBy", Some(if by_operator { OPERATOR } else { holder }));
    record.note("answer", json!(outcome).as_str());
    tx.append(&record).map(|()| json!({ "id": id }))
}

pub(super) fn page(
    tx: &Transaction<'_>,
    after: &str,
    most: u32,
) -> Result<(Vec<Value>, Option<String>), Error> {
    limits::check_operator(tx, "list everyone's requests for deletion")?;
    let page = tables::page(tx.db, Kind::Deletion, after, most)?;
    let shown = with_receipts(tx, page.iter())?;
    Ok((shown, page.get(most as usize - 1).map(|it| it.id.clone())))
}

pub(super) fn is_held(holds: &LegalHolds, request: &Obligation) -> bool {
    holds.on(std::slice::from_ref(&request.party), Some(&request.resource)).is_some()
}

fn describe(tx: &Transaction<'_>, holds: &LegalHolds, it: &Obligation) -> Value {
    let state = match it.closed {
        Some(_) if it.answers.values().flatten().any(|it| it.outcome == Outcome::Kept) => "kept",
        Some(_) => "done",
        None if is_held(holds, it) => "held",
        None if it.due < tx.now => "overdue",
        None => "open",
    };
    let answer = |(service, answer): (&String, &Option<Answer>)| match answer {
        Some(Answer { outcome, at, by_operator }) => {
            json!({ "service": service, "outcome": outcome, "at": at, "byOperator": by_operator })
        }
        None => json!({ "service": service, "outcome": "waiting" }),
    };
    json!({ "request": it.id, "owner": it.party, "resource": it.resource, "state": state, "asked": it.created, "due": it.due, "answers": Vec::from_iter(it.answers.iter().map(answer)) })
}

pub(super) fn with_receipts<'a>(
    tx: &Transaction<'_>,
    requests: impl Iterator<Item = &'a Obligation>,
) -> Result<Vec<Value>, Error> {
    let holds = LegalHolds::read(tx.db, tx.framework())?;
    requests.map(|it| with_receipt(tx, &holds, it)).collect()
}

/// How the request stands, with the authority's signature on that as its `receipt`.
fn with_receipt(
    tx: &Transaction<'_>,
    holds: &LegalHolds,
    request: &Obligation,
) -> Result<Value, Error> {
    let mut shown = describe(tx, holds, request);
    let receipt = json!({
        "@context": [CREDENTIALS_V2, { "@vocab": "https://w3id.org/procura/deletion#" }],
        "type": ["VerifiableCredential", "DeletionReceipt"],
        "issuer": tx.rules.did(),
        "validFrom": tx.dated().to_second(),
        "credentialSubject": shown,
    });
    let receipt = tx.sign(receipt)?;
    shown.as_object_mut().map(|it| it.insert("receipt".into(), receipt));
    Ok(shown)
}
