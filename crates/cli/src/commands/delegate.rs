//! `procura delegate`: passing part of a held chain to an agent.

use clap::Args;
use procura_issuer::NewDelegation;
use procura_policy::{Allow, Grant, Label, Limits, OFFLINE_LIFETIME, Operation, Period};
use procura_vc::Term;

use crate::desk::About;
use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;
use crate::who::Who;

#[derive(Args)]
#[command(after_help = "Example:
  procura delegate --to did:key:z6Mk… --allow 'data:submit,data:read=parcels/huila/**' --purpose eudr > agent.json")]
pub(crate) struct Delegate {
    /// The agent's DID, or the name that you have given it
    #[arg(long, value_name = "DID|NAME")]
    to: Who,
    /// What to call the agent. You and your admins see it, and it is in no credential and no record
    #[arg(long, value_parser = Label::new)]
    name: Option<Label>,
    /// What it may do. In the pattern, `*` is one segment and a last `**` is all beneath
    #[arg(long, required = true, value_name = "ACTIONS=PATTERN")]
    allow: Vec<Allow>,
    #[command(flatten)]
    limits: GrantLimits,
    /// How long it lasts [default: 1h, or 15m with --offline]
    #[arg(long, value_name = "TERM")]
    valid_for: Option<Term>,
    /// How many further hops the agent may delegate
    #[arg(long, default_value_t = 0, value_name = "N")]
    depth: u32,
    /// Also leave it at the authority, where the agent fetches it. A hosted client needs this
    #[arg(long, conflicts_with = "offline")]
    send: bool,
    /// The held credential to delegate from
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

/// The options that narrow each `--allow`.
#[derive(Args)]
pub(super) struct GrantLimits {
    /// Only for this purpose. Commas separate several
    #[arg(long)]
    purpose: Vec<String>,
    /// Only with this argument: one of a set (currency=COP,USD), in a range (amount=0..500), or like a pattern (to=*@coop.example)
    #[arg(long, value_name = "NAME=LIMIT")]
    arg: Vec<String>,
    /// How often each --allow can be used, by the agent and its sub-agents together: 10, or 10/hour
    #[arg(long, value_name = "N[/PERIOD]", value_parser = count)]
    uses: Option<(u64, Option<Period>)>,
    /// The most that this argument may add up to under each --allow, sub-agents included: amount=500, or amount=500/day
    #[arg(long, value_name = "NAME=SUM[/PERIOD]")]
    budget: Vec<String>,
    /// Each use waits for the human's yes to that exact request
    #[arg(long)]
    confirm: bool,
}

fn count(text: &str) -> Result<(u64, Option<Period>), String> {
    let (uses, per) = text.split_once('/').map_or((text, None), |(uses, per)| (uses, Some(per)));
    let uses = uses.parse().map_err(|_| "write a whole number, like 10 or 10/hour")?;
    Ok((
        uses,
        per.map(str::parse).transpose().map_err(|it: procura_policy::Denial| it.to_string())?,
    ))
}

impl GrantLimits {
    pub(super) fn is_empty(&self) -> bool {
        self.purpose.is_empty()
            && self.arg.is_empty()
            && self.uses.is_none()
            && self.budget.is_empty()
            && !self.confirm
    }

    pub(super) fn put_on(&self, grant: Grant) -> Outcome<Grant> {
        let mut grant = grant.with_arguments(procura_policy::parse_arguments(&self.arg)?)?;
        if !self.purpose.is_empty() {
            grant = grant.with_purposes(input::purposes(&self.purpose)?)?;
        }
        if let Some((uses, per)) = self.uses {
            grant = per.into_iter().try_fold(grant.with_uses(uses)?, Grant::with_uses_per)?;
        }
        grant = grant.with_budgets(procura_policy::parse_arguments(&self.budget)?)?;
        Ok(if self.confirm { grant.with_confirmation() } else { grant })
    }
}

impl Delegate {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (wallet, offline) = (session.chooser()?, session.options.offline);
        let mut new = NewDelegation::new(self.to.did(session, About::default())?, self.allow);
        (new.purposes, new.depth) = (input::purposes(&self.limits.purpose)?, self.depth);
        new.arguments = procura_policy::parse_arguments(&self.limits.arg)?;
        new.budgets = procura_policy::parse_arguments(&self.limits.budget)?;
        (new.uses, new.confirm) = (self.limits.uses.map(|it| it.0), self.limits.confirm);
        new.uses_per = self.limits.uses.and_then(|it| it.1);
        new.valid_for =
            self.valid_for.or(offline.then_some(Term::minutes(15))).unwrap_or(new.valid_for);
        let parent = self.using.map_or_else(
            || wallet.chain_to_delegate(&new, session.now()),
            |id| wallet.using(&id),
        )?;
        let (framework, signer, now) =
            (session.framework_of(&parent)?, session.signer()?, session.now());
        let draft = new.draft(&parent, &framework, now)?;

        let planned = parent.clone().extended(draft.preview(), &Limits::default())?;
        let (from, until) = (planned.leaf().valid_from, planned.leaf().valid_until);
        let brief = until.since(from) <= OFFLINE_LIFETIME;
        if offline && !brief {
            return Err(Failure::Other(Exit::No, "a delegation of over 15 minutes needs a status entry; use `--valid-for 15m`, or leave out `--offline`".into()));
        }
        let client = session.client_of(parent.root().status_service.endpoint.clone())?;
        if session.options.dry_run {
            let entry = Operation::Entry { credential: draft.to_json() };
            match session.plan_of(&client, &entry, Some(&parent)) {
                Err(Failure::Other(Exit::CouldNotTell, _)) if brief => {
                    session.will(
                        "issue",
                        format!("a delegation to {} until {until}, offline", planned.holder()),
                    )?;
                }
                plan => session.preview(|| plan)?,
            }
        }
        let credential = match client.register(&draft, Some(&parent), signer, now) {
            Err(procura_wallet::Error::Unreachable(_)) if brief => {
                note(
                    "Made offline, without a status entry: only its own authority can learn that it is revoked.",
                );
                draft.sign(&[], signer, now)?
            }
            registered => registered?,
        };
        let chain = parent.extended(credential, &Limits::default())?;
        wallet.keep(&chain, now)?;
        if self.send {
            client.request(&Operation::KeepChain {}, Some(&chain), signer, session.now())?;
        }
        if let Some(name) = &self.name {
            super::name::name_agent(session, &chain, Some(name))?;
        }
        if until < from + new.valid_for {
            note(format!("Shortened from {}: it cannot outlast its parent.", new.valid_for));
        }
        note(format!("Delegated {} until {until}.", chain.leaf().id));
        output::document(&chain.to_bundle()).map(|()| Exit::Yes)
    }
}
