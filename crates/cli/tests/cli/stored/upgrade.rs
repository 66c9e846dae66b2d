//! The migration from the released schema: cut short, and beside a process of the release.

use std::process::Stdio;

use procura_store::Store;

use super::Stored;
use crate::cluster::Cluster;
use crate::production::eventually;
use crate::world::{Party, Server, free_port};

fn start_migrating(registry: &Party) -> Server {
    Server(registry.command("audit checkpoint").stdout(Stdio::null()).spawn().unwrap())
}

#[test]
fn a_migration_of_postgresql_that_is_killed_half_way_leaves_the_released_database() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let (stored, sql) = (Stored::new(), |query| cluster.sql("postgres", "db", query).unwrap());
    let registry = stored.dumped(&cluster, "db");
    // The migration comes to this table last.
    let obstacle = cluster.session("db", "BEGIN; LOCK TABLE webhooks");
    let migrating = start_migrating(&registry);
    eventually("it is held up", || {
        (sql("SELECT COUNT(*) FROM pg_locks WHERE NOT granted") == "1").then_some(())
    });
    drop((migrating, obstacle));

    assert_eq!(sql("SELECT version, to_regclass('chains') IS NULL FROM schema_version"), "1|t");
    stored.check_whole("registry");
}

#[test]
fn a_migration_of_sqlite_that_is_killed_half_way_leaves_the_released_database() {
    let stored = Stored::new();
    let registry = stored.party("registry");
    let open = || rusqlite::Connection::open(registry.path("authority.db")).unwrap();
    // So many that the migration spills into the write-ahead log long before it ends.
    let fill = "WITH RECURSIVE up (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up WHERE n < 150000) \
                INSERT INTO facts SELECT 'farms/Ñ' || n, 'scope', 'soil' FROM up";
    open().execute_batch(fill).unwrap();
    let migrating = start_migrating(&registry);
    eventually("it has written", || {
        registry.path("authority.db-wal").metadata().ok().filter(|it| it.len() > 1 << 20)
    });
    drop(migrating);

    let version: i64 =
        open().query_row("SELECT version FROM schema_version", [], |row| row.get(0)).unwrap();
    assert_eq!(version, 1);
    open()
        .execute_batch("DELETE FROM facts WHERE path LIKE 'farms/%' AND path <> 'farms/Ñ150000'")
        .unwrap();
    stored.check_whole("registry");
    registry.run("resource show farms/ñ150000").exits(1).says("farms/Ñ150000");
}

/// Each write of the release begins with one of these. With no version it refuses to load its rules.
fn check_fenced(store: &Store) {
    let version = store.read(|tx| tx.row("SELECT value FROM settings WHERE name = 'version'", &[]));
    assert!(version.unwrap().is_none());
    for sql in [
        "DELETE FROM challenges WHERE lapses < 0",
        "SELECT memory FROM seen_lists",
        "UPDATE webhooks SET due = 0, failures = 0",
    ] {
        assert!(
            store.write(|tx| tx.execute(sql, &[])).unwrap_err().to_string().contains("column"),
            "{sql}"
        );
    }
}

#[test]
fn no_write_of_the_release_can_begin_on_a_migrated_database() {
    let stored = Stored::new();
    check_fenced(&Store::open(&stored.party("registry").path("authority.db")).unwrap());
    let Some(cluster) = Cluster::start(free_port()) else { return };
    stored.dumped(&cluster, "db");
    check_fenced(&Store::connect(&cluster.url("postgres", "db")).unwrap());
}
