//! The HTTP routes of a Procura authority. Each parses, calls one use case and answers.
//!
//! ```
//! # use std::sync::Arc;
//! async fn run(authority: procura_authority::Authority) -> std::io::Result<()> {
//!     let listener = tokio::net::TcpListener::bind("127.0.0.1:8080").await?;
//!     let stop = async { drop(tokio::signal::ctrl_c().await) };
//!     procura_server::serve(listener, procura_server::router(Arc::new(authority)), None, stop).await;
//!     Ok(())
//! }
//! ```

mod administration;
mod admission;
mod audit;
mod call;
mod connections;
mod console;
mod decisions;
mod discovery;
mod forward_auth;
mod hosted;
mod in_process;
mod lanes;
mod listen;
mod metrics;
mod openapi;
mod openid;
mod owners;
mod problem;
mod qr;
mod queue;
mod room;
mod route;
mod routes;
mod status;
mod tokens;
mod upkeep;
mod vc_api;
mod wallet;

use std::sync::Arc;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
pub use in_process::InProcess;
pub use listen::{Tls, serve};
use procura_authority::Authority;
pub use upkeep::Upkeep;
pub use wallet::wallet_files;

use crate::problem::Problem;

/// Every route of the authority.
pub fn router(authority: Arc<Authority>) -> Router {
    let routes = routes::all()
        .into_iter()
        .fold(console::pages().merge(wallet::pages(authority.url())), |it, route| {
            it.route(route.path, route.handler)
        });
    routes
        .fallback(async || Problem::new(StatusCode::NOT_FOUND, "there is no such route"))
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
        })
        .layer(axum::middleware::from_fn_with_state(
            Arc::new(admission::Door::new(Arc::clone(&authority))),
            admission::admit,
        ))
        .layer(axum::middleware::from_fn_with_state(Arc::clone(&authority), console::dress))
        .layer(axum::middleware::from_fn_with_state(Arc::clone(&authority), wallet::share))
        .layer(axum::middleware::map_response(harden))
        .with_state(authority)
}

async fn harden(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}
