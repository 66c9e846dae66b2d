//! Files as people and their editors save them.

use serde_json::json;

use super::samples::{Issuer, JCS};
use crate::world::World;

/// The same text in each encoding and line ending that must make no difference.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let (marked, windows) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        format!("\n\n{text}\n\n").into(),
        marked.into(),
        windows.into(),
    ]
}

#[test]
fn a_credential_verifies_however_it_was_saved_or_wrapped() {
    let (issuer, user) = (Issuer::new(), World::new().stranger());
    let (signed, jwt) = (issuer.issue(JCS, json!({})), issuer.issue("vc+jwt", json!({})));
    let token = jwt.as_str().unwrap();
    let folded: Vec<_> = token.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
    let wrapped =
        [json!({ "verifiableCredential": signed }), json!({ "verifiableCredential": [jwt] })];
    let texts = [
        format!("{signed:#}"),
        folded.join("\n"),
        jwt.to_string(),
        format!("'{token}'"),
        format!("“{token}”"),
    ];
    for text in texts.into_iter().chain(wrapped.map(|it| it.to_string())) {
        saved_forms(&text).iter().for_each(|bytes| _ = user.feed("verify -", bytes).ok());
    }
}

#[test]
fn a_file_that_cannot_be_read_without_guessing_gets_a_message_that_names_the_cause() {
    let (issuer, user) = (Issuer::new(), World::new().stranger());
    let (text, jwt) =
        (format!("{:#}", issuer.issue(JCS, json!({}))), issuer.issue("vc+jwt", json!({})));
    let token = jwt.as_str().unwrap();
    for (bytes, cause) in [
        (text.chars().map(|c| c as u8).collect::<Vec<_>>(), "is not UTF-8"),
        (format!("My diploma\n{text}").into(), "text above the document"),
        (format!("My diploma\n{token}").into(), "text above the document"),
        (format!("{token}\nSent from my phone").into(), "text after the JWT"),
        (format!("{text}\nSent from my phone").into(), "trailing characters at line"),
        (text.replacen('{', "{\"type\": 1,", 1).into(), "duplicate key `type`"),
        (b"\xD2\x84\x43".into(), "COSE"),
        (Vec::new(), "empty"),
    ] {
        user.feed("verify -", bytes).exits(2).says(cause);
    }
}

#[test]
fn every_other_kind_of_file_gives_the_same_result_however_it_was_saved() {
    let world = World::new();
    let (authority, farmer, tool) =
        (world.authority("hub", "hub"), world.wallet("farmer"), world.wallet("tool"));
    let _server = authority.serve();
    authority.give(&farmer, "--role farmer");
    let bundle = farmer.delegate(&tool, "--allow farm:read=farms/**");
    let printed = |line| authority.run(line).ok().stdout;
    let motion = printed("motion new --action farm:add --resource farms/1");
    for (text, line) in [
        (format!("{bundle:#}"), "verify - --json"),
        (printed("framework show"), "framework check - --json"),
        (authority.feed("motion sign -", motion).ok().stdout, "motion show -"),
    ] {
        let clean = tool.feed(line, &text).ok().stdout;
        for bytes in saved_forms(&text) {
            assert_eq!(tool.feed(line, bytes).ok().stdout, clean, "{line}");
        }
    }
    for (number, bytes) in saved_forms(&farmer.run("key export").ok().stdout).iter().enumerate() {
        assert_eq!(
            world.home(&format!("copy{number}")).feed("key import -", bytes).ok().line(),
            farmer.did
        );
    }
    for bytes in saved_forms(&std::fs::read_to_string(authority.path("authority.toml")).unwrap()) {
        std::fs::write(authority.path("authority.toml"), bytes).unwrap();
        let read = procura_authority::Config::read(&authority.path("")).unwrap().unwrap();
        assert_eq!(read.url.as_str(), authority.url);
    }
}

#[test]
fn verify_reads_a_folder_with_its_subfolders_and_exits_with_the_worst_verdict() {
    let (world, issuer) = (World::new(), Issuer::new());
    let (user, signed) = (world.stranger(), issuer.issue(JCS, json!({})).to_string());
    std::fs::create_dir_all(world.path("in/deep")).unwrap();
    world.write("in/.hidden", "passed over");
    user.run("verify in").exits(2).says("the folder has no files");

    world.write("in/a.json", &signed);
    world.write("in/deep/b.json", &signed);
    user.run("verify in").ok().says("a.json: VALID").says("b.json: VALID");
    assert_eq!(user.run("verify in --json").ok().stdout.lines().count(), 2);
    world.write("in/a.txt", "not a credential");
    user.run("verify in").exits(2).says("a.txt").says("b.json: VALID");
    world.write("in/forged.json", signed.replace("Nariño", "Huila"));
    user.run("verify in").exits(1).says("forged.json: INVALID");
}
