//! The part of migration 004 that has to read JSON: holds, `party` attributes, keys and findings.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::{Error, Row, Tx, params};

pub(super) fn finish(tx: &Tx<'_>) -> Result<(), Error> {
    move_suspensions(tx)?;
    scope_party_numbers(tx)?;
    note_signing_keys(tx)?;
    read_the_log(tx)
}

fn json(row: &mut Row) -> Result<Value, Error> {
    serde_json::from_str(&row.take::<String>()?).map_err(Error::damaged)
}

fn text<'a>(json: &'a Value, pointer: &str) -> Option<&'a str> {
    json.pointer(pointer)?.as_str()
}

/// `suspended_by` was 0 for the operator, and else 1 more than a position in `parties`.
fn move_suspensions(tx: &Tx<'_>) -> Result<(), Error> {
    let sql = "SELECT digest, parties, suspended_by FROM credentials WHERE status = 'suspended'";
    for mut row in tx.rows(sql, &[])? {
        let (digest, parties, by): (String, String, Option<i64>) =
            (row.take()?, row.take()?, row.take()?);
        let position = by.and_then(|by| usize::try_from(by - 1).ok());
        let placer = position.and_then(|it| parties.split(' ').nth(it)).unwrap_or("*");
        tx.execute("INSERT INTO holds (target, placer) VALUES (?1, ?2)", params![digest, placer])?;
    }
    tx.0.script("ALTER TABLE credentials DROP COLUMN suspended_by")
}

/// The joins made so far stay. Each DID also gets its number under its own issuer and tenant, so
/// that the next credential with that number joins it. Where its credential is erased or kept
/// elsewhere, it gets the number under each issuer that may have given it.
fn scope_party_numbers(tx: &Tx<'_>) -> Result<(), Error> {
    let mut outsiders = BTreeSet::new();
    for mut row in tx.rows("SELECT entry FROM issuers", &[])? {
        let entry = json(&mut row)?;
        let [issuer, tenant] = ["/did", "/tenant"].map(|it| text(&entry, it).unwrap_or_default());
        outsiders.insert(format!("{issuer} {tenant}"));
    }
    for mut row in tx.rows("SELECT did, party FROM parties WHERE party LIKE 'party %'", &[])? {
        let (did, party): (String, String) = (row.take()?, row.take()?);
        let number = party.strip_prefix("party ").unwrap_or(&party);
        let (mut stating, mut erased) = (BTreeSet::new(), BTreeSet::new());
        let sql =
            "SELECT issuer, tenant, body FROM credentials WHERE subject = ?1 AND kind = 'role'";
        for mut role in tx.rows(sql, params![&did])? {
            let scope = format!("{} {}", role.take::<String>()?, role.take::<String>()?);
            match json(&mut role)?.pointer("/credentialSubject/attributes") {
                None => _ = erased.insert(scope),
                Some(attributes) if states(attributes, number) => _ = stating.insert(scope),
                Some(_) => {}
            }
        }
        for scope in if stating.is_empty() { &erased | &outsiders } else { stating } {
            let sql = "INSERT INTO parties (did, party) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
            tx.execute(sql, params![&did, format!("number {scope}/{number}")])?;
        }
    }
    Ok(())
}

fn states(attributes: &Value, number: &str) -> bool {
    match attributes.get("party") {
        Some(Value::Array(numbers)) => numbers.iter().any(|it| it == number),
        other => other.is_some_and(|it| it == number),
    }
}

/// A finding's receipt was not kept, so it is taken to rest on the key of its role.
fn note_signing_keys(tx: &Tx<'_>) -> Result<(), Error> {
    let mut keys = BTreeSet::new();
    tx.0.run("SELECT body FROM credentials WHERE kind = 'role'", &[], &mut |mut row| {
        keys.extend(text(&json(&mut row)?, "/proof/verificationMethod").map(String::from));
        Ok(())
    })?;
    for key in keys {
        let sql = "UPDATE credentials SET signed_with = ?1 WHERE kind = 'role' AND replace(body, ?2, '') <> body";
        tx.execute(sql, params![&key, format!("\"verificationMethod\":\"{key}\"")])?;
    }
    let sql = "UPDATE credentials SET signed_with = \
        (SELECT signed_with FROM credentials AS roles WHERE roles.digest = credentials.root) WHERE kind = 'assertion'";
    tx.execute(sql, &[]).map(drop)
}

/// Only records say what each finding is about, and who was erased. A damaged one is passed over,
/// so that the database still opens and `audit verify` can show it.
fn read_the_log(tx: &Tx<'_>) -> Result<(), Error> {
    let (mut findings, mut erased) = (BTreeMap::new(), BTreeSet::new());
    let sql = "SELECT body FROM records \
        WHERE body LIKE '%\"action\":\"assertion:issue\"%' OR body LIKE '%\"action\":\"evidence:erase\"%'";
    tx.0.run(sql, &[], &mut |mut row| {
        let record = json(&mut row).unwrap_or_default();
        let made = text(&record, "/prov:generated/0/@id").and_then(|it| it.rsplit(':').next());
        match (text(&record, "/@type/1"), made.zip(text(&record, "/resource"))) {
            (Some("Issuance"), Some((digest, resource))) => {
                _ = findings.insert(digest.to_owned(), resource.to_owned())
            }
            (Some("Configuration"), _) => {
                erased.extend(text(&record, "/subject").map(String::from))
            }
            _ => {}
        }
        Ok(())
    })?;
    for (digest, resource) in findings {
        tx.execute(
            "UPDATE credentials SET resource = ?2 WHERE digest = ?1",
            params![digest, resource],
        )?;
    }
    for did in erased {
        tx.execute("INSERT INTO erasures (did) VALUES (?1)", params![did])?;
    }
    Ok(())
}
