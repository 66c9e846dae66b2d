//! Chains whose status another authority keeps are first seen at a decision.

use super::*;
use crate::cooperative::{Cooperative, READ, SUBMITTER, register_parcels};
use crate::world::Server;

/// An authority that trusts the cooperative's submitters.
pub(super) fn buyer_from(coop: &Cooperative) -> (Party, Server) {
    let buyer = coop.world.authority("buyer", "cth");
    buyer.run(&format!("trust add {} --role submitter", coop.authority.did)).ok();
    register_parcels(&buyer, &coop.member);
    let server = buyer.serve_with(&format!("--allow-origin {}", coop.authority.url));
    (buyer, server)
}

pub(super) fn reads_at(party: &Party, authority: &Party) -> String {
    party.evaluate(&format!("{READ} --authority {}", authority.url))
}

#[test]
fn revoking_a_subject_ends_its_foreign_role_here_but_not_a_later_one() {
    let coop = Cooperative::new();
    let ((buyer, _server), member) = (buyer_from(&coop), &coop.member);
    buyer.run(&format!("revoke --agent {}", member.did)).ok();
    assert_eq!(reads_at(member, &buyer), "allow");
    buyer.run(&format!("revoke --subject {}", member.did)).ok();
    assert_eq!([&buyer, &coop.authority].map(|it| reads_at(member, it)), ["revoked", "allow"]);
    // Credentials start on a whole second.
    std::thread::sleep(std::time::Duration::from_secs(1));
    coop.authority.give(member, SUBMITTER);
    assert_eq!(reads_at(member, &buyer), "allow");
}

#[test]
fn a_foreign_role_cannot_merge_the_board_into_one_party() {
    let coop = Cooperative::new();
    let (buyer, _server) = buyer_from(&coop);
    let board = ["a", "b"].map(|name| coop.world.wallet(name));
    for member in &board {
        buyer.give(member, &format!("{AUDITOR} --attr party={}", member.name));
    }
    buyer.run(&format!("party share {} {}", buyer.did, coop.authority.did)).ok();
    buyer.run(&format!("board set --member {} --member {}", board[0].did, board[1].did)).ok();
    coop.authority.give(&coop.member, &format!("{SUBMITTER} --attr party=a --attr party=b"));
    assert_eq!(reads_at(&coop.member, &buyer), "not_permitted");
    assert_eq!(buyer.records("").pop().unwrap()["code"], "not_permitted");
    let change = format!("board set --member {}", board[0].did);
    assert_eq!(by_motion(&buyer, &change, &board.each_ref()), DONE);
}
