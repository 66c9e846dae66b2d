//! What a witness remembers, in its home's folder `witness`: one file for each log.

use std::fs::File;
use std::path::{Path, PathBuf};

use procura_audit::merkle::{Frontier, Hash};
use procura_audit::witness::{Refusal, Submission, VerifierKey};
use procura_vc::{Digest, Signer, Timestamp};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::failure::{Failure, Outcome};
use crate::input;

const FORMAT: u32 = 1;

pub(super) struct Keeper {
    folder: PathBuf,
    pub key: VerifierKey,
}

#[derive(Serialize, Deserialize)]
struct Identity {
    key: VerifierKey,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Log {
    pub key: VerifierKey,
    pub size: u64,
    root: Hash,
    /// The last checkpoint that was cosigned, as its log signed it, and when.
    checkpoint: Option<String>,
    pub cosigned: Option<Timestamp>,
    pub refused: Option<Refused>,
}

/// The first signed checkpoint that did not extend the one that is known.
#[derive(Serialize, Deserialize)]
pub(super) struct Refused {
    pub at: Timestamp,
    pub why: String,
    checkpoint: String,
    /// What had been cosigned by then.
    known: Option<String>,
}

impl Log {
    fn new(key: VerifierKey) -> Self {
        Self {
            key,
            size: 0,
            root: Frontier::default().root(),
            checkpoint: None,
            cosigned: None,
            refused: None,
        }
    }
}

fn read<T: DeserializeOwned>(path: &Path) -> Outcome<Option<T>> {
    if !path.try_exists().map_err(|cause| input::unreadable(path, cause))? {
        return Ok(None);
    }
    let file: Value = serde_json::from_slice(&input::bytes(path)?)
        .map_err(|cause| input::unreadable(path, cause))?;
    if file.get("format") != Some(&FORMAT.into()) {
        return Err(input::unreadable(path, "it is not of format 1; upgrade Procura"));
    }
    T::deserialize(file).map(Some).map_err(|cause| input::unreadable(path, cause))
}

fn write(path: &Path, content: &impl Serialize) -> Outcome<()> {
    let mut file = json!(content);
    file.as_object_mut().map(|it| it.insert("format".into(), FORMAT.into()));
    Ok(procura_wallet::write_private(path, format!("{file:#}\n").as_bytes())?)
}

impl Keeper {
    /// It keeps all that it knows of logs, if the wallet's key has changed.
    pub(super) fn create(home: &Path, key: &VerifierKey) -> Outcome<()> {
        write(&home.join("witness/identity.json"), &Identity { key: key.clone() })
    }

    pub(super) fn open(home: &Path) -> Outcome<Self> {
        let folder = home.join("witness");
        let identity: Option<Identity> = read(&folder.join("identity.json"))?;
        let identity = identity.ok_or_else(|| {
            Failure::usage("this home is not a witness; run `procura witness init NAME`")
        })?;
        Ok(Self { folder, key: identity.key })
    }

    fn file_of(&self, origin: &str) -> PathBuf {
        self.folder.join("logs").join(format!("{}.json", Digest::of(origin)))
    }

    /// Nobody else reads or writes a log until this is dropped, in any process.
    fn lock(&self) -> Outcome<File> {
        let path = self.folder.join("lock");
        File::create(&path)
            .and_then(|file| file.lock().map(|()| file))
            .map_err(|cause| input::unreadable(&path, cause))
    }

    pub(super) fn follow(&self, key: &VerifierKey) -> Outcome<()> {
        if key.is_a_witness() {
            return Err(Failure::usage(
                "this is a witness's key; give the one that the authority's `procura audit key` prints",
            ));
        }
        let (_lock, path) = (self.lock()?, self.file_of(key.name()));
        let known = read(&path)?.unwrap_or_else(|| Log::new(key.clone()));
        write(&path, &Log { key: key.clone(), ..known })
    }

    /// Returns the file that keeps what was known.
    pub(super) fn forget(&self, origin: &str, now: Timestamp) -> Outcome<PathBuf> {
        let (_lock, path) = (self.lock()?, self.file_of(origin));
        let known: Log = read(&path)?.ok_or_else(|| {
            Failure::NotFound(format!(
                "this witness follows no log {origin}; `procura witness status` shows each"
            ))
        })?;
        let kept = self.folder.join(format!("forgotten/{}.json", now.millis()));
        write(&kept, &known)?;
        write(&path, &Log::new(known.key)).map(|()| kept)
    }

    pub(super) fn logs(&self) -> Outcome<Vec<Log>> {
        let files =
            self.folder.join("logs").read_dir().into_iter().flatten().flatten().map(|it| it.path());
        let files = files.filter(|it| it.extension().is_some_and(|it| it == "json"));
        let mut logs: Vec<Log> =
            files.filter_map(|it| read(&it).transpose()).collect::<Outcome<_>>()?;
        logs.sort_by_cached_key(|it| it.key.name().to_owned());
        Ok(logs)
    }

    /// The cosignature, once the checkpoint is on disk. The outer error is the witness's own.
    pub(super) fn cosign(
        &self,
        asked: &Submission,
        signer: &Signer,
        now: Timestamp,
    ) -> Outcome<Result<String, Refusal>> {
        let (_lock, path) = (self.lock()?, self.file_of(asked.origin()));
        let Some(mut log) = read::<Log>(&path)? else { return Ok(Err(Refusal::UnknownLog)) };
        match asked.check(std::slice::from_ref(&log.key), (log.size, log.root)) {
            Ok(consistent) => {
                (log.size, log.root) = (consistent.checkpoint().size, consistent.checkpoint().root);
                (log.checkpoint, log.cosigned) = (Some(asked.note.clone()), Some(now));
                write(&path, &log)?;
                Ok(Ok(consistent.cosign(self.key.name(), signer, now)?))
            }
            Err(Refusal::Forked) if log.refused.is_none() => {
                tracing::error!(
                    origin = log.key.name(),
                    "a checkpoint was refused; see `procura witness status`"
                );
                let why =
                    "a signed checkpoint came with no proof that it extends the last one".into();
                log.refused = Some(Refused {
                    at: now,
                    why,
                    checkpoint: asked.note.clone(),
                    known: log.checkpoint.clone(),
                });
                write(&path, &log).map(|()| Err(Refusal::Forked))
            }
            Err(refusal) => Ok(Err(refusal)),
        }
    }
}
