//! The slips that a newcomer makes, and what they are told.

use crate::cooperative::{Cooperative, MAY_READ, READ, id_of};

#[test]
fn revoke_takes_a_file_and_says_when_it_was_given_the_wrong_thing() {
    let coop = Cooperative::new();
    let (member, agent, other) =
        (&coop.member, coop.world.wallet("agent"), coop.world.wallet("other"));
    coop.world.write("agent.json", member.delegate(&agent, MAY_READ).to_string());
    member.run("list").ok().says("data:read on parcels/**").says("procura status ID");
    member.run(&format!("revoke {}", agent.did)).exits(2).says("--agent");
    member.run("revoke urn:uuid:none").exits(2).says("keeps no credential");
    member.run(&format!("revoke --agent {}", other.did)).ok().says("No credential of");
    assert_eq!(agent.evaluate(READ), "allow");
    member.run("revoke agent.json").ok();
    assert_eq!([&agent, member].map(|it| it.evaluate(READ)), ["revoked", "allow"]);
}

#[test]
fn suspending_a_subject_stops_its_renewed_role_and_the_old_one() {
    let coop = Cooperative::new();
    let (authority, member, old) = (&coop.authority, &coop.member, id_of(&coop.role));
    let renewed = authority.run(&format!("renew {old}")).ok();
    member.feed("add -", &renewed.stdout).ok();
    let both = || {
        [&old, &id_of(&renewed.json())].map(|id| member.evaluate(&format!("{READ} --using {id}")))
    };
    let stranger = coop.world.wallet("stranger");
    stranger.run(&format!("suspend --subject {} --authority {}", member.did, authority.url));
    assert_eq!(both(), ["allow"; 2]);
    authority.run(&format!("suspend --subject {}", member.did)).ok();
    assert_eq!(both(), ["suspended"; 2]);
    member.run(&format!("resume --subject {}", member.did)).exits(1);
    authority.run(&format!("resume --subject {}", member.did)).ok();
    assert_eq!(both(), ["allow"; 2]);
}

#[test]
fn a_credential_outside_its_dates_is_not_called_good() {
    let coop = Cooperative::new();
    let status = format!("status {}", id_of(&coop.role));
    for party in [&coop.member, &coop.authority] {
        party.run(&status).ok().says("good");
        party.run(&format!("{status} --at 2020-01-01")).exits(1).says("not_yet_valid");
    }
    coop.authority.run(&format!("{status} --at 2099-01-01")).exits(1).says("expired");
}

#[test]
fn another_export_than_the_log_is_named_and_not_called_tampering() {
    let Cooperative { world, authority, .. } = Cooperative::new();
    world.write("checkpoint.txt", authority.run("audit checkpoint").ok().stdout);
    let verify = |export: &str| {
        world.write("file", authority.run(&format!("audit {export}")).ok().stdout);
        authority.run(&format!(
            "audit verify file --checkpoint checkpoint.txt --signer {}",
            authority.did
        ))
    };
    verify("export").ok();
    verify("evidence").exits(2).says("audit replay");
    for format in ["csv", "turtle", "jsonld"] {
        verify(&format!("export --format {format}")).exits(2).says("leave out `--format`");
    }
}

#[test]
fn a_wrong_passphrase_is_told_with_the_home_and_the_file_that_were_used() {
    let Cooperative { world, member, .. } = Cooperative::new();
    world.write("other.pass", "the passphrase of another key");
    let ran = member.run(&format!("present {READ} --passphrase-file other.pass"));
    ran.exits(2).says("member: the passphrase is wrong").says("other.pass");
}

#[test]
fn a_request_that_gets_no_answer_is_not_blamed_on_a_server_that_is_down() {
    let (world, host) = (crate::world::World::new(), crate::web_host::WebHost::new());
    host.set("/credentials/held", crate::web_host::Page::Silence);
    let sync = |url: &str| world.home("ana").run(&format!("sync --authority {url}")).exits(3);
    world.wallet("ana");
    sync(&host.url).says("may still have gone through");
    sync(&format!("http://127.0.0.1:{}", crate::world::free_port())).says("procura serve");
}

#[test]
fn a_verdict_on_a_past_time_says_that_it_is_no_verdict_on_now() {
    let coop = Cooperative::new();
    coop.world.write(
        "agent.json",
        coop.member.delegate(&coop.world.wallet("agent"), MAY_READ).to_string(),
    );
    let warns = |at: &str| {
        coop.member.run(&format!("verify agent.json {at}")).stderr.contains("without `--at` too")
    };
    assert_eq!([warns("--at 2020-01-31"), warns("")], [true, false]);
}
