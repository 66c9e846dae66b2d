//! A log's signed size and root.

pub(crate) mod mailed;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use procura_policy::{Audience, Code, Denial};
use procura_vc::{Curve, DidDocument, Digest, PublicKey, Purpose, Signer};

use crate::merkle::Hash;

const MOST_SIGNATURES: usize = 100;

/// A log's size and root at one moment, in the C2SP `tlog-checkpoint` format.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checkpoint {
    /// The log's name, which is also the name of its key.
    pub origin: String,
    /// How many records it had.
    pub size: u64,
    /// The root over them.
    pub root: Hash,
}

impl Checkpoint {
    /// A checkpoint that is still to be signed.
    pub fn new(origin: impl Into<String>, size: u64, root: Hash) -> Self {
        Self { origin: origin.into(), size, root }
    }

    /// The name of an authority's own log, or of a tenant's.
    pub fn origin_of(authority: &Audience, tenant: Option<&str>) -> String {
        const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
        let place =
            authority.as_str().split_once("://").map_or("", |(_, rest)| rest).replace('+', "%2B");
        let tenant = tenant.map(|tenant| format!("/{}", utf8_percent_encode(tenant, ESCAPED)));
        format!("{place}/audit{}", tenant.unwrap_or_default())
    }

    pub(crate) fn text(&self) -> String {
        format!("{}\n{}\n{}\n", self.origin, self.size, self.root)
    }

    /// The signed note.
    pub fn sign(&self, signer: &Signer) -> String {
        let text = self.text();
        let signature =
            [key_id(&self.origin, &signer.public_key()), signer.sign_bytes(text.as_bytes())]
                .concat();
        format!("{text}\n— {} {}\n", self.origin, BASE64_STANDARD.encode(signature))
    }

    /// Reads a signed note, and checks that one of the DID's keys signed it. Other signatures, such
    /// as a witness's, are passed over.
    ///
    /// The note may have been through mail or an editor, which change its dash, line ends and
    /// spaces and put words around it. The signature must still be on the origin, size and root.
    pub fn verify(note: &str, signer: &DidDocument) -> Result<Self, Denial> {
        let mailed = match Note::exact(note) {
            Some(exact) if exact.is_signed_by(signer) => return Ok(exact.checkpoint),
            _ => mailed::read(note)?,
        };
        if mailed.is_signed_by(signer) {
            return Ok(mailed.checkpoint);
        }
        Err(Denial::new(Code::BadProof, format!("the checkpoint is not signed by {}", signer.id()))
            .advising("It was changed, or `--signer` is not the authority's DID. Or its keys have changed: a copy in `--did-document` or `--did-log` must list the key of that day."))
    }
}

/// A note that has been read, and not yet verified.
pub(crate) struct Note {
    pub checkpoint: Checkpoint,
    /// What the signatures are on.
    pub text: String,
    /// Each is a key's id and then its signature.
    pub signatures: Vec<Vec<u8>>,
}

impl Note {
    /// Reads the format to the letter, with any further lines that were signed.
    pub(crate) fn exact(note: &str) -> Option<Self> {
        let (body, signatures) = note.split_once("\n\n")?;
        let mut lines = body.split('\n');
        let checkpoint = Checkpoint::new(
            lines.next()?,
            lines.next()?.parse().ok()?,
            lines.next()?.parse().ok()?,
        );
        let signature = |line: &str| {
            let (_, encoded) = line.trim_end().strip_prefix("— ")?.split_once(' ')?;
            BASE64_STANDARD.decode(encoded).ok()
        };
        let signatures = signatures.lines().take(MOST_SIGNATURES).filter_map(signature).collect();
        Some(Self { checkpoint, text: format!("{body}\n"), signatures })
    }

    fn is_signed_by(&self, signer: &DidDocument) -> bool {
        let mut keys = signer.keys().filter(|(id, _)| signer.key(id, Purpose::Assertion).is_ok());
        keys.any(|(_, key)| {
            let id = key_id(&self.checkpoint.origin, key);
            let mut own = self.signatures.iter().filter_map(|it| it.strip_prefix(id.as_slice()));
            own.any(|signature| key.verifies(self.text.as_bytes(), signature))
        })
    }
}

/// Signed notes define Ed25519 as type 1. Other curves go under 255, which is for extensions.
fn key_id(name: &str, key: &PublicKey) -> Vec<u8> {
    let typed = match key.curve() {
        Curve::Ed25519 => [vec![1], key.to_bytes()].concat(),
        _ => [&[0xFF][..], format!("w3id.org/procura/multikey {key}").as_bytes()].concat(),
    };
    id_of(name, &typed)
}

/// `typed` is a key's type and then the key.
pub(crate) fn id_of(name: &str, typed: &[u8]) -> Vec<u8> {
    Digest::of([name.as_bytes(), b"\n", typed].concat())
        .as_bytes()
        .iter()
        .take(4)
        .copied()
        .collect()
}
