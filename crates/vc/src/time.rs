//! Instants, lengths of time and periods of validity, as signed documents state them.

mod typed;

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde_json::Value;
use time::format_description::well_known::Rfc3339;
use time::{Date, OffsetDateTime};

use crate::text::quoted;
use crate::{Error, json};

pub use typed::TypedTime;

/// How far two honest clocks may differ.
pub const CLOCK_SKEW: Duration = Duration::from_secs(30);

/// An instant between the years 0 and 9999, to the millisecond.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    const FIRST: i64 = -62_167_219_200_000;
    const LAST: i64 = 253_402_300_799_999;

    /// The instant this many milliseconds after 1970, held within the range.
    pub fn from_millis(millis: i64) -> Self {
        Self(millis.clamp(Self::FIRST, Self::LAST))
    }

    /// Milliseconds since 1970.
    pub fn millis(self) -> i64 {
        self.0
    }

    /// Whole seconds since 1970.
    pub fn seconds(self) -> i64 {
        self.0.div_euclid(1000)
    }

    /// The start of this second.
    pub fn to_second(self) -> Self {
        Self(self.seconds() * 1000)
    }

    /// The time from `earlier` until this instant, or zero if it is not earlier.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(u64::try_from(self.0 - earlier.0).unwrap_or(0))
    }

    /// Also reads a time with no zone, as UTC. The flag says that it had none.
    pub(crate) fn as_written(text: &str) -> Result<(Self, bool), Error> {
        match text.parse() {
            Ok(time) => Ok((time, false)),
            Err(fault) => format!("{text}Z").parse().map(|time| (time, true)).map_err(|_| fault),
        }
    }

    /// The member `name` in that way, with a warning if it has no zone.
    pub(crate) fn in_member(
        object: &Value,
        name: &str,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>, Error> {
        let Some(text) = json::optional_string(object, name)? else { return Ok(None) };
        let (time, lacks_zone) = Self::as_written(text)?;
        warnings
            .extend(lacks_zone.then(|| format!("`{name}` has no time zone, and is read as UTC")));
        Ok(Some(time))
    }

    fn civil(self) -> OffsetDateTime {
        OffsetDateTime::UNIX_EPOCH.saturating_add(time::Duration::milliseconds(self.0))
    }

    /// The same day of a later month, or that month's last day.
    fn add_months(self, months: u32) -> Option<Self> {
        let now = self.civil();
        let from_january = (u32::from(u8::from(now.month())) - 1).checked_add(months)?;
        let year = now.year().checked_add(i32::try_from(from_january / 12).ok()?)?;
        let month = time::Month::January.nth_next(u8::try_from(from_january % 12).ok()?);
        let date = Date::from_calendar_date(year, month, now.day().min(month.length(year))).ok()?;
        Some(Self::of(now.replace_date(date)))
    }

    fn of(civil: OffsetDateTime) -> Self {
        Self::from_millis(civil.unix_timestamp() * 1000 + i64::from(civil.millisecond()))
    }
}

fn millis(duration: Duration) -> i64 {
    i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        Self::from_millis(time.duration_since(UNIX_EPOCH).map_or(0, millis))
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self::from_millis(self.0.saturating_add(millis(duration)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self::from_millis(self.0.saturating_sub(millis(duration)))
    }
}

impl Add<Term> for Timestamp {
    type Output = Self;

    fn add(self, term: Term) -> Self {
        let count = term.count;
        let months = |months| self.add_months(months).unwrap_or(Self(Self::LAST));
        match term.unit.1 {
            Length::Seconds(each) => self + Duration::from_secs(u64::from(count) * each),
            Length::Months(each) => months(count.saturating_mul(each)),
        }
    }
}

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let civil = OffsetDateTime::parse(text, &Rfc3339).ok();
        civil.filter(|_| text.as_bytes().get(10) == Some(&b'T')).map(Self::of).ok_or_else(|| {
            Error::malformed(format!(
                "{} is not a date and time with a zone, such as 2030-01-31T09:00:00Z",
                quoted(text)
            ))
        })
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let civil = self.civil();
        let (year, month, day) = civil.to_calendar_date();
        let (hour, minute, second, milli) = civil.to_hms_milli();
        write!(f, "{year:04}-{:02}-{day:02}T{hour:02}:{minute:02}:{second:02}", u8::from(month))?;
        if milli > 0 {
            write!(f, ".{milli:03}")?;
        }
        f.write_str("Z")
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

crate::serde_as_string!(Timestamp);

/// A length of time as people write it: `30s`, `15m`, `8h`, `90d`, `2w`, `12mo` or `5y`.
///
/// Months and years follow the calendar.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Term {
    count: u32,
    unit: (&'static str, Length),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Length {
    Seconds(u64),
    Months(u32),
}

const MINUTE: (&str, Length) = ("m", Length::Seconds(60));
const UNITS: [(&str, Length); 7] = [
    ("s", Length::Seconds(1)),
    MINUTE,
    ("h", Length::Seconds(3600)),
    ("d", Length::Seconds(86_400)),
    ("w", Length::Seconds(604_800)),
    ("mo", Length::Months(1)),
    ("y", Length::Months(12)),
];

impl Term {
    /// A term of this many minutes.
    pub const fn minutes(count: u32) -> Self {
        Self { count, unit: MINUTE }
    }
}

impl FromStr for Term {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let read = |unit: (&'static str, Length)| {
            let count = text.strip_suffix(unit.0)?.parse().ok().filter(|count| *count > 0)?;
            Some(Self { count, unit })
        };
        UNITS.into_iter().find_map(read).ok_or_else(|| {
            Error::malformed(format!(
                "{} is not a length of time; write it like 30s, 15m, 8h, 90d, 2w, 12mo or 5y",
                quoted(text)
            ))
        })
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.count, self.unit.0)
    }
}

crate::serde_as_string!(Term);

/// The period in which a document is in force.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Validity {
    /// The first instant, if the document states one.
    pub from: Option<Timestamp>,
    /// The last instant, if the document states one.
    pub until: Option<Timestamp>,
}

impl Validity {
    /// Reads a credential's period, under its VC 2.0 or VC 1.1 names. If it has both, both hold.
    pub fn of(credential: &Value) -> Result<Self, Error> {
        Self::read(|name| json::optional_string(credential, name)?.map(str::parse).transpose())
    }

    /// The same for an ordinary credential, whose times may lack a zone. Each that does is read as
    /// UTC, and gives a warning.
    pub fn as_written(credential: &Value) -> Result<(Self, Vec<String>), Error> {
        let mut warnings = Vec::new();
        Ok((Self::read(|name| Timestamp::in_member(credential, name, &mut warnings))?, warnings))
    }

    fn read(mut time: impl FnMut(&str) -> Result<Option<Timestamp>, Error>) -> Result<Self, Error> {
        let mut read = |names: [&str; 2]| -> Result<Vec<Timestamp>, Error> {
            names.into_iter().filter_map(|name| time(name).transpose()).collect()
        };
        let from = read(["validFrom", "issuanceDate"])?.into_iter().max();
        let until = read(["validUntil", "expirationDate"])?.into_iter().min();
        if let (Some(from), Some(until)) = (from, until)
            && until < from
        {
            return Err(Error::malformed(format!(
                "it ends at {until}, before it starts at {from}"
            )));
        }
        Ok(Self { from, until })
    }

    /// The part of this period that is also in `other`.
    #[must_use]
    pub fn within(self, other: Self) -> Self {
        Self {
            from: self.from.max(other.from),
            until: self.until.into_iter().chain(other.until).min(),
        }
    }

    /// The start, if it is still ahead after allowing for [`CLOCK_SKEW`].
    pub fn starts_after(&self, now: Timestamp) -> Option<Timestamp> {
        self.from.filter(|from| *from > now + CLOCK_SKEW)
    }

    /// The end, if it has passed after allowing for [`CLOCK_SKEW`].
    pub fn ended_before(&self, now: Timestamp) -> Option<Timestamp> {
        self.until.filter(|until| *until < now - CLOCK_SKEW)
    }
}
