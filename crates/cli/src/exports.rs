//! Exported logs, believed only as far as signed checkpoints vouch for them.

pub(crate) mod did_copies;
pub(crate) mod saved;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
pub(crate) use did_copies::DidCopies;
use procura_audit::witness::VerifierKey;
use procura_audit::{Checked, Checkpoint, Entry, Export, Format, LogCheck, Tampering, Timeline};
use procura_vc::{Did, DidDocument, Timestamp, json};

use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::note;
use crate::session::Session;

/// Who vouches for a log.
#[derive(Args)]
pub(crate) struct Signed {
    /// A checkpoint. Repeat it for another log, or to check against one kept earlier as well
    #[arg(long, value_name = "FILE", requires = "signer")]
    pub checkpoint: Vec<PathBuf>,
    /// The authority's DID
    #[arg(long, value_name = "DID", value_parser = Did::from_pasted)]
    pub signer: Option<Did>,
    /// The key of a witness that must have cosigned the newest checkpoint, or a file that holds it
    #[arg(long, value_name = "KEY", value_parser = verifier_key, requires = "signer")]
    witness: Vec<VerifierKey>,
    /// How many of those witnesses are enough [default: all]
    #[arg(long, value_name = "N", requires = "witness")]
    quorum: Option<usize>,
}

/// A key as it is printed, or a file that holds one.
pub(crate) fn verifier_key(typed: &str) -> Result<VerifierKey, String> {
    let text = match Path::new(typed).is_file() {
        true => input::text(typed.as_ref()).map_err(|it| it.to_string())?,
        false => typed.into(),
    };
    text.parse().map_err(|it: procura_policy::Denial| it.to_string())
}

impl Signed {
    pub(crate) fn keys(&self, session: &Session, copies: &DidCopies) -> Outcome<Arc<DidDocument>> {
        let signer = self
            .signer
            .as_ref()
            .ok_or_else(|| Failure::usage("name the authority's DID with `--signer`"))?;
        copies.keys_of(session, signer)
    }

    /// By origin, the checkpoints that were given, once their signatures and cosignatures are verified.
    pub(crate) fn by_log(
        &self,
        session: &Session,
        copies: &DidCopies,
    ) -> Outcome<BTreeMap<String, Vec<Checkpoint>>> {
        let mut logs = BTreeMap::<_, Vec<_>>::new();
        for path in &self.checkpoint {
            let note = saved::checkpoint(path)?;
            let checkpoint = Checkpoint::verify(&note, &*self.keys(session, copies)?)?;
            logs.entry(checkpoint.origin.clone()).or_default().push((checkpoint, note));
        }
        for all in logs.values() {
            // Earlier ones lie within the newest, or the log does not verify.
            let newest = all.iter().map(|(it, _)| it.size).max();
            let copies = Vec::from_iter(all.iter().filter(|(it, _)| Some(it.size) == newest));
            self.check_cosigned(&Vec::from_iter(
                copies.iter().map(|(it, note)| (it, note.as_str())),
            ))?;
        }
        Ok(logs
            .into_iter()
            .map(|(origin, all)| (origin, all.into_iter().map(|(it, _)| it).collect()))
            .collect())
    }

    /// The checkpoints of the one log that is being checked.
    pub(crate) fn of_one_log(
        &self,
        session: &Session,
        copies: &DidCopies,
    ) -> Outcome<Vec<Checkpoint>> {
        let mut logs = self.by_log(session, copies)?;
        match (logs.pop_first(), logs.pop_first()) {
            (Some((one, _)), Some((other, _))) => Err(Failure::Other(
                Exit::No,
                format!("the checkpoints are of two logs, {one} and {other}; check `--tenant`"),
            )),
            (only, _) => Ok(only.map(|(_, all)| all).unwrap_or_default()),
        }
    }

    pub(crate) fn has_witnesses(&self) -> bool {
        !self.witness.is_empty()
    }

    /// Fails unless enough of the witnesses have cosigned one of these copies of a checkpoint.
    pub(crate) fn check_cosigned(&self, copies: &[(&Checkpoint, &str)]) -> Outcome<()> {
        let mut witnesses: Vec<&VerifierKey> = Vec::new();
        for key in &self.witness {
            if !key.is_a_witness() {
                return Err(Failure::usage(format!(
                    "{} is a log's key; give `--witness` the key that the witness prints",
                    key.name()
                )));
            }
            if witnesses.iter().all(|it| it.public_key() != key.public_key()) {
                witnesses.push(key);
            }
        }
        let quorum = self.quorum.unwrap_or(witnesses.len());
        if self.quorum.is_some_and(|it| !(1..=witnesses.len()).contains(&it)) {
            return Err(Failure::usage(format!(
                "`--quorum` must be from 1 to {}, the number of different witnesses",
                witnesses.len()
            )));
        }
        let time_of = |key: &VerifierKey| {
            copies.iter().find_map(|(checkpoint, note)| key.cosigned(note, checkpoint))
        };
        let (signed, lacking): (Vec<_>, Vec<_>) = witnesses
            .iter()
            .map(|key| (key.name(), time_of(key)))
            .partition(|(_, at)| at.is_some());
        if signed.len() < quorum {
            let lacking = Vec::from_iter(lacking.iter().map(|(name, _)| *name)).join(", ");
            let why = format!(
                "the checkpoint has {} of the {quorum} cosignatures that it needs, and none by {lacking}; ask for one with `procura audit checkpoint --cosigned {quorum}`",
                signed.len()
            );
            return Err(Failure::Other(Exit::No, why));
        }
        signed.iter().for_each(|(name, at)| {
            at.iter().for_each(|at| note(format!("Cosigned by {name} at {at}.")))
        });
        Ok(())
    }
}

pub(crate) fn tampered(tampering: Tampering) -> Failure {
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
    bundle.then_some("it is an evidence file; check it with `procura audit replay`")
}

/// Anyone can get a signed checkpoint of an empty log, and every log extends one.
pub(crate) fn finish(check: LogCheck) -> Outcome<Checked> {
    let checked = check.finish().map_err(tampered)?;
    if checked.covered == 0 && checked.records > 0 {
        let why = "the checkpoint is of an empty log, and vouches for no record; check `--tenant`, or take a newer one";
        return Err(Failure::Other(Exit::CouldNotTell, why.into()));
    }
    Ok(checked)
}

/// Checks an export, and hands over each line that the checkpoints claim. Believe those only once this returns `Ok`.
pub(crate) fn check(
    path: &Path,
    checkpoints: Vec<Checkpoint>,
    mut take: impl FnMut(&str) -> Outcome<()>,
) -> Outcome<Checked> {
    let mut left = checkpoints.iter().map(|it| it.size).max().unwrap_or(0);
    let mut check = LogCheck::new(checkpoints);
    input::each_line(path, |_, line| {
        check.push(line.as_bytes()).map_err(|tampering| {
            match (&tampering, other_export(line)) {
                (Tampering::Unreadable(0), Some(what)) => input::unreadable(path, what),
                _ => tampered(tampering),
            }
        })?;
        let is_covered = left > 0;
        left = left.saturating_sub(1);
        if is_covered { take(line) } else { Ok(()) }
    })?;
    finish(check)
}

/// Exports to read in place of the authority.
#[derive(Args)]
#[command(next_help_heading = "To read an export, and ask no authority")]
pub(crate) struct Exports {
    /// What `audit export` printed. Repeat it for each tenant's log that is needed
    #[arg(long, value_name = "EXPORT", requires = "checkpoint")]
    log: Vec<PathBuf>,
    #[command(flatten)]
    signed: Signed,
}

/// Exports that have been found to be as they were signed.
pub(crate) struct Verified(Vec<(PathBuf, Vec<Checkpoint>)>);

impl Exports {
    /// Verifies each export, and hands over the records that its checkpoint covers. `None` if none was given.
    pub(crate) fn verify(
        &self,
        session: &Session,
        copies: &DidCopies,
        mut take: impl FnMut(&Entry),
    ) -> Outcome<Option<Verified>> {
        if self.log.is_empty() {
            return match self.signed.signer {
                Some(_) => Err(Failure::usage(
                    "`--checkpoint` and `--signer` vouch for an export; give that with `--log`",
                )),
                None => Ok(None),
            };
        }
        let (mut logs, mut verified) = (self.signed.by_log(session, copies)?, Vec::new());
        for path in &self.log {
            let origin = origin_of(path, logs.keys())?;
            let checkpoints = logs.remove(&origin).unwrap_or_default();
            let mut reach = None;
            let checked = check(path, checkpoints.clone(), |line| {
                let entry = Entry::read(line)?;
                reach = reach.max(Some(entry.at));
                if entry.event == "Configuration" && entry.text("action") == "authority:restore" {
                    note(format!(
                        "{origin} was restored from a backup at {}, and may lack records from before that.",
                        entry.at
                    ));
                }
                take(&entry);
                Ok(())
            })?;
            let reach = reach.map(|it| format!(", up to {it}")).unwrap_or_default();
            let newer = match checked.records - checked.covered {
                0 => String::new(),
                newer => {
                    format!(" The {newer} after them are not used, since nothing vouches for them.")
                }
            };
            note(format!(
                "{} records of {origin} are as they were signed{reach}.{newer}",
                checked.covered
            ));
            verified.push((path.clone(), checkpoints));
        }
        match logs.pop_first() {
            Some((origin, _)) => {
                Err(Failure::usage(format!("a checkpoint is of {origin}, and no `--log` is")))
            }
            None => Ok(Some(Verified(verified))),
        }
    }

    pub(crate) fn signer(&self) -> Option<&Did> {
        self.signed.signer.as_ref()
    }

    /// How things stood at an instant. `None` if no export was given.
    pub(crate) fn timeline(
        &self,
        session: &Session,
        copies: &DidCopies,
        at: Timestamp,
    ) -> Outcome<Option<Timeline>> {
        let mut timeline = self.signed.signer.clone().map(|authority| Timeline::new(authority, at));
        let verified =
            self.verify(session, copies, |entry| timeline.iter_mut().for_each(|it| it.add(entry)))?;
        Ok(verified.and(timeline))
    }
}

/// Which of these logs an export is of, as its first record says.
fn origin_of<'a>(path: &Path, origins: impl Iterator<Item = &'a String>) -> Outcome<String> {
    if !path.is_file() {
        return Err(input::unreadable(
            path,
            "`--log` takes a file, since it is read more than once",
        ));
    }
    let mut tenant = None;
    // Only a failure ends the reading early.
    drop(input::each_line(path, |_, line| {
        tenant = Entry::read(line).ok().map(|it| it.text("tenant").to_owned());
        Err(Failure::OutputClosed)
    }));
    let ending =
        Checkpoint::origin_of(&"https://h".parse()?, tenant.as_deref().filter(|it| !it.is_empty()));
    let fitting = origins
        .filter(|origin| tenant.is_none() || origin.ends_with(ending.trim_start_matches('h')));
    fitting.min_by_key(|it| it.len()).cloned().ok_or_else(|| {
        input::unreadable(
            path,
            "no checkpoint that was given is of this log, or it was given twice; check `--tenant`",
        )
    })
}

impl Verified {
    /// Hands over the covered records again.
    pub(crate) fn each(&self, mut take: impl FnMut(&str) -> Outcome<()>) -> Outcome<()> {
        self.0.iter().try_for_each(|(path, checkpoints)| {
            check(path, checkpoints.clone(), &mut take).map(drop)
        })
    }
}
