//! Facts, consent, separation, order, approval and overlays.

use procura_policy::Code::*;
use procura_policy::framework::Overlay;
use procura_policy::{Framework, Motion, Trust, Verdict};
use procura_vc::{Digest, KnownDids, ProofOptions, Signer};
use procura_verifier::{Electorate, SignedMotion, Verifier};
use serde_json::{Value, json};

use crate::hand::{Hand, at, code, denied, facts, signer, state};

fn holder(framework: &str, role: &str, subject: Value) -> Hand {
    let mut hand = Hand::role(&[signer(), signer()], framework, role);
    hand.subject(0).as_object_mut().unwrap().extend(subject.as_object().unwrap().clone());
    hand
}

fn with_agent(hand: &Hand) -> Hand {
    let grants = json!([{ "actions": [hand.request["action"]], "resource": "**" }]);
    hand.but(|it| it.delegate(&signer(), grants, 0))
}

fn submitter() -> Hand {
    holder(
        "cth",
        "submitter",
        json!({ "attributes": { "identity_check": "a", "privacy_consent": "b" } }),
    )
}

fn validator() -> Hand {
    holder("cth", "validator", json!({ "attributes": { "accreditation": "a", "scope": "soil" } }))
}

fn decide(hand: &Hand, register: &Value, known: Option<Value>) -> crate::hand::Outcome {
    let mut evidence = hand.evidence(register.clone());
    evidence.state = known.and_then(state);
    let framework = hand.links[0]["credentialSubject"]["framework"].as_str().unwrap();
    hand.authorize(&hand.verifier(framework), &evidence)
}

fn consent(terms_unsigned: bool) -> Option<Value> {
    Some(
        json!({ "territories": { "awa": { "purposes": ["eudr"], "termsUnsigned": terms_unsigned } } }),
    )
}

pub(crate) fn signed_by(motion: &Value, signers: &[&Signer], seconds: i64) -> SignedMotion {
    let options = ProofOptions::assertion(at(seconds));
    let signed = signers.iter().fold(motion.clone(), |it, by| by.sign(it, &options).unwrap());
    SignedMotion::verify(Motion::read(signed).unwrap(), &KnownDids::default()).unwrap()
}

#[test]
fn a_fact_that_is_missing_or_disputed_denies() {
    let hand = submitter().asking("data:read", "parcels/7", None);
    let owner = hand.keys[1].did();
    denied(decide(&hand, &json!({ "owner": owner }), None), FactMissing, None);
    denied(decide(&hand, &json!({ "territory": "none" }), None), FactMissing, None);
    let mut evidence = hand.evidence(json!({ "owner": owner, "territory": "none" }));
    let verifier = hand.verifier("cth");
    evidence.stated = facts(json!({ "owner": owner }));
    hand.authorize(&verifier, &evidence).unwrap();
    let on_the_land = hand.asking("data:read", "territories/awa/7", None);
    denied(on_the_land.authorize(&verifier, &evidence), FactConflict, None);
    evidence.stated = facts(json!({ "owner": signer().did() }));
    denied(hand.authorize(&verifier, &evidence), FactConflict, None);
}

#[test]
fn consent_covers_only_its_purposes_and_a_block_leaves_only_the_owners_deletion() {
    let human = submitter();
    let parcel = json!({ "owner": human.keys[1].did(), "territory": "awa" });
    let blocked = || Some(json!({ "territories": { "awa": null } }));
    let read = human.asking("data:read", "parcels/7", Some("eudr"));
    for hand in [with_agent(&read), read] {
        decide(&hand, &parcel, consent(true)).unwrap();
        denied(decide(&hand, &parcel, blocked()), ConsentBlocked, None);
        denied(decide(&hand, &parcel, Some(json!({}))), ConsentBlocked, None);
        for purpose in [None, Some("carbon-market")] {
            let hand = hand.asking("data:read", "parcels/7", purpose);
            denied(decide(&hand, &parcel, consent(false)), ConsentBlocked, None);
        }
        let folder = json!({ "owner": human.keys[1].did(), "territory": "none" });
        decide(&hand, &folder, consent(false)).unwrap();
        denied(decide(&hand, &folder, blocked()), ConsentBlocked, None);
    }
    let delete = human.asking("data:request_deletion", "parcels/7", None);
    decide(&delete, &parcel, blocked()).unwrap();
    denied(decide(&with_agent(&delete), &parcel, blocked()), ConsentBlocked, None);
}

#[test]
fn a_validator_must_have_signed_the_terms() {
    let hand = validator().asking("data:read", "parcels/7", Some("eudr"));
    let parcel = json!({ "visibility": "public", "territory": "awa" });
    decide(&hand, &parcel, consent(false)).unwrap();
    denied(decide(&hand, &parcel, consent(true)), ConsentBlocked, None);
}

#[test]
fn a_denial_names_no_fact_of_the_resource() {
    let (hand, other) = (validator(), signer());
    let parcel = json!({ "owner": other.did(), "assignee": other.did(), "scope": "peat", "territory": "awa" });
    for action in ["data:read", "data:validate", "data:submit"] {
        for known in [consent(false), consent(true), Some(json!({})), None] {
            let denial = decide(&hand.asking(action, "parcels/7", Some("eudr")), &parcel, known);
            let text = serde_json::to_string(&denial.unwrap_err()).unwrap();
            for secret in [other.did().as_str(), "peat", "awa", "restricted"] {
                assert!(!text.contains(secret), "{text}");
            }
        }
    }
}

#[test]
fn without_the_authoritys_state_a_rule_that_needs_it_could_not_tell() {
    let owner = submitter();
    let own = |territory| json!({ "owner": owner.keys[1].did(), "territory": territory });
    let carbon = |role, action| {
        holder("carbon", role, json!({ "tenant": "a" })).asking(action, "tenants/a/cips/1", None)
    };
    decide(&owner.asking("data:read", "parcels/7", None), &own("none"), None).unwrap();
    for (hand, register) in [
        (owner.asking("data:read", "parcels/7", Some("eudr")), own("awa")),
        (owner.asking("data:submit", "parcels/7", None), own("none")),
        (carbon("scm_analyst", "supply:upload"), json!({})),
        (carbon("legal_counsel", "cip:read"), json!({})),
        (steward("framework:manage"), json!({})),
    ] {
        let code = decide(&hand, &register, None).unwrap_err().code();
        assert_eq!((code, code.verdict()), (StateUnavailable, Verdict::CouldNotTell));
    }
}

#[test]
fn nobody_in_the_chain_validates_what_they_own_or_submitted() {
    let hand = with_agent(&validator().asking("data:validate", "parcels/7", None));
    let other = signer();
    let decide = |owner: &Signer, known| {
        let parcel = json!({
            "owner": owner.did(), "assignee": hand.keys[1].did(), "scope": "soil", "territory": "none",
        });
        code(decide(&hand, &parcel, Some(known)))
    };
    assert_eq!(decide(&other, json!({ "earlierDuties": ["data:flag"] })), None);
    for (owner, known) in [
        (&hand.keys[1], json!({})),
        (&hand.keys[2], json!({})),
        (&other, json!({ "samePeople": [other.did()] })),
        (&other, json!({ "formerDids": [other.did()] })),
        (&other, json!({ "earlierDuties": ["data:submit"] })),
    ] {
        assert_eq!(decide(owner, known), Some(SeparationOfDuties));
    }
}

#[test]
fn a_step_is_not_taken_on_the_folder_of_claims_and_the_methodology_stays_locked() {
    let analyst = holder("carbon", "scm_analyst", json!({ "tenant": "a" }));
    let upload = |resource| {
        let facts = json!({ "methodology": "old" });
        code(decide(&analyst.asking("supply:upload", resource, None), &facts, Some(json!({}))))
    };
    assert_eq!([upload("tenants/a/cips/1"), upload("tenants/a/supply/1")], [None; 2]);
    assert_eq!([upload("tenants/a/cips"), upload("tenants/a")], [Some(OutOfOrder); 2]);

    let officer = holder("carbon", "carbon_officer", json!({ "tenant": "a" }));
    let mut evidence = officer.evidence(json!({ "methodology": "new" }));
    evidence.state = state(json!({
        "progress": { "claim": { "last": "supply:upload", "locked": { "methodology": "old" } } },
    }));
    let verifier = officer.verifier("carbon");
    let submit = |resource| officer.asking("cip:submit", resource, None);
    let allowed = submit("tenants/a/cips/1").authorize(&verifier, &evidence).unwrap();
    assert_eq!(allowed.facts().one("methodology"), Some("old"));
    denied(submit("tenants/a/other").authorize(&verifier, &evidence), OutOfOrder, None);
    evidence.stated = facts(json!({ "methodology": "new" }));
    denied(submit("tenants/a/cips/1").authorize(&verifier, &evidence), FactConflict, None);
}

fn steward(action: &str) -> Hand {
    holder("cth", "steward", json!({ "attributes": { "nomination": "a" } })).asking(
        action,
        "frameworks/cth",
        None,
    )
}

#[test]
fn a_motion_counts_distinct_other_parties_for_the_exact_change_once() {
    let hand = steward("emergency:patch");
    let (verifier, actor) = (hand.verifier("cth"), &hand.keys[1]);
    let [a, also_a, b, also_actor] = &[(); 4].map(|()| signer());
    let voters = [(a, a), (also_a, a), (b, b), (actor, actor), (also_actor, actor)];
    let voters = voters.map(|(did, party)| (did.did().clone(), party.did().clone()));
    let decide = |motion: Option<SignedMotion>, spent| {
        let mut evidence = hand.evidence(json!({}));
        let electorate = Electorate::new(voters.clone(), 2);
        evidence.state = state(json!({ "electorate": electorate, "motionSpent": spent }));
        evidence.motion = motion;
        code(hand.authorize(&verifier, &evidence))
    };
    let motion = hand.motion();
    let lapse = -48 * 3600;
    assert_eq!(decide(Some(signed_by(&motion, &[a, b], lapse)), false), None);
    assert_eq!(decide(Some(signed_by(&motion, &[a, b], 0)), true), Some(Replayed));
    let mut refused = vec![None, Some(signed_by(&motion, &[a, b], lapse - 1))];
    for second in [a, also_a, actor, also_actor, &signer()] {
        refused.push(Some(signed_by(&motion, &[a, second], 0)));
    }
    for (member, value) in [
        ("/proposal/authority", json!(a.did())),
        ("/proposal/action", json!("framework:manage")),
        ("/proposal/resource", json!("frameworks/hub")),
        ("/proposal/bodyDigest", json!(Digest::of("x"))),
        ("/validUntil", json!(at(-60))),
    ] {
        let mut other = motion.clone();
        *other.pointer_mut(member).unwrap() = value;
        refused.push(Some(signed_by(&other, &[a, b], 0)));
    }
    for (n, motion) in refused.into_iter().enumerate() {
        assert_eq!(decide(motion, false), Some(ApprovalRequired), "case {n}");
    }
    let mut altered = signed_by(&motion, &[a, b], 0).motion().secured.to_json();
    altered["id"] = json!("urn:motion:2");
    assert_eq!(
        code(SignedMotion::verify(Motion::read(altered).unwrap(), &KnownDids::default())),
        Some(BadProof)
    );
}

#[test]
fn an_overlay_takes_rights_away_in_its_own_tenant_only() {
    let overlay = r#"
        format = 1
        restricts = "tiers"
        deny = [
          { actions = ["task.cancel"], roles = ["operator"], resource = "tenants/*/live/**" },
          { actions = ["task.retry"], agents_only = true },
        ]"#;
    let decide = |role, tenant: &str, action, path: &str, agent| {
        let hand = holder("tiers", role, json!({ "tenant": tenant }));
        let hand = hand.asking(action, &format!("tenants/{tenant}/{path}"), None);
        let hand = if agent { with_agent(&hand) } else { hand };
        let verifier = hand.verifier("tiers");
        let overlay = Overlay::parse(overlay, verifier.framework()).unwrap();
        code(hand.authorize(&verifier.with_overlay("a", overlay), &hand.evidence(json!({}))))
    };
    assert_eq!(decide("operator", "a", "task.cancel", "live/1", false), Some(NotPermitted));
    assert_eq!(decide("operator", "a", "task.cancel", "live/1", true), Some(NotPermitted));
    assert_eq!(decide("operator", "b", "task.cancel", "live/1", false), None);
    assert_eq!(decide("operator", "a", "task.cancel", "test/1", false), None);
    assert_eq!(decide("approver", "a", "task.cancel", "live/1", false), None);
    assert_eq!(decide("operator", "a", "task.retry", "live/1", true), Some(NotDelegable));
    assert_eq!(decide("operator", "a", "task.retry", "live/1", false), None);
}

#[test]
fn the_worked_framework_decides_as_its_page_says() {
    let read = |path| std::fs::read_to_string(crate::outside::repository().join(path)).unwrap();
    let toml = read("examples/frameworks/clinic.toml");
    assert!(read("docs/frameworks.md").contains(&toml));
    let staff = |role| {
        holder("clinic", role, json!({ "tenant": "north", "attributes": { "licence": "7" } }))
    };
    let decide = |hand: &Hand, carer: &Signer, known| {
        let verifier =
            Verifier::new(Framework::parse(&toml).unwrap(), Trust::new(hand.keys[0].did().clone()));
        let mut evidence = hand.evidence(json!({ "carer": carer.did() }));
        evidence.state = state(known);
        code(hand.authorize(&verifier, &evidence))
    };
    let chart = with_agent(&staff("doctor").asking("chart:read", "clinics/north/charts/1", None));
    let doctor = &chart.keys[1];
    assert_eq!(decide(&chart, doctor, json!({})), None);
    assert_eq!(decide(&chart, &signer(), json!({})), Some(NotPermitted));
    let prescribe = staff("doctor").asking("drug:prescribe", "clinics/north/prescriptions/1", None);
    assert_eq!(decide(&prescribe, doctor, json!({})), None);
    assert_eq!(decide(&with_agent(&prescribe), doctor, json!({})), Some(NotDelegable));
    let dispense =
        staff("pharmacist").asking("drug:dispense", "clinics/north/prescriptions/1", None);
    assert_eq!(decide(&dispense, doctor, json!({})), Some(OutOfOrder));
    let mut known =
        json!({ "progress": { "prescription": { "last": "drug:prescribe", "locked": {} } } });
    assert_eq!(decide(&dispense, doctor, known.clone()), None);
    known["earlierDuties"] = json!(["drug:prescribe"]);
    assert_eq!(decide(&dispense, doctor, known), Some(SeparationOfDuties));
}
