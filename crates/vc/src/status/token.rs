//! The IETF Token Status List: a JWT's `status` claim, and the list that it points into.

use serde_json::Value;

use super::{Bitstring, Status, StatusList};
use crate::sd_jwt::SdJwt;
use crate::text::quoted;
use crate::{Error, Jws, Secured, Timestamp, json};

/// The `typ` of a list.
pub(super) const LIST_TYPE: &str = "statuslist+jwt";

/// A document's place in a Token Status List.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TokenEntry {
    /// The URL of the list.
    pub list: String,
    /// The position in the list, counted in entries.
    pub index: u64,
}

impl TokenEntry {
    /// Reads a document's `status` claim. Each part of it that is not understood is an error.
    ///
    /// In a JWT the name is registered. Elsewhere it is an ordinary claim, unless it names a list.
    pub fn all_in(secured: &Secured) -> Vec<Result<Self, Error>> {
        let claims = secured.jwt().map(Jws::payload).or(secured.sd_jwt().map(SdJwt::claims));
        let registered = claims.and_then(|it| it.get("status"));
        let inner = secured.document().get("status").filter(|it| it.get("status_list").is_some());
        let mut entries = Vec::new();
        for claim in registered.into_iter().chain(inner.filter(|it| Some(*it) != registered)) {
            let Some(mechanisms) = claim.as_object().filter(|it| !it.is_empty()) else {
                let claim = quoted(&claim.to_string());
                entries.push(Err(Error::unsupported(format!(
                    "the JWT's `status` claim {claim} is not understood"
                ))));
                continue;
            };
            entries.extend(mechanisms.get("status_list").map(Self::from_json));
            if let Some(other) = mechanisms.keys().find(|name| *name != "status_list") {
                entries.push(Err(Error::unsupported(format!(
                    "the status mechanism {} is not known",
                    quoted(other)
                ))));
            }
        }
        entries
    }

    fn from_json(entry: &Value) -> Result<Self, Error> {
        match (entry.get("uri").and_then(Value::as_str), entry.get("idx").and_then(Value::as_u64)) {
            (Some(list), Some(index)) => Ok(Self { list: list.into(), index }),
            _ => Err(Error::malformed("`status_list` needs a `uri`, and a whole number as `idx`")),
        }
    }

    /// What `list` says of this entry at `now`.
    pub fn read(&self, list: &StatusList, now: Timestamp) -> Result<Status, Error> {
        let (url, index) = (quoted(&self.list), self.index);
        let Some(size) = list.token_size() else {
            return Err(Error::malformed(format!("the list for {url} is not a Token Status List")));
        };
        if list.id() != Some(&self.list) {
            let subject = quoted(list.id().unwrap_or_default());
            return Err(Error::malformed(format!("the list for {url} has the `sub` {subject}")));
        }
        list.check_in_force(now)?;
        match list.token_value(index) {
            Some(0) => Ok(Status::Good),
            Some(1) => Ok(Status::Revoked),
            Some(2) => Ok(Status::Suspended),
            Some(other) => Err(Error::unsupported(format!(
                "the list gives it the status {other}, whose meaning is not known"
            ))),
            None => Err(Error::malformed(format!(
                "index {index} is past the list's {} entries",
                list.bits().bits() / u64::from(size)
            ))),
        }
    }
}

/// The bits in a list's claims, and how many of them make an entry.
pub(super) fn unpack(claims: &Value, most_bytes: usize) -> Result<(Bitstring, u8), Error> {
    json::string(claims, "sub")?;
    if !claims.get("iat").is_some_and(Value::is_number) {
        return Err(Error::malformed("a Token Status List needs a number as `iat`"));
    }
    let list = claims.get("status_list").unwrap_or(&Value::Null);
    let size = match list.get("bits").and_then(Value::as_u64) {
        Some(size @ (1 | 2 | 4 | 8)) => size as u8,
        _ => return Err(Error::malformed("`status_list` needs `bits` of 1, 2, 4 or 8")),
    };
    Ok((Bitstring::unpack_token(json::string(list, "lst")?, most_bytes)?, size))
}
