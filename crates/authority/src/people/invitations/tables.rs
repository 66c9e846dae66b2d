//! The SQL of `invitations`.

use procura_policy::{Label, Offer};
use procura_store::{Error, Field, Row, Tx, params};
use procura_vc::{Did, Digest, Timestamp};
use serde_json::json;

use super::{Invitation, State, fingerprint};
use crate::error::stored;

/// A query for [`Invitation`] rows.
macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT id, state, offer, role, tenant, mandate, confirm, created, lapses, did, credential, fingerprint FROM invitations ",
            $rest
        )
    };
}

fn read(row: &mut Row) -> Result<Invitation, Error> {
    let (id, state): (String, String) = (row.take()?, row.take()?);
    let state = State::ALL.into_iter().find(|it| it.as_str() == state);
    let mut offer: Offer = stored(&row.take::<String>()?)?;
    offer.role = row.take()?;
    offer.tenant = Some(row.take::<String>()?).filter(|it| !it.is_empty());
    Ok(Invitation {
        id,
        state: state.ok_or_else(|| Error::damaged("an invitation's state"))?,
        offer,
        mandate: row
            .take::<Option<String>>()?
            .map(|it| it.parse())
            .transpose()
            .map_err(Error::damaged)?,
        confirm: row.take::<i64>()? != 0,
        created: Timestamp::from_millis(row.take()?),
        lapses: Timestamp::from_millis(row.take()?),
        did: row
            .take::<Option<String>>()?
            .map(|it| it.parse())
            .transpose()
            .map_err(Error::damaged)?,
        credential: row.take()?,
        fingerprint: row.parse()?,
    })
}

fn all(db: &Tx<'_>, sql: &'static str, params: &[Field]) -> Result<Vec<Invitation>, Error> {
    db.rows(sql, params)?.iter_mut().map(read).collect()
}

pub(crate) fn by_id(db: &Tx<'_>, id: &str) -> Result<Option<Invitation>, Error> {
    Ok(all(db, select!("WHERE id = ?1"), params![id])?.pop())
}

pub(crate) fn by_secret(db: &Tx<'_>, secret: &str) -> Result<Option<Invitation>, Error> {
    Ok(all(db, select!("WHERE secret = ?1"), params![&Digest::of(secret)])?.pop())
}

/// The earlier secret stops working.
pub(crate) fn set_secret(db: &Tx<'_>, id: &str, secret: &str) -> Result<(), Error> {
    db.execute("UPDATE invitations SET secret = ?2 WHERE id = ?1", params![id, &Digest::of(secret)])
        .map(drop)
}

pub(crate) fn answered_by(db: &Tx<'_>, did: &Did) -> Result<Vec<Invitation>, Error> {
    all(db, select!("WHERE did = ?1"), params![did])
}

/// The earlier invitations with this very offer, oldest first.
pub(crate) fn like(db: &Tx<'_>, offer: &Offer) -> Result<Vec<Invitation>, Error> {
    all(db, select!("WHERE fingerprint = ?1 ORDER BY created"), params![&fingerprint(offer)])
}

pub(crate) fn pending_for(db: &Tx<'_>, label: &Label) -> Result<Vec<Invitation>, Error> {
    all(db, select!("WHERE folded = ?1 LIMIT 20"), params![label.folded()])
}

pub(crate) fn page(db: &Tx<'_>, after: &str, most: u32) -> Result<Vec<Invitation>, Error> {
    all(db, select!("WHERE id > ?1 ORDER BY id LIMIT ?2"), params![after, i64::from(most)])
}

pub(crate) fn add(db: &Tx<'_>, new: &Invitation, secret: &str) -> Result<(), Error> {
    let sql = "INSERT INTO invitations (id, secret, fingerprint, tenant, role, mandate, state, confirm, created, lapses, folded, offer) \
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, 'open', ?7, ?8, ?9, ?10, ?11)";
    let (offer, mandate) = (&new.offer, new.mandate.map(|it| it.to_string()));
    let folded = offer.name.as_deref().and_then(|it| Some(Label::new(it).ok()?.folded()));
    let row = params![
        &new.id,
        &Digest::of(secret),
        &new.fingerprint,
        offer.tenant.as_deref().unwrap_or_default(),
        &offer.role,
        mandate,
        i64::from(new.confirm),
        new.created.millis(),
        new.lapses.millis(),
        folded,
        json!(offer).to_string(),
    ];
    db.execute(sql, row).map(drop)
}

pub(crate) fn set_waiting(
    db: &Tx<'_>,
    id: &str,
    did: &Did,
    lapses: Timestamp,
) -> Result<(), Error> {
    let sql = "UPDATE invitations SET state = 'waiting', did = ?2, lapses = ?3 WHERE id = ?1";
    db.execute(sql, params![id, did, lapses.millis()]).map(drop)
}

pub(crate) fn set_joined(db: &Tx<'_>, id: &str, did: &Did, credential: &str) -> Result<(), Error> {
    let sql = "UPDATE invitations SET state = 'joined', did = ?2, credential = ?3, folded = NULL, offer = '{}' WHERE id = ?1";
    db.execute(sql, params![id, did, credential]).map(drop)
}

pub(crate) fn cancel(db: &Tx<'_>, id: &str) -> Result<(), Error> {
    let sql =
        "UPDATE invitations SET state = 'cancelled', folded = NULL, offer = '{}' WHERE id = ?1";
    db.execute(sql, params![id]).map(drop)
}

pub(crate) fn end_all_pending(db: &Tx<'_>) -> Result<(), Error> {
    db.execute("UPDATE invitations SET state = 'restored' WHERE state IN ('open', 'waiting')", &[])
        .map(drop)
}

/// Forgets the names and attributes of people who never joined.
pub(crate) fn remove_lapsed(db: &Tx<'_>, before: Timestamp) -> Result<(), Error> {
    let sql =
        "DELETE FROM invitations WHERE lapses < ?1 AND state IN ('open', 'waiting', 'restored')";
    db.execute(sql, params![before.millis()]).map(drop)
}

/// Those that the DID has answered, and those that wait for it.
pub(crate) fn erase(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    let sql = "DELETE FROM invitations WHERE did = ?1 OR replace(offer, ?2, '') <> offer";
    db.execute(sql, params![did, format!("\"to\":\"{did}\"")]).map(drop)
}
