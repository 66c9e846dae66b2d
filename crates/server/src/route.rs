//! One route: its handler, and what the OpenAPI document says of it.

use std::sync::Arc;

use axum::handler::Handler;
use axum::routing::{MethodFilter, MethodRouter, on};
use procura_authority::Authority;

pub(crate) type Shared = Arc<Authority>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Token {
    None,
    Optional,
    Required,
}

pub(crate) struct Route {
    pub method: &'static str,
    pub path: &'static str,
    pub handler: MethodRouter<Shared>,
    pub summary: &'static str,
    pub token: Token,
    /// Who may call it, where its token and its body do not say.
    pub caller: Option<&'static str>,
    pub query: &'static [&'static str],
    /// Names of schemas in `schemas.json`.
    pub takes: Option<&'static str>,
    pub gives: &'static str,
    pub success: u16,
}

pub(crate) fn route<T: 'static>(
    method: &'static str,
    path: &'static str,
    handler: impl Handler<T, Shared>,
    summary: &'static str,
) -> Route {
    let filter = match method {
        "get" => MethodFilter::GET,
        "put" => MethodFilter::PUT,
        _ => MethodFilter::POST,
    };
    Route {
        method,
        path,
        handler: on(filter, handler),
        summary,
        token: Token::None,
        caller: None,
        query: &[],
        takes: None,
        gives: "Object",
        success: 200,
    }
}

impl Route {
    pub(crate) fn token(self, token: Token) -> Self {
        Self { token, ..self }
    }

    pub(crate) fn by(self, caller: &'static str) -> Self {
        Self { caller: Some(caller), ..self }
    }

    pub(crate) fn who_may_call(&self) -> &'static str {
        match (self.caller, self.token, self.takes) {
            (Some(caller), ..) => caller,
            (_, Token::Required, _) => "A service",
            (_, Token::Optional, _) => "Anyone, or a service",
            (.., Some("SignedRequest")) => "A signed request",
            _ => "Anyone",
        }
    }

    pub(crate) fn query(self, query: &'static [&'static str]) -> Self {
        Self { query, ..self }
    }

    pub(crate) fn takes(self, schema: &'static str) -> Self {
        Self { takes: Some(schema), ..self }
    }

    pub(crate) fn gives(self, gives: &'static str) -> Self {
        Self { gives, ..self }
    }

    pub(crate) fn created(self) -> Self {
        Self { success: 201, ..self }
    }
}
