//! `procura party`: which DIDs count as one person.

use std::collections::BTreeSet;

use clap::Subcommand;
use procura_vc::Did;
use serde_json::json;

use crate::desk::About;
use crate::failure::Outcome;
use crate::output::{self, note};
use crate::session::Session;
use crate::who::Who;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List the DIDs that count as one person, and what joins them
    #[command(after_help = "Example:\n  procura party list")]
    List {
        /// Only the party of this DID
        #[arg(value_name = "DID|NAME")]
        did: Option<Who>,
    },
    /// Count these DIDs as one person in votes and separations
    #[command(after_help = "Example:\n  procura party join \"$AT_WORK\" \"$AT_HOME\"")]
    Join {
        /// Two or more DIDs
        #[arg(required = true, num_args = 2.., value_name = "DID|NAME")]
        dids: Vec<Who>,
    },
    /// Count a DID as a person of its own
    #[command(after_help = "Example:\n  procura party split did:key:z6Mk…")]
    Split {
        /// The DID. The keys that it was rebound from or to go with it
        #[arg(value_name = "DID|NAME")]
        did: Who,
    },
    /// Say that these issuers mean the same person by the same `party` attribute, in every tenant
    #[command(
        after_help = "Example:\n  procura party share \"$(procura did)\" did:web:federation.example"
    )]
    Share {
        /// This authority, or issuers that it trusts
        #[arg(required = true, value_name = "ISSUER", value_parser = Did::from_pasted)]
        issuers: Vec<Did>,
    },
    /// Take an issuer out of its shared numbering
    #[command(after_help = "Example:\n  procura party unshare did:web:federation.example")]
    Unshare {
        /// The issuer
        #[arg(value_parser = Did::from_pasted)]
        issuer: Did,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let motions = &session.motions()?;
        let find = |who: Who| who.did(session, About::default());
        match self {
            Self::List { did } => list(session, did.map(find).transpose()?.as_ref()),
            Self::Join { dids } => {
                let dids = dids.into_iter().map(find).collect::<Outcome<BTreeSet<_>>>()?;
                session.change(|it| it.join_parties(&dids, motions))?;
                session.done(json!({ "joined": dids }), "These DIDs now count as one party.")
            }
            Self::Split { did } => {
                let did = find(did)?;
                session.change(|it| it.split_party(&did, motions))?;
                session.done(
                    json!({ "split": did }),
                    format!("{did} now counts as a party of its own."),
                )
            }
            Self::Share { issuers } => {
                let issuers = BTreeSet::from_iter(issuers);
                session.change(|it| it.share_numbering(&issuers, motions))?;
                session.done(
                    json!({ "shared": issuers }),
                    "These issuers now share one numbering of parties.",
                )
            }
            Self::Unshare { issuer } => {
                session.change(|it| it.end_shared_numbering(&issuer, motions))?;
                session.done(
                    json!({ "unshared": issuer }),
                    format!("{issuer} now numbers parties by itself."),
                )
            }
        }
    }
}

fn list(session: &Session, did: Option<&Did>) -> Outcome {
    let (mut parties, numberings) =
        (session.authority()?.parties()?, session.authority()?.numberings()?);
    parties.retain(|party| did.is_none_or(|did| party.dids.contains_key(did)));
    if parties.is_empty() {
        note(did.map_or("Each DID counts as a party of its own.".into(), |did| {
            format!("{did} is joined to no other DID.")
        }));
    }
    session.show(json!({ "parties": parties, "numberings": numberings }), || {
        for party in &parties {
            output::line("one party")?;
            for (did, joins) in &party.dids {
                output::line(format!(
                    "  {did}  by {}",
                    Vec::from_iter(joins.iter().map(String::as_str)).join("; ")
                ))?;
            }
        }
        for issuers in &numberings {
            output::line("one numbering")?;
            issuers.iter().try_for_each(|issuer| output::line(format!("  {issuer}")))?;
        }
        Ok(())
    })
}
