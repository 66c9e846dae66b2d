//! What issuers write against the specifications: read with a warning, and never in a chain.

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use procura_vc::status::StatusEntry;
use procura_vc::status::StatusPurpose::Revocation;
use procura_vc::{CREDENTIALS_V2, Purpose, Secured, text};
use serde_json::{Value, json};

use super::key_kinds::older;
use super::peers::{ask, made_by};
use super::samples::{EXAMPLES, Issuer, JCS, LIST, RDFC, credential, entry, tampered, with};
use crate::cooperative::Cooperative;
use crate::world::{World, now};

fn warnings(issuer: &Issuer, document: &Value) -> String {
    assert_eq!(issuer.judge(document), "valid", "{document}");
    issuer.report(document).warnings.join("\n")
}

#[test]
fn a_jwt_with_no_typ_or_a_drafts_is_read_and_one_of_another_kind_is_not() {
    let issuer = Issuer::new();
    let typed = |header| issuer.token(header, &issuer.unsigned(json!({})));
    let drafts = ["vc+ld+json+jwt", "vc+ld+jwt", "application/vc+ld+json+jwt", "vc+ld+json", "JWT"];
    for header in drafts.map(|typ| json!({ "typ": typ })).into_iter().chain([json!({})]) {
        let token = typed(header);
        assert!(warnings(&issuer, &token).contains("`vc+jwt`"));
        assert_eq!(issuer.judge(&tampered(&token)), "bad_proof");
        let token = Secured::new(token).unwrap();
        assert!(token.verify(issuer.signer.did(), Purpose::Assertion, &issuer.dids).is_err());
    }
    assert_eq!(warnings(&issuer, &typed(json!({ "typ": "vc+jwt" }))), "");
    for typ in ["vp+ld+json+jwt", "at+jwt", "procura-permit+jwt", "statuslist+jwt"] {
        assert_eq!(issuer.judge(&typed(json!({ "typ": typ }))), "bad_proof", "{typ}");
    }
}

#[test]
fn a_time_with_no_zone_is_read_as_utc_and_is_never_signed() {
    let (issuer, world) = (Issuer::new(), World::new());
    let dates =
        json!({ "validFrom": "2024-01-01T09:30:00.123456", "validUntil": "2024-01-02T09:30:00" });
    for suite in [JCS, "vc+jwt"] {
        let signed = issuer.issue(suite, dates.clone()).to_string();
        let at = |time: &str| world.stranger().feed(&format!("verify - --at {time}"), &signed);
        at("2024-01-01T09:29:00Z").exits(1).says("not_yet_valid");
        at("2024-01-01T09:31:00Z").ok().says("UTC");
        at("2024-01-02T09:31:00Z").exits(1).says("expired");
    }
    world.wallet("issuer").feed("sign -", credential(dates).to_string()).exits(2).says("zone");
}

#[test]
fn a_role_that_takes_a_liberty_is_no_role() {
    let it = Cooperative::new();
    let to = it.authority.world.wallet("auditor");
    let mut role = it.authority.give(&to, "--role auditor --attr mandate=m");
    role.as_object_mut().unwrap().remove("proof");
    let issuer = Issuer { signer: it.authority.signer(), ..Issuer::new() };
    let judge = |header, claims: &Value| it.authority.verdict_on(&issuer.token(header, claims), "");
    let (typed, kid) = (json!({ "typ": "vc+jwt" }), issuer.signer.key_id());
    assert_eq!(judge(with(&typed, json!({ "kid": kid })), &role), "valid");
    assert_eq!(judge(json!({ "kid": kid }), &role), "bad_proof");
    assert_eq!(judge(with(&typed, json!({ "kid": "#other" })), &role), "bad_proof");
    let zoneless = with(&role, json!({ "validFrom": "2024-01-01T09:30:00" }));
    assert_eq!(judge(with(&typed, json!({ "kid": kid })), &zoneless), "malformed");
    let cose = issuer.signer.sign_cose(&role).unwrap().to_json();
    assert_ne!(it.authority.verdict_on(&cose, ""), "valid");
}

#[test]
fn a_list_is_read_however_its_bits_are_encoded_and_serves_a_chain_only_as_specified() {
    let mut issuer = Issuer::new();
    // Enough set bits that plain base64 has a `+` or a `/`.
    let set: Vec<u64> = (2..360).map(|n| n * n).collect();
    let mut list = issuer.list(LIST, Revocation, &set, now());
    list.as_object_mut().unwrap().remove("proof");
    let proper = list["credentialSubject"]["encodedList"].as_str().unwrap().to_owned();
    let packed = BASE64_URL_SAFE_NO_PAD.decode(&proper[1..]).unwrap();
    for (encoded, warning) in [
        (proper.clone(), None),
        (proper[1..].into(), Some("lacks its multibase prefix")),
        (BASE64_STANDARD.encode(&packed), Some("is in plain base64")),
    ] {
        list["credentialSubject"]["encodedList"] = encoded.into();
        let read = issuer.read_list(issuer.try_sign(JCS, list.clone()).unwrap()).unwrap();
        let for_a_chain = read.read(&StatusEntry::new(Revocation, LIST, 5), now());
        assert_eq!(for_a_chain.is_ok(), warning.is_none());
        issuer.lists.insert(read);
        let [revoked, good] = [4, 5].map(|index| {
            issuer.issue(JCS, json!({ "credentialStatus": entry(Revocation, index) }))
        });
        assert_eq!(issuer.judge(&revoked), "revoked");
        let said = warnings(&issuer, &good);
        assert!(warning.map_or(said.is_empty(), |it| said.contains(it)), "{said}");
    }
}

#[test]
fn a_revocation_list_2020_is_read_where_both_bit_orders_agree_and_is_unknown_elsewhere() {
    let task = json!({ "op": "revocationList", "id": LIST, "revoked": [8, 15, 16] });
    let Some(made) = made_by("formats.js", [task]) else { return };
    let mut issuer = Issuer::new();
    let own = json!({ "issuer": issuer.signer.did(), "issuanceDate": "2021-01-01T00:00:00Z" });
    let list = issuer.try_sign(JCS, with(&made[0], own.clone())).unwrap();
    issuer.lists.insert(issuer.read_list(list).unwrap());
    let verdicts = [8, 9, 16, 23].map(|index| {
        let entry = json!({
            "id": format!("{LIST}#{index}"),
            "type": "RevocationList2020Status",
            "revocationListIndex": index.to_string(),
            "revocationListCredential": LIST,
        });
        let unsigned = with(&with(&older(), own.clone()), json!({ "credentialStatus": entry }));
        issuer.judge(&issuer.try_sign(JCS, unsigned).unwrap())
    });
    assert_eq!(verdicts, ["revoked", "valid", "status_unknown", "status_unknown"]);
}

#[test]
fn contexts_that_define_a_term_alike_are_exchanged_with_digital_bazaar_and_need_no_pin() {
    let world = World::new();
    let wallet = world.wallet("issuer");
    let documents = [
        ["https://w3id.org/security/data-integrity/v2", EXAMPLES],
        ["https://www.w3.org/ns/credentials/status/v1", EXAMPLES],
        [CREDENTIALS_V2, "https://www.w3.org/ns/credentials/undefined-terms/v2"],
    ]
    .map(|[second, third]| {
        let mut contexts = vec![CREDENTIALS_V2, second, third];
        contexts.dedup();
        credential(json!({ "@context": contexts }))
    });
    for document in documents {
        let ours = wallet.sign_ordinary(&document, &format!("--offline --suite {RDFC}"));
        let tasks = [
            json!({ "op": "verify", "document": ours }),
            json!({ "op": "sign", "suite": RDFC, "document": document }),
        ];
        let Some(made) = made_by("digitalbazaar.js", tasks) else { return };
        let verdicts =
            [made[1].clone(), tampered(&made[1])].map(|it| wallet.verdict_on(&it, "--offline"));
        assert_eq!(verdicts, ["valid", "bad_proof"]);
    }
    let redefined =
        json!([CREDENTIALS_V2, EXAMPLES, { "DataIntegrityProof": "urn:example:other" }]);
    let redefined = credential(json!({ "@context": redefined }));
    wallet
        .feed(&format!("sign - --suite {RDFC}"), redefined.to_string())
        .exits(2)
        .says("Protected");
    let refused = ask("digitalbazaar.js", [json!({ "op": "expand", "document": redefined })]);
    assert_eq!(refused.unwrap()[0]["ok"], false);
}

#[test]
fn a_wrapped_context_that_digital_bazaar_signs_is_read_and_is_never_signed() {
    let wrapped =
        |iri: &str| json!({ "@context": [CREDENTIALS_V2, { "@context": { "region": iri } }] });
    let document = credential(wrapped("urn:example:region"));
    let task = json!({ "op": "sign", "suite": RDFC, "document": document });
    let Some(made) = made_by("digitalbazaar.js", [task]) else { return };
    let issuer = Issuer::new();
    assert!(warnings(&issuer, &made[0]).contains("wrapped"));
    assert_eq!(issuer.judge(&with(&made[0], wrapped("urn:example:other"))), "bad_proof");
    let wallet = World::new().wallet("issuer");
    wallet.feed(&format!("sign - --suite {RDFC}"), document.to_string()).exits(2).says("@context");
}

#[test]
fn two_long_names_that_differ_anywhere_are_never_shown_alike() {
    let name = |at: usize| format!("{}b{}", "a".repeat(at), "a".repeat(399 - at));
    let shown: std::collections::BTreeSet<_> = (0..400).map(|at| text::quoted(&name(at))).collect();
    assert_eq!(shown.len(), 400);
    assert!(shown.iter().all(|it| it.chars().count() < 170));
}

#[test]
fn a_list_that_states_another_size_of_entry_is_not_read() {
    let mut issuer = Issuer::new();
    let signed = issuer.issue(JCS, json!({ "credentialStatus": entry(Revocation, 5) }));
    for (size, verdict) in [(1, "valid"), (2, "status_unknown")] {
        let mut list = issuer.list(LIST, Revocation, &[11], now());
        list.as_object_mut().unwrap().remove("proof");
        list["credentialSubject"]["statusSize"] = size.into();
        issuer.lists.insert(issuer.read_list(issuer.try_sign(JCS, list).unwrap()).unwrap());
        assert_eq!(issuer.judge(&signed), verdict);
    }
}

#[test]
fn an_address_with_an_escape_that_is_not_utf_8_is_named_wherever_it_stands() {
    let (issuer, user) = (Issuer::new(), World::new().stranger());
    let signed =
        issuer.issue(RDFC, json!({ "id": "urn:example:Nari%C3%B1o", "name": "up 5%F1 x: y" }));
    assert_eq!(user.verdict_on(&signed, ""), "valid");
    for members in [
        json!({ "id": "urn:example:Nari%F1o" }),
        json!({ "urn:example:Nari%F1o": 1 }),
        json!({ "type": ["VerifiableCredential", "Nari%F1o"] }),
        json!({ "evidence": "urn:example:Nari%F1o" }),
        json!({ "@context": [CREDENTIALS_V2, { "@vocab": "urn:example:%F1" }] }),
    ] {
        let verdict = user.verdict_on(&with(&signed, members.clone()), "");
        assert!(["unsupported", "malformed"].contains(&verdict.as_str()), "{members}: {verdict}");
    }
}
