//! The names in `parties` under which DIDs count as one person.
//!
//! | Name | Joins |
//! |---|---|
//! | `key DID` | The two DIDs of a rebinding |
//! | `number ISSUER TENANT/VALUE` | Holders of one `party` attribute from one issuer, in one tenant |
//! | `shared NUMBERING VALUE` | The same, from issuers that share a numbering |
//! | `operator TOKEN` | Those whom the operator joined |
//! | `party VALUE` | Holders of one `party` attribute from any issuer, before migration 004 |

use procura_policy::RoleCredential;
use procura_store::Tx;
use procura_vc::Did;

use super::tables;
use crate::error::Error;

/// The attribute by which an issuer says that two DIDs are one party.
const PARTY: &str = "party";

/// The names that a role's own issuer gives its holder.
pub(crate) fn stated_in(root: &RoleCredential) -> impl Iterator<Item = String> {
    let tenant = root.tenant.as_deref().unwrap_or_default();
    root.attributes
        .values(PARTY)
        .map(move |value| format!("number {} {tenant}/{value}", root.link.issuer))
}

/// Notes whom the issuer calls one party.
pub(crate) fn learn(db: &Tx<'_>, root: &RoleCredential) -> Result<(), Error> {
    let mut names: Vec<String> = stated_in(root).collect();
    if !names.is_empty()
        && let Some(numbering) = tables::numbering_of(db, &root.link.issuer)?
    {
        names.extend(root.attributes.values(PARTY).map(|value| shared(&numbering, value)));
    }
    for name in names {
        tables::join(db, &root.link.subject, &name)?;
    }
    Ok(())
}

/// Puts an issuer in a numbering or in none, with all whom it has numbered so far.
pub(crate) fn set_numbering(
    db: &Tx<'_>,
    issuer: &Did,
    numbering: Option<&str>,
) -> Result<(), Error> {
    let earlier = tables::numbering_of(db, issuer)?;
    tables::set_numbering(db, issuer, numbering)?;
    for (did, name) in tables::named_like(db, &format!("number {issuer}"))? {
        let value = name.split_once('/').map_or("", |(_, value)| value);
        if let Some(earlier) = &earlier {
            tables::leave(db, &did, &shared(earlier, value))?;
        }
        if let Some(numbering) = numbering {
            tables::join(db, &did, &shared(numbering, value))?;
        }
    }
    Ok(())
}

fn shared(numbering: &str, value: &str) -> String {
    format!("shared {numbering} {value}")
}

pub(super) fn of_rebinding(old: &Did) -> String {
    format!("key {old}")
}

pub(crate) fn is_of_rebinding(name: &str) -> bool {
    name.starts_with("key ")
}

pub(crate) fn by_the_operator() -> Result<String, Error> {
    Ok(format!("operator {}", procura_vc::random::token()?))
}

/// What joined those who share a name.
pub(crate) fn in_words(name: &str) -> String {
    let (kind, rest) = name.split_once(' ').unwrap_or_default();
    let (first, second) = rest.split_once(' ').unwrap_or_default();
    match (kind, second.split_once('/')) {
        ("key", _) => format!("the rebinding of {rest}"),
        ("number", Some(("", value))) => format!("party={value} from {first}"),
        ("number", Some((tenant, value))) => format!("party={value} from {first} in {tenant}"),
        ("shared", _) => format!("party={second} from issuers that share a numbering"),
        ("party", _) => format!("party={rest} from any issuer, before the upgrade"),
        _ => "the operator".into(),
    }
}
