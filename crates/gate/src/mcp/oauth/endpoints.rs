//! The authorization server's routes, and its metadata.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::{Value, json};

use super::authorizing::{Fields, page};
use super::clients::Client;
use super::dpop::ALGORITHMS;
use super::fault::Fault;
use super::server::Server;

type Shared = State<Arc<Server>>;

pub(in crate::mcp) fn routes(server: Arc<Server>) -> Router {
    let preflight = async || StatusCode::NO_CONTENT;
    Router::new()
        .route("/.well-known/{*name}", get(metadata).options(preflight))
        .route("/oauth/register", post(register).options(preflight))
        .route("/oauth/token", post(token).options(preflight))
        .route("/oauth/authorize", get(authorize))
        .route("/oauth/return", get(conclude))
        .route_layer(DefaultBodyLimit::max(16 << 10))
        .route_layer(axum::middleware::map_response(dress))
        .with_state(server)
}

/// Another site may read these, but never with the browser's cookies.
async fn dress(mut response: Response) -> Response {
    for (name, value) in [
        ("cache-control", "no-store"),
        ("x-content-type-options", "nosniff"),
        ("referrer-policy", "no-referrer"),
        ("access-control-allow-origin", "*"),
        ("access-control-allow-headers", "*"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn metadata(State(server): Shared, uri: Uri) -> Result<Json<Value>, StatusCode> {
    let (origin, name) = (&server.origin, uri.path().trim_end_matches('/'));
    let of_resource = name.strip_prefix("/.well-known/oauth-protected-resource");
    if of_resource.is_some_and(|path| path.is_empty() || path == server.path) {
        return Ok(Json(json!({
            "resource": server.resource(),
            "authorization_servers": [origin],
            "bearer_methods_supported": ["header"],
            "dpop_signing_alg_values_supported": ALGORITHMS,
        })));
    }
    if name != "/.well-known/oauth-authorization-server" {
        return Err(StatusCode::NOT_FOUND);
    }
    Ok(Json(json!({
        "issuer": origin,
        "authorization_endpoint": format!("{origin}/oauth/authorize"),
        "token_endpoint": format!("{origin}/oauth/token"),
        "registration_endpoint": format!("{origin}/oauth/register"),
        "response_types_supported": ["code"],
        "grant_types_supported": ["authorization_code", "refresh_token"],
        "token_endpoint_auth_methods_supported": ["none"],
        "code_challenge_methods_supported": ["S256"],
        "authorization_response_iss_parameter_supported": true,
        "client_id_metadata_document_supported": true,
        "dpop_signing_alg_values_supported": ALGORITHMS,
    })))
}

async fn register(body: Bytes) -> Result<Response, Fault> {
    Ok((StatusCode::CREATED, Json(Client::register(&body)?)).into_response())
}

async fn token(
    State(server): Shared,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Json<Value>, Fault> {
    server.grant(&Fields::read(&body)?, &headers).await.map(Json)
}

fn query_of(uri: &Uri) -> Result<Fields, Fault> {
    Fields::read(uri.query().unwrap_or_default().as_bytes())
}

async fn authorize(State(server): Shared, uri: Uri) -> Response {
    async { server.authorize(&query_of(&uri)?).await }.await.unwrap_or_else(page)
}

async fn conclude(State(server): Shared, uri: Uri, headers: HeaderMap) -> Response {
    async { server.conclude(&query_of(&uri)?, &headers).await }.await.unwrap_or_else(page)
}
