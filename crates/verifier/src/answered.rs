//! A presentation that another kind of wallet made. That wallet signs only a nonce and whom it
//! answers, so the nonce is the digest of the request, and binds it all the same.

use procura_policy::{Audience, Chain, Code, Denial, Request};
use procura_vc::sd_jwt::SdJwt;
use procura_vc::{Digest, Error, Pinned, Purpose, Resolve, Secured, Timestamp, json};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::holder::{Challenge, check_age};

pub(crate) const TYPE: &str = "AnsweredPresentation";

/// What a wallet was asked to sign.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Asked {
    /// What its holder is to do.
    pub request: Request,
    /// The service that they do it at.
    pub audience: Audience,
    /// The name under which the wallet knows the asker.
    pub client_id: String,
    /// Random text, new for each asking.
    pub salt: String,
}

impl Asked {
    /// A new asking.
    pub fn new(request: Request, audience: Audience, client_id: String) -> Result<Self, Denial> {
        Ok(Self { request, audience, client_id, salt: procura_vc::random::token()? })
    }

    /// The nonce that the wallet must sign.
    pub fn nonce(&self) -> Result<String, Denial> {
        Ok(Digest::of_json(&json!(self))?.to_string())
    }
}

/// An answer whose signature is the holder's, for exactly what was asked.
#[derive(Debug, Clone)]
pub(crate) struct Answered {
    pub audience: Audience,
    nonce: String,
    created: Timestamp,
}

impl Answered {
    /// `document` has `asked`, and as its `answer` an SD-JWT or a W3C presentation.
    pub(crate) fn verify(
        document: &Value,
        chain: &Chain,
        dids: &dyn Resolve,
    ) -> Result<Self, Denial> {
        let (asked, holder): (Asked, _) = (Denial::read_member(document, "asked")?, chain.holder());
        let wrong = |why: &str| Denial::new(Code::BadProof, why);
        let (nonce, audiences, created) = match document.get("answer").unwrap_or(&Value::Null) {
            Value::String(text) => {
                let (token, keys): (SdJwt, _) = (text.parse()?, dids.resolve(holder)?);
                let (key, seconds) = (
                    token.holder_key()?,
                    token.binding().and_then(|it| it.payload().get("iat")?.as_f64()),
                );
                if !keys.keys().any(|(id, _)| {
                    keys.key(id, Purpose::Authentication).ok() == key.as_ref() && key.is_some()
                }) {
                    return Err(wrong("the SD-JWT is bound to a key that is not its holder's"));
                }
                // Its age is judged later, as any presentation's is.
                let created = seconds.map(|it| Timestamp::from_millis((it * 1000.0) as i64));
                let claims =
                    token.check_binding(created.unwrap_or(chain.leaf().valid_from), None)?;
                let text = |name| Ok::<_, Error>(json::string(claims, name)?.to_owned());
                (Some(text("nonce")?), vec![text("aud")?], created)
            }
            presented => {
                let signed = Secured::new(presented.clone())?.verify_all(
                    Some(holder.as_str()),
                    Some(Purpose::Authentication),
                    dids,
                    Pinned::bundled(),
                )?;
                let first = signed
                    .into_iter()
                    .next()
                    .filter(|it| it.signer == *holder)
                    .ok_or_else(|| wrong("the holder has not signed the answer"))?;
                (first.challenge, first.domains, first.created)
            }
        };
        if audiences != [asked.client_id.as_str()] {
            return Err(Denial::new(Code::WrongAudience, "the wallet answered someone else"));
        }
        let nonce = nonce.filter(|it| asked.nonce().as_ref() == Ok(it));
        Ok(Self {
            nonce: nonce.ok_or_else(|| {
                Denial::new(Code::RequestMismatch, "the wallet answered another request")
            })?,
            created: created.ok_or_else(|| {
                Denial::malformed("the wallet's proof does not say when it was made")
            })?,
            audience: asked.audience,
        })
    }

    /// One request is answered once, whoever answers it.
    pub(crate) fn check(&self, audience: &Audience, now: Timestamp) -> Result<Challenge, Denial> {
        if self.audience != *audience {
            return Err(Denial::new(
                Code::WrongAudience,
                "the answer was made for another service",
            ));
        }
        Ok(Challenge {
            id: Digest::of(format!("answer {}", self.nonce)),
            lapses: check_age(self.created, true, now)?,
        })
    }
}
