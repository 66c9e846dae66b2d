//! Dates and times as people type them. Signed documents are never read this way.

use std::str::FromStr;
use std::time::Duration;

use time::{Date, Month, Time, UtcOffset};

use super::Timestamp;
use crate::Error;
use crate::text::quoted;

const REST_OF_DAY: Duration = Duration::from_millis(86_400_000 - 1);

/// Each month in the console's languages. Three letters or more of a name stand for it.
const MONTHS: [[&str; 2]; 12] = [
    ["january", "enero"],
    ["february", "febrero"],
    ["march", "marzo"],
    ["april", "abril"],
    ["may", "mayo"],
    ["june", "junio"],
    ["july", "julio"],
    ["august", "agosto"],
    ["september", "septiembre"],
    ["october", "octubre"],
    ["november", "noviembre"],
    ["december", "diciembre"],
];

/// A whole day or one instant, as typed in an option, a form or a query.
///
/// A day is written like `2030-01-31`, `31 Jan 2030` or `January 31, 2030`. A time such as `10:00`
/// may follow it, and then a zone such as `-05:00`. Without a zone it is in UTC.
///
/// ```
/// let day: procura_vc::TypedTime = "31 Jan 2030".parse()?;
/// assert_eq!(day.start().to_string(), "2030-01-31T00:00:00Z");
/// assert_eq!(day.end().to_string(), "2030-01-31T23:59:59.999Z");
/// # Ok::<(), procura_vc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TypedTime {
    start: Timestamp,
    end: Timestamp,
}

impl TypedTime {
    /// The instant, or the day's first. A period that begins here takes in the day.
    pub fn start(self) -> Timestamp {
        self.start
    }

    /// The instant, or the day's last. A period that ends here takes in the day.
    pub fn end(self) -> Timestamp {
        self.end
    }

    /// The instant to judge at: the [`end`](Self::end), or `None` for today, which means now.
    pub fn as_of(self, now: Timestamp) -> Option<Timestamp> {
        let is_today = self.start < self.end && (self.start..=self.end).contains(&now);
        (!is_today).then_some(self.end)
    }
}

impl FromStr for TypedTime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if let Ok(exact) = text.trim().parse() {
            return Ok(Self { start: exact, end: exact });
        }
        let refuse = |why: String| Error::malformed(format!("{} {why}", quoted(text)));
        let plain = plain(text);
        let (day, clock) = split_at_clock(&plain);
        let date = date(day).map_err(refuse)?;
        let Some(clock) = clock else {
            let start = Timestamp::of(date.midnight().assume_utc());
            return Ok(Self { start, end: start + REST_OF_DAY });
        };
        let Some((time, zone)) = time_and_zone(clock) else {
            let why = "has no time that can be read; write it like 10:00 for UTC, or 10:00-05:00";
            return Err(refuse(why.into()));
        };
        let instant = Timestamp::of(date.with_time(time).assume_offset(zone));
        Ok(Self { start: instant, end: instant })
    }
}

/// In lower case, with the dashes and spaces of a word processor made plain.
fn plain(text: &str) -> String {
    let plain = |c: char| match c {
        '\u{2010}'..='\u{2014}' | '\u{2212}' => '-',
        _ if c.is_whitespace() => ' ',
        _ => c.to_ascii_lowercase(),
    };
    text.trim().chars().map(plain).collect()
}

/// The clock begins with the digits before the first `:`.
fn split_at_clock(text: &str) -> (&str, Option<&str>) {
    let Some((before, _)) = text.split_once(':') else { return (text, None) };
    let (day, clock) = text.split_at(before.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    match day.strip_suffix(['t', ' ']) {
        Some(day) => (day, Some(clock)),
        // The digits may be a zone's, as in 2030-01-31-05:00, and must not pass for a time.
        None => (day, Some("")),
    }
}

/// The date, or what to say of text that is none.
fn date(text: &str) -> Result<Date, String> {
    let unreadable =
        || "is not a date; write it like 2030-01-31, 31 Jan 2030 or 2030-01-31 10:00".to_owned();
    let parts = text.split([' ', ',', '-', '/', '.']).filter(|it| !["", "de", "del"].contains(it));
    let parts: Vec<&str> = parts.collect();
    let &[first, second, third] = parts.as_slice() else { return Err(unreadable()) };
    let (year, month, day) = match (year(first), year(third)) {
        (Some(year), _) => (year, month_named(second).or(month_numbered(second)), third),
        (None, Some(year)) => match (month_named(first), month_named(second)) {
            (None, None) => return Err(either_order(year, first, second).unwrap_or(unreadable())),
            (None, month) => (year, month, first),
            (month, _) => (year, month, second),
        },
        (None, None) => return Err(unreadable()),
    };
    let (Some(month), Some(day)) = (month, two_digits(day)) else { return Err(unreadable()) };
    Date::from_calendar_date(year, month, day)
        .map_err(|_| format!("is not a date: {month} {year} has {} days", month.length(year)))
}

/// Countries put the day and the month in different orders. That is refused even where only one
/// order fits, so that a script which works on the 13th does not fail on the 12th.
fn either_order(year: i32, first: &str, second: &str) -> Option<String> {
    let date =
        |day, month| Date::from_calendar_date(year, month_numbered(month)?, two_digits(day)?).ok();
    let words = |date: Date| format!("{} {} {year}", date.day(), date.month());
    match (date(first, second), date(second, first)) {
        (Some(a), Some(b)) if a != b => Some(format!(
            "is ambiguous: it could be {} or {}; write {a} or {b}",
            words(a),
            words(b)
        )),
        (Some(only), _) | (None, Some(only)) => Some(format!(
            "is not a date that all countries read alike; for {}, write {only}",
            words(only)
        )),
        (None, None) => None,
    }
}

fn year(text: &str) -> Option<i32> {
    text.parse().ok().filter(|_| text.len() == 4 && is_digits(text))
}

fn month_numbered(text: &str) -> Option<Month> {
    two_digits(text)?.try_into().ok()
}

fn month_named(text: &str) -> Option<Month> {
    let fits = |name: &&str| text.len() >= 3 && name.starts_with(text);
    let (number, _) = (1u8..).zip(MONTHS).find(|(_, names)| names.iter().any(fits))?;
    number.try_into().ok()
}

/// A number of one or two digits.
fn two_digits(text: &str) -> Option<u8> {
    text.parse().ok().filter(|_| text.len() <= 2 && is_digits(text))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads `10:00`, `10:00:30.5` or `3:15 pm`, and the zone after it.
fn time_and_zone(text: &str) -> Option<(Time, UtcOffset)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.');
    let (digits, rest) = text.split_at(end.unwrap_or(text.len()));
    let (digits, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
    let (hour, minute, second) = match *digits.split(':').collect::<Vec<_>>() {
        [hour, minute] if fraction == "0" => (hour, minute, "00"),
        [hour, minute, second] => (hour, minute, second),
        _ => return None,
    };
    if minute.len() != 2 || second.len() != 2 || !is_digits(fraction) {
        return None;
    }
    let milli = format!("{fraction:0<3.3}").parse().ok()?;
    let (hour, rest) = (two_digits(hour)?, rest.trim_start());
    let (hour, rest) = match (rest.strip_prefix("am"), rest.strip_prefix("pm"), hour) {
        (None, None, _) => (hour, rest),
        (Some(rest), _, 1..=12) => (hour % 12, rest),
        (_, Some(rest), 1..=12) => (hour % 12 + 12, rest),
        _ => return None,
    };
    let time = Time::from_hms_milli(hour, two_digits(minute)?, two_digits(second)?, milli).ok()?;
    Some((time, zone(rest.trim_start())?))
}

/// Names such as CST are refused, since each stands for several zones.
fn zone(text: &str) -> Option<UtcOffset> {
    let offset = ["utc", "gmt"].iter().find_map(|name| text.strip_prefix(name)).unwrap_or(text);
    let (sign, digits) = match offset.split_at_checked(1) {
        _ if offset.is_empty() || offset == "z" => return Some(UtcOffset::UTC),
        Some(("+", digits)) => (1, digits),
        Some(("-", digits)) => (-1, digits),
        _ => return None,
    };
    let (hours, minutes) = match digits.split_once(':') {
        Some(both) => both,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "00"),
    };
    let hours = two_digits(hours).filter(|hours| *hours < 24)?;
    let minutes = two_digits(minutes).filter(|minutes| *minutes < 60)?;
    UtcOffset::from_whole_seconds(sign * (i32::from(hours) * 3600 + i32::from(minutes) * 60)).ok()
}
