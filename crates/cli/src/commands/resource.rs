//! `procura resource`: the facts about resources.

use clap::Subcommand;
use procura_authority::Authority;
use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Facts, Resource};
use serde_json::json;

use crate::failure::Outcome;
use crate::output;
use crate::session::Session;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// State facts about a path. They hold beneath it until a nearer one is set
    #[command(
        after_help = "Example:\n  procura resource set parcels/huila --fact owner=did:key:z6Mk… --fact territory=none"
    )]
    Set {
        /// The resource
        path: Resource,
        /// A fact. A repeated name makes a list
        #[arg(long, value_name = "NAME=VALUE", required_unless_present = "clear")]
        fact: Vec<String>,
        /// Remove a fact from this path
        #[arg(long, value_name = "NAME")]
        clear: Vec<String>,
    },
    /// Print the facts that hold for a path
    #[command(after_help = "Example:\n  procura resource show parcels/huila/7")]
    Show {
        /// The resource
        path: Resource,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let authority = session.authority()?;
        match self {
            Self::Set { path, fact, clear } => {
                let given = Facts::from_pairs(&fact)?;
                let motions = session.motions()?;
                let facts =
                    session.change(|it| it.set_facts(&path, &given, &clear, None, &motions))?;
                warn_of_no_community(authority, &given)?;
                session
                    .done(json!({ "resource": path, "facts": facts }), format!("{path}: {facts}"))
            }
            Self::Show { path } => {
                let facts = authority.facts(&path)?;
                let mut pairs = facts
                    .iter()
                    .flat_map(|(name, all)| all.iter().map(move |value| format!("{name}={value}")));
                session.show(json!({ "resource": path, "facts": facts }), || {
                    pairs.try_for_each(output::line)
                })
            }
        }
    }
}

fn warn_of_no_community(authority: &Authority, given: &Facts) -> Outcome<()> {
    let (framework, issuers) = (authority.framework()?, authority.trusted_issuers()?);
    let Some(rules) = framework.consent() else { return Ok(()) };
    for name in given.values(&rules.fact).filter(|it| *it != NO_TERRITORY) {
        if !issuers
            .iter()
            .any(|it| it.role == rules.role && it.attributes.one(&rules.fact) == Some(name))
        {
            output::note(format!(
                "Warning: no community is trusted for {name}, so this path is blocked until one is, and consents."
            ));
        }
    }
    Ok(())
}
