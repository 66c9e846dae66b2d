//! Serving the browser wallet, and the routes that only a wallet or an asking agent calls.

mod files;

use std::collections::HashMap;
use std::io::Write;
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::header::{
    ACCEPT_ENCODING, ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, CACHE_CONTROL,
    CONTENT_ENCODING, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG, HOST, IF_NONE_MATCH, ORIGIN,
    VARY,
};
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use axum::{Json, Router};
pub use files::wallet_files;
use flate2::Compression;
use flate2::write::GzEncoder;
use procura_policy::{Audience, Denial};
use procura_vc::Digest;
use serde_json::{Value, json};

use crate::call::Call;
use crate::console;
use crate::problem::Problem;
use crate::route::Shared;
use crate::status::signed;

/// The routes of the wallet's files. They cost nothing, and a whole village may share one address.
pub(crate) const FILES: [&str; 2] = ["/wallet/", "/wallet/{*file}"];

struct File {
    plain: String,
    gzipped: Bytes,
    tag: String,
}

pub(crate) fn pages(url: &Audience) -> Router<Shared> {
    let prepare = |(name, plain): (String, String)| {
        let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
        let gzipped = gzip.write_all(plain.as_bytes()).and_then(|()| gzip.finish());
        let (gzipped, tag) =
            (gzipped.unwrap_or_default().into(), format!("W/\"{}\"", Digest::of(&plain)));
        (name, File { plain, gzipped, tag })
    };
    // Made at the first visit, so that a command which only asks its own authority does not wait.
    let (own, place) = (url.clone(), format!("{}/wallet/", console::root_of(url)));
    let all = move || files::served_by(&own).into_iter().map(prepare).collect::<HashMap<_, _>>();
    let (all, url) = (Arc::new(std::sync::LazyLock::new(all)), url.clone());
    let serve = get(move |uri: Uri, headers: HeaderMap| async move {
        let name = uri.path().strip_prefix("/wallet/").filter(|it| !it.is_empty());
        match (name, by_name(&url, &headers)) {
            (None, Some(address)) => Redirect::temporary(&address).into_response(),
            _ => send(&all, name.unwrap_or("index.html"), &headers),
        }
    });
    // A browser keeps a link's secret across this, and still does not send it.
    let lead_on = get(move || async move { Redirect::to(&place) });
    let router = FILES.iter().fold(Router::new(), |it, path| it.route(path, serve.clone()));
    ["/wallet", "/join", "/console/join"]
        .iter()
        .fold(router, |it, path| it.route(path, lead_on.clone()))
}

/// Where to send a browser that came by a loopback address, since passkeys refuse those.
fn by_name(url: &Audience, headers: &HeaderMap) -> Option<String> {
    let host = headers.get(HOST)?.to_str().ok()?;
    let port = host.strip_prefix("127.0.0.1").or(host.strip_prefix("[::1]"))?;
    let is_own = url.as_str().strip_prefix("http://")?.split('/').next() == Some(host);
    is_own.then(|| format!("http://localhost{port}{}/wallet/", console::root_of(url)))
}

fn send(all: &HashMap<String, File>, name: &str, asked: &HeaderMap) -> Response {
    let Some(file) = all.get(name) else {
        return Problem::new(StatusCode::NOT_FOUND, "the wallet has no such file").into_response();
    };
    let has = |header, part: &str| {
        asked.get(header).and_then(|it| it.to_str().ok()).is_some_and(|it| it.contains(part))
    };
    let headers = [
        (CONTENT_TYPE, files::media_of(name).into()),
        (CONTENT_SECURITY_POLICY, format!("{}; frame-ancestors 'none'", files::policy("'self'"))),
        (CACHE_CONTROL, "no-cache".into()),
        (ETAG, file.tag.clone()),
        (VARY, "accept-encoding".into()),
    ];
    let headers = (
        headers,
        [("referrer-policy", "no-referrer"), ("cross-origin-opener-policy", "same-origin")],
    );
    if has(IF_NONE_MATCH, &file.tag) {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else if has(ACCEPT_ENCODING, "gzip") {
        (headers, [(CONTENT_ENCODING, "gzip")], file.gzipped.clone()).into_response()
    } else {
        (headers, file.plain.clone()).into_response()
    }
}

/// Lets a wallet on one of the `wallet_origins` read the replies. No cookie goes with its requests,
/// and the console's pages stay closed to it.
pub(crate) async fn share(
    State(authority): State<Shared>,
    request: Request,
    next: Next,
) -> Response {
    let path = request.uri().path();
    let is_listed = |origin: &&HeaderValue| {
        authority.config().wallet_origins.iter().any(|it| *origin == it.as_str())
    };
    let is_open = path == console::LINKS || !path.starts_with("/console");
    let origin = request.headers().get(ORIGIN).filter(is_listed).filter(|_| is_open).cloned();
    let mut response = next.run(request).await;
    if let Some(origin) = origin {
        let headers = response.headers_mut();
        headers.entry(ACCESS_CONTROL_ALLOW_ORIGIN).or_insert(origin);
        headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("date"));
    }
    response
}

pub(crate) async fn titles(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|Call { authority, .. }| {
        let framework = authority.framework()?;
        Ok(Json(json!({
            "authority": authority.did(),
            "agentType": framework.agent_type(),
            "titles": { "en": framework.titles("en"), "es": framework.titles("es") },
        })))
    })
    .await
}

pub(crate) async fn requests(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "requests").await
}

pub(crate) async fn request_state(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let id: String = Denial::read_member(&call.json()?, "id")?;
        Ok(Json(call.authority.request_state(&id)?))
    })
    .await
}

pub(crate) async fn motions(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "motions").await
}

pub(crate) async fn keep_key(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "keys/keep").await
}

pub(crate) async fn find_key(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        Ok(Json(call.authority.key_copy(Denial::read_member(&call.json()?, "locator")?)?))
    })
    .await
}
