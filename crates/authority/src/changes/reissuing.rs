//! Signing roles again after the authority has dropped the key that signed them.
//!
//! A credential's digest leaves its proof out. So each role keeps its id, status, dates and
//! delegations, and nothing is given that was not given before.

use procura_audit::{Entity, Event};
use procura_vc::DidDocument;
use serde_json::Value;

use super::sponsors;
use crate::credentials::{ASSERTION, Issued, ROLE, tables};
use crate::error::Error;
use crate::plan::counted;
use crate::transaction::Transaction;

/// Returns the roles with their new proofs.
pub(crate) fn reissue(tx: &Transaction<'_>) -> Result<Vec<Value>, Error> {
    let mut signed = Vec::new();
    for issued in
        resting_on_dropped_keys(tx, &tx.rules.document)?.into_iter().filter(|it| it.kind == ROLE)
    {
        let mut unsigned = issued.credential.clone();
        unsigned.as_object_mut().map(|members| members.remove("proof"));
        let credential = tx.sign(unsigned)?;
        tables::set_signed(tx.db, issued.digest, &credential, tx.rules.signer.key_id())?;
        tx.will("sign", issued.in_words());

        let mut record = tx.record(Event::Issuance, "role:reissue")?;
        record.tenant = issued.tenant;
        record.note("subject", Some(&issued.subject));
        record.note("issuedRole", Some(&issued.role));
        record.used.push(Entity::document("Credential", issued.digest));
        tx.append(&record)?;
        signed.push(credential);
    }
    if signed.is_empty() {
        let why = "nothing was done: no role that is still running was signed with a dropped key";
        return Err(Error::NotFound(why.into()));
    }
    sponsors::follow_all(tx).map(|()| signed)
}

/// Says what a new DID document would leave without a key.
pub(crate) fn warn_of_dropped_keys(tx: &Transaction<'_>, next: &DidDocument) -> Result<(), Error> {
    if tx.rules.document.keys().all(|(id, _)| next.keys().any(|(kept, _)| kept == id)) {
        return Ok(());
    }
    let mut voided = resting_on_dropped_keys(tx, next)?;
    voided.retain(|it| it.dropped_key(&tx.rules.document).is_none());
    let count = |kind| voided.iter().filter(|it| it.kind == kind).count();
    let (roles, findings) = (count(ROLE), count(ASSERTION));
    let what = format!(
        "{} and {} signed with a dropped key",
        counted(roles, "role"),
        counted(findings, "finding")
    );
    tx.plan.borrow_mut().will_for_good("void", &what);
    if roles + findings > 0 {
        tx.warn(format!("This voids {what}. `procura reissue` signs the roles again. Validators must sign their findings again."));
    }
    Ok(())
}

fn resting_on_dropped_keys(
    tx: &Transaction<'_>,
    document: &DidDocument,
) -> Result<Vec<Issued>, Error> {
    let mut found = Vec::new();
    tables::each_running(tx.db, tx.now, |issued| {
        found.extend(issued.dropped_key(document).is_some().then_some(issued));
        Ok::<_, Error>(())
    })?;
    Ok(found)
}
