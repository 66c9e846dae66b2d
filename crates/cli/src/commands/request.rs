//! Acting under a held chain.

mod answering;
pub(crate) mod network;

use std::path::PathBuf;

use clap::Args;
use procura_policy::{Action, Answer, Audience, Chain, Request, Resource};
use procura_verifier::header;
use serde_json::Value;

use crate::failure::{Exit, Outcome};
use crate::session::Session;
use crate::{input, output};

#[derive(Args)]
#[command(
    override_usage = "procura present --action <ACTION> --resource <RESOURCE> [OPTIONS]\n       procura present <REQUEST> [OPTIONS]",
    after_help = "Examples:
  procura present --action data:read --resource parcels/huila/7 --audience https://api.example
  procura present 'openid4vp://?client_id=…'"
)]
pub(crate) struct Present {
    /// A verifier's OpenID4VP link to answer, or a picture of its QR code; `-` reads standard input
    #[arg(value_name = "REQUEST", conflicts_with_all = ["action", "resource", "purpose", "arg", "body", "audience"])]
    link: Option<String>,
    #[command(flatten)]
    asked: Option<Asked>,
    /// The held credential to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

#[derive(Args)]
struct Asked {
    /// What you want to do, such as data:read
    #[arg(long)]
    action: Action,
    /// What you want to do it to, such as parcels/huila/7
    #[arg(long)]
    resource: Resource,
    /// Why
    #[arg(long)]
    purpose: Option<String>,
    /// An argument that the grant limits
    #[arg(long, value_name = "NAME=VALUE")]
    arg: Vec<String>,
    /// Bind the request to the bytes of this file
    #[arg(long, value_name = "FILE")]
    body: Option<PathBuf>,
    /// The service that the request is for [default: the authority]
    #[arg(long, value_name = "URL")]
    audience: Option<Audience>,
}

#[derive(Args)]
struct Signing {
    #[command(flatten)]
    asked: Asked,
    /// The held credential to act under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
}

impl Present {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let Some(asked) = self.asked else {
            return answering::run(session, &self.link.unwrap_or_default(), self.using.as_deref());
        };
        let (request, signing) = (asked.request()?, Signing { asked, using: self.using });
        output::document(&signing.sign(session, &request)?.1).map(|()| Exit::Yes)
    }
}

impl Asked {
    fn request(&self) -> Outcome<Request> {
        let mut request = Request::new(self.action.clone(), self.resource.clone());
        request.arguments = procura_policy::parse_arguments(&self.arg)?;
        if let Some(purpose) = &self.purpose {
            request = request.with_purpose(purpose)?;
        }
        if let Some(body) = &self.body {
            request = request.with_body(&input::bytes(body)?);
        }
        Ok(request)
    }
}

impl Signing {
    fn sign(&self, session: &Session, request: &Request) -> Outcome<(Chain, Value)> {
        let chain = chain_for(session, request, self.using.as_deref())?;
        let audience =
            self.asked.audience.clone().map_or_else(|| session.authority_url(Some(&chain)), Ok)?;
        let presentation =
            procura_issuer::present(session.signer()?, &chain, request, &audience, session.now())?;
        Ok((chain, presentation))
    }
}

#[derive(Args)]
#[command(after_help = "Example:
  curl -H \"$(procura header --action data:read --resource parcels/7 --audience https://api.example)\" https://api.example/parcels/7")]
pub(crate) struct Header {
    #[command(flatten)]
    request: Signing,
}

impl Header {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let value = header::encode(&self.request.sign(session, &self.request.asked.request()?)?.1)?;
        session.show(serde_json::json!({ "name": header::NAME, "value": value }), || {
            output::line(format!("{}: {value}", header::NAME))
        })
    }
}

fn chain_for(session: &Session, request: &Request, using: Option<&str>) -> Outcome<Chain> {
    let wallet = session.chooser()?;
    Ok(using.map_or_else(|| wallet.chain_for(request, session.now()), |id| wallet.using(id))?)
}

#[derive(Args)]
#[command(after_help = "Example:
  procura evaluate --action data:submit --resource parcels/huila/7 --purpose eudr

With --dry-run it only asks: it gets no permit, and leaves no duty.")]
pub(crate) struct Evaluate {
    #[command(flatten)]
    request: Signing,
    /// If the request needs the human's yes, wait for it and ask again
    #[arg(long)]
    wait: bool,
}

impl Evaluate {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let request = self.request.asked.request()?;
        let decide = || -> Outcome<(Chain, Answer)> {
            let (chain, presentation) = self.request.sign(session, &request)?;
            let answer =
                session.client(Some(&chain))?.evaluate(&presentation, session.options.dry_run)?;
            Ok((chain, answer))
        };
        let (chain, mut answer) = decide()?;
        if let (Some(id), Some(denial), true) = (&answer.confirmation, &answer.denial, self.wait) {
            output::note(denial.next());
            super::ask::wait_for_yes(session, &session.authority_url(Some(&chain))?, id)?;
            answer = decide()?.1;
        }
        session.show(answer.to_json(), || in_words(&answer))?;
        Ok(answer
            .denial
            .as_ref()
            .map_or(if answer.is_allowed() { Exit::Yes } else { Exit::No }, Exit::from))
    }
}

fn in_words(answer: &Answer) -> Outcome<()> {
    let verdict = if answer.is_allowed() { "ALLOW" } else { "DENY" };
    output::line(format!(
        "{verdict} {}",
        answer.request.as_ref().map(Request::to_string).unwrap_or_default()
    ))?;
    let denial = answer.denial.as_ref();
    let at =
        denial.and_then(|it| it.link()).map(|link| format!(" at link {link}")).unwrap_or_default();
    let rows = [
        ("why", denial.map(|it| format!("{}{at}: {}", it.code(), it.detail()))),
        ("expected", denial.and_then(|it| it.expected()).map(String::from)),
        ("found", denial.and_then(|it| it.found()).map(String::from)),
        ("next", denial.map(|it| it.next().into())),
        (
            "actor",
            answer
                .actor
                .as_ref()
                .filter(|_| answer.actor != answer.principal)
                .map(ToString::to_string),
        ),
        (
            "principal",
            answer
                .principal
                .as_ref()
                .zip(answer.role.as_ref())
                .map(|(did, role)| format!("{did} ({role})")),
        ),
        ("record", answer.record.clone()),
    ];
    rows.into_iter().try_for_each(|(name, value)| {
        value.map_or(Ok(()), |value| output::line(format!("  {name:<10}{value}")))
    })
}
