//! Credentials in files, as people and other programs save them.

use serde_json::Value;

use crate::cose::Cose;
use crate::envelope::Envelope;
use crate::text::{self, quoted};
use crate::{Error, formats, json};

/// The members under which issuing APIs hand a document back.
const WRAPPERS: [&str; 3] = ["verifiableCredential", "verifiablePresentation", "credential"];

/// Word processors and mail programs curl the quotes round a pasted token.
const QUOTES: [char; 6] = ['"', '\'', '“', '”', '‘', '’'];

/// Reads a JSON document, or a JWT as a JSON string, from the bytes of a file. COSE, raw or in
/// base64, comes inside its JSON envelope.
///
/// It takes UTF-8 and UTF-16, a JWT in quotes or wrapped over lines, and an API's
/// `{"verifiableCredential": …}` wrapper. None of that changes what was signed.
pub fn read_document(bytes: &[u8]) -> Result<Value, Error> {
    let cose = |bytes| Cose::read(bytes).map(|it| Envelope::of_cose(it).to_json());
    if Cose::begins(bytes) {
        return cose(bytes.into());
    }
    formats::of_bytes(bytes).map(formats::refusal).map_or(Ok(()), Err)?;
    let whole = text::decode(bytes)?;
    let text = whole.trim();
    // How `COSE_Sign1` begins in base64, with its tag and without.
    if ["0oR", "0oS", "hE", "hF"]
        .iter()
        .any(|start| text.trim_start_matches(QUOTES).starts_with(start))
        && let Some(bytes) = text::base64(text.trim_matches(QUOTES))
    {
        return cose(bytes);
    }
    if text.starts_with('<') {
        return Err(formats::refusal("XML or a web page"));
    }
    // A folded token has no gap inside a line, and words after it would spoil its signature.
    if text.starts_with("eyJ")
        && let Some(words) = text.lines().skip(1).find(|line| line.trim().contains(' '))
    {
        return Err(Error::malformed(format!(
            "there is text after the JWT, starting {}; remove it",
            quoted(words)
        )));
    }
    if let Some(token) = token_in(text) {
        return Ok(token.into());
    }
    if !text.starts_with(['{', '[']) {
        return Err(Error::malformed(why_not_a_document(text)));
    }
    // The untrimmed text, so that line numbers in a message are the file's own.
    json::parse(whole.trim_end().as_bytes()).map(unwrapped)
}

fn token_in(text: &str) -> Option<String> {
    let token: String = text.trim_matches(QUOTES).split_whitespace().collect();
    let plain = token.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.~=".contains(&b));
    (plain && token.starts_with("ey") && token.contains('.')).then_some(token)
}

fn why_not_a_document(text: &str) -> String {
    let Some(first) = text.lines().next() else { return "it is empty".into() };
    let start = |line: &str| {
        line.trim_start().starts_with(['{', '[']) || line.trim_start().starts_with("eyJ")
    };
    if text.lines().any(start) {
        return format!("there is text above the document, starting {}; remove it", quoted(first));
    }
    format!("it is neither JSON nor a JWT: it starts {}", quoted(first))
}

fn unwrapped(mut document: Value) -> Value {
    // A presentation has `verifiableCredential` too, but never without a type and a context.
    if ["type", "@context", "proof"].iter().any(|member| document.get(member).is_some()) {
        return document;
    }
    let inner = WRAPPERS.iter().find_map(|name| document.get_mut(name).map(Value::take));
    match inner {
        Some(Value::Array(mut one)) if one.len() == 1 => one.pop().unwrap_or_default(),
        other => other.unwrap_or(document),
    }
}
