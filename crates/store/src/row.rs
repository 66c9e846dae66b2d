//! Values and rows, the same for both kinds of database.

use std::fmt::Display;
use std::str::FromStr;

use crate::Error;

/// One value in a statement or a row.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Field {
    /// No value.
    Null,
    /// A 64-bit integer.
    Integer(i64),
    /// Text, compared byte for byte.
    Text(String),
    /// Bytes.
    Bytes(Vec<u8>),
}

impl From<i64> for Field {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl From<String> for Field {
    fn from(value: String) -> Self {
        Self::Text(value)
    }
}

/// A reference to anything that prints is stored as its text.
impl<T: Display + ?Sized> From<&T> for Field {
    fn from(value: &T) -> Self {
        Self::Text(value.to_string())
    }
}

impl From<Vec<u8>> for Field {
    fn from(value: Vec<u8>) -> Self {
        Self::Bytes(value)
    }
}

impl<T: Into<Field>> From<Option<T>> for Field {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A type that a [`Field`] can be read as.
pub trait Column: Sized {
    /// The value, or `None` if the field holds another type.
    fn from_field(field: Field) -> Option<Self>;
}

impl Column for i64 {
    fn from_field(field: Field) -> Option<Self> {
        if let Field::Integer(value) = field { Some(value) } else { None }
    }
}

impl Column for String {
    fn from_field(field: Field) -> Option<Self> {
        if let Field::Text(value) = field { Some(value) } else { None }
    }
}

impl Column for Vec<u8> {
    fn from_field(field: Field) -> Option<Self> {
        if let Field::Bytes(value) = field { Some(value) } else { None }
    }
}

impl<T: Column> Column for Option<T> {
    fn from_field(field: Field) -> Option<Self> {
        if field == Field::Null { Some(None) } else { T::from_field(field).map(Some) }
    }
}

/// One row of a result, read from left to right.
#[derive(Debug)]
pub struct Row(pub(crate) std::vec::IntoIter<Field>);

impl Row {
    /// The next column.
    pub fn take<T: Column>(&mut self) -> Result<T, Error> {
        self.0
            .next()
            .and_then(T::from_field)
            .ok_or_else(|| Error::damaged("a column has the wrong type"))
    }

    /// The next column, which is text, parsed.
    pub fn parse<T: FromStr<Err: Display>>(&mut self) -> Result<T, Error> {
        self.take::<String>()?.parse().map_err(Error::damaged)
    }
}
