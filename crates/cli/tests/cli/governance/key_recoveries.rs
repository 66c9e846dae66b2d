//! The online key as others meet it, and recovering the keys that are in no DID document.

use procura_openid::issuance::PRE_AUTHORIZED;
use procura_vc::{Jws, Signer};
use serde_json::{Value, json};

use super::keys::{SUPPORT, clerk, key_of, list_of, plain_hub, verdict};
use crate::cooperative::id_of;
use crate::outside::shared;
use crate::peers::judge;
use crate::world::{Party, World, lose, now, some_did};

#[test]
fn digital_bazaar_takes_a_role_and_its_list_by_the_online_key_and_sees_a_revocation() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("key rotate --online").ok();
    let _server = hub.serve();
    let ((_, role), before) = (clerk(&world, &hub, "clerk"), list_of(&hub));
    hub.run(&format!("revoke {}", id_of(&role))).ok();
    let after = list_of(&hub);
    assert_eq!([key_of(&before), key_of(&after)], [hub.signer().online().key_id(); 2]);

    let document = hub.get("/.well-known/did.json").1;
    let mut documents = json!({ &hub.did: document });
    for key in document["verificationMethod"].as_array().unwrap() {
        let id = key["id"].as_str().unwrap();
        documents[id] = key.clone();
        documents[id]["@context"] = "https://w3id.org/security/multikey/v1".into();
    }
    let mut undone = after.clone();
    undone["credentialSubject"] = before["credentialSubject"].clone();
    let task = |op: &str, document: &Value| json!({ "op": op, "document": document });
    let cases = vec![
        (task("setBits", &before), true),
        (task("setBits", &after), true),
        (task("verify", &role), true),
        (task("verify", &before), true),
        (task("verify", &after), true),
        (task("verify", &undone), false),
    ];
    let Some(vectors) = shared("vectors") else { return };
    let question = json!({ "vectors": vectors, "documents": documents });
    let Some(read) = judge("digitalbazaar.js", question, cases) else { return };
    let entry = &role["credentialStatus"][0];
    let index: u64 = entry["statusListIndex"].as_str().unwrap().parse().unwrap();
    assert_eq!(entry["statusListCredential"], after["id"]);
    assert_eq!(read[..2], [json!([]), json!([index])]);
}

#[test]
fn an_online_rotation_drops_an_online_key_and_never_a_root_key() {
    let world = World::new();
    let hub = plain_hub(&world);
    let retired = hub.signer().key_id().to_owned();
    hub.run("key rotate").ok();
    hub.run("key rotate --online").ok();
    let (signer, file) = (hub.signer(), world.read("hub/identity.json"));
    let drop = |key: &str| hub.run(&format!("key rotate --online --compromised {key}"));
    for root in [&retired, signer.key_id()] {
        drop(root).exits(2).says("to drop a root key, leave out `--online`");
    }
    assert_eq!(world.read("hub/identity.json"), file);
    drop(signer.online().key_id()).ok();
}

#[test]
fn dropping_the_online_key_voids_the_token_keys_that_it_locks_and_no_role() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("key rotate --online").ok();
    let algorithms = ["ES256", "RS256"];
    let audience = |name: &str| format!("--audience https://{}.example", name.to_lowercase());
    let services = algorithms.map(|it| {
        let name = it.to_lowercase();
        hub.run(&format!("service add {name} {} --token-alg {it}", audience(it))).ok().line()
    });
    let _server = hub.serve();
    let (clerk, _) = clerk(&world, &hub, "clerk");
    let tokens = || algorithms.map(|it| clerk.run(&format!("token {}", audience(it))).ok().line());
    let check = |tokens: &[String; 2], is_good: bool| {
        let (jwks, mut cases) = (hub.get("/.well-known/jwks.json").1, Vec::new());
        for ((token, service), algorithm) in tokens.iter().zip(&services).zip(algorithms) {
            assert_eq!(token.parse::<Jws>().unwrap().header()["alg"], algorithm);
            let answer = hub.post("/introspect", Some(service), &json!({ "token": token })).1;
            assert_eq!(answer["active"], is_good);
            let options = json!({ "algorithms": [algorithm], "issuer": hub.did });
            cases.push((json!({ "token": token, "jwks": jwks, "options": options }), is_good));
        }
        judge("jsonwebtoken.js", json!({}), cases);
    };
    let stolen = tokens();
    check(&stolen, true);
    hub.run("key rotate --online --compromised").ok();
    check(&stolen, false);
    check(&tokens(), true);
    assert_eq!(clerk.evaluate(SUPPORT), "allow");
}

/// A clerk's role, as another wallet gets it from an offer.
fn sd_jwt(hub: &Party) -> Value {
    let link = hub.run("invite --role clerk --offer").ok().line();
    let query = procura_openid::fields(link.split_once('?').unwrap().1.as_bytes()).unwrap();
    let offer: Value = query["credential_offer"].as_str().unwrap().parse().unwrap();
    let code = offer["grants"][PRE_AUTHORIZED]["pre-authorized_code"].as_str().unwrap();
    let form = format!("grant_type={PRE_AUTHORIZED}&pre-authorized_code={code}");
    let token = hub.http("POST", "/openid/token", None, form).1;
    let (key, nonce) = (Signer::generate().unwrap(), hub.http("POST", "/openid/nonce", None, "").1);
    let proof = key.sign_jwt_with(
        &json!({ "typ": "openid4vci-proof+jwt", "jwk": key.public_key().to_jwk() }),
        &json!({ "aud": hub.url, "iat": now().seconds(), "nonce": nonce["c_nonce"] }),
    );
    let asked = json!({ "credential_configuration_id": "clerk.sd", "proofs": { "jwt": [proof] } });
    let (status, reply) = hub.post("/openid/credential", token["access_token"].as_str(), &asked);
    assert_eq!(status, 200, "{reply}");
    reply["credentials"][0]["credential"].clone()
}

#[test]
fn the_key_for_other_wallets_is_void_once_the_root_key_is_dropped() {
    let world = World::new();
    let hub = plain_hub(&world);
    hub.run("key rotate --online").ok();
    let _server = hub.serve();
    let stolen = sd_jwt(&hub);
    hub.run("key rotate --online --compromised").ok();
    assert_eq!(verdict(&world, &hub, &stolen), "valid");
    hub.run("key rotate --compromised").ok();
    assert_eq!(
        [&stolen, &sd_jwt(&hub)].map(|it| verdict(&world, &hub, it)),
        ["bad_proof", "valid"]
    );
}

#[test]
fn a_certificates_key_is_void_once_it_is_replaced_and_each_root_key_of_its_time_is_dropped() {
    let world = World::new();
    let hub = plain_hub(&world);
    let Some(_) = crate::openid::certify(&hub) else { return };
    let _server = hub.serve();
    let (_, first_root) = (sd_jwt(&hub), hub.signer().key_id().to_owned());
    hub.run("key rotate").ok();
    let stolen = sd_jwt(&hub);
    crate::openid::certify(&hub).unwrap();
    hub.run("key rotate --compromised").ok();
    assert_eq!(verdict(&world, &hub, &stolen), "valid");
    hub.run(&format!("key rotate --compromised {first_root}")).ok();
    assert_eq!(
        [&stolen, &sd_jwt(&hub)].map(|it| verdict(&world, &hub, it)),
        ["bad_proof", "valid"]
    );
}

#[test]
fn a_restore_with_an_older_key_file_says_what_to_do_and_that_works() {
    let world = World::new();
    let hub = plain_hub(&world);
    let role = hub.run(&format!("issue --role clerk --to {}", some_did())).ok().json();
    let [without, retired, present] =
        ["key rotate --online", "key rotate --online", "db backup saved.db"].map(|next| {
            let file = std::fs::read(hub.path("identity.json")).unwrap();
            hub.run(next).ok();
            file
        });
    let restore = |file: &[u8], backup: &str| {
        lose(&hub);
        std::fs::write(hub.path("identity.json"), file).unwrap();
        hub.run(&format!("db restore {backup}")).ok()
    };
    assert!(!restore(&present, "saved.db").stderr.contains("older than the backup"));
    hub.run("key rotate").ok();
    hub.run("db backup later.db").ok();
    restore(&present, "later.db").says("present root key").says("`procura reissue`");
    hub.run("key rotate").ok();
    for file in [without, retired] {
        restore(&file, "saved.db").says("present online key").says("key rotate --online");
        hub.run("key rotate --online").ok();
        let _server = hub.serve();
        assert_eq!(key_of(&list_of(&hub)), hub.signer().online().key_id());
        assert_eq!(verdict(&world, &hub, &role), "valid");
    }
}
