//! Routes that decide, and the facts that decisions rest on.

use std::sync::Arc;

use axum::{Extension, Json};
use procura_authority::batch::{self, Decided};
use procura_policy::{Answer, Denial, Facts};
use serde_json::{Value, json};

use crate::call::Call;
use crate::problem::Problem;
use crate::queue::Queue;

pub(crate) async fn evaluate(
    Extension(queue): Extension<Arc<Queue>>,
    call: Call,
) -> Result<Json<Value>, Problem> {
    let question =
        call.for_queue().and_then(|(body, token)| batch::to_evaluate(&call.authority, body, token));
    let alone =
        |call: &Call| Ok(call.authority.evaluate_bytes(&call.body, call.service()?.as_ref())?);
    answer(match queue.decide(question).await.transpose() {
        Some(decided) => decided.map(Decided::answer),
        None => call.run(alone).await,
    })
}

pub(crate) async fn redeem(
    Extension(queue): Extension<Arc<Queue>>,
    call: Call,
) -> Result<Json<Value>, Problem> {
    let redemption =
        call.for_queue().and_then(|(body, token)| batch::to_redeem(&call.authority, body, token?));
    let alone = |call: &Call| {
        let service = call.required_service()?;
        Ok(call.authority.redeem(call.json()?, &service)?)
    };
    answer(match queue.redeem(redemption).await.transpose() {
        Some(decided) => decided.map(Decided::answer),
        None => call.run(alone).await,
    })
}

pub(crate) async fn complete(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let service = call.required_service()?;
        Ok(Json(call.authority.complete(call.json()?, &service)?))
    })
    .await
}

/// Only an allow is a 200, and everything else says `deny`, so that neither the status nor the
/// body can be misread alone.
fn answer(outcome: Result<Answer, Problem>) -> Result<Json<Value>, Problem> {
    let answer = outcome.map_err(|problem| problem.with(json!({ "decision": "deny" })))?;
    match answer.denial.clone() {
        None => Ok(Json(answer.to_json())),
        Some(denial) => Err(Problem::from(denial).with(answer)),
    }
}

pub(crate) async fn assert(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let question = call.json()?;
        let text = procura_vc::text::decode(&call.body).map_err(Denial::from)?;
        procura_vc::json::check_numbers(&text).map_err(Denial::from)?;
        Ok(Json(call.authority.allow_assertion(question)?))
    })
    .await
}

/// The body is `{"facts": {…}}`, or the facts alone. `null` clears one.
pub(crate) async fn set_facts(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let (service, path) = (call.required_service()?, call.path_after("/resources/")?.parse()?);
        let body = call.json()?;
        let members = body.get("facts").filter(|it| it.is_object()).unwrap_or(&body).as_object();
        let members =
            members.ok_or_else(|| Denial::malformed("send {\"facts\": {\"NAME\": \"VALUE\"}}"))?;
        let (clear, set): (serde_json::Map<_, _>, _) =
            members.clone().into_iter().partition(|(_, value)| value.is_null());
        let facts: Facts = Denial::read_member(&json!({ "facts": set }), "facts")?;
        let clear: Vec<String> = clear.keys().cloned().collect();
        let facts = call.authority.set_facts(&path, &facts, &clear, Some(&service), &[])?;
        Ok(Json(
            json!({ "resource": path, "facts": facts.only(|name| service.facts.contains(name)) }),
        ))
    })
    .await
}
