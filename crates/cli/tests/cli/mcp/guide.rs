//! `docs/mcp.md`, followed from top to bottom, and `docs/hosted.md` in the same folder.

use std::net::TcpStream;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use super::client::{Client, Dialogue};
use super::office::{peer, serve_filesystem};
use crate::outside::{Peer, repository};
use crate::pages::{blocks, page};
use crate::world::{BINARY, World, free_port, http_client};

/// Runs commands in a shell that stops at its first failure, and returns what they printed.
fn enter(shell: &mut Dialogue, commands: &str) -> String {
    shell.say(format!("{{\n{commands}\n}} </dev/null; echo done"));
    std::iter::repeat_with(|| shell.hear()).take_while(|line| line != "done\n").collect()
}

fn await_port(port: u16) {
    let open = |_| {
        std::thread::sleep(Duration::from_millis(50));
        TcpStream::connect(("127.0.0.1", port)).is_ok()
    };
    assert!((0..1200).any(open), "nothing listens on {port}");
}

#[test]
fn the_commands_and_client_configurations_of_the_guide_do_what_it_says() {
    let Some(_) = Peer::find("mcp-client.js") else { return };
    let (world, [authority, gate, upstream, hosted]) =
        (World::new(), [(); 4].map(|()| free_port()));
    let home = world.path("home").display().to_string();
    let localized = |block: &str| {
        let ports = [(":8080", authority), (":9000", gate), (":3000", upstream), (":8100", hosted)];
        let block = ports
            .iter()
            .fold(block.to_owned(), |it, (old, new)| it.replace(old, &format!(":{new}")));
        block.replace("/home/you", &home).replace("npm install", "# npm install")
    };
    let guide = page("docs/mcp.md");
    let each = |language| blocks(&guide, language).into_iter().map(localized).collect::<Vec<_>>();
    let [wallets, serve, delegate, listen, narrow, look, revoke, stop] =
        each("sh").try_into().unwrap();
    let [stdio, http] = each("json").try_into().unwrap();
    let folder = Path::new(BINARY).parent().unwrap().display();
    let path = format!("{folder}:{}:{}", peer("node_modules/.bin"), std::env::var("PATH").unwrap());
    let connect = |configuration: &str| {
        let mut all: Value = serde_json::from_str(configuration).unwrap();
        all["mcpServers"]["files"]["env"] = json!({ "PATH": path });
        Client::configured(&all["mcpServers"]["files"])
    };
    std::fs::create_dir(&home).unwrap();
    let mut bash = Command::new("bash");
    bash.args(["-euo", "pipefail"]).current_dir(repository());
    let mut shell = Dialogue::start(bash.env_clear().env("HOME", &home).env("PATH", &path));
    enter(&mut shell, "exec 3>&2 2>~/errors");
    enter(&mut shell, "trap '[ $? = 0 ] || cat ~/errors >&3; kill $(jobs -p) || true; wait' EXIT");

    enter(&mut shell, &(wallets + &serve));
    await_port(authority);
    enter(&mut shell, &delegate);
    let file = |name| format!("{home}/agents/files/{name}");
    let mut client = connect(&stdio);
    assert_eq!(client.read(file("reports/q1.txt")).text(), "Sales rose.\n");
    let write = json!({ "path": file("reports/q1.txt"), "content": "" });
    let denial = client.call("write_file", write).denied("scope_exceeded");
    let shown = blocks(&guide, "text")[1].trim().replace('\n', " ");
    let (start, end) = shown.split_once('…').unwrap();
    assert!(denial.starts_with(start) && denial.ends_with(end), "{denial}");

    let _server = serve_filesystem(&world, &file(""), "events", upstream);
    enter(&mut shell, &listen);
    await_port(gate);
    assert_eq!(connect(&http).read(file("reports/q1.txt")).text(), "Sales rose.\n");

    enter(&mut shell, &narrow);
    std::fs::write(file("logs/today.txt"), "up\n").unwrap();
    let head = |lines: u8| json!({ "path": file("logs/today.txt"), "head": lines });
    assert_eq!(client.call("read_text_file", head(20)).text(), "up");
    client.call("read_text_file", head(21)).denied("scope_exceeded");
    let sub_reads = "procura --home sub evaluate --action file:read --resource files/logs/today.txt \
                     --arg head=5 || true";
    assert!(enter(&mut shell, sub_reads).starts_with("ALLOW"));

    let seen = enter(&mut shell, &look);
    assert!(seen.contains("DENIED   file:write files/reports/q1.txt"), "{seen}");
    assert_eq!(seen.matches("GRANTED  file:read files/logs/today.txt").count(), 2, "{seen}");
    assert!(seen.contains("needs only"), "{seen}");

    let hosting = page("docs/hosted.md");
    let hosting = Vec::from_iter(blocks(&hosting, "sh").into_iter().map(localized));
    let [open, limit, close] = hosting.try_into().unwrap();
    enter(&mut shell, &open);
    await_port(hosted);
    let unsigned = http_client().post(format!("http://127.0.0.1:{hosted}/mcp"));
    let list = json!({ "jsonrpc": "2.0", "id": 1, "method": "tools/list" }).to_string();
    let refusal = unsigned.header("content-type", "application/json").body(list).send().unwrap();
    assert!(refusal.headers()["www-authenticate"].to_str().unwrap().contains("resource_metadata"));
    enter(&mut shell, &format!("CLIENT=$(procura --home client init)\n{limit}{close}"));
    let fetch = localized("procura --home client sync --authority http://127.0.0.1:8080 2>&1");
    assert!(enter(&mut shell, &fetch).contains("Added a delegation"));

    enter(&mut shell, &revoke);
    client.read(file("reports/q1.txt")).denied("revoked");
    assert!(enter(&mut shell, sub_reads).contains("revoked"));
    enter(&mut shell, &stop);
}
