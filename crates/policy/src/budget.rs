//! Caps on how often a grant is used and on the sum of an argument, and the exact decimals in them.

use std::fmt;
use std::str::FromStr;

use procura_vc::Timestamp;
use procura_vc::text::quoted;
use serde::{Deserialize, Serialize};

use crate::Denial;

const PLACES: usize = 18;
const UNIT: u128 = 10u128.pow(PLACES as u32);

/// An exact decimal from zero up, with at most 18 digits on each side of its point. JSON holds it
/// as text, so that no reader rounds it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Amount(u128);

impl Amount {
    /// The sum.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }

    /// The difference, or zero if `other` is larger.
    #[must_use]
    pub fn minus(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    /// Its whole part.
    pub fn whole(self) -> u64 {
        u64::try_from(self.0 / UNIT).unwrap_or(u64::MAX)
    }
}

impl From<u64> for Amount {
    fn from(whole: u64) -> Self {
        Self(u128::from(whole) * UNIT)
    }
}

impl FromStr for Amount {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
        let is_digits = |part: &str| {
            (1..=PLACES).contains(&part.len()) && part.bytes().all(|it| it.is_ascii_digit())
        };
        // Some programs read `010` as eight.
        let is_padded = whole.len() > 1 && whole.starts_with('0');
        match format!("{whole}{fraction:0<PLACES$}").parse() {
            Ok(scaled) if is_digits(whole) && is_digits(fraction) && !is_padded => Ok(Self(scaled)),
            _ => Err(Denial::malformed(format!(
                "{} is not an amount; write digits, like 500 or 12.50, with at most {PLACES} on each side of the point",
                quoted(text)
            ))),
        }
    }
}

impl TryFrom<String> for Amount {
    type Error = Denial;

    fn try_from(text: String) -> Result<Self, Denial> {
        text.parse()
    }
}

impl From<Amount> for String {
    fn from(amount: Amount) -> Self {
        amount.to_string()
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = format!("{}.{:0PLACES$}", self.0 / UNIT, self.0 % UNIT);
        f.write_str(digits.trim_end_matches('0').trim_end_matches('.'))
    }
}

/// A stretch of the calendar, in UTC, after which a cap starts afresh.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Period {
    /// From one minute of the clock to the next.
    Minute,
    /// From one full hour to the next.
    Hour,
    /// From midnight to midnight.
    Day,
    /// From the first of a month to the next.
    Month,
}

impl Period {
    /// Names the period that holds `now`, such as `2026-12-24` for a day. Later ones sort later.
    pub fn holding(self, now: Timestamp) -> String {
        let shape = match self {
            Self::Minute => "YYYY-MM-DDThh:mm",
            Self::Hour => "YYYY-MM-DDThh",
            Self::Day => "YYYY-MM-DD",
            Self::Month => "YYYY-MM",
        };
        now.to_string().chars().take(shape.len()).collect()
    }
}

impl FromStr for Period {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        serde_json::from_value(text.into()).map_err(|_| {
            let why = format!("{} is not a period; write minute, hour, day or month", quoted(text));
            Denial::malformed(why)
        })
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Minute => "minute",
            Self::Hour => "hour",
            Self::Day => "day",
            Self::Month => "month",
        })
    }
}

/// The most that may be spent, in all or in each period. As text, `500` or `500/day`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Budget {
    /// The cap.
    pub most: Amount,
    /// When it starts afresh. `None` for never.
    #[serde(
        default,
        deserialize_with = "crate::values::present",
        skip_serializing_if = "Option::is_none"
    )]
    pub per: Option<Period>,
}

impl Budget {
    pub(crate) fn of_uses(uses: u64, per: Option<Period>) -> Self {
        Self { most: uses.into(), per }
    }

    /// Whether a sub-agent may be given `other`. A larger cap is in order if it has to last longer,
    /// since whatever the sub-agent spends also counts against this one.
    pub(crate) fn admits(self, other: Self) -> bool {
        let lasts_longer = self.per.is_some_and(|mine| other.per.is_none_or(|it| it > mine));
        other.most <= self.most || lasts_longer
    }
}

impl FromStr for Budget {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        Ok(match text.split_once('/') {
            Some((most, per)) => Self { most: most.parse()?, per: Some(per.parse()?) },
            None => Self { most: text.parse()?, per: None },
        })
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.per {
            Some(period) => write!(f, "{} each {period}", self.most),
            None => write!(f, "{} in all", self.most),
        }
    }
}
