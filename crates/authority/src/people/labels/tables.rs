//! The SQL of `labels`.

use procura_policy::Label;
use procura_store::{Error, Tx, params};
use procura_vc::Did;

fn key<'a>(tenant: Option<&'a str>, namer: Option<&'a Did>) -> (&'a str, &'a str) {
    (tenant.unwrap_or_default(), namer.map_or("", Did::as_str))
}

pub(crate) fn name(
    db: &Tx<'_>,
    did: &Did,
    tenant: Option<&str>,
    namer: Option<&Did>,
) -> Result<Option<String>, Error> {
    let (tenant, namer) = key(tenant, namer);
    let sql = "SELECT name FROM labels WHERE did = ?1 AND tenant = ?2 AND namer = ?3";
    db.value(sql, params![did, tenant, namer])
}

pub(crate) fn set(
    db: &Tx<'_>,
    did: &Did,
    tenant: Option<&str>,
    namer: Option<&Did>,
    label: Option<&Label>,
) -> Result<(), Error> {
    let (tenant, namer) = key(tenant, namer);
    let sql = "DELETE FROM labels WHERE did = ?1 AND tenant = ?2 AND namer = ?3";
    db.execute(sql, params![did, tenant, namer])?;
    let Some(label) = label else { return Ok(()) };
    let sql = "INSERT INTO labels (did, tenant, namer, name, folded) VALUES (?1, ?2, ?3, ?4, ?5)";
    db.execute(sql, params![did, tenant, namer, label.as_str(), label.folded()]).map(drop)
}

/// Each DID that has this name, and whether it is an agent's.
pub(crate) fn named(db: &Tx<'_>, label: &Label) -> Result<Vec<(Did, Option<String>, bool)>, Error> {
    let sql = "SELECT did, tenant, namer FROM labels WHERE folded = ?1 ORDER BY did";
    let mut found = Vec::new();
    for mut row in db.rows(sql, params![label.folded()])? {
        let (did, tenant, namer): (_, String, String) = (row.parse()?, row.take()?, row.take()?);
        found.push((did, Some(tenant).filter(|it| !it.is_empty()), !namer.is_empty()));
    }
    Ok(found)
}

/// The names that a DID has given its agents.
pub(crate) fn given_by(db: &Tx<'_>, namer: &Did) -> Result<Vec<(Did, String)>, Error> {
    let mut rows =
        db.rows("SELECT did, name FROM labels WHERE namer = ?1 AND namer <> ''", params![namer])?;
    rows.iter_mut().map(|row| Ok((row.parse()?, row.take()?))).collect()
}

/// A party keeps its name under a new key. Its agents end with the old one.
pub(crate) fn pass_on(db: &Tx<'_>, old: &Did, new: &Did) -> Result<(), Error> {
    let sql = "DELETE FROM labels WHERE did = ?2 AND namer = '' AND tenant IN (SELECT tenant FROM labels WHERE did = ?1 AND namer = '')";
    db.execute(sql, params![old, new])?;
    db.execute("UPDATE labels SET did = ?2 WHERE did = ?1 AND namer = ''", params![old, new])
        .map(drop)
}

pub(crate) fn erase(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    db.execute("DELETE FROM labels WHERE did = ?1 OR namer = ?1 AND namer <> ''", params![did])
        .map(drop)
}
