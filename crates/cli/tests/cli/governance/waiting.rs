//! Motions that wait at the authority, so that no file is passed round.

use super::territory::{Awa, BLOCKED, READ, REVOKE};
use super::{DONE, STEWARD, UNAPPROVED, VALIDATOR, load_edited, outcome};
use crate::cluster::Cluster;
use crate::world::{Party, free_port, holder, lose, some_did};

/// The ids of the motions that this party sees.
fn seen_by(party: &Party, registry: &Party) -> Vec<String> {
    let listed = party.run(&format!("motion list --json --authority {}", registry.url)).ok().json();
    listed.as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap().into()).collect()
}

fn sign(party: &Party, registry: &Party, id: &str) -> crate::world::Ran {
    party.run(&format!("motion sign {id} --authority {}", registry.url))
}

#[test]
fn a_council_signs_by_id_and_the_change_finds_its_motion_once() {
    for cluster in [None].into_iter().chain(Cluster::start(free_port()).map(Some)) {
        let mut awa = Awa::new();
        if let Some(cluster) = &cluster {
            awa.server = None;
            awa.registry.run(&format!("db move {}", cluster.database("awa"))).ok();
            awa.server = Some(awa.registry.serve());
        }
        let Awa { registry, secretary, council, member, .. } = &awa;
        secretary.run(REVOKE).exits(1).says("--propose");
        secretary.run(&format!("{REVOKE} --propose --dry-run")).ok();
        assert!(seen_by(secretary, registry).is_empty());
        (0..2).for_each(|_| {
            _ = secretary.run(&format!("{REVOKE} --propose")).exits(1).says("0 of 3 signed")
        });
        let [id] =
            seen_by(&council[0], registry).try_into().expect("proposing twice is one motion");
        let short = &id["urn:uuid:".len()..][..8];
        assert!(seen_by(member, registry).is_empty());
        sign(member, registry, short).exits(2);
        sign(secretary, registry, short).exits(1).says("has no vote");

        sign(&council[0], registry, short)
            .ok()
            .says("consent:revoke on territories/awa")
            .says("1 of 3");
        sign(&council[0], registry, short).ok().says("1 of 3");
        // One elder has no connection, and signs a file.
        awa.world.write("copy.json", secretary.run(&format!("motion get {short}")).ok().stdout);
        council[1].run("motion sign copy.json").ok();
        assert_eq!(outcome(secretary, REVOKE), UNAPPROVED);
        sign(&council[2], registry, short).ok().says("2 of 3");
        secretary.run("motion send copy.json").ok().says("3 signed, which is enough");
        assert_eq!(member.evaluate(READ), "allow");
        assert!(
            !secretary.run(&format!("{REVOKE} --dry-run")).ok().stdout.contains("needs a motion")
        );
        assert_eq!(outcome(secretary, REVOKE), DONE);
        assert_eq!(member.evaluate(READ), BLOCKED);
        assert!(seen_by(&council[0], registry).is_empty());
        secretary.run("motion send copy.json").exits(1).says("replayed");
    }
}

#[test]
fn only_those_with_a_say_send_a_motion_and_only_its_proposer_takes_it_back() {
    let awa = Awa::new();
    let Awa { registry, secretary, council, member, world, .. } = &awa;
    let new = |action: &str, more: &str| {
        let line = format!("motion new --action {action} --resource territories/awa {more}");
        world.write("new.json", secretary.run(&line).ok().stdout);
    };
    new("consent:revoke", "--valid-for 91d");
    secretary.run("motion send new.json").exits(2).says("90 days");
    new("consent:revoke", "");
    member.run("motion send new.json").exits(1).says("no say");
    secretary.run("motion send new.json").ok();
    let id = seen_by(secretary, registry).remove(0);

    let mut twin = world.read("new.json");
    twin["proposal"]["action"] = "sovereign:revoke".into();
    world.write("twin.json", twin.to_string());
    council[0].run("motion sign twin.json").ok();
    secretary.run("motion send twin.json").exits(2).says("another motion with this `id`");
    for other in [&council[0], registry] {
        other
            .run(&format!("motion withdraw {id} --authority {}", registry.url))
            .exits(1)
            .says("only its proposer");
    }
    council[..3].iter().for_each(|elder| _ = sign(elder, registry, &id).ok());
    secretary.run(&format!("motion withdraw {id}")).ok();
    assert_eq!(outcome(secretary, REVOKE), UNAPPROVED);

    for number in 0..21 {
        new(&format!("matter:m{number}"), "");
        secretary.run("motion send new.json").exits(if number < 20 { 0 } else { 2 });
    }
}

#[test]
fn a_waiting_signature_counts_only_while_its_signer_does_and_a_restore_ends_the_motion() {
    let mut awa = Awa::new();
    let registry = awa.registry.clone();
    let [first, second] = ["first", "second"].map(|name| holder(&registry, name, STEWARD));
    let load = load_edited(&registry, "Read data", "Read any data");
    registry.run(&format!("{load} --propose")).exits(1).says("0 of 2 signed");
    let id = seen_by(&first, &registry).remove(0);
    assert!(seen_by(&awa.council[0], &registry).is_empty());
    sign(&first, &registry, &id).ok();
    sign(&second, &registry, &id).ok().says("enough");
    registry.run(&format!("suspend --subject {}", second.did)).ok();
    registry.run("motion list").ok().says("1 of 2 signed");
    assert_eq!(outcome(&registry, &load), UNAPPROVED);
    registry.run(&format!("resume --subject {}", second.did)).ok();
    registry.run("db backup saved.db").ok();
    assert_eq!(outcome(&registry, &load), DONE);

    let lab = some_did();
    registry
        .run(&format!("board set --member {} --member {} --quorum 1", awa.member.did, some_did()))
        .ok();
    registry.run(&format!("issue --to {lab} {VALIDATOR} --propose")).exits(1);
    assert_eq!(seen_by(&awa.member, &registry).len(), 1);
    registry.run(&format!("audit erase --subject {lab}")).ok();
    assert!(seen_by(&awa.member, &registry).is_empty(), "it had the laboratory's attributes");

    awa.server = None;
    lose(&registry);
    registry.run("db restore saved.db").ok();
    assert_eq!(outcome(&registry, &load), UNAPPROVED);
}
