//! DIDs as people paste and mistype them, and the emergency stop.

use crate::cooperative::{Cooperative, MAY_READ, READ, SUBMITTER, id_of};
use crate::world::{World, holder, some_did};

#[test]
fn nothing_is_given_to_a_did_that_holds_no_key() {
    let coop = Cooperative::new();
    let (authority, member, good) = (&coop.authority, &coop.member, some_did());
    let lines = |did: &str| {
        [
            (authority, format!("issue {SUBMITTER} --to {did}")),
            (member, format!("delegate {MAY_READ} --to {did}")),
            (member, format!("delegate {MAY_READ} --offline --to {did}")),
            (authority, format!("resource set parcels/9 --fact owner={did}")),
            (authority, format!("trust add {did} --role submitter")),
            (authority, format!("board set --member {did}")),
        ]
    };
    let before = authority.records("").len();
    for bad in ["did:key:z6Mk", &good[..good.len() - 1], &format!("{good}1"), "did:jwk:eyJ9"] {
        for (party, line) in lines(bad) {
            party.run(&line).exits(2).says("holds no usable key");
        }
        authority.run(&format!("rebind {} {bad}", member.did)).exits(2).says("holds no usable key");
    }
    assert_eq!(authority.records("").len(), before);
    assert_eq!(member.evaluate(READ), "allow");
    lines(&good).into_iter().for_each(|(party, line)| drop(party.run(&line).ok()));
}

#[test]
fn a_sponsor_must_hold_a_key() {
    let pria = World::new().authority("pria", "pria");
    let issue = |sponsor: &str| {
        pria.run(&format!(
            "issue --role agent --tenant a --to {} --attr sponsor={sponsor}",
            some_did()
        ))
    };
    issue("did:key:z6Mk").exits(2).says("holds no usable key");
    issue(&some_did()).ok();
}

#[test]
fn a_did_is_read_through_the_spaces_and_quotes_around_it() {
    let coop = Cooperative::new();
    let (authority, agent) = (&coop.authority, coop.world.wallet("agent"));
    for (open, close) in
        [(" ", " \r\n"), ("\"", "\""), ("“", "”"), ("<", ">"), ("\u{A0}`", "`\u{200B}")]
    {
        let pasted = |did: &str| format!("'{open}{did}{close}'");
        let (did, new) = (some_did(), some_did());
        let role = authority.run(&format!("issue {SUBMITTER} --to {}", pasted(&did))).ok().json();
        assert_eq!(role["credentialSubject"]["id"], did);
        let set =
            authority.run(&format!("resource set farms --json --fact 'owner={open}{did}{close}'"));
        assert_eq!(set.ok().json()["facts"]["owner"], did);
        authority.run(&format!("rebind {} {}", pasted(&did), pasted(&new))).ok().says(&new);
        authority.run(&format!("audit agent {}", pasted(&new))).ok();

        let given =
            coop.member.run(&format!("delegate {MAY_READ} --to {}", pasted(&agent.did))).ok();
        coop.member
            .run(&format!("revoke --agent {}", pasted(&agent.did)))
            .ok()
            .says(&id_of(&given.json()));
    }
}

#[test]
fn a_near_miss_of_a_known_did_stops_nobody_and_says_so() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, &coop.member);
    let [agent, sub, offline] = ["agent", "sub", "offline"].map(|it| coop.world.wallet(it));
    member.delegate(&agent, &format!("{MAY_READ} --depth 1"));
    agent.delegate(&sub, MAY_READ);
    member.delegate(&offline, &format!("{MAY_READ} --offline"));
    let slips = |did: &str| {
        let other = if did.ends_with('a') { 'b' } else { 'a' };
        [format!("{}{other}", &did[..did.len() - 1]), did[..40].into(), did.to_lowercase()]
    };
    // The member's wallet has never seen the sub-agent, and the authority never the offline one.
    for (asker, meant) in [(member, &agent), (member, &sub), (member, &offline), (authority, &sub)]
    {
        for slip in slips(&meant.did) {
            for verb in ["revoke --agent", "suspend --subject"] {
                asker
                    .run(&format!("{verb} {slip}"))
                    .exits(2)
                    .says("nothing was done")
                    .says(&meant.did);
            }
        }
    }
    assert_eq!([&agent, &sub, &offline].map(|it| it.evaluate(READ)), ["allow"; 3]);

    // Nobody learns the DIDs of other people's agents this way.
    let other = holder(authority, "other", SUBMITTER);
    assert!(!other.run(&format!("revoke --agent {}", &sub.did[..40])).stderr.contains(&sub.did));
}

#[test]
fn an_unseen_agent_is_barred_with_a_warning_first_and_cannot_be_suspended() {
    let coop = Cooperative::new();
    let unseen = coop.world.wallet("unseen");
    for asker in [&coop.member, &coop.authority] {
        asker.run(&format!("suspend --subject {}", unseen.did)).exits(2).says("nothing was done");
        asker.run("revoke --agent did:key:z6Mk").exits(2).says("holds no usable key");
    }
    let said = coop.member.run(&format!("revoke --agent {}", unseen.did)).ok().stderr;
    assert!(
        said.starts_with(&format!("No credential of {} was found in force", unseen.did)),
        "{said}"
    );
    coop.member.delegate(&unseen, &format!("{MAY_READ} --offline"));
    assert_eq!(unseen.evaluate(READ), "revoked");
}

#[test]
fn the_emergency_stop_works_when_the_wallets_chains_are_from_a_removed_issuer() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, &coop.member);
    let [issuer, first, second] = ["issuer", "first", "second"].map(|it| coop.world.wallet(it));
    let trust = format!("trust add {} --role submitter", issuer.did);
    member.delegate(&first, MAY_READ);
    authority.run(&trust).ok();
    let role = issuer.give(member, &format!("{SUBMITTER} --authority {}", authority.url));
    let under_it = format!("{MAY_READ} --using {}", id_of(&role));
    member.delegate(&first, &under_it);
    let by_id = id_of(&member.delegate(&second, &under_it));
    authority.run(&format!("trust remove {}", issuer.did)).ok();

    member.run(&format!("revoke --agent {}", first.did)).ok();
    member.run(&format!("revoke {by_id}")).ok();
    authority.run(&trust).ok();
    assert_eq!([&first, &second].map(|it| it.evaluate(READ)), ["revoked"; 2]);
    assert_eq!(member.evaluate(READ), "allow");
}

#[test]
fn the_emergency_stop_reaches_one_authority_while_another_is_down() {
    let (mut down, up) = (Cooperative::new(), Cooperative::new());
    let agent = up.world.wallet("agent");
    up.member.delegate(&agent, MAY_READ);
    down.authority.give(&up.member, SUBMITTER);
    down.server = None;
    up.member.run(&format!("revoke --agent {}", agent.did)).exits(3).says("not at all of them");
    assert_eq!(agent.evaluate(READ), "revoked");
}

#[test]
fn a_slip_that_still_spells_a_key_is_refused_when_its_owner_has_signed_here() {
    let coop = Cooperative::new();
    let (authority, member) = (&coop.authority, &coop.member);
    assert_eq!(member.evaluate(READ), "allow");
    let slips = ('a'..='z').map(|last| format!("{}{last}", &member.did[..member.did.len() - 1]));
    let is_key = |did: &String| did.parse::<procura_vc::Did>().unwrap().check_usable().is_ok();
    let slip = slips.filter(|did| *did != member.did).find(is_key).unwrap();
    for line in [
        format!("rebind {} {slip}", member.did),
        format!("issue {SUBMITTER} --to {slip}"),
        format!("resource set farms --fact owner={slip}"),
        format!("audit erase --subject {slip}"),
    ] {
        authority.run(&line).exits(2).says(&format!("but {} is", member.did));
    }
    for (new, said) in
        [(some_did().replace(":key:", ":kye:"), "did:key:"), ("did:foo:1".into(), "did:web")]
    {
        authority.run(&format!("rebind {} {new}", member.did)).exits(2).says(said);
    }
    assert_eq!(member.evaluate(READ), "allow");
    authority.run(&format!("audit erase --subject {}", some_did())).ok().says("No evidence about");
}

#[test]
fn json_that_is_no_credential_is_named_so_and_not_called_invalid() {
    let coop = Cooperative::new();
    coop.world.write("did.json", coop.authority.get("/.well-known/did.json").1.to_string());
    coop.member.run("verify did.json").exits(2).says("not a credential");
}
