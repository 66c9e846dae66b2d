//! An admin follows the first half of their guide: 200 members from a spreadsheet, on a phone.

use super::{ADMINS, CODE_WORKS, Reader};
use crate::phones::Chromium;
use crate::world::World;

const GIVEN: &str = "Ana Juan Luz Eva José Rosa Iván Inés Omar Sara";
const FAMILY: &str = "Rojas Pérez Nariño Cruz Mora Gil León Ruiz Vega Soto Ríos Paz Lara Cano \
                      Mesa Peña Toro Rey Luna Díaz";

#[test]
fn an_admin_invites_two_hundred_members_from_a_phone_as_the_guide_says() {
    let Some(chromium) = Chromium::start() else { return };
    let world = World::new();
    let authority = world.authority("authority", "hub");
    let _server = authority.serve();
    let names = FAMILY.split(' ').flat_map(|b| GIVEN.split(' ').map(move |a| format!("{a} {b}")));
    let rows = names.zip(1..).map(|(name, farm)| format!("{name},Farmer,farms/{farm},300\n"));
    world.write("members.csv", format!("Name,Role,Path,Phone\n{}", rows.collect::<String>()));

    let marta = Reader::new(&chromium, ADMINS, &authority);
    marta.open(&authority.run("invite --role admin --name 'Marta Díaz'").ok().line());
    marta.tap("Join").chooses_a_passkey().saves_the_code().shows(CODE_WORKS);
    marta.tap("People").tap("Invite a whole list").phone.choose(&world.path("members.csv"));
    marta.screen().tap("Continue").shows("Invite 200?").shows("left out: phone").screen();
    marta.tap("Make the invitations").shows("200 invitations").screen();
    marta.phone.save("Save the links as a spreadsheet", &world.path("links.csv"));
    let links = std::fs::read_to_string(world.path("links.csv")).unwrap();
    let links = Vec::from_iter(links.lines().skip(1).map(|it| it.split('"').nth(3).unwrap()));
    assert_eq!(links.len(), 200);

    let ana = world.home("ana");
    ana.run(&format!("join {}", links[0])).ok();
    assert_eq!(ana.evaluate("--action farm:read --resource farms/1"), "allow");
    marta.tap("Done").tap("People").tap("Ana Rojas").shows("Remove for good").screen();
    marta.picture("admin-list");
}
