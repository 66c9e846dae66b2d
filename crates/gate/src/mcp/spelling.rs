//! Writing a changed message so that all else in it stays as it was: the order of members, and `1.0`.

use std::collections::BTreeSet;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

/// Arguments lie this deep: in the message, its `params`, and their `arguments`.
const ARGUMENTS_DEPTH: usize = 2;

/// `value` as JSON, in the words of `original` wherever the two agree. An argument named in `plain`
/// is written afresh, so that the server reads the very digits that named a resource.
pub(super) fn respell(original: &str, value: &Value, plain: &[String]) -> String {
    at_depth(original, value, plain, 0)
}

fn means(text: &str, value: &Value) -> bool {
    // The client's messages are read in the first way, and the server's in the second.
    procura_vc::json::parse(text.as_bytes()).is_ok_and(|it| it == *value)
        || serde_json::from_str::<Value>(text).is_ok_and(|it| it == *value)
}

fn at_depth(original: &str, value: &Value, plain: &[String], depth: usize) -> String {
    let may_hold_plain = !plain.is_empty() && depth <= ARGUMENTS_DEPTH && value.is_object();
    if !may_hold_plain && means(original, value) {
        return original.trim().into();
    }
    match (value, serde_json::from_str(original)) {
        (Value::Object(members), Ok(Members(written))) => {
            let mut seen = BTreeSet::new();
            let mut parts = Vec::new();
            for (name, text) in &written {
                let Some(member) = members.get(name).filter(|_| seen.insert(name)) else {
                    continue;
                };
                let text = match plain.contains(name) && !member.is_object() {
                    true => member.to_string(),
                    false => at_depth(text.get(), member, plain, depth + 1),
                };
                parts.push(format!("{}:{text}", Value::from(name.as_str())));
            }
            for (name, member) in members.iter().filter(|(name, _)| !seen.contains(name)) {
                parts.push(format!("{}:{member}", Value::from(name.as_str())));
            }
            format!("{{{}}}", parts.join(","))
        }
        // A list only ever loses items here.
        (Value::Array(items), _) => {
            let written = serde_json::from_str::<Vec<&RawValue>>(original).unwrap_or_default();
            let mut written = written.into_iter().map(RawValue::get);
            let spelt = |item: &Value| {
                written.find(|it| means(it, item)).map_or_else(|| item.to_string(), Into::into)
            };
            format!("[{}]", items.iter().map(spelt).collect::<Vec<_>>().join(","))
        }
        _ => value.to_string(),
    }
}

/// An object's members, unread and in their order.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
