//! The witnesses that checkpoints go to, and one exchange with one of them.

pub(crate) mod tables;

use procura_audit::Checkpoint;
use procura_audit::merkle::Hash;
use procura_audit::witness::{Refusal, Submission, VerifierKey};
use procura_policy::Limits;
use procura_resolver::Transport;
use procura_resolver::{Guard, Http};
use procura_vc::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::Error;

/// Someone who cosigns the logs' checkpoints.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Witness {
    /// Its key, which also names it.
    pub key: VerifierKey,
    /// The address beneath which it has `/add-checkpoint`.
    pub url: String,
}

/// How one log stands with one witness.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct WitnessState {
    /// The size of the last checkpoint that it cosigned.
    pub size: u64,
    /// When it was last asked.
    pub asked: Option<Timestamp>,
    /// Why it did not cosign then.
    pub fault: Option<String>,
    /// It has refused the log since it last cosigned, and an alert has said so.
    pub has_refused: bool,
}

pub(crate) enum Reply {
    /// Its signature line.
    Cosigned(String),
    /// It takes this log for another than the one that it knows.
    Refused(String),
    NotFollowed,
    /// Another replica was quicker.
    Overtaken,
    Unreachable(String),
}

/// What the log can prove: that a checkpoint extends this size, and how large the log is now.
pub(crate) type Prover<'a> = &'a (dyn Fn(u64) -> Result<(Vec<Hash>, u64), Error> + Sync);

impl Witness {
    /// A witness at this address.
    pub fn new(key: VerifierKey, url: impl Into<String>) -> Self {
        Self { key, url: url.into() }
    }

    /// Asks for a cosignature on `note`. `old` is the size that the witness is believed to know.
    pub(crate) fn ask(
        &self,
        (note, checkpoint): (&str, &Checkpoint),
        mut old: u64,
        prove: Prover<'_>,
        limits: Limits,
    ) -> Result<Reply, Error> {
        let url = format!("{}/add-checkpoint", self.url.trim_end_matches('/'));
        let http = Http::new(Guard::default().allowing(&url)?, limits);
        for _ in 0..2 {
            let (proof, size_now) = prove(old)?;
            if old > size_now {
                return Ok(Reply::Refused(format!(
                    "it has cosigned {old} records, and the log has only {size_now}"
                )));
            }
            if old > checkpoint.size {
                break;
            }
            let reply = match http.post(
                &url,
                (
                    "text/plain; charset=utf-8",
                    Submission::new(old, proof, note.into()).to_string().as_bytes(),
                ),
                None,
            ) {
                Ok(reply) => reply,
                Err(cause) => return Ok(Reply::Unreachable(cause.to_string())),
            };
            let body = String::from_utf8_lossy(&reply.body);
            return Ok(match (reply.status, body.trim().parse::<u64>()) {
                (200, _) => self.cosignature_in(&body, note, checkpoint),
                (409, Ok(known)) if known != old => {
                    old = known;
                    continue;
                }
                // The first version of the protocol answers 409 to another root at the same size.
                (409 | 422, _) => Reply::Refused(Refusal::Forked.to_string()),
                (403, _) => Reply::Refused(Refusal::UnknownKey.to_string()),
                (404, _) => Reply::NotFollowed,
                (status, _) => Reply::Unreachable(format!("it answered with HTTP {status}")),
            });
        }
        Ok(Reply::Overtaken)
    }

    fn cosignature_in(&self, body: &str, note: &str, checkpoint: &Checkpoint) -> Reply {
        let is_one = |line: &&str| {
            line.strip_prefix("— ")
                .and_then(|it| it.split_once(' '))
                .is_some_and(|(name, signed)| name == self.key.name() && signed.len() == 104)
                && self.key.cosigned(&format!("{note}{line}\n"), checkpoint).is_some()
        };
        match body.lines().take(16).find(is_one) {
            Some(line) => Reply::Cosigned(format!("{line}\n")),
            None => Reply::Unreachable("its answer has no cosignature by its key".into()),
        }
    }
}
