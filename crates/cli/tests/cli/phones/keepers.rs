//! A community's own key on a phone, when things go wrong.

use serde_json::{Value, json};

use super::{Chromium, Phone, serving, started};
use crate::world::{Party, some_did};

const ROLE: &str = "--role sovereign --attr territory=awa";
const SIGNED: &str = "The role is signed.";

/// The command that recognizes a community, and three of its council.
fn recognition(authority: &Party) -> (impl Fn(&str) -> String + use<>, [Party; 3]) {
    let elders = ["a", "b", "c"].map(|name| authority.world.wallet(name));
    let council = elders.iter().map(|it| it.did.clone()).chain([some_did(), some_did()]);
    let seats: String = council.map(|did| format!(" --attr council={did}")).collect();
    (move |did: &str| format!("trust add {did} {ROLE}{seats}"), elders)
}

fn with_the_council(authority: &Party, elders: &[Party], command: &str) {
    authority.run(&format!("{command} --propose")).says("0 of 3");
    let at = format!("--authority {}", authority.url);
    for elder in elders {
        let waiting = elder.run(&format!("motion list --json {at}")).ok().json();
        elder.run(&format!("motion sign {} {at}", waiting[0]["id"].as_str().unwrap())).ok();
    }
    authority.run(command).ok();
}

fn name(keeper: &Phone<'_>, did: &str) {
    keeper.fill("Their identifier", did).fill("Land title", "deed-1").tap("Continue");
}

fn shown(phone: &Phone<'_>) -> Value {
    phone.update().call("return (await import('./app/session.js')).shown()", "null")
}

#[test]
fn a_wrong_identifier_names_nobody_and_a_send_that_stops_half_way_is_mended_by_renewing() {
    let Some(chromium) = Chromium::start() else { return };
    let (_world, authority, _server) = serving("cth");
    let [keeper, secretary] = [(); 2].map(|()| started(&chromium, &authority));
    let did = secretary.did();
    authority.run(&recognition(&authority).0(&keeper.did())).ok();
    keeper.update().tap("My community").look_in_both("community");
    name(&keeper, "Ana");
    keeper.shows("That is not an identifier.");
    name(&keeper, &did[..did.len() - 3]);
    keeper.shows("Copy all of it");
    name(&keeper, &format!("{did}abc"));
    keeper.tap("Sign and send").shows("Nothing was changed.");

    name(&keeper, &format!("Here it is: {did}."));
    keeper.shows("Only the council can undo a mistake.").look("role-review");
    keeper.then("cut", json!({ "route": "credentials/held" })).tap("Sign and send");
    keeper.shows("may not have reached the representative").then("cut", json!({}));
    assert_eq!(shown(&secretary)["credentials"], json!([]));
    keeper.update().tap("My community").shows("no signed copy").look_in_both("community-named");
    keeper.tap("Renew the role").tap("Sign and send").shows(SIGNED);
    assert_eq!(shown(&keeper)["communities"][0]["representative"]["isDelivered"], true);
    assert_eq!(shown(&secretary)["communities"], json!([]), "only the community is told");
    secretary.tap("Consent").shows("Not given");
}

#[test]
fn a_phone_signs_the_role_that_the_command_line_does_even_for_itself_and_when_suspended() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("cth");
    let (keeper, other) = (started(&chromium, &authority), world.wallet("other"));
    let (did, (recognize, _)) = (keeper.did(), recognition(&authority));
    authority.run(&recognize(&did)).ok();
    keeper.update().tap("My community");
    name(&keeper, &did);
    keeper.tap("Sign and send").shows(SIGNED).tap("Home").tap("Consent").shows("Not given");

    authority.run(&recognize(&other.did).replace("=awa", "=coast")).ok();
    let terms = format!("--attr title=deed-1 --to {did} --authority {}", authority.url);
    let by_phone = shown(&keeper)["credentials"][0].clone();
    let mut typed = other.run(&format!("issue {} {terms}", ROLE.replace("awa", "coast"))).json();
    typed["credentialSubject"]["attributes"]["territory"] = "awa".into();
    for own in ["id", "issuer", "validFrom", "validUntil", "credentialStatus", "proof"] {
        typed[own] = by_phone[own].clone();
    }
    assert_eq!(by_phone, typed);

    // The operator has no say between a community and its representative.
    let (third, secretary) = (started(&chromium, &authority), some_did());
    authority.run(&recognize(&third.did()).replace("=awa", "=delta")).ok();
    authority.run(&format!("suspend --subject {}", third.did())).ok();
    third.update().tap("My community");
    name(&third, &secretary);
    third.tap("Sign and send").shows(SIGNED);
}

#[test]
fn a_community_that_is_replaced_or_removed_names_nobody_and_loses_its_page() {
    let Some(chromium) = Chromium::start() else { return };
    let (_world, authority, _server) = serving("cth");
    let [old, new] = [(); 2].map(|()| started(&chromium, &authority));
    let (recognize, elders) = recognition(&authority);
    authority.run(&recognize(&old.did())).ok();
    old.update().tap("My community");
    name(&old, &some_did());
    old.tap("Sign and send").shows(SIGNED);

    with_the_council(&authority, &elders, &recognize(&new.did()));
    old.tap("Renew the role").tap("Sign and send").shows("Nothing was changed.");
    assert_eq!(shown(&old)["communities"], json!([]));
    new.update().tap("My community");
    name(&new, &some_did());
    new.tap("Sign and send").shows(SIGNED);

    with_the_council(&authority, &elders, &format!("trust remove {}", new.did()));
    assert_eq!(shown(&new)["communities"], json!([]));
    new.open(&format!("{}/wallet/#/community/awa", authority.url)).shows("does not recognize");
}
