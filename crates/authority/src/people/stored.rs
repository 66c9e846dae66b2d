//! How a stored credential stands, for the registry, reviews and `status`.

use procura_policy::{Code, Denial, RoleCredential};
use procura_store::Tx;
use procura_vc::status::Status;

use super::holds::Placer;
use super::standing::{Hop, Kept, Line, Standing, sponsor_of};
use super::tables;
use crate::credentials::{self, AsOf, DELEGATION, Issued, ROLE};
use crate::error::Error;
use crate::loading::fetch;

/// Why a decision would not take this credential now, if it would not. A finding stands whatever
/// became of its signer.
pub(crate) fn fault_of(
    db: &Tx<'_>,
    issued: &Issued,
    as_of: AsOf<'_>,
) -> Result<Option<Denial>, Error> {
    let is_link = [ROLE, DELEGATION].contains(&issued.kind.as_str());
    let mut links = if is_link { credentials::above(db, issued)? } else { Vec::new() };
    links.push(issued.clone());
    let status =
        if is_link { worst_status(db, issued, &links, as_of)? } else { issued.status.clone() };
    match status {
        Status::Good => {}
        Status::Revoked => return Ok(Some(Denial::new(Code::Revoked, "it has been revoked"))),
        _ => return suspension(db, &links).map(Some),
    }
    for link in &links {
        if let Some(fault) = link.lapse(as_of)? {
            return Ok(Some(fault));
        }
    }
    Ok(None)
}

/// Whether the role's sponsor is in office, if it has one.
pub(crate) fn has_its_sponsor(
    db: &Tx<'_>,
    root: &RoleCredential,
    as_of: AsOf<'_>,
) -> Result<bool, Error> {
    let Some(sponsor) = sponsor_of(as_of.verifier.framework(), root) else { return Ok(true) };
    let tenant = root.tenant.as_deref();
    let line = Line {
        issuer: &root.link.issuer,
        hops: Vec::new(),
        tenant,
        sponsor: Some(sponsor.clone()),
    };
    fetch(db, |flight| Standing::load(flight, &[line], &[]))?.is_in_office(&sponsor, tenant, as_of)
}

/// `links` are those on file from the role down to `issued`. Any other was made offline.
fn worst_status(
    db: &Tx<'_>,
    issued: &Issued,
    links: &[Issued],
    as_of: AsOf<'_>,
) -> Result<Status, Error> {
    let digests = issued.ancestors.iter().chain([&issued.digest]);
    let hops = digests.zip(issued.parties.iter().skip(1)).map(|(digest, subject)| {
        let row = links.iter().find(|link| link.digest == *digest);
        Hop {
            digest: *digest,
            subject,
            was_made_offline: row.is_none_or(|link| link.slot.is_none()),
            kept: Kept::AtHand(row.map_or(Status::Good, |link| link.status.clone())),
        }
    });
    let root = links.first().filter(|link| link.kind == ROLE).map(Issued::as_role).transpose()?;
    let line = Line {
        issuer: issued.parties.first().unwrap_or(&issued.issuer),
        hops: hops.collect(),
        tenant: issued.tenant.as_deref(),
        sponsor: root.and_then(|root| sponsor_of(as_of.verifier.framework(), &root)),
    };
    let standing = fetch(db, |flight| Standing::load(flight, std::slice::from_ref(&line), &[]))?;
    Ok(standing.of(&line, None, as_of)?.links.into_iter().fold(Status::Good, Status::or_worse))
}

fn suspension(db: &Tx<'_>, links: &[Issued]) -> Result<Denial, Error> {
    let mut placers = Vec::new();
    for link in links.iter().filter(|link| link.status == Status::Suspended) {
        placers.extend(tables::holds_on(db, &link.digest)?.iter().map(Placer::in_words));
    }
    let why = match placers.is_empty() {
        true => "a party in its chain is suspended, or its sponsor is out of office".into(),
        false => format!("suspended by {}", placers.join(" and by ")),
    };
    Ok(Denial::new(Code::Suspended, why))
}
