//! The status of an ordinary document, by every means that it names.

use std::sync::Arc;

use procura_vc::status::{Bitstring, Status, StatusEntry, StatusList, StatusPurpose, TokenEntry};
use procura_vc::text::quoted;
use procura_vc::{Did, Error, ErrorKind, Secured, json};
use serde_json::Value;

use super::{Inspector, Report};
use crate::status;

impl Inspector<'_> {
    /// Notes the worst that any of its entries says. A document with none gets no such check.
    pub(super) fn check_status(
        &self,
        secured: &Secured,
        issuer: &Did,
        part: &str,
        report: &mut Report,
    ) {
        let has_entries = secured.document().get("credentialStatus").is_some()
            || !TokenEntry::all_in(secured).is_empty();
        if let Some(status_of) = self.status_from.filter(|_| has_entries) {
            report.note(part, "status", status::check(&status_of(secured.digest(), None)));
            return;
        }
        let document = secured.document();
        // A VC 1.1 JWT may have its entries beside the `vc` claim, and not inside it.
        let beside = secured
            .jwt()
            .map(|jwt| jwt.payload())
            .or(secured.sd_jwt().map(|token| token.claims()))
            .filter(|claims| claims.get("credentialStatus") != document.get("credentialStatus"));
        let mut found = Vec::new();
        for holder in [document].into_iter().chain(beside) {
            let written = json::one_or_many(holder.get("credentialStatus"));
            // An entry of a kind that we do not know is an error in its own place only, so that it
            // cannot hide a revocation in another.
            match StatusEntry::all_in(holder) {
                Err(fault) if fault.kind() != ErrorKind::Unsupported => {
                    _ = report.note(part, "status", Err::<(), _>(fault.into()))
                }
                _ => found.extend(
                    written.iter().map(|entry| self.read_entry(entry, issuer, part, report)),
                ),
            }
        }
        for entry in TokenEntry::all_in(secured) {
            found.push(entry.and_then(|entry| {
                let list = self.list(&entry.list, issuer, (part, report), |signer| {
                    self.lists.token_list(&entry.list, signer, self.now)
                })?;
                entry.read(&list, self.now)
            }));
        }
        let statuses = found
            .into_iter()
            .map(|it| it.unwrap_or_else(|cause| Status::Unknown(cause.to_string())));
        if let Some(worst) = statuses.reduce(Status::or_worse) {
            report.note(part, "status", status::check(&worst));
        }
    }

    fn read_entry(
        &self,
        written: &Value,
        issuer: &Did,
        part: &str,
        report: &mut Report,
    ) -> Result<Status, Error> {
        let entry = &StatusEntry::as_written(written)?;
        if entry.numeric_index {
            report.warn(part, ["`statusListIndex` is a number, and should be a string".into()]);
        }
        let list = self.list(&entry.list, issuer, (part, report), |signer| {
            self.lists.status_list(&entry.list, signer, self.now)
        });
        if entry.purpose.when_set() == Status::Good {
            report
                .warn(part, notice(written, entry, list.and_then(|it| it.value(entry, self.now))));
            return Ok(Status::Good);
        }
        let (list, url) = (list?, quoted(&entry.list));
        if list.id() != Some(&entry.list) {
            report.warn(part, [format!("the list used for {url} has another `id`")]);
        }
        if list.entries(entry) < Bitstring::SHORTEST {
            report
                .warn(part, [format!("the list {url} is too short to hide who is being checked")]);
        }
        list.read_at_any_length(entry, self.now)
    }

    /// The list as its credential's issuer signed it, or else as someone did who may stand in.
    fn list(
        &self,
        url: &str,
        issuer: &Did,
        (part, report): (&str, &mut Report),
        signed_by: impl Fn(&Did) -> Result<Arc<StatusList>, Error>,
    ) -> Result<Arc<StatusList>, Error> {
        let about = |warning: &String| format!("the list {}: {warning}", quoted(url));
        let list = signed_by(issuer).or_else(|fault| {
            let Some(named) = fault.list_signer() else { return Err(fault) };
            let Some(other) = self.status_issuers.iter().find(|it| it.as_str() == named) else {
                let next = "if you trust that one with this issuer's status, name it with `--status-issuer`, or on a server in `status_issuers`";
                return Err(Error::new(fault.kind(), format!("{fault}; {next}")));
            };
            let list = signed_by(other)?;
            report.warn(part, [about(&format!("it is signed by the status issuer {other}, and not by {issuer}"))]);
            Ok(list)
        })?;
        report.warn(part, list.warnings().iter().map(about));
        Ok(list)
    }
}

/// What a `refresh` or `message` entry tells. Neither ever puts a credential out of force.
fn notice(written: &Value, entry: &StatusEntry, value: Result<u32, Error>) -> Option<String> {
    match (entry.purpose, value) {
        (purpose, Err(fault)) => Some(format!("its {purpose} entry was not read: {fault}")),
        (StatusPurpose::Refresh, Ok(value)) => {
            (value != 0).then(|| "its issuer has a newer one to give".into())
        }
        (_, Ok(value)) => {
            let number = |it: &Value| {
                u32::from_str_radix(it.get("status")?.as_str()?.strip_prefix("0x")?, 16).ok()
            };
            let mut messages = json::one_or_many(written.get("statusMessage")).iter();
            let message = messages
                .find(|it| number(it) == Some(value))
                .and_then(|it| it.get("message")?.as_str());
            Some(format!(
                "its issuer's status message is {value:#x}, {}",
                message.map_or("which has no text".into(), quoted)
            ))
        }
    }
}
