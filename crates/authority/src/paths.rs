//! Paths in the folded form under which tables index them. All spellings of a path share it.

use std::fmt::Display;

use procura_policy::{Code, Denial, Resource};

/// Each folded path from the top down to this one.
pub(crate) fn lineage(folded: &str) -> impl Iterator<Item = &str> {
    folded.match_indices('/').filter_map(|(end, _)| folded.get(..end)).chain([folded])
}

/// The keys of all the facts that may hold for a resource, under any spelling.
pub(crate) fn keys_above(resource: &Resource) -> Vec<String> {
    let folded = resource.folded();
    let mut keys: Vec<String> = lineage(&folded).map(String::from).collect();
    // Folding may drop a segment, and the path as it is spelled still inherits from that one.
    if folded != resource.as_str() {
        keys.extend(resource.lineage().map(|path| path.folded()));
        keys.sort_unstable();
        keys.dedup();
    }
    keys
}

/// Bounds that hold exactly the paths beneath `path`, since `0` is the byte after `/`.
pub(crate) fn beneath(path: &str) -> (String, String) {
    (format!("{path}/"), format!("{path}0"))
}

/// Whether one path is the other, or lies above or beneath it.
pub(crate) fn are_in_line(one: &str, other: &str) -> bool {
    let within = |inner: &str, outer: &str| {
        inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    };
    within(one, other) || within(other, one)
}

/// A name that is one segment of a path, such as a tenant or a territory, folded.
pub(crate) fn fold(name: &str) -> String {
    name.parse::<Resource>().map_or_else(|_| name.into(), |it| it.folded())
}

/// The refusal of a path that `known` spells in another way. It is for those who keep the register.
pub(crate) fn misspelt(given: &impl Display, known: &impl Display) -> Denial {
    let why = format!("{given} differs only in spelling from {known}, which is known here");
    Denial::new(Code::FactConflict, why).advising(format!("Spell it as in {known}."))
}
