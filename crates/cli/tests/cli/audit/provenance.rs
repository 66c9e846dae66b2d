use serde_json::{Value, json};

use super::{Cooperative, READ, ask, column, holder, id};
use crate::outside::{Peer, shared};

#[test]
fn every_prov_term_fits_the_ontology_and_the_prov_package_loads_the_export() {
    let (Some(peer), Some(ontology)) =
        (Peer::find("provenance.py"), shared("vectors/prov/prov-o.ttl"))
    else {
        return;
    };
    let it = Cooperative::new();
    let (registry, helper) = (&it.registry, it.world.wallet("helper"));
    it.territory("awa");
    it.agent.delegate(&helper, "--allow data:read=parcels/**");
    let company =
        holder(registry, "company", "--role auditor --kind organization --attr mandate=m-1");
    for party in [&helper, &company] {
        party.evaluate(&format!("{READ} parcels/awa/\"é\"<1> --purpose eudr"));
    }
    let token = registry.run("service add api --audience https://api.example").ok().line();
    let answer = it
        .agent
        .run(&format!("evaluate --json {READ} parcels/1 --audience https://api.example"))
        .ok()
        .json();
    let act =
        registry.post("/policy/redeem", Some(&token), &json!({ "permit": answer["permit"] })).1;
    let ended = json!({ "record": act["record"], "ending": "result" });
    assert_eq!(registry.post("/policy/completions", Some(&token), &ended).0, 200);
    ask(&it.member, "trail --own");
    registry.run(&format!("revoke {}", id(&it.role))).ok();

    let records = registry.records("");
    let export = |format| registry.run(&format!("audit export --format {format}")).ok().stdout;
    let [jsonl, jsonld, turtle] = ["jsonl", "jsonld", "turtle"].map(export);
    let found = |turtle: &str| {
        peer.ask(
            &json!({ "ontology": ontology, "jsonl": jsonl, "jsonld": jsonld, "turtle": turtle }),
        )
    };
    let good = found(&turtle);
    assert_eq!((&good["faults"], &good["same"]), (&json!([]), &json!(true)), "{good}");
    let mut ids = column(&records, "@id");
    ids.sort_unstable();
    assert_eq!(good["activities"], json!(ids));
    assert!(good["delegations"].as_array().unwrap().contains(&json!([helper.did, it.agent.did])));

    // The export shows every term that the code can write, but for one class that `cth` has no role for.
    let source =
        std::fs::read_to_string(crate::outside::repository().join("crates/audit/src/prov.rs"))
            .unwrap();
    let written = source.split("\"prov:").skip(1).map(|rest| rest.split_once('"').unwrap().0);
    let shown = |term: &&str| good["terms"].as_array().unwrap().contains(&Value::from(*term));
    assert_eq!(written.filter(|it| !shown(it)).collect::<Vec<_>>(), ["SoftwareAgent"]);

    let spoiled = turtle
        .replace("prov:Organization", "prov:SoftwareAgent")
        .replace("prov:Person", "prov:Human")
        .replace("prov:hadActivity", "prov:hadRole");
    let bad = found(&spoiled);
    assert_eq!(
        bad["faults"],
        json!(["Human is not defined", "domain of hadRole", "range of hadRole"])
    );
    assert_eq!(bad["same"], false);
}
