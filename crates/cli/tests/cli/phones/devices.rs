//! One key on several devices, a lost phone, and the command line.

use serde_json::json;

use super::{ANA, Chromium, joined, serving, started};

const READ: &str = "--action farm:read --resource farms/7";

#[test]
fn a_lost_phones_wallet_comes_back_by_its_recovery_code_or_its_passkey() {
    let Some(chromium) = Chromium::start() else { return };
    let (_world, authority, _server) = serving("hub");
    let ((lost, code), wallet) =
        (joined(&chromium, &authority, ANA), format!("{}/wallet", authority.url));
    let (did, new) = (lost.did(), chromium.phone());
    new.open(&wallet).shows("Were you invited?").look_in_both("start");
    new.tap("I already have a wallet").look_in_both("recover");
    new.fill("Your code", &code[1..]).tap("Use this code").shows("A code has 28");
    new.fill("Your code", &"A".repeat(28))
        .tap("Use this code")
        .shows("No wallet is kept under this code.");
    let as_typed = code.to_lowercase().replace('-', " ").replace('0', "o").replace('1', "l");
    new.fill("Your code", &as_typed).tap("Use this code").tap("Use a passkey");
    new.shows("Your wallet is on this device now.").shows("Ana Rojas").shows("Farmer");
    assert_eq!(new.did(), did);

    new.then("wipe", json!({}))
        .tap("I already have a wallet")
        .tap("Use my passkey")
        .shows("Ana Rojas");
    new.then("reload", json!({}))
        .tap("Unlock and update")
        .tap("Use my passkey")
        .tap("Devices and recovery");
    new.shows("(this device)").look_in_both("devices").tap("Make a new recovery code");
    new.tap("I have written it down").tap("Save this code").shows("Your recovery code works now.");
    let thief = chromium.phone();
    thief
        .open(&wallet)
        .tap("I already have a wallet")
        .fill("Your code", &code)
        .tap("Use this code");
    thief.shows("No wallet is kept under this code.");
}

#[test]
fn a_key_moves_to_a_second_phone_and_the_command_line_and_back_and_the_authority_never_sees_it() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("hub");
    let (first, recovery) = joined(&chromium, &authority, ANA);
    first
        .tap("Devices and recovery")
        .tap("Add another device")
        .shows("camera here")
        .look("add-device");
    let code = first.text("p.code");
    let second = chromium.phone();
    second
        .open(&format!("{}/wallet/#/device/{code}", authority.url))
        .shows("Go on only if")
        .look_in_both("device");
    second.tap("Continue").tap("Use a passkey").shows("Ana Rojas");
    assert_eq!(second.did(), first.did());
    let recover = format!("key recover - --authority {}", authority.url);
    world.home("late").feed(&recover, &code).exits(2).says("works once");

    let laptop = world.home("laptop");
    assert_eq!(laptop.feed(&recover, format!("{recovery}\r\n")).ok().line(), first.did());
    laptop.run(&format!("sync --authority {}", authority.url)).ok();
    assert_eq!(laptop.evaluate(READ), "allow");
    let third = chromium.phone();
    third
        .open(&laptop.run("key link").ok().line())
        .tap("Continue")
        .tap("Use a passkey")
        .shows("Ana Rojas");

    third
        .tap("Devices and recovery")
        .tap("Save the key as a file")
        .save("Save it", &world.path("key.json"));
    assert_eq!(world.read("key.json"), laptop.run("key export --unencrypted").ok().json());
    third.tap("Remove the wallet from this device").tap("Remove it").tap("I already have a wallet");
    third
        .tap("I have a key file")
        .choose(&laptop.path("identity.json"))
        .tap("Use this file")
        .shows("procura key link");
    third
        .choose(&world.path("key.json"))
        .tap("Use this file")
        .tap("Use a passkey")
        .shows("Ana Rojas");

    let key = world.read("key.json")["secretKeyMultibase"].as_str().unwrap().to_owned();
    authority.run("db backup all.db").ok();
    let mut seen =
        String::from_utf8_lossy(&std::fs::read(world.path("all.db")).unwrap()).into_owned();
    for (phone, step) in
        [&first, &second, &third].into_iter().flat_map(|it| [(it, "sent"), (it, "stored")])
    {
        seen += phone.step(step, json!({})).as_str().unwrap();
    }
    assert!(seen.contains("ciphertext"));
    for secret in [key, recovery.replace('-', ""), recovery, code.replace('-', "")] {
        assert!(!seen.contains(&secret), "{secret}");
    }
}

#[test]
fn with_no_code_an_admin_moves_the_roles_to_a_new_phone_and_the_old_one_is_told() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("hub");
    let (admin, _) = joined(&chromium, &authority, "--role admin --name Marta");
    let ((old, code), new) = (joined(&chromium, &authority, ANA), started(&chromium, &authority));
    admin
        .tap("People")
        .tap("Ana Rojas")
        .tap("They lost their wallet")
        .fill("Their new identifier", &new.did());
    admin.tap("Move their roles").tap("Sign and send").shows("Their roles are on the new key.");
    new.tap("Update")
        .shows("Ana Rojas")
        .tap("My agents")
        .tap("Give an agent permission")
        .shows("farms/8 and all in it");
    old.tap("Update").shows("This key has been replaced");
    world
        .home("thief")
        .feed(&format!("key recover - --authority {}", authority.url), code)
        .exits(2);
}

#[test]
fn after_a_restore_the_phone_says_that_its_latest_recovery_code_is_lost() {
    let Some(chromium) = Chromium::start() else { return };
    let (_world, authority, server) = serving("hub");
    let (phone, _) = joined(&chromium, &authority, ANA);
    authority.run("db backup saved.db").ok();
    phone.tap("Devices and recovery").tap("Make a new recovery code");
    phone
        .tap("I have written it down")
        .tap("Save this code")
        .shows("Your recovery code works now.");
    drop(server);
    crate::world::lose(&authority);
    authority.run("db restore saved.db").ok();
    let _server = authority.serve();
    phone.update().shows("The authority has lost your latest recovery code");
    phone.tap("Make a new one now.").tap("I have written it down").tap("Save this code");
    assert!(!phone.shows("Your recovery code works now.").text("main").contains("has lost"));
}
