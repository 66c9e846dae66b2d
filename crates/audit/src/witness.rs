//! Witnesses, who cosign a checkpoint only if it extends the last one that they saw.
//!
//! The formats are C2SP's `signed-note`, `tlog-cosignature` and `tlog-witness`.

use std::fmt;
use std::str::FromStr;

use base64::prelude::{BASE64_STANDARD, Engine};
use procura_policy::Denial;
use procura_vc::text::{hex, is_disruptive, quoted};
use procura_vc::{Curve, PublicKey, Signer, Timestamp};

use crate::Checkpoint;
use crate::checkpoint::{Note, id_of, mailed};
use crate::merkle::{Hash, proves_consistency};

const OF_A_LOG: u8 = 1;
const OF_A_WITNESS: u8 = 4;
const LONGEST_PROOF: usize = 63;

/// A named Ed25519 key of a log or of a witness, written `NAME+ID+KEY`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VerifierKey {
    name: String,
    kind: u8,
    key: PublicKey,
}

impl VerifierKey {
    /// The key that signs the checkpoints of the log with this origin.
    pub fn of_log(origin: &str, key: PublicKey) -> Result<Self, Denial> {
        Self::new(origin, OF_A_LOG, key)
    }

    /// The key with which the witness of this name cosigns.
    pub fn of_witness(name: &str, key: PublicKey) -> Result<Self, Denial> {
        Self::new(name, OF_A_WITNESS, key)
    }

    fn new(name: &str, kind: u8, key: PublicKey) -> Result<Self, Denial> {
        if name.is_empty()
            || name.len() > 1024
            || name.contains(|c: char| c == '+' || c.is_whitespace() || is_disruptive(c))
        {
            return Err(Denial::malformed(format!("{} cannot name a key", quoted(name)))
                .advising("Write it like witness.example/1, with no space or `+`."));
        }
        if key.curve() != Curve::Ed25519 {
            return Err(Denial::malformed("witnesses take only Ed25519 keys")
                .advising("Use a home whose key is Ed25519, which is the default."));
        }
        Ok(Self { name: name.into(), kind, key })
    }

    /// The log's origin, or the witness's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The key itself.
    pub fn public_key(&self) -> &PublicKey {
        &self.key
    }

    /// Whether it is a witness's, and not a log's.
    pub fn is_a_witness(&self) -> bool {
        self.kind == OF_A_WITNESS
    }

    fn typed(&self) -> Vec<u8> {
        [vec![self.kind], self.key.to_bytes()].concat()
    }

    fn id(&self) -> Vec<u8> {
        id_of(&self.name, &self.typed())
    }

    /// Each of the note's signatures under this key's id, without that id.
    fn signatures<'a>(&self, note: &'a Note) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let id = self.id();
        note.signatures.iter().filter_map(move |it| it.strip_prefix(id.as_slice()))
    }

    fn has_signed(&self, note: &Note) -> bool {
        self.kind == OF_A_LOG
            && self.name == note.checkpoint.origin
            && self.signatures(note).any(|it| self.key.verifies(note.text.as_bytes(), it))
    }

    /// When this witness cosigned `checkpoint`, if the note has that cosignature. The note may have
    /// been through mail.
    pub fn cosigned(&self, note: &str, checkpoint: &Checkpoint) -> Option<Timestamp> {
        let time_in = |note: Note| {
            self.signatures(&note).find_map(|signed| {
                let (time, signature) = signed.split_first_chunk()?;
                let seconds = i64::from_be_bytes(*time);
                let verifies = seconds >= 0
                    && self.key.verifies(cosigned_text(&note, seconds).as_bytes(), signature);
                verifies.then(|| Timestamp::from_millis(seconds.saturating_mul(1000)))
            })
        };
        let readings = Note::exact(note).into_iter().chain(mailed::read(note).ok());
        readings.filter(|it| self.is_a_witness() && it.checkpoint == *checkpoint).find_map(time_in)
    }
}

fn cosigned_text(note: &Note, seconds: i64) -> String {
    format!("cosignature/v1\ntime {seconds}\n{}", note.text)
}

impl fmt::Display for VerifierKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let id = hex(&self.id());
        write!(f, "{}+{id}+{}", self.name, BASE64_STANDARD.encode(self.typed()))
    }
}

impl FromStr for VerifierKey {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let text = text.trim();
        let read = || {
            let (name, rest) = text.split_once('+')?;
            let typed = BASE64_STANDARD.decode(rest.split_once('+')?.1).ok()?;
            let (kind, key) =
                typed.split_first().filter(|(kind, _)| [OF_A_LOG, OF_A_WITNESS].contains(kind))?;
            Self::new(name, *kind, PublicKey::from_bytes(Curve::Ed25519, key).ok()?).ok()
        };
        // Writing it again checks its id.
        read().filter(|key| key.to_string() == text).ok_or_else(|| {
            Denial::malformed(format!(
                "{} is not an Ed25519 verifier key, written NAME+ID+KEY",
                quoted(text)
            ))
            .advising("Copy the whole key again.")
        })
    }
}

procura_vc::serde_as_string!(VerifierKey);

/// A log's request to have its checkpoint cosigned: the body of `POST /add-checkpoint`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Submission {
    /// The size that the log believes the witness to know.
    pub old: u64,
    /// The proof that the checkpoint extends the log of that size.
    pub proof: Vec<Hash>,
    /// The signed checkpoint.
    pub note: String,
}

/// Why a witness does not cosign.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The request breaks its format.
    #[error("the request is malformed")]
    Malformed,
    /// No key is known for the origin.
    #[error("the witness does not follow this log")]
    UnknownLog,
    /// No known key has signed the checkpoint.
    #[error("the witness does not know the key that signed the checkpoint")]
    UnknownKey,
    /// The witness knows the log at this size, and not at the one that was given.
    #[error("the witness knows the log at {0} records")]
    OtherSize(u64),
    /// The checkpoint does not extend the last one.
    #[error("the log does not extend the checkpoint that the witness last cosigned")]
    Forked,
}

impl Refusal {
    /// The HTTP status that stands for it.
    pub fn status(self) -> u16 {
        match self {
            Self::Malformed => 400,
            Self::UnknownKey => 403,
            Self::UnknownLog => 404,
            Self::OtherSize(_) => 409,
            Self::Forked => 422,
        }
    }
}

/// A checkpoint that its log has signed, and that extends what the witness knew.
pub struct Consistent(Note);

impl Submission {
    /// A request as the log makes it.
    pub fn new(old: u64, proof: Vec<Hash>, note: String) -> Self {
        Self { old, proof, note }
    }

    /// The log that the checkpoint claims to be of.
    pub fn origin(&self) -> &str {
        self.note.lines().next().unwrap_or_default()
    }

    /// Checks the request against the log's keys, and the size and root that were last cosigned.
    pub fn check(&self, keys: &[VerifierKey], last: (u64, Hash)) -> Result<Consistent, Refusal> {
        let note = Note::exact(&self.note).ok_or(Refusal::Malformed)?;
        let Checkpoint { size, root, .. } = note.checkpoint;
        if !keys.iter().any(|key| key.has_signed(&note)) {
            return Err(Refusal::UnknownKey);
        }
        if self.old > size || !note.text.starts_with(&note.checkpoint.text()) {
            return Err(Refusal::Malformed);
        }
        if self.old != last.0 {
            return Err(Refusal::OtherSize(last.0));
        }
        proves_consistency(&self.proof, last, (size, root))
            .then_some(Consistent(note))
            .ok_or(Refusal::Forked)
    }
}

impl Consistent {
    /// The checkpoint. The witness stores it before it answers.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.0.checkpoint
    }

    /// The signature line of the witness of this name.
    pub fn cosign(&self, name: &str, signer: &Signer, now: Timestamp) -> Result<String, Denial> {
        let (key, seconds) = (VerifierKey::of_witness(name, signer.public_key())?, now.seconds());
        let text = cosigned_text(&self.0, seconds);
        let signature = signer.attempt(|it| it.sign_bytes(text.as_bytes()))?;
        let signed = [key.id(), seconds.to_be_bytes().into(), signature].concat();
        Ok(format!("— {name} {}\n", BASE64_STANDARD.encode(signed)))
    }
}

impl fmt::Display for Submission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "old {}", self.old)?;
        self.proof.iter().try_for_each(|hash| writeln!(f, "{hash}"))?;
        write!(f, "\n{}", self.note)
    }
}

impl FromStr for Submission {
    type Err = Refusal;

    fn from_str(body: &str) -> Result<Self, Refusal> {
        let read = || {
            let (head, note) = body.split_once("\n\n")?;
            let mut lines = head.split('\n');
            let digits = lines.next()?.strip_prefix("old ")?;
            let old = digits.parse().ok().filter(|old: &u64| old.to_string() == digits)?;
            let proof: Vec<Hash> = lines.map(|it| it.parse().ok()).collect::<Option<_>>()?;
            (proof.len() <= LONGEST_PROOF).then(|| Self { old, proof, note: note.into() })
        };
        read().ok_or(Refusal::Malformed)
    }
}
