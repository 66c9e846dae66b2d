//! A farmer follows the guide for members, from the card to a lost phone.

use super::{CODE_WORKS, CONTINUE, Guide, HOME, MEMBERS, MIEMBROS, Reader};
use crate::phones::Chromium;
use crate::world::{Party, World, holder};

const READ: &str = "--action data:read --resource parcels/huila/7";

#[test]
fn a_farmer_follows_the_guide_for_members_in_english() {
    walk(MEMBERS);
}

#[test]
fn a_farmer_follows_the_guide_for_members_in_spanish() {
    walk(MIEMBROS);
}

fn walk(guide: Guide) {
    let Some(chromium) = Chromium::start() else { return };
    let authority = World::new().authority("authority", "cth");
    let _server = authority.serve();
    let [ana, second, third] = [(); 3].map(|()| Reader::new(&chromium, guide, &authority));
    let code = joins(&ana, &authority);
    governs_an_agent(&ana, &authority);
    looks_after_her_data(&ana, &authority);
    moves_to_other_phones(&ana, &second, &third, &code);
}

/// Returns her recovery code.
fn joins(ana: &Reader<'_>, authority: &Party) -> String {
    let marta = authority.world.home("marta");
    let link = authority.run("invite --role steward --name 'Marta Díaz' --attr nomination=1");
    marta.run(&format!("join {}", link.ok().line())).ok();
    let card = marta.run(
        "invite --role submitter --name 'Ana Rojas' --attr identity_check=2026-17 \
         --attr privacy_consent=2026-18 --path parcels/huila --fact territory=none",
    );
    ana.open(&card.ok().line()).shows("Marta Díaz").screen().tap("Join|Unirme");
    ana.shows("Protect your wallet|Proteja su billetera").screen().chooses_a_passkey();
    let code = ana.shows("You have joined.|Ya se unió.").phone.text("p.code");
    ana.screen().saves_the_code().shows(CODE_WORKS);
    ana.updates().screen().picture("member-joining");
    code
}

fn governs_an_agent(ana: &Reader<'_>, authority: &Party) {
    const NAME: &str = "Harvest helper|Asistente de cosecha";
    let (agent, stranger) = (authority.world.wallet("agent"), authority.world.wallet("other"));
    ana.tap("My identifier|Mi identificador").shows("Copy it|Copiarlo");
    let at = format!("--authority {}", authority.url);
    let ask = format!(
        "ask --json {at} --from {} --allow data:read,data:submit=parcels/huila/** --valid-for 30d \
         --reason '{}'",
        ana.phone.text("code.whole"),
        ana.guide.say("To prepare your harvest report.|Para preparar su informe de cosecha."),
    );
    let code_of = |it: &Party| it.run(&ask).ok().json()["code"].as_str().unwrap().to_owned();
    let (own, strange) = (code_of(&agent), code_of(&stranger));
    assert_ne!(own, strange, "only the code tells the two apart");
    ana.updates().tap(&strange).tap("Say no|Decir que no").shows("You said no.|Dijo que no.");
    ana.updates().shows("Waiting for you|Esperan su respuesta").screen().tap(&own);
    ana.shows("A new agent asks you|Un agente nuevo le pide permiso").screen();
    ana.tap("Submit parcel or emissions data|Enviar datos de parcelas o emisiones");
    ana.fill("What to call it|Cómo llamarlo", NAME);
    ana.screen_from("What you would really allow|Lo que usted permitiría en realidad");
    ana.tap(CONTINUE).shows("Allow this?|¿Permitir esto?").screen().picture("member-asked");
    ana.tap(ALLOW).shows(ALLOWED);
    agent.run(&format!("sync {at}")).ok();
    assert_eq!(agent.evaluate(READ), "allow");
    assert_eq!(agent.evaluate(&READ.replace("read", "submit")), "scope_exceeded");

    let mapper = authority.world.wallet("mapper");
    ana.tap(HOME).tap(AGENTS).tap("Give an agent permission|Dar permiso a un agente");
    ana.fill("The agent’s identifier|El identificador del agente", &mapper.did);
    ana.fill("What to call it|Cómo llamarlo", "Map maker|Asistente de mapas");
    ana.tap("Read data|Leer datos");
    ana.tap("Ask me each time before it acts|Preguntarme cada vez antes de actuar");
    ana.screen().tap(CONTINUE).tap(ALLOW).shows(ALLOWED);
    mapper.run(&format!("sync {at}")).ok();
    assert_eq!(mapper.evaluate(READ), "approval_required");
    ana.updates().tap("Map maker|Asistente de mapas").tap("Yes, this once|Sí, esta vez");
    ana.shows("within 15 minutes|dentro de 15 minutos");
    assert_eq!(mapper.evaluate(READ), "allow");

    ana.tap(AGENTS).shows(NAME).screen().tap(NAME).shows("parcels/huila/7").screen();
    ana.picture("member-agents").tap("Pause it|Pausarlo").shows("is paused.|está en pausa.");
    assert_eq!(agent.evaluate(READ), "suspended");
    ana.tap("Let it go on|Reanudarlo").shows("The pause is over.|Terminó la pausa.");
    assert_eq!(agent.evaluate(READ), "allow");
    ana.tap("End it|Terminarlo").tap("End it for good|Terminarlo definitivamente");
    ana.shows("The agent has ended.|El agente terminó.");
    assert_eq!(agent.evaluate(READ), "revoked");
}

const AGENTS: &str = "My agents|Mis agentes";
const ALLOW: &str = "Sign and allow|Firmar y permitir";
const ALLOWED: &str = "The agent has your permission.|El agente ya tiene su permiso.";

fn looks_after_her_data(ana: &Reader<'_>, authority: &Party) {
    const CONFIRM: &str = "Confirm|Confirmar";
    let lab = holder(authority, "lab", "--role validator --attr accreditation=a --attr scope=soil");
    let facts = format!("--fact assignee={} --fact scope=soil", lab.did);
    authority.run(&format!("resource set parcels/huila {facts}")).ok();
    authority.world.write("finding.json", r#"{"deforestation": false}"#);
    lab.run("assert finding.json --resource parcels/huila/7").ok();

    ana.updates().tap("My data|Mis datos").shows("parcels/huila/7").screen();
    ana.tap("Withdraw my consent|Retirar mi consentimiento").shows(CONFIRM).screen();
    ana.tap(CONFIRM).shows("Give my consent again|Volver a dar mi consentimiento");
    assert_eq!(lab.evaluate(READ), "consent_blocked");
    ana.tap("Give my consent again|Volver a dar mi consentimiento").tap(CONFIRM);
    ana.shows("Withdraw my consent|Retirar mi consentimiento");
    assert_eq!(lab.evaluate(READ), "allow");
    ana.tap("Ask for its deletion|Pedir su eliminación").tap(CONFIRM);
    ana.shows("Your request is on record.|Su solicitud quedó registrada.");
    ana.screen_from("Deletion|Eliminación").picture("member-data");
    let receipt = authority.world.path("receipt.json");
    ana.phone.save(ana.guide.say("Save the receipt|Guardar el recibo"), &receipt);
    authority.world.stranger().run("verify receipt.json").ok();
}

fn moves_to_other_phones(ana: &Reader<'_>, second: &Reader<'_>, third: &Reader<'_>, code: &str) {
    ana.comes_back().tap("Devices and recovery|Dispositivos y recuperación");
    ana.shows("Another device|Otro dispositivo").screen();
    ana.tap("Add another device|Añadir otro dispositivo").unlocks();
    let once = ana.shows("camera here|aquí la cámara").screen().phone.text("p.code");
    second.open(&format!("{}/#/device/{once}", ana.wallet)).tap(CONTINUE);
    second.chooses_a_passkey().shows("Ana Rojas");

    third.comes_back().tap("I already have a wallet|Ya tengo una billetera");
    third.fill("Your code|Su código", code).screen().picture("member-phones");
    third.tap("Use this code|Usar este código").chooses_a_passkey().shows("Ana Rojas");
    assert_eq!([second.phone.did(), third.phone.did()], [ana.phone.did(), ana.phone.did()]);
}
