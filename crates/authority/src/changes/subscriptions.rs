//! Webhooks that a role's holder sets up, and that get only what their mandate covers.

use procura_audit::{Agents, Event};
use procura_policy::{Chain, Denial, Operation};
use procura_vc::Did;
use procura_vc::text::quoted;
use procura_verifier::Holding;
use procura_wallet::Auditor;
use serde_json::{Value, json};

use crate::error::Error;
use crate::governance;
use crate::log::alerts::{Webhook, tables};
use crate::transaction::Transaction;

const MOST_OF_ONE: usize = 5;

/// `chain` ends at the signer, and is good.
pub(super) fn run(
    tx: &Transaction<'_>,
    operation: &Operation,
    chain: &Chain,
) -> Result<Value, Error> {
    let subscriber = chain.holder();
    let full_name = |name: &str| format!("{subscriber} {name}");
    let own = Vec::from_iter(
        tx.rules.webhooks.iter().filter(|it| it.subscriber.as_ref() == Some(subscriber)),
    );
    match operation {
        Operation::Subscribe { name, url, alerts } => {
            check_mandate(tx, chain)?;
            if !(1..=64).contains(&name.len())
                || url.len() > 2000
                || name.contains(procura_vc::text::is_disruptive)
            {
                return Err(Denial::malformed(
                    "a name is one line of 1 to 64 bytes, and a URL has 2000 at most",
                )
                .into());
            }
            tx.config.guard()?.check(url).map_err(|cause| Error::forbidden(cause, "Give a public https address, or ask the operator to list its origin in `allow_origins`."))?;
            let mut webhook = Webhook::new(full_name(name), url);
            webhook.alerts = alerts.iter().map(|it| it.parse()).collect::<Result<_, _>>()?;
            (webhook.tenant, webhook.subscriber) =
                (chain.root().tenant.clone(), Some(subscriber.clone()));
            if own.len() >= MOST_OF_ONE || !tables::add_webhook(tx.db, &webhook)? {
                return Err(Error::forbidden(
                    format!("you have a webhook {} already, or {MOST_OF_ONE} others", quoted(name)),
                    "Remove one first.",
                ));
            }
            tx.will("add", format!("the webhook {name}"));
            record(tx, chain, "webhook:add", &webhook).map(|()| json!({ "name": name }))
        }
        Operation::Unsubscribe { name } => {
            let webhook = own.iter().find(|it| it.name == full_name(name));
            let webhook = webhook.ok_or_else(|| {
                Error::NotFound(format!(
                    "you have no webhook {}; `procura webhook list` shows yours",
                    quoted(name)
                ))
            })?;
            tables::remove_webhook(tx.db, &webhook.name)?;
            tx.will("remove", format!("the webhook {name}"));
            record(tx, chain, "webhook:remove", webhook).map(|()| json!({ "name": name }))
        }
        // How many wait would tell of alerts beyond the mandate.
        _ => {
            let item = |it: &&Webhook| json!({ "name": it.name.split_once(' ').map(|(_, name)| name), "url": it.url, "alerts": it.alerts, "tenant": it.tenant });
            Ok(json!({ "items": Vec::from_iter(own.iter().map(item)) }))
        }
    }
}

fn check_mandate(tx: &Transaction<'_>, chain: &Chain) -> Result<(), Error> {
    let action = tx
        .framework()
        .audit_action(false)
        .filter(|it| !Holding::always_needs_decision(tx.framework(), it));
    match action.is_some() && !chain.is_delegated() && Auditor::has_mandate(chain, tx.framework()) {
        true => Ok(()),
        false => Err(Error::forbidden(
            "subscribing takes a role that may read the log, held in person",
            "Ask the operator for a webhook.",
        )),
    }
}

fn record(
    tx: &Transaction<'_>,
    chain: &Chain,
    action: &str,
    webhook: &Webhook,
) -> Result<(), Error> {
    governance::tables::touch_rules(tx.db)?;
    let mut record = tx.record(Event::Configuration, action)?;
    (record.agents, record.tenant) = (Some(Agents::of(chain)), webhook.tenant.clone());
    record.note("bodyDigest", Some(procura_vc::Digest::of_json(&webhook.for_record())?));
    tx.append(&record)
}

/// Ends a party's subscriptions, as when its key is replaced or it is erased.
pub(super) fn end_all(tx: &Transaction<'_>, subscriber: &Did) -> Result<(), Error> {
    for webhook in
        tables::webhooks(tx.db)?.iter().filter(|it| it.subscriber.as_ref() == Some(subscriber))
    {
        tables::remove_webhook(tx.db, &webhook.name)?;
        governance::tables::touch_rules(tx.db)?;
        tx.will("remove", format!("the webhook {}", webhook.name));
    }
    Ok(())
}
