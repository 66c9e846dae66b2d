//! Status lists, and the requests that parties sign.

use axum::Json;
use axum::http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_TYPE};
use axum::response::IntoResponse;
use procura_policy::{Chain, Denial};
use procura_vc::TypedTime;
use procura_verifier::SignedRequest;
use serde::Deserialize;
use serde_json::Value;

use crate::call::Call;
use crate::problem::Problem;

#[derive(Deserialize)]
struct When {
    timestamp: Option<String>,
}

/// The `+` of a zone arrives as a space when the caller has not escaped it.
fn typed_time(text: &str) -> Result<TypedTime, Denial> {
    let with_plus = || {
        let (time, zone) = text.rsplit_once(' ')?;
        format!("{time}+{zone}").parse().ok()
    };
    text.parse::<TypedTime>().or_else(|fault| with_plus().ok_or(fault.into()))
}

pub(crate) async fn list(call: Call) -> Result<impl IntoResponse, Problem> {
    call.run(|call| {
        let then = match call.query::<When>()?.timestamp {
            Some(text) => typed_time(&text)?.as_of(call.authority.now()),
            None => None,
        };
        let list = call.authority.status_list(&call.path_after("/status/")?, then)?;
        // `private`, since a shared cache's time would add to the reader's own.
        let caching = format!("private, max-age={}", call.authority.config().status_ttl_ms / 1000);
        let headers = [
            (CONTENT_TYPE, "application/json".into()),
            (CACHE_CONTROL, caching),
            (ACCESS_CONTROL_ALLOW_ORIGIN, "*".into()),
        ];
        Ok((headers, list.to_string()))
    })
    .await
}

pub(crate) async fn chain(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let chain = Chain::from_document(call.json()?, &call.authority.config().limits)?;
        Ok(Json(call.authority.chain_standing(&chain)?))
    })
    .await
}

pub(crate) async fn entries(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "status/entries").await
}

pub(crate) async fn changes(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "status/changes").await
}

pub(crate) async fn consents(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "consents").await
}

pub(crate) async fn board(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "board").await
}

pub(crate) async fn own_records(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "audit/own").await
}

/// Each operation has one route, so that a proxy's rules about routes mean something.
pub(crate) async fn signed(call: Call, route: &'static str) -> Result<Json<Value>, Problem> {
    call.run(move |call| {
        let request = SignedRequest::from_json(call.json()?, &call.authority.config().limits)?;
        if request.operation.route() != route {
            return Err(Denial::malformed("this operation has another route").into());
        }
        Ok(Json(call.authority.carry_out(&request)?))
    })
    .await
}
