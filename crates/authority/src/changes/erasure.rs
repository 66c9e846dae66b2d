//! Erasing what is kept about a party beside the log. Records are not touched.

use procura_audit::Event;
use procura_vc::status::Status;
use procura_vc::{CLOCK_SKEW, Did};
use serde_json::Value;

use super::slips;
use crate::credentials::{self, ROLE};
use crate::error::Error;
use crate::transaction::Transaction;
use crate::{consent, log, services};

/// Returns how many decisions lost their evidence.
pub(crate) fn erase(tx: &Transaction<'_>, party: &Did) -> Result<usize, Error> {
    let erased = log::tables::erase_evidence(tx.db, party)?;
    if erased == 0 && !credentials::tables::knows(tx.db, party)? {
        slips::check_unseen(tx, party, None)?;
    }
    services::tables::erase_sessions(tx.db, party)?;
    consent::tables::erase_requests(tx.db, party)?;
    erase_attributes(tx, party)?;

    let mut record = tx.record(Event::Configuration, "evidence:erase")?;
    record.note("subject", Some(party));
    record.note("count", Some(erased));
    tx.append(&record).map(|()| erased)
}

/// A sovereign's stay, because the council's rules read its territory.
fn erase_attributes(tx: &Transaction<'_>, party: &Did) -> Result<(), Error> {
    for mut issued in credentials::tables::by_subject(tx.db, party)? {
        credentials::tables::set_reason(tx.db, issued.digest, None)?;
        let has_ended = issued.status == Status::Revoked
            || issued.valid_until.is_some_and(|until| until + CLOCK_SKEW < tx.now);
        if issued.kind == ROLE
            && has_ended
            && tx.framework().consent().is_none_or(|it| it.role != issued.role)
        {
            issued
                .credential
                .get_mut("credentialSubject")
                .and_then(Value::as_object_mut)
                .map(|it| it.remove("attributes"));
            issued.credential.as_object_mut().map(|it| it.remove("proof"));
            credentials::tables::set_body(tx.db, issued.digest, &issued.credential)?;
        }
    }
    Ok(())
}
