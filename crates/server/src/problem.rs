//! Errors as RFC 9457 problem documents.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use procura_authority::Error;
use procura_policy::{Code, Denial, Verdict};
use serde::Serialize;
use serde_json::{Map, Value, json};

pub(crate) struct Problem {
    status: StatusCode,
    members: Map<String, Value>,
}

impl Problem {
    pub(crate) fn new(status: StatusCode, detail: impl ToString) -> Self {
        let problem = Self { status, members: Map::new() };
        problem.with(json!({ "type": "about:blank", "title": status.canonical_reason(), "detail": detail.to_string() }))
    }

    /// Adds the members of an object.
    pub(crate) fn with(mut self, members: impl Serialize) -> Self {
        if let Value::Object(members) = json!(members) {
            self.members.extend(members);
        }
        self
    }

    /// On the VC-API routes, a context that is not pinned is the caller's to put right.
    pub(crate) fn into_verdict(self) -> Self {
        let unpinned =
            self.members.get("code").is_some_and(|code| code == Code::NotPinned.as_str());
        let unsignable =
            self.members.get("code").is_some_and(|code| code == Code::BadProof.as_str());
        if unpinned || unsignable { self.with_status(StatusCode::BAD_REQUEST) } else { self }
    }

    pub(crate) fn status(&self) -> StatusCode {
        self.status
    }

    pub(crate) fn code(&self) -> Option<&str> {
        self.members.get("code")?.as_str()
    }

    pub(crate) fn cut_short(failure: impl std::fmt::Display) -> Self {
        tracing::error!(%failure, "a request was cut short");
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the request was cut short")
    }

    pub(crate) fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }
}

impl From<Denial> for Problem {
    fn from(denial: Denial) -> Self {
        let status = match denial.code().verdict() {
            Verdict::BadInput => StatusCode::BAD_REQUEST,
            Verdict::CouldNotTell => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::FORBIDDEN,
        };
        let code = denial.code();
        let named = json!({ "type": format!("https://w3id.org/procura/problems#{code}"), "title": code.as_str().replace('_', " ") });
        Self::new(status, "").with(named).with(denial)
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(denial) => denial.into(),
            Error::NeedsMotion(denial, proposal) => {
                Self::from(denial).with(json!({ "proposal": proposal }))
            }
            Error::Rows(refused) => {
                let first = refused.first().map(|(_, denial)| denial.clone());
                let rows =
                    refused.iter().map(|(row, denial)| json!({ "row": row, "denial": denial }));
                Self::from(first.unwrap_or_else(|| Denial::malformed("a row is refused")))
                    .with(json!({ "rows": Vec::from_iter(rows) }))
            }
            Error::OverQuota(denial) => {
                Self::from(denial).with_status(StatusCode::TOO_MANY_REQUESTS)
            }
            Error::Unauthenticated(why) => Self::new(StatusCode::UNAUTHORIZED, why),
            Error::NotFound(why) => Self::new(StatusCode::NOT_FOUND, why),
            // The cause may name a token, files or tables, so it goes to the operator alone.
            failure @ Error::CannotSign(_) => {
                report(&failure);
                Denial::new(Code::StateUnavailable, "the authority cannot sign just now")
                    .advising("Try again. If it goes on, tell its operator, whose log says why.")
                    .into()
            }
            failure => {
                report(&failure);
                Denial::new(Code::StateUnavailable, "the authority cannot use its store").into()
            }
        }
    }
}

/// Once a second at most, or callers could flood the operator's log during an outage.
fn report(failure: &Error) {
    static LAST: Mutex<Option<Instant>> = Mutex::new(None);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    if last.is_none_or(|last| last.elapsed() >= Duration::from_secs(1)) {
        *last = Some(Instant::now());
        drop(last);
        tracing::error!(%failure, "a request could not be served");
    }
}

impl IntoResponse for Problem {
    fn into_response(mut self) -> Response {
        self.members.insert("status".into(), self.status.as_u16().into());
        let challenge =
            (self.status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        let later = [StatusCode::TOO_MANY_REQUESTS, StatusCode::SERVICE_UNAVAILABLE]
            .contains(&self.status)
            .then_some([(RETRY_AFTER, "1")]);
        let code = Code::ALL
            .iter()
            .find(|code| Some(code.as_str()) == self.code())
            .map(|code| axum::Extension(*code));
        let body = Value::from(self.members).to_string();
        (self.status, [(CONTENT_TYPE, "application/problem+json")], challenge, later, code, body)
            .into_response()
    }
}
