//! The status of an ordinary document, by every means that it names.

use procura_vc::status::{Bitstring, Status, StatusEntry, TokenEntry};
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
        let document = secured.document();
        // A VC 1.1 JWT may have its entries beside the `vc` claim, and not inside it.
        let beside = secured
            .jwt()
            .map(|jwt| jwt.payload())
            .filter(|claims| claims.get("credentialStatus") != document.get("credentialStatus"));
        let mut found = Vec::new();
        for holder in [document].into_iter().chain(beside) {
            match entries_in(holder) {
                Ok(entries) => found.extend(
                    entries.into_iter().map(|entry| self.read_entry(&entry?, issuer, part, report)),
                ),
                Err(malformed) => _ = report.note(part, "status", Err::<(), _>(malformed.into())),
            }
        }
        for entry in TokenEntry::all_in(secured) {
            found.push(entry.and_then(|entry| {
                entry.read(&*self.lists.token_list(&entry.list, issuer, self.now)?, self.now)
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
        entry: &StatusEntry,
        issuer: &Did,
        part: &str,
        report: &mut Report,
    ) -> Result<Status, Error> {
        if entry.numeric_index {
            report.warn(part, ["`statusListIndex` is a number, and should be a string".into()]);
        }
        if entry.purpose.when_set() == Status::Good {
            return Ok(Status::Good);
        }
        let (list, url) =
            (self.lists.status_list(&entry.list, issuer, self.now)?, quoted(&entry.list));
        if list.id() != Some(&entry.list) {
            report.warn(part, [format!("the list used for {url} has another `id`")]);
        }
        if list.entries(entry) < Bitstring::SHORTEST {
            report
                .warn(part, [format!("the list {url} is too short to hide who is being checked")]);
        }
        list.read_at_any_length(entry, self.now)
    }
}

/// Each entry of `credentialStatus`. One of a kind that we do not know is an error in its own place
/// only, so that it cannot hide a revocation in another.
fn entries_in(document: &Value) -> Result<Vec<Result<StatusEntry, Error>>, Error> {
    match StatusEntry::all_in(document) {
        Ok(entries) => Ok(entries.into_iter().map(Ok).collect()),
        Err(fault) if fault.kind() == ErrorKind::Unsupported => {
            let written = json::one_or_many(document.get("credentialStatus"));
            Ok(written.iter().map(StatusEntry::from_json).collect())
        }
        Err(fault) => Err(fault),
    }
}
