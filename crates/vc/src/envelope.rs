//! Credentials and presentations that are secured by a JWT around them.

use serde_json::{Map, Value, json};

use crate::text::quoted;
use crate::{CREDENTIALS_V2, Error, Jws, Timestamp, json};

#[derive(Debug, Clone)]
pub(crate) struct Envelope {
    pub jws: Jws,
    /// For the VC 1.1 encoding, the document that its `vc` or `vp` claim stands for.
    older: Option<Value>,
}

impl Envelope {
    pub(crate) fn new(jws: Jws) -> Result<Self, Error> {
        let inner =
            ["vc", "vp"].into_iter().find_map(|name| Some((name, jws.payload().get(name)?)));
        let older = match inner {
            None => None,
            Some((name, _)) if matches!(jws.kind(), Some("vc+jwt" | "vp+jwt")) => {
                return Err(Error::malformed(format!(
                    "a vc+jwt or vp+jwt must not have a `{name}` claim"
                )));
            }
            Some((name, inner)) => Some(older_document(jws.payload(), inner, name == "vc")?),
        };
        Ok(Self { jws, older })
    }

    /// Opens an `EnvelopedVerifiableCredential` or `…Presentation`. `None` for any other JSON.
    pub(crate) fn open(json: &Value) -> Option<Result<Self, Error>> {
        let stated = ["EnvelopedVerifiableCredential", "EnvelopedVerifiablePresentation"]
            .into_iter()
            .find(|it| json::has_type(json, it))?;
        let open = || {
            check_context(json)?;
            let url =
                json::string(json, "id")?.strip_prefix("data:").and_then(|url| url.split_once(','));
            let (media, token) =
                url.ok_or_else(|| Error::malformed("an envelope's `id` must be a `data:` URL"))?;
            if !media.split(';').next().is_some_and(|it| it.ends_with("jwt"))
                || media.contains("sd-jwt")
            {
                let format = if media.contains("sd-jwt") {
                    " (SD-JWT, selective disclosure)"
                } else if media.contains("cose") {
                    " (COSE)"
                } else {
                    ""
                };
                return Err(Error::unsupported(format!(
                    "the envelope holds {}{format}, which is not supported; ask the issuer for a vc+jwt",
                    quoted(media)
                )));
            }
            // Anything else on the envelope would be outside the signature.
            let bare = json.as_object().is_some_and(|it| {
                it.keys().all(|key| ["@context", "id", "type"].contains(&key.as_str()))
            });
            let envelope = Self::new(token.parse()?)?;
            if !bare || envelope.types().0 != stated {
                return Err(Error::malformed(
                    "the envelope has members of its own, or is of the wrong type",
                ));
            }
            Ok(envelope)
        };
        Some(open())
    }

    pub(crate) fn document(&self) -> &Value {
        self.older.as_ref().unwrap_or(self.jws.payload())
    }

    pub(crate) fn to_json(&self) -> Value {
        let (kind, media) = self.types();
        let media = if self.older.is_some() { "jwt" } else { media };
        json!({ "@context": CREDENTIALS_V2, "type": kind, "id": format!("data:application/{media},{}", self.jws.as_str()) })
    }

    /// Keeps a credential from passing as a presentation, and any other token as either.
    pub(crate) fn check_kind(&self, older_too: bool) -> Result<(), Error> {
        let (wanted, found) = (self.types().1, self.jws.kind());
        let older = older_too
            && self.older.is_some()
            && found.is_none_or(|it| it.eq_ignore_ascii_case("jwt"));
        // `ssi` writes the names of a draft, which keep the two kinds apart just as well.
        let draft =
            older_too && self.older.is_none() && found == Some(&wanted.replace('+', "-ld+"));
        if older || draft || found == Some(wanted) {
            return Ok(());
        }
        Err(Error::bad_proof(format!(
            "the JWT's `typ` is {}, not `{wanted}`",
            quoted(found.unwrap_or_default())
        )))
    }

    fn types(&self) -> (&'static str, &'static str) {
        match json::has_type(self.document(), "VerifiablePresentation") {
            true => ("EnvelopedVerifiablePresentation", "vp+jwt"),
            false => ("EnvelopedVerifiableCredential", "vc+jwt"),
        }
    }
}

/// The context gives the envelope's own terms their meaning. It is outside the signature, so it
/// may only name contexts, and say nothing itself.
fn check_context(envelope: &Value) -> Result<(), Error> {
    let contexts = json::one_or_many(envelope.get("@context"));
    if contexts.iter().any(|it| it == CREDENTIALS_V2)
        && contexts.iter().all(|it| it.as_str().is_some_and(crate::model::is_url))
    {
        return Ok(());
    }
    Err(Error::malformed(format!(
        "an envelope's `@context` must be {CREDENTIALS_V2}, alone or among other URLs"
    )))
}

/// A time claim. Its fraction counts, and milliseconds by mistake are a time far ahead.
pub(crate) fn time_claim(claims: &Value, name: &str) -> Result<Option<Timestamp>, Error> {
    let read = |claim: &Value| {
        claim.as_f64().map(|seconds| Timestamp::from_millis((seconds * 1000.0) as i64))
    };
    claims
        .get(name)
        .map(|claim| {
            read(claim)
                .ok_or_else(|| Error::malformed(format!("the JWT's `{name}` must be a number")))
        })
        .transpose()
}

/// VC 1.1 moves some members out into the JWT's own claims. This puts them back.
fn older_document(claims: &Value, inner: &Value, is_credential: bool) -> Result<Value, Error> {
    let mut document = inner
        .as_object()
        .ok_or_else(|| Error::malformed("the JWT's `vc` or `vp` is not an object"))?
        .clone();
    let fill = |object: &mut Map<String, Value>, name: &str, value: Option<Value>| {
        value.into_iter().for_each(|value| _ = object.entry(name).or_insert(value));
    };
    let party = if is_credential { "issuer" } else { "holder" };
    fill(&mut document, party, claims.get("iss").cloned());
    fill(
        &mut document,
        "id",
        claims.get("jti").filter(|id| id.as_str().is_some_and(crate::model::is_url)).cloned(),
    );
    for (name, claim) in [(party, "iss"), ("credentialSubject", "sub")] {
        if let Some(Value::Object(object)) = document.get_mut(name) {
            fill(object, "id", claims.get(claim).cloned());
        }
    }
    if is_credential {
        let from = time_claim(claims, "nbf")?.or(time_claim(claims, "iat").unwrap_or_default());
        fill(&mut document, "issuanceDate", from.map(|it| json!(it)));
    }
    Ok(document.into())
}
