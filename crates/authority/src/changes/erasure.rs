//! Erasing what is kept about a party beside the log, under every DID that it has had. Records are
//! not touched.

use std::collections::BTreeSet;

use procura_audit::Event;
use procura_store::{Store, Tx};
use procura_vc::Did;
use serde_json::Value;

use super::slips;
use super::{retention, subscriptions};
use crate::credentials::{self, Issued, ROLE};
use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::tables::Setting;
use crate::plan::counted;
use crate::transaction::Transaction;
use crate::{consent, governance, log, people, services};

/// Returns how many decisions lost their evidence.
pub(crate) fn erase(tx: &Transaction<'_>, party: &Did) -> Result<usize, Error> {
    let (mut erased, mut roles) = (0, 0);
    let dids = people::dids_over_time(tx.db, party)?;
    retention::check_not_held(tx, &dids)?;
    for did in &dids {
        warn_of_invitations(tx, did)?;
        erased += erase_traces(tx.db, did)?;
        log::archive::erase_party(tx.db, did)?;
        subscriptions::end_all(tx, did)?;
        log::evidence::tables::note_erasure(tx.db, did)?;
        for issued in
            credentials::tables::by_subject(tx.db, did)?.into_iter().filter(|it| it.kind == ROLE)
        {
            if issued.is_running(tx.now) {
                tx.warn(format!(
                    "The {} is still in force, so it keeps its attributes. Revoke it, and erase again.",
                    issued.in_words()
                ));
                continue;
            }
            // The council's rules read which territory a sovereign spoke for.
            let kept = tx
                .framework()
                .consent()
                .filter(|it| it.role == issued.role)
                .map(|it| it.fact.as_str());
            roles += usize::from(erase_attributes(tx.db, issued, kept)?);
        }
    }
    if erased == 0 && dids.len() == 1 && !credentials::tables::knows(tx.db, party)? {
        slips::check_unseen(tx, party, None)?;
    }
    let what = format!(
        "the evidence of {}, any names, and the attributes of {}",
        counted(erased, "decision"),
        counted(roles, "role")
    );
    if tx.rules.archive.place().is_ok() {
        tx.plan.borrow_mut().will_for_good("erase", "their evidence in the archive");
    }
    tx.plan
        .borrow_mut()
        .will_for_good("erase", format!("{what}, under {}", counted(dids.len(), "DID")));

    let mut record = tx.record(Event::Configuration, "evidence:erase")?;
    record.note("subject", Some(party));
    record.note("count", Some(erased));
    tx.append(&record).map(|()| erased)
}

/// An invitation that nobody has answered has no DID, and may be a namesake's.
fn warn_of_invitations(tx: &Transaction<'_>, did: &Did) -> Result<(), Error> {
    for held in credentials::tables::by_subject(tx.db, did)? {
        let Some(name) = people::labels::of(tx.db, did, held.tenant.as_deref(), None)? else {
            continue;
        };
        for other in
            people::invitations::tables::pending_for(tx.db, &procura_policy::Label::new(&name)?)?
        {
            tx.warn(format!("An unused invitation has the same name. If it is theirs, run `procura invite cancel {}`.", other.id));
        }
    }
    Ok(())
}

/// Clears what [`erase`] deleted out of the database's files, and out of the SQLite file that a
/// move left in the home. Returns what could not be cleared.
pub(crate) fn scrub(deployment: &Deployment, party: &Did) -> Result<Vec<String>, Error> {
    let file = deployment.home.join("authority.db");
    if deployment.config.database.is_some() && file.exists() {
        let dids = deployment.store.read(|db| people::dids_over_time(db, party))?;
        erase_in_copy(&Store::open(&file)?, &dids)?;
    }
    let left = deployment.store.scrub_tables()?.into_iter();
    Ok(left
        .map(|table| format!("Deleted rows may remain in the files of the table `{table}`, which is too large or too busy to rewrite now. Run `VACUUM FULL {table}` when decisions can wait."))
        .collect())
}

/// Nothing is decided from a copy that has moved, so even a running role loses its attributes there.
fn erase_in_copy(copy: &Store, dids: &BTreeSet<Did>) -> Result<(), Error> {
    copy.write(|db| {
        if governance::tables::setting(db, Setting::Moved)?.is_none() {
            return Ok(());
        }
        for did in dids {
            erase_traces(db, did)?;
            for issued in
                credentials::tables::by_subject(db, did)?.into_iter().filter(|it| it.kind == ROLE)
            {
                erase_attributes(db, issued, None)?;
            }
        }
        Ok::<_, Error>(())
    })?;
    Ok(copy.scrub()?)
}

/// All but the roles themselves. Returns how many decisions lost their evidence.
fn erase_traces(db: &Tx<'_>, did: &Did) -> Result<usize, Error> {
    people::labels::tables::erase(db, did)?;
    people::invitations::tables::erase(db, did)?;
    people::key_copies::tables::erase(db, did)?;
    crate::inbox::erase(db, did)?;
    crate::exchanges::tables::erase(db, did)?;
    services::tables::erase_sessions(db, did)?;
    consent::tables::erase_requests(db, did)?;
    credentials::tables::erase_reasons(db, did)?;
    log::evidence::tables::erase_motions_about(db, did)?;
    Ok(log::evidence::tables::erase_evidence(db, did)?)
}

/// Returns whether the role had any to erase.
fn erase_attributes(db: &Tx<'_>, issued: Issued, kept: Option<&str>) -> Result<bool, Error> {
    let mut body = issued.credential.clone();
    if let Some(subject) = body.get_mut("credentialSubject").and_then(Value::as_object_mut) {
        let attributes = subject.remove("attributes").unwrap_or_default();
        if let Some((name, value)) = kept.and_then(|name| Some((name, attributes.get(name)?))) {
            subject.insert("attributes".into(), Value::from_iter([(name, value.clone())]));
        }
    }
    let had_any = body != issued.credential;
    body.as_object_mut().map(|members| members.remove("proof"));
    credentials::tables::set_body(db, issued.digest, &body)?;
    Ok(had_any)
}
