//! Agents that ask their human: for a delegation, and for a yes to each use.

mod confirming;
mod delegations;
mod over_time;

use serde_json::Value;

use crate::cluster::Cluster;
use crate::world::{Party, Server, World, free_port};

const READ: &str = "--action farm:read --resource farms/7/soil";
const MAY_READ: &str = "--allow farm:read=farms/7/**";
const WAITS: &str = "approval_required";

/// Ana owns `farms`. The agent has a key and nothing else.
struct Farm {
    world: World,
    hub: Party,
    ana: Party,
    agent: Party,
    role: Value,
    server: Option<Server>,
    _cluster: Option<Cluster>,
}

impl Farm {
    fn new() -> Self {
        Self::on(None)
    }

    /// On SQLite, and then on PostgreSQL.
    fn on_each() -> impl Iterator<Item = Self> {
        let second = std::iter::once_with(|| Cluster::start(free_port())).flatten();
        [None].into_iter().chain(second.map(Some)).map(Self::on)
    }

    fn on(cluster: Option<Cluster>) -> Self {
        let world = World::new();
        let (hub, ana, agent) =
            (world.authority("hub", "hub"), world.wallet("ana"), world.wallet("agent"));
        cluster.iter().for_each(|it| _ = hub.run(&format!("db move {}", it.database("hub"))).ok());
        let role = hub.give(&ana, "--role farmer");
        hub.run(&format!("resource set farms --fact owner={}", ana.did)).ok();
        Self { server: Some(hub.serve()), world, hub, ana, agent, role, _cluster: cluster }
    }

    fn asking(&self, options: &str) -> String {
        format!(
            "ask --authority {} --from {} --reason 'For the report' {options}",
            self.hub.url, self.ana.did
        )
    }

    /// Returns the request's id.
    fn ask(&self, agent: &Party, options: &str) -> String {
        agent.run(&self.asking(&format!("--json {options}"))).ok().json()["id"]
            .as_str()
            .unwrap()
            .into()
    }

    fn sync(&self, party: &Party) -> crate::world::Ran {
        party.run(&format!("sync --authority {}", self.hub.url))
    }
}

fn waiting_for(person: &Party) -> Vec<Value> {
    serde_json::from_value(person.run("requests --json").ok().json()).unwrap()
}

/// Says yes to each request that waits, and returns how many there were.
pub(crate) fn approve_all(person: &Party) -> usize {
    let approve = |it: &Value| person.run(&format!("approve {}", it["id"].as_str().unwrap())).ok();
    waiting_for(person).iter().map(approve).count()
}

#[test]
fn the_guide_runs_and_each_command_prints_what_its_comment_says() {
    let Some(_) = crate::outside::program("jq") else { return };
    World::new().follow(&crate::pages::blocks(&crate::pages::page("docs/asking.md"), "sh"));
}
