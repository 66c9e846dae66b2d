//! An authority on PostgreSQL does all that one on SQLite does.

mod as_people_run_it;

use std::path::Path;

use serde_json::json;

use crate::cluster::Cluster;
use crate::cooperative::{Cooperative, MAY_READ, READ, id_of};
use crate::web_host::WebHost;
use crate::world::{World, free_port};

#[test]
fn an_authority_moves_to_postgresql_with_its_log_intact_and_its_old_server_stops_deciding() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let world = World::new();
    let (hub, ana, tool) =
        (world.authority("hub", "hub"), world.wallet("ana"), world.wallet("tool"));
    let old_server = hub.serve();
    hub.give(&ana, "--role farmer");
    hub.run(&format!("resource set farms/7 --fact owner={}", ana.did)).ok();
    ana.delegate(&tool, "--allow farm:read=farms/** --uses 3");
    let read = "--action farm:read --resource farms/7";
    assert_eq!(tool.evaluate(read), "allow");
    world.write("before", hub.run("audit checkpoint").ok().stdout);

    hub.run(&format!("db move {}", cluster.database("hub"))).ok();
    assert_eq!(tool.evaluate(read), "state_unavailable");
    drop(old_server);
    let _server = hub.serve();
    assert_eq!([(); 3].map(|()| tool.evaluate(read)), ["allow", "allow", "uses_exhausted"]);
    ana.run(&format!("revoke --agent {}", tool.did)).ok();
    assert_eq!(tool.evaluate(read), "revoked");

    world.write("after", hub.run("audit checkpoint").ok().stdout);
    let checks = format!("--checkpoint before --checkpoint after --signer {}", hub.did);
    hub.feed(&format!("audit verify - {checks}"), hub.run("audit export").ok().stdout).ok();
    hub.feed(&format!("audit replay - {checks}"), hub.run("audit evidence").ok().stdout)
        .ok()
        .says("5 decisions came out the same");
    hub.run("audit lineage farms/7").ok().says("uses_exhausted");
}

/// Every string literal beneath `folder` that is SQL.
fn statements_in(folder: &Path) -> Vec<String> {
    let mut statements = Vec::new();
    for path in std::fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
        if path.is_dir() {
            statements.extend(statements_in(&path));
            continue;
        }
        let source = std::fs::read_to_string(path).unwrap().replace("\\\n", "");
        for verb in ["SELECT ", "INSERT ", "UPDATE ", "DELETE ", "WITH ", "WHERE "] {
            // `select_issued!` puts the two halves together.
            let is_read = |table: &&str| source.contains(&format!("FROM {table} \""));
            let table = ["invitations", "requests", "segments", "obligations"]
                .into_iter()
                .find(is_read)
                .unwrap_or("credentials");
            let start =
                if verb == "WHERE " { format!("SELECT 1 FROM {table} ") } else { String::new() };
            let opening = format!("\"{verb}");
            let rests = source.split(&opening).skip(1).map(|it| it.split('"').next().unwrap());
            // Those that `with_same_people!` and `select_found!` put together run in `batches`.
            let whole =
                rests.filter(|it| !it.is_empty() && !it.ends_with(", ") && !it.contains("same"));
            statements.extend(whole.map(|rest| {
                // `next!` adds the second and third parameters.
                let open = rest.contains("?4") && !rest.contains("?2");
                let end = if open { " AND position > ?2 LIMIT ?3" } else { "" };
                format!("{start}{verb}{rest}{end}")
            }));
        }
    }
    statements
}

#[test]
fn postgresql_accepts_every_statement_of_the_authority_with_types_that_the_store_can_send() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    procura_store::Store::connect(&cluster.database("db")).unwrap();
    let statements = statements_in(&crate::outside::repository().join("crates/authority/src"));
    assert!(statements.len() > 100, "{}", statements.len());
    let prepare =
        |(n, sql): (usize, &String)| format!("PREPARE s{n} AS {};\n", sql.replace('?', "$"));
    let script = statements.iter().enumerate().map(prepare).collect::<String>()
        + "SELECT statement FROM pg_prepared_statements WHERE NOT parameter_types <@ '{text,bigint,bytea}'";
    assert_eq!(cluster.sql("postgres", "db", &script), Ok(String::new()));
}

#[test]
fn the_operators_and_the_services_daily_work_runs_on_postgresql() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let (mut coop, receiver) = (Cooperative::new(), WebHost::new());
    coop.server = None;
    coop.authority.run(&format!("db move {}", cluster.database("db"))).ok();
    let (Cooperative { world, authority, member, role, .. }, _server) =
        (&coop, coop.authority.serve());
    let [agent, lab, heir] = ["agent", "lab", "heir"].map(|name| world.wallet(name));
    receiver.put("/alerts", "");
    authority.run(&format!("webhook add hook --url {}/alerts", receiver.url)).ok();
    let service = format!("service add api --audience {} --may issue,status", authority.url);
    let token = authority.run(&service).ok().line();

    member.delegate(&agent, MAY_READ);
    assert_eq!(agent.evaluate(READ), "allow");
    let form = format!("token={}", agent.run("token").ok().line());
    assert_eq!(authority.http("POST", "/introspect", Some(&token), form).1["active"], true);
    member.run(&format!("revoke --agent {} --reason lost", agent.did)).ok();
    assert_eq!(agent.evaluate(READ), "revoked");

    authority.give(&lab, "--role validator --attr accreditation=ISO-17025 --attr scope=land-use");
    authority
        .run(&format!("resource set parcels/7 --fact assignee={} --fact scope=land-use", lab.did))
        .ok();
    let assertion = lab.feed("assert - --resource parcels/7", r#"{"clear": true}"#).ok().stdout;
    lab.feed("verify -", assertion).ok();
    assert_eq!(authority.get("/registry").1["holders"].as_array().unwrap().len(), 1);

    let credential = json!({
        "@context": [procura_vc::CREDENTIALS_V2],
        "id": "urn:example:7",
        "type": ["VerifiableCredential"],
        "issuer": authority.did,
        "credentialSubject": { "id": "did:example:ana" },
    });
    let asked = json!({ "credential": credential, "options": { "credentialStatus": {} } });
    let issued = authority.post("/credentials/issue", Some(&token), &asked).1;
    assert_eq!(authority.post("/credentials/verify", None, &issued).0, 200);
    let change = json!({ "credentialId": "urn:example:7", "status": true });
    assert_eq!(authority.post("/credentials/status", Some(&token), &change).0, 200);
    assert_eq!(authority.post("/credentials/verify", None, &issued).1["code"], "revoked");

    for (line, said) in [
        (format!("audit agent {}", agent.did), "revoked"),
        ("audit lineage parcels".into(), "parcels/7"),
        ("audit access".into(), &*member.did),
        ("list".into(), "validator"),
        (format!("status {} --at {}", id_of(role), crate::world::now()), "good"),
        (format!("audit erase --subject {} --json", agent.did), "3"),
        (format!("renew {}", id_of(role)), &member.did),
        (format!("rebind {} {}", member.did, heir.did), &heir.did),
    ] {
        authority.run(&line).ok().says(said);
    }
    crate::production::eventually("an alert is delivered", || receiver.asked().pop());
}
