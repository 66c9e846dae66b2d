//! What a signed request asks of an authority.

use procura_vc::{Did, Digest};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Resource;
use crate::{Change, Target, Task};
use crate::{Grants, KeyCopy, PrivateAttributes, Request};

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
    /// As an admin, do this task.
    #[serde(rename = "admin")]
    Admin {
        /// The task.
        of: Task,
    },
    /// As its sponsor, give a service agent its role.
    #[serde(rename = "agent:register")]
    RegisterAgent {
        /// The agent.
        agent: Did,
        /// The actions that it holds by name, such as `can_handle:expense`.
        #[serde(default)]
        scopes: Vec<String>,
        /// What to call it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        name: Option<String>,
    },
    /// Name an agent to which one has delegated, or remove its name.
    #[serde(rename = "agent:name")]
    NameAgent {
        /// The agent.
        agent: Did,
        /// What to call it.
        name: Option<String>,
    },
    /// Answer an invitation with the key that signs this.
    #[serde(rename = "invitation:accept")]
    Join {
        /// What follows the `#` in its link.
        secret: String,
    },
    /// Get what the authority holds for the key that signs this.
    #[serde(rename = "credentials:held")]
    Sync {},
    /// Get all that the browser wallet shows for the key that signs this.
    #[serde(rename = "wallet:show")]
    ShowWallet {},
    /// Leave the request's own chain with the authority, for its holder to fetch.
    #[serde(rename = "credentials:keep")]
    KeepChain {},
    /// As its issuer, leave the request's role with the values of its private attributes.
    #[serde(rename = "private:keep")]
    KeepPrivate {
        /// The values and their salts.
        values: PrivateAttributes,
    },
    /// As their holder, have the authority forget the private attributes of these roles.
    #[serde(rename = "private:forget")]
    ForgetPrivate {
        /// The `id` of each role.
        roles: Vec<String>,
    },
    /// Keep an encrypted copy of the signer's key, or with no `copy` delete one.
    #[serde(rename = "key:keep")]
    KeepKey {
        /// The name under which it is found. It is derived from the secret that opens it.
        locator: Digest,
        /// The copy.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        copy: Option<KeyCopy>,
    },
    /// As an agent, ask someone for a delegation.
    #[serde(rename = "request:ask", rename_all = "camelCase")]
    Ask {
        /// Who is asked.
        from: Did,
        /// What the agent wants to do.
        grants: Grants,
        /// For how long, written as in `8h`.
        valid_for: String,
        /// Why, in the agent's own words.
        reason: String,
    },
    /// List the requests that wait for the signer's answer.
    #[serde(rename = "request:list")]
    ListRequests {},
    /// Say yes to a request. For a delegation, the signed request's chain is that delegation.
    #[serde(rename = "request:approve")]
    Approve {
        /// The request.
        id: String,
        /// For one use of a grant, the very request that is confirmed.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        request: Option<Request>,
    },
    /// Say no to a request.
    #[serde(rename = "request:decline")]
    Decline {
        /// The request.
        id: String,
    },
    /// Leave the request's motion with the authority, or add its signatures to the one that waits.
    #[serde(rename = "motion:send")]
    SendMotion {},
    /// List the motions that the signer has proposed, or may sign.
    #[serde(rename = "motion:list")]
    ListMotions {},
    /// Take back a waiting motion that the signer proposed.
    #[serde(rename = "motion:withdraw")]
    WithdrawMotion {
        /// The motion.
        id: String,
    },
    /// As an admin, read a spreadsheet as offers. It changes nothing.
    #[serde(rename = "sheet:read")]
    ReadSheet {
        /// The CSV, XLSX or ODS file, in base64.
        file: String,
        /// The role of the rows that name none.
        #[serde(default)]
        role: String,
        /// The sheet to read, if the file has several.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        sheet: Option<String>,
    },
    /// As an owner, withdraw one's own consent to others' use of what one owns, or give it again.
    #[serde(rename = "owner:consent")]
    OwnConsent {
        /// It is withdrawn from now on.
        withdrawn: bool,
    },
    /// As an owner, ask that what one owns at or beneath a resource be deleted.
    #[serde(rename = "owner:delete")]
    RequestDeletion {
        /// The resource.
        resource: Resource,
    },
    /// As an owner, read one's consent, requests for deletion, and the findings and flags on what one owns.
    #[serde(rename = "owner:show")]
    ShowOwned {
        /// Only findings and flags at or beneath this resource.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        within: Option<Resource>,
    },
    /// Have the alerts within one's mandate posted to a URL.
    #[serde(rename = "alerts:subscribe")]
    Subscribe {
        /// A name for the subscription.
        name: String,
        /// Where to post.
        url: String,
        /// The kinds of alert.
        alerts: Vec<String>,
    },
    /// End a subscription.
    #[serde(rename = "alerts:unsubscribe")]
    Unsubscribe {
        /// Its name.
        name: String,
    },
    /// List one's subscriptions.
    #[serde(rename = "alerts:list")]
    ListSubscriptions {},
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
            Self::Admin { .. } | Self::ReadSheet { .. } => "admin",
            Self::Ask { .. }
            | Self::ListRequests {}
            | Self::Approve { .. }
            | Self::Decline { .. } => "requests",
            Self::SendMotion {} | Self::ListMotions {} | Self::WithdrawMotion { .. } => "motions",
            Self::OwnConsent { .. } | Self::RequestDeletion { .. } | Self::ShowOwned { .. } => {
                "owners"
            }
            Self::Subscribe { .. } | Self::Unsubscribe { .. } | Self::ListSubscriptions {} => {
                "subscriptions"
            }
            Self::KeepKey { .. } => "keys/keep",
            Self::RegisterAgent { .. } => "agents/register",
            Self::NameAgent { .. } => "agents/names",
            Self::Join { .. } => "invitations/accept",
            Self::Sync {}
            | Self::ShowWallet {}
            | Self::KeepChain {}
            | Self::KeepPrivate { .. }
            | Self::ForgetPrivate { .. } => "credentials/held",
            Self::Plan { of } => of.route(),
            Self::GrantConsent { .. }
            | Self::ChangeConsent { .. }
            | Self::ShowConsent { .. }
            | Self::AcceptTerms { .. } => "consents",
        }
    }
}
