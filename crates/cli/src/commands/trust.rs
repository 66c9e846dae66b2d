//! `procura trust`: outside issuers and communities.

use clap::Subcommand;
use procura_policy::{Facts, TrustedIssuer};
use procura_vc::Did;
use serde_json::json;

use crate::failure::Outcome;
use crate::output;
use crate::session::Session;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Believe an outside issuer for one role
    #[command(after_help = "Examples:
  procura trust add did:web:coop.example --role submitter
  procura trust add did:key:z6Mk… --role sovereign --attr territory=awa --attr council=did:key:… (five times)")]
    Add {
        /// The issuer
        #[arg(value_parser = Did::from_pasted)]
        did: Did,
        /// The role that it may give
        #[arg(long)]
        role: String,
        /// The one tenant in which it may give it
        #[arg(long)]
        tenant: Option<String>,
        /// A value that its credentials may state. A repeated name makes a list
        #[arg(long, value_name = "NAME=VALUE")]
        attr: Vec<String>,
    },
    /// List the outside issuers
    #[command(after_help = "Example:\n  procura trust list")]
    List,
    /// Stop believing an issuer. Its credentials fail at once
    #[command(
        after_help = "Example:\n  procura trust remove did:web:labs.example --role validator"
    )]
    Remove {
        /// The issuer
        #[arg(value_parser = Did::from_pasted)]
        did: Did,
        /// Only for this role
        #[arg(long)]
        role: Option<String>,
        /// Only in this tenant
        #[arg(long)]
        tenant: Option<String>,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (authority, motions) = (session.authority()?, &session.motions()?);
        match self {
            Self::Add { did, role, tenant, attr } => {
                let mut entry = TrustedIssuer::new(did, role);
                (entry.tenant, entry.attributes) = (tenant, Facts::from_pairs(&attr)?);
                session.change(|it| it.add_issuer(&entry, motions))?;
                session
                    .done(json!(entry), format!("{} may issue the role {}.", entry.did, entry.role))
            }
            Self::Remove { did, role, tenant } => {
                let removed = session.change(|it| {
                    it.remove_issuer(&did, role.as_deref(), tenant.as_deref(), motions)
                })?;
                session.done(
                    json!(removed),
                    format!("Removed {} of the entries for {did}.", removed.len()),
                )
            }
            Self::List => {
                let issuers = authority.trusted_issuers()?;
                let row = |it: &TrustedIssuer| {
                    vec![
                        it.did.to_string(),
                        it.role.clone(),
                        it.tenant.clone().unwrap_or_default(),
                        it.attributes.to_string(),
                    ]
                };
                session.show(json!(issuers), || {
                    output::table(&issuers.iter().map(row).collect::<Vec<_>>())
                })
            }
        }
    }
}
