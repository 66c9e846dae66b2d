//! One credential, as this authority keeps it.

use procura_policy::{Denial, Limits, RoleCredential};
use procura_store::Error;
use procura_vc::status::Status;
use procura_vc::text::quoted;
use procura_vc::{Did, Digest, Secured, Timestamp};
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
    /// 0 for the operator, and else 1 more than a position in `parties`.
    #[serde(skip)]
    pub(crate) suspended_by: Option<i64>,
}

impl Issued {
    pub(crate) fn as_role(&self) -> Result<RoleCredential, Error> {
        read_role(self.credential.clone())
    }

    /// The digest of the role at the root of its chain.
    pub(crate) fn root(&self) -> Digest {
        self.ancestors.first().copied().unwrap_or(self.digest)
    }

    /// The role credential, if this is one that is good, within its dates and still trusted.
    pub(crate) fn in_force(
        &self,
        verifier: &Verifier,
        now: Timestamp,
    ) -> Result<Option<RoleCredential>, Error> {
        if self.kind != ROLE || self.status != Status::Good {
            return Ok(None);
        }
        Ok(Some(self.as_role()?).filter(|root| check_in_force(root, verifier, now).is_ok()))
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
