//! The room of credentials: those whose status this authority keeps, and the lists that publish it.

mod issued;
pub(crate) mod lists;
pub(crate) mod tables;

pub use issued::Issued;
pub(crate) use issued::{
    ASSERTION, AsOf, DELEGATION, ORDINARY, ROLE, Slot, check_in_force, read_role, read_status,
};
use procura_policy::Denial;
use procura_store::Tx;
use procura_vc::text::quoted;

use crate::error::Error;

/// The credential with this `id`, digest, or start of a UUID.
pub(crate) fn find(db: &Tx<'_>, id: &str) -> Result<Issued, Error> {
    let starts_uuid = id.len() >= 8 && id.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
    let mut found = match id.parse() {
        Ok(digest) => Vec::from_iter(tables::by_digest(db, digest)?),
        Err(_) if starts_uuid => tables::two_with_id_from(db, &format!("urn:uuid:{id}"))?,
        Err(_) => tables::by_id(db, id)?,
    };
    if found.len() > 1 {
        let denial = Denial::malformed(format!("{} names several credentials", quoted(id)));
        return Err(denial.advising("Give the whole id, from `urn:uuid:` on.").into());
    }
    found.pop().ok_or_else(|| not_kept(id))
}

/// The same for an admin of this tenant, who is not told what other tenants have.
pub(crate) fn find_for(
    db: &Tx<'_>,
    id: &str,
    tenant: Option<Option<&str>>,
) -> Result<Issued, Error> {
    let found = find(db, id)?;
    match tenant.is_none_or(|tenant| found.tenant.as_deref() == tenant) {
        true => Ok(found),
        false => Err(not_kept(id)),
    }
}

fn not_kept(id: &str) -> Error {
    Error::NotFound(format!(
        "this authority keeps no credential {}; `procura list` shows each full id, and `--subject` takes a party's name",
        quoted(id)
    ))
}

/// The links above a credential that are known here, root first.
pub(crate) fn above(db: &Tx<'_>, issued: &Issued) -> Result<Vec<Issued>, Error> {
    let links = issued.ancestors.iter().map(|digest| tables::by_digest(db, *digest));
    Ok(links.filter_map(Result::transpose).collect::<Result<_, _>>()?)
}
