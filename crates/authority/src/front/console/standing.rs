//! What anyone may learn about a credential.

use procura_policy::Resource;
use procura_policy::{Chain, Code, Denial, Limits, expect_document};
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Secured, Timestamp, Validity, json};
use serde_json::Value;

use crate::credentials::{ASSERTION, Issued, ROLE};
use crate::error::Error;
use crate::front::authority::Authority;
use crate::reports::published::{self, Claim};

/// How a credential stood at one instant. It says whose it is only if the registry does.
pub struct Standing {
    /// Its `id`.
    pub id: String,
    /// Its digest.
    pub digest: Digest,
    /// `role`, `delegation`, `assertion` or `ordinary`.
    pub kind: String,
    /// Why it was not in force, if it was not.
    pub fault: Option<Code>,
    /// When this authority gave it a status.
    pub created: Timestamp,
    /// Its last instant in force, if that is known here.
    pub valid_until: Option<Timestamp>,
    /// The role and its holder, for a publicly listed role.
    pub listed: Option<(String, Did)>,
}

/// The denial that a status leads to, if any.
pub fn fault_of(status: &Status) -> Option<Code> {
    match status {
        Status::Good => None,
        Status::Revoked => Some(Code::Revoked),
        Status::Suspended => Some(Code::Suspended),
        _ => Some(Code::StatusUnknown),
    }
}

/// The standing of the credential with this UUID or digest, now or at `then`.
///
/// Nothing shorter or more guessable is taken, so that the credentials cannot be enumerated.
pub fn standing(
    authority: &Authority,
    name: &str,
    then: Option<Timestamp>,
) -> Result<Standing, Error> {
    let uuid = name.strip_prefix("urn:uuid:").unwrap_or(name).to_ascii_lowercase();
    let name = match name.parse::<Digest>() {
        Ok(digest) => digest.to_string(),
        Err(_) if uuid.len() == 36 => format!("urn:uuid:{uuid}"),
        Err(_) => return Err(Denial::malformed("give the whole `urn:uuid:`, or the digest").into()),
    };
    let mut links = authority.issued(&name)?;
    let issued = links.pop().ok_or_else(|| Error::damaged("a credential has no row"))?;
    // An assertion stands whatever became of its signer.
    links.retain(|_| issued.kind != ASSERTION);
    links.push(issued.clone());
    let at =
        |link: &Issued| then.map_or(Ok(link.status.clone()), |it| authority.status_at(link, it));
    let status =
        links.iter().try_fold(Status::Good, |worst, it| at(it).map(|it| worst.or_worse(it)))?;

    authority.deployment.read(|tx| {
        let stated =
            Secured::new(issued.credential.clone()).and_then(|it| Validity::of(it.document()));
        let dates =
            Validity { from: stated.ok().and_then(|it| it.from), until: issued.valid_until };
        let fault = match (then, &status) {
            (None, _) => tx.fault_of(&issued)?.map(|denial| denial.code()),
            // Only today's trust is known, so it is not held against the past.
            (Some(then), _) if then < issued.created => Some(Code::NotYetValid),
            (Some(then), Status::Good) => {
                Denial::unless_in_force(dates, then).err().map(|denial| denial.code())
            }
            (Some(_), _) => fault_of(&status),
        };
        let listed =
            issued.kind == ROLE && tx.framework().role(&issued.role).is_ok_and(|it| it.listed);
        Ok(Standing {
            id: issued.id,
            digest: issued.digest,
            kind: issued.kind,
            fault,
            created: issued.created,
            valid_until: issued.valid_until,
            listed: listed.then_some((issued.role, issued.subject)),
        })
    })
}

/// Whether all that a document claims comes from this authority, or from issuers that it trusts
/// for those roles. No proof is checked, so this means something only beside a valid report.
pub fn recognizes(authority: &Authority, document: &Value) -> Result<bool, Error> {
    let rules = authority.deployment.rules()?;
    let trusted = |credentials: Vec<Value>| {
        let chain = Chain::read(credentials, &Limits::for_stored()).ok()?;
        Some(rules.verifier.trust().check(chain.root(), rules.framework()).is_ok())
    };
    let credential = |received: &Value| {
        let Ok(secured) = Secured::new(received.clone()) else { return false };
        let document = secured.document();
        let chain = match expect_document(document, &["AssertionCredential"]) {
            Ok(()) => json::one_or_many(document.pointer("/mandate/chain")).to_vec(),
            Err(_) => vec![received.clone()],
        };
        trusted(chain).unwrap_or_else(|| {
            document.get("issuer").and_then(json::id_of) == Some(authority.did().as_str())
        })
    };
    let Ok(secured) = Secured::new(document.clone()) else { return Ok(false) };
    if !json::has_type(secured.document(), "VerifiablePresentation") {
        return Ok(credential(document));
    }
    let inner = json::one_or_many(secured.document().get("verifiableCredential"));
    Ok(trusted(inner.to_vec()).unwrap_or_else(|| !inner.is_empty() && inner.iter().all(credential)))
}

/// What the framework lets anyone see of a resource, if it has been published.
pub fn claim(authority: &Authority, resource: &Resource) -> Result<Option<Claim>, Error> {
    authority.deployment.read(|tx| published::claim(tx, resource))
}
