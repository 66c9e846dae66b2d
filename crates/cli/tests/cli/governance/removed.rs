//! Whoever was suspended, revoked or replaced has no power left.

use super::territory::{Awa, BLOCKED, GRANT, sovereign_at};
use super::*;
use crate::cooperative::{Cooperative, MAY_READ, READ, SUBMITTER, id_of};
use crate::web_host::WebHost;
use crate::world::World;

/// A cooperative with a laboratory that may sign findings about its parcels.
pub(super) fn with_a_lab() -> (Cooperative, Party, Value) {
    let coop = Cooperative::new();
    let lab = coop.world.wallet("lab");
    let role = coop.authority.give(&lab, VALIDATOR);
    assign(&coop.authority, &lab);
    (coop, lab, role)
}

pub(super) fn assign(authority: &Party, lab: &Party) {
    authority
        .run(&format!("resource set parcels --fact scope=soil --fact assignee={}", lab.did))
        .ok();
}

/// Signs a finding about a parcel, and saves it under that name.
pub(super) fn sign_finding(signer: &Party, name: &str) {
    let signed = signer.feed(&format!("assert - --resource parcels/{name}"), r#"{"clean": true}"#);
    signer.world.write(name, signed.ok().stdout);
}

fn renew(issuer: &Party, holder: &Party, role: &Value) -> Value {
    let renewed = issuer.run(&format!("renew {}", id_of(role))).ok();
    holder.feed("add -", &renewed.stdout).ok();
    renewed.json()
}

#[test]
fn a_change_to_the_current_credential_reaches_those_it_renewed_and_not_the_other_way() {
    let coop = Cooperative::new();
    let (registry, member, first) = (&coop.authority, &coop.member, &coop.role);
    let second = renew(registry, member, first);
    let third = renew(registry, member, &second);
    let other = registry.give(member, &SUBMITTER.replace("case-1", "case-2"));
    let codes = || {
        [first, &second, &third, &other]
            .map(|it| member.evaluate(&format!("{READ} --using {}", id_of(it))))
    };
    registry.run(&format!("revoke {}", id_of(&second))).ok();
    assert_eq!(codes(), ["allow", "revoked", "allow", "allow"]);
    registry.run(&format!("suspend {}", id_of(&third))).ok();
    assert_eq!(codes(), ["suspended", "revoked", "suspended", "allow"]);
    registry.run(&format!("resume {}", id_of(&third))).ok();
    assert_eq!(codes(), ["allow", "revoked", "allow", "allow"]);
    registry.run(&format!("revoke {}", id_of(&third))).ok().says("on other terms");
    assert_eq!(codes(), ["revoked", "revoked", "revoked", "allow"]);
}

#[test]
fn an_ousted_secretary_cannot_grant_consent_with_an_earlier_credential() {
    let awa = Awa::new();
    let renewed = renew(&awa.community, &awa.secretary, &awa.sovereign);
    let grant = |role: &Value| outcome(&awa.secretary, &format!("{GRANT} --using {}", id_of(role)));
    assert_eq!(grant(&awa.sovereign), DONE);
    assert_eq!(
        by_motion(&awa.community, &format!("revoke {}", id_of(&renewed)), &awa.elders(3)),
        DONE
    );
    assert_eq!([&awa.sovereign, &renewed].map(grant), ["revoked"; 2]);
    assert_eq!(awa.member.evaluate(territory::READ), BLOCKED);
    let again = format!("issue --to {} {}", awa.secretary.did, sovereign_at(&awa.registry));
    assert_eq!(outcome(&awa.community, &again), UNAPPROVED);
}

#[test]
fn a_motion_against_one_sovereign_does_not_remove_a_successor() {
    let awa = Awa::new();
    let named =
        motion_for(&awa.community, &format!("revoke {}", id_of(&awa.sovereign)), &awa.elders(3));
    let nameless = |file: &str, action: &str| {
        let line = format!("motion new --action sovereign:{action} --resource territories/awa");
        awa.world.write(file, awa.registry.run(&line).ok().stdout);
        sign(file, &awa.elders(3));
    };
    nameless("pause.json", "suspend");
    nameless("remove.json", "revoke");
    let pause = format!("suspend {} --motion pause.json", id_of(&awa.sovereign));
    assert_eq!(outcome(&awa.community, &pause), DONE, "there is only one whom it can mean");

    let heir = awa.world.wallet("heir");
    let role = give_by_motion(&awa.community, &heir, &sovereign_at(&awa.registry), &awa.elders(3));
    for file in [named.as_str(), "remove.json"] {
        assert_eq!(
            outcome(&awa.community, &format!("revoke {} --motion {file}", id_of(&role))),
            UNAPPROVED
        );
    }
    heir.run(GRANT).ok();
}

#[test]
fn a_finding_is_withdrawn_by_nobody_who_is_suspended_or_revoked() {
    let (coop, lab, role) = with_a_lab();
    let [agent, former, errand] = ["agent", "former", "errand"].map(|name| coop.world.wallet(name));
    for (signer, how) in [(&agent, ""), (&former, ""), (&errand, "--offline")] {
        lab.delegate(signer, &format!("--allow data:validate=** {how}"));
    }
    let all = [&lab, &agent, &former, &errand];
    all.iter().for_each(|signer| sign_finding(signer, &format!("by-{}", signer.name)));
    let withdraw = |signer: &Party| outcome(signer, &format!("revoke by-{}", signer.name));
    lab.run(&format!("revoke --agent {}", former.did)).ok();
    coop.authority.run(&format!("suspend --subject {}", lab.did)).ok();
    assert_eq!(all.map(withdraw), ["suspended", "not_permitted", "not_permitted", "not_permitted"]);
    assert_eq!(outcome(&lab, &format!("revoke {}", id_of(&role))), "suspended");
    coop.authority.run(&format!("resume --subject {}", lab.did)).ok();
    assert_eq!(all.map(withdraw), [DONE, DONE, "not_permitted", DONE]);
    coop.authority.run(&format!("suspend {}", id_of(&role))).ok();
    assert_eq!(outcome(&lab, "revoke by-former"), "not_permitted");
    coop.authority.run(&format!("revoke --subject {}", lab.did)).ok();
    assert_eq!(
        [&lab, &coop.authority].map(|it| outcome(it, "revoke by-former")),
        ["revoked", DONE]
    );
}

#[test]
fn suspending_a_subject_stops_its_offline_delegations_until_it_is_resumed() {
    let coop = Cooperative::new();
    let agent = coop.world.wallet("agent");
    coop.member.delegate(&agent, &format!("{MAY_READ} --offline"));
    assert_eq!(agent.evaluate(READ), "allow");
    for asker in [&coop.member, &coop.authority] {
        asker.run(&format!("suspend --subject {}", agent.did)).ok();
        assert_eq!([agent.evaluate(READ), outcome(&agent, "token")], ["suspended"; 2]);
        assert_eq!(
            outcome(&coop.member, &format!("delegate --to {} {MAY_READ}", agent.did)),
            "suspended"
        );
        agent.run(&format!("resume --subject {}", agent.did));
        assert_eq!(agent.evaluate(READ), "suspended");
        asker.run(&format!("resume --subject {}", agent.did)).ok();
        assert_eq!(agent.evaluate(READ), "allow");
    }
}

#[test]
fn suspending_a_subject_stops_a_role_whose_status_another_authority_keeps() {
    let coop = Cooperative::new();
    let ((buyer, _server), member) = (foreign::buyer_from(&coop), &coop.member);
    buyer.run(&format!("suspend --subject {}", member.did)).ok().says("never been seen");
    coop.authority.give(member, SUBMITTER);
    assert_eq!(
        [&buyer, &coop.authority].map(|it| foreign::reads_at(member, it)),
        ["suspended", "allow"]
    );
    buyer.run(&format!("resume --subject {}", member.did)).ok();
    assert_eq!(foreign::reads_at(member, &buyer), "allow");
}

#[test]
fn an_outside_issuer_cannot_issue_its_way_round_the_operators_suspension() {
    let coop = Cooperative::new();
    let [issuer, holder, heir] = ["issuer", "holder", "heir"].map(|name| coop.world.wallet(name));
    let (registry, role) =
        (&coop.authority, format!("{SUBMITTER} --authority {}", coop.authority.url));
    registry.run(&format!("trust add {} --role submitter", issuer.did)).ok();
    let issues = |to: &Party| outcome(&issuer, &format!("issue --to {} {role}", to.did));
    let given = id_of(&issuer.give(&holder, &role));
    registry.run(&format!("suspend {given}")).ok();
    assert_eq!(issues(&holder), "suspended");
    issuer.run(&format!("revoke {given}")).ok();
    assert_eq!(issues(&holder), "suspended");
    registry.run(&format!("rebind {} {}", holder.did, heir.did)).ok().says("resume --subject");
    assert_eq!(issues(&heir), "suspended");
    registry.run(&format!("resume --subject {}", heir.did)).ok();
    assert_eq!(issues(&heir), DONE);
    registry.run(&format!("suspend --subject {}", issuer.did)).ok().says("trusted issuer");
    assert_eq!(issues(&coop.member), "suspended");
}

#[test]
fn each_placer_lifts_their_own_hold_and_someone_above_lifts_anothers_on_purpose() {
    let coop = Cooperative::new();
    let (registry, member, id) = (&coop.authority, &coop.member, id_of(&coop.role));
    for asker in [member, registry] {
        asker.run(&format!("suspend {id}")).ok();
    }
    registry.run(&format!("status {id}")).exits(1).says("the operator").says(&member.did);
    registry.run(&format!("resume {id}")).ok().says(&format!("still suspended by {}", member.did));
    assert_eq!(member.evaluate(READ), "suspended");
    registry.run(&format!("resume {id}")).ok();
    assert_eq!(member.evaluate(READ), "allow");
}

/// A wallet with a `did:web`, a copy of its home, and its host.
fn rotating(world: &World, name: &str) -> (Party, Party, WebHost) {
    let (host, home) = (WebHost::new(), world.home(name));
    let document = home.run(&format!("init --did-web {}", host.url)).ok().json();
    host.put("/.well-known/did.json", &document);
    let party = Party { did: document["id"].as_str().unwrap().into(), ..home };
    (party.clone(), Party { name: format!("copy-of-{name}"), ..party }, host)
}

fn copy_and_rotate(party: &Party, copy: &Party, host: &WebHost) {
    let copied =
        std::process::Command::new("cp").arg("-R").args([party.path("."), copy.path("")]).status();
    assert!(copied.unwrap().success());
    host.put("/.well-known/did.json", party.run("key rotate").ok().stdout);
}

#[test]
fn a_retired_key_signs_no_new_delegation_and_what_was_seen_before_stands() {
    let world = World::new();
    let (registry, (member, copy, host)) =
        (world.authority("registry", "cth"), rotating(&world, "member"));
    registry.configure(&format!("allow_origins = [\"{}\"]", host.url));
    registry.configure("longest_cache_ms = 0");
    crate::cooperative::register_parcels(&registry, &member);
    let _server = registry.serve();
    registry.give(&member, SUBMITTER);
    let agent_of = |human: &Party, name: &str, how: &str| {
        let agent = world.wallet(name);
        let bundle = human
            .run(&format!("delegate --to {} {MAY_READ} --depth 1 {how}", agent.did))
            .ok()
            .stdout;
        agent.feed(&format!("add - --allow-origin {}", host.url), &bundle).ok();
        world.write(&format!("{name}.json"), bundle);
        agent
    };
    let (listed, seen) = (agent_of(&member, "listed", ""), agent_of(&member, "seen", "--offline"));
    assert_eq!(seen.evaluate(READ), "allow");
    copy_and_rotate(&member, &copy, &host);

    let (thief, fresh) =
        (agent_of(&copy, "thief", "--offline"), agent_of(&member, "fresh", "--offline"));
    assert_eq!(
        [&listed, &seen, &fresh, &thief].map(|it| it.evaluate(READ)),
        ["allow", "allow", "allow", "bad_proof"]
    );
    assert_eq!(outcome(&thief, &format!("delegate --to {} {MAY_READ}", some_did())), "bad_proof");
    assert_eq!(outcome(&thief, "console"), "bad_proof");
    let verify = |name| {
        format!("verify {name}.json --allow-origin {} --allow-origin {}", host.url, registry.url)
    };
    assert_eq!(["fresh", "thief"].map(|it| world.stranger().run(&verify(it)).code), [0, 3]);
    registry.feed("audit replay -", registry.run("audit evidence").ok().stdout).ok();
}

#[test]
fn a_board_member_votes_with_no_retired_key_and_not_while_suspended_or_offboarded() {
    let world = World::new();
    let (registry, (first, copy, host)) =
        (world.authority("registry", "cth"), rotating(&world, "first"));
    registry.configure(&format!("allow_origins = [\"{}\"]", host.url));
    let [second, third] = ["second", "third"].map(|name| world.wallet(name));
    let set =
        format!("board set --member {} --member {} --member {}", first.did, second.did, third.did);
    registry.run(&set).ok();
    let passes = |signers: [&Party; 2]| {
        let file = motion_for(&registry, &set, &[]);
        signers.iter().for_each(|it| {
            _ = it.run(&format!("motion sign {file} --allow-origin {}", host.url)).ok()
        });
        outcome(&registry, &format!("{set} --motion {file}"))
    };
    copy_and_rotate(&first, &copy, &host);
    assert_eq!([passes([&copy, &second]), passes([&first, &second])], [UNAPPROVED, DONE]);

    registry.run(&format!("suspend --subject {}", third.did)).ok().says("no spare");
    assert_eq!(passes([&second, &third]), UNAPPROVED);
    registry.run(&format!("resume --subject {}", third.did)).ok();
    assert_eq!(passes([&second, &third]), DONE);
    registry.run(&format!("revoke --subject {}", third.did)).ok().says("no longer counts");
    assert_eq!([passes([&second, &third]), passes([&first, &second])], [UNAPPROVED, DONE]);
}

#[test]
fn the_operator_cannot_silence_a_council_by_offboarding_its_members() {
    let awa = Awa::new();
    for elder in &awa.council {
        awa.registry.run(&format!("revoke --subject {}", elder.did)).ok().says("keeps its vote");
    }
    awa.registry.run(&format!("suspend --subject {}", awa.community.did)).ok();
    renew(&awa.community, &awa.secretary, &awa.sovereign);
    assert_eq!(by_motion(&awa.secretary, territory::REVOKE, &awa.elders(3)), DONE);
}

#[test]
fn a_sponsored_agent_stands_and_falls_with_its_human_who_can_also_stop_it() {
    let world = World::new();
    let registry = world.authority("registry", "pria");
    let _server = registry.serve();
    let [human, heir, bot, helper] =
        ["human", "heir", "bot", "helper"].map(|name| world.wallet(name));
    let sponsored = |by: &Party| format!("--role agent --tenant acme --attr sponsor={}", by.did);
    registry.give(&human, "--role employee --tenant acme");
    let role = registry.give(&bot, &sponsored(&human));
    human.delegate(&helper, "--allow workspace:read=**");
    for (sponsor, why) in [(&bot, "not a human"), (&helper, "someone's agent")] {
        registry
            .run(&format!("issue --to {} {}", some_did(), sponsored(sponsor)))
            .exits(1)
            .says(why);
    }
    let stands = || {
        let seen = world.stranger().verdict_on(&role, &format!("--allow-origin {}", registry.url));
        [
            bot.evaluate("--action workspace:read --resource tenants/acme"),
            seen.replace("valid", "allow"),
        ]
    };
    for (asker, subject) in [(&registry, &human), (&human, &bot)] {
        asker.run(&format!("suspend --subject {}", subject.did)).ok();
        bot.run(&format!("resume {}", id_of(&role))).exits(1);
        assert_eq!(stands(), ["suspended"; 2]);
        asker.run(&format!("resume --subject {}", subject.did)).ok();
        assert_eq!(stands(), ["allow"; 2]);
    }
    heir.feed("add -", registry.run(&format!("rebind {} {}", human.did, heir.did)).ok().stdout)
        .ok();
    assert_eq!(stands(), ["allow"; 2]);
    let second = world.wallet("second");
    registry.give(&second, &sponsored(&heir));
    heir.run(&format!("revoke --agent {}", second.did)).ok().says("Revoked");
    registry.run(&format!("revoke --subject {}", heir.did)).ok().says(&id_of(&role));
    assert_eq!(stands(), ["revoked"; 2]);
    registry
        .run(&format!("issue --to {} {}", some_did(), sponsored(&heir)))
        .exits(1)
        .says("no role in force");
}

#[test]
fn the_agent_of_a_suspended_role_is_held_to_the_daily_limit_on_records() {
    let coop = Cooperative::configured(&["stranger_records_per_day = 2"]);
    let agent = coop.world.wallet("agent");
    coop.member.delegate(&agent, MAY_READ);
    let bars = || [(); 3].map(|()| outcome(&agent, &format!("revoke --agent {}", some_did())));
    assert_eq!(bars(), [DONE; 3]);
    coop.authority.run(&format!("suspend {}", id_of(&coop.role))).ok();
    assert_eq!(bars(), [DONE, DONE, "limit_exceeded"]);
}

#[test]
fn a_narrower_trust_entry_takes_the_wider_ones_place_and_says_what_ends() {
    let coop = Cooperative::new();
    let (registry, [issuer, soil, water]) =
        (&coop.authority, ["issuer", "soil", "water"].map(|it| coop.world.wallet(it)));
    let trust = |bounds: &str| {
        registry.run(&format!("trust add {} --role validator {bounds}", issuer.did)).ok()
    };
    trust("--attr scope=soil --attr scope=water");
    for lab in [&soil, &water] {
        issuer.give(
            lab,
            &format!("{} --authority {}", VALIDATOR.replace("soil", &lab.name), registry.url),
        );
    }
    trust("--attr scope=soil").says("replaces a wider entry").says("ends 1 role");
    assert_eq!([&soil, &water].map(|it| outcome(it, "token")), [DONE, "untrusted_issuer"]);
    let held = water.run("list --json").ok().json()[0]["id"].as_str().unwrap().to_owned();
    for asker in [&water, registry] {
        asker.run(&format!("status {held}")).exits(1).says("untrusted_issuer");
    }
    trust("--attr scope=air").says("Another entry stays in force");
    assert_eq!(outcome(&soil, "token"), DONE);
}

#[test]
fn a_permit_spends_its_motion_and_leaves_its_duty_though_nobody_redeems_it() {
    let (coop, lab, _) = with_a_lab();
    let (registry, service) = (&coop.authority, Service::of(&coop.authority, "owner"));
    registry.give(&lab, SUBMITTER);
    let own = |owner: &Party| {
        registry.run(&format!("resource set parcels/sold --fact owner={}", owner.did)).ok()
    };
    own(&lab);
    for (parcel, how) in [("1", "--dry-run"), ("2", "")] {
        assert_eq!(
            lab.evaluate(&format!("--action data:submit --resource parcels/sold/{parcel} {how}")),
            "allow"
        );
    }
    own(&coop.member);
    let validates =
        |parcel| lab.evaluate(&format!("--action data:validate --resource parcels/sold/{parcel}"));
    assert_eq!(["1", "2"].map(validates), ["allow", "separation_of_duties"]);

    let stewards = ["first", "second"].map(|name| crate::world::holder(registry, name, STEWARD));
    let patch = "--action emergency:patch --resource gateway";
    coop.world.write("patch.json", registry.run(&format!("motion new {patch}")).ok().stdout);
    sign("patch.json", &stewards.each_ref());
    let ask = format!("{patch} --motion patch.json --audience {}", Service::AUDIENCE);
    let permit = stewards[0].run(&format!("evaluate --json {ask}")).ok().json()["permit"].clone();
    assert_eq!(stewards[0].evaluate(&ask), "replayed");
    assert_eq!(
        [(); 2].map(|()| service.post("/policy/redeem", &json!({ "permit": permit }))),
        ["allow", "replayed"]
    );
    registry.feed("audit replay -", registry.run("audit evidence").ok().stdout).ok();
}

#[test]
fn only_a_sponsors_roles_in_the_agents_own_tenant_bear_on_it() {
    let world = World::new();
    let registry = world.authority("registry", "pria");
    let (human, bot) = (world.wallet("human"), some_did());
    let elsewhere = registry.give(&human, "--role employee --tenant globex");
    let issue = format!("issue --to {bot} --role agent --tenant acme --attr sponsor={}", human.did);
    let role = id_of(&registry.run(&issue).ok().says("holds nothing in this tenant").json());
    registry.run(&format!("revoke {}", id_of(&elsewhere))).ok();
    registry.run(&format!("status {role}")).ok();

    let here = id_of(&registry.give(&human, "--role employee --tenant acme"));
    let ran = registry.run(&format!("revoke {here} --json")).ok().says("is suspended until");
    assert_eq!(ran.json()["changed"], json!([here]));
    registry.run(&format!("status {role}")).exits(1).says("suspended");
}
