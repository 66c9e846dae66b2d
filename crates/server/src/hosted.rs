//! The routes by which a gate connects a hosted client to a person's wallet.

use axum::Json;
use procura_authority::Service;
use procura_policy::Denial;
use serde_json::{Value, json};

use crate::call::Call;
use crate::problem::Problem;

pub(crate) async fn own_service(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
let Service { name, audience, resources, .. } = call.required_service()?;
Ok(Json(json!({ "name": name, "audience": audience, "resources": resources, "authority": call.authority.url() })))
}).await
}

pub(crate) async fn link(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let service = call.required_service()?;
        Ok(Json(call.authority.connection_link(call.json()?, &service)?))
    })
    .await
}

pub(crate) async fn show(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let signed: String = Denial::read_member(&call.json()?, "connection")?;
        Ok(Json(call.authority.connection(&signed)?))
    })
    .await
}
