//! Kills, crashes and full disks under load. [`Load`] checks that nothing was lost or done twice.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::fleet::Fleet;
use super::load::Load;
use crate::cluster::Cluster;
use crate::outside::program;
use crate::world::{World, free_port};

#[test]
fn three_replicas_lose_nothing_to_sigkill_or_a_crashed_database() {
    let Some((mut fleet, cluster)) = Fleet::on_postgresql() else { return };
    Load::run("PostgreSQL", &mut fleet, |fleet, load| {
        for replica in 0..3 {
            load.revoke_an_agent(fleet, replica);
            fleet.servers[replica] = None;
            load.await_allows();
            fleet.restart(replica);
            load.await_service();
        }
        load.revoke_an_agent(fleet, 1);
        cluster.crash();
        assert_eq!(load.await_refusals(), 0, "something was decided without the store");
        for replica in &fleet.reach.replicas {
            let paths = ["/healthz", "/readyz", "/status/revocation-1"];
            assert_eq!(paths.map(|path| replica.get(path).0), [200, 503, 503]);
        }
        cluster.resume();
        load.await_service();
    });
}

#[test]
fn three_replicas_lose_nothing_in_a_failover_to_a_synchronous_standby() {
    let Some(mut primary) = Cluster::start(free_port()) else { return };
    primary.database("fleet");
    let ports = [primary.port, free_port()];
    let url = format!("postgres://postgres@127.0.0.1:{},127.0.0.1:{}/fleet", ports[0], ports[1]);
    let mut fleet = Fleet::new(&World::new(), Some(&url), 3);
    Load::run("PostgreSQL, failover", &mut fleet, |fleet, load| {
        let standby = primary.standby(if primary.port == ports[0] { ports[1] } else { ports[0] });
        load.revoke_an_agent(fleet, 1);
        primary.crash();
        assert_eq!(load.await_refusals(), 0, "something was decided by a standby");
        standby.promote();
        primary = standby;
        load.await_service();
    });
}

#[test]
fn one_process_on_sqlite_loses_nothing_to_sigkill() {
    Load::run("SQLite", &mut Fleet::new(&World::new(), None, 1), |fleet, load| {
        for _ in 0..3 {
            load.revoke_an_agent(fleet, 0);
            fleet.servers[0] = None;
            fleet.restart(0);
            load.await_service();
        }
    });
}

#[test]
fn while_sqlite_may_not_write_the_answer_is_503_and_service_returns_by_itself() {
    let Some(_) = program("prlimit") else { return };
    Load::run("SQLite, file size limit", &mut Fleet::new(&World::new(), None, 1), |fleet, load| {
        load.revoke_an_agent(fleet, 0);
        let server = fleet.servers[0].as_ref().unwrap();
        server.limit("--fsize=0:");
        assert_eq!(load.await_refusals(), 0, "something was decided without the store");
        assert_eq!(fleet.authority().get("/readyz").0, 503);
        server.limit("--fsize=unlimited:");
        load.await_service();
    });
}

#[test]
fn sqlite_loses_nothing_on_a_full_disk() {
    let world = World::new();
    let Some(disk) = Disk::mount(&world.path("authority")) else { return };
    Load::run("SQLite, full disk", &mut Fleet::new(&world, None, 1), |fleet, load| {
        load.revoke_an_agent(fleet, 0);
        disk.while_full(|| _ = load.await_refusals());
        load.await_service();
        disk.while_full(|| {
            load.await_refusals();
            fleet.servers[0] = None;
        });
        fleet.restart(0);
        load.await_service();
    });
}

#[test]
fn postgresql_loses_nothing_on_a_full_disk() {
    let folder = tempfile::tempdir().unwrap();
    let Some(disk) = Disk::mount(folder.path()) else { return };
    let Some(cluster) = Cluster::start(free_port()) else { return };
    assert!(Command::new("chown").arg("postgres").arg(&disk.0).status().unwrap().success());
    let script = format!(
        "CREATE TABLESPACE small LOCATION '{}'; CREATE DATABASE fleet TABLESPACE small",
        disk.0.display()
    );
    cluster.sql("postgres", "postgres", &script).unwrap();
    let mut fleet = Fleet::new(&World::new(), Some(&cluster.url("postgres", "fleet")), 3);
    Load::run("PostgreSQL, full disk", &mut fleet, |fleet, load| {
        load.revoke_an_agent(fleet, 2);
        disk.while_full(|| _ = load.await_refusals());
        load.await_service();
    });
}

/// A small file system in memory.
struct Disk(PathBuf);

impl Disk {
    fn mount(at: &Path) -> Option<Self> {
        std::fs::create_dir_all(at).unwrap();
        let mut mount = Command::new("mount");
        mount.args(["-t", "tmpfs", "-o", "size=128m,mode=700", "procura-test"]).arg(at);
        if mount.output().is_ok_and(|it| it.status.success()) {
            return Some(Self(at.into()));
        }
        // Even in CI, since a container's root may not mount. The file size limit stands in there.
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        drop(writeln!(std::io::stderr(), "SKIPPED {test}: this user may not mount a tmpfs"));
        None
    }

    fn while_full(&self, work: impl FnOnce()) {
        let mut ballast = tempfile::tempfile_in(&self.0).unwrap();
        let full =
            std::iter::repeat_with(|| ballast.write_all(&[0; 1 << 16])).find_map(Result::err);
        assert_eq!(full.unwrap().kind(), std::io::ErrorKind::StorageFull);
        work();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        drop(Command::new("umount").arg("--lazy").arg(&self.0).status());
    }
}
