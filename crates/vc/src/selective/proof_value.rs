//! The `proofValue` of a selective proof: three bytes that say what it is, and a CBOR array.

use coset::cbor::{self, Value as Cbor};
use multibase::Base;
use serde_json::{Map, Value};

use super::Label;
use crate::{Error, Suite};

const LONGEST: usize = 512 << 10;
const DEEPEST: usize = 4;
const PREFIX: [u8; 2] = [0xD9, 0x5D];

#[derive(Clone, Copy)]
pub(super) enum Stage {
    Base,
    Derived,
}

/// Both suites have five at each stage.
pub(super) type Fields = [Cbor; 5];

fn mark(suite: Suite, stage: Stage) -> u8 {
    (if suite == Suite::EcdsaSd { 0 } else { 2 }) + stage as u8
}

pub(super) fn write(suite: Suite, stage: Stage, fields: Fields) -> Result<String, Error> {
    let mut bytes = [&PREFIX[..], &[mark(suite, stage)]].concat();
    cbor::into_writer(&Cbor::Array(fields.into()), &mut bytes).map_err(Error::malformed)?;
    let text = multibase::encode(Base::Base64Url, bytes);
    check_length(&text).map(|()| text)
}

pub(super) fn read(suite: Suite, proof: &Map<String, Value>) -> Result<(Stage, Fields), Error> {
    let text = proof.get("proofValue").and_then(Value::as_str).unwrap_or_default();
    check_length(text)?;
    let bytes = text.strip_prefix('u').and_then(|it| Base::Base64Url.decode(it).ok());
    let marked = bytes.as_deref().and_then(|it| it.strip_prefix(&PREFIX)?.split_first());
    let (found, mut rest) = marked.ok_or_else(|| unsound("header"))?;
    let stage = [Stage::Base, Stage::Derived].into_iter().find(|it| mark(suite, *it) == *found);
    let stage = stage.ok_or_else(|| match (suite, found) {
        (Suite::Bbs, 4 | 5) => optional_feature("anonymous holder binding"),
        (Suite::Bbs, 6..=9) => optional_feature("pseudonyms"),
        _ => unsound("header"),
    })?;
    match cbor::de::from_reader_with_recursion_limit(&mut rest, DEEPEST) {
        Ok(Cbor::Array(fields)) if rest.is_empty() => {
            Ok((stage, fields.try_into().map_err(|_| unsound("number of parts"))?))
        }
        _ => Err(unsound("CBOR")),
    }
}

fn check_length(text: &str) -> Result<(), Error> {
    (text.len() <= LONGEST)
        .then_some(())
        .ok_or_else(|| Error::limit(format!("`proofValue` is over {LONGEST} bytes")))
}

fn optional_feature(name: &str) -> Error {
    Error::unsupported(format!(
        "the proof uses {name}, an optional feature of bbs-2023 that is not supported; \
         ask the issuer for a credential without it"
    ))
}

pub(super) fn unsound(what: &str) -> Error {
    Error::bad_proof(format!("`proofValue` has the wrong {what} for its suite"))
}

pub(super) fn bytes(field: Cbor, length: usize, what: &str) -> Result<Vec<u8>, Error> {
    field.into_bytes().ok().filter(|it| it.len() == length).ok_or_else(|| unsound(what))
}

pub(super) fn list<T>(
    field: Cbor,
    item: impl Fn(Cbor) -> Option<T>,
    what: &str,
) -> Result<Vec<T>, Error> {
    let items = field.into_array().ok().and_then(|it| it.into_iter().map(item).collect());
    items.ok_or_else(|| unsound(what))
}

pub(super) fn number(field: Cbor) -> Option<usize> {
    field.as_integer()?.try_into().ok()
}

pub(super) fn pointers(field: Cbor) -> Result<Vec<String>, Error> {
    list(field, |it| it.into_text().ok(), "mandatory pointers")
}

/// Each is larger than the one before.
pub(super) fn indexes(field: Cbor) -> Result<Vec<usize>, Error> {
    let indexes = list(field, number, "indexes")?;
    indexes
        .is_sorted_by(|one, next| one < next)
        .then_some(indexes)
        .ok_or_else(|| unsound("indexes"))
}

/// The labels in the order of their keys, which must count up from 0.
pub(super) fn labels(
    field: Cbor,
    label: impl Fn(Cbor) -> Option<Label>,
) -> Result<Vec<Label>, Error> {
    let read = || {
        let entries = field.into_map().ok()?.into_iter();
        let entries = entries.map(|(key, value)| Some((number(key)?, label(value)?)));
        let mut entries = entries.collect::<Option<Vec<_>>>()?;
        entries.sort_unstable();
        let in_order = entries.into_iter().enumerate();
        in_order.map(|(index, (key, label))| (index == key).then_some(label)).collect()
    };
    let labels: Option<_> = read();
    labels.ok_or_else(|| unsound("label map"))
}

fn of_number(number: usize) -> Cbor {
    (number as u64).into()
}

pub(super) fn of_indexes(indexes: &[usize]) -> Cbor {
    Cbor::Array(indexes.iter().copied().map(of_number).collect())
}

pub(super) fn of_pointers(pointers: &[String]) -> Cbor {
    Cbor::Array(pointers.iter().cloned().map(Cbor::Text).collect())
}

pub(super) fn of_labels(labels: &[Label]) -> Cbor {
    let entry = |(index, label): (usize, &Label)| match label {
        Label::Hashed(hash) => (of_number(index), Cbor::Bytes(hash.clone())),
        Label::Ranked(rank) => (of_number(index), of_number(*rank)),
    };
    Cbor::Map(labels.iter().enumerate().map(entry).collect())
}
