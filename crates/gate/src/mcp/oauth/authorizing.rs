//! The browser's way: from the client to the person's wallet, and back with a code.
//!
//! A code is given only to a browser that both began the request, as its cookie shows, and signed
//! the delegation, as knowing its id shows. So a wallet link that is sent to someone else gives
//! its sender nothing.

use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use procura_policy::Denial;
use procura_vc::{Digest, random};
use serde_json::json;
use url::Url;

use super::clients::Client;
use super::connections::{Connection, Half};
use super::fault::Fault;
use super::server::{Asked, Choosing, Chosen, Server};

/// The fields of a query or a form.
pub(super) struct Fields(Vec<(String, String)>);

impl Fields {
    pub(super) fn read(bytes: &[u8]) -> Result<Self, Fault> {
        let all: Vec<(String, String)> = url::form_urlencoded::parse(bytes).into_owned().collect();
        let names: std::collections::BTreeSet<_> = all.iter().map(|(name, _)| name).collect();
        match names.len() == all.len() && bytes.len() <= 8 << 10 {
            true => Ok(Self(all)),
            false => Err(Fault::new(
                "invalid_request",
                "a parameter is given twice, or all are over 8 KB",
            )),
        }
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(it, value)| it == name && !value.is_empty()).map(|(_, it)| it.as_str())
    }

    pub(super) fn need(&self, name: &str) -> Result<&str, Fault> {
        self.get(name).ok_or_else(|| Fault::new("invalid_request", format!("{name} is missing")))
    }
}

pub(super) fn secret() -> Result<String, Fault> {
    random::token().map_err(Fault::unavailable)
}

/// For a fault that must not be sent on to a client.
pub(super) fn page(fault: Fault) -> Response {
    let text = format!(
        "The client is not connected. Connect again from the client.\nEl cliente no se conectó. Conéctelo otra vez desde el cliente.\n\n{}: {}\n",
        fault.code, fault.why
    );
    (StatusCode::BAD_REQUEST, text).into_response()
}

impl Server {
    pub(super) async fn authorize(&self, query: &Fields) -> Result<Response, Fault> {
        let id = query.need("client_id")?;
        let client = Client::find(id, &self.settings.transport).await?;
        let redirect = query.need("redirect_uri")?;
        let url = client.redirect(redirect).ok_or_else(|| {
            Fault::new("invalid_request", "the redirect_uri is not one of this client's")
        })?;
        let field = |name| query.get(name).map(String::from);
        let asked = Asked {
            client: id.into(),
            redirect: redirect.into(),
            state: field("state"),
            challenge: field("code_challenge").unwrap_or_default(),
            thumbprint: field("dpop_jkt"),
        };
        let begun = self.begin(query, (&client, &url), asked.clone()).await;
        begun.or_else(|fault| self.send_back(&asked, Err(fault)))
    }

    async fn begin(
        &self,
        query: &Fields,
        (client, redirect): (&Client, &Url),
        asked: Asked,
    ) -> Result<Response, Fault> {
        if query.get("response_type") != Some("code") {
            return Err(Fault::new("unsupported_response_type", "response_type must be code"));
        }
        if query.get("code_challenge_method") != Some("S256") || asked.challenge.len() != 43 {
            return Err(Fault::new(
                "invalid_request",
                "send a PKCE code_challenge, made with S256",
            ));
        }
        self.check_resource(query.get("resource"))?;
        let (id, choosing) = (
            secret()?,
            Choosing { asked, cookie: secret()?, half: Half(secret()?), kept_half: secret()? },
        );
        let sent_to = match redirect.scheme() {
            "http" => "localhost".into(),
            "https" => redirect.host_str().unwrap_or_default().into(),
            app => format!("{app}:"),
        };
        let proposal = json!({
            "agent": choosing.half.key(&choosing.kept_half).map_err(Fault::unavailable)?.did(),
            "name": client.name(),
            "sentTo": sent_to,
            "publishedBy": client.published_by,
            "grants": self.gate.mapping().widest_grants(),
            "back": format!("{}/oauth/return?id={id}", self.origin),
        });
        let link = self
            .ask("connections", &proposal)
            .await
            .and_then(|it| Denial::read_member::<String>(&it, "link"));
        let link = link.map_err(Fault::unavailable)?;
        let secure = if self.origin.starts_with("https:") { "; Secure" } else { "" };
        let cookie = format!(
            "procura-{id}={}; Path=/oauth/return; Max-Age=900; HttpOnly; SameSite=Lax{secure}",
            choosing.cookie
        );
        self.choosing.put(id, choosing);
        Ok(([(SET_COOKIE, cookie)], Redirect::to(&link)).into_response())
    }

    /// The wallet sends the browser here, with the `delegation` that it signed or with none.
    pub(super) async fn conclude(
        &self,
        query: &Fields,
        headers: &HeaderMap,
    ) -> Result<Response, Fault> {
        let id = query.need("id")?;
        let choosing = self.choosing.take(id).ok_or_else(|| {
            Fault::new("invalid_request", "this request has lapsed, or has been used")
        })?;
        let cookies = headers
            .get_all(COOKIE)
            .iter()
            .filter_map(|it| it.to_str().ok())
            .flat_map(|it| it.split(';'));
        let expected = Digest::of(format!("procura-{id}={}", choosing.cookie));
        if !cookies.map(|it| Digest::of(it.trim())).any(|it| it == expected) {
            let why = "this request began in another browser. If someone sent you the link, end the new agent in your wallet";
            return Err(Fault::new("access_denied", why));
        }
        let asked = choosing.asked.clone();
        self.send_back(&asked, self.code_for(choosing, query.get("delegation")).await)
    }

    async fn code_for(
        &self,
        choosing: Choosing,
        delegation: Option<&str>,
    ) -> Result<String, Fault> {
        let Choosing { asked, half, kept_half, .. } = choosing;
        let refused = || Fault::new("access_denied", "the person gave this client nothing");
        let (delegation, key) =
            (delegation.ok_or_else(refused)?, half.key(&kept_half).map_err(Fault::unavailable)?);
        let chains = self.chains(&key, None).await.map_err(Fault::unavailable)?;
        let chain = chains.iter().find(|it| it.leaf().id == delegation).ok_or_else(refused)?;
        let (code, connection) =
            (secret()?, Connection::new(asked.client.clone(), kept_half, chain));
        self.codes.put(code.clone(), Chosen { asked, half, connection });
        Ok(code)
    }

    fn send_back(&self, asked: &Asked, code: Result<String, Fault>) -> Result<Response, Fault> {
        let mut url =
            Url::parse(&asked.redirect).map_err(|it| Fault::new("invalid_request", it))?;
        let said = match code {
            Ok(code) => vec![("code", code)],
            Err(fault) => vec![("error", fault.code.into()), ("error_description", fault.why)],
        };
        let state = asked.state.iter().map(|it| ("state", it));
        url.query_pairs_mut()
            .extend_pairs(said)
            .extend_pairs(state)
            .append_pair("iss", &self.origin);
        Ok(Redirect::to(url.as_str()).into_response())
    }
}
