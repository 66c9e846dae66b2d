//! What an owner does about their own resources: their consent, `procura findings` and `procura deletion`.

use clap::{Args, Subcommand};
use procura_policy::{Listed, Operation, Resource, Task};
use procura_vc::json::one_or_many;
use serde_json::{Value, json};

use crate::desk::{About, text_in, time_in};
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;
use crate::who::Who;

/// These rest on the wallet's key, so they work after its role has ended.
fn change(session: &Session, operation: &Operation) -> Outcome<Value> {
    session.request(&session.client(None)?, operation, None)
}

fn show(session: &Session, within: Option<Resource>) -> Outcome<Value> {
    let client = session.patient_client(session.authority_url(None)?)?;
    Ok(client.request(&Operation::ShowOwned { within }, None, session.signer()?, session.now())?)
}

pub(super) fn set_consent(session: &Session, withdrawn: bool) -> Outcome {
    let told = match withdrawn {
        true => {
            "Your consent is withdrawn. Only you and your agents can use what you own, until `procura consent restore`."
        }
        false => "Your consent is given again.",
    };
    session.done(change(session, &Operation::OwnConsent { withdrawn })?, told)
}

#[derive(Args)]
#[command(after_help = "Example:\n  procura findings parcels/huila")]
pub(crate) struct Findings {
    /// Only on this resource and beneath it
    resource: Option<Resource>,
}

impl Findings {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let shown = show(session, self.resource)?;
        let all = |name| one_or_many(shown.get(name));
        let owned = Vec::from_iter(all("resources").iter().filter_map(Value::as_str));
        note(if owned.is_empty() {
            "The register names you as the owner of nothing.".into()
        } else {
            format!("You own {}.", owned.join(", "))
        });
        if shown.get("withdrawn") == Some(&true.into()) {
            note("Your consent is withdrawn, so nobody else can use it.");
        }
        if shown.get("isCut") == Some(&true.into()) {
            note("There may be more than these. Name a resource to see its own.");
        }
        let row = |kind: &str, it: &Value| {
            vec![
                time_in(it, "at"),
                kind.into(),
                text_in(it, "status").into(),
                text_in(it, "resource").into(),
                text_in(it, "by").into(),
                text_in(it, "id").into(),
            ]
        };
        let mut rows = Vec::from_iter(
            all("findings")
                .iter()
                .map(|it| row("finding", it))
                .chain(all("flags").iter().map(|it| row("flag", it))),
        );
        rows.sort();
        if rows.is_empty() {
            note("No finding or flag is on record there.");
        }
        let listed = ["resources", "withdrawn", "findings", "flags", "isCut"]
            .into_iter()
            .filter_map(|name| Some((name, shown.get(name)?.clone())));
        session.show(listed.collect(), || output::table(&rows))
    }
}

#[derive(Subcommand)]
pub(crate) enum Deletion {
    /// Ask that what you own at or beneath a resource be deleted. It works after your role has ended
    #[command(after_help = "Example:\n  procura deletion request parcels/huila/7")]
    Request {
        /// The resource
        resource: Resource,
        /// As the operator, for this owner, who asked in another way
        #[arg(long = "for", value_name = "DID|NAME")]
        owner: Option<Who>,
    },
    /// Show how your requests stand, or as the operator everyone's
    #[command(after_help = "Example:\n  procura deletion list")]
    List,
    /// Print the authority's signed receipt, as the request stands now
    #[command(after_help = "Example:\n  procura deletion receipt parcels/huila/7 > receipt.json")]
    Receipt {
        /// The request's id, or its resource for the latest one
        #[arg(value_name = "ID|RESOURCE")]
        request: String,
    },
    /// As the operator, answer for a service that cannot, or where no service was asked
    #[command(after_help = "Example:\n  procura deletion confirm urn:uuid:… --service parcels")]
    Confirm {
        /// The request's id
        id: String,
        /// The service that you answer for
        #[arg(long)]
        service: Option<String>,
        /// What became of the data. `kept` means that the law requires it
        #[arg(long, default_value = "deleted", value_parser = ["deleted", "nothing_held", "kept"])]
        outcome: String,
    },
}

impl Deletion {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let desk = || session.desk(About::default());
        let requests = || match session.own_authority()? {
            Some(_) => desk()?.list(&Listed::Deletions),
            None => Ok(one_or_many(show(session, None)?.get("deletions"))
                .iter()
                .rev()
                .cloned()
                .collect()),
        };
        match self {
            Self::Request { resource, owner } => {
                let opened = match owner {
                    Some(owner) => desk()?.run(&Task::OpenDeletion {
                        owner: owner.did(session, About::default())?,
                        resource,
                    })?,
                    None if session.own_authority()?.is_some() => {
                        return Err(Failure::usage("say whose request this is, with `--for`"));
                    }
                    None => change(session, &Operation::RequestDeletion { resource })?,
                };
                note("The request is on record. `procura deletion list` shows how it stands.");
                session.show(opened.clone(), || output::table(&[row(&opened)]))
            }
            Self::List => {
                let all = requests()?;
                if all.is_empty() {
                    note("No request for deletion is on record.");
                }
                session.show(json!(all), || output::table(&Vec::from_iter(all.iter().map(row))))
            }
            Self::Receipt { request } => {
                let found = requests()?.into_iter().rfind(|it| {
                    [text_in(it, "request"), text_in(it, "resource")].contains(&request.as_str())
                });
                let receipt = found.as_ref().and_then(|it| it.get("receipt"));
                output::document(receipt.ok_or_else(|| {
                    Failure::NotFound(format!(
                        "there is no request {request}; `procura deletion list` shows each"
                    ))
                })?)?;
                Ok(Exit::Yes)
            }
            Self::Confirm { id, service, outcome } => session.done(
                desk()?.run(&Task::ConfirmDeletion { id, service, outcome })?,
                "The answer is on record.",
            ),
        }
    }
}

fn row(request: &Value) -> Vec<String> {
    let answer = |it: &Value| format!("{}: {}", text_in(it, "service"), text_in(it, "outcome"));
    let answers = Vec::from_iter(one_or_many(request.get("answers")).iter().map(answer)).join(", ");
    vec![
        text_in(request, "state").into(),
        text_in(request, "resource").into(),
        format!("due {}", time_in(request, "due")),
        answers,
        text_in(request, "request").into(),
    ]
}
