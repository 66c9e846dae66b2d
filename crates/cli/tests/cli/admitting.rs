//! Admins who admit and remove people from their own wallets: by invitation, in bulk and by name.

mod bulk;
mod frameworks;
mod invitations;
mod names;
mod private;
mod rights;
mod spreadsheets;

use serde_json::Value;

use crate::world::{Party, Server, World, code_of, holder};

/// A serving authority, and an admin.
struct Office {
    world: World,
    authority: Party,
    admin: Party,
    server: Option<Server>,
}

impl Office {
    fn new(framework: &str, role: &str) -> Self {
        let world = World::new();
        let authority = world.authority("authority", framework);
        let server = Some(authority.serve());
        Self { admin: holder(&authority, "admin", role), world, authority, server }
    }

    fn tiers() -> Self {
        Self::new("tiers", "--role admin --tenant acme")
    }

    fn hub() -> Self {
        Self::new("hub", "--role admin")
    }

    /// A new wallet that has joined by an invitation from the admin.
    fn joined(&self, name: &str, options: &str) -> Party {
        let party = self.world.wallet(name);
        party
            .run(&format!("join {}", self.admin.run(&format!("invite {options}")).ok().line()))
            .ok();
        party
    }

    /// Stops the server, and starts it again on this backup.
    fn restore(&mut self, options: &str) {
        self.server = None;
        for file in ["authority.db", "authority.db-wal", "authority.db-shm"] {
            drop(std::fs::remove_file(self.authority.path(file)));
        }
        self.authority.run(&format!("db restore {options}")).ok();
        self.server = Some(self.authority.serve());
    }

    /// Whether the text is anywhere in the database's files.
    fn has_on_disk(&self, text: &str) -> bool {
        ["authority.db", "authority.db-wal"].iter().any(|file| {
            let bytes = std::fs::read(self.authority.path(file)).unwrap_or_default();
            bytes.windows(text.len()).any(|it| it == text.as_bytes())
        })
    }
}

const VIEW: &str = "--action task.view --resource tenants/acme/tasks/1";

/// `done`, or the code with which the command was refused.
#[track_caller]
fn outcome(party: &Party, line: &str) -> String {
    let ran = party.run(&format!("{line} --json"));
    if ran.code == 0 { "done".into() } else { code_of(&ran.json()) }
}

fn items(party: &Party, line: &str) -> Vec<Value> {
    party.run(&format!("{line} --json")).ok().json().as_array().unwrap().clone()
}

fn column(items: &[Value], name: &str) -> Vec<String> {
    items.iter().map(|it| it[name].as_str().unwrap_or_default().into()).collect()
}

/// The id of the newest role that a wallet holds.
fn role_of(party: &Party) -> String {
    items(party, "list --offline")[0]["id"].as_str().unwrap().into()
}
