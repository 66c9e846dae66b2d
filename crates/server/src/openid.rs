//! The routes of OpenID4VCI and OpenID4VP. Wallets get their refusals in OAuth's form.

use axum::Json;
use axum::http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use procura_authority::Error;
use procura_authority::openid::{Refusal, issuing, verifying};
use procura_openid::presentation::REQUEST_TYPE;
use procura_vc::json;
use serde_json::{Value, json};

use crate::call::Call;
use crate::problem::Problem;
use crate::route::{Route, Token, route};

type Reply = Result<Response, Problem>;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        route(
            "get",
            "/.well-known/openid-credential-issuer",
            metadata,
            "The roles that other wallets can get",
        ),
        route(
            "get",
            "/.well-known/oauth-authorization-server",
            server_metadata,
            "Where an offer's code is spent",
        ),
        route("get", "/.well-known/jwt-vc-issuer", keys, "The keys that sign SD-JWTs"),
        route("get", "/status/tokens/{number}", status_list, "A Token Status List"),
        route("post", "/openid/offers", offer, "Turn an invitation into a credential offer")
            .by("Whoever has the link")
            .takes("Object"),
        route("post", "/openid/token", token, "Spend an offer's code").by("Another wallet"),
        route("post", "/openid/nonce", nonce, "Get a nonce for a proof").by("Another wallet"),
        route("post", "/openid/credential", credential, "Get the role that was offered")
            .by("Another wallet")
            .takes("Object"),
        route("post", "/openid/requests", open, "Ask a wallet for a role or an action")
            .token(Token::Required)
            .takes("Object"),
        route("post", "/openid/answers", state, "Get the decision on a wallet's answer")
            .token(Token::Required)
            .takes("Object"),
        route("get", "/openid/requests/{id}", request, "The signed request, for a wallet")
            .by("Another wallet"),
        route("post", "/openid/requests/{id}", answer, "Answer a request, as a wallet")
            .by("Another wallet"),
    ]
}

fn typed(media: &str, body: String) -> Response {
    ([(CONTENT_TYPE, media), (CACHE_CONTROL, "no-store"), (ACCESS_CONTROL_ALLOW_ORIGIN, "*")], body)
        .into_response()
}

async fn to_wallet(
    call: Call,
    work: impl FnOnce(&Call) -> Result<Value, Refusal> + Send + 'static,
) -> Reply {
    call.run(|call| {
        let (error, cause) = match work(call) {
            Ok(reply) => return Ok(typed("application/json", reply.to_string())),
            Err(refusal) => (refusal.error, refusal.cause),
        };
        let said = match &cause {
            Error::Refused(denial) => format!("{}: {denial}. {}", denial.code(), denial.next()),
            other => other.to_string(),
        };
        let problem = Problem::from(cause);
        // OAuth allows only some of ASCII here.
        let said = said.replace(|it: char| !(' '..='~').contains(&it) || "\"\\".contains(it), "'");
        let (status, error) = match problem.status() {
            StatusCode::UNAUTHORIZED => (StatusCode::UNAUTHORIZED, "invalid_token"),
            status if status.is_server_error() => return Err(problem),
            _ => (StatusCode::BAD_REQUEST, error),
        };
        // It is a problem document too, as on every other route.
        let mut response = problem
            .with_status(status)
            .with(json!({ "error": error, "error_description": said }))
            .into_response();
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        Ok(response)
    })
    .await
}

async fn metadata(call: Call) -> Reply {
    to_wallet(call, |call| Ok(issuing::metadata(&call.authority)?)).await
}

async fn server_metadata(call: Call) -> Reply {
    to_wallet(call, |call| Ok(issuing::server_metadata(&call.authority))).await
}

async fn keys(call: Call) -> Reply {
    to_wallet(call, |call| Ok(issuing::keys(&call.authority)?)).await
}

async fn status_list(call: Call) -> Reply {
    call.run(|call| {
        Ok(typed(
            "application/statuslist+jwt",
            issuing::status_list(&call.authority, &call.path_after("/status/tokens/")?)?,
        ))
    })
    .await
}

async fn offer(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| Ok(Json(issuing::offer(&call.authority, &call.json()?)?))).await
}

async fn token(call: Call) -> Reply {
    to_wallet(call, |call| issuing::token(&call.authority, &call.body)).await
}

async fn nonce(call: Call) -> Reply {
    to_wallet(call, |call| Ok(issuing::nonce(&call.authority)?)).await
}

async fn credential(call: Call) -> Reply {
    to_wallet(call, |call| {
        issuing::credential(&call.authority, call.token()?.unwrap_or_default(), &call.json()?)
    })
    .await
}

/// A whole SVG file.
fn drawn(link: &str) -> Option<String> {
    let (side, path) = crate::qr::outline(link)?;
    Some(format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {side} {side}" shape-rendering="crispEdges"><path fill="white" d="M0 0h{side}v{side}H0z"/><path d="{path}"/></svg>"#
    ))
}

async fn open(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let service = call.required_service()?;
        let mut opened = verifying::open(&call.authority, call.json()?, &service)?;
        let code = opened.get("link").and_then(|it| drawn(it.as_str()?));
        opened.as_object_mut().map(|it| it.insert("qr".into(), code.into()));
        Ok(Json(opened))
    })
    .await
}

async fn state(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let (service, body) = (call.required_service()?, call.json()?);
        Ok(Json(verifying::state(
            &call.authority,
            json::string(&body, "id").map_err(Error::from)?,
            &service,
        )?))
    })
    .await
}

async fn request(call: Call) -> Reply {
    call.run(|call| {
        Ok(typed(
            &format!("application/{REQUEST_TYPE}"),
            verifying::request(&call.authority, &call.path_after("/openid/requests/")?)?,
        ))
    })
    .await
}

async fn answer(call: Call) -> Reply {
    to_wallet(call, |call| {
        verifying::answer(&call.authority, &call.path_after("/openid/requests/")?, &call.body)?;
        Ok(json!({}))
    })
    .await
}
