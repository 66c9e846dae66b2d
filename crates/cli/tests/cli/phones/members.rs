//! What a member does: join, govern an agent, answer it, and go on without a connection.

use serde_json::json;

use super::{ANA, Chromium, MARKUP, joined, serving};
use crate::world::now;

const READ_7: &str = "--action farm:read --resource farms/7/soil";

#[test]
fn a_farmer_joins_from_a_link_and_governs_an_agent_without_typing_a_pattern() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("hub");
    let (phone, agent) = (chromium.phone(), world.wallet("agent"));
    let link = authority.run(&format!("invite {ANA}")).ok().line();
    phone.open(&format!("{link}.")).shows("Ana Rojas").shows("farms/8").look_in_both("invitation");
    let address = phone.step("url", json!({}));
    assert_eq!(address, authority.url.replace("127.0.0.1", "localhost") + "/wallet/#/join");
    phone.tap("Join").shows("Protect your wallet").look("protect");
    phone.tap("Use a passkey").shows("You have joined.").look_in_both("recovery-code");
    phone.tap("Later").shows("you may lose your wallet").shows("Ends on").look_in_both("home");

    phone.tap("My agents").tap("Give an agent permission").look_in_both("delegate");
    phone.fill("identifier", &format!("mine is <{}>.", agent.did)).fill("What to call it", MARKUP);
    phone.tap("Continue").shows("Choose what it may do.");
    phone.tap("Read a farm's data").tap("Vote on a proposal").tap("farms/7 and all in it");
    phone.select("For how long?", "8 hours").tap("Continue").shows("Allow this?").look("review");
    let grants = phone.texts("dialog .grants li");
    assert_eq!(grants[0], "Read a farm's dataOn farms/7 and all in it");
    phone.tap("Sign and allow").shows("The agent has your permission.");
    agent.run(&format!("sync --authority {}", authority.url)).ok().says("Added a delegation");
    assert_eq!(agent.evaluate(READ_7), "allow");
    assert_eq!(agent.evaluate("--action proposal:vote --resource proposals/1"), "allow");
    assert_eq!(agent.evaluate("--action farm:read --resource farms/8"), "scope_exceeded");

    phone
        .tap("Give it more")
        .fill("What to call it", "Soil helper")
        .tap("Change a farm's settings");
    phone.tap("farms/8 and all in it").tap("Continue").tap("Sign and allow");
    phone.shows("It goes beyond what was granted.").shows("farms/7/soil").look_in_both("agent");
    phone.tap("Pause it").shows("The agent is paused.");
    assert_eq!(agent.evaluate(READ_7), "suspended");
    phone.tap("Home").tap("My agents").shows("Paused").look_in_both("agents");
    assert_eq!(phone.texts(".menu b"), ["Soil helper"], "two delegations are one agent");
    phone.tap("Soil helper").tap("Let it go on").shows("The pause is over.");
    assert_eq!(agent.evaluate(READ_7), "allow");
    phone.tap("End it").tap("End it for good").shows("The agent has ended.");
    assert_eq!(agent.evaluate(READ_7), "revoked");

    phone.tap("Home").tap("Open the console").tap("Continue").shows("Soil helper");
    let stranger = chromium.phone();
    stranger.open(&link).shows("It has been used.").look_in_both("spent");
}

#[test]
fn a_farmer_narrows_a_new_agents_request_and_confirms_each_use_in_spanish_with_no_prf() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("hub");
    let (phone, agent) = (chromium.phone_with("es-CO", false), world.wallet("agent"));
    phone.open(&authority.run(&format!("invite {ANA}")).ok().line()).shows("Agricultor");
    phone
        .tap("Unirme")
        .tap("Usar una llave de acceso")
        .shows("Elija una frase secreta")
        .look("passphrase");
    phone.fill("Nueva frase", "café").fill("La misma", "café").tap("Guardar").shows("al menos 12");
    phone.fill("Nueva frase", "café de la montaña").fill("La misma", "café de la montaña");
    phone.tap("Guardar").tap("Más tarde");
    assert!(!phone.step("sent", json!({})).as_str().unwrap().contains("ciphertext"));

    let ask = |grant: &str, reason: &str| {
        let asker = format!("ask --json --authority {} --from {}", authority.url, phone.did());
        agent
            .run(&format!("{asker} --allow {grant} --valid-for 30d --reason '{reason}'"))
            .ok()
            .json()
    };
    let asked = ask("farm:read,settings:manage=**", &format!("Only reading. {MARKUP}"));
    phone.then("reload", json!({})).open(asked["link"].as_str().unwrap());
    phone
        .fill("Frase secreta", "otra frase cualquiera")
        .tap("Desbloquear")
        .shows("Esa no es la frase")
        .look("unlock");
    // Another keyboard types the same letters in another form.
    phone.fill("Frase secreta", "cafe\u{301} de la montan\u{303}a ").tap("Desbloquear");
    phone
        .shows("Nunca le ha dado nada")
        .shows(asked["code"].as_str().unwrap())
        .look_in_both("request");
    assert_eq!(phone.texts("blockquote"), [format!("Only reading. {MARKUP}")]);
    phone
        .tap("Cambiar los ajustes de una finca")
        .select("Limitarlo a", "farms/7 y todo lo que contiene");
    phone.select("¿Por cuánto tiempo?", "1 día").tap("Preguntarme cada vez antes de actuar");
    phone
        .fill("Cómo llamarlo", "Asistente")
        .tap("Continuar")
        .shows("¿Permitir esto?")
        .look("review");
    phone.tap("Firmar y permitir").shows("El agente ya tiene su permiso.");
    let added = agent.run(&format!("sync --json --authority {}", authority.url)).ok().json();
    let narrowed = json!([{ "actions": ["farm:read"], "resource": "farms/7/**", "confirm": true }]);
    assert_eq!(added["added"][0]["grants"], narrowed);

    let read = format!("{READ_7} --arg depth=0.1");
    assert_eq!(agent.evaluate(&read), "approval_required");
    phone.tap("Inicio").tap("Actualizar").shows("Pide su autorización").look("home-waiting");
    phone.tap("Asistente").shows("farms/7/soil").look_in_both("one-use");
    phone.tap("Sí, esta vez").shows("una vez, dentro de 15 minutos");
    assert_eq!([agent.evaluate(&read), agent.evaluate(&read)], ["allow", "approval_required"]);

    let again = ask("export:configure=farms/9", "More, please");
    phone
        .open(&again["link"].as_str().unwrap().replace("127.0.0.1", "localhost"))
        .shows("Asistente le pide permiso")
        .shows("Nada de eso figura como suyo");
    phone.tap("Decir que no").shows("Dijo que no.");
    agent.run("sync").ok().says("was declined");
}

#[test]
fn the_wallet_opens_with_no_connection_and_says_what_was_not_sent() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, server) = serving("hub");
    let ((phone, _), agent) = (joined(&chromium, &authority, ANA), world.wallet("agent"));
    // A phone's clock is often wrong by more than a signature may be.
    phone.step("clock", json!({ "time": now() - std::time::Duration::from_secs(3 * 3600) }));
    phone.tap("My agents").tap("Give an agent permission").fill("identifier", &agent.did);
    phone
        .fill("What to call it", "Helper")
        .tap("Read a farm's data")
        .tap("All that is mine, now or later");
    phone.tap("Continue").tap("Sign and allow").shows("The agent has your permission.");
    agent.run(&format!("sync --authority {}", authority.url)).ok();

    phone
        .then("cut", json!({ "route": "status/changes" }))
        .tap("Pause it")
        .shows("This may not have been sent.");
    phone
        .then("cut", json!({}))
        .then("keptOffline", json!({}))
        .then("offline", json!({ "is": true }));
    phone.tap("Pause it").shows("This was not sent.").look("not-sent");
    phone.then("offline", json!({ "is": false }));
    assert_eq!(agent.evaluate(READ_7), "allow");

    drop(server);
    phone.tap("Home").then("offline", json!({ "is": true })).then("reload", json!({}));
    phone.shows("Farmer").shows("Ends on").shows("Last updated").tap("Unlock and update");
    // After a reload, Chromium's emulation cuts the network but says that there is one.
    if phone.call("return navigator.onLine", "null") == true {
        phone.tap("Use my passkey");
    }
    phone.shows("no connection").look_in_both("offline");
    phone.tap("My agents").tap("Helper").shows("Read a farm's data");
}

#[test]
fn a_member_sees_a_flag_withdraws_their_consent_and_asks_for_deletion() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("cth");
    let phone = joined(&chromium, &authority, crate::cooperative::SUBMITTER).0;
    let lab = crate::world::holder(
        &authority,
        "lab",
        "--role validator --attr accreditation=a --attr scope=soil",
    );
    let facts = format!(
        "--fact owner={} --fact assignee={} --fact scope=soil --fact territory=none",
        phone.did(),
        lab.did
    );
    authority.run(&format!("resource set parcels/7 {facts}")).ok();
    assert_eq!(lab.evaluate("--action data:flag --resource parcels/7"), "allow");

    phone.update().tap("My data").shows("Marked as doubtful").look_in_both("owned");
    phone.tap("Withdraw my consent").tap("Confirm").shows("Withdrawn");
    assert_eq!(lab.evaluate("--action data:read --resource parcels/7"), "consent_blocked");
    phone.tap("Ask for its deletion").tap("Confirm").shows("Your request is on record.");
    let request = authority.run("deletion list --json").ok().json()[0]["request"].clone();
    authority.run(&format!("deletion confirm {}", request.as_str().unwrap())).ok();
    phone
        .tap("Home")
        .tap("My data")
        .shows("Done")
        .save("Save the receipt", &world.path("receipt.json"));
    world.stranger().run("verify receipt.json").ok();
}
