//! Rows of CSV in which nobody's text can become a formula.

use procura_vc::text::printable;

/// One line of CSV (RFC 4180) in which every cell stays text.
///
/// A spreadsheet runs a cell that starts like a formula, so such a cell gets a `'` in front.
pub fn csv_line<'a>(cells: impl IntoIterator<Item = &'a str>) -> String {
    let cell = |text: &str| {
        let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
        let text = format!("{guard}{}", printable(text));
        if text.contains([',', ';', '"']) {
            format!("\"{}\"", text.replace('"', "\"\""))
        } else {
            text
        }
    };
    cells.into_iter().map(cell).collect::<Vec<_>>().join(",") + "\r\n"
}
