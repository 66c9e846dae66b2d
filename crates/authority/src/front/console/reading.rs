//! Reading the log in a session. Each read is decided and recorded, as one through the API is.

use procura_audit::{Ask, Entry, Filter, Page, Query};
use procura_verifier::Presentation;

use super::session::Session;
use crate::error::Error;
use crate::reports::{Viewer, audit};

/// Under which right the log is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// What was done on the holder's own authority.
    Own,
    /// What the role's right to read the log covers.
    Mandate,
}

/// Some records, newest first.
pub struct Records {
    /// The records.
    pub entries: Vec<Entry>,
    /// The cursor for older ones, if there may be any.
    pub older: Option<String>,
}

impl Session<'_> {
    /// Up to `most` of the newest records that fit, from before `cursor`.
    pub fn records(
        &self,
        scope: Scope,
        filter: Filter,
        cursor: Option<String>,
        most: usize,
    ) -> Result<Records, Error> {
        self.records_where(scope, filter, cursor, (most, &|_| true))
    }

    /// The same, of those that `is_shown` takes.
    pub fn records_where(
        &self,
        scope: Scope,
        mut filter: Filter,
        cursor: Option<String>,
        (most, is_shown): (usize, &dyn Fn(&Entry) -> bool),
    ) -> Result<Records, Error> {
        filter.newest_first = true;
        let mut query = Query::new(self.tenant.clone(), Ask::Records(filter));
        query.cursor = cursor;
        let page = match (scope, &self.mandate) {
            (Scope::Mandate, Some(mandate)) => self.read_under(mandate, &query)?,
            (Scope::Mandate, None) => {
                let why = "this session has no mandate to read the log";
                return Err(Error::forbidden(why, "Read what was done on your own authority."));
            }
            (Scope::Own, _) => {
                query.tenant = self.chain.root().tenant.clone().or(query.tenant);
                self.authority.audit_own(&self.chain, query)?
            }
        };
        let lines = page.items.iter().map(|line| line.as_str().unwrap_or_default());
        let mut entries: Vec<_> =
            lines.map(Entry::read).collect::<Result<_, _>>().map_err(Error::damaged)?;
        entries.retain(is_shown);
        let is_cut = entries.len() > most;
        entries.truncate(most);
        let cut = entries.last().filter(|_| is_cut);
        Ok(Records { older: cut.map(|last| last.position.to_string()).or(page.next), entries })
    }

    fn read_under(&self, mandate: &Presentation, query: &Query) -> Result<Page, Error> {
        self.decide_mandate(mandate, Some(query))??;
        let (request, chain) = (mandate.claimed_request().clone(), Box::new(self.chain.clone()));
        let viewer = Viewer::Mandate { chain, action: request.action, purpose: request.purpose };
        audit::answer(&self.authority.deployment, &viewer, query)
    }
}
