//! Believing outside issuers, and ceasing to.

use procura_policy::{Resource, TrustedIssuer};
use procura_vc::Did;
use serde_json::json;

use super::{council, motions};
use crate::error::Error;
use crate::governance::tables;
use crate::people;
use crate::transaction::Transaction;

pub(crate) fn add(tx: &Transaction<'_>, entry: &TrustedIssuer) -> Result<(), Error> {
    let (trust, change) = (tx.rules.verifier.trust(), json!(entry));
    trust.check_entry(entry, tx.framework())?;
    people::check_recipient(tx.db, &entry.did)?;
    if trust.issuers().contains(entry) {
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
        tables::remove_issuer(tx.db, &replaced)?;
    }
    tables::add_issuer(tx.db, entry)?;
    tx.change_rules("trust:add", place(tx, entry).as_ref(), &change)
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
        council::guard_derecognition(tx, entry)?;
        if let Some(action) =
            tx.framework().role(&entry.role).ok().and_then(|it| it.revoke_needs.as_ref())
        {
            motions::approvers_approve(tx, action, motions::holding(&entry.role, did)?, b"")?;
        }
        tables::remove_issuer(tx.db, entry)?;
        tx.change_rules("trust:remove", place(tx, entry).as_ref(), &json!(entry))?;
    }
    Ok(entries)
}

/// Puts the record in the log of the tenant that the entry is for.
fn place(tx: &Transaction<'_>, entry: &TrustedIssuer) -> Option<Resource> {
    tx.framework().root_of(entry.tenant.as_ref()?).ok()
}
