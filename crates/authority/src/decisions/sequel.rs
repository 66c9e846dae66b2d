//! What follows a service's allowed request: a later message of the same call, and how it ended.

use std::time::Duration;

use procura_audit::{Agents, Entry, Event};
use procura_policy::{Code, Denial, Request};
use procura_vc::Digest;
use procura_verifier::{Presentation, State};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::deployment::Deployment;
use crate::error::Error;
use crate::loading::fetch;
use crate::log::{self, evidence};
use crate::services::{Challenges, Service};

/// How long after its decision a call can go on, or be said to have ended.
const LONGEST_CALL: Duration = Duration::from_secs(86_400);

/// An allowed decision, with what it rested on.
struct Earlier {
    entry: Entry,
    presentation: Presentation,
    state: Option<State>,
}

fn no_such_decision() -> Denial {
    Denial::new(Code::Stale, "this service was allowed no such request within the last day")
        .advising("Name the `record` of an allowed answer, or make the call afresh.")
}

fn recall(deployment: &Deployment, id: &str, service: &Service) -> Result<Option<Earlier>, Error> {
    if !id.bytes().all(|it| it.is_ascii_graphic()) {
        return Ok(None);
    }
    let line = deployment.store.read(|db| log::tables::line_with_id(db, id))?;
    let entry = line.map(|it| Entry::read(&it)).transpose()?.filter(|it| {
        ["act", "continuation"].contains(&it.text("mode"))
            && it.text("outcome") != "DENIED"
            && it.text("service") == service.name
            && deployment.now() <= it.at + LONGEST_CALL
    });
    let Some((entry, recalled)) =
        entry.zip(evidence::recall(&deployment.store, &[id])?.pop().flatten())
    else {
        return Ok(None);
    };
    Ok(Some(Earlier {
        entry,
        presentation: recalled.presentation()?,
        state: recalled.dossier.state,
    }))
}

/// The state on which the earlier request was allowed, if `later` is that request again under the
/// same chain. Only its body may differ.
pub(super) fn state_before(
    deployment: &Deployment,
    (id, service): (&str, &Service),
    later: &Presentation,
) -> Result<Result<Option<State>, Denial>, Error> {
    let Some(earlier) = recall(deployment, id, service)? else {
        return Ok(Err(no_such_decision()));
    };
    let essence = |it: &Presentation| {
        let mut request: Request = it.claimed_request().clone();
        request.body_digest = None;
        (it.claimed_chain().leaf().digest(), request)
    };
    Ok(match essence(&earlier.presentation) == essence(later) {
        true => Ok(earlier.state),
        false => {
            Err(Denial::new(Code::RequestMismatch, "this is not the request that it continues"))
        }
    })
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Report {
    record: String,
    ending: Ending,
    result_digest: Option<Digest>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Ending {
    Result,
    Error,
    Cancelled,
    InputRequired,
}

/// Records, once, what the service says came of an allowed request.
pub(crate) fn record_completion(
    deployment: &Deployment,
    report: &Report,
    service: &Service,
) -> Result<Value, Error> {
    let Earlier { entry, presentation, .. } =
        recall(deployment, &report.record, service)?.ok_or_else(no_such_decision)?;
    let tenant = Some(entry.text("tenant")).filter(|it| !it.is_empty());
    let action = match report.ending {
        Ending::Result => "call:result",
        Ending::Error => "call:error",
        Ending::Cancelled => "call:cancelled",
        Ending::InputRequired => "call:input-required",
    };
    deployment.write_under(log::lock_name(tenant), |tx| {
        let once = Digest::of(format!("completion {}", entry.id));
        let mut spent = fetch(tx.db, |flight| Challenges::load(flight, [once].into_iter()))?;
        if !spent.spend(once, entry.at + LONGEST_CALL) {
            let denial = Denial::new(Code::Replayed, "how this call ended is on record already");
            return Err(denial.advising("Report it once.").into());
        }
        tx.db.send(|flight| spent.store(flight))?;
        let mut record = tx.record(Event::Completion, action)?;
        (record.tenant, record.resource) = (tenant.map(String::from), entry.resource.clone());
        record.agents = Some(Agents::of(presentation.claimed_chain()));
        record.note("decision", Some(&entry.id));
        record.note("resultDigest", report.result_digest);
        record.note("reportedBy", Some(&service.name));
        tx.append(&record)?;
        Ok(json!({ "record": record.id }))
    })
}
