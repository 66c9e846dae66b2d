//! What becomes of a carbon claim in public: its page and its package, and a stop to anchoring.

use super::claim::{Platform, SEAL, STEPS};
use super::*;
use crate::console::browser::Browser;
use crate::console::visitor::Visitor;

const CLAIM: &str = "tenants/acme/cips/1";
/// The SHA-256 of `abc`.
const SEALED: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

fn take(it: &Platform, steps: std::ops::Range<usize>) {
    for step in steps {
        let digest = if step == SEAL { SEALED } else { "a-draft-digest" };
        let facts = json!({ "methodology": "ghg-1", "hashAfter": digest, "address": "192.0.2.7", "device": "laptop-7" });
        assert_eq!(
            it.service.ask(&it.staff[step].1, &request(STEPS[step].0, CLAIM), &facts),
            "allow"
        );
    }
}

#[test]
fn a_draft_looks_like_nothing_and_a_published_claim_shows_only_what_is_public() {
    let it = Platform::new();
    let page =
        |claim: &str| Visitor::at(&it.authority.url).get(&format!("/claim?resource={claim}"));
    take(&it, 0..9);
    for unseen in [CLAIM, "tenants/acme/cips/2", "tenants/nobody/cips/1"] {
        page(unseen).is(404).says("Nothing is published").omits(SEALED);
    }
    take(&it, 9..10);
    let shown =
        page(CLAIM).is(200).says(SEALED).says("ghg-1").says("<svg").says(&it.staff[5].0.did);
    let others = it
        .staff
        .iter()
        .enumerate()
        .filter(|(step, _)| *step != 5)
        .map(|(_, (party, _))| party.did.as_str());
    others
        .chain(["192.0.2.7", "laptop-7", "a-draft-digest"])
        .fold(shown, |page, it| page.omits(it));

    let officer =
        crate::world::holder(&it.authority, "officer", "--role export_officer --tenant acme");
    officer.run(&format!("audit package --resource {CLAIM}")).ok();
    let checked = it
        .world
        .stranger()
        .run("verify package.zip --offline --json")
        .ok()
        .says("personal facts")
        .stdout;
    assert!(checked.contains("cip:seal") && !checked.contains("192.0.2.7"));
    let outsider =
        crate::world::holder(&it.authority, "outsider", "--role export_officer --tenant other");
    outsider.run(&format!("audit package --resource {CLAIM} -o theirs.zip")).exits(1);

    let Some(browser) = Browser::start() else { return };
    browser.open(&format!("{}/console/claim?resource={CLAIM}", it.authority.url)).look("claim");
    assert_eq!(browser.compare(None), "The file was not compared.");
    assert_eq!(browser.compare(Some("abc")), "This is that very file.");
    assert_eq!(browser.compare(Some("abd")), "This is another file, or it was changed.");
}

#[test]
fn the_incident_lead_stops_anchoring_and_nothing_else() {
    let it = Platform::new();
    let lead = crate::world::holder(&it.authority, "lead", "--role incident_response_lead");
    lead.run("freeze ** --action cip:submit --reason x").exits(1);
    it.staff[8].0.run("freeze ** --action cip:anchor --reason x").exits(1);
    lead.run("freeze ** --reason 'incident 12'").ok().says("cip:anchor");
    it.advance(0..8, "1");
    assert_eq!(it.step(8, "1"), "frozen");
    lead.run("unfreeze **").ok();
    it.advance(8..10, "1");
}
