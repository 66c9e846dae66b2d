//! What was left for its holder to fetch: signed chains, and the values of private attributes. Of a
//! link that someone else signed, the authority otherwise has no proof.

pub(crate) mod tables;

use procura_policy::{PrivateAttributes, RoleCredential};
use procura_store::{Error, Tx};
use procura_vc::Timestamp;

/// Those of the role's private attributes that still wait for its holder.
pub(crate) fn private_of(
    db: &Tx<'_>,
    root: &RoleCredential,
    now: Timestamp,
) -> Result<PrivateAttributes, Error> {
    let mut values = PrivateAttributes::default();
    for (name, digest) in &root.private {
        let one = tables::private(db, &root.link.subject, *digest, now)?.unwrap_or_default();
        values.overwrite(one.only(|it| it == name));
    }
    Ok(values)
}
