//! `procura assert`: signs a validator's finding, with the authority's receipt.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use procura_issuer::{AssertionFormat, NewAssertion};
use procura_policy::Resource;
use procura_vc::text::hex;
use procura_vc::{Digest, json, text};
use serde_json::Map;
use serde_json::{Value, json};

use crate::failure::Failure;
use crate::failure::{Exit, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Examples:
  procura assert verdict.json --attach report.pdf --resource parcels/huila/7 > assertion.json
  procura assert finding.json --resource parcels/huila/7 --purpose eudr > assertion.json")]
pub(crate) struct Assert {
    /// The finding. JSON is signed as it is; any other file, such as a PDF, by its digest
    file: PathBuf,
    /// A file that goes with the finding. Its name and its digest are signed
    #[arg(long, value_name = "FILE")]
    attach: Vec<PathBuf>,
    /// What the finding is about
    #[arg(long)]
    resource: Resource,
    /// Why it is made
    #[arg(long)]
    purpose: Option<String>,
    /// The held credential to sign under
    #[arg(long, value_name = "ID")]
    using: Option<String>,
    /// The form of the signed finding
    #[arg(long, value_enum, default_value = "vc")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// A plain VC 2.0
    Vc,
    /// A UNTP Digital Conformity Credential, as vc+jwt
    Dcc,
}

impl Assert {
    pub(crate) fn run(self, session: &Session) -> Outcome {
        let mut new =
            NewAssertion::new(self.resource, with_attachments(finding(&self.file)?, &self.attach)?);
        new.purpose = self.purpose;
        new.format = match self.format {
            Format::Vc => AssertionFormat::Credential,
            Format::Dcc => AssertionFormat::Conformity,
        };
        let wallet = session.chooser()?;
        let chain = match &self.using {
            Some(id) => wallet.using(id)?,
            None => wallet.chain_to_assert(&new, session.now())?,
        };
        let (framework, signer, now) =
            (session.framework_of(&chain)?, session.signer()?, session.now());
        let draft = new.draft(&chain, &framework, now)?;
        if session.options.dry_run {
            let (client, mut request) = (session.client(Some(&chain))?, new.request(&framework)?);
            request.body_digest = Some(draft.finding_digest()?);
            let audience = session.authority_url(Some(&chain))?;
            let answer = client.evaluate(
                &procura_issuer::present(signer, &chain, &request, &audience, now)?,
                true,
            )?;
            answer.denial.map_or(Ok(()), Err)?;
            session.will("sign", format!("a finding about {}", request.resource))?;
        }
        let assertion = session.client(Some(&chain))?.assert(
            &draft,
            new.request(&framework)?,
            &chain,
            signer,
            now,
        )?;
        note(format!(
            "Signed {}. Anyone can check it with `procura verify`.",
            json::string(&draft.to_json(), "id")?
        ));
        output::document(&assertion).map(|()| Exit::Yes)
    }
}

fn finding(path: &Path) -> Outcome<Value> {
    let bytes = input::bytes(path)?;
    let decoded = text::decode(&bytes);
    // Broken JSON must not be signed quietly as if it were some other kind of file.
    let meant_as_json = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("json"))
        || decoded.as_ref().is_ok_and(|text| text.trim_start().starts_with('{'));
    if meant_as_json || bytes.is_empty() {
        let unreadable = |cause| input::unreadable(path, cause);
        let written = decoded.map_err(unreadable)?;
        let finding = json::parse(written.as_bytes()).map_err(unreadable)?;
        json::check_numbers(&written)?;
        return Ok(finding);
    }
    note(format!(
        "{} is not JSON, so its digest is signed. Hand the file over with the finding.",
        path.display()
    ));
    Ok(described(&bytes).into())
}

/// The hex form is for readers, who can check it with `sha256sum`.
fn described(bytes: &[u8]) -> Map<String, Value> {
    let digest = Digest::of(bytes);
    let hex = hex(digest.as_bytes());
    Map::from_iter([
        ("digestMultibase".into(), json!(digest)),
        ("sha256".into(), hex.into()),
        ("bytes".into(), bytes.len().into()),
    ])
}

fn with_attachments(mut finding: Value, files: &[PathBuf]) -> Outcome<Value> {
    if files.is_empty() {
        return Ok(finding);
    }
    let is_free =
        finding.get("attachments").is_none() && !json::has_type(&finding, "ConformityAttestation");
    let members = finding.as_object_mut().filter(|_| is_free).ok_or_else(|| {
        Failure::usage("`--attach` takes a finding that is a JSON object, has no `attachments` of its own, and is not a whole ConformityAttestation")
    })?;
    let attach = |path: &PathBuf| {
        let bytes = input::bytes(path)?;
        if bytes.is_empty() {
            return Err(input::unreadable(path, "it is empty"));
        }
        let mut file = described(&bytes);
        file.insert(
            "fileName".into(),
            path.file_name().unwrap_or_default().to_string_lossy().into(),
        );
        Ok(Value::from(file))
    };
    members.insert("attachments".into(), files.iter().map(attach).collect::<Outcome<_>>()?);
    note(
        "Only the names and digests of the attachments are signed. Hand the files over with the finding.",
    );
    Ok(finding)
}
