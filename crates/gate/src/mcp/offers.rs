//! Cutting what a server offers down to what can pass the gate.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use super::Mapping;
use super::spelling::respell;

/// The server's answer as the client may see it, or `None` if that is as it came.
pub(super) fn trimmed(
    mapping: &Mapping,
    (answer, text): (&Value, &[u8]),
    shown: &BTreeSet<String>,
) -> Option<String> {
    let result = answer.get("result")?.as_object()?;
    let is_greeting =
        ["protocolVersion", "supportedVersions"].iter().any(|it| result.contains_key(*it));
    if !is_greeting && !result.get("tools").is_some_and(Value::is_array) {
        return None;
    }
    let mut answer = answer.clone();
    let result = answer.get_mut("result")?.as_object_mut()?;
    trim_tools(result, shown);
    let listens_by_request = result.contains_key("supportedVersions");
    if let Some(Value::Object(offered)) = result.get_mut("capabilities") {
        trim_capabilities(offered, mapping, listens_by_request);
    }
    Some(respell(&String::from_utf8_lossy(text), &answer, &[]))
}

fn trim_tools(result: &mut Map<String, Value>, shown: &BTreeSet<String>) {
    let Some(Value::Array(tools)) = result.get_mut("tools") else { return };
    tools.retain(|tool| {
        tool.get("name").and_then(Value::as_str).is_some_and(|it| shown.contains(it))
    });
    // The list now depends on who asks, and on this moment's delegations and outages.
    for (name, value) in [("cacheScope", Value::from("private")), ("ttlMs", 0.into())] {
        if let Some(member) = result.get_mut(name) {
            *member = value;
        }
    }
}

fn trim_capabilities(
    offered: &mut Map<String, Value>,
    mapping: &Mapping,
    listens_by_request: bool,
) {
    // A client that sees one of these asks for its list first.
    for (name, method) in [
        ("prompts", "prompts/list"),
        ("resources", "resources/list"),
        ("completions", "completion/complete"),
    ] {
        let is_used = mapping.admits(method) || mapping.has_rule_beneath(name);
        offered.retain(|it, _| it != name || is_used);
    }
    let can_listen = mapping.admits("subscriptions/listen");
    let can_subscribe =
        if listens_by_request { can_listen } else { mapping.admits("resources/subscribe") };
    for (name, capability) in offered {
        let Some(flags) = capability.as_object_mut() else { continue };
        flags.retain(|flag, _| match (name.as_str(), flag.as_str()) {
            ("resources", "subscribe") => can_subscribe,
            ("tools" | "prompts" | "resources", "listChanged") => can_listen || !listens_by_request,
            ("tasks", "list") => mapping.admits("tasks/list"),
            _ => true,
        });
    }
}
