//! Naming parties and agents. A record says that a name was changed, and never what it is.

use std::collections::BTreeSet;

use procura_audit::Event;
use procura_policy::{Chain, Label};
use procura_vc::Did;
use serde_json::{Value, json};

use crate::credentials::{self, DELEGATION, ROLE};
use crate::error::Error;
use crate::people;
use crate::people::labels::tables;
use crate::transaction::Transaction;

/// Names a party in each tenant in which the asker administers it.
pub(super) fn name_party(
    tx: &Transaction<'_>,
    did: &Did,
    name: Option<&str>,
) -> Result<Value, Error> {
    let label = name.map(Label::new).transpose()?;
    tx.admin().map(|admin| admin.check_people()).transpose()?;
    people::check_current(tx.db, did)?;
    let mut held = credentials::tables::by_subject(tx.db, did)?;
    held.retain(|it| {
        it.kind == ROLE
            && tx.admin().is_none_or(|admin| {
                admin.is_over(it) || admin.did() == did && it.tenant.as_deref() == admin.tenant()
            })
    });
    let tenants: BTreeSet<_> = held.into_iter().map(|it| it.tenant).collect();
    if tenants.is_empty() {
        return Err(Error::NotFound(format!(
            "{did} has never held a role that you give; check the DID"
        )));
    }
    for tenant in tenants {
        tables::set(tx.db, did, tenant.as_deref(), None, label.as_ref())?;
        let mut record = tx.record(Event::Configuration, "party:name")?;
        record.tenant = tenant;
        record.note("subject", Some(did));
        tx.append(&record)?;
    }
    match &label {
        Some(label) => tx.will("name", format!("{did} {}", label.as_str())),
        None => tx.will("clear", format!("the name of {did}")),
    }
    Ok(json!({ "did": did, "name": label.as_ref().map(Label::as_str) }))
}

/// Names an agent to which the chain's holder has given a delegation with a status entry.
pub(super) fn name_agent(
    tx: &Transaction<'_>,
    chain: &Chain,
    agent: &Did,
    name: Option<&str>,
) -> Result<Value, Error> {
    let (label, namer, tenant) =
        (name.map(Label::new).transpose()?, chain.holder(), &chain.root().tenant);
    let held = credentials::tables::by_subject(tx.db, agent)?;
    if !held.iter().any(|it| it.kind == DELEGATION && it.issuer == *namer && it.tenant == *tenant) {
        return Err(Error::NotFound(format!("no delegation from you to {agent} is on file")));
    }
    tables::set(tx.db, agent, tenant.as_deref(), Some(namer), label.as_ref())?;
    tx.will("name", format!("the agent {agent}"));
    Ok(json!({ "did": agent, "name": label.as_ref().map(Label::as_str) }))
}
