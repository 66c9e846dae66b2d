//! Reading JSON-RPC messages, and answering those that go no further.

use std::collections::BTreeSet;

use procura_policy::Denial;
use serde_json::{Value, json};

/// The largest message that is relayed towards a server.
pub(super) const LARGEST_MESSAGE: usize = 16 << 20;

/// What becomes of a message from the client.
pub(super) enum Passage {
    /// It goes on. For a listing, these tools may be shown.
    Onward(Value, Option<BTreeSet<String>>),
    /// It is answered here.
    Answered(Value),
    /// It is a notification that may not go on.
    Dropped,
}

/// A tool's denial is a tool error, which the model gets to read. Any other is a protocol error.
pub(super) fn refusal(message: &Value, denial: &Denial) -> Passage {
    let text = format!("Denied by Procura ({}): {denial}. {}", denial.code(), denial.next());
    let (id, method) = (message.get("id"), message.get("method"));
    Passage::Answered(match (id, method.and_then(Value::as_str)) {
        (None, Some(_)) => return Passage::Dropped,
        (Some(id), Some("tools/call")) => {
            let content = json!([{ "type": "text", "text": text }]);
            let result = json!({ "resultType": "complete", "isError": true, "content": content });
            json!({ "jsonrpc": "2.0", "id": id, "result": result })
        }
        _ => {
            // The `id` of a response is the server's, and may match another call of the client's.
            let error = json!({ "code": -32600, "message": text, "data": denial });
            json!({ "jsonrpc": "2.0", "id": method.and(id), "error": error })
        }
    })
}

/// Strictly, so that no server can read the message another way than the gate did.
pub(super) fn read_message(bytes: &[u8]) -> Result<Value, Denial> {
    let message = procura_vc::json::parse(bytes)?;
    let members = message.as_object().ok_or_else(|| {
        Denial::malformed("a message is one JSON object; batches are not relayed")
    })?;
    let known = ["jsonrpc", "id", "method", "params", "result", "error"];
    if members.keys().any(|key| !known.contains(&key.as_str()))
        || members.get("method").is_some_and(|it| !it.is_string())
    {
        return Err(Denial::malformed("the message has members that JSON-RPC does not"));
    }
    // Parsing rounds some numbers, and the server would get another account or amount.
    procura_vc::json::check_numbers(&String::from_utf8_lossy(bytes))
        .map_err(|cause| Denial::from(cause).advising("Send it as a string."))?;
    Ok(message)
}

/// Cuts a listing of tools down to those `shown`. Any other message stays as it is.
pub(super) fn filter_tools(message: &mut Value, shown: &BTreeSet<String>) -> bool {
    let Some(tools) = message.pointer_mut("/result/tools").and_then(Value::as_array_mut) else {
        return false;
    };
    tools.retain(|tool| {
        tool.get("name").and_then(Value::as_str).is_some_and(|name| shown.contains(name))
    });
    // The list now depends on who asks.
    message
        .pointer_mut("/result/cacheScope")
        .into_iter()
        .for_each(|scope| *scope = "private".into());
    true
}
