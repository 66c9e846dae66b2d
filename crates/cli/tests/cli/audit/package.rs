//! The ZIP for a filing.

use std::collections::BTreeMap;
use std::io::{Cursor, Read, Write};

use super::*;

const EXPORT: &str = "audit package --resource parcels/awa/1 --finding finding.json";

fn unzip(world: &World, name: &str) -> BTreeMap<String, String> {
    let mut zip = zip::ZipArchive::new(std::fs::File::open(world.path(name)).unwrap()).unwrap();
    let read = |index| {
        let (mut file, mut text) = (zip.by_index(index).unwrap(), String::new());
        file.read_to_string(&mut text).unwrap();
        (String::from_utf8(file.name_raw().into()).unwrap(), text)
    };
    let count = zip::ZipArchive::new(std::fs::File::open(world.path(name)).unwrap()).unwrap().len();
    (0..count).map(read).collect()
}

fn zipped(files: &BTreeMap<String, String>) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in files {
        zip.start_file(name.as_str(), zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A parcel in a territory that was submitted and validated, with the sovereign, a steward and the lab's role.
fn validated() -> (Cooperative, Party, Party, Value) {
    let it = Cooperative::new();
    let (sovereign, (lab, role), steward) = (it.territory("awa"), it.lab(), it.steward("steward"));
    assert_eq!(
        it.agent.evaluate("--action data:submit --resource parcels/awa/1 --purpose eudr"),
        "allow"
    );
    assert_eq!(it.member.evaluate(&format!("{READ} parcels/elsewhere")), "allow");
    it.world.write("report.pdf", "%PDF");
    it.world.write("verdict.json", r#"{"verdict":"<script>pass</script>"}"#);
    save(
        &lab,
        "assert verdict.json --attach report.pdf --resource parcels/awa/1 --purpose eudr",
        "finding.json",
    );
    (it, sovereign, steward, role)
}

#[test]
fn a_package_tells_the_story_without_personal_attributes_and_any_change_is_found_offline() {
    let (it, _, steward, role) = validated();
    it.registry.run(&format!("revoke {}", id(&role))).ok();
    steward.run(&format!("{EXPORT} --purpose eudr")).ok();
    assert_eq!(it.registry.records("").pop().unwrap()["action"], "compliance:export");
    drop(it.server);
    let (regulator, files) = (it.world.stranger(), unzip(&it.world, "package.zip"));
    let verify = |options: &str| regulator.run(&format!("verify package.zip --offline {options}"));
    verify("").ok().says("accredited then").says("consent    of awa for eudr").says("not compared");
    verify(&format!("--attachment report.pdf --issuer {}", it.registry.did)).ok();
    verify("--attachment verdict.json").exits(1);
    verify(&format!("--issuer {}", some_did())).exits(1).says("untrusted_issuer");

    let (all, report) = (Vec::from_iter(files.values().cloned()).concat(), &files["report.html"]);
    let manifest =
        files["manifest.jwt"].trim().parse::<procura_vc::Jws>().unwrap().payload().to_string();
    for private in ["case-4711", "form-4712", "deed-1", "minute-1", "parcels/elsewhere"] {
        assert!(!all.contains(private) && !manifest.contains(private), "{private}");
    }
    assert!(
        report.contains("<svg")
            && report.contains("ISO-17025")
            && report.contains("&lt;script&gt;pass")
    );
    assert!(!report.contains("<script"));
    assert_eq!(files.len(), 6, "{:?}", files.keys());

    it.world.write(
        "package.zip",
        zipped(
            &files.iter().map(|(name, text)| (format!("filing/{name}"), text.clone())).collect(),
        ),
    );
    verify("").ok();
    for name in files.keys().map(String::as_str).chain(["extra.html"]) {
        let (mut edited, mut lacking) = (files.clone(), files.clone());
        edited.entry(name.into()).or_default().insert(0, 'x');
        for changed in [Some(edited), lacking.remove(name).map(|_| lacking)].iter().flatten() {
            it.world.write("package.zip", zipped(changed));
            assert_ne!(verify("").code, 0, "{name}");
        }
    }
}

#[test]
fn a_package_takes_the_right_a_purpose_and_both_consents() {
    let (it, sovereign, steward, _) = validated();
    let refused = |party: &Party, options: &str, code: &str| {
        party.run(&format!("{EXPORT} {options} --json")).exits(1).says(code);
        assert!(!it.world.path("package.zip").exists());
    };
    refused(&it.member, "--purpose eudr", "not_permitted");
    refused(&steward, "--purpose marketing", "consent_blocked");
    it.member.run("consent withdraw").ok();
    refused(&steward, "--purpose eudr", "consent_blocked");
    it.member.run("consent restore").ok();
    sovereign.run("consent suspend --territory awa").ok();
    refused(&steward, "--purpose eudr", "consent_blocked");
    steward.run("audit package --resource parcels --purpose eudr").exits(1);
    sovereign.run("consent resume --territory awa").ok();

    let forged = it.world.read("finding.json").to_string().replace("pass", "fail");
    it.world.write("forged.json", forged);
    refused(&steward, "--purpose eudr --finding forged.json", "bad_proof");
    steward.run("audit package --resource parcels/awa/1 --purpose eudr").ok().says("was not given");
    it.world.stranger().run("verify package.zip").ok().says("is not in the package");
}

#[test]
fn a_package_says_what_a_restore_lost_and_answers_for_no_other_time() {
    let (it, _, steward, _) = validated();
    it.registry.run("db backup saved.db").ok();
    drop(it.server);
    crate::world::lose(&it.registry);
    it.registry.run("db restore saved.db").ok();
    let _server = it.registry.serve();
    steward.run(&format!("{EXPORT} --purpose eudr")).ok();
    assert!(unzip(&it.world, "package.zip")["report.html"].contains("restored from a backup"));
    let regulator = it.world.stranger();
    regulator.run("verify package.zip").ok().says("in a restore");
    regulator.run("verify package.zip --at 2020-01-31").exits(3).says("only how things stood");
    regulator.run("status package.zip").exits(2).says("procura verify");
}

#[test]
fn a_package_has_a_finding_whose_validator_hides_a_personal_attribute_and_never_the_value() {
    let (it, _, steward, _) = validated();
    for (name, hiding, has_file) in [("open", "", false), ("discreet", "--private phone", true)] {
        let terms = "--role validator --attr accreditation=A-1 --attr scope=soil";
        let lab = holder(&it.registry, name, &format!("{terms} --attr phone=555-0142 {hiding}"));
        it.registry.run(&format!("resource set parcels --fact assignee={}", lab.did)).ok();
        let resource = format!("--resource parcels/awa/{name} --purpose eudr");
        assert_eq!(it.agent.evaluate(&format!("--action data:submit {resource}")), "allow");
        save(&lab, &format!("assert verdict.json {resource}"), "finding.json");
        assert_eq!(it.world.read("finding.json").to_string().contains("555-0142"), !has_file);
        let made = steward.run(&format!("audit package {resource} --finding finding.json")).ok();
        assert_eq!(made.stderr.contains("not its file"), !has_file, "{made:?}");
        assert!(unzip(&it.world, "package.zip").values().all(|it| !it.contains("555-0142")));
        std::fs::remove_file(it.world.path("package.zip")).unwrap();
    }
    let registry = it.registry.get("/registry").1.to_string();
    assert!(registry.contains("A-1") && !registry.contains("phone"), "{registry}");
}
