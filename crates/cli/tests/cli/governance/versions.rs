//! Loading a new framework over what is under way, and what the newest built-in ones add.

use super::claim::{APPROVE, Platform, SEAL, SEPARATED, SUBMIT, VALIDATE};
use super::territory::{Awa, BLOCKED, SUSPEND};
use super::*;
use crate::cooperative::{Cooperative, READ, SUBMITTER, id_of};
use crate::stored::{Serving, Stored};
use crate::world::{World, holder as with_role};

#[test]
fn a_renamed_sequence_reopens_nothing_and_a_dropped_step_strands_nothing() {
    let it = Platform::new();
    it.advance(0..SEAL + 1, "sealed");
    it.advance(0..3, "checked");
    let load = |old: &str, new: &str| it.authority.run(&load_edited(&it.authority, old, new));
    load("[sequences.claim]", "[sequences.carbon-claim]").ok().says("2 resources");
    assert_eq!(it.step(0, "sealed"), "out_of_order");
    load("  \"cip:check\",\n", "").ok().says("1 resource");
    it.advance(3..4, "checked");

    load("until = \"cip:seal\" }", "until = \"cip:anchor\" }")
        .exits(1)
        .says("reopened by cip:reject");
    load("\"cip:calculate\",\n  \"cip:review\",", "\"cip:review\", \"cip:calculate\",")
        .exits(1)
        .says("skip cip:review");
    load("\"tenants/*/cips/*\"", "\"tenants/*/cips/*/*\"").exits(1).says("start again");
    it.advance(SEAL + 1..SEAL + 2, "sealed");
}

#[test]
fn a_shorter_term_says_what_it_voids_and_every_reader_agrees() {
    let coop = Cooperative::new();
    let (registry, member, id) = (&coop.authority, &coop.member, id_of(&coop.role));
    let shorten = load_edited(registry, "max_term = \"12mo\"", "max_term = \"30d\"");
    registry.run(&format!("{shorten} --dry-run")).ok().says("voids 1 role");
    assert_eq!(member.evaluate(READ), "allow");
    registry.run(&shorten).ok().says("voids 1 role");
    let outsider = || {
        coop.world.stranger().verdict_on(&coop.role, &format!("--allow-origin {}", registry.url))
    };
    assert_eq!([member.evaluate(READ), outsider()], ["untrusted_issuer", "suspended"]);
    registry.run(&format!("status {id}")).exits(1).says("lasts 30d at most");
    registry.run(&format!("resume {id}")).exits(1).says("the framework");
    member.feed("add -", registry.run(&format!("renew {id}")).ok().stdout).ok();
    assert_eq!(member.evaluate(READ), "allow");
    registry.run("framework load cth").ok();
    assert_eq!([member.evaluate(&format!("{READ} --using {id}")), outsider()], ["allow", "valid"]);
}

#[test]
fn a_delegation_loses_only_the_action_that_its_role_has_lost() {
    let coop = Cooperative::new();
    let (registry, [agent, sub]) =
        (&coop.authority, ["agent", "sub"].map(|it| coop.world.wallet(it)));
    coop.member.delegate(&agent, "--allow data:read,data:request_deletion=parcels/** --depth 1");
    registry
        .run(&load_edited(registry, "\"data:read\", \"data:request_deletion\",", "\"data:read\","))
        .ok()
        .says("lose data:request_deletion");
    let may = |party: &Party| {
        ["data:read", "data:request_deletion"]
            .map(|it| party.evaluate(&READ.replace("data:read", it)))
    };
    assert_eq!(may(&agent), ["allow", "not_permitted"]);
    assert!(!agent.run("token --json").ok().stdout.contains("deletion"));
    agent.delegate(&sub, "--allow data:read=parcels/7");
    assert_eq!(sub.evaluate(READ), "allow");
    registry.feed("audit replay -", registry.run("audit evidence").ok().stdout).ok();
}

#[test]
fn a_territory_on_a_folder_says_which_nearer_facts_it_clears_and_its_sovereign_sees_earlier_uses() {
    let awa = Awa::new();
    let (registry, secretary) = (&awa.registry, &awa.secretary);
    registry.run("resource set parcels/hill/1 --fact territory=none").ok();
    for parcel in ["hill/1", "hillside/1"] {
        assert_eq!(
            awa.member.evaluate(&format!("--action data:read --resource parcels/{parcel}")),
            "allow"
        );
    }
    let sees = |question: &str| {
        let trail = secretary.run(&format!("audit {question} --action data:read")).ok().stdout;
        ["parcels/hill/1", "parcels/hillside/1"].map(|it| trail.contains(it))
    };
    assert_eq!(sees("territory awa"), [false, false]);
    let correct = "resource set parcels/hill --fact territory=awa";
    registry
        .run(&format!("{correct} --dry-run"))
        .ok()
        .says("clear territory=none on parcels/hill/1");
    registry.run(correct).ok().says("on 1 nearer path");
    assert_eq!(["territory awa", "trail", "lineage parcels/hill"].map(sees), [[true, false]; 3]);
}

#[test]
fn a_refused_change_is_on_the_record_where_its_community_sees_it() {
    let awa = Awa::new();
    let steward = with_role(&awa.registry, "steward", STEWARD);
    awa.secretary.run(SUSPEND).ok();
    assert_eq!(outcome(&steward, territory::RESUME), "not_permitted");
    assert_eq!(
        outcome(&awa.registry, "resource set parcels/awa/1 --fact territory=none"),
        UNAPPROVED
    );
    awa.secretary
        .run("audit territory awa --outcome denied")
        .ok()
        .says(&format!("consent:resume territories/awa by {} as steward", steward.did))
        .says("resource:set parcels/awa/1");
    assert_eq!(awa.member.evaluate(territory::READ), BLOCKED);
    awa.registry.feed("audit replay -", awa.registry.run("audit evidence").ok().stdout).ok();
}

#[test]
fn cth_lets_a_steward_export_with_consent_and_a_cooperative_ask_for_deletion_without() {
    let awa = Awa::new();
    let steward = with_role(&awa.registry, "steward", STEWARD);
    let exports = |rest: &str| {
        steward.evaluate(&format!("--action compliance:export --resource parcels/{rest}"))
    };
    let asked = ["awa/1 --purpose eudr", "awa/1 --purpose marketing", "7 --purpose any", "7"];
    assert_eq!(asked.map(exports), ["allow", BLOCKED, "allow", "not_permitted"]);

    let cooperative =
        with_role(&awa.registry, "cooperative", &format!("{SUBMITTER} --kind organization"));
    awa.registry.run(&format!("resource set parcels/awa/2 --fact owner={}", cooperative.did)).ok();
    awa.secretary.run(SUSPEND).ok();
    let asks = |action| {
        cooperative.evaluate(&format!("--action {action} --resource parcels/awa/2 --purpose eudr"))
    };
    assert_eq!(["data:request_deletion", "data:read"].map(asks), ["allow", BLOCKED]);
}

#[test]
fn cth_gives_evidence_only_to_a_mandate_that_names_it_and_a_block_does_not_close_that() {
    let awa = Awa::new();
    awa.member.evaluate(territory::READ);
    awa.secretary.run(SUSPEND).ok();
    let plain = with_role(&awa.registry, "plain", AUDITOR);
    plain.run("audit export").ok();
    assert_eq!(plain.run("audit evidence").exits(1).says("audit:replay").stdout, "");
    let named = with_role(&awa.registry, "named", &format!("{AUDITOR} --allow audit:replay=**"));
    let bundle = named.run("audit evidence").ok().says("identity_check").stdout;
    named.feed("audit replay -", bundle).ok();
}

#[test]
fn the_rule_against_self_validation_changes_only_with_the_board() {
    let world = World::new();
    let (registry, voter) = (world.authority("registry", "cth"), world.wallet("voter"));
    registry.run(&format!("board set --member {}", voter.did)).ok();
    for (old, new) in [
        ("bars = { owner = [\"data:validate\", \"data:flag\"] }", ""),
        ("duties = [[\"data:submit\", \"evidence:attach\"],", "duties = [[\"evidence:attach\"],"),
        ("actions = [\"data:submit\", \"data:read\",", "actions = [\"data:read\","),
    ] {
        registry.run(&load_edited(&registry, old, new)).exits(1).says("board:amend");
    }
    registry.run(&load_edited(&registry, "independent-validation", "independence")).ok();
}

#[test]
fn carbon_keeps_a_tenants_staff_from_being_its_validator_or_the_platforms_admin() {
    let it = Platform::new();
    let (platform, (analyst, _), (validator, _)) =
        (&it.authority, &it.staff[0], &it.staff[VALIDATE]);
    let admin = with_role(platform, "admin", "--role super_admin");
    let officer = |did: &str| {
        outcome(platform, &format!("issue --to {did} --role compliance_officer --tenant acme"))
    };
    assert_eq!(
        [&admin.did, &validator.did, &analyst.did].map(|it| officer(it)),
        [SEPARATED, SEPARATED, DONE]
    );
    let accredit =
        format!("issue --to {} --role ivu_validator --authority {}", analyst.did, platform.url);
    assert_eq!(outcome(&it.federation, &accredit), SEPARATED);

    // Two DIDs may turn out to be one person only later.
    it.advance(0..VALIDATE, "1");
    platform.run(&format!("party join {} {}", analyst.did, validator.did)).ok();
    assert_eq!(
        [it.step(VALIDATE, "1"), it.step(0, "2"), outcome(validator, "token")],
        [SEPARATED; 3]
    );
    platform.run(&format!("revoke --subject {}", analyst.did)).ok();
    it.advance(VALIDATE..APPROVE, "1");
}

#[test]
fn a_carbon_claim_needs_a_methodology_and_a_standing_finding_and_is_closed_by_its_seal() {
    let it = Platform::new();
    let (platform, (lab, _), claim) = (&it.authority, &it.staff[VALIDATE], "tenants/acme/cips/1");
    platform.run("resource set tenants/acme/cips --clear methodology").ok();
    assert_eq!(it.step(0, "1"), "fact_missing");
    let supplier = with_role(platform, "supplier", "--role supplier_contributor --tenant acme");
    platform
        .run(&format!(
            "resource set tenants/acme --fact methodology=ghg-1 --fact owner={}",
            supplier.did
        ))
        .ok();
    let supplies =
        |path: &str| supplier.evaluate(&format!("--action supply:submit --resource {path}"));
    let validate = |file: &str| {
        it.world.write(file, lab.feed(&format!("assert - --resource {claim}"), "{}").ok().stdout)
    };

    it.advance(0..VALIDATE, "1");
    validate("first.json");
    it.advance(APPROVE..SEAL, "1");
    lab.run("revoke first.json").ok().says("goes back to cip:validate");
    assert_eq!(it.step(SEAL, "1"), "out_of_order");
    validate("second.json");
    assert_eq!(it.service.act(&it.staff[VALIDATE].1, "cip:reject", claim), "allow");
    it.advance(SUBMIT..VALIDATE, "1");
    validate("third.json");
    lab.run("revoke second.json").ok();
    assert_eq!(supplies(claim), "allow");
    it.advance(APPROVE..SEAL + 1, "1");

    let paths = [
        claim,
        "tenants/acme/cips/1/annex",
        "tenants/acme/cips",
        "tenants/acme/cips/2",
        "tenants/acme/mills/1",
    ];
    assert_eq!(
        paths.map(supplies),
        ["not_permitted", "not_permitted", "not_permitted", "allow", "allow"]
    );
    lab.run("revoke third.json").ok().says("keeps its steps");
}

#[test]
fn in_tiers_the_folder_of_all_tenants_takes_a_reason() {
    let world = World::new();
    let registry = world.authority("registry", "tiers");
    let _server = registry.serve();
    let admin = with_role(&registry, "admin", "--role platform_admin");
    let views = |rest: &str| admin.evaluate(&format!("--action task.view --resource {rest}"));
    assert_eq!(
        ["tenants", "Tenants", "platform", "tenants --purpose ticket-1"].map(views),
        ["wrong_tenant", "wrong_tenant", "allow", "allow"]
    );
    assert_eq!(registry.records("").pop().unwrap()["outcome"], "ELEVATED");
}

#[test]
fn an_authority_of_the_first_release_keeps_its_framework_until_it_loads_the_newer_one() {
    let stored = Stored::new();
    let claims = stored.party("claims");
    claims.run("resource set tenants/acme/cips --clear methodology").ok();
    let serving = Serving::start(&claims);
    let uploads = |claim| {
        serving.evaluate(
            "analyst",
            &format!("--action supply:upload --resource tenants/acme/cips/{claim}"),
        )
    };
    assert_eq!(uploads("new"), "allow");
    let newer = claims.run("framework show carbon").ok().stdout.replace("\"12mo\"", "\"99y\"");
    claims.feed("framework load -", newer).ok();
    assert_eq!(["new", "Lot-1"].map(uploads), ["fact_missing", "out_of_order"]);
}
