//! Strict JSON, and its canonical form (RFC 8785).
//!
//! Two readers must never see different data under one signature. So duplicate keys are refused,
//! and an integer too large for a double is read as the double that the signature covers.

mod canonical;
mod names;
mod numbers;

use std::cell::Cell;
use std::fmt;

pub use names::check_names;
pub use numbers::{ambiguous_number, check_numbers, check_rounding};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::map::Entry;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::Error;
use crate::text::quoted;

/// The default limit on nested arrays and objects.
pub const DEFAULT_DEPTH: usize = 64;

/// The JSON pointer of the member `name` of the object at `place`. Public only for Procura's own crates.
#[doc(hidden)]
pub fn pointer_to(place: &str, name: &str) -> String {
    format!("{place}/{}", name.replace('~', "~0").replace('/', "~1"))
}

/// Above this, a double no longer holds every integer.
const EXACT_INTEGERS: u64 = 1 << 53;

/// Room for the canonical form of most credentials.
const CAPACITY: usize = 2048;

/// Parses JSON, nested at most [`DEFAULT_DEPTH`] deep.
pub fn parse(bytes: &[u8]) -> Result<Value, Error> {
    parse_to_depth(bytes, DEFAULT_DEPTH)
}

/// Parses JSON, nested at most `depth` deep.
pub fn parse_to_depth(bytes: &[u8], depth: usize) -> Result<Value, Error> {
    let too_deep = Cell::new(false);
    // Checking the whole text once is quicker than checking each string.
    let text = std::str::from_utf8(bytes)
        .map_err(|fault| Error::malformed(format!("not valid JSON: {fault}")))?;
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = Strict { room: depth, too_deep: &too_deep }.deserialize(&mut reader);
    value.and_then(|value| reader.end().map(|()| value)).map_err(|fault| {
        if too_deep.get() {
            Error::limit(format!("JSON is nested deeper than the limit `json_depth` ({depth})"))
        } else {
            Error::malformed(format!("not valid JSON: {fault}"))
        }
    })
}

/// Parses JSON as [`parse_to_depth`] does, but leaves the top-level member `name` as its text.
///
/// That text has passed only for syntax. The caller parses it, or knows it already.
pub fn parse_apart<'a>(
    bytes: &'a [u8],
    depth: usize,
    name: &str,
) -> Result<(Value, Option<&'a str>), Error> {
    let (too_deep, text) =
        (Cell::new(false), std::str::from_utf8(bytes).map_err(Error::malformed)?);
    let mut reader = serde_json::Deserializer::from_str(text);
    let parts = de::Deserializer::deserialize_map(
        &mut reader,
        Apart(Strict { room: depth, too_deep: &too_deep }, name),
    );
    parts.and_then(|parts| reader.end().map(|()| parts)).map_err(Error::malformed)
}

/// The canonical bytes of a value.
pub fn canonical(value: &Value) -> Result<Vec<u8>, Error> {
    let mut bytes =
        Vec::with_capacity(CAPACITY * value.as_array().map_or(1, |all| all.len().min(4)));
    canonical::write(value, &mut bytes);
    Ok(bytes)
}

/// The canonical bytes of an object, less one member and perhaps with one that is canonical already.
pub(crate) fn canonical_without(
    object: &Map<String, Value>,
    name: &str,
    with: Option<(&str, &[u8])>,
) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(CAPACITY + with.map_or(0, |(_, member)| member.len()));
    canonical::write_object(object, Some(name), with, &mut bytes);
    bytes
}

/// The items of a member that may be absent, one value, or an array.
pub fn one_or_many(member: Option<&Value>) -> &[Value] {
    match member {
        None => &[],
        Some(Value::Array(items)) => items,
        Some(one) => std::slice::from_ref(one),
    }
}

/// The identifier in a member that is a string, or an object with an `id`.
pub fn id_of(member: &Value) -> Option<&str> {
    member.as_str().or_else(|| member.get("id")?.as_str())
}

/// Whether `name` is among the object's types.
pub fn has_type(object: &Value, name: &str) -> bool {
    one_or_many(object.get("type")).iter().any(|kind| kind == name)
}

/// A member that must be a string.
pub fn string<'a>(object: &'a Value, name: &str) -> Result<&'a str, Error> {
    optional_string(object, name)?.ok_or_else(|| Error::malformed(format!("`{name}` is missing")))
}

/// A member that must be a string if it is there.
pub fn optional_string<'a>(object: &'a Value, name: &str) -> Result<Option<&'a str>, Error> {
    match object.get(name) {
        None => Ok(None),
        Some(Value::String(text)) => Ok(Some(text)),
        Some(_) => Err(Error::malformed(format!("`{name}` must be a string"))),
    }
}

#[derive(Clone, Copy)]
struct Strict<'a> {
    room: usize,
    too_deep: &'a Cell<bool>,
}

impl Strict<'_> {
    fn descend<E: de::Error>(self) -> Result<Self, E> {
        let room = self.room.checked_sub(1).ok_or_else(|| {
            self.too_deep.set(true);
            E::custom("too deep")
        })?;
        Ok(Self { room, ..self })
    }
}

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, from: D) -> Result<Value, D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Strict<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(if value > EXACT_INTEGERS { (value as f64).into() } else { value.into() })
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(if value.unsigned_abs() > EXACT_INTEGERS { (value as f64).into() } else { value.into() })
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        // `1.0` and `1` have one canonical form, so they are one value here too.
        let whole = value.fract() == 0.0 && value.abs() <= EXACT_INTEGERS as f64;
        Ok(if whole { (value as i64).into() } else { value.into() })
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let inner = self.descend()?;
        let mut array = Vec::new();
        while let Some(item) = items.next_element_seed(inner)? {
            array.push(item);
        }
        Ok(Value::Array(array))
    }

    fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<Value, A::Error> {
        self.object(members, None).map(|(object, _)| object)
    }
}

impl Strict<'_> {
    fn object<'de, A: MapAccess<'de>>(
        self,
        mut members: A,
        apart: Option<&str>,
    ) -> Result<(Value, Option<&'de str>), A::Error> {
        let (inner, mut object, mut text) = (self.descend()?, Map::new(), None);
        while let Some(key) = members.next_key::<String>()? {
            let refuse =
                |why, key: &str| Err(de::Error::custom(format!("{why} key {}", quoted(key))));
            // serde_json gives such keys a private meaning when a value is read into a type.
            if key.starts_with("$serde_json::") {
                return refuse("reserved", &key);
            }
            match object.entry(key) {
                Entry::Vacant(slot) if apart != Some(slot.key()) => {
                    _ = slot.insert(members.next_value_seed(inner)?)
                }
                Entry::Vacant(_) if text.is_none() => {
                    text = Some(members.next_value::<&RawValue>()?.get())
                }
                repeated => return refuse("duplicate", repeated.key()),
            }
        }
        Ok((Value::Object(object), text))
    }
}

struct Apart<'a>(Strict<'a>, &'a str);

impl<'de> Visitor<'de> for Apart<'_> {
    type Value = (Value, Option<&'de str>);

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<Self::Value, A::Error> {
        self.0.object(members, Some(self.1))
    }
}
