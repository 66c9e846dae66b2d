//! The VC-API routes. The status is the verdict.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use procura_authority::{Authority, Error};
use procura_policy::{Change, Denial};
use procura_vc::{json, text};
use procura_verifier::Validness;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::call::Call;
use crate::problem::Problem;

/// Options whose sender would be left without a check or a way to revoke if they were passed over.
const SAFEGUARDS: [&str; 3] = ["challenge", "domain", "credentialStatus"];

/// What a request to change status may have, in its body or inside its `credentialStatus`.
const STATUS_MEMBERS: [&str; 11] = [
    "credentialId",
    "credentialStatus",
    "status",
    "statusPurpose",
    // A client may send the credential's whole entry.
    "id",
    "type",
    "statusListCredential",
    "statusListIndex",
    "statusSize",
    "statusMessage",
    "statusReference",
];

/// Some clients can vary only the URL.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct InUrl {
    proof_only: Option<bool>,
    cryptosuite: Option<String>,
    bare: Option<bool>,
}

/// A request to issue or verify.
struct Asked {
    document: Value,
    options: Value,
    /// One for each member of the body or the URL that means nothing here.
    warnings: Vec<String>,
}

impl Asked {
    /// Reads a body that has its document under `name`. The URL may give the options `in_url`.
    fn read(call: &Call, name: &str, in_url: &[&str]) -> Result<Self, Denial> {
        let mut body = call.json()?;
        let mut warnings = json::check_names(&body, &[name, "options"], "the body")?;
        let query: Value = call.query::<Map<String, Value>>()?.into();
        warnings.extend(json::check_names(&query, in_url, "the URL")?);

        let mut take = |name| body.get_mut(name).map(Value::take).filter(|it| !it.is_null());
        let document =
            take(name).ok_or_else(|| Denial::malformed(format!("`{name}` is missing")))?;
        let options = take("options").unwrap_or(json!({}));
        if !options.is_object() {
            return Err(Denial::malformed("`options` must be an object"));
        }
        for safeguard in SAFEGUARDS {
            let outside = body.get(safeguard).or(query.get(safeguard));
            if outside.is_some_and(|it| !it.is_null()) && options.get(safeguard).is_none() {
                return Err(Denial::malformed(format!("`{safeguard}` belongs in `options`")));
            }
        }
        Ok(Self { document, options, warnings })
    }
}

pub(crate) async fn issue(call: Call) -> Result<Response, Problem> {
    call.run(|call| {
        let (service, in_url) = (call.required_service()?, call.query::<InUrl>()?);
        let Asked { document, mut options, mut warnings } =
            Asked::read(call, "credential", &["cryptosuite", "bare"])?;
        text::decode(&call.body).and_then(|it| json::check_numbers(&it)).map_err(Denial::from)?;
        if let (Some(suite), Some(options)) = (in_url.cryptosuite, options.as_object_mut()) {
            // The `+` of `vc+jwt` arrives as a space when the caller has not escaped it.
            options.entry("cryptosuite").or_insert(suite.replace(' ', "+").into());
        }
        warnings.extend(Authority::check_issue_options(&options)?);
        let issued = call
            .authority
            .issue_ordinary(document, &options, &service)
            .map_err(|it| Problem::from(it).into_verdict())?;
        let bare = in_url.bare.or(options.get("bare").and_then(Value::as_bool)).unwrap_or(false);
        if bare {
            return Ok((StatusCode::CREATED, as_header(&warnings), Json(issued)).into_response());
        }
        let body = with_warnings(json!({ "verifiableCredential": issued }), warnings);
        Ok((StatusCode::CREATED, Json(body)).into_response())
    })
    .await
}

/// The answer is the bare credential, as the W3C's test suites read it.
pub(crate) async fn derive(call: Call) -> Result<Response, Problem> {
    call.run(|call| {
        let Asked { document, options, mut warnings } =
            Asked::read(call, "verifiableCredential", &[])?;
        let unknown = json::check_names(&options, &["selectivePointers"], "`options`");
        warnings.extend(unknown.map_err(Denial::from)?);
        let derived = call
            .authority
            .derive(&document, &options)
            .map_err(|it| Problem::from(it).into_verdict())?;
        Ok((StatusCode::CREATED, as_header(&warnings), Json(derived)).into_response())
    })
    .await
}

fn with_warnings(mut answer: Value, warnings: Vec<String>) -> Value {
    if let Some(members) = answer.as_object_mut().filter(|_| !warnings.is_empty()) {
        members.insert("warnings".into(), warnings.into());
    }
    answer
}

/// A bare credential has no room for warnings. Proxies allow a header only a few kilobytes.
fn as_header(warnings: &[String]) -> Option<[(&'static str, String); 1]> {
    let plain = |c: char| if c.is_ascii_graphic() || c == ' ' { c } else { '?' };
    let line: String = warnings.join("; ").chars().map(plain).take(1000).collect();
    (!line.is_empty()).then_some([("procura-warning", line)])
}

/// The new value is `status`, beside `credentialStatus` or, as older clients send it, inside.
pub(crate) async fn status(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| {
        let (service, body) = (call.required_service()?, call.json()?);
        let [entry] = json::one_or_many(body.get("credentialStatus").or(Some(&body))) else {
            return Err(Denial::malformed("send one `credentialStatus` at a time").into());
        };
        // A misspelt `statusPurpose` would turn a suspension into a revocation, which is permanent.
        let mut warnings =
            json::check_names(&body, &STATUS_MEMBERS, "the body").map_err(Denial::from)?;
        if body.get("credentialStatus").is_some() {
            let inner = json::check_names(entry, &STATUS_MEMBERS, "`credentialStatus`");
            warnings.extend(inner.map_err(Denial::from)?);
        }
        let status = body.get("status").or(entry.get("status"));
        let value = status.map(|it| it.as_str().map_or(it.to_string(), String::from));
        let stating = if entry.get("statusPurpose").is_some() { entry } else { &body };
        let purpose = json::optional_string(stating, "statusPurpose").map_err(Denial::from)?;
        let id = json::string(&body, "credentialId").map_err(Denial::from)?;
        if let (Some(notice @ ("refresh" | "message")), Some(status)) = (purpose, status) {
            let changed = call.authority.set_notice(id, notice.parse().map_err(Denial::from)?, status, &service)?;
            return Ok(Json(with_warnings(json!({ "changed": changed }), warnings)));
        }
        let change = match (purpose.unwrap_or("revocation"), value.as_deref()) {
            ("revocation", Some("true" | "1")) => Change::Revoke,
            ("suspension", Some("true" | "1")) => Change::Suspend,
            ("suspension", Some("false" | "0")) => Change::Resume,
            ("revocation", Some("false" | "0")) => {
                return Err(Denial::malformed("revocation is permanent").into());
            }
            _ => return Err(Denial::malformed(
                "send `status` true or false, for a `statusPurpose` of revocation, suspension or refresh, or a number for a message",
            )
            .into()),
        };
        let changed = call.authority.change_ordinary(id, change, &service)?;
        Ok(Json(with_warnings(json!({ "changed": changed }), warnings)))
    })
    .await
}

pub(crate) async fn verify_credential(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| verify(call, "verifiableCredential", "VerifiableCredential")).await
}

pub(crate) async fn verify_presentation(call: Call) -> Result<Json<Value>, Problem> {
    call.run(|call| verify(call, "verifiablePresentation", "VerifiablePresentation")).await
}

fn verify(call: &Call, member: &str, kind: &str) -> Result<Json<Value>, Problem> {
    let refused = |denial: Denial| {
        Problem::from(denial.clone()).with(json!({ "verified": false, "errors": [denial] }))
    };
    let Asked { document, mut options, warnings } =
        Asked::read(call, member, &["proofOnly"]).map_err(refused)?;
    if let Some((proof_only, options)) =
        call.query::<InUrl>().map_err(refused)?.proof_only.zip(options.as_object_mut())
    {
        options.entry("proofOnly").or_insert(proof_only.into());
    }
    let mut report = match call.authority.inspect(document, &options, true) {
        Err(Error::Refused(denial)) => return Err(refused(denial)),
        other => other?,
    };
    report.warnings.extend(warnings);
    report.warn_of_rounding(&text::decode(&call.body).map_err(Denial::from)?);
    let notice = match report.proof_only {
        true => "Only signatures were checked, and not the issuer. This is not an authorization.",
        false => "This is not an authorization.",
    };
    let passed = report
        .checks
        .iter()
        .filter(|check| check.result == Validness::Valid)
        .map(|check| check.check);
    let result = json!({
        "verified": report.verdict == Validness::Valid,
        "verdict": report.verdict,
        "checks": passed.collect::<std::collections::BTreeSet<_>>(),
        "warnings": report.warnings,
        "disclosures": report.disclosures,
        "errors": report.checks.iter().filter(|check| check.denial.is_some()).collect::<Vec<_>>(),
        "notice": notice,
    });
    match report.first_fault().and_then(|check| check.denial.clone()) {
        None if report.verdict == Validness::Valid && report.types.iter().any(|it| it == kind) => {
            Ok(Json(result))
        }
        None => Err(refused(Denial::malformed(format!("`{member}` is not a {kind}")))),
        Some(denial) => {
            let status = if report.verdict == Validness::Invalid {
                StatusCode::BAD_REQUEST
            } else {
                StatusCode::UNPROCESSABLE_ENTITY
            };
            Err(Problem::from(denial).with(result).with_status(status))
        }
    }
}
