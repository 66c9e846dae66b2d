//! Moving a log out of the database, to a folder or to S3.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::*;
use crate::cluster::Cluster;
use crate::outside::program;
use crate::services::eventually;
use crate::world::free_port;

const ARCHIVE: &str = "audit archive --to archive --older-than 1s --json";

fn objects(world: &World, ending: &str) -> Vec<PathBuf> {
    let (mut found, mut folders) = (Vec::new(), vec![world.path("archive")]);
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().into_iter().flatten().map(|it| it.unwrap().path()) {
            if path.is_dir() { folders.push(path) } else { found.push(path) }
        }
    }
    found.retain(|it| it.to_str().unwrap().ends_with(ending));
    found
}

fn let_age() {
    std::thread::sleep(Duration::from_millis(1100));
}

/// The answers about the first 40 records, which archiving must not change.
fn answers(it: &Cooperative, early: &str) -> Vec<String> {
    let until = format!("--until {early} --json");
    let questions = [
        "export".into(),
        "trail --outcome granted".into(),
        "lineage parcels/7".into(),
        format!("trail --for {}", it.member.did),
        format!("agent {}", it.agent.did),
        "alerts".into(),
    ];
    questions
        .map(|question| it.registry.run(&format!("audit {question} {until}")).ok().stdout)
        .into()
}

/// Archives, and shows that everything still works and that erasure reaches what was moved.
fn archive_and_ask(it: &Cooperative) {
    let neighbour = holder(&it.registry, "neighbour", SUBMITTER);
    assert_eq!(it.agent.evaluate(&format!("{READ} parcels/8")), "allow");
    assert_ne!(neighbour.evaluate(&format!("{READ} parcels/7")), "allow");
    it.registry.run(&format!("suspend --subject {}", neighbour.did)).ok();
    it.decide(60);
    save(&it.registry, "audit checkpoint", "before.txt");
    let (early, bundle) = (now().to_string(), it.registry.run("audit evidence").ok().stdout);
    let before = answers(it, &early);
    assert_eq!(it.registry.run("audit archive --to archive --json").ok().json()["records"], 0);
    let_age();
    assert_eq!(it.registry.run(ARCHIVE).ok().json()["records"], 48);

    assert_eq!(answers(it, &early), before);
    let decisions = |bundle: &str| {
        Vec::from_iter(parsed(bundle).into_iter().filter(|it| it["evidence"].is_string()))
    };
    assert_eq!(decisions(&it.registry.run("audit evidence").ok().stdout), decisions(&bundle));
    it.decide(1);
    it.registry.run("audit consistency before.txt").ok();
    let proof = it
        .registry
        .run(&format!("audit prove {}", it.registry.records("")[20]["@id"].as_str().unwrap()))
        .ok()
        .stdout;
    it.registry.feed(&format!("audit verify - --signer {}", it.registry.did), proof).ok();
    it.registry.replays();
    let auditor = holder(&it.registry, "auditor", "--role auditor --attr mandate=m");
    assert_eq!(ask(&auditor, &format!("lineage parcels/7 --until {early}")), parsed(&before[2]));

    let size = || std::fs::metadata(&objects(&it.world, ".evidence")[0]).unwrap().len();
    let full = size();
    assert_eq!(
        it.registry.run(&format!("audit erase --subject {} --json", it.member.did)).ok().json()["erased"],
        62
    );
    assert!(size() < full / 4, "the archive still holds it");
    assert_eq!(with_evidence(&it.registry), 2, "the neighbour's and the auditor's stay");
    it.registry.run("audit archive --check").ok();
}

#[test]
fn an_archived_log_answers_as_before() {
    archive_and_ask(&Cooperative::new());
}

#[test]
fn so_it_does_on_postgresql() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let mut it = Cooperative::new();
    drop(it.server);
    it.registry.run(&format!("db move {}", cluster.database("procura"))).ok();
    it.server = it.registry.serve();
    archive_and_ask(&it);
}

#[test]
fn retention_reaches_the_archive() {
    let it = Cooperative::new();
    it.decide(40);
    drop(it.server);
    let_age();
    it.registry.run(ARCHIVE).ok();
    it.registry.run("retention set 2d").ok();
    assert_eq!(in_days(&it.registry, 3).expire_evidence().unwrap(), 40);
    assert!(std::fs::metadata(&objects(&it.world, ".evidence")[0]).unwrap().len() < 20);
    assert!(!it.registry.run("audit evidence").ok().stdout.contains("case-4711"));
}

#[test]
fn a_damaged_segment_is_named_and_stops_no_decision() {
    let it = Cooperative::new();
    it.decide(40);
    let_age();
    it.registry.run(ARCHIVE).ok();
    for (ending, reading) in [(".records", "audit export"), (".evidence", "audit evidence")] {
        let path = objects(&it.world, ending).remove(0);
        let (name, whole) =
            (path.file_name().unwrap().to_str().unwrap(), std::fs::read(&path).unwrap());
        let mut flipped = whole.clone();
        flipped[whole.len() / 2] ^= 1;
        for damaged in
            [Some(&flipped[..]), Some(&whole[..whole.len() - 3]), Some(&whole[..1]), None]
        {
            damaged
                .map_or_else(|| std::fs::remove_file(&path), |it| std::fs::write(&path, it))
                .unwrap();
            it.registry.run("audit archive --check").exits(1).says(name);
            it.registry.run(reading).exits(3).says(name);
        }
        it.decide(17);
        it.registry.run("audit checkpoint").ok();
        std::fs::write(&path, whole).unwrap();
    }
    it.registry.replays();
}

#[test]
fn a_kill_at_any_object_loses_nothing_and_the_next_run_leaves_no_stray_object() {
    let registry = World::new().authority("registry", "hub");
    touch(&open(&registry), (0..3200).map(|n| format!("farms/{n}")));
    let_age();
    registry.run("audit archive --to archive").ok();
    let (before, mut kills) = (registry.run("audit export").ok().stdout, 0);
    for more in [1, 2, 3] {
        let wanted = objects(&registry.world, "").len() + more;
        let mut run = Server(
            registry.command(ARCHIVE).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap(),
        );
        while run.0.try_wait().unwrap().is_none() && objects(&registry.world, "").len() < wanted {}
        kills += usize::from(run.0.try_wait().unwrap().is_none());
        drop(run);
        assert!(registry.run("audit export").ok().stdout == before);
    }
    assert!(kills > 0);
    registry.run(ARCHIVE).ok();
    let checked = registry.run("audit archive --check --json").ok().json();
    assert_eq!((&checked["segments"], objects(&registry.world, "").len()), (&4.into(), 4 * 2 + 1));
    assert!(registry.run("audit export").ok().stdout == before);
}

#[test]
fn s3_holds_an_archive_and_takes_erasure() {
    let Some(weed) = program("weed") else { return };
    let (it, port) = (Cooperative::new(), free_port());
    let keys = [("AWS_ACCESS_KEY_ID", "procura"), ("AWS_SECRET_ACCESS_KEY", "a secret for tests")];
    std::fs::create_dir(it.world.path("s3")).unwrap();
    let mut s3 = Command::new(weed);
    s3.args("server -s3 -ip=127.0.0.1 -ip.bind=127.0.0.1 -dir=. -master.telemetry=false -master.volumeSizeLimitMB=8 -volume.max=32 -volume.minFreeSpace=0 -s3.port.iceberg=0 -filer.localSocket=filer.sock -s3.localSocket=s3.sock".split(' '));
    for name in [
        "master.port",
        "master.port.grpc",
        "volume.port",
        "volume.port.grpc",
        "filer.port",
        "filer.port.grpc",
        "s3.port.grpc",
    ] {
        s3.arg(format!("-{name}={}", free_port()));
    }
    s3.arg(format!("-s3.port={port}")).envs(keys).current_dir(it.world.path("s3"));
    let s3 = Server(s3.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    it.decide(40);
    let run = |line: &str| {
        it.registry.run_with(line, |it| {
            it.envs(keys)
                .env("AWS_ALLOW_HTTP", "true")
                .env("AWS_ENDPOINT", format!("http://127.0.0.1:{port}"))
        })
    };
    eventually("S3 takes objects", || run("audit archive --to s3://records/registry").code == 0);
    let before = run("audit export").ok().stdout;
    let_age();
    assert_eq!(run("audit archive --older-than 1s --json").ok().json()["records"], 16);
    assert_eq!(run("audit export").ok().stdout, before);
    it.registry.run("audit export").exits(3).says("AWS_ACCESS_KEY_ID");
    assert_eq!(
        run(&format!("audit erase --subject {} --json", it.member.did)).ok().json()["erased"],
        40
    );
    run("audit archive --check").ok();
    drop(s3);
    it.decide(1);
    run("audit export").exits(3).says("s3://records/registry");
}

#[test]
fn a_check_erases_what_an_old_copy_brings_back_and_names_what_a_restore_left() {
    let it = Cooperative::new();
    it.registry.run("audit archive --to archive").ok();
    it.registry.run("db backup saved.db").ok();
    it.decide(40);
    drop(it.server);
    let_age();
    it.registry.run(ARCHIVE).ok();
    let path = objects(&it.world, ".evidence").remove(0);
    let copy = std::fs::read(&path).unwrap();
    it.registry.run(&format!("audit erase --subject {}", it.member.did)).ok();
    let erased = std::fs::read(&path).unwrap();
    std::fs::write(&path, &copy).unwrap();
    it.registry.run("audit archive --check").ok();
    assert!(copy != erased && std::fs::read(&path).unwrap() == erased);
    it.registry.run("retention set 2d").ok();
    assert_eq!(in_days(&it.registry, 3).expire_evidence().unwrap(), 0, "none is counted twice");

    crate::world::lose(&it.registry);
    it.registry.run("db restore saved.db").ok();
    it.registry.run("audit archive --check").ok().says(path.file_name().unwrap().to_str().unwrap());
}
