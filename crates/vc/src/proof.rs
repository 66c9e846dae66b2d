//! Data Integrity proofs.

use serde_json::{Map, Value, json};
use sha2::{Digest as _, Sha256, Sha384};

use crate::any_key::AnyKey;
use crate::base58;
use crate::jose::Detached;
use crate::text::quoted;
use crate::{
    Curve, Digest, Error, ErrorKind, Pinned, PublicKey, Purpose, Signer, Suite, Timestamp, json,
    linked_data, selective,
};

/// What a new proof states besides its signature.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ProofOptions {
    /// What the proof is for.
    pub purpose: Purpose,
    /// When it is made.
    pub created: Timestamp,
    /// The one-time value that a presentation answers.
    pub challenge: Option<String>,
    /// Whom a presentation is for.
    pub domain: Option<String>,
    /// By default, the JCS suite for the signer's key.
    pub suite: Option<Suite>,
    /// The proof's `id`, by which a later proof can name it.
    pub id: Option<String>,
    /// The `id` of each earlier proof that this one signs too.
    pub previous: Vec<String>,
    /// With selective disclosure, JSON pointers to what a holder cannot hide. The issuer, type,
    /// dates and status entries never can be.
    pub mandatory: Vec<String>,
}

impl ProofOptions {
    /// For a credential.
    pub fn assertion(created: Timestamp) -> Self {
        Self {
            purpose: Purpose::Assertion,
            created,
            challenge: None,
            domain: None,
            suite: None,
            id: None,
            previous: Vec::new(),
            mandatory: Vec::new(),
        }
    }

    /// For a presentation, good for one `challenge` at one `domain`.
    pub fn authentication(created: Timestamp, challenge: &str, domain: &str) -> Self {
        Self {
            purpose: Purpose::Authentication,
            challenge: Some(challenge.into()),
            domain: Some(domain.into()),
            ..Self::assertion(created)
        }
    }
}

/// A document with embedded proofs.
pub(crate) struct Proved<'a> {
    pub members: &'a Map<String, Value>,
    /// Its canonical JSON without proofs, and the digest of that, if they are at hand.
    pub canonical: Option<(&'a [u8], Digest)>,
    pub pinned: &'a Pinned,
}

/// What is signed.
struct Hashes {
    /// Of the proof's options. Gaia-X's proofs do without, and may have none that can be read.
    options: Result<Vec<u8>, Error>,
    document: Vec<u8>,
}

impl Hashes {
    fn both(&self) -> Result<Vec<u8>, Error> {
        Ok([self.options.as_ref().map_err(Clone::clone)?.as_slice(), &self.document].concat())
    }
}

/// How much a signature covers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Covers {
    All,
    /// Not the proof's own date, purpose, challenge or domain.
    DocumentAlone,
}

/// One proof, ready to be tried against keys.
pub(crate) struct Attempt<'a> {
    proved: Proved<'a>,
    proof: &'a Value,
    suite: Suite,
    /// With SHA-256 and with SHA-384, once a key has needed them.
    hashes: [Option<Hashes>; 2],
    /// In their place for a selective suite.
    derived: Option<selective::Derived>,
}

impl Attempt<'_> {
    /// `None` if another key made it, or the document has changed.
    ///
    /// The suites let a verifier drop contexts that were added after signing. We hash the document
    /// as it was received, so that nothing in it goes unsigned.
    pub(crate) fn with(&mut self, key: &AnyKey) -> Result<Option<Covers>, Error> {
        let (proof, suite) = (self.proof, self.suite);
        suite.check_key(key.kind())?;
        let options =
            proof.as_object().ok_or_else(|| Error::malformed("a proof must be an object"))?;
        if suite.is_selective() {
            let Proved { members, pinned, .. } = self.proved;
            let derived = match &mut self.derived {
                // One check costs as much as hundreds of other signatures.
                Some(_) if suite == Suite::Bbs => {
                    return Err(Error::limit(
                        "the proof names no key that is listed, and in bbs-2023 only one is tried",
                    ));
                }
                Some(derived) => derived,
                none => none.insert(selective::Derived::read(members, options, suite, pinned)?),
            };
            return Ok(derived.is_signed_by(key).then_some(Covers::All));
        }
        let own = key.own().filter(|_| !suite.has_jws());
        let (curve, [short, long]) =
            (own.map_or(Curve::Ed25519, PublicKey::curve), &mut self.hashes);
        let hashes = match if curve == Curve::P384 { long } else { short } {
            Some(hashes) => hashes,
            none => none.insert(self.proved.hashes(options, suite, curve)?),
        };
        if let Some(key) = own {
            let signature = base58::decode(json::string(proof, "proofValue")?)
                .ok_or_else(|| Error::bad_proof("`proofValue` is not a base58btc signature"))?;
            return Ok(key.verifies(&hashes.both()?, &signature).then_some(Covers::All));
        }
        let jws = Detached::read(json::string(proof, "jws")?)?;
        // Gaia-X's tools sign the document's hash alone, in hexadecimal.
        let alone = || multibase::Base::Base16Lower.encode(&hashes.document);
        if suite == Suite::JsonWebSignature2020 && jws.is_signed_by(key, alone().as_bytes())? {
            return Ok(Some(Covers::DocumentAlone));
        }
        let both = hashes.both().map_err(|fault| match (suite, fault.kind()) {
            (Suite::JsonWebSignature2020, ErrorKind::Malformed) => Error::bad_proof(format!(
                "the signature is not that of this document alone, and the proof is {fault}"
            )),
            _ => fault,
        })?;
        Ok(jws.is_signed_by(key, &both)?.then_some(Covers::All))
    }
}

impl<'a> Proved<'a> {
    pub(crate) fn attempt(self, proof: &'a Value, suite: Suite) -> Attempt<'a> {
        Attempt { proved: self, proof, suite, hashes: [None, None], derived: None }
    }

    fn hashes(
        &self,
        proof: &Map<String, Value>,
        suite: Suite,
        curve: Curve,
    ) -> Result<Hashes, Error> {
        let previous = self.previous_proofs(proof)?;
        let hash = |bytes: &[u8]| {
            if curve == Curve::P384 {
                Sha384::digest(bytes).to_vec()
            } else {
                Sha256::digest(bytes).to_vec()
            }
        };
        let document = || {
            let kept = self
                .members
                .iter()
                .filter(|(name, _)| *name != "proof")
                .map(|(name, value)| (name.clone(), value.clone()));
            kept.chain((!previous.is_empty()).then(|| ("proof".into(), previous.clone().into())))
                .collect::<Value>()
        };
        if suite.signs_json() {
            let document = match self.canonical.filter(|_| previous.is_empty()) {
                Some((_, digest)) if curve != Curve::P384 => digest.as_bytes().to_vec(),
                Some((canonical, _)) => hash(canonical),
                None => hash(&json::canonical(&document())?),
            };
            let options = Ok(hash(&json::canonical_without(proof, "proofValue", None)));
            return Ok(Hashes { options, document });
        }
        let document = linked_data::canonicalize(&document(), self.pinned, curve)?;
        let signature = if suite.has_jws() { "jws" } else { "proofValue" };
        let options = options_as_rdf(self.members, proof, signature, self.pinned, curve);
        Ok(Hashes {
            options: options.map(|it| hash(it.as_bytes())),
            document: hash(document.as_bytes()),
        })
    }

    fn previous_proofs(&self, proof: &Map<String, Value>) -> Result<Vec<Value>, Error> {
        let (named, all) = (
            json::one_or_many(proof.get("previousProof")),
            json::one_or_many(self.members.get("proof")),
        );
        if named.len() > all.len() {
            return Err(Error::bad_proof("the proof follows more proofs than there are"));
        }
        let find = |id: &Value| {
            let found = all.iter().find(|earlier| earlier.get("id") == Some(id)).cloned();
            found.ok_or_else(|| {
                Error::bad_proof(format!(
                    "the previous proof {} is missing",
                    quoted(&id.to_string())
                ))
            })
        };
        named.iter().map(find).collect()
    }
}

/// The canonical N-Quads of a proof without its member `signature`, under the document's contexts.
pub(crate) fn options_as_rdf(
    document: &Map<String, Value>,
    proof: &Map<String, Value>,
    signature: &str,
    pinned: &Pinned,
    curve: Curve,
) -> Result<String, Error> {
    let mut options = proof.clone();
    options.remove(signature);
    // A context on the proof alone is how some signers define the suite's terms.
    let contexts =
        [document.get("@context"), proof.get("@context")].map(json::one_or_many).concat();
    let unique = contexts
        .iter()
        .enumerate()
        .filter(|(at, it)| contexts.iter().take(*at).all(|earlier| earlier != *it));
    options.insert("@context".into(), unique.take(256).map(|(_, it)| it.clone()).collect());
    linked_data::canonicalize_options(options, pinned, curve)
}

/// The DID URL of the key with which `signer` signs in `suite`.
fn key_for(suite: Suite, signer: &Signer) -> Result<String, Error> {
    if suite == Suite::Bbs {
        let did = signer.did_in(Some(suite))?;
        return Ok(format!("{did}#{}", did.method_id()));
    }
    suite.check_key(signer.public_key().curve().name()).map_err(|fault| {
        Error::malformed(format!("{fault}; `procura init --curve` chooses a key's curve"))
    })?;
    Ok(signer.key_id().into())
}

pub(crate) fn add(
    document: Value,
    signer: &Signer,
    options: &ProofOptions,
    pinned: &Pinned,
) -> Result<Value, Error> {
    let Value::Object(mut members) = document else {
        return Err(Error::malformed("only a JSON object can be signed"));
    };
    let curve = signer.public_key().curve();
    let suite = options.suite.unwrap_or(Suite::default_for(curve));
    if suite.has_jws() {
        return Err(Error::malformed(format!(
            "{suite} is only verified; sign with eddsa-rdfc-2022"
        )));
    }
    let key_id = key_for(suite, signer)?;
    let previous = match options.previous.as_slice() {
        [] => None,
        [one] => Some(json!(one)),
        several => Some(json!(several)),
    };
    let stated = [
        ("@context", members.get("@context").filter(|_| suite.signs_json()).cloned()),
        ("id", options.id.as_deref().map(Value::from)),
        (
            "type",
            Some(if suite.is_own_type() { suite.as_str() } else { "DataIntegrityProof" }.into()),
        ),
        ("cryptosuite", (!suite.is_own_type()).then(|| suite.as_str().into())),
        // The second of signing would tell verifiers that two BBS disclosures are of one credential.
        ("created", (suite != Suite::Bbs).then(|| json!(options.created.to_second()))),
        ("verificationMethod", Some(key_id.into())),
        ("proofPurpose", Some(options.purpose.as_str().into())),
        ("challenge", options.challenge.as_deref().map(Value::from)),
        ("domain", options.domain.as_deref().map(Value::from)),
        ("previousProof", previous),
    ];
    let mut proof: Map<String, Value> =
        stated.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect();
    let value = if suite.is_selective() {
        selective::sign(&members, &proof, (suite, &options.mandatory), signer, pinned)?
    } else {
        let hashes =
            Proved { members: &members, canonical: None, pinned }.hashes(&proof, suite, curve)?;
        base58::encode(&signer.sign_bytes(&hashes.both()?))
    };
    proof.insert("proofValue".into(), value.into());
    let proofs = match json::one_or_many(members.get("proof")) {
        [] => proof.into(),
        earlier => earlier.iter().cloned().chain([proof.into()]).collect(),
    };
    members.insert("proof".into(), proofs);
    Ok(members.into())
}
