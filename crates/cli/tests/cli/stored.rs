//! What release 613ccdd stored opens with today's code, whole. `tests/stored/make` made it.

mod upgrade;

use std::process::Command;

use procura_authority::Config;

use crate::cluster::Cluster;
use crate::outside::repository;
use crate::world::{Party, Server, World, free_port};

/// A scratch copy of the stored world.
pub(crate) struct Stored {
    pub world: World,
}

/// An authority of the stored world, served on a port of the test's own.
pub(crate) struct Serving {
    authority: Party,
    listening: String,
    _server: Server,
}

impl Stored {
    pub(crate) fn new() -> Self {
        let (world, source) = (World::new(), repository().join("tests/stored/613ccdd/."));
        assert!(
            Command::new("cp").arg("-R").args([source, world.path("")]).status().unwrap().success()
        );
        Self { world }
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.world.path(name)).unwrap()
    }

    pub(crate) fn party(&self, name: &str) -> Party {
        let party = self.world.home(&format!("homes/{name}"));
        let config = Config::read(&party.path("")).unwrap();
        let url = config.map(|it| it.url.to_string()).unwrap_or_default();
        Party { did: party.run("did").ok().line(), url, ..party }
    }

    /// The authority with its key and settings, but no data. It is on PostgreSQL if one is named.
    pub(crate) fn emptied(&self, name: &str, database: Option<&str>) -> Party {
        let authority = self.party(name);
        std::fs::remove_file(authority.path("authority.db")).unwrap();
        let settings = std::fs::read_to_string(authority.path("authority.toml")).unwrap();
        let database = database.map(|url| format!("database = \"{url}\"\n")).unwrap_or_default();
        std::fs::write(authority.path("authority.toml"), database + &settings).unwrap();
        authority
    }

    /// The registry, on a database that holds the release's dump.
    pub(crate) fn dumped(&self, cluster: &Cluster, name: &str) -> Party {
        let registry = self.emptied("registry", Some(&cluster.database(name)));
        cluster.sql("postgres", name, &self.text("registry.sql")).unwrap();
        registry
    }

    /// The same records and evidence, the release's decisions, and a log that grows from there.
    pub(crate) fn check_whole(&self, name: &str) -> Serving {
        let authority = self.party(name);
        let tenant = if name == "claims" { "--tenant acme" } else { "" };
        let audit = |what: &str| authority.run(&format!("audit {what} {tenant}")).ok().stdout;
        for (what, file) in [("export", "jsonl"), ("evidence", "evidence.jsonl")] {
            // A restore may add a record of its own.
            assert!(
                audit(what).starts_with(&self.text(&format!("{name}.{file}"))),
                "{what} differs"
            );
        }

        let (serving, decisions) = (Serving::start(&authority), self.text("decisions.tsv"));
        let rows = decisions.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        let rows: Vec<_> = rows.filter(|row| row[0] == name).collect();
        assert!(rows.len() > 5);
        for row in rows {
            assert_eq!(serving.evaluate(row[1], row[2]), row[3], "{row:?}");
        }

        self.world.write("later.checkpoint", audit("checkpoint"));
        let checks = format!(
            "--checkpoint {name}.checkpoint --checkpoint later.checkpoint --signer {}",
            authority.did
        );
        authority.feed(&format!("audit verify - {checks}"), audit("export")).ok();
        let replayed = authority.feed(&format!("audit replay - {checks}"), audit("evidence"));
        replayed.says("came out the same");
        serving
    }
}

impl Serving {
    pub(crate) fn start(authority: &Party) -> Self {
        let listening = format!("127.0.0.1:{}", free_port());
        let _server = authority.serve_with(&format!("--listen {listening}"));
        Self { authority: authority.clone(), listening: format!("http://{listening}"), _server }
    }

    pub(crate) fn evaluate(&self, wallet: &str, request: &str) -> String {
        let (audience, server) = (&self.authority.url, &self.listening);
        let wallet = self.authority.world.home(&format!("homes/{wallet}"));
        // The wallet signs offline, so that nothing is sent to the address in its credentials.
        let signed = wallet.run(&format!("present --offline {request} --audience {audience}")).ok();
        let question = serde_json::json!({ "presentation": signed.json(), "dryRun": true });
        let at = Party { url: server.clone(), ..self.authority.clone() };
        crate::world::code_of(&at.post("/policy/evaluate", None, &question).1)
    }
}

#[test]
fn released_homes_keep_their_records_and_their_decisions() {
    let stored = Stored::new();
    for name in ["registry", "claims"] {
        stored.check_whole(name);
    }
}

#[test]
fn released_backups_restore_to_sqlite_and_are_left_as_they_were() {
    let stored = Stored::new();
    for name in ["registry", "claims"] {
        let backup = || std::fs::read(stored.world.path(&format!("{name}.backup"))).unwrap();
        let before = backup();
        stored.emptied(name, None).run(&format!("db restore {name}.backup")).ok();
        assert!(backup() == before, "the backup was changed");
        stored.check_whole(name);
    }
}

#[test]
fn released_backups_restore_to_postgresql() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let stored = Stored::new();
    for name in ["registry", "claims"] {
        let authority = stored.emptied(name, Some(&cluster.database(name)));
        authority.run(&format!("db restore {name}.backup")).ok();
        stored.check_whole(name);
    }
}

#[test]
fn a_released_postgresql_database_keeps_its_records_and_its_decisions() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let stored = Stored::new();
    stored.dumped(&cluster, "registry");
    stored.check_whole("registry");
}

#[test]
fn a_released_export_verifies_and_replays_with_no_authority() {
    let stored = Stored::new();
    for (name, same) in [("registry", "6 decisions"), ("claims", "21 decisions")] {
        let checks = format!("--checkpoint {name}.checkpoint --signer {}", stored.party(name).did);
        let reader = stored.world.stranger();
        reader.run(&format!("audit verify {name}.jsonl {checks}")).ok();
        let replayed = reader.run(&format!("audit replay {name}.evidence.jsonl {checks}"));
        replayed.says(&format!("{same} came out the same"));
    }
}

#[test]
fn released_findings_keys_and_tokens_still_mean_what_they_did() {
    let stored = Stored::new();
    let registry = stored.party("registry");
    registry.run("verify finding.json").ok();
    registry.run("verify withdrawn.json").exits(1).says("revoked");

    let copy = stored.world.home("copy");
    copy.run("key import member.key.json").ok();
    assert_eq!(copy.signer().did().as_str(), stored.party("member").did);

    let service = crate::audit::open(&registry).authenticate(stored.text("registry.token").trim());
    assert_eq!(service.unwrap().name, "api");
}
