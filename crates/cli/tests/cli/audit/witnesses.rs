//! Witnesses: ours and an independent one, with our log and another's.

use std::io::Read;
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use procura_audit::Checkpoint;
use procura_audit::merkle::{Frontier, Hash, Tree};
use procura_audit::witness::VerifierKey;

use super::receiver::Receiver;
use super::*;
use crate::outside::{program, read_json, shared};
use crate::services::eventually;
use crate::world::{free_port, lose};

/// A serving witness that follows `log_key`. Its own key is in the file NAME.key.
fn our_witness(world: &World, name: &str, log_key: &str) -> (Party, Server) {
    let address = format!("127.0.0.1:{}", free_port());
    let witness = Party { url: format!("http://{address}"), ..world.wallet(name) };
    save(&witness, &format!("witness init {name}.example"), &format!("{name}.key"));
    witness.run(&format!("witness follow {log_key}")).ok();
    let server = Server::start(witness.command(&format!("witness serve --listen {address}")));
    (witness, server)
}

fn witnessed(registry: &Party, name: &str) -> (Party, Server) {
    let (witness, server) =
        our_witness(&registry.world, name, &registry.run("audit key").ok().line());
    registry.run(&format!("witness add {name}.key --url {}", witness.url)).ok();
    (witness, server)
}

fn grow(registry: &Party, name: &str, by: usize) {
    touch(&open(registry), (0..by).map(|n| format!("{name}/{n}")));
}

fn verify(registry: &Party, checkpoint: &str, options: &str) -> crate::world::Ran {
    save(registry, &format!("audit checkpoint {checkpoint}"), "today.txt");
    save(registry, "audit export", "log.jsonl");
    registry.world.stranger().run(&format!(
        "audit verify log.jsonl --checkpoint today.txt --signer {} {options}",
        registry.did
    ))
}

#[test]
fn a_quorum_of_different_witnesses_is_demanded_and_one_that_is_down_leaves_the_last_full_checkpoint()
 {
    let registry = World::new().authority("registry", "hub");
    let (_a, b) = (witnessed(&registry, "a"), witnessed(&registry, "b"));
    registry.run("audit checkpoint --cosigned").exits(3);
    registry.run("witness send").ok();
    let both = "--witness a.key --witness b.key";
    verify(&registry, "--cosigned 2", both).ok().says("Cosigned by b.example");
    verify(&registry, "", both).exits(1).says("0 of the 2");

    drop(b);
    grow(&registry, "more", 20);
    registry.run("witness send").exits(3);
    verify(&registry, "--cosigned", both).exits(1).says("none by b.example");
    verify(&registry, "--cosigned", &format!("{both} --quorum 1")).ok();
    verify(&registry, "--cosigned", "--witness a.key --witness a.key --quorum 2").exits(2);
    verify(&registry, "--cosigned 2", both).ok();
}

#[test]
fn a_restored_log_and_a_forked_one_are_refused_and_alert_once() {
    // After the restore, the log is shorter than what was cosigned, and then as long or longer.
    for regrown in [0, 9, 30] {
        let registry = World::new().authority("registry", "hub");
        let (witness, _serving) = witnessed(&registry, "w");
        let receiver = Receiver::add(&registry, "siem --alerts witness_refusal", 204);
        registry.run("db backup saved.db").ok();
        grow(&registry, "first", 10);
        registry.run("witness send").ok();
        lose(&registry);
        registry.run("db restore saved.db").ok();
        grow(&registry, "second", regrown);
        for _ in 0..2 {
            registry.run("witness send").exits(1).says("refused");
        }
        assert_eq!(
            column(&ask(&registry, "alerts --action witness:refusal"), "alert"),
            ["witness_refusal"]
        );
        let server = registry.serve();
        assert_eq!(receiver.next(), "witness_refusal witness:refusal");
        drop(server);
        registry.run("audit checkpoint --cosigned").exits(3);
        grow(&registry, "third", 20);
        registry.run("witness send").exits(1);
        witness.run("witness status").exits(1).says("REFUSED");

        witness
            .run(&format!("witness forget {}/audit", registry.url.trim_start_matches("http://")))
            .ok();
        registry.run("witness send").ok();
        verify(&registry, "--cosigned", "--witness w.key").ok();
    }
}

#[test]
fn decisions_go_on_while_a_witness_hangs_and_the_server_has_the_others_cosign() {
    let it = Cooperative::new();
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    save(&it.world.wallet("silent"), "witness init silent.example", "silent.key");
    it.registry
        .run(&format!("witness add silent.key --url http://{}", silent.local_addr().unwrap()))
        .ok();
    let (mut asked, _) = silent.accept().unwrap();
    let mut method = [0; 20];
    asked.read_exact(&mut method).unwrap();
    assert_eq!(&method, b"POST /add-checkpoint");
    it.decide(3);
    asked.set_nonblocking(true).unwrap();
    let is_still_open = asked
        .read_to_end(&mut Vec::new())
        .is_err_and(|it| it.kind() == std::io::ErrorKind::WouldBlock);
    assert!(is_still_open, "the decisions waited until the authority gave up");
    drop((asked, silent));
    let _other = witnessed(&it.registry, "other");
    eventually("the server had it cosigned", || {
        it.registry.get("/audit/checkpoint?cosigned=1").0 == 200
    });
}

#[test]
fn an_independent_witness_cosigns_our_log_and_refuses_its_fork() {
    let Some(peer) = program("aics-witness") else { return };
    let (registry, address) =
        (World::new().authority("registry", "hub"), format!("127.0.0.1:{}", free_port()));
    let command = |line: &str| {
        let mut command = Command::new(&peer);
        command
            .args(line.split(' '))
            .env("AICS_WITNESS_CONFIG", registry.world.path("witness.json"));
        command
    };
    let run = |line: &str| {
        let done = command(line).output().unwrap();
        assert!(done.status.success(), "{done:?}");
        String::from_utf8(done.stdout).unwrap()
    };
    let made = run(&format!("init --name peer.example --listen {address}"));
    let key = made.split_whitespace().find(|it| it.starts_with("peer.example+")).unwrap();
    let ours = registry.run("audit key").ok().line();
    run(&format!("add-log --origin {} --vkey {ours}", ours.split('+').next().unwrap()));
    let _peer =
        Server(command("serve").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    eventually("the peer listens", || TcpStream::connect(&address).is_ok());

    registry.run(&format!("witness add {key} --url http://{address}")).ok();
    registry.run("db backup saved.db").ok();
    for by in [0, 1, 37] {
        grow(&registry, "first", by);
        registry.run("witness send").ok();
        verify(&registry, "--cosigned", &format!("--witness {key} --quorum 1")).ok();
    }
    lose(&registry);
    registry.run("db restore saved.db").ok();
    registry.run("witness send").exits(1).says("refused");
    grow(&registry, "second", 50);
    registry.run("witness send").exits(1).says("refused");
}

#[test]
fn our_witness_answers_another_log_as_the_protocol_says() {
    let Some(folder) = shared("vectors/tlog-cosignature/tiles") else { return };
    let (read, world) =
        (|name: &str| std::fs::read_to_string(folder.join(name)).unwrap(), World::new());
    let (witness, server) = our_witness(&world, "w", read("log.vkey").trim());
    let leaves: Vec<_> = std::fs::read(folder.join("tile/0/000.p/15"))
        .unwrap()
        .chunks(32)
        .map(|it| Hash(it.try_into().unwrap()))
        .collect();
    let tree = Tree(|height: u32, index: u64| {
        Ok::<_, ()>(
            leaves
                .iter()
                .skip((index << height) as usize)
                .take(1 << height)
                .copied()
                .collect::<Frontier>()
                .root(),
        )
    });
    let proof = |old, size| -> String {
        tree.consistency(old, size).unwrap().iter().map(|it| format!("{it}\n")).collect()
    };
    let post = |old: u64, proof: &str, note: &str| {
        witness.http("POST", "/add-checkpoint", None, format!("old {old}\n{proof}\n{note}"))
    };
    let [empty, seven, fifteen] = [0, 7, 15].map(|size| read(&format!("checkpoint.{size}")));

    assert_eq!([post(0, "", &empty).0, post(0, "", &seven).0], [200, 200]);
    assert_eq!(post(0, "", &fifteen), (409, 7.into()));
    assert_eq!(post(7, &proof(6, 15), &fifteen).0, 422);
    assert_eq!(post(16, "", &fifteen).0, 400);
    assert_eq!(post(7, &proof(7, 15), &fifteen.replace("\n15\n", "\n16\n")).0, 403);
    assert_eq!(post(0, "", &fifteen.replace("testdata", "other")).0, 404);
    assert_eq!(witness.http("POST", "/add-checkpoint", None, vec![0xff; 40]).0, 400);
    let (status, line) = post(7, &proof(7, 15), &fifteen);
    let key: VerifierKey = std::fs::read_to_string(world.path("w.key")).unwrap().parse().unwrap();
    let cosigned = fifteen.clone() + line.as_str().unwrap();
    assert!(status == 200 && key.cosigned(&cosigned, &stated(&fifteen)).is_some());

    drop(server);
    let _again =
        Server::start(witness.command(&format!(
            "witness serve --listen {}",
            witness.url.trim_start_matches("http://")
        )));
    assert_eq!(post(0, "", &seven), (409, 15.into()), "it remembers after a kill");
}

/// What a note says, whoever signed it.
fn stated(note: &str) -> Checkpoint {
    let lines: Vec<_> = note.lines().collect();
    Checkpoint::new(lines[0], lines[1].parse().unwrap(), lines[2].parse().unwrap())
}

#[test]
fn published_cosignatures_verify_with_their_key_alone_and_for_their_checkpoint_alone() {
    let Some(folder) = shared("vectors/tlog-cosignature") else { return };
    let cases = read_json(folder.join("cases.json"));
    let key_of = |case: &Value| case["vkey"].as_str().unwrap().parse::<VerifierKey>().unwrap();
    for (case, other) in [(0, 1), (1, 2), (2, 1)].map(|(a, b)| (&cases[a], &cases[b])) {
        let note =
            std::fs::read_to_string(folder.join(case["checkpoint"].as_str().unwrap())).unwrap();
        let time = key_of(case).cosigned(&note, &stated(&note));
        assert_eq!(time.map(|it| it.seconds()), case["timestamp"].as_i64());
        assert_eq!(key_of(other).cosigned(&note, &stated(&note)), None);
        let grown = note.replacen('\n', "\n1", 1);
        assert_eq!(key_of(case).cosigned(&grown, &stated(&grown)), None);
    }
}
