//! Text with commas, semicolons or tabs between its cells.

use procura_vc::{Error, text};

use crate::{Grid, malformed, tidy};

/// The file as each separator would have it, and notes on how it was read.
pub(crate) fn readings(file: &[u8]) -> Result<(Vec<Grid>, Vec<String>), Error> {
    let (text, note) = decode(file)?;
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if text.contains('\0') {
        return Err(malformed("it is not CSV, XLSX or ODS; save it as one of those"));
    }
    let grids = [b',', b';', b'\t'].map(|separator| grid(&text, separator));
    Ok((grids.into_iter().collect::<Result<_, _>>()?, Vec::from_iter(note)))
}

fn decode(file: &[u8]) -> Result<(String, Option<String>), Error> {
    let fault = match text::decode(file) {
        Ok(text) => return Ok((text.into(), None)),
        Err(fault) => fault,
    };
    // Read as Windows-1252, a file that is partly UTF-8 would have its accents garbled in silence.
    let is_partly_utf8 = file.utf8_chunks().any(|chunk| {
        chunk.valid().chars().any(|it| it.is_alphabetic() && ('\u{C0}'..='\u{17F}').contains(&it))
    });
    if is_partly_utf8
        || [&b"\xEF\xBB\xBF"[..], b"\xFF\xFE", b"\xFE\xFF"].iter().any(|it| file.starts_with(it))
    {
        return Err(fault);
    }
    let (text, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(file);
    let note =
        "The file is not UTF-8, so it was read as Windows-1252. Check the accents in the names.";
    Ok((text.into(), Some(note.into())))
}

fn grid(text: &str, separator: u8) -> Result<Grid, Error> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut grid, mut line, mut counted) = (Grid { name: None, rows: Vec::new() }, 1, 0);
    for record in reader.records() {
        let record = record.map_err(malformed)?;
        // The reader's own count starts before the empty lines that it passes over.
        let start = record.position().map_or(counted, |it| it.byte() as usize);
        let start = start + text.bytes().skip(start).take_while(|it| *it == b'\n').count();
        line += text
            .as_bytes()
            .get(counted..start)
            .unwrap_or_default()
            .iter()
            .filter(|it| **it == b'\n')
            .count();
        counted = start;
        grid.push(line, record.iter().map(|it| cell(it, separator)).collect())?;
    }
    Ok(grid)
}

fn cell(text: &str, separator: u8) -> Result<String, String> {
    if text.trim().contains('\n') && text.contains(char::from(separator)) {
        return Err("a quote is opened and not closed, so the value runs into the next rows".into());
    }
    // A space after the separator hides a cell's quotes from the reader.
    let quoted =
        text.strip_prefix(' ').and_then(|it| it.trim().strip_prefix('"')?.strip_suffix('"'));
    let text = quoted.unwrap_or(text).trim();
    // Both keep a spreadsheet from taking text for a number or a formula.
    let as_formula = text.strip_prefix("=\"").and_then(|it| it.strip_suffix('"'));
    let marked = text
        .strip_prefix('\'')
        .filter(|it| it.starts_with(|it: char| it.is_ascii_digit() || "=+-@".contains(it)));
    tidy(as_formula.or(marked).unwrap_or(text))
}
