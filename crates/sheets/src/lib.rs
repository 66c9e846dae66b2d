//! Tables from CSV, XLSX and ODS files, as people save them. Every cell comes back as text.
//!
//! ```
//! let file = b"Members, 2030\r\n\r\nName;Identity check\r\nAna Nari\xF1o;00731\r\n";
//! let table = procura_sheets::Table::read(file, None, &|column| column == "name")?;
//! assert_eq!(table.columns, ["name", "identity_check"]);
//! assert_eq!(table.rows[0].line, 4);
//! assert_eq!(table.rows[0].cells, Ok(vec!["Ana Nariño".into(), "00731".into()]));
//! # Ok::<(), procura_vc::Error>(())
//! ```

mod delimited;
mod workbook;

use procura_vc::text::quoted;
use procura_vc::{Error, ErrorKind};

/// A title and notes may stand above the header, but not this many.
const MOST_ROWS_ABOVE: usize = 30;
const MOST_ROWS: usize = 200_000;
const MOST_COLUMNS: usize = 256;

/// The rows beneath a header.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Table {
    /// The headings, in lower case and with `_` between words. Columns with none are left out.
    pub columns: Vec<String>,
    /// The rows that are not empty.
    pub rows: Vec<Row>,
    /// What was assumed or passed over.
    pub notes: Vec<String>,
}

/// One row.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Row {
    /// Its line in the file, or its number in the sheet, counted from 1.
    pub line: usize,
    /// One for each column, or why the row cannot be trusted.
    pub cells: Result<Vec<String>, String>,
}

/// One way to read a file, or one of its sheets.
struct Grid {
    /// A sheet's name.
    name: Option<String>,
    /// By line, each cell's text or what is wrong with it.
    rows: Vec<(usize, Vec<Result<String, String>>)>,
}

impl Table {
    /// Reads a file. Its header is the row with most headings that `is_known` takes. A workbook
    /// with several such sheets needs the name of one.
    pub fn read(
        file: &[u8],
        sheet: Option<&str>,
        is_known: &dyn Fn(&str) -> bool,
    ) -> Result<Self, Error> {
        let (mut grids, notes) = match workbook::sheets(file) {
            Some(sheets) => (sheets?, Vec::new()),
            None => delimited::readings(file)?,
        };
        let names = |grids: &[Grid]| {
            Vec::from_iter(grids.iter().filter_map(|it| it.name.as_deref()).map(quoted)).join(", ")
        };
        if let Some(sheet) = sheet {
            let all = names(&grids);
            grids.retain(|it| it.name.as_ref().is_some_and(|it| heading(it) == heading(sheet)));
            if grids.is_empty() {
                return Err(malformed(format!(
                    "it has no sheet {}; its sheets are: {all}",
                    quoted(sheet)
                )));
            }
        }
        grids.retain(|grid| grid.header(is_known).is_some());
        if grids.iter().filter(|it| it.name.is_some()).count() > 1 {
            return Err(malformed(format!(
                "the sheets {} each have a list; choose one with `--sheet`",
                names(&grids)
            )));
        }
        let best = grids.into_iter().rev().filter_map(|grid| Some((grid.header(is_known)?, grid)));
        let Some(((_, place), grid)) = best.max_by_key(|((score, _), _)| *score) else {
            return Err(malformed(
                "no header was found; put the columns' names in a row above the rest",
            ));
        };
        grid.into_table(place, notes)
    }
}

impl Grid {
    /// How well the best row fits, and its place.
    fn header(&self, is_known: &dyn Fn(&str) -> bool) -> Option<((usize, usize), usize)> {
        let score = |cells: &[Result<String, String>]| {
            let headings = Vec::from_iter(
                cells.iter().flatten().map(|it| heading(it)).filter(|it| !it.is_empty()),
            );
            (headings.iter().filter(|it| is_known(it)).count(), headings.len())
        };
        let rows = self.rows.iter().take(MOST_ROWS_ABOVE).map(|(_, cells)| score(cells));
        rows.zip(0..MOST_ROWS_ABOVE)
            .rev()
            .filter(|((known, _), _)| *known > 0)
            .max_by_key(|(score, _)| *score)
    }

    fn into_table(self, header: usize, mut notes: Vec<String>) -> Result<Table, Error> {
        let headings_of = |cells: &[Result<String, String>]| {
            Vec::from_iter(cells.iter().map(|it| it.as_deref().map(heading).unwrap_or_default()))
        };
        let mut rows = self.rows.into_iter().skip(header);
        let headings = rows.next().map(|(_, cells)| headings_of(&cells)).unwrap_or_default();
        let width = headings.iter().rposition(|it| !it.is_empty()).map_or(0, |last| last + 1);
        let (mut kept, mut has_unnamed) = (Vec::new(), false);
        // A printed list repeats its header on each page.
        for (line, mut cells) in rows.filter(|(_, cells)| headings_of(cells) != headings) {
            let is_too_long = cells.iter().skip(width).any(is_filled);
            cells.resize(width, Ok(String::new()));
            has_unnamed |=
                cells.iter().zip(&headings).any(|(cell, name)| name.is_empty() && is_filled(cell));
            let named = cells.into_iter().zip(&headings).filter(|(_, name)| !name.is_empty());
            let cells = match is_too_long {
                true => Err("it has more cells than the header; put a value that holds the separator in quotes".into()),
                false => named.map(|(cell, name)| cell.map_err(|why| format!("in {}, {why}", quoted(name)))).collect(),
            };
            kept.push(Row { line, cells });
        }
        if has_unnamed {
            notes.push("A column with no heading was passed over.".into());
        }
        let columns = headings.into_iter().filter(|it| !it.is_empty()).collect();
        Ok(Table { columns, rows: kept, notes })
    }

    /// Adds a row, unless it is empty.
    fn push(&mut self, line: usize, cells: Vec<Result<String, String>>) -> Result<(), Error> {
        let width = cells.iter().rposition(is_filled).map_or(0, |last| last + 1);
        if self.rows.len() >= MOST_ROWS || width > MOST_COLUMNS {
            return Err(too_large());
        }
        if width > 0 {
            self.rows.push((line, cells.into_iter().take(width).collect()));
        }
        Ok(())
    }
}

/// A heading, or any other name, as it is compared: `Identity check:` is `identity_check`.
pub fn heading(text: &str) -> String {
    let words = text.split(|it: char| it.is_whitespace() || "_-:*\u{FEFF}".contains(it));
    Vec::from_iter(words.filter(|it| !it.is_empty())).join("_").to_lowercase()
}

fn is_filled(cell: &Result<String, String>) -> bool {
    cell.as_ref().map_or(true, |it| !it.is_empty())
}

/// A cell's text without the spaces round it, unless a spreadsheet has spoilt it.
fn tidy(text: &str) -> Result<String, String> {
    let text = text.trim_matches(|it: char| it.is_whitespace() || "\u{200B}\u{FEFF}".contains(it));
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|it| it.is_ascii_digit());
    let is_shortened = text.split_once("E+").is_some_and(|(start, power)| {
        is_digits(power) && is_digits(&start.replacen(['.', ','], "", 1))
    });
    match text {
        _ if is_shortened => Err(lost_digits(text)),
        "#N/A" | "#REF!" | "#VALUE!" | "#NAME?" | "#DIV/0!" | "#NUM!" => {
            Err(format!("the formula gave {text}"))
        }
        _ => Ok(text.into()),
    }
}

fn lost_digits(number: &str) -> String {
    format!("the number {number} has lost digits; format the column as text, and type it again")
}

fn malformed(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Malformed, why)
}

fn too_large() -> Error {
    let why = format!(
        "it is too large: at most {MOST_ROWS} rows and {MOST_COLUMNS} columns are read; split it"
    );
    Error::new(ErrorKind::LimitExceeded, why)
}
