//! Doing one thing for each row of a list: all of them, or none.

use std::collections::HashSet;

use procura_policy::Denial;
use serde_json::{Value, json};

use crate::error::Error;

/// Is told how many rows are done, and of how many.
pub(crate) type Progress<'a> = &'a dyn Fn(usize, usize);

/// Goes on past a row that is refused, so that every bad one is named at once. The transaction is
/// then undone, with whatever that row had written.
pub(crate) fn each<T>(
    rows: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
    progress: Progress<'_>,
    mut work: impl FnMut(T) -> Result<Value, Error>,
) -> Result<Value, Error> {
    let rows = rows.into_iter();
    let (count, mut done, mut refused) = (rows.len(), Vec::new(), Vec::new());
    for (number, row) in rows.enumerate() {
        match work(row) {
            Ok(reply) => done.push(reply),
            Err(fault) if count == 1 => return Err(fault),
            Err(Error::Refused(denial) | Error::NeedsMotion(denial, _)) => {
                refused.push((number, denial))
            }
            Err(fault) => return Err(fault),
        }
        progress(number + 1, count);
    }
    if refused.is_empty() { Ok(json!({ "rows": done })) } else { Err(Error::Rows(refused)) }
}

/// What earlier rows have been about.
#[derive(Default)]
pub(crate) struct Seen(HashSet<String>);

impl Seen {
    pub(crate) fn check_new(&mut self, key: String, why: &str) -> Result<(), Denial> {
        match self.0.insert(key) {
            true => Ok(()),
            false => {
                Err(Denial::malformed(why).advising("Keep one of the two, or tell them apart."))
            }
        }
    }
}
