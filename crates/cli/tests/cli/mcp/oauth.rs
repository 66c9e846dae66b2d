//! The gate's authorization server, spoken to by hand: what it refuses, and what outlasts a restart.

use std::collections::HashMap;

use procura_vc::{Jws, Signer};
use reqwest::blocking::Response;
use serde_json::{Value, json};

use super::client::{Dialogue, Reply, tool_call};
use super::hosted::OAUTH;
use super::office::{Office, REPORT, serve_filesystem};
use crate::world::{Party, Server, chain_of, free_port, http_client, now};

const VERIFIER: &str = "a-verifier-that-has-at-least-forty-three-letters";
const BACK: &str = "http://localhost:49152/back";

struct Hosted {
    gate: Option<Server>,
    _server: Dialogue,
    office: Office,
    ports: (u16, u16),
    origin: String,
    client: String,
}

fn json_of(response: Response) -> Value {
    serde_json::from_str(&response.text().unwrap()).unwrap()
}

fn location(response: &Response) -> &str {
    response.headers()["location"].to_str().unwrap()
}

fn query_of(response: &Response) -> HashMap<String, String> {
    url::Url::parse(location(response)).unwrap().query_pairs().into_owned().collect()
}

fn encoded(fields: &[(&str, &str)]) -> String {
    let last: HashMap<_, _> = fields.iter().copied().collect();
    url::form_urlencoded::Serializer::new(String::new()).extend_pairs(last).finish()
}

fn base64(bytes: &[u8]) -> String {
    use base64::prelude::*;
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

fn hash_of(text: &str) -> String {
    base64(procura_vc::Digest::of(text).as_bytes())
}

impl Hosted {
    fn start() -> Option<Self> {
        let (office, ports) =
            (Office::with_peers("--allow file:read=files/**")?, (free_port(), free_port()));
        let _server = serve_filesystem(&office.world, &office.path("files"), "json", ports.0);
        let origin = format!("http://127.0.0.1:{}", ports.1);
        let mut hosted = Self { gate: None, _server, office, ports, origin, client: String::new() };
        hosted.restart();
        hosted.client =
            hosted.register("http://localhost/back")["client_id"].as_str().unwrap().into();
        Some(hosted)
    }

    fn restart(&mut self) {
        self.gate = None;
        self.gate =
            Some(Server::start(self.office.gate_before(self.ports.0, self.ports.1, &OAUTH).0));
    }

    fn register(&self, redirect: &str) -> Value {
        let body = json!({ "client_name": "A\u{202e}\nclient", "redirect_uris": [redirect] });
        json_of(
            http_client()
                .post(format!("{}/oauth/register", self.origin))
                .body(body.to_string())
                .send()
                .unwrap(),
        )
    }

    fn authorize(&self, changes: &[(&str, &str)]) -> Response {
        let challenge = hash_of(VERIFIER);
        let usual = [
            ("response_type", "code"),
            ("client_id", &self.client),
            ("redirect_uri", BACK),
            ("state", "s 1"),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        http_client()
            .get(format!(
                "{}/oauth/authorize?{}",
                self.origin,
                encoded(&[&usual, changes].concat())
            ))
            .send()
            .unwrap()
    }

    /// Does what the wallet does. Returns the delegation's id.
    fn give(&self, person: &Party, agent: &str, options: &str) -> String {
        let given = person.run(&format!("delegate --send --to {agent} {options}")).ok().json();
        chain_of(&given).leaf().id.clone()
    }

    /// The agent's DID, the address to come back to with a delegation, and the browser's cookie.
    fn choose(&self, options: &str) -> (String, String, String) {
        let begun = self.authorize(&[]);
        let said: Jws = location(&begun).rsplit('/').next().unwrap().parse().unwrap();
        let [agent, back] = ["agent", "back"].map(|it| said.payload()[it].as_str().unwrap());
        let cookie = begun.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap();
        (
            agent.into(),
            format!("{back}&delegation={}", self.give(&self.office.person, agent, options)),
            cookie.into(),
        )
    }

    fn code(&self, options: &str) -> (String, String) {
        let (agent, back, cookie) = self.choose(options);
        let query = query_of(&http_client().get(back).header("cookie", cookie).send().unwrap());
        assert_eq!((&*query["state"], &query["iss"]), ("s 1", &self.origin));
        (agent, query["code"].clone())
    }

    fn token(&self, fields: &[(&str, &str)], proof: Option<String>) -> Value {
        let usual = [
            ("grant_type", "authorization_code"),
            ("client_id", &*self.client),
            ("code_verifier", VERIFIER),
        ];
        let request = http_client()
            .post(format!("{}/oauth/token", self.origin))
            .body(encoded(&[&usual, fields].concat()));
        json_of(
            proof
                .into_iter()
                .fold(request, |request, it| request.header("dpop", it))
                .send()
                .unwrap(),
        )
    }

    fn refresh(&self, tokens: &Value) -> Value {
        self.token(
            &[
                ("grant_type", "refresh_token"),
                ("refresh_token", tokens["refresh_token"].as_str().unwrap()),
            ],
            None,
        )
    }

    fn post(&self, headers: &[(&str, &str)], body: &Value) -> Response {
        let request = http_client()
            .post(format!("{}/mcp", self.origin))
            .header("accept", "application/json, text/event-stream");
        headers
            .iter()
            .fold(request, |request, it| request.header(it.0, it.1))
            .body(body.to_string())
            .send()
            .unwrap()
    }

    /// Opens a session and reads a file. `None` if the token is refused.
    fn read(&self, tokens: &Value, name: &str) -> Option<Reply> {
        let bearer = format!("Bearer {}", tokens["access_token"].as_str().unwrap());
        let opened = self.post(&[("authorization", &bearer)], &super::streamable::hello());
        let session = opened.headers().get("mcp-session-id")?.to_str().unwrap();
        let call = tool_call("read_text_file", json!({ "path": self.office.file(name) }));
        Some(Reply(json_of(
            self.post(&[("authorization", &bearer), ("mcp-session-id", session)], &call),
        )))
    }
}

const REPORTS: &str = "--allow file:read=files/reports/**";
const Q1: &str = "reports/q1.txt";

#[test]
fn a_request_to_authorize_is_refused_without_pkce_for_another_resource_or_to_a_strange_redirect() {
    let Some(hosted) = Hosted::start() else { return };
    for (change, error) in [
        (("code_challenge_method", "plain"), "invalid_request"),
        (("code_challenge", ""), "invalid_request"),
        (("response_type", "token"), "unsupported_response_type"),
        (("resource", "https://other.example/mcp"), "invalid_target"),
    ] {
        let query = query_of(&hosted.authorize(&[change]));
        assert_eq!((&*query["error"], &query["iss"]), (error, &hosted.origin));
    }
    let own_address = format!("https://127.0.0.1:{}/client.json", hosted.ports.1);
    for change in [
        ("redirect_uri", "http://localhost:1/other"),
        ("redirect_uri", "https://evil.example/back"),
        ("client_id", "x"),
        ("client_id", &own_address),
    ] {
        assert_eq!(hosted.authorize(&[change]).status(), 400, "{change:?}");
    }
    for redirect in ["javascript:alert(1)", "http://evil.example/back", "https://a.example/#b"] {
        assert_eq!(hosted.register(redirect)["error"], "invalid_redirect_uri");
    }
    let unsigned = hosted.post(&[], &super::streamable::hello());
    let named = format!(
        "Bearer resource_metadata=\"{}/.well-known/oauth-protected-resource/mcp\"",
        hosted.origin
    );
    assert_eq!(unsigned.headers()["www-authenticate"], named);
    let mut signed =
        hosted.office.connect_to(&hosted.office.agent, &format!("{}/mcp", hosted.origin));
    assert_eq!(signed.read(hosted.office.file(Q1)).text(), REPORT);
}

#[test]
fn a_code_goes_only_to_the_browser_that_began_and_signed_and_works_once_with_its_verifier() {
    let Some(hosted) = Hosted::start() else { return };
    let (_, back, _) = hosted.choose(REPORTS);
    assert!(
        http_client()
            .get(back)
            .send()
            .unwrap()
            .text()
            .unwrap()
            .contains("began in another browser")
    );
    let (_, back, cookie) = hosted.choose(REPORTS);
    let guessed = http_client().get(format!("{back}0")).header("cookie", cookie).send().unwrap();
    assert_eq!(query_of(&guessed)["error"], "access_denied");

    for change in [
        ("code_verifier", "another"),
        ("client_id", "another"),
        ("redirect_uri", "http://localhost:1/back"),
    ] {
        let (_, code) = hosted.code(REPORTS);
        assert_eq!(hosted.token(&[("code", &code), change], None)["error"], "invalid_grant");
        assert_eq!(hosted.token(&[("code", &code)], None)["error"], "invalid_grant");
    }
}

#[test]
fn a_connection_outlasts_a_restart_takes_only_its_persons_grants_and_ends_if_a_token_is_reused() {
    let Some(mut hosted) = Hosted::start() else { return };
    let (agent, code) = hosted.code(REPORTS);
    let first = hosted.token(&[("code", &code)], None);
    hosted.restart();
    let stranger = hosted.office.world.wallet("stranger");
    hosted.office.authority.give(&stranger, "--role staff");
    hosted.give(&stranger, &agent, "--allow file:read=files/**");
    hosted.read(&first, "reports-hr/pay.txt").unwrap().denied("scope_exceeded");
    let asked = hosted.office.person.run("requests --json").ok().json()[0]["id"].clone();
    hosted.office.person.run(&format!("decline {}", asked.as_str().unwrap())).ok();
    assert!(
        hosted
            .read(&first, "reports-hr/pay.txt")
            .unwrap()
            .denied("scope_exceeded")
            .contains("has said no")
    );
    hosted.give(&hosted.office.person, &agent, &format!("{REPORTS} --uses 1"));
    assert_eq!([(); 3].map(|()| hosted.read(&first, Q1).unwrap().text()), [REPORT; 3]);

    let second = hosted.refresh(&first);
    assert!(hosted.read(&first, Q1).is_none() && hosted.read(&second, Q1).is_some());
    let kept =
        std::fs::read_dir(hosted.office.path("connections")).unwrap().next().unwrap().unwrap();
    let kept = std::fs::read_to_string(kept.path()).unwrap();
    assert!(second["access_token"].as_str().unwrap().split('.').all(|part| !kept.contains(part)));
    assert_eq!(hosted.refresh(&first)["error"], "invalid_grant");
    assert!(hosted.read(&second, Q1).is_none());
}

#[test]
fn an_outage_ends_no_connection_and_the_removal_of_its_person_does() {
    let Some(mut hosted) = Hosted::start() else { return };
    let tokens = hosted.token(&[("code", &hosted.code(REPORTS).1)], None);
    hosted.office.server = None;
    assert_eq!(hosted.refresh(&tokens)["error"], "temporarily_unavailable");
    hosted.office.server = Some(hosted.office.authority.serve());
    let tokens = hosted.refresh(&tokens);
    assert_eq!(hosted.read(&tokens, Q1).unwrap().text(), REPORT);
    hosted.office.authority.run(&format!("revoke --subject {}", hosted.office.person.did)).ok();
    assert!(hosted.read(&tokens, Q1).is_none());
    assert_eq!(hosted.refresh(&tokens)["error"], "invalid_grant");
}

#[test]
fn a_bound_token_needs_a_fresh_proof_of_its_own_key_for_this_very_request() {
    let Some(hosted) = Hosted::start() else { return };
    let (own, thief) = (Signer::generate().unwrap(), Signer::generate().unwrap());
    let proof = |key: &Signer, path: &str, token: &str, age: i64| {
        let header = json!({ "typ": "dpop+jwt", "alg": "EdDSA", "jwk": key.public_key().to_jwk() });
        let (id, url) = (procura_vc::random::token().unwrap(), format!("{}{path}", hosted.origin));
        let claims = json!({ "jti": id, "htm": "POST", "htu": url, "iat": now().seconds() - age, "ath": hash_of(token) });
        let signed = [header, claims].map(|it| base64(it.to_string().as_bytes())).join(".");
        format!("{signed}.{}", base64(&key.sign_bytes(signed.as_bytes())))
    };
    let tokens = hosted
        .token(&[("code", &hosted.code(REPORTS).1)], Some(proof(&own, "/oauth/token", "", 0)));
    let token = tokens["access_token"].as_str().unwrap();
    let status = |proof: &str| {
        hosted
            .post(
                &[("authorization", &format!("DPoP {token}")), ("dpop", proof)],
                &super::streamable::hello(),
            )
            .status()
    };
    let good = proof(&own, "/mcp", token, 0);
    assert_eq!(status(&good), 200);
    for bad in [
        good,
        proof(&thief, "/mcp", token, 0),
        proof(&own, "/other", token, 0),
        proof(&own, "/mcp", "x", 0),
        proof(&own, "/mcp", token, 600),
    ] {
        assert_eq!(status(&bad), 401);
    }
    assert_eq!(hosted.refresh(&tokens)["error"], "invalid_grant");
}
