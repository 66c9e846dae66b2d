//! Reading from a wallet.

use std::collections::BTreeSet;

use procura_issuer::NewRole;
use procura_policy::Request;
use procura_vc::Digest;
use serde_json::{Value, json};

use super::{Cooperative, READ, ask, column, holder, id, open, parsed, save, some_did, touch};
use crate::world::{Party, World, chain_of, now};

const AUDITOR: &str = "--role auditor --attr mandate=m-1";

fn places(records: &[Value]) -> BTreeSet<&str> {
    column(records, "resource").into_iter().collect()
}

fn refused(party: &Party, question: &str, why: &str) {
    let ran = party.run(&format!("audit {question}")).exits(1).says(why);
    assert_eq!(ran.stdout, "");
}

#[test]
fn an_auditor_reads_a_log_of_several_pages_and_each_page_is_recorded() {
    let registry = World::new().authority("registry", "cth");
    let (_server, auditor, authority) = (
        registry.serve(),
        holder(&registry, "auditor", &format!("{AUDITOR} --allow audit:replay=**")),
        open(&registry),
    );
    touch(&authority, (0..400).map(|n| format!("parcels/{n}")));
    save(&auditor, &format!("audit checkpoint --authority {}", registry.url), "head.txt");
    save(&auditor, &format!("audit export --authority {}", registry.url), "log.jsonl");
    auditor
        .run(&format!("audit verify log.jsonl --checkpoint head.txt --signer {}", registry.did))
        .ok()
        .says("402 records");
    let readings = ask(&registry, "trail --action audit:read");
    assert!(readings.len() > 1);
    assert!(
        readings.iter().all(|it| it["actor"]["@id"] == *auditor.did && it["outcome"] == "GRANTED")
    );
    save(&auditor, "audit evidence", "bundle.jsonl");
    auditor
        .run(&format!("audit replay bundle.jsonl --checkpoint head.txt --signer {}", registry.did))
        .ok();

    let mut role = NewRole::new("auditor", auditor.did.parse().unwrap());
    role.attributes.add("mandate", "m-2").unwrap();
    for _ in 0..200 {
        role.to = some_did().parse().unwrap();
        authority.issue(&role, &[]).unwrap();
    }
    let review = auditor.run("audit access --json").ok().json();
    let holders = column(review.as_array().unwrap(), "subject");
    assert_eq!((holders.len(), BTreeSet::from_iter(&holders).len()), (201, 201));
}

#[test]
fn a_narrowed_auditor_and_a_sovereign_see_only_their_part() {
    let it = Cooperative::new();
    let (sovereign, _) = (it.territory("awa"), it.territory("nasa"));
    let narrow = holder(
        &it.registry,
        "narrow",
        &format!("{AUDITOR} --allow audit:read,audit:replay=parcels/awa/**"),
    );
    let [inside, outside] = ["awa", "nasa"].map(|name| {
        let answer = it
            .agent
            .run(&format!("evaluate --json {READ} parcels/{name}/1 --purpose eudr"))
            .ok()
            .json();
        answer["record"].as_str().unwrap().to_owned()
    });
    for (reader, beyond, part) in [
        (&narrow, "scope_exceeded", &["parcels/awa", "parcels/awa/1"][..]),
        (&sovereign, "not_permitted", &["parcels/awa", "parcels/awa/1", "territories/awa"]),
    ] {
        assert_eq!(Vec::from_iter(places(&ask(reader, "export"))), part);
        assert_eq!(column(&ask(reader, &format!("agent {}", it.agent.did)), "@id"), [&inside]);
        let bundle = save(reader, "audit evidence", "bundle.jsonl");
        assert!(bundle.contains(&inside) && !bundle.contains("nasa"));
        reader.run("audit replay bundle.jsonl").ok();
        reader.run(&format!("audit prove {inside}")).ok();
        let hidden = reader.run(&format!("audit prove {outside}")).says("no record");
        assert!(hidden.code != 0 && hidden.stdout.is_empty());
        refused(reader, "lineage parcels/nasa/1 --purpose eudr", beyond);
        refused(reader, "territory nasa", beyond);
        refused(reader, "access", "whole log");
    }
    assert!(column(&ask(&sovereign, "territory awa"), "@id").contains(&&*inside));
}

#[test]
fn a_consent_block_denies_a_lineage_question_and_hides_no_record_from_a_mandate() {
    let it = Cooperative::new();
    let (sovereign, auditor) = (it.territory("awa"), holder(&it.registry, "auditor", AUDITOR));
    assert_eq!(it.agent.evaluate(&format!("{READ} parcels/awa/1 --purpose eudr")), "allow");
    let lineage = "lineage parcels/awa/1 --purpose eudr";
    assert!(places(&ask(&auditor, lineage)).contains("parcels/awa/1"));
    sovereign.run("consent suspend --territory awa").ok();
    refused(&auditor, lineage, "consent_blocked");
    assert_eq!(column(&ask(&auditor, "trail --action data:read"), "resource"), ["parcels/awa/1"]);
    assert!(places(&ask(&sovereign, lineage)).contains("parcels/awa/1"));
}

#[test]
fn own_records_need_no_mandate_and_agents_and_revoked_auditors_are_refused() {
    let it = Cooperative::new();
    let auditor = it.world.wallet("auditor");
    let role = it.registry.give(&auditor, AUDITOR);
    assert_eq!(it.agent.evaluate(&format!("{READ} parcels/1")), "allow");
    ask(&auditor, "trail");

    refused(&it.member, "trail", "--own");
    let own = ask(&it.member, "trail --own");
    assert!(own.iter().all(|record| record["principal"]["@id"] == *it.member.did));
    assert!(
        ["data:read", "records:read-own"]
            .iter()
            .all(|action| column(&own, "action").contains(action))
    );
    assert_eq!(ask(&it.member, &format!("trail --own --for {}", auditor.did)), [""; 0]);
    let review = it.member.run("audit access --own --json").ok().json();
    assert_eq!(column(review.as_array().unwrap(), "subject"), [&it.member.did, &it.agent.did]);
    refused(&it.member, "evidence --own", "mandate");
    refused(&it.agent, "trail --own", "not_delegable");
    refused(&it.agent, "trail", "scope_exceeded");
    let tool = it.world.wallet("tool");
    auditor.delegate(&tool, "--allow compliance:read=**");
    refused(&tool, "trail", "scope_exceeded");
    auditor
        .run(&format!("delegate --to {} --allow audit:read=**", tool.did))
        .exits(1)
        .says("not_delegable");

    it.registry.run(&format!("revoke {}", id(&role))).ok();
    refused(&auditor, "trail", "revoked");
    refused(&auditor, "trail --own", "revoked");
    let denied = ask(&it.registry, &format!("trail --outcome denied --for {}", auditor.did));
    assert_eq!(column(&denied, "code").last(), Some(&"revoked"));
}

#[test]
fn a_tenant_sees_nothing_of_another_and_only_its_admin_exports() {
    let registry = World::new().authority("registry", "tiers");
    let (_server, admin) =
        (registry.serve(), holder(&registry, "admin", "--role admin --tenant a"));
    let (viewer, rival) = (
        holder(&registry, "viewer", "--role viewer --tenant a"),
        holder(&registry, "rival", "--role admin --tenant b"),
    );
    let theirs =
        rival.run("evaluate --json --action task.view --resource tenants/b/secret").ok().json();
    let theirs = theirs["record"].as_str().unwrap();
    assert_eq!(rival.evaluate("--action task.view --resource tenants/a/1"), "wrong_tenant");

    assert!(column(&ask(&viewer, "trail"), "tenant").iter().all(|it| *it == "a"));
    refused(&viewer, "export", "not_permitted");
    refused(&viewer, "evidence", "not_permitted");
    for question in ["export", "evidence", "access"] {
        let shown = admin.run(&format!("audit {question}")).ok().says(&viewer.did).stdout;
        assert!(!shown.contains(&rival.did) && !shown.contains("secret"), "{shown}");
        refused(&admin, &format!("{question} --tenant b"), "wrong_tenant");
    }
    refused(&admin, "lineage tenants/b/secret", "wrong_tenant");
    refused(&admin, &format!("prove {theirs} --tenant b"), "wrong_tenant");
    assert_ne!(admin.run(&format!("audit prove {theirs}")).says("no record").code, 0);
    rival.run(&format!("audit prove {theirs}")).ok();
    refused(&admin, "trail --own --tenant b", "wrong_tenant");
    assert_eq!(ask(&registry, "trail --tenant a --action records:read-own"), [""; 0]);

    // Here the action may be delegated, and an agent sees what its grant covers.
    let tool = registry.world.wallet("tool");
    viewer.delegate(&tool, "--allow task.view=tenants/a/tasks/**");
    assert_eq!(Vec::from_iter(places(&ask(&tool, "trail"))), ["tenants/a/tasks"]);

    // The record of an attempt on another tenant comes without its evidence.
    let bundle = parsed(&rival.run("audit evidence").ok().stdout);
    let attempt =
        bundle.iter().find(|it| it["record"].as_str().is_some_and(|it| it.contains("tenants/a/1")));
    assert_eq!(attempt.unwrap()["evidence"], Value::Null);

    let platform = holder(&registry, "platform", "--role platform_admin --tenant hq");
    refused(&platform, "trail --tenant b", "purpose");
    let seen = ask(&platform, "trail --tenant b --purpose incident");
    assert!(column(&seen, "@id").contains(&theirs));
    assert_eq!(column(&seen, "outcome").last(), Some(&"ELEVATED"));
}

#[test]
fn a_presentation_opens_only_the_query_that_it_was_signed_for_in_its_own_tenant_and_once() {
    let world = World::new();
    let (registry, viewer) = (world.authority("registry", "tiers"), world.wallet("viewer"));
    let (chain, signer) =
        (chain_of(&registry.give(&viewer, "--role viewer --tenant a")), viewer.signer());
    let authority = open(&registry);
    let query = |tenant: Option<&str>| json!({ "tenant": tenant, "ask": { "records": {} } });
    let question = |resource: &str, signed: &Value, sent: &Value| {
        let mut request = Request::new("task.view".parse().unwrap(), resource.parse().unwrap());
        request.body_digest = Some(Digest::of_json(signed).unwrap());
        let presentation =
            procura_issuer::present(&signer, &chain, &request, authority.url(), now());
        json!({ "presentation": presentation.unwrap(), "query": sent })
    };
    let _server = registry.serve();
    let code = |question: &Value| registry.post("/audit/query", None, question).1["code"].clone();
    let (own, other, top) = (query(Some("a")), query(Some("b")), query(None));
    let good = question("tenants/a", &own, &own);
    assert_eq!(registry.post("/audit/query", None, &good).0, 200);
    assert_eq!(code(&good), "replayed");
    for (resource, query) in
        [("tenants/a", &other), ("tenants/a", &top), ("audit", &top), ("tenants", &top)]
    {
        assert_eq!(code(&question(resource, query, query)), "wrong_tenant", "{resource} {query}");
    }
    let (access, export) = (
        json!({ "tenant": "a", "ask": "access" }),
        json!({ "tenant": "a", "ask": { "export": {} } }),
    );
    assert_eq!(code(&question("tenants/a", &own, &access)), "request_mismatch");
    assert_eq!(code(&question("tenants/a", &export, &export)), "request_mismatch");
}
