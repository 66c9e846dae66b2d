//! Reading JSON-RPC messages, and answering those that go no further.

use procura_policy::Denial;
use serde_json::{Value, json};

use super::spelling::respell;

/// The largest message that is relayed towards a server.
pub(super) const LARGEST_MESSAGE: usize = 16 << 20;

/// A message from the client, as it is read and as it was written.
#[derive(Clone)]
pub(super) struct Message {
    pub value: Value,
    /// On one line, since some servers end a message at a carriage return.
    pub text: String,
}

impl Message {
    /// Strictly, so that no server can read the message another way than the gate did.
    pub(super) fn read(bytes: &[u8]) -> Result<Self, Denial> {
        let value = procura_vc::json::parse(bytes)?;
        let members = value.as_object().ok_or_else(|| {
            Denial::malformed("a message is one JSON object; batches are not relayed")
        })?;
        let known = ["jsonrpc", "id", "method", "params", "result", "error"];
        if members.keys().any(|key| !known.contains(&key.as_str()))
            || members.get("method").is_some_and(|it| !it.is_string())
        {
            return Err(Denial::malformed("the message has members that JSON-RPC does not"));
        }
        // Parsing rounds some numbers, and the server would get another account or amount.
        let text = String::from_utf8_lossy(bytes);
        procura_vc::json::check_numbers(&text)
            .map_err(|cause| Denial::from(cause).advising("Send it as a string."))?;
        Ok(Self { value, text: text.replace(['\r', '\n'], "") })
    }

    /// The message with another value. What is the same in both keeps its spelling, except for the
    /// arguments named in `plain`.
    pub(super) fn changed_to(&self, value: Value, plain: &[String]) -> Self {
        Self { text: respell(&self.text, &value, plain), value }
    }

    pub(super) fn method(&self) -> Option<&str> {
        self.value.get("method")?.as_str()
    }

    /// The `id` of a request. An answer's is the server's, and may match another of the client's.
    pub(super) fn id(&self) -> Option<&Value> {
        self.method().and(self.value.get("id"))
    }

    /// The revision that it states for itself, as those without `initialize` do.
    pub(super) fn revision(&self) -> Option<&str> {
        self.value.pointer("/params/_meta/io.modelcontextprotocol~1protocolVersion")?.as_str()
    }
}

/// A tool's denial is a tool error, which the model gets to read. Any other is a protocol error.
/// A notification gets no answer.
pub(super) fn refusal(message: &Value, denial: &Denial) -> Option<Value> {
    let text = format!("Denied by Procura ({}): {denial}. {}", denial.code(), denial.next());
    let (id, method) = (message.get("id"), message.get("method"));
    Some(match (id, method.and_then(Value::as_str)) {
        (None, Some(_)) => return None,
        (Some(id), Some("tools/call")) => {
            let content = json!([{ "type": "text", "text": text }]);
            let result = json!({ "resultType": "complete", "isError": true, "content": content });
            json!({ "jsonrpc": "2.0", "id": id, "result": result })
        }
        _ => {
            let error = json!({ "code": -32600, "message": text, "data": denial });
            json!({ "jsonrpc": "2.0", "id": method.and(id), "error": error })
        }
    })
}

/// A message from the server, if it is an answer to a request.
pub(super) fn answer_in(bytes: &[u8]) -> Option<Value> {
    serde_json::from_slice(bytes)
        .ok()
        .filter(|it: &Value| it.is_object() && it.get("method").is_none())
}
