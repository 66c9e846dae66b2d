//! Commands that take a spreadsheet. Every row is checked first, and then all are done or none.

use std::path::PathBuf;

use clap::Args;
use procura_audit::csv_line;
pub(super) use procura_authority::columns::{self, Columns, Record};
use procura_policy::{Framework, Task};
use procura_sheets::Table;
use serde_json::{Value, json};

use crate::desk::{Desk, text_in};
use crate::failure::{Exit, Failure, Outcome};
use crate::input;
use crate::output::{self, note};
use crate::session::Session;

#[derive(Args)]
pub(crate) struct Sheet {
    /// Do it for each row of this CSV, XLSX or ODS file. The other options give defaults
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    /// The sheet to read, if the file has several
    #[arg(long, value_name = "NAME", requires = "from")]
    sheet: Option<String>,
    /// Leave this column out
    #[arg(long, value_name = "COLUMN", requires = "from")]
    skip: Vec<String>,
    /// Start the CSV that is printed with a byte-order mark, which Excel needs to show letters such as Ñ
    #[arg(long, requires = "from")]
    bom: bool,
}

/// Each row that was done, with its line in the file and the authority's reply.
pub(super) type Done<T> = Vec<(usize, T, Value)>;

impl Sheet {
    pub(super) fn read(&self, framework: &Framework) -> Outcome<(Columns, Table)> {
        let path = self.from.clone().unwrap_or_default();
        let table = Table::read(&input::bytes(&path)?, self.sheet.as_deref(), &|it| {
            columns::is_known(framework, it)
        });
        let table = table.map_err(|cause| input::unreadable(&path, cause))?;
        let columns = Columns::new(framework, &table.columns, &self.skip)
            .map_err(|why| input::unreadable(&path, why))?;
        if table.rows.is_empty() {
            return Err(input::unreadable(&path, "it has a header and no rows"));
        }
        table.notes.iter().for_each(note);
        Ok((columns, table))
    }

    /// Does the task that these rows make, unless any is bad. Then it names every bad one.
    pub(super) fn run<T: Clone>(
        &self,
        desk: &Desk<'_>,
        (columns, table): &(Columns, Table),
        read: impl Fn(&Record<'_>) -> Outcome<T>,
        task_of: impl Fn(Vec<T>) -> Task,
    ) -> Outcome<Done<T>> {
        let (mut lines, mut rows, mut bad) = (Vec::new(), Vec::new(), Vec::new());
        for row in &table.rows {
            let cells = row.cells.as_ref().map_err(Failure::usage);
            match cells.and_then(|cells| read(&columns.record(cells))) {
                Ok(read) => {
                    lines.push(row.line);
                    rows.push(read);
                }
                Err(fault) if fault.exit() == Exit::CouldNotTell => return Err(fault),
                Err(fault) => bad.push((row.line, fault)),
            }
        }
        let task = task_of(rows.clone());
        let reply = match (bad.is_empty(), rows.is_empty()) {
            (true, _) => desk.run(&task),
            (false, true) => Ok(Value::Null),
            (false, false) => desk.try_out(&task).map(|()| Value::Null),
        };
        let line_of = |row: usize| lines.get(row).copied().unwrap_or_default();
        let reply = match reply {
            Err(Failure::Rows(refused)) => {
                bad.extend(refused.into_iter().map(|(row, denial)| (line_of(row), denial.into())));
                Value::Null
            }
            Err(fault @ Failure::Refused(_)) if rows.len() == 1 => {
                bad.push((line_of(0), fault));
                Value::Null
            }
            reply => reply?,
        };
        if !bad.is_empty() {
            bad.sort_by_key(|(line, _)| *line);
            return Err(Failure::Lines(bad));
        }
        let replies = procura_vc::json::one_or_many(reply.get("rows")).iter().cloned();
        Ok(lines
            .into_iter()
            .zip(rows)
            .zip(replies)
            .map(|((line, row), reply)| (line, row, reply))
            .collect())
    }

    pub(super) fn print(&self, session: &Session, columns: &[&str], items: &[Value]) -> Outcome {
        let mut counts = std::collections::BTreeMap::<&str, usize>::new();
        items.iter().for_each(|it| *counts.entry(text_in(it, "state")).or_default() += 1);
        let counts = Vec::from_iter(counts.iter().map(|(state, count)| format!("{count} {state}")));
        note(format!("Done: {}.", counts.join(", ")));
        print_csv(session, self.bom, columns, items)
    }
}

pub(super) fn print_csv(
    session: &Session,
    bom: bool,
    columns: &[&str],
    items: &[Value],
) -> Outcome {
    session.show(json!(items), || {
        output::raw(&(output::csv_start(bom).to_owned() + &csv_line(columns.iter().copied())))?;
        items
            .iter()
            .try_for_each(|item| output::raw(&csv_line(columns.iter().map(|it| text_in(item, it)))))
    })
}

/// A reply with these members beside its own.
pub(super) fn with(mut reply: Value, more: Value) -> Value {
    if let (Some(members), Value::Object(more)) = (reply.as_object_mut(), more) {
        members.extend(more);
    }
    reply
}
