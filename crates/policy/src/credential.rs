//! Typed views of role credentials and delegations.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use procura_vc::status::{StatusEntry, StatusPurpose};
use procura_vc::text::{printable, quoted};
use procura_vc::{Did, Digest, Secured, Timestamp, Validity, json};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::values::{check_name, check_text};
use crate::{Audience, Code, Denial, Facts, Grants, Limits, expect_document};

/// The longest life of a delegation that has no status entry.
pub const OFFLINE_LIFETIME: Duration = Duration::from_secs(15 * 60);

/// What sort of party holds a role.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// A person. Only a person can delegate a role.
    Human,
    /// A company, laboratory or other body.
    Organization,
    /// A program.
    Service,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Human => "human",
            Self::Organization => "organization",
            Self::Service => "service",
        })
    }
}

impl FromStr for Kind {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        Self::deserialize(Value::from(text)).map_err(|_| {
            Denial::malformed(format!("{} is not human, organization or service", quoted(text)))
        })
    }
}

/// Who signs the status lists of a whole chain, and where.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusService {
    /// The DID that signs the lists.
    pub id: Did,
    /// The URL under which the lists lie.
    #[serde(rename = "serviceEndpoint")]
    pub endpoint: Audience,
}

impl StatusService {
    /// The service of the authority `id` at `endpoint`.
    pub fn new(id: Did, endpoint: Audience) -> Self {
        Self { id, endpoint }
    }
}

/// What a role credential and a delegation have in common.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Link {
    /// The credential as it was received.
    pub secured: Secured,
    /// The credential's `id`.
    pub id: String,
    /// Who gives.
    pub issuer: Did,
    /// Who receives.
    pub subject: Did,
    /// The first instant in force.
    pub valid_from: Timestamp,
    /// The last instant in force.
    pub valid_until: Timestamp,
    /// What is given. `None` on a role credential that gives the whole role.
    pub grants: Option<Grants>,
    /// Empty only on a delegation made offline.
    pub status: Vec<StatusEntry>,
}

impl Link {
    /// The digest by which a child names this link.
    pub fn digest(&self) -> Digest {
        self.secured.digest()
    }

    /// Fails unless the link is within its dates at `now`.
    pub fn check_dates(&self, now: Timestamp) -> Result<(), Denial> {
        Denial::unless_in_force(
            Validity { from: Some(self.valid_from), until: Some(self.valid_until) },
            now,
        )
    }

    fn read(
        secured: Secured,
        subject: Did,
        grants: Option<Grants>,
        limits: &Limits,
    ) -> Result<Self, Denial> {
        grants.iter().try_for_each(|grants| grants.check_size(limits.link_grants))?;
        let document = secured.document();
        check_objects(document)?;
        let id = json::string(document, "id")?;
        check_text("`id`", id)?;
        let issuer = document.get("issuer").and_then(json::id_of);
        let valid_from = json::string(document, "validFrom")?.parse()?;
        let valid_until = json::string(document, "validUntil")?.parse()?;
        if valid_until < valid_from {
            return Err(Denial::malformed("`validUntil` is before `validFrom`"));
        }
        Ok(Self {
            id: id.into(),
            issuer: issuer.ok_or_else(|| Denial::malformed("`issuer` is missing"))?.parse()?,
            status: StatusEntry::all_in(document).map_err(Denial::malformed)?,
            subject,
            valid_from,
            valid_until,
            grants,
            secured,
        })
    }

    fn has_entry(&self, purpose: StatusPurpose) -> bool {
        self.status.iter().any(|entry| entry.purpose == purpose)
    }
}

/// serde also reads a struct from an array, which no other reader would take to mean the same.
fn check_objects(credential: &Value) -> Result<(), Denial> {
    let subject = credential.get("credentialSubject");
    let of_subject = |name| subject?.get(name);
    let parts = [subject, of_subject("parent"), credential.get("statusService")];
    let grants = json::one_or_many(of_subject("grants"));
    if parts.into_iter().flatten().chain(grants).all(Value::is_object) {
        return Ok(());
    }
    Err(Denial::malformed(
        "the subject, its parent, each grant and the status service must be objects",
    ))
}

impl Denial {
    /// Fails with `expired` or `not_yet_valid` unless `now` is within the period.
    pub fn unless_in_force(period: Validity, now: Timestamp) -> Result<(), Self> {
        if let Some(start) = period.starts_after(now) {
            return Err(Self::new(Code::NotYetValid, "it is not in force yet")
                .comparing(format!("a time from {start}"), now));
        }
        period.ended_before(now).map_or(Ok(()), |end| {
            Err(Self::new(Code::Expired, "it has expired")
                .comparing(format!("a time until {end}"), now))
        })
    }

    /// Reads the member `name` of `object` as a `T`, or says why it is malformed.
    pub fn read_member<T: DeserializeOwned>(object: &Value, name: &str) -> Result<T, Self> {
        T::deserialize(object.get(name).unwrap_or(&Value::Null)).map_err(|fault| {
            if object.get(name).is_none() {
                return Self::malformed(format!("`{name}` is missing"));
            }
            let cause: String = fault.to_string().chars().take(400).collect();
            Self::malformed(format!("`{name}`: {}", printable(&cause)))
        })
    }
}

/// The root of a chain: a role given to a party.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RoleCredential {
    /// The parties, dates, grants and status entries.
    pub link: Link,
    /// The framework that defines the role.
    pub framework: String,
    /// The role.
    pub role: String,
    /// What sort of party holds it.
    pub kind: Kind,
    /// The tenant in which the role holds.
    pub tenant: Option<String>,
    /// What the issuer states about the holder, in the clear.
    pub attributes: Facts,
    /// The digest of each attribute whose value only the holder has.
    pub private: BTreeMap<String, Digest>,
    /// Who keeps the status of this credential and of every delegation beneath it.
    pub status_service: StatusService,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RoleSubject {
    id: Did,
    framework: String,
    role: String,
    kind: Kind,
    tenant: Option<String>,
    #[serde(default)]
    attributes: Stated,
    #[serde(default, deserialize_with = "crate::values::present")]
    grants: Option<Grants>,
}

/// A role's `attributes`, sorted so that no reader of values ever meets a digest.
#[derive(Default, Deserialize)]
#[serde(try_from = "BTreeMap<String, Value>")]
struct Stated {
    public: Facts,
    private: BTreeMap<String, Digest>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Hidden {
    digest_multibase: Digest,
}

impl TryFrom<BTreeMap<String, Value>> for Stated {
    type Error = Denial;

    fn try_from(members: BTreeMap<String, Value>) -> Result<Self, Denial> {
        let (hidden, public): (BTreeMap<_, _>, BTreeMap<_, _>) =
            members.into_iter().partition(|(_, member)| member.is_object());
        let read = |(name, member): (String, Value)| {
            check_name(&name)?;
            let hidden = Hidden::deserialize(member).map_err(|_| {
                Denial::malformed(format!(
                    "{} must be one or more strings, or a `digestMultibase` alone",
                    quoted(&name)
                ))
            })?;
            Ok((name, hidden.digest_multibase))
        };
        let private = hidden.into_iter().map(read).collect::<Result<_, Denial>>()?;
        Ok(Self { public: public.try_into()?, private })
    }
}

impl RoleCredential {
    /// Reads a role credential. Its proof is not checked.
    pub fn read(secured: Secured, limits: &Limits) -> Result<Self, Denial> {
        expect_document(secured.document(), &["VerifiableCredential", "RoleCredential"])?;
        let subject: RoleSubject = Denial::read_member(secured.document(), "credentialSubject")?;
        let status_service = Denial::read_member(secured.document(), "statusService")?;
        [&subject.framework, &subject.role].iter().try_for_each(|it| check_name(it))?;
        subject.tenant.iter().try_for_each(|tenant| check_tenant(tenant))?;
        let link = Link::read(secured, subject.id, subject.grants, limits)?;
        if !link.has_entry(StatusPurpose::Revocation) || !link.has_entry(StatusPurpose::Suspension)
        {
            return Err(Denial::malformed("a role needs a revocation and a suspension entry"));
        }
        let RoleSubject { framework, role, kind, tenant, attributes, .. } = subject;
        let Stated { public: attributes, private } = attributes;
        Ok(Self { link, framework, role, kind, tenant, attributes, private, status_service })
    }
}

/// A tenant is one segment of a resource.
pub(crate) fn check_tenant(tenant: &str) -> Result<(), Denial> {
    "tenant".parse::<crate::Resource>()?.join(tenant).map(drop)
}

/// A later link of a chain: part of the parent's rights, passed to an agent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Delegation {
    /// The parties, dates, grants and status entries.
    pub link: Link,
    /// The `id` of the parent.
    pub parent_id: String,
    /// The digest of the parent.
    pub parent_digest: Digest,
    /// How many further hops are allowed.
    pub max_depth: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct DelegationSubject {
    id: Did,
    parent: Parent,
    grants: Grants,
    #[serde(default)]
    max_depth: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Parent {
    id: String,
    digest_multibase: Digest,
}

impl Delegation {
    /// Reads a delegation. Its proof is not checked.
    pub fn read(secured: Secured, limits: &Limits) -> Result<Self, Denial> {
        expect_document(secured.document(), &["VerifiableCredential", "DelegationCredential"])?;
        let subject: DelegationSubject =
            Denial::read_member(secured.document(), "credentialSubject")?;
        let link = Link::read(secured, subject.id, Some(subject.grants), limits)?;
        let lasting = link.valid_until.since(link.valid_from) > OFFLINE_LIFETIME;
        if lasting && !link.has_entry(StatusPurpose::Revocation) {
            return Err(Denial::malformed(
                "a delegation of over 15 minutes needs a revocation entry",
            )
            .advising("Delegate while the authority can be reached, or for 15m at most."));
        }
        Ok(Self {
            link,
            parent_id: subject.parent.id,
            parent_digest: subject.parent.digest_multibase,
            max_depth: subject.max_depth,
        })
    }
}
