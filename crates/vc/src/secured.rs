//! A received document, and the checking of its signatures.

mod keys;
mod ordinary;

use std::sync::OnceLock;

use keys::{Candidate, Candidates, key_owner};
use serde_json::Value;

use crate::any_key::AnyKey;
use crate::did_document::ByMetadata;
use crate::envelope::{Envelope, Token, time_claim};
use crate::jose::wrong_signature;
use crate::proof::{Covers, Proved};
use crate::sd_jwt::SdJwt;
use crate::text::quoted;
use crate::{
    Did, Digest, Error, ErrorKind, Jws, Pinned, PublicKey, Purpose, Resolve, Suite, Timestamp,
    Validity, json,
};

/// A credential or presentation as it was received, with its proofs not yet checked.
///
/// It hides how the document is secured: by Data Integrity proofs or by a JWT or COSE around it.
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
    /// Its suite, or `None` for a JWT or COSE.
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
    /// Where it strays from the specifications, and what else a reader should know of it.
    pub warnings: Vec<String>,
    /// Its key and its form are of the kinds that a chain's status list may have.
    pub(crate) is_strict: bool,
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
    /// Takes a JSON document, an enveloped credential or presentation, or a JWT or SD-JWT as a string.
    pub fn new(received: Value) -> Result<Self, Error> {
        let envelope = match &received {
            Value::String(token) => Some(Envelope::of_text(token)?),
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
            Form::Enveloped(envelope) => json::canonical(envelope.token.claims())?,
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
        if let Token::Jwt(jws) = &self.envelope()?.token { Some(jws) } else { None }
    }

    /// The SD-JWT around the document, if that is how it is secured.
    pub fn sd_jwt(&self) -> Option<&SdJwt> {
        if let Token::Sd(token) = &self.envelope()?.token { Some(token) } else { None }
    }

    /// The `vct` of an IETF SD-JWT VC. Its [`document`](Self::document) has only the issuer and the
    /// subject's `id`, and its claims are in [`sd_jwt`](Self::sd_jwt).
    pub fn sd_jwt_vc_type(&self) -> Option<&str> {
        self.envelope()?.ietf_type()
    }

    /// The name of its format, if that lets a holder hide a part of the document.
    pub fn selective_format(&self) -> Option<&'static str> {
        if self.sd_jwt().is_some() {
            return Some(if self.sd_jwt_vc_type().is_some() { "dc+sd-jwt" } else { "vc+sd-jwt" });
        }
        let mut suites = self.proofs().iter().filter_map(|proof| Suite::of(proof).ok());
        suites.find(|suite| suite.is_selective()).map(Suite::as_str)
    }

    /// The bytes of the COSE around the document, if that is how it is secured.
    pub fn cose(&self) -> Option<&[u8]> {
        if let Token::Cose(cose) = &self.envelope()?.token { Some(&cose.bytes) } else { None }
    }

    /// Whether a JWT or COSE is around the document.
    pub fn is_enveloped(&self) -> bool {
        self.envelope().is_some()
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
            (Some(envelope), _) => verify_envelope(envelope, signer, terms),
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
        self.verify_proofs(Terms { purpose: Some(purpose), dids, pinned: None }, |key| {
            key_owner(key).parse().map_err(|_| {
                Error::unsupported(format!(
                    "the signer of {} is not a DID, so its key cannot be found",
                    quoted(key)
                ))
            })
        })
    }

    /// Checks a JWT or COSE against a key that was obtained some other way than from a DID.
    pub fn verify_jwt_with(&self, key: &PublicKey) -> Result<(), Error> {
        let envelope =
            self.envelope().ok_or_else(|| Error::bad_proof("the document is not a JWT"))?;
        envelope.check_kind(true)?;
        match envelope.token.is_signed_by(&AnyKey::Own(key.clone()))? {
            true => Ok(()),
            false => Err(wrong_signature("its")),
        }
    }

    fn envelope(&self) -> Option<&Envelope> {
        if let Form::Enveloped(envelope) = &self.form { Some(envelope) } else { None }
    }

    fn proofs(&self) -> &[Value] {
        json::one_or_many(self.document().get("proof").filter(|_| self.envelope().is_none()))
    }

    /// `signer_of` says in whose name a key signs.
    fn verify_proofs(
        &self,
        terms: Terms<'_>,
        signer_of: impl Fn(&str) -> Result<Did, Error>,
    ) -> Result<Vec<Signature>, Error> {
        let over_rdf =
            self.proofs().iter().filter(|proof| !Suite::of(proof).is_ok_and(Suite::signs_json));
        if self.proofs().len() > MOST_PROOFS || over_rdf.count() > MOST_RDF_PROOFS {
            return Err(Error::limit(format!(
                "the document has over {MOST_PROOFS} proofs, or over {MOST_RDF_PROOFS} in RDF suites"
            )));
        }
        let verify = |proof| self.verify_proof(proof, &signer_of(key_id_of(proof)?)?, terms);
        all_or_worst(self.proofs().iter().map(verify))
    }

    fn verify_proof(
        &self,
        proof: &Value,
        signer: &Did,
        terms: Terms<'_>,
    ) -> Result<Signature, Error> {
        let (suite, stated) = (Suite::of(proof)?, json::string(proof, "proofPurpose")?);
        if terms.pinned.is_none() && suite.is_selective() {
            return Err(Error::bad_proof(format!(
                "{suite} can hide a limit; this document needs a JCS suite or a JWT"
            )));
        }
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
        let candidates = keys::find(signer, json::string(proof, "verificationMethod")?, terms)?;
        // With more proofs, or over a graph, the key alone would not say what had been checked.
        let sole = terms.pinned.is_none() && self.proofs().len() == 1;
        if sole && proof.get("previousProof").is_some() {
            return Err(Error::bad_proof("the only proof cannot follow another"));
        }
        let members = self.document().as_object().ok_or_else(unsigned)?;
        let (canonical, pinned) =
            (Some((&*self.canonical, self.digest)), terms.pinned.unwrap_or(Pinned::bundled()));
        let mut attempt = Proved { members, canonical, pinned }.attempt(proof, suite);
        let (found, covers) =
            signed_by_one(candidates, "the", |key| match key.own().filter(|_| sole) {
                Some(key) if self.verified_by.get() == Some(key) => Ok(Some(Covers::All)),
                Some(own) => Ok(attempt
                    .with(key)?
                    .inspect(|_| _ = self.verified_by.get_or_init(|| own.clone()))),
                None => attempt.with(key),
            })
            .map_err(|fault| match fault.kind() {
                ErrorKind::BadProof | ErrorKind::Malformed if !suite.signs_json() => {
                    pinned.doubt_about(self.document()).unwrap_or(fault)
                }
                _ => fault,
            })?;
        found.check_job(self.document(), terms)?;
        let mut warnings = found.warnings;
        let signed = if covers == Covers::All { proof } else { &Value::Null };
        if covers == Covers::DocumentAlone {
            warnings.push("as Gaia-X's tools do, it signs the document and not the proof's own date, purpose or challenge".into());
        }
        let mut zoneless = Vec::new();
        let mut time = |name| match terms.pinned {
            Some(_) => Timestamp::in_member(signed, name, &mut zoneless),
            None => json::optional_string(signed, name)?.map(str::parse).transpose(),
        };
        Signature {
            signer: signer.clone(),
            suite: Some(suite),
            created: time("created")?,
            validity: Validity { from: None, until: time("expires")? },
            challenge: json::optional_string(signed, "challenge")?.map(String::from),
            domains: strings(signed, "domain")?,
            by_retired_key: found.is_retired,
            is_strict: found.is_strict
                && zoneless.is_empty()
                && (suite == Suite::Ed25519Signature2018 || !suite.has_jws()),
            warnings: warnings.into_iter().chain(zoneless).collect(),
        }
        .ending_with_key(found.end)
    }
}

/// The first key under which `verify` finds a signature, and what it found.
fn signed_by_one<T>(
    Candidates { keys, otherwise }: Candidates,
    whose: &str,
    mut verify: impl FnMut(&AnyKey) -> Result<Option<T>, Error>,
) -> Result<(Candidate, T), Error> {
    for candidate in keys {
        match verify(&candidate.key) {
            Ok(Some(found)) => return Ok((candidate, found)),
            Ok(None) => {}
            // A key that was only guessed at may be of another kind.
            Err(fault) if otherwise.is_some() && fault.kind() == ErrorKind::BadProof => {}
            Err(fault) => return Err(fault),
        }
    }
    Err(otherwise.unwrap_or_else(|| wrong_signature(whose)))
}

fn verify_envelope(
    envelope: &Envelope,
    signer: &Did,
    terms: Terms<'_>,
) -> Result<Signature, Error> {
    let liberties = envelope.check_kind(terms.pinned.is_some())?;
    let issuer = json::optional_string(envelope.token.claims(), "iss")?;
    let issuer = issuer.map(|it| if terms.pinned.is_some() { key_owner(it) } else { it });
    if terms.purpose.is_some() && issuer.is_some_and(|issuer| issuer != signer.as_str()) {
        return Err(Error::bad_proof(format!(
            "the {}'s `iss` is not {signer}",
            envelope.token.name()
        )));
    }
    let by_metadata = ByMetadata(terms.dids);
    let terms =
        if envelope.ietf_type().is_some() { Terms { dids: &by_metadata, ..terms } } else { terms };
    let mut signature = token_signature(&envelope.token, signer, terms)?;
    signature.is_strict &= liberties.is_empty();
    signature.warnings.extend(liberties);
    Ok(signature)
}

/// Checks that one of `signer`'s keys for stating things signed a JWT that is no credential.
pub(crate) fn verify_token(
    jws: &Jws,
    signer: &Did,
    dids: &dyn Resolve,
) -> Result<Signature, Error> {
    let terms = Terms { purpose: Some(Purpose::Assertion), dids, pinned: Some(Pinned::bundled()) };
    let token = Token::Jwt(jws.clone());
    token_signature(&token, signer, terms).or_else(|fault| match fault.kind() {
        // An issuer of SD-JWT VCs has no document at its address.
        ErrorKind::Unavailable | ErrorKind::Unsupported if signer.controller_url().is_some() => {
            let by_metadata = ByMetadata(dids);
            by_metadata.resolve(signer).map_err(|_| fault)?;
            token_signature(&token, signer, Terms { dids: &by_metadata, ..terms })
        }
        _ => Err(fault),
    })
}

fn token_signature(token: &Token, signer: &Did, terms: Terms<'_>) -> Result<Signature, Error> {
    let claims = token.claims();
    let key_id = match token.key_id() {
        Some(fragment) if !fragment.contains([':', '#']) => format!("#{fragment}"),
        other => other.unwrap_or(signer.as_str()).into(),
    };
    let whose = &format!("the {}'s", token.name());
    let candidates = keys::find(signer, &key_id, terms)?;
    let (found, ()) =
        signed_by_one(candidates, whose, |key| Ok(token.is_signed_by(key)?.then_some(())))?;
    found.check_job(claims, terms)?;
    Signature {
        signer: signer.clone(),
        suite: None,
        // It sets no bound, and some issuers write it as a date.
        created: time_claim(claims, "iat").unwrap_or_default(),
        validity: Validity { from: time_claim(claims, "nbf")?, until: time_claim(claims, "exp")? },
        challenge: json::optional_string(claims, "nonce")?.map(String::from),
        domains: strings(claims, "aud")?,
        by_retired_key: found.is_retired,
        warnings: found.warnings,
        is_strict: found.is_strict && matches!(token, Token::Jwt(_)),
    }
    .ending_with_key(found.end)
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

fn unsigned() -> Error {
    Error::bad_proof("the document is not signed")
}

fn strings(object: &Value, name: &str) -> Result<Vec<String>, Error> {
    let items = json::one_or_many(object.get(name)).iter();
    let items: Option<_> = items.map(|item| item.as_str().map(String::from)).collect();
    items.ok_or_else(|| Error::malformed(format!("`{name}` must be one or more strings")))
}
