//! A witness's server, with its one route.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use procura_audit::witness::{Refusal, Submission};
use procura_vc::Signer;

use super::keeper::Keeper;
use crate::commands::serve::{
    interrupted_from_now, listen_on, log_to_stderr, tls_from, until_stopped,
};
use crate::failure::{Exit, Failure, Outcome};
use crate::output::note;
use crate::session::Session;

const LARGEST: usize = 64 << 10;
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) fn run(session: &Session, listen: &str, tls: Option<(PathBuf, PathBuf)>) -> Outcome {
    let (keeper, signer, tls) =
        (Keeper::open(&session.home()?)?, session.signer()?.clone(), tls_from(tls)?);
    if *keeper.key.public_key() != signer.public_key() {
        return Err(Failure::usage(
            "this wallet's key has changed; run `procura witness init NAME` again, and hand out the new key",
        ));
    }
    let listener = listen_on(listen)?;
    let serving =
        format!("Serving on {} as {}", listener.local_addr().map_err(Failure::usage)?, keeper.key);
    log_to_stderr(false);
    let routes = Router::new()
        .route("/add-checkpoint", post(add_checkpoint))
        .with_state(Arc::new((keeper, signer)));
    let stop = async move {
        let interrupted = interrupted_from_now();
        note(serving);
        interrupted.await;
    };
    until_stopped(listener, routes, tls, stop).map(|()| Exit::Yes)
}

async fn add_checkpoint(State(witness): State<Arc<(Keeper, Signer)>>, body: Body) -> Response {
    let bytes =
        tokio::time::timeout(PATIENCE, to_bytes(body, LARGEST)).await.ok().and_then(Result::ok);
    let Some(asked) = bytes.and_then(|it| str::from_utf8(&it).ok()?.parse::<Submission>().ok())
    else {
        return refuse(Refusal::Malformed);
    };
    let cosign = move || {
        witness.0.cosign(&asked, &witness.1, SystemTime::now().into()).map_err(|it| it.to_string())
    };
    match tokio::task::spawn_blocking(cosign).await.unwrap_or_else(|cause| Err(cause.to_string())) {
        Ok(Ok(line)) => line.into_response(),
        Ok(Err(refusal)) => refuse(refusal),
        Err(failure) => {
            tracing::error!(failure, "a checkpoint could not be kept");
            StatusCode::SERVICE_UNAVAILABLE.into_response()
        }
    }
}

fn refuse(refusal: Refusal) -> Response {
    let status = StatusCode::from_u16(refusal.status()).unwrap_or(StatusCode::BAD_REQUEST);
    match refusal {
        Refusal::OtherSize(size) => {
            (status, [(CONTENT_TYPE, "text/x.tlog.size")], format!("{size}\n")).into_response()
        }
        _ => (status, format!("{refusal}\n")).into_response(),
    }
}
