//! The alerts that a receiver asks for by name, and who may subscribe to which.

use std::sync::atomic::Ordering;

use super::receiver::Receiver;
use super::*;
use crate::console::visitor::Visitor;
use crate::governance::load_edited;

#[test]
fn each_kind_reaches_those_who_asked_for_it_and_nobody_else() {
    let it = Cooperative::new();
    let [all, usual, few] = ["all --alerts all", "usual", "few --alerts freeze,revocation"]
        .map(|options| Receiver::add(&it.registry, options, 204));
    it.steward("steward");
    holder(&it.registry, "plain", SUBMITTER);
    it.registry.run(&format!("trust add {} --role validator", some_did())).ok();
    it.registry.run(&load_edited(&it.registry, "version = \"1.3\"", "version = \"1.4\"")).ok();
    let lab = it.lab().0;
    it.registry.run(&format!("resource set parcels/9 --fact owner={}", lab.did)).ok();
    assert_eq!(lab.evaluate("--action data:validate --resource parcels/9"), "separation_of_duties");
    it.registry.run("freeze parcels --reason x").ok();
    it.registry.run(&format!("revoke {}", id(&it.role))).ok();
    let kinds = |receiver: &Receiver, count| {
        Vec::from_iter((0..count).map(|_| receiver.claims()["alert"].as_str().unwrap().to_owned()))
            .join(" ")
    };
    assert_eq!(
        kinds(&all, 7),
        "privileged_role trust_change framework_change privileged_role separation freeze revocation"
    );
    assert_eq!(
        (kinds(&usual, 1), kinds(&few, 2)),
        ("revocation".into(), "freeze revocation".into())
    );
}

#[test]
fn what_is_about_to_lapse_is_told_once_unless_it_was_renewed() {
    let it = Cooperative::new();
    it.territory("awa").run("consent grant --territory awa --purpose eudr --valid-for 100d").ok();
    let [lapsing, renewed] = ["lapsing", "renewed"].map(|name| {
        it.registry.give(&it.world.wallet(name), &format!("{SUBMITTER} --valid-for 100d"))
    });
    it.registry.run(&format!("renew {} --valid-for 200d", id(&renewed))).ok();
    drop(it.server);
    let told = |days| {
        in_days(&it.registry, days).warn_of_deadlines().unwrap();
        let mut all = ask(&it.registry, "alerts");
        all.retain(|it| it["action"].as_str().unwrap().ends_with(":lapsing"));
        all
    };
    assert!(told(85).is_empty());
    assert_eq!(column(&told(87), "alert"), ["role_lapsing", "consent_lapsing"]);
    assert_eq!(
        column(&told(88), "subject"),
        [lapsing["credentialSubject"]["id"].as_str().unwrap(), "-"]
    );
}

#[test]
fn a_sovereign_hears_of_their_territory_alone_and_a_suspended_auditor_of_nothing() {
    let mut it = Cooperative::new();
    let ([awa, _], receiver) =
        (["awa", "nasa"].map(|name| it.territory(name)), Receiver::listening(204));
    let subscribe = format!("webhook add ours --alerts freeze --url {}", receiver.url);
    awa.run(&subscribe).exits(1).says("allow_origins");
    drop(it.server);
    it.registry.configure(&format!(
        "allow_origins = [\"{}\"]",
        receiver.url.split("/hook").next().unwrap()
    ));
    it.server = it.registry.serve();
    it.member.run(&subscribe).exits(1);
    awa.run(&subscribe).ok();
    let freeze = |path: &str| it.registry.run(&format!("freeze {path} --reason x")).ok();
    for path in ["parcels/nasa/1", "parcels/7", "parcels/awa/1"] {
        freeze(path);
    }
    assert_eq!(receiver.claims()["record"]["resource"], "parcels/awa/1");
    Visitor::signed_in(&awa, "").get("/alerts").is(200).says("parcels/awa/1").omits("parcels/nasa");
    Visitor::signed_in(&it.member, "").get("/alerts").omits("parcels/awa/1");

    it.registry.run(&format!("webhook remove '{} ours'", awa.did)).ok();
    let auditor = holder(&it.registry, "auditor", "--role auditor --attr mandate=m");
    auditor.run(&subscribe).ok();
    it.registry.run(&format!("suspend --subject {}", auditor.did)).ok();
    freeze("parcels/awa/2");
    crate::services::eventually("the outbox is empty", || {
        it.registry.run("webhook list --json").ok().json()[0]["waiting"] == 0
    });
    assert!(receiver.posts.try_recv().is_err());
}

#[test]
fn an_alert_that_is_refused_is_set_aside_and_still_arrives_later() {
    let registry = World::new().authority("registry", "hub");
    let receiver = Receiver::add(&registry, "siem --alerts freeze", 422);
    for path in ["poison", "sound"] {
        registry.run(&format!("freeze {path} --reason x")).ok();
    }
    let after = |minutes: u64| {
        open(&registry)
            .with_clock(move || now() + Duration::from_secs(minutes * 60))
            .deliver_alerts()
            .unwrap();
        let resource = |token: String| {
            token.parse::<procura_vc::Jws>().unwrap().payload()["record"]["resource"]
                .as_str()
                .unwrap()
                .to_owned()
        };
        Vec::from_iter(
            std::iter::from_fn(|| receiver.posts.recv_timeout(Duration::from_millis(200)).ok())
                .map(resource),
        )
        .join(" ")
    };
    assert_eq!([0, 1, 2].map(after), ["poison"; 3]);
    receiver.status.store(204, Ordering::SeqCst);
    assert_eq!([3, 4, 70, 140].map(after), ["sound", "", "poison", ""]);
}
