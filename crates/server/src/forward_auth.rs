//! `/auth`, for reverse proxies. It answers only 200, 401 or 403, which every proxy reads alike.

use std::sync::Arc;

use axum::Extension;
use axum::http::header::WWW_AUTHENTICATE;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use procura_authority::Error;
use procura_authority::batch::{self, Question};
use procura_policy::{Answer, Denial, Proxy};
use procura_verifier::header;

use crate::call::Call;
use crate::problem::Problem;
use crate::queue::Queue;

/// `Authorization` is the client's own, and proxies pass it along.
pub(crate) const SERVICE_TOKEN: &str = "Procura-Service-Token";

const IDENTITY: [&str; 4] =
    ["procura-principal", "procura-actor", "procura-role", "procura-record"];

/// Many servers take the method from one of these, and would do what was not decided.
const METHOD_OVERRIDES: [&str; 3] =
    ["x-http-method-override", "x-http-method", "x-method-override"];

pub(crate) async fn decide(
    Extension(queue): Extension<Arc<Queue>>,
    call: Result<Call, Problem>,
) -> Response {
    let decided = async {
        let call = call?;
        identity(match queue.decide(question(&call)).await? {
            Some(decided) => decided.answer(),
            None => call.run(decide_alone).await?,
        })
    };
    decided.await.map_or_else(refusal, IntoResponse::into_response)
}

pub(crate) fn refusal(problem: Problem) -> Response {
    let code = problem.code().and_then(|code| HeaderValue::from_str(code).ok());
    let status = if problem.status() == StatusCode::UNAUTHORIZED {
        StatusCode::UNAUTHORIZED
    } else {
        StatusCode::FORBIDDEN
    };
    let challenge = (status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Procura")]);
    (code.map(|code| [("Procura-Code", code)]), challenge, problem.with_status(status))
        .into_response()
}

/// A header that comes twice may be one from the client beside one from the proxy.
fn only<'a>(call: &'a Call, name: &str) -> Option<&'a str> {
    let mut values = call.head.headers.get_all(name).iter();
    values.next().filter(|_| values.next().is_none())?.to_str().ok()
}

fn question(call: &Call) -> Option<Question> {
    check_unforged(&call.head.headers).ok()?;
    let (token, presented) = (only(call, SERVICE_TOKEN)?, only(call, header::NAME)?);
    batch::to_forward(&call.authority, token, presented.as_bytes(), |proxy| original(call, proxy))
}

fn decide_alone(call: &Call) -> Result<Answer, Problem> {
    let token = only(call, SERVICE_TOKEN).ok_or(Error::Unauthenticated(
        "the proxy must send its service's token in Procura-Service-Token",
    ))?;
    let service = call.authority.authenticate(token)?;
    let presented = only(call, header::NAME).ok_or(Error::Unauthenticated(
        "send one Procura-Presentation header; `procura header` prints it",
    ))?;
    check_unforged(&call.head.headers)?;
    Ok(call
        .authority
        .forward_auth(&service, presented.as_bytes(), |proxy| original(call, proxy))?)
}

fn identity(answer: Answer) -> Result<HeaderMap, Problem> {
    if let Some(denial) = answer.denial.clone() {
        return Err(Problem::from(denial).with(answer));
    }
    // Every one is always sent, so that a proxy always overwrites what the client sent.
    let text = |did: Option<procura_vc::Did>| did.map(|it| it.to_string());
    let values = [text(answer.principal), text(answer.actor), answer.role, answer.record];
    let headers = IDENTITY
        .iter()
        .zip(values)
        .map(|(name, value)| Some((name.parse().ok()?, value?.parse().ok()?)));
    Ok(headers
        .collect::<Option<_>>()
        .ok_or_else(|| Denial::malformed("the identity does not fit in headers"))?)
}

/// It stops a forgery even where the proxy was not told to overwrite these headers.
fn check_unforged(headers: &HeaderMap) -> Result<(), Denial> {
    // CGI and its heirs give `a_b` and `a-b` one name.
    let mut names =
        headers.keys().map(|name| name.as_str().replace(|c: char| !c.is_alphanumeric(), "-"));
    match names.find(|name| IDENTITY.iter().chain(&METHOD_OVERRIDES).any(|it| it == name)) {
        Some(name) => Err(Denial::malformed(format!("a client must not send the header {name}"))
            .advising("Leave it out.")),
        None => Ok(()),
    }
}

fn original(call: &Call, proxy: Proxy) -> Result<(String, String), Denial> {
    let header = |name| {
        only(call, name)
            .map(String::from)
            .ok_or_else(|| Denial::malformed(format!("the proxy must send {name}, once")))
    };
    match proxy {
        Proxy::Nginx => Ok((header("X-Original-Method")?, header("X-Original-URI")?)),
        Proxy::Caddy | Proxy::Traefik => {
            Ok((header("X-Forwarded-Method")?, header("X-Forwarded-Uri")?))
        }
        _ => {
            let target =
                call.head.uri.path_and_query().and_then(|it| it.as_str().strip_prefix("/auth"));
            Ok((call.head.method.to_string(), target.unwrap_or_default().into()))
        }
    }
}
