//! A request's arguments, and a grant's limits on them.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use procura_vc::text::quoted;
use serde::{Deserialize, Serialize};
use serde_json::{Number, Value};

use crate::denial::listed;
use crate::values::{check_name, check_text};
use crate::{Amount, Denial, wildcard};

const MOST_ARGUMENTS: usize = 16;
const MOST_CHOICES: usize = 64;
const MOST_STARS: usize = 4;

/// From here on several integers are one double, so a limit on one account would admit others.
fn is_inexact(number: &Number) -> bool {
    number.as_f64().is_none_or(|it| it.abs() >= (1u64 << 53) as f64)
}

/// The value of one argument: a line of text, a number or a boolean.
///
/// As text, whatever is a JSON number or boolean is read as one, and `"7"` in quotes is text. So
/// is a number of 2^53 or more, which a signature cannot hold exactly.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Argument(Value);

impl TryFrom<Value> for Argument {
    type Error = Denial;

    fn try_from(value: Value) -> Result<Self, Denial> {
        match &value {
            Value::String(text) => check_text("argument", text).map(|()| Self(value)),
            Value::Number(number) if is_inexact(number) => {
                Err(Denial::malformed("an argument of 2^53 or more must be written as a string"))
            }
            // Read as a signature reads it, so that `7` and `7.0` are one value.
            Value::Number(number) => {
                Ok(Self(procura_vc::json::parse(number.to_string().as_bytes())?))
            }
            Value::Bool(_) => Ok(Self(value)),
            _ => Err(Denial::malformed("an argument is a string, a number or a boolean")),
        }
    }
}

impl FromStr for Argument {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let scalar = serde_json::from_str(text).ok().filter(|it| match it {
            Value::Number(number) => {
                !is_inexact(number) && procura_vc::json::check_rounding(text).is_ok()
            }
            other => other.is_boolean() || other.is_string(),
        });
        scalar.filter(|_| text.trim() == text).unwrap_or(text.into()).try_into()
    }
}

impl fmt::Display for Argument {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Argument {
    pub(crate) fn amount(&self) -> Option<Amount> {
        match &self.0 {
            // The shortest digits that name the number, which are the ones that were signed.
            Value::Number(number) => number.as_f64()?.to_string().parse().ok(),
            Value::String(text) => text.parse().ok(),
            _ => None,
        }
    }
}

/// What an argument may be.
///
/// As text, `a,b,c` is a set, and `1..100`, `..100` and `1..` are ranges that include their ends.
/// A set with a `*` outside quotes is one of patterns, such as `*@coop.example`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
#[non_exhaustive]
pub enum Bound {
    /// One of these.
    OneOf(Vec<Argument>),
    /// A number from the first to the second.
    Range(Option<Number>, Option<Number>),
    /// Text that one of these patterns matches. A `*` stands for one word.
    Like(Vec<String>),
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Written {
    #[serde(
        default,
        deserialize_with = "crate::values::present",
        skip_serializing_if = "Option::is_none"
    )]
    one_of: Option<Vec<Argument>>,
    #[serde(
        default,
        deserialize_with = "crate::values::present",
        skip_serializing_if = "Option::is_none"
    )]
    min: Option<Number>,
    #[serde(
        default,
        deserialize_with = "crate::values::present",
        skip_serializing_if = "Option::is_none"
    )]
    max: Option<Number>,
    #[serde(
        default,
        deserialize_with = "crate::values::present",
        skip_serializing_if = "Option::is_none"
    )]
    like: Option<Vec<String>>,
}

impl TryFrom<Written> for Bound {
    type Error = Denial;

    fn try_from(Written { one_of, min, max, like }: Written) -> Result<Self, Denial> {
        let ordered = end(&min, f64::MIN) <= end(&max, f64::MAX);
        match (one_of, like, min.is_some() || max.is_some()) {
            (Some(choices), None, false) if (1..=MOST_CHOICES).contains(&choices.len()) => {
                Ok(Self::OneOf(choices))
            }
            (None, Some(patterns), false) if (1..=MOST_CHOICES).contains(&patterns.len()) => {
                patterns.iter().try_for_each(|it| check_pattern(it)).map(|()| Self::Like(patterns))
            }
            (None, None, true) if ordered => Ok(Self::Range(min, max)),
            _ => Err(Denial::malformed(format!(
                "a limit on an argument is `oneOf` or `like` 1 to {MOST_CHOICES} values, or a `min` up to a `max`"
            ))),
        }
    }
}

fn check_pattern(pattern: &str) -> Result<(), Denial> {
    check_text("pattern", pattern)?;
    if pattern.contains("**") || pattern.contains('"') || pattern.matches('*').count() > MOST_STARS
    {
        let why = format!(
            "the pattern {} may have {MOST_STARS} single `*` at most, and no quotes",
            quoted(pattern)
        );
        return Err(Denial::malformed(why)
            .advising("For a plain `*`, put the whole value in double quotes."));
    }
    Ok(())
}

impl From<Bound> for Written {
    fn from(bound: Bound) -> Self {
        match bound {
            Bound::OneOf(choices) => Self { one_of: Some(choices), ..Self::default() },
            Bound::Range(min, max) => Self { min, max, ..Self::default() },
            Bound::Like(patterns) => Self { like: Some(patterns), ..Self::default() },
        }
    }
}

fn end(number: &Option<Number>, otherwise: f64) -> f64 {
    number.as_ref().and_then(Number::as_f64).unwrap_or(otherwise)
}

impl Bound {
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::OneOf(choices) => choices.len(),
            Self::Like(patterns) => patterns.len(),
            Self::Range(..) => 1,
        }
    }

    /// Whether the value is within this limit. Text that looks like a number is not in a range.
    pub fn allows(&self, value: &Argument) -> bool {
        match self {
            Self::OneOf(choices) => choices.contains(value),
            Self::Like(patterns) => value
                .0
                .as_str()
                .is_some_and(|text| patterns.iter().any(|it| wildcard::matches(it, text))),
            Self::Range(min, max) => value
                .0
                .as_f64()
                .is_some_and(|it| (end(min, f64::MIN)..=end(max, f64::MAX)).contains(&it)),
        }
    }

    /// Whether every value that `other` allows is within this limit.
    pub fn contains(&self, other: &Self) -> bool {
        match (self, other) {
            (_, Self::OneOf(choices)) => choices.iter().all(|choice| self.allows(choice)),
            (Self::Like(outer), Self::Like(inner)) => {
                inner.iter().all(|inner| outer.iter().any(|it| wildcard::contains(it, inner)))
            }
            (_, Self::Like(_)) | (Self::Like(_), Self::Range(..)) => false,
            (Self::Range(min, max), Self::Range(low, high)) => {
                end(min, f64::MIN) <= end(low, f64::MIN)
                    && end(high, f64::MAX) <= end(max, f64::MAX)
            }
            (Self::OneOf(choices), Self::Range(low, high)) => {
                let (low, high) = (end(low, f64::MIN), end(high, f64::MAX));
                low == high && choices.iter().any(|choice| choice.0.as_f64() == Some(low))
            }
        }
    }
}

impl FromStr for Bound {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let number = |text: &str| {
            (!text.trim().is_empty()).then(|| text.trim().parse::<Number>()).transpose()
        };
        match text.split_once("..").filter(|_| !text.contains('"')) {
            Some((min, max)) => match (number(min), number(max)) {
                (Ok(low), Ok(high)) => {
                    [min, max].into_iter().try_for_each(procura_vc::json::check_rounding)?;
                    Written { min: low, max: high, ..Written::default() }
                }
                _ => {
                    let why = format!("{} is not a range of numbers, like 0..100", quoted(text));
                    return Err(Denial::malformed(why).advising("Put text in double quotes."));
                }
            },
            None => {
                let items = items(text)?;
                if items.iter().any(|it| it.contains('*') && !it.starts_with('"')) {
                    Written {
                        like: Some(items.into_iter().map(Into::into).collect()),
                        ..Written::default()
                    }
                } else {
                    let choices = items.into_iter().map(str::parse).collect::<Result<_, _>>()?;
                    Written { one_of: Some(choices), ..Written::default() }
                }
            }
        }
        .try_into()
    }
}

/// Splits at the commas that are outside double quotes.
fn items(text: &str) -> Result<Vec<&str>, Denial> {
    let (mut in_quotes, mut escaped) = (false, false);
    let items = text.split(|c| {
        in_quotes ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        c == ',' && !in_quotes
    });
    let items = items.map(str::trim).collect();
    if in_quotes {
        return Err(Denial::malformed(format!("{} has an unclosed quote", quoted(text))));
    }
    Ok(items)
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show = |end: &Option<Number>| end.as_ref().map(Number::to_string).unwrap_or_default();
        match self {
            Self::OneOf(choices) => write!(f, "one of {}", listed(choices)),
            Self::Like(patterns) => write!(f, "like {}", listed(patterns)),
            Self::Range(min, max) => write!(f, "in {}..{}", show(min), show(max)),
        }
    }
}

/// Reads `NAME=VALUE` pairs, each name once, as arguments or as limits on them.
pub fn parse_arguments<T: FromStr<Err = Denial>>(
    pairs: &[String],
) -> Result<BTreeMap<String, T>, Denial> {
    let mut named = BTreeMap::new();
    for pair in pairs {
        let (name, value) = pair.split_once('=').ok_or_else(|| {
            Denial::malformed(format!("{} must be written NAME=VALUE", quoted(pair)))
        })?;
        if named.insert(name.to_owned(), value.parse()?).is_some() {
            return Err(Denial::malformed(format!("the argument {} is given twice", quoted(name))));
        }
    }
    check_names(&named).map(|()| named)
}

pub(crate) fn check_names<T>(named: &BTreeMap<String, T>) -> Result<(), Denial> {
    if named.len() > MOST_ARGUMENTS {
        return Err(Denial::malformed(format!("there are over {MOST_ARGUMENTS} arguments")));
    }
    named.keys().try_for_each(|name| check_name(name))
}
