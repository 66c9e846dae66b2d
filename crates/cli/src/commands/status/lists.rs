//! `procura status --list`: every entry that is set in one status list.

use procura_vc::status::StatusList;
use serde_json::json;

use crate::commands::verify::Given;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{self, note};
use crate::session::Session;

pub(super) fn whole_list(session: &Session, url: &str, given: &Given) -> Outcome {
    // The user typed this address, so it is no stranger's choice.
    let session = &session.allowing(url);
    let sources = given.sources(session)?;
    let list = sources.whole_list(url);
    let list = list.map_err(|cause| Failure::Other(Exit::CouldNotTell, cause.to_string()))?;
    sources.take_warnings().iter().for_each(note);
    match list.token_size() {
        Some(size) => show_token_list(session, url, &list, size),
        None => show_bitstring_list(session, url, &list),
    }
}

fn show_token_list(session: &Session, url: &str, list: &StatusList, size: u8) -> Outcome {
    let (entries, dated) = (list.bits().bits() / u64::from(size), list.validity().from);
    let mut set: Vec<u64> = list.bits().ones().map(|bit| bit / u64::from(size)).collect();
    set.dedup();
    let values: Vec<u8> = set.iter().filter_map(|index| list.token_value(*index)).collect();
    let summary = json!({ "list": url, "issuer": list.issuer(), "validFrom": dated, "entries": entries, "set": set, "values": values });
    session.show(summary, || {
        let dated = dated.map(|dated| format!(" as of {dated}")).unwrap_or_default();
        output::line(format!(
            "token status list signed by {}{dated}: {} of {entries} set",
            list.issuer(),
            set.len()
        ))?;
        set.iter().zip(&values).try_for_each(|(index, value)| match value {
            1 => output::line(format!("{index} revoked")),
            2 => output::line(format!("{index} suspended")),
            other => output::line(format!("{index} unknown ({other})")),
        })
    })
}

fn show_bitstring_list(session: &Session, url: &str, list: &StatusList) -> Outcome {
    let purposes: Vec<_> = list.purposes().iter().map(|purpose| purpose.as_str()).collect();
    let (set, entries, dated) =
        (list.bits().ones().collect::<Vec<_>>(), list.bits().bits(), list.validity().from);
    let summary = json!({ "list": url, "issuer": list.issuer(), "purposes": purposes, "validFrom": dated, "entries": entries, "set": set });
    session.show(summary, || {
        let dated = dated.map(|dated| format!(" as of {dated}")).unwrap_or_default();
        output::line(format!(
            "{} list signed by {}{dated}: {} of {entries} set",
            purposes.join(" and "),
            list.issuer(),
            set.len()
        ))?;
        set.iter().try_for_each(|index| output::line(index.to_string()))
    })
}
