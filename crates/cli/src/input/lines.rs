//! Files of any length, in UTF-8 or UTF-16, read one line at a time.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use super::{open, unreadable};
use crate::failure::Outcome;

const LONGEST_LINE: usize = 16 << 20;

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

/// Hands over each line that is not blank, and its number, without a line end or byte-order mark.
pub(crate) fn each_line(
    path: &Path,
    mut take: impl FnMut(u64, &str) -> Outcome<()>,
) -> Outcome<()> {
    let (mut file, mut head) = (open(path)?, Vec::new());
    // A pipe may give its first bytes one at a time.
    file.by_ref().take(4).read_to_end(&mut head).map_err(|cause| unreadable(path, cause))?;
    let encoding = match head.as_slice() {
        [0xFF, 0xFE, 0, 0] | [_, 0, 0, 0] | [0, 0, ..] => {
            return Err(unreadable(path, "the file is UTF-32; save it as UTF-8"));
        }
        [0xFF, 0xFE, ..] | [_, 0, ..] => Encoding::Utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => Encoding::Utf16(u16::from_be_bytes),
        _ => Encoding::Utf8,
    };
    let mut reader = BufReader::with_capacity(1 << 16, head.as_slice().chain(file));
    for number in 1u64.. {
        let read = match encoding {
            Encoding::Utf8 => utf8_line(&mut reader),
            Encoding::Utf16(unit) => utf16_line(&mut reader, unit),
        };
        let line = read.map_err(|cause| match cause.kind() {
            ErrorKind::InvalidData => unreadable(path, format!("line {number} {cause}")),
            _ => unreadable(path, cause),
        })?;
        if line.is_empty() {
            break;
        }
        // A carriage return alone ends a line too.
        let parts = line.trim_start_matches('\u{FEFF}').split('\r').map(str::trim_ascii);
        parts.filter(|part| !part.is_empty()).try_for_each(|part| take(number, part))?;
    }
    Ok(())
}

/// The next line with its end, or nothing at the end of the file.
fn utf8_line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut bytes = Vec::new();
    reader.take(LONGEST_LINE as u64 + 1).read_until(b'\n', &mut bytes)?;
    check_length(bytes.len())?;
    String::from_utf8(bytes).map_err(|_| {
        invalid("is not UTF-8 (a legacy code page such as Windows-1252?); save the file as UTF-8")
    })
}

fn utf16_line(reader: &mut impl BufRead, unit: fn([u8; 2]) -> u16) -> io::Result<String> {
    let damaged = || invalid("is damaged UTF-16; save the file again as UTF-8");
    let mut units = Vec::new();
    while units.last() != Some(&u16::from(b'\n')) && !reader.fill_buf()?.is_empty() {
        let mut pair = [0; 2];
        match reader.read_exact(&mut pair) {
            Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => return Err(damaged()),
            read => read?,
        }
        units.push(unit(pair));
        check_length(units.len())?;
    }
    String::from_utf16(&units).map_err(|_| damaged())
}

fn check_length(length: usize) -> io::Result<()> {
    if length > LONGEST_LINE {
        return Err(invalid("is over 16 MiB; use the file as Procura printed it"));
    }
    Ok(())
}

fn invalid(why: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, why)
}
