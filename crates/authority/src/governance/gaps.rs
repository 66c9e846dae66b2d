//! The stretches of time whose records a restore has lost.

use procura_store::Tx;
use procura_vc::Timestamp;
use serde::{Deserialize, Serialize};

use super::tables::{self, Setting};
use crate::error::Error;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Gap {
    /// The time of the backup's last record.
    pub from: Timestamp,
    /// Up to this time, changes of status were repeated from exports.
    pub repeated_to: Timestamp,
    /// The time of the restore.
    pub to: Timestamp,
}

impl Gap {
    pub(crate) fn all(db: &Tx<'_>) -> Result<Vec<Self>, Error> {
        Ok(tables::value_of(db, Setting::Gaps)?)
    }

    pub(crate) fn add(self, db: &Tx<'_>) -> Result<(), Error> {
        let all = Vec::from_iter(Self::all(db)?.into_iter().chain([self]));
        Ok(tables::set(db, Setting::Gaps, &serde_json::json!(all))?)
    }

    /// Why nobody can say how credentials stood at that time, if that is so.
    pub(crate) fn doubt_at(db: &Tx<'_>, then: Timestamp) -> Result<Option<String>, Error> {
        let gap = Self::all(db)?.into_iter().find(|it| it.repeated_to < then && then < it.to);
        Ok(gap.map(|it| {
            format!("what happened from {} to {} was lost in a restore", it.repeated_to, it.to)
        }))
    }
}
