//! What an auditor is handed: exports, evidence, checkpoints and proofs.

use procura_audit::{Checkpoint, Entry, Export, Format, Inclusion, LogCheck};
use procura_vc::text::is_disruptive;
use procura_vc::{DidDocument, Digest, json};
use procura_verifier::Replay;
use serde_json::Value;

use super::SIGNERS;

/// An export, an evidence file, a checkpoint or a proof of inclusion.
pub(super) fn logs(input: &[u8]) {
    let Ok(text) = std::str::from_utf8(input) else { return };
    let keys = DidDocument::implied_by(SIGNERS[0].did()).unwrap().unwrap();
    assert!(Checkpoint::verify(text, &keys).is_err(), "nobody signed this");
    if let Ok(mut proof) = serde_json::from_str::<Inclusion>(text) {
        let (size, root) = (proof.position.saturating_add(1), proof.proof.first().copied());
        let note = root.map(|root| Checkpoint::new("a.example", size, root).sign(&SIGNERS[0]));
        proof.checkpoint = note.unwrap_or_default();
        assert!(proof.verify(&keys).is_err(), "a proof cannot hold its own root");
    }

    let (mut check, mut replay) = (LogCheck::new(Vec::new()), Replay::default());
    for line in text.lines() {
        let outer = json::parse(line.as_bytes()).unwrap_or_default();
        let part = |name| outer.get(name).and_then(Value::as_str);
        part("document").into_iter().for_each(|it| replay.add_document(it.into()));
        let record = part("record").unwrap_or(line);
        drop(check.push(record.as_bytes()));
        let Ok(entry) = Entry::read(record) else { continue };
        exports_are_inert(record);
        // The record is made to name the mutated evidence, or replay would stop at its digest.
        let renamed = entry.used("Evidence").pop().zip(part("evidence")).and_then(|(old, new)| {
            Entry::read(&record.replace(&old.to_string(), &Digest::of(new).to_string())).ok()
        });
        drop(replay.record(&renamed.unwrap_or(entry), part("evidence")));
    }
    assert!(!check.finish().is_ok_and(|it| it.covered > 0));
}

fn exports_are_inert(record: &str) {
    for format in [Format::JsonLines, Format::JsonLd, Format::Turtle, Format::Csv] {
        let (mut export, head) = Export::begin(format);
        let Ok(piece) = export.record(record) else { continue };
        let steers = |c| !['\n', '\r'].contains(&c) && is_disruptive(c);
        assert!(!piece.contains(steers), "{format:?}: {piece:?}");
        if format == Format::JsonLd {
            serde_json::from_str::<Value>(&format!("{head}{piece}{}", export.end())).unwrap();
        }
    }
}
