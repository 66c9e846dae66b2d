//! A received document, and the checking of its signatures.

use std::sync::OnceLock;

use serde_json::Value;

use crate::envelope::{Envelope, time_claim};
use crate::proof::Proved;
use crate::text::quoted;
use crate::{
    Did, Digest, Error, ErrorKind, Jws, Pinned, PublicKey, Purpose, Resolve, Suite, Timestamp,
    Validity, json,
};

/// A credential or presentation as it was received, with its proofs not yet checked.
///
/// It hides how the document is secured: by Data Integrity proofs or by a JWT around it.
#[derive(Debug, Clone)]
pub struct Secured {
    form: Form,
    canonical: Vec<u8>,
    digest: Digest,
    /// The key that its one signature has verified under, so that the same check is not made twice.
    verified_by: OnceLock<PublicKey>,
}

#[derive(Debug, Clone)]
enum Form {
    Embedded(Value),
    Enveloped(Box<Envelope>),
}

/// What a signature that verified states about itself.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Signature {
    /// Who made it.
    pub signer: Did,
    /// Its suite, or `None` for a JWT.
    pub suite: Option<Suite>,
    /// When it was made, by the signer's clock.
    pub created: Option<Timestamp>,
    /// The period that the signature and its key set, apart from the document's own.
    pub validity: Validity,
    /// The proof's `challenge`, or the JWT's `nonce`.
    pub challenge: Option<String>,
    /// The proof's `domain`, or the JWT's `aud`.
    pub domains: Vec<String>,
    /// Its key has been replaced, and is still listed only so that what it signed stays valid.
    /// Nothing in the signature shows whether it was made before that.
    pub by_retired_key: bool,
}

/// The key that a proof names.
struct NamedKey {
    key: PublicKey,
    end: Option<Timestamp>,
    is_retired: bool,
}

impl Signature {
    /// A signature lasts no longer than its key, and counts for nothing if it was made afterwards.
    fn ending_with_key(self, key_end: Option<Timestamp>) -> Result<Self, Error> {
        match (self.created, key_end) {
            (Some(created), Some(end)) if created >= end => Err(Error::bad_proof(format!(
                "it was signed at {created}, with a key that had expired or been revoked at {end}"
            ))),
            _ => Ok(Self {
                validity: self.validity.within(Validity { from: None, until: key_end }),
                ..self
            }),
        }
    }
}

/// Each proof costs a signature check, and an RDF one a canonicalization too.
const MOST_PROOFS: usize = 32;
const MOST_RDF_PROOFS: usize = 8;

/// Which signatures count.
#[derive(Clone, Copy)]
struct Terms<'a> {
    purpose: Option<Purpose>,
    dids: &'a dyn Resolve,
    /// `None` takes only what signs the very JSON that is read.
    pinned: Option<&'a Pinned>,
}

impl Secured {
    /// Takes a JSON document, an enveloped credential or presentation, or a JWT as a string.
    pub fn new(received: Value) -> Result<Self, Error> {
        let envelope = match &received {
            Value::String(token) => Some(Envelope::new(token.parse()?)?),
            json => Envelope::open(json).transpose()?,
        };
        let form = envelope.map_or(Form::Embedded(received), |it| Form::Enveloped(it.into()));
        let canonical = match &form {
            Form::Embedded(Value::Object(members)) => {
                json::canonical_without(members, "proof", None)
            }
            Form::Embedded(Value::Array(_)) => {
                return Err(Error::malformed(
                    "this is a list; give each credential in it by itself",
                ));
            }
            Form::Embedded(_) => {
                return Err(Error::malformed("a credential must be a JSON object or a JWT"));
            }
            Form::Enveloped(envelope) => json::canonical(envelope.jws.payload())?,
        };
        Ok(Self::of(form, canonical))
    }

    /// Takes a JSON document that lacks its member `name`, with that member's canonical bytes.
    ///
    /// The digest and [`verify`](Self::verify) cover the member. Nothing else shows it.
    #[doc(hidden)]
    pub fn with_member_apart(rest: Value, name: &str, member: &[u8]) -> Result<Self, Error> {
        let members = rest.as_object().filter(|it| !it.contains_key(name));
        let members =
            members.ok_or_else(|| Error::malformed("a document must be a JSON object"))?;
        let canonical = json::canonical_without(members, "proof", Some((name, member)));
        Ok(Self::of(Form::Embedded(rest), canonical))
    }

    fn of(form: Form, canonical: Vec<u8>) -> Self {
        Self { digest: Digest::of(&canonical), canonical, form, verified_by: OnceLock::new() }
    }

    /// The document: the JSON itself, or what the JWT holds.
    pub fn document(&self) -> &Value {
        match &self.form {
            Form::Embedded(document) => document,
            Form::Enveloped(envelope) => envelope.document(),
        }
    }

    /// The JWT around the document, if that is how it is secured.
    pub fn jwt(&self) -> Option<&Jws> {
        self.envelope().map(|envelope| &envelope.jws)
    }

    /// The digest of the canonical document without its proofs.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// The first signature, in the encoding that it came in.
    pub fn signature_text(&self) -> Option<&str> {
        match self.jwt() {
            Some(jws) => jws.as_str().rsplit('.').next(),
            None => self.proofs().first()?.get("proofValue")?.as_str(),
        }
    }

    /// The length in bytes of the canonical document without its proofs.
    pub fn size(&self) -> usize {
        self.canonical.len()
    }

    /// The form in which this travels inside other JSON.
    pub fn to_json(&self) -> Value {
        self.envelope().map_or_else(|| self.document().clone(), Envelope::to_json)
    }

    /// Checks that `signer`, and nobody else, signed exactly this JSON for `purpose`.
    ///
    /// This is the check for documents that carry authority: it takes one JCS proof or a JWT.
    pub fn verify(
        &self,
        signer: &Did,
        purpose: Purpose,
        dids: &dyn Resolve,
    ) -> Result<Signature, Error> {
        let terms = Terms { purpose: Some(purpose), dids, pinned: None };
        match (self.envelope(), self.proofs()) {
            (Some(envelope), _) => verify_jwt(envelope, signer, terms),
            (_, [proof]) => self.verify_proof(proof, signer, terms),
            (_, []) => Err(unsigned()),
            _ => Err(Error::bad_proof("the document must have exactly one proof")),
        }
    }

    /// Checks a set of JCS proofs, each against the DID of its own key.
    ///
    /// The caller judges whether the signers are the right ones.
    pub fn verify_each(
        &self,
        purpose: Purpose,
        dids: &dyn Resolve,
    ) -> Result<Vec<Signature>, Error> {
        self.verify_proofs(None, Terms { purpose: Some(purpose), dids, pinned: None })
    }

    /// Checks every signature on an ordinary document, in any supported format. One of them must
    /// be `party`'s, if that is given, and it comes first.
    ///
    /// Without a `purpose`, only the signatures themselves are checked.
    pub fn verify_all(
        &self,
        party: Option<&str>,
        purpose: Option<Purpose>,
        dids: &dyn Resolve,
        pinned: &Pinned,
    ) -> Result<Vec<Signature>, Error> {
        let terms = Terms { purpose, dids, pinned: Some(pinned) };
        let stranger = |key: &str| {
            let party = quoted(party.unwrap_or_default());
            Error::bad_proof(format!(
                "it is signed with the key {}, which {party} does not control",
                quoted(key)
            ))
        };
        if let Some(envelope) = self.envelope() {
            let named =
                envelope.jws.key_id().map(key_owner).filter(|owner| owner.starts_with("did:"));
            let claimed = envelope
                .jws
                .payload()
                .get("iss")
                .or(self.document().get("issuer"))
                .or(self.document().get("holder"));
            let signer = named.or(party).or(claimed.and_then(json::id_of)).unwrap_or_default();
            if party.is_some_and(|party| party != signer) {
                return Err(stranger(signer));
            }
            return Ok(vec![verify_jwt(envelope, &controller(signer)?, terms)?]);
        }
        let keys = all_or_worst(self.proofs().iter().map(key_id_of))?;
        let first = keys.first().ok_or_else(unsigned)?;
        if let Some(party) = party
            && !keys.iter().any(|key| ["", party].contains(&key_owner(key)))
        {
            // Whose key lies at a web address is for a controller document to say, and we read none.
            if !party.starts_with("did:") && !keys.iter().all(|key| key.starts_with("did:")) {
                controller(party)?;
            }
            return Err(stranger(first));
        }
        let mut signatures = self.verify_proofs(party, terms)?;
        signatures.sort_by_key(|signature| Some(signature.signer.as_str()) != party);
        Ok(signatures)
    }

    /// Checks a JWT against a key that was obtained some other way than from a DID.
    pub fn verify_jwt_with(&self, key: &PublicKey) -> Result<(), Error> {
        let envelope =
            self.envelope().ok_or_else(|| Error::bad_proof("the document is not a JWT"))?;
        envelope.check_kind(true).and_then(|()| envelope.jws.verify(key))
    }

    fn envelope(&self) -> Option<&Envelope> {
        if let Form::Enveloped(envelope) = &self.form { Some(envelope) } else { None }
    }

    fn proofs(&self) -> &[Value] {
        json::one_or_many(self.document().get("proof").filter(|_| self.envelope().is_none()))
    }

    /// `base` is the DID that a relative key reference belongs to.
    fn verify_proofs(&self, base: Option<&str>, terms: Terms<'_>) -> Result<Vec<Signature>, Error> {
        let over_rdf =
            self.proofs().iter().filter(|proof| !Suite::of(proof).is_ok_and(Suite::signs_json));
        if self.proofs().len() > MOST_PROOFS || over_rdf.count() > MOST_RDF_PROOFS {
            return Err(Error::limit(format!(
                "the document has over {MOST_PROOFS} proofs, or over {MOST_RDF_PROOFS} in RDF suites"
            )));
        }
        let verify = |proof| {
            let owner = Some(key_owner(key_id_of(proof)?)).filter(|it| !it.is_empty());
            self.verify_proof(proof, &controller(owner.or(base).unwrap_or_default())?, terms)
        };
        all_or_worst(self.proofs().iter().map(verify))
    }

    fn verify_proof(
        &self,
        proof: &Value,
        signer: &Did,
        terms: Terms<'_>,
    ) -> Result<Signature, Error> {
        let (suite, stated) = (Suite::of(proof)?, json::string(proof, "proofPurpose")?);
        if terms.pinned.is_none() && !suite.signs_json() {
            return Err(Error::bad_proof(format!(
                "{suite} signs the graph and not the JSON that is read; this document needs a JCS suite or a JWT"
            )));
        }
        if let Some(purpose) = terms.purpose.filter(|purpose| purpose.as_str() != stated) {
            return Err(Error::bad_proof(format!(
                "the proof is for {}, not `{purpose}`",
                quoted(stated)
            )));
        }
        let NamedKey { key, end, is_retired } =
            key_of(signer, json::string(proof, "verificationMethod")?, terms)?;
        // With more proofs, or over a graph, the key alone would not say what had been checked.
        let sole = terms.pinned.is_none() && self.proofs().len() == 1;
        if sole && proof.get("previousProof").is_some() {
            return Err(Error::bad_proof("the only proof cannot follow another"));
        }
        if !(sole && self.verified_by.get() == Some(&key)) {
            let members = self.document().as_object().ok_or_else(unsigned)?;
            Proved {
                members,
                canonical: Some((&self.canonical, self.digest)),
                pinned: terms.pinned.unwrap_or(Pinned::bundled()),
            }
            .verify(proof, suite, &key)?;
            if sole {
                self.verified_by.get_or_init(|| key);
            }
        }
        let time = |name| json::optional_string(proof, name)?.map(str::parse).transpose();
        Signature {
            signer: signer.clone(),
            suite: Some(suite),
            created: time("created")?,
            validity: Validity { from: None, until: time("expires")? },
            challenge: json::optional_string(proof, "challenge")?.map(String::from),
            domains: strings(proof, "domain")?,
            by_retired_key: is_retired,
        }
        .ending_with_key(end)
    }
}

fn verify_jwt(envelope: &Envelope, signer: &Did, terms: Terms<'_>) -> Result<Signature, Error> {
    let (jws, claims) = (&envelope.jws, envelope.jws.payload());
    envelope.check_kind(terms.pinned.is_some())?;
    if terms.purpose.is_some()
        && json::optional_string(claims, "iss")?.is_some_and(|issuer| issuer != signer.as_str())
    {
        return Err(Error::bad_proof(format!("the JWT's `iss` is not {signer}")));
    }
    jwt_signature(jws, signer, terms)
}

/// Checks that one of `signer`'s keys for stating things signed a JWT that is no credential.
pub(crate) fn verify_token(
    jws: &Jws,
    signer: &Did,
    dids: &dyn Resolve,
) -> Result<Signature, Error> {
    jwt_signature(jws, signer, Terms { purpose: Some(Purpose::Assertion), dids, pinned: None })
}

fn jwt_signature(jws: &Jws, signer: &Did, terms: Terms<'_>) -> Result<Signature, Error> {
    let claims = jws.payload();
    let key_id = match jws.key_id() {
        Some(fragment) if !fragment.contains([':', '#']) => format!("#{fragment}"),
        other => other.unwrap_or(signer.as_str()).into(),
    };
    let NamedKey { key, end, is_retired } = key_of(signer, &key_id, terms)?;
    jws.verify(&key)?;
    Signature {
        signer: signer.clone(),
        suite: None,
        // It sets no bound, and some issuers write it as a date.
        created: time_claim(claims, "iat").unwrap_or_default(),
        validity: Validity { from: time_claim(claims, "nbf")?, until: time_claim(claims, "exp")? },
        challenge: json::optional_string(claims, "nonce")?.map(String::from),
        domains: strings(claims, "aud")?,
        by_retired_key: is_retired,
    }
    .ending_with_key(end)
}

/// Another DID's key is refused before anything is resolved.
fn key_of(signer: &Did, key_id: &str, terms: Terms<'_>) -> Result<NamedKey, Error> {
    if !["", signer.as_str()].contains(&key_owner(key_id)) {
        return Err(Error::bad_proof(format!(
            "the key {} does not belong to {signer}",
            quoted(key_id)
        )));
    }
    let document = terms.dids.resolve(signer)?;
    let (key, end) = match terms.purpose {
        Some(purpose) => document.key_with_end(key_id, purpose),
        None => document
            .key_with_end(key_id, Purpose::Assertion)
            .or_else(|_| document.key_with_end(key_id, Purpose::Authentication)),
    }?;
    Ok(NamedKey { key: key.clone(), end, is_retired: document.has_retired(key) })
}

/// A suite that we do not know may name its key in some other way.
fn key_id_of(proof: &Value) -> Result<&str, Error> {
    json::string(proof, "verificationMethod")
        .map_err(|fault| Suite::of(proof).err().unwrap_or(fault))
}

/// Every value, or else a fault. A proof that is wrong outranks one that cannot be checked.
fn all_or_worst<T>(outcomes: impl Iterator<Item = Result<T, Error>>) -> Result<Vec<T>, Error> {
    let (mut values, mut unchecked) = (Vec::new(), None);
    for outcome in outcomes {
        match outcome {
            Ok(value) => values.push(value),
            Err(fault) if fault.kind() == ErrorKind::Unsupported => {
                unchecked = unchecked.or(Some(fault));
            }
            Err(fault) => return Err(fault),
        }
    }
    unchecked.map_or(Ok(values), Err)
}

fn key_owner(key_id: &str) -> &str {
    key_id.split_once('#').map_or(key_id, |(did, _)| did)
}

fn controller(text: &str) -> Result<Did, Error> {
    text.parse().map_err(|_| {
        Error::unsupported(format!(
            "the signer {} is not a DID, so its key cannot be found",
            quoted(text)
        ))
    })
}

fn unsigned() -> Error {
    Error::bad_proof("the document is not signed")
}

fn strings(object: &Value, name: &str) -> Result<Vec<String>, Error> {
    let items = json::one_or_many(object.get(name)).iter();
    let items: Option<_> = items.map(|item| item.as_str().map(String::from)).collect();
    items.ok_or_else(|| Error::malformed(format!("`{name}` must be one or more strings")))
}
