//! A service has the authority ask another wallet.

use procura_vc::ProofOptions;

use super::*;
use crate::world::{code_of, now};

const READ: &str = "data:read";

struct Shop {
    registry: Party,
    token: String,
    others: Others,
    /// What the other wallet holds.
    credential: Value,
    server: Server,
}

impl Shop {
    fn new(format: &str) -> Option<Self> {
        let (others, (registry, server)) = (Others::start()?, serving("cth"));
        let token = registry
            .run("service add shop --audience https://shop.example --resources parcels/**")
            .ok()
            .line();
        let credential = others.receive(&registry, &format!("{VALIDATOR} --offer {format}"));
        registry
            .run(&format!(
                "resource set parcels/7 --fact assignee={} --fact territory=none",
                others.holder().did()
            ))
            .ok();
        Some(Self { registry, token, others, credential, server })
    }

    /// Opens a request, which the other wallet reads. Returns its id, and what the wallet read.
    #[track_caller]
    fn open(&self, asking: Value) -> (Value, Value) {
        let (status, opened) = self.registry.post("/openid/requests", Some(&self.token), &asking);
        assert!(status == 200 && opened["qr"].as_str().unwrap().starts_with("<svg"), "{opened}");
        (opened["id"].clone(), self.others.step("resolve", opened))
    }

    fn bind(&self, binding: Value) -> Value {
        self.others.step("bind", json!({ "binding": binding }))
    }

    /// `sent`, or why the wallet's answer was refused.
    fn submit(&self, presentation: &Value) -> String {
        let reply = self.others.step("submit", json!({ "presentation": presentation }));
        reply["error_description"].as_str().unwrap_or("sent").into()
    }

    fn state(&self, id: &Value) -> Value {
        self.registry.post("/openid/answers", Some(&self.token), &json!({ "id": id })).1
    }

    #[track_caller]
    fn decide(&self, asking: Value) -> String {
        let id = self.open(asking).0;
        self.submit(&self.bind(json!({})));
        code_of(&self.state(&id)["answer"])
    }
}

fn to_read(resource: &str) -> Value {
    json!({ "request": { "action": READ, "resource": resource } })
}

#[test]
fn a_validator_proves_their_accreditation_in_each_way_and_shows_only_what_is_asked() {
    let Some(it) = Shop::new("dc+sd-jwt") else { return };
    let Some(_) = certify(&it.registry) else { return };
    for (client, encrypted, cipher) in
        [("did", false, ""), ("did", true, "A128GCM"), ("x509_hash", true, "A256GCM")]
    {
        let (id, read) = it.open(json!({ "roles": ["validator"], "attributes": ["accreditation"], "clientId": client, "encrypted": encrypted }));
        assert_eq!(read["client_id"].as_str().unwrap().starts_with("x509_hash:"), client != "did");
        assert_eq!(it.state(&id), json!({ "state": "waiting" }));
        let presentation = it.bind(json!({}));
        assert_eq!(presentation.as_str().unwrap().matches('~').count(), 2, "one disclosure");
        assert_eq!(
            it.others.step("submit", json!({ "presentation": presentation, "cipher": cipher }))["status"],
            200
        );
        let state = it.state(&id);
        assert_eq!(
            (&state["attributes"], &state["answer"]["role"]),
            (&json!({ "accreditation": "ISO-17025" }), &json!("validator"))
        );
        assert_eq!(it.registry.records("").pop().unwrap()["@id"], state["answer"]["record"]);
    }
    let id = it.open(json!({ "roles": ["steward"] })).0;
    assert!(it.submit(&it.bind(json!({}))).starts_with("request_mismatch"));
    assert_eq!(it.state(&id)["state"], "waiting");
    it.registry.replays();
}

#[test]
fn an_action_from_another_wallet_meets_every_rule_and_replays() {
    let Some(it) = Shop::new("dc+sd-jwt") else { return };
    assert_eq!(it.decide(to_read("parcels/7")), "allow");
    it.registry
        .run("resource set parcels/8 --fact territory=none --fact visibility=restricted")
        .ok();
    assert_ne!(it.decide(to_read("parcels/8")), "allow");
    it.registry.run("freeze parcels/7 --reason x").ok();
    assert_eq!(it.decide(to_read("parcels/7")), "frozen");
    it.registry.run("unfreeze parcels/7").ok();
    let (subject, proof) = (it.others.holder().did().clone(), json!({ "roles": ["validator"] }));
    it.registry.run(&format!("suspend --subject {subject}")).ok();
    assert_eq!(
        [to_read("parcels/7"), proof.clone()].map(|asking| it.decide(asking)),
        ["suspended"; 2]
    );
    it.registry.run(&format!("resume --subject {subject}")).ok();
    it.registry.run(&format!("rebind {subject} {}", crate::world::some_did())).ok();
    let last = it.open(proof).0;
    it.submit(&it.bind(json!({})));
    assert_eq!(code_of(&it.state(&last)["answer"]), "revoked");
    it.registry.replays();
    it.registry.run(&format!("audit erase --subject {subject}")).ok();
    assert!(!it.registry.run("audit evidence").ok().stdout.contains("AnsweredPresentation"));
    assert_eq!(it.state(&last)["state"], "lapsed");

    assert_eq!(it.registry.post("/openid/requests", None, &to_read("parcels/7")).0, 401);
    assert_eq!(it.registry.post("/openid/requests", Some(&it.token), &to_read("elsewhere")).0, 403);
}

#[test]
fn an_answer_works_once_for_its_own_request_and_audience() {
    let Some(mut it) = Shop::new("dc+sd-jwt") else { return };
    it.open(to_read("parcels/7"));
    let for_another = it.bind(json!({}));
    let (id, read) = it.open(to_read("parcels/7"));
    let sound = it.bind(json!({}));
    let unbound = json!(format!("{}~", sound.as_str().unwrap().rsplit_once('~').unwrap().0));
    for (wrong, code) in [
        (for_another, "request_mismatch"),
        (
            it.bind(json!({ "aud": "decentralized_identifier:did:web:other.example" })),
            "wrong_audience",
        ),
        (it.bind(json!({ "transaction_data_hashes": [] })), "request_mismatch"),
        (unbound, "request_mismatch"),
    ] {
        assert!(it.submit(&wrong).starts_with(code), "{code}");
    }
    let path = read["response_uri"].as_str().unwrap().strip_prefix(&it.registry.url).unwrap();
    let plain = format!(
        "state={}&vp_token={}",
        read["state"].as_str().unwrap(),
        json!({ "role": [sound] })
    );
    assert_eq!(it.registry.http("POST", path, None, plain).0, 400, "it was to be encrypted");
    assert_eq!(it.state(&id)["state"], "waiting");
    drop(it.server);
    it.server = it.registry.serve();
    assert_eq!(it.submit(&sound), "sent");
    assert!(it.submit(&sound).contains("answered"));
    assert_eq!(it.registry.records("--action data:read").len(), 1);

    let other = it.registry.run("service add other --audience https://other.example").ok().line();
    assert_eq!(
        it.registry.post("/openid/answers", Some(&other), &json!({ "id": id })).1,
        json!({ "state": "lapsed" })
    );
    let line = it
        .registry
        .run("audit evidence")
        .ok()
        .stdout
        .lines()
        .rfind(|it| it.contains("AnsweredPresentation"))
        .unwrap()
        .parse::<Value>()
        .unwrap();
    let kept = line["evidence"].as_str().unwrap().parse::<Value>().unwrap()["presentation"].clone();
    assert_eq!(it.registry.post("/policy/evaluate", None, &json!({ "presentation": kept })).0, 400);
    it.open(to_read("parcels/7"));
    assert!(it.submit(&it.bind(json!({ "iat": now().seconds() - 200 }))).starts_with("stale"));
}

#[test]
fn the_w3c_form_is_taken_from_its_holder_alone() {
    let Some(it) = Shop::new("ldp_vc") else { return };
    let (id, read) =
        it.open(json!({ "request": to_read("parcels/7")["request"], "format": "ldp_vc" }));
    let by = |signer: &procura_vc::Signer| {
        let presentation = json!({ "@context": [procura_vc::CREDENTIALS_V2], "type": ["VerifiablePresentation"], "holder": signer.did(), "verifiableCredential": [it.credential] });
        let mut options = ProofOptions::authentication(
            now(),
            read["nonce"].as_str().unwrap(),
            read["client_id"].as_str().unwrap(),
        );
        options.suite = Some("ecdsa-rdfc-2019".parse().unwrap());
        signer.sign(presentation, &options).unwrap()
    };
    let thief = procura_vc::Signer::from_key(
        procura_vc::SecretKey::generate(procura_vc::Curve::P256).unwrap(),
    );
    assert!(it.submit(&by(&thief)).starts_with("bad_proof"));
    assert_eq!(it.submit(&by(&it.others.holder())), "sent");
    assert_eq!(code_of(&it.state(&id)["answer"]), "allow");
    it.registry.replays();
}
