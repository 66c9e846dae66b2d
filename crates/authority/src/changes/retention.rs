//! How long evidence is kept, the legal holds that keep it longer, and erasing it when its time is up.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use procura_audit::{Entry, Event, Filter};
use procura_policy::{Denial, Resource};
use procura_vc::text::{is_disruptive, quoted};
use procura_vc::{Did, Digest, Term};
use serde_json::{Value, json};

use super::emergencies::check_reason;
use super::emergencies::warn_if_unknown;
use crate::credentials;
use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::owned_by;
use crate::governance::tables::{self, Setting};
use crate::governance::{LegalHold, LegalHolds, Retention};
use crate::log::evidence::tables as evidence;
use crate::log::{self, archive};
use crate::transaction::Transaction;

/// How many records one transaction of a sweep takes.
const STRIDE: usize = 1024;

fn check_may_manage(tx: &Transaction<'_>) -> Result<(), Error> {
    let Some(admin) = tx.admin() else { return Ok(()) };
    let action =
        tx.framework().retention_action().filter(|it| tx.framework().approval(it).is_none());
    match admin.tenant().is_none() && action.is_some_and(|it| admin.holds(&tx.rules.verifier, it)) {
        true => Ok(()),
        false => Err(Error::forbidden(
            format!("this {} role may not manage retention", admin.root().role),
            "Ask the operator.",
        )),
    }
}

/// Calls and tokens that are under way are decided again from their evidence.
pub(crate) fn warn_if_short(tx: &Transaction<'_>, term: Term) {
    if tx.now + term < tx.now + Duration::from_secs(86_400) {
        tx.warn(format!("A permit, a token or a call that is older than {term} may now be refused. A day is enough for all of them."));
    }
}

pub(super) fn set_period(
    tx: &Transaction<'_>,
    tenant: Option<&str>,
    term: Option<Term>,
) -> Result<Value, Error> {
    check_may_manage(tx)?;
    let root = tenant.map(|it| tx.framework().root_of(it)).transpose()?;
    root.map(|it| warn_if_unknown(tx, &it)).transpose()?;
    let (mut retention, log) = (Retention::read(tx.db)?, tenant.unwrap_or_default());
    let place = tenant.map(|it| format!(" in {it}")).unwrap_or_default();
    match term {
        Some(term) => {
            retention.periods.insert(log.into(), term);
            tx.plan.borrow_mut().will_for_good(
                "erase",
                format!("all evidence{place} that is older than {term}, now and from now on"),
            );
            warn_if_short(tx, term);
        }
        None => {
            retention.periods.remove(log);
            tx.will("clear", format!("the retention period{place}"));
        }
    }
    tables::set(tx.db, Setting::Retention, &json!(retention))?;
    let mut record = tx.record(Event::Configuration, "retention:set")?;
    record.tenant = tenant.map(String::from);
    record.note("term", term);
    tx.append(&record).map(|()| json!({ "tenant": tenant, "term": term }))
}

pub(super) fn place_hold(
    tx: &Transaction<'_>,
    name: &str,
    (subject, resource): (Option<&Did>, Option<&Resource>),
    reason: &str,
) -> Result<Value, Error> {
    check_may_manage(tx)?;
    check_reason(reason)?;
    if !(1..=64).contains(&name.len()) || name.contains(is_disruptive) {
        return Err(Denial::malformed("a hold's name is one line of 1 to 64 bytes").into());
    }
    let hold = LegalHold {
        subject: subject.cloned(),
        resource: resource.cloned(),
        owned: subject
            .map(|it| owned_by(tx.db, tx.framework(), it, u32::MAX))
            .transpose()?
            .unwrap_or_default(),
        reason: reason.into(),
        placed: tx.now,
    };
    resource.map(|it| warn_if_unknown(tx, it)).transpose()?;
    if let Some(did) = subject
        && hold.owned.is_empty()
        && credentials::tables::by_subject(tx.db, did)?.is_empty()
    {
        tx.warn(format!("{did} holds and owns nothing here. Check the DID."));
    }
    let mut retention = Retention::read(tx.db)?;
    if retention.holds.insert(name.into(), hold).is_some() {
        return Err(Error::forbidden(
            format!("a legal hold {} stands already", quoted(name)),
            "Give this one another name.",
        ));
    }
    tables::set(tx.db, Setting::Retention, &json!(retention))?;
    tx.will("place", format!("the legal hold {name}"));
    let mut record = tx.record(Event::Configuration, "legal-hold:place")?;
    record.note("hold", Some(name));
    record.note("subject", subject);
    record.note("path", resource);
    record.note("reasonDigest", Some(Digest::of(reason)));
    tx.append(&record).map(|()| json!({ "name": name }))
}

pub(super) fn release_hold(tx: &Transaction<'_>, name: &str) -> Result<Value, Error> {
    check_may_manage(tx)?;
    let mut retention = Retention::read(tx.db)?;
    retention.holds.remove(name).ok_or_else(|| {
        Error::NotFound(format!(
            "there is no legal hold {}; `procura retention show` lists each",
            quoted(name)
        ))
    })?;
    tables::set(tx.db, Setting::Retention, &json!(retention))?;
    evidence::sweep_afresh(tx.db)?;
    tx.plan.borrow_mut().will_for_good(
        "release",
        format!("the legal hold {name}, so that what it kept can be erased"),
    );
    let mut record = tx.record(Event::Configuration, "legal-hold:release")?;
    record.note("hold", Some(name));
    tx.append(&record).map(|()| json!({ "name": name }))
}

pub(super) fn show(tx: &Transaction<'_>) -> Result<Value, Error> {
    check_may_manage(tx)?;
    Ok(json!(Retention::read(tx.db)?))
}

/// Fails if erasing these DIDs would take anything that a hold keeps.
pub(super) fn check_not_held(tx: &Transaction<'_>, dids: &BTreeSet<Did>) -> Result<(), Error> {
    let holds = LegalHolds::read(tx.db, tx.framework())?;
    for did in dids.iter().filter(|_| !holds.is_empty()) {
        let mut entries = tx.rules.archive.with_evidence_of(tx.db, did)?;
        for line in evidence::records_with_evidence_of(tx.db, did)? {
            entries.push(Entry::read(&line)?);
        }
        let of_evidence = entries.iter().find_map(|it| holds.on(&it.agents, it.resource.as_ref()));
        if let Some(name) = holds.on(std::slice::from_ref(did), None).or(of_evidence) {
            return Err(Error::forbidden(
                format!("the legal hold {} keeps what this would erase", quoted(name)),
                "Erase once it is released, with `procura retention release`.",
            ));
        }
    }
    Ok(())
}

/// One stride of a log.
struct Due {
    retention: Retention,
    from: i64,
    to: i64,
    /// The records in it whose evidence is to go.
    positions: Vec<u64>,
}

/// Erases the evidence that is past its period and under no hold. Returns how many decisions lost
/// theirs in the database. A purge of the archive must follow.
pub(crate) fn sweep(deployment: &Deployment) -> Result<usize, Error> {
    if deployment.store.read(Retention::read)?.periods.is_empty() {
        return Ok(0);
    }
    let (mut erased, mut failure) = (0, None);
    for log in deployment.store.read(log::tables::all_logs)? {
        loop {
            match deployment.read(|tx| next_due(tx, &log)) {
                Ok(Some(due)) => erased += deployment.change(&[], |tx| erase(tx, &log, &due))?,
                Ok(None) => break,
                // A damaged segment in one log must not keep the evidence of the others.
                Err(fault) => break failure = failure.or(Some(fault)),
            }
        }
    }
    failure.map_or(Ok(erased), Err)
}

fn next_due<'a>(tx: &Transaction<'a>, log: &'a str) -> Result<Option<Due>, Error> {
    let (retention, holds, from) = (
        Retention::read(tx.db)?,
        LegalHolds::read(tx.db, tx.framework())?,
        evidence::swept_to(tx.db, log)?,
    );
    let Some(term) = retention.period_of(log) else { return Ok(None) };
    let (mut due, everything) = (
        Due { retention, from, to: from, positions: Vec::new() },
        (&Filter::default(), &BTreeSet::new()),
    );
    'stride: while due.to - from < STRIDE as i64 {
        let batch = tx.reader(Some(log)).candidates(everything, due.to - 1)?;
        if batch.is_empty() {
            break;
        }
        for (position, line) in batch {
            let entry = Entry::read(&line).map_err(Error::damaged)?;
            if entry.at + term > tx.now {
                break 'stride;
            }
            due.to = position + 1;
            if !entry.used("Evidence").is_empty()
                && holds.on(&entry.agents, entry.resource.as_ref()).is_none()
            {
                due.positions.push(entry.position);
            }
        }
    }
    Ok((due.to > from).then_some(due))
}

fn erase(tx: &Transaction<'_>, log: &str, due: &Due) -> Result<usize, Error> {
    // A hold may have been placed since the records were read. The next stride sees it.
    if Retention::read(tx.db)? != due.retention || evidence::swept_to(tx.db, log)? != due.from {
        return Ok(0);
    }
    let (noted, mut erased) = (archive::erase_positions(tx.db, log, &due.positions)?, 0);
    for run in due.positions.chunk_by(|a, b| a + 1 == *b) {
        let Some((first, last)) = run.first().zip(run.last()) else { continue };
        erased += evidence::remove_within(tx.db, log, *first, last + 1)?;
    }
    evidence::set_swept_to(tx.db, log, due.to)?;
    if noted + erased > 0 {
        let mut record = tx.record(Event::Configuration, "evidence:expire")?;
        record.tenant = Some(log.to_owned()).filter(|it| !it.is_empty());
        tx.append(&record)?;
    }
    Ok(erased)
}

/// Deletes the copies of credentials that no evidence names any more. They hold people's attributes.
pub(crate) fn drop_unnamed_credentials(deployment: &Deployment) -> Result<(), Error> {
    // All the evidence is read under no lock. Under the lock, only what has come since is.
    let (chains, parties, sizes) = deployment.store.read(|db| {
        let size = |log: String| Ok((log.clone(), log::tables::size(db, &log)?));
        let sizes: BTreeMap<_, _> =
            log::tables::all_logs(db)?.into_iter().map(size).collect::<Result<_, Error>>()?;
        Ok::<_, Error>((
            evidence::unnamed_chains(db)?,
            evidence::parties_without_a_chain(db)?,
            sizes,
        ))
    })?;
    deployment.store.write(|db| {
        let mut named = BTreeSet::new();
        for log in log::tables::all_logs(db)? {
            named.extend(evidence::chains_named_from(
                db,
                &log,
                sizes.get(&log).copied().unwrap_or(0),
            )?);
        }
        chains
            .iter()
            .filter(|it| !named.contains(*it))
            .try_for_each(|it| evidence::remove_chain(db, it))?;
        let still_named: BTreeSet<&str> =
            parties.iter().flat_map(|it| it.split_whitespace()).collect();
        for (digest, holders) in evidence::unnamed_credentials(db)? {
            if !holders.split_whitespace().all(|did| still_named.contains(did)) {
                evidence::remove_document(db, &digest)?;
            }
        }
        Ok(())
    })
}
