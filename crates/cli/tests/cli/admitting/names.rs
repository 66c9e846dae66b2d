//! Names: who sees them, where they never go, and using one in place of a DID.

use super::{Office, VIEW};
use crate::console::visitor::Visitor;
use crate::world::{holder, some_did};

const ANA: &str = "Ana Nariño";

#[test]
fn a_name_is_shown_to_admins_and_its_own_party_is_in_no_record_and_goes_with_an_erasure() {
    let it = Office::tiers();
    let (ana, agent) =
        (it.joined("ana", &format!("--role viewer --name '{ANA}'")), it.world.wallet("agent"));
    ana.delegate(&agent, "--allow task.view=tenants/acme/** --name '<b>Scout</b>'");
    assert_eq!(agent.evaluate(VIEW), "allow");
    let colleague = it.joined("colleague", "--role viewer");
    colleague.delegate(&ana, "--allow task.view=tenants/acme/**");
    let elsewhere = holder(&it.authority, "elsewhere", "--role admin --tenant globex");
    elsewhere.run(&format!("issue --to {} --role viewer", ana.did)).ok();
    for (party, line, sees) in [
        (&it.authority, "list", true),
        (&it.authority, "audit access --tenant acme --csv", true),
        (&it.admin, "list", true),
        (&it.admin, "audit access", true),
        (&ana, "audit access --own", true),
        (&colleague, "audit access", false),
        (&colleague, "audit access --own", false),
        (&elsewhere, "list", false),
        (&it.authority, "audit export --tenant acme", false),
        (&it.authority, "audit evidence --tenant acme", false),
    ] {
        let printed = party.run(line).ok().stdout;
        assert_eq!(
            [ANA, "Scout"].map(|it| printed.contains(it)),
            [sees; 2],
            "{}: {line}",
            party.name
        );
    }
    ana.run("list").ok().says("Scout");
    Visitor::signed_in(&it.admin, "").get("/decisions").says(ANA).says("&lt;b&gt;Scout");
    Visitor::signed_in(&colleague, "").get("/decisions").omits(ANA).omits("Scout");
    Visitor::signed_in(&colleague, "").get("/agents").omits(ANA);
    let own = super::items(&ana, "list").into_iter().find(|it| it["kind"] == "role").unwrap();
    Visitor::signed_in(&ana, &format!("--using {}", own["id"].as_str().unwrap()))
        .get("/agents")
        .says("&lt;b&gt;Scout");

    assert!(it.has_on_disk(ANA));
    it.authority.run("revoke --subject 'ana narino'").ok();
    it.authority.run("audit erase --subject 'ANA NARIÑO'").ok();
    assert!([ANA, "ana narino", "Scout"].iter().all(|name| !it.has_on_disk(name)));
}

#[test]
fn a_name_stands_for_a_did_only_when_one_party_has_it() {
    let it = Office::hub();
    let [first, second] =
        ["first", "second"].map(|name| it.joined(name, "--role farmer --name 'Juan Pérez'"));
    it.admin.run("suspend --subject 'juan perez'").exits(2).says(&first.did).says(&second.did);
    it.admin.run("suspend --subject Nobody").exits(2).says("nobody here has that name");
    it.admin.run(&format!("name {} 'Juan Pérez, Huila'", second.did)).ok();
    it.admin.run("resource set farms/1 --fact 'owner=Juan Pérez'").ok().says(&first.did);
    assert_eq!(first.evaluate("--action farm:read --resource farms/1"), "allow");
    it.authority.run("audit trail --for 'Juan Pérez'").ok().says("farm:read");
    it.admin.run("issue --role clerk --to 'Juan Pérez, Huila'").ok().says(&second.did);
    it.admin.run("name 'Juan Pérez' --clear").ok();

    // A member chooses an agent's name, so that name can stop the agent and can get it nothing.
    first
        .run(&format!("delegate --to {} --allow farm:read=farms/1 --name 'Juan Pérez'", some_did()))
        .ok();
    it.admin.run("issue --role clerk --to 'Juan Pérez'").exits(2).says("nobody here");
    it.admin.run("revoke --agent 'Juan Pérez'").ok().says("Revoked");
    second.run(&format!("name {} Thief", first.did)).exits(1);
    for name in ["did:key:z6Mk", "'a\u{1b}[2J'", "' '"] {
        it.admin.run(&format!("invite --role farmer --name {name}")).exits(2);
    }
}
