//! Motions that wait at an authority for their signers, so that no file is passed round.

use procura_policy::{Denial, Motion, Operation};
use procura_vc::json;
use procura_vc::text::quoted;
use serde_json::{Value, json};

use crate::desk::text_in;
use crate::failure::{Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

fn ask(session: &Session, operation: &Operation, motion: Option<Motion>) -> Outcome<Value> {
    let client = session.client(None)?.with_motion(motion);
    Ok(client.request(operation, None, session.signer()?, session.now())?)
}

fn all(session: &Session) -> Outcome<Vec<Value>> {
    Ok(json::one_or_many(ask(session, &Operation::ListMotions {}, None)?.get("items")).to_vec())
}

/// The start of a motion's UUID, which is enough to name it.
pub(super) fn short_id(item: &Value) -> String {
    text_in(item, "id").trim_start_matches("urn:uuid:").chars().take(8).collect()
}

pub(super) fn motion_in(item: &Value) -> Outcome<Motion> {
    Ok(Motion::read(Denial::read_member(item, "motion")?)?)
}

/// The one waiting motion with this id, or with a UUID that starts so.
pub(super) fn find(session: &Session, id: &str) -> Outcome<Motion> {
    let mut found = all(session)?;
    found.retain(|it| {
        let whole = text_in(it, "id");
        whole == id || id.len() >= 8 && whole.trim_start_matches("urn:uuid:").starts_with(id)
    });
    match found.as_slice() {
        [one] => motion_in(one),
        [] => Err(Failure::NotFound(format!(
            "{} is neither a file nor a motion that waits for you; `procura motion list` shows each id",
            quoted(id)
        ))),
        _ => {
            Err(Failure::usage(format!("{} names several motions; give the whole id", quoted(id))))
        }
    }
}

/// Sends a motion, or its new signatures. Returns how it stands.
pub(super) fn send(session: &Session, motion: Motion) -> Outcome<Value> {
    session.request(
        &session.client(None)?.with_motion(Some(motion)),
        &Operation::SendMotion {},
        None,
    )
}

pub(super) fn progress(item: &Value) -> String {
    let signed = json::one_or_many(item.get("signers")).len();
    match item.get("isCarried") {
        Some(Value::Bool(true)) => format!("{signed} signed, which is enough"),
        _ => format!("{signed} of {} signed", item.get("needed").unwrap_or(&Value::Null)),
    }
}

pub(super) fn list(session: &Session) -> Outcome {
    let all = all(session)?;
    if all.is_empty() {
        note("No motion waits for you.");
    }
    session.show(json!(all), || {
        let mut rows = vec![["ID", "MOTION", "SIGNATURES", "UNTIL"].map(String::from).to_vec()];
        for item in &all {
            let Motion { proposal, validity, .. } = motion_in(item)?;
            let until = validity.until.map(|it| it.to_string()).unwrap_or_default();
            let what = format!("{} on {}", proposal.action, proposal.resource);
            rows.push(vec![short_id(item), what, progress(item), until]);
        }
        if all.is_empty() { Ok(()) } else { output::table(&rows) }
    })
}

pub(super) fn withdraw(session: &Session, id: &str) -> Outcome {
    let withdraw = Operation::WithdrawMotion { id: find(session, id)?.id };
    session.done(
        session.request(&session.client(None)?, &withdraw, None)?,
        "The motion no longer waits. A copy that someone has saved still counts until it lapses.",
    )
}
