//! Titles in the reader's language, local time, the registry's search, and an auditor's first page.

use super::browser::Browser;
use super::visitor::Visitor;
use super::{MARKUP, link_of, sovereign_of};
use crate::cooperative::{Cooperative, MAY_READ, READ};
use crate::governance::load_edited;
use crate::world::{holder, some_did};

#[test]
fn a_spanish_page_shows_no_code_and_a_frameworks_own_titles_come_first() {
    let Some(browser) = Browser::with("es-CO", true) else { return };
    let coop = Cooperative::new();
    let (agent, _sovereign) = (coop.world.wallet("agent"), sovereign_of(&coop, "awa"));
    coop.member.delegate(&agent, MAY_READ);
    assert_eq!(agent.evaluate("--action data:read --resource parcels/awa/1"), "consent_blocked");
    browser.open(&link_of(&coop.member)).shows("main", "Aportante de datos").follow("Continuar");
    for page in ["agents", "decisions?kind=all", "lineage?resource=parcels/awa/1"] {
        let text =
            browser.open(&format!("{}/console/{page}", coop.authority.url)).texts("body").concat();
        assert!(
            text.contains("Leer datos")
                && text.contains(
                    "El consentimiento de la comunidad o de quien posee los datos no cubre"
                ),
            "{text}"
        );
        for code in
            ["submitter", "data:read", "consent_blocked", "delegation:issue", "console:sign-in"]
        {
            assert!(!text.contains(code), "{page} has {code}: {text}");
        }
    }
    let titles = format!("[titles.es.roles]\nsubmitter = 'Caficultora {MARKUP}'\n[operations]");
    coop.authority.run(&load_edited(&coop.authority, "[operations]", &titles)).ok();
    coop.authority
        .run(&load_edited(&coop.authority, "\"Read data\"", "\"Read and sell data\""))
        .ok();
    browser
        .follow("Mis agentes")
        .shows(".who", &format!("Caficultora {MARKUP}"))
        .shows(".grant", "Read and sell data");
}

#[test]
fn times_are_the_readers_own_with_script_and_utc_without() {
    let coop = Cooperative::new();
    let issue =
        "issue --role auditor --attr mandate=1 --valid-from 2040-01-01T03:00:00Z --valid-for 1d";
    let role = coop.authority.run(&format!("{issue} --to {}", some_did())).ok().json();
    let page = format!("{}/console/status?id={}", coop.authority.url, role["id"].as_str().unwrap());
    for (script, time, zone) in
        [(true, "1 Jan 2040, 22:00", "America/Bogota"), (false, "2 Jan 2040, 03:00", "UTC")]
    {
        let Some(browser) = Browser::with("en-GB", script) else { return };
        browser.open(&page).shows("dd time", time).shows("footer", zone);
    }
}

#[test]
fn the_registry_is_searched_by_what_it_shows_across_its_pages_and_by_nothing_private() {
    let coop = Cooperative::new();
    let rows: String = (0..130).map(|number| format!("{},Lab {number}\n", some_did())).collect();
    let andes = some_did();
    coop.world.write("labs.csv", format!("did,public_name\n{rows}{andes},Laboratorio Nariño\n"));
    let terms =
        "--role validator --attr accreditation=ISO-17025 --attr scope=soil --attr phone=555-secret";
    coop.authority.run(&format!("issue --from labs.csv {terms}")).ok();
    let visitor = Visitor::at(&coop.authority.url);
    for words in ["narino", "NARI%C3%91O+validador+iso&lang=es", &andes] {
        visitor
            .get(&format!("/registry?q={words}"))
            .says("Laboratorio Nariño")
            .omits("Lab 1")
            .omits("Next page");
    }
    visitor.get("/registry?q=555-secret&lang=en").says("Nobody in the registry fits");
    visitor.get("/registry?q=%3Cscript%3E%25").omits("<script>");
    let (mut page, mut pages) = (visitor.get("/registry?q=soil"), 1);
    while pages < 3 {
        let after =
            page.between("<p class=\"more\">", "\">").rsplit("after=").next().unwrap().to_owned();
        (page, pages) = (visitor.get(&format!("/registry?q=soil&after={after}")), pages + 1);
    }
    page.says("ISO-17025").omits("Next page");
}

#[test]
fn an_auditors_first_page_has_what_others_did_and_their_own_reads_are_a_filter_away() {
    let coop = Cooperative::new();
    let [auditor, colleague] = ["auditor", "colleague"]
        .map(|name| holder(&coop.authority, name, "--role auditor --attr mandate=1"));
    assert_eq!(coop.member.evaluate(READ), "allow");
    colleague.run("audit trail").ok();
    (0..3).for_each(|_| _ = auditor.run("audit trail").ok());
    let visitor = Visitor::signed_in(&auditor, "");
    visitor.get("/decisions");
    assert_eq!(
        [visitor.get("/decisions").rows(), visitor.get("/decisions?action=audit:read").rows()],
        [2, 4]
    );
}
