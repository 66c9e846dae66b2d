//! What anyone may learn about the authority.

use axum::Json;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use procura_authority::Error;
use procura_vc::Digest;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::call::Call;
use crate::problem::Problem;

pub(crate) async fn did_document(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| Ok(Json(call.authority.did_json()?))).await
}

pub(crate) async fn did_log(call: Call) -> Result<impl IntoResponse, Problem> {
    call.run(|call| {
        let none = || Error::NotFound("this authority is not a did:webvh, and has no log".into());
        Ok(([(CONTENT_TYPE, "text/jsonl")], call.authority.did_log()?.ok_or_else(none)?))
    })
    .await
}

pub(crate) async fn jwks(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let jwk = |(id, key): (&str, &procura_vc::PublicKey)| {
            let mut jwk = key.to_jwk();
            let usage = [("kid", id), ("alg", key.curve().algorithm()), ("use", "sig")];
            jwk.as_object_mut()
                .into_iter()
                .for_each(|it| it.extend(usage.map(|(k, v)| (k.into(), v.into()))));
            jwk
        };
        let mut keys: Vec<_> = call.authority.document()?.keys().map(jwk).collect();
        keys.extend(call.authority.token_keys()?);
        Ok(Json(json!({ "keys": keys })))
    })
    .await
}

pub(crate) async fn framework(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|Call { authority, .. }| {
        let framework = authority.framework()?;
        Ok(Json(json!({
            "authority": authority.did(),
            "url": authority.url(),
            "name": framework.name(),
            "version": framework.version(),
            "digest": framework.digest(),
            "source": framework.source(),
        })))
    })
    .await
}

#[derive(Deserialize)]
struct Page {
    after: Option<Digest>,
}

pub(crate) async fn registry(call: Call) -> Result<Json<Value>, Problem> {
    const PAGE: u32 = 500;
    call.run(|call| {
        let holders = call.authority.registry(call.query::<Page>()?.after, PAGE)?;
        let next = holders
            .get(PAGE as usize - 1)
            .map(|last| format!("{}/registry?after={}", call.authority.url(), last.digest));
        Ok(Json(json!({ "holders": holders, "next": next })))
    })
    .await
}

pub(crate) async fn health() -> Json<Value> {
    Json(json!({ "status": "ok" }))
}

pub(crate) async fn readiness(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        Ok(call.authority.check_ready().map(|()| Json(json!({ "status": "ready" })))?)
    })
    .await
}
