//! A community on phones: its representative, its five elders, and a validator on its land.

use serde_json::json;

use super::{Chromium, MARKUP, Phone, joined, serving, started};
use crate::cooperative::SUBMITTER;
use crate::world::{Party, holder, some_did};

const READ: &str = "--action data:read --resource parcels/awa/1 --purpose eudr";

/// Recognizes the community of `awa`, names its representative, and returns a member with land there.
fn recognize(authority: &Party, council: &[String], secretary: &Phone<'_>) -> (Party, Party) {
    let (community, role) =
        (authority.world.wallet("community"), "--role sovereign --attr territory=awa");
    let seats: String = council.iter().map(|did| format!(" --attr council={did}")).collect();
    authority.run(&format!("trust add {} {role}{seats}", community.did)).ok();
    let to = format!("--to {} --authority {}", secretary.did(), authority.url);
    community.run(&format!("issue {role} --attr title=deed-1 {to}")).ok();
    let member = holder(authority, "member", SUBMITTER);
    authority
        .run(&format!("resource set parcels/awa --fact owner={} --fact territory=awa", member.did))
        .ok();
    (community, member)
}

fn grant(secretary: &Phone<'_>) {
    secretary.tap("Update").tap("Consent").fill("For which purposes?", "eudr, research");
    secretary.fill("Terms", &format!("A tenth goes to the school.\n{MARKUP}")).tap("Continue");
    secretary.shows("Give consent?").look("consent-review");
    secretary.tap("Sign and give consent").shows("Consent is granted.");
}

#[test]
fn a_secretary_suspends_consent_and_three_of_five_elders_withdraw_it_with_no_file() {
    let Some(chromium) = Chromium::start() else { return };
    let (_world, authority, _server) = serving("cth");
    let (secretary, elders) =
        (started(&chromium, &authority), [(); 3].map(|()| started(&chromium, &authority)));
    secretary.tap("My identifier").look_in_both("identifier").tap("Home");
    let council = Vec::from_iter(elders.iter().map(Phone::did).chain([some_did(), some_did()]));
    let (_, member) = recognize(&authority, &council, &secretary);
    assert_eq!(member.evaluate(READ), "consent_blocked");
    grant(&secretary);
    assert_eq!(member.evaluate(READ), "allow");

    secretary
        .look_in_both("consent")
        .tap("Suspend consent")
        .tap("Sign and send")
        .shows("Consent is suspended.");
    assert_eq!(member.evaluate(READ), "consent_blocked");
    secretary.tap("Resume consent").tap("Sign and send").shows("The suspension is over.");
    assert_eq!(member.evaluate(READ), "allow");

    secretary
        .tap("Withdraw it for good")
        .tap("Ask the council")
        .shows("Others must approve this")
        .look("propose");
    secretary.tap("Send it to them").shows("0 of 3");
    for (before, elder) in elders.iter().enumerate() {
        secretary.update().tap("Motions").shows(&format!("{before} of 3"));
        elder.tap("Update").shows("Council of awa").tap("Withdraw consent for good");
        elder.shows("Only another motion can allow it again.").shows("Community representative");
        if before == 1 {
            elder.look_in_both("motion");
        }
        elder
            .tap("Sign it")
            .shows("Sign this motion?")
            .tap("Sign it")
            .shows("Your signature is on the motion.");
    }
    assert_eq!(member.evaluate(READ), "allow", "a motion changes nothing until it is carried out");
    secretary.update().shows("Signed: you can carry it out").tap("Withdraw consent for good");
    secretary.tap("Carry it out").shows("The motion is carried out.").shows("Withdrawn");
    assert_eq!(member.evaluate(READ), "consent_blocked");
    let record =
        authority.records("").into_iter().rfind(|it| it["action"] == "consent:revoke").unwrap();
    assert!(record["prov:used"].to_string().contains("Motion"), "{record}");
}

#[test]
fn an_elder_sees_who_would_join_the_council_signs_a_file_and_signs_no_disguised_document() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("cth");
    let elder = started(&chromium, &authority);
    let others = ["second", "third"].map(|name| world.wallet(name));
    let mut council =
        vec![elder.did(), others[0].did.clone(), others[1].did.clone(), some_did(), some_did()];
    let (community, _) = recognize(&authority, &council, &started(&chromium, &authority));
    council[4] = some_did();
    let seats: String = council.iter().map(|did| format!(" --attr council={did}")).collect();
    let change =
        format!("trust add {} --role sovereign --attr territory=awa{seats}", community.did);
    authority.run(&format!("{change} --propose")).exits(1).says("waits at the authority");
    elder.tap("Update").tap("Change the council").shows("operator").look_in_both("council-change");
    assert_eq!(elder.texts(".seats .pill"), ["New", "Leaves"]);
    assert!(
        elder.texts(".seats li").iter().any(|it| it.contains("New") && it.contains(&council[4]))
    );

    authority.run(&format!("{change} --motion motion.json")).exits(1).says("Wrote the motion");
    let mut disguised = world.read("motion.json");
    disguised["type"] = json!(["Motion", "VerifiableCredential"]);
    world.write("disguised.json", disguised.to_string());
    let mut swapped = world.read("motion.json");
    swapped["proposal"]["body"] = "{}".into();
    world.write("swapped.json", swapped.to_string());
    others[0].run("motion sign motion.json").ok();
    for file in ["disguised.json", "swapped.json"] {
        elder.tap("Home").tap("Motions").tap("I was given a motion as a file");
        elder.choose(&world.path(file)).tap("Read it").shows("the wallet will not sign it");
    }
    elder.choose(&world.path("motion.json")).tap("Read it").tap("Sign it");
    elder.save("Save the file", &world.path("motion.json"));
    others[1].run("motion sign motion.json").ok();
    authority.run(&format!("{change} --motion motion.json")).ok();
}

#[test]
fn a_validator_signs_a_communitys_terms_and_then_a_finding_whose_file_is_never_sent() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("cth");
    let secretary = started(&chromium, &authority);
    recognize(&authority, &[(); 5].map(|()| some_did()), &secretary);
    let (lab, _) = joined(
        &chromium,
        &authority,
        "--role validator --attr accreditation=ISO-17025 --attr scope=soil",
    );
    authority
        .run(&format!("resource set parcels/awa/1 --fact assignee={} --fact scope=soil", lab.did()))
        .ok();
    lab.update().tap("Findings").tap("parcels/awa/1").shows("does not consent now");
    grant(&secretary);

    let report = b"%PDF-1.7 a secret report \xff";
    world.write("informe año.pdf", report);
    lab.tap("Home")
        .tap("Findings")
        .tap("parcels/awa/1")
        .shows("A tenth goes to the school.")
        .look("terms");
    lab.tap("Sign these terms").shows("You have signed the terms.").look_in_both("finding");
    let statement = "Sin deforestación 🌳 \"desde\" 2020\n森林 \u{2028}\\";
    lab.fill("What did you find?", statement)
        .choose(&world.path("informe año.pdf"))
        .tap("Continue");
    lab.tap("Sign it").shows("The finding is signed.").look_in_both("findings");
    lab.save("Save the signed finding", &world.path("finding.json"));
    world
        .stranger()
        .run(&format!("verify finding.json --allow-origin {}", authority.url))
        .ok()
        .says("VALID");
    let finding = &world.read("finding.json")["credentialSubject"]["finding"];
    assert_eq!(finding["statement"], statement);
    assert_eq!(finding["digestMultibase"], procura_vc::Digest::of(report).to_string());
    assert!(!lab.step("sent", json!({})).as_str().unwrap().contains("secret report"));
}
