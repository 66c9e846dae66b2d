//! Reverse proxies, the tower layer, access tokens and row security.

mod forward_auth;
mod layer;
mod proxies;
mod rows;
mod scopes;
mod stock;
mod tokens;
mod wire;

use procura_policy::Request;
use procura_vc::Jws;
use procura_verifier::header;
use serde_json::{Value, json};

use crate::cooperative::{Cooperative, Holder, reading};
use crate::outside::repository;
use crate::world::{Party, now};

const AUDIENCE: &str = "https://parcels.example";

fn example(name: &str) -> String {
    std::fs::read_to_string(repository().join("examples/proxies").join(name)).unwrap()
}

fn claims_of(token: &str) -> Value {
    token.parse::<Jws>().unwrap().payload().clone()
}

/// Registers a service at [`AUDIENCE`], and returns its token.
fn register(authority: &Party) -> String {
    authority.run(&format!("service add parcels --audience {AUDIENCE}")).ok().line()
}

/// A cooperative whose service has the example routes, and that service's token.
fn behind(proxy: &str) -> (Cooperative, String) {
    let cooperative = Cooperative::new();
    let token = register(&cooperative.authority);
    let routes = example("routes.toml").replace("\"nginx\"", &format!("\"{proxy}\""));
    cooperative.authority.feed("service routes parcels -", routes).ok();
    (cooperative, token)
}

/// The header line for any request to the service.
fn signed(holder: &Holder, request: &Request) -> String {
    let audience = AUDIENCE.parse().unwrap();
    let made = procura_issuer::present(&holder.signer, &holder.chain, request, &audience, now());
    format!("{}: {}", header::NAME, header::encode(&made.unwrap()).unwrap())
}

fn to_read(holder: &Holder, resource: &str) -> String {
    signed(holder, &reading(resource))
}

fn introspect(authority: &Party, service: &str, token: &str) -> Value {
    let (status, answer) = authority.post("/introspect", Some(service), &json!({ "token": token }));
    assert_eq!(status, 200, "{answer}");
    answer
}

#[track_caller]
pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..900 {
        if holds() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    panic!("it never came true that {what}");
}
