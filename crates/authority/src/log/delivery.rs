//! Posting signed alerts. One enters the outbox in the transaction of its record, and leaves it
//! only when the receiver has answered 2xx.

use std::time::Duration;

use procura_policy::Limits;
use procura_resolver::{Guard, Http, Transport};
use procura_store::{Lock, Store};
use procura_vc::{Signer, Timestamp, json};
use serde_json::json;

use super::alerts::Webhook;
use super::tables::{self, Waiting};
use crate::error::Error;

const TYPE: &str = "procura-alert+jwt";
const LIFETIME: Duration = Duration::from_secs(300);
const LONGEST_WAIT: Duration = Duration::from_secs(600);
const MOST_IN_A_ROW: usize = 32;

pub(crate) struct Courier<'a> {
    pub store: &'a Store,
    pub signer: &'a Signer,
    pub limits: Limits,
    pub clock: &'a (dyn Fn() -> Timestamp + Sync),
}

impl Courier<'_> {
    /// Posts waiting alerts, oldest first, to each receiver that is due. Returns how many arrived.
    pub(crate) fn deliver(&self, webhooks: &[Webhook]) -> Result<usize, Error> {
        let due = self.store.read(|db| tables::due_webhooks(db, (self.clock)()))?;
        // One receiver that hangs must not hold up another's alerts.
        std::thread::scope(|scope| {
            let receivers = webhooks.iter().filter(|it| due.contains(&it.name));
            let running: Vec<_> =
                receivers.map(|webhook| scope.spawn(|| self.deliver_to(webhook))).collect();
            running.into_iter().map(|it| it.join().unwrap_or(Ok(0))).sum()
        })
    }

    fn deliver_to(&self, webhook: &Webhook) -> Result<usize, Error> {
        let (name, lock) = (&webhook.name, &Lock::named(format!("webhook {}", webhook.name)));
        let http = Http::new(Guard::default().allowing(&webhook.url)?, self.limits);
        for delivered in 0..MOST_IN_A_ROW {
            // No other replica sends during the lease, and a crash only makes the alert wait it out.
            let now = (self.clock)();
            let lease = now + Duration::from_secs(self.limits.fetch_seconds + 5);
            let Some(waiting) =
                self.store.write_under(lock, |db| tables::claim_alert(db, name, now, lease))?
            else {
                return Ok(delivered);
            };
            let body = self.sign(webhook, &waiting)?;
            let status =
                http.send(&webhook.url, Some(body.as_bytes())).map(|reply| reply.status).ok();
            if !status.is_some_and(|status| (200..300).contains(&status)) {
                tracing::warn!(
                    webhook = name,
                    status,
                    "an alert was not delivered, and will be tried again"
                );
                let due_after = |failures: i64| {
                    (self.clock)()
                        + Duration::from_secs(1 << failures.clamp(0, 16)).min(LONGEST_WAIT)
                };
                self.store.write_under(lock, |db| tables::note_failure(db, name, due_after))?;
                return Ok(delivered);
            }
            self.store.write_under(lock, |db| tables::note_delivery(db, name, &waiting.record))?;
        }
        Ok(MOST_IN_A_ROW)
    }

    fn sign(&self, webhook: &Webhook, waiting: &Waiting) -> Result<String, Error> {
        let now = (self.clock)();
        let claims = json!({
            "iss": self.signer.did(),
            "aud": webhook.url,
            "iat": now.seconds(),
            "exp": (now + LIFETIME).seconds(),
            "jti": waiting.record,
            "alert": waiting.alert,
            "record": json::parse(waiting.line.as_bytes()).map_err(Error::damaged)?,
        });
        Ok(json!({ "jwt": self.signer.sign_jwt(TYPE, &claims) }).to_string())
    }
}
