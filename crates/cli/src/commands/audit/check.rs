//! Checks that take nothing on the authority's word.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use procura_audit::merkle::{self, Hash};
use procura_audit::{Ask, Checked, Checkpoint, Entry, Export, Format, LogCheck, Tampering};
use procura_policy::Denial;
use procura_vc::{Did, DidDocument, Resolve, json};
use procura_verifier::{Replay, Replayed};
use serde::Deserialize;
use serde_json::{Value, json};

use super::reader::Which;
use super::saved;
use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
struct Signed {
    /// A checkpoint. Repeat it to check against one kept earlier as well
    #[arg(long, value_name = "FILE", requires = "signer")]
    checkpoint: Vec<PathBuf>,
    /// The authority's DID
    #[arg(long, value_name = "DID", value_parser = Did::from_pasted)]
    signer: Option<Did>,
    /// Use this copy of a did:web's document, and do not fetch it
    #[arg(long, value_name = "FILE")]
    did_document: Option<PathBuf>,
}

impl Signed {
    fn keys(&self, session: &Session) -> Outcome<Arc<DidDocument>> {
        let signer = self
            .signer
            .as_ref()
            .ok_or_else(|| Failure::usage("name the authority's DID with `--signer`"))?;
        let document = match (&self.did_document, DidDocument::implied_by(signer)) {
            (_, Some(implied)) => Arc::new(implied?),
            (Some(path), _) => {
                Arc::new(DidDocument::from_json(&input::document(path)?)?).as_of(session.now())
            }
            (None, None) => keys_of(session, signer)?,
        };
        (document.id() == signer)
            .then_some(document)
            .ok_or_else(|| Failure::usage(format!("the DID document is not that of {signer}")))
    }

    fn checkpoints(&self, session: &Session) -> Outcome<Vec<Checkpoint>> {
        let read = |path: &PathBuf| {
            Ok(Checkpoint::verify(&saved::checkpoint(path)?, &*self.keys(session)?)?)
        };
        let all: Vec<Checkpoint> = self.checkpoint.iter().map(read).collect::<Outcome<_>>()?;
        match all.iter().zip(all.iter().skip(1)).find(|(a, b)| a.origin != b.origin) {
            Some((a, b)) => Err(Failure::Other(
                Exit::No,
                format!(
                    "the checkpoints are of two logs, {} and {}; check `--tenant`",
                    a.origin, b.origin
                ),
            )),
            None => Ok(all),
        }
    }
}

fn keys_of(session: &Session, did: &Did) -> Outcome<Arc<DidDocument>> {
    match session.wallet_if_any()?.filter(|wallet| wallet.did() == did) {
        Some(wallet) => Ok(Arc::new(wallet.identity().document())),
        None => Ok(session.resolver()?.resolve(did)?),
    }
}

fn tampered(tampering: Tampering) -> Failure {
    let hint = match tampering {
        Tampering::Edited(_) => ". A tool that reformats JSON or re-encodes accents edits it too",
        _ => "",
    };
    Failure::Other(Exit::No, format!("the log does not verify: {tampering}{hint}"))
}

/// What to tell someone whose file starts with this line, if it is another export than the log.
fn other_export(line: &str) -> Option<&'static str> {
    let heads = [Format::Csv, Format::Turtle, Format::JsonLd].map(|it| Export::begin(it).1);
    let first_lines = || heads.iter().filter_map(|head| head.lines().next());
    if first_lines().any(|head| line.starts_with(head.trim())) {
        return Some("only the JSON Lines export can be verified; leave out `--format`");
    }
    if !line.starts_with('{') {
        return Some("it does not start with a record; remove what was added to the export");
    }
    let bundle =
        json::parse(line.as_bytes()).is_ok_and(|head| json::has_type(&head, "EvidenceBundle"));
    bundle.then_some("it is an evidence bundle; check it with `procura audit replay`")
}

/// Anyone can get a signed checkpoint of an empty log, and every log extends one.
fn finish(check: LogCheck) -> Outcome<Checked> {
    let checked = check.finish().map_err(tampered)?;
    if checked.covered == 0 && checked.records > 0 {
        let why = "the checkpoint is of an empty log, and vouches for no record; check `--tenant`, or take a newer one";
        return Err(Failure::Other(Exit::CouldNotTell, why.into()));
    }
    Ok(checked)
}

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
}

impl Verify {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let checkpoints = self.signed.checkpoints(session)?;
        // A pipe can be read only once, so it is taken for a proof only when it cannot be a log.
        let small = self.file.metadata().is_ok_and(|it| it.is_file() && it.len() < 1 << 20)
            || checkpoints.is_empty();
        if small && let Some(proof) = saved::proof(&self.file)? {
            let checkpoint = proof.verify(&*self.signed.keys(session)?)?;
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
        let (origin, mut check) = (origin(&checkpoints), LogCheck::new(checkpoints));
        input::each_line(&self.file, |_, line| {
            check.push(line.as_bytes()).map_err(|tampering| {
                match (&tampering, other_export(line)) {
                    (Tampering::Unreadable(0), Some(what)) => input::unreadable(&self.file, what),
                    _ => tampered(tampering),
                }
            })
        })?;
        let checked = finish(check)?;
        session.show(
            json!({ "valid": true, "origin": origin, "records": checked.records, "covered": checked.covered }),
            || output::line(tell(&origin, checked)),
        )
    }
}

pub(super) fn consistency(session: &Session, earlier: &Path, which: &Which) -> Outcome {
    let keys = keys_of(session, &session.client(None)?.describe()?.0.id)?;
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
}

#[derive(Deserialize)]
struct BundleLine {
    document: Option<String>,
    record: Option<String>,
    evidence: Option<String>,
}

impl ReplayBundle {
    pub(super) fn run(self, session: &Session) -> Outcome {
        let checkpoints = self.signed.checkpoints(session)?;
        let origin = origin(&checkpoints);
        let mut log = (!checkpoints.is_empty()).then(|| LogCheck::new(checkpoints));
        let (mut replay, mut begun) = (Replay::default(), false);
        let (mut same, mut missing, mut differing) = (0u64, 0u64, Vec::new());
        input::each_line(&self.file, |number, line| {
            if !std::mem::replace(&mut begun, true) {
                let header =
                    serde_json::from_str::<Value>(line).ok().filter(|it| *it == bundle_header());
                return header.map(drop).ok_or_else(|| {
                    input::unreadable(&self.file, "it is not an evidence bundle of format 1")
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
