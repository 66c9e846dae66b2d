//! The requests that wait for a person, each with what that person knows of its agent.

use std::time::Duration;

use procura_vc::Did;
use procura_vc::status::Status;
use serde::Serialize;
use serde_json::{Value, json};

use crate::credentials::{self, DELEGATION};
use crate::error::Error;
use crate::inbox::requests::{self, AgentRequest, State, tables};
use crate::people::{self, labels};
use crate::transaction::Transaction;

/// No request waits longer than this.
const LONGEST_WAIT: Duration = Duration::from_secs(86_400);

/// How an agent stands with a person.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Acquaintance {
    /// It has never had a delegation from them.
    New,
    Known,
    /// The last delegation that it had from them was revoked or is suspended.
    Stopped,
}

pub(crate) fn acquaintance(
    tx: &Transaction<'_>,
    person: &Did,
    agent: &Did,
) -> Result<Acquaintance, Error> {
    let dids = people::dids_over_time(tx.db, person)?;
    let mut held = credentials::tables::by_subject(tx.db, agent)?;
    held.retain(|it| it.kind == DELEGATION && dids.contains(&it.issuer));
    Ok(match held.last() {
        None => Acquaintance::New,
        Some(last) if last.status == Status::Good => Acquaintance::Known,
        Some(_) => Acquaintance::Stopped,
    })
}

/// Oldest first. A use under a delegation that has ended since is left out.
pub(crate) fn waiting_for(tx: &Transaction<'_>, person: &Did) -> Result<Vec<Value>, Error> {
    let (names, mut items) = (labels::tables::given_by(tx.db, person)?, Vec::new());
    for request in tables::put_to(tx.db, person, tx.now - LONGEST_WAIT)? {
        if request.state_at(tx.now) != State::Open || has_ended(tx, &request)? {
            continue;
        }
        let AgentRequest { id, agent, created, lapses, asked, delegation, .. } = &request;
        let name_of =
            |did: &Did| names.iter().find(|(named, _)| named == did).map(|(_, name)| name);
        let link = delegation.map(|it| credentials::tables::by_digest(tx.db, it)).transpose()?;
        let through = link.flatten().map(|it| it.subject).filter(|it| it != agent);
        let known = match delegation {
            Some(_) => Acquaintance::Known,
            None => acquaintance(tx, person, agent)?,
        };
        items.push(json!({
            "id": id,
            "code": requests::code_of(id),
            "agent": agent,
            "name": name_of(agent),
            "through": through.map(|it| json!({ "name": name_of(&it), "agent": it })),
            "acquaintance": known,
            "created": created,
            "lapses": lapses,
            "asked": asked,
        }));
    }
    Ok(items)
}

/// Whether no yes could help any more. A suspension of the person leaves a request for a delegation open.
pub(crate) fn has_ended(tx: &Transaction<'_>, request: &AgentRequest) -> Result<bool, Error> {
    let Some(digest) = request.delegation else {
        let held = credentials::tables::by_subject(tx.db, &request.person)?;
        return Ok(held
            .iter()
            .all(|it| it.status == Status::Revoked || it.valid_until < Some(tx.now)));
    };
    match credentials::tables::by_digest(tx.db, digest)? {
        Some(link) => Ok(tx.fault_of(&link)?.is_some()),
        None => people::is_barred(tx.db, &request.agent, &[&request.person]),
    }
}
