//! What owners ask about their own resources, and the services' answers to requests for deletion.

use axum::Json;
use procura_policy::Denial;
use serde_json::Value;

use crate::call::Call;
use crate::problem::Problem;
use crate::status::signed;

pub(crate) async fn ask(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "owners").await
}

pub(crate) async fn deletions(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| Ok(Json(call.authority.deletions_for(&call.required_service()?)?))).await
}

pub(crate) async fn confirm(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let (service, body) = (call.required_service()?, call.json()?);
        let (id, outcome): (String, String) =
            (Denial::read_member(&body, "id")?, Denial::read_member(&body, "outcome")?);
        Ok(Json(call.authority.confirm_deletion(&id, &outcome, &service)?))
    })
    .await
}
