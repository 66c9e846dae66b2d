use std::sync::atomic::Ordering;

use serde_json::{Value, json};

use super::receiver::Receiver;
use super::{Cooperative, READ, holder, id, open, some_did};
use crate::peers::judge;
use crate::specimens::with;
use crate::world::{Party, World};

fn waiting(registry: &Party) -> Value {
    registry.run("webhook list --json").ok().json()[0]["waiting"].clone()
}

#[test]
fn revocations_and_consent_blocks_arrive_in_order_signed_by_a_key_of_the_jwks() {
    let it = Cooperative::new();
    let (sovereign, receiver) = (it.territory("awa"), Receiver::add(&it.registry, "all", 204));
    let on_land = format!("{READ} parcels/awa/1 --purpose eudr");
    assert_eq!(it.agent.evaluate(&on_land), "allow");
    sovereign.run("consent suspend --territory awa").ok();
    assert_eq!(it.agent.evaluate(&on_land), "consent_blocked");
    it.member.run(&format!("revoke --agent {}", it.agent.did)).ok();
    for verb in ["suspend", "resume", "revoke"] {
        it.registry.run(&format!("{verb} {}", id(&it.role))).ok();
    }
    for expected in [
        "consent_block consent:suspend",
        "consent_block data:read",
        "revocation credential:revoke",
        "revocation agent:bar",
        "revocation credential:suspend",
    ] {
        assert_eq!(receiver.next(), expected);
    }
    assert!(!it.registry.run("audit evidence").ok().stdout.contains("s3cret"));

    let options =
        json!({ "typ": "procura-alert+jwt", "issuer": it.registry.did, "audience": receiver.url });
    let task = json!({ "op": "verify", "token": receiver.token(), "jwks": it.registry.get("/.well-known/jwks.json").1, "options": options });
    let other_key = procura_vc::Signer::generate().unwrap().public_key().to_jwk()["x"].clone();
    let twins = [
        with(&task, "/jwks/keys/0/x", other_key),
        with(&task, "/options/audience", "https://other.example"),
    ];
    let cases = [(task, true)].into_iter().chain(twins.map(|it| (it, false)));
    let Some(claims) = judge("jose.js", json!({}), cases.collect()) else { return };
    assert_eq!(&claims[0]["record"], it.registry.records("").last().unwrap());
}

#[test]
fn an_alert_made_while_the_server_is_down_is_retried_across_a_restart_until_it_is_taken() {
    let registry = World::new().authority("registry", "hub");
    let receiver = Receiver::add(&registry, "flaky", 503);
    let bar = || registry.run(&format!("revoke --agent {}", some_did())).ok();
    bar();
    bar();
    assert_eq!(waiting(&registry), 2);
    let server = registry.serve();
    let first = receiver.claims()["jti"].clone();
    assert_eq!(receiver.claims()["jti"], first);
    assert_eq!(waiting(&registry), 2);
    drop(server);

    receiver.posts.try_iter().for_each(drop);
    receiver.status.store(200, Ordering::SeqCst);
    let _server = registry.serve();
    assert_eq!(receiver.claims()["jti"], first);
    assert!((0..2).any(|_| receiver.claims()["jti"] != first), "one more may have been under way");
    assert!((0..100).any(|_| waiting(&registry) == 0));
}

#[test]
fn a_receiver_gets_only_its_kinds_and_its_tenant_and_a_failing_one_keeps_its_own_queue() {
    let registry = World::new().authority("registry", "tiers");
    let _failing = Receiver::add(&registry, "a-failing", 500);
    let [of_a, elevated] =
        ["of-a --tenant a", "up --alerts elevated"].map(|it| Receiver::add(&registry, it, 200));
    let (platform, authority) =
        (holder(&registry, "platform", "--role platform_admin --tenant hq"), open(&registry));
    for tenant in ["b", "a"] {
        let role = registry
            .run(&format!("issue --role viewer --tenant {tenant} --to {}", some_did()))
            .ok()
            .json();
        registry.run(&format!("revoke {}", id(&role))).ok();
        let request =
            format!("present --action task.view --resource tenants/{tenant}/1 --purpose incident");
        let question = json!({ "presentation": platform.run(&request).ok().json() });
        assert!(authority.evaluate(question, None).unwrap().is_allowed());
    }
    assert_eq!(authority.deliver_alerts().unwrap(), 4);
    let told = |receiver: &Receiver| {
        [(); 2].map(|()| receiver.claims()).map(|it| json!([it["alert"], it["record"]["tenant"]]))
    };
    assert_eq!(told(&of_a), [json!(["revocation", "a"]), json!(["elevated", "a"])]);
    assert_eq!(told(&elevated), [json!(["elevated", "b"]), json!(["elevated", "a"])]);
    assert_eq!(waiting(&registry), 4);

    registry.run(&format!("webhook add up --url {}", elevated.url)).exits(1).says("already");
    registry.run("webhook add bad --url not-a-url").exits(2);
    registry.run("webhook remove a-failing").ok();
    Receiver::add(&registry, "a-failing", 200);
    assert_eq!(waiting(&registry), 0);
}
