//! The authority gives roles to another wallet.

use procura_openid::issuance::PRE_AUTHORIZED;
use procura_vc::Signer;
use procura_vc::sd_jwt::SdJwt;

use super::*;
use crate::world::{holder, lose, now};

fn code_in(offer: &Value) -> String {
    let query = procura_openid::fields(
        offer["link"].as_str().unwrap().split_once('?').unwrap().1.as_bytes(),
    )
    .unwrap();
    let offer: Value = query["credential_offer"].as_str().unwrap().parse().unwrap();
    offer["grants"][PRE_AUTHORIZED]["pre-authorized_code"].as_str().unwrap().into()
}

fn spend(registry: &Party, offer: &Value, more: &str) -> Value {
    let form = format!("grant_type={PRE_AUTHORIZED}&pre-authorized_code={}{more}", code_in(offer));
    registry.http("POST", "/openid/token", None, form).1
}

#[test]
fn another_wallet_gets_an_sd_jwt_whose_status_follows_the_roles() {
    let (Some(others), (registry, _server)) = (Others::start(), serving("cth")) else { return };
    let offer = registry.run(&format!("invite {VALIDATOR} --offer --tx-code --json")).ok().json();
    assert!(
        others.attempt("receive", json!({ "link": offer["link"], "txCode": "1234567" })).is_err()
    );
    let token: SdJwt = others.step("receive", offer.clone()).as_str().unwrap().parse().unwrap();
    assert!(others.attempt("receive", offer).is_err(), "it works once");
    let claims = others.step("check", json!({}));
    assert_eq!(claims["attributes"], json!({ "accreditation": "ISO-17025", "scope": "soil" }));
    assert_eq!(token.jwt().header()["alg"], "ES256");
    assert!(!token.jwt().payload().to_string().contains("ISO-17025"));
    assert_eq!(registry.get("/registry").1["holders"][0]["did"], others.holder().did().as_str());

    let ours = || {
        registry
            .world
            .stranger()
            .feed(&format!("status - --json --allow-origin {}", registry.url), token.to_string())
            .json()["status"]
            .clone()
    };
    for (verb, status) in [("suspend", "suspended"), ("resume", "good"), ("revoke", "revoked")] {
        registry.run(&format!("{verb} {}", claims["jti"].as_str().unwrap())).ok();
        assert_eq!(
            (others.attempt("check", json!({})).is_ok(), ours()),
            (status == "good", status.into())
        );
    }
}

#[test]
fn with_a_certificate_it_is_in_x5c_and_an_admin_can_offer_the_w3c_form() {
    let (Some(others), (registry, _server)) = (Others::start(), serving("cth")) else { return };
    let Some(_) = certify(&registry) else { return };
    let token: SdJwt = others
        .receive(&registry, &format!("{VALIDATOR} --offer"))
        .as_str()
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(token.jwt().header()["x5c"].as_array().unwrap().len(), 1, "the root is left out");
    others.step("check", json!({}));

    let steward = holder(&registry, "steward", "--role steward --attr nomination=m");
    let link = steward.run("invite --role auditor --attr mandate=m --offer ldp_vc").ok().line();
    let role = others.step("receive", json!({ "link": link }));
    assert_eq!(role["credentialSubject"]["id"], others.holder().did().as_str());
    steward.feed("verify -", role.to_string()).ok();

    std::fs::copy(registry.path("openid/root.key"), registry.path("openid/key.pem")).unwrap();
    registry.run(&format!("invite {VALIDATOR} --offer")).exits(1).says("not that of the key");
    let listed = registry.run("invite list --json").ok().json();
    assert!(listed.as_array().unwrap().iter().all(|it| it["state"] != "open"));
}

#[test]
fn a_code_is_spent_once_and_dies_with_its_invitation_five_wrong_tries_or_a_restore() {
    let (registry, server) = serving("cth");
    let offer =
        |more: &str| registry.run(&format!("invite {VALIDATOR} --offer --json {more}")).ok().json();
    let guarded = offer("--tx-code");
    assert_eq!(spend(&registry, &guarded, "")["error"], "invalid_request");
    assert_eq!(
        registry.post("/invitations/show", None, &json!({ "secret": code_in(&guarded) })).0,
        404
    );
    for _ in 0..5 {
        assert_eq!(spend(&registry, &guarded, "&tx_code=x")["error"], "invalid_grant");
    }
    assert_eq!(
        spend(&registry, &guarded, &format!("&tx_code={}", guarded["txCode"].as_str().unwrap()))["error"],
        "invalid_grant"
    );

    assert_eq!(registry.run("invite list --json").ok().json()[0]["state"], "cancelled");
    let raced = offer("");
    let tokens =
        crate::world::at_once(4, |_| spend(&registry, &raced, "")["access_token"].is_string());
    assert_eq!(tokens.iter().filter(|it| **it).count(), 1);
    let [cancelled, lost] = [(); 2].map(|()| offer(""));
    registry.run(&format!("invite cancel {}", cancelled["id"].as_str().unwrap())).ok();
    assert_eq!(spend(&registry, &cancelled, "")["error"], "invalid_grant");
    registry.run("db backup saved.db").ok();
    drop(server);
    lose(&registry);
    registry.run("db restore saved.db").ok();
    let _server = registry.serve();
    assert_eq!(spend(&registry, &lost, "")["error"], "invalid_grant");
}

#[test]
fn a_token_gives_the_offered_role_to_one_key_that_proves_itself_to_this_issuer() {
    let (registry, _server) = serving("cth");
    let token = spend(
        &registry,
        &registry.run(&format!("invite {VALIDATOR} --offer --json")).ok().json(),
        "",
    )["access_token"]
        .clone();
    let (key, other) = (Signer::generate().unwrap(), Signer::generate().unwrap());
    let sound = json!({ "aud": registry.url, "iat": now().seconds(), "nonce": registry.http("POST", "/openid/nonce", None, "").1["c_nonce"] });
    let ask =
        |token: Option<&str>, id: &str, (named, signer): (&Signer, &Signer), claims: &Value| {
            let proof = signer.sign_jwt_with(
                &json!({ "typ": "openid4vci-proof+jwt", "jwk": named.public_key().to_jwk() }),
                claims,
            );
            let reply = registry
                .post(
                    "/openid/credential",
                    token,
                    &json!({ "credential_configuration_id": id, "proofs": { "jwt": [proof] } }),
                )
                .1;
            reply["error"].as_str().unwrap_or("given").to_owned()
        };
    let (token, own) = (token.as_str(), (&key, &key));
    let but = |name: &str, value: Value| crate::specimens::with(&sound, name, value);
    assert_eq!(
        ask(token.and_then(|it| it.split('.').next()), "validator.sd", own, &sound),
        "invalid_token"
    );
    assert_eq!(ask(token, "steward.sd", own, &sound), "unknown_credential_configuration");
    assert_eq!(ask(token, "validator.sd", (&key, &other), &sound), "invalid_proof");
    assert_eq!(
        ask(token, "validator.sd", own, &but("/aud", json!("https://other.example"))),
        "invalid_proof"
    );
    assert_eq!(ask(token, "validator.sd", own, &but("/iat", json!(1))), "invalid_proof");
    assert_eq!(ask(token, "validator.sd", own, &but("/nonce", json!("made-up"))), "invalid_nonce");
    assert_eq!(
        ["validator.sd", "validator.ldp"].map(|id| ask(token, id, own, &sound)),
        ["given"; 2]
    );
    assert_eq!(ask(token, "validator.sd", (&other, &other), &sound), "credential_request_denied");
    assert_eq!(registry.records("--action role:issue").len(), 1);
}
