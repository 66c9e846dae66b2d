//! Misspelt names among options, where passing one over would turn a check off.

use serde_json::Value;

use crate::Error;
use crate::text::quoted;

const MOST_WARNINGS: usize = 8;

/// Refuses a member of `object` whose name is a near miss of a `known` one. Returns a warning for
/// other unknown members. `place` names the object in those messages.
pub fn check_names(object: &Value, known: &[&str], place: &str) -> Result<Vec<String>, Error> {
    let names = object.as_object().into_iter().flat_map(|members| members.keys());
    let mut warnings = Vec::new();
    for name in names.filter(|name| !known.contains(&name.as_str())) {
        if let Some(meant) = known.iter().find(|known| is_near_miss(name, known)) {
            return Err(Error::malformed(format!(
                "{} in {place} is not known; did you mean `{meant}`?",
                quoted(name)
            )));
        }
        if warnings.len() < MOST_WARNINGS {
            warnings.push(format!("{} in {place} is not known, and was ignored", quoted(name)));
        }
    }
    Ok(warnings)
}

/// Case and punctuation aside, a short name may be one slip away and a long one two.
fn is_near_miss(name: &str, known: &str) -> bool {
    let letters = |text: &str| -> String {
        text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).take(64).collect()
    };
    let slips = if known.len() < 8 { 1 } else { 2 };
    strsim::osa_distance(&letters(name), &letters(known)) <= slips
}
