//! What people do in the console, in a real browser.

use serde_json::json;

use super::browser::Browser;
use super::{MARKUP, actor_of, holder, link_of, recorded, sovereign_of};
use crate::cooperative::{Cooperative, MAY_READ, READ, id_of};
use crate::specimens::with;

#[test]
fn a_stranger_verifies_a_chain_sees_where_it_fails_and_finds_its_status() {
    let Some(browser) = Browser::start() else { return };
    let Cooperative { world, authority, member, server: _server, .. } = Cooperative::new();
    let (agent, sub_agent) = (world.wallet("agent"), world.wallet("sub-agent"));
    let first = member.delegate(
        &agent,
        "--allow data:read,data:submit=parcels/huila/** --depth 1 --valid-for 30d",
    );
    let bundle = agent.delegate(&sub_agent, "--allow data:read=parcels/huila/7 --purpose eudr");
    let paste = |document: &str| {
        browser
            .fill("document", document)
            .step("follow", json!({ "text": "Verify", "within": "main" }));
        &browser
    };

    browser.open(&authority.url).look("verify");
    paste(&bundle.to_string()).shows("h1", "Genuine and in force").look("verdict");
    assert_eq!(browser.texts(".party b"), ["This authority", "Person", "Agent", "Sub-agent"]);
    assert_eq!(
        browser.texts(".hop s"),
        [
            "Ask for one's own data to be deleted",
            "Add evidence to a submission",
            "Submit parcel or emissions data"
        ]
    );
    assert_eq!(browser.texts(".hop.good").len(), 3);

    let forged = with(&bundle, "/verifiableCredential/1/credentialSubject/grants/0/resource", "**");
    paste(&forged.to_string()).shows("h1", "Not valid").look("verdict-forged");
    assert_eq!(browser.texts(".hop .pill"), ["Not confirmed", "Bad signature", "Fails above"]);

    member.run(&format!("suspend {}", id_of(&first))).ok();
    paste(&bundle.to_string());
    assert_eq!(browser.texts(".hop .pill"), ["In force", "Suspended", "Fails above"]);
    member.run(&format!("resume {}", id_of(&first))).ok();
    agent.run(&format!("revoke {}", id_of(&bundle))).ok();
    browser.step("drop", json!({ "text": bundle.to_string() }));
    assert_eq!(browser.texts(".hop.bad h3"), ["Delegation 2"]);
    browser.shows(".banner", "withdrawn for good").look("verdict-revoked");
    browser.follow("Español").shows("h1", "No es válido").look("verdict-spanish");
    browser.step("follow", json!({ "text": "Página de estado", "within": ".hop.bad" }));
    browser.shows(".banner", "Revocada").follow("English").shows(".banner", "Revoked");
    browser.fill("on", "2020-01-31").follow("Look up").shows(".banner", "Not yet in force");

    let presentation = member.run(&format!("present {READ}")).ok().stdout;
    let utf16 = "\u{feff}".encode_utf16().chain(presentation.encode_utf16());
    world.write("saved.json", utf16.flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    world.write("legacy.json", b"{\"name\": \"Mu\xf1oz\"}");
    browser.follow("Verify").step("choose", json!({ "path": world.path("legacy.json") }));
    browser.step("choose", json!({ "path": world.path("saved.json"), "sent": true }));
    browser.shows("h1", "Genuine and in force").shows("dd", "Read data on parcels/7");
    paste("Dear colleague,").shows("h1", "could not be read").look("unreadable");

    browser.follow("Checkpoint").look("checkpoint");
    assert_eq!(browser.texts("pre")[0], authority.run("audit checkpoint").ok().stdout);
    let download = &browser.attributes("a[download]", "href")[0];
    assert_eq!(authority.get(download).1, browser.texts("pre")[0]);
    browser.open(&format!("{}/console/nothing", authority.url)).look("not-found");
}

#[test]
fn a_buyer_finds_a_validator_and_its_finding_and_markup_in_either_stays_text() {
    let Some(browser) = Browser::start() else { return };
    let Cooperative { world, authority, member, server: _server, .. } = Cooperative::new();
    let steward = holder(&authority, "steward", "--role steward --attr nomination=n");
    authority.run(&format!("board set --member {}", member.did)).ok();
    let accredit = |name: &str, accreditation: &str| {
        let validator = world.wallet(name);
        let role = format!(
            "--role validator --attr 'accreditation={accreditation}' --attr scope=eudr --attr phone=555-0100 --motion {name}.json"
        );
        authority.run(&format!("issue --to {} {role}", validator.did));
        for signer in [&member, &steward] {
            signer.run(&format!("motion sign {name}.json")).ok();
        }
        let role = authority.give(&validator, &role);
        (validator, role)
    };
    let (lab, role) = accredit("lab", "ISO 14065, no. 0042");
    accredit("hostile", MARKUP);
    authority
        .run(&format!("resource set parcels/7 --fact assignee={} --fact scope=eudr", lab.did))
        .ok();
    let finding = json!({ "deforestationFree": true, "note": MARKUP, MARKUP: "\u{202e}x" });
    let assertion = lab.feed("assert - --resource parcels/7", finding.to_string()).ok().stdout;
    authority.run(&format!("suspend {}", id_of(&role))).ok();

    browser
        .open(&format!("{}/console/registry", authority.url))
        .shows("dd", MARKUP)
        .look("registry");
    assert!(!browser.texts("main")[0].contains("555-0100"));
    browser.shows("article:has(.pill.bad)", &lab.did);
    browser.step(
        "follow",
        json!({ "text": "Status and QR code", "within": "article:has(.pill.good)" }),
    );
    browser.shows(".banner", "In force").shows("dd", "Validator").look("status");
    assert_eq!(browser.texts("svg.qr").len(), 1);

    browser.follow("Verify").step("drop", json!({ "text": assertion }));
    browser.shows("h1", "Genuine and in force").shows(".notice", "held when this was signed");
    browser.shows("dd", MARKUP).shows("dt", MARKUP).shows("dd", r"\u{202e}x").look("assertion");
    assert_eq!(browser.texts("textarea")[0].trim(), assertion.trim());

    authority.run(&format!("resume {}", id_of(&role))).ok();
    let of_a_file = lab.feed("assert - --resource parcels/7", "%PDF one").ok().stdout;
    browser.step("drop", json!({ "text": of_a_file }));
    assert_eq!(browser.compare(None), "The file was not compared.");
    assert_eq!(browser.compare(Some("%PDF two")), "This is another file, or it was changed.");
    assert_eq!(browser.compare(Some("%PDF one")), "This is that very file.");

    let diploma = json!({
        "@context": ["https://www.w3.org/ns/credentials/v2"],
        "type": ["VerifiableCredential"],
        "credentialSubject": { "name": MARKUP },
    });
    browser.step("drop", json!({ "text": lab.feed("sign -", diploma.to_string()).ok().stdout }));
    browser.shows("h1", "unknown issuer").shows("dd", MARKUP).look("verdict-stranger");
    assert_eq!(browser.texts("main img, main script"), [""; 0]);
}

#[test]
fn a_member_revokes_an_agent_by_keyboard_and_another_site_cannot() {
    let Some(browser) = Browser::start() else { return };
    let Cooperative { world, authority, member, role, server: _server } = Cooperative::new();
    let [kept, agent, brief] = ["kept", "agent", "brief"].map(|name| world.wallet(name));
    member.delegate(&kept, "--allow data:read,data:submit=parcels/** --uses 20 --valid-for 30d");
    member.delegate(&agent, MAY_READ);
    assert_eq!([&kept, &agent].map(|it| it.evaluate(READ)), ["allow", "allow"]);
    assert_eq!(agent.evaluate("--action data:submit --resource parcels/7"), "scope_exceeded");

    browser
        .open(&format!("{}/console/agents", authority.url))
        .shows("pre", "procura console")
        .look("signed-out");
    browser.open(&link_of(&member)).shows("dd", &member.did).look("sign-in").key("Continue", true);
    let card = format!("article:has-text('{}')", agent.did);
    browser
        .shows(&card, "Read data on parcels/**")
        .shows(&card, "beyond what was granted")
        .look("agents");
    let cookie = &browser.step("cookies", json!({}))[0];
    assert_eq!((&cookie["httpOnly"], &cookie["sameSite"]), (&json!(true), &json!("Strict")));

    // It even has the right token, so only its origin stands in its way.
    let fields =
        json!({ "agent": agent.did, "token": browser.attributes("[name=token]", "value")[0] });
    browser.step(
        "forge",
        json!({ "action": format!("{}/console/agents", authority.url), "fields": fields }),
    );
    assert_eq!(browser.shows("h1", "The form was refused").look("forged").status(), 403);
    assert_eq!(agent.evaluate(READ), "allow");

    browser
        .key("My agents", true)
        .key("Revoke…", false)
        .fill("reason", "It misbehaved")
        .look("agents-revoking");
    browser.key("Revoke for good", true).shows(".notice", "is revoked").shows(&card, "Revoked");
    assert_eq!([&kept, &agent].map(|it| it.evaluate(READ)), ["allow", "revoked"]);
    assert_eq!(actor_of(&recorded(&authority, "", "credential:revoke")[0]), member.did);

    member.delegate(&brief, &format!("{MAY_READ} --offline"));
    assert_eq!(brief.evaluate(READ), "allow");
    browser.follow("My agents").shows("article", "Made offline").look("agents-offline");
    browser.unfold("Revoke…").follow("Revoke for good").shows(".notice", "is revoked");
    assert_eq!([&kept, &brief].map(|it| it.evaluate(READ)), ["allow", "revoked"]);

    authority.run(&format!("revoke {}", id_of(&role))).ok();
    assert_eq!(browser.follow("Decisions").shows(".notice", "withdrawn for good").status(), 401);
}

#[test]
fn a_regulator_filters_decisions_and_sees_a_lineage() {
    let Some(browser) = Browser::start() else { return };
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, &coop.member);
    let (agent, regulator) = (
        coop.holder().agent(1),
        holder(authority, "regulator", "--role auditor --attr mandate=law-1"),
    );
    let sub_agent = agent.agent(0);
    assert_eq!([&agent, &agent, &sub_agent].map(|it| it.code_at(authority)), ["allow"; 3]);
    let submit = format!("--action data:submit --resource parcels/7 --purpose '{MARKUP}'");
    assert_eq!(member.evaluate(&submit), "allow");
    assert_eq!(member.evaluate("--action data:read --resource parcels/8"), "allow");
    assert_eq!(regulator.evaluate(READ), "not_permitted");

    browser.open(&link_of(&regulator)).follow("Continue").shows("td", MARKUP).look("decisions");
    browser.fill("resource", "parcels").follow("Filter");
    assert_eq!(browser.texts("tbody tr").len(), 6);
    browser.unfold("More filters").fill("agent", agent.signer.did().as_str()).follow("Filter");
    assert_eq!(browser.look("decisions-filtered").texts("tbody tr").len(), 3);
    browser.fill("agent", "").fill("outcome", "denied").follow("Filter");
    assert_eq!(browser.texts(".why"), ["The role does not have this right."]);

    browser.follow("parcels/7").look("lineage");
    assert_eq!(browser.texts(".node.person .name"), ["Authority", "Submitter", "Auditor"]);
    assert_eq!(browser.texts(".node.agent .name"), ["Agent", "Sub-agent"]);
    assert_eq!(browser.texts(".count"), ["✓1 ", "✓2 ", "✓1 ", "✓1 ", "✕1"]);
    assert_eq!(browser.texts(".steps li").len(), 6);
    browser.follow("Sign out").open(&format!("{}/console/lineage", authority.url));
    assert_eq!(browser.status(), 401);
}

#[test]
fn a_sovereign_suspends_consent_in_spanish_with_no_script() {
    let Some(browser) = Browser::with("es-CO", false) else { return };
    let coop = Cooperative::new();
    let [sovereign, _] = ["awa", "nasa"].map(|name| sovereign_of(&coop, name));
    let read = |place: &str, purpose: &str| {
        coop.member
            .evaluate(&format!("--action data:read --resource parcels/{place} --purpose {purpose}"))
    };
    assert_eq!([read("awa/1", "eudr"), read("nasa/1", "eudr")], ["allow"; 2]);
    assert_eq!(read("awa/2", "mining"), "consent_blocked");

    browser.open(&link_of(&sovereign)).follow("Continuar").shows(".banner", "está otorgado");
    browser.shows("dd", "goes to the school").shows(".why", "no cubre este uso").look("consent");
    browser.shows("tbody", "parcels/awa/1");
    assert!(!browser.texts("main")[0].contains("nasa"));
    browser.unfold("Suspender el consentimiento…").follow("Suspender ahora");
    browser
        .shows(".banner", "está suspendido")
        .shows("tbody", "Suspender el consentimiento")
        .look("consent-suspended");
    assert_eq!([read("awa/1", "eudr"), read("nasa/1", "eudr")], ["consent_blocked", "allow"]);
    assert_eq!(actor_of(&recorded(&coop.authority, "", "consent:suspend")[0]), sovereign.did);

    sovereign.run("consent resume --territory awa").ok();
    browser.follow("Consentimiento").shows(".banner", "está otorgado");
}
