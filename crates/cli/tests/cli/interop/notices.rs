//! `refresh` and `message` entries, which tell something and never put a credential out of force.

use procura_vc::json::one_or_many;
use serde_json::{Value, json};

use super::peers::made_by;
use super::samples::{RDFC, with};
use super::vc_api::Api;

fn message() -> Value {
    let texts = ["pending", "accepted", "rejected", "withdrawn"].iter().enumerate();
    let texts =
        texts.map(|(value, text)| json!({ "status": format!("{value:#x}"), "message": text }));
    json!({
        "statusPurpose": "message",
        "statusSize": 2,
        "statusMessage": Value::from_iter(texts),
        "statusReference": "https://lab.example/statuses",
    })
}

fn set(api: &Api, credential: &Value, purpose: &str, status: Value) -> u16 {
    let body = json!({ "credentialId": credential["id"], "credentialStatus": { "statusPurpose": purpose }, "status": status });
    api.send("/credentials/status", &body).0
}

#[test]
fn a_message_and_a_refresh_reach_an_outsider_and_leave_the_status_as_it_was() {
    let api = Api::new();
    let entries = json!([message(), { "statusPurpose": ["refresh", "suspension"] }]);
    let options = json!({ "cryptosuite": RDFC, "credentialStatus": entries });
    let [issued, other] = [(); 2].map(|()| api.issue(json!({}), options.clone()));
    let verify = |document: &Value| {
        let line = format!("verify - --allow-origin {}", api.authority.url);
        api.authority.world.stranger().feed(&line, document.to_string())
    };
    assert!(!verify(&issued).ok().says("0x0, `pending`").stdout.contains("newer"));
    assert_eq!([json!("0x1"), json!(2)].map(|it| set(&api, &issued, "message", it)), [200; 2]);
    assert_eq!([true, false].map(|it| set(&api, &issued, "refresh", it.into())), [200, 400]);
    verify(&issued).ok().says("0x2, `rejected`").says("a newer one");
    verify(&other).ok().says("0x0, `pending`");
    assert_eq!(api.set_status(&issued["id"], "suspension", true), 200);
    assert_eq!(set(&api, &issued, "message", json!("0x1")), 200);
    verify(&issued).exits(1).says("suspended").says("`accepted`");
    let records = api.authority.records("");
    assert_eq!(
        records.iter().filter(|it| it.to_string().contains("credential:message")).count(),
        3
    );

    let entry = one_or_many(issued.get("credentialStatus"))
        .iter()
        .find(|it| it["statusPurpose"] == "message")
        .unwrap();
    assert_eq!(with(entry, message()), *entry);
    let list = api
        .authority
        .get(
            entry["statusListCredential"]
                .as_str()
                .unwrap()
                .strip_prefix(&api.authority.url)
                .unwrap(),
        )
        .1;
    let tasks = [
        json!({ "op": "setBits", "document": list }),
        json!({ "op": "verify", "document": issued }),
    ];
    let Some(made) = made_by("digitalbazaar.js", tasks) else { return };
    let index: u64 = entry["statusListIndex"].as_str().unwrap().parse().unwrap();
    assert_eq!(made[0], json!([2 * index + 1]));
}

#[test]
fn an_entry_or_a_value_that_does_not_fit_is_refused() {
    let api = Api::new();
    for members in [
        json!({ "statusSize": 3 }),
        json!({ "statusSize": 0 }),
        json!({ "statusSize": 9 }),
        json!({ "statusSize": "2" }),
        json!({ "statusMessage": [] }),
        json!({ "statusReference": "our handbook" }),
        json!({ "statusPurpose": "revocation" }),
    ] {
        let options = json!({ "credentialStatus": with(&message(), members.clone()) });
        assert_eq!(api.try_issue(json!({}), options).0, 400, "{members}");
    }
    let issued = api.issue(json!({}), json!({ "credentialStatus": message() }));
    let values = [json!(3), json!(4), json!(-1), json!("accepted"), json!(true)];
    assert_eq!(values.map(|it| set(&api, &issued, "message", it)), [200, 400, 400, 400, 400]);
    for command in ["revoke", "suspend"] {
        api.authority
            .run(&format!("{command} {}", issued["id"].as_str().unwrap()))
            .exits(1)
            .says("has no");
    }
    assert_eq!(set(&api, &issued, "refresh", true.into()), 400);
    let body = json!({ "credentialId": issued["id"], "statusPurpose": "message", "status": 1 });
    assert_eq!(api.authority.post("/credentials/status", None, &body).0, 401);
}

#[test]
fn a_message_outlasts_a_backup_and_a_restore() {
    let api = Api::new();
    let issued = api.issue(json!({}), json!({ "credentialStatus": message() }));
    assert_eq!(set(&api, &issued, "message", json!(2)), 200);
    let authority = api.stop();
    authority.run("db backup copy.backup").ok();
    for file in ["authority.db", "authority.db-wal", "authority.db-shm"] {
        drop(std::fs::remove_file(authority.path(file)));
    }
    authority.run("db restore copy.backup").ok();
    let _server = authority.serve();
    authority.feed("verify -", issued.to_string()).ok().says("`rejected`");
}
