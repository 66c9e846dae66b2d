//! Selective disclosure in the formats for W3C credentials: issuing, deriving and verifying.

use procura_vc::status::StatusPurpose::Revocation;
use procura_vc::{ProofOptions, Secured, Signer};
use serde_json::{Value, json};

use super::peers::{ask, made_by};
use super::samples::{Issuer, JCS, LIST, credential, entry, presentation, with};
use super::vc_api::Api;
use crate::cooperative::{Cooperative, MAY_READ};
use crate::outside::program;
use crate::pages::{blocks, page};
use crate::specimens::with as changed;
use crate::world::{Party, World, chain_of, now};

const SUITES: [&str; 2] = ["ecdsa-sd-2023", "bbs-2023"];
const FORMATS: [&str; 3] = ["ecdsa-sd-2023", "bbs-2023", "vc+sd-jwt"];
const REGION: &str = "/credentialSubject/region";
const SOME: [&str; 2] = [REGION, "/credentialSubject/plots/2/area"];

pub(super) fn on_p256(world: &World, name: &str) -> Party {
    let mut party = world.home(name);
    party.did = party.run("init --curve P-256").ok().line();
    party
}

/// Its alike blank nodes, and a text that looks like the label of one, are where suites go wrong.
fn farm() -> Value {
    let plot = |crop| json!({ "crop": crop, "area": { "unit": "ha", "size": 2 } });
    credential(json!({
        "validUntil": "2090-01-01T00:00:00Z",
        "credentialSubject": {
            "name": "Ana Rojas",
            "region": "Nariño _:c14n0",
            "plots": [plot("coffee"), plot("cocoa"), plot("coffee")],
        },
    }))
}

pub(super) fn disclose(holder: &Party, issued: &Value, options: &str) -> Value {
    let shown = holder.feed(&format!("disclose - {options}"), issued.to_string()).ok();
    procura_vc::read_document(shown.stdout.as_bytes()).unwrap()
}

fn revealing(pointers: &[&str]) -> String {
    format!("--reveal {}", pointers.join(" "))
}

/// The same issued and disclosed in process, with none of the checks of `procura sign`.
fn shown_by(signer: &Signer, format: &str, mut document: Value, reveal: &str) -> Value {
    let mut options = ProofOptions::assertion(now());
    options.suite = format.parse().ok();
    document["issuer"] = json!(signer.did_in(options.suite).unwrap());
    document.as_object_mut().unwrap().remove("proof");
    let issued = match options.suite {
        Some(_) => signer.sign(document, &options).unwrap(),
        None => signer.sign_vc_sd_jwt(&document, &options, None).unwrap().to_json(),
    };
    procura_vc::derive(&issued, &[reveal.into()], procura_vc::Pinned::bundled()).unwrap()
}

#[test]
fn a_disclosure_shows_what_is_chosen_or_mandatory_and_nothing_else() {
    let world = World::new();
    let (issuer, user) = (on_p256(&world, "issuer"), world.stranger());
    for format in FORMATS {
        let options = format!("--suite {format} --mandatory /credentialSubject/plots/1/crop");
        let shown = disclose(&user, &issuer.sign_ordinary(&farm(), &options), &revealing(&SOME));
        let report = user.feed("verify - --json", shown.to_string()).ok().json();
        let claims = json!({
            "/issuer": report["issuer"],
            "/type": ["VerifiableCredential"],
            "/validUntil": "2090-01-01T00:00:00Z",
            REGION: "Nariño _:c14n0",
            "/credentialSubject/plots/0/crop": "cocoa",
            "/credentialSubject/plots/1/area/unit": "ha",
            "/credentialSubject/plots/1/area/size": 2,
        });
        let expected = json!({ "part": "credential", "format": format, "claims": claims, "holderBound": false });
        assert_eq!(report["disclosures"], json!([expected]));
        user.feed("verify -", shown.to_string()).ok().says("\"cocoa\"").says("not bound");
        user.feed("verify - --at 2091-01-01", shown.to_string()).exits(1).says("expired");
    }
}

#[test]
fn a_disclosure_that_is_changed_added_to_or_cut_is_invalid() {
    let issuer = Issuer::on("P-256");
    for suite in SUITES {
        let shown = shown_by(&issuer.signer, suite, farm(), "/credentialSubject/plots");
        assert_eq!(issuer.judge(&shown), "valid");
        let mut endless = shown.clone();
        endless.as_object_mut().unwrap().remove("validUntil");
        let other =
            shown_by(&Issuer::on("P-256").signer, suite, farm(), "/credentialSubject/plots");
        let value = shown["proof"]["proofValue"].as_str().unwrap();
        for twin in [
            endless,
            changed(&shown, "/validUntil", "2099-01-01T00:00:00Z"),
            changed(&shown, "/credentialSubject/plots/1/crop", "coffee"),
            changed(&shown, "/credentialSubject/name", "Ana Rojas"),
            changed(&shown, "/proof/created", "2020-01-01T00:00:00Z"),
            changed(&shown, "/proof/proofValue", other["proof"]["proofValue"].clone()),
            changed(&shown, "/proof/proofValue", &value[..value.len() - 4]),
            changed(&shown, "/proof/proofValue", format!("{value}AAAA")),
        ] {
            assert_eq!(issuer.judge(&twin), "bad_proof", "{twin}");
        }
    }
}

#[test]
fn a_status_entry_cannot_be_hidden_and_a_list_cannot_be_disclosed_in_part() {
    let mut issuer = Issuer::on("P-256");
    issuer.publish(LIST, Revocation, &[7]);
    for format in ["ecdsa-sd-2023", "vc+sd-jwt"] {
        for (index, verdict) in [(6, "valid"), (7, "revoked")] {
            let listed = with(&farm(), json!({ "credentialStatus": entry(Revocation, index) }));
            assert_eq!(issuer.judge(&shown_by(&issuer.signer, format, listed, REGION)), verdict);
        }
        let list = shown_by(&issuer.signer, format, issuer.list(LIST, Revocation, &[], now()), "");
        assert!(issuer.read_list(list).unwrap_err().to_string().contains("could hide"));
    }
}

#[test]
fn each_mistake_is_refused_with_what_to_do_instead() {
    let world = World::new();
    let (issuer, user) = (on_p256(&world, "issuer"), world.stranger());
    let refused = |party: &Party, line: &str, document: &Value, said: &str| {
        assert_ne!(party.feed(line, document.to_string()).says(said).code, 0, "{line}");
    };
    let reveal = format!("disclose - --reveal {REGION}");
    for suite in SUITES {
        let issued = issuer.sign_ordinary(&farm(), &format!("--suite {suite}"));
        user.feed("verify -", issued.to_string()).exits(1).says("procura disclose");
        refused(&user, "disclose -", &issued, "reveal a claim");
        refused(&user, "disclose - --reveal /credentialSubject/age", &issued, "has nothing at");
        refused(&user, &format!("{reveal} --audience a --challenge c"), &issued, "procura sign");
        refused(&user, &reveal, &changed(&issued, REGION, "Huila"), "changed after signing");
        refused(&user, &reveal, &disclose(&user, &issued, &revealing(&SOME)), "as it was issued");
        let sign = format!("sign - --suite {suite}");
        refused(&issuer, &format!("{sign} --holder {}", issuer.did), &farm(), "only an SD-JWT");
        let many = credential(json!({ "credentialSubject": { "lots": Vec::from_iter(0..1001) } }));
        refused(&issuer, &sign, &many, "make some mandatory");
    }
    refused(&user, &reveal, &issuer.sign_ordinary(&farm(), ""), "only be shown whole");
    refused(&issuer, &format!("sign - --mandatory {REGION}"), &farm(), "every claim is mandatory");
    refused(&issuer, "sign - --suite ecdsa-sd-2023", &presentation(&[]), "is for credentials");
    refused(&world.wallet("ed"), "sign - --suite ecdsa-sd-2023", &farm(), "init --curve");
}

#[test]
fn an_ordered_list_is_shown_whole_or_not_at_all() {
    let world = World::new();
    let (issuer, user) = (on_p256(&world, "issuer"), world.stranger());
    let steps =
        credential(json!({ "credentialSubject": { "steps": { "@list": ["pick", "dry"] } } }));
    let issued = issuer.sign_ordinary(&steps, "--suite ecdsa-sd-2023");
    let whole = disclose(&user, &issued, "--reveal /credentialSubject/steps");
    assert_eq!(user.verdict_on(&whole, ""), "valid");
    let part =
        user.feed("disclose - --reveal /credentialSubject/steps/@list/1", issued.to_string());
    assert!(part.says("point at all of it").stdout.is_empty());
}

#[test]
fn two_bbs_disclosures_of_one_credential_have_different_proofs_and_no_date() {
    let world = World::new();
    let issued = world.wallet("issuer").sign_ordinary(&farm(), "--suite bbs-2023");
    let [one, other] = [(); 2].map(|()| disclose(&world.stranger(), &issued, &revealing(&SOME)));
    assert_ne!(one["proof"]["proofValue"], other["proof"]["proofValue"]);
    assert_eq!(one["proof"].get("created"), None);
}

#[test]
fn a_bbs_proof_with_the_identity_for_a_point_is_refused_before_any_pairing() {
    use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
    let issuer = Issuer::new();
    let shown = shown_by(&issuer.signer, "bbs-2023", farm(), REGION);
    let mut bytes = BASE64.decode(&shown["proof"]["proofValue"].as_str().unwrap()[1..]).unwrap();
    // The first point follows three bytes of header, the array's one, and the string's three.
    bytes[7..55].fill(0);
    bytes[7] = 0xC0;
    let twin = changed(&shown, "/proof/proofValue", format!("u{}", BASE64.encode(bytes)));
    assert!(json!(issuer.report(&twin)).to_string().contains("points in its BBS proof"));
}

#[test]
fn the_subject_who_signs_the_presentation_is_bound_and_nobody_else_is() {
    let world = World::new();
    let (issuer, ana, thief) =
        (on_p256(&world, "issuer"), world.wallet("ana"), world.wallet("thief"));
    for format in FORMATS {
        let hers = changed(&farm(), "/credentialSubject/id", ana.did.as_str());
        let issued = issuer.sign_ordinary(&hers, &format!("--suite {format}"));
        let shown = disclose(&ana, &issued, "--enveloped --reveal /credentialSubject/id");
        for (presenter, asked, is_bound) in
            [(&ana, "c", true), (&ana, "x", false), (&thief, "c", false)]
        {
            let around = presentation(std::slice::from_ref(&shown));
            let signed = presenter.sign_ordinary(&around, "--challenge c --domain d");
            let ran =
                issuer.feed(&format!("verify - --json --challenge {asked}"), signed.to_string());
            assert_eq!(
                ran.exits(i32::from(asked != "c")).json()["disclosures"][0]["holderBound"],
                is_bound
            );
        }
    }
}

#[test]
fn digital_bazaar_and_procura_each_derive_from_and_verify_what_the_other_issues() {
    let world = World::new();
    let (issuer, user) = (on_p256(&world, "issuer"), world.stranger());
    let mandatory = "/credentialSubject/plots/0/crop";
    let document = changed(&farm(), REGION, "Nariño");
    for suite in SUITES {
        let task = json!({ "op": "sign", "suite": suite, "document": document, "mandatory": ["/issuer", mandatory] });
        let Some(mut issued) = made_by("selective.js", [task]) else { return };
        issued.push(
            issuer.sign_ordinary(&document, &format!("--suite {suite} --mandatory {mandatory}")),
        );
        let tasks =
            issued.iter().map(|it| json!({ "op": "derive", "document": it, "reveal": SOME }));
        let mut shown = made_by("selective.js", tasks).unwrap();
        shown.extend(issued.iter().map(|it| disclose(&user, it, &revealing(&SOME))));
        assert_eq!(shown[0]["credentialSubject"], shown[2]["credentialSubject"]);

        let both =
            Vec::from_iter(shown.iter().flat_map(|it| [it.clone(), changed(it, REGION, "Huila")]));
        let ours = Vec::from_iter(both.iter().map(|it| user.verdict_on(it, "")));
        assert_eq!(ours, ["valid", "bad_proof"].repeat(4), "{suite}");
        let theirs =
            ask("selective.js", both.iter().map(|it| json!({ "op": "verify", "document": it })))
                .unwrap();
        assert_eq!(
            Vec::from_iter(theirs.iter().map(|it| it["ok"] == true)),
            [true, false].repeat(4),
            "{theirs:?}"
        );
    }
}

#[test]
fn the_vc_api_issues_derives_verifies_and_revokes() {
    let api = Api::on("P-256");
    let bbs_issuer = api.authority.signer().did_in("bbs-2023".parse().ok()).unwrap();
    let (status, refusal) = api.try_issue(farm(), json!({ "cryptosuite": "bbs-2023" }));
    assert!(status == 400 && refusal.to_string().contains(bbs_issuer.as_str()), "{refusal}");
    for format in FORMATS {
        let mut options = json!({ "cryptosuite": format, "mandatoryPointers": ["/issuer", "/credentialSubject/name"] });
        let (mut members, id) = (farm(), json!(procura_vc::random::urn().unwrap()));
        match format {
            "bbs-2023" => members["issuer"] = json!(bbs_issuer),
            _ => {
                options = with(
                    &options,
                    json!({ "credentialId": id, "credentialStatus": { "statusPurpose": "revocation" } }),
                )
            }
        }
        let issued = api.issue(members, options);
        let derive = |options: Value| {
            let body = json!({ "verifiableCredential": issued, "options": options });
            api.authority.post("/credentials/derive", None, &body)
        };
        let (status, shown) = derive(json!({ "selectivePointers": [REGION] }));
        assert_eq!(status, 201, "{shown}");
        let subject = Secured::new(shown.clone()).unwrap().document()["credentialSubject"].clone();
        assert_eq!(subject, json!({ "name": "Ana Rojas", "region": "Nariño _:c14n0" }));
        assert_eq!(derive(json!({ "selectivePointers": ["/nothing"] })).0, 400);
        assert_eq!(derive(json!({ "selectivePointer": [REGION] })).0, 400);
        assert_eq!(api.verify(&shown).0, 200, "{format}");
        assert_eq!(api.verify(&issued).0, if SUITES.contains(&format) { 400 } else { 200 });
        if format != "bbs-2023" {
            assert_eq!(api.set_status(&id, "revocation", true), 200);
            assert_eq!(api.verify(&shown).1["code"], "revoked");
        }
    }
    assert_eq!(
        api.try_issue(json!({ "vct": "urn:x" }), json!({ "cryptosuite": "dc+sd-jwt" })).0,
        400
    );
}

#[test]
fn the_status_of_an_authoritys_bbs_credential_is_read_once_its_status_issuer_is_named() {
    let api = Api::new();
    let (authority, user) = (&api.authority, api.authority.world.stranger());
    let issuer = authority.signer().did_in("bbs-2023".parse().ok()).unwrap();
    let options =
        json!({ "cryptosuite": "bbs-2023", "credentialStatus": { "statusPurpose": "revocation" } });
    let issued = api.issue(with(&farm(), json!({ "issuer": issuer })), options);
    let shown = disclose(&user, &issued, &revealing(&SOME));
    let origin = format!("--allow-origin {}", authority.url);
    let named = format!("{origin} --status-issuer {}", authority.did);
    assert_eq!(
        [&origin, &named].map(|it| user.verdict_on(&shown, it)),
        ["status_unknown", "valid"]
    );
    assert_eq!(api.set_status(&issued["id"], "revocation", true), 200);
    assert_eq!(user.verdict_on(&shown, &named), "revoked");
}

#[test]
fn work_is_bounded_in_pointers_and_in_bbs_keys_that_are_guessed_at() {
    let mut issuer = Issuer::new();
    let options = ProofOptions::assertion(now());
    let issued =
        issuer.signer.sign_vc_sd_jwt(&issuer.unsigned(farm()), &options, None).unwrap().to_json();
    let derive = |count| {
        procura_vc::derive(&issued, &vec![REGION.into(); count], procura_vc::Pinned::bundled())
    };
    assert_eq!([1000, 1001].map(|count| derive(count).is_ok()), [true, false]);

    let (web, shown) =
        ("did:web:lab.example", shown_by(&issuer.signer, "bbs-2023", farm(), REGION));
    let misnamed = changed(
        &changed(&shown, "/issuer", web),
        "/proof/verificationMethod",
        format!("{web}#lost"),
    );
    let key = shown["issuer"].as_str().unwrap().trim_start_matches("did:key:");
    for (count, verdict) in [(1, "bad_proof"), (2, "limit_exceeded")] {
        let keys = Vec::from_iter(
            (0..count).map(|it| json!({ "id": format!("#{it}"), "publicKeyMultibase": key })),
        );
        let document = json!({ "id": web, "assertionMethod": keys });
        issuer.dids.insert(procura_vc::DidDocument::from_json(&document).unwrap());
        assert_eq!(issuer.judge(&misnamed), verdict);
    }
}

#[test]
fn a_role_or_delegation_in_a_format_that_can_hide_a_limit_is_refused() {
    let coop = Cooperative::new();
    let (member, agent) = (coop.holder(), coop.world.wallet("agent"));
    let bundle = coop.member.delegate(&agent, MAY_READ);
    let is_refused = |document: &Value| {
        let ran = coop.member.feed("verify -", document.to_string());
        ran.exits(1).says("can hide a limit");
    };
    assert_eq!(member.code_at(&coop.authority), "allow");
    coop.member.feed("verify -", bundle.to_string()).ok();

    // With the true issuer's key, and nothing hidden.
    let role = shown_by(&coop.authority.signer(), "vc+sd-jwt", coop.role.clone(), "");
    is_refused(&role);
    let mut holder = coop.holder();
    holder.chain = chain_of(&role);
    assert_eq!(holder.code_at(&coop.authority), "bad_proof");
    let link = shown_by(&member.signer, "vc+sd-jwt", bundle["verifiableCredential"][1].clone(), "");
    let mut twin = bundle.clone();
    twin["verifiableCredential"][1] = link;
    is_refused(&twin);

    for suite in SUITES {
        is_refused(&shown_by(&Issuer::on("P-256").signer, suite, coop.role.clone(), ""));
        twin["verifiableCredential"][1] =
            changed(&bundle["verifiableCredential"][1], "/proof/cryptosuite", suite);
        is_refused(&twin);
    }
}

#[test]
fn a_request_in_a_format_that_can_hide_a_limit_is_refused() {
    use procura_vc::sd_jwt::SdJwt;
    let coop = Cooperative::new();
    let holder = coop.holder();
    let request = holder.present("parcels/7", &coop.authority.url);
    let mut claims = with(
        &request,
        json!({ "nonce": request["proof"]["challenge"], "aud": coop.authority.url }),
    );
    claims.as_object_mut().unwrap().remove("proof");
    let header = json!({ "typ": "vp+sd-jwt", "kid": holder.signer.key_id() });
    let token = SdJwt::issue(&claims, &["/request/resource"], &header, &holder.signer).unwrap();
    let mut twins = SUITES.map(|it| changed(&request, "/proof/cryptosuite", it)).to_vec();
    twins.push(token.to_string().into());
    assert_eq!(request["proof"]["cryptosuite"], JCS);
    coop.member.feed("verify -", request.to_string()).ok();
    for twin in twins {
        coop.member.feed("verify -", twin.to_string()).exits(1).says("can hide a limit");
    }
}

#[test]
fn the_guide_to_disclosure_runs() {
    let Some(_) = program("jq") else { return };
    World::new().follow(&blocks(&page("docs/disclosure.md"), "sh"));
}
