//! The gate as a reverse proxy before a streamable HTTP server.

use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::extract::{DefaultBodyLimit, State};
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, HOST};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use procura_policy::Denial;
use serde_json::{Value, json};

use super::events::{Events, is_stream};
use super::message::{LARGEST_MESSAGE, Message, answer_in, refusal};
use super::oauth::{self, OAuth, Turned};
use super::watch::{End, Watch};
use super::{Gate, headers, offers};

/// Headers about one hop, or about bytes that the gate rewrites.
const NOT_FORWARDED: [&str; 11] = [
    "connection",
    "keep-alive",
    "transfer-encoding",
    "te",
    "upgrade",
    "content-length",
    "content-encoding",
    "accept-encoding",
    "proxy-authorization",
    "x-http-method-override",
    "x-method-override",
];

/// A gate before the MCP endpoint of an HTTP server.
#[derive(Debug)]
pub struct Proxy {
    gate: Gate,
    http: reqwest::Client,
    upstream: String,
    authorization: Option<HeaderValue>,
    oauth: Option<Arc<oauth::Server>>,
}

/// Routes that put `gate` before the MCP endpoint at `upstream`. Every path leads to that one
/// endpoint, so nothing else on its server can be reached.
pub fn proxy(gate: Gate, upstream: &str) -> Result<Router, Denial> {
    Proxy::new(gate, upstream).map(Proxy::into_router)
}

impl Proxy {
    /// As for [`proxy`].
    pub fn new(gate: Gate, upstream: &str) -> Result<Self, Denial> {
        let http = crate::keeper::http_client(upstream)?;
        Ok(Self { gate, http, upstream: upstream.into(), authorization: None, oauth: None })
    }

    /// Sends the server this bearer token, in place of any that a client sent.
    pub fn with_token(self, token: &str) -> Result<Self, Denial> {
        Ok(Self { authorization: Some(headers::bearer(token)?), ..self })
    }

    /// Also lets in clients that have no signer, once a person has connected them by OAuth.
    pub fn with_oauth(self, oauth: OAuth) -> Result<Self, Denial> {
        Ok(Self { oauth: Some(Arc::new(oauth::Server::new(oauth, self.gate.clone())?)), ..self })
    }

    /// Its routes.
    pub fn into_router(self) -> Router {
        let own = self.oauth.clone().map(oauth::routes).unwrap_or_default();
        let relayed = Router::new().fallback(handle).layer(DefaultBodyLimit::max(LARGEST_MESSAGE));
        own.merge(relayed.with_state(Arc::new(self)))
    }

    /// What goes on to the server, or else the response.
    async fn admit(
        &self,
        method: &Method,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Result<(Option<Message>, Watch), Response> {
        let client = match self.oauth.as_ref().filter(|_| !headers.contains_key(headers::SIGNER)) {
            Some(oauth) => Some((
                oauth,
                oauth.authenticate(method, headers).map_err(|it| oauth.challenge(it))?,
            )),
            None => None,
        };
        match *method {
            Method::POST => {}
            Method::GET | Method::DELETE => return Ok((None, Watch::default())),
            _ => return Err(StatusCode::METHOD_NOT_ALLOWED.into_response()),
        }
        let message = Message::read(body).and_then(|it| headers::check(headers, &it).map(|()| it));
        let message =
            message.map_err(|it| error(StatusCode::BAD_REQUEST, -32600, &it.to_string()))?;
        let refused = |denial: &Denial| match refusal(&message.value, denial) {
            Some(answer) => Json(answer).into_response(),
            None => error(StatusCode::FORBIDDEN, -32600, "the notification is not allowed"),
        };
        let (onward, watch) = match client {
            None => self.gate.pass(&message).await.map_err(|stop| refused(&stop.denial))?,
            Some((oauth, client)) => {
                oauth.pass(&client, &message).await.map_err(|turned| match turned {
                    Turned::Denied(denial) => refused(&denial),
                    Turned::Asking(answer) => Json(answer).into_response(),
                    Turned::Out(fault) => oauth.challenge(fault),
                })?
            }
        };
        Ok((Some(onward), watch))
    }

    fn headers_to_send(&self, method: &Method, mut headers: HeaderMap) -> HeaderMap {
        NOT_FORWARDED.iter().for_each(|name| _ = headers.remove(*name));
        // A server that also stands behind `/auth` would believe these.
        let claims = headers.keys().filter(|name| name.as_str().starts_with("procura"));
        claims.cloned().collect::<Vec<_>>().iter().for_each(|name| _ = headers.remove(name));
        // A nearby server checks the client's `Host` against DNS rebinding. One that is reached by
        // https is chosen by its own name.
        if !self.upstream.starts_with("http:") {
            headers.remove(HOST);
        }
        if self.oauth.is_some() {
            ["authorization", "dpop"].iter().for_each(|name| _ = headers.remove(*name));
        }
        if let Some(authorization) = &self.authorization {
            headers.insert(AUTHORIZATION, authorization.clone());
        }
        if method == Method::POST {
            // Another charset would have the server read other text than was checked.
            headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        }
        headers
    }
}

/// If the client closes its connection, this future or the stream that it returns is dropped. That
/// closes the server's stream too, which cancels the call.
async fn handle(
    State(proxy): State<Arc<Proxy>>,
    method: Method,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let (message, watch) = match proxy.admit(&method, &headers, &body).await {
        Ok(admitted) => admitted,
        Err(response) => return response,
    };
    // A message that states its own revision is in no session, whatever its headers say.
    let has_session = headers.contains_key(headers::SESSION)
        && message.as_ref().is_none_or(|it| it.revision().is_none());
    let id = message.as_ref().and_then(Message::id).cloned();
    let mut call = Call { gate: proxy.gate.clone(), id, has_session, watch };
    let request = proxy
        .http
        .request(method.clone(), &proxy.upstream)
        .headers(proxy.headers_to_send(&method, headers));
    match request.body(message.map(|it| it.text).unwrap_or_default()).send().await {
        Ok(response) => call.pass_back(response).await,
        Err(_) => call.fail(),
    }
}

/// A request that has gone to the server.
struct Call {
    gate: Gate,
    id: Option<Value>,
    has_session: bool,
    watch: Watch,
}

impl Call {
    fn fail(&mut self) -> Response {
        self.watch.end(End::Failed);
        error(StatusCode::BAD_GATEWAY, -32603, "the MCP server cannot be reached")
    }

    /// Returns the message as the client may see it, if that differs.
    fn note(&mut self, text: &[u8]) -> Option<String> {
        let answer = answer_in(text)?;
        if self.id.is_some() && answer.get("id") == self.id.as_ref() {
            // In a session, another request with the same `id` can be given this one's answer.
            let is_sure = !(self.has_session && super::sequels::needs_input(&answer));
            self.watch.end(if is_sure {
                End::Answered(&answer)
            } else {
                End::PerhapsAnswered(&answer)
            });
        }
        offers::trimmed(self.gate.mapping(), (&answer, text), &self.watch.shown)
    }

    async fn pass_back(mut self, response: reqwest::Response) -> Response {
        let (status, mut headers) = (response.status(), response.headers().clone());
        NOT_FORWARDED.iter().for_each(|name| _ = headers.remove(*name));
        if !is_stream(&response) {
            let Ok(body) = response.bytes().await else { return self.fail() };
            if self.has_session && headers::is_session_lost(status.as_u16(), &body) {
                self.watch.end(End::Unread);
            }
            let body = self.note(&body).map_or(Body::from(body), Body::from);
            self.watch.end(End::Failed);
            return (status, headers, body).into_response();
        }
        let events = futures_util::stream::try_unfold(
            (Events::new(response), self),
            |(mut events, mut call)| async move {
                match events.next().await {
                    Ok(Some(mut event)) => {
                        event.data =
                            event.data.map(|data| call.note(data.as_bytes()).unwrap_or(data));
                        Ok(Some((event.into_text(), (events, call))))
                    }
                    ended => {
                        call.watch.end(End::Failed);
                        ended.map(|_| None)
                    }
                }
            },
        );
        (status, headers, Body::from_stream(events)).into_response()
    }
}

fn error(status: StatusCode, code: i32, message: &str) -> Response {
    let error = json!({ "code": code, "message": message });
    (status, Json(json!({ "jsonrpc": "2.0", "id": null, "error": error }))).into_response()
}
