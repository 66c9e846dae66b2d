//! A grant keeps the terms and the purposes that its sovereign meant.

use serde_json::{Value, json};

use super::VALIDATOR;
use super::territory::{Awa, BLOCKED, GRANT, READ};
use crate::world::{Party, holder};

const SHOW: &str = "consent show --territory awa --json";
const ACCEPT: &str = "consent accept --territory awa";

fn assigned_lab(awa: &Awa) -> Party {
    let lab = holder(&awa.registry, "lab", VALIDATOR);
    awa.registry.run(&format!("resource set parcels --fact assignee={}", lab.did)).ok();
    lab
}

#[test]
fn a_grant_keeps_the_terms_unless_it_is_told_to_drop_them() {
    let awa = Awa::new();
    let (lab, terms) =
        (assigned_lab(&awa), || awa.secretary.run(SHOW).ok().json()["terms"].clone());
    awa.world.write("terms.txt", "A tenth of any premium.");
    awa.secretary.run(&format!("{GRANT} --terms terms.txt")).ok();

    awa.secretary.run(&format!("{GRANT} --purpose research")).ok().says("terms are kept");
    assert_eq!((terms(), lab.evaluate(READ)), (json!("A tenth of any premium."), BLOCKED.into()));

    awa.secretary.run(&format!("{GRANT} --no-terms --terms terms.txt")).exits(2);
    awa.secretary.run(&format!("{GRANT} --no-terms")).ok().says("bind nobody");
    assert_eq!((terms(), lab.evaluate(READ)), (Value::Null, "allow".into()));
}

#[test]
fn terms_in_a_pdf_are_signed_only_with_the_same_file_in_hand() {
    let awa = Awa::new();
    let (lab, pdf) = (
        assigned_lab(&awa),
        [&b"%PDF-1.7\r\n%\xE2\xE3\xCF\xD3\r\n"[..], &[0xFF; 100_000]].concat(),
    );
    awa.world.write("terms.pdf", &pdf);
    awa.world.write("my copy.pdf", &pdf);
    awa.world.write("other.pdf", [&pdf[..], b"and more"].concat());
    awa.world.write("terms.docx", b"PK\x03\x04");
    awa.secretary.run(&format!("{GRANT} --terms terms.docx")).exits(2).says("as a PDF");
    awa.secretary.run(&format!("{GRANT} --terms terms.pdf")).ok();
    lab.run(SHOW).ok().says(&awa.world.bash("sha256sum terms.pdf")[..64]);

    lab.run(ACCEPT).exits(2).says("--terms FILE");
    lab.run(&format!("{ACCEPT} --terms other.pdf"))
        .exits(1)
        .says("not the territory's present terms");
    assert_eq!(lab.evaluate(READ), BLOCKED);
    lab.run(&format!("{ACCEPT} --terms 'my copy.pdf'")).ok();
    assert_eq!(lab.evaluate(READ), "allow");
}

#[test]
fn commas_separate_the_purposes_of_a_consent_and_of_a_delegation() {
    let awa = Awa::before_consent();
    let granted =
        awa.secretary.run("consent grant --territory awa --purpose 'research, eudr,' --json");
    assert_eq!(granted.ok().json()["purposes"], json!(["eudr", "research"]));

    let agent = awa.world.wallet("agent");
    awa.member.delegate(&agent, "--allow data:read=parcels/** --purpose eudr,audit");
    assert_eq!(agent.evaluate(READ), "allow");
    assert_eq!(agent.evaluate(&READ.replace("eudr", "research")), "scope_exceeded");
    // With no purpose left, the delegation would be for every purpose.
    let none = format!("delegate --to {} --allow data:read=parcels/** --purpose ,", agent.did);
    awa.member.run(&none).exits(2);
}

#[test]
fn the_same_terms_saved_in_another_way_are_the_same_terms() {
    let awa = Awa::new();
    let lab = assigned_lab(&awa);
    awa.world.write("terms.txt", "Un décimo.\nPara Nariño.\n");
    awa.world.write("copy.txt", "Un de\u{301}cimo. \r\nPara Narin\u{303}o.");
    awa.world.write("other.txt", "Un décimo.\nPara Narino.\n");
    awa.secretary.run(&format!("{GRANT} --terms terms.txt")).ok();
    lab.run(&format!("{ACCEPT} --terms other.txt")).exits(1);
    lab.run(&format!("{ACCEPT} --terms copy.txt")).ok();
    awa.secretary.run(&format!("{GRANT} --terms copy.txt")).ok();
    assert_eq!(lab.evaluate(READ), "allow");
    awa.secretary.run("consent suspend --territory Awa").exits(1).says("is for `awa`");
}
