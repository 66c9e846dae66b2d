//! What an admin may do to whom, and what stays out of reach.

use super::{Office, VIEW, column, items, outcome, role_of};
use crate::world::{holder, some_did};

#[test]
fn an_admin_gives_renews_suspends_resumes_and_revokes_and_each_is_recorded_in_their_name() {
    let Office { world, authority, admin, server: _server } = &Office::tiers();
    let (member, agent) = (world.wallet("member"), world.wallet("agent"));
    let role =
        admin.give(&member, &format!("--role viewer --valid-for 9d --using {}", role_of(admin)));
    assert_eq!(role["issuer"], authority.did);
    member.delegate(&agent, "--allow task.view=tenants/acme/**");
    let id = admin.run(&format!("renew {}", role["id"].as_str().unwrap())).ok().json()["id"].take();
    member.run("sync").ok().says("Added the role viewer");
    member.run("sync").ok().says("nothing new");
    for (change, code) in [("suspend", "suspended"), ("resume", "allow"), ("revoke", "revoked")] {
        admin.run(&format!("{change} {} --dry-run", id.as_str().unwrap())).ok().says(change);
        admin.run(&format!("{change} {}", id.as_str().unwrap())).ok();
        assert_eq!([&member, &agent].map(|it| it.evaluate(VIEW)), [code; 2]);
    }
    let records = authority.records("--tenant acme");
    for (action, count) in [
        ("role:issue", 2),
        ("credential:suspend", 2),
        ("credential:resume", 2),
        ("credential:revoke", 2),
    ] {
        let is_theirs = |it: &&serde_json::Value| {
            it["action"] == action && it["prov:wasAssociatedWith"].to_string().contains(&admin.did)
        };
        assert_eq!(records.iter().filter(is_theirs).count(), count, "{action}");
    }
}

#[test]
fn an_admin_gives_no_other_role_none_of_their_own_and_none_in_another_tenant() {
    let Office { world, authority, admin, server: _server } = &Office::tiers();
    let (viewer, agent) =
        (holder(authority, "viewer", "--role viewer --tenant acme"), world.wallet("agent"));
    admin.delegate(&agent, "--allow user.manage=tenants/acme/**");
    let second = world.wallet("second");
    authority.run(&format!("party join {} {}", admin.did, second.did)).ok();
    let (to, before) = (some_did(), authority.records("--tenant acme").len());
    for (asker, line, code) in [
        (admin, format!("issue --to {to} --role platform_admin"), "not_permitted"),
        (admin, format!("issue --to {to} --role viewer --tenant globex"), "wrong_tenant"),
        (admin, "invite --role viewer --tenant globex".into(), "wrong_tenant"),
        (admin, format!("issue --to {} --role viewer", admin.did), "not_permitted"),
        (admin, format!("issue --to {} --role viewer", second.did), "not_permitted"),
        (
            admin,
            format!("renew {}", items(admin, "list --offline")[1]["id"].as_str().unwrap()),
            "not_permitted",
        ),
        (&viewer, "invite --role viewer".into(), "not_permitted"),
        (&agent, "invite --role viewer".into(), "not_delegable"),
    ] {
        assert_eq!(outcome(asker, &line), code, "{line}");
    }
    let refusals = &authority.records("--tenant acme")[before..];
    assert_eq!(column(refusals, "outcome"), ["DENIED"; 8]);
    assert_eq!(outcome(admin, &format!("issue --to {to} --role admin")), "done");

    let narrowed = holder(
        authority,
        "narrowed",
        "--role admin --tenant acme --allow user.manage=tenants/acme/team/**",
    );
    assert_eq!(outcome(&narrowed, "invite --role viewer"), "not_permitted");
    authority.run(&format!("suspend --subject {}", admin.did)).ok();
    assert_eq!(outcome(admin, "invite --role viewer"), "suspended");
}

#[test]
fn removing_someone_from_one_tenant_leaves_them_as_they_were_in_another() {
    let it = Office::tiers();
    let (member, elsewhere) =
        (it.joined("member", "--role viewer"), "--action task.view --resource tenants/globex/1");
    let there = it.authority.give(&member, "--role viewer --tenant globex");
    let (id, principal) = (
        there["id"].as_str().unwrap(),
        holder(&it.authority, "principal", "--role viewer --tenant globex"),
    );
    for command in ["suspend", "revoke", "renew"] {
        it.admin.run(&format!("{command} {id}")).exits(2).says("keeps no credential");
    }
    it.admin
        .run(&format!("revoke --subject {}", principal.did))
        .exits(2)
        .says("holds nothing that you administer");
    for (command, code) in [("suspend", "suspended"), ("revoke", "revoked")] {
        it.admin.run(&format!("{command} --subject {}", member.did)).ok();
        assert_eq!([VIEW, elsewhere].map(|it| member.evaluate(it)), [code, "allow"]);
    }
    it.authority.run(&format!("revoke {id}")).ok();
    principal.delegate(&member, "--allow task.view=tenants/globex/** --offline");
    assert_eq!(member.evaluate(elsewhere), "allow");
    for line in ["list", "audit access"] {
        assert!(!it.admin.run(line).ok().stdout.contains(&principal.did), "{line}");
    }
}

#[test]
fn an_admins_suspension_outlasts_them_and_nobody_beneath_or_beside_gets_round_it() {
    let it = Office::tiers();
    let (member, other) =
        (it.joined("member", "--role viewer"), it.joined("other", "--role admin"));
    let id = role_of(&member);
    it.admin.run(&format!("suspend {id}")).ok();
    other.run(&format!("revoke --subject {}", it.admin.did)).ok();
    member.run(&format!("resume {id}")).exits(1).says("someone higher");
    assert_eq!(outcome(&other, &format!("issue --to {} --role operator", member.did)), "suspended");
    assert_eq!(
        outcome(&member, &format!("join {}", other.run("invite --role viewer").ok().line())),
        "suspended"
    );
    other.run(&format!("resume {id}")).ok();
    assert_eq!(member.evaluate(VIEW), "allow");

    it.authority.run(&format!("suspend {id}")).ok();
    other.run(&format!("resume {id}")).exits(1).says("someone higher");
    other.run(&format!("revoke {id}")).ok();
    assert_eq!(outcome(&other, &format!("issue --to {} --role viewer", member.did)), "suspended");
    it.authority.run(&format!("resume --subject {}", member.did)).ok();
    assert_eq!(outcome(&other, &format!("issue --to {} --role viewer", member.did)), "done");
    it.authority.run(&format!("revoke --subject {}", member.did)).ok();
    assert_eq!(outcome(&other, &format!("issue --to {} --role viewer", member.did)), "revoked");
}

#[test]
fn a_tenants_last_owner_is_removed_only_on_purpose() {
    let it = Office::new("pria", "--role owner --tenant acme");
    holder(&it.authority, "elsewhere", "--role owner --tenant globex");
    let (owner, own) = (&it.admin, role_of(&it.admin));
    let admin = it.joined("second", "--role admin");
    for line in [
        format!("revoke {own}"),
        format!("suspend --subject {}", owner.did),
        "invite --role owner".into(),
    ] {
        admin.run(&line).exits(1).says("may not administer the role owner");
    }
    for line in [
        format!("revoke {own}"),
        format!("revoke --subject {}", owner.did),
        format!("suspend {own} --using {own}"),
    ] {
        owner.run(&line).exits(1).says("--even-if-last");
    }
    it.authority.run(&format!("revoke {own} --dry-run")).ok().says("leaves acme with no owner");
    let heir = it.joined("heir", "--role owner");
    owner.run(&format!("revoke {own}")).ok();
    heir.run(&format!("revoke {}", role_of(&heir))).exits(1);
    heir.run(&format!("revoke {} --even-if-last", role_of(&heir)))
        .ok()
        .says("leaves acme with no owner");
}

#[test]
fn an_admin_rebinds_only_a_key_that_was_used_here_and_is_known_nowhere_else() {
    let it = Office::new("pria", "--role admin --tenant acme");
    let rebind = |old: &str| it.admin.run(&format!("rebind {old} {}", some_did()));
    let unused = some_did();
    it.admin.run(&format!("issue --to {unused} --role viewer")).ok();
    rebind(&unused).exits(1).says("never been used here");
    rebind(&it.admin.did).exits(1).says("their own key");
    let [two_roles, owns] = ["two", "owns"].map(|name| it.joined(name, "--role viewer"));
    it.authority.give(&two_roles, "--role viewer --tenant globex");
    it.authority.run(&format!("resource set tenants/globex/x --fact owner={}", owns.did)).ok();
    for party in [&two_roles, &owns] {
        rebind(&party.did).exits(1).says("beyond the roles that you administer");
    }
    rebind(&holder(&it.authority, "outsider", "--role viewer --tenant globex").did).exits(2);

    let (lost, found) = (
        it.joined("lost", "--role employee --name Ana --path tenants/acme/e/1"),
        it.world.wallet("found"),
    );
    it.admin.run(&format!("rebind ana {}", it.admin.did)).exits(1);
    it.admin.run(&format!("rebind ana {}", found.did)).ok();
    found.run(&format!("sync --authority {}", it.authority.url)).ok();
    let own = "--action expense:read --resource tenants/acme/e/1";
    assert_eq!([&lost, &found].map(|it| it.evaluate(own)), ["revoked", "allow"]);
    lost.run("sync").exits(1).says("was rebound");
    it.admin.run("suspend --subject Ana").ok().says(&found.did);
}

#[test]
fn an_admin_loads_their_tenants_overlay_and_never_lifts_a_rule_on_themselves() {
    let it = Office::tiers();
    let viewer = it.joined("viewer", "--role viewer");
    let load = |party: &crate::world::Party, tenant: &str, rules: &[(&str, &str)]| {
        let rules = rules.iter().map(|(role, action)| {
            format!("[[deny]]\nroles = [\"{role}\"]\nactions = [\"{action}\"]\n")
        });
        it.world.write(
            "overlay.toml",
            format!("format = 1\nrestricts = \"tiers\"\n{}", String::from_iter(rules)),
        );
        outcome(party, &format!("framework load overlay.toml --tenant {tenant}"))
    };
    let (on_viewers, on_admins) = (("viewer", "task.view"), ("admin", "user.manage"));
    assert_eq!(load(&it.admin, "globex", &[on_viewers]), "wrong_tenant");
    assert_eq!(load(&viewer, "acme", &[on_viewers]), "not_permitted");
    assert_eq!(load(&it.admin, "acme", &[on_viewers]), "done");
    assert_eq!(viewer.evaluate(VIEW), "not_permitted");
    assert_eq!(load(&it.authority, "acme", &[on_viewers, on_admins]), "done");
    assert_eq!(outcome(&it.admin, "invite --role viewer"), "not_permitted");
    assert_eq!(load(&it.admin, "acme", &[on_viewers]), "not_permitted");
    assert_eq!(load(&it.admin, "acme", &[on_admins]), "done");
    assert_eq!(viewer.evaluate(VIEW), "allow");
    assert_eq!(outcome(&it.admin, "framework load tiers"), "not_permitted");
}

#[test]
fn an_admin_sets_the_facts_that_the_framework_names_in_their_tenant_and_never_for_themselves() {
    let it = Office::new("carbon", "--role company_admin --tenant acme");
    let (other, own) = (some_did(), &it.admin.did);
    it.authority.run(&format!("resource set tenants/acme/a --fact owner={own}")).ok();
    it.authority.run(&format!("resource set tenants/globex/a --fact owner={other}")).ok();
    for (line, code) in [
        (format!("set tenants/acme/a/1 --fact owner={other}"), "done"),
        ("set tenants/acme/a/1 --clear owner".into(), "not_permitted"),
        (format!("set tenants/acme/b --fact owner={own}"), "not_permitted"),
        (format!("set tenants/acme/b --fact assignee={other}"), "not_permitted"),
        (format!("set tenants/globex/a --fact owner={other}"), "wrong_tenant"),
        (format!("set tenants --fact owner={other}"), "wrong_tenant"),
        ("show tenants/acme/a/1".into(), "done"),
        ("show tenants/globex/a".into(), "wrong_tenant"),
        ("list tenants".into(), "wrong_tenant"),
    ] {
        assert_eq!(outcome(&it.admin, &format!("resource {line}")), code, "{line}");
    }
    assert_eq!(
        column(&items(&it.admin, "resource list"), "resource"),
        ["tenants/acme/a", "tenants/acme/a/1"]
    );
    assert_eq!(items(&it.authority, "resource list").len(), 3);
    assert_eq!(items(&it.authority, "resource list tenants/globex/a").len(), 1);
}

#[test]
fn a_restore_repeats_an_admins_suspension_as_an_admins() {
    let mut it = Office::tiers();
    let member = it.joined("member", "--role viewer");
    it.authority.run("db backup copy").ok();
    it.admin.run(&format!("suspend --subject {}", member.did)).ok();
    it.world.write("log.jsonl", it.authority.run("audit export --tenant acme").ok().stdout);
    it.restore("copy --log log.jsonl");
    assert_eq!(member.evaluate(VIEW), "suspended");
    member.run(&format!("resume {}", role_of(&member))).exits(1);
    it.admin.run(&format!("resume --subject {}", member.did)).ok();
    assert_eq!(member.evaluate(VIEW), "allow");
}

#[test]
fn an_admins_party_number_joins_nobody_in_another_tenant_and_gets_themselves_nothing() {
    let it = Office::new("tiers", "--role admin --tenant acme --attr party=0");
    let [one, other] =
        ["one", "other"].map(|name| holder(&it.authority, name, "--role approver --tenant globex"));
    for (did, number, code) in [
        (one.did, 1, "done"),
        (other.did, 1, "not_permitted"),
        (some_did(), 1, "not_permitted"),
        (some_did(), 0, "not_permitted"),
        (some_did(), 2, "done"),
        (some_did(), 2, "done"),
        (holder(&it.authority, "known", "--role viewer --tenant acme").did, 2, "not_permitted"),
    ] {
        assert_eq!(
            outcome(&it.admin, &format!("issue --to {did} --role viewer --attr party={number}")),
            code,
            "{number}"
        );
    }
}
