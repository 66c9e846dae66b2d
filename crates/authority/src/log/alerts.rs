//! Which records set off an alert, and who is to receive it.

pub(crate) mod tables;

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use procura_audit::{Event, Outcome, Record};
use procura_policy::{Code, Denial};
use procura_vc::Did;
use procura_vc::text::quoted;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

macro_rules! alerts {
    ($($(#[$doc:meta])+ $kind:ident,)+) => {
        /// What an alert is about.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        #[non_exhaustive]
        pub enum Alert {
            $($(#[$doc])+ $kind,)+
        }

        impl Alert {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$kind),+];
        }
    };
}

alerts! {
    /// A credential was revoked or suspended, or an agent barred.
    Revocation,
    /// A community or an owner withheld consent, or a request was stopped for lack of it.
    ConsentBlock,
    /// A request crossed into another tenant.
    Elevated,
    /// A recovery of the board was announced, stopped or completed.
    BoardRecovery,
    /// A role ends soon, and has not been renewed.
    RoleLapsing,
    /// A community's consent ends soon.
    ConsentLapsing,
    /// Someone was newly given a role with power over others.
    PrivilegedRole,
    /// Something was denied to keep duties apart.
    Separation,
    /// An issuer or a community was recognized, or no longer is.
    TrustChange,
    /// A framework or an overlay was loaded.
    FrameworkChange,
    /// A freeze was placed or lifted.
    Freeze,
    /// An emergency patch was allowed.
    EmergencyPatch,
    /// The board has not ratified a patch in time.
    PatchUnratified,
    /// An owner asked for deletion.
    DeletionRequest,
    /// A deletion was not confirmed in time.
    DeletionOverdue,
    /// A witness refused a checkpoint.
    WitnessRefusal,
}

impl Alert {
    /// What a receiver gets that names no kind. A later kind goes only to those who ask for it.
    pub const DEFAULT: [Self; 4] =
        [Self::Revocation, Self::ConsentBlock, Self::Elevated, Self::BoardRecovery];

    /// A record may name its alert itself, where its action does not tell.
    pub(super) fn of(record: &Record) -> Option<Self> {
        let action = record.action.as_str();
        let withdraws =
            [":revoke", ":suspend", ":bar", ":withdraw"].iter().any(|verb| action.ends_with(verb));
        match (record.event, record.outcome, action) {
            (Event::StatusChange, ..) if withdraws => Some(Self::Revocation),
            (Event::ConsentChange, ..) if withdraws => Some(Self::ConsentBlock),
            (_, Outcome::Denied(Code::ConsentBlocked), _) => Some(Self::ConsentBlock),
            (_, Outcome::Denied(Code::SeparationOfDuties), _) => Some(Self::Separation),
            (_, Outcome::Elevated, _) => Some(Self::Elevated),
            (Event::Configuration, ..)
                if action.starts_with("board:") && action.contains("recover") =>
            {
                Some(Self::BoardRecovery)
            }
            (Event::Configuration, _, "trust:add" | "trust:remove" | "council:change") => {
                Some(Self::TrustChange)
            }
            (Event::Configuration, _, "framework:load" | "overlay:load") => {
                Some(Self::FrameworkChange)
            }
            (Event::Configuration, _, "freeze:place" | "freeze:lift") => Some(Self::Freeze),
            (Event::Configuration, _, "patch:open") => Some(Self::EmergencyPatch),
            (Event::Configuration, _, "deletion:open") => Some(Self::DeletionRequest),
            _ => record.details.get("alert")?.parse().ok(),
        }
    }
}

impl fmt::Display for Alert {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(json!(self).as_str().unwrap_or_default())
    }
}

impl FromStr for Alert {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        Self::deserialize(json!(text)).map_err(|_| {
            let all = Vec::from_iter(Self::ALL.iter().map(Self::to_string)).join(", ");
            Denial::malformed(format!("{} is not one of {all}", quoted(text)))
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
    /// Which alerts it gets. Empty means those of [`Alert::DEFAULT`].
    pub alerts: BTreeSet<Alert>,
    /// It gets only this tenant's.
    pub tenant: Option<String>,
    /// It gets only what this party's mandate covers. `None` for one of the operator's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subscriber: Option<Did>,
}

impl Webhook {
    /// A receiver of the default alerts.
    pub fn new(name: impl Into<String>, url: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            url: url.into(),
            alerts: BTreeSet::new(),
            tenant: None,
            subscriber: None,
        }
    }

    pub(super) fn wants(&self, alert: Alert, record: &Record) -> bool {
        let is_asked_for = self.alerts.contains(&alert)
            || self.alerts.is_empty() && Alert::DEFAULT.contains(&alert);
        is_asked_for
            && (self.tenant == record.tenant || self.tenant.is_none() && self.subscriber.is_none())
    }

    /// A URL may hold the receiver's own secret, so records name only its digest.
    pub(crate) fn for_record(&self) -> Value {
        let url = procura_vc::Digest::of(&self.url);
        json!({ "name": self.name, "url": url, "alerts": self.alerts, "tenant": self.tenant })
    }
}
