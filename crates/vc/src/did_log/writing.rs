//! Starts a DID log, appends to it, and gives the document of its `did:web` twin.

use std::time::Duration;

use serde_json::{Map, Value, json};

use super::parameters::METHOD;
use super::{DidLog, PLACEHOLDER, canonical_under, hash, proofs, version_id};
use crate::{Did, Error, PublicKey, Signer, Timestamp, json};

impl DidLog {
    /// Starts the log of a new `did:webvh`, at the address of the `did:web` that `document`
    /// describes. `signer` signs this entry, and only the key `next` can sign the one after it.
    /// Both are Ed25519, and neither need be in the document.
    pub fn create(
        document: &Value,
        signer: &Signer,
        next: &PublicKey,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let twin: Did = json::string(document, "id")?.parse()?;
        twin.web_url()?;
        let did = format!("did:webvh:{PLACEHOLDER}:{}", twin.method_id());
        let mut parameters = rotation(signer, next)?;
        parameters.insert("method".into(), METHOD.into());
        parameters.insert("scid".into(), PLACEHOLDER.into());
        let (time, state) = (now.to_second(), renamed(document, twin.as_str(), &did));
        let entry = json!({ "versionTime": time, "parameters": parameters, "state": state });

        let draft = canonical_under(&entry, PLACEHOLDER)?;
        let scid = hash(&draft);
        let entry = json::parse(draft.replace(PLACEHOLDER, &scid).as_bytes())?;
        Self::read_own(&signed_line(&entry, 1, &scid, signer, time)?, now)
    }

    /// This log with one more entry. `document` describes this DID or its twin. `signer` holds the
    /// key that the last entry committed to, and `next` is committed to in its turn.
    ///
    /// Entries must differ in time, so one that follows within a second is dated a second ahead.
    pub fn append(
        &self,
        document: &Value,
        signer: &Signer,
        next: &PublicKey,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let state = renamed(document, self.did().web_twin()?.as_str(), self.did().as_str());
        let time = now.max(self.latest.time + Duration::from_secs(1)).to_second();
        let entry =
            json!({ "versionTime": time, "parameters": rotation(signer, next)?, "state": state });
        let line = signed_line(&entry, self.versions().count() + 1, &self.latest.id, signer, time)?;
        Self::read_own(&format!("{}{line}", self.text), now)
    }

    /// Whether the last entry committed to `key`, which can therefore sign the next.
    pub fn awaits(&self, key: &PublicKey) -> bool {
        self.parameters.next_key_hashes.contains(&hash(key.to_string()))
    }

    /// The latest document under the name of the `did:web` at the same address, for `did.json`.
    pub fn twin_document(&self) -> Result<Value, Error> {
        Ok(renamed(self.document(None)?, self.did().as_str(), self.did().web_twin()?.as_str()))
    }

    /// What was written is read back, so that no log leaves here that a verifier would refuse.
    fn read_own(text: &str, now: Timestamp) -> Result<Self, Error> {
        let no_file = || Err(Error::unsupported("Procura does not append to such a log"));
        let log = Self::read(text.as_bytes(), now, no_file)?;
        log.keys_of(log.did(), None)?;
        Ok(log)
    }
}

fn rotation(signer: &Signer, next: &PublicKey) -> Result<Map<String, Value>, Error> {
    proofs::check_curve(next)?;
    if *next == signer.public_key() {
        return Err(Error::malformed("the next key is the one that signs now; make a new one"));
    }
    Ok(Map::from_iter([
        ("updateKeys".into(), json!([signer.public_key()])),
        ("nextKeyHashes".into(), json!([hash(next.to_string())])),
    ]))
}

fn signed_line(
    entry: &Value,
    number: usize,
    predecessor: &str,
    signer: &Signer,
    time: Timestamp,
) -> Result<String, Error> {
    let mut members = entry.as_object().cloned().unwrap_or_default();
    members.insert("versionId".into(), version_id(entry, number, predecessor)?.into());
    let proof = proofs::make(&members.clone().into(), signer, time)?;
    members.insert("proof".into(), json!([proof]));
    Ok(format!("{}\n", Value::from(members)))
}

/// A document with the DID `to` wherever it had `from`, and `from` among its other names.
fn renamed(document: &Value, from: &str, to: &str) -> Value {
    let mut document = document.clone();
    rename_in(&mut document, from, to);
    let names = json::one_or_many(document.get("alsoKnownAs")).iter().filter(|it| *it != to);
    let names = names.cloned().chain([from.into()]).collect();
    if let Some(members) = document.as_object_mut() {
        members.insert("alsoKnownAs".into(), names);
    }
    document
}

fn rename_in(value: &mut Value, from: &str, to: &str) {
    match value {
        Value::String(text) => {
            let ends_did = |rest: &&str| rest.is_empty() || rest.starts_with(['#', '?', '/']);
            if let Some(rest) = text.strip_prefix(from).filter(ends_did) {
                *text = format!("{to}{rest}");
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|it| rename_in(it, from, to)),
        Value::Object(members) => members.values_mut().for_each(|it| rename_in(it, from, to)),
        _ => {}
    }
}
