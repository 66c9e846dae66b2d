//! Consent, motions, separation of duties, tenants and assertions.

mod assertions;
mod claim;
mod consent;
mod council;
mod dry_runs;
mod foreign;
mod key_history;
mod key_recoveries;
mod keys;
mod keys_elsewhere;
mod language;
mod motions;
mod parties;
mod published;
mod rebind;
mod removed;
mod restores;
mod slow_key;
mod spellings;
mod tenants;
mod terms;
mod territory;
mod token_lists;
mod versions;
mod waiting;

use std::sync::atomic::{AtomicUsize, Ordering};

use procura_policy::Request;
use serde_json::{Value, json};

use crate::cooperative::Holder;
use crate::world::{Party, chain_of, code_of, now, some_did};

const VALIDATOR: &str = "--role validator --attr accreditation=ISO-17025 --attr scope=soil";
const STEWARD: &str = "--role steward --attr nomination=minute-1";
const AUDITOR: &str = "--role auditor --attr mandate=order-1";

/// What [`outcome`] says of a command that succeeded.
const DONE: &str = "done";
const UNAPPROVED: &str = "approval_required";

/// [`DONE`], or the code with which the command was refused.
#[track_caller]
fn outcome(party: &Party, line: &str) -> String {
    let ran = party.run(&format!("{line} --json"));
    if ran.code == 0 { DONE.into() } else { code_of(&ran.json()) }
}

/// Runs a governed command so that it writes its motion, has that signed, and names the file.
#[track_caller]
pub(crate) fn motion_for(asker: &Party, line: &str, signers: &[&Party]) -> String {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    let file = format!("motion-{}.json", NEXT.fetch_add(1, Ordering::Relaxed));
    asker.run(&format!("{line} --motion {file}")).exits(1).says("Wrote the motion");
    sign(&file, signers);
    file
}

#[track_caller]
fn sign(file: &str, signers: &[&Party]) {
    for signer in signers {
        signer.run(&format!("motion sign {file}")).ok();
    }
}

/// The outcome of a command that needs a motion, once these parties have signed it.
#[track_caller]
pub(crate) fn by_motion(asker: &Party, line: &str, signers: &[&Party]) -> String {
    outcome(asker, &format!("{line} --motion {}", motion_for(asker, line, signers)))
}

/// Issues a role that needs a motion, and puts it in the holder's wallet.
#[track_caller]
fn give_by_motion(issuer: &Party, holder: &Party, role: &str, signers: &[&Party]) -> Value {
    let file = motion_for(issuer, &format!("issue --to {} {role}", holder.did), signers);
    issuer.give(holder, &format!("{role} --motion {file}"))
}

/// Writes the authority's framework with one edit, and returns the command that loads it.
#[track_caller]
pub(crate) fn load_edited(authority: &Party, old: &str, new: &str) -> String {
    let source = authority.run("framework show").ok().stdout;
    assert!(source.contains(old), "the framework lacks {old}");
    authority.world.write("next.toml", source.replacen(old, new, 1));
    "framework load next.toml".into()
}

fn holder(party: &Party, document: &Value) -> Holder {
    Holder { signer: party.signer(), chain: chain_of(document) }
}

fn request(action: &str, resource: &str) -> Request {
    Request::new(action.parse().unwrap(), resource.parse().unwrap())
}

/// A relying service. Unlike `procura evaluate`, its questions count as acts.
#[derive(Clone)]
struct Service {
    authority: Party,
    token: String,
}

impl Service {
    const AUDIENCE: &str = "https://service.example";

    fn of(authority: &Party, facts: &str) -> Self {
        let line = format!("service add api --audience {} --facts {facts}", Self::AUDIENCE);
        Self { authority: authority.clone(), token: authority.run(&line).ok().line() }
    }

    fn question(holder: &Holder, request: &Request, facts: &Value) -> Value {
        let audience = Self::AUDIENCE.parse().unwrap();
        let presentation =
            procura_issuer::present(&holder.signer, &holder.chain, request, &audience, now());
        json!({ "presentation": presentation.unwrap(), "request": request, "facts": facts })
    }

    fn post(&self, path: &str, body: &Value) -> String {
        code_of(&self.authority.post(path, Some(&self.token), body).1)
    }

    fn ask(&self, holder: &Holder, request: &Request, facts: &Value) -> String {
        self.post("/policy/evaluate", &Self::question(holder, request, facts))
    }

    fn act(&self, holder: &Holder, action: &str, resource: &str) -> String {
        self.ask(holder, &request(action, resource), &Value::Null)
    }
}
