//! The request rate, load shedding and time-outs.

use super::eventually;
use super::operations::Unfinished;
use crate::cooperative::Cooperative;
use crate::world::{Party, World, http_client};

const BEHIND_A_PROXY: &str = "proxies = [\"127.0.0.1\"]";

impl Party {
    /// The status of a GET that says it was forwarded for `caller`, and the limit that refused it.
    fn get_for(&self, caller: &str, token: Option<&str>, path: &str) -> String {
        let request = http_client().get(format!("{}{path}", self.url));
        let request = token.into_iter().fold(request, |request, token| request.bearer_auth(token));
        let response = request.header("x-forwarded-for", caller).send().unwrap();
        let status = response.status().as_u16();
        assert_eq!(response.headers().contains_key("retry-after"), [429, 503].contains(&status));
        let text = response.text().unwrap();
        let limit =
            ["requests_per_second", "concurrent_requests"].into_iter().find(|it| text.contains(it));
        format!("{status} {}", limit.unwrap_or_default()).trim().into()
    }
}

#[test]
fn a_caller_without_a_token_is_held_to_the_rate_by_the_address_that_a_configured_proxy_saw() {
    let authority = World::new().authority("authority", "hub");
    authority.configure("requests_per_second = 1");
    let token = authority.run("service add api --audience https://api.example").ok().line();
    let refusal = |caller: &dyn Fn(usize) -> String, token| {
        (0..30).map(|n| authority.get_for(&caller(n), token, "/did.json")).find(|it| it != "200")
    };
    let limited = Some("429 requests_per_second".to_owned());
    {
        let _server = authority.serve();
        assert_eq!(refusal(&|_| "192.0.2.1".into(), None), None, "loopback is exempt");
    }
    authority.configure(BEHIND_A_PROXY);
    let _server = authority.serve();
    assert_eq!(refusal(&|_| "192.0.2.1".into(), None), limited);
    assert_eq!(refusal(&|_| "192.0.2.1".into(), Some("a guess")), limited);
    assert_eq!(refusal(&|_| "192.0.2.1".into(), Some(&token)), None);
    assert_eq!(refusal(&|n| format!("198.51.100.{n}:4711"), None), None);
    assert_eq!(refusal(&|n| format!("203.0.113.{n}, 192.0.2.2"), None), limited);
    assert_eq!(refusal(&|n| format!("2001:db8::{n}"), None), limited);
    assert_eq!(authority.get_for("192.0.2.2", None, "/healthz"), "200");
}

#[test]
fn metrics_are_for_this_machine_and_for_a_service_with_the_right() {
    let authority = World::new().authority("authority", "hub");
    let add =
        |rest| authority.run(&format!("service add {rest} --audience https://a.example")).ok();
    let (plain, scraper) = (add("plain").line(), add("scraper --may metrics").line());
    let _server = authority.serve();
    assert_eq!(authority.get("/metrics").0, 200);
    let forwarded = [None, Some(&*plain), Some(&*scraper)];
    let statuses = forwarded.map(|token| authority.get_for("192.0.2.1", token, "/metrics"));
    assert_eq!(statuses, ["401", "403", "200"]);
}

#[test]
fn overload_is_shed_slow_strangers_leave_room_for_services_and_a_slow_body_is_timed_out() {
    let coop = Cooperative::configured(&["concurrent_requests = 2", BEHIND_A_PROXY]);
    let (authority, shed) = (&coop.authority, "503 concurrent_requests");
    let token =
        authority.run("service add api --audience https://a.example --may metrics").ok().line();
    let get = |token, path| authority.get_for("192.0.2.1", token, path);

    // The server learns of the new token as it serves this.
    assert_eq!(get(Some(&token), "/metrics"), "200");
    let stranger = Unfinished::begin(&authority.url, 100, "");
    assert_eq!([get(None, "/did.json"), get(Some(&token), "/did.json")], [shed, "200"]);
    let bearer = format!("authorization: Bearer {token}\r\n");
    let service = Unfinished::begin(&authority.url, 2, &bearer);
    assert_eq!(get(Some(&token), "/did.json"), shed);
    assert_eq!(["/healthz", "/readyz", "/metrics"].map(|it| get(Some(&token), it)), ["200"; 3]);

    assert_eq!(service.finish("{}"), "400");
    assert_eq!(stranger.finish("{"), "408");
    eventually("there is room again", || (get(None, "/did.json") == "200").then_some(()));
}

#[test]
fn an_address_that_holds_every_connection_gives_way_to_another() {
    let coop = crate::cooperative::Cooperative::new();
    let address = coop.authority.url.trim_start_matches("http://");
    let held: Vec<_> = (0..920).map(|_| std::net::TcpStream::connect(address).unwrap()).collect();
    let from = |last: u8| {
        let client = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]);
        let client = client.local_address(Some([127, 0, 0, last].into()));
        let client = client.timeout(std::time::Duration::from_secs(15)).build().unwrap();
        client.get(format!("{}/readyz", coop.authority.url)).send().map(|it| it.status().as_u16())
    };
    assert!(from(1).is_err());
    assert_eq!(from(2).unwrap(), 200);
    drop(held);
    assert_eq!(super::eventually("there is room again", || from(1).ok()), 200);
}
