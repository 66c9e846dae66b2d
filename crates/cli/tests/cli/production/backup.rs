//! `db backup` and `db restore`, from each kind of database to each.

use procura_policy::Change;

use super::fleet::Fleet;
use crate::cluster::Cluster;
use crate::world::{World, code_of, free_port};

/// Backs a serving authority up, loses it, and restores it in a new home.
fn lose_and_restore(from: Option<&str>, to: Option<&str>) {
    let world = World::new();
    let mut fleet = Fleet::new(&world, from, 1);
    let (reach, old, member) = (&fleet.reach, fleet.authority().clone(), &fleet.member);
    let code = |question| code_of(&reach.post(0, "/policy/evaluate", &question).unwrap().1);
    let (kept, revoked, spent) = (member.agent(0), member.agent(0), reach.question(member));
    assert!(reach.change(0, member, Change::Revoke, revoked.id()));
    assert_eq!(code(spent.clone()), "allow");
    world.write("checkpoint", old.run("audit checkpoint").ok().stdout);
    let log = old.run("audit export").ok().stdout;
    old.run("db backup saved.db").ok();
    let (saved, too_late) = (std::fs::read(world.path("saved.db")).unwrap(), member.agent(0));
    fleet.servers[0] = None;

    let new = old.copy("restored");
    let settings = std::fs::read_to_string(new.path("authority.toml")).unwrap();
    let settings: Vec<_> = settings.lines().filter(|it| !it.starts_with("database")).collect();
    let database = to.map(|url| format!("database = \"{url}\"\n")).unwrap_or_default();
    std::fs::write(new.path("authority.toml"), database + &settings.join("\n")).unwrap();
    new.run("db restore saved.db").ok();
    let restored = new.run("audit export").ok().stdout;
    let added: Vec<_> = restored.strip_prefix(&log).unwrap().lines().collect();
    assert!(matches!(added[..], [record] if record.contains("authority:restore")), "{added:?}");
    assert!(std::fs::read(world.path("saved.db")).unwrap() == saved, "the backup was changed");
    assert_ne!(new.run("db restore saved.db").says("already holds an authority").code, 0);

    let _server = new.serve();
    assert!(["replayed", "stale"].contains(&code(spent).as_str()));
    let codes = [&kept, &revoked, &too_late].map(|agent| code(reach.question(agent)));
    assert_eq!(codes, ["allow", "revoked", "revoked"]);
    // The index that was given after the backup can never be given again.
    let fresh = member.agent(0);
    assert_ne!(fresh.chain.leaf().status[0].list, too_late.chain.leaf().status[0].list);
    let bundle = fresh.chain.to_bundle().to_string();
    world.stranger().feed(&format!("verify - --allow-origin {}", new.url), bundle).ok();
    let verify = format!("audit verify - --checkpoint checkpoint --signer {}", new.did);
    new.feed(&verify, new.run("audit export").ok().stdout).ok();
}

#[test]
fn a_backup_of_sqlite_restores_the_log_the_revocations_and_the_spent_challenges() {
    lose_and_restore(None, None);
}

#[test]
fn a_backup_of_postgresql_restores_to_either_kind_of_database() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    lose_and_restore(Some(&cluster.database("a")), Some(&cluster.database("b")));
    lose_and_restore(Some(&cluster.database("c")), None);
}

#[test]
fn a_file_that_is_not_this_authoritys_whole_backup_is_refused_and_left_as_it_is() {
    let world = World::new();
    let (ours, theirs) = (world.authority("ours", "hub"), world.authority("theirs", "hub"));
    ours.run("db backup ours.db").ok();
    theirs.run("db backup theirs.db").ok();
    let (whole, empty) = (std::fs::read(world.path("ours.db")).unwrap(), ours.copy("empty"));
    assert_ne!(theirs.run("db backup ours.db").says("exists").code, 0);
    world.write("half.db", &whole[..whole.len() / 2]);
    world.write("nothing.db", "");
    world.write("text.db", "a list of things to do\n".repeat(100));
    for name in ["theirs.db", "half.db", "nothing.db", "text.db", "missing.db"] {
        let before = std::fs::read(world.path(name)).ok();
        empty.run(&format!("db restore {name}")).exits(2).says(name).says("backup");
        assert!(std::fs::read(world.path(name)).ok() == before, "{name} was changed");
    }
    empty.run("db restore ours.db").ok();
}
