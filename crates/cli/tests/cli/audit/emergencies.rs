//! Freezes, and the patches that the board ratifies.

use super::*;
use crate::governance::by_motion;

#[test]
fn a_freeze_stops_the_next_decision_there_and_never_a_withdrawal_or_an_audit() {
    let it = Cooperative::new();
    let (sovereign, auditor) =
        (it.territory("awa"), holder(&it.registry, "auditor", "--role auditor --attr mandate=m"));
    let code = |action: &str, path: &str| {
        it.agent.evaluate(&format!("--action data:{action} --resource {path}"))
    };
    it.member.run("freeze parcels --reason mine").exits(1);
    it.registry.run("freeze parcels/7 --action data:submit --reason 'a secret cause'").ok();
    let asked = [
        ("submit", "parcels/7"),
        ("submit", "parcels/7/a"),
        ("submit", "parcels/70"),
        ("read", "parcels/7"),
    ];
    assert_eq!(
        asked.map(|(action, path)| code(action, path)),
        ["frozen", "frozen", "allow", "allow"]
    );
    assert_ne!(code("submit", "PARCELS/7"), "allow");
    assert!(!it.registry.run("audit evidence").ok().stdout.contains("a secret cause"));
    it.registry.run("freeze --list").ok().says("a secret cause");

    it.registry.run("freeze ** --action audit:read --reason x").exits(1).says("never frozen");
    it.registry.run("freeze ** --reason all").ok();
    assert_eq!(code("read", "parcels/8"), "frozen");
    auditor.run("audit export").ok();
    sovereign.run("audit territory awa").ok();
    sovereign.run("consent suspend --territory awa").ok();
    it.member.run("consent withdraw").ok();
    it.member.run("deletion request parcels/7").ok();
    it.member.run(&format!("revoke --agent {}", it.agent.did)).ok();
    assert_eq!(code("read", "parcels/8"), "revoked");

    it.registry.run("unfreeze **").ok().says("still stands");
    assert_eq!(it.member.evaluate(&format!("{READ} parcels/8")), "allow");
    it.registry.replays();
}

#[test]
fn a_tenants_admin_freezes_their_tenant_alone_and_cannot_lift_the_operators() {
    let registry = World::new().authority("registry", "tiers");
    let _server = registry.serve();
    let [acme, other] =
        ["acme", "other"].map(|it| holder(&registry, it, &format!("--role admin --tenant {it}")));
    let retry = |admin: &Party| {
        admin.evaluate(&format!("--action task.retry --resource tenants/{}/tasks/1", admin.name))
    };
    for beyond in ["**", "tenants", "tenants/*", "tenants/other"] {
        acme.run(&format!("freeze {beyond} --reason x")).exits(1);
    }
    acme.run("freeze tenants/acme --reason 'our breach'").ok();
    assert_eq!([&acme, &other].map(retry), ["frozen", "allow"]);
    assert_eq!(other.run("freeze --list --json").ok().line(), "[]");
    assert_ne!(other.run("unfreeze tenants/acme").code, 0);
    acme.run(&format!("issue --role viewer --tenant acme --to {}", some_did())).ok();
    registry.run("freeze tenants/acme --reason unpaid").ok();
    acme.run("unfreeze tenants/acme").ok().says("still stands");
    acme.run("unfreeze tenants/acme").exits(1);
    registry.run("unfreeze tenants/acme").ok();
    assert_eq!(retry(&acme), "allow");
}

#[test]
fn a_token_leaves_out_what_is_frozen() {
    let it = Cooperative::new();
    it.registry.run("service add api --audience https://api.example").ok();
    let claims = || {
        it.agent
            .run("token --audience https://api.example")
            .ok()
            .line()
            .parse::<procura_vc::Jws>()
            .unwrap()
            .payload()
            .to_string()
    };
    it.registry.run("freeze elsewhere --reason x").ok();
    assert!(claims().contains("data:read"));
    it.registry.run("freeze parcels/7 --action data:read --reason x").ok();
    assert!(!claims().contains("data:read"));
}

#[test]
fn a_patch_alerts_at_once_and_again_unless_the_board_has_ratified_it() {
    let it = Cooperative::new();
    let [one, two] = ["one", "two"].map(|name| it.steward(name));
    let board = ["a", "b", "c"].map(|name| it.world.wallet(name));
    it.registry
        .run(&format!(
            "board set --member {} --member {} --member {}",
            board[0].did, board[1].did, board[2].did
        ))
        .ok();
    one.run("freeze parcels/7 --reason forged").exits(1);
    assert_eq!(by_motion(&one, "freeze parcels/7 --reason forged", &[&one, &two]), "done");
    assert_eq!(it.agent.evaluate(&format!("{READ} parcels/7")), "frozen");
    let patch = "--action emergency:patch --resource rules/9";
    save(&one, &format!("motion new {patch}"), "patch.json");
    two.run("motion sign patch.json").ok();
    assert_eq!(one.evaluate(&format!("{patch} --motion patch.json")), "allow");
    let (receiver, patches) = (
        super::receiver::Receiver::add(
            &it.registry,
            "board --alerts patch_unratified,emergency_patch",
            204,
        ),
        one.run("patch list --json").ok().json(),
    );
    assert_eq!(column(patches.as_array().unwrap(), "resource"), ["parcels/7", "rules/9"]);
    assert_eq!(
        ask(&it.registry, "alerts").iter().filter(|it| it["request"].is_string()).count(),
        2
    );

    let ratify = format!("patch ratify {}", id(&patches[0]));
    one.run(&ratify).exits(1);
    assert_eq!(by_motion(&it.registry, &ratify, &[&board[0], &board[2]]), "done");
    assert_eq!(by_motion(&one, "freeze parcels/8 --reason forged", &[&one, &two]), "done");
    assert_eq!(receiver.next(), "emergency_patch patch:open");
    let late = |days| {
        in_days(&it.registry, days).warn_of_deadlines().unwrap();
        column(&ask(&it.registry, "alerts --action patch:overdue"), "resource").join(" ")
    };
    assert_eq!([6, 8, 9].map(late), ["", "rules/9 parcels/8", "rules/9 parcels/8"]);
    assert_eq!(receiver.next(), "patch_unratified patch:overdue");
}

#[test]
fn a_wide_freeze_is_told_to_each_tenant_and_territory_that_it_touches() {
    let registry = World::new().authority("registry", "tiers");
    let _server = registry.serve();
    let [acme, _] =
        ["acme", "other"].map(|it| holder(&registry, it, &format!("--role admin --tenant {it}")));
    let platform = holder(&registry, "platform", "--role platform_admin");
    platform.run("freeze tenants/acme --reason 'with no purpose'").exits(1);
    registry.run("freeze tenants/*/live --reason x").ok().says("task.view");
    registry.run("freeze tenants/other --reason x").ok();
    registry.run("freeze tenants/acmee --reason x").ok().says("Check its spelling");
    acme.run("freeze tenants/acme/7 --reason x").ok();
    assert_eq!(
        column(&ask(&acme, "alerts --action freeze:place"), "pattern"),
        ["tenants/*/live", "tenants/acme/7"]
    );

    let it = Cooperative::new();
    let [awa, nasa] = ["awa", "nasa"].map(|name| it.territory(name));
    for pattern in ["parcels", "parcels/awa", "elsewhere"] {
        it.registry.run(&format!("freeze {pattern} --reason x")).ok();
    }
    let heard =
        |party: &Party| column(&ask(party, "alerts --action freeze:place"), "pattern").join(" ");
    assert_eq!([&awa, &nasa].map(heard), ["parcels parcels/awa", "parcels"]);
}

#[test]
fn an_admins_freeze_outlasts_the_operators_and_a_new_framework_lifts_none_unseen() {
    let registry = World::new().authority("registry", "tiers");
    let _server = registry.serve();
    let admin = holder(&registry, "admin", "--role admin --tenant acme");
    for party in [&registry, &admin] {
        party.run("freeze tenants/acme --action task.cancel --reason x").ok().says("Frozen");
    }
    registry.run("unfreeze tenants/acme").ok().says("still stands");
    assert_eq!(admin.evaluate("--action task.cancel --resource tenants/acme/1"), "frozen");
    let renamed = registry.run("framework show").ok().stdout.replace("task.cancel", "task.stop");
    registry.world.write("next.toml", renamed);
    registry.run("framework load next.toml").ok().says("would no longer stop task.cancel");
}
