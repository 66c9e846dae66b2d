//! Each way to change a log, and what the check says of it.

use procura_audit::Checkpoint;
use procura_audit::merkle::{Frontier, Hash};
use serde_json::{Value, json};

use super::{open, save, some_did, sql, touch};
use crate::world::{Party, Ran, World};

/// An authority with six records in each of two tenants, and the lines of tenant `a`.
fn logs() -> (Party, Vec<String>) {
    let registry = World::new().authority("registry", "tiers");
    touch(
        &open(&registry),
        (0..6).flat_map(|n| ["a", "b"].map(|it| format!("tenants/{it}/tasks/{n}"))),
    );
    save(&registry, "audit checkpoint --tenant a", "kept.txt");
    let lines =
        save(&registry, "audit export --tenant a", "log.jsonl").lines().map(String::from).collect();
    (registry, lines)
}

fn verify(registry: &Party, log: impl AsRef<[u8]>, checkpoints: &str) -> Ran {
    registry.world.write("given.jsonl", log);
    let options: String = checkpoints.split(' ').map(|it| format!(" --checkpoint {it}")).collect();
    registry
        .world
        .stranger()
        .run(&format!("audit verify given.jsonl --offline --signer {}{options}", registry.did))
}

#[test]
fn each_change_to_an_export_is_caught_and_named() {
    let (registry, lines) = logs();
    let changed = |change: fn(&mut Vec<String>)| {
        let mut lines = lines.clone();
        change(&mut lines);
        verify(&registry, lines.join("\n"), "kept.txt")
    };
    changed(|_| {}).ok().says("6 records of 127.0.0.1").says("/audit/a are");
    changed(|it| it[2] = it[2].replace("GRANTED", "DENIED"))
        .exits(1)
        .says("record 2 is not the one");
    changed(|it| drop(it.remove(2))).exits(1).says("record 3 stands where record 2 belongs");
    changed(|it| drop(it.remove(0))).exits(1).says("record 1 stands where record 0 belongs");
    changed(|it| it.swap(3, 4)).exits(1).says("record 4 stands where record 3 belongs");
    changed(|it| it.insert(2, it[1].clone()))
        .exits(1)
        .says("record 1 stands where record 2 belongs");
    changed(|it| it.truncate(5)).exits(1).says("it has 5 records, and a checkpoint has 6");
    changed(Vec::clear).exits(1).says("it has 0 records");
    changed(|it| it[5].truncate(100)).exits(1).says("the line for record 5 is not a record");
    changed(|it| it[5] = it[5].replace("GRANTED", "DENIED")).exits(1).says("does not extend");
}

#[test]
fn a_history_that_was_rewritten_and_signed_again_fails_against_a_checkpoint_kept_earlier() {
    let (registry, lines) = logs();
    let (mut tree, mut previous, mut rewritten) =
        (Frontier::default(), None::<Hash>, String::new());
    for line in &lines {
        let mut record: Value = serde_json::from_str(&line.replace("tasks/1", "tasks/9")).unwrap();
        previous.iter().for_each(|it| record["previous"] = json!(it));
        tree.push(*previous.insert(Hash::of_leaf(record.to_string().as_bytes())));
        rewritten += &format!("{record}\n");
    }
    let origin = Checkpoint::origin_of(&registry.url.parse().unwrap(), Some("a"));
    registry
        .world
        .write("new.txt", Checkpoint::new(origin, 6, tree.root()).sign(&registry.signer()));
    verify(&registry, &rewritten, "new.txt").ok();
    verify(&registry, &rewritten, "new.txt kept.txt")
        .exits(1)
        .says("does not extend the checkpoint of 6");
}

#[test]
fn a_checkpoint_of_another_signer_or_tenant_vouches_for_nothing() {
    let (registry, lines) = logs();
    let log = lines.join("\n");
    verify(&Party { did: some_did(), ..registry.clone() }, &log, "kept.txt")
        .exits(1)
        .says("not signed by");
    save(&registry, "audit checkpoint --tenant b", "b.txt");
    verify(&registry, &log, "b.txt").exits(1).says("another log");
    save(&registry, "audit checkpoint --tenant empty", "empty.txt");
    verify(&registry, &log, "empty.txt").exits(3).says("vouches for no record");
    verify(&registry, &log, "kept.txt empty.txt").exits(1).says("two logs");
}

#[test]
fn records_after_the_checkpoint_are_counted_apart() {
    let (registry, _) = logs();
    touch(&open(&registry), ["tenants/a/late".into()]);
    let log = registry.run("audit export --tenant a").ok().stdout;
    verify(&registry, &log, "kept.txt").ok().says("The 1 after them");
    save(&registry, "audit checkpoint --tenant a", "new.txt");
    assert!(
        !verify(&registry, &log, "kept.txt new.txt")
            .ok()
            .says("7 records")
            .stdout
            .contains("after")
    );
}

#[test]
fn an_export_verifies_with_crlf_or_a_byte_order_mark_and_from_a_pipe() {
    let (registry, lines) = logs();
    let note = std::fs::read_to_string(registry.world.path("kept.txt")).unwrap();
    registry.world.write("saved.txt", format!("\u{FEFF}{}", note.replace('\n', "\r\n")));
    verify(&registry, lines.join("\r\n") + "\r\n\r\n", "saved.txt").ok();
    verify(&registry, format!("\u{FEFF}{}", lines.join("\n")), "kept.txt").ok();
    let wide: Vec<u8> = lines.join("\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    verify(&registry, wide, "kept.txt").ok().says("6 records");
    for pipe in ["-", "/dev/stdin"].into_iter().filter(|it| cfg!(unix) || *it == "-") {
        let line = format!("audit verify {pipe} --checkpoint kept.txt --signer {}", registry.did);
        registry.world.stranger().feed(&line, lines.join("\n")).ok().says("6 records");
    }
}

#[test]
fn an_edit_in_the_database_shows_in_the_export() {
    let (registry, _) = logs();
    sql(&registry, "UPDATE records SET body = 'gone' WHERE log = 'a' AND position = 3");
    verify(&registry, registry.run("audit export --tenant a").ok().stdout, "kept.txt")
        .exits(1)
        .says("record 3");
}

#[test]
fn the_authority_signs_no_checkpoint_that_contradicts_its_last() {
    let (registry, _) = logs();
    let refused = || {
        let ran = registry.run("audit checkpoint --tenant a");
        assert!(ran.code != 0 && ran.stdout.is_empty(), "{ran:?}");
        assert!(
            open(&registry)
                .checkpoint(Some("a"))
                .unwrap_err()
                .to_string()
                .contains("does not extend")
        );
    };
    sql(&registry, "DELETE FROM records WHERE log = 'a' AND position = 5");
    refused();
    // The same size, and then a larger one, with another history.
    for path in ["tenants/a/other", "tenants/a/more"] {
        touch(&open(&registry), [path.into()]);
        refused();
    }
    registry.run("audit checkpoint --tenant b").ok();

    // An operator can clear that memory too, but not an auditor's.
    sql(&registry, "DELETE FROM checkpoints WHERE log = 'a'");
    registry.run("audit consistency kept.txt --tenant a").exits(1).says("does not extend");
}
