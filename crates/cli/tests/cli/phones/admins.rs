//! An admin on a phone: inviting, renewing, suspending and removing.

use serde_json::json;

use super::{Chromium, MARKUP, joined, serving};

const READ: &str = "--action farm:read --resource farms/7";

#[test]
fn an_admin_invites_by_a_qr_code_and_renews_suspends_and_removes_the_member() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("hub");
    let (admin, _) = joined(&chromium, &authority, "--role admin --name Marta");
    admin.tap("People").tap("Invite someone").look_in_both("invite").fill("Name", "José Nariño");
    admin.fill("Their land", "farms/7").tap("Give the role only after I confirm a code with them");
    admin.tap("Make the invitation").shows("shown only now").look("invitation-card");
    admin.step("picture", json!({ "path": world.path("card.png") }));
    let jose = world.home("jose");
    let code = jose.run("join card.png").ok().says("Marta").line();
    admin
        .tap("Done")
        .tap("People")
        .tap("Invitations")
        .shows("Waits for you")
        .look_in_both("invitations");
    admin
        .fill("The code that they tell you", "0000")
        .tap("Give the role")
        .shows("Nothing was changed.");
    admin
        .fill("The code that they tell you", &code)
        .tap("Give the role")
        .shows("The role is given.");
    jose.run(&format!("sync --authority {}", authority.url)).ok();
    assert_eq!(jose.evaluate(READ), "allow");

    admin
        .tap("Back to people")
        .shows("José Nariño")
        .look_in_both("people")
        .fill("Search", "narino agr");
    admin
        .shows("Nobody fits.")
        .fill("Search", "narino farm")
        .tap("José Nariño")
        .shows("Ends on")
        .look_in_both("person");
    admin.tap("Renew").tap("Sign and send").shows("The role is renewed.");
    jose.run("sync").ok().says("Added the role farmer");
    admin.tap("Suspend").tap("Sign and send").shows("They are suspended.");
    assert_eq!(jose.evaluate(READ), "suspended");
    admin.tap("Resume").tap("Sign and send").shows("The suspension is over.");
    assert_eq!(jose.evaluate(READ), "allow");
    admin.tap("Remove for good").tap("Sign and send").shows("They are removed.");
    assert_eq!(jose.evaluate(READ), "revoked");
    assert!(!admin.step("stored", json!({})).as_str().unwrap().contains("Nariño"));
}

#[test]
fn an_admin_invites_a_spreadsheet_once_its_bad_lines_are_mended() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("hub");
    let (admin, _) = joined(&chromium, &authority, "--role admin --name Marta");
    let sheet = |last: &str| {
        let start =
            b"Socios\r\nNombre;Rol;Ruta;Phone\r\nLuz Nari\xF1o;;farms/7;300\r\n=1+1;auxiliar;;\r\n";
        world.write("list.csv", [start, last.as_bytes()].concat());
        admin.choose(&world.path("list.csv")).tap("Continue")
    };
    admin.tap("People").tap("Invite a whole list").look_in_both("invite-list");
    sheet("Eva;Pilot;;").shows("Line 5:").look("bad-lines");
    sheet("Eva;;farms/7;").tap("Make the invitations").shows("Line 5:");
    sheet(&format!("{MARKUP};;farms/8;")).shows("left out: phone").look("invite-review");
    admin.tap("Make the invitations").shows("3 invitations").look("invitation-cards");
    admin.save("Save the links as a spreadsheet", &world.path("links.csv"));
    let links = std::fs::read_to_string(world.path("links.csv")).unwrap();
    assert!(links.contains("\"'=1+1\""), "{links}");
    let link =
        links.lines().find(|it| it.contains("Luz Nariño")).unwrap().split('"').nth(3).unwrap();
    let luz = world.home("luz");
    assert!(!luz.run(&format!("join {link}")).ok().stderr.contains("300,"));
    assert_eq!(luz.evaluate(READ), "allow");

    admin.tap("Done").tap("People").tap("Invite a whole list");
    sheet("Eva;;;")
        .tap("Make the invitations")
        .shows("invited or admitted before: Luz Nariño, =1+1");
    assert_eq!(admin.texts(".invitations h2"), ["Eva"]);
}

#[test]
fn a_steward_ends_an_accreditation_once_the_board_has_signed_and_reads_the_log_in_the_console() {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("cth");
    let (steward, _) = joined(&chromium, &authority, "--role steward --attr nomination=minute-1");
    let lab = world.wallet("lab");
    let role = authority.give(
        &lab,
        "--role validator --name Laboratory --attr accreditation=ISO --attr scope=soil",
    );
    let board = ["first", "second"].map(|name| world.wallet(name));
    authority
        .run(&format!("board set --member {} --member {} --quorum 2", board[0].did, board[1].did))
        .ok();

    steward
        .tap("People")
        .tap("Laboratory")
        .tap("Remove for good")
        .tap("Sign and send")
        .tap("Send it to them");
    steward
        .shows("End a validator's accreditation")
        .tap("Sign it")
        .shows("Sign this motion?")
        .tap("Sign it")
        .shows("1 of 3");
    for member in &board {
        let at = format!("--authority {}", authority.url);
        let id = member.run(&format!("motion list --json {at}")).ok().json()[0]["id"].clone();
        member.run(&format!("motion sign {} {at}", id.as_str().unwrap())).ok();
    }
    steward
        .update()
        .tap("End a validator's accreditation")
        .tap("Carry it out")
        .shows("The motion is carried out.");
    lab.feed("status -", role.to_string()).exits(1).says("revoked");
    steward.tap("Open the console").tap("Continue").shows("Every request that your mandate covers");
}
