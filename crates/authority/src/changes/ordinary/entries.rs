//! The status entries that a service asks for, with the optional members of the specification.

use procura_policy::{Audience, Denial};
use procura_vc::status::{StatusEntry, StatusPurpose};
use procura_vc::{json, model};
use serde_json::{Map, Value, json};

use crate::credentials::Slot;
use crate::credentials::lists::Series;

/// Members of a request's entry that go into the credential's as they are.
pub(super) const OPTIONAL: [&str; 3] = ["statusSize", "statusMessage", "statusReference"];

pub(super) struct Asked {
    pub series: Series,
    optional: Map<String, Value>,
}

impl Asked {
    /// Reads `options.credentialStatus`, or what was kept of it. Each purpose comes once.
    pub(super) fn all_in(entries: Option<&Value>) -> Result<Vec<Self>, Denial> {
        let refuse = || {
            Denial::malformed(
                "`credentialStatus` takes BitstringStatusListEntry objects with a `statusPurpose` of revocation, suspension, refresh or message",
            )
        };
        let mut all: Vec<Self> = Vec::new();
        for entry in json::one_or_many(entries) {
            if !entry.is_object()
                || entry.get("type").is_some_and(|it| it != "BitstringStatusListEntry")
            {
                return Err(refuse());
            }
            let purposes = match json::one_or_many(entry.get("statusPurpose")) {
                [] => Some(vec![StatusPurpose::Revocation]),
                named => named.iter().map(|it| it.as_str()?.parse().ok()).collect(),
            };
            for purpose in purposes.ok_or_else(refuse)? {
                let asked = Self::read(entry, purpose)?;
                match all.iter().find(|it| it.series.purpose == purpose) {
                    Some(earlier) if earlier.optional == asked.optional => {}
                    Some(_) => {
                        return Err(Denial::malformed(format!(
                            "there are two different entries for {purpose}"
                        )));
                    }
                    None => all.push(asked),
                }
            }
        }
        all.sort_by_key(|it| it.series.purpose as u8);
        Ok(all)
    }

    fn read(entry: &Value, purpose: StatusPurpose) -> Result<Self, Denial> {
        let stated = OPTIONAL.iter().filter_map(|name| {
            Some(((*name).into(), entry.get(name).filter(|it| !it.is_null())?.clone()))
        });
        let optional: Map<String, Value> = stated.collect();
        let size = optional.get("statusSize").map_or(Some(1), |it| u8::try_from(it.as_u64()?).ok());
        let series = size.and_then(|size| Series::new(purpose, size)).ok_or_else(|| {
            Denial::malformed("`statusSize` must be a number from 1 to 8 for a message, and 1 for any other purpose")
        })?;
        let (messages, count) =
            (json::one_or_many(optional.get("statusMessage")), 1_usize << series.size);
        let has_each = messages.len() == count
            && (0..count).all(|value| {
                let is_for_it =
                    |it: &Value| it.get("status").and_then(read_value) == Some(value as u64);
                messages.iter().any(|it| {
                    is_for_it(it)
                        && it.get("status").is_some_and(Value::is_string)
                        && it.get("message").is_some_and(Value::is_string)
                })
            });
        if !has_each && (purpose == StatusPurpose::Message || !messages.is_empty()) {
            let last = count - 1;
            return Err(Denial::malformed(format!(
                "`statusMessage` needs one message for each status from 0x0 to {last:#x}"
            ))
            .advising(r#"Write each like {"status": "0x0", "message": "pending"}."#));
        }
        if !json::one_or_many(optional.get("statusReference"))
            .iter()
            .all(|it| it.as_str().is_some_and(model::is_url))
        {
            return Err(Denial::malformed("`statusReference` must be one or more URLs"));
        }
        Ok(Self { series, optional })
    }

    /// The entry as the credential has it.
    pub(super) fn at(&self, authority: &Audience, slot: Slot) -> Value {
        self.with_optional(StatusEntry::to_json(&self.series.entry(authority, slot)))
    }

    /// What is kept, so that its status can be changed.
    pub(super) fn kept(&self) -> Value {
        self.with_optional(json!({ "statusPurpose": self.series.purpose.as_str() }))
    }

    fn with_optional(&self, mut entry: Value) -> Value {
        entry.as_object_mut().into_iter().for_each(|members| members.extend(self.optional.clone()));
        entry
    }
}

/// A status as `statusMessage` writes it, as a number, or as true or false.
pub(super) fn read_value(status: &Value) -> Option<u64> {
    match status {
        Value::Bool(is_set) => Some(u64::from(*is_set)),
        Value::String(text) => match text.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None => text.parse().ok().or(text.parse::<bool>().ok().map(u64::from)),
        },
        other => other.as_u64(),
    }
}
