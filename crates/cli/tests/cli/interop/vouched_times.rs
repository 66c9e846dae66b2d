//! Which keys of a `did:webvh` count for a finding, a receipt and a checkpoint.

use std::time::Duration;

use procura_issuer::{NewAssertion, NewDelegation};
use procura_policy::{Framework, Limits};
use procura_vc::{Did, DidDocument, DidLog, ProofOptions, Purpose, Signer};
use serde_json::{Value, json};

use super::did_logs::{host, key, listing, month, rotated, secret, started};
use super::samples::with;
use crate::cooperative::{Cooperative, Holder};
use crate::world::{Party, Ran, World, chain_of, holder, now};

/// A validator with a `did:webvh`, whose log is in `did.jsonl` and lists key 1.
struct Lab {
    coop: Cooperative,
    origin: String,
    log: DidLog,
    validator: Holder,
}

impl Lab {
    fn new() -> Self {
        let mut coop = Cooperative::configured(&["longest_cache_ms = 0"]);
        let (origin, authority) = (host(&coop.world), &coop.authority);
        authority.configure(&format!("allow_origins = ['{origin}']"));
        coop.server = None;
        coop.server = Some(authority.serve());
        let log = started(&origin);
        let did = log.did();
        coop.world.write("did.jsonl", log.as_str());
        authority
            .run(&format!("resource set parcels --fact scope=soil --fact assignee={did}"))
            .ok();
        let role = "--role validator --attr accreditation=ISO-17025 --attr scope=soil";
        let chain = chain_of(&authority.run(&format!("issue --to {did} {role}")).ok().json());
        let validator = Holder { signer: first_key_of(&log), chain };
        Self { coop, origin, log, validator }
    }

    fn agent(&self) -> Holder {
        let (Holder { signer, chain }, agent) = (&self.validator, Signer::generate().unwrap());
        let allow = vec!["data:validate=parcels/*".parse().unwrap()];
        let draft = NewDelegation::new(agent.did().clone(), allow).draft(chain, &cth(), now());
        let link = self
            .validator
            .with_client(|it| it.register(&draft.unwrap(), Some(chain), signer, now()));
        let chain = chain.clone().extended(link.unwrap(), &Limits::default()).unwrap();
        Holder { signer: agent, chain }
    }

    /// Adds an entry with this document, dated after all that was signed so far.
    fn publish(&self, document: &Value) {
        let later = now() + Duration::from_secs(2);
        let log = self.log.append(document, &key(2), &key(3).public_key(), later).unwrap();
        self.coop.world.write("did.jsonl", log.as_str());
    }

    fn listing(&self, number: u8) -> Value {
        listing(self.log.did().web_twin().unwrap(), number)
    }

    fn run(&self, line: &str) -> Ran {
        let origins =
            format!("--allow-origin {} --allow-origin {}", self.origin, self.coop.authority.url);
        self.coop.world.stranger().run(&format!("{line} {origins}"))
    }

    /// The first part whose proof does not verify, or `none`.
    fn bad_proof_in(&self, finding: &Value, options: &str) -> String {
        self.coop.world.write("checked.json", finding.to_string());
        let report = self.run(&format!("verify checked.json --json {options}")).json();
        let mut proofs = report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| it["check"] == "proof")
            .peekable();
        assert!(proofs.peek().is_some(), "{report}");
        proofs
            .find(|it| it["result"] != "valid")
            .map_or("none", |it| it["part"].as_str().unwrap())
            .into()
    }
}

fn cth() -> Framework {
    Framework::built_in("cth").unwrap()
}

fn first_key_of(log: &DidLog) -> Signer {
    Signer::new(log.did().clone(), secret(1))
}

fn finding_by(holder: &Holder) -> Value {
    let new = NewAssertion::new("parcels/7".parse().unwrap(), json!({ "verdict": "pass" }));
    let (draft, request) =
        (new.draft(&holder.chain, &cth(), now()).unwrap(), new.request(&cth()).unwrap());
    holder
        .with_client(|it| it.assert(&draft, request, &holder.chain, &holder.signer, now()))
        .unwrap()
}

fn signed(document: &Value, signer: &Signer) -> Value {
    let mut unsigned = with(document, json!({ "issuer": signer.did() }));
    unsigned.as_object_mut().unwrap().remove("proof");
    signer.sign(unsigned, &ProofOptions::assertion(month(2))).unwrap()
}

/// The validator's own finding, under a role by `issuer` and a receipt of February by `authority`.
fn of_february(lab: &Lab, finding: &Value, issuer: &Signer, authority: &Signer) -> Value {
    let mut role = with(&finding["mandate"]["chain"][0], json!({ "validFrom": month(1) }));
    role["statusService"]["id"] = json!(authority.did());
    let role = signed(&role, issuer);
    let mut receipt = with(&finding["mandate"]["receipt"], json!({ "validFrom": month(2) }));
    receipt["credentialSubject"]["chainDigest"] = json!(chain_of(&role).leaf().digest());
    let mandate = json!({ "chain": [role], "receipt": signed(&receipt, authority) });
    signed(&with(finding, json!({ "mandate": mandate })), &lab.validator.signer)
}

#[test]
fn a_finding_outlives_the_removal_of_a_key_that_signed_it_or_its_chain() {
    let lab = Lab::new();
    let (world, authority) = (&lab.coop.world, &lab.coop.authority);
    let findings = [finding_by(&lab.validator), finding_by(&lab.agent())];
    world.write("own.json", findings[0].to_string());
    world.write("agents.json", findings[1].to_string());
    assert_eq!(lab.run("verify own.json --json").ok().json().get("pastKeys"), None);

    lab.publish(&lab.listing(2));
    let vouches = format!("a time that {} vouches for", authority.did);
    for (file, finding) in ["own.json", "agents.json"].iter().zip(&findings) {
        let report = lab.run(&format!("verify {file} --json")).ok().json();
        let at = &report["assertion"]["decidedAt"];
        let used = json!([{ "signer": lab.log.did(), "at": at, "vouchedBy": authority.did }]);
        assert_eq!(report["pastKeys"], used);
        for command in ["verify", "verify --did-log did.jsonl", "verify --proof-only", "status"] {
            lab.run(&format!("{command} {file}")).ok().says(&vouches);
        }
        let (status, answer) = authority.post(
            "/credentials/verify",
            None,
            &json!({ "verifiableCredential": finding }),
        );
        assert!(status == 200 && answer.to_string().contains(&vouches), "{answer}");
    }

    let both = "--finding own.json --finding agents.json";
    let steward = holder(authority, "steward", "--role steward --attr nomination=minute-1");
    steward.run(&format!("audit package --resource parcels/7 --purpose eudr {both}")).ok();
    let offline = |line: &str| world.stranger().run(&format!("{line} --offline"));
    offline("verify package.zip").exits(3).says("--did-log");
    offline("verify package.zip --did-log did.jsonl").ok().says(&vouches);

    // A replay needs no log: the evidence under the checkpoint has the keys of each decision.
    world.write("checkpoint", authority.run("audit checkpoint").ok().stdout);
    world.write("bundle", authority.run("audit evidence").ok().stdout);
    world.write("log", authority.run("audit export").ok().stdout);
    let vouched = format!("--checkpoint checkpoint --signer {}", authority.did);
    offline(&format!("audit replay bundle {vouched}")).ok().says("3 decisions came out the same");
    let at = findings[0]["mandate"]["receipt"]["validFrom"].as_str().unwrap();
    offline(&format!("verify own.json --at {at} --log log {vouched} --did-log did.jsonl")).ok();
}

#[test]
fn a_removed_key_does_not_count_without_a_receipt_by_another_for_that_very_finding() {
    let lab = Lab::new();
    let (finding, old) = (finding_by(&lab.validator), &lab.validator.signer);
    let authority = lab.coop.authority.signer();
    lab.publish(&lab.listing(2));
    let changed = |place: &str, value: Value| {
        let mut changed = finding.clone();
        *changed.pointer_mut(place).unwrap() = value;
        signed(&changed, old)
    };
    let present = Signer::new(old.did().clone(), secret(2));
    for (document, bad) in [
        (changed("/credentialSubject/finding/verdict", json!("pass")), "none"),
        (changed("/credentialSubject/finding/verdict", json!("fail")), "assertion"),
        (changed("/mandate/receipt/validFrom", json!(month(2))), "assertion"),
        (of_february(&lab, &finding, &authority, &authority), "none"),
        (of_february(&lab, &finding, &authority, &present), "assertion"),
    ] {
        for options in ["", "--proof-only"] {
            assert_eq!(lab.bad_proof_in(&document, options), bad, "{options} {document}");
        }
    }
}

#[test]
fn a_key_that_was_removed_or_had_ended_before_the_receipt_does_not_count() {
    let lab = Lab::new();
    let finding = finding_by(&lab.validator);
    for (ended, bad) in [(month(3), "assertion"), (now() + Duration::from_secs(1), "none")] {
        let mut document = lab.listing(1);
        document["verificationMethod"][0]["revoked"] = json!(ended);
        lab.publish(&document);
        assert_eq!(lab.bad_proof_in(&finding, "--at 2100-01-01 --proof-only"), bad);
    }
    lab.coop.world.write("did.jsonl", rotated(&lab.log, 2).as_str());
    assert_eq!(lab.bad_proof_in(&finding, ""), "assertion");
}

#[test]
fn an_authoritys_own_signatures_count_by_its_latest_keys_and_a_role_cannot_pick_who_vouches() {
    let lab = Lab::new();
    let (finding, other) = (finding_by(&lab.validator), started("https://issuer.example"));
    let (old, registry) = (first_key_of(&other), lab.coop.authority.signer());
    let verdict = |kept: u8, authority: &Signer, options: &str| {
        lab.coop.world.write("other.jsonl", rotated(&other, kept).as_str());
        let document = of_february(&lab, &finding, &old, authority);
        lab.bad_proof_in(&document, &format!("--did-log other.jsonl {options}"))
    };
    for options in ["", "--at 2025-02-02"] {
        assert_eq!([1, 2].map(|kept| verdict(kept, &old, options)), ["none", "receipt"]);
    }
    assert_eq!([1, 2].map(|kept| verdict(kept, &registry, "")), ["none", "link 0"]);
    assert_eq!(verdict(2, &registry, &format!("--status-issuer {}", registry.did())), "none");
}

/// Writes a log that lists the authority's key, and two that go on to keep it and to drop it.
fn logs_with_the_key_of(authority: &Party) -> Did {
    let (twin, public) =
        (Did::from_web_url("https://registry.example").unwrap(), authority.signer().public_key());
    let document = DidDocument::new(twin).with_key("key", &public, &[Purpose::Assertion]).to_json();
    let first = DidLog::create(&document, &key(1), &key(2).public_key(), month(1)).unwrap();
    let kept = first.append(&document, &key(2), &key(3).public_key(), month(3)).unwrap();
    for (name, log) in [("first", &first), ("kept", &kept), ("dropped", &rotated(&first, 2))] {
        authority.world.write(name, log.as_str());
    }
    first.did().clone()
}

#[test]
fn each_check_of_an_export_takes_the_signers_latest_keys_from_a_did_log() {
    let world = World::new();
    let authority = world.authority("registry", "hub");
    let did = logs_with_the_key_of(&authority);
    for name in ["checkpoint", "export", "evidence"] {
        world.write(name, authority.run(&format!("audit {name}")).ok().stdout);
    }
    world.write("vc.json", signed(&super::samples::credential(json!({})), &key(1)).to_string());
    for command in [
        "audit verify export",
        "audit replay evidence",
        "audit trail --log export",
        "verify vc.json --log export",
        "status vc.json --log export",
    ] {
        let run = |logs: &str| {
            let vouched = format!("--checkpoint checkpoint --signer {did} --offline");
            world.stranger().run(&format!("{command} {vouched} {logs}"))
        };
        run("").exits(3);
        run("--did-log first --did-log kept").ok();
        run("--did-log first --did-log dropped").exits(1).says("not signed by");
    }
    authority.run("audit trail --did-log kept").exits(2).says("--log");
}
