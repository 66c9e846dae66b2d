//! The web console: pages made on the server, in English and Spanish, with no outside assets.

mod agents;
mod alerts;
mod assets;
mod chain;
mod checkpoint;
mod claim;
mod compare;
mod consent;
mod decisions;
mod frame;
mod language;
mod lineage;
mod parts;
mod reasons;
mod records;
mod registry;
mod sign_in;
mod status;
mod titles;
mod trouble;
mod verify;
mod visit;

use axum::extract::{Request, State};
use axum::http::HeaderValue;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, SET_COOKIE};
use axum::middleware::Next;
use axum::response::{Redirect, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use procura_verifier::SignedRequest;
use serde_json::Value;

pub(crate) use self::assets::{ICON, STYLE};
use self::assets::{LOCAL_TIME, SCRIPT};
use self::frame::Frame;
pub(crate) use self::frame::root_of;
pub(crate) use self::reasons::all as reasons;
use self::visit::{Shown, Visit, visit};
use crate::call::Call;
use crate::problem::Problem;
use crate::route::Shared;

/// The one route here that a wallet calls, and not a browser.
pub(crate) const LINKS: &str = "/console/links";

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; \
         form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    ),
    // `no-referrer` would also blank the `Origin` of our own forms.
    ("referrer-policy", "same-origin"),
    ("x-frame-options", "DENY"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
];

pub(crate) fn pages() -> Router<Shared> {
    let page = |show: fn(&Visit<'_>) -> Shown| get(move |call: Call| visit(call, show));
    let form = |take: fn(&Visit<'_>) -> Shown| post(move |call: Call| visit(call, take));
    let home = get(|State(authority): State<Shared>| async move {
        Redirect::to(&format!("{}/console", frame::root_of(authority.url())))
    });
    Router::new()
        .route("/", home.clone())
        .route("/console/", home)
        .route("/console", page(verify::ask).merge(form(verify::answer)))
        .route("/console/status", page(status::show))
        .route("/console/registry", page(registry::show))
        .route("/console/checkpoint", page(checkpoint::show))
        .route("/console/sign-in", page(sign_in::offer).merge(form(sign_in::accept)))
        .route("/console/sign-out", form(sign_in::leave))
        .route("/console/agents", page(agents::show).merge(form(agents::revoke)))
        .route("/console/decisions", page(decisions::show))
        .route("/console/alerts", page(alerts::show))
        .route("/console/claim", page(claim::show))
        .route("/console/compare.js", asset("text/javascript; charset=utf-8", assets::COMPARE))
        .route("/console/lineage", page(lineage::show))
        .route("/console/consent", page(consent::show).merge(form(consent::suspend)))
        .route("/console/{*rest}", page(trouble::not_found))
        .route("/console/console.css", asset("text/css; charset=utf-8", STYLE))
        .route("/console/drop.js", asset("text/javascript; charset=utf-8", SCRIPT))
        .route("/console/local-time.js", asset("text/javascript; charset=utf-8", LOCAL_TIME))
        .route("/console/icon.svg", asset("image/svg+xml", ICON))
}

/// Pages name an asset with its digest, so a browser may keep it.
fn asset(media: &'static str, body: &'static str) -> MethodRouter<Shared> {
    get(move || async move { ([(CONTENT_TYPE, media), (CACHE_CONTROL, "max-age=86400")], body) })
}

pub(crate) async fn link(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let request = SignedRequest::from_json(call.json()?, &call.authority.config().limits)?;
        Ok(Json(procura_authority::console::link(&call.authority, &request)?))
    })
    .await
}

/// Gives every answer under `/console` its policy, and makes a page of any problem, the rate
/// limit's and the router's included.
pub(crate) async fn dress(
    State(authority): State<Shared>,
    request: Request,
    next: Next,
) -> Response {
    let path = request.uri().path();
    if path == LINKS || !(path == "/console" || path.starts_with("/console/")) {
        return next.run(request).await;
    }
    let frame = Frame::new(authority.url(), request.uri(), request.headers());
    let mut response = trouble::as_page(next.run(request).await, &frame).await;
    let headers = response.headers_mut();
    for (name, value) in HEADERS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    if let Some(Ok(cookie)) = frame.language_cookie().map(HeaderValue::try_from) {
        headers.append(SET_COOKIE, cookie);
    }
    response
}
