//! Naming witnesses, and sending them each log's checkpoint. No lock is held while one is asked.

use std::collections::BTreeMap;
use std::time::Duration;

use procura_audit::{Checkpoint, Event};
use procura_policy::Denial;
use procura_resolver::Guard;
use procura_store::Tx;
use procura_vc::text::quoted;
use serde_json::json;

use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::{self, tables::Setting};
use crate::log::alerts::Alert;
use crate::log::witnesses::{Reply, Witness, WitnessState, tables};
use crate::log::{self, tree};
use crate::reports::audit;
use crate::transaction::Transaction;

/// How long a witness that did not cosign is left alone.
const PAUSE: Duration = Duration::from_secs(30);
/// A note may have 100 signatures.
const MOST_WITNESSES: usize = 32;

pub(crate) fn all(db: &Tx<'_>) -> Result<Vec<Witness>, Error> {
    Ok(governance::tables::value_of(db, Setting::Witnesses)?)
}

pub(crate) fn add(tx: &Transaction<'_>, witness: &Witness) -> Result<(), Error> {
    let (mut witnesses, name) = (all(tx.db)?, witness.key.name());
    if !witness.key.is_a_witness() {
        return Err(Denial::malformed("this is a log's key")
            .advising("Give the key that the witness prints.")
            .into());
    }
    Guard::default().allowing(&witness.url)?;
    let is_same =
        |it: &Witness| it.key.name() == name || it.key.public_key() == witness.key.public_key();
    if witnesses.iter().any(is_same) || witnesses.len() >= MOST_WITNESSES {
        return Err(Error::forbidden(
            format!("{name} or its key is a witness already, or {MOST_WITNESSES} others are"),
            "Remove one first.",
        ));
    }
    witnesses.push(witness.clone());
    tx.will("add", format!("the witness {name}"));
    save(tx, &witnesses, "witness:add", witness)
}

pub(crate) fn remove(tx: &Transaction<'_>, name: &str) -> Result<(), Error> {
    let (gone, kept): (Vec<_>, Vec<_>) =
        all(tx.db)?.into_iter().partition(|it| it.key.name() == name);
    let witness = gone.first().ok_or_else(|| {
        Error::NotFound(format!(
            "there is no witness {}; `procura witness list` shows them",
            quoted(name)
        ))
    })?;
    tables::forget(tx.db, name)?;
    tx.will("remove", format!("the witness {name}"));
    save(tx, &kept, "witness:remove", witness)
}

fn save(
    tx: &Transaction<'_>,
    witnesses: &[Witness],
    action: &str,
    changed: &Witness,
) -> Result<(), Error> {
    governance::tables::set(tx.db, Setting::Witnesses, &json!(witnesses))?;
    let mut record = tx.record(Event::Configuration, action)?;
    record.note("witness", Some(&changed.key));
    record.note("alert", Some(Alert::TrustChange));
    tx.append(&record)
}

/// Asks each witness about each log that it has not cosigned as it stands. `at_once` also asks
/// those who have, and those who failed a moment ago. Returns how many cosigned.
pub(crate) fn send(deployment: &Deployment, at_once: bool) -> Result<usize, Error> {
    let mut witnesses = Vec::new();
    for witness in deployment.store.read(all)? {
        witnesses
            .push((deployment.store.read(|db| tables::states(db, witness.key.name()))?, witness));
    }
    if witnesses.is_empty() || deployment.config.offline {
        return Ok(0);
    }
    let (mut cosigned, mut down) = (0, BTreeMap::<&str, String>::new());
    for log in deployment.store.read(log::tables::all_logs)? {
        let size = deployment.store.read(|db| log::tables::size(db, &log))?;
        let is_due = |state: &WitnessState| match &state.fault {
            Some(_) => state.asked.is_none_or(|asked| asked + PAUSE <= deployment.now()),
            None => state.size != size,
        };
        let states = witnesses
            .iter()
            .map(|(states, witness)| (witness, states.get(&log).cloned().unwrap_or_default()));
        let due = Vec::from_iter(states.filter(|(_, state)| at_once || is_due(state)));
        if due.is_empty() {
            continue;
        }
        let tenant = Some(log.as_str()).filter(|it| !it.is_empty());
        let note = audit::checkpoint(deployment, tenant)?;
        let checkpoint = Checkpoint::verify(&note, &deployment.rules()?.document)?;
        let prove = |old: u64| {
            deployment.read(|tx| {
                Ok((
                    tree::of(tx.db, &tx.rules.archive, tenant).consistency(old, checkpoint.size)?,
                    log::tables::size(tx.db, &log)?,
                ))
            })
        };
        // A witness that hangs is waited for once in a round, and beside the others.
        let ask = |witness: &Witness, old| match down.get(witness.key.name()) {
            Some(why) => Ok(Reply::Unreachable(why.clone())),
            None => witness.ask((&note, &checkpoint), old, &prove, deployment.config.limits),
        };
        let replies: Vec<_> = std::thread::scope(|scope| {
            let asking = Vec::from_iter(
                due.iter().map(|(witness, state)| scope.spawn(|| ask(witness, state.size))),
            );
            asking.into_iter().map(|it| it.join().unwrap_or(Ok(Reply::Overtaken))).collect()
        });
        for ((witness, _), reply) in due.iter().zip(replies) {
            let reply = reply?;
            if let Reply::Unreachable(why) = &reply {
                down.insert(witness.key.name(), why.clone());
            }
            cosigned += usize::from(matches!(reply, Reply::Cosigned(_)));
            deployment.write_under(log::lock_name(tenant), |tx| {
                keep(tx, witness, tenant, (&note, &checkpoint), reply)
            })?;
        }
    }
    Ok(cosigned)
}

fn keep(
    tx: &Transaction<'_>,
    witness: &Witness,
    tenant: Option<&str>,
    (note, checkpoint): (&str, &Checkpoint),
    reply: Reply,
) -> Result<(), Error> {
    let (name, log) = (witness.key.name(), tenant.unwrap_or_default());
    let mut state = tables::states(tx.db, name)?.remove(log).unwrap_or_default();
    state.asked = Some(tx.now);
    state.fault = match reply {
        Reply::Cosigned(line) => {
            let mut kept =
                tables::cosigned_at(tx.db, log, checkpoint.size)?.unwrap_or_else(|| note.into());
            if witness.key.cosigned(&kept, checkpoint).is_none() {
                kept += &line;
            }
            let cosigners = all(tx.db)?
                .iter()
                .filter(|it| it.key.cosigned(&kept, checkpoint).is_some())
                .count();
            tables::keep_cosigned(tx.db, log, checkpoint.size, cosigners, &kept)?;
            (state.size, state.has_refused) = (checkpoint.size, false);
            None
        }
        Reply::Refused(why) => {
            if !std::mem::replace(&mut state.has_refused, true) {
                let mut record = tx.record(Event::Warning, "witness:refusal")?;
                record.tenant = tenant.map(String::from);
                record.note("alert", Some(Alert::WitnessRefusal));
                record.note("witness", Some(&witness.key));
                record.note("notice", Some(&why));
                tx.append(&record)?;
                tracing::error!(witness = name, why, "a witness refused a checkpoint");
            }
            Some(format!("refused: {why}"))
        }
        Reply::NotFollowed => Some(format!(
            "it does not follow {}; give it the key from `procura audit key`",
            checkpoint.origin
        )),
        Reply::Unreachable(why) => Some(why),
        Reply::Overtaken => return Ok(()),
    };
    Ok(tables::set_state(tx.db, name, log, &state)?)
}
