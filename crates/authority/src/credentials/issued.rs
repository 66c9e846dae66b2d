//! One credential, as this authority keeps it.

use procura_policy::{Code, Denial, Grants, Limits, Resource, RoleCredential};
use procura_store::Error;
use procura_vc::status::Status;
use procura_vc::text::quoted;
use procura_vc::{CLOCK_SKEW, Did, DidDocument, Digest, Secured, Timestamp, Validity};
use procura_verifier::Verifier;
use serde::Serialize;
use serde_json::Value;

pub(crate) const ROLE: &str = "role";
pub(crate) const DELEGATION: &str = "delegation";
pub(crate) const ASSERTION: &str = "assertion";
pub(crate) const ORDINARY: &str = "ordinary";

/// One index, which holds in the revocation list and the suspension list of one number.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Slot {
    pub list: i64,
    pub index: i64,
}

/// What a credential is judged by: the framework and trust, the authority's keys, and the time.
#[derive(Clone, Copy)]
pub(crate) struct AsOf<'a> {
    pub verifier: &'a Verifier,
    pub document: &'a DidDocument,
    pub now: Timestamp,
    /// The database came from a backup, and so may lack later credentials.
    pub is_restored: bool,
}

/// A credential that this authority issued or gave a status entry.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Issued {
    /// Its digest.
    pub digest: Digest,
    /// Its `id`.
    pub id: String,
    /// `role`, `delegation` or `assertion`.
    pub kind: String,
    /// Who gave it.
    pub issuer: Did,
    /// Who holds it.
    pub subject: Did,
    /// The role at the root of its chain.
    pub role: String,
    /// That role's tenant.
    pub tenant: Option<String>,
    /// What an assertion is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resource: Option<Resource>,
    /// When this authority first saw it. For an assertion, that is when it was signed.
    pub created: Timestamp,
    /// Its last instant in force. An assertion has none.
    pub valid_until: Option<Timestamp>,
    /// Its own status. A link above it may be suspended all the same.
    pub status: Status,
    /// The credential, without a proof unless this authority signed it. An assertion is not kept.
    #[serde(skip)]
    pub credential: Value,
    /// The digests of the links above it, root first.
    #[serde(skip)]
    pub(crate) ancestors: Vec<Digest>,
    /// The issuer of the root, and then each subject down to this one.
    #[serde(skip)]
    pub(crate) parties: Vec<Did>,
    #[serde(skip)]
    pub(crate) slot: Option<Slot>,
    /// The ids of the authority's own keys that it rests on.
    #[serde(skip)]
    pub(crate) signed_with: Vec<String>,
}

impl Issued {
    pub(crate) fn as_role(&self) -> Result<RoleCredential, Error> {
        read_role(self.credential.clone())
    }

    /// The digest of the role at the root of its chain.
    pub(crate) fn root(&self) -> Digest {
        self.ancestors.first().copied().unwrap_or(self.digest)
    }

    /// Whether it is neither revoked nor past its end.
    pub(crate) fn is_running(&self, now: Timestamp) -> bool {
        self.status != Status::Revoked
            && self.valid_until.is_none_or(|until| until + CLOCK_SKEW >= now)
    }

    pub(crate) fn grants(&self) -> Option<Grants> {
        Denial::read_member(self.credential.get("credentialSubject")?, "grants").ok()
    }

    /// A delegation made offline is filed under its digest, but its parties know it by its `id`.
    pub(crate) fn known_as(&self) -> String {
        let own = self.credential.get("id").and_then(Value::as_str);
        own.filter(|_| self.slot.is_none()).unwrap_or(&self.id).into()
    }

    /// What it is, for a plan.
    pub(crate) fn in_words(&self) -> String {
        let (id, subject) = (self.known_as(), &self.subject);
        match (self.kind.as_str(), &self.resource) {
            (ROLE, _) => format!("{} role {id} of {subject}", self.role),
            (DELEGATION, _) => format!("delegation {id} to {subject}"),
            (ASSERTION, Some(resource)) => {
                format!("finding {id} about {resource}, signed {}", self.created.to_second())
            }
            _ => format!("credential {id}"),
        }
    }

    /// A key that it rests on, and that the authority's document no longer lists.
    pub(crate) fn dropped_key(&self, document: &DidDocument) -> Option<&String> {
        self.signed_with.iter().find(|key| document.keys().all(|(id, _)| id != *key))
    }

    /// Why it is not in force whatever its status: its key, its issuer, the framework or its dates.
    pub(crate) fn lapse(
        &self,
        AsOf { verifier, document, now, .. }: AsOf<'_>,
    ) -> Result<Option<Denial>, Error> {
        let dates = match self.kind.as_str() {
            ROLE => check_in_force(&self.as_role()?, verifier, now),
            _ => {
                Validity::of(&self.credential).map_or(Ok(()), |it| Denial::unless_in_force(it, now))
            }
        };
        let by_dropped_key = self.dropped_key(document).map(|_| {
            Denial::new(Code::BadProof, "the authority has dropped the key that signed it")
                .advising(
                    "Ask the operator to run `procura reissue`. A finding must be signed again.",
                )
        });
        Ok(dates.err().or(by_dropped_key))
    }

    /// The role credential, if this is one that is good and has not lapsed.
    pub(crate) fn in_force(&self, as_of: AsOf<'_>) -> Result<Option<RoleCredential>, Error> {
        let is_in_force =
            self.kind == ROLE && self.status == Status::Good && self.lapse(as_of)?.is_none();
        is_in_force.then(|| self.as_role()).transpose()
    }
}

/// Fails unless the role is within its dates and from an issuer that is still trusted for it.
pub(crate) fn check_in_force(
    root: &RoleCredential,
    verifier: &Verifier,
    now: Timestamp,
) -> Result<(), Denial> {
    root.link.check_dates(now)?;
    verifier.trust().check(root, verifier.framework())
}

pub(crate) fn read_role(stored: Value) -> Result<RoleCredential, Error> {
    let secured = Secured::new(stored).map_err(Error::damaged)?;
    RoleCredential::read(secured, &Limits::for_stored()).map_err(Error::damaged)
}

pub(crate) fn read_status(word: &str) -> Result<Status, Error> {
    let known = [Status::Good, Status::Suspended, Status::Revoked]
        .into_iter()
        .find(|it| it.as_str() == word);
    known.ok_or_else(|| Error::damaged(format!("the status {}", quoted(word))))
}
