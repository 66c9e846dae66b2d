//! What the browser wallet and an asking agent learn from the authority without changing anything.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use procura_policy::{Denial, Facts, Offer};
use procura_sheets::Table;
use procura_vc::Digest;
use procura_verifier::SignedRequest;
use serde_json::{Value, json};

use super::authority::Authority;
use super::columns::{self, Columns};
use crate::changes::{key_copies, requests, signed};
use crate::error::Error;
use crate::people::Admin;

impl Authority {
    /// How an agent's request stands: `open`, `approved`, `declined`, `used` or `lapsed`.
    pub fn request_state(&self, id: &str) -> Result<Value, Error> {
        self.deployment.read(|tx| requests::state(tx, id))
    }

    /// The encrypted key that is kept under this locator, as `{did, copy}`. A link's is given once.
    pub fn key_copy(&self, locator: Digest) -> Result<Value, Error> {
        key_copies::fetch(&self.deployment, locator)
    }

    /// An admin's spreadsheet as offers, or with each bad line's fault. No lock is held meanwhile.
    ///
    /// Columns that the framework does not name are left out, since every service would see them.
    pub(super) fn read_sheet(
        &self,
        request: &SignedRequest,
        (file, sheet): (&str, Option<&str>),
        role: &str,
    ) -> Result<Value, Error> {
        let framework = self.deployment.read(|tx| {
            Admin::of(signed::held_chain(tx, request)?, &tx.rules.verifier)?.check_people()?;
            Ok(tx.framework().clone())
        })?;
        let file =
            BASE64_STANDARD.decode(file).map_err(|_| Denial::malformed("`file` is not base64"))?;
        let is_known = |column: &str| columns::is_known(&framework, column);
        let table = Table::read(&file, sheet, &is_known)?;
        let left_out = Vec::from_iter(table.columns.iter().filter(|it| !is_known(it)).cloned());
        let columns =
            Columns::new(&framework, &table.columns, &left_out).map_err(Denial::malformed)?;
        let mut defaults = Offer::default();
        defaults.role = role.into();
        let read = |cells: &Result<Vec<String>, String>| {
            let record = columns.record(cells.as_ref().map_err(Denial::malformed)?);
            let offer = record.offer(&framework, &defaults, |pairs| Facts::from_pairs(pairs))?;
            match offer.name {
                Some(_) => Ok(offer),
                None => Err(Denial::malformed("it has no name")),
            }
        };
        let rows = table.rows.iter().map(|row| match read(&row.cells) {
            Ok(offer) => json!({ "line": row.line, "offer": offer }),
            Err(denial) => json!({ "line": row.line, "denial": denial }),
        });
        Ok(json!({ "rows": Vec::from_iter(rows), "leftOut": left_out, "notes": table.notes }))
    }
}
