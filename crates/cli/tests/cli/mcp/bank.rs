//! The official Python SDK's server and client, which speak MCP 2026-07-28.

use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};

use super::client::{Dialogue, Reply};
use super::office::{Office, peer, words};
use crate::outside::Peer;
use crate::services::eventually;
use crate::world::{Server, free_port};

const MAPPING: &str = r#"format = 1
pass = ["tasks/get", "tasks/list"]
[tools]
pay = { action = "file:write", resource = "files/{account}", arguments = ["amount"] }
balance = { action = "file:read", resource = "files/{account}" }
slow = { action = "file:read", resource = "files/{account}" }
[methods]
"prompts/get" = { action = "file:read", resource = "files/{name}" }
"#;

pub(super) fn python(script: &str) -> Vec<String> {
    vec![peer(".venv/bin/python"), peer(script)]
}

pub(super) fn command(words: &[String]) -> Command {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]);
    command
}

impl Office {
    /// With the mapping of the Python server's tools.
    pub(super) fn of_bank(delegation: &str) -> Option<Self> {
        let office = Peer::find("mcp_server.py").map(|_| Self::new(delegation))?;
        office.world.write("filesystem.toml", MAPPING);
        Some(office)
    }

    pub(super) fn bank(&self) -> Vec<String> {
        [python("mcp_server.py"), vec![self.path("bank.log")]].concat()
    }

    /// That server on HTTP, a listening gate before it, and the gate's URL. `{url}` in an option is that URL.
    pub(super) fn listen_for_bank(&self, options: &[&str]) -> ((Server, Dialogue), String) {
        let port = free_port();
        let server = Dialogue::start(command(&self.bank()).arg(port.to_string()));
        eventually("the server listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        let (gate, url) = self.gate_before(port, free_port(), options);
        ((Server::start(gate), server), url)
    }

    pub(super) fn gate_before(
        &self,
        upstream: u16,
        port: u16,
        options: &[&str],
    ) -> (Command, String) {
        let (upstream, address) =
            (format!("http://127.0.0.1:{upstream}/mcp"), format!("127.0.0.1:{port}"));
        let (mut gate, url) = (
            command(&self.gate(&words(&["--upstream", &upstream, "--listen", &address]))),
            format!("http://{address}/mcp"),
        );
        gate.args(options.iter().map(|it| it.replace("{url}", &url))).current_dir(self.path(""));
        (gate, url)
    }

    /// The lines that the server has logged, of those that start so.
    pub(super) fn logged(&self, start: &str) -> Vec<String> {
        let log = std::fs::read_to_string(self.path("bank.log")).unwrap_or_default();
        log.lines().filter(|it| it.starts_with(start)).map(String::from).collect()
    }

    /// Waits for this many records of how calls ended. Returns each with its decision.
    pub(super) fn completions(&self, count: usize) -> Vec<(Value, Value)> {
        let ended = |it: &&Value| it["@type"][1] == "Completion";
        eventually("the ends are recorded", || {
            self.authority.records("").iter().filter(ended).count() >= count
        });
        let records = self.authority.records("");
        let decision = |of: &Value| {
            records.iter().find(|it| it["@id"] == of["prov:wasInformedBy"]["@id"]).unwrap().clone()
        };
        let mut all: Vec<_> =
            records.iter().filter(ended).map(|it| (it.clone(), decision(it))).collect();
        all.sort_by_key(|(_, decision)| decision["position"].as_u64());
        assert_eq!(all.len(), count);
        all
    }
}

/// A client that takes `{tool, arguments}` on a line.
pub(super) struct Caller(pub Dialogue);

impl Caller {
    pub(super) fn python(entry: &Value) -> Self {
        Self(Dialogue::start(command(&python("mcp_client.py")).arg(entry.to_string())))
    }

    pub(super) fn launch(words: &[String]) -> Self {
        let mut client = Self::python(&json!({ "command": words[0], "args": words[1..] }));
        assert_eq!(client.next()["revision"], "2026-07-28");
        client
    }

    pub(super) fn next(&mut self) -> Value {
        serde_json::from_str(&self.0.hear()).unwrap()
    }

    pub(super) fn call(&mut self, tool: &str, arguments: Value) -> Reply {
        Reply(self.0.ask(json!({ "tool": tool, "arguments": arguments })))
    }
}
