//! The SQL of `kept_chains`.

use procura_policy::{Chain, PrivateAttributes};
use procura_store::{Error, Tx, params};
use procura_vc::{Did, Digest, Timestamp};
use serde_json::{Value, json};

use crate::error::stored;

pub(crate) fn keep(db: &Tx<'_>, chain: &Chain) -> Result<(), Error> {
    let sql = "INSERT INTO kept_chains (digest, parties, lapses_at, credentials) VALUES (?1, ?2, ?3, ?4) \
        ON CONFLICT (digest) DO UPDATE SET credentials = excluded.credentials";
    let parties = Vec::from_iter(chain.links().map(|link| link.subject.as_str())).join(" ");
    let (leaf, credentials) = (chain.leaf(), json!(chain.credentials()));
    db.execute(sql, params![&leaf.digest(), parties, leaf.valid_until.millis(), &credentials])
        .map(drop)
}

/// The credentials down to the link with this digest, root first.
pub(crate) fn ending_at(db: &Tx<'_>, digest: Digest) -> Result<Option<Vec<Value>>, Error> {
    let sql = "SELECT credentials FROM kept_chains WHERE digest = ?1";
    db.value::<String>(sql, params![&digest])?.as_deref().map(stored).transpose()
}

/// A private attribute waits in a row of its own, which lapses and is erased as a chain is. The key
/// names the holder, since anyone can copy a digest into a role of their own.
fn private_key(holder: &Did, digest: Digest) -> String {
    format!("private {digest} {holder}")
}

pub(crate) fn keep_private(
    db: &Tx<'_>,
    holder: &Did,
    digest: Digest,
    one: &PrivateAttributes,
    lapses: Timestamp,
) -> Result<(), Error> {
    let sql = "INSERT INTO kept_chains (digest, parties, lapses_at, credentials) VALUES (?1, ?2, ?3, ?4) \
        ON CONFLICT (digest) DO NOTHING";
    db.execute(sql, params![private_key(holder, digest), holder, lapses.millis(), &json!(one)])
        .map(drop)
}

pub(crate) fn private(
    db: &Tx<'_>,
    holder: &Did,
    digest: Digest,
    now: Timestamp,
) -> Result<Option<PrivateAttributes>, Error> {
    let sql = "SELECT credentials FROM kept_chains WHERE digest = ?1 AND lapses_at >= ?2";
    let found = db.value::<String>(sql, params![private_key(holder, digest), now.millis()])?;
    found.as_deref().map(stored).transpose()
}

/// Returns whether it was there.
pub(crate) fn remove_private(db: &Tx<'_>, holder: &Did, digest: Digest) -> Result<bool, Error> {
    let sql = "DELETE FROM kept_chains WHERE digest = ?1";
    Ok(db.execute(sql, params![private_key(holder, digest)])? > 0)
}

pub(crate) fn has_lapsed(db: &Tx<'_>, now: Timestamp) -> Result<bool, Error> {
    let sql = "SELECT digest FROM kept_chains WHERE lapses_at < ?1 LIMIT 1";
    Ok(db.row(sql, params![now.millis()])?.is_some())
}

pub(crate) fn prune(db: &Tx<'_>, now: Timestamp) -> Result<(), Error> {
    db.execute("DELETE FROM kept_chains WHERE lapses_at < ?1", params![now.millis()]).map(drop)
}

pub(crate) fn erase(db: &Tx<'_>, did: &Did) -> Result<(), Error> {
    let sql = "DELETE FROM kept_chains WHERE replace(' ' || parties || ' ', ?1, '') <> ' ' || parties || ' '";
    db.execute(sql, params![format!(" {did} ")]).map(drop)
}
