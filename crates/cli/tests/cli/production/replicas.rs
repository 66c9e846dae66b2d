//! What one replica has done holds at every other.

use std::collections::BTreeSet;

use procura_policy::{Change, Operation};
use procura_vc::Signer;
use procura_vc::status::{Bitstring, StatusEntry};
use serde_json::{Value, json};

use super::fleet::Fleet;
use crate::cooperative::{Holder, reading};
use crate::world::{at_once, code_of, now};

const EVALUATE: &str = "/policy/evaluate";

impl Fleet {
    /// The code that each replica gives to a new question.
    fn codes(&self, question: impl Fn() -> Value) -> [String; 3] {
        [0, 1, 2].map(|n| code_of(&self.reach.post(n, EVALUATE, &question()).unwrap().1))
    }
}

#[test]
fn of_copies_that_race_to_three_replicas_one_is_allowed_and_its_permit_is_redeemed_once() {
    let Some((fleet, _cluster)) = Fleet::on_postgresql() else { return };
    let (reach, url) = (&fleet.reach, &fleet.authority().url);
    let token = fleet.authority().run(&format!("service add api --audience {url}")).ok().line();
    let winner = |answers: Vec<(u16, Value)>| {
        let (mut won, lost): (Vec<_>, Vec<_>) = answers.into_iter().partition(|it| it.0 == 200);
        assert!(won.len() == 1 && lost.iter().all(|it| it.1["code"] == "replayed"), "{lost:?}");
        won.remove(0).1
    };
    for _ in 0..5 {
        let question = reach.question(&fleet.member);
        let answer = winner(at_once(6, |n| reach.post(n, EVALUATE, &question).unwrap()));
        let permit = json!({ "permit": answer["permit"] });
        winner(at_once(6, |n| reach.replicas[n % 3].post("/policy/redeem", Some(&token), &permit)));
    }
    let notes = reach.replicas.iter().map(|it| it.get("/audit/checkpoint").1.to_string());
    assert_eq!(notes.collect::<BTreeSet<_>>().len(), 1);
}

#[test]
fn replicas_give_each_status_index_once_and_a_full_list_rolls_over() {
    const TAKEN: u64 = Bitstring::SHORTEST / 4 * 3 - 10;
    let Some((fleet, cluster)) = Fleet::on_postgresql() else { return };
    let (reach, member) = (&fleet.reach, &fleet.member);
    // With three quarters of the list taken, an index that was drawn blindly would collide.
    let fill = format!(
        "INSERT INTO credentials SELECT n, n, '', '', '', '', '', '', '', '', 0, NULL, 1, n, 'good', '' \
         FROM generate_series(0, {TAKEN} - 1) n ON CONFLICT DO NOTHING; UPDATE lists SET used = {TAKEN}"
    );
    cluster.sql("postgres", "fleet", &fill).unwrap();
    let given = at_once(24, |n| {
        let credential = member.draft(&Signer::generate().unwrap(), 0).to_json();
        let (status, reply) =
            reach.request(n, "/status/entries", member, &Operation::Entry { credential }).unwrap();
        assert_eq!(status, 200, "{reply}");
        let entry = StatusEntry::all_in(&reply).unwrap().remove(0);
        (entry.list.rsplit('-').next().unwrap().to_owned(), entry.index)
    });
    assert_eq!(given.iter().collect::<BTreeSet<_>>().len(), 24);
    let in_first: Vec<_> = given.iter().filter(|it| it.0 == "1").collect();
    assert!(in_first.len() == 10 && in_first.iter().all(|it| it.1 >= TAKEN), "{given:?}");

    let agent = member.agent(0);
    let bits = |n: usize| {
        let list = reach.replicas[n].get("/status/revocation-2").1;
        let bits = list["credentialSubject"]["encodedList"].as_str().unwrap();
        Bitstring::decode(bits, usize::MAX).unwrap().ones().collect::<Vec<_>>()
    };
    assert!([0, 1, 2].map(bits).iter().all(Vec::is_empty));
    assert!(reach.change(1, member, Change::Revoke, agent.id()));
    assert_eq!([0, 1, 2].map(bits), [[agent.chain.leaf().status[0].index]; 3]);
}

#[test]
fn a_change_of_status_consent_or_token_holds_at_every_replica_at_the_next_decision() {
    let Some((fleet, _cluster)) = Fleet::on_postgresql() else { return };
    let (reach, authority, agent) = (&fleet.reach, fleet.authority(), fleet.member.agent(0));
    assert_eq!(fleet.codes(|| reach.question(&agent)), ["allow"; 3]);
    for (replica, change, code) in [
        (0, Change::Suspend, "suspended"),
        (1, Change::Resume, "allow"),
        (2, Change::Revoke, "revoked"),
    ] {
        assert!(reach.change(replica, &fleet.member, change, agent.id()));
        assert_eq!(fleet.codes(|| reach.question(&agent)), [code; 3]);
    }

    let [community, sovereign] = ["community", "sovereign"].map(|it| authority.world.wallet(it));
    let seats = [(); 5].map(|()| format!("--attr council={}", Signer::generate().unwrap().did()));
    let role = "--role sovereign --attr territory=awa";
    authority.run(&format!("trust add {} {role} {}", community.did, seats.join(" "))).ok();
    authority.run("resource set parcels/9 --fact territory=awa").ok();
    community
        .give(&sovereign, &format!("{role} --attr title=deed-1 --authority {}", authority.url));
    let on_their_land = || {
        let (Holder { signer, chain }, url) = (&fleet.member, authority.url.parse().unwrap());
        let request = reading("parcels/9").with_purpose("eudr").unwrap();
        json!({ "presentation": procura_issuer::present(signer, chain, &request, &url, now()).unwrap() })
    };
    for (change, code) in
        [("grant --purpose eudr", "allow"), ("suspend", "consent_blocked"), ("resume", "allow")]
    {
        sovereign.run(&format!("consent {change} --territory awa")).ok();
        assert_eq!(fleet.codes(on_their_land), [code; 3]);
    }

    let token = authority.run("service add api --audience https://api.example").ok().line();
    let statuses = || {
        let ask =
            |it: &crate::world::Party| it.http("POST", "/introspect", Some(&token), "token=a").0;
        reach.replicas.iter().map(ask).collect::<Vec<_>>()
    };
    assert_eq!(statuses(), [200; 3]);
    authority.run("service rotate api").ok();
    assert_eq!(statuses(), [401; 3]);
}
