//! Text patterns for arguments, such as `*@coop.example`.
//!
//! A `*` stands for one word: letters, digits, `_`, `+` and `-`, with single dots inside. It never
//! spans a separator, so `*@coop.example` admits no list of addresses, and `docs/*` no `docs/..`.

use std::collections::BTreeSet;

pub(crate) fn matches(pattern: &str, text: &str) -> bool {
    fits(pattern, text, is_in_word)
}

/// Whether `outer` matches every text that `inner` does. A word in place of a `*` of `inner`
/// leaves a word a word, so that `*` can be read as one more letter.
pub(crate) fn contains(outer: &str, inner: &str) -> bool {
    fits(outer, inner, |it| it == '*' || is_in_word(it))
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || matches!(letter, '_' | '+' | '-')
}

/// One pass over the text for each piece of the pattern, so no input makes it backtrack.
fn fits(pattern: &str, text: &str, is_in_word: impl Fn(char) -> bool) -> bool {
    // The places in the text where the pattern so far can end.
    let mut ends = BTreeSet::from([0]);
    for (index, piece) in pattern.split('*').enumerate() {
        if index > 0 {
            ends = after_a_word(&ends, text, &is_in_word);
        }
        let goes_on = |at: &usize| text.get(*at..).is_some_and(|rest| rest.starts_with(piece));
        ends = ends.into_iter().filter(goes_on).map(|at| at + piece.len()).collect();
    }
    ends.contains(&text.len())
}

fn after_a_word(
    starts: &BTreeSet<usize>,
    text: &str,
    is_in_word: impl Fn(char) -> bool,
) -> BTreeSet<usize> {
    let (mut ends, mut is_inside) = (BTreeSet::new(), false);
    for (at, letter) in text.char_indices() {
        is_inside = match letter {
            '.' => ends.contains(&at),
            _ => is_in_word(letter) && (is_inside || starts.contains(&at)),
        };
        if is_inside && letter != '.' {
            ends.insert(at + letter.len_utf8());
        }
    }
    ends
}
