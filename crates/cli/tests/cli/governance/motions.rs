//! A second steward's approval, and the board's.

use std::time::Duration;

use procura_issuer::{new_motion, sign_motion};
use procura_policy::Motion;
use procura_vc::KnownDids;

use super::*;
use crate::cooperative::id_of;
use crate::world::{Server, World};

const HOUR: Duration = Duration::from_secs(3600);

struct Stewards {
    world: World,
    registry: Party,
    first: Party,
    second: Party,
    roles: [Value; 2],
    _server: Server,
}

impl Stewards {
    fn new() -> Self {
        let world = World::new();
        let registry = world.authority("registry", "cth");
        let [first, second] = ["first", "second"].map(|name| world.wallet(name));
        let roles = [(&first, "p-1"), (&second, "p-2")]
            .map(|(it, party)| registry.give(it, &format!("{STEWARD} --attr party={party}")));
        Self { _server: registry.serve(), world, registry, first, second, roles }
    }

    /// Seats a board of three, of whom two must sign.
    fn board(&self) -> [Party; 3] {
        let board = ["a", "b", "c"].map(|name| self.world.wallet(name));
        let members: String = board.iter().map(|it| format!(" --member {}", it.did)).collect();
        self.registry.run(&format!("board set{members}")).ok();
        board
    }

    fn load_version(&self, version: &str) -> String {
        load_edited(&self.registry, "title = \"", &format!("title = \"{version} "))
    }

    /// Replaces a motion with one for the same change that was made and signed `ago`.
    fn backdate(&self, file: &str, ago: Duration, term: &str, signers: &[&Party]) {
        let (then, proposal) = (now() - ago, Motion::read(self.world.read(file)).unwrap().proposal);
        let motion = signers
            .iter()
            .fold(new_motion(&proposal, term.parse().unwrap(), then).unwrap(), |motion, it| {
                sign_motion(motion, &it.signer(), &KnownDids::default(), then).unwrap()
            });
        self.world.write(file, motion.secured.to_json().to_string());
    }
}

#[test]
fn one_person_sets_an_authority_up_until_there_is_a_second_steward() {
    let world = World::new();
    let registry = world.authority("registry", "cth");
    let load = || outcome(&registry, &load_edited(&registry, "title = \"", "title = \"New "));
    let appoint = || registry.run(&format!("issue --to {} {STEWARD}", some_did())).ok().json();
    appoint();
    registry.run(&format!("issue --to {} {VALIDATOR}", some_did())).ok();
    assert_eq!(load(), DONE);
    let second = appoint();
    assert_eq!(load(), UNAPPROVED);
    registry.run(&format!("revoke {}", id_of(&second))).ok();
    assert_eq!(load(), UNAPPROVED, "revoking the approver does not lift the rule");
}

#[test]
fn loading_a_framework_takes_two_stewards_who_are_two_people_and_in_office() {
    let it = Stewards::new();
    let [twin, auditor] = ["twin", "auditor"].map(|name| it.world.wallet(name));
    it.registry.give(&twin, &format!("{STEWARD} --attr party=p-1"));
    it.registry.give(&auditor, AUDITOR);
    let line = it.load_version("Second");
    let file = motion_for(&it.registry, &line, &[&it.first, &twin, &auditor, &it.registry]);
    let load = || outcome(&it.registry, &format!("{line} --motion {file}"));
    assert_eq!(load(), UNAPPROVED);
    sign(&file, &[&it.second]);
    it.registry.run(&format!("suspend {}", id_of(&it.roles[1]))).ok();
    assert_eq!(load(), UNAPPROVED);
    it.registry.run(&format!("resume {}", id_of(&it.roles[1]))).ok();
    assert_eq!(load(), DONE);
    assert!(it.registry.get("/framework").1["source"].as_str().unwrap().contains("\"Second "));
}

#[test]
fn a_motion_serves_once_in_its_time_for_its_own_change_at_its_own_authority() {
    let it = Stewards::new();
    let (both, line) = ([&it.first, &it.second], it.load_version("Second"));
    let file = motion_for(&it.registry, &line, &both);
    let load = |at: &Party, file: &str| at.run(&format!("{line} --motion {file}"));

    let other = it.world.authority("other", "cth");
    for steward in both {
        other.run(&format!("issue --to {} {STEWARD}", steward.did)).ok();
    }
    load(&other, &file).exits(1).says("for another change");
    it.load_version("Third");
    load(&it.registry, &file).exits(1).says("for another change");
    it.load_version("Second");

    let mut edited = it.world.read(&file);
    edited["id"] = "urn:uuid:00000000-0000-4000-8000-000000000000".into();
    it.world.write("edited.json", edited.to_string());
    load(&it.registry, "edited.json").exits(1).says("bad_proof");

    it.backdate(&file, 2 * HOUR, "1h", &both);
    load(&it.registry, &file).exits(1).says("expired");
    it.first.run(&format!("motion sign {file}")).exits(1).says("expired");
    it.backdate(&file, 2 * HOUR, "3h", &both);
    load(&it.registry, &file).ok();
    load(&it.registry, &file).exits(1).says("replayed");
}

#[test]
fn an_emergency_patch_takes_another_stewards_signature_of_the_last_48_hours_and_spends_it() {
    let it = Stewards::new();
    it.world.write("patch.txt", "Close the leak.");
    let patch = "--action emergency:patch --resource servers/1 --body patch.txt";
    it.world.write("m.json", it.first.run(&format!("motion new {patch}")).ok().stdout);
    let asks = |options: &str| it.first.evaluate(&format!("{options} --motion m.json"));
    assert_eq!(it.first.evaluate(patch), UNAPPROVED);
    sign("m.json", &[&it.first]);
    assert_eq!(asks(patch), UNAPPROVED);
    it.backdate("m.json", 49 * HOUR, "7d", &[&it.second]);
    assert_eq!(asks(patch), UNAPPROVED);
    it.backdate("m.json", 47 * HOUR, "7d", &[&it.second]);
    assert_eq!(asks("--action emergency:patch --resource servers/1"), UNAPPROVED);
    assert_eq!(asks(&format!("{patch} --dry-run")), "allow");

    let (service, first) = (Service::of(&it.registry, "owner"), holder(&it.first, &it.roles[0]));
    let patching = request("emergency:patch", "servers/1").with_body(b"Close the leak.");
    let act = || {
        let mut question = Service::question(&first, &patching, &Value::Null);
        question["motion"] = it.world.read("m.json");
        service.post("/policy/evaluate", &question)
    };
    assert_eq!([act(), act()], ["allow", "replayed"]);
}

#[test]
fn once_there_is_a_board_every_way_to_make_or_remove_a_validator_takes_it_and_a_steward() {
    let it = Stewards::new();
    let ([a, b, _], lab) = (it.board(), it.world.wallet("lab"));
    let (issue, enough) = (format!("issue --to {} {VALIDATOR}", lab.did), [&it.first, &a, &b]);
    assert_eq!(by_motion(&it.registry, &issue, &[&a, &b]), UNAPPROVED);
    assert_eq!(by_motion(&it.registry, &issue, &[&it.first, &it.second, &a]), UNAPPROVED);
    let motion = format!("--motion {}", motion_for(&it.registry, &issue, &enough));
    for other in [format!("{issue} --attr scope=water"), issue.replace(&lab.did, &a.did)] {
        assert_eq!(outcome(&it.registry, &format!("{other} {motion}")), UNAPPROVED);
    }
    let id = id_of(&it.registry.give(&lab, &format!("{VALIDATOR} {motion}")));
    assert_eq!(outcome(&it.registry, &format!("{issue} {motion}")), "replayed");

    let accreditor = it.world.wallet("accreditor");
    let trust = format!("trust add {} --role validator", accreditor.did);
    assert_eq!(by_motion(&it.registry, &trust, &enough), DONE);
    let outside = format!("{issue} --authority {}", it.registry.url);
    assert_eq!(by_motion(&accreditor, &outside, &enough), DONE);
    for (asker, line) in [
        (&it.registry, format!("renew {id}")),
        (&it.registry, format!("rebind {} {}", lab.did, some_did())),
        (&it.registry, format!("revoke --subject {}", lab.did)),
        (&it.registry, format!("trust remove {}", accreditor.did)),
        (&lab, format!("revoke {id}")),
    ] {
        assert_eq!(outcome(asker, &line), UNAPPROVED, "{line}");
    }
    assert_eq!(outcome(&it.registry, &format!("suspend {id}")), DONE);
    assert_eq!(by_motion(&it.registry, &format!("revoke {id}"), &enough), DONE);
}

#[test]
fn two_stewards_cannot_write_the_board_out_of_the_framework() {
    let it = Stewards::new();
    let ([a, b, _], both) = (it.board(), [&it.first, &it.second]);
    assert_eq!(by_motion(&it.registry, &it.load_version("Second"), &both), DONE);
    for (old, new) in [
        ("board = true", "role = 'steward'"),
        (
            "[consent]",
            "[roles.validator2]\ninherits = ['validator']\nattributes = ['scope']\n[consent]",
        ),
        ("issue_needs = \"validator:onboard\"", ""),
    ] {
        let line = load_edited(&it.registry, old, new);
        assert_eq!(by_motion(&it.registry, &line, &both), UNAPPROVED, "{new}");
    }

    // Both files are named from the start, and each is written when its turn comes.
    let load = || it.registry.run("framework load next.toml --motion one.json --motion two.json");
    load().exits(1).says("Wrote the motion to one.json");
    load().exits(1).says("motion sign one.json");
    sign("one.json", &both);
    load().exits(1).says("board:amend").says("Wrote the motion to two.json");
    sign("two.json", &[&a, &b]);
    load().ok();
    assert_eq!(outcome(&it.registry, &format!("issue --to {} {VALIDATOR}", a.did)), DONE);
}

#[test]
fn board_members_who_are_one_party_count_once_but_no_issuer_can_leave_it_without_a_quorum() {
    let it = Stewards::new();
    let [a, b, c] = it.board();
    let join = |member: &Party| format!("issue --to {} {AUDITOR} --attr party=p-3", member.did);
    assert_eq!(outcome(&it.registry, &join(&a)), DONE);
    assert_eq!(by_motion(&it.registry, &join(&b), &[&a, &c]), DONE);
    assert_eq!(outcome(&it.registry, &join(&c)), "not_permitted");
    let one_person = format!("board set --member {} --member {} --quorum 2", a.did, b.did);
    it.registry.run(&one_person).exits(2).says("1 distinct parties");
    let change = format!("board set --member {}", a.did);
    assert_eq!(by_motion(&it.registry, &change, &[&a, &b]), UNAPPROVED);
    assert_eq!(by_motion(&it.registry, &change, &[&a, &c]), DONE);
}
