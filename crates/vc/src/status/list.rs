//! A verified status list, and sources of them.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::{Bitstring, Status, StatusEntry, StatusPurpose, token};
use crate::envelope::time_claim;
use crate::secured::verify_token;
use crate::text::quoted;
use crate::{
    Did, Digest, Error, ErrorKind, Jws, Pinned, Purpose, Resolve, Secured, Timestamp, Validity,
    json,
};

/// A status list whose signature has verified.
#[derive(Debug, Clone)]
pub struct StatusList {
    credential: Secured,
    issuer: Did,
    purposes: Vec<StatusPurpose>,
    validity: Validity,
    ttl: Option<Duration>,
    bits: Bitstring,
    /// Bits per entry, if this is a Token Status List.
    token_size: Option<u8>,
    /// When it was signed, if it says.
    signed: Option<Timestamp>,
    /// The end that the list sets itself. Its key may end sooner.
    lapses: Option<Timestamp>,
    warnings: Vec<String>,
    /// Why a chain cannot rest on it, if it cannot.
    unfit: Option<String>,
}

const REVOCATION_LIST_2020: &str = "RevocationList2020Credential";

impl StatusList {
    /// Checks that `issuer` signed the list, and then unpacks at most `most_bytes` of it.
    ///
    /// It may be a Bitstring Status List, a `StatusList2021`, a `RevocationList2020` or a Token Status List.
    pub fn verify(
        credential: Secured,
        issuer: &Did,
        dids: &dyn Resolve,
        most_bytes: usize,
    ) -> Result<Self, Error> {
        Self::verify_with(credential, issuer, dids, Pinned::bundled(), most_bytes)
    }

    /// Like [`verify`](Self::verify), with the user's pinned contexts for an RDF suite.
    pub fn verify_with(
        credential: Secured,
        issuer: &Did,
        dids: &dyn Resolve,
        pinned: &Pinned,
        most_bytes: usize,
    ) -> Result<Self, Error> {
        if let Some(format) = credential.selective_format() {
            return Err(Error::bad_proof(format!(
                "the list is in {format}, which could hide when it ends"
            )));
        }
        let claimed = Self::claimed_issuer(&credential);
        let other = claimed.as_ref().ok().filter(|claimed| *claimed != issuer);
        let by_another = other.map(|other| Error::other_list_signer(other, issuer));
        // Its `iss` is optional, and need not be the name under which its key is published.
        if Self::is_token_list(&credential) {
            let list = Self::verify_token_list(credential, issuer, dids, most_bytes);
            return list.map_err(|fault| match by_another {
                Some(by_another) if fault.kind() == ErrorKind::BadProof => by_another,
                _ => fault,
            });
        }
        by_another.map_or(Ok(()), Err)?;
        let document = credential.document();
        let is = |kind| json::has_type(document, kind);
        let (is_bitstring, is_2020) =
            (is("BitstringStatusListCredential"), is(REVOCATION_LIST_2020));
        if !(is_bitstring || is_2020 || is("StatusList2021Credential")) {
            return Err(Error::malformed("the document is not a status list"));
        }
        let named = claimed.map(|_| document.get("issuer").and_then(json::id_of))?;
        let signatures = credential.verify_all(named, Some(Purpose::Assertion), dids, pinned)?;
        let subject = document.get("credentialSubject").unwrap_or(&Value::Null);
        let (bits, mut warnings) =
            Bitstring::as_written(json::string(subject, "encodedList")?, is_bitstring, most_bytes)?;
        let (stated, zoneless) = Validity::as_written(document)?;
        warnings.extend(zoneless);
        warnings.extend(is_2020.then(|| "issuers number the bits of a RevocationList2020 from either end of a byte, so both were read".into()));

        let is_over_rdf =
            signatures.iter().any(|it| it.suite.is_some_and(|suite| !suite.signs_json()));
        let unfit = match (warnings.first(), signatures.iter().find(|it| !it.is_strict)) {
            (Some(liberty), _) => Some(liberty.clone()),
            (_, Some(signature)) => Some(
                signature
                    .warnings
                    .last()
                    .map_or("its key or its proof is of another kind", String::as_str)
                    .into(),
            ),
            _ if is_over_rdf && !Pinned::bundled().missing_for(document).is_empty() => {
                Some("it uses pinned contexts".into())
            }
            _ => None,
        };
        warnings.extend(signatures.iter().flat_map(|it| it.warnings.clone()));
        let purposes = json::one_or_many(subject.get("statusPurpose")).iter();
        let purposes = purposes.filter_map(|purpose| purpose.as_str()?.parse().ok());
        let expires = credential.jwt().map(|jwt| time_claim(jwt.payload(), "exp")).transpose()?;
        Ok(Self {
            issuer: issuer.clone(),
            purposes: if is_2020 { vec![StatusPurpose::Revocation] } else { purposes.collect() },
            validity: signatures.iter().map(|it| it.validity).fold(stated, Validity::within),
            ttl: subject.get("ttl").and_then(Value::as_u64).map(Duration::from_millis),
            bits,
            token_size: None,
            signed: signatures.iter().filter_map(|it| it.created).max(),
            lapses: stated.until.into_iter().chain(expires.flatten()).min(),
            unfit,
            warnings,
            credential,
        })
    }

    /// Whom a list names as its issuer, before any check.
    pub fn claimed_issuer(list: &Secured) -> Result<Did, Error> {
        let named = match list.jwt().filter(|_| Self::is_token_list(list)) {
            Some(jwt) => {
                let iss = jwt.payload().get("iss").and_then(Value::as_str);
                jwt.key_id().filter(|it| it.starts_with("did:")).or(iss)
            }
            None => list.document().get("issuer").and_then(json::id_of),
        };
        let did = named.and_then(|named| Did::from_controller(named).ok());
        did.ok_or_else(|| Error::unsupported("the list names no DID or web address as its issuer"))
    }

    /// Whether a document calls itself a Token Status List, which need not name its issuer.
    pub fn is_token_list(document: &Secured) -> bool {
        document.jwt().and_then(Jws::kind) == Some(token::LIST_TYPE)
    }

    fn verify_token_list(
        credential: Secured,
        issuer: &Did,
        dids: &dyn Resolve,
        most_bytes: usize,
    ) -> Result<Self, Error> {
        let jwt = credential.jwt().ok_or_else(|| Error::malformed("the list is not a JWT"))?;
        let (signature, claims) = (verify_token(jwt, issuer, dids)?, jwt.payload());
        let (bits, size) = token::unpack(claims, most_bytes)?;
        let ttl = claims.get("ttl").and_then(Value::as_f64);
        Ok(Self {
            issuer: issuer.clone(),
            purposes: Vec::new(),
            validity: signature.validity.within(Validity { from: signature.created, until: None }),
            ttl: ttl.map(|seconds| Duration::from_millis((seconds * 1000.0) as u64)),
            bits,
            token_size: Some(size),
            signed: signature.created,
            lapses: time_claim(claims, "exp")?,
            warnings: signature.warnings,
            unfit: None,
            credential,
        })
    }

    /// The list's `id`, or a Token Status List's `sub`.
    pub fn id(&self) -> Option<&str> {
        let name = if self.token_size.is_some() { "sub" } else { "id" };
        self.credential.document().get(name)?.as_str()
    }

    /// Bits per entry, if this is a Token Status List.
    pub fn token_size(&self) -> Option<u8> {
        self.token_size
    }

    /// The value of an entry of a Token Status List. `None` past the end, and for any other list.
    pub fn token_value(&self, index: u64) -> Option<u8> {
        let size = u64::from(self.token_size?);
        let first = index.checked_mul(size)?;
        (0..size)
            .try_fold(0, |value, bit| Some(value | u8::from(self.bits.get(first + bit)?) << bit))
    }

    /// Who signed the list.
    pub fn issuer(&self) -> &Did {
        &self.issuer
    }

    /// The list as it was received.
    pub fn credential(&self) -> &Secured {
        &self.credential
    }

    /// The digest of the list as it was received.
    pub fn digest(&self) -> Digest {
        self.credential.digest()
    }

    /// What the list's bits mean.
    pub fn purposes(&self) -> &[StatusPurpose] {
        &self.purposes
    }

    /// When the list is in force.
    pub fn validity(&self) -> Validity {
        self.validity
    }

    /// How long the issuer lets a copy be used.
    pub fn ttl(&self) -> Option<Duration> {
        self.ttl
    }

    /// Where it strays from the specifications, and what else a reader should know of it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The bits.
    pub fn bits(&self) -> &Bitstring {
        &self.bits
    }

    /// This list with the revocations of an earlier copy added, since revocation is permanent.
    #[must_use]
    pub fn remembering(mut self, revoked: &Bitstring) -> Self {
        self.bits.include(revoked);
        self
    }

    /// Fails unless the list is in force at `now`.
    pub fn check_in_force(&self, now: Timestamp) -> Result<(), Error> {
        if let Some(start) = self.validity.starts_after(now) {
            return Err(Error::unavailable(format!("the list is dated {start}, after {now}")));
        }
        match self.validity.ended_before(now) {
            Some(end) => Err(Error::unavailable(format!("the list lapsed at {end}, before {now}"))),
            None => Ok(()),
        }
    }

    /// Fails unless the list, which was obtained `now`, shows how things stood at the earlier time
    /// `then`. A host that keeps no history answers every question with its latest list.
    ///
    /// It must have been signed by then, or be its issuer's later word on a period that had ended.
    pub fn check_speaks_for(&self, then: Timestamp, now: Timestamp) -> Result<(), Error> {
        self.check_in_force(then)?;
        let signed = self.signed.unwrap_or(now);
        if signed <= then || self.lapses.is_some_and(|lapses| lapses < signed) {
            return Ok(());
        }
        let dated = match self.signed {
            Some(signed) => format!("was signed at {signed}"),
            None => "does not say when it was signed".into(),
        };
        Err(Error::unavailable(format!(
            "the list {dated}, so its bits may be later than {then}; supply a copy from that time \
             with `--status-list`"
        )))
    }

    /// How many entries the list has, at the size of `entry`.
    pub fn entries(&self, entry: &StatusEntry) -> u64 {
        self.bits.bits() / u64::from(entry.size.max(1))
    }

    /// What this list says of `entry` at `now`. This is the reading for chains: a list under
    /// [`Bitstring::SHORTEST`] is refused, and so is one that takes any liberty.
    pub fn read(&self, entry: &StatusEntry, now: Timestamp) -> Result<Status, Error> {
        if let Some(why) = &self.unfit {
            return Err(Error::malformed(format!(
                "the list can serve only ordinary credentials, since {why}"
            )));
        }
        let (entries, shortest) = (self.entries(entry), Bitstring::SHORTEST);
        if entries < shortest {
            return Err(Error::malformed(format!(
                "the list has {entries} entries, under {shortest}"
            )));
        }
        self.read_at_any_length(entry, now)
    }

    /// Like [`read`](Self::read), for a list that may take liberties, or be short. That costs its holders some
    /// privacy, but its bits are no less true.
    pub fn read_at_any_length(&self, entry: &StatusEntry, now: Timestamp) -> Result<Status, Error> {
        let is_set = self.value(entry, now)? != 0;
        // The same index, counted from the other end of its byte.
        if json::has_type(self.credential.document(), REVOCATION_LIST_2020)
            && self.bits.get(entry.index ^ 7) != Some(is_set)
        {
            let (revoked, good) = if is_set { ("left", "right") } else { ("right", "left") };
            return Err(Error::unsupported(format!(
                "it is revoked if this RevocationList2020 counts bits from the {revoked}, and good if from the {good}; issuers do both, so ask this one"
            )));
        }
        Ok(if is_set { entry.purpose.when_set() } else { Status::Good })
    }

    /// The number that this list holds for `entry` at `now`.
    pub fn value(&self, entry: &StatusEntry, now: Timestamp) -> Result<u32, Error> {
        self.check_in_force(now)?;
        if !self.purposes.contains(&entry.purpose) {
            return Err(Error::malformed(format!("the list is not for {}", entry.purpose)));
        }
        // Drafts stated the size on the list.
        let stated = ["statusSize", "size"]
            .into_iter()
            .find_map(|name| self.credential.document().get("credentialSubject")?.get(name));
        if stated.is_some_and(|size| *size != entry.size.max(1)) {
            return Err(Error::unsupported(
                "the list states another size of entry than the credential does",
            ));
        }
        let (size, entries) = (u64::from(entry.size.max(1)), self.entries(entry));
        if entry.index >= entries {
            let index = entry.index;
            return Err(Error::malformed(format!(
                "index {index} is past the list's {entries} entries"
            )));
        }
        let bit = |place| u32::from(self.bits.get(entry.index * size + place) == Some(true));
        Ok((0..size).fold(0, |value, place| value << 1 | bit(place)))
    }
}

/// A source of status lists.
pub trait ListSource {
    /// The list at `url` as it stands at `now`, signed by `signer`.
    fn status_list(
        &self,
        url: &str,
        signer: &Did,
        now: Timestamp,
    ) -> Result<Arc<StatusList>, Error>;

    /// The same for a Token Status List, whose host is asked about the past in another way.
    fn token_list(
        &self,
        url: &str,
        signer: &Did,
        now: Timestamp,
    ) -> Result<Arc<StatusList>, Error> {
        self.status_list(url, signer, now)
    }
}

/// Lists handed in beforehand, each found by its `id`. The caller keeps them fresh.
#[derive(Debug, Clone, Default)]
pub struct KnownLists(Vec<Arc<StatusList>>);

impl KnownLists {
    /// Adds a list. Of two copies, the later dated one is used.
    pub fn insert(&mut self, list: StatusList) {
        let older = |it: &Arc<StatusList>| {
            (it.id(), &it.issuer) == (list.id(), &list.issuer)
                && it.validity.from <= list.validity.from
        };
        self.0.retain(|it| !older(it));
        self.0.push(Arc::new(list));
    }

    /// Each list.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<StatusList>> {
        self.0.iter()
    }
}

impl ListSource for KnownLists {
    fn status_list(&self, url: &str, signer: &Did, _: Timestamp) -> Result<Arc<StatusList>, Error> {
        let copies = || self.0.iter().filter(|list| list.id() == Some(url));
        match (copies().find(|list| list.issuer == *signer), copies().next()) {
            (Some(list), _) => Ok(Arc::clone(list)),
            (None, Some(other)) => {
                Err(Error::other_list_signer(other.issuer.as_str(), signer.as_str()))
            }
            (None, None) => Err(Error::unavailable(format!(
                "no copy of {} signed by {signer} was supplied",
                quoted(url)
            ))),
        }
    }
}
