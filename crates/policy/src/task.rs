//! What an admin, or the operator, asks to have done.

use std::collections::BTreeSet;

use procura_vc::Digest;
use procura_vc::text::{is_disruptive, quoted};
use procura_vc::{Did, Timestamp};
use serde::{Deserialize, Serialize};

use crate::Freeze;
use crate::{Change, Denial, Facts, Kind, Resource, Target};

/// One piece of administration. Terms are written as in `90d`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "task", rename_all = "kebab-case", rename_all_fields = "camelCase")]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant says what its members are for")]
pub enum Task {
    /// Give one role. The reply has its `credential`, and any `privateAttributes`.
    Issue { offer: Box<Offer> },
    /// Give these roles, all or none, except to those who have had them. The reply has `rows`.
    IssueAll { offers: Vec<Offer> },
    /// Give a role again. The reply has its `credential`.
    Renew { id: String, valid_for: Option<String> },
    /// Renew each role that ends `within` this time. The reply has `rows`.
    RenewExpiring { within: String, valid_for: Option<String> },
    /// Revoke, suspend or resume. The reply has the ids that `changed`.
    Status {
        change: Change,
        target: Target,
        reason: Option<String>,
        #[serde(default)]
        even_if_last: bool,
    },
    /// Move a party to a new key. The reply has its `credentials`.
    Rebind { old: Did, new: Did, compromised_since: Option<Timestamp> },
    /// Make an invitation for each offer, all or none. The reply has `rows`.
    Invite {
        offers: Vec<Offer>,
        lapses_in: Option<String>,
        #[serde(default)]
        confirm: bool,
        #[serde(default)]
        if_invited: IfInvited,
    },
    /// End an invitation.
    Cancel { id: String },
    /// Give the role to the key that has answered an invitation. `key` is its DID, or its code.
    Confirm { id: String, key: String },
    /// Give a party a name, or remove it.
    Name { did: Did, name: Option<String> },
    /// Set and clear facts, all or none. The reply has `rows`.
    SetFacts { changes: Vec<FactsChange> },
    /// Replace a tenant's overlay with this TOML.
    LoadOverlay { tenant: String, source: String },
    /// Replace the framework with this TOML.
    LoadFramework { source: String },
    /// Stop some actions in some place.
    Freeze { freeze: Freeze, reason: String },
    /// Lift the freeze of this pattern and these actions. With no actions, lift each of the pattern.
    Unfreeze { freeze: Freeze },
    /// Say for how long evidence is kept in a tenant, or else anywhere. With no term, it is for ever.
    Retain { tenant: Option<String>, term: Option<String> },
    /// Keep evidence whatever asks for its erasure: of a party, of a resource, or else all of it.
    PlaceLegalHold {
        name: String,
        subject: Option<Did>,
        resource: Option<Resource>,
        reason: String,
    },
    /// End a legal hold.
    ReleaseLegalHold { name: String },
    /// Revoke each role that reads the log under this `mandate`. The reply has the ids that `changed`.
    CloseAudit { mandate: String },
    /// Ratify an emergency patch, by a motion of the board.
    Ratify { id: String },
    /// Get the `digest` of the roles to review, or sign off the roles that have this one.
    Review { sign_off: Option<Digest> },
    /// As the operator, open a request for deletion that an owner made in another way.
    OpenDeletion { owner: Did, resource: Resource },
    /// As the operator, answer a request for deletion: for one service, or for the operator's own part.
    ConfirmDeletion { id: String, service: Option<String>, outcome: String },
    /// Read one page of a list. The reply has `items`, and `next` if there may be more.
    List { of: Listed, after: Option<String> },
}

/// What there are lists of.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Listed {
    /// Roles, delegations and findings.
    Credentials,
    /// The roles and delegations that have not ended.
    Access,
    /// Invitations.
    Invitations,
    /// Those who have this name.
    Named(String),
    /// The paths that have facts of their own: all, or those within one.
    Resources(Option<Resource>),
    /// The facts that hold for one path.
    Facts(Resource),
    /// The freezes that stand.
    Freezes,
    /// How long evidence is kept, and the legal holds that stand.
    Retention,
    /// Emergency patches.
    Patches,
    /// Requests for deletion.
    Deletions,
}

/// What to do with an offer that has been made before.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum IfInvited {
    /// Make it again.
    #[default]
    Again,
    /// Leave it, unless it has lapsed.
    Skip,
    /// Give it a new link, unless someone has joined by it.
    NewLink,
}

/// A role that is to be given, with what goes with it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Offer {
    /// The role.
    pub role: String,
    /// Who gets it. An invitation that names nobody is for whoever has its link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<Did>,
    /// What to call the holder. It is kept beside the log, and is not in the credential.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// What sort of party that is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    /// The tenant. By default it is the admin's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<String>,
    /// What the credential states about its holder.
    #[serde(skip_serializing_if = "Facts::is_empty")]
    pub attributes: Facts,
    /// Those of the attributes that it states only by a digest, besides any that the framework names.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub private: BTreeSet<String>,
    /// Grants, each written `ACTIONS=PATTERN`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub allow: Vec<String>,
    /// When the role begins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub valid_from: Option<Timestamp>,
    /// How long it lasts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub valid_for: Option<String>,
    /// Resources whose `owner` the holder becomes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub paths: Vec<Resource>,
    /// Other facts to set on those.
    #[serde(skip_serializing_if = "Facts::is_empty")]
    pub facts: Facts,
}

/// New facts for one path.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct FactsChange {
    /// The resource.
    pub path: Resource,
    /// The facts to set.
    #[serde(default)]
    pub facts: Facts,
    /// The facts to remove.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub clear: Vec<String>,
}

impl FactsChange {
    /// Sets these facts, and clears none.
    pub fn new(path: Resource, facts: Facts) -> Self {
        Self { path, facts, clear: Vec::new() }
    }
}

/// What a person or an agent is called.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Label(String);

impl Label {
    /// Reads a name, and tidies its spaces.
    pub fn new(name: &str) -> Result<Self, Denial> {
        let name = name.split_whitespace().collect::<Vec<_>>().join(" ");
        let is_plain = !name.contains(is_disruptive) && !name.to_lowercase().starts_with("did:");
        if is_plain && (1..=200).contains(&name.chars().count()) {
            return Ok(Self(name));
        }
        Err(Denial::malformed(format!(
            "the name {} must be one line of 1 to 200 characters, and not a DID",
            quoted(&name)
        )))
    }

    /// The name as it was given.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The form in which names are compared: without case and accents.
    pub fn folded(&self) -> String {
        use unicode_normalization::UnicodeNormalization;
        use unicode_normalization::char::is_combining_mark;
        self.0.to_lowercase().nfkd().filter(|it| !is_combining_mark(*it)).collect()
    }
}
