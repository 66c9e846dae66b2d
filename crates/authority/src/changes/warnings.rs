//! Noticing what ends soon and what is overdue. Each is recorded once, and so sets off its alert.

use std::time::Duration;

use procura_audit::{Entity, Event, Record};
use procura_policy::ConsentCredential;
use procura_vc::Timestamp;

use super::deletions;
use super::status::appointments;
use crate::consent;
use crate::credentials::{self, Issued};
use crate::deployment::Deployment;
use crate::error::Error;
use crate::governance::LegalHolds;
use crate::log::alerts::Alert;
use crate::obligations::{Kind, Obligation, tables};
use crate::transaction::Transaction;

/// How long before an end its warning comes. For a short term, it is a quarter of the term.
const NOTICE: Duration = Duration::from_secs(14 * 86_400);

enum Due {
    Role(Box<Issued>),
    Consent(Box<ConsentCredential>),
    Obligation(Box<Obligation>),
}

/// Returns how many things it dealt with. It takes the lock only if there is one.
pub(crate) fn record_all(deployment: &Deployment) -> Result<usize, Error> {
    if deployment.read(due)?.is_empty() {
        return Ok(0);
    }
    deployment.change(&[], |tx| {
        let all = due(tx)?;
        for it in &all {
            let (name, record) = match it {
                Due::Role(role) => (role.digest.to_string(), of_role(tx, role)?),
                Due::Consent(consent) => {
                    (consent.secured.digest().to_string(), Some(of_consent(tx, consent)?))
                }
                Due::Obligation(overdue) => (overdue.id.clone(), Some(of_obligation(tx, overdue)?)),
            };
            tables::note_warning(tx.db, &name)?;
            record.iter().try_for_each(|it| tx.append(it))?;
        }
        Ok(all.len())
    })
}

fn due(tx: &Transaction<'_>) -> Result<Vec<Due>, Error> {
    let roles = credentials::tables::ending_unwarned(tx.db, tx.now, tx.now + NOTICE)?;
    let mut all = Vec::from_iter(roles.into_iter().map(|it| Due::Role(it.into())));
    for consent in consent::credentials_in_force(tx.db, &tx.rules.verifier, tx.now)? {
        let notice = |until: Timestamp| {
            consent.validity.from.map_or(NOTICE, |from| NOTICE.min(until.since(from) / 4))
        };
        let is_near = consent.validity.until.is_some_and(|until| until <= tx.now + notice(until));
        if is_near && !tables::is_warned(tx.db, &consent.secured.digest().to_string())? {
            all.push(Due::Consent(consent.into()));
        }
    }
    let holds = LegalHolds::read(tx.db, tx.framework())?;
    let overdue = tables::overdue_and_unwarned(tx.db, tx.now)?.into_iter();
    all.extend(
        overdue
            .filter(|it| it.kind == Kind::Patch || !deletions::is_held(&holds, it))
            .map(|it| Due::Obligation(it.into())),
    );
    Ok(all)
}

fn warning(
    tx: &Transaction<'_>,
    action: &str,
    alert: Alert,
    due: Option<Timestamp>,
) -> Result<Record, Error> {
    let mut record = tx.record(Event::Warning, action)?;
    record.note("alert", Some(alert));
    record.note("due", due);
    Ok(record)
}

fn of_role(tx: &Transaction<'_>, role: &Issued) -> Result<Option<Record>, Error> {
    if appointments::is_renewed(tx, role)? {
        return Ok(None);
    }
    let mut record = warning(tx, "role:lapsing", Alert::RoleLapsing, role.valid_until)?;
    // A community's consent ends with its sovereign's role, so it must hear of this.
    if let Some(rules) = tx.framework().consent().filter(|it| it.role == role.role)
        && let Some(territory) = role.as_role()?.attributes.one(&rules.fact)
    {
        tx.place(&mut record, &rules.resource_of(territory)?)?;
    }
    record.tenant.clone_from(&role.tenant);
    record.note("subject", Some(&role.subject));
    record.note("issuedRole", Some(&role.role));
    record.used.push(Entity::document("Credential", role.digest));
    Ok(Some(record))
}

fn of_consent(tx: &Transaction<'_>, consent: &ConsentCredential) -> Result<Record, Error> {
    let mut record = warning(tx, "consent:lapsing", Alert::ConsentLapsing, consent.validity.until)?;
    tx.place(&mut record, &consent::rules_of(tx.framework())?.resource_of(&consent.territory)?)?;
    Ok(record)
}

fn of_obligation(tx: &Transaction<'_>, overdue: &Obligation) -> Result<Record, Error> {
    let alert =
        if overdue.kind == Kind::Patch { Alert::PatchUnratified } else { Alert::DeletionOverdue };
    let mut record =
        warning(tx, &format!("{}:overdue", overdue.kind.as_str()), alert, Some(overdue.due))?;
    tx.place(&mut record, &overdue.resource)?;
    record.note("request", Some(&overdue.id));
    record.note("subject", Some(&overdue.party));
    Ok(record)
}
