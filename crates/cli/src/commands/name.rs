//! `procura name`: what a party or an agent is called.

use clap::Args;
use procura_policy::{Chain, Label, Operation, Task};
use procura_vc::Did;
use serde_json::json;

use crate::desk::About;
use crate::failure::Outcome;
use crate::output::note;
use crate::session::Session;
use crate::who::Who;

#[derive(Args)]
pub(crate) struct Name {
    /// A party that you administer, or your own agent
    #[arg(value_name = "DID|NAME")]
    who: Who,
    /// What to call them
    #[arg(value_parser = Label::new, required_unless_present = "clear")]
    name: Option<Label>,
    /// Remove the name
    #[arg(long, conflicts_with = "name")]
    clear: bool,
    /// The held admin's role to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Name {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (about, wallet) = (About::using(&self.using), session.wallet()?);
        let (did, name) = (self.who.did(session, about)?, self.name.as_ref().map(Label::as_str));
        let is_to_it = |it: &Chain| {
            it.is_delegated() && it.leaf().subject == did && it.leaf().issuer == *wallet.did()
        };
        let mut given = wallet.chains()?;
        given.retain(is_to_it);
        given.sort_by_key(|it| it.leaf().status.is_empty());
        match given.first().filter(|_| self.using.is_none()) {
            Some(chain) => {
                session.will("name", format!("the agent {did}"))?;
                name_agent(session, chain, self.name.as_ref())?;
            }
            None => {
                _ = session
                    .desk(about)?
                    .run(&Task::Name { did: did.clone(), name: name.map(String::from) })?
            }
        }
        let done = name.map_or(format!("{did} has no name now."), |name| {
            format!("{did} is now called {name}.")
        });
        session.done(json!({ "did": did, "name": name }), done)
    }
}

/// Names the agent at the end of a chain: in this wallet, and at its authority if that knows of it.
pub(super) fn name_agent(session: &Session, chain: &Chain, label: Option<&Label>) -> Outcome<()> {
    let agent: &Did = chain.holder();
    session.wallet()?.set_name(agent, label)?;
    if chain.leaf().status.is_empty() {
        return Ok(());
    }
    let parent = chain.down_to(chain.delegations().len().saturating_sub(1));
    let operation =
        Operation::NameAgent { agent: agent.clone(), name: label.map(|it| it.as_str().into()) };
    let client = session.client_of(chain.root().status_service.endpoint.clone())?;
    if let Err(fault) = client.request(&operation, Some(&parent), session.signer()?, session.now())
    {
        note(format!(
            "Warning: the name was changed only in this wallet, and not at the authority: {fault}"
        ));
    }
    Ok(())
}
