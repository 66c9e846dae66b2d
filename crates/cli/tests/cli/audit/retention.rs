//! Retention periods, legal holds, closing an audit and signing off a review.

use super::*;

#[test]
fn evidence_goes_when_its_period_ends_unless_it_is_held_and_the_log_still_verifies() {
    let it = Cooperative::new();
    for parcel in [7, 7, 8] {
        assert_eq!(it.agent.evaluate(&format!("{READ} parcels/{parcel}")), "allow");
    }
    it.member.run("retention set 1d").exits(1);
    drop(it.server);
    let expire = |days| in_days(&it.registry, days).expire_evidence().unwrap();
    assert_eq!((expire(400), with_evidence(&it.registry)), (0, 3), "with no period it is kept");
    it.registry.run("retention set 30d").ok();
    it.registry.run("retention hold case-1 --resource parcels/8 --reason order").ok();
    assert_eq!([29, 31, 32].map(expire), [0, 2, 0]);
    assert_eq!(with_evidence(&it.registry), 1);
    it.registry.run(&format!("audit erase --subject {}", it.member.did)).exits(1).says("case-1");
    assert!(it.registry.run("audit evidence").ok().stdout.contains("case-4711"));

    it.registry.run("retention release case-1").ok();
    assert_eq!((expire(33), with_evidence(&it.registry)), (1, 0));
    assert!(!it.registry.run("audit evidence").ok().stdout.contains("case-4711"));
    save(&it.registry, "audit checkpoint", "today.txt");
    let verify = format!("audit verify - --checkpoint today.txt --signer {}", it.registry.did);
    it.world.stranger().feed(&verify, it.registry.run("audit export").ok().stdout).ok();
}

#[test]
fn a_hold_on_a_party_follows_its_new_key() {
    let it = Cooperative::new();
    it.registry
        .run(&format!("retention hold case-1 --subject {} --reason order", it.member.did))
        .ok();
    let found = it.world.wallet("found");
    it.registry.run(&format!("rebind {} {}", it.member.did, found.did)).ok();
    found.run(&format!("sync --authority {}", it.registry.url)).ok();
    assert_eq!(found.evaluate(&format!("{READ} parcels/7")), "allow");
    it.registry.run("retention set 2d").ok();
    assert_eq!(in_days(&it.registry, 3).expire_evidence().unwrap(), 0);
    it.registry.run(&format!("audit erase --subject {}", found.did)).exits(1).says("case-1");
}

#[test]
fn a_running_server_erases_on_its_own() {
    let it = Cooperative::new();
    it.decide(2);
    drop(it.server);
    it.registry.run("retention set 1s").ok();
    std::thread::sleep(Duration::from_secs(1));
    assert_eq!(with_evidence(&it.registry), 2);
    let _server = it.registry.serve();
    crate::services::eventually("the evidence is gone", || with_evidence(&it.registry) == 0);
}

#[test]
fn closing_an_audit_ends_its_roles_and_no_others() {
    let it = Cooperative::new();
    let [one, two, other] = [("one", 1), ("two", 1), ("other", 2)].map(|(name, n)| {
        holder(&it.registry, name, &format!("--role auditor --attr mandate=order-{n}"))
    });
    let reads = || [&one, &two, &other].map(|it| it.run("audit trail").code == 0);
    assert_ne!(other.run("audit close order-1").code, 0);
    one.run("audit close order-1").ok();
    assert_eq!(reads(), [false, true, true], "an auditor ends only their own");
    it.steward("steward").run("audit close order-1").ok();
    assert_eq!(reads(), [false, false, true]);
    it.registry.run("audit close order-1").exits(2);
}

#[test]
fn an_admin_signs_off_only_the_list_that_they_read() {
    let it = Cooperative::new();
    let steward = it.steward("steward");
    let digest =
        || steward.run("audit review --json").ok().json()["digest"].as_str().unwrap().to_owned();
    let stale = digest();
    holder(&it.registry, "new", SUBMITTER);
    steward
        .run(&format!("audit review --sign-off {stale}"))
        .exits(1)
        .says("not those that you reviewed");
    it.member.run(&format!("audit review --sign-off {}", digest())).exits(1);
    steward.run(&format!("audit review --sign-off {}", digest())).ok();
    let record = it.registry.records("").pop().unwrap();
    assert_eq!(
        (&record["action"], &record["prov:wasAssociatedWith"]["@id"]),
        (&"access:review".into(), &steward.did.clone().into())
    );
}

#[test]
fn a_hold_on_an_owner_keeps_what_others_did_there_even_once_it_is_given_away() {
    let it = Cooperative::new();
    let lab = it.lab().0;
    assert_eq!(lab.evaluate(&format!("{READ} parcels/7")), "allow");
    it.registry
        .run(&format!("retention hold case-1 --subject {} --reason order", it.member.did))
        .ok();
    it.registry.run(&format!("resource set parcels --fact owner={}", some_did())).ok();
    it.registry.run(&format!("audit erase --subject {}", lab.did)).exits(1).says("case-1");
    it.registry.run("retention set 2d").ok();
    assert_eq!(in_days(&it.registry, 3).expire_evidence().unwrap(), 0);
    it.registry
        .run("retention hold typo --resource parcles/7 --reason x")
        .ok()
        .says("Check its spelling");
}
