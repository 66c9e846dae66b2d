//! The one form that all spellings of a path share.
//!
//! File systems, databases and web servers each ignore some differences between names. Two paths
//! with the same folded form may be one thing to the service behind a decision.

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;

use super::{LONGEST, Pattern, Resource};

/// Each round undoes one layer of percent-encoding.
const MOST_ROUNDS: usize = 8;

impl Resource {
    /// The path without the differences that some system ignores: case, accents, Unicode form,
    /// invisible characters, percent-encoding, `+` for a space, a `;parameter`, spaces around a
    /// segment and dots after it. What follows a `#` or `?` counts as lying beneath what precedes
    /// it, which is all that a URL would name. It is for comparing, and names nothing.
    ///
    /// Databases store this form, so a change to it takes a migration.
    pub fn folded(&self) -> String {
        fold(&self.0)
    }
}

impl Pattern {
    /// Whether the resource is in this set under some spelling of it.
    pub(crate) fn matches_a_spelling_of(&self, resource: &Resource) -> bool {
        self.matches(resource) || self.folded().covers(resource.folded().split('/'))
    }

    /// Whether something in this set is, holds or lies within something in the other, under some
    /// spelling.
    pub fn is_in_line_with(&self, other: &Self) -> bool {
        let agree = |one: &Self, other: &Self| {
            let pairs = one.0.split('/').zip(other.0.split('/'));
            pairs
                .take_while(|pair| !matches!(pair, ("**", _) | (_, "**")))
                .all(|(a, b)| a == b || a == "*" || b == "*")
        };
        agree(self, other) || agree(&self.folded(), &other.folded())
    }

    pub(crate) fn folded(&self) -> Self {
        Self(fold(&self.0))
    }
}

pub(crate) fn fold(path: &str) -> String {
    let text = plain(path).replace('#', "/#").replace('?', "/?");
    let mut segments = Vec::new();
    for segment in text.split(['/', '\\']) {
        let name = segment.split(';').next().unwrap_or_default().trim().trim_end_matches("::$data");
        match name.trim_end_matches(['.', ' ']) {
            _ if name == ".." => drop(segments.pop()),
            "" => {}
            name => segments.push(name),
        }
    }
    let mut folded = segments.join("/").replace('+', " ");
    // Decomposing can lengthen a path past what an index holds. A cut only makes more paths alike.
    folded.truncate(folded.floor_char_boundary(LONGEST));
    folded
}

fn plain(path: &str) -> String {
    if path.is_ascii() && !path.contains('%') {
        return path.to_ascii_lowercase();
    }
    let mut text = path.to_owned();
    for _ in 0..MOST_ROUNDS {
        // Through upper case, so that `ß` meets `ss` and `ı` meets `i`.
        let decoded = decoded(&text);
        let letters = decoded.nfkd().flat_map(char::to_uppercase).flat_map(char::to_lowercase);
        let next: String = letters.filter(|it| !is_ignored(*it)).collect();
        if next == text {
            break;
        }
        text = next;
    }
    text
}

/// Escapes that are not UTF-8 are read as Latin-1, and `%u00F1` as `ñ`, as older servers read them.
fn decoded(text: &str) -> String {
    let mut parts = text.split("%u");
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let wide =
            |(digits, rest)| Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest));
        text += &match part.split_at_checked(4).and_then(wide) {
            Some((letter, rest)) => format!("{letter}{rest}"),
            None => format!("%u{part}"),
        };
    }
    let (bytes, mut decoded) = (Vec::from_iter(percent_decode_str(&text)), String::new());
    for chunk in bytes.utf8_chunks() {
        decoded.push_str(chunk.valid());
        decoded.extend(chunk.invalid().iter().copied().map(char::from));
    }
    decoded
}

/// Accents, and characters that have no shape of their own.
fn is_ignored(c: char) -> bool {
    c.is_control()
        || matches!(c,
            '\u{AD}'
            | '\u{300}'..='\u{36F}'
            | '\u{180B}'..='\u{180F}'
            | '\u{200B}'..='\u{200F}'
            | '\u{202A}'..='\u{202E}'
            | '\u{2060}'..='\u{206F}'
            | '\u{FE00}'..='\u{FE0F}'
            | '\u{FEFF}'
            | '\u{E0000}'..='\u{E01EF}')
}
