//! Who a client says it is: by a metadata document at its id, or by registering.
//!
//! Anyone may register, so a registration proves nothing and is not stored. The id that it gets
//! holds all that it said.

use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use procura_resolver::Transport;
use procura_vc::text::is_disruptive;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::{Host, Url};

use super::fault::Fault;

const REGISTERED: &str = "registered.";
const LARGEST_DOCUMENT: usize = 5 << 10;
const LONGEST_ID: usize = 2 << 10;
const LONGEST_NAME: usize = 60;

#[derive(Serialize, Deserialize)]
pub(super) struct Client {
    client_name: Option<String>,
    redirect_uris: Vec<String>,
    /// The host of its metadata document, if it has one.
    #[serde(skip)]
    pub published_by: Option<String>,
}

pub(super) fn is_loopback(url: &Url) -> bool {
    url.scheme() == "http"
        && match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        }
}

/// https, loopback, or an app's own scheme, such as `vscode:`.
fn redirect(text: &str) -> Option<Url> {
    const NO_APP: [&str; 10] =
        ["http", "javascript", "vbscript", "data", "blob", "file", "about", "ftp", "ws", "wss"];
    let url =
        Url::parse(text).ok().filter(|it| it.fragment().is_none() && it.username().is_empty())?;
    (is_loopback(&url) || !NO_APP.contains(&url.scheme())).then_some(url)
}

impl Client {
    /// The answer to a registration (RFC 7591).
    pub(super) fn register(body: &[u8]) -> Result<Value, Fault> {
        let wrong = |why| Fault::new("invalid_client_metadata", why);
        let mut client: Self =
            serde_json::from_slice(body).map_err(|_| wrong("send JSON with `redirect_uris`"))?;
        if client.redirect_uris.is_empty()
            || client.redirect_uris.iter().any(|it| redirect(it).is_none())
        {
            let why = "each redirect must be https, http on loopback, or an app's own scheme, with no fragment";
            return Err(Fault::new("invalid_redirect_uri", why));
        }
        client.client_name = Some(client.name());
        let id = format!("{REGISTERED}{}", BASE64.encode(json!(client).to_string()));
        if id.len() > LONGEST_ID {
            return Err(wrong("register fewer or shorter redirects"));
        }
        Ok(json!({
            "client_id": id,
            "client_name": client.client_name,
            "redirect_uris": client.redirect_uris,
            "token_endpoint_auth_method": "none",
            "grant_types": ["authorization_code", "refresh_token"],
            "response_types": ["code"],
        }))
    }

    pub(super) async fn find(id: &str, transport: &Arc<dyn Transport>) -> Result<Self, Fault> {
        let unknown = |why: &str| Fault::new("invalid_client", why);
        let neither =
            || unknown("the client_id is neither registered here nor an https URL with a path");
        if let Some(written) = id.strip_prefix(REGISTERED) {
            return BASE64
                .decode(written)
                .ok()
                .and_then(|it| serde_json::from_slice(&it).ok())
                .ok_or_else(neither);
        }
        let is_plain =
            |url: &Url| url.as_str() == id && url.fragment().is_none() && url.username().is_empty();
        let url = Url::parse(id)
            .ok()
            .filter(|it| it.scheme() == "https" && it.path() != "/" && is_plain(it));
        let (url, transport) = (url.ok_or_else(neither)?, Arc::clone(transport));
        let published_by = url.host_str().map(String::from);
        let fetched = tokio::task::spawn_blocking(move || transport.send(url.as_str(), None)).await;
        // The cause would tell a stranger what the gate's network holds.
        let reply = fetched
            .map_err(Fault::unavailable)?
            .inspect_err(|cause| tracing::warn!(%cause, "no metadata document"));
        let reply = reply.ok().filter(|it| it.status == 200 && it.body.len() <= LARGEST_DOCUMENT);
        let document = reply.and_then(|it| procura_vc::json::parse(&it.body).ok());
        let document = document.ok_or_else(|| {
            unknown(
                "the client_id must be a public address that answers 200 with JSON of at most 5 KB",
            )
        })?;
        let is_own = document.get("client_id").is_some_and(|it| it == id)
            && document.get("client_secret").is_none();
        let client =
            Self::deserialize(&document).ok().filter(|it| is_own && it.client_name.is_some());
        let client = client.ok_or_else(|| unknown("its document must repeat the client_id, and have client_name, redirect_uris and no secret"))?;
        Ok(Self { published_by, ..client })
    }

    /// As one short line.
    pub(super) fn name(&self) -> String {
        let said = self.client_name.as_deref().unwrap_or_default().replace(is_disruptive, " ");
        let name: String = said.trim().chars().take(LONGEST_NAME).collect();
        if name.is_empty() { "MCP client".into() } else { name }
    }

    /// The redirect, if it is one of the client's. A program on loopback picks its port when it runs.
    pub(super) fn redirect(&self, asked: &str) -> Option<Url> {
        let without_port =
            |mut url: Url| (is_loopback(&url) && url.set_port(None).is_ok()).then_some(url);
        let url = redirect(asked)?;
        let loopback = without_port(url.clone());
        let fits = |own: &String| {
            own == asked || loopback.is_some() && redirect(own).and_then(without_port) == loopback
        };
        self.redirect_uris.iter().any(fits).then_some(url)
    }
}
