//! Private attributes: how their holder gets them, who never does, and what cannot be hidden.

mod guards;
mod over_time;

use serde_json::{Value, json};

use super::{Office, outcome, role_of};
use crate::peers::{digital_bazaar, judge};
use crate::phones::{Chromium, joined};
use crate::specimens::with;
use crate::world::{Party, World, holder};

const PHONE: &str = "+57-300-555-0142";
const HIDDEN: &str = "--attr phone=+57-300-555-0142 --private phone";
const VOTE: &str = "--action proposal:vote --resource proposals/1";

/// Whether the wallet shows the phone number with its newest role.
#[track_caller]
fn has_phone(party: &Party) -> bool {
    let shown = party.run(&format!("show {}", role_of(party))).ok().says("private  phone");
    shown.stdout.contains(PHONE)
}

fn sync(party: &Party, authority: &Party) {
    party.run(&format!("sync --authority {}", authority.url)).ok();
}

/// Whether the authority would still hand over a value. It spends nothing.
fn still_waits(party: &Party, authority: &Party) -> bool {
    let (url, now) = (authority.url.parse().unwrap(), crate::world::now());
    let sync = procura_policy::Operation::Sync {};
    let request = procura_issuer::sign_request(&party.signer(), &sync, None, None, &url, now);
    let (status, reply) = authority.post("/credentials/held", None, &request.unwrap());
    assert_eq!(status, 200, "{reply}");
    reply.to_string().contains(PHONE)
}

#[test]
fn the_holder_sees_a_private_value_and_no_agent_service_or_record_does() {
    let it = Office::hub();
    let (ana, agent) = (it.world.wallet("ana"), it.world.wallet("agent"));
    let file = it.authority.give(&ana, &format!("--role farmer --attr village=Pitalito {HIDDEN}"));
    let salt = file["privateAttributes"]["phone"]["salt"].as_str().unwrap();
    assert!(has_phone(&ana));

    let bundle = ana.delegate(&agent, "--allow proposal:vote=**").to_string();
    assert_eq!([&ana, &agent].map(|it| it.evaluate(VOTE)), ["allow"; 2]);
    assert!(!has_phone(&agent));
    agent.run(&format!("show {} --reveal phone", role_of(&agent))).exits(1).says("only the holder");
    assert!(!still_waits(&agent, &it.authority));
    for seen in [
        bundle,
        ana.run(&format!("present {VOTE}")).ok().stdout,
        agent.run(&format!("present {VOTE}")).ok().stdout,
        ana.run(&format!("show {} --json", role_of(&ana))).ok().stdout,
        it.authority.run(&format!("show {}", role_of(&ana))).ok().stdout,
        it.authority.run("audit evidence").ok().stdout,
    ] {
        assert!(
            seen.contains("Pitalito") && !seen.contains(PHONE) && !seen.contains(salt),
            "{seen}"
        );
    }
    assert!(!it.authority.run("audit export").ok().stdout.contains(PHONE));
    it.authority.replays();
}

#[test]
fn a_revealed_value_is_checked_against_the_role_its_issuer_and_its_holder() {
    let it = Office::hub();
    let both = format!("--role farmer {HIDDEN} --attr crop=cacao --attr crop=yuca --private crop");
    let (ana, bank) = (holder(&it.authority, "ana", &both), it.world.stranger());
    let id = role_of(&ana);
    let reveal = |options: &str| ana.run(&format!("show {id} --reveal {options}"));
    let check = |file: &Value, options: &str| {
        it.world.write("revealed.json", file.to_string());
        format!("show --revealed revealed.json --allow-origin {} {options}", it.authority.url)
    };
    let phone = reveal("phone").ok().json();
    assert!(!phone.to_string().contains("cacao"));
    bank.run(&check(&phone, &format!("--issuer {}", it.authority.did))).ok().says(PHONE);
    let crops = bank.run(&check(&reveal("crop").ok().json(), "--json")).ok().json();
    assert_eq!(crops["revealed"], json!({ "crop": ["cacao", "yuca"] }));
    reveal("email").exits(2).says("no private attribute");

    let renamed = json!({ "crop": phone["privateAttributes"]["phone"] });
    for forged in [
        with(&phone, "/privateAttributes/phone/value", "+57-1"),
        with(&phone, "/privateAttributes/phone/salt", "other"),
        with(&phone, "/privateAttributes", renamed),
        with(&phone, "/role/credentialSubject/role", "admin"),
    ] {
        assert_eq!(outcome(&bank, &check(&forged, "")), "bad_proof");
        assert_eq!(outcome(&ana, "add revealed.json"), "bad_proof");
    }
    assert_eq!(
        outcome(&bank, &check(&phone, &format!("--issuer {}", ana.did))),
        "untrusted_issuer"
    );
    // `verify` does not check the values, so it must not call such a file valid.
    assert_ne!(
        bank.run(&format!("verify revealed.json --allow-origin {}", it.authority.url)).code,
        0
    );

    let answer = reveal("phone --challenge 8341").ok().json();
    bank.run(&check(&answer, "--challenge 8341")).ok().says(PHONE);
    let mut unsigned = answer["role"].clone();
    unsigned.as_object_mut().unwrap().remove("proof");
    let options =
        procura_vc::ProofOptions::authentication(crate::world::now(), "8341", "urn:procura:reveal");
    let by_another = it.admin.signer().sign(with(&unsigned, "/holder", &*it.admin.did), &options);
    for (file, challenge) in [
        (answer.clone(), "9000"),
        (phone.clone(), "8341"),
        (with(&answer, "/role", unsigned), "8341"),
        (with(&answer, "/role", by_another.unwrap()), "8341"),
    ] {
        assert_ne!(bank.run(&check(&file, &format!("--challenge {challenge}"))).code, 0, "{file}");
    }
    it.world.write("role.json", phone.to_string());
    it.authority.run("suspend role.json").ok();
    assert_eq!(outcome(&bank, &check(&phone, "")), "suspended");
}

#[test]
fn an_invitation_and_a_list_deliver_the_values_and_the_authority_then_forgets_them() {
    let it = Office::hub();
    let link = it.admin.run(&format!("invite --role farmer {HIDDEN}")).ok().line();
    let ana = it.world.wallet("ana");
    let said = ana.run(&format!("join {link}")).ok().says("private     phone");
    assert!(!said.stderr.contains(PHONE), "whoever has the link sees that page");
    assert!(has_phone(&ana) && !still_waits(&ana, &it.authority));

    let [juan, luz, eva] = ["juan", "luz", "eva"].map(|name| it.world.wallet(name));
    let link = it.admin.run(&format!("invite --role farmer --confirm {HIDDEN}")).ok().line();
    let code = eva.run(&format!("join {link}")).ok().line();
    let invitations = super::items(&it.admin, "invite list");
    let id =
        invitations.iter().find(|it| it["state"] == "waiting").unwrap()["id"].as_str().unwrap();
    let confirmed = it.admin.run(&format!("invite confirm {id} --key {code} --json")).ok();
    assert!(!confirmed.stdout.contains(PHONE));

    it.world.write("list.csv", format!("DID,Phone\n{},{PHONE}\n{},\n", juan.did, luz.did));
    let issue = "issue --from list.csv --role farmer --private";
    it.admin.run(&format!("{issue} fone")).exits(2).says("no column");
    let done = it.admin.run(&format!("{issue} phone")).ok().says("2 issued");
    assert!(!done.stderr.contains("Warning") && !done.stdout.contains(PHONE), "{done:?}");
    for party in [&juan, &eva] {
        assert!(still_waits(party, &it.authority));
        sync(party, &it.authority);
        assert!(has_phone(party) && !still_waits(party, &it.authority));
    }
    it.admin.run(&format!("{issue} phone")).ok().says("2 held");
    it.authority.run("db backup copy").ok();
    let is_in_copy = |text: &str| {
        let bytes = std::fs::read(it.world.path("copy")).unwrap();
        bytes.windows(text.len()).any(|it| it == text.as_bytes())
    };
    assert!(is_in_copy(&juan.did) && !is_in_copy(PHONE));
}

#[test]
fn an_outside_issuer_hides_an_attribute_unless_its_trust_is_bounded_by_it() {
    let it = Office::hub();
    let [union, ana, juan] = ["union", "ana", "juan"].map(|name| it.world.wallet(name));
    it.authority.run(&format!("trust add {} --role farmer --attr region=huila", union.did)).ok();
    let terms =
        format!("--role farmer --attr region=huila {HIDDEN} --authority {}", it.authority.url);
    union.give(&ana, &terms);
    assert!(has_phone(&ana));
    let issue = format!("issue --to {} {terms}", juan.did);
    union.run(&format!("{issue} --private region")).exits(1).says("`region` cannot be private");
    union.run(&issue).ok();
    sync(&juan, &it.authority);
    assert!(has_phone(&juan) && !still_waits(&juan, &it.authority));
    union.run(&format!("renew {}", role_of(&juan))).ok();
    sync(&juan, &it.authority);
    assert!(has_phone(&juan));
    assert_eq!(juan.evaluate(VOTE), "allow");

    // A bound that comes later is not met by a digest.
    let narrower = format!("--role farmer --attr region=huila --attr phone={PHONE}");
    it.authority.run(&format!("trust add {} {narrower}", union.did)).ok();
    assert_eq!(juan.evaluate(VOTE), "untrusted_issuer");
}

#[test]
fn a_role_with_a_private_attribute_fits_its_schema_and_expands_in_safe_mode() {
    let world = World::new();
    let (hub, ana) = (world.authority("hub", "hub"), world.wallet("ana"));
    let role = hub.give(&ana, &format!("--role farmer {HIDDEN}"))["role"].clone();
    let at = "/credentialSubject/attributes/phone";
    let schema: Value = serde_json::from_str(procura_contexts::ROLE_CREDENTIAL_SCHEMA).unwrap();
    let task = |it: &Value| json!({ "op": "validate", "schema": schema["$id"], "document": it });
    let broken = with(&role, &format!("{at}/value"), PHONE);
    judge(
        "ajv.js",
        json!({ "schemas": [schema] }),
        vec![(task(&role), true), (task(&broken), false)],
    );
    digital_bazaar(
        ["expand", "verify"].map(|op| (json!({ "op": op, "document": role }), true)).into(),
    );
    ana.feed("add -", broken.to_string()).says("`digestMultibase` alone");
}

#[test]
fn a_browser_wallet_keeps_shows_and_reveals_a_private_value() {
    let Some(chromium) = Chromium::start() else { return };
    let it = Office::hub();
    let (phone, _) = joined(&chromium, &it.authority, &format!("--role farmer {HIDDEN}"));
    phone.update().shows("Private details").tap("Private details").shows(PHONE);
    let waiting = "const {send} = await import('./app/session.js'); \
                   return (await send({operation: 'wallet:show'})).privateAttributes;";
    assert_eq!(phone.call(waiting, "null"), json!({}));
    let file = it.world.path("revealed.json");
    phone.tap(PHONE).save("Save as a file", &file);
    let check = format!("show --revealed revealed.json --allow-origin {}", it.authority.url);
    it.world.stranger().run(&check).ok().says(PHONE);

    // As on a second device, which the authority has nothing for.
    phone.call("(await import('./app/store.js')).store({privateAttributes: {}});", "null");
    phone.update().tap("Private details").shows("not on this device").tap("Add them from a file");
    phone.choose(&file).tap("Add it").shows("in your wallet").tap("Private details").shows(PHONE);
}
