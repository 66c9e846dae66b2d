//! The tower layer, on real axum routes with a real authority.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::routing::{get, put};
use axum::{Extension, Router};
use procura_gate::{Gatekeeper, Identity};
use serde_json::Value;

use super::wire::{Message, send};
use super::{AUDIENCE, register, to_read};
use crate::cooperative::Cooperative;

struct App {
    port: u16,
    handled: Arc<AtomicUsize>,
    _runtime: tokio::runtime::Runtime,
}

impl App {
    fn start(cooperative: &Cooperative, token: &str) -> Self {
        let keeper = Gatekeeper::new(&cooperative.authority.url.parse().unwrap(), token).unwrap();
        let handled = Arc::<AtomicUsize>::default();
        let count = Arc::clone(&handled);
        let handler = move |Extension(who): Extension<Identity>, body: String| async move {
            count.fetch_add(1, Ordering::SeqCst);
            format!("{} {} {} {} {body}", who.principal, who.actor, who.role, who.record)
        };
        let read = keeper.protect("data:read", "parcels/{id}").unwrap();
        let submit = keeper.protect("data:submit", "parcels/{id}").unwrap();
        let submit = submit.with_arguments(&["hectares"]).with_signed_body();
        let methods =
            get(handler.clone()).route_layer(read).merge(put(handler).route_layer(submit));
        let app = Router::new().nest("/v1", Router::new().route("/parcels/{id}", methods));

        let runtime = tokio::runtime::Runtime::new().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let port = listener.local_addr().unwrap().port();
        runtime.spawn(axum::serve(listener, app).into_future());
        Self { port, handled, _runtime: runtime }
    }

    /// The handler runs exactly when the status is 200.
    #[track_caller]
    fn call(&self, line: &str, headers: &[&str], body: &str) -> Message {
        let reply = send(self.port, line, headers, body);
        assert_eq!(self.handled.swap(0, Ordering::SeqCst), usize::from(reply.status() == 200));
        reply
    }
}

#[test]
fn the_layer_hands_the_handler_the_principal_and_actor_and_keeps_every_other_request_from_it() {
    let mut cooperative = Cooperative::new();
    let app = App::start(&cooperative, &register(&cooperative.authority));
    let (member, parcel) = (cooperative.holder(), "GET /v1/parcels/7");
    let agent = member.agent(0);
    let fresh = || to_read(&agent, "parcels/7");

    let once = fresh();
    let allowed = app.call(parcel, &[&once, "Procura-Principal: forged"], "");
    let record = cooperative.authority.records("").pop().unwrap();
    let (principal, record) = (&cooperative.member.did, record["@id"].as_str().unwrap());
    assert_eq!(allowed.body(), format!("{principal} {} submitter {record} ", agent.signer.did()));

    let replayed = app.call(parcel, &[&once], "");
    assert_eq!(replayed.header("content-type"), ["application/problem+json"]);
    let problem: Value = serde_json::from_str(replayed.body()).unwrap();
    assert!(
        problem["code"] == "replayed" && problem["status"] == 403 && problem["next"].is_string()
    );
    for (line, headers, outcome) in [
        (parcel, vec![], "401 malformed"),
        (parcel, vec![fresh(), fresh()], "401 malformed"),
        (parcel, vec!["Procura-Presentation: e30".into()], "400 malformed"),
        ("GET /v1/parcels/8", vec![fresh()], "403 request_mismatch"),
        ("PUT /v1/parcels/7", vec![fresh()], "403 request_mismatch"),
        ("GET /v1/parcels/7%2F8", vec![to_read(&agent, "parcels/7/8")], "400 malformed"),
        ("GET /v1/parcels/%37", vec![fresh()], "200"),
        ("GET /v1/parcels/%u0037", vec![to_read(&agent, "parcels/%u0037")], "400 malformed"),
        ("GET /v1/parcels/..", vec![fresh()], "400 malformed"),
    ] {
        let headers: Vec<_> = headers.iter().map(String::as_str).collect();
        assert_eq!(app.call(line, &headers, "").outcome(), outcome, "{line}");
    }

    let unregistered = App::start(&cooperative, "procura_wrong");
    assert_eq!(unregistered.call(parcel, &[&fresh()], "").outcome(), "503 state_unavailable");
    cooperative.member.run(&format!("revoke {}", agent.id())).ok();
    assert_eq!(app.call(parcel, &[&fresh()], "").outcome(), "403 revoked");
    assert_eq!(app.call(parcel, &[&to_read(&member, "parcels/7")], "").outcome(), "200");
    cooperative.server = None;
    let unasked = app.call(parcel, &[&to_read(&member, "parcels/7")], "");
    assert_eq!(unasked.outcome(), "503 state_unavailable");
}

#[test]
fn the_layer_holds_a_request_to_its_signed_body_and_to_the_limits_on_its_arguments() {
    let cooperative = Cooperative::new();
    let app = App::start(&cooperative, &register(&cooperative.authority));
    let agent = cooperative.world.wallet("agent");
    let allow = "--allow data:submit,data:read=parcels/** --arg hectares=0..5 --purpose eudr";
    cooperative.member.delegate(&agent, allow);
    cooperative.world.write("body", "coffee");
    let submit = |options: &str, hectares: u32, body: &str| {
        let request = format!("--action data:submit --resource parcels/7 --purpose eudr {options}");
        let header = agent.run(&format!("header {request} --audience {AUDIENCE}")).ok().line();
        app.call(&format!("PUT /v1/parcels/7?hectares={hectares}"), &[&header], body)
    };
    assert!(submit("--body body --arg hectares=5", 5, "coffee").body().ends_with(" coffee"));
    assert_eq!(submit("--body body --arg hectares=6", 6, "coffee").outcome(), "403 scope_exceeded");
    assert_eq!(
        submit("--body body --arg hectares=5", 6, "coffee").outcome(),
        "403 request_mismatch"
    );
    assert_eq!(
        submit("--body body --arg hectares=5", 5, "cacao").outcome(),
        "403 request_mismatch"
    );
    assert_eq!(submit("--arg hectares=5", 5, "coffee").outcome(), "403 request_mismatch");

    // This route does not demand a signed body, and checks one all the same.
    let read = |body: &str| {
        let request = crate::cooperative::reading("parcels/7").with_body(b"coffee");
        app.call("GET /v1/parcels/7", &[&super::signed(&cooperative.holder(), &request)], body)
            .outcome()
    };
    assert_eq!([read("coffee"), read("cacao")], ["200", "403 request_mismatch"]);
}
