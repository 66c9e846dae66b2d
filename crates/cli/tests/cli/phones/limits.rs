//! What the wallet says of an agent's limits, and of roles that reach less than was asked.

use super::{ANA, Chromium, joined, serving};

#[test]
fn the_wallet_shows_what_is_left_of_a_budget_and_of_a_count() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("hub");
    let ((phone, _), agent) = (joined(&chromium, &authority, ANA), world.wallet("agent"));
    let limits = "--budget amount=500 --uses 10 --arg to=*@coop.example --reason Seeds";
    let asker = format!("ask --json --authority {} --from {}", authority.url, phone.did());
    let asked = agent.run(&format!("{asker} --allow farm:read=farms/7/** {limits}")).ok().json();
    phone
        .open(asked["link"].as_str().unwrap())
        .tap("Use my passkey")
        .shows("amount: up to 500 in all");
    phone.shows("*@coop.example, where * is any word").fill("What to call it", "Buyer");
    phone.tap("Continue").tap("Sign and allow").shows("500 left");
    agent.run(&format!("sync --authority {}", authority.url)).ok();
    let buy = "--action farm:read --resource farms/7 --arg amount=120.25 --arg to=a@coop.example";
    assert_eq!(agent.evaluate(buy), "allow");
    phone.tap("Home").update().tap("My agents").tap("Buyer");
    phone.shows("379.75 left").shows("10 times at most · 9 left");
}

#[test]
fn someone_with_roles_in_two_tenants_chooses_one_and_sees_that_it_gives_only_there() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("carbon");
    let (phone, _) = joined(&chromium, &authority, "--role viewer --tenant acme");
    authority.run(&format!("issue --to {} --role viewer --tenant beta", phone.did())).ok();
    let agent = world.wallet("agent");
    let asker = format!("ask --json --authority {} --from {}", authority.url, phone.did());
    let asked = agent.run(&format!("{asker} --allow cip:read=tenants/*/** --reason x")).ok().json();
    phone
        .open(asked["link"].as_str().unwrap())
        .tap("Use my passkey")
        .shows("One answer gives from one role");
    let other = if phone.text("legend").contains("acme") { "beta" } else { "acme" };
    phone
        .tap(&format!("Answer as Viewer · {other}"))
        .shows(&format!("On tenants/{other}"))
        .fill("What to call it", "Reader");
    phone.tap("Continue").tap("Sign and allow").shows("The agent has your permission.");
    agent.run(&format!("sync --authority {}", authority.url)).ok();
    assert_eq!(agent.evaluate(&format!("--action cip:read --resource tenants/{other}/x")), "allow");
}
