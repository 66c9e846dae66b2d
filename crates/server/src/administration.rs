//! Admitting people: admins' tasks, invitations, and what a wallet fetches afterwards.

use axum::Json;
use procura_policy::Denial;
use serde_json::Value;

use crate::call::Call;
use crate::problem::Problem;
use crate::status::signed;

pub(crate) async fn task(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "admin").await
}

pub(crate) async fn register_agent(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "agents/register").await
}

pub(crate) async fn name_agent(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "agents/names").await
}

/// The secret comes in a body, so that it is in no access log.
pub(crate) async fn invitation(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let secret: String = Denial::read_member(&call.json()?, "secret")?;
        Ok(Json(call.authority.invitation(&secret)?))
    })
    .await
}

pub(crate) async fn accept(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "invitations/accept").await
}

pub(crate) async fn held(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "credentials/held").await
}
