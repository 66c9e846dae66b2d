//! `procura webhook`: the receivers of alerts.

use clap::Subcommand;
use procura_authority::{Alert, Webhook};
use serde_json::json;

use crate::failure::Outcome;
use crate::output;
use crate::session::Session;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Have `procura serve` post a signed alert to a URL
    #[command(
        after_help = "Example:\n  procura webhook add security --url https://siem.example/procura --alerts revocation,elevated"
    )]
    Add {
        /// A name for it
        name: String,
        /// Where to post
        #[arg(long)]
        url: String,
        /// Some of revocation, consent_block, elevated and board_recovery [default: all]
        #[arg(long, value_delimiter = ',', value_name = "ALERT,...")]
        alerts: Vec<Alert>,
        /// Only this tenant's
        #[arg(long)]
        tenant: Option<String>,
    },
    /// List the webhooks, and how many alerts wait for each
    #[command(after_help = "Example:\n  procura webhook list")]
    List,
    /// Remove a webhook, and the alerts that wait for it
    #[command(after_help = "Example:\n  procura webhook remove security")]
    Remove {
        /// Its name
        name: String,
    },
}

impl Command {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let authority = session.authority()?;
        match self {
            Self::Add { name, url, alerts, tenant } => {
                let mut webhook = Webhook::new(name, url);
                (webhook.alerts, webhook.tenant) = (alerts.into_iter().collect(), tenant);
                session.change(|it| it.add_webhook(&webhook))?;
                session.done(
                    json!(webhook),
                    format!(
                        "Added {}. Check each alert against {}/.well-known/jwks.json.",
                        webhook.name,
                        authority.url()
                    ),
                )
            }
            Self::Remove { name } => {
                session.change(|it| it.remove_webhook(&name))?;
                session.done(json!({ "removed": name }), format!("Removed {name}."))
            }
            Self::List => {
                let all = authority.webhooks()?;
                let rows: Vec<_> = all
                    .iter()
                    .map(|(it, waiting)| {
                        vec![it.name.clone(), it.url.clone(), format!("{waiting} waiting")]
                    })
                    .collect();
                let listed = all.iter().map(|(it, waiting)| json!({ "name": it.name, "url": it.url, "alerts": it.alerts, "tenant": it.tenant, "waiting": waiting }));
                session.show(listed.collect(), || output::table(&rows))
            }
        }
    }
}
