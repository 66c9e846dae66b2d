//! Text patterns for arguments, such as `*@coop.example`.
//!
//! A `*` stands for one word: letters, digits, `_`, `+` and `-`, with single dots inside. It never
//! spans a separator, so `*@coop.example` admits no list of addresses, and `docs/*` no `docs/..`.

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
    let mut ends = vec![false; text.len() + 1];
    ends[0] = true;
    for (index, piece) in pattern.split('*').enumerate() {
        if index > 0 {
            ends = after_a_word(&ends, text, &is_in_word);
        }
        let mut next = vec![false; ends.len()];
        for at in (0..ends.len()).filter(|at| ends[*at]) {
            if text.as_bytes()[at..].starts_with(piece.as_bytes()) {
                next[at + piece.len()] = true;
            }
        }
        ends = next;
    }
    ends[text.len()]
}

fn after_a_word(starts: &[bool], text: &str, is_in_word: impl Fn(char) -> bool) -> Vec<bool> {
    let mut ends = vec![false; starts.len()];
    let mut is_inside = false;
    for (at, letter) in text.char_indices() {
        is_inside = match letter {
            '.' => ends[at],
            _ => is_in_word(letter) && (is_inside || starts[at]),
        };
        ends[at + letter.len_utf8()] = is_inside && letter != '.';
    }
    ends
}
