//! Reading records, wherever they are: in the database, or in the archive.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use procura_audit::Filter;
use procura_store::Tx;
use procura_vc::Did;

use super::archive::{self, Archive};
use super::tables;
use crate::error::Error;

/// One log.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub db: &'a Tx<'a>,
    pub archive: &'a Archive,
    pub log: &'a str,
}

impl Reader<'_> {
    /// The next records beyond `after` that may match, each with its position. It is empty at the end.
    pub(crate) fn candidates(
        self,
        wanted: (&Filter, &BTreeSet<Did>),
        after: i64,
    ) -> Result<Vec<(i64, String)>, Error> {
        let Self { db, archive, log } = self;
        let end = archive::tables::end_of(db, log)?.cast_signed();
        if wanted.0.newest_first {
            return match tables::candidates(db, log, wanted, after)? {
                none if none.is_empty() && end > 0 => {
                    archive.candidates(db, log, wanted, after.min(end))
                }
                found => Ok(found),
            };
        }
        let archived =
            if after < end - 1 { archive.candidates(db, log, wanted, after)? } else { Vec::new() };
        match archived.is_empty() {
            true => Ok(tables::candidates(db, log, wanted, after.max(end - 1))?),
            false => Ok(archived),
        }
    }

    /// Hands over the line of each record that may match, until `take` has had enough.
    pub(crate) fn each(
        self,
        filter: &Filter,
        mut take: impl FnMut(String) -> Result<ControlFlow<()>, Error>,
    ) -> Result<(), Error> {
        let mut after = if filter.newest_first { i64::MAX } else { -1 };
        loop {
            let batch = self.candidates((filter, &BTreeSet::new()), after)?;
            let Some((last, _)) = batch.last() else { return Ok(()) };
            after = *last;
            for (_, line) in batch {
                if take(line)?.is_break() {
                    return Ok(());
                }
            }
        }
    }
}

/// The record with this id, in whichever log it is.
pub(crate) fn line_with_id(
    db: &Tx<'_>,
    archive: &Archive,
    id: &str,
) -> Result<Option<String>, Error> {
    match tables::line_with_id(db, id)? {
        None => archive.line_with_id(db, id),
        found => Ok(found),
    }
}
