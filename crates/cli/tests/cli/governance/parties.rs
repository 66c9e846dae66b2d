//! Who counts as one person, and what follows a person from one key to the next.

use super::removed::{sign_finding, with_a_lab};
use super::*;
use crate::cluster::Cluster;
use crate::cooperative::{Cooperative, MAY_READ, READ, SUBMITTER, id_of};
use crate::stored::Stored;
use crate::world::{World, free_port};

/// How many DIDs count as the same person as this one, itself included.
fn dids_of(authority: &Party, party: &str) -> usize {
    let listed = authority.run(&format!("party list {party} --json")).ok().json();
    listed["parties"][0]["dids"].as_object().map_or(1, |dids| dids.len())
}

#[test]
fn a_party_attribute_joins_within_one_issuer_and_tenant_unless_they_share_a_numbering() {
    let world = World::new();
    let (registry, issuer) = (world.authority("registry", "tiers"), world.wallet("issuer"));
    let _server = registry.serve();
    registry.run(&format!("trust add {} --role viewer --tenant acme", issuer.did)).ok();
    let give = |by: &Party, tenant: &str| {
        let did = some_did();
        by.run(&format!(
            "issue --role viewer --to {did} --tenant {tenant} --attr party=1 --authority {}",
            registry.url
        ))
        .ok();
        did
    };
    let all = [
        give(&registry, "acme"),
        give(&registry, "acme"),
        give(&registry, "globex"),
        give(&issuer, "acme"),
    ];
    let sizes = || all.each_ref().map(|did| dids_of(&registry, did));
    assert_eq!(sizes(), [2, 2, 1, 1]);
    registry.run(&format!("party share {}", registry.did)).ok();
    assert_eq!(sizes(), [3, 3, 3, 1]);
    registry.run(&format!("party share {} {}", registry.did, issuer.did)).ok();
    give(&issuer, "acme");
    assert_eq!(sizes(), [5; 4]);
    registry.run(&format!("party unshare {}", issuer.did)).ok();
    assert_eq!(sizes(), [3, 3, 3, 2]);
    registry.run(&format!("party share {}", some_did())).exits(2).says("trusted issuer");
}

#[test]
fn a_join_binds_duties_and_a_split_frees_them_for_good_and_both_are_on_the_record() {
    let (coop, lab, role) = with_a_lab();
    let (registry, member, heir) = (&coop.authority, &coop.member, coop.world.wallet("heir"));
    let validates = |lab: &Party| lab.evaluate("--action data:validate --resource parcels/7");
    let (join, split) =
        (format!("party join {} {}", member.did, lab.did), format!("party split {}", lab.did));
    registry.run(&split).exits(2).says("nothing was done");
    registry.run(&join).ok();
    registry.run(&join).exits(2).says("already");
    assert_eq!(validates(&lab), "separation_of_duties");
    registry.run("party list").ok().says(&lab.did).says("the operator");
    registry.run(&split).ok();
    assert_eq!(validates(&lab), "allow");

    registry.run(&format!("revoke {}", id_of(&role))).ok();
    registry.give(member, &format!("{SUBMITTER} --attr party=7"));
    let numbered = registry.give(&lab, &format!("{VALIDATOR} --attr party=7"));
    assert_eq!(validates(&lab), "separation_of_duties");
    registry.run(&split).ok();
    registry.run(&format!("renew {}", id_of(&numbered))).ok();
    heir.feed("add -", registry.run(&format!("rebind {} {}", lab.did, heir.did)).ok().stdout).ok();
    assert_eq!(validates(&heir), "allow");
    let actions: Vec<_> = registry
        .records("")
        .into_iter()
        .map(|it| it["action"].as_str().unwrap().to_owned())
        .collect();
    let about_parties: Vec<_> = actions.iter().filter(|it| it.starts_with("party:")).collect();
    assert_eq!(about_parties, ["party:join", "party:split", "party:split", "party:rebind"]);
}

#[test]
fn changing_how_many_votes_a_body_has_takes_its_motion_counted_as_before() {
    let awa = territory::Awa::new();
    let [first, second, third, fourth, _] = &awa.council;
    let (join, split) =
        (format!("party join {} {}", first.did, second.did), format!("party split {}", first.did));
    assert_eq!(outcome(&awa.registry, &join), UNAPPROVED);
    assert_eq!(by_motion(&awa.registry, &join, &[first, second, third]), DONE);
    assert_eq!(by_motion(&awa.registry, &split, &[first, second, third]), UNAPPROVED);
    assert_eq!(by_motion(&awa.registry, &split, &[first, third, fourth]), DONE);

    let number = |it: &Party| format!("issue --to {} {AUDITOR} --attr party=7", it.did);
    assert_eq!([third, fourth].map(|it| outcome(&awa.registry, &number(it))), [DONE, UNAPPROVED]);
    assert_eq!(by_motion(&awa.registry, &number(fourth), &[first, second, third]), DONE);
}

#[test]
fn a_join_names_those_whose_roles_then_exclude_each_other() {
    let (registry, [staff, admin]) =
        (World::new().authority("registry", "carbon"), [(); 2].map(|()| some_did()));
    registry.run(&format!("issue --to {staff} --role viewer --tenant acme")).ok();
    registry.run(&format!("issue --to {admin} --role super_admin")).ok();
    registry
        .run(&format!("party join {staff} {admin} --dry-run"))
        .ok()
        .says(&format!("{staff} is denied as viewer"));
}

#[test]
fn the_joins_and_suspensions_of_the_first_release_are_kept_and_its_findings_are_listed() {
    let stored = Stored::new();
    let (registry, [member, lab]) =
        (stored.party("registry"), ["member", "lab"].map(|it| stored.party(it).did));
    let numbered = format!(
        "INSERT INTO parties VALUES ('{member}', 'party 1'), ('{lab}', 'party 1');
         UPDATE credentials SET body = replace(body, '\"attributes\":{{', '\"attributes\":{{\"party\":\"1\",') WHERE subject = '{member}'"
    );
    rusqlite::Connection::open(registry.path("authority.db"))
        .unwrap()
        .execute_batch(&numbered)
        .unwrap();
    registry.run("party list").ok().says("before the upgrade");
    registry.run(&format!("issue --to {} {AUDITOR} --attr party=1", some_did())).ok();
    assert_eq!(dids_of(&registry, &lab), 3);
    registry.run(&format!("party split {lab}")).ok();
    assert_eq!([&lab, &member].map(|it| dids_of(&registry, it)), [1, 2]);

    let listed = registry.run("list --json").ok().says("parcels/awa/finding").json();
    let suspended =
        listed.as_array().unwrap().iter().find(|it| it["standing"] == "suspended").unwrap();
    registry
        .run(&format!("status {}", suspended["id"].as_str().unwrap()))
        .exits(1)
        .says(&format!("suspended by {member}"));
}

#[test]
fn after_a_rebinding_a_token_and_ones_own_records_name_the_former_did_too() {
    let coop = Cooperative::new();
    let (registry, old, new) = (&coop.authority, &coop.member, coop.world.wallet("new"));
    assert_eq!(old.evaluate(READ), "allow");
    new.feed("add -", registry.run(&format!("rebind {} {}", old.did, new.did)).ok().stdout).ok();
    let token: procura_vc::Jws = new.run("token").ok().line().parse().unwrap();
    let owners = token.payload()["grants"][0]["when"]["owner"].as_array().unwrap();
    assert!([old, &new].iter().all(|it| owners.contains(&json!(it.did))), "{owners:?}");
    assert_eq!(token.payload()["former_dids"], json!([old.did]));
    new.run("audit trail --own").ok().says(&format!("data:read parcels/7 by {}", old.did));
    registry.run(&format!("audit trail --for {}", new.did)).ok().says("data:read parcels/7");
    let other = crate::world::holder(registry, "other", SUBMITTER);
    assert!(
        !other
            .run(&format!("audit trail --own --for {}", new.did))
            .ok()
            .stdout
            .contains("data:read")
    );
}

#[test]
fn a_thiefs_findings_are_revoked_from_the_time_of_the_theft_and_earlier_ones_stand() {
    let (coop, lab, _) = with_a_lab();
    let (registry, agent) = (&coop.authority, coop.world.wallet("agent"));
    sign_finding(&lab, "honest");
    let theft = now();
    lab.delegate(&agent, "--allow data:validate=** --offline");
    sign_finding(&lab, "forged");
    sign_finding(&agent, "by-agent");
    let listed = registry.run("list").ok().stdout;
    assert!(
        listed.contains(&format!("about parcels/forged, signed {}", &theft.to_string()[..4])),
        "{listed}"
    );

    let rebind = format!("rebind {} {}", lab.did, some_did());
    let valid = || {
        ["honest", "forged", "by-agent"].map(|it| registry.run(&format!("verify {it}")).code == 0)
    };
    registry
        .run(&format!("{rebind} --compromised-since 2999-01-01"))
        .exits(2)
        .says("still to come");
    registry.run(&rebind).ok().says("3 findings").says("--compromised-since");
    assert_eq!(valid(), [true; 3]);
    registry.run(&format!("{rebind} --compromised-since {theft}")).ok().says("revokes 2 findings");
    assert_eq!(valid(), [true, false, false]);
}

/// The files beneath a folder that hold this text. PostgreSQL's write-ahead log is left out.
fn files_with(folder: &std::path::Path, text: &str) -> String {
    let found = std::process::Command::new("grep")
        .args(["-rlaF", "--exclude-dir=pg_wal", text])
        .arg(folder)
        .output();
    String::from_utf8(found.unwrap().stdout).unwrap()
}

#[test]
fn erasure_reaches_former_dids_motions_the_file_that_a_move_left_and_postgresqls_tables() {
    const SECRET: &str = "passport-X4711";
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let mut coop = Cooperative::new();
    let [old, new, agent, voter] =
        ["old", "new", "agent", "voter"].map(|name| coop.world.wallet(name));
    let registry = coop.authority.clone();
    registry.give(&voter, STEWARD);
    registry.run(&format!("board set --member {}", voter.did)).ok();
    give_by_motion(&registry, &old, &format!("{VALIDATOR} --attr identity={SECRET}"), &[&voter]);
    old.delegate(&agent, MAY_READ);
    agent.evaluate(READ);
    coop.server = None;
    registry.run(&format!("db move {}", cluster.database("db"))).ok();
    let _server = registry.serve();
    assert_eq!(by_motion(&registry, &format!("rebind {} {}", old.did, new.did), &[&voter]), DONE);
    assert_eq!(by_motion(&registry, &format!("revoke --subject {}", new.did), &[&voter]), DONE);
    let copies = || {
        cluster.sql("postgres", "db", "CHECKPOINT").unwrap();
        [registry.path(""), cluster.data()].map(|folder| files_with(&folder, SECRET))
    };
    cluster.sql("postgres", "db", "ANALYZE").unwrap();
    assert!(copies().iter().all(|files| !files.is_empty()));

    registry.run(&format!("audit erase --subject {}", new.did)).ok();
    assert_eq!(
        agent.evaluate(READ),
        "revoked",
        "and the credential that it shows is not filed again"
    );
    assert_eq!(copies(), ["", ""]);
}
