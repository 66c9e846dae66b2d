//! The sheets of an XLSX or ODS file. A number keeps the leading zeros that its format shows, and
//! a cell that is merged downwards holds for each of its rows.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{self, BufReader, Cursor, Read};
use std::ops::RangeInclusive;

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Xlsx};
use procura_vc::Error;
use procura_vc::text::shortened;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use crate::{Grid, MOST_COLUMNS, MOST_ROWS, lost_digits, malformed, tidy, too_large};

const MOST_UNPACKED: u64 = 256 << 20;

/// A spreadsheet keeps 15 digits of a number.
const FIRST_ROUNDED: f64 = 1e15;

type File<'a> = Cursor<&'a [u8]>;

/// `None` if the file is not a workbook.
pub(crate) fn sheets(file: &[u8]) -> Option<Result<Vec<Grid>, Error>> {
    match file {
        [b'P', b'K', 3, 4, ..] => Some(unpack(file)),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => Some(Err(malformed(
            "it is an older Excel file, or has a password; save it as XLSX or CSV, with none",
        ))),
        _ => None,
    }
}

fn damaged(cause: impl ToString) -> Error {
    malformed(format!(
        "it is not a whole XLSX or ODS file ({}); save it again",
        shortened(&cause.to_string(), 200)
    ))
}

fn unpack(file: &[u8]) -> Result<Vec<Grid>, Error> {
    let (mut archive, mut left) =
        (ZipArchive::new(Cursor::new(file)).map_err(damaged)?, MOST_UNPACKED);
    // The sizes that an archive states need not be true.
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?.take(left);
        left -= io::copy(&mut part, &mut io::sink()).map_err(damaged)?;
        if left == 0 {
            return Err(too_large());
        }
    }
    match archive.by_name("content.xml") {
        Ok(content) => ods(Cursor::new(file), &layout_of_ods(content)?),
        Err(_) => xlsx(Cursor::new(file)),
    }
}

/// The name and place of each sheet that its owner sees.
fn shown<'a>(book: &impl Reader<File<'a>>) -> Vec<(usize, String)> {
    let sheets = book.sheets_metadata().iter().enumerate();
    let sheets = sheets
        .filter(|(_, it)| it.visible == SheetVisible::Visible && it.typ == SheetType::WorkSheet);
    sheets.map(|(place, it)| (place, it.name.clone())).collect()
}

fn xlsx(file: File<'_>) -> Result<Vec<Grid>, Error> {
    let (mut book, mut grids) = (Xlsx::new(file).map_err(damaged)?, Vec::new());
    for (_, name) in shown(&book) {
        let (mut reader, mut cells) =
            (book.worksheet_cells_reader(&name).map_err(damaged)?, Cells::default());
        let mut blank = HashSet::new();
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
            let format = reader.styles().get(style).and_then(|it| it.number_format.as_ref());
            let (row, column) = cell.get_position();
            let value = Data::from(cell.get_value().clone());
            blank.extend((value == Data::Empty).then_some((row, column)));
            let text = text_of(&value).map(|text| match (&value, format) {
                (Data::Float(_) | Data::Int(_), Some(format)) => padded(text, &format.format_code),
                _ => text,
            });
            cells.add(row as usize, column as usize, text)?;
        }
        drop(reader);
        let mut formulas = book.worksheet_cells_reader(&name).map_err(damaged)?;
        while let Some(cell) = formulas.next_formula().map_err(damaged)? {
            let (row, column) = cell.get_position();
            if !cell.get_value().is_empty() && blank.contains(&(row, column)) {
                let why =
                    "the formula has no saved result; open the file in a spreadsheet, and save it";
                cells.add(row as usize, column as usize, Err(why.into()))?;
            }
        }
        drop(formulas);
        for area in book.merge_cells_by_sheet_name(&name).map_err(damaged)? {
            cells.fill_down(area.start.0 as usize..=area.end.0 as usize, area.start.1 as usize)?;
        }
        grids.push(cells.into_grid(name)?);
    }
    Ok(grids)
}

/// A whole number in a format such as `000000` or `000-00-0000`.
fn padded(number: String, format: &str) -> String {
    let format = format.replace(['\\', '"'], "");
    let places = format.matches('0').count();
    let is_mask = format.starts_with('0') && format.chars().all(|it| "0- ".contains(it));
    if !is_mask || number.len() > places || !number.bytes().all(|it| it.is_ascii_digit()) {
        return number;
    }
    let digits = format!("{number:0>places$}");
    let mut digits = digits.chars();
    format.chars().filter_map(|it| if it == '0' { digits.next() } else { Some(it) }).collect()
}

/// What an ODS file shows, and the library leaves out.
#[derive(Default)]
struct Layout {
    /// By sheet, row and column, the cells that show digits with a zero in front.
    padded: HashMap<(usize, usize, usize), String>,
    /// The sheet, rows and column of each merged cell.
    merged: Vec<(usize, RangeInclusive<usize>, usize)>,
}

fn ods(file: File<'_>, layout: &Layout) -> Result<Vec<Grid>, Error> {
    let (mut book, mut grids) = (Ods::new(file).map_err(damaged)?, Vec::new());
    for (sheet, name) in shown(&book) {
        let (range, mut cells) = (book.worksheet_range(&name).map_err(damaged)?, Cells::default());
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            let (row, column) = (row + top as usize, column + left as usize);
            let text = text_of(value).map(|text| {
                match (value, layout.padded.get(&(sheet, row, column))) {
                    (Data::Float(_), Some(shown)) => shown.clone(),
                    _ => text,
                }
            });
            cells.add(row, column, text)?;
        }
        for (_, rows, column) in layout.merged.iter().filter(|(it, ..)| *it == sheet) {
            cells.fill_down(rows.clone(), *column)?;
        }
        grids.push(cells.into_grid(name)?);
    }
    Ok(grids)
}

fn layout_of_ods(content: impl Read) -> Result<Layout, Error> {
    let (mut reader, mut buffer) =
        (quick_xml::Reader::from_reader(BufReader::new(content)), Vec::new());
    reader.config_mut().expand_empty_elements = true;
    let repeats = |element: &BytesStart<'_>, name: &str| {
        let stated = element.try_get_attribute(name).ok().flatten();
        stated.and_then(|it| it.value.parse::<usize>().ok()).unwrap_or(1).min(1 << 20)
    };
    let (mut found, mut sheet, mut rows, mut columns) = (Layout::default(), None, 0..0, 0..0);
    loop {
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(it) => match it.name().as_ref() {
                "table:table" => (sheet, rows) = (Some(sheet.map_or(0, |it| it + 1)), 0..0),
                "table:table-row" => {
                    (rows, columns) =
                        (rows.end..rows.end + repeats(&it, "table:number-rows-repeated"), 0..0)
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    columns =
                        columns.end..columns.end + repeats(&it, "table:number-columns-repeated");
                    if let spanned @ 2.. = repeats(&it, "table:number-rows-spanned") {
                        found.merged.push((
                            sheet.unwrap_or(0),
                            rows.start..=rows.start + spanned - 1,
                            columns.start,
                        ));
                    }
                }
                _ => {}
            },
            Event::Text(text)
                if text.len() > 1
                    && text.starts_with('0')
                    && text.chars().all(|it| it.is_ascii_digit() || "- ".contains(it)) =>
            {
                if found.padded.len() + rows.len().saturating_mul(columns.len()) > 8 * MOST_ROWS {
                    return Err(too_large());
                }
                for row in rows.clone() {
                    found.padded.extend(
                        columns.clone().map(|column| {
                            ((sheet.unwrap_or(0), row, column), String::from(&*text))
                        }),
                    );
                }
            }
            Event::Eof => return Ok(found),
            _ => {}
        }
        buffer.clear();
    }
}

fn text_of(value: &Data) -> Result<String, String> {
    match value {
        Data::Float(number) if number.abs() >= FIRST_ROUNDED => {
            Err(lost_digits(&number.to_string()))
        }
        Data::DateTime(time) => {
            let (year, month, day, ..) = time.to_ymd_hms_milli();
            Ok(format!("{year:04}-{month:02}-{day:02}"))
        }
        Data::Error(fault) => Err(format!("the formula gave {fault}")),
        other => tidy(&other.to_string()),
    }
}

/// The cells that are filled, by row. A sheet may have one in its far corner.
#[derive(Default)]
struct Cells(BTreeMap<usize, Vec<Result<String, String>>>);

impl Cells {
    fn add(
        &mut self,
        row: usize,
        column: usize,
        text: Result<String, String>,
    ) -> Result<(), Error> {
        if !crate::is_filled(&text) {
            return Ok(());
        }
        if column >= MOST_COLUMNS || self.0.len() > MOST_ROWS {
            return Err(too_large());
        }
        let cells = self.0.entry(row).or_default();
        cells.resize(cells.len().max(column + 1), Ok(String::new()));
        cells.splice(column..=column, [text]);
        Ok(())
    }

    /// Copies the first row's cell to those of the other rows that have anything in them.
    fn fill_down(&mut self, rows: RangeInclusive<usize>, column: usize) -> Result<(), Error> {
        let first = self.0.get(rows.start()).and_then(|cells| cells.get(column)).cloned();
        let Some(first) = first.filter(|_| !rows.is_empty()) else { return Ok(()) };
        let filled = Vec::from_iter(self.0.range(rows).map(|(row, _)| *row));
        filled.into_iter().try_for_each(|row| self.add(row, column, first.clone()))
    }

    fn into_grid(self, name: String) -> Result<Grid, Error> {
        let mut grid = Grid { name: Some(name), rows: Vec::new() };
        self.0.into_iter().try_for_each(|(row, cells)| grid.push(row + 1, cells)).map(|()| grid)
    }
}
