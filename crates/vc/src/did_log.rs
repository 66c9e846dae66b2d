//! The log of a `did:webvh` 1.0: every version of its document, each signed and chained to the last.

mod parameters;
mod proofs;
mod witnesses;
mod writing;

use std::time::Duration;

use parameters::Parameters;
use serde_json::Value;
use witnesses::Witnesses;

use crate::text::quoted;
use crate::{CLOCK_SKEW, Did, DidDocument, Digest, Error, Timestamp, json};

const MOST_BYTES: usize = 4 << 20;
const MOST_ENTRIES: usize = 1000;

/// Stands for the SCID, the hash of the first entry, while that hash is taken.
const PLACEHOLDER: &str = "{SCID}";

/// The history of a `did:webvh`, verified from its first entry to its last.
///
/// ```
/// use procura_vc::{Did, DidDocument, DidLog, Purpose, Signer, Timestamp};
///
/// let now: Timestamp = "2030-01-01T00:00:00Z".parse()?;
/// let (first, second, third) = (Signer::generate()?, Signer::generate()?, Signer::generate()?);
/// let document = DidDocument::new(Did::from_web_url("https://example.org")?)
///     .with_key("key", &first.public_key(), &[Purpose::Assertion])
///     .to_json();
///
/// let log = DidLog::create(&document, &first, &second.public_key(), now)?;
/// let log = log.append(&document, &second, &third.public_key(), now)?;
/// assert_eq!(log.version_ids().count(), 2);
/// # Ok::<(), procura_vc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct DidLog {
    text: String,
    earlier: Vec<Version>,
    latest: Version,
    /// Those in force after the latest entry.
    parameters: Parameters,
}

#[derive(Debug, Clone)]
struct Version {
    id: String,
    time: Timestamp,
    did: Did,
    document: Value,
    /// Who must approve this version.
    witnesses: Option<Witnesses>,
}

impl DidLog {
    /// Verifies the content of a `did.jsonl`. If the log names witnesses, `witness_file` is asked
    /// for the content of its `did-witness.json`.
    pub fn read(
        bytes: &[u8],
        now: Timestamp,
        witness_file: impl FnOnce() -> Result<Vec<u8>, Error>,
    ) -> Result<Self, Error> {
        if bytes.len() > MOST_BYTES {
            return Err(Error::limit("the DID log is over 4 MiB"));
        }
        let text = crate::text::decode(bytes)?;
        let lines = || text.lines().filter(|line| !line.trim().is_empty());
        if lines().count() > MOST_ENTRIES {
            return Err(Error::limit(format!("the DID log has over {MOST_ENTRIES} entries")));
        }
        let (mut versions, mut parameters) = (Vec::new(), Parameters::default());
        for (number, line) in (1..).zip(lines()) {
            let version = Version::read(line, number, versions.last(), &mut parameters, now);
            versions
                .push(version.map_err(|it| it.about(format!("entry {number} of the DID log")))?);
        }
        if versions.iter().any(|it| it.witnesses.is_some()) {
            let file = witness_file().map_err(|it| it.about("the DID log names witnesses"))?;
            witnesses::check(&versions, &file)?;
        }
        let latest = versions.pop().ok_or_else(|| Error::malformed("the DID log is empty"))?;
        let text = lines().flat_map(|line| [line, "\n"]).collect();
        Ok(Self { text, earlier: versions, latest, parameters })
    }

    /// The log as it is published, in `did.jsonl`.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The DID of the latest version.
    pub fn did(&self) -> &Did {
        &self.latest.did
    }

    /// The hash of the first entry, which stays in the DID even if that moves to another host.
    pub fn scid(&self) -> &str {
        &self.parameters.scid
    }

    /// The `versionId` of each entry, oldest first. Each commits to all the entries before it.
    pub fn version_ids(&self) -> impl Iterator<Item = &str> {
        self.versions().map(|it| it.id.as_str())
    }

    /// How long its owner lets a copy be used.
    pub fn ttl(&self) -> Duration {
        Duration::from_secs(self.parameters.ttl.unwrap_or(3600))
    }

    /// Whether this is the log of `did`, under its present name or an earlier one.
    pub fn is_of(&self, did: &Did) -> bool {
        self.versions().any(|it| it.did == *did)
    }

    /// Whether this log has every entry of `other`, and perhaps more.
    pub fn continues(&self, other: &Self) -> bool {
        self.version_ids().any(|id| id == other.latest.id)
    }

    /// The latest document, or the one that was in force at `then`. A deactivated DID has none.
    pub fn document(&self, then: Option<Timestamp>) -> Result<&Value, Error> {
        let version = match then {
            None => &self.latest,
            Some(then) => {
                self.versions().take_while(|it| it.time <= then).last().ok_or_else(|| {
                    Error::bad_proof(format!("{} did not exist yet at {then}", self.did()))
                })?
            }
        };
        if self.parameters.is_deactivated && version.id == self.latest.id {
            let Version { did, time, .. } = version;
            return Err(Error::bad_proof(format!("{did} was deactivated at {time}")));
        }
        Ok(&version.document)
    }

    /// The keys of `did`: the latest, or those of `then`.
    ///
    /// Never take `then` from what is being verified: the thief of an old key can write any date.
    pub fn keys_of(&self, did: &Did, then: Option<Timestamp>) -> Result<DidDocument, Error> {
        let document = DidDocument::from_json(self.document(then)?)?;
        if document.id() != did {
            return Err(Error::unavailable(format!(
                "the log of {did} gives keys only under the name {}; ask for a document that is \
                 signed under that name",
                document.id()
            )));
        }
        Ok(document)
    }

    fn versions(&self) -> impl Iterator<Item = &Version> {
        self.earlier.iter().chain([&self.latest])
    }
}

impl Version {
    /// Verifies one entry, and brings `parameters` up to date with it.
    fn read(
        line: &str,
        number: usize,
        previous: Option<&Self>,
        parameters: &mut Parameters,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let mut entry = json::parse(line.as_bytes())?;
        let proof = entry.as_object_mut().and_then(|members| members.remove("proof"));
        let id = json::string(&entry, "versionId")?;
        let stated = entry.get("parameters").and_then(Value::as_object);
        let stated = stated.ok_or_else(|| Error::malformed("`parameters` must be an object"))?;
        let before = previous.map(|_| &*parameters);
        let after = Parameters::read(stated, before)?;

        if previous.is_none() {
            check_scid(&entry, &after.scid)?;
        }
        if id != version_id(&entry, number, previous.map_or(&after.scid, |it| &it.id))? {
            return Err(Error::bad_proof(
                "its `versionId` does not follow from its content and the entry before it",
            ));
        }
        proofs::check_entry(&entry, proof.as_ref(), after.signers(before))?;
        let time = version_time(&entry, previous, now)?;
        let document = entry.get("state").ok_or_else(|| Error::malformed("`state` is missing"))?;
        let did = subject(document, previous, &after)?;

        // A first list of witnesses counts at once. A change to it needs those whom it replaces.
        let witnesses = parameters.witnesses.clone().or_else(|| after.witnesses.clone());
        *parameters = after;
        Ok(Self { id: id.into(), time, did, document: document.clone(), witnesses })
    }
}

/// A SHA-256 multihash in base58, without the `z` of multibase.
fn hash(bytes: impl AsRef<[u8]>) -> String {
    Digest::of(bytes).to_string().split_off(1)
}

/// The canonical text of an entry with another `versionId`.
fn canonical_under(entry: &Value, version_id: &str) -> Result<String, Error> {
    let mut members = entry.as_object().cloned().unwrap_or_default();
    members.insert("versionId".into(), version_id.into());
    String::from_utf8(json::canonical(&members.into())?).map_err(Error::malformed)
}

/// The `versionId` of an entry without its proof. The first entry's predecessor is the SCID.
fn version_id(entry: &Value, number: usize, predecessor: &str) -> Result<String, Error> {
    Ok(format!("{number}-{}", hash(canonical_under(entry, predecessor)?)))
}

fn check_scid(first: &Value, scid: &str) -> Result<(), Error> {
    if hash(canonical_under(first, PLACEHOLDER)?.replace(scid, PLACEHOLDER)) != scid {
        return Err(Error::bad_proof("its content does not hash to its `scid`"));
    }
    Ok(())
}

fn version_time(
    entry: &Value,
    previous: Option<&Version>,
    now: Timestamp,
) -> Result<Timestamp, Error> {
    let written = json::string(entry, "versionTime")?;
    if !written.ends_with('Z') && !written.ends_with("+00:00") {
        return Err(Error::malformed(format!("the time {} is not in UTC", quoted(written))));
    }
    let time: Timestamp = written.parse()?;
    if previous.is_some_and(|it| time <= it.time) {
        return Err(Error::bad_proof("it is dated no later than the entry before it"));
    }
    if time > now + CLOCK_SKEW {
        return Err(Error::bad_proof(format!(
            "it is dated {time}, which is still to come; check this machine's clock"
        )));
    }
    Ok(time)
}

/// The DID that a version describes. Only a portable one may change, and never in its SCID.
fn subject(
    document: &Value,
    previous: Option<&Version>,
    parameters: &Parameters,
) -> Result<Did, Error> {
    let did: Did = json::string(document, "id")?.parse()?;
    if did.webvh_parts()?.0 != parameters.scid {
        return Err(Error::bad_proof(format!("{did} does not have the log's `scid`")));
    }
    let Some(old) = previous.map(|it| &it.did).filter(|old| **old != did) else { return Ok(did) };
    if !parameters.is_portable {
        return Err(Error::bad_proof(format!("it renames {old}, which is not portable")));
    }
    if !json::one_or_many(document.get("alsoKnownAs")).iter().any(|it| it == old.as_str()) {
        return Err(Error::bad_proof(format!("it renames {old}, and `alsoKnownAs` omits that")));
    }
    Ok(did)
}
