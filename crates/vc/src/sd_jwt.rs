//! SD-JWT (RFC 9901): a JWT with digests in place of some claims, and the disclosures that open them.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256, Sha384, Sha512};

use crate::json::pointer_to;
use crate::text::quoted;
use crate::{CLOCK_SKEW, Error, Jws, PublicKey, Signer, Timestamp, json, random};

const MOST_DISCLOSURES: usize = 2000;
const DEEPEST: usize = 64;
/// The pointers to all disclosures may take this many bytes together.
const MOST_PLACES: usize = 4 << 20;
const BINDING_TYPE: &str = "kb+jwt";
/// The claims that decide whether an SD-JWT VC is in force, and whose it is.
pub const NEVER_HIDDEN: [&str; 8] =
    ["iss", "nbf", "exp", "cnf", "vct", "vct#integrity", "aka_vcts", "status"];

/// An SD-JWT whose disclosures all belong to it. Reading one verifies no signature.
#[derive(Debug, Clone)]
pub struct SdJwt {
    jwt: Jws,
    /// Each as it was received, with the JSON pointer to what it opens.
    disclosures: Vec<(String, String)>,
    binding: Option<Jws>,
    claims: Value,
}

impl Signer {
    /// Signs a compact JWS with this header, to which only `alg` is added.
    pub fn sign_jwt_with(&self, header: &Value, payload: &Value) -> String {
        let mut header = header.as_object().cloned().unwrap_or_default();
        header.insert("alg".into(), self.public_key().curve().algorithm().into());
        let signed = format!("{}.{}", encode(&header.into()), encode(payload));
        format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(self.sign_bytes(signed.as_bytes())))
    }
}

fn encode(value: &Value) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(value.to_string())
}

fn digest(payload: &Value, text: &str) -> Result<String, Error> {
    match json::optional_string(payload, "_sd_alg")?.unwrap_or("sha-256") {
        "sha-256" => Ok(BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(text))),
        "sha-384" => Ok(BASE64_URL_SAFE_NO_PAD.encode(Sha384::digest(text))),
        "sha-512" => Ok(BASE64_URL_SAFE_NO_PAD.encode(Sha512::digest(text))),
        other => {
            Err(Error::unsupported(format!("the SD-JWT's hash {} is not supported", quoted(other))))
        }
    }
}

/// Whether one pointer is the other, or leads on from it.
fn is_within(inner: &str, outer: &str) -> bool {
    inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn check_pointers(claims: &Value, pointers: &[impl AsRef<str>]) -> Result<(), Error> {
    match pointers.iter().find(|it| claims.pointer(it.as_ref()).is_none()) {
        Some(lost) => Err(Error::malformed(format!(
            "the pointer {} leads to no claim; write it like /address/city",
            quoted(lost.as_ref())
        ))),
        None => Ok(()),
    }
}

impl SdJwt {
    /// Signs `claims`, and puts a digest in place of each one that a JSON pointer in `hidden` names.
    pub fn issue(
        claims: &Value,
        hidden: &[impl AsRef<str>],
        header: &Value,
        signer: &Signer,
    ) -> Result<Self, Error> {
        check_pointers(claims, hidden)?;
        let (hidden, mut disclosures) = (hidden.iter().map(AsRef::as_ref).collect(), Vec::new());
        let mut payload = hide(claims, "", &hidden, &mut disclosures)?;
        let members = payload
            .as_object_mut()
            .ok_or_else(|| Error::malformed("an SD-JWT's claims are a JSON object"))?;
        members.insert("_sd_alg".into(), "sha-256".into());
        format!("{}~{}", signer.sign_jwt_with(header, &payload), disclosures.concat()).parse()
    }

    /// The JWT that the issuer signed.
    pub fn jwt(&self) -> &Jws {
        &self.jwt
    }

    /// The claims that are in the clear or disclosed. They mean nothing until the JWT is verified.
    pub fn claims(&self) -> &Value {
        &self.claims
    }

    /// A JSON pointer into [`claims`](Self::claims) for each disclosure.
    pub fn disclosed(&self) -> impl Iterator<Item = &str> {
        self.disclosures.iter().map(|(_, place)| place.as_str())
    }

    /// The key-binding JWT, which is not verified.
    pub fn binding(&self) -> Option<&Jws> {
        self.binding.as_ref()
    }

    /// Fails if any part of these top-level claims is or could be hidden.
    pub fn check_in_clear(&self, names: &[&str]) -> Result<(), Error> {
        let differs = |name: &&&str| self.claims.get(**name) != self.jwt.payload().get(**name);
        match names.iter().find(differs) {
            Some(name) => Err(Error::malformed(format!(
                "`{name}` may not be selectively disclosed, even in part"
            ))),
            None => Ok(()),
        }
    }

    /// The same credential, with only the disclosures that these pointers need, and no binding.
    pub fn reveal(&self, pointers: &[impl AsRef<str>]) -> Result<Self, Error> {
        check_pointers(&self.claims, pointers)?;
        let is_needed = |place: &str| {
            pointers.iter().any(|it| is_within(place, it.as_ref()) || is_within(it.as_ref(), place))
        };
        let kept = self.disclosures.iter().filter(|(_, place)| is_needed(place));
        kept.fold(format!("{}~", self.jwt.as_str()), |text, (it, _)| text + it + "~").parse()
    }

    /// The key in the `cnf` claim, if there is one.
    pub fn holder_key(&self) -> Result<Option<PublicKey>, Error> {
        self.check_in_clear(&["cnf"])?;
        match self.claims.get("cnf").map(|it| it.get("jwk")) {
            None => Ok(None),
            Some(None) => Err(Error::unsupported(
                "the SD-JWT names its holder's key in another way than `cnf.jwk`",
            )),
            Some(Some(jwk)) => PublicKey::from_jwk(jwk).map(Some),
        }
    }

    /// Adds the holder's signature for one audience and nonce, with any `more` claims.
    pub fn bind(
        &self,
        holder: &Signer,
        (audience, nonce): (&str, &str),
        now: Timestamp,
        mut more: Map<String, Value>,
    ) -> Result<Self, Error> {
        if self.holder_key()? != Some(holder.public_key()) {
            return Err(Error::bad_proof(
                "the SD-JWT was not issued to this key, so this key cannot bind it",
            ));
        }
        let sd_hash = digest(self.jwt.payload(), &self.unbound())?;
        let claims = [
            ("iat", json!(now.seconds())),
            ("aud", json!(audience)),
            ("nonce", json!(nonce)),
            ("sd_hash", json!(sd_hash)),
        ];
        more.extend(claims.map(|(name, value)| (name.into(), value)));
        let binding =
            holder.sign_jwt_with(&json!({ "typ": BINDING_TYPE }), &more.into()).parse()?;
        Ok(Self { binding: Some(binding), ..self.clone() })
    }

    /// Checks that the holder signed these very disclosures, and returns the binding's claims. The
    /// caller compares their `aud` and `nonce` with its own.
    pub fn check_binding(
        &self,
        now: Timestamp,
        max_age: Option<Duration>,
    ) -> Result<&Value, Error> {
        let binding = self
            .binding
            .as_ref()
            .ok_or_else(|| Error::bad_proof("the SD-JWT has no key binding"))?;
        let key = self.holder_key()?.ok_or_else(|| {
            Error::bad_proof("the SD-JWT has a key binding, and names no holder's key")
        })?;
        if binding.kind() != Some(BINDING_TYPE) {
            return Err(Error::bad_proof("the key binding's `typ` is not kb+jwt"));
        }
        binding.verify(&key).map_err(|it| it.about("the key binding"))?;
        let claims = binding.payload();
        if json::string(claims, "sd_hash")? != digest(self.jwt.payload(), &self.unbound())? {
            return Err(Error::bad_proof("the key binding is for other disclosures than these"));
        }
        json::string(claims, "aud").and(json::string(claims, "nonce"))?;
        let made = claims
            .get("iat")
            .and_then(Value::as_f64)
            .ok_or_else(|| Error::malformed("the key binding has no `iat`"))?;
        let (age, skew) = (now.seconds() as f64 - made, CLOCK_SKEW.as_secs_f64());
        if age < -skew || max_age.is_some_and(|most| age > most.as_secs_f64() + skew) {
            return Err(Error::bad_proof("the key binding is too old, or dated ahead"));
        }
        Ok(claims)
    }

    fn unbound(&self) -> String {
        self.disclosures
            .iter()
            .fold(format!("{}~", self.jwt.as_str()), |text, (it, _)| text + it + "~")
    }
}

/// Each new disclosure ends in `~`.
fn hide(
    value: &Value,
    place: &str,
    hidden: &BTreeSet<&str>,
    disclosures: &mut Vec<String>,
) -> Result<Value, Error> {
    let close = |parts: Vec<Value>, disclosures: &mut Vec<String>| {
        let text = encode(&[json!(random::token()?)].into_iter().chain(parts).collect());
        disclosures.push(format!("{text}~"));
        digest(&Value::Null, &text)
    };
    match value {
        Value::Object(members) => {
            // Sorting the digests hides the order of their claims.
            let (mut shown, mut digests) = (Map::new(), BTreeSet::new());
            for (name, member) in members {
                if ["_sd", "...", "_sd_alg"].contains(&name.as_str()) {
                    return Err(Error::malformed(format!(
                        "SD-JWT keeps the name `{name}` for itself"
                    )));
                }
                let place = pointer_to(place, name);
                let member = hide(member, &place, hidden, disclosures)?;
                match hidden.contains(place.as_str()) {
                    true => _ = digests.insert(close(vec![json!(name), member], disclosures)?),
                    false => _ = shown.insert(name.clone(), member),
                }
            }
            shown.extend((!digests.is_empty()).then(|| ("_sd".into(), json!(digests))));
            Ok(shown.into())
        }
        Value::Array(items) => {
            let each = |(index, item): (usize, &Value)| {
                let place = format!("{place}/{index}");
                let item = hide(item, &place, hidden, disclosures)?;
                Ok(if hidden.contains(place.as_str()) {
                    json!({ "...": close(vec![item], disclosures)? })
                } else {
                    item
                })
            };
            items.iter().enumerate().map(each).collect()
        }
        plain => Ok(plain.clone()),
    }
}

/// Puts disclosures in the places of their digests.
struct Opener {
    /// By digest, those that have no place yet, each with its number.
    waiting: HashMap<String, (usize, Vec<Value>)>,
    seen: BTreeSet<String>,
    places: HashMap<usize, String>,
    place_bytes: usize,
}

impl Opener {
    fn take(&mut self, digest: &Value) -> Result<Option<(usize, Vec<Value>)>, Error> {
        let digest = digest
            .as_str()
            .ok_or_else(|| Error::malformed("a digest in the SD-JWT is not text"))?;
        if !self.seen.insert(digest.into()) {
            return Err(Error::malformed("a digest is in the SD-JWT twice"));
        }
        Ok(self.waiting.remove(digest))
    }

    /// `place` is the path so far. It is one buffer, since a long name may have many members beneath it.
    fn open_at(
        &mut self,
        value: &Value,
        (place, name): (&mut String, &str),
        number: Option<usize>,
        depth: usize,
    ) -> Result<Value, Error> {
        let length = place.len();
        place.push_str(&pointer_to("", name));
        if let Some(number) = number {
            self.place_bytes += place.len();
            self.places.insert(number, place.clone());
        }
        if depth >= DEEPEST || self.place_bytes > MOST_PLACES {
            return Err(Error::limit(
                "the SD-JWT's claims are nested too deeply, or their names are too long",
            ));
        }
        let opened = self.open(value, place, depth + 1);
        place.truncate(length);
        opened
    }

    fn open(&mut self, value: &Value, place: &mut String, depth: usize) -> Result<Value, Error> {
        let misshapen =
            || Error::malformed("a disclosure does not have the form that its place needs");
        match value {
            Value::Object(members) => {
                let mut opened = Map::new();
                for (name, member) in members.iter().filter(|(name, _)| *name != "_sd") {
                    opened.insert(name.clone(), self.open_at(member, (place, name), None, depth)?);
                }
                let digests = members
                    .get("_sd")
                    .map(|it| it.as_array().ok_or_else(|| Error::malformed("`_sd` is not a list")));
                for digest in digests.transpose()?.into_iter().flatten() {
                    let Some((number, parts)) = self.take(digest)? else { continue };
                    let [Value::String(_), Value::String(name), member] = parts.as_slice() else {
                        return Err(misshapen());
                    };
                    if ["_sd", "..."].contains(&name.as_str()) || opened.contains_key(name) {
                        return Err(Error::malformed(format!(
                            "a disclosure has the name {}, which is taken",
                            quoted(name)
                        )));
                    }
                    opened.insert(
                        name.clone(),
                        self.open_at(member, (place, name), Some(number), depth)?,
                    );
                }
                Ok(opened.into())
            }
            Value::Array(items) => {
                let mut opened = Vec::new();
                for item in items {
                    let index = opened.len().to_string();
                    match item.as_object().filter(|it| it.len() == 1).and_then(|it| it.get("...")) {
                        None => opened.push(self.open_at(item, (place, &index), None, depth)?),
                        Some(digest) => {
                            let Some((number, parts)) = self.take(digest)? else { continue };
                            let [Value::String(_), item] = parts.as_slice() else {
                                return Err(misshapen());
                            };
                            opened.push(self.open_at(
                                item,
                                (place, &index),
                                Some(number),
                                depth,
                            )?);
                        }
                    }
                }
                Ok(opened.into())
            }
            plain => Ok(plain.clone()),
        }
    }
}

impl FromStr for SdJwt {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parts = Vec::from_iter(text.splitn(MOST_DISCLOSURES + 3, '~'));
        let [jwt, texts @ .., binding] = parts.as_slice() else {
            return Err(Error::malformed("an SD-JWT has a `~` after its JWT"));
        };
        if texts.len() > MOST_DISCLOSURES {
            return Err(Error::limit(format!(
                "the SD-JWT has over {MOST_DISCLOSURES} disclosures"
            )));
        }
        let (jwt, mut waiting): (Jws, _) = (jwt.parse()?, HashMap::new());
        digest(jwt.payload(), "")?;
        for (number, text) in texts.iter().enumerate() {
            let bytes = BASE64_URL_SAFE_NO_PAD
                .decode(text)
                .map_err(|_| Error::malformed("a disclosure is not base64url"))?;
            let Value::Array(parts) = json::parse(&bytes).map_err(|it| it.about("a disclosure"))?
            else {
                return Err(Error::malformed("a disclosure is not a JSON list"));
            };
            if waiting.insert(digest(jwt.payload(), text)?, (number, parts)).is_some() {
                return Err(Error::malformed("a disclosure is in the SD-JWT twice"));
            }
        }
        let mut opener =
            Opener { waiting, seen: BTreeSet::new(), places: HashMap::new(), place_bytes: 0 };
        let mut claims = opener.open(jwt.payload(), &mut String::new(), 0)?;
        claims.as_object_mut().map(|it| it.remove("_sd_alg"));
        if !opener.waiting.is_empty() {
            return Err(Error::bad_proof(
                "the issuer did not sign one of the disclosures, or one that it depends on is missing",
            ));
        }
        let placed = |(number, text): (usize, &&str)| {
            (text.to_string(), opener.places.remove(&number).unwrap_or_default())
        };
        let binding = Some(binding)
            .filter(|it| !it.is_empty())
            .map(|it| it.parse().map_err(|it: Error| it.about("the key binding")));
        Ok(Self {
            jwt,
            disclosures: texts.iter().enumerate().map(placed).collect(),
            binding: binding.transpose()?,
            claims,
        })
    }
}

impl fmt::Display for SdJwt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.unbound(), self.binding.as_ref().map_or("", Jws::as_str))
    }
}
