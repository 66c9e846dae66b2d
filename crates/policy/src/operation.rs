//! What a signed request asks of an authority.

use std::fmt;

use procura_vc::{Did, Digest};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// What a party asks of an authority in a signed request.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "operation", deny_unknown_fields)]
#[non_exhaustive]
pub enum Operation {
    /// Give status entries to this unsigned role credential or delegation.
    #[serde(rename = "status:entry")]
    Entry {
        /// The credential, without `credentialStatus` and `proof`.
        credential: Value,
    },
    /// Revoke, suspend or resume credentials.
    #[serde(rename = "status:change")]
    Status {
        /// What to do.
        change: Change,
        /// To which credentials.
        target: Target,
        /// Why. The authority keeps it, and the log holds only its digest.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        reason: Option<String>,
    },
    /// Lodge this consent credential.
    #[serde(rename = "consent:grant")]
    GrantConsent {
        /// The signed credential.
        credential: Value,
    },
    /// Revoke, suspend or resume a territory's consent.
    #[serde(rename = "consent:change")]
    ChangeConsent {
        /// What to do.
        change: Change,
        /// The territory.
        territory: String,
    },
    /// Read a territory's consent and its terms.
    #[serde(rename = "consent:show")]
    ShowConsent {
        /// The territory.
        territory: String,
    },
    /// Read the records of what was done on one's own authority.
    #[serde(rename = "audit:own")]
    ReadOwn {
        /// The question, as for any audit query.
        query: Value,
    },
    /// Get a single-use link to the console.
    #[serde(rename = "console:sign-in")]
    SignIn {
        /// The tenant whose log is to be read.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        tenant: Option<String>,
        /// A presentation of the same chain, for the framework's right to read that log.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        mandate: Option<Value>,
    },
    /// Sign a consent's terms.
    #[serde(rename = "consent:accept")]
    AcceptTerms {
        /// The territory.
        territory: String,
        /// The digest of the terms that were read.
        terms: Digest,
    },
    /// As a member of the board, read it and any recovery that is announced.
    #[serde(rename = "board:show")]
    ShowBoard {},
    /// As a member of the board, stop the recovery that is announced.
    #[serde(rename = "board:stop-recovery")]
    StopRecovery {},
    /// Say what another operation would change, and change nothing.
    #[serde(rename = "change:plan")]
    Plan {
        /// The operation.
        of: Box<Operation>,
    },
}

impl Operation {
    /// The path of the one route that takes it, beneath the authority's URL.
    pub fn route(&self) -> &'static str {
        match self {
            Self::Entry { .. } => "status/entries",
            Self::Status { .. } => "status/changes",
            Self::ReadOwn { .. } => "audit/own",
            Self::SignIn { .. } => "console/links",
            Self::ShowBoard {} | Self::StopRecovery {} => "board",
            Self::Plan { of } => of.route(),
            Self::GrantConsent { .. }
            | Self::ChangeConsent { .. }
            | Self::ShowConsent { .. }
            | Self::AcceptTerms { .. } => "consents",
        }
    }
}

/// A change of status.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Change {
    /// Withdraw for good.
    Revoke,
    /// Withdraw for now.
    Suspend,
    /// End a suspension.
    Resume,
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Revoke => "revoke",
            Self::Suspend => "suspend",
            Self::Resume => "resume",
        })
    }
}

/// The credentials that a change of status is for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Target {
    /// The credential with this `id` or digest.
    Credential(String),
    /// Every delegation to this agent, those made offline included.
    Agent(Did),
    /// Everything that this party holds, and so everything that it has delegated.
    Subject(Did),
}
