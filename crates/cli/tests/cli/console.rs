//! The console, in headless Chromium and over plain HTTP.

pub(crate) mod browser;
mod journeys;
mod mandates;
mod public;
mod sessions;
pub(crate) mod visitor;
mod words;

use serde_json::Value;

use crate::cooperative::Cooperative;
use crate::world::{Party, holder, some_did};

const MARKUP: &str = "<img src=x onerror=alert(1)></textarea><script>alert(2)</script>";

/// The link that `procura console` prints.
fn link_of(party: &Party) -> String {
    party.run("console").ok().line()
}

/// Puts `parcels/NAME` in the territory NAME, and returns its sovereign, who consents to `eudr`.
fn sovereign_of(Cooperative { world, authority, .. }: &Cooperative, name: &str) -> Party {
    let (community, sovereign) = (world.wallet(&format!("{name}-people")), world.wallet(name));
    let council: String = (0..5).map(|_| format!(" --attr council={}", some_did())).collect();
    let role = format!("--role sovereign --attr territory={name}");
    authority.run(&format!("trust add {} {role}{council}", community.did)).ok();
    authority.run(&format!("resource set parcels/{name} --fact territory={name}")).ok();
    community
        .give(&sovereign, &format!("{role} --attr title=deed-1 --authority {}", authority.url));
    world.write("terms", "Two percent of each sale goes to the school.\nResults are shared first.");
    sovereign.run(&format!("consent grant --territory {name} --purpose eudr --terms terms")).ok();
    sovereign
}

/// The records of one action in the log that `options` names.
fn recorded(authority: &Party, options: &str, action: &str) -> Vec<Value> {
    authority.records(options).into_iter().filter(|it| it["action"] == action).collect()
}

fn actor_of(record: &Value) -> &str {
    record["prov:wasAssociatedWith"]["@id"].as_str().unwrap()
}
