//! The way of a command that changes something: `--dry-run` prints its plan, and a person at a
//! terminal is asked before anything is done that cannot be undone.

use std::io::{self, IsTerminal, Write};

use procura_authority::{Authority, Plan};
use procura_policy::{Chain, Denial, Operation};
use procura_vc::json;
use procura_wallet::Client;
use serde_json::{Value, json};

use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

/// A question shows no more effects than fit on a screen. `--dry-run` shows all.
const MOST_SHOWN: usize = 20;

impl Session {
    /// Makes a change in this home's authority, and tells of its warnings.
    pub(crate) fn change<T>(
        &self,
        change: impl Fn(&Authority) -> Result<T, procura_authority::Error>,
    ) -> Outcome<T> {
        let authority = self.authority()?;
        self.preview(|| Ok(authority.plan(&change)?))?;
        let (made, plan) = authority.apply(&change)?;
        warn(plan.warnings.iter().map(String::as_str));
        Ok(made)
    }

    /// Asks an authority for a change, and tells of its warnings.
    pub(crate) fn request(
        &self,
        client: &Client<'_>,
        operation: &Operation,
        chain: Option<&Chain>,
    ) -> Outcome<Value> {
        self.preview(|| self.plan_of(client, operation, chain))?;
        let reply = client.request(operation, chain, self.signer()?, self.now())?;
        warn(json::one_or_many(reply.get("warnings")).iter().filter_map(Value::as_str));
        Ok(reply)
    }

    pub(crate) fn plan_of(
        &self,
        client: &Client<'_>,
        operation: &Operation,
        chain: Option<&Chain>,
    ) -> Outcome<Plan> {
        let planned = Operation::Plan { of: Box::new(operation.clone()) };
        let reply = client.request(&planned, chain, self.signer()?, self.now());
        match reply.map_err(Failure::from) {
            Err(fault) if fault.to_string().contains("unknown variant `change:plan`") => {
                let why = "this authority runs an earlier release, which has no dry runs; nothing was done";
                Err(Failure::Other(Exit::CouldNotTell, why.into()))
            }
            reply => Ok(Denial::read_member(&reply?, "plan")?),
        }
    }

    /// Ends a dry run, for a change to this home that is one step and can be undone.
    pub(crate) fn will(&self, verb: &str, what: impl std::fmt::Display) -> Outcome<()> {
        let mut plan = Plan::default();
        plan.will(verb, what);
        self.preview(|| Ok(plan))
    }

    /// Returns only if the change is to be made.
    pub(crate) fn preview(&self, plan: impl FnOnce() -> Outcome<Plan>) -> Outcome<()> {
        if self.options.dry_run {
            return Err(Failure::Planned(Box::new(plan()?)));
        }
        if self.options.yes || !io::stdin().is_terminal() || !io::stderr().is_terminal() {
            return Ok(());
        }
        // A change that will be refused goes ahead, so that its refusal is worded and recorded.
        match plan() {
            Ok(plan) if plan.is_permanent && plan.motions.is_empty() => ask(&plan),
            _ => Ok(()),
        }
    }
}

pub(crate) fn warn<'a>(warnings: impl Iterator<Item = &'a str>) {
    warnings.for_each(|warning| note(format!("Warning: {warning}")));
}

fn ask(plan: &Plan) -> Outcome<()> {
    note("This will:");
    in_words(plan, MOST_SHOWN).iter().for_each(note);
    confirm("It cannot be undone. Go on?")
}

/// Returns only if the person at the terminal says yes.
pub(crate) fn confirm(question: &str) -> Outcome<()> {
    let mut answer = String::new();
    // If the terminal fails there is no answer, and that is a no.
    drop(
        write!(io::stderr(), "{question} [y/N] ").and_then(|()| io::stdin().read_line(&mut answer)),
    );
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::Other(Exit::No, "nothing was done".into())),
    }
}

/// The result of a dry run.
pub(crate) fn print(session: &Session, plan: &Plan) -> Outcome {
    session.show(json!({ "dryRun": true, "plan": plan }), || {
        output::line(match plan.effects.is_empty() {
            true => "Dry run. Nothing would change: it is so already.",
            false => "Dry run: nothing was changed. This would:",
        })?;
        let last = plan.is_permanent.then(|| "It could not be undone.".into());
        in_words(plan, usize::MAX).into_iter().chain(last).try_for_each(output::line)
    })
}

fn in_words(plan: &Plan, most: usize) -> Vec<String> {
    let effects = plan.effects.iter().take(most).map(|it| format!("  {} {}", it.verb, it.what));
    let hidden = plan.effects.len().saturating_sub(most);
    let rest = (hidden > 0).then(|| format!("  and {hidden} more, which `--dry-run` lists"));
    let motions = plan.motions.iter().map(|it| format!("It needs a motion: {it}."));
    let warnings = plan.warnings.iter().map(|it| format!("Warning: {it}"));
    effects.chain(rest).chain(motions).chain(warnings).collect()
}
