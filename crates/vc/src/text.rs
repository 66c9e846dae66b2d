//! Text as people save it, and other people's text made safe to show.

use std::borrow::Cow;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use crate::Error;

/// Decodes a file saved as UTF-8 or UTF-16, with or without a byte-order mark.
///
/// A legacy code page is refused, not guessed: a wrong guess would change signed text.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            Err(Error::malformed("the file is UTF-32; save it as UTF-8"))
        }
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        // An opening curly quote, which in UTF-8 would be a control character and a space.
        [0x18 | 0x1C, 0x20, _, 0, ..] => utf16(bytes, u16::from_le_bytes),
        _ => utf8(bytes),
    }
}

/// Two lower-case digits for each byte. Public only for Procura's own crates.
#[doc(hidden)]
pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn utf8(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    std::str::from_utf8(bytes).map(Cow::Borrowed).map_err(|fault| {
        let line = bytes.iter().take(fault.valid_up_to()).filter(|byte| **byte == b'\n').count();
        Error::malformed(format!(
            "line {} is not UTF-8 (a legacy code page such as Windows-1252?); \
             save the file as UTF-8",
            line + 1
        ))
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>, Error> {
    let broken = || Error::malformed("the file is damaged UTF-16; save it again as UTF-8");
    let (pairs, []) = bytes.as_chunks::<2>() else { return Err(broken()) };
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.map(Cow::Owned).map_err(|_| broken())
}

/// Whether a character can move the cursor, start a line or reorder the text around it.
pub fn is_disruptive(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{061C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// The text on one line, with every [disruptive](is_disruptive) character spelled out.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_disruptive(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// The same JSON text, with every [disruptive](is_disruptive) character written as an escape.
///
/// Line breaks stay, since JSON has them only between values.
pub fn inert_json(json: String) -> String {
    let obeyed = |c| c != '\n' && is_disruptive(c);
    if !json.contains(obeyed) {
        return json;
    }
    let mut inert = String::with_capacity(json.len());
    for c in json.chars() {
        if obeyed(c) {
            inert += &format!("\\u{:04x}", u32::from(c));
        } else {
            inert.push(c);
        }
    }
    inert
}

/// The text in backticks for a message: [`printable`], and [`shortened`] when it is long.
pub fn quoted(text: &str) -> String {
    format!("`{}`", shortened(text, 160))
}

/// The [`printable`] text, without its middle if it has over `most` characters. A digest of the
/// whole stands in the gap, so that two texts never look the same.
pub fn shortened(text: &str, most: usize) -> String {
    let length = text.chars().count();
    if length <= most {
        return printable(text);
    }
    let head: String = text.chars().take(most / 2).collect();
    let tail: String = text.chars().skip(length - most / 4).collect();
    let digest: String =
        BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(text)).chars().take(16).collect();
    format!("{}…[{digest}]…{}", printable(&head), printable(&tail))
}

/// Base64 in either alphabet, padded or not, and folded or not.
pub(crate) fn base64(text: &str) -> Option<Vec<u8>> {
    let digits =
        text.trim_end().trim_end_matches('=').bytes().filter(|it| !it.is_ascii_whitespace());
    let url_safe = |digit| match digit {
        b'+' => b'-',
        b'/' => b'_',
        other => other,
    };
    BASE64_URL_SAFE_NO_PAD.decode(Vec::from_iter(digits.map(url_safe))).ok()
}
