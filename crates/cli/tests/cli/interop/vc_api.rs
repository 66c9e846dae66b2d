//! The VC-API routes of a real server.

use procura_vc::json::one_or_many;
use procura_vc::status::{Bitstring, StatusPurpose};
use procura_vc::{CREDENTIALS_V1, CREDENTIALS_V2, Digest};
use serde_json::{Value, json};

use super::samples::{EXAMPLES, Issuer, JCS, LIST, RDFC, credential, entry, presentation, with};
use crate::outside::{Peer, program, read_json, shared};
use crate::tls;
use crate::world::{Party, Server, World, free_port, now};

pub(super) struct Api {
    pub authority: Party,
    pub token: String,
    _server: Server,
}

fn service(authority: &Party, name: &str, options: &str) -> String {
    authority
        .run(&format!("service add {name} --audience https://{name}.example {options}"))
        .ok()
        .line()
}

impl Api {
    /// Offline, since these documents name hosts that are not ours.
    pub(super) fn new() -> Self {
        Self::on("Ed25519")
    }

    pub(super) fn on(curve: &str) -> Self {
        let authority = World::new().authority("registry", &format!("cth --curve {curve}"));
        let token = service(&authority, "app", "--may issue,status");
        Self { _server: authority.serve_with("--offline"), authority, token }
    }

    pub(super) fn stop(self) -> Party {
        self.authority
    }

    pub(super) fn request(&self, members: Value, options: Value) -> Value {
        let unsigned = with(&credential(json!({ "issuer": self.authority.did })), members);
        json!({ "credential": unsigned, "options": options })
    }

    pub(super) fn send(&self, path: &str, body: &Value) -> (u16, Value) {
        self.authority.post(path, Some(&self.token), body)
    }

    pub(super) fn try_issue(&self, members: Value, options: Value) -> (u16, Value) {
        self.send("/credentials/issue", &self.request(members, options))
    }

    #[track_caller]
    pub(super) fn issue(&self, members: Value, options: Value) -> Value {
        let (status, mut body) = self.try_issue(members, options);
        assert_eq!(status, 201, "{body}");
        body["verifiableCredential"].take()
    }

    pub(super) fn verify(&self, credential: &Value) -> (u16, Value) {
        self.authority.post(
            "/credentials/verify",
            None,
            &json!({ "verifiableCredential": credential }),
        )
    }

    pub(super) fn verify_presentation(
        &self,
        presentation: &Value,
        challenge: &str,
    ) -> (u16, Value) {
        let body = json!({ "verifiablePresentation": presentation, "options": { "challenge": challenge } });
        self.authority.post("/presentations/verify", None, &body)
    }

    pub(super) fn set_status(&self, id: &Value, purpose: &str, status: bool) -> u16 {
        let body = json!({ "credentialId": id, "credentialStatus": { "statusPurpose": purpose }, "status": status });
        self.send("/credentials/status", &body).0
    }

    fn role(&self) -> Value {
        let to = Issuer::new().signer.did().clone();
        self.authority.run(&format!("issue --role auditor --to {to} --attr mandate=m")).ok().json()
    }
}

/// The changes that the W3C suite makes to an input before it sends it.
fn fill_in(name: &str, credential: &mut Value, issuer: &str) {
    match credential.get_mut("issuer") {
        Some(Value::Object(object))
            if object
                .get("id")
                .is_none_or(|id| id.as_str().is_some_and(procura_vc::model::is_url)) =>
        {
            object.insert("id".into(), issuer.into());
        }
        Some(Value::String(text)) if procura_vc::model::is_url(text) => *text = issuer.into(),
        None => credential["issuer"] = issuer.into(),
        _ => {}
    }
    if name.contains("validUntil-validFrom") {
        let mut dates = ["2020-01-01T00:00:00Z", "2120-01-01T00:00:00Z"];
        dates.rotate_left(usize::from(name.contains("fail")));
        *credential = with(credential, json!({ "validFrom": dates[0], "validUntil": dates[1] }));
    }
}

#[test]
fn the_data_model_suites_inputs_get_their_expected_status() {
    let Some(set) = shared("vectors/vcdm2") else { return };
    let (api, holder, mut agreed, mut exceptions) = (Api::new(), Issuer::new(), 0, Vec::new());
    let did = holder.signer.did().as_str();
    for case in read_json(set.join("index.json")).as_array().unwrap() {
        let name = case["file"].as_str().unwrap();
        let text = std::fs::read_to_string(set.join(name)).unwrap();
        // The suite's own key, which signs the presentations, gives way to ours.
        let text = text.replace("did:key:z6MkpJySvETLnxhQG9DzEdmKJtysBDjuuTeDfUj1uNNCUqcj", did);
        let mut document: Value = serde_json::from_str(&text).unwrap();
        let (status, body) = if name.contains("presentation-") {
            let inner = document.get_mut("verifiableCredential").and_then(Value::as_array_mut);
            for it in inner.into_iter().flatten().filter(|it| {
                it.get("credentialSubject").is_some() && !name.contains("self-asserted")
            }) {
                fill_in(name, it, did);
                *it = holder.try_sign(JCS, with(it, json!({ "proof": [] }))).unwrap();
            }
            document.as_object_mut().unwrap().remove("proof");
            let options = procura_vc::ProofOptions::authentication(now(), "c", "d");
            let signed = holder
                .try_sign(RDFC, document.clone())
                .or_else(|_| holder.signer.sign(document, &options));
            api.verify_presentation(&signed.unwrap(), "c")
        } else {
            fill_in(name, &mut document, &api.authority.did);
            api.send(
                "/credentials/issue",
                &json!({ "credential": document, "options": { "cryptosuite": RDFC } }),
            )
        };
        match (case["expect"] == "accept", status) {
            (true, 200 | 201) | (false, 400 | 422) if body.is_object() => agreed += 1,
            _ => exceptions.push(format!("{name}: {status} {}", body["detail"])),
        }
    }
    let keyless = "input/presentation-enveloped-vc-ok.json: 422 \"cannot resolve https://example.edu/issuers/565049";
    assert!(
        matches!(exceptions.as_slice(), [only] if only.starts_with(keyless)),
        "{exceptions:#?}"
    );
    assert_eq!(agreed, 119);
}

#[test]
fn a_credential_is_issued_wrapped_or_bare_in_the_format_asked_for_and_verifies() {
    let api = Api::new();
    for suite in [JCS, RDFC, "Ed25519Signature2020", "vc+jwt"] {
        let issued = api.issue(
            json!({ "id": "urn:example:twice" }),
            json!({ "cryptosuite": suite, "unknown": 1 }),
        );
        assert!(issued.to_string().contains(suite), "{issued}");
        let (status, answer) = api.verify(&issued);
        assert_eq!((status, &answer["errors"]), (200, &json!([])), "{answer}");
        assert!(!answer.to_string().contains("Nariño"));
        assert_eq!(api.verify(&with(&issued, json!({ "name": "x" }))).0, 400);
    }
    let request = json!({ "credential": api.request(json!({}), json!({}))["credential"] });
    let (status, bare) =
        api.send(&format!("/credentials/issue?bare=true&cryptosuite={RDFC}"), &request);
    assert_eq!((status, &bare["proof"]["cryptosuite"]), (201, &json!(RDFC)));

    let subject = json!({ "id": "did:example:ana" });
    let older = json!({ "@context": [CREDENTIALS_V1], "issuanceDate": "2020-01-01T00:00:00Z", "credentialSubject": subject });
    let older = api.issue(older, json!({ "cryptosuite": RDFC }));
    assert_eq!(older["@context"][1], "https://w3id.org/security/data-integrity/v2");
    assert_eq!(api.verify(&older).0, 200);

    let (Some(peer), Some(vectors)) = (Peer::find("digitalbazaar.js"), shared("vectors")) else {
        return;
    };
    let tasks = [bare, older].map(|document| json!({ "op": "verify", "document": document }));
    let passed = json!({ "ok": true, "value": true });
    assert_eq!(peer.ask(&json!({ "vectors": vectors, "tasks": tasks })), json!([passed, passed]));
}

#[test]
fn a_wrong_body_or_json_type_is_a_400_with_a_json_body() {
    let api = Api::new();
    for (path, member) in [
        ("/credentials/issue", "credential"),
        ("/credentials/status", "credentialId"),
        ("/credentials/verify", "verifiableCredential"),
        ("/presentations/verify", "verifiablePresentation"),
    ] {
        let wrong = [json!(null), json!(4), json!("x"), json!([]), json!({}), json!(true)];
        for body in wrong.iter().flat_map(|it| [it.clone(), json!({ member: it })]) {
            let (status, problem) = api.send(path, &body);
            assert!(
                status == 400 && problem["detail"].is_string(),
                "{path} {body}: {status} {problem}"
            );
        }
    }
    for members in [
        json!({ "issuer": null }),
        json!({ "issuer": "did:example:another" }),
        json!({ "@context": [CREDENTIALS_V2] }),
        json!({ "@context": [CREDENTIALS_V2, EXAMPLES, "https://unknown.example/v1"] }),
        json!({ "@context": [CREDENTIALS_V2, EXAMPLES, { "VerifiableCredential": "urn:other" }] }),
    ] {
        assert_eq!(api.try_issue(members.clone(), json!({})).0, 400, "{members}");
    }
    for options in [
        json!(4),
        json!({ "cryptosuite": "bbs-2023" }),
        json!({ "cryptosuite": "ecdsa-jcs-2019" }),
        json!({ "credentialStatus": [{}, "x"] }),
        json!({ "credentialStatus": [{}, { "type": "StatusList2021Entry" }] }),
        json!({ "credentialStatus": { "statusPurpose": "retirement" } }),
    ] {
        assert_eq!(api.try_issue(json!({}), options.clone()).0, 400, "{options}");
    }
}

#[test]
fn a_presentation_needs_its_holders_proof_for_the_callers_challenge() {
    let (api, holder) = (Api::new(), Issuer::new());
    let (issued, did) = (api.issue(json!({}), json!({})), holder.signer.did());
    let unsigned = presentation(std::slice::from_ref(&issued));
    for named in [json!({}), json!({ "holder": did }), json!({ "holder": { "id": did } })] {
        let signed = holder.try_sign(RDFC, with(&unsigned, named)).unwrap();
        assert_eq!(["c", "another"].map(|it| api.verify_presentation(&signed, it).0), [200, 400]);
        assert_eq!(api.verify(&signed).0, 400);
    }
    let anothers =
        holder.try_sign(RDFC, with(&unsigned, json!({ "holder": api.authority.did }))).unwrap();
    assert_eq!(
        [unsigned, issued, anothers].map(|it| api.verify_presentation(&it, "c").0),
        [400; 3]
    );
}

#[test]
fn proof_only_accepts_a_key_that_the_issuer_does_not_control_and_says_so() {
    let api = Api::new();
    let signed = Issuer::new().issue(RDFC, json!({ "issuer": "https://university.example" }));
    assert_eq!(api.verify(&signed).0, 400);
    let bare = json!({ "verifiableCredential": signed });
    let in_url = |it| api.send(&format!("/credentials/verify?proofOnly={it}"), &bare).0;
    assert_eq!(["true", "false", "yes"].map(in_url), [200, 400, 400]);
    let body = json!({ "verifiableCredential": signed, "options": { "proofOnly": true } });
    let (status, answer) = api.send("/credentials/verify", &body);
    assert!(
        status == 200 && answer["notice"].as_str().unwrap().contains("not the issuer"),
        "{answer}"
    );
}

#[test]
fn a_credential_with_status_entries_is_suspended_resumed_and_revoked_for_good() {
    let api = Api::new();
    let both = json!({ "cryptosuite": RDFC, "credentialStatus": { "statusPurpose": ["revocation", "suspension"] } });
    let [issued, other] = [(); 2].map(|()| api.issue(json!({}), both.clone()));
    let outside = format!("--allow-origin {}", api.authority.url);
    for (purpose, set, status, verdict) in [
        ("suspension", true, 200, "suspended"),
        ("suspension", false, 200, "valid"),
        ("revocation", true, 200, "revoked"),
        ("revocation", false, 400, "revoked"),
        ("suspension", false, 400, "revoked"),
    ] {
        assert_eq!(api.set_status(&issued["id"], purpose, set), status, "{purpose} {set}");
        assert_eq!(api.verify(&issued).1["code"].as_str().unwrap_or("valid"), verdict);
        assert_eq!(api.authority.world.stranger().verdict_on(&issued, &outside), verdict);
    }
    assert_eq!(api.verify(&other).0, 200);

    let revocable = api.issue(json!({}), json!({ "credentialStatus": {} }));
    assert_eq!(api.set_status(&revocable["id"], "suspension", true), 400);
    assert_eq!(api.set_status(&json!("urn:example:none"), "revocation", true), 404);
    let signed = api.issue(json!({}), json!({}));
    assert_eq!(api.try_issue(signed.clone(), json!({ "credentialStatus": {} })).0, 400);
    assert_eq!(api.verify(&api.issue(signed, json!({ "cryptosuite": RDFC }))).0, 200);
    let elsewhere =
        api.issue(json!({ "credentialStatus": entry(StatusPurpose::Revocation, 1) }), json!({}));
    assert_eq!(api.verify(&elsewhere).0, 422);
}

#[test]
fn issuing_and_changing_status_each_need_their_right() {
    let api = Api::new();
    let [issuer, revoker] =
        ["issue", "status"].map(|right| service(&api.authority, right, &format!("--may {right}")));
    let tokens = [None, Some("wrong"), Some(issuer.as_str()), Some(revoker.as_str())];
    let request = api.request(json!({ "id": "urn:example:1" }), json!({ "credentialStatus": {} }));
    assert_eq!(
        tokens.map(|it| api.authority.post("/credentials/issue", it, &request).0),
        [401, 401, 201, 403]
    );
    let change = json!({ "credentialId": "urn:example:1", "status": true });
    assert_eq!(
        tokens.map(|it| api.authority.post("/credentials/status", it, &change).0),
        [401, 401, 403, 200]
    );
}

#[test]
fn the_generic_routes_neither_mint_nor_change_what_carries_authority() {
    let api = Api::new();
    let role = api.role();
    let (taken, ours) =
        (&one_or_many(role.get("credentialStatus"))[0], "https://w3id.org/procura#RoleCredential");
    let typed = |kind: &str| json!({ "type": ["VerifiableCredential", kind] });
    let aliased = |iri: &str| {
        with(&typed("Note"), json!({ "@context": [CREDENTIALS_V2, EXAMPLES, { "Note": iri }] }))
    };
    let kinds = [
        "RoleCredential",
        "DelegationCredential",
        "ConsentCredential",
        "DecisionReceipt",
        "BitstringStatusListCredential",
        "StatusList2021Credential",
        "cth:StewardCredential",
        ours,
    ];
    let others = [
        aliased(ours),
        aliased("https://www.w3.org/ns/credentials/status#BitstringStatusListCredential"),
        json!({ "@context": role["@context"] }),
        json!({ "credentialStatus": taken }),
        json!({ "id": taken["statusListCredential"] }),
    ];
    for suite in [JCS, RDFC, "vc+jwt"] {
        let options = json!({ "cryptosuite": suite });
        api.issue(aliased("https://example.org/Note"), options.clone());
        for members in kinds.map(typed).iter().chain(&others) {
            assert_eq!(api.try_issue(members.clone(), options.clone()).0, 403, "{suite} {members}");
        }
        let hidden = json!({ "https://www.w3.org/2018/credentials#credentialStatus": taken });
        assert_eq!(api.try_issue(hidden, options).0, 400);
    }
    assert_eq!(api.try_issue(json!({ "scope": "all" }), json!({ "cryptosuite": "vc+jwt" })).0, 400);
    assert_eq!(
        api.try_issue(json!({ "id": role["id"] }), json!({ "credentialStatus": {} })).0,
        400
    );
    assert_eq!(
        ["revocation", "suspension"].map(|it| api.set_status(&role["id"], it, true)),
        [403; 2]
    );
    assert_eq!(api.verify(&role).0, 200);
}

#[test]
fn a_pinned_schema_and_digest_are_enforced_and_an_unpinned_one_is_a_warning() {
    use base64::Engine;
    let (api, url) = (Api::new(), "https://schemas.example/plot");
    let schema =
        json!({ "properties": { "credentialSubject": { "required": ["region"] } } }).to_string();
    let related = |bytes: &str| {
        let digest = base64::prelude::BASE64_STANDARD.encode(Digest::of(bytes).as_bytes());
        json!({ "relatedResource": { "id": url, "digestSRI": format!("sha256-{digest}") } })
    };
    let fits = json!({ "credentialSchema": { "id": url, "type": "JsonSchema" } });
    let cases = [
        fits.clone(),
        related(&schema),
        with(&fits, json!({ "credentialSubject": { "lot": 1 } })),
        related("other"),
    ];
    let issued = cases.clone().map(|members| api.issue(members, json!({})));
    for (status, answer) in issued.iter().map(|it| api.verify(it)) {
        assert!(
            status == 200 && answer["warnings"].to_string().contains("not checked"),
            "{answer}"
        );
    }
    api.authority.feed(&format!("context add {url} -"), schema).ok();
    assert_eq!(issued.map(|it| api.verify(&it).0), [200, 200, 400, 400]);
    assert_eq!(cases.map(|it| api.try_issue(it, json!({})).0), [201, 201, 400, 400]);
}

#[test]
fn a_status_list_2021_is_read() {
    let (mut issuer, mut bits) = (Issuer::new(), Bitstring::default());
    bits.set(4).unwrap();
    let older = json!({
        "@context": [CREDENTIALS_V1, "https://w3id.org/vc/status-list/2021/v1", "https://w3id.org/security/suites/ed25519-2020/v1"],
        "issuanceDate": "2020-01-01T00:00:00Z",
        "credentialSubject": { "id": "did:example:ana" },
    });
    let issue =
        |issuer: &Issuer, members| issuer.issue("Ed25519Signature2020", with(&older, members));
    let subject = json!({ "type": "StatusList2021", "statusPurpose": "revocation", "encodedList": bits.encode().unwrap()[1..] });
    let list = json!({ "id": LIST, "type": ["VerifiableCredential", "StatusList2021Credential"], "credentialSubject": subject });
    issuer.lists.insert(issuer.read_list(issue(&issuer, list)).unwrap());
    let judge = |index| {
        let entry = with(
            &entry(StatusPurpose::Revocation, index),
            json!({ "type": "StatusList2021Entry" }),
        );
        issuer.judge(&issue(&issuer, json!({ "credentialStatus": entry })))
    };
    assert_eq!([4, 5].map(judge), ["revoked", "valid"]);
}

#[test]
fn serve_speaks_tls_with_the_certificate_that_it_is_given() {
    let Some(_) = program("openssl") else { return };
    let (world, url) = (World::new(), format!("https://127.0.0.1:{}", free_port()));
    tls::certify(&world, "own");
    tls::certify(&world, "other");
    let authority = world.home("registry");
    authority.run(&format!("init --url {url}")).ok();
    authority.run("serve --tls-cert own.pem --tls-key other.key").exits(2).says("TLS");
    authority.run("serve --tls-cert own.key --tls-key own.key").exits(2).says("TLS");
    let pem = std::fs::read_to_string(world.path("own.pem")).unwrap();
    world.write("marked.pem", format!("\u{feff}{pem}"));
    let _server = authority.serve_with("--tls-cert marked.pem --tls-key own.key");
    let get = |trusted: &str, url: &str| {
        let root =
            reqwest::Certificate::from_pem(&std::fs::read(world.path(trusted)).unwrap()).unwrap();
        let client = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([root]);
        client
            .build()
            .unwrap()
            .get(format!("{url}/healthz"))
            .send()
            .map(|it| it.status().as_u16())
            .ok()
    };
    assert_eq!(get("other.pem", &url), None);
    assert_eq!(get("own.pem", &url.replace("https", "http")), None);
    assert_eq!(get("own.pem", &url), Some(200));
}

#[test]
fn real_requests_and_responses_fit_the_openapi_document() {
    let Some(ajv) = Peer::find("ajv.js") else { return };
    let api = Api::new();
    let (openapi, mut tasks) = (api.authority.get("/openapi.json").1, Vec::new());
    let mut fit = |content: &Value, document: &Value| {
        let schema = &content.as_object().unwrap().values().next().unwrap()["schema"];
        let schema = with(schema, json!({ "components": openapi["components"] }));
        tasks.push(json!({ "op": "validate", "schema": schema, "document": document }));
    };
    let mut call = |method: &str, route: &str, path: &str, body: Option<Value>| {
        let operation = &openapi["paths"][route][method];
        let sent = body.as_ref().map(Value::to_string).unwrap_or_default();
        let (status, answer) =
            api.authority.http(&method.to_uppercase(), path, Some(&api.token), sent);
        let described = if status < 300 { status.to_string() } else { "default".into() };
        fit(&operation["responses"][described]["content"], &answer);
        body.iter()
            .filter(|_| status < 300)
            .for_each(|it| fit(&operation["requestBody"]["content"], it));
        status
    };
    // Every route with nothing to go on, which also follows each reference in the document.
    for (route, methods) in openapi["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys() {
            call(method, route, &route.replace(['{', '}'], ""), None);
        }
    }
    let lab = api.authority.world.wallet("lab");
    let role = api.authority.give(&lab, "--role validator --attr accreditation=a --attr scope=s");
    let asked = lab
        .run("present --action data:read --resource a --audience https://app.example")
        .ok()
        .json();
    let list =
        one_or_many(role.get("credentialStatus"))[0]["statusListCredential"].as_str().unwrap();
    assert_eq!(
        call("get", "/status/{id}", list.strip_prefix(&api.authority.url).unwrap(), None),
        200
    );
    assert_eq!(call("get", "/registry", "/registry", None), 200);
    let shown = Issuer::new().try_sign(JCS, presentation(std::slice::from_ref(&role))).unwrap();
    let empty = Issuer::new().try_sign(JCS, presentation(&[])).unwrap();
    for (route, body, status) in [
        (
            "/credentials/issue",
            api.request(json!({ "id": "urn:example:1" }), json!({ "credentialStatus": {} })),
            201,
        ),
        (
            "/credentials/issue",
            api.request(json!({}), json!({ "bare": true, "cryptosuite": "vc+jwt" })),
            201,
        ),
        ("/credentials/status", json!({ "credentialId": "urn:example:1", "status": true }), 200),
        ("/credentials/verify", json!({ "verifiableCredential": role }), 200),
        ("/presentations/verify", json!({ "verifiablePresentation": empty }), 200),
        ("/presentations/verify", json!({ "verifiablePresentation": shown }), 400),
        ("/policy/evaluate", json!({ "presentation": asked, "request": asked["request"] }), 403),
    ] {
        assert_eq!(call("post", route, route, Some(body)), status, "{route}");
    }
    tasks.push(with(&tasks[0], json!({ "document": 4 })));
    let results = ajv.ask(&json!({ "tasks": tasks }));
    let misfits: Vec<_> = results
        .as_array()
        .unwrap()
        .iter()
        .zip(&tasks)
        .filter(|it| it.0["ok"] != true)
        .map(|(result, task)| (&task["document"], result))
        .collect();
    assert!(matches!(misfits.as_slice(), [(control, _)] if **control == 4), "{misfits:#?}");
}
