//! A person's home: its key, its files, and what it will delegate and present.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::cooperative::{Cooperative, MAY_READ, READ, SUBMITTER, id_of};
use crate::world::{PASSPHRASE, World, chain_of};

fn everything_in(path: &Path) -> Vec<PathBuf> {
    let inside = fs::read_dir(path).into_iter().flatten();
    inside.flat_map(|it| everything_in(&it.unwrap().path())).chain([path.into()]).collect()
}

#[cfg(unix)]
#[test]
fn homes_are_private_and_hold_no_secret_in_the_clear() {
    use std::os::unix::fs::PermissionsExt;
    let coop = Cooperative::new();
    let token = coop.authority.run("service add api --audience https://api.example").ok().line();
    for party in [&coop.authority, &coop.member] {
        let key = party.run("key export --unencrypted").ok().json();
        let secrets = [key["secretKeyMultibase"].as_str().unwrap(), PASSPHRASE, &token];
        let paths = everything_in(&party.path(""));
        assert!(paths.len() >= 4, "{paths:?}");
        for path in paths {
            assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0, "{path:?}");
            let bytes = if path.is_file() { fs::read(&path).unwrap() } else { Vec::new() };
            let text = String::from_utf8_lossy(&bytes);
            assert!(!secrets.iter().any(|secret| text.contains(secret)), "{path:?}");
        }
    }
}

#[test]
fn only_the_right_passphrase_signs_and_reading_needs_none() {
    let Cooperative { world, member, .. } = Cooperative::new();
    for line in [&format!("present {READ}"), "key export", "key export --unencrypted"] {
        let wrong = member.run_with(line, |it| it.env("PROCURA_PASSPHRASE", "another"));
        assert_eq!(wrong.exits(2).says("passphrase is wrong").stdout, "");
    }
    let unset = |line: &str| member.run_with(line, |it| it.env_remove("PROCURA_PASSPHRASE"));
    unset(&format!("present {READ}")).exits(2).says("--passphrase-file");
    world.write("passphrase", format!("{PASSPHRASE}\r\n"));
    unset(&format!("present {READ} --passphrase-file passphrase")).ok();
    unset("list").ok().says("submitter");
    assert_eq!(unset("did").ok().line(), member.did);
}

#[test]
fn either_kind_of_backup_restores_a_key_that_still_acts() {
    let coop = Cooperative::new();
    for (name, export) in [("sealed", "key export"), ("clear", "key export --unencrypted")] {
        let (backup, restored) = (coop.member.run(export).ok().stdout, coop.world.home(name));
        assert_eq!(restored.feed("key import -", backup).ok().line(), coop.member.did);
        restored.feed("add -", coop.role.to_string()).ok();
        assert_eq!(restored.evaluate(READ), "allow");
    }
}

#[test]
fn an_altered_backup_is_refused_and_makes_no_home() {
    let world = World::new();
    let (backup, other) = (world.wallet("a").run("key export").ok().json(), world.wallet("b"));
    let (key, restored) = (other.did.trim_start_matches("did:key:"), world.home("restored"));
    for (member, value, why) in [
        ("did", json!(other.did), "altered"),
        ("retiredKeys", json!([key]), "altered"),
        ("format", json!(3), "do not fit"),
        ("format", json!(4), "upgrade"),
    ] {
        let mut altered = backup.clone();
        altered[member] = value;
        restored.feed("key import -", altered.to_string()).exits(2).says(why);
        assert!(!restored.path("").exists());
    }
    restored.feed("key import -", backup.to_string()).ok();
}

#[test]
fn nothing_overwrites_a_key_or_an_authority() {
    let world = World::new();
    let (person, authority) = (world.wallet("person"), world.authority("authority", "cth"));
    let kept = || {
        [
            person.path("identity.json"),
            authority.path("identity.json"),
            authority.path("authority.toml"),
        ]
        .map(|path| fs::read(path).unwrap())
    };
    let before = kept();
    person.run("init").exits(1).says("is kept");
    person.run("init --did-web https://lab.example").exits(1).says("is kept");
    person.feed("key import -", authority.run("key export").ok().stdout).exits(2).says("is kept");
    authority.run("init").exits(1).says("is kept");
    let again = authority.run(&format!("init --framework hub --url {}/other", authority.url));
    assert_ne!(again.says("already").code, 0);
    assert_eq!(kept(), before);
}

#[test]
fn a_mistaken_init_writes_nothing() {
    let home = World::new().home("new");
    home.run("init --framework nothing --url https://registry.example").exits(2);
    home.run("init --url http://registry.example").exits(2).says("https");
    home.run_with("init", |it| it.env("PROCURA_PASSPHRASE", "")).exits(2).says("empty");
    home.run("list").exits(2).says("procura init");
    assert!(!home.path("").exists());
    assert_eq!(
        home.run("init --url https://registry.example").ok().line(),
        "did:web:registry.example"
    );
}

#[test]
fn a_wallet_keeps_only_genuine_credentials_made_out_to_it() {
    let coop = Cooperative::new();
    coop.world.wallet("other").feed("add -", coop.role.to_string()).exits(1).says("someone else");
    let mut altered = coop.role.clone();
    altered["credentialSubject"]["attributes"]["identity_check"] = json!("case-2");
    coop.member.feed("add -", altered.to_string()).exits(1).says("bad_proof");
    coop.member.feed("add -", "{").exits(2);
    coop.member.feed("add -", coop.role.to_string()).ok();
    assert_eq!(coop.member.run("list --json").ok().json().as_array().unwrap().len(), 1);
}

#[test]
fn a_wallet_refuses_to_delegate_more_than_it_holds() {
    let coop = Cooperative::new();
    let (agent, helper) = (coop.world.wallet("agent"), coop.world.wallet("helper"));
    coop.member.delegate(&agent, "--allow data:read=parcels/a/** --purpose eudr --depth 1");
    let records = coop.authority.records("").len();
    for (from, options, code) in [
        (&coop.member, "--allow data:validate=parcels/a/**", "scope_exceeded"),
        (&agent, "--allow data:submit=parcels/a/**", "scope_exceeded"),
        (&agent, "--allow data:read=parcels/**", "scope_exceeded"),
        (&agent, "--allow data:read=parcels/a/** --purpose sales", "scope_exceeded"),
        (&agent, "--allow data:read=parcels/a/** --depth 1", "depth_exceeded"),
        (&helper, "--allow data:read=parcels/a/**", "not_permitted"),
    ] {
        let refused = from.run(&format!("delegate --to {} {options}", helper.did));
        assert_eq!(refused.exits(1).says(code).stdout, "");
    }
    assert_eq!(coop.authority.records("").len(), records);

    agent.delegate(&helper, "--allow data:read=parcels/a/**");
    let read = "--action data:read --resource parcels/a/1";
    assert_eq!(helper.evaluate(&format!("{read} --purpose eudr")), "allow");
    assert_eq!(helper.evaluate(read), "scope_exceeded");
}

#[test]
fn a_delegation_is_shortened_to_the_end_of_its_parent() {
    let Cooperative { world, member, role, server: _server, .. } = Cooperative::new();
    let delegate = format!("delegate --to {} {MAY_READ}", world.wallet("agent").did);
    let long = member.run(&format!("{delegate} --valid-for 2y")).ok().says("Shortened");
    assert_eq!(chain_of(&long.json()).leaf().valid_until, chain_of(&role).leaf().valid_until);
    let usual = member.run(&delegate).ok();
    let chain = chain_of(&usual.json());
    assert_eq!(chain.leaf().valid_until.since(chain.leaf().valid_from).as_secs(), 3600);
    assert!(!usual.stderr.contains("Shortened"));
}

#[test]
fn the_newest_chain_that_fits_is_used_unless_another_is_named() {
    let coop = Cooperative::new();
    let agent = coop.world.wallet("agent");
    let wide = id_of(&coop.member.delegate(&agent, MAY_READ));
    let narrow = id_of(&coop.member.delegate(&agent, "--allow data:read=parcels/8"));
    let chosen = |options: &str| {
        let made = agent.run(&format!("present --action data:read {options}")).ok().json();
        made["verifiableCredential"][1]["id"].clone()
    };
    assert_eq!(chosen("--resource parcels/8"), narrow);
    assert_eq!(chosen("--resource parcels/7"), wide);
    assert_eq!(chosen(&format!("--resource parcels/8 --using {wide}")), wide);
    assert_eq!(agent.evaluate(&format!("{READ} --using {narrow}")), "scope_exceeded");
    coop.member.run(&format!("present {READ} --using {wide}")).exits(2).says("does not hold");
}

#[test]
fn an_agent_of_two_people_must_say_for_whom_it_acts() {
    let coop = Cooperative::new();
    let (agent, neighbour) = (coop.world.wallet("agent"), coop.world.wallet("neighbour"));
    coop.authority.give(&neighbour, SUBMITTER);
    let [own, other] = [&coop.member, &neighbour].map(|it| id_of(&it.delegate(&agent, MAY_READ)));
    agent.run(&format!("evaluate {READ}")).exits(2).says(&own).says(&other);
    assert_eq!(agent.evaluate(&format!("{READ} --using {own}")), "allow");
    assert_eq!(agent.evaluate(&format!("{READ} --using {other}")), "not_permitted");
}

#[test]
fn without_the_authority_only_a_brief_delegation_can_be_made() {
    let mut coop = Cooperative::new();
    let agent = coop.world.wallet("agent");
    coop.server = None;
    let delegate = format!("delegate --to {} {MAY_READ}", agent.did);
    coop.member.run(&delegate).exits(3).says("procura serve");
    coop.member.run(&format!("{delegate} --offline --valid-for 16m")).exits(1).says("15 minutes");
    coop.member.run(&format!("{delegate} --valid-for 15m")).ok().says("Made offline");
    let bundle = coop.member.delegate(&agent, &format!("{MAY_READ} --offline"));
    assert!(chain_of(&bundle).leaf().status.is_empty());
    agent.run(&format!("evaluate {READ}")).exits(3);
    coop.server = Some(coop.authority.serve());
    assert_eq!(agent.evaluate(READ), "allow");
}

#[test]
fn list_and_show_tell_what_is_held_and_given() {
    let coop = Cooperative::new();
    let agent = coop.world.wallet("agent");
    let bundle = coop.member.delegate(&agent, MAY_READ);
    let (id, listed) = (id_of(&bundle), coop.member.run("list").ok().stdout);
    let row = |id: &str| listed.lines().find(|line| line.starts_with(id)).unwrap();
    assert!(row(&id).contains(&format!("given to {}", agent.did)), "{listed}");
    assert!(row(&id_of(&coop.role)).ends_with(&format!("held, from {}", coop.authority.did)));

    let start = &id["urn:uuid:".len()..][..8];
    for party in [&agent, &coop.member, &coop.authority] {
        let tree = party.run(&format!("show {start}")).ok();
        let tree = tree.says(&format!("\n└─ submitter {}", coop.member.did));
        tree.says(&format!("\n   └─ agent {}", agent.did)).says("may data:read");
        party.run(&format!("show {}", &start[..7])).exits(2).says("procura list");
    }
    assert_eq!(agent.run(&format!("show {id} --json")).ok().json(), bundle);
}

#[test]
fn a_damaged_chain_file_is_named() {
    let coop = Cooperative::new();
    let path = everything_in(&coop.member.path("chains")).remove(0);
    fs::write(&path, "{").unwrap();
    coop.member.run("list").exits(2).says(path.file_name().unwrap().to_str().unwrap());
    fs::remove_file(path).unwrap();
    coop.member.run("list").ok();
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let coop = Cooperative::new();
    let hostile = "x\u{1b}[2J\u{9b}\u{202e}";
    let mut altered = coop.role.clone();
    altered["id"] = json!(format!("urn:{hostile}"));
    coop.world.write("altered.json", altered.to_string());
    for line in [
        format!("show {hostile}"),
        format!("show {hostile} --json"),
        format!("add {hostile}"),
        format!("revoke {hostile}"),
        format!("evaluate {READ} --purpose {hostile}"),
        "add altered.json".into(),
        "verify altered.json".into(),
        "verify altered.json --json".into(),
    ] {
        let ran = coop.member.run(&line);
        let said = format!("{}{}", ran.stdout, ran.stderr);
        assert!(ran.code != 0 && !said.is_empty(), "{ran:?}");
        assert!(!said.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{ran:?}");
    }
}

const COMPOSED: &str = "contrase\u{F1}a n\u{BA} 1";
const DECOMPOSED: &str = "contrasen\u{303}a n\u{BA} 1";

/// Throwaway keys that version 0.1.0 encrypted under those very bytes.
const UNDER_COMPOSED: &str = r#"{
    "ciphertext": "zfFEM3HG1XCa11HNPkfXg0r5W7V0u9cFObDuppFqrZO2AmlaxXE9RS6RFQjmJ7b5Sx2fkjxzbYH7SldYoDqFsg",
    "did": "did:key:z6MkufGQjGvGu7dZU932ePPpT7Xo8ztjGXrzgEj5duL1EvBV",
    "format": 1,
    "kdf": {
        "memoryKib": 47104,
        "passes": 1,
        "salt": "ifjiUEJ_AvY02aqqW73sRg"
    },
    "key": "z6MkufGQjGvGu7dZU932ePPpT7Xo8ztjGXrzgEj5duL1EvBV",
    "nonce": "BRBOBk9zexfkoQR1pOubiwm_T6NNW51Y",
    "retiredKeys": []
}"#;
const UNDER_DECOMPOSED: &str = r#"{
    "ciphertext": "hWi4vVB8hHLdW4xBR_6adctxCbnXGUN51bFQZmIR7xTbiTUBoeoNcc0Bl8qvIqfqEUpZUZBBTLkeBl_QP3lRsA",
    "did": "did:key:z6MkgJxfejXtg5hUeBgM3DnqxnV54Ci84R25iSyXiD34jM34",
    "format": 1,
    "kdf": {
        "memoryKib": 47104,
        "passes": 1,
        "salt": "ASiirAcf-YGA4CAUt7L3yQ"
    },
    "key": "z6MkgJxfejXtg5hUeBgM3DnqxnV54Ci84R25iSyXiD34jM34",
    "nonce": "xl5LrlGcJZgTq1CgTJ4MovOSI80nCLaO",
    "retiredKeys": []
}"#;

#[test]
fn a_released_wallet_or_backup_opens_with_its_passphrase_in_either_unicode_form() {
    for file in [UNDER_COMPOSED, UNDER_DECOMPOSED] {
        for (typed, code) in [
            (COMPOSED, 0),
            (DECOMPOSED, 0),
            (&format!("{COMPOSED} "), 0),
            ("contrasena n\u{BA} 1", 2),
        ] {
            let world = World::new();
            fs::create_dir(world.path("old")).unwrap();
            world.write("old/identity.json", file);
            for (home, line) in [("old", "key export"), ("new", "key import old/identity.json")] {
                let ran = world.home(home).run_with(line, |it| it.env("PROCURA_PASSPHRASE", typed));
                ran.exits(code).says(if code == 0 { "did:key:" } else { "passphrase is wrong" });
            }
        }
    }
}

#[test]
fn a_new_wallet_opens_with_any_unicode_form_of_its_passphrase_however_the_file_was_saved() {
    let forms = [COMPOSED, DECOMPOSED, "contrase\u{F1}a\u{A0}n\u{BA} \u{FF11}"];
    for chosen in forms {
        let party = World::new().home("party");
        party.run_with("init", |it| it.env("PROCURA_PASSPHRASE", chosen)).ok();
        let open = |saved: &[u8]| {
            party.world.write("passphrase", saved);
            party.run("key export --passphrase-file passphrase")
        };
        forms.iter().for_each(|typed| drop(open(typed.as_bytes()).ok()));
        let windows = format!("\u{FEFF}\r\n{DECOMPOSED}\r\n");
        open(&windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).ok();
        open(format!("{chosen} \r\n").as_bytes()).ok();
        open(chosen.to_uppercase().as_bytes()).exits(2).says("passphrase is wrong");
    }
}
