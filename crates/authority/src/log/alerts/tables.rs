//! The SQL of `webhooks`, and of the `outbox` in which alerts wait for them.

use procura_store::{Error, Flight, Tx, fields, params};
use procura_vc::Timestamp;
use serde_json::json;

use super::{Alert, Webhook};
use crate::error::stored;

pub(crate) fn webhooks(db: &Tx<'_>) -> Result<Vec<Webhook>, Error> {
    db.list::<String>("SELECT entry FROM webhooks ORDER BY name", &[])?
        .iter()
        .map(|it| stored(it))
        .collect()
}

/// Returns whether its name was free.
pub(crate) fn add_webhook(db: &Tx<'_>, webhook: &Webhook) -> Result<bool, Error> {
    let sql = "INSERT INTO webhooks (name, entry, due_at, failures) VALUES (?1, ?2, 0, 0) ON CONFLICT DO NOTHING";
    Ok(db.execute(sql, params![&webhook.name, &json!(webhook)])? == 1)
}

pub(crate) fn remove_webhook(db: &Tx<'_>, name: &str) -> Result<(), Error> {
    db.execute("DELETE FROM webhooks WHERE name = ?1", params![name])?;
    db.execute("DELETE FROM outbox WHERE webhook = ?1", params![name]).map(drop)
}

pub(crate) struct NewAlert {
    pub webhook: String,
    pub created: Timestamp,
    pub record: String,
    pub alert: Alert,
}

pub(crate) fn add_alerts(flight: &mut Flight, alerts: Vec<NewAlert>) {
    let sql = "INSERT INTO outbox (webhook, created, record, alert) VALUES (?1, ?2, ?3, ?4)";
    let row = |it: NewAlert| {
        fields![it.webhook, it.created.millis(), it.record, json!(it.alert).as_str()]
    };
    flight.insert(sql, alerts.into_iter().map(row));
}

pub(crate) fn count_waiting(db: &Tx<'_>, webhook: &str) -> Result<u64, Error> {
    let count =
        db.value::<i64>("SELECT COUNT(*) FROM outbox WHERE webhook = ?1", params![webhook])?;
    Ok(count.unwrap_or(0).unsigned_abs())
}

pub(crate) fn due_webhooks(db: &Tx<'_>, now: Timestamp) -> Result<Vec<String>, Error> {
    let sql = "SELECT name FROM webhooks WHERE due_at <= ?1 AND EXISTS (SELECT 1 FROM outbox WHERE webhook = name AND retry_at <= ?1)";
    db.list(sql, params![now.millis()])
}

pub(crate) struct Waiting {
    pub record: String,
    pub alert: String,
    /// How often it has failed.
    pub attempts: i64,
    pub is_set_aside: bool,
}

/// The next alert, if the webhook is due. It is then not due again before `lease`. Those that
/// were set aside come last.
pub(crate) fn claim_alert(
    db: &Tx<'_>,
    webhook: &str,
    now: Timestamp,
    lease: Timestamp,
) -> Result<Option<Waiting>, Error> {
    let sql = "SELECT record, alert, attempts, retry_at FROM outbox LEFT JOIN records ON id = record \
               WHERE webhook = ?1 AND retry_at <= ?2 ORDER BY retry_at, outbox.created, COALESCE(position, 0) LIMIT 1";
    let Some(mut row) = db.row(sql, params![webhook, now.millis()])? else { return Ok(None) };
    let sql = "UPDATE webhooks SET due_at = ?2 WHERE name = ?1 AND due_at <= ?3";
    if db.execute(sql, params![webhook, lease.millis(), now.millis()])? == 0 {
        return Ok(None);
    }
    Ok(Some(Waiting {
        record: row.take()?,
        alert: row.take()?,
        attempts: row.take()?,
        is_set_aside: row.take::<i64>()? > 0,
    }))
}

pub(crate) fn remove_alert(db: &Tx<'_>, webhook: &str, record: &str) -> Result<(), Error> {
    db.execute("DELETE FROM outbox WHERE webhook = ?1 AND record = ?2", params![webhook, record])?;
    db.execute("UPDATE webhooks SET due_at = 0, failures = 0 WHERE name = ?1", params![webhook])
        .map(drop)
}

/// The alert waits until `retry`, and the next one goes at once.
pub(crate) fn set_aside(
    db: &Tx<'_>,
    webhook: &str,
    record: &str,
    retry: Timestamp,
) -> Result<(), Error> {
    let sql = "UPDATE outbox SET attempts = attempts + 1, retry_at = ?3 WHERE webhook = ?1 AND record = ?2";
    db.execute(sql, params![webhook, record, retry.millis()])?;
    db.execute("UPDATE webhooks SET due_at = 0 WHERE name = ?1", params![webhook]).map(drop)
}

/// `due_after` gives the time of the next attempt, from the number of failures before this one.
pub(crate) fn note_failure(
    db: &Tx<'_>,
    webhook: &str,
    record: &str,
    due_after: impl Fn(i64) -> Timestamp,
) -> Result<(), Error> {
    db.execute(
        "UPDATE outbox SET attempts = attempts + 1 WHERE webhook = ?1 AND record = ?2",
        params![webhook, record],
    )?;
    let failures =
        db.value("SELECT failures FROM webhooks WHERE name = ?1", params![webhook])?.unwrap_or(0);
    let sql = "UPDATE webhooks SET due_at = ?2, failures = failures + 1 WHERE name = ?1";
    db.execute(sql, params![webhook, due_after(failures).millis()]).map(drop)
}
