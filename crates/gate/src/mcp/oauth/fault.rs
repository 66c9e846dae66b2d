//! An OAuth error.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::json;

pub(in crate::mcp) struct Fault {
    /// Such as `invalid_grant`. It is empty for a request that brought no token.
    pub code: &'static str,
    pub why: String,
}

impl Fault {
    pub(super) fn new(code: &'static str, why: impl ToString) -> Self {
        // OAuth allows no other characters, and these are safe in a quoted header too.
        let is_allowed = |it: char| (' '..='~').contains(&it) && it != '"' && it != '\\';
        Self { code, why: why.to_string().replace(|it| !is_allowed(it), "'") }
    }

    /// Nothing is wrong with the request.
    pub(super) fn unavailable(why: impl ToString) -> Self {
        Self::new("temporarily_unavailable", why)
    }

    pub(super) fn is_passing(&self) -> bool {
        self.code == "temporarily_unavailable"
    }
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        let status = match self.code {
            _ if self.is_passing() => StatusCode::SERVICE_UNAVAILABLE,
            "invalid_client" => StatusCode::UNAUTHORIZED,
            _ => StatusCode::BAD_REQUEST,
        };
        (status, Json(json!({ "error": self.code, "error_description": self.why }))).into_response()
    }
}
