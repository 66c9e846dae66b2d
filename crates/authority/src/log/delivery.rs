//! Posting signed alerts. One enters the outbox in the transaction of its record, and leaves it
//! only when the receiver has answered 2xx, or has no mandate to see it.

use std::time::Duration;

use procura_policy::Limits;
use procura_resolver::{Guard, Http, Transport};
use procura_store::{Lock, Store};
use procura_vc::{Signer, Timestamp, json};
use serde_json::json;

use super::alerts::Webhook;
use super::alerts::tables::{self, Waiting};
use crate::error::Error;

const TYPE: &str = "procura-alert+jwt";
const LIFETIME: Duration = Duration::from_secs(300);
const LONGEST_WAIT: Duration = Duration::from_secs(600);
const MOST_IN_A_ROW: usize = 32;
/// An alert is set aside after this many refusals of it, or this many failures of any kind.
const MOST_REFUSALS: i64 = 3;
const MOST_FAILURES: i64 = 10;
const SET_ASIDE_FOR: Duration = Duration::from_secs(3600);

/// Gives the line of the record with this id, if the receiver may see it.
pub(crate) type Lookup<'a> = &'a (dyn Fn(&Webhook, &str) -> Result<Option<String>, Error> + Sync);

pub(crate) struct Courier<'a> {
    pub store: &'a Store,
    pub signer: &'a Signer,
    pub limits: Limits,
    /// Where a subscriber's alerts may go. The operator's go wherever the operator has said.
    pub guard: Guard,
    pub line_for: Lookup<'a>,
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
        let guard = match webhook.subscriber {
            Some(_) => self.guard.clone(),
            None => Guard::default().allowing(&webhook.url)?,
        };
        let (http, mut delivered) = (Http::new(guard, self.limits), 0);
        for _ in 0..MOST_IN_A_ROW {
            // No other replica sends during the lease, and a crash only makes the alert wait it out.
            let now = (self.clock)();
            let lease = now + Duration::from_secs(self.limits.fetch_seconds + 5);
            let Some(waiting) =
                self.store.write_under(lock, |db| tables::claim_alert(db, name, now, lease))?
            else {
                break;
            };
            let sent = match (self.line_for)(webhook, &waiting.record) {
                Ok(Some(line)) => {
                    let body = self.sign(webhook, &waiting, &line)?;
                    Some(
                        http.send(&webhook.url, Some(body.as_bytes()))
                            .map(|reply| reply.status)
                            .ok(),
                    )
                }
                Ok(None) => None,
                // Its record is in an archive that cannot be read now.
                Err(Error::Refused(_)) => Some(None),
                Err(failure) => return Err(failure),
            };
            match sent {
                None | Some(Some(200..300)) => self
                    .store
                    .write_under(lock, |db| tables::remove_alert(db, name, &waiting.record))?,
                Some(status) => {
                    return self.note_failure(lock, name, &waiting, status).map(|()| delivered);
                }
            }
            delivered += usize::from(sent.is_some());
        }
        Ok(delivered)
    }

    fn note_failure(
        &self,
        lock: &Lock,
        webhook: &str,
        waiting: &Waiting,
        status: Option<u16>,
    ) -> Result<(), Error> {
        let is_refused = matches!(status, Some(400..500)) && !matches!(status, Some(408 | 429));
        let (now, most) = ((self.clock)(), if is_refused { MOST_REFUSALS } else { MOST_FAILURES });
        let sets_aside = waiting.is_set_aside || waiting.attempts + 1 >= most;
        tracing::warn!(
            webhook,
            status,
            sets_aside,
            "an alert was not delivered, and will be tried again"
        );
        let due_after =
            |failures: i64| now + Duration::from_secs(1 << failures.clamp(0, 16)).min(LONGEST_WAIT);
        Ok(self.store.write_under(lock, |db| match sets_aside {
            true => tables::set_aside(db, webhook, &waiting.record, now + SET_ASIDE_FOR),
            false => tables::note_failure(db, webhook, &waiting.record, due_after),
        })?)
    }

    fn sign(&self, webhook: &Webhook, waiting: &Waiting, line: &str) -> Result<String, Error> {
        let now = (self.clock)();
        let claims = json!({
            "iss": self.signer.did(),
            "aud": webhook.url,
            "iat": now.seconds(),
            "exp": (now + LIFETIME).seconds(),
            "jti": waiting.record,
            "alert": waiting.alert,
            "record": json::parse(line.as_bytes()).map_err(Error::damaged)?,
        });
        Ok(json!({ "jwt": self.signer.sign_jwt(TYPE, &claims) }).to_string())
    }
}
