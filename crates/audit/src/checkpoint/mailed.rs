//! Finding a checkpoint in text that a mail program or an editor has laid out again.
//!
//! Only words are read, so the dash, the line ends and the spaces do not matter. Nothing found here
//! is believed until its signature has been verified.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use procura_policy::Denial;

use super::{Checkpoint, MOST_SIGNATURES, Note};

/// A key's id and a signature of 64 bytes, which is the shortest of any curve.
const SHORTEST_SIGNATURE: usize = 68;
/// The base64 of a key's id and a P-384 signature.
const LONGEST_ENCODED: usize = 136;
const MOST_WORDS: usize = 10_000;

pub(crate) fn read(text: &str) -> Result<Note, Denial> {
    let refuse = |why: &str| {
        Denial::malformed(why).advising("Use the file as `procura audit checkpoint` printed it.")
    };
    let words = words(text);
    let mut found = words.windows(3).filter_map(checkpoint);
    let Some(checkpoint) = found.next() else {
        return Err(refuse(
            "a checkpoint is an origin, a size and a root, a blank line, and a signature",
        ));
    };
    if found.any(|other| other != checkpoint) {
        return Err(Denial::malformed("the text holds several checkpoints")
            .advising("Put each in a file of its own."));
    }
    let signatures = signatures(&words);
    if signatures.is_empty() {
        return Err(refuse("the checkpoint's signature is missing, cut off or garbled"));
    }
    Ok(Note { text: checkpoint.text(), checkpoint, signatures })
}

/// The words, less the `>` of a quoted reply and the `<link>` that mail adds to an address.
fn words(text: &str) -> Vec<&str> {
    let parts = text.split(|c: char| c.is_whitespace() || matches!(c, '\u{200B}' | '\u{FEFF}'));
    let bare = parts.filter_map(|part| part.trim_start_matches('>').split('<').next());
    bare.filter(|word| !word.is_empty()).take(MOST_WORDS).collect()
}

fn checkpoint(words: &[&str]) -> Option<Checkpoint> {
    let [origin, size, root] = words else { return None };
    Some(Checkpoint::new(*origin, size.parse().ok()?, root.parse().ok()?))
}

/// Each run of words that could be a signature, since a long line is folded anywhere.
fn signatures(words: &[&str]) -> Vec<Vec<u8>> {
    let mut found = Vec::new();
    for start in 0..words.len() {
        let mut encoded = String::new();
        for word in words.iter().skip(start) {
            encoded += word;
            if encoded.len() > LONGEST_ENCODED {
                break;
            }
            match BASE64_STANDARD.decode(&encoded) {
                Ok(bytes) if bytes.len() >= SHORTEST_SIGNATURE => found.push(bytes),
                _ => {}
            }
        }
    }
    found.truncate(MOST_SIGNATURES);
    found
}
