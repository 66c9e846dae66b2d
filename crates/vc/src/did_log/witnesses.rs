//! The witnesses of a DID log, and whether enough of them have approved each entry.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use serde_json::{Value, json};

use super::{MOST_BYTES, Version, proofs};
use crate::{Error, json};

const MOST_WITNESSES: usize = 64;
const MOST_CHECKS: usize = 1000;

#[derive(Debug, Clone)]
pub(super) struct Witnesses {
    threshold: usize,
    /// As Multikeys.
    keys: Arc<BTreeSet<String>>,
}

impl Witnesses {
    /// Reads the parameter `witness`, which names none if it is empty.
    pub(super) fn read(stated: &Value) -> Result<Option<Self>, Error> {
        if stated.is_null() || stated.as_object().is_some_and(|it| it.is_empty()) {
            return Ok(None);
        }
        let listed = json::one_or_many(stated.get("witnesses"));
        if listed.len() > MOST_WITNESSES {
            return Err(Error::limit(format!("it names over {MOST_WITNESSES} witnesses")));
        }
        let key = |it: &Value| Some(it.get("id")?.as_str()?.strip_prefix("did:key:")?.to_owned());
        let keys: BTreeSet<_> = listed.iter().filter_map(key).collect();
        if keys.len() != listed.len() {
            return Err(Error::malformed("each witness must be a did:key, named once"));
        }
        let threshold = stated.get("threshold").and_then(|it| usize::try_from(it.as_u64()?).ok());
        let threshold = threshold.filter(|it| (1..=keys.len()).contains(it)).ok_or_else(|| {
            Error::malformed("`threshold` must be from 1 to the number of witnesses")
        })?;
        Ok(Some(Self { threshold, keys: Arc::new(keys) }))
    }
}

/// Checks each version against `did-witness.json`. To approve a version approves all before it.
pub(super) fn check(versions: &[Version], file: &[u8]) -> Result<(), Error> {
    if file.len() > MOST_BYTES {
        return Err(Error::limit("did-witness.json is over 4 MiB"));
    }
    let file = json::parse(file).map_err(|it| it.about("did-witness.json"))?;
    let latest = latest_approvals(versions, json::one_or_many(Some(&file)))?;
    for (position, version) in versions.iter().enumerate() {
        let Some(Witnesses { threshold, keys }) = &version.witnesses else { continue };
        let approves = |key: &&String| latest.get(key.as_str()).is_some_and(|it| *it >= position);
        let approvals = keys.iter().filter(approves).count();
        if approvals < *threshold {
            return Err(Error::bad_proof(format!(
                "entry {} of the DID log needs {threshold} of its witnesses, and \
                 did-witness.json has the approval of {approvals}",
                position + 1
            )));
        }
    }
    Ok(())
}

/// For each key, the position of the last version that it signed. A proof of a version that the
/// log lacks counts for nothing: the file is published ahead of the log.
fn latest_approvals<'a>(
    versions: &[Version],
    file: &'a [Value],
) -> Result<HashMap<&'a str, usize>, Error> {
    let mut by_version: HashMap<&str, Vec<&Value>> = HashMap::new();
    for item in file {
        let Ok(id) = json::string(item, "versionId") else { continue };
        by_version.entry(id).or_default().extend(json::one_or_many(item.get("proof")));
    }
    let (mut latest, mut checks) = (HashMap::new(), 0);
    for (position, version) in versions.iter().enumerate().rev() {
        let signed = json!({ "versionId": version.id });
        for proof in by_version.remove(version.id.as_str()).unwrap_or_default() {
            let key = proofs::named_key(proof).ok().filter(|key| !latest.contains_key(key));
            let Some(key) = key else { continue };
            checks += 1;
            if checks > MOST_CHECKS {
                let why = format!("did-witness.json has over {MOST_CHECKS} proofs to check");
                return Err(Error::limit(why));
            }
            let about = || format!("the approval of entry {} in did-witness.json", position + 1);
            proofs::check(&signed, proof).map_err(|it| it.about(about()))?;
            latest.insert(key, position);
        }
    }
    Ok(latest)
}
