//! The one way that every change takes: it is planned as it runs, and is then kept, tried and
//! undone, or refused on the record.

use procura_audit::{Agents, Event, Outcome};
use procura_policy::{Code, Motion, Resource, Verdict};
use procura_vc::Did;

use crate::deployment::Deployment;
use crate::error::Error;
use crate::log;
use crate::plan::Plan;
use crate::transaction::Transaction;

/// Who asks for which change. It is what the record of a refusal says.
#[derive(Default)]
pub(crate) struct Attempt<'a> {
    pub action: String,
    pub motions: &'a [Motion],
    /// `None` for the operator.
    pub agents: Option<Agents>,
    pub service: Option<&'a str>,
    pub tenant: Option<&'a str>,
    pub subject: Option<&'a Did>,
    pub resource: Option<&'a Resource>,
    pub territory: Option<&'a str>,
}

impl<'a> Attempt<'a> {
    pub(crate) fn new(action: impl Into<String>, motions: &'a [Motion]) -> Self {
        Self { action: action.into(), motions, ..Self::default() }
    }

    pub(crate) fn about(self, subject: &'a Did) -> Self {
        Self { subject: Some(subject), ..self }
    }
}

/// Makes a change, and says what it did. A trial says what it would do, and keeps nothing.
pub(crate) fn take<T>(
    deployment: &Deployment,
    attempt: &Attempt<'_>,
    is_trial: bool,
    mut work: impl FnMut(&Transaction<'_>) -> Result<T, Error>,
) -> Result<(T, Plan), Error> {
    let planned = |tx: &Transaction<'_>| Ok((work(tx)?, tx.plan.take()));
    if is_trial {
        return deployment.try_change(attempt.motions, planned);
    }
    let outcome = deployment.change(attempt.motions, planned);
    let denials = match &outcome {
        Err(Error::Refused(denial) | Error::NeedsMotion(denial, _)) => vec![denial],
        Err(Error::Rows(rows)) => rows.iter().map(|(_, denial)| denial).collect(),
        _ => Vec::new(),
    };
    if let Some(denial) = denials.iter().find(|it| it.code().verdict() != Verdict::BadInput) {
        record_refusal(deployment, attempt, denial.code())?;
    }
    outcome
}

/// It is a `Decision`, so that no reader of the log takes it for the change itself.
fn record_refusal(deployment: &Deployment, attempt: &Attempt<'_>, code: Code) -> Result<(), Error> {
    // A change that is refused must not be what starts a tenant's log.
    let has_log = |tenant| {
        deployment.store.read(|db| log::tables::size(db, tenant)).is_ok_and(|size| size > 0)
    };
    let tenant = attempt.tenant.filter(|tenant| has_log(tenant));
    deployment.write_under(log::lock_name(tenant), |tx| {
        let mut record = tx.record(Event::Decision, &attempt.action)?;
        (record.outcome, record.tenant) = (Outcome::Denied(code), tenant.map(String::from));
        record.agents = attempt.agents.clone().or(record.agents);
        record.resource = attempt.resource.cloned();
        record.note("subject", attempt.subject);
        record.note("service", attempt.service);
        record.note("notice", Some("a change was refused"));
        if let Some((rules, territory)) = tx.framework().consent().zip(attempt.territory)
            && let Ok(resource) = rules.resource_of(territory)
        {
            record.resource = record.resource.or(Some(resource));
            record.facts.add(&rules.fact, territory)?;
        }
        tx.append(&record)
    })
}
