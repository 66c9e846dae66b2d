//! Tokens for libraries that lack EdDSA, and introspection as OAuth clients call it.

use serde_json::{Value, json};

use super::introspect;
use crate::cooperative::Cooperative;
use crate::peers::judge;
use crate::world::{Party, World, http_client};

fn task(authority: &Party, token: &str, algorithm: &str) -> Value {
    let jwks = authority.get("/.well-known/jwks.json").1;
    json!({ "token": token, "jwks": jwks, "options": { "algorithms": [algorithm], "issuer": authority.did } })
}

#[test]
fn jsonwebtoken_takes_es256_and_rs256_tokens_whose_keys_follow_a_rotation_and_sign_no_credential() {
    let world = World::new();
    let (mut authority, ana) = (world.home("authority"), world.wallet("ana"));
    authority.url = format!("http://127.0.0.1:{}", crate::world::free_port());
    let init = format!("init --framework pria --url {0} --did-web {0}", authority.url);
    authority.did = authority.run(&init).ok().json()["id"].as_str().unwrap().into();
    let add = |alg| {
        authority
            .run(&format!("service add {alg} --audience https://{alg}.example --token-alg {alg}"))
            .ok()
            .line()
    };
    let (services, _server) = (["es256", "rs256"].map(add), authority.serve());
    let role =
        authority.run(&format!("issue --to {} --role viewer --tenant acme", ana.did)).ok().stdout;
    ana.feed(&format!("add - --authority {}", authority.url), role).ok();
    let tokens = || {
        ["es256", "rs256"]
            .map(|it| ana.run(&format!("token --audience https://{it}.example")).ok().line())
    };
    let check = |tokens: &[String; 2], is_good| {
        for (service, token) in services.iter().zip(tokens) {
            assert_eq!(introspect(&authority, service, token)["active"], is_good);
        }
        let cases = tokens
            .iter()
            .zip(["ES256", "RS256"])
            .map(|(token, alg)| (task(&authority, token, alg), is_good));
        judge("jsonwebtoken.js", json!({}), cases.collect());
    };
    let first = tokens();
    check(&first, true);
    let forged = first.clone().map(|it| it.replacen(".e", ".E", 1));
    check(&forged, false);
    assert_eq!(
        authority.get("/.well-known/did.json").1["verificationMethod"].as_array().unwrap().len(),
        1
    );

    authority.run("key rotate").ok();
    let second = tokens();
    check(&first, true);
    check(&second, true);
    authority.run("key rotate --compromised").ok();
    check(&second, false);
    check(&tokens(), true);
}

#[test]
fn introspection_takes_basic_authentication_and_a_service_can_refuse_a_token_for_no_audience() {
    let Cooperative { authority, member, .. } = &Cooperative::new();
    let add = |line| authority.run(&format!("service add {line}")).ok().line();
    let lax = add("lax --audience https://a.example");
    let strict = add("strict --audience https://b.example --require-audience");
    let token = |options| member.run(&format!("token {options}")).ok().line();
    let (aimless, aimed) = (token(""), token("--audience https://b.example"));
    let active = |service, token| introspect(authority, service, token)["active"] == true;
    assert_eq!(
        [active(&lax, &aimless), active(&strict, &aimless), active(&strict, &aimed)],
        [true, false, true]
    );

    let basic = |name, secret| {
        let request = http_client()
            .post(format!("{}/introspect", authority.url))
            .basic_auth(name, Some(secret));
        let reply = request.body(format!("token={aimed}")).send().unwrap();
        (reply.status().as_u16(), reply.text().unwrap().contains("\"active\":true"))
    };
    assert_eq!(
        [basic("strict", &*strict), basic("lax", &strict), basic("strict", "x")],
        [(200, true), (401, false), (401, false)]
    );
}
