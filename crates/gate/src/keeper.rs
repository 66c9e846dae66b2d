//! A relying service's client of its authority.

use std::time::Duration;

use procura_policy::{Answer, Audience, Code, Denial, Request};
use procura_vc::Did;
use procura_vc::text::printable;
use procura_verifier::Holding;
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue};
use serde::Deserialize;
use serde_json::{Value, json};

/// Who was allowed a request.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The holder of the role.
    pub principal: Did,
    /// Who signed the request: the principal, or the last agent.
    pub actor: Did,
    /// The role.
    pub role: String,
    /// The `id` of the decision's record.
    pub record: String,
}

/// A denial, and the `id` under which its request waits for a yes, if it does.
pub(crate) struct Stop {
    pub denial: Denial,
    pub confirmation: Option<String>,
}

impl From<Denial> for Stop {
    fn from(denial: Denial) -> Self {
        Self { denial, confirmation: None }
    }
}

/// A relying service's client of its authority. Whatever goes wrong on the way is a denial.
#[derive(Debug, Clone)]
pub struct Gatekeeper {
    http: reqwest::Client,
    authority: Audience,
    authorization: HeaderValue,
}

/// A client that follows no redirect, and loads root certificates only if it will need them.
pub(crate) fn http_client(url: &str) -> Result<reqwest::Client, Denial> {
    let builder = reqwest::Client::builder()
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(Duration::from_secs(10));
    let builder =
        if url.starts_with("http:") { builder.no_proxy().tls_certs_only([]) } else { builder };
    builder.build().map_err(Denial::malformed)
}

impl Gatekeeper {
    /// `token` is what `procura service add` printed.
    pub fn new(authority: &Audience, token: &str) -> Result<Self, Denial> {
        if token.trim().is_empty() {
            return Err(Denial::malformed("the service's token is empty")
                .advising("Give the one that `procura service add` printed."));
        }
        let mut authorization = HeaderValue::from_str(&format!("Bearer {}", token.trim()))
            .map_err(|_| Denial::malformed("the service's token is not one line of text"))?;
        authorization.set_sensitive(true);
        Ok(Self {
            http: http_client(authority.as_str())?,
            authority: authority.clone(),
            authorization,
        })
    }

    /// Asks whether the request that the service saw may go ahead. An allow counts as the act.
    ///
    /// The purpose is the signer's own statement, so it is taken from the presentation.
    pub async fn check(&self, presentation: &Value, seen: Request) -> Result<Identity, Denial> {
        self.decide(presentation, seen, None).await.map_err(|stop| stop.denial)
    }

    /// Like [`check`](Self::check). With the record that it `continues`, it spends nothing.
    pub(crate) async fn decide(
        &self,
        presentation: &Value,
        mut seen: Request,
        continues: Option<&str>,
    ) -> Result<Identity, Stop> {
        seen.purpose = claimed(presentation).and_then(|it| it.purpose);
        let mut question = json!({ "presentation": presentation, "request": seen });
        // An authority of an earlier release refuses a member that it does not know.
        if let Some((members, record)) = question.as_object_mut().zip(continues) {
            members.insert("continues".into(), record.into());
        }
        let reply = self.post("policy/evaluate", &question).await?;
        let answer = Answer::deserialize(reply).ok().filter(Answer::is_allowed);
        let identity = answer.and_then(|it| {
            Some(Identity {
                principal: it.principal?,
                actor: it.actor?,
                role: it.role?,
                record: it.record?,
            })
        });
        identity.ok_or_else(|| unavailable("its answer could not be read").into())
    }

    /// What the presenter's chain holds.
    pub async fn holdings(&self, presentation: &Value) -> Result<Vec<Holding>, Denial> {
        let question = json!({ "presentation": presentation });
        let reply = self.post("policy/holdings", &question).await.map_err(|stop| stop.denial)?;
        Denial::read_member(&reply, "holdings")
    }

    pub(crate) async fn post(&self, path: &str, body: &Value) -> Result<Value, Stop> {
        let request =
            self.http.post(format!("{}/{path}", self.authority)).timeout(Duration::from_secs(30));
        let request = request
            .header(AUTHORIZATION, self.authorization.clone())
            .header(CONTENT_TYPE, "application/json");
        let response = request
            .body(body.to_string())
            .send()
            .await
            .map_err(|_| {
                // For the operator. The caller is not told where the authority is.
                tracing::warn!(authority = %self.authority, "no answer; is it running `procura serve`?");
                unavailable("it cannot be reached")
            })?;
        let status = response.status();
        let reply = response
            .bytes()
            .await
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
        let reply =
            reply.ok_or_else(|| unavailable(&format!("it answered {status} without JSON")))?;
        if status == reqwest::StatusCode::OK {
            return Ok(reply);
        }
        let denial = Denial::deserialize(&reply).unwrap_or_else(|_| {
            unavailable(reply.get("detail").and_then(Value::as_str).unwrap_or(status.as_str()))
        });
        Err(Stop { denial, confirmation: Denial::read_member(&reply, "confirmation").ok() })
    }
}

/// The request that a presentation claims. Nothing in it is believed until the authority agrees.
pub(crate) fn claimed(presentation: &Value) -> Option<Request> {
    Denial::read_member(procura_vc::Secured::new(presentation.clone()).ok()?.document(), "request")
        .ok()
}

fn unavailable(why: &str) -> Denial {
    Denial::new(
        Code::StateUnavailable,
        format!("the authority gave no decision: {}", printable(why)),
    )
    .advising("Try again later, or tell the service's operator.")
}
