//! Our wallet takes another issuer's offer, and answers another verifier.

use super::*;
use crate::world::{Ran, code_of, holder};

/// A wallet, and the option that lets it reach the peer.
fn visitor(others: &Others) -> (Party, String) {
    let url = others.step("about", json!({}))["url"].clone();
    (World::new().wallet("wallet"), format!("--allow-origin {}", url.as_str().unwrap()))
}

fn with_diploma() -> Option<(Others, Party, String)> {
    let others = Others::start()?;
    let (wallet, origin) = visitor(&others);
    wallet
        .feed(&format!("join - {origin}"), others.step("offer", json!({})).as_str().unwrap())
        .ok();
    Some((others, wallet, origin))
}

fn field() -> Value {
    json!({ "format": "dc+sd-jwt", "meta": { "vct_values": ["urn:example:diploma"] }, "claims": [{ "path": ["degree", "field"] }] })
}

fn answer(others: &Others, wallet: &Party, options: &str, asking: Value) -> Ran {
    wallet.feed(&format!("present - {options}"), others.step("ask", asking).as_str().unwrap())
}

#[test]
fn an_offer_is_taken_checked_kept_and_listed() {
    let Some(others) = Others::start() else { return };
    let (wallet, origin) = visitor(&others);
    let join = |offer: &Value, options: &str| {
        wallet.feed(&format!("join - {options}"), offer.as_str().unwrap())
    };
    join(&others.step("offer", json!({ "forged": true })), &origin).exits(1).says("not kept");
    let offer = others.step("offer", json!({ "txCode": "4711", "byReference": true }));
    join(&offer, "").exits(3).says("--allow-origin");
    join(&offer, &origin).exits(2).says("--tx-code");
    join(&offer, &format!("{origin} --tx-code 0000")).exits(1).says("invalid_grant");
    join(&offer, &format!("{origin} --tx-code 4711 --dry-run")).ok();
    assert_eq!(wallet.run("list --json").ok().json(), json!([]));
    join(&offer, &format!("{origin} --tx-code 4711")).ok().says("mso_mdoc");
    let listed = wallet.run("list --json").ok().json();
    assert_eq!(
        (listed.as_array().unwrap().len(), &listed[0]["type"]),
        (1, &json!("urn:example:diploma"))
    );
    wallet.run("list").ok().says("urn:example:diploma");
    let shown = wallet.run(&format!("show {}", listed[0]["id"].as_str().unwrap())).ok().stdout;
    wallet.feed(&format!("verify - {origin}"), &shown).ok();

    let second = wallet.world.wallet("second");
    second.feed(&format!("add - {origin}"), &shown).ok();
    answer(&others, &second, &format!("{origin} --yes"), json!({ "wanted": field() }))
        .exits(1)
        .says("nothing was sent");
}

#[test]
fn a_request_of_each_kind_is_shown_first_and_gets_only_what_it_asks() {
    let Some((others, wallet, origin)) = with_diploma() else { return };
    let Some(certified) = certify(&wallet) else { return };
    let action = json!({ "type": "procura_action", "service": "https://shop.example", "request": { "action": "enrol" } });
    for (asking, said) in [
        (json!({ "wanted": field() }), "has not signed"),
        (
            json!({ "wanted": field(), "signed": "did", "cipher": "A128GCM", "transaction": action }),
            "enrol",
        ),
        (
            json!({ "wanted": field(), "signed": certified, "cipher": "A256GCM" }),
            "CN=registry.example",
        ),
    ] {
        let shown =
            answer(&others, &wallet, &origin, asking.clone()).exits(2).says(said).says("soil");
        assert!(
            !shown.stderr.contains("A. Example") && others.step("received", json!({})).is_null()
        );
        answer(&others, &wallet, &format!("{origin} --yes"), asking.clone()).ok().says("/thanks");
        let received = others.step("received", json!({}));
        assert_eq!(
            (&received["claims"]["degree"], received["claims"].get("name")),
            (&json!({ "field": "soil" }), None)
        );
        assert_eq!(received["encrypted"], asking.get("cipher").is_some());
    }
}

#[test]
fn nothing_is_sent_to_an_impostor_or_for_what_cannot_be_shown() {
    let Some((others, wallet, origin)) = with_diploma() else { return };
    let Some(certified) = certify(&wallet) else { return };
    let lacking = crate::specimens::with(&field(), "/claims/0/path", json!(["degree", "honours"]));
    for asking in [
        json!({ "wanted": field(), "signed": "did", "clientId": format!("decentralized_identifier:{}", wallet.did) }),
        json!({ "wanted": field(), "signed": certified, "clientId": "x509_hash:AAAA" }),
        json!({ "wanted": field(), "clientId": "redirect_uri:https://bank.example/response" }),
        json!({ "wanted": field(), "clientId": format!("decentralized_identifier:{}", wallet.did) }),
        json!({ "wanted": field(), "transaction": { "type": "payment", "amount": 9 } }),
        json!({ "wanted": lacking }),
    ] {
        assert_ne!(
            answer(&others, &wallet, &format!("{origin} --yes"), asking.clone()).code,
            0,
            "{asking}"
        );
        assert!(others.step("received", json!({})).is_null());
    }
}

#[test]
fn a_w3c_credential_in_a_jwt_is_taken_and_presented_by_its_holder() {
    let Some(others) = Others::start() else { return };
    let (wallet, origin) = visitor(&others);
    others
        .step("trust", json!({ "did": wallet.did, "jwk": wallet.signer().public_key().to_jwk() }));
    let offer = others.step("offer", json!({ "kinds": ["badge"] }));
    wallet.feed(&format!("join - {origin}"), offer.as_str().unwrap()).ok();
    let listed = wallet.run("list --json").ok().json();
    assert_eq!([&listed[0]["format"], &listed[0]["type"]], ["jwt_vc_json", "SafetyBadge"]);

    let ask_for = |kind: &str| {
        let wanted = json!({ "format": "jwt_vc_json", "meta": { "type_values": [[kind]] } });
        answer(&others, &wallet, &format!("{origin} --yes"), json!({ "wanted": wanted }))
    };
    ask_for("Diploma").exits(1).says("nothing was sent");
    ask_for("SafetyBadge").ok();
    let received = others.step("received", json!({}));
    assert_eq!(received["claims"]["credentialSubject"]["course"], "first aid");
}

#[test]
fn a_role_is_shown_in_the_w3c_form_to_others_and_to_its_own_authority() {
    let (Some(others), (registry, _server)) = (Others::start(), serving("cth")) else { return };
    let (lab, origin) = (holder(&registry, "lab", VALIDATOR), visitor(&others).1);
    let wanted = json!({ "format": "ldp_vc", "meta": { "type_values": [["https://w3id.org/procura#RoleCredential"]] } });
    answer(&others, &lab, &format!("{origin} --yes"), json!({ "wanted": wanted, "signed": "did" }))
        .ok()
        .says("hides nothing");
    let received = others.step("received", json!({}));
    let verify = format!(
        "verify - --challenge={} --domain {}",
        received["nonce"].as_str().unwrap(),
        received["audience"].as_str().unwrap()
    );
    lab.feed(&verify, received["presented"].to_string()).ok();

    let token = registry.run("service add shop --audience https://shop.example").ok().line();
    for format in ["ldp_vc", "dc+sd-jwt"] {
        let (wallet, options) =
            (registry.world.home(format), format!("--allow-origin {}", registry.url));
        wallet
            .feed(
                &format!("join - {options}"),
                registry
                    .run(&format!("invite --role auditor --attr mandate=m --offer {format}"))
                    .ok()
                    .stdout,
            )
            .ok();
        assert_eq!(wallet.run("list --json").ok().json().as_array().unwrap().len(), 1);
        let asking = json!({ "request": { "action": "ledger:verify", "resource": "log" }, "format": format });
        let opened = registry.post("/openid/requests", Some(&token), &asking).1;
        wallet
            .feed(&format!("present - --yes {options}"), opened["link"].as_str().unwrap())
            .ok()
            .says("ledger:verify")
            .says(&registry.did);
        assert_eq!(
            code_of(
                &registry.post("/openid/answers", Some(&token), &json!({ "id": opened["id"] })).1["answer"]
            ),
            "allow"
        );
    }
}

#[test]
fn a_service_in_one_tenant_gets_that_tenants_role_and_learns_of_no_other() {
    let (registry, _server) = serving("tiers");
    let token = registry
        .run("service add a --audience https://a.example --resources tenants/a/**")
        .ok()
        .line();
    let [both, outsider] = ["both", "outsider"].map(|it| registry.world.wallet(it));
    let options = format!("--allow-origin {}", registry.url);
    for (wallet, role) in [
        (&both, "viewer --tenant a"),
        (&both, "approver --tenant a"),
        (&both, "approver --tenant b"),
        (&outsider, "approver --tenant b"),
    ] {
        wallet
            .feed(
                &format!("join - {options}"),
                registry.run(&format!("invite --role {role} --offer")).ok().stdout,
            )
            .ok();
    }
    let open = |asking: Value| registry.post("/openid/requests", Some(&token), &asking);
    let present = |wallet: &Party, opened: &Value| {
        wallet.feed(&format!("present - --yes {options}"), opened["link"].as_str().unwrap())
    };
    for asking in [
        json!({ "roles": ["approver"] }),
        json!({ "request": { "action": "step.approve", "resource": "tenants/a/1" } }),
    ] {
        let opened = open(asking).1;
        present(&outsider, &opened).exits(1).says("nothing was sent");
        present(&both, &opened).ok().says("https://a.example");
        let state =
            registry.post("/openid/answers", Some(&token), &json!({ "id": opened["id"] })).1;
        assert_eq!((code_of(&state["answer"]), &state["tenant"]), ("allow".into(), &json!("a")));
        assert!(
            !present(&both, &opened)
                .exits(1)
                .says("ask for a new one")
                .stderr
                .contains("DID document")
        );
    }
    present(&outsider, &open(json!({ "roles": ["approver", "platform_admin"] })).1)
        .exits(1)
        .says("wrong_tenant");
    assert_eq!(open(json!({ "roles": ["approver"], "tenant": "b" })).0, 403);
    let id = outsider.run("list --json").ok().json()[0]["id"].as_str().unwrap().to_owned();
    outsider.run(&format!("status {id} {options}")).ok().says("good");
}
