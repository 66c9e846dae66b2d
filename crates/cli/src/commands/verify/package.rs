//! Checking the package of a filing, and saying what it holds.

use std::path::Path;

use procura_package::Checked;
use procura_policy::{Code, Denial};
use procura_verifier::SignedFile;
use serde_json::json;

use super::Sources;
use crate::failure::{Exit, Outcome};
use crate::output;
use crate::session::Session;

pub(super) fn verify(session: &Session, sources: &Sources<'_>, path: &Path, zip: &[u8]) -> Outcome {
    let checked = check(session, sources, zip);
    let exit = checked.as_ref().err().map_or(Exit::Yes, Exit::from);
    let (verdict, words) = match exit {
        Exit::Yes => ("valid", "VALID, a genuine package"),
        Exit::No => ("invalid", "INVALID"),
        Exit::Usage | Exit::CouldNotTell => ("unknown", "COULD NOT TELL"),
    };
    if session.options.json {
        let (found, fault) = (checked.as_ref().ok(), checked.as_ref().err());
        let summary = json!({
            "file": path.to_string_lossy(),
            "valid": exit == Exit::Yes,
            "verdict": verdict,
            "code": fault.map(Denial::code),
            "detail": fault.map(ToString::to_string),
            "package": found.map(|it| &it.manifest),
            "warnings": found.map(|it| &it.warnings),
        });
        return output::json_text(&summary.to_string()).map(|()| exit);
    }
    output::line(format!("{}: {words}", path.display()))?;
    let lines = match &checked {
        Ok(checked) => in_words(checked),
        Err(fault) if fault.code() == Code::DidUnresolved => vec![
            format!("✗ {fault}"),
            "  Offline, give that DID's document with `--did-document FILE`, or its log with `--did-log FILE`.".into(),
        ],
        Err(fault) => vec![format!("✗ {}: {fault}", fault.code()), format!("  {}", fault.next())],
    };
    lines.iter().try_for_each(|line| output::line(format!("  {line}"))).map(|()| exit)
}

fn check(session: &Session, sources: &Sources<'_>, zip: &[u8]) -> Result<Checked, Denial> {
    let mut checked = procura_package::check(zip, sources, sources.at.unwrap_or(session.now()))?;
    if sources.timeline.is_some() || sources.at.is_some_and(|at| at < checked.manifest.made) {
        let why = format!(
            "a package tells only how things stood at {}",
            checked.manifest.made.to_second()
        );
        return Err(Denial::new(Code::StatusUnknown, why).advising(
            "Leave out `--log` and `--at`, or unzip it and give them to `procura status findings`.",
        ));
    }
    let authority = &checked.manifest.authority;
    if !sources.issuers.is_empty() && !sources.issuers.contains(authority) {
        let denial = Denial::new(
            Code::UntrustedIssuer,
            format!("it comes from another authority, {authority}"),
        );
        return Err(denial.advising(
            "Anyone can set up an authority. Ask for a package from the one that you trust.",
        ));
    }
    sources
        .attachments
        .iter()
        .try_for_each(|given| SignedFile::compare(&checked.signed_files, given))?;
    checked.warnings.extend(SignedFile::not_compared(&checked.signed_files, &sources.attachments));
    Ok(checked)
}

fn in_words(Checked { manifest, checkpoint, warnings, .. }: &Checked) -> Vec<String> {
    let purpose = manifest.purpose.as_ref().map(|it| format!(", for {it}")).unwrap_or_default();
    let mut lines = Vec::from_iter(warnings.iter().map(|it| format!("! {it}")));
    lines.push(format!("about      {}{purpose}", manifest.resource));
    lines.push(format!("made by    {}", manifest.authority));
    lines.push(format!(
        "as of      {}; it says nothing of what happened since",
        manifest.made.to_second()
    ));
    lines.extend(manifest.findings.iter().map(|it| {
        let lacking = if it.subject.is_some() { "" } else { ", without its content" };
        format!(
            "finding    {} of {} on {} by {}: {}{lacking}",
            it.id,
            it.signed.to_second(),
            it.resource,
            it.accreditation.validator,
            it.status
        )
    }));
    if manifest.findings.is_empty() {
        lines.push("finding    none is on record".into());
    }
    for it in &manifest.consents {
        lines.push(format!(
            "consent    of {} for {}",
            it.territory,
            Vec::from_iter(it.purposes.iter().map(String::as_str)).join(", ")
        ));
    }
    lines.push(format!(
        "lineage    {} of the {} records of {}",
        manifest.steps.len(),
        checkpoint.size,
        checkpoint.origin
    ));
    lines
}
