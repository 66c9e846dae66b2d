//! Access tokens, as `jose` and an introspecting service meet them.

use procura_policy::Request;
use serde_json::{Value, json};

use super::{AUDIENCE, claims_of, introspect, register};
use crate::cooperative::{Cooperative, READ, id_of, reading};
use crate::peers::judge;
use crate::world::{Party, World, code_of, free_port, now};

fn token_of(holder: &Party) -> String {
    holder.run(&format!("token --audience {AUDIENCE}")).ok().line()
}

/// A task for `jose`: fetch the authority's keys, and check the token as a service would.
fn check(authority: &Party, token: &str) -> Value {
    json!({
        "op": "verify",
        "token": token,
        "jwksUrl": format!("{}/.well-known/jwks.json", authority.url),
        "options": { "issuer": authority.did, "audience": AUDIENCE, "typ": "at+jwt" },
    })
}

fn is_active(authority: &Party, service: &str, token: &str) -> bool {
    let answer = introspect(authority, service, token);
    assert!(answer["active"] == true || answer == json!({ "active": false }), "{answer}");
    answer["active"] == true
}

#[test]
fn jose_accepts_a_token_from_the_jwks_and_reads_who_acts_for_whom_and_what_they_hold() {
    let world = World::new();
    let authority = world.authority("authority", "pria");
    let [ana, agent, helper] = ["ana", "agent", "helper"].map(|it| world.wallet(it));
    let _server = authority.serve();
    authority.give(&ana, "--role employee --tenant acme");
    let allow = "--allow workspace:read=** --allow expense:read=tenants/*/expenses/**";
    ana.delegate(&agent, &format!("{allow} --allow a2a:route_intent=** --depth 1"));
    agent.delegate(&helper, allow);
    let token = token_of(&helper);

    let parts: Vec<_> = token.split('.').collect();
    let wider = token_of(&ana);
    let grafted = [parts[0], wider.split('.').nth(1).unwrap(), parts[2]].join(".");
    let request = format!("--action workspace:read --resource tenants/acme --audience {AUDIENCE}");
    register(&authority);
    let permit = helper.run(&format!("evaluate --json {request}")).ok().json()["permit"].clone();
    let mut late = check(&authority, &token);
    late["at"] = claims_of(&token)["exp"].clone();
    let cases = vec![
        (check(&authority, &token), true),
        (check(&authority, &grafted), false),
        (check(&authority, &helper.run("token").ok().line()), false),
        (check(&authority, permit.as_str().unwrap()), false),
        (late, false),
    ];
    let Some(read) = judge("jose.js", json!({}), cases) else { return };

    let issued = read[0]["iat"].as_i64().unwrap();
    let expected = json!({
        "iss": authority.did,
        "sub": ana.did,
        "act": { "sub": helper.did, "act": { "sub": agent.did } },
        "client_id": helper.did,
        "aud": AUDIENCE,
        "iat": issued,
        "exp": issued + 900,
        "jti": read[0]["jti"],
        "role": "employee",
        "tenant": "acme",
        "workspace_id": "acme",
        "scope": "workspace:read",
        "scopes": ["workspace:read"],
        "grants": [
            { "actions": ["workspace:read"], "resource": "tenants/acme/**", "everywhere": true },
            { "actions": ["expense:read"], "resource": "tenants/acme/expenses/**", "when": { "owner": [ana.did] } },
        ],
    });
    assert_eq!(read[0], expected);
    assert!(authority.records("--tenant acme").iter().any(|it| it["@id"] == expected["jti"]));
    assert_eq!(claims_of(&wider).get("act"), None);

    let checkpoint = authority.run("audit checkpoint --tenant acme").ok().stdout;
    world.write("checkpoint", checkpoint);
    let replay = format!("audit replay - --checkpoint checkpoint --signer {}", authority.did);
    authority
        .feed(&replay, authority.run("audit evidence --tenant acme").ok().stdout)
        .ok()
        .says("4 decisions came out the same");
}

#[test]
fn a_token_outlives_a_rotation_of_its_key_but_not_a_compromise() {
    let (world, url) = (World::new(), format!("http://127.0.0.1:{}", free_port()));
    let home = world.home("hub");
    let made = home.run(&format!("init --framework hub --url {url} --did-web {url}")).ok().json();
    let authority = Party { did: made["id"].as_str().unwrap().into(), url: url.clone(), ..home };
    let (clerk, service, _server) =
        (world.wallet("clerk"), register(&authority), authority.serve());
    let role = authority.run(&format!("issue --role clerk --to {}", clerk.did)).ok().stdout;
    clerk.feed(&format!("add - --allow-origin {url}"), role).ok();
    let accepted = |cases: &[(&String, bool)]| {
        for (token, good) in cases {
            assert_eq!(is_active(&authority, &service, token), *good);
        }
        let tasks = cases.iter().map(|(token, good)| (check(&authority, token), *good));
        judge("jose.js", json!({}), tasks.collect());
    };

    let first = token_of(&clerk);
    authority.run("key rotate").ok();
    let second = token_of(&clerk);
    assert_ne!(first.split('.').next(), second.split('.').next());
    accepted(&[(&first, true), (&second, true)]);
    authority.run("key rotate --compromised").ok();
    accepted(&[(&first, true), (&second, false), (&token_of(&clerk), true)]);
}

#[test]
fn introspection_follows_suspension_revocation_and_a_tenants_overlay_at_once() {
    let world = World::new();
    let authority = world.authority("authority", "tiers");
    let [ana, agent, brief] = ["ana", "agent", "brief"].map(|it| world.wallet(it));
    let (service, _server) = (register(&authority), authority.serve());
    let role = id_of(&authority.give(&ana, "--role operator --tenant acme"));
    let link = id_of(&ana.delegate(&agent, "--allow task.view=**"));
    let offline = ana.delegate(&brief, "--allow task.view=** --offline --valid-for 10m");
    let tokens = [&ana, &agent, &brief].map(token_of);
    let ends = crate::world::chain_of(&offline).leaf().valid_until.seconds();
    assert_eq!(claims_of(&tokens[2])["exp"], ends);
    let active = || tokens.each_ref().map(|token| is_active(&authority, &service, token));

    let (status, answer) = authority.http(
        "POST",
        "/introspect",
        Some(&service),
        format!("token_type_hint=access_token&token={}", tokens[1]),
    );
    assert!(
        status == 200 && answer["sub"] == ana.did && answer["scope"] == "task.view",
        "{answer}"
    );
    authority.run(&format!("suspend {role}")).ok();
    assert_eq!(active(), [false; 3]);
    authority.run(&format!("resume {role}")).ok();
    assert_eq!(active(), [true; 3]);
    ana.run(&format!("revoke {link}")).ok();
    assert_eq!(active(), [true, false, true]);
    agent.run("token").exits(1).says("revoked");
    ana.run(&format!("revoke --agent {}", brief.did)).ok();
    assert_eq!(active(), [true, false, false]);

    let overlay = "format = 1\nrestricts = 'tiers'\n[[deny]]\nactions = ['task.cancel']\nresource = 'tenants/*/tasks/7'";
    world.write("overlay.toml", overlay);
    authority.run("framework load overlay.toml --tenant acme").ok();
    assert_eq!(active(), [false; 3]);
    assert_eq!(claims_of(&token_of(&ana))["scopes"], json!(["task.retry", "task.view"]));
}

#[test]
fn introspection_takes_a_service_and_tells_it_nothing_of_anothers_token_or_of_a_permit() {
    let cooperative = Cooperative::new();
    let (authority, member) = (&cooperative.authority, &cooperative.member);
    let service = register(authority);
    let other = authority.run("service add other --audience https://other.example").ok().line();
    let token = token_of(member);
    assert!(is_active(authority, &service, &token) && !is_active(authority, &other, &token));
    let permit = member.run(&format!("evaluate --json {READ} --audience {AUDIENCE}")).ok().json();
    for text in [permit["permit"].as_str().unwrap(), "", "a.b.c", &token[..token.len() - 4]] {
        assert!(!is_active(authority, &service, text));
    }
    assert_eq!(authority.post("/introspect", None, &json!({ "token": token })).0, 401);
    assert_eq!(authority.http("POST", "/introspect", Some(&service), "tokn=1").0, 400);
    assert_eq!(
        authority.post("/policy/redeem", Some(&service), &json!({ "permit": token })).0,
        400
    );
}

#[test]
fn only_a_fresh_presentation_signed_for_the_purpose_buys_a_token_or_a_list_of_holdings() {
    let cooperative = Cooperative::new();
    let (authority, member) = (&cooperative.authority, cooperative.holder());
    let service = register(authority);
    let question = |request: &Request, audience: &str| {
        let made = procura_issuer::present(
            &member.signer,
            &member.chain,
            request,
            &audience.parse().unwrap(),
            now(),
        );
        json!({ "presentation": made.unwrap() })
    };
    let (for_token, survey) = (Request::for_token(None).unwrap(), Request::for_survey().unwrap());
    let refusal = |path, token, question: &Value| code_of(&authority.post(path, token, question).1);

    let once = question(&for_token, &authority.url);
    let (status, reply) = authority.post("/token", None, &once);
    assert!(
        status == 200 && reply["token_type"] == "Bearer" && reply["expires_in"] == 900,
        "{reply}"
    );
    assert_eq!(refusal("/token", None, &once), "replayed");
    assert_eq!(refusal("/token", None, &question(&for_token, AUDIENCE)), "wrong_audience");
    for request in [&survey, &reading("parcels/7")] {
        assert_eq!(refusal("/token", None, &question(request, &authority.url)), "request_mismatch");
    }
    assert_eq!(
        refusal("/policy/evaluate", None, &question(&for_token, &authority.url)),
        "not_permitted"
    );

    let holdings = "/policy/holdings";
    assert_eq!(authority.post(holdings, None, &question(&survey, AUDIENCE)).0, 401);
    assert_eq!(
        refusal(holdings, Some(&service), &question(&for_token, AUDIENCE)),
        "request_mismatch"
    );
    let held = authority.post(holdings, Some(&service), &question(&survey, AUDIENCE)).1;
    let actions = |list: &Value| {
        list.as_array().unwrap().iter().map(|it| it["actions"][0].clone()).collect::<Value>()
    };
    assert_eq!(
        actions(&held["holdings"]),
        json!(["data:read", "data:request_deletion", "data:submit", "evidence:attach"])
    );
    // Two are under a separation of duties, and only a decision opens a request for deletion.
    let claims = claims_of(reply["access_token"].as_str().unwrap());
    assert_eq!(actions(&claims["grants"]), json!(["data:read"]));

    let counted = cooperative.world.wallet("counted");
    cooperative.member.delegate(&counted, "--allow data:read=parcels/** --uses 3");
    let token = counted.run("token").ok().says("grants nothing").line();
    assert_eq!(claims_of(&token)["grants"], json!([]));
}

#[test]
fn a_key_that_was_rebound_away_has_no_token_even_under_another_authoritys_chain() {
    let cooperative = Cooperative::new();
    let (world, member, first) = (&cooperative.world, &cooperative.member, &cooperative.authority);
    let buyer = world.authority("buyer", "cth");
    buyer.configure(&format!("allow_origins = ['{}']", first.url));
    buyer.run(&format!("trust add {} --role submitter", first.did)).ok();
    buyer.run(&format!("issue --role auditor --attr mandate=m --to {}", member.did)).ok();
    let (service, _server) = (register(&buyer), buyer.serve());
    let ask = format!("token --authority {}", buyer.url);
    let token = member.run(&ask).ok().line();
    assert!(is_active(&buyer, &service, &token));

    buyer.run(&format!("rebind {} {}", member.did, world.wallet("new").did)).ok();
    assert!(!is_active(&buyer, &service, &token));
    member.run(&ask).exits(1).says("revoked");
}
