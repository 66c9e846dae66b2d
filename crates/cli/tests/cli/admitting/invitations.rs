//! One link for one member: making it, using it once, and every way in which it ends.

use serde_json::json;

use super::{Office, VIEW, column, items, outcome, role_of};
use crate::cluster::Cluster;
use crate::outside::program;
use crate::pages::{blocks, page};
use crate::world::{World, at_once, free_port, http_client};

#[test]
fn a_link_shows_who_invites_makes_a_wallet_and_works_once() {
    let it = Office::hub();
    it.admin.run(&format!("name {} Marta", it.admin.did)).ok();
    let link = it.admin.run("invite --role farmer --name 'Ana Nariño' --path farms/7").ok().line();
    let (ana, join) = (it.world.home("ana"), format!("join {link}"));
    ana.run(&format!("{join} --dry-run"))
        .ok()
        .says("Marta (admin")
        .says("Ana Nariño")
        .says("farms/7");
    assert!(!ana.path("").exists());
    ana.run(&join).ok().says("Made a wallet").says("Joined as farmer");
    assert_eq!(
        ["7", "8"].map(|it| ana.evaluate(&format!("--action farm:read --resource farms/{it}"))),
        ["allow", "fact_missing"]
    );
    ana.run(&join).ok();
    assert_eq!(items(&ana, "list").len(), 1);
    assert_eq!(outcome(&it.world.wallet("eva"), &join), "replayed");
    assert_eq!(column(&items(&it.admin, "invite list"), "state"), ["joined"]);
    it.admin.run(&format!("revoke {}", role_of(&ana))).ok();
    assert_eq!(outcome(&ana, &join), "revoked");
}

#[test]
fn the_secret_is_stored_nowhere_and_a_preview_neither_sees_nor_spends_it() {
    let it = Office::hub();
    let link = it.admin.run("invite --role farmer").ok().line();
    let (address, secret) = link.split_once('#').unwrap();
    assert_eq!(address, format!("{}/join", it.authority.url));
    let preview = http_client().get(&link).send().unwrap();
    assert_eq!(preview.headers()["location"], "/wallet/");
    assert_eq!(
        it.authority.post("/invitations/show", None, &json!({ "secret": secret })).1["role"],
        "farmer"
    );
    assert_eq!(
        it.authority.post("/invitations/show", None, &json!({ "secret": "a guess" })).0,
        404
    );
    let member = it.world.wallet("member");
    member.run(&format!("join {address}")).exits(2).says("not a whole invitation link");
    member.run(&format!("join {}", &link[..link.len() - 1])).exits(2).says("no such invitation");
    member.feed("join -", format!("<{}\r\n{}>.", &link[..30], &link[30..])).ok();
    assert!(it.has_on_disk(&member.did) && !it.has_on_disk(secret));
    assert!(!it.authority.run("audit export").ok().stdout.contains(secret));
}

#[test]
fn of_many_keys_that_race_for_one_link_exactly_one_joins() {
    let it = Office::tiers();
    let (link, wallets) = (
        it.admin.run("invite --role viewer").ok().line(),
        [0, 1, 2, 3].map(|n| it.world.wallet(&format!("w{n}"))),
    );
    let mut outcomes = at_once(4, |n| outcome(&wallets[n], &format!("join {link}")));
    outcomes.sort();
    assert_eq!(outcomes, ["done", "replayed", "replayed", "replayed"]);
}

#[test]
fn an_invitation_lapses_is_cancelled_and_ends_with_its_inviters_right_but_not_with_a_renewal() {
    let it = Office::tiers();
    let invite =
        |options: &str| it.admin.run(&format!("invite --role viewer --json {options}")).ok().json();
    let join = |name: &str, made: &serde_json::Value| {
        outcome(&it.world.home(name), &format!("join {}", made["link"].as_str().unwrap()))
    };
    let [brief, cancelled, paused, ended] = ["--lapses-in 1s", "", "", ""].map(invite);
    it.admin.run("invite --role viewer --lapses-in 91d").exits(2).says("90 days");
    assert_eq!(
        outcome(&it.admin, &format!("join {}", ended["link"].as_str().unwrap())),
        "not_permitted"
    );
    let cancel = format!("invite cancel {}", cancelled["id"].as_str().unwrap());
    let stranger = crate::world::holder(&it.authority, "stranger", "--role admin --tenant globex");
    stranger.run(&cancel).exits(2);
    assert!(items(&stranger, "invite list").is_empty());
    it.admin.run(&cancel).ok();
    assert_eq!(join("a", &cancelled), "revoked");

    let renewed = it.authority.run(&format!("renew {}", role_of(&it.admin))).ok().json();
    let change =
        |verb: &str| it.authority.run(&format!("{verb} {}", renewed["id"].as_str().unwrap())).ok();
    change("suspend");
    assert_eq!(join("b", &paused), "not_permitted");
    change("resume");
    assert_eq!(join("b", &paused), "done");
    change("revoke");
    it.authority.give(&it.admin, "--role admin --tenant acme");
    assert_eq!(join("c", &ended), "revoked");
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert_eq!(join("d", &brief), "expired");
    assert_eq!(
        column(&items(&it.admin, "invite list"), "state"),
        ["lapsed", "cancelled", "joined", "ended"]
    );
}

#[test]
fn a_role_that_is_to_be_confirmed_goes_only_to_the_key_whose_code_the_inviter_gives() {
    let it = Office::tiers();
    let made = it.admin.run("invite --role viewer --confirm --json").ok().json();
    let (join, confirm) = (
        format!("join {}", made["link"].as_str().unwrap()),
        format!("invite confirm {} --key", made["id"].as_str().unwrap()),
    );
    let (member, other) = (it.world.wallet("member"), it.world.wallet("other"));
    it.admin.run(&format!("{confirm} {}", member.did)).exits(1).says("no key has answered");
    let code = member.run(&join).ok().line();
    assert_eq!(member.run(&join).ok().line(), code);
    assert_eq!(outcome(&other, &join), "replayed");
    let sync = format!("sync --authority {}", it.authority.url);
    member.run(&sync).ok().says("still waits").says("nothing new");
    assert!(!it.admin.run("invite list").ok().says("waiting").stdout.contains(&code));
    for wrong in [other.did.as_str(), "0000-0000-0000-0000"] {
        it.admin.run(&format!("{confirm} {wrong}")).exits(1).says("not the key that answered");
    }
    it.admin.run(&format!("{confirm} '{}'", code.to_uppercase().replace('-', " "))).ok();
    member.run(&sync).ok();
    assert_eq!(member.evaluate(VIEW), "allow");
}

#[test]
fn a_restore_ends_each_invitation_that_was_open_in_the_backup() {
    let mut it = Office::tiers();
    let join = format!("join {}", it.admin.run("invite --role viewer").ok().line());
    it.authority.run("db backup copy").ok();
    it.world.home("first").run(&join).ok();
    it.restore("copy");
    it.world.home("second").run(&join).exits(1).says("restored from a backup");
    assert_eq!(it.joined("third", "--role viewer").evaluate(VIEW), "allow");
}

#[test]
fn sync_brings_back_roles_and_agents_names_after_a_key_import_and_names_what_it_cannot() {
    let it = Office::tiers();
    let (member, agent) = (it.joined("member", "--role viewer"), it.world.wallet("agent"));
    member.delegate(&agent, "--allow task.view=tenants/acme/** --name Scout");
    let [new_member, new_agent] =
        [(&member, "new-member"), (&agent, "new-agent")].map(|(old, name)| {
            let new = it.world.home(name);
            new.feed("key import -", old.run("key export").ok().stdout).ok();
            new
        });
    new_member.run("sync").exits(2).says("--authority");
    let sync = format!("sync --authority {}", it.authority.url);
    new_member.run(&format!("{sync} --dry-run")).ok().says("add the role viewer");
    assert!(items(&new_member, "list").is_empty());
    new_member.run(&sync).ok();
    assert_eq!(new_member.evaluate(VIEW), "allow");
    new_agent.run(&sync).ok().says(&format!("only its issuer has it. Ask {}", member.did));
    new_member.run("revoke --agent scout").ok();
    assert_eq!(agent.evaluate(VIEW), "revoked");
    it.world.wallet("stranger").run(&sync).exits(1).says("holds nothing here");
}

#[test]
fn invitations_names_and_lists_work_on_postgresql() {
    let Some(cluster) = Cluster::start(free_port()) else { return };
    let mut it = Office::hub();
    let early = it.admin.run("invite --role farmer --name Early").ok().line();
    it.server = None;
    it.authority.run(&format!("db move {}", cluster.database("db"))).ok();
    let _server = it.authority.serve();
    it.world.home("early").run(&format!("join {early}")).ok();
    it.world.write("list.csv", "name,path\nAna,farms/1\nEva,farms/2\n");
    let invite = "invite --from list.csv --role farmer --valid-for 5d";
    let (links, ana) = (column(&items(&it.admin, invite), "link"), it.world.wallet("ana"));
    ana.run(&format!("join {}", links[0])).ok();
    assert_eq!(
        column(&items(&it.admin, &format!("{invite} --new-links")), "state"),
        ["joined", "new"]
    );
    it.admin.run("resource list farms").ok().says("(Ana)");
    assert_eq!(items(&it.admin, "renew --expiring 30d --valid-for 90d").len(), 1);
    it.admin.run(&format!("rebind ana {}", crate::world::some_did())).ok();
    it.admin.run("revoke --subject ana").ok();
    it.authority.run("audit erase --subject ana").ok();
    assert!(!it.admin.run("list").ok().says("Early").stdout.contains("Ana"));
    assert_eq!(items(&it.admin, "invite list").len(), 3);
}

#[test]
fn the_admins_guide_runs_and_each_command_prints_what_its_comment_says() {
    let Some(_) = program("cut") else { return };
    World::new().follow(&blocks(&page("docs/admins.md"), "sh"));
}

#[test]
fn nobody_is_invited_to_a_role_with_more_grants_than_the_settings_allow() {
    let authority = World::new().authority("authority", "tiers");
    let file = authority.path("authority.toml");
    let settings = std::fs::read_to_string(&file).unwrap();
    std::fs::write(file, settings.replace("link_grants = 256", "link_grants = 1")).unwrap();
    let invite = "invite --role approver --tenant a --allow step.approve=tenants/a/1";
    authority.run(invite).ok();
    authority
        .run(&format!("{invite} --allow step.approve=tenants/a/2"))
        .exits(2)
        .says("link_grants");
}
