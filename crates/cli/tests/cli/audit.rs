//! The log, as an auditor meets it.

mod alerts;
mod archive;
mod dates;
mod emergencies;
mod mandates;
mod offline;
mod owners;
mod package;
mod proofs;
mod provenance;
mod questions;
mod receiver;
mod replay;
mod retention;
mod saved;
mod status;
mod tampering;
mod warnings;
mod witnesses;

use std::time::Duration;

use procura_authority::{Authority, Config};
use procura_policy::Facts;
use procura_store::Store;
use serde_json::Value;

use crate::cooperative::Holder;
use crate::world::{Party, Server, World, chain_of, holder, now, some_did};

const SUBMITTER: &str =
    "--role submitter --attr identity_check=case-4711 --attr privacy_consent=form-4712";
const READ: &str = "--action data:read --resource";

/// A serving `cth` registry, whose member owns `parcels` and has an agent that may read them.
struct Cooperative {
    world: World,
    registry: Party,
    member: Party,
    agent: Party,
    role: Value,
    server: Server,
}

impl Cooperative {
    fn new() -> Self {
        let world = World::new();
        let registry = world.authority("registry", "cth");
        let (server, member, agent) =
            (registry.serve(), world.wallet("member"), world.wallet("agent"));
        let role = registry.give(&member, SUBMITTER);
        registry
            .run(&format!("resource set parcels --fact owner={} --fact territory=none", member.did))
            .ok();
        member.delegate(&agent, "--allow data:read,data:submit=parcels/** --depth 1");
        Self { world, registry, member, agent, role, server }
    }

    /// Puts `parcels/NAME` in the territory NAME, and returns its sovereign, who consents to `eudr`.
    fn territory(&self, name: &str) -> Party {
        let (community, sovereign) =
            (self.world.wallet(&format!("{name}-community")), self.world.wallet(name));
        let council: String = (0..5).map(|_| format!(" --attr council={}", some_did())).collect();
        let role = format!("--role sovereign --attr territory={name}");
        self.registry.run(&format!("trust add {} {role}{council}", community.did)).ok();
        self.registry.run(&format!("resource set parcels/{name} --fact territory={name}")).ok();
        community.give(
            &sovereign,
            &format!(
                "{role} --attr title=deed-1 --allow audit:replay=** --authority {}",
                self.registry.url
            ),
        );
        sovereign.run(&format!("consent grant --territory {name} --purpose eudr")).ok();
        sovereign
    }
}

impl Cooperative {
    /// A validator to whom `parcels` is assigned.
    fn lab(&self) -> (Party, Value) {
        let lab = self.world.wallet("lab");
        let role = self
            .registry
            .give(&lab, "--role validator --attr accreditation=ISO-17025 --attr scope=soil");
        self.registry
            .run(&format!("resource set parcels --fact assignee={} --fact scope=soil", lab.did))
            .ok();
        (lab, role)
    }

    fn steward(&self, name: &str) -> Party {
        holder(&self.registry, name, "--role steward --attr nomination=minute-1")
    }

    /// Has the member's agent ask this often, in this process.
    fn decide(&self, times: usize) {
        let reader = Holder { signer: self.member.signer(), chain: chain_of(&self.role) }.agent(0);
        (0..times).for_each(|_| assert_eq!(reader.code_at(&self.registry), "allow"));
    }
}

/// The authority, this many days from now.
fn in_days(registry: &Party, days: u64) -> Authority {
    open(registry).with_clock(move || now() + Duration::from_secs(days * 86_400))
}

/// How many decisions of the log have their evidence.
fn with_evidence(registry: &Party) -> usize {
    parsed(&registry.run("audit evidence").ok().stdout)
        .iter()
        .filter(|it| it["evidence"].is_string())
        .count()
}

pub(crate) fn open(registry: &Party) -> Authority {
    let home = registry.path("");
    Authority::open(&home, Config::read(&home).unwrap().unwrap(), registry.signer()).unwrap()
}

/// Appends one record about each path.
fn touch(authority: &Authority, paths: impl IntoIterator<Item = String>) {
    for path in paths {
        authority.set_facts(&path.parse().unwrap(), &Facts::default(), &[], None, &[]).unwrap();
    }
}

/// What an operator can do to the database.
fn sql(registry: &Party, statement: &'static str) {
    let store = Store::open(&registry.path("authority.db")).unwrap();
    assert!(store.write(|tx| tx.execute(statement, &[])).unwrap() > 0, "{statement}");
}

/// Runs a command, and keeps what it printed as a file.
fn save(party: &Party, line: &str, file: &str) -> String {
    let printed = party.run(line).ok().stdout;
    party.world.write(file, &printed);
    printed
}

fn parsed(lines: &str) -> Vec<Value> {
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The records that answer a question.
#[track_caller]
fn ask(party: &Party, question: &str) -> Vec<Value> {
    parsed(&party.run(&format!("audit {question} --json")).ok().stdout)
}

/// One member of each record, or `-`.
fn column<'a>(records: &'a [Value], name: &str) -> Vec<&'a str> {
    records.iter().map(|it| it[name].as_str().unwrap_or("-")).collect()
}

fn id(credential: &Value) -> &str {
    credential["id"].as_str().unwrap()
}
