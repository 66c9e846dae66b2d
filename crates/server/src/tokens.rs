//! Access tokens.

use std::sync::Arc;

use axum::{Extension, Json};
use procura_authority::Error;
use procura_authority::batch;
use procura_policy::Denial;
use serde_json::{Value, json};

use crate::call::{Call, basic_credentials};
use crate::problem::Problem;
use crate::queue::Queue;

pub(crate) async fn issue(
    Extension(queue): Extension<Arc<Queue>>,
    call: Call,
) -> Result<Json<Value>, Problem> {
    let question = call.for_queue().and_then(|(body, _)| batch::for_token(&call.authority, body));
    Ok(Json(match queue.decide(question).await? {
        Some(decided) => decided.token()?,
        None => call.run(|call| Ok(call.authority.token(call.json()?)?)).await?,
    }))
}

/// RFC 7662 sends a form. JSON is taken too.
pub(crate) async fn introspect(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let service = match basic_credentials(&call.head.headers) {
            None => call.required_service()?,
            Some((name, token)) => {
                Some(call.authority.authenticate(&token)?).filter(|it| it.name == name).ok_or(
                    Error::Unauthenticated("the user name must be the name of the token's service"),
                )?
            }
        };
        let in_json = || Denial::read_member::<String>(&call.json().ok()?, "token").ok();
        let token = call.form_field("token").or_else(in_json).ok_or_else(|| {
            Denial::malformed("`token` is missing").advising("Send the form `token=…`.")
        })?;
        Ok(Json(call.authority.introspect(token.trim(), &service)?))
    })
    .await
}

pub(crate) async fn holdings(
    Extension(queue): Extension<Arc<Queue>>,
    call: Call,
) -> Result<Json<Value>, Problem> {
    let question = call
        .for_queue()
        .and_then(|(body, token)| batch::for_holdings(&call.authority, body, token?));
    let alone = |call: &Call| {
        let service = call.required_service()?;
        Ok(call.authority.holdings(call.json()?, &service)?)
    };
    let holdings = match queue.decide(question).await? {
        Some(decided) => decided.holdings()?,
        None => call.run(alone).await?,
    };
    Ok(Json(json!({ "holdings": holdings })))
}
