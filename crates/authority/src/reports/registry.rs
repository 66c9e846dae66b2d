//! The public list of who holds the roles that a framework marks as listed.

use procura_policy::Framework;
use procura_policy::{Denial, Facts};
use procura_vc::{Did, Digest, Timestamp};
use serde::Serialize;

use crate::credentials::{self, Issued};
use crate::error::Error;
use crate::transaction::Transaction;

/// One holder of a publicly listed role.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Listing {
    /// The holder.
    pub did: Did,
    /// The role.
    pub role: String,
    /// The attributes that the role requires, and `public_name`. Any others stay private.
    pub attributes: Facts,
    /// Who gave the role.
    pub issuer: Did,
    /// The credential's `id`.
    pub credential: String,
    /// The credential's digest, which also orders the registry.
    pub digest: Digest,
    /// The first instant in force.
    pub valid_from: Timestamp,
    /// The last instant in force.
    pub valid_until: Timestamp,
    /// `good`, `suspended`, `revoked`, `expired`, `not_yet_valid`, `untrusted_issuer`, or
    /// `bad_proof` if the authority has dropped the key that signed it.
    pub status: &'static str,
}

/// Up to `most` listings, after the one whose digest is `after`.
pub(crate) fn page(tx: &Transaction<'_>, after: &str, most: u32) -> Result<Vec<Listing>, Error> {
    let mut listings = Vec::new();
    for role in tx.framework().roles().iter().filter(|role| role.listed) {
        for issued in credentials::tables::page_of_role(tx.db, &role.name, after, most)? {
            listings.push(listing(tx, issued)?);
        }
    }
    listings.sort_by_cached_key(|listing| listing.digest.to_string());
    listings.truncate(most as usize);
    Ok(listings)
}

/// A role that is not listed has no public attribute.
pub(super) fn is_public(framework: &Framework, role: &str, attribute: &str) -> bool {
    framework.role(role).is_ok_and(|it| {
        it.listed && (attribute == "public_name" || it.attributes.iter().any(|it| it == attribute))
    })
}

pub(super) fn listing(tx: &Transaction<'_>, issued: Issued) -> Result<Listing, Error> {
    let root = issued.as_role()?;
    Ok(Listing {
        status: in_one_word(tx.fault_of(&issued)?),
        attributes: root.attributes.only(|name| is_public(tx.framework(), &root.role, name)),
        valid_from: root.link.valid_from,
        valid_until: root.link.valid_until,
        did: issued.subject,
        role: issued.role,
        issuer: issued.issuer,
        credential: issued.id,
        digest: issued.digest,
    })
}

/// `good`, or the code with which a decision would deny.
pub(super) fn in_one_word(fault: Option<Denial>) -> &'static str {
    fault.map_or("good", |denial| denial.code().as_str())
}
