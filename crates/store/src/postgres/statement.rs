//! A statement and its values as PostgreSQL takes them, and the rows that it gives back.

use std::fmt::Write;

use bytes::BytesMut;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};

use crate::{Error, Field, Row};

/// It is sent unnamed, with its types. Nothing stays prepared on the server, so it takes no round
/// trip beforehand, and works through a pooler.
pub(super) struct Statement<'a> {
    pub sql: String,
    pub values: Vec<(Bound<'a>, Type)>,
}

#[derive(Debug)]
pub(super) enum Bound<'a> {
    One(&'a Field),
    Column(Vec<Bound<'a>>),
}

impl<'a> Statement<'a> {
    pub(super) fn once(sql: &str, params: &'a [Field]) -> Self {
        let typed = |field| (Bound::One(field), types_of(field).map_or(Type::UNKNOWN, |it| it.0));
        Self { sql: sql.replace('?', "$"), values: params.iter().map(typed).collect() }
    }

    /// One statement that does what `sql` would do if it were run for each of `runs`.
    pub(super) fn for_each(sql: &str, runs: &'a [Vec<Field>]) -> Self {
        if let [only] = runs {
            return Self::once(sql, only);
        }
        let (mut values, mut names, mut columns) = (Vec::new(), Vec::new(), Vec::new());
        for column in 0..runs.first().map_or(0, Vec::len) {
            let fields = || runs.iter().filter_map(move |run| run.get(column));
            // A column of nothing but nulls has no type to give its array.
            let Some((_, array)) = fields().find_map(types_of) else {
                columns.push("NULL".to_owned());
                continue;
            };
            values.push((Bound::Column(fields().map(Bound::One).collect()), array));
            names.push(format!("p{column}"));
            columns.push(format!("given.p{column}"));
        }
        let arrays: Vec<_> = (1..=values.len()).map(|number| format!("${number}")).collect();
        let given = format!("unnest({}) AS given ({})", arrays.join(", "), names.join(", "));
        let sql = with_columns(sql, &columns);
        let inserted = sql
            .split_once(" VALUES (")
            .and_then(|(into, rest)| Some((into, rest.split_once(')')?)));
        let sql = match inserted {
            Some((into, (row, conflict))) => format!("{into} SELECT {row} FROM {given}{conflict}"),
            // `OFFSET 0` keeps it a look-up for each key, whatever the planner thinks of the table.
            None => format!("SELECT found.* FROM {given}, LATERAL ({sql} OFFSET 0) AS found"),
        };
        Self { sql, values }
    }
}

/// Replaces `?1` with the first column, and so on.
fn with_columns(sql: &str, columns: &[String]) -> String {
    let mut parts = sql.split('?');
    let mut replaced = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (digits, rest) = part.split_at(part.bytes().take_while(u8::is_ascii_digit).count());
        let column = digits.parse().ok().and_then(|it: usize| columns.get(it.checked_sub(1)?));
        _ = write!(replaced, "{}{rest}", column.map_or("?", String::as_str));
    }
    replaced
}

/// The type of a value, and of an array of such.
fn types_of(field: &Field) -> Option<(Type, Type)> {
    match field {
        Field::Null => None,
        Field::Integer(_) => Some((Type::INT8, Type::INT8_ARRAY)),
        Field::Text(_) => Some((Type::TEXT, Type::TEXT_ARRAY)),
        Field::Bytes(_) => Some((Type::BYTEA, Type::BYTEA_ARRAY)),
    }
}

impl ToSql for Bound<'_> {
    fn to_sql(
        &self,
        kind: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match self {
            Self::Column(fields) => fields.to_sql_checked(kind, out),
            Self::One(Field::Null) => Ok(IsNull::Yes),
            Self::One(Field::Integer(value)) => value.to_sql_checked(kind, out),
            // Text cannot hold a NUL. Nothing stored has one, so a look-up with one finds nothing.
            Self::One(Field::Text(value)) if value.contains('\0') => {
                value.replace('\0', "\u{FFFD}").to_sql_checked(kind, out)
            }
            Self::One(Field::Text(value)) => value.to_sql_checked(kind, out),
            Self::One(Field::Bytes(value)) => value.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

pub(super) fn read_row(row: &tokio_postgres::Row) -> Result<Row, Error> {
    let field = |(index, column): (usize, &tokio_postgres::Column)| {
        Ok::<Field, Error>(match *column.type_() {
            Type::INT8 => row.try_get::<_, Option<i64>>(index)?.into(),
            Type::INT4 => row.try_get::<_, Option<i32>>(index)?.map(i64::from).into(),
            Type::BYTEA => row.try_get::<_, Option<Vec<u8>>>(index)?.into(),
            _ => row.try_get::<_, Option<String>>(index)?.into(),
        })
    };
    let fields: Result<Vec<_>, _> = row.columns().iter().enumerate().map(field).collect();
    Ok(Row(fields?.into_iter()))
}
