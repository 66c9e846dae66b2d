//! Every changing command says what it would do, and asks a person before what cannot be undone.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::territory::{Awa, GRANT, REVOKE, SUSPEND, sovereign_at};
use super::*;
use crate::cooperative::{Cooperative, MAY_READ, READ, SUBMITTER, id_of};
use crate::world::{BINARY, PASSPHRASE};

/// Each file but the database, and copies of the framework that wallets keep as they go.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let read = |path: PathBuf| match path.to_string_lossy() {
        name if name.contains("authority.db") || name.ends_with("frameworks") => BTreeMap::new(),
        _ if path.is_dir() => files(&path),
        _ => [(path.clone(), std::fs::read(&path).unwrap())].into(),
    };
    std::fs::read_dir(folder).unwrap().flat_map(|it| read(it.unwrap().path())).collect()
}

/// Every row, but the challenges that signed requests spend.
fn rows(authority: &Party) -> Vec<String> {
    let db = rusqlite::Connection::open(authority.path("authority.db")).unwrap();
    let texts = |sql: &str| -> Vec<String> {
        db.prepare(sql)
            .unwrap()
            .query_map([], |row| row.get(0))
            .unwrap()
            .map(Result::unwrap)
            .collect()
    };
    let whole = |table: &String| {
        let columns =
            texts(&format!("SELECT name FROM pragma_table_info('{table}')")).join(") || quote(");
        texts(&format!("SELECT quote({columns}) FROM {table}"))
    };
    let tables =
        texts("SELECT name FROM sqlite_schema WHERE type = 'table' AND name <> 'challenges'");
    tables.iter().flat_map(whole).collect()
}

#[test]
fn a_dry_run_of_each_changing_command_names_its_effect_and_leaves_every_row_and_file_as_it_was() {
    let awa = Awa::new();
    let (registry, member, secretary, world) =
        (&awa.registry, &awa.member, &awa.secretary, &awa.world);
    let (role, new, did) = (id_of(&awa.role), some_did(), &member.did);
    registry.run("service add api --audience https://api.example").ok();
    let receiver = crate::web_host::WebHost::new();
    registry.run(&format!("webhook add hook --url {} --alerts elevated", receiver.url)).ok();
    world.write("role.json", registry.run(&format!("issue --to {did} {AUDITOR}")).ok().stdout);
    world.write("key.json", member.run("key export").ok().stdout);
    world.write("context.json", r#"{"@context": {}}"#);
    world.write("routes.toml", "format = 1\nproxy = 'nginx'\nroutes = []");
    member.run("context add https://example.org/pinned context.json").ok();
    let motion = motion_for(secretary, REVOKE, &[]);
    let (nobody, web) = (world.home("nobody"), world.home("web"));
    web.run("init --did-web https://web.example").ok();

    let (before, using) = ((files(&world.path("")), rows(registry)), format!("--using {role}"));
    for (asker, line, effect) in [
        (&nobody, "init".into(), "make a wallet"),
        (&nobody, "key import key.json".into(), "make a wallet"),
        (&web, "key rotate".into(), "replace the key"),
        (member, "add role.json".into(), "add the role auditor"),
        (member, format!("delegate --to {new} {MAY_READ} {using}"), "issue a delegation"),
        (member, format!("delegate --to {new} {MAY_READ} {using} --offline"), "offline"),
        (member, format!("suspend {role}"), "suspend submitter role"),
        (member, format!("revoke --agent {new}"), "bar delegations"),
        (member, "context add https://example.org/other context.json".into(), "pin"),
        (member, "context remove https://example.org/pinned".into(), "unpin"),
        (&awa.council[0], format!("motion sign {motion}"), "sign the motion"),
        (secretary, GRANT.into(), "grant the consent"),
        (secretary, SUSPEND.into(), "suspend the consent"),
        (
            secretary,
            format!("{REVOKE} --motion unwritten.json"),
            "It needs a motion: consent:revoke",
        ),
        (
            &awa.community,
            format!("issue --to {new} {}", sovereign_at(registry)),
            "revoke sovereign role",
        ),
        (&awa.community, format!("renew {}", id_of(&awa.sovereign)), "issue the role sovereign"),
        (registry, format!("issue --to {new} {SUBMITTER}"), "issue the role submitter"),
        (registry, format!("renew {role}"), "issue the role submitter"),
        (registry, format!("revoke --subject {did}"), "It could not be undone"),
        (registry, format!("resume {role}"), "Nothing would change"),
        (registry, format!("rebind {did} {new}"), "replace the key"),
        (registry, format!("party join {did} {new}"), "join"),
        (registry, "resource set parcels/9 --fact scope=air".into(), "set scope=air"),
        (registry, "service add other --audience https://other.example".into(), "add the service"),
        (registry, "service routes api routes.toml".into(), "set the routes"),
        (registry, "service rotate api".into(), "replace the token"),
        (registry, "service remove api".into(), "remove the service"),
        (registry, format!("webhook add other --url {}", receiver.url), "add the webhook"),
        (registry, "webhook remove hook".into(), "remove the webhook"),
        (registry, format!("trust add {new} --role auditor"), "trust"),
        (registry, format!("trust remove {}", awa.community.did), "ends 1 role"),
        (registry, format!("board set --member {new}"), "seat"),
        (registry, "framework load cth".into(), "load cth"),
        (registry, format!("audit erase --subject {did}"), "erase the evidence"),
        (registry, "db backup saved.db".into(), "write a snapshot"),
    ] {
        let ran = asker.run(&format!("{line} --dry-run")).ok();
        assert!(ran.stdout.starts_with("Dry run") && ran.stdout.contains(effect), "{ran:?}");
        assert!(before == (files(&world.path("")), rows(registry)), "{line} changed something");
    }
    let planned = registry.run(&format!("revoke {role} --dry-run --json")).ok().json();
    assert_eq!(
        [&planned["plan"]["effects"][0]["verb"], &planned["plan"]["isPermanent"]],
        [&json!("revoke"), &json!(true)]
    );
    registry
        .run(&format!("issue --to {new} --role submitter --dry-run"))
        .exits(1)
        .says("needs the attributes");
    member.run("token --dry-run").exits(2).says("no dry run");
    assert!(before.1 == rows(registry));
    registry.run(&format!("suspend {role}")).ok();
    assert!(before.1 != rows(registry), "a real change shows in the rows");
}

#[test]
fn a_dry_run_of_a_finding_is_decided_and_signs_nothing() {
    let (coop, lab, _) = removed::with_a_lab();
    let tries =
        |resource: &str| lab.feed(&format!("assert - --resource {resource} --dry-run"), "{}");
    tries("parcels/7").ok().says("sign a finding about parcels/7");
    tries("elsewhere").exits(1);
    assert!(!coop.authority.run("list").ok().stdout.contains("assertion"));
}

#[test]
fn on_a_terminal_what_cannot_be_undone_shows_its_plan_and_waits_for_a_yes() {
    let Some(script) = crate::outside::program("script") else { return };
    let coop = Cooperative::new();
    let typed = |party: &Party, line: &str, answer: &str| {
        coop.world.write("answer", answer);
        let mut terminal = std::process::Command::new(&script);
        terminal.args(["-qec", &format!("{BINARY} --home {} {line}", party.name), "/dev/null"]);
        terminal
            .current_dir(coop.world.path(""))
            .env("PROCURA_PASSPHRASE", PASSPHRASE)
            .env_remove("PROCURA_YES");
        let ran = terminal
            .stdin(std::fs::File::open(coop.world.path("answer")).unwrap())
            .output()
            .unwrap();
        let shown = String::from_utf8(ran.stdout).unwrap();
        (ran.status.success(), shown.contains("Go on?") && shown.contains("  revoke "))
    };
    let (agent, id) = (coop.world.wallet("agent"), id_of(&coop.role));
    let delegation = id_of(&coop.member.delegate(&agent, MAY_READ));
    for (asker, id) in [(&coop.member, &delegation), (&coop.authority, &id)] {
        for answer in ["n\n", "\n"] {
            assert_eq!(typed(asker, &format!("revoke {id}"), answer), (false, true));
        }
    }
    assert_eq!(agent.evaluate(READ), "allow");
    assert_eq!(typed(&coop.member, &format!("revoke {delegation}"), "y\n"), (true, true));
    assert_eq!(agent.evaluate(READ), "revoked");
    for line in [format!("suspend {id}"), format!("revoke {id} --yes")] {
        assert_eq!(typed(&coop.authority, &line, ""), (true, false));
    }
    assert_eq!(coop.member.evaluate(READ), "revoked");
}
