//! The browser wallet, on phones in headless Chromium.

mod admins;
mod community;
mod devices;
mod files;
mod keepers;
mod limits;
mod members;
mod phone;
mod signing;

pub(crate) use phone::{Chromium, Phone};

use crate::world::{Party, Server, World};

const MARKUP: &str = "<img src=x onerror=alert(1)><script>alert(2)</script>";

/// A serving authority of this framework.
fn serving(framework: &str) -> (World, Party, Server) {
    let world = World::new();
    let authority = world.authority("authority", framework);
    let server = authority.serve();
    (world, authority, server)
}

/// A phone whose owner has joined with a passkey. Returns their recovery code too.
pub(crate) fn joined<'a>(
    chromium: &'a Chromium,
    authority: &Party,
    offer: &str,
) -> (Phone<'a>, String) {
    let phone = chromium.phone();
    phone.open(&authority.run(&format!("invite {offer}")).ok().line());
    phone.tap("Join").tap("Use a passkey").shows("You have joined.");
    let code = phone.text("p.code");
    phone
        .tap("I have written it down")
        .tap("Save this code")
        .shows("Your recovery code works now.");
    (phone, code)
}

/// A phone with a wallet and no role, which has read its identifier.
fn started<'a>(chromium: &'a Chromium, authority: &Party) -> Phone<'a> {
    let phone = chromium.phone();
    phone.open(&format!("{}/wallet", authority.url));
    phone.tap("Make a new wallet").tap("Use a passkey").tap("Go to my wallet");
    phone
}

const ANA: &str = "--role farmer --name 'Ana Rojas' --path farms/7 --path farms/8";
