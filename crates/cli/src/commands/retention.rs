//! `procura retention`: how long evidence is kept, and legal holds.

use clap::{ArgGroup, Args, Subcommand};
use procura_policy::{Listed, Resource, Task};
use procura_vc::Term;
use serde_json::{Value, json};

use crate::desk::{About, text_in, time_in};
use crate::failure::{Failure, Outcome};
use crate::output;
use crate::session::Session;
use crate::who::Who;

#[derive(Args)]
pub(crate) struct Retention {
    #[command(subcommand)]
    command: Command,
    /// The held role to act under
    #[arg(long, global = true, value_name = "ID")]
    using: Option<String>,
}

#[derive(Subcommand)]
enum Command {
    /// Erase the evidence of each decision once it is this old. Its record stays
    #[command(after_help = "Example:\n  procura retention set 5y")]
    Set {
        /// How long evidence is kept. To keep it for ever, use `retention clear`
        term: Term,
        /// Only in this tenant's log [default: wherever there is no other period]
        #[arg(long)]
        tenant: Option<String>,
    },
    /// Remove a period
    #[command(after_help = "Example:\n  procura retention clear")]
    Clear {
        /// This tenant's own period
        #[arg(long)]
        tenant: Option<String>,
    },
    /// Place a legal hold, under which nothing is erased or deleted
    #[command(group(ArgGroup::new("what").required(true)), after_help = "Example:\n  procura retention hold case-12 --resource parcels/huila --reason 'court order 2030-17'")]
    Hold {
        /// A name for it, which goes in the log
        name: String,
        /// All that this party did, and all that it owns
        #[arg(long, group = "what", value_name = "DID|NAME")]
        subject: Option<Who>,
        /// All that was done on this resource or tenant's folder, and beneath it
        #[arg(long, group = "what")]
        resource: Option<Resource>,
        /// Everything
        #[arg(long, group = "what")]
        all: bool,
        /// Why
        #[arg(long, value_name = "TEXT")]
        reason: String,
    },
    /// End a legal hold
    #[command(after_help = "Example:\n  procura retention release case-12")]
    Release {
        /// Its name
        name: String,
    },
    /// Print the periods and the legal holds
    #[command(after_help = "Example:\n  procura retention show")]
    Show,
    /// Erase what is due now. A running server does this each hour
    #[command(after_help = "Example:\n  procura retention run")]
    Run,
}

impl Retention {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let desk = || {
            session.desk_with(&self.using, |root, framework| {
                framework
                    .retention_action()
                    .is_some_and(|it| framework.request_to_administer(root, it).is_some())
            })
        };
        let (task, told) = match self.command {
            Command::Set { term, tenant } => {
                let place = tenant.as_ref().map(|it| format!(" in {it}")).unwrap_or_default();
                (
                    Task::Retain { tenant, term: Some(term.to_string()) },
                    format!("Evidence{place} is now kept for {term}."),
                )
            }
            Command::Clear { tenant } => {
                (Task::Retain { tenant, term: None }, "That period is removed.".into())
            }
            Command::Hold { name, subject, resource, reason, .. } => {
                let subject =
                    subject.map(|it| it.did(session, About::using(&self.using))).transpose()?;
                (
                    Task::PlaceLegalHold { name: name.clone(), subject, resource, reason },
                    format!("The legal hold {name} stands."),
                )
            }
            Command::Release { name } => {
                (Task::ReleaseLegalHold { name: name.clone() }, format!("Released {name}."))
            }
            Command::Show => {
                let shown = desk()?.list(&Listed::Retention)?.pop().unwrap_or_default();
                return session.show(shown.clone(), || {
                    in_words(&shown).into_iter().try_for_each(output::line)
                });
            }
            Command::Run if session.options.dry_run => {
                return Err(Failure::usage(
                    "this command has no dry run, and nothing was done; leave out `--dry-run`",
                ));
            }
            Command::Run => {
                let erased = session.authority()?.expire_evidence()?;
                return session.done(
                    json!({ "erased": erased }),
                    format!("Decisions that lost their evidence: {erased}."),
                );
            }
        };
        session.done(desk()?.run(&task)?, told)
    }
}

fn in_words(shown: &Value) -> Vec<String> {
    let members = |name| shown.get(name).and_then(Value::as_object).into_iter().flatten();
    let term =
        |log: &str| shown.get("periods").and_then(|it| it.get(log)?.as_str()).unwrap_or("ever");
    let mut lines = vec![format!("Evidence is kept for {}.", term(""))];
    lines.extend(
        members("periods")
            .filter(|(log, _)| !log.is_empty())
            .map(|(log, _)| format!("In {log} it is kept for {}.", term(log))),
    );
    lines.extend(members("holds").map(|(name, hold)| {
        let what = [text_in(hold, "subject"), text_in(hold, "resource"), "everything"]
            .into_iter()
            .find(|it| !it.is_empty());
        format!(
            "Legal hold {name}, on {}, since {}: {}",
            what.unwrap_or_default(),
            time_in(hold, "placed"),
            text_in(hold, "reason")
        )
    }));
    lines
}
