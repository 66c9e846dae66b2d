//! Logs, bundles, proofs and checkpoints as shells, editors and mail programs save them, and CSV.

use super::{Cooperative, READ, ask, open, save, touch};
use crate::world::{Party, Ran, World};

/// A registry with `log`, `note` and a record about `parcels/Ñame🌱`.
fn registry() -> (Party, String, String) {
    let registry = World::new().authority("registry", "hub");
    touch(&open(&registry), ["parcels/Ñame🌱".into()]);
    let note = save(&registry, "audit checkpoint", "note");
    let log = save(&registry, "audit export", "log");
    (registry, log, note)
}

/// Runs an `audit` command with this as the file `given`.
fn check(registry: &Party, command: &str, given: impl AsRef<[u8]>) -> Ran {
    registry.world.write("given", given);
    registry.world.stranger().run(&format!("audit {command} --signer {}", registry.did))
}

/// UTF-16 with Windows line ends, in each byte order, with and without its mark.
fn utf16(text: &str) -> Vec<Vec<u8>> {
    let text = text.replace('\n', "\r\n");
    let mut saved = Vec::new();
    for text in [format!("\u{FEFF}{text}"), text] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            saved.push(text.encode_utf16().flat_map(order).collect());
        }
    }
    saved
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars().map(|c| if c == '—' { 0x97 } else { u8::try_from(c).unwrap_or(b'?') }).collect()
}

#[test]
fn a_log_in_utf16_verifies_unless_it_was_edited() {
    let (registry, log, _) = registry();
    let verify = |saved| check(&registry, "verify given --checkpoint note", saved);
    for (whole, edited) in utf16(&log).into_iter().zip(utf16(&log.replace('Ñ', "N"))) {
        let piped = format!("audit verify - --checkpoint note --signer {}", registry.did);
        registry.feed(&piped, &whole).ok().says("2 records");
        verify(whole[..whole.len() - 1].to_vec()).exits(2).says("line 2 is damaged UTF-16");
        verify(whole).ok().says("2 records");
        verify(edited).exits(1).says("does not extend");
    }
    verify(log.replace('\n', "\r").into_bytes()).ok().says("2 records");
    verify(format!("The log:\n{log}").into_bytes()).exits(2).says("does not start with a record");
    verify(windows_1252(&log)).exits(2).says("line 2 is not UTF-8");
    verify(log.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()).exits(2).says("UTF-32");
}

#[test]
fn a_bundle_replays_in_utf16_and_a_damaged_one_is_told_by_its_line() {
    let it = Cooperative::new();
    assert_eq!(it.agent.evaluate(&format!("{READ} parcels/Ñame")), "allow");
    save(&it.registry, "audit checkpoint", "note");
    let bundle = it.registry.run("audit evidence").ok().stdout;
    let last = bundle.lines().count();
    check(&it.registry, "replay given", &bundle[..bundle.len() - 2])
        .exits(2)
        .says(&format!("line {last} is damaged"));
    for saved in utf16(&bundle) {
        check(&it.registry, "replay given --checkpoint note", saved)
            .ok()
            .says("1 decisions came out the same, 0 differ");
    }
}

#[test]
fn a_proof_verifies_in_utf16_and_one_that_cannot_be_read_is_told_why() {
    let (registry, log, _) = registry();
    let record = ask(&registry, "trail").pop().unwrap();
    let proof =
        registry.run(&format!("audit prove {}", record["@id"].as_str().unwrap())).ok().stdout;
    for saved in utf16(&proof) {
        check(&registry, "verify given", saved).ok().says("number 1 of the 2");
    }
    check(&registry, "verify given", proof.replace('—', "-")).ok();
    for command in ["verify given", "verify given --checkpoint note"] {
        check(&registry, command, windows_1252(&proof)).exits(2).says("is not UTF-8");
        check(&registry, command, format!("Here it is:\n{proof}")).exits(2).says("text above");
    }
    check(&registry, "verify given", log).exits(2).says("give `--checkpoint FILE");
    registry.run("audit verify absent").exits(2).says("cannot read absent");
}

#[test]
fn a_checkpoint_verifies_after_mail_has_changed_its_layout_and_not_once_its_size_is_changed() {
    let (registry, _, note) = registry();
    let verify = |saved: Vec<u8>| check(&registry, "verify log --checkpoint given", saved);
    let layouts: [fn(&str) -> String; 12] = [
        |note| note.replace('—', "-"),
        |note| note.replace("— ", "--"),
        |note| note.replace('—', "–"),
        |note| note.replace('—', "â€”"),
        |note| note.replace(' ', "\u{A0}"),
        |note| note.replace('\n', " \r\n\r\n"),
        |note| note.replace("\n\n", "\n"),
        |note| note.replace("/audit", "/audit<http://link.example/audit>"),
        |note| note.lines().map(|line| format!("> {line}\n")).collect(),
        |note| format!("Dear Ana,\n\nhere it is:\n\n{note}\n-- \nLuis\n"),
        |note| format!("{}\n{}", &note[..note.len() - 30], &note[note.len() - 30..]),
        |note| serde_json::json!({ "checkpoint": note }).to_string(),
    ];
    for layout in layouts {
        verify(layout(&note).into()).ok().says("2 records");
        verify(layout(&note.replace("\n2\n", "\n1\n")).into()).exits(1).says("not signed by");
    }
    for saved in utf16(&note).into_iter().chain([windows_1252(&note)]) {
        verify(saved).ok().says("2 records");
    }
    registry.world.write("mailed", note.replace('—', "-"));
    registry.run("audit consistency mailed").ok().says("extends the checkpoint of 2");
}

#[test]
fn a_checkpoint_that_is_cut_off_or_is_one_of_two_is_unreadable_and_not_called_forged() {
    let (registry, _, note) = registry();
    let verify = |saved: &str| check(&registry, "verify log --checkpoint given", saved);
    verify(&note[..note.len() - 20]).exits(2).says("signature is missing, cut off");
    verify(&format!("Hello,\n{note}{note}")).ok();
    let other = note.replace("\n2\n", "\n9\n");
    verify(&format!("{other}{note}")).exits(2).says("several checkpoints");
}

#[test]
fn csv_starts_with_a_byte_order_mark_only_when_asked() {
    let (registry, ..) = registry();
    for command in ["export --format csv", "lineage nowhere --format csv", "access --csv"] {
        let plain = registry.run(&format!("audit {command}")).ok().stdout;
        let marked = registry.run(&format!("audit {command} --bom")).ok().stdout;
        assert!(plain.starts_with(char::is_alphabetic), "{plain}");
        assert_eq!(marked, format!("\u{FEFF}{plain}"));
    }
    registry.run("audit export --bom").exits(2).says("--format csv");
    registry.run("audit access --bom").exits(2).says("--csv");
}
