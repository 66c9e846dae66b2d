//! Checks on the names and short texts that requests, grants and facts hold.

use procura_vc::text::{is_disruptive, quoted};
use serde::{Deserialize, Deserializer};

use crate::Denial;

pub(crate) fn check_name(name: &str) -> Result<(), Denial> {
    let plain = name.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-".contains(&b));
    if plain && (1..=64).contains(&name.len()) {
        return Ok(());
    }
    Err(Denial::malformed(format!(
        "the name {} must be 1 to 64 letters, digits, `_` or `-`",
        quoted(name)
    )))
}

/// Purposes, facts and attributes end up in records and on screens, so each is one short line.
pub(crate) fn check_text(noun: &str, text: &str) -> Result<(), Denial> {
    const LONGEST: usize = 512;
    if text.trim().is_empty() || text.len() > LONGEST || text.chars().any(is_disruptive) {
        return Err(Denial::malformed(format!(
            "the {noun} {} must be one line of 1 to {LONGEST} bytes",
            quoted(text)
        )));
    }
    Ok(())
}

/// Reads an optional member that may be left out but not `null`: absence is the widest value.
pub(crate) fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    from: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}
