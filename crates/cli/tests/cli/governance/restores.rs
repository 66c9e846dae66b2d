//! What a restore, or the loss of a key, does to what was decided.

use std::time::Duration;

use procura_authority::Board;

use super::removed::{assign, sign_finding};
use super::territory::{Awa, BLOCKED, GRANT, RESUME, SUSPEND};
use super::*;
use crate::cooperative::{Cooperative, MAY_READ, READ, SUBMITTER, id_of};
use crate::world::{World, free_port, lose};

/// Loses the database. Its server must be stopped, or must not be asked again.
#[test]
fn what_a_backup_does_not_know_never_reads_as_good() {
    let mut coop = Cooperative::new();
    let (registry, lab) = (coop.authority.clone(), coop.world.wallet("lab"));
    registry.run("db backup saved.db").ok();
    let role = registry.give(&lab, VALIDATOR);
    assign(&registry, &lab);
    sign_finding(&lab, "finding");
    let (finding, signed_at) = (coop.world.read("finding"), now());
    coop.server = None;
    lose(&registry);
    registry
        .run("db restore saved.db")
        .ok()
        .says("replaced key or service token works again")
        .says("--log");
    let _server = registry.serve();

    let seen = |it: &Value, when: &str| {
        coop.world.stranger().verdict_on(it, &format!("--allow-origin {} {when}", registry.url))
    };
    assert_eq!(
        [&coop.role, &role, &finding].map(|it| seen(it, "")),
        ["valid", "revoked", "revoked"]
    );
    for paper in [&role, &coop.role] {
        let then = format!("status - --allow-origin {} --at {signed_at}", registry.url);
        coop.world.stranger().feed(&then, paper.to_string()).exits(3).says("unknown");
    }
    registry.run(&format!("status {} --at {signed_at}", id_of(&coop.role))).exits(3);
    registry.run(&format!("revoke {}", id_of(&role))).exits(2).says("nobody accepts it any more");
    assert_eq!(registry.records("").pop().unwrap()["action"], "authority:restore");
    assert_eq!(lab.evaluate(READ), "revoked");
}

#[test]
fn a_later_export_has_its_revocations_blocks_and_duties_repeated() {
    let mut awa = Awa::new();
    let (registry, world) = (awa.registry.clone(), awa.world.clone());
    let [old, paused, back, gone] =
        ["old", "paused", "back", "gone"].map(|it| crate::world::holder(&registry, it, SUBMITTER));
    let (issuer, lab) = (world.wallet("issuer"), crate::world::holder(&registry, "lab", VALIDATOR));
    registry.run(&format!("trust add {} --role submitter", issuer.did)).ok();
    assign(&registry, &lab);
    let submitter = holder(&lab, &registry.give(&lab, SUBMITTER));
    let rotated = Service::of(&registry, "owner");
    let motion = motion_for(&awa.secretary, territory::REVOKE, &awa.elders(3));
    std::thread::sleep(Duration::from_secs(1));
    registry.run("db backup saved.db").ok();

    let service =
        Service { token: registry.run("service rotate api").ok().line(), ..rotated.clone() };
    registry.run(&format!("resource set parcels/sold --fact owner={}", lab.did)).ok();
    assert_eq!(service.act(&submitter, "data:submit", "parcels/sold"), "allow");
    for line in [
        format!("rebind {} {}", old.did, some_did()),
        format!("suspend --subject {}", paused.did),
        format!("suspend --subject {}", back.did),
        format!("resume --subject {}", back.did),
        format!("revoke --subject {}", gone.did),
        format!("trust remove {}", issuer.did),
        "resource set parcels/hill --fact territory=awa".into(),
    ] {
        registry.run(&line).ok();
    }
    awa.secretary.run(SUSPEND).ok();
    world.write("later.jsonl", registry.run("audit export").ok().stdout);
    awa.server = None;
    lose(&registry);
    let restore = "db restore saved.db --log later.jsonl";
    registry.run(&format!("{restore} --dry-run")).ok().says("suspend the consent of awa");
    assert!(!registry.path("authority.db").exists());
    registry
        .run(restore)
        .ok()
        .says("service rotate api")
        .says("resource:set that could not be repeated");
    let _server = registry.serve();

    assert_eq!(
        [&old, &paused, &back, &gone].map(|it| outcome(it, "token")),
        ["revoked", "suspended", DONE, "revoked"]
    );
    registry.run(&format!("issue --to {} {SUBMITTER}", old.did)).exits(1).says("was rebound");
    assert!(!registry.run("trust list").ok().stdout.contains(&issuer.did));
    assert_eq!(registry.post("/policy/evaluate", Some(&rotated.token), &json!({})).0, 401);
    assert_eq!(
        lab.evaluate("--action data:validate --resource parcels/sold"),
        "separation_of_duties"
    );
    let reads =
        || ["awa", "hill"].map(|it| awa.member.evaluate(&territory::READ.replace("awa", it)));
    assert_eq!(reads(), [BLOCKED; 2]);
    assert_eq!(
        outcome(&awa.secretary, &format!("{} --motion {motion}", territory::REVOKE)),
        "replayed"
    );
    awa.secretary.run(RESUME).ok();
    assert_eq!(reads(), ["allow"; 2]);
}

#[test]
fn a_consent_that_was_narrowed_after_the_backup_does_not_come_back_wide() {
    let mut awa = Awa::new();
    awa.registry.run("db backup saved.db").ok();
    awa.secretary.run("consent grant --territory awa --purpose research").ok();
    awa.world.write("later.jsonl", awa.registry.run("audit export").ok().stdout);
    awa.server = None;
    lose(&awa.registry);
    awa.registry.run("db restore saved.db --log later.jsonl").ok().says("grants it once more");
    let _server = awa.registry.serve();
    awa.secretary.run(RESUME).ok();
    assert_eq!(awa.member.evaluate(territory::READ), BLOCKED);
    awa.secretary.run(GRANT).ok();
    assert_eq!(awa.member.evaluate(territory::READ), "allow");
}

#[test]
fn an_export_that_does_not_continue_the_backup_is_refused_and_nothing_is_restored() {
    let world = World::new();
    let [ours, theirs] = ["ours", "theirs"].map(|name| world.authority(name, "hub"));
    let grow = |it: &Party| {
        it.run(&format!("issue --role clerk --to {}", some_did())).ok();
        it.run("audit export").ok().stdout
    };
    let older = grow(&ours);
    grow(&ours);
    ours.run("db backup saved.db").ok();
    let (later, foreign) = (grow(&ours), grow(&theirs));
    let cut: Vec<_> = later.lines().skip(1).collect();
    lose(&ours);
    for export in [
        older,
        foreign,
        later.replacen("clerk", "admin", 1),
        cut.join("\n"),
        String::new(),
        "id,name".into(),
    ] {
        world.write("wrong.jsonl", export);
        ours.run("db restore saved.db --log wrong.jsonl").exits(2);
        assert!(!ours.path("authority.db").exists());
    }
    world.write("later.jsonl", format!("\u{FEFF}{}", later.replace('\n', "\r\n")));
    ours.run("db restore saved.db --log later.jsonl --log later.jsonl").ok();
}

/// A `cth` authority with a `did:web`, which it serves itself.
fn rotating_authority(world: &World) -> Party {
    let (home, url) = (world.home("registry"), format!("http://127.0.0.1:{}", free_port()));
    let made = home.run(&format!("init --framework cth --url {url} --did-web {url}")).ok().json();
    Party { did: made["id"].as_str().unwrap().into(), url, ..home }
}

#[test]
fn a_backup_from_before_a_rotation_opens_with_the_present_key_and_never_with_a_dropped_one() {
    for (how, earlier) in [("", "good"), ("--compromised", "bad_proof")] {
        let world = World::new();
        let registry = rotating_authority(&world);
        let role = registry.run(&format!("issue --to {} {AUDITOR}", some_did())).ok().json();
        let first_key = std::fs::read(registry.path("identity.json")).unwrap();
        registry.run("db backup before.db").ok();
        registry.run(&format!("key rotate {how}")).ok();
        registry.run("db backup after.db").ok();
        lose(&registry);
        registry.run("db restore before.db").ok().says("newer than the backup");
        assert_eq!(
            registry.run(&format!("status {} --json", id_of(&role))).json()["status"],
            earlier
        );
        registry.run(&format!("issue --to {} {AUDITOR}", some_did())).ok();

        lose(&registry);
        std::fs::write(registry.path("identity.json"), first_key).unwrap();
        assert_eq!(registry.run("db restore after.db").code == 0, how.is_empty());
    }
}

#[test]
fn after_a_compromise_nothing_says_good_until_the_roles_are_signed_again_in_bulk() {
    let world = World::new();
    let (registry, [lab, paused, agent]) =
        (rotating_authority(&world), ["lab", "paused", "agent"].map(|it| world.wallet(it)));
    let _server = registry.serve();
    let add = format!("add - --allow-origin {}", registry.url);
    let [role, on_hold] = [&lab, &paused].map(|it| {
        let issued = registry.run(&format!("issue --to {} {VALIDATOR}", it.did)).ok();
        it.feed(&add, &issued.stdout).ok();
        id_of(&issued.json())
    });
    registry
        .run(&format!("resource set parcels --fact territory=none --fact owner={}", some_did()))
        .ok();
    assign(&registry, &lab);
    sign_finding(&lab, "finding");
    lab.run(&format!("delegate --to {} {MAY_READ}", agent.did)).ok();
    registry.run(&format!("suspend {on_hold}")).ok();
    registry.run("reissue roles").exits(2).says("nothing was done");
    registry.run("key rotate --compromised").ok().says("voids 2 roles and 1 finding");

    let said = || {
        let (listed, access) =
            (registry.get("/registry").1, registry.run("audit access --json").ok().json());
        let of_lab = |all: &Value, name| {
            all.as_array().unwrap().iter().find(|it| it[name] == role).unwrap()["status"].clone()
        };
        let status = registry.run(&format!("status {role} --json")).json()["status"].clone();
        json!([of_lab(&listed["holders"], "credential"), of_lab(&access, "id"), status])
    };
    assert_eq!(said(), json!(["bad_proof", "bad_proof", "bad_proof"]));
    let files = registry.run("reissue roles --json").ok().json()["files"].clone();
    for holder in [&lab, &paused] {
        holder.run(&format!("add {}", files[&holder.did].as_str().unwrap())).ok();
    }
    assert_eq!(said(), json!(["good", "good", "good"]));
    // The finding is void already.
    registry.run("key rotate --compromised --dry-run").ok().says("2 roles and 0 findings");
    assert_eq!([&lab, &paused].map(|it| it.evaluate(READ)), ["allow", "suspended"]);
    let finding = world.read("finding")["id"].as_str().unwrap().to_owned();
    registry.run(&format!("status {finding}")).exits(1).says("bad_proof");
}

#[test]
fn verify_does_not_call_an_accreditation_good_once_it_has_ended() {
    let coop = Cooperative::new();
    let lab = coop.world.wallet("lab");
    coop.authority.give(&lab, &format!("{VALIDATOR} --valid-for 10m"));
    assign(&coop.authority, &lab);
    sign_finding(&lab, "finding");
    let shown = |when: &str| coop.authority.run(&format!("verify finding {when}")).stdout;
    let (today, later) = (shown(""), shown(&format!("--at {}", now() + Duration::from_secs(1200))));
    assert!(today.contains("[good]") && !today.contains("expired"), "{today}");
    assert!(later.contains("has since expired") && !later.contains("[good]"), "{later}");
}

#[test]
fn a_board_that_lost_a_key_recovers_after_two_weeks_unless_a_member_stops_it() {
    let world = World::new();
    let registry = world.authority("registry", "cth");
    let [kept, lost, new] = ["kept", "lost", "new"].map(|name| world.wallet(name));
    let _server = registry.serve();
    let receiver = crate::web_host::WebHost::new();
    registry
        .run(&format!("webhook add watch --url {}/alerts --alerts board_recovery", receiver.url))
        .ok();
    registry
        .run(&format!("board set --member {} --member {}", kept.did, lost.did))
        .ok()
        .says("no spare");
    let (recover, there) = (
        format!("board recover --member {} --member {}", kept.did, new.did),
        format!("--authority {}", registry.url),
    );
    let stop = |member: &Party| outcome(member, &format!("board stop-recovery {there}"));
    let after = |days: u64| {
        let authority = crate::audit::open(&registry)
            .with_clock(move || now() + Duration::from_secs(days * 86_400));
        let board = Board::new([&kept, &new].map(|it| it.did.parse().unwrap()).into(), None);
        authority
            .plan(|it| it.recover_board(&board))
            .map(|plan| plan.effects[0].verb.clone())
            .map_err(|it| it.to_string())
    };

    registry.run(&recover).ok().says("is announced");
    kept.run(&format!("board show {there}")).ok().says("stop-recovery").says(&new.did);
    registry.run("webhook list").ok().says("1 waiting");
    assert!(after(13).unwrap_err().contains("still have time"));
    assert_eq!([after(14), after(29)], [Ok("seat".into()), Ok("announce".into())]);
    assert_eq!([stop(&new), stop(&kept)], ["not_permitted", DONE]);
    assert_eq!(after(14), Ok("announce".into()));

    // A stolen key is stopped first. An operator who stops every key silences nobody.
    registry.run(&recover).ok();
    registry.run(&format!("revoke --subject {}", lost.did)).ok().says("cannot act");
    assert_eq!(stop(&lost), "revoked");
    registry.run(&format!("suspend --subject {}", kept.did)).ok();
    assert_eq!(stop(&kept), DONE);

    registry.run(&format!("resume --subject {}", kept.did)).ok();
    registry.run(&recover).ok();
    let later =
        crate::audit::open(&registry).with_clock(|| now() + Duration::from_secs(14 * 86_400));
    let board = Board::new([&kept, &new].map(|it| it.did.parse().unwrap()).into(), None);
    assert_eq!(later.recover_board(&board).unwrap(), None);
    assert_eq!(
        by_motion(&registry, &format!("board set --member {}", new.did), &[&kept, &new]),
        DONE
    );
}

#[test]
fn a_repeated_rebinding_takes_its_seat_with_it() {
    let mut awa = Awa::new();
    let (registry, new) = (awa.registry.clone(), awa.world.wallet("new-key"));
    registry.run("db backup saved.db").ok();
    let rebind = format!("rebind {} {}", awa.council[4].did, new.did);
    assert_eq!(by_motion(&registry, &rebind, &awa.elders(3)), DONE);
    awa.world.write("log.jsonl", registry.run("audit export").ok().stdout);
    awa.server = None;
    lose(&registry);
    registry.run("db restore saved.db --log log.jsonl").ok();
    let _server = registry.serve();
    let with = |third| {
        by_motion(&awa.secretary, territory::REVOKE, &[&awa.council[0], &awa.council[1], third])
    };
    assert_eq!([with(&awa.council[4]), with(&new)], [UNAPPROVED, DONE]);
}

#[test]
fn a_key_that_the_export_shows_was_replaced_does_not_restore() {
    let world = World::new();
    let registry = rotating_authority(&world);
    let key = || std::fs::read(registry.path("identity.json")).unwrap();
    registry.run("db backup saved.db").ok();
    let keys = [(); 3].map(|()| {
        let replaced = key();
        world.write("log.jsonl", registry.run("audit export").ok().stdout);
        registry.run("key rotate --compromised").ok();
        replaced
    });
    // The export was made under the third key, and the fourth is newer still.
    for (key, exit) in keys.into_iter().chain([key()]).zip([2, 2, 0, 0]) {
        lose(&registry);
        std::fs::write(registry.path("identity.json"), key).unwrap();
        let ran = registry.run("db restore saved.db --log log.jsonl").exits(exit);
        assert_eq!(ran.stderr.contains("import the present key"), exit != 0, "{ran:?}");
    }
}

#[test]
fn neither_a_backup_nor_a_dry_run_migrates_an_earlier_releases_database() {
    let stored = crate::stored::Stored::new();
    let registry = stored.party("registry");
    let version = |file| {
        let db = rusqlite::Connection::open(file).unwrap();
        db.query_row("SELECT version FROM schema_version", [], |row| row.get::<_, i64>(0)).unwrap()
    };
    registry
        .run(&format!("revoke --subject {} --dry-run", some_did()))
        .exits(3)
        .says("earlier release");
    registry.run("db backup way-back.db").ok();
    assert_eq!(
        [registry.path("authority.db"), registry.world.path("way-back.db")].map(version),
        [1, 1]
    );
    let records = registry.records("");
    lose(&registry);
    registry.run("db restore way-back.db").ok();
    assert_eq!(registry.records("")[..records.len()], records);
}
