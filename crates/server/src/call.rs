//! One request, read within the limits and run where it may block.

use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Query, Request};
use axum::http::HeaderMap;
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, CONTENT_LENGTH};
use axum::http::request::Parts;
use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::StreamExt;
use procura_authority::{Authority, Error, Service};
use procura_policy::{Code, Denial};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::problem::Problem;
use crate::room::{SMALL_BODY, wait_for_memory};

const BODY_PATIENCE: std::time::Duration = std::time::Duration::from_secs(10);

pub(crate) struct Call {
    pub authority: Arc<Authority>,
    pub head: Parts,
    pub body: Bytes,
}

impl FromRequest<Arc<Authority>> for Call {
    type Rejection = Problem;

    async fn from_request(request: Request, authority: &Arc<Authority>) -> Result<Self, Problem> {
        let ((head, body), most) = (request.into_parts(), authority.config().limits.body_bytes);
        let too_large = || {
            let denial = Denial::new(
                Code::LimitExceeded,
                format!("the body is cut short, or over the limit `body_bytes` ({most})"),
            );
            Problem::from(denial)
                .with_status(StatusCode::PAYLOAD_TOO_LARGE)
                .with(json!({ "decision": "deny" }))
        };
        let announced =
            head.headers.get(CONTENT_LENGTH).and_then(|it| it.to_str().ok()?.parse::<usize>().ok());
        // A body that is only somewhat too large is read, or its sender would miss the answer.
        if announced > Some(most.saturating_mul(8)) {
            return Err(too_large());
        }
        let reading = tokio::time::timeout(BODY_PATIENCE, read(body, most)).await;
        let body = reading
            .map_err(|_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"))?
            .ok_or_else(too_large)?;
        Ok(Self { authority: Arc::clone(authority), head, body })
    }
}

/// The body, or `None` if it is over `most` bytes. What is over is counted and not kept.
async fn read(body: Body, most: usize) -> Option<Bytes> {
    let (mut chunks, mut kept, mut length) = (body.into_data_stream(), Vec::new(), 0);
    while let Some(chunk) = chunks.next().await.filter(|_| length <= most.saturating_mul(8)) {
        let chunk = chunk.ok()?;
        length += chunk.len();
        if length <= most {
            kept.extend_from_slice(&chunk);
        }
    }
    (length <= most).then(|| kept.into())
}

/// The user name and password of Basic authentication. OAuth clients percent-encode both.
pub(crate) fn basic_credentials(headers: &HeaderMap) -> Option<(String, String)> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let pair =
        scheme.eq_ignore_ascii_case("basic").then(|| BASE64_STANDARD.decode(encoded.trim()))?;
    let pair = String::from_utf8(pair.ok()?).ok()?;
    let decoded =
        |text| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    pair.split_once(':').map(|(name, password)| (decoded(name), decoded(password)))
}

impl Call {
    /// Runs `work` on a thread that may block.
    pub(crate) async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce(&Self) -> Result<T, Problem> + Send + 'static,
    ) -> Result<T, Problem> {
        wait_for_memory(&self.head, self.body.len()).await;
        // The request's place goes with `self`, so it is held until the work ends, even if the
        // client has gone.
        tokio::task::spawn_blocking(move || work(&self)).await.map_err(Problem::cut_short)?
    }

    /// The body and any bearer token, if the call may share a batch. A large body is decided alone,
    /// where it waits for memory.
    pub(crate) fn for_queue(&self) -> Option<(&[u8], Option<&str>)> {
        Some((&*self.body, self.token().ok()?)).filter(|_| self.body.len() <= SMALL_BODY)
    }

    pub(crate) fn json(&self) -> Result<Value, Denial> {
        self.authority.config().limits.parse(procura_vc::text::decode(&self.body)?.as_bytes())
    }

    pub(crate) fn form_field(&self, name: &str) -> Option<String> {
        url::form_urlencoded::parse(&self.body)
            .find(|(key, _)| key == name)
            .map(|(_, value)| value.into())
    }

    pub(crate) fn query<T: DeserializeOwned>(&self) -> Result<T, Denial> {
        Query::try_from_uri(&self.head.uri)
            .map(|Query(query)| query)
            .map_err(|fault| Denial::malformed(fault.body_text()))
    }

    /// What follows `prefix` in the path, percent-decoded once.
    pub(crate) fn path_after(&self, prefix: &str) -> Result<String, Denial> {
        let rest = self.head.uri.path().strip_prefix(prefix).unwrap_or_default();
        let lower = rest.to_ascii_lowercase();
        let decoded = percent_encoding::percent_decode_str(rest).decode_utf8().ok();
        let plain = decoded.filter(|_| !lower.contains("%2f") && !lower.contains("%2e"));
        plain.map(String::from).ok_or_else(|| {
            Denial::malformed("the path is not UTF-8, or has a percent-encoded dot or slash")
        })
    }

    /// The bearer token. A malformed one never passes as none.
    pub(crate) fn token(&self) -> Result<Option<&str>, Error> {
        let Some(header) = self.head.headers.get(AUTHORIZATION) else { return Ok(None) };
        let parts = header.to_str().ok().and_then(|header| header.split_once(' '));
        let token = parts.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let (_, token) =
            token.ok_or(Error::Unauthenticated("send `Authorization: Bearer TOKEN`"))?;
        Ok(Some(token.trim()))
    }

    /// The service whose token came with the request. A wrong token never passes as none.
    pub(crate) fn service(&self) -> Result<Option<Service>, Error> {
        self.token()?.map(|token| self.authority.authenticate(token)).transpose()
    }

    pub(crate) fn required_service(&self) -> Result<Service, Error> {
        self.service()?.ok_or(Error::Unauthenticated(
            "this takes a service's bearer token; `procura service add` makes one",
        ))
    }
}
