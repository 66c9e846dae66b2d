//! Checkpoints and proofs in files, as people save them.

use std::borrow::Cow;
use std::path::Path;

use procura_audit::{Entry, Inclusion};
use procura_vc::{json, read_document, text};
use serde::Deserialize;
use serde_json::Value;

use crate::failure::Outcome;
use crate::input;

/// The signed note in a file, which may be what `audit checkpoint --json` printed.
pub(crate) fn checkpoint(path: &Path) -> Outcome<String> {
    let bytes = input::bytes(path)?;
    let text = legible(&bytes);
    let document = json::parse(text.as_bytes()).unwrap_or_default();
    Ok(document.get("checkpoint").and_then(Value::as_str).unwrap_or(&text).into())
}

/// The inclusion proof in a file, or `None` if the file is something else, such as a log.
pub(crate) fn proof(path: &Path) -> Outcome<Option<Inclusion>> {
    // Only a log is too large to read whole.
    if path.metadata().is_ok_and(|file| file.len() > input::LARGEST) {
        return Ok(None);
    }
    let bytes = input::bytes(path)?;
    let text = legible(&bytes);
    let is_log = text.lines().any(|line| Entry::read(line).is_ok());
    if is_log || !text.contains("\"proof\"") || !text.contains("\"checkpoint\"") {
        return Ok(None);
    }
    let document = read_document(&bytes).map_err(|cause| input::unreadable(path, cause))?;
    match Inclusion::deserialize(document) {
        Ok(proof) => Ok(Some(proof)),
        Err(cause) => Err(input::unreadable(
            path,
            format!("it is not a proof as `procura audit prove` prints it: {cause}"),
        )),
    }
}

/// The text, less what a legacy code page wrote. In a checkpoint that is only the unsigned dash.
fn legible(bytes: &[u8]) -> Cow<'_, str> {
    text::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes))
}
