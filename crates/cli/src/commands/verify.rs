//! `procura verify`: whether documents are genuine and in force.

mod copies;
mod files;
mod folders;
mod package;
mod sources;

use std::path::{Path, PathBuf};

use clap::Args;
pub(crate) use files::Handed;
pub(crate) use folders::expand;
use procura_vc::Digest;
use procura_vc::text::shortened;
use procura_vc::{Did, TypedTime};
use procura_verifier::{Disclosure, Report, Validness};
use serde_json::{Value, json};
pub(crate) use sources::Sources;

use crate::exports::{DidCopies, Exports};
use crate::failure::{Exit, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;
use crate::tree;

const NOTICE: &str = "This is not an authorization: it does not say that the issuer is one to trust, or that any action is allowed.";
const OF_A_NAMED_ISSUER: &str =
    "This is not an authorization: it does not say that any action is allowed.";
const PROOF_ONLY: &str = "Only signatures were checked: not the issuer, whose keys they are, dates or status. This is not an authorization.";

#[derive(Args)]
#[command(after_help = "Examples:
  procura verify assertion.json
  procura verify role.json --at 2030-01-31 --allow-origin http://127.0.0.1:8080")]
pub(crate) struct Verify {
    /// Credentials, presentations, bundles, findings, packages, badges or pictures of QR codes, or folders of them; `-` reads standard input
    #[arg(required = true, value_name = "FILE|FOLDER")]
    files: Vec<PathBuf>,
    /// The challenge that a presentation, or an SD-JWT's key binding, must answer
    #[arg(long, allow_hyphen_values = true)]
    challenge: Option<String>,
    /// The domain that a presentation, or an SD-JWT's key binding, must be for
    #[arg(long)]
    domain: Option<String>,
    /// Check every signature, inner ones too, and nothing else
    #[arg(long, conflicts_with_all = ["issuer", "attachment", "log"])]
    proof_only: bool,
    /// A file that the finding must have signed, such as its PDF
    #[arg(long, value_name = "FILE")]
    attachment: Vec<PathBuf>,
    #[command(flatten)]
    given: Given,
}

/// What the user supplies in place of the clock and the network.
#[derive(Args)]
pub(crate) struct Given {
    /// Judge as of this time, or the end of this day. UTC, unless it has a zone [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<TypedTime>,
    /// Use this copy of a status list for the URL that is its `id`, or for the URL given
    #[arg(long, value_name = "[URL=]FILE")]
    status_list: Vec<PathBuf>,
    /// Accept status lists that this party has signed in an issuer's place, and its receipts' word on when a role was signed
    #[arg(long, value_name = "DID", env = "PROCURA_STATUS_ISSUERS", value_delimiter = ',', value_parser = status_issuer)]
    status_issuer: Vec<Named>,
    #[command(flatten)]
    did_copies: DidCopies,
    /// Refuse what this issuer did not give: for a chain or a finding, its role. Repeat it to accept several
    #[arg(long, value_name = "DID", value_parser = issuer)]
    issuer: Vec<Did>,
    #[command(flatten)]
    exports: Exports,
}

/// An empty variable names nobody.
type Named = Option<Did>;

fn issuer(text: &str) -> Result<Did, procura_vc::Error> {
    Did::from_pasted(text).or_else(|fault| Did::from_controller(text).map_err(|_| fault))
}

fn status_issuer(text: &str) -> Result<Named, procura_vc::Error> {
    Some(text.trim()).filter(|it| !it.is_empty()).map(issuer).transpose()
}

impl Verify {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let (mut sources, mut exit) = (self.given.sources(session)?, Exit::Yes);
        for path in &self.attachment {
            sources.attachments.push((path.display().to_string(), Digest::of(input::bytes(path)?)));
        }
        let notice = match (self.proof_only, sources.issuers.is_empty()) {
            (true, _) => PROOF_ONLY,
            (false, true) => NOTICE,
            (false, false) => OF_A_NAMED_ISSUER,
        };
        let files = self.files.iter().map(|it| expand(it)).collect::<Outcome<Vec<_>>>()?.concat();
        for path in &files {
            let inspected = match input::bytes(path) {
                Ok(bytes) if procura_package::is_package(&bytes) => {
                    exit = exit.or_worse(package::verify(session, &sources, path, &bytes)?);
                    continue;
                }
                read => read.and_then(|bytes| sources.inspect_bytes(path, bytes, Some(&self))),
            };
            let report = match inspected {
                Err(failure) if files.len() > 1 => {
                    output::failure(&failure, session.options.json);
                    exit = exit.or_worse(failure.exit());
                    continue;
                }
                inspected => inspected?,
            };
            exit = exit.or_worse(report.verdict.into());
            if session.options.json {
                output::json_text(&as_json(path, &report, notice).to_string())?;
            } else {
                in_words(path, &report).iter().try_for_each(output::line)?;
            }
        }
        if !session.options.json {
            note(notice);
        }
        Ok(exit)
    }
}

fn as_json(path: &Path, report: &Report, notice: &str) -> Value {
    let fault = report.first_fault().and_then(|check| check.denial.as_ref());
    let summary = json!({
        "file": path.to_string_lossy(),
        "valid": report.verdict == Validness::Valid,
        "code": report.code(),
        "detail": fault.map(ToString::to_string),
        "notice": notice,
    });
    [json!(report), summary]
        .iter()
        .filter_map(Value::as_object)
        .flatten()
        .map(|(k, v)| (k.clone(), v.clone()))
        .collect()
}

fn disclosure_in_words(disclosure: &Disclosure) -> Vec<String> {
    let Disclosure { part, format, claims, holder_bound, .. } = disclosure;
    let mut lines = vec![format!("disclosed  in {part}, by {format}; other claims may be hidden")];
    let claim =
        |(place, value): (_, &Value)| format!("  {place}  {}", shortened(&value.to_string(), 200));
    lines.extend(claims.iter().map(claim));
    lines.push(match holder_bound {
        true => "holder     bound: the holder's key signed this showing".into(),
        false => "holder     not bound: anyone who has a copy could show it".into(),
    });
    lines
}

fn in_words(path: &Path, report: &Report) -> Vec<String> {
    let verdict = match (report.verdict, report.proof_only) {
        (Validness::Valid, false) => "VALID, genuine and in force",
        (Validness::Valid, true) => "VALID signatures",
        (Validness::Invalid, _) => "INVALID",
        (Validness::Unknown, _) => "COULD NOT TELL",
    };
    let mut body = Vec::new();
    if !report.types.is_empty() {
        let issuer =
            report.issuer.as_ref().map(|issuer| format!(" from {issuer}")).unwrap_or_default();
        body.push(format!("{}{issuer}", report.types.join(", ")));
    }
    for check in &report.checks {
        let Some(denial) = &check.denial else { continue };
        let compared = denial
            .expected()
            .zip(denial.found())
            .map(|(expected, found)| format!(" (expected {expected}; found {found})"));
        body.push(format!(
            "✗ {} {}: {}: {}{}",
            check.part,
            check.check,
            denial.code(),
            denial.detail(),
            compared.unwrap_or_default()
        ));
    }
    body.extend(
        report.first_fault().and_then(|it| it.denial.as_ref()).map(|it| format!("  {}", it.next())),
    );
    body.extend(report.warnings.iter().map(|warning| format!("! {warning}")));
    body.extend(report.request.iter().map(|request| format!("asks       {request}")));
    if let Some(it) = &report.assertion {
        body.push(format!("about      {}", it.request.resource));
        body.push(format!("finding    {}", it.finding));
        body.push(format!("signed by  {}", it.signer));
        body.push(format!("for        {}", it.principal));
        body.push(format!("allowed by {} at {}", it.authority, it.decided_at));
    }
    body.extend(report.disclosures.iter().flat_map(disclosure_in_words));
    body.extend(tree::lines(&report.chain));
    [format!("{}: {verdict}", path.display())]
        .into_iter()
        .chain(body.into_iter().map(|line| format!("  {line}")))
        .collect()
}
