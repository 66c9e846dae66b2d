//! Believing outside issuers, and ceasing to.

use std::collections::BTreeSet;

use procura_policy::framework::COUNCIL;
use procura_policy::{Resource, Trust, TrustedIssuer};
use procura_vc::Did;
use serde_json::json;

use super::{council, motions, sponsors};
use crate::error::Error;
use crate::governance::tables;
use crate::plan::counted;
use crate::transaction::Transaction;
use crate::{credentials, people};

pub(crate) fn add(tx: &Transaction<'_>, entry: &TrustedIssuer) -> Result<(), Error> {
    let (trust, change) = (tx.rules.verifier.trust(), json!(entry));
    trust.check_entry(entry, tx.framework())?;
    people::check_recipient(tx.db, &entry.did)?;
    if people::tables::readmit(tx.db, &entry.did)? {
        tx.will("readmit", format!("{}, which was offboarded", entry.did));
        tx.append(&tx.record_change("trust:add", place(tx, entry).as_ref(), &change)?)?;
    }
    let is_alike = |it: &&TrustedIssuer| {
        (&it.did, &it.role, &it.tenant) == (&entry.did, &entry.role, &entry.tenant)
    };
    let is_community = tx.framework().consent().is_some_and(|rules| rules.role == entry.role);
    let others = trust.issuers().iter().filter(is_alike).filter(|it| *it != entry && !is_community);
    let (wider, beside): (Vec<_>, Vec<_>) = others.partition(|it| covers(it, entry));
    if trust.issuers().contains(entry) && wider.is_empty() {
        return Ok(());
    }
    // Trusting an issuer of a role is a way of giving that role.
    if let Some(action) = &tx.framework().role(&entry.role)?.issue_needs {
        motions::approvers_approve(
            tx,
            action,
            motions::holding(&entry.role, &entry.did)?,
            change.to_string().as_bytes(),
        )?;
    }
    if let Some(replaced) = council::recognize(tx, entry)? {
        end(tx, &replaced)?;
    }
    // Beside a wider entry the new one would change nothing, so it is meant in its place.
    for earlier in wider {
        guard_removal(tx, earlier)?;
        end(tx, earlier)?;
        tx.warn(format!("This replaces a wider entry: {}.", in_words(earlier)));
    }
    for other in beside.iter().filter(|it| !covers(entry, it)) {
        tx.warn(format!("Another entry stays in force: {}.", in_words(other)));
    }
    tables::remove_issuer(tx.db, entry)?;
    tables::add_issuer(tx.db, entry)?;
    tx.will("trust", in_words(entry));
    record(tx, "trust:add", entry)?;
    warn_of_untrusted(tx)?;
    sponsors::follow_all(tx)
}

/// Whether every credential within the bounds of `inner` is within those of `outer`.
fn covers(outer: &TrustedIssuer, inner: &TrustedIssuer) -> bool {
    outer
        .attributes
        .iter()
        .all(|(name, allowed)| inner.attributes.get(name).is_some_and(|it| it.is_subset(allowed)))
}

fn in_words(entry: &TrustedIssuer) -> String {
    let tenant = entry.tenant.as_ref().map(|it| format!(" in {it}")).unwrap_or_default();
    let bounds = entry.attributes.only(|name| name != COUNCIL);
    let bounds = if bounds.is_empty() { "any attributes".into() } else { bounds.to_string() };
    format!("{} for the role {}{tenant}, with {bounds}", entry.did, entry.role)
}

/// Returns the entries that were removed.
pub(crate) fn remove(
    tx: &Transaction<'_>,
    did: &Did,
    role: Option<&str>,
    tenant: Option<&str>,
) -> Result<Vec<TrustedIssuer>, Error> {
    let mut entries = tx.rules.verifier.trust().issuers().to_vec();
    entries.retain(|it| it.did == *did && role.is_none_or(|role| it.role == role));
    entries.retain(|it| tenant.is_none() || it.tenant.as_deref() == tenant);
    if entries.is_empty() {
        return Err(Error::NotFound(format!(
            "{did} is not trusted for that; `procura trust list` shows who is"
        )));
    }
    for entry in &entries {
        guard_removal(tx, entry)?;
        end(tx, entry)?;
    }
    warn_of_untrusted(tx)?;
    sponsors::follow_all(tx).map(|()| entries)
}

fn guard_removal(tx: &Transaction<'_>, entry: &TrustedIssuer) -> Result<(), Error> {
    council::guard_derecognition(tx, entry)?;
    match tx.framework().role(&entry.role).ok().and_then(|it| it.revoke_needs.as_ref()) {
        Some(action) => {
            motions::approvers_approve(tx, action, motions::holding(&entry.role, &entry.did)?, b"")
        }
        None => Ok(()),
    }
}

fn end(tx: &Transaction<'_>, entry: &TrustedIssuer) -> Result<(), Error> {
    if !tables::remove_issuer(tx.db, entry)? {
        return Ok(());
    }
    tx.will("distrust", in_words(entry));
    record(tx, "trust:remove", entry)
}

/// Counts the roles that were in force before this change, and are not after it.
fn warn_of_untrusted(tx: &Transaction<'_>) -> Result<(), Error> {
    let entries = tables::issuers(tx.db)?;
    let ended = tx.rules.verifier.trust().issuers().iter().filter(|it| !entries.contains(it));
    let roles: BTreeSet<_> = ended.map(|entry| &entry.role).collect();
    let (trust, mut count) =
        (entries.iter().cloned().fold(Trust::new(tx.rules.did().clone()), Trust::with), 0);
    for role in roles {
        for issued in credentials::tables::roles_named(tx.db, role)? {
            count += usize::from(
                issued
                    .in_force(tx.as_of())?
                    .is_some_and(|root| trust.check(&root, tx.framework()).is_err()),
            );
        }
    }
    if count > 0 {
        tx.warn(format!(
            "This ends {} in force, and all that was delegated beneath.",
            counted(count, "role")
        ));
    }
    Ok(())
}

pub(super) fn record(
    tx: &Transaction<'_>,
    action: &str,
    entry: &TrustedIssuer,
) -> Result<(), Error> {
    tables::touch_rules(tx.db)?;
    let mut record = tx.record_change(action, place(tx, entry).as_ref(), &json!(entry))?;
    // A community sees each change to its own recognition.
    if let Some(rules) =
        tx.framework().consent().filter(|it| it.role == entry.role && entry.tenant.is_none())
        && let Some(territory) = entry.attributes.one(&rules.fact)
    {
        tx.place(&mut record, &rules.resource_of(territory)?)?;
    }
    record.note("subject", Some(&entry.did));
    record.note("issuedRole", Some(&entry.role));
    tx.append(&record)
}

/// Puts the record in the log of the tenant that the entry is for.
fn place(tx: &Transaction<'_>, entry: &TrustedIssuer) -> Option<Resource> {
    tx.framework().root_of(entry.tenant.as_ref()?).ok()
}
