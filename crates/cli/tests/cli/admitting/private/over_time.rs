//! What renewals, new keys, erasures, restores and dry runs do to private values.

use super::{HIDDEN, PHONE, VOTE, has_phone, still_waits, sync};
use crate::admitting::{Office, role_of};
use crate::world::{Party, World, free_port};

/// A wallet whose role has been issued, and not fetched.
fn awaiting(it: &Office, name: &str) -> Party {
    let party = it.world.wallet(name);
    it.admin.run(&format!("issue --to {} --role farmer {HIDDEN}", party.did)).ok().says(PHONE);
    party
}

#[test]
fn a_value_serves_through_a_suspension_and_a_renewal_that_the_authority_makes_without_it() {
    let it = Office::hub();
    let ana = awaiting(&it, "ana");
    it.admin.run(&format!("suspend --subject {}", ana.did)).ok();
    sync(&ana, &it.authority);
    it.admin.run(&format!("resume --subject {}", ana.did)).ok();
    assert!(has_phone(&ana) && !still_waits(&ana, &it.authority));
    let renewed = it.admin.run(&format!("renew {}", role_of(&ana))).ok().json();
    sync(&ana, &it.authority);
    ana.run(&format!("show {} --reveal phone", renewed["id"].as_str().unwrap())).ok().says(PHONE);
}

#[test]
fn a_value_that_waits_follows_a_rebinding_and_a_delivered_one_moves_by_a_file() {
    let it = Office::hub();
    let (ana, new) = (awaiting(&it, "ana"), it.world.wallet("new"));
    let moved = it.authority.run(&format!("rebind {} {}", ana.did, new.did)).ok();
    assert!(!moved.stdout.contains(PHONE) && !moved.stderr.contains("Only the holder"));
    sync(&new, &it.authority);
    assert!(has_phone(&new));
    assert_eq!(new.evaluate(VOTE), "allow");

    let copy = new.run(&format!("show {} --reveal phone", role_of(&new))).ok().stdout;
    let last = it.world.wallet("last");
    it.admin.run(&format!("rebind {} {}", new.did, last.did)).ok().says("Only the holder has");
    sync(&last, &it.authority);
    assert_eq!((has_phone(&last), last.evaluate(VOTE).as_str()), (false, "allow"));
    last.run(&format!("show {} --reveal phone", role_of(&last))).exits(2).says("lacks the value");
    it.admin.feed("add -", &copy).exits(1).says("someone else");
    last.feed("add - --dry-run", &copy).ok();
    assert!(!has_phone(&last));
    last.feed("add -", &copy).ok();
    assert!(has_phone(&last));
}

#[test]
fn a_role_that_is_signed_again_keeps_its_values() {
    let (world, url) = (World::new(), format!("http://127.0.0.1:{}", free_port()));
    let home = world.home("hub");
    home.run(&format!("init --framework hub --url {url} --did-web {url}")).ok();
    let (authority, ana) = (Party { url: url.clone(), ..home }, world.wallet("ana"));
    let _server = authority.serve();
    authority.run(&format!("issue --to {} --role farmer {HIDDEN}", ana.did)).ok();
    sync(&ana, &authority);
    authority.run("key rotate --compromised").ok();
    let check = || {
        let revealed = ana.run(&format!("show {} --reveal phone", role_of(&ana))).ok().stdout;
        world.stranger().feed(&format!("show --revealed - --allow-origin {url}"), revealed)
    };
    check().exits(1);
    authority.run("reissue roles").ok();
    sync(&ana, &authority);
    check().ok().says(PHONE);
}

#[test]
fn an_erasure_takes_a_value_that_waits_and_a_dry_run_neither_keeps_nor_spends_one() {
    let it = Office::hub();
    let juan = it.world.wallet("juan");
    let issue = format!("issue --to {} --role farmer {HIDDEN} --dry-run", juan.did);
    for party in [&it.authority, &it.admin] {
        assert!(!party.run(&issue).ok().says("private attribute phone").stdout.contains(PHONE));
    }
    assert!(!it.has_on_disk(PHONE));

    let ana = awaiting(&it, "ana");
    ana.run(&format!("sync --dry-run --authority {}", it.authority.url)).ok();
    assert!(still_waits(&ana, &it.authority) && !ana.path("private").exists());
    assert!(it.has_on_disk(PHONE));
    it.authority.run(&format!("audit erase --subject {}", ana.did)).ok();
    assert!(!still_waits(&ana, &it.authority) && !it.has_on_disk(PHONE));
}

#[test]
fn a_restore_brings_back_a_value_that_waited_until_the_next_sync_and_not_an_erased_one() {
    let mut it = Office::hub();
    let (ana, juan) = (awaiting(&it, "ana"), awaiting(&it, "juan"));
    it.authority.run("db backup copy").ok();
    sync(&ana, &it.authority);
    it.authority.run(&format!("audit erase --subject {}", juan.did)).ok();
    it.world.write("log.jsonl", it.authority.run("audit export").ok().stdout);
    it.restore("copy --log log.jsonl");
    assert!(still_waits(&ana, &it.authority) && !still_waits(&juan, &it.authority));
    sync(&ana, &it.authority);
    assert!(has_phone(&ana) && !still_waits(&ana, &it.authority));
}
