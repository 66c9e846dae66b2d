//! A credential's place in a status list.

use std::fmt;
use std::str::FromStr;

use serde_json::{Value, json};

use super::Status;
use crate::text::quoted;
use crate::{Error, json};

/// What a set bit means.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StatusPurpose {
    /// The credential is withdrawn for good.
    Revocation,
    /// The credential is withdrawn for now.
    Suspension,
    /// A newer credential is available. This one stays in force.
    Refresh,
    /// The issuer has a message about the credential. It stays in force.
    Message,
}

impl StatusPurpose {
    /// The name in `statusPurpose`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Revocation => "revocation",
            Self::Suspension => "suspension",
            Self::Refresh => "refresh",
            Self::Message => "message",
        }
    }

    /// The status of a credential whose bit of this purpose is set.
    pub fn when_set(self) -> Status {
        match self {
            Self::Revocation => Status::Revoked,
            Self::Suspension => Status::Suspended,
            Self::Refresh | Self::Message => Status::Good,
        }
    }
}

impl FromStr for StatusPurpose {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let all = [Self::Revocation, Self::Suspension, Self::Refresh, Self::Message];
        all.into_iter().find(|purpose| purpose.as_str() == text).ok_or_else(|| {
            Error::unsupported(format!("the status purpose {} is not known", quoted(text)))
        })
    }
}

impl fmt::Display for StatusPurpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A credential's place in a status list.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct StatusEntry {
    /// What the entry is for.
    pub purpose: StatusPurpose,
    /// The URL of the list.
    pub list: String,
    /// The position in the list, counted in entries.
    pub index: u64,
    /// Bits per entry.
    pub size: u8,
    /// The index was written as a JSON number, against the specification.
    pub numeric_index: bool,
}

impl StatusEntry {
    /// Each entry may cost a fetch.
    const MOST: usize = 8;

    /// A one-bit entry.
    pub fn new(purpose: StatusPurpose, list: impl Into<String>, index: u64) -> Self {
        Self { purpose, list: list.into(), index, size: 1, numeric_index: false }
    }

    /// Reads every entry of a credential's `credentialStatus`.
    pub fn all_in(credential: &Value) -> Result<Vec<Self>, Error> {
        match json::one_or_many(credential.get("credentialStatus")) {
            entries if entries.len() <= Self::MOST => entries.iter().map(Self::from_json).collect(),
            _ => Err(Error::limit(format!("there are over {} status entries", Self::MOST))),
        }
    }

    /// Reads a `BitstringStatusListEntry` or a `StatusList2021Entry`.
    pub fn from_json(entry: &Value) -> Result<Self, Error> {
        if !["BitstringStatusListEntry", "StatusList2021Entry"]
            .iter()
            .any(|t| json::has_type(entry, t))
        {
            let kind = entry.get("type").map(Value::to_string).unwrap_or_default();
            return Err(Error::unsupported(format!(
                "the status type {} is not known",
                quoted(&kind)
            )));
        }
        let written = entry.get("statusListIndex").unwrap_or(&Value::Null);
        let index = match written {
            Value::String(text) if text.bytes().all(|b| b.is_ascii_digit()) => text.parse().ok(),
            other => other.as_u64(),
        };
        Ok(Self {
            purpose: json::string(entry, "statusPurpose")?.parse()?,
            list: json::string(entry, "statusListCredential")?.into(),
            index: index.ok_or_else(|| {
                let written = quoted(&written.to_string());
                Error::malformed(format!("`statusListIndex` {written} is not a position in a list"))
            })?,
            size: size(entry)?,
            numeric_index: written.is_number(),
        })
    }

    /// Also reads a `RevocationList2020Status`, which only an ordinary credential may have.
    pub fn as_written(entry: &Value) -> Result<Self, Error> {
        if !json::has_type(entry, "RevocationList2020Status") {
            return Self::from_json(entry);
        }
        Self::from_json(&json!({
            "type": "StatusList2021Entry",
            "statusPurpose": "revocation",
            "statusListIndex": entry.get("revocationListIndex"),
            "statusListCredential": json::string(entry, "revocationListCredential")?,
        }))
    }

    /// The entry as it is written in `credentialStatus`.
    pub fn to_json(&self) -> Value {
        json!({
            "type": "BitstringStatusListEntry",
            "statusPurpose": self.purpose.as_str(),
            "statusListIndex": self.index.to_string(),
            "statusListCredential": self.list,
        })
    }
}

fn size(entry: &Value) -> Result<u8, Error> {
    let size = match entry.get("statusSize").map(Value::as_u64) {
        None => 1,
        Some(Some(size @ 1..=16)) => size as u8,
        Some(_) => return Err(Error::malformed("`statusSize` must be a number from 1 to 16")),
    };
    if size > 1 && json::one_or_many(entry.get("statusMessage")).len() != 1 << size {
        let needed = 1u32 << size;
        return Err(Error::malformed(format!(
            "`statusSize` {size} needs {needed} `statusMessage`s"
        )));
    }
    Ok(size)
}
