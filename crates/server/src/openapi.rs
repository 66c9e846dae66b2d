//! The OpenAPI document, made from the table of routes.

use procura_policy::{Audience, Code};
use serde_json::{Map, Value, json};

use crate::route::{Route, Token};

pub(crate) fn document(url: &Audience, routes: &[Route]) -> Value {
    let mut paths: std::collections::BTreeMap<String, Map<String, Value>> = Default::default();
    for route in routes {
        paths
            .entry(route.path.replace("{*", "{"))
            .or_default()
            .insert(route.method.into(), operation(route));
    }
    let mut schemas: Map<String, Value> =
        serde_json::from_str(include_str!("schemas.json")).unwrap_or_default();
    schemas.insert("Code".into(), json!({ "type": "string", "enum": Code::ALL }));
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Procura", "version": env!("CARGO_PKG_VERSION") },
        "servers": [{ "url": url }],
        "paths": paths,
        "components": { "schemas": schemas, "securitySchemes": { "service": { "type": "http", "scheme": "bearer" } } },
    })
}

fn operation(route: &Route) -> Value {
    let content = |media: &str, schema: &str| json!({ media: { "schema": { "$ref": format!("#/components/schemas/{schema}") } } });
    let parameter = |name: &str, place| json!({ "name": name, "in": place, "required": place == "path", "schema": { "type": "string" } });
    let in_path = route
        .path
        .split(['{', '}'])
        .skip(1)
        .step_by(2)
        .map(|name| parameter(name.trim_start_matches('*'), "path"));
    let words =
        route.path.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    // Each operation needs a name of its own, and `/auth/` has the same words as `/auth`.
    let root = route.path.ends_with('/').then_some("root");
    let name: Vec<_> = [route.method].into_iter().chain(words).chain(root).collect();
    let described = json!({
        "operationId": name.join("_"),
        "summary": route.summary,
        "x-caller": route.who_may_call(),
        "parameters": in_path.chain(route.query.iter().map(|name| parameter(name, "query"))).collect::<Vec<_>>(),
        "security": match route.token {
            Token::None => json!([]),
            Token::Optional => json!([{}, { "service": [] }]),
            Token::Required => json!([{ "service": [] }]),
        },
        "requestBody": route.takes.map(|schema| json!({ "required": true, "content": content("application/json", schema) })),
        "responses": {
            (route.success.to_string()): { "description": "Done", "content": content(if route.gives == "Text" { "text/plain" } else { "application/json" }, route.gives) },
            "default": { "description": "Refused, or could not tell", "content": content("application/problem+json", "Problem") },
        },
    });
    let members = described.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    members.map(|(name, value)| (name.clone(), value.clone())).collect()
}
