//! A JWT's `status` claim, and the IETF Token Status List.

use std::time::Duration;

use procura_vc::status::StatusList;
use procura_vc::status::StatusPurpose::Revocation;
use procura_vc::{DidDocument, PublicKey, Purpose, Secured};
use serde_json::{Value, json};

use super::samples::{Issuer, JCS, LIST, entry, presentation, with};
use crate::cooperative::{Cooperative, Holder};
use crate::outside::{read_json, shared};
use crate::web_host::WebHost;
use crate::world::{Ran, World, chain_of, now};

/// The byte `0b11100100` packed by Python's `zlib`: four entries of two bits, each equal to its index.
const COUNTING: &str = "eNp7AgAA5QDl";
const LIST_TYPE: &str = "statuslist+jwt";

fn claim(url: &str, index: impl Into<Value>) -> Value {
    json!({ "status": { "status_list": { "uri": url, "idx": index.into() } } })
}

/// A list at `url` that holds [`COUNTING`], with these claims added or replaced.
fn list(issuer: &Issuer, url: &str, claims: Value) -> String {
    let usual = json!({ "sub": url, "iat": now().seconds(), "status_list": { "bits": 2, "lst": COUNTING } });
    issuer.signer.sign_jwt(LIST_TYPE, &with(&usual, claims))
}

/// Runs `verify` or `status` offline on a document, with a copy of a list.
fn check(command: &str, document: &Value, list: &str) -> Ran {
    let world = World::new();
    world.write("list.jwt", list);
    world
        .stranger()
        .feed(&format!("{command} - --offline --status-list list.jwt"), document.to_string())
}

#[test]
fn a_token_is_good_revoked_or_suspended_as_its_list_says_and_otherwise_unknown() {
    let (issuer, host) = (Issuer::new(), WebHost::new());
    let (url, origin) = (format!("{}/1", host.url), format!("--allow-origin {}", host.url));
    host.put("/1", list(&issuer, &url, json!({})));
    let authority = World::new().authority("registry", "cth");
    let (_server, user) = (authority.serve_with(&origin), authority.world.stranger());
    for (index, status, exit, served, banner) in [
        (0, "good", 0, 200, "Genuine, but"),
        (1, "revoked", 1, 400, "Not valid"),
        (2, "suspended", 1, 400, "Not valid"),
        (3, "unknown", 3, 422, "Could not tell"),
        (4, "unknown", 3, 422, "Could not tell"),
    ] {
        let token = issuer.issue("vc+jwt", claim(&url, index));
        user.feed(&format!("verify - {origin}"), token.to_string()).exits(exit);
        let row =
            user.feed(&format!("status - --json {origin}"), token.to_string()).exits(exit).json();
        assert_eq!(row["status"], status);
        assert!(!row["detail"].as_str().unwrap().contains("cannot be revoked"));
        let body = json!({ "verifiableCredential": token });
        assert_eq!(authority.post("/credentials/verify", None, &body).0, served);
        assert!(authority.console_page(&token).contains(banner), "{index}");
    }
    let whole = user.run(&format!("status --json --list {url}")).ok().json();
    assert_eq!([&whole["set"], &whole["values"]], [&json!([1, 2, 3]); 2]);
}

#[test]
fn a_status_claim_that_is_not_understood_is_unknown() {
    let issuer = Issuer::new();
    let status = |members| {
        check("status", &issuer.issue("vc+jwt", members), &list(&issuer, LIST, json!({})))
    };
    status(json!({})).ok().says("cannot be revoked");
    status(claim(LIST, 0)).ok();
    let beside =
        |index| json!({ "status": with(&claim(LIST, index)["status"], json!({ "other": {} })) });
    for members in [
        json!({ "status": "active" }),
        json!({ "status": null }),
        json!({ "status": {} }),
        json!({ "status": { "identifier_list": { "id": "7" } } }),
        claim(LIST, "0"),
        claim(LIST, -1),
        claim(LIST, u64::MAX),
        claim("https://lists.example/2", 0),
        beside(0),
    ] {
        status(members).exits(3).says("unknown");
    }
    status(beside(1)).exits(1).says("revoked");
}

#[test]
fn a_token_list_counts_only_from_the_issuer_for_its_own_url_and_in_force() {
    let issuer = Issuer::new();
    let token = issuer.issue("vc+jwt", claim(LIST, 0));
    let hour = Duration::from_secs(3600);
    check("verify", &token, &list(&issuer, LIST, json!({ "exp": (now() + hour).seconds() }))).ok();
    for (list, cause) in [
        (list(&Issuer::new(), LIST, json!({})), "is issued by"),
        (list(&issuer, LIST, json!({ "exp": (now() - hour).seconds() })), "lapsed"),
        (list(&issuer, LIST, json!({ "iat": (now() + hour).seconds() })), "is dated"),
        (list(&issuer, LIST, json!({ "iat": null })), "`iat`"),
        (list(&issuer, LIST, json!({ "status_list": { "bits": 3, "lst": COUNTING } })), "`bits`"),
        (list(&issuer, LIST, json!({ "status_list": { "bits": 1, "lst": "AAAA" } })), "not zlib"),
        (issuer.list(LIST, Revocation, &[], now()).to_string(), "not a Token Status List"),
    ] {
        check("verify", &token, &list).exits(3).says(cause);
    }

    let world = World::new();
    world.write("list.jwt", list(&issuer, "https://lists.example/2", json!({})));
    let named = format!("verify - --offline --status-list {LIST}=list.jwt");
    world.stranger().feed(&named, token.to_string()).exits(3).says("has the `sub`");
    let bitstring = issuer.issue(JCS, json!({ "credentialStatus": entry(Revocation, 0) }));
    check("verify", &bitstring, &list(&issuer, LIST, json!({}))).exits(3);
}

#[test]
fn the_claim_is_read_on_an_older_jwt_on_a_presentation_and_under_a_data_integrity_proof() {
    let issuer = Issuer::new();
    let (did, list) = (issuer.signer.did(), list(&issuer, LIST, json!({})));
    for (index, exit) in [(0, 0), (1, 1)] {
        let older = json!({ "@context": [procura_vc::CREDENTIALS_V1], "issuanceDate": "2020-01-01T00:00:00Z" });
        let older = with(&claim(LIST, index), json!({ "iss": did, "vc": issuer.unsigned(older) }));
        let presented =
            with(&with(&presentation(&[]), json!({ "holder": did })), claim(LIST, index));
        for document in [
            issuer.signer.sign_jwt("JWT", &older).into(),
            issuer.try_sign("vp+jwt", presented).unwrap(),
            issuer.issue(JCS, claim(LIST, index)),
        ] {
            check("verify", &document, &list).exits(exit);
        }
    }
    check("verify", &issuer.issue(JCS, json!({ "status": "active" })), &list).ok();
}

#[test]
fn an_entry_of_an_unknown_type_does_not_hide_a_revocation_in_another() {
    let issuer = Issuer::new();
    let list = issuer.list(LIST, Revocation, &[4], now()).to_string();
    for (index, exit) in [(5, 3), (4, 1)] {
        let entries = json!([{ "type": "OtherStatus" }, entry(Revocation, index)]);
        check("verify", &issuer.issue(JCS, json!({ "credentialStatus": entries })), &list)
            .exits(exit);
    }
}

#[test]
fn a_role_with_a_status_claim_is_denied_as_unknown() {
    let coop = Cooperative::new();
    let mut unsigned = coop.role.clone();
    unsigned.as_object_mut().unwrap().remove("proof");
    let origin = format!("--allow-origin {}", coop.authority.url);
    let buyer = coop.world.authority("buyer", "cth");
    buyer.run(&format!("trust add {} --role submitter", coop.authority.did)).ok();
    crate::cooperative::register_parcels(&buyer, &coop.member);
    let _server = buyer.serve_with(&origin);
    for (members, decision, verdict) in
        [(json!({}), "allow", "valid"), (claim(LIST, 0), "status_unknown", "status_unknown")]
    {
        let role = coop.authority.signer().sign_jwt("vc+jwt", &with(&unsigned, members)).into();
        assert_eq!(Holder { chain: chain_of(&role), ..coop.holder() }.code_at(&buyer), decision);
        assert_eq!(coop.world.stranger().verdict_on(&role, &origin), verdict);
    }
}

#[test]
fn a_token_list_is_asked_for_the_past_by_time_and_a_later_one_is_refused() {
    let (issuer, host, then) = (Issuer::new(), WebHost::new(), 1_717_243_200);
    let url = format!("{}/1", host.url);
    let line = format!("verify - --at 2024-06-01T12:00:00Z --allow-origin {}", host.url);
    for (signed, exit) in [(then - 60, 0), (then + 3600, 3)] {
        host.put(&format!("/1?time={then}"), list(&issuer, &url, json!({ "iat": signed })));
        let token = issuer.issue("vc+jwt", claim(&url, 0));
        World::new().stranger().feed(&line, token.to_string()).exits(exit);
    }
}

#[test]
fn the_drafts_four_lists_hold_the_values_that_it_gives() {
    let Some(set) = shared("vectors/token-status-list") else { return };
    let issuer = Issuer::new();
    for bits in [1, 2, 4, 8] {
        let vector = read_json(set.join(format!("{bits}-bit.json")));
        let token = list(&issuer, LIST, json!({ "status_list": vector["status_list"] }));
        let secured = Secured::new(token.as_str().into()).unwrap();
        let read = StatusList::verify(secured, issuer.signer.did(), &issuer.dids, 1 << 20).unwrap();
        let values: Vec<u8> = (0..).map_while(|index| read.token_value(index)).collect();
        let mut expected = vec![0; vector["size"].as_u64().unwrap() as usize];
        for (index, value) in vector["statuses"].as_object().unwrap() {
            expected[index.parse::<usize>().unwrap()] = value.as_u64().unwrap() as u8;
        }
        assert!(values == expected, "{bits} bits");
        for (value, exit) in [(0, 0), (1, 1)] {
            let index = expected.iter().position(|it| *it == value).unwrap();
            check("verify", &issuer.issue("vc+jwt", claim(LIST, index)), &token).exits(exit);
        }
    }
}

#[test]
fn the_drafts_signed_list_verifies_with_its_published_key() {
    let Some(set) = shared("vectors/token-status-list") else { return };
    let (world, issuer, did) = (World::new(), Issuer::new(), "did:web:example.com");
    let theirs = PublicKey::from_jwk(&read_json(set.join("issuer-public.jwk.json"))).unwrap();
    let document = DidDocument::new(did.parse().unwrap())
        .with_key("12", &theirs, &[Purpose::Assertion])
        .with_key("ours", &issuer.signer.public_key(), &[Purpose::Assertion]);
    world.write("did.json", document.to_json().to_string());
    let options = format!(
        "--offline --at 2024-01-01T00:00:00Z --did-document did.json --status-list '{}'",
        set.join("status-list.jwt").display()
    );
    let verdict = |index: u64| {
        let members =
            with(&claim("https://example.com/statuslists/1", index), json!({ "issuer": did }));
        let token =
            issuer.token(json!({ "typ": "vc+jwt", "kid": "#ours" }), &issuer.unsigned(members));
        world.stranger().verdict_on(&token, &options)
    };
    // The list is the two bytes 0xB9 and 0xA3.
    assert_eq!(
        [0, 1, 2, 3, 14, 15, 16].map(verdict),
        ["revoked", "valid", "valid", "revoked", "valid", "revoked", "status_unknown"]
    );
}
