//! The HTTP headers that repeat parts of a message, so that others can route by them.

use axum::http::{HeaderMap, HeaderName, HeaderValue};
use base64::prelude::{BASE64_STANDARD, Engine};
use procura_policy::Denial;
use serde_json::Value;

use super::message::Message;

pub(super) const SESSION: &str = "mcp-session-id";
pub(super) const VERSION: &str = "mcp-protocol-version";
/// Says that the sender signs its own calls, and so needs no OAuth token.
pub(super) const SIGNER: &str = "procura-signer";

const WRAPPING: (&str, &str) = ("=?base64?", "?=");

fn wrapped(text: &str) -> Option<&str> {
    text.strip_prefix(WRAPPING.0)?.strip_suffix(WRAPPING.1)
}

/// Text that a header would not carry unchanged goes in base64.
fn encode(text: &str) -> Option<HeaderValue> {
    let is_plain = text.bytes().all(|it| (b' '..=b'~').contains(&it)) && text.trim() == text;
    match is_plain && wrapped(text).is_none() {
        true => text.parse().ok(),
        false => [WRAPPING.0, &BASE64_STANDARD.encode(text), WRAPPING.1].concat().parse().ok(),
    }
}

fn decode(value: &HeaderValue) -> Option<Vec<u8>> {
    match value.to_str().ok().and_then(wrapped) {
        Some(digits) => BASE64_STANDARD.decode(digits).ok(),
        None => Some(value.as_bytes().into()),
    }
}

pub(super) fn name_of(message: &Message) -> Option<&str> {
    let places = ["/params/name", "/params/uri", "/params/taskId"];
    places.iter().find_map(|pointer| message.value.pointer(pointer)?.as_str())
}

/// A server may route by these headers, so they must say what the body says.
pub(super) fn check(headers: &HeaderMap, message: &Message) -> Result<(), Denial> {
    for (name, stated) in [("Mcp-Method", message.method()), ("Mcp-Name", name_of(message))] {
        let agrees =
            |value| decode(value).zip(stated).is_some_and(|(it, stated)| it == stated.as_bytes());
        if !headers.get_all(name).iter().all(agrees) {
            return Err(Denial::malformed(format!(
                "the {name} header does not agree with the body"
            )));
        }
    }
    Ok(())
}

/// `schema` is that of the tool's input, if the message calls a tool.
pub(super) fn repeating(message: &Message, schema: Option<&Value>) -> HeaderMap {
    let mut headers = HeaderMap::new();
    let stated = [
        ("mcp-method", message.method()),
        ("mcp-name", name_of(message)),
        (VERSION, message.revision()),
    ];
    for (name, value) in stated {
        headers.extend(value.and_then(encode).map(|it| (HeaderName::from_static(name), it)));
    }
    if let Some((schema, arguments)) = schema.zip(message.value.pointer("/params/arguments")) {
        add_parameters(&mut headers, schema, arguments);
    }
    headers
}

/// Each argument that the schema marks with `x-mcp-header`.
fn add_parameters(headers: &mut HeaderMap, schema: &Value, arguments: &Value) {
    for (name, property) in
        schema.get("properties").and_then(Value::as_object).into_iter().flatten()
    {
        let text = match arguments.get(name) {
            Some(Value::String(text)) => text.clone(),
            Some(scalar @ (Value::Bool(_) | Value::Number(_))) => scalar.to_string(),
            Some(nested @ Value::Object(_)) => {
                add_parameters(headers, property, nested);
                continue;
            }
            _ => continue,
        };
        let header = property.get("x-mcp-header").and_then(Value::as_str);
        let header = header.and_then(|it| format!("mcp-param-{it}").parse::<HeaderName>().ok());
        headers.extend(header.zip(encode(&text)));
    }
}

/// Whether an answer says that the server has forgotten the session. It should say so with 404, and
/// many say it with 400.
pub(super) fn is_session_lost(status: u16, body: &[u8]) -> bool {
    let said = || String::from_utf8_lossy(body).to_lowercase();
    // A result comes from the tool, which has then run.
    let is_refusal =
        || serde_json::from_slice::<Value>(body).map_or(true, |it| it.get("result").is_none());
    (status == 404
        || status == 400 && ["session", "not initialized"].iter().any(|it| said().contains(it)))
        && is_refusal()
}

/// A bearer token as a header's value.
pub(super) fn bearer(token: &str) -> Result<HeaderValue, Denial> {
    let value = HeaderValue::from_str(&format!("Bearer {}", token.trim())).ok();
    let mut value = value
        .filter(|_| !token.trim().is_empty())
        .ok_or_else(|| Denial::malformed("the upstream's token must be one line of text"))?;
    value.set_sensitive(true);
    Ok(value)
}
