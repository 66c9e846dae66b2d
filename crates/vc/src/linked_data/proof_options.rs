//! The canonical form of a proof's options, which costs as much as that of a small credential.
//!
//! Nearly all proofs differ only in their date and key. So each shape is canonicalized once, with
//! stand-ins for those two, and later proofs of that shape fill theirs in.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use serde_json::{Map, Value};

use super::canonicalize;
use crate::{Curve, Error, Pinned, json};

const SOME_DATE: &str = "0001-01-01T00:00:00Z";
const SOME_KEY: &str = "did:example:stand-in#key";
const FIXED: [&str; 3] = ["type", "cryptosuite", "proofPurpose"];
const MOST_SHAPES: usize = 64;

/// The N-Quads of each shape, or `None` for one that cannot be filled in.
static SHAPES: LazyLock<Mutex<HashMap<String, Option<Arc<str>>>>> = LazyLock::new(Mutex::default);

/// Gives what [`canonicalize`] gives.
pub(crate) fn canonicalize_options(
    options: Map<String, Value>,
    pinned: &Pinned,
    curve: Curve,
) -> Result<String, Error> {
    filled_in(&options).map_or_else(|| canonicalize(&options.into(), pinned, curve), Ok)
}

fn filled_in(options: &Map<String, Value>) -> Option<String> {
    let text = |name| options.get(name)?.as_str().filter(|it| it.len() <= 512);
    // Neither needs escaping, and each means itself under every bundled context.
    let only = |text: &str, more: &[u8]| {
        text.bytes().all(|b| b.is_ascii_alphanumeric() || more.contains(&b))
    };
    let date = text("created").filter(|it| only(it, b"-:.+"))?;
    let key = text("verificationMethod").filter(|it| {
        it.starts_with("did:") && only(it, b"-:._#") && it.matches('#').count() <= 1
    })?;
    let contexts = json::one_or_many(options.get("@context"));
    let bundled =
        contexts.len() <= 8 && contexts.iter().all(|it| it.as_str().is_some_and(Pinned::is_fixed));
    let fixed = FIXED.into_iter().filter_map(text).count();
    if !bundled || contexts.is_empty() || options.len() != fixed + 3 {
        return None;
    }

    let mut shape = options.clone();
    shape.insert("created".into(), SOME_DATE.into());
    shape.insert("verificationMethod".into(), SOME_KEY.into());
    let quads = quads_of(&shape.into())?;
    let fill = |line: &str| match line.contains(SOME_KEY) {
        true => line.replace(SOME_KEY, key),
        false => line.replace(SOME_DATE, date),
    };
    Some(quads.split_inclusive('\n').map(fill).collect())
}

fn quads_of(shape: &Value) -> Option<Arc<str>> {
    let (name, shapes) =
        (shape.to_string(), || SHAPES.lock().unwrap_or_else(PoisonError::into_inner));
    if let Some(known) = shapes().get(&name) {
        return known.clone();
    }
    // With one blank node, the curve's hash has no part in the result.
    let quads = canonicalize(shape, Pinned::bundled(), Curve::Ed25519).ok();
    let (quads, mut shapes) = (quads.filter(|it| can_be_filled(it)).map(Arc::from), shapes());
    if shapes.len() >= MOST_SHAPES {
        shapes.clear();
    }
    shapes.insert(name, quads.clone());
    quads
}

/// With one subject and no predicate twice, the values have no part in the order of the lines.
fn can_be_filled(quads: &str) -> bool {
    let mut predicates = BTreeSet::new();
    let ordered = quads.lines().all(|line| {
        let rest = line.strip_prefix("_:c14n0 ").and_then(|rest| rest.split_once(' '));
        rest.is_some_and(|(predicate, object)| {
            predicates.insert(predicate) && !object.contains("_:")
        })
    });
    let once =
        |text: &str, whole: String| quads.matches(text).count() == 1 && quads.contains(&whole);
    ordered
        && once(SOME_DATE, format!("\"{SOME_DATE}\""))
        && once(SOME_KEY, format!("<{SOME_KEY}>"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::{CREDENTIALS_V1, CREDENTIALS_V2};

    #[test]
    fn filling_in_gives_what_canonicalizing_gives_or_declines() {
        let (mut rng, mut filled) = (fastrand::Rng::with_seed(3), 0);
        let pieces = [
            "a", "Z9", ":", "-", ".", "_", "#", "+", "key", "%", "/", "\"", " ", "é", SOME_DATE,
            SOME_KEY,
        ];
        for round in 0..600 {
            let mut odd =
                || (0..rng.u8(..3)).map(|_| rng.choice(pieces).unwrap()).collect::<String>();
            let (date, key) = (format!("2030-01-31T09:00:00{}", odd()), format!("did:{}", odd()));
            let mut options = json!({
                "@context": [rng.choice([CREDENTIALS_V2, CREDENTIALS_V2, CREDENTIALS_V1]), rng.choice(Vec::from_iter(Pinned::bundled_urls().filter(|it| Pinned::is_fixed(it))))],
                "type": "DataIntegrityProof",
                "cryptosuite": rng.choice(["eddsa-rdfc-2022", "ecdsa-rdfc-2019", "ecdsa-rdfc-2019", SOME_DATE]),
                "proofPurpose": rng.choice(["assertionMethod", "authentication", "authentication", SOME_KEY]),
                "created": date,
                "verificationMethod": key,
            });
            if rng.u8(..10) == 0 {
                options["challenge"] = "c".into();
            }
            let Some(quick) = filled_in(options.as_object().unwrap()) else { continue };
            let curve = rng.choice([Curve::Ed25519, Curve::P384]).unwrap();
            assert_eq!(
                Some(quick),
                canonicalize(&options, Pinned::bundled(), curve).ok(),
                "{round}: {options}"
            );
            filled += 1;
        }
        assert!(filled >= 50, "{filled}");
    }
}
