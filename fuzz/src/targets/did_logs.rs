//! The logs of `did:webvh`, from any bytes.

use procura_vc::{DidLog, Digest, ProofOptions, json};
use serde_json::{Value, json};

use super::{SIGNERS, now};

/// A log, and after a zero byte its witness file. Or one entry's `parameters`, or a document.
pub(super) fn did_logs(input: &[u8]) {
    let mut files = input.splitn(2, |byte| *byte == 0);
    let (log, witnesses) = (files.next().unwrap_or_default(), files.next().unwrap_or_default());
    let read = |log: &[u8]| {
        let read = |log: &[u8]| DidLog::read(log, now(), || Ok(witnesses.to_vec()));
        let Ok(log) = read(log) else { return };
        assert!(log.did().log_url().unwrap().starts_with("https://"));
        assert!(read(log.as_str().as_bytes()).unwrap().version_ids().eq(log.version_ids()));
        drop((log.keys_of(log.did(), Some(now())), log.twin_document()));
    };
    read(log);

    let Ok(value) = json::parse(log) else { return };
    let [first, second, ..] = &*SIGNERS;
    let create = |document: &Value| DidLog::create(document, first, &second.public_key(), now());
    if let Ok(made) = create(&value) {
        assert_eq!(made.twin_document().unwrap().get("id"), value.get("id"));
    }
    let start = create(&json!({ "id": "did:web:example.org" })).unwrap();
    let entry = |id: &str| {
        let time = now() + std::time::Duration::from_secs(1);
        json!({ "versionId": id, "versionTime": time, "parameters": value, "state": { "id": start.did() } })
    };
    let Ok(hash) = Digest::of_json(&entry(start.version_ids().last().unwrap())) else { return };
    let entry = entry(&hash.to_string().replacen('z', "2-", 1));
    if let Ok(signed) = second.sign(entry, &ProofOptions::assertion(now())) {
        read(format!("{}{signed}", start.as_str()).as_bytes());
    }
}
