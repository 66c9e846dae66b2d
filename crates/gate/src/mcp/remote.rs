//! A client of a streamable HTTP server, for a relay whose own client speaks stdio.

use std::collections::HashMap;
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use reqwest::header::{HeaderMap, HeaderValue};
use reqwest::{Method, Response};
use serde_json::{Value, json};
use tokio::sync::mpsc::Sender;

use super::events::{Events, is_stream};
use super::headers::{self, SESSION, VERSION};
use super::message::{Message, answer_in};

pub(super) struct Remote {
    http: reqwest::Client,
    url: String,
    known: Mutex<Known>,
    /// Held while a lost session is replaced, so that many failed calls open one.
    renewing: tokio::sync::Mutex<()>,
    inbound: Sender<Vec<u8>>,
}

#[derive(Default)]
struct Known {
    /// Those that go with each request: any token, and the session and revision once `initialize`
    /// has settled them.
    headers: HeaderMap,
    /// The client's `initialize`, with which a session can be opened again.
    greeting: Option<Message>,
    /// By tool, the schema of its input.
    schemas: HashMap<String, Value>,
}

/// What came of posting a message.
pub(super) enum Sent {
    /// The answer, not yet passed on. A notification gets none.
    Done(Option<Vec<u8>>),
    /// The server no longer knows this session, and did nothing.
    SessionLost(HeaderValue),
}

impl Remote {
    pub(super) fn new(
        url: String,
        headers: HeaderMap,
        inbound: Sender<Vec<u8>>,
    ) -> io::Result<Self> {
        Ok(Self {
            http: crate::keeper::http_client(&url).map_err(io::Error::other)?,
            url,
            known: Mutex::new(Known { headers, ..Known::default() }),
            renewing: tokio::sync::Mutex::default(),
            inbound,
        })
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the client began with `initialize`.
    pub(super) fn was_greeted(&self) -> bool {
        self.known().greeting.is_some()
    }

    /// Whether this calls a tool whose arguments may belong in headers, and which was never listed.
    pub(super) fn lacks_schema_for(&self, message: &Message) -> bool {
        let is_call = message.method() == Some("tools/call") && message.revision().is_some();
        is_call
            && headers::name_of(message).is_some_and(|it| !self.known().schemas.contains_key(it))
    }

    /// Posts a message. What the server says before its answer goes straight to the client.
    pub(super) async fn send(&self, message: &Message) -> io::Result<Sent> {
        let (headers, session) = {
            let mut known = self.known();
            if message.method() == Some("initialize") {
                known.greeting = Some(message.clone());
                known.headers.remove(SESSION);
            }
            let tool = headers::name_of(message).filter(|_| message.method() == Some("tools/call"));
            let mut headers = known.headers.clone();
            headers.extend(headers::repeating(message, tool.and_then(|it| known.schemas.get(it))));
            (headers, known.headers.get(SESSION).cloned())
        };
        let request =
            self.request(Method::POST, headers).header("content-type", "application/json");
        // The model reads this, and the URL may hold a secret.
        let response = request.body(message.text.clone()).send().await;
        let response = response.map_err(|_| io::Error::other("it cannot be reached"))?;
        let status = response.status();
        if let Some(session) =
            response.headers().get(SESSION).filter(|_| message.method() == Some("initialize"))
        {
            self.known().headers.insert(SESSION, session.clone());
        }
        if is_stream(&response) {
            return self.pass_on(response, message.id()).await.map(Sent::Done);
        }
        let body = response.bytes().await.map_err(io::Error::other)?;
        match session.filter(|_| headers::is_session_lost(status.as_u16(), &body)) {
            Some(session) => Ok(Sent::SessionLost(session)),
            None => match self.sort(&body, message.id()).await {
                None if !status.is_success() => Err(io::Error::other(format!("HTTP {status}"))),
                answer => Ok(Sent::Done(answer)),
            },
        }
    }

    /// Opens a session in place of `lost`, unless that has been done. Returns whether it did.
    pub(super) async fn renew(&self, lost: &HeaderValue) -> io::Result<bool> {
        let _alone = self.renewing.lock().await;
        let greeting = {
            let known = self.known();
            known.greeting.clone().filter(|_| known.headers.get(SESSION) == Some(lost))
        };
        let Some(greeting) = greeting else { return Ok(false) };
        if let Err(fault) = self.send(&greeting).await {
            // So that the next call tries again.
            self.known().headers.insert(SESSION, lost.clone());
            return Err(fault);
        }
        let value = json!({ "jsonrpc": "2.0", "method": "notifications/initialized" });
        self.send(&Message { text: value.to_string(), value }).await.map(|_| true)
    }

    /// Passes on the stream on which a server speaks first. One that has none refuses it.
    pub(super) async fn listen(&self) {
        let headers = self.known().headers.clone();
        if let Some(stream) = self.request(Method::GET, headers).send().await.ok().filter(is_stream)
        {
            drop(self.pass_on(stream, None).await);
        }
    }

    /// Ends the session, if there is one.
    pub(super) async fn close(&self) {
        let headers = self.known().headers.clone();
        if headers.contains_key(SESSION) {
            drop(
                self.request(Method::DELETE, headers).timeout(Duration::from_secs(2)).send().await,
            );
        }
    }

    fn request(&self, method: Method, headers: HeaderMap) -> reqwest::RequestBuilder {
        self.http
            .request(method, &self.url)
            .header("accept", "application/json, text/event-stream")
            .headers(headers)
    }

    async fn pass_on(&self, stream: Response, id: Option<&Value>) -> io::Result<Option<Vec<u8>>> {
        let mut events = Events::new(stream);
        while let Some(event) = events.next().await? {
            if let Some(answer) = self.sort(event.data.unwrap_or_default().as_bytes(), id).await {
                return Ok(Some(answer));
            }
        }
        Ok(None)
    }

    /// Returns the answer to `id`, and passes any other message on.
    async fn sort(&self, body: &[u8], id: Option<&Value>) -> Option<Vec<u8>> {
        serde_json::from_slice::<Value>(body).ok()?.get("jsonrpc")?;
        // Its own bytes, on one line, so that no number in a result is rounded.
        let line = body.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect();
        match answer_in(body).filter(|it| id.is_some() && it.get("id") == id) {
            Some(answer) => {
                self.learn_from(&answer);
                Some(line)
            }
            None => {
                drop(self.inbound.send(line).await);
                None
            }
        }
    }

    fn learn_from(&self, answer: &Value) {
        let mut known = self.known();
        if let Some(revision) =
            answer.pointer("/result/protocolVersion").and_then(|it| it.as_str()?.parse().ok())
        {
            known.headers.insert(VERSION, revision);
        }
        for tool in answer.pointer("/result/tools").and_then(Value::as_array).into_iter().flatten()
        {
            let name = tool.get("name").and_then(Value::as_str).map(String::from);
            known.schemas.extend(name.zip(tool.get("inputSchema").cloned()));
        }
    }
}
