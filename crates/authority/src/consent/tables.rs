//! The SQL of `councils`, `consents`, `signed_terms` and `withdrawals`.
//!
//! A consent is read with its sovereign's credential, and is found through the facts that name its
//! territory. Both are joins, so that a batch of decisions needs one flight.

use std::collections::BTreeSet;

use procura_policy::{ConsentCredential, TrustedIssuer};
use procura_store::{Error, Flight, Pending, Row, Tx, fields, params};
use procura_vc::status::Status;
use procura_vc::{Did, Digest, Secured};
use serde_json::json;

use super::lodged::Lodged;
use crate::credentials::{read_role, read_status};
use crate::error::stored;
use crate::paths::beneath;

/// A query for [`Found`] rows, from a source `named` that has a column `territory`.
macro_rules! select_found {
    ($key:literal, $named:literal) => {
        concat!(
            "SELECT ", $key, ", named.territory, consents.status, credential, body FROM ", $named,
            " AS named LEFT JOIN consents ON consents.territory = named.territory LEFT JOIN credentials ",
            "ON digest = sovereign AND kind = 'role' AND credentials.status = 'good'"
        )
    };
}

/// A territory, what it was found by, and its consent as text. Many rows may repeat one consent,
/// so it is parsed only on demand.
pub(super) struct Found {
    pub key: String,
    pub territory: String,
    status: Option<String>,
    credential: Option<String>,
    sovereign: Option<String>,
}

impl Found {
    fn read(row: &mut Row) -> Result<Self, Error> {
        let (key, territory) = (row.take()?, row.take()?);
        Ok(Self {
            key,
            territory,
            status: row.take()?,
            credential: row.take()?,
            sovereign: row.take()?,
        })
    }

    pub(super) fn lodged(&self) -> Result<Option<Lodged>, Error> {
        let Some(status) = &self.status else { return Ok(None) };
        let consent = |text: &str| ConsentCredential::read(stored(text)?).map_err(Error::damaged);
        Ok(Some(Lodged {
            status: read_status(status)?,
            credential: self.credential.as_deref().map(consent).transpose()?,
            sovereign: self
                .sovereign
                .as_deref()
                .map(|text| read_role(stored(text)?))
                .transpose()?,
        }))
    }
}

pub(super) fn by_name(flight: &mut Flight, names: impl Iterator<Item = String>) -> Pending<Found> {
    let sql = select_found!("''", "(SELECT territory FROM consents WHERE territory = ?1)");
    flight.ask(sql, names.map(|name| fields![name]), Found::read)
}

/// The territories that the fact names on these folded paths.
pub(super) fn on_paths(
    flight: &mut Flight,
    fact: &str,
    folded: impl Iterator<Item = String>,
) -> Pending<Found> {
    let sql = select_found!(
        "''",
        "(SELECT value AS territory FROM facts WHERE name = ?1 AND folded = ?2 AND value <> 'none')"
    );
    flight.ask(sql, folded.map(|key| fields![fact, key]), Found::read)
}

/// The territories that the fact names beneath these folded paths. The key is the path and a `/`.
pub(super) fn beneath_paths(
    flight: &mut Flight,
    fact: &str,
    folded: impl Iterator<Item = String>,
) -> Pending<Found> {
    let sql = select_found!(
        "?2",
        "(SELECT DISTINCT value AS territory FROM facts \
         WHERE name = ?1 AND folded > ?2 AND folded < ?3 AND value <> 'none')"
    );
    let keys = folded.map(|path| beneath(&path)).map(|(low, high)| fields![fact, low, high]);
    flight.ask(sql, keys, Found::read)
}

/// Every territory that has had a community, if that is `wanted`.
pub(super) fn with_councils(flight: &mut Flight, wanted: bool) -> Pending<Found> {
    flight.ask(select_found!("''", "councils"), wanted.then_some([]), Found::read)
}

pub(crate) fn lodged(db: &Tx<'_>, territory: &str) -> Result<Option<Lodged>, Error> {
    let found: Vec<Found> = db.ask(|flight| by_name(flight, [territory.into()].into_iter()))?;
    found.first().map_or(Ok(None), Found::lodged)
}

/// Every lodged consent, by territory.
pub(super) fn all_lodged(db: &Tx<'_>) -> Result<Vec<(String, Lodged)>, Error> {
    let mut all = Vec::new();
    for mut row in db.rows(select_found!("''", "(SELECT territory FROM consents)"), &[])? {
        let found = Found::read(&mut row)?;
        all.extend(found.lodged()?.map(|lodged| (found.territory, lodged)));
    }
    all.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(all)
}

pub(crate) fn grant(
    db: &Tx<'_>,
    consent: &ConsentCredential,
    sovereign: Digest,
) -> Result<(), Error> {
    let sql = "INSERT INTO consents (territory, status, credential, sovereign) VALUES (?1, 'good', ?2, ?3) \
               ON CONFLICT (territory) DO UPDATE SET status = 'good', credential = ?2, sovereign = ?3";
    db.execute(sql, params![&consent.territory, &consent.secured.to_json(), &sovereign]).map(drop)
}

pub(crate) fn set_status(
    db: &Tx<'_>,
    territory: &str,
    status: &Status,
    sovereign: Digest,
) -> Result<(), Error> {
    let sql = "INSERT INTO consents (territory, status, sovereign) VALUES (?1, ?2, ?3) \
               ON CONFLICT (territory) DO UPDATE SET status = ?2";
    db.execute(sql, params![territory, status.as_str(), &sovereign]).map(drop)
}

/// After this a `resume` brings back nothing: it takes a new grant.
pub(crate) fn forget_grant(db: &Tx<'_>, territory: &str) -> Result<(), Error> {
    db.execute("UPDATE consents SET sovereign = '' WHERE territory = ?1", params![territory])
        .map(drop)
}

/// Each signer, with the territory and the terms that it signed.
pub(super) fn signed_by<'a>(
    flight: &mut Flight,
    dids: impl Iterator<Item = &'a Did>,
) -> Pending<(Did, String, Digest)> {
    let sql = "SELECT did, territory, terms FROM signed_terms WHERE did = ?1";
    flight
        .ask(sql, dids.map(|did| fields![did]), |row| Ok((row.parse()?, row.take()?, row.parse()?)))
}

pub(super) fn signers_of(db: &Tx<'_>, territory: &str, terms: Digest) -> Result<Vec<Did>, Error> {
    db.list(
        "SELECT did FROM signed_terms WHERE territory = ?1 AND terms = ?2 ORDER BY did",
        params![territory, &terms],
    )
}

pub(crate) fn sign_terms(
    db: &Tx<'_>,
    territory: &str,
    terms: Digest,
    did: &Did,
    request: &Secured,
) -> Result<(), Error> {
    let sql = "INSERT INTO signed_terms (territory, terms, did, request) VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO NOTHING";
    db.execute(sql, params![territory, &terms, did, &request.to_json()]).map(drop)
}

/// A signed request holds its signer's role credential. That they signed still counts.
pub(crate) fn erase_requests(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    db.execute("UPDATE signed_terms SET request = '' WHERE did = ?1", params![did]).map(drop)
}

/// The trust entry of the territory's community, whether or not it is still trusted.
pub(crate) fn community(db: &Tx<'_>, territory: &str) -> Result<Option<TrustedIssuer>, Error> {
    let entry: Option<String> =
        db.value("SELECT entry FROM councils WHERE territory = ?1", params![territory])?;
    entry.as_deref().map(stored).transpose()
}

/// Every community that was ever recognized, with its council.
pub(crate) fn communities(db: &Tx<'_>) -> Result<Vec<TrustedIssuer>, Error> {
    db.list::<String>("SELECT entry FROM councils ORDER BY 1", &[])?
        .iter()
        .map(|it| stored(it))
        .collect()
}

/// Every territory that has had a community.
pub(crate) fn territories(db: &Tx<'_>) -> Result<Vec<String>, Error> {
    db.list("SELECT territory FROM councils", &[])
}

pub(crate) fn set_community(
    db: &Tx<'_>,
    territory: &str,
    entry: &TrustedIssuer,
) -> Result<(), Error> {
    let sql = "INSERT INTO councils (territory, entry) VALUES (?1, ?2) ON CONFLICT (territory) DO UPDATE SET entry = ?2";
    db.execute(sql, params![territory, &json!(entry)]).map(drop)
}

pub(crate) fn replace_community(
    db: &Tx<'_>,
    present: &TrustedIssuer,
    next: &TrustedIssuer,
) -> Result<(), Error> {
    db.execute(
        "UPDATE councils SET entry = ?2 WHERE entry = ?1",
        params![&json!(present), &json!(next)],
    )
    .map(drop)
}

pub(crate) fn withdrawn_owners(db: &Tx<'_>) -> Result<BTreeSet<Did>, Error> {
    Ok(db.list("SELECT did FROM withdrawals", &[])?.into_iter().collect())
}

/// Returns whether that changed anything.
pub(crate) fn set_withdrawn(db: &Tx<'_>, did: &Did, is_withdrawn: bool) -> Result<bool, Error> {
    let sql = match is_withdrawn {
        true => "INSERT INTO withdrawals (did) VALUES (?1) ON CONFLICT DO NOTHING",
        false => "DELETE FROM withdrawals WHERE did = ?1",
    };
    Ok(db.execute(sql, params![did])? == 1)
}

/// The owners who have withdrawn, beneath these folded paths. The key is the path and a `/`.
pub(super) fn withdrawn_beneath(
    flight: &mut Flight,
    fact: &str,
    folded: impl Iterator<Item = String>,
) -> Pending<(String, Did)> {
    let sql = "SELECT DISTINCT ?2, value FROM facts \
               WHERE name = ?1 AND folded > ?2 AND folded < ?3 AND value IN (SELECT did FROM withdrawals)";
    let keys = folded.map(|path| beneath(&path)).map(|(low, high)| fields![fact, low, high]);
    flight.ask(sql, keys, |row| Ok((row.take()?, row.parse()?)))
}
