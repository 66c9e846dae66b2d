//! A chain that is withdrawn or spent never hides a good one in the same wallet.

use crate::cooperative::{Cooperative, MAY_READ, READ, SUBMITTER, id_of};
use crate::world::{chain_of, holder, some_did};

#[test]
fn a_withdrawn_delegation_is_passed_over_by_every_command_that_signs() {
    let coop = Cooperative::new();
    let (member, agent) = (&coop.member, coop.world.wallet("agent"));
    let give = || id_of(&member.delegate(&agent, &format!("{MAY_READ} --depth 1")));
    let (good, suspended, revoked) = (give(), give(), give());
    member.run(&format!("revoke {revoked}")).ok();
    member.run(&format!("suspend {suspended}")).ok();
    let presented = || id_of(&agent.run(&format!("present {READ}")).ok().json());

    assert_eq!((agent.evaluate(READ), presented()), ("allow".into(), good.clone()));
    agent.run("token").ok();
    agent.run("console").ok();
    let passed_on = agent.run(&format!("delegate {MAY_READ} --to {}", some_did())).ok().json();
    assert_eq!(chain_of(&passed_on).delegations()[0].link.id, good);
    assert_eq!(agent.evaluate(&format!("{READ} --using {revoked}")), "revoked");

    member.run(&format!("resume {suspended}")).ok();
    assert_eq!(presented(), suspended);
    member.run(&format!("revoke --agent {}", agent.did)).ok();
    assert_eq!(agent.evaluate(READ), "revoked");
}

#[test]
fn each_counted_delegation_is_used_up_in_turn() {
    let coop = Cooperative::new();
    let agent = coop.world.wallet("agent");
    coop.member.delegate(&agent, &format!("{MAY_READ} --uses 2"));
    // Its other grant is unspent, so the delegation is not spent as a whole.
    coop.member.delegate(&agent, &format!("{MAY_READ} --allow data:submit=parcels/** --uses 1"));
    assert_eq!(
        [(); 4].map(|()| agent.evaluate(READ)),
        ["allow", "allow", "allow", "uses_exhausted"]
    );
    assert_eq!(agent.evaluate("--action data:submit --resource parcels/7"), "allow");
}

#[test]
fn an_agent_is_asked_to_choose_only_between_principals_whose_delegations_stand() {
    let coop = Cooperative::new();
    let (other, agent) = (holder(&coop.authority, "other", SUBMITTER), coop.world.wallet("agent"));
    coop.member.delegate(&agent, MAY_READ);
    other.delegate(&agent, MAY_READ);
    agent.run(&format!("evaluate {READ}")).exits(2).says("--using");
    other.run(&format!("revoke --agent {}", agent.did)).ok();
    assert_eq!(agent.evaluate(READ), "allow");
}

#[test]
fn with_its_authority_down_a_wallet_signs_under_its_newest_chain() {
    let mut coop = Cooperative::new();
    let agent = coop.world.wallet("agent");
    let [_, newest] = [(); 2].map(|()| id_of(&coop.member.delegate(&agent, MAY_READ)));
    coop.server = None;
    assert_eq!(id_of(&agent.run(&format!("present {READ}")).ok().json()), newest);
}

#[test]
fn a_role_from_a_removed_issuer_is_passed_over() {
    let coop = Cooperative::new();
    let (authority, issuer) = (&coop.authority, coop.world.wallet("issuer"));
    authority.run(&format!("trust add {} --role submitter", issuer.did)).ok();
    let newest = issuer.give(&coop.member, &format!("{SUBMITTER} --authority {}", authority.url));
    authority.run(&format!("trust remove {}", issuer.did)).ok();
    assert_eq!(coop.member.evaluate(READ), "allow");
    assert_eq!(
        coop.member.evaluate(&format!("{READ} --using {}", id_of(&newest))),
        "untrusted_issuer"
    );
}
