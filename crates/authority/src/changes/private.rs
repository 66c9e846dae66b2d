//! Keeping the values of private attributes until their holder has them.

use std::time::Duration;

use procura_policy::{Chain, Code, Denial, PrivateAttributes, RoleCredential};
use procura_vc::Did;
use serde_json::{Value, json};

use crate::credentials::{self, ROLE};
use crate::error::Error;
use crate::inbox::chains::tables;
use crate::transaction::Transaction;

/// Values that nobody fetches are deleted after this long.
const KEPT_AT_MOST: Duration = Duration::from_secs(90 * 86_400);

/// Keeps values that the role has the digests of, for its holder to fetch.
pub(super) fn keep(
    tx: &Transaction<'_>,
    root: &RoleCredential,
    values: &PrivateAttributes,
) -> Result<(), Error> {
    let holder = &root.link.subject;
    for (name, _) in values.check(root)?.iter() {
        let one = values.only(|it| it == name);
        for digest in one.digests()?.into_values() {
            tables::keep_private(tx.db, holder, digest, &one, tx.now + KEPT_AT_MOST)?;
        }
        tx.will("keep", format!("the private attribute {name} until {holder} has fetched it"));
    }
    Ok(())
}

/// An outside issuer leaves the values of a role that it gave.
pub(super) fn leave(
    tx: &Transaction<'_>,
    signer: &Did,
    chain: Option<&Chain>,
    values: &PrivateAttributes,
) -> Result<Value, Error> {
    let Some(role) = chain.filter(|it| !it.is_delegated() && it.leaf().issuer == *signer) else {
        return Err(Error::forbidden(
            "only its issuer leaves the private attributes of a role here",
            "Send the role as the request's chain.",
        ));
    };
    super::requests::keep_chain(tx, signer, chain)?;
    keep(tx, role.root(), values).map(|()| json!({}))
}

/// The holder has the values of these roles, so the authority forgets them.
pub(super) fn forget(tx: &Transaction<'_>, holder: &Did, ids: &[String]) -> Result<Value, Error> {
    for issued in credentials::tables::by_subject(tx.db, holder)? {
        if issued.kind == ROLE && ids.contains(&issued.id) {
            for (name, digest) in issued.as_role()?.private {
                if tables::remove_private(tx.db, holder, digest)? {
                    tx.will("forget", format!("the private attribute {name} of {holder}"));
                }
            }
        }
    }
    Ok(json!({}))
}

/// Values that still wait follow their role to its new key. The rest are only in the old wallet.
pub(super) fn follow(tx: &Transaction<'_>, root: &RoleCredential, new: &Did) -> Result<(), Error> {
    let old = &root.link.subject;
    for (name, digest) in &root.private {
        if let Some(one) = tables::private(tx.db, old, *digest, tx.now)? {
            tables::remove_private(tx.db, old, *digest)?;
            tables::keep_private(tx.db, new, *digest, &one, tx.now + KEPT_AT_MOST)?;
        } else if tables::private(tx.db, new, *digest, tx.now)?.is_none() {
            tx.warn(format!("Only the holder has the value of the private attribute {name}. If it is lost with their wallet, issue the role {} again.", root.role));
        }
    }
    Ok(())
}

/// An outside issuer too hides what the framework makes private.
pub(super) fn check_hidden(tx: &Transaction<'_>, root: &RoleCredential) -> Result<(), Error> {
    let role = tx.framework().role(&root.role)?;
    match role.private.iter().find(|name| root.attributes.get(name).is_some()) {
        Some(name) => {
            let why = format!("`{name}` is private in the role {}", role.name);
            Err(Denial::new(Code::NotPermitted, why).advising("State only its digest.").into())
        }
        None => Ok(()),
    }
}

/// The reply that hands a new role to its holder, or to whoever stated its values.
pub(super) fn with_values(
    tx: &Transaction<'_>,
    credential: Value,
    mut reply: Value,
) -> Result<Value, Error> {
    let root = credentials::read_role(credential.clone())?;
    let values = crate::inbox::chains::private_of(tx.db, &root, tx.now)?;
    if let Some(members) = reply.as_object_mut() {
        members.insert("credential".into(), credential);
        members.extend((!values.is_empty()).then(|| ("privateAttributes".into(), json!(values))));
    }
    Ok(reply)
}
