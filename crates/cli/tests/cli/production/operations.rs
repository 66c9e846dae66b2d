//! Configuration, logs, metrics, shutdown and upkeep.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use procura_authority::{Authority, Config};
use procura_store::{Store, params};
use procura_vc::Timestamp;
use serde_json::{Value, json};

use super::eventually;
use super::fleet::Fleet;
use crate::cluster::Cluster;
use crate::cooperative::{Cooperative, SUBMITTER, reading};
use crate::world::{PASSPHRASE, Server, World, code_of, free_port, now};

#[test]
fn a_variable_overrides_the_file_and_a_wrong_one_is_named() {
    let mut coop = Cooperative::configured(&["body_bytes = 100"]);
    let (authority, member) = (coop.authority.clone(), coop.holder());
    assert_eq!(member.code_at(&authority), "limit_exceeded");
    coop.server = None;
    let mut serve = authority.command("serve");
    serve.envs([
        ("PROCURA_LIMITS_BODY_BYTES", "100000"),
        ("PROCURA_STATUS_TTL_MS", "1234"),
        ("PROCURA_PROXIES", "192.0.2.1, 2001:db8::/32"),
    ]);
    let _server = Server::start(serve);
    assert_eq!(member.code_at(&authority), "allow");
    assert_eq!(authority.get("/status/revocation-1").1["credentialSubject"]["ttl"], 1234);
    for (name, value, said) in [
        ("PROCURA_ENTRIES_PER_DAY", "-1", "PROCURA_ENTRIES_PER_DAY must be a whole number"),
        ("PROCURA_JSON_LOGS", "maybe", "PROCURA_JSON_LOGS must be true or false"),
        ("PROCURA_PROXIES", "nginx", "in `proxies` is not an address"),
        ("PROCURA_REQUESTS_PER_SECOND", "0", "`requests_per_second` must be at least 1"),
        ("PROCURA_LIMITS_JSON_DEPTH", "129", "`json_depth` must be at most 128"),
    ] {
        authority.run_with("service list", |it| it.env(name, value)).exits(2).says(said);
    }
}

#[test]
fn no_message_quotes_a_databases_password() {
    let authority = World::new().authority("authority", "hub");
    let unserved = format!("postgres://ana:hunter2@127.0.0.1:{}/db", free_port());
    for url in [&unserved, &format!("{unserved}?sslmode=prefer"), "mysql://ana:hunter2@127.0.0.1"] {
        let ran = authority.run(&format!("service list --database {url}")).says("the database");
        assert!(ran.code != 0 && !ran.stderr.contains("hunter2"), "{ran:?}");
    }
    authority.configure(&format!("consent_mirrors = \"{unserved}\""));
    let ran = authority.run("service list").exits(2).says("takes a list");
    assert!(!ran.stderr.contains("hunter2"), "{ran:?}");
}

#[test]
fn the_password_may_come_from_pgpassword() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let script = "CREATE ROLE ana LOGIN PASSWORD 'hunter2'; CREATE DATABASE db OWNER ana";
    cluster.sql("postgres", "postgres", script).unwrap();
    cluster.crash();
    std::fs::write(cluster.data().join("pg_hba.conf"), "host all all 127.0.0.1/32 scram-sha-256")
        .unwrap();
    cluster.resume();
    let (authority, url) = (World::new().authority("authority", "hub"), cluster.url("ana", "db"));
    let moved = |password| {
        authority.run_with(&format!("db move {url}"), |it| it.env("PGPASSWORD", password))
    };
    moved("a guess").exits(3).says("password authentication failed");
    moved("hunter2").ok();
}

#[test]
fn logs_are_json_without_secrets_and_metrics_tell_of_answers_and_of_an_outage() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    cluster
        .sql("postgres", "postgres", "CREATE ROLE ana LOGIN; CREATE DATABASE db OWNER ana")
        .unwrap();
    let world = World::new();
    let mut fleet = Fleet::new(&world, Some(&cluster.url("ana:hunter2", "db")), 1);
    fleet.servers[0] = None;
    let (authority, log) =
        (fleet.authority(), || std::fs::read_to_string(world.path("log")).unwrap());
    let token = authority.run(&format!("service add api --audience {}", authority.url)).ok().line();
    let mut serve = authority.command("serve");
    serve.envs([("PROCURA_JSON_LOGS", "true"), ("PROCURA_LOG_REQUESTS", "true")]);
    let _server =
        Server(serve.stderr(std::fs::File::create(world.path("log")).unwrap()).spawn().unwrap());
    eventually("it serves", || log().contains("Serving").then_some(()));

    let mut question = fleet.reach.question(&fleet.member);
    question["request"] = json!(reading("parcels/7"));
    let ask = || authority.post("/policy/evaluate?key=in-a-query", Some(&token), &question).0;
    let metrics = || authority.get("/metrics").1.as_str().unwrap().to_owned();
    assert_eq!([ask(), ask(), ask(), authority.get("/in-a-path").0], [200, 403, 403, 404]);
    assert!(metrics().contains("\nprocura_store_up 1\n"));
    cluster.crash();
    assert_eq!(ask(), 503);

    let (metrics, route) = (metrics(), "{route=\"/policy/evaluate\"");
    for line in [
        format!("procura_requests_total{route},status=\"200\",code=\"\"}} 1"),
        format!("procura_requests_total{route},status=\"403\",code=\"replayed\"}} 2"),
        format!("procura_requests_total{route},status=\"503\",code=\"state_unavailable\"}} 1"),
        format!("procura_request_seconds_bucket{route},le=\"+Inf\"}} 4"),
        format!("procura_request_seconds_count{route}}} 4"),
        "procura_store_up 0".into(),
    ] {
        assert!(metrics.lines().any(|it| it == line), "{line} is not in\n{metrics}");
    }
    let log = log();
    let whole_lines = log.rsplit_once('\n').unwrap().0.lines();
    let lines: Vec<Value> = whole_lines.map(|it| serde_json::from_str(it).expect(it)).collect();
    assert!(lines.iter().any(|it| it["code"] == "replayed" && it["status"] == 403), "{log}");
    assert!(lines.iter().any(|it| it["level"] == "ERROR" && it["failure"].is_string()), "{log}");
    let signature = question["presentation"]["proof"]["proofValue"].as_str().unwrap();
    let person = fleet.member.signer.did().as_str();
    for secret in [&token, "hunter2", PASSPHRASE, signature, person, "in-a-query", "in-a-path"] {
        assert!(
            !log.contains(secret) && !metrics.contains(secret),
            "{secret} is in\n{log}{metrics}"
        );
    }
}

/// A request that the server has let in, and whose body is still to come.
pub(super) struct Unfinished(TcpStream);

impl Unfinished {
    pub(super) fn begin(url: &str, length: usize, headers: &str) -> Self {
        let mut stream = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(100))).unwrap();
        let fixed = "POST /policy/evaluate HTTP/1.1\r\nhost: a\r\nconnection: close\r\nexpect: 100-continue";
        write!(stream, "{fixed}\r\n{headers}content-length: {length}\r\n\r\n").unwrap();
        let mut go_on = [0; 25];
        stream.read_exact(&mut go_on).unwrap();
        assert_eq!(String::from_utf8_lossy(&go_on), "HTTP/1.1 100 Continue\r\n\r\n");
        Self(stream)
    }

    /// Sends this much more, and returns the answer's status.
    pub(super) fn finish(mut self, body: &str) -> String {
        self.0.write_all(body.as_bytes()).unwrap();
        let mut status_line = [0; 12];
        self.0.read_exact(&mut status_line).unwrap();
        String::from_utf8_lossy(&status_line[9..]).into()
    }
}

#[test]
fn on_sigterm_it_takes_no_new_connection_answers_the_request_under_way_and_exits_with_0() {
    let mut coop = Cooperative::new();
    let (url, mut server) = (&coop.authority.url, coop.server.take().unwrap());
    let body = json!({ "presentation": coop.holder().present("parcels/7", url) }).to_string();
    let under_way = Unfinished::begin(url, body.len(), "");
    let kill = Command::new("sh").args(["-c", &format!("kill -TERM {}", server.0.id())]).status();
    assert!(kill.unwrap().success());
    eventually("it stops listening", || {
        TcpStream::connect(url.trim_start_matches("http://")).err()
    });
    assert_eq!(under_way.finish(&body), "200");
    assert!(server.0.wait().unwrap().success());
    assert_eq!(coop.authority.records("").pop().unwrap()["outcome"], "GRANTED");
}

#[test]
fn a_server_prunes_challenges_that_have_long_lapsed_and_keeps_the_others() {
    let mut coop = Cooperative::new();
    let authority = coop.authority.clone();
    let question = json!({ "presentation": coop.holder().present("parcels/7", &authority.url) });
    assert_eq!(authority.post("/policy/evaluate", None, &question).0, 200);
    coop.server = None;
    let store = Store::open(&authority.path("authority.db")).unwrap();
    let add = |count: i64, lapsed: u64| {
        let sql = "WITH RECURSIVE up (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up WHERE n < ?1) \
                   INSERT INTO challenges SELECT ?1 || '-' || n, ?2 FROM up";
        let lapses = (now() - Duration::from_secs(lapsed)).millis();
        store.write(|tx| tx.execute(sql, params![count, lapses])).unwrap();
    };
    // A replica whose clock is behind may still take one that has only just lapsed.
    add(2500, 3600);
    add(2, 60);
    let _server = authority.serve();
    let left = || store.read(|tx| tx.value::<i64>("SELECT COUNT(*) FROM challenges", &[])).unwrap();
    assert_eq!(eventually("they are pruned", || left().filter(|left| *left <= 3)), 3);
    assert_eq!(code_of(&authority.post("/policy/evaluate", None, &question).1), "replayed");
}

#[test]
fn an_unchanged_list_is_signed_again_long_before_it_lapses() {
    let world = World::new();
    let party = world.authority("authority", "cth");
    party.run(&format!("issue --to {} {SUBMITTER}", world.wallet("member").did)).ok();
    let (home, clock) = (party.path(""), Arc::new(Mutex::new(now())));
    let authority = Authority::open(&home, Config::read(&home).unwrap().unwrap(), party.signer());
    let reading = Arc::clone(&clock);
    let authority = authority.unwrap().with_clock(move || *reading.lock().unwrap());
    let after = |seconds| {
        let then = authority.now() + Duration::from_secs(seconds);
        *clock.lock().unwrap() = then;
        let list = authority.status_list("revocation-1", None).unwrap();
        let until = serde_json::from_str::<Value>(&list).unwrap()["validUntil"].take();
        let until: Timestamp = until.as_str().unwrap().parse().unwrap();
        assert!(until.since(then) > Duration::from_secs(58 * 60), "{list}");
        list
    };
    assert_eq!(after(0), after(59));
    assert_ne!(after(0), after(2));
    assert_ne!(after(0), after(86_400));
}
