//! Paths that name resources, and patterns that name sets of them.

mod spelling;

use std::fmt;
use std::str::FromStr;

use procura_vc::text::{is_disruptive, quoted};

pub(crate) use self::spelling::fold;
use crate::Denial;

const LONGEST: usize = 1024;
const DEEPEST: usize = 64;

/// A `/`-separated path that names one thing. Compared byte for byte, by whole segment.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Resource(String);

impl Resource {
    /// The path as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The segments, from the top.
    pub fn segments(&self) -> impl Iterator<Item = &str> {
        self.0.split('/')
    }

    /// Each path from the top segment down to this one.
    pub fn lineage(&self) -> impl Iterator<Item = Self> {
        let above = self.0.match_indices('/').filter_map(|(end, _)| self.0.get(..end));
        above.chain([self.as_str()]).map(|path| Self(path.into()))
    }

    /// Whether this is `other` or lies beneath it.
    pub fn is_within(&self, other: &Self) -> bool {
        self.0.strip_prefix(&other.0).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    /// This path with one more segment.
    pub fn join(&self, segment: &str) -> Result<Self, Denial> {
        if segment.contains('/') {
            return Err(Denial::malformed(format!("{} must not contain `/`", quoted(segment))));
        }
        format!("{self}/{segment}").parse()
    }
}

impl FromStr for Resource {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        check_path(text, "resource", |_, _| false).map(|()| Self(text.into()))
    }
}

/// A set of resources: literal segments, `*` for any one, and a final `**` for a node and all
/// that lies beneath it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pattern(String);

impl Pattern {
    /// `**`.
    pub fn everything() -> Self {
        Self("**".into())
    }

    /// The path before the first wildcard, if there is one.
    pub fn top(&self) -> Option<Resource> {
        let literals = self.0.split('/').take_while(|it| !it.contains('*'));
        Vec::from_iter(literals).join("/").parse().ok()
    }

    /// The pattern as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether the resource is in this set.
    pub fn matches(&self, resource: &Resource) -> bool {
        self.covers(resource.segments())
    }

    /// Whether every resource in `other` is in this set.
    pub fn contains(&self, other: &Self) -> bool {
        // No resource is empty, so `**` and `*/**` are the same set.
        let other = if other.0 == "**" { "*/**" } else { other.as_str() };
        self.covers(other.split('/'))
    }

    /// The resources that are in both sets, or `None` if there are none.
    pub fn intersect(&self, other: &Self) -> Option<Self> {
        let (mut mine, mut theirs, mut both) = (self.0.split('/'), other.0.split('/'), Vec::new());
        loop {
            match (mine.next(), theirs.next()) {
                (None, None) => break,
                (Some("**"), next) => break both.extend(next.into_iter().chain(theirs)),
                (next, Some("**")) => break both.extend(next.into_iter().chain(mine)),
                (Some("*"), Some(segment)) | (Some(segment), Some("*")) => both.push(segment),
                (Some(a), Some(b)) if a == b => both.push(a),
                _ => return None,
            }
        }
        Some(Self(both.join("/")))
    }

    /// One walk serves both questions, because a resource is a pattern without wildcards.
    fn covers<'a>(&self, mut theirs: impl Iterator<Item = &'a str>) -> bool {
        for mine in self.0.split('/') {
            match (mine, theirs.next()) {
                ("**", _) => return true,
                (_, None | Some("**")) => return false,
                ("*", Some(_)) => {}
                (literal, Some(segment)) if literal == segment => {}
                _ => return false,
            }
        }
        theirs.next().is_none()
    }
}

impl FromStr for Pattern {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let wildcard = |segment: &str, last| segment == "*" || (segment == "**" && last);
        check_path(text, "pattern", wildcard).map(|()| Self(text.into()))
    }
}

impl From<Resource> for Pattern {
    fn from(resource: Resource) -> Self {
        Self(resource.0)
    }
}

fn check_path(text: &str, noun: &str, wildcard: fn(&str, bool) -> bool) -> Result<(), Denial> {
    let refuse = |why: &str| Denial::malformed(format!("the {noun} {} {why}", quoted(text)));
    let count = text.split('/').count();
    if text.len() > LONGEST || count > DEEPEST {
        return Err(refuse(&format!("is over {LONGEST} bytes or {DEEPEST} segments")));
    }
    let mut literals = (1..).zip(text.split('/')).filter(|(n, it)| !wildcard(it, *n == count));
    literals.find_map(|(_, segment)| fault_in(segment)).map_or(Ok(()), |why| Err(refuse(why)))
}

/// Anything that a service might read as another path is refused, never repaired.
fn fault_in(segment: &str) -> Option<&'static str> {
    match segment {
        "" => Some("has an empty segment; write it like parcels/huila/7, with no `/` at an end"),
        "." | ".." => Some("has a `.` or `..` segment"),
        // Some servers drop a `;parameter` before they resolve dots.
        _ if segment.starts_with(".;") || segment.starts_with("..;") => {
            Some("has a `.` or `..` segment")
        }
        _ if segment.contains('*') => Some(
            "has a misplaced `*`; only a pattern may have one, as a whole segment or a last `**`",
        ),
        _ if segment.contains('\\') => Some("has a backslash"),
        _ if segment.chars().any(is_disruptive) => Some("has a control character"),
        _ if segment.contains('%') && hides_separator(segment) => {
            Some("has a percent-encoded dot, slash or control character")
        }
        _ => None,
    }
}

/// Whether an escape decodes, in one round or several, to a dot, slash or control.
fn hides_separator(segment: &str) -> bool {
    let digit = |byte: u8| char::from(byte).to_digit(16).and_then(|it| u8::try_from(it).ok());
    let mut decoded = Vec::new();
    for byte in segment.bytes() {
        decoded.push(byte);
        // A decoded byte can complete an earlier escape, as in `%%32%65`.
        while let [.., b'%', high, low] = *decoded.as_slice()
            && let (Some(high), Some(low)) = (digit(high), digit(low))
        {
            let byte = high * 16 + low;
            if byte.is_ascii_control() || b"./\\".contains(&byte) {
                return true;
            }
            decoded.truncate(decoded.len() - 3);
            decoded.push(byte);
        }
    }
    false
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

procura_vc::serde_as_string!(Resource);
procura_vc::serde_as_string!(Pattern);
