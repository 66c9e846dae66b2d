//! Checks that take nothing on the authority's word.

use std::path::{Path, PathBuf};

use clap::Args;
use procura_audit::merkle::{self, Hash};
use procura_audit::{Ask, Checked, Checkpoint, Entry, LogCheck, Tampering};
use procura_policy::Denial;
use procura_verifier::{Replay, Replayed};
use serde::Deserialize;
use serde_json::{Value, json};

use super::reader::Which;
use crate::exports::{self, DidCopies, Signed, finish, saved, tampered};
use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;

fn origin(checkpoints: &[Checkpoint]) -> String {
    checkpoints.first().map(|it| it.origin.clone()).unwrap_or_default()
}

fn tell(origin: &str, checked: Checked) -> String {
    let newer = match checked.records - checked.covered {
        0 => String::new(),
        newer => format!(
            " The {newer} after them are newer than any checkpoint given, and nothing vouches for them."
        ),
    };
    format!(
        "The log verifies: {} records of {origin} are as they were signed.{newer}",
        checked.covered
    )
}

#[derive(Args)]
pub(crate) struct Verify {
    /// What `audit export` or `audit prove` printed; `-` reads standard input
    file: PathBuf,
    #[command(flatten)]
    signed: Signed,
    #[command(flatten)]
    copies: DidCopies,
}

impl Verify {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let checkpoints = self.signed.of_one_log(session, &self.copies)?;
        // A pipe can be read only once, so it is taken for a proof only when it cannot be a log.
        let small = self.file.metadata().is_ok_and(|it| it.is_file() && it.len() < 1 << 20)
            || checkpoints.is_empty();
        if small && let Some(proof) = saved::proof(&self.file)? {
            let checkpoint = proof.verify(&*self.signed.keys(session, &self.copies)?)?;
            if checkpoints.is_empty() {
                self.signed.check_cosigned(&[(&checkpoint, &proof.checkpoint)])?;
            }
            if checkpoints.iter().any(|given| *given != checkpoint) {
                return Err(Failure::usage(
                    "a proof carries its own checkpoint; compare the two with `procura audit consistency`",
                ));
            }
            let said = format!(
                "The record is number {} of the {} in {}.",
                proof.position, checkpoint.size, checkpoint.origin
            );
            return session.show(
                json!({ "valid": true, "position": proof.position, "size": checkpoint.size }),
                || output::line(said),
            );
        }
        if checkpoints.is_empty() {
            return Err(Failure::usage(
                "a log is checked against a checkpoint; give `--checkpoint FILE --signer DID`",
            ));
        }
        let origin = origin(&checkpoints);
        let checked = exports::check(&self.file, checkpoints, |_| Ok(()))?;
        session.show(
            json!({ "valid": true, "origin": origin, "records": checked.records, "covered": checked.covered }),
            || output::line(tell(&origin, checked)),
        )
    }
}

pub(super) fn consistency(session: &Session, earlier: &Path, which: &Which) -> Outcome {
    let keys = DidCopies::default().keys_of(session, &session.client(None)?.describe()?.0.id)?;
    let earlier = Checkpoint::verify(&saved::checkpoint(earlier)?, &keys)?;
    which.reader(session, None)?.each(Ask::Consistency(earlier.size), |reply| {
        let later =
            Checkpoint::verify(&Denial::read_member::<String>(&reply, "checkpoint")?, &keys)?;
        if later.origin != earlier.origin {
            return Err(Failure::usage(format!(
                "the checkpoint is of {}, and this is {}; check `--tenant`",
                earlier.origin, later.origin
            )));
        }
        let proof: Vec<Hash> = Denial::read_member(&reply, "proof")?;
        if !merkle::proves_consistency(
            &proof,
            (earlier.size, earlier.root),
            (later.size, later.root),
        ) {
            return Err(tampered(Tampering::Forked(earlier.size)));
        }
        note(format!(
            "The log of {} records extends the checkpoint of {}.",
            later.size, earlier.size
        ));
        output::document(&reply)
    })
}

pub(super) fn bundle_header() -> Value {
    json!({ "format": 1, "type": "EvidenceBundle" })
}

#[derive(Args)]
pub(crate) struct ReplayBundle {
    /// What `audit evidence` printed; `-` reads standard input
    file: PathBuf,
    #[command(flatten)]
    signed: Signed,
    #[command(flatten)]
    copies: DidCopies,
}

#[derive(Deserialize)]
struct BundleLine {
    document: Option<String>,
    record: Option<String>,
    evidence: Option<String>,
}

impl ReplayBundle {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let checkpoints = self.signed.of_one_log(session, &self.copies)?;
        let origin = origin(&checkpoints);
        if checkpoints.is_empty() && self.signed.has_witnesses() {
            return Err(Failure::usage(
                "witnesses vouch for a checkpoint; give that with `--checkpoint`",
            ));
        }
        let mut log = (!checkpoints.is_empty()).then(|| LogCheck::new(checkpoints));
        let (mut replay, mut begun) = (Replay::default(), false);
        let (mut same, mut missing, mut differing) = (0u64, 0u64, Vec::new());
        input::each_line(&self.file, |number, line| {
            if !std::mem::replace(&mut begun, true) {
                let header =
                    serde_json::from_str::<Value>(line).ok().filter(|it| *it == bundle_header());
                return header.map(drop).ok_or_else(|| {
                    input::unreadable(&self.file, "it is not an evidence file of format 1")
                });
            }
            let line: BundleLine = serde_json::from_str(line).map_err(|cause| {
                input::unreadable(
                    &self.file,
                    format!("line {number} is damaged (within it: {cause})"),
                )
            })?;
            line.document.into_iter().for_each(|text| replay.add_document(text));
            let Some(record) = line.record else { return Ok(()) };
            log.iter_mut().try_for_each(|log| log.push(record.as_bytes())).map_err(tampered)?;
            let entry = Entry::read(&record)?;
            match replay.record(&entry, line.evidence.as_deref()) {
                Replayed::Same => same += 1,
                Replayed::Missing => missing += 1,
                Replayed::Differs(why) => differing.push((entry.id, why)),
                _ => {}
            }
            Ok(())
        })?;
        if !begun {
            return Err(input::unreadable(&self.file, "it is empty"));
        }
        note(
            log.map(finish)
                .transpose()?
                .map_or("The records were not checked against a checkpoint.".into(), |it| {
                    tell(&origin, it)
                }),
        );
        let listed: Value =
            differing.iter().map(|(id, why)| json!({ "record": id, "detail": why })).collect();
        session.show(json!({ "same": same, "withoutEvidence": missing, "differing": listed }), || {
            differing.iter().try_for_each(|(id, why)| output::line(format!("{id}: {why}")))?;
            output::line(format!("{same} decisions came out the same, {} differ, and {missing} have no evidence (erased or left out).", differing.len()))
        })?;
        Ok(if !differing.is_empty() {
            Exit::No
        } else if missing > 0 {
            Exit::CouldNotTell
        } else {
            Exit::Yes
        })
    }
}
