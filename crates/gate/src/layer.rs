//! A tower layer that has each HTTP request decided before it is served.

use std::collections::BTreeSet;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::body::Body;
use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{self, StatusCode};
use axum::response::{IntoResponse, Response};
use procura_policy::{Action, Code, Denial, Limits, Request, Template, Verdict};
use procura_verifier::header;
use serde_json::{Value, json};
use tower::{Layer, Service};

use crate::Gatekeeper;
use crate::keeper::claimed;

/// A tower layer that lets a request through only if the authority allows it. The handler gets an
/// [`Identity`](crate::Identity) as an extension.
#[derive(Debug, Clone)]
pub struct Protect {
    keeper: Gatekeeper,
    action: Action,
    resource: Template,
    arguments: BTreeSet<String>,
    body: bool,
}

/// The service that [`Protect`] makes.
#[derive(Debug, Clone)]
pub struct Protected<S> {
    rule: Arc<Protect>,
    inner: S,
}

impl Gatekeeper {
    /// A layer for a route that does `action` on `resource`, whose holes are the route's own.
    pub fn protect(&self, action: &str, resource: &str) -> Result<Protect, Denial> {
        Ok(Protect {
            keeper: self.clone(),
            action: action.parse()?,
            resource: resource.parse()?,
            arguments: BTreeSet::new(),
            body: false,
        })
    }
}

impl Protect {
    /// Makes these query parameters the request's arguments, which grants can limit.
    #[must_use]
    pub fn with_arguments(self, names: &[&str]) -> Self {
        Self { arguments: names.iter().map(|name| (*name).into()).collect(), ..self }
    }

    /// Demands that the body was signed. A body that was signed is always checked.
    #[must_use]
    pub fn with_signed_body(self) -> Self {
        Self { body: true, ..self }
    }

    async fn admit(
        &self,
        request: http::Request<Body>,
        presented: &[u8],
    ) -> Result<http::Request<Body>, Denial> {
        let ((mut head, mut body), limits) = (request.into_parts(), Limits::default());
        let presentation = header::decode(presented, &limits)?;
        procura_policy::path_segments(head.uri.path())?;
        let holes =
            RawPathParams::from_request_parts(&mut head, &()).await.map_err(Denial::malformed)?;
        let mut seen = Request::new(
            self.action.clone(),
            self.resource.fill(|name| holes.iter().find(|it| it.0 == name).map(|it| it.1))?,
        );
        seen.arguments =
            procura_policy::query_arguments(head.uri.query().unwrap_or_default(), &self.arguments)?;
        if self.body || claimed(&presentation).is_some_and(|it| it.body_digest.is_some()) {
            let bytes = axum::body::to_bytes(body, limits.body_bytes).await;
            let bytes = bytes.map_err(|_| {
                Denial::new(Code::LimitExceeded, "a signed body is over the limit `body_bytes`")
            })?;
            (seen, body) = (seen.with_body(&bytes), bytes.into());
        }
        head.extensions.insert(self.keeper.check(&presentation, seen).await?);
        Ok(http::Request::from_parts(head, body))
    }
}

impl<S> Layer<S> for Protect {
    type Service = Protected<S>;

    fn layer(&self, inner: S) -> Protected<S> {
        Protected { rule: Arc::new(self.clone()), inner }
    }
}

impl<S> Service<http::Request<Body>> for Protected<S>
where
    S: Service<http::Request<Body>, Response = Response, Future: Send> + Clone + Send + 'static,
{
    type Response = Response;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: http::Request<Body>) -> Self::Future {
        // The instance that was polled ready is the one to call.
        let (rule, spare) = (Arc::clone(&self.rule), self.inner.clone());
        let mut inner = std::mem::replace(&mut self.inner, spare);
        Box::pin(async move {
            let once = request.headers().get_all(header::NAME).iter().count() == 1;
            let Some(presented) = request.headers_mut().remove(header::NAME).filter(|_| once)
            else {
                let denial = Denial::malformed(format!("send one {} header", header::NAME))
                    .advising("`procura header` prints it.");
                let refusal = problem(StatusCode::UNAUTHORIZED, &denial);
                return Ok(([(WWW_AUTHENTICATE, "Procura")], refusal).into_response());
            };
            match rule.admit(request, presented.as_bytes()).await {
                Ok(request) => inner.call(request).await,
                Err(denial) => Ok(problem(status_of(&denial), &denial)),
            }
        })
    }
}

fn status_of(denial: &Denial) -> StatusCode {
    match denial.code().verdict() {
        Verdict::BadInput => StatusCode::BAD_REQUEST,
        Verdict::CouldNotTell => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::FORBIDDEN,
    }
}

/// An RFC 9457 document, worded as the authority's own.
fn problem(status: StatusCode, denial: &Denial) -> Response {
    let (mut body, code) = (json!(denial), denial.code().as_str());
    if let Value::Object(members) = &mut body {
        members.insert("type".into(), format!("https://w3id.org/procura/problems#{code}").into());
        members.insert("title".into(), code.replace('_', " ").into());
        members.insert("status".into(), status.as_u16().into());
    }
    let kind = [(CONTENT_TYPE, "application/problem+json")];
    (status, kind, [("Procura-Code", code)], body.to_string()).into_response()
}
