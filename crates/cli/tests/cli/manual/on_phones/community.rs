//! A keeper, a representative and a council follow the guide for communities. The commands of its
//! last section are run on the identifiers of their phones.

use serde_json::json;

use super::{CODE_WORKS, COMMUNITIES, COMUNIDADES, CONTINUE, Guide, HOME, Reader, SIGN_AND_SEND};
use crate::cooperative::SUBMITTER;
use crate::pages::{blocks, page};
use crate::phones::Chromium;
use crate::world::{PASSPHRASE, Party, World, holder, some_did};

const READ: &str = "--action data:read --resource parcels/highlands/7 --purpose eudr";
const CONSENT: &str = "Consent|Consentimiento";
const GRANT: &str = "Sign and give consent|Firmar y otorgar";
const GRANTED: &str = "Consent is granted.|El consentimiento está otorgado.";
const CARRY_OUT: &str = "Carry it out|Ejecutarla";
const COMMUNITY: &str = "My community|Mi comunidad";
const IDENTIFIER: &str = "Their identifier|Identificador de esa persona";
const SEND: &str = "Send it to them|Enviárselo";
const SIGNED: &str = "The role is signed.|El rol está firmado.";
const TRANSFER: &str = "Change who speaks for the community|Cambiar quién habla por la comunidad";
const PURPOSES: &str = "For which purposes?|¿Para qué fines?";
const WITHDRAW: &str = "Withdraw consent for good|Retirar el consentimiento para siempre";

#[test]
fn a_community_follows_its_guide_in_english() {
    walk(COMMUNITIES);
}

#[test]
fn a_community_follows_its_guide_in_spanish() {
    walk(COMUNIDADES);
}

#[test]
fn a_keeper_with_a_computer_follows_the_commands_of_either_guide() {
    for guide in [COMMUNITIES, COMUNIDADES] {
        let (world, text) = (World::new(), page(guide.path));
        let [recognize, _, _, key, name, propose, transfer] = blocks(&text, "sh")[..] else {
            panic!("{} has commands that this test does not run", guide.path)
        };
        let authority = world.authority("authority", "cth");
        let _server = authority.serve();
        let [successor, elders @ ..] = ["successor", "a", "b", "c"].map(|it| world.wallet(it));
        let council = elders.iter().map(|it| it.did.clone()).chain([some_did(), some_did()]);
        let mut names: String =
            council.zip(1..).map(|(did, seat)| format!("COUNCIL{seat}={did}\n")).collect();
        names += &format!("REPRESENTATIVE={}\nSUCCESSOR={}\n", some_did(), successor.did);
        names += &format!("URL={}\nexport PROCURA_PASSPHRASE='{PASSPHRASE}'\n", authority.url);
        world.follow(&[&names, key, recognize, name, propose]);
        let at = format!("--authority {}", authority.url);
        for elder in &elders {
            let waiting = elder.run(&format!("motion list --json {at}")).ok().json();
            elder.run(&format!("motion sign {} {at}", waiting[0]["id"].as_str().unwrap())).ok();
        }
        world.follow(&[&names, transfer]);
        assert_eq!(world.read("role.json")["credentialSubject"]["id"], json!(successor.did));
    }
}

fn walk(guide: Guide) {
    let Some(chromium) = Chromium::start() else { return };
    let (world, text) = (World::new(), page(guide.path));
    let [recognize, lost, moved, _, _, _, _] = blocks(&text, "sh")[..] else {
        panic!("{} has commands that this walk does not run", guide.path)
    };
    let authority = world.authority("authority", "cth");
    let _server = authority.serve();
    let reader = |()| Reader::new(&chromium, guide, &authority);
    let [keeper, secretary, successor, new_phone] = [(); 4].map(reader);
    let elders = [(); 3].map(reader);

    secretary.comes_back().shows("No invitation?|¿Sin invitación?").screen();
    let first = secretary.makes_a_wallet();
    secretary.screen();
    let (community, second) = (keeper.makes_a_wallet(), successor.makes_a_wallet());
    let mut names = format!("COMMUNITY={community}\n");
    let council = elders.iter().map(Reader::makes_a_wallet).chain([some_did(), some_did()]);
    names.extend(council.zip(1..).map(|(did, seat)| format!("COUNCIL{seat}={did}\n")));
    names += &format!("NEW_PHONE={}\n", new_phone.makes_a_wallet());
    names += &format!("URL={}\nexport PROCURA_PASSPHRASE='{PASSPHRASE}'\n", authority.url);
    world.write("names.sh", names);
    let run = |commands: &[&str]| world.follow(&[&["source names.sh\n"], commands].concat());

    run(&[recognize]);
    keeper.updates().shows("Keeper for|Guardián de").screen();
    elders[0].updates().shows("Council of|Consejo de").screen().picture("community-start");
    for reader in [&keeper, &elders[0]] {
        reader.comes_back().tap("Get a recovery code.|Obtenga un código de recuperación.");
        reader.saves_the_code().unlocks().shows(CODE_WORKS);
    }
    names_the_first(&keeper, &secretary, &first);
    verifies_the_role(&secretary, &authority, &community);

    let owner = holder(&authority, "owner", SUBMITTER);
    authority.run(&format!("resource set parcels/highlands --fact owner={}", owner.did)).ok();
    assert_eq!(owner.evaluate(READ), "consent_blocked", "even the owner waits for consent");
    consents_and_suspends(&secretary, &owner);

    keeper.updates().tap(COMMUNITY).tap("Renew the role|Renovar el rol");
    keeper.tap(SIGN_AND_SEND).shows(SIGNED);
    keeper.tap("Propose another representative|Proponer a otro representante");
    keeper.fill(IDENTIFIER, &second).tap(CONTINUE).tap(SIGN_AND_SEND);
    keeper.tap(SEND).shows("0 of 3|0 de 3");
    sign(&elders, TRANSFER);
    assert_eq!(owner.evaluate(READ), "allow", "a renewal and a proposal leave consent as it was");
    keeper.updates().tap(TRANSFER).tap(CARRY_OUT).tap(SIGN_AND_SEND).shows(SIGNED).shows(&second);
    assert_eq!(owner.evaluate(READ), "consent_blocked", "consent ends with its giver's role");
    successor.updates().tap(CONSENT).shows("Lapsed|Caducado").fill(PURPOSES, "eudr");
    successor.tap(CONTINUE).tap(GRANT).shows(GRANTED);
    assert_eq!(owner.evaluate(READ), "allow");

    run(&[lost]);
    sign(&elders, "Change the council|Cambiar el consejo");
    run(&[moved]);
    new_phone.updates().shows("Council of|Consejo de");

    withdraws(&successor, &elders, &owner);
}

fn names_the_first(keeper: &Reader<'_>, secretary: &Reader<'_>, did: &str) {
    keeper.updates().tap(COMMUNITY).fill(IDENTIFIER, did);
    keeper.fill("Land title|Título de la tierra", "Deed 7|Escritura 7").screen().tap(CONTINUE);
    keeper.shows("Sign this role?|¿Firmar este rol?").shows(did).screen();
    keeper.tap(SIGN_AND_SEND).shows(SIGNED).screen();
    secretary.updates().shows("Community representative|Representante de la comunidad").screen();
    secretary.picture("community-naming");
}

/// A stranger checks the role that reached the representative's phone.
fn verifies_the_role(secretary: &Reader<'_>, authority: &Party, community: &str) {
    let body = "return (await import('./app/session.js')).shown().credentials[0]";
    let role = secretary.phone.call(body, "null");
    assert_eq!(role["credentialSubject"]["attributes"]["territory"], json!("highlands"));
    authority.world.write("role.json", role.to_string());
    let url = &authority.url;
    let verify = format!("verify role.json --allow-origin {url} --issuer");
    authority.world.stranger().run(&format!("{verify} {community}")).ok();
    authority.world.stranger().run(&format!("{verify} {}", some_did())).exits(1);
}

fn consents_and_suspends(secretary: &Reader<'_>, owner: &Party) {
    secretary.updates().tap(CONSENT).fill(PURPOSES, "eudr").fill(
        "Terms (optional)|Condiciones (opcional)",
        "Each report is shared with the assembly.|Cada informe se comparte con la asamblea.",
    );
    secretary.screen_from("Give consent|Otorgar el consentimiento").tap(CONTINUE);
    secretary.shows(GRANT).screen().tap(GRANT).shows(GRANTED).screen();
    assert_eq!(owner.evaluate(READ), "allow");
    assert_eq!(owner.evaluate(&READ.replace("eudr", "marketing")), "consent_blocked");

    secretary.tap(HOME).tap("Open the console|Abrir la consola").tap(CONTINUE).shows("marketing");
    secretary.screen_from("Every use of the territory's data|Cada uso de los datos del territorio");
    secretary.picture("community-consent").updates().tap(CONSENT);
    secretary.tap("Suspend consent|Suspender el consentimiento").tap(SIGN_AND_SEND);
    secretary.shows("Consent is suspended.|El consentimiento está suspendido.");
    assert_eq!(owner.evaluate(READ), "consent_blocked");
    secretary.tap("Resume consent|Reanudar el consentimiento").tap(SIGN_AND_SEND);
    secretary.shows("The suspension is over.|Terminó la suspensión.");
    assert_eq!(owner.evaluate(READ), "allow");
}

fn sign(elders: &[Reader<'_>], motion: &str) {
    for elder in elders {
        elder.updates().tap(motion).tap("Sign it|Firmarla");
        elder.shows("Sign this motion?|¿Firmar esta moción?").tap("Sign it|Firmarla");
        elder.shows("Your signature is on the motion.|Su firma está en la moción.");
    }
}

fn withdraws(representative: &Reader<'_>, elders: &[Reader<'_>; 3], owner: &Party) {
    representative.updates().tap(CONSENT).tap("Withdraw it for good|Retirarlo para siempre");
    representative.tap("Ask the council|Pedirlo al consejo").shows(SEND).screen();
    representative.tap(SEND).shows("0 of 3|0 de 3");
    elders[0].updates().screen().tap(WITHDRAW).shows("0 of 3|0 de 3").screen();
    sign(elders, WITHDRAW);
    assert_eq!(owner.evaluate(READ), "allow", "signatures alone change nothing");
    representative.updates().tap(WITHDRAW).shows(CARRY_OUT).screen().picture("community-motion");
    representative.tap(CARRY_OUT).shows("The motion is carried out.|La moción se ejecutó.");
    assert_eq!(owner.evaluate(READ), "consent_blocked");
}
