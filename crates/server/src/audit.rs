//! The log.

use axum::Json;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::call::Call;
use crate::problem::Problem;
use crate::status::signed;

#[derive(Deserialize)]
struct Whose {
    tenant: Option<String>,
    cosigned: Option<u32>,
}

pub(crate) async fn checkpoint(call: Call) -> Result<String, Problem> {
    call.run(|call| {
        let Whose { tenant, cosigned } = call.query()?;
        Ok(match cosigned {
            Some(quorum @ 1..) => call.authority.cosigned_checkpoint(tenant.as_deref(), quorum)?,
            _ => call.authority.checkpoint(tenant.as_deref())?,
        })
    })
    .await
}

pub(crate) async fn package(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| Ok(Json(call.authority.package(call.json()?)?))).await
}

pub(crate) async fn subscriptions(call: Call) -> Result<Json<Value>, Problem> {
    signed(call, "subscriptions").await
}

pub(crate) async fn query(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| Ok(Json(json!(call.authority.audit_for(call.json()?)?)))).await
}
