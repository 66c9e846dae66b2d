//! Keeping a person's encrypted key, and handing it to whoever can name it.

use std::time::Duration;

use procura_policy::{Code, Denial, KeyCopy, Opener};
use procura_vc::{Did, Digest};
use serde_json::{Value, json};

use crate::deployment::Deployment;
use crate::error::Error;
use crate::people::{self, key_copies::tables};
use crate::transaction::Transaction;

const LINK_LIFETIME: Duration = Duration::from_secs(3600);
const MOST_PASSKEYS: usize = 16;
/// A new link ends the oldest of these.
const MOST_LINKS: usize = 3;

/// With no `copy`, it deletes the one under this locator.
pub(super) fn keep(
    tx: &Transaction<'_>,
    did: &Did,
    locator: Digest,
    copy: Option<&KeyCopy>,
) -> Result<Value, Error> {
    people::check_current(tx.db, did)?;
    tables::remove(tx.db, locator, did)?;
    let Some(copy) = copy else {
        tx.will("delete", "an encrypted copy of the key");
        return Ok(json!({}));
    };
    check_shape(copy)?;
    let mut alike = tables::of(tx.db, did, tx.now)?;
    alike.retain(|it| it.opened_by == copy.opened_by);
    let (stay, lapses) = match copy.opened_by {
        Opener::Link => (MOST_LINKS - 1, Some((tx.now + LINK_LIFETIME).to_second())),
        Opener::Passkey if alike.len() < MOST_PASSKEYS => (alike.len(), None),
        Opener::Passkey => {
            let why = format!("this key has {MOST_PASSKEYS} passkeys already");
            let denial = Denial::new(Code::LimitExceeded, why).advising("Remove one first.");
            return Err(Error::OverQuota(denial));
        }
        _ => (0, None),
    };
    for replaced in alike.iter().rev().skip(stay) {
        tables::remove(tx.db, replaced.locator, did)?;
    }
    if !tables::add(tx.db, (locator, did), copy, (tx.now, lapses))? {
        return Err(Error::forbidden("another key's copy has this locator", "Make a new code."));
    }
    tx.will("keep", "an encrypted copy of the key");
    Ok(json!({ "lapses": lapses }))
}

/// The authority is no place to store anything else.
fn check_shape(copy: &KeyCopy) -> Result<(), Denial> {
    let is_base64 = |text: &str, most| {
        text.len() <= most
            && text.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it))
    };
    match copy.format == KeyCopy::FORMAT
        && is_base64(&copy.nonce, 16)
        && is_base64(&copy.ciphertext, 128)
    {
        true => Ok(()),
        false => Err(Denial::malformed(
            "a key's copy has format 1, a `nonce` of 12 bytes and a `ciphertext` of 96 at most, in base64url",
        )),
    }
}

/// A wrong guess writes nothing, and a link's copy is handed over once.
pub(crate) fn fetch(deployment: &Deployment, locator: Digest) -> Result<Value, Error> {
    let missing = || {
        Error::NotFound(
            "no key is kept under this code; check it. A link for another device works once, within the hour, and a new recovery code ends the one before".into(),
        )
    };
    let found = deployment.store.read(|db| tables::find(db, locator, deployment.now()))?;
    let (did, copy) = found.ok_or_else(missing)?;
    if copy.opened_by == Opener::Link
        && !deployment.store.write(|db| tables::remove(db, locator, &did))?
    {
        return Err(missing());
    }
    Ok(json!({ "did": did, "copy": copy }))
}
