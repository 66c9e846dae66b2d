use serde_json::json;

use super::{Cooperative, SUBMITTER, id, save, some_did};
use crate::specimens::with;
use crate::world::{Party, now};

#[test]
fn a_file_an_id_and_a_list_tell_the_status_now_and_at_each_past_time() {
    let it = Cooperative::new();
    let (stranger, role) = (it.world.stranger(), id(&it.role));
    it.world.write("role.json", it.role.to_string());
    let file = format!("role.json --allow-origin {}", it.registry.url);
    let expect = |options: &str, status: &str| {
        let askers: [(&Party, &str); 3] =
            [(&stranger, &file), (&it.member, role), (&it.registry, role)];
        for (party, target) in askers {
            let ran = party
                .run(&format!("status {target} --json {options}"))
                .exits((status != "good").into());
            assert_eq!(ran.json()["status"], status, "{ran:?}");
        }
    };
    let mut past = Vec::new();
    for (status, next) in [("good", "suspend"), ("suspended", "resume"), ("good", "revoke")] {
        past.push((now(), status));
        expect("", status);
        it.registry.run(&format!("{next} {role} --reason left")).ok();
    }
    expect("", "revoked");
    past.iter().for_each(|(then, status)| expect(&format!("--at {then}"), status));
    it.registry.run(&format!("status {role}")).exits(1).says("left");

    let list = |options: String| {
        let line =
            format!("status --json --list {}/status/revocation-1 {options}", it.registry.url);
        stranger.run(&line).ok().json()["set"].as_array().unwrap().clone()
    };
    let index: u64 =
        it.role["credentialStatus"][0]["statusListIndex"].as_str().unwrap().parse().unwrap();
    let set = list(String::new());
    assert!(set.len() == 2 && set.contains(&index.into()), "the role and its delegation: {set:?}");
    assert!(list(format!("--at {}", past[2].0)).is_empty());

    drop(it.server);
    assert_eq!(stranger.run(&format!("status {file} --json")).exits(3).json()["status"], "unknown");
    stranger.run(&format!("status --list {}/status/revocation-1", it.registry.url)).exits(3);
    stranger.run("status nothing.json").exits(2).says("neither a file nor an id");
}

#[test]
#[cfg(unix)]
fn a_folder_is_summed_up_with_progress_and_hostile_names_stay_text() {
    let it = Cooperative::new();
    std::fs::create_dir_all(it.world.path("=in/deep")).unwrap();
    it.world.stranger().run("status =in").exits(2).says("no files");
    (0..100).for_each(|n| it.world.write(&format!("=in/deep/{n}.json"), it.role.to_string()));
    let run = |options| {
        it.world.stranger().run(&format!("status =in --allow-origin {} {options}", it.registry.url))
    };
    run("").ok().says("100 good");

    let hostile = "=in/a,\"b\"\n\u{1B}[2J\u{202E}.json";
    let revoked = save(&it.registry, &format!("issue --to {} {SUBMITTER}", some_did()), hostile);
    it.registry.run(&format!("revoke {}", id(&revoked.parse().unwrap()))).ok();
    it.world
        .write("=in/forged.json", with(&it.role, "/credentialSubject/id", some_did()).to_string());
    it.world.write("=in/notes.txt", "not a credential");
    it.world.write("=in/.hidden", "passed over");

    let summary =
        run("--json").exits(1).says("Checked 100 of 103.").says("Checked 103 of 103.").json();
    assert_eq!(
        summary["counts"],
        json!({ "good": 100, "revoked": 1, "invalid": 1, "unreadable": 1 })
    );
    assert_eq!(summary["credentials"][0]["source"], hostile);
    let csv = run("--csv").exits(1).stdout;
    assert_eq!(run("--csv --bom").stdout, format!("\u{FEFF}{csv}"));
    let rows: Vec<_> = csv.lines().collect();
    assert_eq!(
        (rows.len(), rows[0]),
        (104, "source,id,status,detail,issuer,holder,role,valid_from,valid_until")
    );
    assert!(
        rows[1].starts_with("\"'=in/a,\"\"b\"\"") && rows[1].contains(",revoked,"),
        "{}",
        rows[1]
    );
    for printed in [&csv, &run("").stdout] {
        assert!(!printed.contains(['\u{1B}', '\u{202E}']));
    }
}
