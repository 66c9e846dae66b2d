//! What the authority says of a resource, and signs.

use std::collections::{BTreeMap, BTreeSet};

use procura_audit::Entry;
use procura_audit::merkle::Hash;
use procura_policy::{ConsentCredential, Facts, Resource};
use procura_vc::{Did, Digest, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) const FORMAT: u32 = 1;
pub(crate) const TYPE: &str = "procura-package+jwt";

/// What a package holds.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Manifest {
    pub(crate) format: u32,
    /// Who made it.
    pub authority: Did,
    /// The framework's name and version.
    pub framework: String,
    /// What it is about, with all that lies beneath.
    pub resource: Resource,
    /// Why it was made.
    pub purpose: Option<String>,
    /// When. It says how things stood then.
    pub made: Timestamp,
    /// The findings, oldest first.
    pub findings: Vec<Finding>,
    /// The consent of each territory that the resource touches.
    pub consents: Vec<Consent>,
    /// What was done, oldest first. The last is the decision to make this package.
    pub steps: Vec<Step>,
    /// The start and end of each stretch of time whose records the authority lost in a restore.
    pub gaps: Vec<(Timestamp, Timestamp)>,
    pub(crate) files: BTreeMap<String, Digest>,
}

/// A finding that is on record.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Finding {
    /// Its `id`.
    pub id: String,
    /// Its digest.
    pub digest: Digest,
    /// What it is about.
    pub resource: Resource,
    /// The validator, or their agent.
    pub signer: Did,
    /// When the authority allowed it.
    pub signed: Timestamp,
    /// `good`, or why it no longer stands.
    pub status: String,
    /// The role under which it was signed.
    pub accreditation: Accreditation,
    /// Its `credentialSubject`, if the exporter had it.
    pub subject: Option<Value>,
    /// The file with the signed finding, if that shows no private attribute.
    pub file: Option<String>,
}

/// A validator's role, with its public attributes alone.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Accreditation {
    /// Its holder.
    pub validator: Did,
    /// The role.
    pub role: String,
    /// Who gave it.
    pub issuer: Did,
    /// What the public registry shows.
    pub attributes: Facts,
    /// Its first instant in force.
    pub valid_from: Timestamp,
    /// Its last.
    pub valid_until: Timestamp,
    /// The credential's digest.
    pub credential: Digest,
    /// `good`, or why it was not in force when the package was made.
    pub status_today: String,
}

/// A community's consent, in force when the package was made.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Consent {
    /// The territory.
    pub territory: String,
    /// Who signed it for the community.
    pub sovereign: Did,
    /// What it allows.
    pub purposes: BTreeSet<String>,
    /// Its end.
    pub until: Option<Timestamp>,
    /// The file with the signed consent.
    pub file: String,
}

impl Consent {
    pub(crate) fn of(signed: &ConsentCredential, file: String) -> Self {
        Self {
            territory: signed.territory.clone(),
            sovereign: signed.issuer.clone(),
            purposes: signed.purposes.clone(),
            until: signed.validity.until,
            file,
        }
    }
}

/// One record of the lineage.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Step {
    /// Its place in the log.
    pub position: u64,
    /// The hash of its line.
    pub leaf: Hash,
    /// When.
    pub at: Timestamp,
    /// What was done.
    pub action: String,
    /// `act`, `permit`, or nothing for a change.
    pub mode: String,
    /// What it was done to.
    pub resource: Option<Resource>,
    /// The principal, and each agent down to the actor.
    pub agents: Vec<Did>,
    /// The principal's role.
    pub role: String,
    /// The digest of what came with the request, such as a finding.
    pub body_digest: Option<Digest>,
    /// The digests of the chain that was used.
    pub credentials: Vec<Digest>,
}

impl Step {
    pub(crate) fn of(line: &str, entry: &Entry) -> Self {
        Self {
            position: entry.position,
            leaf: Hash::of_leaf(line.as_bytes()),
            at: entry.at,
            action: entry.text("action").into(),
            mode: entry.text("mode").into(),
            resource: entry.resource.clone(),
            agents: entry.agents.clone(),
            role: entry.text("role").into(),
            body_digest: entry.text("bodyDigest").parse().ok(),
            credentials: entry.used("Credential"),
        }
    }
}

/// One line of `proofs.jsonl`, for the step at the same place.
#[derive(Serialize, Deserialize)]
pub(crate) struct Proof {
    /// `None` if the record has a personal fact.
    pub record: Option<String>,
    pub proof: Vec<Hash>,
}
