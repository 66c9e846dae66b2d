//! Saying where the archive is, and moving each log's finished stretches there.

use procura_audit::Event;
use procura_policy::{Code, Denial};
use procura_vc::{Term, Timestamp};

use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::tables::{self, Setting};
use crate::log::archive::moving::{Mover, Stretch};
use crate::log::archive::objects::Place;
use crate::log::archive::{self, Archived};
use crate::log::{self, tree};
use crate::plan::counted;
use crate::reports::audit;
use crate::transaction::Transaction;

/// Runs `work` on the archive, if there is one.
fn with_mover<T: Default>(
    deployment: &Deployment,
    work: impl FnOnce(&Mover<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    let rules = deployment.rules()?;
    let Ok(place) = rules.archive.place() else { return Ok(T::default()) };
    check_reachable(deployment, place)?;
    work(&Mover { store: &deployment.store, place })
}

fn check_reachable(deployment: &Deployment, place: &Place) -> Result<(), Error> {
    match deployment.config.offline && place.is_remote() {
        true => Err(Denial::new(
            Code::StateUnavailable,
            "the archive is on the network, and this is offline",
        )
        .advising("Leave out `--offline`.")
        .into()),
        false => Ok(()),
    }
}

/// Makes a place ready. If there is an archive already, all of it must have been copied there.
pub(crate) fn prepare(deployment: &Deployment, place: &Place) -> Result<(), Error> {
    check_reachable(deployment, place)?;
    place.prepare()?;
    match (Mover { store: &deployment.store, place }).check()?.damaged.first() {
        Some(fault) => Err(Error::forbidden(
            format!("{} does not hold the archive: {fault}", place.0),
            "Copy all of the archive there first, or leave out `--to`.",
        )),
        None => Ok(()),
    }
}

pub(crate) fn set_place(tx: &Transaction<'_>, place: &Place) -> Result<(), Error> {
    tx.will("set", format!("the archive to {}", place.0));
    if let Ok(earlier) = tx.rules.archive.place() {
        tx.warn(format!("Erasure no longer reaches {}. Delete that copy.", earlier.0));
        archive::tables::purge_afresh(tx.db)?;
    }
    tables::set(tx.db, Setting::Archive, &place.0)?;
    tables::touch_rules(tx.db)?;
    tx.append(&tx.record(Event::Configuration, "archive:place")?)
}

/// The last instant at which a record is `age` old by now.
fn cutoff(now: Timestamp, age: Term) -> Timestamp {
    now - (now + age).since(now)
}

/// Says in the plan what [`run`] would move.
pub(crate) fn plan(tx: &Transaction<'_>, age: Term) -> Result<(), Error> {
    for log in log::tables::all_logs(tx.db)? {
        let (size, first) =
            (log::tables::size(tx.db, &log)?, archive::tables::end_of(tx.db, &log)?);
        let mut end = first;
        while let Some(stretch) = Stretch::read(tx.db, (&log, size), end, cutoff(tx.now, age))? {
            end = stretch.end();
        }
        if end > first {
            let name = if log.is_empty() { "the authority's own log" } else { &log };
            tx.will("archive", format!("{} of {name}", counted((end - first) as usize, "record")));
        }
    }
    Ok(())
}

pub(crate) fn run(deployment: &Deployment, age: Term) -> Result<Archived, Error> {
    deployment.rules()?.archive.place()?;
    with_mover(deployment, |mover| {
        let (mut moved, before) = (Archived::default(), cutoff(deployment.now(), age));
        mover.clear_uploads()?;
        for log in deployment.store.read(log::tables::all_logs)? {
            // With a checkpoint beyond all that is archived, signing the next needs no archive.
            audit::checkpoint(deployment, Some(log.as_str()).filter(|it| !it.is_empty()))?;
            let next = |db: &procura_store::Tx<'_>| {
                Stretch::read(
                    db,
                    (&log, tree::signed_size(db, &log)?),
                    archive::tables::end_of(db, &log)?,
                    before,
                )
            };
            while let Some(stretch) = deployment.store.read(next)? {
                moved.bytes += mover.send(deployment.did.as_str(), &stretch)? as u64;
                (moved.segments, moved.records) =
                    (moved.segments + 1, moved.records + stretch.count());
            }
        }
        mover.purge().map(|_| moved)
    })
}

pub(crate) fn check(deployment: &Deployment) -> Result<Archived, Error> {
    deployment.rules()?.archive.place()?;
    with_mover(deployment, |mover| {
        let strays = mover
            .strays(deployment.did.as_str(), &deployment.store.read(log::tables::all_logs)?)?;
        Ok(Archived { strays, ..mover.check()? })
    })
}

/// Deletes erased evidence from the archive. Returns how many decisions lost theirs there.
pub(crate) fn purge(deployment: &Deployment) -> Result<usize, Error> {
    match deployment.store.read(archive::tables::has_unpurged)? {
        true => with_mover(deployment, |mover| mover.purge()),
        false => Ok(0),
    }
}

/// Deletes what a run that was cut short left there, which may hold evidence too.
pub(crate) fn clear_uploads(deployment: &Deployment) -> Result<(), Error> {
    match deployment.store.read(archive::tables::has_uploads)? {
        true => with_mover(deployment, |mover| mover.clear_uploads()),
        false => Ok(()),
    }
}
