//! Which records set off an alert, and who is to receive it.

use std::collections::BTreeSet;
use std::str::FromStr;

use procura_audit::{Event, Outcome, Record};
use procura_policy::{Code, Denial};
use procura_vc::text::quoted;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// What an alert is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Alert {
    /// A credential was revoked or suspended, or an agent barred.
    Revocation,
    /// A community withheld consent, or a request was stopped for lack of it.
    ConsentBlock,
    /// A request crossed into another tenant.
    Elevated,
    /// A recovery of the board was announced, stopped or completed.
    BoardRecovery,
}

impl Alert {
    pub(super) fn of(record: &Record) -> Option<Self> {
        let withdraws =
            [":revoke", ":suspend", ":bar"].iter().any(|verb| record.action.ends_with(verb));
        match (record.event, record.outcome) {
            (Event::StatusChange, _) if withdraws => Some(Self::Revocation),
            (Event::ConsentChange, _) if withdraws => Some(Self::ConsentBlock),
            (_, Outcome::Denied(Code::ConsentBlocked)) => Some(Self::ConsentBlock),
            (Event::Configuration, _)
                if record.action.starts_with("board:") && record.action.contains("recover") =>
            {
                Some(Self::BoardRecovery)
            }
            (_, Outcome::Elevated) => Some(Self::Elevated),
            _ => None,
        }
    }
}

impl FromStr for Alert {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        Self::deserialize(json!(text)).map_err(|_| {
            Denial::malformed(format!(
                "{} is not revocation, consent_block, elevated or board_recovery",
                quoted(text)
            ))
        })
    }
}

/// A receiver of alerts.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Webhook {
    /// Its name.
    pub name: String,
    /// Where alerts are posted.
    pub url: String,
    /// Which alerts it gets. Empty means all.
    pub alerts: BTreeSet<Alert>,
    /// It gets only this tenant's.
    pub tenant: Option<String>,
}

impl Webhook {
    /// A receiver of every alert.
    pub fn new(name: impl Into<String>, url: impl Into<String>) -> Self {
        Self { name: name.into(), url: url.into(), alerts: BTreeSet::new(), tenant: None }
    }

    pub(super) fn wants(&self, alert: Alert, record: &Record) -> bool {
        (self.alerts.is_empty() || self.alerts.contains(&alert))
            && (self.tenant.is_none() || self.tenant == record.tenant)
    }

    /// A URL may hold the receiver's own secret, so records name only its digest.
    pub(crate) fn for_record(&self) -> Value {
        let url = procura_vc::Digest::of(&self.url);
        json!({ "name": self.name, "url": url, "alerts": self.alerts, "tenant": self.tenant })
    }
}
