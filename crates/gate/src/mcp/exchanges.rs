//! A stdio client's calls to an HTTP server. They run side by side, can be cancelled, and outlast
//! a restart of that server.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use reqwest::header::HeaderMap;
use serde_json::{Value, json};
use tokio::sync::mpsc::Sender;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::timeout;

use super::message::{Message, answer_in};
use super::relay::{Relay, Shared, cancelled_by};
use super::remote::{Remote, Sent};
use super::watch::End;

const MOST_PAGES_OF_TOOLS: usize = 50;
const PATIENCE_FOR_TOOLS: Duration = Duration::from_secs(30);

pub(super) struct Exchanges {
    way: Arc<Way>,
    running: JoinSet<()>,
    by_id: HashMap<String, AbortHandle>,
}

/// What each exchange needs.
struct Way {
    remote: Remote,
    shared: Arc<Shared>,
    inbound: Sender<Vec<u8>>,
    /// The task that reads the server's own stream.
    listening: Mutex<JoinSet<()>>,
}

impl Exchanges {
    pub(super) fn new(
        url: String,
        headers: HeaderMap,
        shared: Arc<Shared>,
        inbound: Sender<Vec<u8>>,
    ) -> io::Result<Self> {
        let remote = Remote::new(url, headers, inbound.clone())?;
        let way = Arc::new(Way { remote, shared, inbound, listening: Mutex::default() });
        Ok(Self { way, running: JoinSet::new(), by_id: HashMap::new() })
    }

    /// A client over stdio need not list a tool before it calls it, so the relay does.
    pub(super) async fn learn_schema_for(&self, call: &Message) {
        let Way { remote, shared, .. } = &*self.way;
        let mut cursor = None;
        for _ in (0..MOST_PAGES_OF_TOOLS).take_while(|_| remote.lacks_schema_for(call)) {
            let meta = call
                .value
                .pointer("/params/_meta")
                .and_then(Value::as_object)
                .into_iter()
                .flatten();
            let meta = meta.filter(|(name, _)| name.starts_with("io.modelcontextprotocol/"));
            let mut params = serde_json::Map::from_iter(cursor.map(|it| ("cursor".into(), it)));
            params.insert(
                "_meta".into(),
                meta.map(|(name, it)| (name.clone(), it.clone())).collect(),
            );
            let value = json!({ "jsonrpc": "2.0", "id": "procura-tools", "method": "tools/list", "params": params });
            let mut listing = Message { text: value.to_string(), value };
            if let Relay::Sign(signer) = &shared.relay {
                listing = signer.pass(&listing).map_or(listing, |(signed, _)| signed);
            }
            let Ok(Ok(Sent::Done(Some(page)))) =
                timeout(PATIENCE_FOR_TOOLS, remote.send(&listing)).await
            else {
                return;
            };
            cursor = answer_in(&page).and_then(|it| it.pointer("/result/nextCursor").cloned());
            if !cursor.as_ref().is_some_and(Value::is_string) {
                return;
            }
        }
    }

    /// Sends `onward`, which is what the relay made of `original`.
    pub(super) async fn begin(&mut self, original: Message, onward: Message) {
        while self.running.try_join_next().is_some() {}
        self.by_id.retain(|_, task| !task.is_finished());
        let way = Arc::clone(&self.way);
        if let Some(id) = cancelled_by(&original).cloned() {
            // Without a session, closing the call's stream is the one signal that a server gets.
            if way.remote.was_greeted() {
                way.exchange(original, onward).await;
            }
            return self.by_id.remove(&id.to_string()).iter().for_each(AbortHandle::abort);
        }
        match original
            .id()
            .filter(|_| original.method() != Some("initialize"))
            .map(Value::to_string)
        {
            Some(id) => {
                _ = self.by_id.insert(id, self.running.spawn(way.exchange(original, onward)))
            }
            // What follows a notification must arrive after it, and `initialize` names the session.
            None => way.exchange(original, onward).await,
        }
    }

    pub(super) async fn close(mut self, patience: Duration) {
        // Not `join_all`, which panics at a call that was cancelled.
        drop(timeout(patience, async { while self.running.join_next().await.is_some() {} }).await);
        self.way.remote.close().await;
    }
}

impl Drop for Exchanges {
    fn drop(&mut self) {
        self.way.listening.lock().unwrap_or_else(PoisonError::into_inner).abort_all();
    }
}

impl Way {
    async fn exchange(self: Arc<Self>, original: Message, onward: Message) {
        let sent = self.send(&original, onward).await;
        if original.method() == Some("notifications/initialized") {
            self.listen();
        }
        let Some(id) = original.id() else { return };
        let answer = sent.and_then(|it| it.ok_or_else(|| io::Error::other("no answer came")));
        let answer = answer.unwrap_or_else(|why| {
            let error =
                json!({ "code": -32603, "message": format!("the MCP server failed: {why}") });
            json!({ "jsonrpc": "2.0", "id": id, "error": error }).to_string().into()
        });
        drop(self.inbound.send(answer).await);
    }

    async fn send(
        self: &Arc<Self>,
        original: &Message,
        mut onward: Message,
    ) -> io::Result<Option<Vec<u8>>> {
        let lost = match self.remote.send(&onward).await? {
            Sent::Done(answer) => return Ok(answer),
            Sent::SessionLost(session) => session,
        };
        if self.remote.renew(&lost).await? {
            self.listen();
        }
        // A gate on the way has spent the presentations.
        if let (Relay::Sign(_), Some(id)) = (&self.shared.relay, original.id()) {
            self.shared.under_way.end(id, End::Unread);
            onward = self.shared.pass(original).await.map_err(io::Error::other)?;
        }
        match self.remote.send(&onward).await? {
            Sent::Done(answer) => Ok(answer),
            Sent::SessionLost(_) => Err(io::Error::other("it keeps no session")),
        }
    }

    fn listen(self: &Arc<Self>) {
        let (way, mut task) = (Arc::clone(self), JoinSet::new());
        task.spawn(async move { way.remote.listen().await });
        *self.listening.lock().unwrap_or_else(PoisonError::into_inner) = task;
    }
}
