//! `/auth` asked directly, as Traefik and Envoy document their requests, and the routes file.

use procura_policy::{Limits, Routes};
use procura_verifier::header;
use serde_json::json;

use super::wire::{port_of, send};
use super::{AUDIENCE, behind, example, to_read};
use crate::cooperative::READ;
use crate::world::World;

fn route(method: &str, path: &str, action: &str, resource: &str) -> String {
    format!(
        "[[routes]]\nmethod = '{method}'\npath = '{path}'\naction = '{action}'\nresource = '{resource}'\n"
    )
}

fn file(proxy: &str, routes: &[String]) -> String {
    format!("format = 1\nproxy = '{proxy}'\n{}", routes.concat())
}

#[test]
fn a_request_shaped_as_traefik_sends_it_is_decided_by_its_forwarded_headers_alone() {
    let (cooperative, token) = behind("traefik");
    let (agent, token) = (cooperative.holder().agent(0), format!("Procura-Service-Token: {token}"));
    let ask = |headers: &[&str]| {
        let own = [
            &token,
            &to_read(&agent, "parcels/7"),
            "X-Forwarded-For: 192.0.2.1",
            "X-Forwarded-Proto: http",
        ];
        send(port_of(&cooperative.authority.url), "GET /auth", &[&own, headers].concat(), "")
    };
    let (get, uri) = ("X-Forwarded-Method: GET", "X-Forwarded-Uri: /parcels/7?page=2");
    let allowed = ask(&[get, uri]);
    assert_eq!(allowed.header("procura-actor"), [agent.signer.did().as_str()]);
    // A header that the configuration did not copy would never reach the service.
    let config = example("traefik-routes.yml").to_lowercase();
    let copied = config.lines().find(|it| it.contains("authresponseheaders")).unwrap();
    let given = allowed
        .0
        .lines()
        .filter_map(|it| it.split_once(':'))
        .filter(|it| it.0.starts_with("procura-"));
    assert_eq!(given.filter(|it| copied.contains(it.0)).count(), 4);

    assert_eq!(ask(&["X-Forwarded-Method: DELETE", uri]).outcome(), "403 not_permitted");
    assert_eq!(ask(&[get, uri, uri]).outcome(), "403 malformed");
    assert_eq!(ask(&[get, uri, "Procura_Role: steward"]).outcome(), "403 malformed");
    assert_eq!(
        ask(&["X-Original-Method: GET", "X-Original-URI: /parcels/7"]).outcome(),
        "403 malformed"
    );
}

#[test]
fn a_request_shaped_as_envoy_sends_it_is_decided_by_its_own_method_and_path() {
    let (cooperative, token) = behind("envoy");
    let (agent, token) = (cooperative.holder().agent(0), format!("Procura-Service-Token: {token}"));
    let config = example("envoy.yaml");
    let prefix = config.lines().find_map(|it| it.trim().strip_prefix("path_prefix: ")).unwrap();
    let ask = |method: &str, uri: &str| {
        let disguise = ["X-Forwarded-Method: GET", "X-Forwarded-Uri: /parcels/7"];
        let headers = [&token, &to_read(&agent, "parcels/7"), disguise[0], disguise[1]];
        send(port_of(&cooperative.authority.url), &format!("{method} {prefix}{uri}"), &headers, "")
    };
    assert_eq!(
        ask("GET", "/parcels/7?page=2").header("procura-principal"),
        [&cooperative.member.did]
    );
    assert_eq!(ask("DELETE", "/parcels/7").outcome(), "403 not_permitted");
    assert_eq!(ask("GET", "/parcels/8").outcome(), "403 request_mismatch");
    assert_eq!(ask("GET", "/parcels/8/../7").outcome(), "403 malformed");

    assert_eq!(ask("GET", "/").outcome(), "403 not_permitted");
    let home = file("envoy", &[route("GET", "/", "data:read", "parcels/7")]);
    cooperative.authority.feed("service routes parcels -", home).ok();
    assert_eq!(ask("GET", "/").outcome(), "200");
}

#[test]
fn auth_takes_a_live_service_token_and_routes_and_records_even_an_unmapped_request() {
    let (cooperative, token) = behind("nginx");
    let (authority, member) = (&cooperative.authority, cooperative.holder());
    let ask_with = |token: &str, uri: &str, presented: &str| {
        let headers = [
            &format!("Procura-Service-Token: {token}"),
            &format!("X-Original-URI: {uri}"),
            "X-Original-Method: GET",
            presented,
        ];
        send(port_of(&authority.url), "GET /auth", &headers, "")
    };
    let ask = |token: &str, uri: &str| ask_with(token, uri, &to_read(&member, "parcels/7"));
    let unmapped = ask(&token, "/admin");
    assert_eq!(unmapped.outcome(), "403 not_permitted");
    let answer: serde_json::Value = serde_json::from_str(unmapped.body()).unwrap();
    assert_eq!(answer["record"], authority.records("").last().unwrap()["@id"]);
    assert_eq!(answer["decision"], "deny");

    cooperative.world.write("body", "unseen");
    let with_body =
        cooperative.member.run(&format!("header {READ} --audience {AUDIENCE} --body body"));
    assert_eq!(
        ask_with(&token, "/parcels/7", &with_body.ok().line()).outcome(),
        "403 request_mismatch"
    );

    let new = authority.run("service rotate parcels").ok().line();
    let refused = ask(&token, "/parcels/7");
    assert_eq!((refused.status(), refused.header("www-authenticate")), (401, vec!["Procura"]));
    assert_eq!(ask(&new, "/parcels/7").outcome(), "200");

    authority.run("service remove parcels").ok();
    let bare = ask(&super::register(authority), "/parcels/7");
    assert!(bare.status() == 403 && bare.body().contains("has no routes"), "{bare:?}");
}

#[test]
fn a_faulty_routes_file_is_refused_with_its_cause_and_the_routes_in_force_stay() {
    let authority = World::new().authority("authority", "cth");
    authority
        .run(&format!("service add parcels --audience {AUDIENCE} --resources parcels/**"))
        .ok();
    let load = |text: &[u8]| authority.feed("service routes parcels -", text);
    let read = |path: &str, resource: &str| route("GET", path, "data:read", resource);
    let (wide, narrow) = (read("/p/{id}", "parcels/{id}"), read("/p/all", "parcels"));
    let good = file("nginx", &[narrow.clone(), wide.clone()]);
    load(format!("\u{feff}{}", good.replace('\n', "\r\n")).as_bytes()).ok();

    for (text, cause) in [
        (file("nginx", &[wide, narrow]), "GET /p/{id} comes first"),
        (file("nginx", &[read("/p/{id}", "parcels/{key}")]), "`key` is not in the path"),
        (file("nginx", &[read("/p/{id}/{id}", "parcels/{id}")]), "two holes"),
        (file("nginx", &[read("/p/:id", "parcels")]), "line 5"),
        (file("nginx", &[read("p", "parcels")]), "line 5"),
        (file("nginx", &[read("/p", "farms")]), "only for parcels/**"),
        (good.replace("GET", "GET,PUT"), "not one method"),
        (good.replace("data:read", "data:raed"), "Did you mean `data:read`?"),
        (good.replace("nginx", "ngnix"), "Did you mean `nginx`?"),
        (good.replace("resource", "resources"), "Did you mean `resource`?"),
        (good.replace("format = 1", "format = 2"), "reads format 1"),
    ] {
        load(text.as_bytes()).exits(2).says(cause);
    }
    assert_eq!(authority.run("service routes parcels").ok().stdout, good);
    authority.feed("service routes nobody -", &good).exits(2).says("no service");
}

#[test]
fn a_uri_that_servers_read_in_different_ways_maps_to_no_request() {
    let routes = [
        route("get", "/p/export", "compliance:export", "parcels"),
        route("GET", "/p/{id}", "data:read", "parcels/{id}") + "arguments = ['max_rows']",
    ];
    let routes = Routes::parse(&file("nginx", &routes)).unwrap();
    let map = |uri: &str| routes.request("GET", uri).map(|it| it.to_string()).ok();
    assert_eq!(map("/p/%65xport").unwrap(), "compliance:export on parcels");
    assert_eq!(
        map("/p/Huila?page=1&max%5Frows=5").unwrap(),
        "data:read on parcels/Huila with max_rows=5"
    );
    assert_eq!(map("/p/EXPORT"), None);
    assert!(routes.request("get", "/p/7").is_err());
    for query in [
        "max_rows=5&max_rows=500",
        "max_rows=5&MAX_ROWS=500",
        "max_rows=5&max.rows=500",
        "max_rows=5&max[rows=500",
        "max_rows=5&max_rows[0]=500",
        "max_rows=5&x=1;max_rows=500",
        "x=1#&max_rows=5",
        "max_rows=5000e-3",
        "max_rows=%225%22",
    ] {
        assert_eq!(map(&format!("/p/7?{query}")), None, "{query}");
    }
}

#[test]
fn a_route_in_another_unicode_form_does_not_slip_past_to_a_later_route() {
    let routes = [
        route("GET", "/p/a\u{F1}o", "compliance:export", "parcels"),
        route("GET", "/p/{id}", "data:read", "parcels/{id}"),
    ];
    let routes = Routes::parse(&file("nginx", &routes)).unwrap();
    let map = |uri: &str| routes.request("GET", uri).map(|it| it.to_string()).ok();
    assert_eq!(map("/p/a%C3%B1o").unwrap(), "compliance:export on parcels");
    assert_eq!(map("/p/an%CC%83o"), None);
    assert_eq!(map("/p/ano").unwrap(), "data:read on parcels/ano");
}

#[test]
fn a_header_that_unpacks_past_the_body_limit_or_has_a_tail_is_refused() {
    let (small, limits) = (json!({ "a": "b" }), Limits::default());
    let decode =
        |text: String| header::decode(text.as_bytes(), &limits).map_err(|it| it.code().as_str());
    let packed = header::encode(&small).unwrap();
    assert_eq!(decode(format!("{packed}==")), Ok(small));
    assert_eq!(decode(format!("{packed}=, {packed}")), Err("malformed"));
    let large = header::encode(&json!({ "a": "b".repeat(limits.body_bytes) })).unwrap();
    assert_eq!(decode(large), Err("limit_exceeded"));
}
