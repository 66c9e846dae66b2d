//! Numbers that a signature cannot hold exactly.
//!
//! Canonical JSON and RDF both sign a number as a double. Parsing rounds to that double, so only
//! the text still shows what was lost.

use serde_json::{Number, Value};

use super::EXACT_INTEGERS;
use crate::Error;
use crate::text::quoted;

/// Fails if JSON text has a number that must not be signed: one that [would be
/// rounded](check_rounding), or an integer beyond 2^53, which its neighbours could replace.
pub fn check_numbers(json: &str) -> Result<(), Error> {
    let too_large = |written: &&str| {
        let digits = written.trim_start_matches('-');
        digits.bytes().all(|b| b.is_ascii_digit())
            && !digits.parse::<u64>().is_ok_and(|it| it <= EXACT_INTEGERS)
    };
    match numbers_in(json).find(too_large) {
        Some(written) => Err(Error::malformed(format!(
            "the number {} is beyond 2^53, where a signature cannot tell one integer from the \
             next; write it as text, in quotes",
            quoted(written)
        ))),
        None => check_rounding(json)
            .map_err(|fault| Error::malformed(format!("{fault}; write it as text, in quotes"))),
    }
}

/// Fails if JSON text has a number that would be read as another.
pub fn check_rounding(json: &str) -> Result<(), Error> {
    for written in numbers_in(json) {
        let Some(read) = written.parse().ok().and_then(Number::from_f64) else { continue };
        if decimal(written) != decimal(&read.to_string()) {
            return Err(Error::malformed(format!(
                "a signature cannot tell the number {} from {}",
                quoted(written),
                ryu_js::Buffer::new().format(read.as_f64().unwrap_or_default())
            )));
        }
    }
    Ok(())
}

/// The first number in a document that another could replace under the same Data Integrity proof.
/// A proof `over_rdf` keeps only 16 digits of a fraction.
pub fn ambiguous_number(document: &Value, over_rdf: bool) -> Option<String> {
    match document {
        Value::Array(items) => items.iter().find_map(|it| ambiguous_number(it, over_rdf)),
        Value::Object(members) => members.values().find_map(|it| ambiguous_number(it, over_rdf)),
        Value::Number(number) => {
            let (number, mut buffer) = (number.as_f64()?, ryu_js::Buffer::new());
            let written = buffer.format(number);
            let cut = over_rdf && decimal(written).0.len() > 16;
            (cut || number.abs() >= EXACT_INTEGERS as f64).then(|| written.into())
        }
        _ => None,
    }
}

/// Each number outside a string, as it is written.
fn numbers_in(json: &str) -> impl Iterator<Item = &str> {
    let (mut in_string, mut escaped) = (false, false);
    let pieces = json.split(move |c: char| {
        in_string ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        in_string || !(c.is_ascii_digit() || ".eE+-".contains(c))
    });
    pieces.filter(|piece| piece.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit()))
}

/// A number's significant digits and the power of ten of the last, which every spelling shares.
fn decimal(written: &str) -> (String, i64) {
    let (mantissa, exponent) = written.split_once(['e', 'E']).unwrap_or((written, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = format!("{whole}{fraction}");
    let padded = all.trim_start_matches(['-', '0']);
    let digits = padded.trim_end_matches('0');
    if digits.is_empty() {
        return (String::new(), 0);
    }
    let shift = (padded.len() - digits.len()) as i64 - fraction.len() as i64;
    (digits.into(), exponent.parse().unwrap_or(i64::MAX).saturating_add(shift))
}
