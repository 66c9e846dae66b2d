//! Reading what people paste, and telling a slip of the hand from another name.

use crate::text::quoted;
use crate::{Did, DidDocument, Error};

/// Whether `typed` is `known`, perhaps with one letter added or dropped, or two swapped.
///
/// Another digit or a replaced letter does not count: `zone-1` and `zone-2` are two names.
#[doc(hidden)]
pub fn is_slip_for(typed: &str, known: &str) -> bool {
    let digits = |text: &str| text.matches(char::is_numeric).collect::<String>();
    let replaced = strsim::hamming(typed, known) == Ok(1);
    typed.len().abs_diff(known.len()) <= 4
        && digits(typed) == digits(known)
        && !replaced
        && strsim::osa_distance(typed, known) <= 1
}

impl Did {
    /// Reads a DID that was pasted, with any spaces, quotes or brackets around it.
    pub fn from_pasted(text: &str) -> Result<Self, Error> {
        let around = |c: char| {
            c.is_whitespace() || "\"'`<>«»‘’“”„\u{200B}\u{200E}\u{200F}\u{FEFF}".contains(c)
        };
        text.trim_matches(around).parse()
    }

    /// Fails if nobody could ever sign as this DID: it should spell out a key or a web address, and
    /// does not.
    pub fn check_usable(&self) -> Result<(), Error> {
        if self.method() == "web" {
            return self.web_url().map(drop);
        }
        if self.method() == "webvh" {
            return self.log_url().map(drop);
        }
        let method = self.method();
        let is_garbled = |meant: &&str| {
            method != *meant && method.len() == meant.len() && is_slip_for(method, meant)
        };
        if let Some(meant) = ["key", "jwk", "web"].into_iter().find(is_garbled) {
            return Err(Error::malformed(format!(
                "{} should begin with `did:{meant}:`",
                quoted(self.as_str())
            )));
        }
        let Some(Err(cause)) = DidDocument::implied_by(self) else { return Ok(()) };
        if let Some(Ok(document)) = DidDocument::implied_as_written(self)
            && document
                .listed(crate::Purpose::Assertion)
                .iter()
                .any(|it| document.read_listed(it, None).is_ok_and(|it| it.key.own().is_none()))
        {
            return Err(Error::malformed(format!(
                "{} holds no usable key: roles and delegations take only Ed25519, P-256 and P-384",
                quoted(self.as_str())
            )));
        }
        Err(Error::malformed(format!(
            "{} holds no usable key, and may be cut short or mistyped ({cause}); copy it again from its owner's `procura did`",
            quoted(self.as_str())
        )))
    }

    /// Whether this looks like a mistyped `known`.
    #[doc(hidden)]
    pub fn is_near_miss_of(&self, known: &Self) -> bool {
        let (typed, other) =
            (self.as_str().to_ascii_lowercase(), known.as_str().to_ascii_lowercase());
        match known.method() {
            _ if self == known => false,
            // Two keys are never alike by chance.
            "key" | "jwk" => {
                typed.len() >= 20 && other.starts_with(&typed)
                    || typed.len().abs_diff(other.len()) <= 3
                        && strsim::osa_distance(&typed, &other) <= 3
            }
            _ => is_slip_for(&typed, &other),
        }
    }
}
