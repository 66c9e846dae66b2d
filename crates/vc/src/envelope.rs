//! Credentials and presentations that are secured by a JWT, an SD-JWT or COSE around them.

mod copy;
mod disclosed;
mod token;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Map, Value, json};
pub(crate) use token::Token;

use crate::cose::Cose;
use crate::text::{self, quoted};
use crate::{CREDENTIALS_V2, Error, Jws, Timestamp, json};

#[derive(Debug, Clone)]
pub(crate) struct Envelope {
    pub token: Token,
    /// For the VC 1.1 encoding, the document that its `vc` or `vp` claim stands for. For an IETF
    /// SD-JWT VC, its issuer and subject.
    older: Option<Value>,
    /// How it strays from the specifications. Only an ordinary document may.
    liberties: Vec<String>,
}

impl Envelope {
    /// Reads a JWT or an SD-JWT.
    pub(crate) fn of_text(text: &str) -> Result<Self, Error> {
        if text.contains('~') { Self::of_sd_jwt(text) } else { Self::of_jwt(text.parse()?) }
    }

    /// The `vct`, if this is an IETF SD-JWT VC.
    pub(crate) fn ietf_type(&self) -> Option<&str> {
        if let Token::Sd(token) = &self.token { disclosed::ietf_type(token) } else { None }
    }

    pub(crate) fn of_jwt(jws: Jws) -> Result<Self, Error> {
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
        Ok(Self { token: Token::Jwt(jws), older, liberties: Vec::new() })
    }

    pub(crate) fn of_cose(cose: Cose) -> Self {
        Self { token: Token::Cose(cose.into()), older: None, liberties: Vec::new() }
    }

    /// Opens an `EnvelopedVerifiableCredential` or `…Presentation`, or a `JwtProof2020`. `None` for
    /// any other JSON.
    pub(crate) fn open(json: &Value) -> Option<Result<Self, Error>> {
        let types = ["EnvelopedVerifiableCredential", "EnvelopedVerifiablePresentation"];
        let Some(stated) = types.into_iter().find(|it| json::has_type(json, it)) else {
            return copy::open(json);
        };
        let open = || {
            check_context(json)?;
            let envelope = Self::in_url(json::string(json, "id")?)?;
            // Anything else on the envelope would be outside the signature.
            let bare = json.as_object().is_some_and(|it| {
                it.keys().all(|key| ["@context", "id", "type"].contains(&key.as_str()))
            });
            if !bare || envelope.types().0 != stated {
                return Err(Error::malformed(
                    "the envelope has members of its own, or is of the wrong type",
                ));
            }
            Ok(envelope)
        };
        Some(open())
    }

    fn in_url(url: &str) -> Result<Self, Error> {
        let not_data = || Error::malformed("an envelope's `id` must be a `data:` URL");
        let url = url.strip_prefix("data:").ok_or_else(not_data)?;
        let (media, content) = url.split_once(',').or(url.split_once(';')).ok_or_else(not_data)?;
        let mut envelope = match media.split(';').next().unwrap_or_default() {
            kind if kind.ends_with("cose") => {
                let bytes = text::base64(content)
                    .ok_or_else(|| Error::malformed("the envelope's COSE is not base64"))?;
                Self::of_cose(Cose::read(bytes)?)
            }
            kind if kind.ends_with("sd-jwt") => Self::of_sd_jwt(content)?,
            kind if kind.ends_with("jwt") => Self::of_jwt(content.parse()?)?,
            _ => {
                return Err(Error::unsupported(format!(
                    "the envelope holds {}, which is not supported; ask the issuer for a vc+jwt",
                    quoted(media)
                )));
            }
        };
        if !url.contains(',') {
            envelope.liberties.push("its envelope has a draft's `;` in place of `,`".into());
        }
        Ok(envelope)
    }

    pub(crate) fn document(&self) -> &Value {
        self.older.as_ref().unwrap_or(self.token.claims())
    }

    pub(crate) fn to_json(&self) -> Value {
        let (kind, media) = self.types();
        let id = match &self.token {
            Token::Jwt(jws) if self.older.is_some() => format!("jwt,{}", jws.as_str()),
            Token::Jwt(jws) => format!("{media}+jwt,{}", jws.as_str()),
            Token::Sd(token) if self.ietf_type().is_some() => format!("dc+sd-jwt,{token}"),
            Token::Sd(token) => format!("{media}+sd-jwt,{token}"),
            Token::Cose(cose) => {
                format!("{media}+cose;base64,{}", BASE64_STANDARD.encode(&cose.bytes))
            }
        };
        json!({ "@context": CREDENTIALS_V2, "type": kind, "id": format!("data:application/{id}") })
    }

    /// Keeps a credential from passing as a presentation, and any other token as either. Returns
    /// the liberties that it takes, of which only an ordinary document may have any.
    pub(crate) fn check_kind(&self, is_ordinary: bool) -> Result<Vec<String>, Error> {
        let (media, name, found) = (self.types().1, self.token.name(), self.token.kind());
        let is_sd = matches!(self.token, Token::Sd(_));
        if is_sd && !is_ordinary {
            return Err(Error::bad_proof(
                "an SD-JWT can hide a limit; this document needs a JCS suite or a JWT",
            ));
        }
        let wanted = format!("{media}+{}", name.to_lowercase());
        let wrong = |header: &str, found: Option<&str>, wanted: &str| match found {
            Some(found) => format!("the {name}'s {header} is {}, not `{wanted}`", quoted(found)),
            None => format!("the {name} has no {header}, which should be `{wanted}`"),
        };
        // Drafts had such names as `vc+ld+json+jwt`, which keep the two kinds apart just as well.
        let is_drafts = |kind: &str| {
            let kind = kind.to_lowercase();
            let mut parts = kind.split(['+', '-']);
            parts.next() == Some(media)
                && parts.all(|it| ["ld", "json"].contains(&it) || it.eq_ignore_ascii_case(name))
        };
        let is_untyped =
            found.is_none_or(|it| it.eq_ignore_ascii_case(if is_sd { "JWT" } else { name }));
        let says_what_it_is = ["VerifiableCredential", "VerifiablePresentation"]
            .iter()
            .any(|it| json::has_type(self.document(), it));
        let mut liberties = self.liberties.clone();
        match found {
            Some(found) if found == wanted => {}
            _ if self.ietf_type().is_some() => {}
            _ if is_ordinary && is_untyped && self.older.is_some() => {}
            // Lists under this one name, which `ssi` writes, have always served chains too.
            Some(found) if is_ordinary && found == format!("{media}-ld+jwt") => {}
            _ if is_untyped && says_what_it_is || found.is_some_and(is_drafts) => {
                liberties.push(wrong("`typ`", found, &wanted))
            }
            _ => return Err(Error::bad_proof(wrong("`typ`", found, &wanted))),
        }
        match &self.token {
            Token::Cose(_) if !is_ordinary => Err(Error::unsupported(
                "a document that carries authority takes a JCS suite or a JWT, and not COSE",
            )),
            Token::Cose(cose) if !cose.content().is_none_or(is_drafts) => {
                Err(Error::bad_proof(wrong("content type", cose.content(), media)))
            }
            _ if !is_ordinary && !liberties.is_empty() => Err(Error::bad_proof(format!(
                "{}; only an ordinary credential may be written so",
                liberties.join(", and ")
            ))),
            _ => Ok(liberties),
        }
    }

    fn types(&self) -> (&'static str, &'static str) {
        match json::has_type(self.document(), "VerifiablePresentation") {
            true => ("EnvelopedVerifiablePresentation", "vp"),
            false => ("EnvelopedVerifiableCredential", "vc"),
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
