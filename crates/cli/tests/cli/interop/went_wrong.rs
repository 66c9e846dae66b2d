//! Faults that users have reported in other implementations. Each test is named for its input.

use std::time::Duration;

use procura_policy::{Chain, Limits};
use procura_vc::status::StatusPurpose::{Refresh, Revocation, Suspension};
use procura_vc::status::{Bitstring, StatusEntry};
use procura_vc::{Did, DidDocument, Purpose, Signer};
use serde_json::{Value, json};

use super::samples::{Issuer, JCS, LIST, RDFC, SUITES, credential, entry, presentation, with};
use crate::world::{World, now};

/// `0xC0` and 16,383 zero bytes, packed by Python's `gzip`.
const BEGINS_C0: &str = "uH4sIAAAAAAACA-3BIQEAAAACIP-vcpozLEADAAAAAAAAAAAAAAAAAAAAvA1VnEgBAEAAAA";

#[test]
fn list_bytes_beginning_0xc0_set_indexes_0_and_1() {
    let bits = Bitstring::decode(BEGINS_C0, 1 << 20).unwrap();
    assert_eq!([0, 1, 6, 7].map(|index| bits.get(index).unwrap()), [true, true, false, false]);
}

#[test]
fn an_encoded_list_padded_or_without_its_u_is_never_written_and_is_named_when_read() {
    let mut bits = Bitstring::default();
    for index in 0..12 {
        bits.set(index * 997).unwrap();
        let written = bits.encode().unwrap();
        assert!(written.starts_with('u') && !written.contains('='), "{written}");
    }
    let cause = |text: &str| Bitstring::decode(text, 1 << 20).unwrap_err().to_string();
    assert!(cause(&format!("{BEGINS_C0}=")).contains("padded"));
    assert!(cause(&BEGINS_C0[1..]).contains("prefix `u`"));
}

#[test]
fn a_status_list_index_that_is_a_number_is_read_with_a_warning_and_other_forms_are_errors() {
    let mut issuer = Issuer::new();
    issuer.publish(LIST, Revocation, &[4]);
    let at = |suite, index: Value| {
        let entry = with(&entry(Revocation, 0), json!({ "statusListIndex": index }));
        issuer.issue(suite, json!({ "credentialStatus": entry }))
    };
    for suite in [JCS, RDFC] {
        assert_eq!(
            [4, 5].map(|index| issuer.judge(&at(suite, json!(index)))),
            ["revoked", "valid"]
        );
        assert!(issuer.report(&at(suite, json!(5))).warnings[0].contains("is a number"));
        assert!(issuer.report(&at(suite, json!("5"))).warnings.is_empty());
        for index in ["-1", "4x", "+4", "", &"9".repeat(30)] {
            assert_eq!(issuer.judge(&at(suite, json!(index))), "malformed", "{index}");
        }
    }
}

#[test]
fn several_status_entries_are_each_read_by_purpose_and_refresh_does_not_invalidate() {
    let mut issuer = Issuer::new();
    let purposes = [Refresh, Suspension, Revocation];
    purposes.iter().for_each(|it| issuer.publish(&format!("{LIST}/{it}"), *it, &[1]));
    let judge = |indexes: [u64; 3]| {
        let entries = purposes
            .iter()
            .zip(indexes)
            .map(|(it, index)| StatusEntry::new(*it, format!("{LIST}/{it}"), index).to_json());
        issuer.judge(&issuer.issue(JCS, json!({ "credentialStatus": Value::from_iter(entries) })))
    };
    assert_eq!([[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(judge), ["valid", "suspended", "revoked"]);
}

#[test]
fn a_list_unreachable_unsigned_or_signed_by_a_stranger_leaves_the_status_unknown() {
    let (world, issuer) = (World::new(), Issuer::new());
    world.write(
        "vc.json",
        issuer.issue(JCS, json!({ "credentialStatus": entry(Revocation, 4) })).to_string(),
    );
    let verify = |list: Value| {
        world.write("list.json", list.to_string());
        world.stranger().run("verify vc.json --offline --status-list list.json")
    };
    let genuine = issuer.list(LIST, Revocation, &[], now());
    verify(genuine.clone()).ok();
    world.stranger().run("verify vc.json --offline").exits(3).says("status_unknown");
    verify(with(&genuine, json!({ "proof": [] }))).exits(3).says("not signed");
    verify(Issuer::new().list(LIST, Revocation, &[], now())).exits(3).says("status_unknown");
    let forged = Issuer::new().try_sign(JCS, with(&genuine, json!({ "proof": [] }))).unwrap();
    verify(forged).exits(3).says("speaks in the name of");
}

#[test]
fn a_list_dated_3_seconds_ahead_is_accepted_and_10_minutes_ahead_is_not() {
    let judge = |seconds| {
        let mut issuer = Issuer::new();
        let list = issuer.list(LIST, Revocation, &[], now() + Duration::from_secs(seconds));
        issuer.lists.insert(issuer.read_list(list).unwrap());
        issuer.judge(&issuer.issue(JCS, json!({ "credentialStatus": entry(Revocation, 4) })))
    };
    assert_eq!([3, 600].map(judge), ["valid", "status_unknown"]);
}

#[test]
fn dates_ending_in_an_offset_or_milliseconds_are_signed_and_verified_as_written() {
    let issuer = Issuer::new();
    for suite in [JCS, RDFC] {
        for date in ["2020-01-01T00:00:00+00:00", "2020-01-01T00:00:00.000Z"] {
            let signed = issuer.issue(suite, json!({ "validFrom": date }));
            assert_eq!(
                (issuer.judge(&signed).as_str(), &signed["validFrom"]),
                ("valid", &json!(date))
            );
            let tidied = with(&signed, json!({ "validFrom": "2020-01-01T00:00:00Z" }));
            assert_eq!(issuer.judge(&tidied), "bad_proof");
        }
    }
}

#[test]
fn nbf_fractional_is_read_and_in_milliseconds_is_not_yet_valid() {
    let issuer = Issuer::new();
    let judge = |nbf: Value| issuer.judge(&issuer.issue("vc+jwt", json!({ "nbf": nbf })));
    assert_eq!(
        [json!(1_600_000_000.5), json!(now().millis())].map(judge),
        ["valid", "not_yet_valid"]
    );
}

#[test]
fn an_issuer_as_a_string_or_an_object_is_the_same_everywhere() {
    let mut issuer = Issuer::new();
    let object = json!({ "issuer": { "id": issuer.signer.did(), "name": "A cooperative" } });
    let list =
        with(&issuer.list(LIST, Revocation, &[4], now()), with(&object, json!({ "proof": [] })));
    issuer.lists.insert(issuer.read_list(issuer.try_sign(JCS, list).unwrap()).unwrap());
    for form in [json!({}), object] {
        for suite in [JCS, RDFC, "vc+jwt"] {
            let at = |index| {
                issuer
                    .unsigned(with(&form, json!({ "credentialStatus": entry(Revocation, index) })))
            };
            let signed = [5, 4].map(|index| issuer.try_sign(suite, at(index)).unwrap());
            assert_eq!(signed.each_ref().map(|it| issuer.judge(it)), ["valid", "revoked"]);
            assert_eq!(issuer.report(&signed[0]).issuer, Some(issuer.signer.did().to_string()));
            assert_eq!(issuer.judge(&Issuer::new().try_sign(suite, at(5)).unwrap()), "bad_proof");
        }
    }
}

#[test]
fn a_kid_absolute_relative_or_a_bare_did_is_found_and_another_dids_key_is_refused() {
    use base64::Engine;
    let (mut issuer, did) = (Issuer::new(), "did:web:lab.example");
    for owner in [did, "did:web:other.example"] {
        let document = DidDocument::new(owner.parse().unwrap());
        issuer.dids.insert(document.with_key(
            "key-1",
            &issuer.signer.public_key(),
            &[Purpose::Assertion],
        ));
    }
    let judge = |kid: &str| {
        let encode = |bytes: &[u8]| base64::prelude::BASE64_URL_SAFE_NO_PAD.encode(bytes);
        let parts = [
            json!({ "alg": "EdDSA", "typ": "vc+jwt", "kid": kid }),
            credential(json!({ "issuer": did })),
        ];
        let signed = parts.map(|it| encode(it.to_string().as_bytes())).join(".");
        issuer.judge(
            &format!("{signed}.{}", encode(&issuer.signer.sign_bytes(signed.as_bytes()))).into(),
        )
    };
    assert_eq!(["did:web:lab.example#key-1", "#key-1", "#key-2", did].map(judge), ["valid"; 4]);
    assert_eq!(
        ["did:web:other.example#key-1", issuer.signer.key_id()].map(judge),
        ["bad_proof"; 2]
    );
}

#[test]
fn a_did_web_with_a_port_and_a_path_has_its_address_and_localhost_example_is_not_loopback() {
    let did: Did = "did:web:host%3A3000:u:ana".parse().unwrap();
    assert_eq!(did.web_url().unwrap(), "https://host:3000/u/ana/did.json");
    assert_eq!(Did::from_web_url("https://host:3000/u/ana").unwrap(), did);
    let loopback = ["http://localhost:3000", "http://localhost.example:3000"];
    assert_eq!(loopback.map(procura_resolver::is_loopback), [true, false]);
}

#[test]
fn no_network_is_needed_and_an_unknown_context_names_the_command_that_pins_it() {
    let (world, url) = (World::new(), "https://vocabulary.example/v1");
    let (issuer, user, add) =
        (world.wallet("issuer"), world.stranger(), format!("context add {url}"));
    let sign = format!("--offline --suite {RDFC}");
    assert_eq!(
        user.verdict_on(&issuer.sign_ordinary(&credential(json!({})), &sign), "--offline"),
        "valid"
    );

    let own = credential(json!({ "@context": [procura_vc::CREDENTIALS_V2, url] }));
    world.write(
        "v1.json",
        json!({ "@context": { "region": "https://vocabulary.example/region" } }).to_string(),
    );
    issuer.feed(&format!("sign - {sign}"), own.to_string()).exits(3).says(&add);
    issuer.run(&format!("{add} v1.json")).ok();
    let signed = issuer.sign_ordinary(&own, &sign);
    user.feed("verify - --offline", signed.to_string()).exits(3).says(&add);
    user.run(&format!("{add} v1.json")).ok();
    assert_eq!(user.verdict_on(&signed, "--offline"), "valid");

    world.write("v2.json", json!({ "@context": { "region": "urn:other" } }).to_string());
    user.run(&format!("{add} v2.json")).exits(1).says("pinned to other bytes");
    user.run(&format!("context remove {url}")).ok();
    assert_eq!(user.verdict_on(&signed, "--offline"), "not_pinned");
}

#[test]
fn a_member_added_or_changed_after_signing_fails_in_every_suite() {
    let contexts = json!([
        procura_vc::CREDENTIALS_V2,
        super::samples::EXAMPLES,
        "https://w3id.org/security/suites/ed25519-2020/v1"
    ]);
    for (suite, curve) in SUITES.into_iter().chain([("Ed25519Signature2020", "Ed25519")]) {
        let issuer = Issuer::on(curve);
        let signed = issuer.issue(suite, json!({ "@context": contexts }));
        assert_eq!(issuer.judge(&signed), "valid");
        for (place, name) in [
            ("", "admin"),
            ("/credentialSubject", "admin"),
            ("/credentialSubject", "region"),
            ("/proof", "nonce"),
        ] {
            let mut changed = signed.clone();
            changed.pointer_mut(place).unwrap()[name] = "yes".into();
            assert_eq!(issuer.judge(&changed), "bad_proof", "{suite} {place}/{name}");
        }
    }
    let issuer = Issuer::new();
    let [one, other] = [json!({}), json!({ "admin": "yes" })]
        .map(|it| issuer.issue("vc+jwt", it).as_str().unwrap().to_owned());
    let spliced =
        format!("{}.{}", other.rsplit_once('.').unwrap().0, one.rsplit_once('.').unwrap().1);
    assert_eq!([one, spliced].map(|it| issuer.judge(&it.into())), ["valid", "bad_proof"]);
}

#[test]
fn a_good_presentation_round_a_tampered_credential_fails() {
    let (holder, good) = (Issuer::new(), Issuer::new().issue(JCS, json!({})));
    for suite in [JCS, RDFC, "vp+jwt"] {
        let judge = |second| {
            let unsigned = with(
                &presentation(&[good.clone(), second]),
                json!({ "holder": holder.signer.did() }),
            );
            holder.judge(&holder.try_sign(suite, unsigned).unwrap())
        };
        assert_eq!(
            [good.clone(), with(&good, json!({ "name": "x" }))].map(judge),
            ["valid", "bad_proof"]
        );
    }
}

#[test]
fn a_forged_expired_or_revoked_link_at_any_position_fails() {
    let world = World::new();
    let authority = world.authority("hub", "hub");
    let _server = authority.serve();
    let [farmer, tool, helper] = ["farmer", "tool", "helper"].map(|name| world.wallet(name));
    authority.give(&farmer, "--role farmer");
    farmer.delegate(&tool, "--allow farm:read=farms/** --depth 1");
    let bundle = tool.delegate(&helper, "--allow farm:read=farms/**");
    let fault = |bundle: &Value| {
        let report = helper.feed("verify - --json", bundle.to_string()).json();
        let checks = report["checks"].as_array().unwrap();
        checks
            .iter()
            .find(|it| it["result"] != "valid")
            .map(|it| (it["part"].clone(), it["code"].clone()))
    };
    assert_eq!(fault(&bundle), None);

    // From the leaf up, since a revocation takes everything beneath it.
    for (position, signer) in [&authority, &farmer, &tool].into_iter().enumerate().rev() {
        let at = |code: &str| Some((json!(format!("link {position}")), json!(code)));
        let remade = |signer: Signer, members: Value| {
            let mut bundle = bundle.clone();
            let link = &mut bundle["verifiableCredential"][position];
            let unsigned = with(&with(link, members), json!({ "proof": [] }));
            *link = Issuer { signer, ..Issuer::new() }.try_sign(JCS, unsigned).unwrap();
            fault(&bundle)
        };
        assert_eq!(remade(helper.signer(), json!({})), at("bad_proof"));
        let past =
            json!({ "validFrom": "2020-01-01T00:00:00Z", "validUntil": "2020-01-01T01:00:00Z" });
        assert_eq!(remade(signer.signer(), past), at("expired"));
        let chain = Chain::from_document(bundle.clone(), &Limits::default()).unwrap();
        signer.run(&format!("revoke {}", chain.links().nth(position).unwrap().id)).ok();
        assert_eq!(fault(&bundle), at("revoked"));
    }
}

#[test]
fn a_grant_on_parcels_12_does_not_cover_parcels_123() {
    let world = World::new();
    let authority = world.authority("hub", "hub");
    let _server = authority.serve();
    let (farmer, tool) = (world.wallet("farmer"), world.wallet("tool"));
    authority.give(&farmer, "--role farmer");
    authority.run(&format!("resource set parcels --fact owner={}", farmer.did)).ok();
    farmer.delegate(&tool, "--allow farm:read=parcels/12");
    let read = |parcel| tool.evaluate(&format!("--action farm:read --resource parcels/{parcel}"));
    assert_eq!([12, 123].map(read), ["allow", "scope_exceeded"]);
}

#[test]
fn accents_emoji_keys_and_1e_7_have_the_bytes_of_rfc_8785_and_are_never_normalized() {
    let claims = json!({ "\u{fb33}": 1e-7, "😀": "Nari\u{f1}o", "a": "Narin\u{303}o" });
    let canonical = String::from_utf8(procura_vc::json::canonical(&claims).unwrap()).unwrap();
    assert_eq!(canonical, "{\"a\":\"Narin\u{303}o\",\"😀\":\"Nari\u{f1}o\",\"\u{fb33}\":1e-7}");
    let issuer = Issuer::new();
    for suite in [JCS, RDFC] {
        let mut signed = issuer.issue(suite, json!({}));
        assert_eq!(issuer.judge(&signed), "valid");
        signed["credentialSubject"]["region"] = "Narin\u{303}o".into();
        assert_eq!(issuer.judge(&signed), "bad_proof");
    }
}

#[test]
fn an_issuer_rotates_a_key_and_old_credentials_verify_unless_it_was_compromised() {
    let world = World::new();
    let (lab, user) = (world.home("lab"), world.stranger());
    let publish = |line: &str| world.write("did.json", lab.run(line).ok().stdout);
    let verdict = |signed: &Value| user.verdict_on(signed, "--offline --did-document did.json");
    let sign = || lab.sign_ordinary(&credential(json!({})), "");
    publish("init --did-web https://lab.example");
    let (first, first_key) = (sign(), lab.signer().public_key());
    let old_login = lab.sign_ordinary(&presentation(&[]), "--challenge c");
    assert_eq!(verdict(&old_login), "valid");

    publish("key rotate");
    let second = sign();
    assert_eq!([&first, &second, &old_login].map(verdict), ["valid", "valid", "bad_proof"]);
    publish("key rotate --compromised");
    let third = sign();
    assert_eq!([&first, &second, &third].map(verdict), ["valid", "bad_proof", "valid"]);
    publish(&format!("key rotate --compromised {first_key}"));
    assert_eq!([&first, &second, &third].map(verdict), ["bad_proof", "bad_proof", "valid"]);
    assert_eq!(user.verdict_on(&third, "--offline"), "did_unresolved");
}

#[test]
fn valid_from_in_the_future_can_be_issued_and_verifies_as_not_yet_valid() {
    let issuer = World::new().wallet("issuer");
    let signed =
        issuer.sign_ordinary(&credential(json!({ "validFrom": "2120-01-01T00:00:00Z" })), "");
    assert_eq!(
        ["", "--at 2120-01-02"].map(|at| issuer.verdict_on(&signed, at)),
        ["not_yet_valid", "valid"]
    );
}
