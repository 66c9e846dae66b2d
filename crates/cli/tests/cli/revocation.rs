//! The status service: who gets entries, who may change them, and what follows.

use procura_issuer::sign_request;
use procura_policy::{Change, Limits, Operation, Target};
use procura_vc::status::{Bitstring, StatusEntry};
use procura_vc::{Signer, Timestamp};
use serde_json::{Value, json};

use crate::cooperative::{Cooperative, Holder, MAY_READ, READ, SUBMITTER, id_of};
use crate::world::{Party, chain_of, now};

fn signed(by: &Holder, operation: &Operation, audience: &str) -> Value {
    sign_request(&by.signer, operation, Some(&by.chain), None, &audience.parse().unwrap(), now())
        .unwrap()
}

fn changing(change: Change, whose: &Holder) -> Operation {
    Operation::Status { change, target: Target::Credential(whose.id()), reason: None }
}

fn change(authority: &Party, by: &Holder, change: Change, whose: &Holder) -> (u16, Value) {
    authority.post("/status/changes", None, &signed(by, &changing(change, whose), &authority.url))
}

/// The holder's own bit in the published list for this purpose.
fn bit(authority: &Party, holder: &Holder, purpose: &str, then: Option<Timestamp>) -> bool {
    let link = holder.chain.leaf().secured.to_json();
    let mut entries = link["credentialStatus"].as_array().unwrap().iter();
    let entry = entries.find(|it| it["statusPurpose"] == purpose).unwrap();
    let path = &entry["statusListCredential"].as_str().unwrap()[authority.url.len()..];
    let query = then.map(|then| format!("?timestamp={then}")).unwrap_or_default();
    let list = authority.get(&format!("{path}{query}")).1;
    let bits =
        Bitstring::decode(list["credentialSubject"]["encodedList"].as_str().unwrap(), 1 << 20);
    bits.unwrap().get(entry["statusListIndex"].as_str().unwrap().parse().unwrap()).unwrap()
}

#[test]
fn an_entry_holds_only_for_the_credential_that_it_was_given_to() {
    let coop = Cooperative::new();
    let (member, signer) = (coop.holder(), Signer::generate().unwrap());
    let agent = member.agent(0);
    let entries = StatusEntry::all_in(&agent.chain.leaf().secured.to_json()).unwrap();
    let link = member.draft(&signer, 0).sign(&entries, &member.signer, now()).unwrap();
    let chain = member.chain.clone().extended(link, &Limits::default()).unwrap();
    assert_eq!(Holder { signer, chain }.code_at(&coop.authority), "status_unknown");
    assert_eq!(agent.code_at(&coop.authority), "allow");
}

#[test]
fn entries_go_once_to_the_drafts_issuer_and_only_if_it_narrows() {
    let coop = Cooperative::new();
    let (member, to) = (coop.holder(), Signer::generate().unwrap());
    let agent = member.agent(1);
    let ask = |by: &Holder, credential: &Value| {
        let operation = Operation::Entry { credential: credential.clone() };
        coop.authority.post("/status/entries", None, &signed(by, &operation, &coop.authority.url))
    };
    let draft = agent.draft(&to, 0).to_json();
    let mut deeper = draft.clone();
    deeper["credentialSubject"]["maxDepth"] = json!(1);
    assert_eq!(ask(&agent, &deeper).1["code"], "depth_exceeded");
    assert_eq!(ask(&Holder { signer: to, chain: agent.chain.clone() }, &draft).0, 403);
    assert_eq!(
        ask(&Holder { signer: member.signer.clone(), chain: agent.chain.clone() }, &draft).0,
        403
    );
    assert_eq!(ask(&agent, &draft).0, 200);
    assert_eq!(ask(&agent, &draft).0, 400);

    change(&coop.authority, &member, Change::Revoke, &agent);
    assert_eq!(ask(&agent, &agent.draft(&member.signer, 0).to_json()).1["code"], "revoked");
}

#[test]
fn the_quota_is_shared_beneath_one_role_and_spares_other_roles() {
    let coop = Cooperative::configured(&["entries_per_day = 2"]);
    let (member, neighbour) = (coop.holder(), coop.world.wallet("neighbour"));
    let agent = member.agent(1);
    agent.agent(0);
    for by in [&member, &agent] {
        let credential = by.draft(&Signer::generate().unwrap(), 0).to_json();
        let request = signed(by, &Operation::Entry { credential }, &coop.authority.url);
        assert_eq!(coop.authority.post("/status/entries", None, &request).0, 429);
    }
    let delegate = format!("delegate --to {} {MAY_READ}", neighbour.did);
    assert_ne!(coop.member.run(&delegate).says("entries_per_day").code, 0);
    coop.member.run(&format!("{delegate} --offline")).ok();
    coop.authority.give(&neighbour, SUBMITTER);
    neighbour.delegate(&coop.member, MAY_READ);
}

#[test]
fn a_link_is_revoked_by_its_holder_or_from_above_and_by_nobody_else() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, coop.holder());
    let agent = member.agent(2);
    let links = [(); 4].map(|()| agent.agent(1));
    let (descendant, neighbour) = (links[0].agent(0), coop.world.wallet("neighbour"));
    let chain = chain_of(&authority.give(&neighbour, SUBMITTER));
    let outsider = Holder { signer: neighbour.signer(), chain };
    // Having a copy of the chain gives no standing in it.
    let copier = Holder { signer: neighbour.signer(), chain: links[0].chain.clone() };
    for by in [&descendant, &links[1], &outsider, &copier] {
        for what in [Change::Revoke, Change::Suspend] {
            assert_eq!(change(authority, by, what, &links[0]).0, 403);
        }
    }
    for (by, link) in [&links[0], &agent, &member].into_iter().zip(&links) {
        assert_eq!(link.code_at(authority), "allow");
        assert_eq!(change(authority, by, Change::Revoke, link).0, 200);
        assert_eq!(link.code_at(authority), "revoked");
    }
    authority.run(&format!("revoke {}", links[3].id())).ok();
    assert_eq!([&links[3], &agent].map(|it| it.code_at(authority)), ["revoked", "allow"]);
}

#[test]
fn revoking_sets_the_bits_of_all_beneath_and_is_final() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, coop.holder());
    let (agent, sibling) = (member.agent(2), member.agent(0));
    let child = agent.agent(1);
    let grandchild = child.agent(0);
    let revoke = format!("revoke {} --json", agent.id());
    assert_eq!(coop.member.run(&revoke).ok().json()["changed"].as_array().unwrap().len(), 3);
    let bits = [&member, &sibling, &agent, &child, &grandchild];
    assert_eq!(
        bits.map(|it| bit(authority, it, "revocation", None)),
        [false, false, true, true, true]
    );
    let answer = grandchild.ask(authority).1;
    assert_eq!((&answer["code"], &answer["link"]), (&json!("revoked"), &json!(1)));

    assert_eq!(coop.member.run(&revoke).ok().json()["changed"], json!([]));
    authority.run(&format!("resume {}", agent.id())).exits(1).says("revoked");
}

#[test]
fn a_suspension_is_lifted_only_from_as_high_as_it_was_made() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, coop.holder());
    let agent = member.agent(1);
    let child = agent.agent(0);
    let status = |by, what| change(authority, by, what, &agent).0;
    assert_eq!([status(&agent, Change::Suspend), status(&agent, Change::Resume)], [200, 200]);

    // Suspending it again, before or after, does not make the suspension the agent's own.
    assert_eq!([&agent, &member, &agent].map(|by| status(by, Change::Suspend)), [200; 3]);
    assert_eq!([&child, &agent].map(|by| status(by, Change::Resume)), [403; 2]);
    assert_eq!(child.code_at(authority), "suspended");
    assert!(bit(authority, &agent, "suspension", None));
    assert_eq!(status(&member, Change::Resume), 200);
    assert_eq!(child.code_at(authority), "suspended", "the agent's own hold still stands");
    assert_eq!(status(&agent, Change::Resume), 200);
    assert_eq!(child.code_at(authority), "allow");
    assert!(!bit(authority, &agent, "suspension", None));

    authority.run(&format!("suspend {}", agent.id())).ok();
    coop.member.run(&format!("resume {}", agent.id())).exits(1).says("higher");
    authority.run(&format!("resume {}", agent.id())).ok();
    assert_eq!(child.code_at(authority), "allow");
}

#[test]
fn revoking_an_agent_ends_its_offline_delegations_too_but_only_beneath_the_asker() {
    let coop = Cooperative::new();
    let (agent, neighbour) = (coop.world.wallet("agent"), coop.world.wallet("neighbour"));
    coop.authority.give(&neighbour, SUBMITTER);
    let ids = [MAY_READ, &format!("{MAY_READ} --offline")]
        .map(|it| id_of(&coop.member.delegate(&agent, it)));
    let codes = || ids.each_ref().map(|id| agent.evaluate(&format!("{READ} --using {id}")));
    let revoke = format!("revoke --agent {}", agent.did);
    neighbour.run(&revoke).ok();
    assert_eq!(codes(), ["allow", "allow"]);
    coop.member.run(&revoke).ok().says(&ids[0]);
    assert_eq!(codes(), ["revoked", "revoked"]);
    assert_eq!(coop.member.evaluate(READ), "allow");
}

#[test]
fn one_offline_delegation_is_revoked_by_its_id() {
    let coop = Cooperative::new();
    let agent = coop.world.wallet("agent");
    let ids =
        [(); 2].map(|()| id_of(&coop.member.delegate(&agent, &format!("{MAY_READ} --offline"))));
    let reply = coop.member.run(&format!("revoke {} --json", ids[0])).ok().json();
    assert_eq!(reply["changed"], json!([ids[0]]));
    assert_eq!(ids.map(|id| agent.evaluate(&format!("{READ} --using {id}"))), ["revoked", "allow"]);
}

#[test]
fn revoking_a_subject_ends_its_roles_and_all_that_it_delegated() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, coop.holder());
    let chain = chain_of(&authority.give(&coop.member, SUBMITTER));
    let (agent, second) = (member.agent(0), Holder { signer: member.signer.clone(), chain });
    let codes = || [&member, &second, &agent].map(|it| it.code_at(authority));
    authority.run(&format!("revoke --agent {}", coop.member.did)).ok();
    assert_eq!(codes(), ["allow"; 3]);
    authority
        .run(&format!("revoke --subject {} --reason 'a private matter'", coop.member.did))
        .ok();
    assert_eq!(codes(), ["revoked"; 3]);
    let log = json!(authority.records("")).to_string();
    assert!(log.contains("reasonDigest") && !log.contains("private matter"));
}

#[test]
fn a_list_can_be_read_as_it_stood() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, coop.holder());
    let times = [Change::Suspend, Change::Resume, Change::Revoke].map(|what| {
        let before = now();
        std::thread::sleep(std::time::Duration::from_millis(2));
        assert_eq!(change(authority, &member, what, &member).0, 200);
        before
    });
    let bits = |then| ["suspension", "revocation"].map(|it| bit(authority, &member, it, then));
    assert_eq!(times.map(Some).map(bits), [[false, false], [true, false], [false, false]]);
    assert_eq!([Some(now()), None].map(bits), [[false, true]; 2]);
    for (name, status) in [
        ("revocation-1?timestamp=2999-01-01T00:00:00Z", 400),
        ("revocation-1?timestamp=yesterday", 400),
        ("revocation-2", 404),
        ("revocation-01", 404),
    ] {
        assert_eq!(authority.get(&format!("/status/{name}")).0, status, "{name}");
    }
}

#[test]
fn a_signed_request_works_once_unaltered_and_where_it_was_meant() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, coop.holder());
    let (agent, send) = (member.agent(0), |it: &Value| authority.post("/status/changes", None, it));
    let suspend = changing(Change::Suspend, &agent);
    let request = signed(&member, &suspend, &authority.url);
    let mut altered = request.clone();
    altered["request"]["change"] = json!("revoke");
    assert_eq!(send(&altered).1["code"], "bad_proof");
    assert_eq!(
        send(&signed(&member, &suspend, "https://other.example")).1["code"],
        "wrong_audience"
    );
    assert_eq!(authority.post("/status/entries", None, &request).0, 400);
    assert_eq!(send(&request).0, 200);
    change(authority, &member, Change::Resume, &agent);
    assert_eq!(send(&request).1["code"], "replayed");
    assert_eq!(agent.code_at(authority), "allow");
}

#[test]
fn a_short_id_that_two_credentials_share_revokes_neither() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, coop.holder());
    let (agent, to) = (member.agent(0), Signer::generate().unwrap());
    let mut credential = member.draft(&to, 0).to_json();
    let start = &agent.id()["urn:uuid:".len()..][..8];
    credential["id"] = json!(format!("urn:uuid:{start}"));
    let request = signed(&member, &Operation::Entry { credential }, &authority.url);
    assert_eq!(authority.post("/status/entries", None, &request).0, 200);
    authority.run(&format!("revoke {start}")).exits(2).says("several");
    assert_eq!(agent.code_at(authority), "allow");
    authority.run(&format!("revoke {start}-")).ok().says(&agent.id());
}

#[test]
fn a_delegation_made_offline_is_filed_when_it_is_withdrawn_and_not_when_it_is_resumed() {
    let coop = Cooperative::new();
    let bundle =
        coop.member.delegate(&coop.world.wallet("agent"), &format!("{MAY_READ} --offline"));
    let id = id_of(&bundle);
    let filed = || coop.authority.run("list").ok().stdout.lines().count();
    let before = filed();
    coop.member.run(&format!("resume {id}")).ok();
    assert_eq!(filed(), before);
    coop.member.run(&format!("suspend {id}")).ok();
    assert_eq!(filed(), before + 1);
}
