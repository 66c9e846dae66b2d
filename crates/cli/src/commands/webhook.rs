//! `procura webhook`: the receivers of alerts, the operator's or a mandate's own.

use clap::{Args, Subcommand};
use procura_authority::{Alert, Authority, Webhook};
use procura_policy::{Chain, Denial, Operation};
use procura_vc::json::one_or_many;
use procura_wallet::Auditor;
use serde_json::{Value, json};

use crate::desk::text_in;
use crate::failure::{Failure, Outcome};
use crate::output;
use crate::session::Session;

#[derive(Args)]
#[command(
    after_help = "In the authority's home these are the operator's. From a wallet whose role may read the log, they are its own, and get only what its mandate covers."
)]
pub(crate) struct Webhooks {
    #[command(subcommand)]
    command: Command,
    /// The held credential to act under
    #[arg(long, global = true, value_name = "ID")]
    using: Option<String>,
}

#[derive(Subcommand)]
enum Command {
    /// Have `procura serve` post a signed alert to a URL
    #[command(
        after_help = "Example:\n  procura webhook add security --url https://siem.example/procura --alerts revocation,freeze"
    )]
    Add {
        /// A name for it
        name: String,
        /// Where to post
        #[arg(long)]
        url: String,
        /// The kinds that it gets, or `all` [default: revocation, consent_block, elevated, board_recovery]
        #[arg(long, value_delimiter = ',', value_name = "ALERT,...", value_parser = kinds)]
        alerts: Vec<Kinds>,
        /// Only this tenant's
        #[arg(long)]
        tenant: Option<String>,
    },
    /// List the webhooks, and for the operator how many alerts wait for each
    #[command(after_help = "Example:\n  procura webhook list")]
    List,
    /// Remove a webhook, and the alerts that wait for it
    #[command(after_help = "Example:\n  procura webhook remove security")]
    Remove {
        /// Its name
        name: String,
    },
}

type Kinds = Vec<Alert>;

fn kinds(name: &str) -> Result<Kinds, Denial> {
    if name == "all" { Ok(Alert::ALL.into()) } else { name.parse().map(|it| vec![it]) }
}

fn added(name: &str, authority: &impl std::fmt::Display) -> String {
    format!("Added {name}. Check each alert against {authority}/.well-known/jwks.json.")
}

fn print(session: &Session, listed: Vec<Value>) -> Outcome {
    let row = |it: &Value| {
        let waiting = it.get("waiting").map(|count| format!("{count} waiting")).unwrap_or_default();
        let kinds = Vec::from_iter(one_or_many(it.get("alerts")).iter().filter_map(Value::as_str))
            .join(",");
        vec![text_in(it, "name").into(), text_in(it, "url").into(), waiting, kinds]
    };
    if listed.is_empty() {
        output::note("There is no webhook. `procura webhook add` makes one.");
    }
    session.show(json!(listed), || output::table(&Vec::from_iter(listed.iter().map(row))))
}

impl Webhooks {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let has_roles = session
            .wallet_if_any()?
            .map(|it| it.held())
            .transpose()?
            .is_some_and(|it| !it.is_empty());
        match self.using.is_some() || has_roles && session.own_authority()?.is_none() {
            true => self.for_subscriber(session),
            false => self.command.for_operator(session, session.authority()?),
        }
    }

    fn for_subscriber(self, session: &Session) -> Outcome {
        let tenant = match &self.command {
            Command::Add { tenant, .. } => tenant.clone(),
            _ => None,
        };
        let desk = session.desk_with(&self.using, |root, framework| {
            Auditor::has_mandate(&Chain::from(root.clone()), framework)
                && (tenant.is_none() || tenant == root.tenant)
        })?;
        let chain = desk.admin();
        if tenant.is_some() && chain.is_some_and(|it| it.root().tenant != tenant) {
            return Err(Failure::usage(
                "a role's webhook gets the alerts of its own tenant; leave out `--tenant`",
            ));
        }
        let client = session.client(chain)?;
        match self.command {
            Command::Add { name, url, alerts, .. } => {
                let (told, alerts) = (
                    added(&name, &session.authority_url(chain)?),
                    alerts.concat().iter().map(Alert::to_string).collect(),
                );
                session.done(
                    session.request(&client, &Operation::Subscribe { name, url, alerts }, chain)?,
                    told,
                )
            }
            Command::Remove { name } => {
                session.request(&client, &Operation::Unsubscribe { name: name.clone() }, chain)?;
                session.done(json!({ "removed": name }), format!("Removed {name}."))
            }
            Command::List => {
                let reply = client.request(
                    &Operation::ListSubscriptions {},
                    chain,
                    session.signer()?,
                    session.now(),
                )?;
                print(session, one_or_many(reply.get("items")).into())
            }
        }
    }
}

impl Command {
    fn for_operator(self, session: &Session, authority: &Authority) -> Outcome {
        match self {
            Self::Add { name, url, alerts, tenant } => {
                let mut webhook = Webhook::new(name, url);
                (webhook.alerts, webhook.tenant) = (alerts.into_iter().flatten().collect(), tenant);
                session.change(|it| it.add_webhook(&webhook))?;
                session.done(json!(webhook), added(&webhook.name, authority.url()))
            }
            Self::Remove { name } => {
                session.change(|it| it.remove_webhook(&name))?;
                session.done(json!({ "removed": name }), format!("Removed {name}."))
            }
            Self::List => {
                let item = |(it, waiting): &(Webhook, u64)| json!({ "name": it.name, "url": it.url, "alerts": it.alerts, "tenant": it.tenant, "waiting": waiting });
                print(session, authority.webhooks()?.iter().map(item).collect())
            }
        }
    }
}
