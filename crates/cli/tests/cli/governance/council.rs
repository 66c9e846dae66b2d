//! What takes three of a council's five members.

use super::territory::*;
use super::*;
use crate::cooperative::id_of;

#[test]
fn revoking_consent_and_granting_it_again_each_take_three_of_the_five() {
    let awa = Awa::new();
    let (secretary, [first, second, third, ..]) = (&awa.secretary, &awa.council);
    assert_eq!(outcome(secretary, REVOKE), UNAPPROVED);
    let others = [first, second, first, secretary, &awa.community, &awa.registry];
    let file = motion_for(secretary, REVOKE, &others);
    let revoke = format!("{REVOKE} --motion {file}");
    secretary.run(&revoke).exits(1).says("too few").says(&format!("motion sign {file}"));
    assert_eq!(awa.member.evaluate(READ), "allow");
    sign(&file, &[third]);
    assert_eq!(outcome(secretary, &revoke), DONE);
    assert_eq!(awa.member.evaluate(READ), BLOCKED);

    secretary.run(SUSPEND).ok().says("revoked");
    assert_eq!(outcome(secretary, RESUME), "revoked");
    assert_eq!(by_motion(secretary, GRANT, &awa.elders(2)), UNAPPROVED);
    let grant = format!("{GRANT} --motion {}", motion_for(secretary, GRANT, &awa.elders(3)));
    assert_eq!(outcome(secretary, &format!("{grant} --purpose carbon-market")), UNAPPROVED);
    assert_eq!(awa.member.evaluate(READ), BLOCKED);
    assert_eq!(outcome(secretary, &grant), DONE);
    assert_eq!(outcome(secretary, &revoke), "replayed");
    assert_eq!(awa.member.evaluate(READ), "allow");
}

#[test]
fn nobody_removes_or_silences_the_sovereign_without_the_council() {
    let awa = Awa::new();
    let (id, secretary) = (id_of(&awa.sovereign), &awa.secretary.did);
    for asker in [&awa.registry, &awa.community, &awa.secretary] {
        for line in [
            format!("revoke {id}"),
            format!("suspend {id}"),
            format!("revoke --subject {secretary}"),
        ] {
            assert_eq!(outcome(asker, &line), UNAPPROVED, "{} ran {line}", asker.name);
        }
    }
    for line in [
        format!("trust remove {}", awa.community.did),
        format!("rebind {secretary} {}", some_did()),
    ] {
        assert_eq!(outcome(&awa.registry, &line), UNAPPROVED, "{line}");
    }
    let add = "service add api --audience https://service.example --may status";
    let change = json!({ "credentialId": id, "credentialStatus": [{ "type": "BitstringStatusListEntry", "status": "1" }] });
    let (status, answer) =
        awa.registry.post("/credentials/status", Some(&awa.registry.run(add).ok().line()), &change);
    assert_eq!(status, 403, "{answer}");
    assert_eq!(awa.member.evaluate(READ), "allow");

    assert_eq!(by_motion(&awa.community, &format!("revoke {id}"), &awa.elders(3)), DONE);
    assert_eq!(outcome(&awa.secretary, GRANT), "revoked");
    assert_eq!(awa.member.evaluate(READ), BLOCKED, "consent falls with its sovereign");
}

#[test]
fn a_community_renews_its_sovereign_alone_and_names_another_only_by_the_council() {
    let awa = Awa::new();
    let (heir, role) = (awa.world.wallet("heir"), sovereign_at(&awa.registry));
    awa.community.run(&format!("renew {}", id_of(&awa.sovereign))).ok();
    let issue = format!("issue --to {} {role}", heir.did);
    assert_eq!(by_motion(&awa.community, &issue, &awa.elders(2)), UNAPPROVED);

    // An authority of the community's own would keep the status out of the council's reach.
    let own = awa.world.authority("own", "cth");
    own.run(&recognize(&awa.community.did, awa.seats())).ok();
    let (usurper, _server) = (awa.world.wallet("usurper"), own.serve());
    awa.community.give(&usurper, &sovereign_at(&own));
    let reading = "--action data:read --resource territories/awa";
    assert_eq!(usurper.evaluate(reading), "allow");
    let here = format!("{reading} --authority {}", awa.registry.url);
    assert_eq!(usurper.evaluate(&here), "untrusted_issuer");

    give_by_motion(&awa.community, &heir, &role, &awa.elders(3));
    assert_eq!(outcome(&awa.secretary, SUSPEND), "revoked");
    assert_eq!(awa.member.evaluate(READ), BLOCKED);
    heir.run(GRANT).ok();
    assert_eq!(awa.member.evaluate(READ), "allow");
}

#[test]
fn only_the_council_changes_itself_or_lets_a_second_community_in() {
    let awa = Awa::new();
    let friends = [1, 2, 3].map(|it| awa.world.wallet(&format!("friend-{it}")));
    let packed = || friends.iter().map(|it| &it.did).chain(awa.seats().into_iter().skip(3));
    let change = recognize(&awa.community.did, packed());
    for line in [&change, &recognize(&some_did(), packed())] {
        assert_eq!(by_motion(&awa.registry, line, &friends.each_ref()), UNAPPROVED);
    }
    let short = recognize(&awa.community.did, awa.seats().into_iter().take(4));
    assert_eq!(outcome(&awa.registry, &short), "not_permitted");

    assert_eq!(by_motion(&awa.registry, &change, &awa.elders(3)), DONE);
    assert_eq!(awa.member.evaluate(READ), "allow");
    let remove = format!("trust remove {}", awa.community.did);
    assert_eq!(by_motion(&awa.registry, &remove, &awa.elders(3)), UNAPPROVED);
    assert_eq!(by_motion(&awa.registry, &remove, &friends.each_ref()), DONE);
    assert_eq!(awa.member.evaluate(READ), BLOCKED);
    let takeover = recognize(&some_did(), awa.seats());
    assert_eq!(outcome(&awa.registry, &takeover), UNAPPROVED, "the council outlives the entry");
}

#[test]
fn a_parcel_leaves_a_territory_only_as_the_council_says() {
    let awa = Awa::new();
    awa.secretary.run(SUSPEND).ok();
    let free = |parcel: u8| format!("resource set parcels/awa/{parcel} --fact territory=none");
    let file = motion_for(&awa.registry, &free(1), &awa.elders(3));
    assert_eq!(outcome(&awa.registry, &format!("{} --motion {file}", free(2))), UNAPPROVED);
    assert_eq!(outcome(&awa.registry, &format!("{} --motion {file}", free(1))), DONE);
    assert_eq!(awa.member.evaluate(READ), "allow");
    assert_eq!(awa.member.evaluate(&READ.replace("/1", "/2")), BLOCKED);
}

#[test]
fn a_framework_that_weakens_consent_loads_only_by_the_council() {
    let awa = Awa::new();
    awa.secretary.run(SUSPEND).ok();
    let source = awa.registry.run("framework show").ok().stdout;
    let table = &source[source.find("[consent]").unwrap()..source.find("[operations]").unwrap()];
    for (old, new) in [
        (table, ""),
        ("\"data:*\", \"evidence:*\"", "\"evidence:*\""),
        ("[\"data:request_deletion\"] }", "[\"data:read\"] }"),
        ("[actions]", "[actions]\n\"parcel:copy\" = \"Read under another name\""),
        ("council = 5\nquorum = 3", "council = 1\nquorum = 1"),
        ("assert = \"data:validate\"", "assert = \"ledger:verify\""),
        ("read_log = \"audit:read\"", "read_log = \"ledger:verify\""),
    ] {
        assert_eq!(
            outcome(&awa.registry, &load_edited(&awa.registry, old, new)),
            UNAPPROVED,
            "{new}"
        );
    }
    let new_role = "[roles.reader]\nactions = ['data:read']\n[consent]";
    assert_eq!(outcome(&awa.registry, &load_edited(&awa.registry, "[consent]", new_role)), DONE);
    let reader = awa.world.wallet("reader");
    awa.registry.give(&reader, "--role reader");
    assert_eq!(reader.evaluate(READ), BLOCKED);

    let without = load_edited(&awa.registry, table, "");
    assert_eq!(by_motion(&awa.registry, &without, &awa.elders(3)), DONE);
    assert_eq!(reader.evaluate(READ), "allow");
}

#[test]
fn members_who_are_one_party_count_once_but_no_issuer_can_leave_a_council_without_a_quorum() {
    let awa = Awa::new();
    let join = |elder: &Party| format!("issue --to {} {AUDITOR} --attr party=p-1", elder.did);
    let [first, second, third, fourth, fifth] = &awa.council;
    assert_eq!(outcome(&awa.registry, &join(first)), DONE);
    assert_eq!(
        [second, third].map(|it| by_motion(&awa.registry, &join(it), &[first, fourth, fifth])),
        [DONE; 2]
    );
    assert_eq!(outcome(&awa.registry, &join(fourth)), "not_permitted");
    assert_eq!(by_motion(&awa.secretary, REVOKE, &awa.elders(4)), UNAPPROVED);
    assert_eq!(by_motion(&awa.secretary, REVOKE, &[first, fourth, fifth]), DONE);
}
