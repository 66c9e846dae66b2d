//! All that the command prints goes through here, so that nobody's text can steer a terminal.

use std::io::{self, Write};

use procura_vc::text::{inert_json, printable};
use serde_json::{Value, json};

use crate::failure::{Failure, Outcome};

/// One line of a result, on standard output.
pub(crate) fn line(text: impl AsRef<str>) -> Outcome<()> {
    raw(&(printable(text.as_ref()) + "\n"))
}

/// Text of several lines, such as a TOML file.
pub(crate) fn lines(text: &str) -> Outcome<()> {
    text.lines().try_for_each(|it| line(it.replace('\t', "    ")))
}

/// A message for the person, on standard error.
pub(crate) fn note(text: impl AsRef<str>) {
    // With standard error gone there is nobody left to tell.
    drop(writeln!(io::stderr(), "{}", printable(text.as_ref())));
}

/// Tells of a failure on standard error, and with `as_json` on standard output too.
pub(crate) fn failure(failure: &Failure, as_json: bool) {
    let for_programs = match failure {
        Failure::Refused(denial) | Failure::NeedsMotion(denial, _) => {
            note(format!("procura: {}: {denial}", denial.code()));
            note(denial.next());
            json!(denial)
        }
        Failure::Lines(all) => {
            let told = |(line, fault): &(usize, Failure)| {
                let next = if let Failure::Refused(denial) = fault { denial.next() } else { "" };
                note(format!("line {line}: {fault}. {next}").trim_end());
                json!({ "line": line, "detail": fault.to_string() })
            };
            let lines = Vec::from_iter(all.iter().map(told));
            note(format!("procura: {failure}"));
            json!({ "detail": failure.to_string(), "lines": lines })
        }
        Failure::Other(..) | Failure::NotFound(_) | Failure::Rows(_) => {
            note(format!("procura: {failure}"));
            json!({ "detail": failure.to_string() })
        }
        Failure::OutputClosed | Failure::Planned(_) => return,
    };
    if as_json {
        // The failure has been told on standard error, and there is nowhere to tell of another.
        drop(document(&for_programs));
    }
}

/// A JSON document, or a JWT bare.
pub(crate) fn document(document: &Value) -> Outcome<()> {
    match document {
        Value::String(token) => line(token),
        json => json_text(&format!("{json:#}")),
    }
}

/// JSON text, with the characters that JSON allows but terminals obey written as escapes.
pub(crate) fn json_text(json: &str) -> Outcome<()> {
    raw(&inert_json(format!("{json}\n")))
}

/// Rows in columns as wide as their widest cell.
pub(crate) fn table(rows: &[Vec<String>]) -> Outcome<()> {
    let width = |column| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell: &String| cell.chars().count())
            .max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    rows.iter().try_for_each(|row| {
        let cells: Vec<_> =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        line(cells.join("  ").trim_end())
    })
}

/// What CSV starts with. Without a byte-order mark, Excel reads it in a legacy code page.
pub(crate) fn csv_start(with_mark: bool) -> &'static str {
    if with_mark { "\u{FEFF}" } else { "" }
}

/// Text that its producer has already made safe.
pub(crate) fn raw(text: &str) -> Outcome<()> {
    io::stdout().write_all(text.as_bytes()).map_err(|cause| match cause.kind() {
        io::ErrorKind::BrokenPipe => Failure::OutputClosed,
        _ => Failure::usage(format!("cannot write to standard output: {cause}")),
    })
}
