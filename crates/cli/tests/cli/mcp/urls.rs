//! A `root` that is a URL, before a server that parses its URIs.

use procura_gate::mcp::Mapping;
use procura_policy::{Routes, UrlPrefix};
use serde_json::json;

use super::client::Client;
use super::office::{Office, PAY, REPORT, peer, words};

fn server() -> Vec<String> {
    words(&["node", &peer("mcp-resources.js")])
}

/// The official client, through signer and gate with this root.
fn connect(office: &Office, root: &str) -> Client {
    let rule = "'resources/read' = { action = 'file:read', resource = 'files/{uri*}' }";
    office.world.write("filesystem.toml", format!("format = 1\n[methods]\n{rule}"));
    let mut line = office.signer(&office.agent, &office.gate(&server()));
    line.iter_mut().filter(|it| **it == office.path("files")).for_each(|it| *it = root.into());
    Client::launch(&line, json!({}))
}

/// What was served, or the code of the denial.
#[track_caller]
fn read(client: &mut Client, uri: &str) -> String {
    let reply = client.request("resources/read", json!({ "uri": uri }));
    if let Some(text) = reply["result"]["contents"][0]["text"].as_str() {
        return text.into();
    }
    let denial = reply["error"].as_str().and_then(|it| it.split_once("Denied by Procura ("));
    denial.unwrap_or_else(|| panic!("{uri}: {reply}")).1.split_once(')').unwrap().0.into()
}

#[test]
#[cfg(unix)]
fn a_file_url_is_decided_as_the_file_that_the_server_reads() {
    let Some(office) = Office::with_peers("--allow file:read=files/reports/**") else { return };
    office.world.write("files/reports/año 2#.txt", REPORT);
    std::os::unix::fs::symlink("../reports-hr", office.file("reports/hr")).unwrap();
    let root = format!("file://{}", office.path("files"));
    let (mut bare, mut client) = (Client::launch(&server(), json!({})), connect(&office, &root));
    for path in ["reports/q1.txt", "%72eports/q%31.txt", "reports/a%C3%B1o%202%23.txt"] {
        assert_eq!(read(&mut client, &format!("{root}/{path}")), REPORT, "{path}");
    }
    for (path, code) in [
        ("reports%2Dhr/pay.txt", "scope_exceeded"),
        ("reports/hr/pay.txt", "scope_exceeded"),
        ("reports/%68r/pay.txt", "scope_exceeded"),
        ("reports/%2e%2e/reports-hr/pay.txt", "malformed"),
        ("reports/.\t./reports-hr/pay.txt", "malformed"),
        ("reports/..\\reports-hr/pay.txt", "malformed"),
        ("reports-hr/pay.txt ", "malformed"),
    ] {
        let uri = format!("{root}/{path}");
        assert_eq!([read(&mut bare, &uri), read(&mut client, &uri)], [PAY, code], "{path}");
    }
    let expected = [
        "file:read files/reports/q1.txt GRANTED",
        "file:read files/reports/q1.txt GRANTED",
        "file:read files/reports/año 2#.txt GRANTED",
        "file:read files/reports-hr/pay.txt scope_exceeded",
    ];
    assert_eq!(office.decisions()[..4], expected);
}

#[test]
fn a_fragment_or_query_cannot_make_a_url_fit_a_grant() {
    let Some(office) = Office::with_peers("--allow file:read=files/*/summary") else { return };
    let mut bare = Client::launch(&server(), json!({}));
    for (root, start) in [("users://", ""), ("users://staff/all", "staff/all/")] {
        let mut client = connect(&office, root);
        let summary = read(&mut client, &format!("users://{start}alice/summary"));
        assert_eq!(summary, format!("{start}alice/summary"));
        for rest in ["alice#/summary", "alice?/summary"] {
            let uri = format!("users://{start}{rest}");
            assert_eq!(read(&mut bare, &uri), format!("{start}alice"));
            assert_eq!(read(&mut client, &uri), "malformed");
        }
    }
}

#[test]
fn the_gate_and_a_route_table_make_one_resource_of_a_path() {
    let table = "format = 1\nproxy = 'nginx'\n[[routes]]\nmethod = 'GET'\n\
                 path = '/p/{rest*}'\naction = 'a'\nresource = '{rest*}'";
    let routes = Routes::parse(table).unwrap();
    let prefix: UrlPrefix = "https://api.example/p/".parse().unwrap();
    for (path, resource) in [
        ("/p/awa/7", Some("awa/7")),
        ("/%70/%61wa/7", Some("awa/7")),
        ("/p/Nari%c3%b1o/a+b%20c", Some("Nariño/a+b c")),
        ("/p/a%3Fb%23c%3Bd", Some("a?b#c;d")),
        ("/p/50%25", Some("50%")),
        ("/pp/awa", None),
        ("/P/awa", None),
        ("/p/awa#/7", None),
        ("/p/awa;x/7", None),
        ("/p/a\twa", None),
        ("/p/awa ", None),
        ("/p/awa\u{A0}", None),
        ("/p/%u0061wa", None),
        ("/p/x/%2E%2e/awa", None),
        ("/p/x%2Fawa", None),
        ("/p/./awa", None),
        ("/p//awa", None),
        ("/p/Nari%F1o", None),
        ("/p/awa?_me\tthod=DELETE", None),
    ] {
        let routed = routes.request("GET", path).ok().map(|it| it.resource.to_string());
        let gated = prefix.beneath(&format!("https://api.example{path}")).ok().flatten();
        assert_eq!([routed.as_deref(), gated.as_deref()], [resource; 2], "{path}");
    }
}

#[test]
fn a_host_is_the_roots_own_only_as_every_server_would_read_it() {
    for (root, url, rest) in [
        ("https://api.example", "HTTPS://API.Example/a/", Some("a")),
        ("https://api.example", "https://api.example", Some("")),
        ("https://api.example", "https://api.example.org/a", None),
        ("https://api.example", "https://api.example@other.example/a", None),
        ("https://api.example", "https://api.example:8443/a", None),
        ("https://api.example", "http://api.example/a", None),
        ("notes://public", "notes://public/a", Some("a")),
        ("notes://public", "notes://PUBLIC/a", None),
        ("notes://", "notes://%61wa/7", Some("awa/7")),
        ("notes://", "notes://x@awa/7", None),
        ("notes://", "notes://awa:1/7", None),
        ("notes://", "notes:///awa/7", None),
        ("https://", "https://AWA.example/7", Some("awa.example/7")),
        ("https://", "https://awa.example./7", None),
        ("https://", "https://ａwa.example/7", None),
        ("file:///srv/my files", "file:///srv/my%20files/a", Some("a")),
        ("file:///", "file:///C:/a", Some("C:/a")),
        ("file:///", "file:///C|/a", None),
        ("file:///", "file://other/a", None),
    ] {
        let found = root.parse::<UrlPrefix>().unwrap().beneath(url).ok().flatten();
        assert_eq!(found.as_deref(), rest, "{url} in {root}");
    }
    let rooted = |root| Mapping::parse("format = 1").unwrap().with_root(root);
    assert!(rooted("https://api.example/get").is_ok());
    assert!(rooted("https://api.example/get?path=").is_err());
}
