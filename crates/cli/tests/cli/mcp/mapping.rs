//! The mapping file, and starting up.

use procura_gate::mcp::META_KEY;
use serde_json::{Value, json};

use super::client::{Reply, tool_call};
use super::office::{AUDIENCE, Office};
use crate::pages::{blocks, page};
use crate::world::World;

#[test]
fn the_documented_mapping_gives_the_documented_requests_however_the_file_was_saved() {
    let (world, mapping) = (World::new(), blocks(&page("docs/mcp.md"), "toml")[0].to_owned());
    let (authority, person) = (world.authority("authority", "hub"), world.wallet("person"));
    authority.give(&person, "--role farmer");
    let calls = [
        tool_call("pay", json!({ "id": 7, "amount": 12.5, "currency": "COP", "note": "x" })),
        tool_call("pay", json!({ "id": ["a", "b"], "currency": "" })),
        tool_call("pay", json!({ "id": "7/../8" })),
        tool_call("move_file", json!({ "source": "/srv/files/a/b", "destination": "/srv/files/" })),
        json!({ "jsonrpc": "2.0", "id": 1, "method": "prompts/get", "params": { "name": "p" } }),
        json!({ "jsonrpc": "2.0", "id": 1, "method": "prompts/list" }),
    ];
    let expected = [
        r#"invoice:pay invoices/7 {"amount":12.5,"currency":"COP"}"#,
        "invoice:pay invoices/a null, invoice:pay invoices/b null",
        "procura:unmapped unmapped/pay null",
        "file:move files/a/b null, file:move files null",
        "prompt:read prompts/p null",
        "",
    ];
    let requests = |line: &str| {
        let signed: Value = serde_json::from_str(line).unwrap();
        let each = signed["params"]["_meta"][META_KEY].as_array().into_iter().flatten();
        let each = each.map(|it| &it["request"]).map(|it| {
            let [action, resource] = ["action", "resource"].map(|name| it[name].as_str().unwrap());
            format!("{action} {resource} {}", it["arguments"])
        });
        each.collect::<Vec<_>>().join(", ")
    };
    let windows = format!("\u{feff}{}", mapping.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [mapping.into_bytes(), windows.into_bytes(), utf16] {
        world.write("map.toml", saved);
        let input = calls.each_ref().map(|it| format!("{it}\r\n")).concat();
        let ran =
            person.feed(&format!("mcp sign --map map.toml --audience {AUDIENCE} -- cat"), input);
        assert_eq!(ran.ok().stdout.lines().map(requests).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn a_rule_for_a_method_holds_even_if_the_method_is_also_passed() {
    let office = Office::new("--allow file:read=files/a");
    let rule = "'prompts/get' = { action = 'file:read', resource = 'files/{name}' }";
    let mapping = format!("format = 1\npass = ['prompts/get', 'prompts/list']\n[methods]\n{rule}");
    office.world.write("filesystem.toml", mapping);
    let (mut signer, mut gate) = office.echoes();
    let call = |method, name| json!({ "id": 1, "method": method, "params": { "name": name } });
    assert_eq!(gate.ask(call("prompts/list", "b")), call("prompts/list", "b"));
    assert_eq!(gate.ask(signer.ask(call("prompts/get", "a"))), call("prompts/get", "a"));
    let denied = gate.ask(signer.ask(call("prompts/get", "b")));
    assert_eq!(denied["error"]["data"]["code"], "scope_exceeded");
    Reply(gate.ask(signer.ask(call("tools/call", "prompts/get")))).denied("not_permitted");
}

#[test]
fn a_gate_that_cannot_work_stops_at_once_and_names_the_cause() {
    let world = World::new();
    let gate = format!(
        "mcp gate --map map.toml --token-file token --authority {}",
        world.authority("authority", "hub").url
    );
    let run = |rest: &str| world.stranger().run(&format!("{gate} {rest}"));
    world.write("token", "a");
    let rule = |rest| format!("[tools]\nread = {{ action = 'a', {rest} }}");
    for (text, said) in [
        (rule("resuorce = 'a'"), "line 3: unknown field `resuorce`. Did you mean `resource`?"),
        (rule("resource = 'a/{path*}/b'"), "is not a template"),
        (rule("resource = 'a', arguments = ['a.b']"), "line 3: the name `a.b`"),
        ("pass = ['tools/call']".into(), "line 2: tools/call is decided by [tools] alone"),
        ("root = '~/files'".into(), "line 2: the root `~/files` must be a whole path"),
    ] {
        world.write("map.toml", format!("format = 1\n{text}"));
        run("-- cat").exits(2).says(said);
    }
    world.write("map.toml", format!("format = 1\n{}", rule("resource = 'a'")));
    run("-- cat").ok();
    run("--root /absent/files -- cat").ok().says("links in it cannot be seen");
    let long = world.stranger().feed(&format!("{gate} -- cat"), vec![b' '; 16 << 20]);
    long.exits(3).says("a message is over 16777216 bytes");
    world.write("map.toml", format!("format = 1\n{}", rule("resource = 'a/{path*}'")));
    let read = tool_call("read", json!({ "path": "/srv/a" })).to_string();
    world.stranger().feed(&format!("{gate} -- cat"), read).ok().says("has no `root`");
    run("--root files -- cat").exits(2).says("must be a whole path");
    run("--upstream localhost:3000").exits(2).says("write it like http://");
    run("--listen 127.0.0.1:0 -- cat").exits(2).says("`--upstream URL`");
    run("-- ./absent").exits(3).says("cannot run ./absent");
    run("-- sh -c 'exit 7'").exits(3).says("sh ended with exit status: 7");
    world.write("token", "\n");
    assert_ne!(run("-- cat").says("the service's token is empty").code, 0);
}
