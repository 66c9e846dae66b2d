//! Questions about the log, from the operator or from someone with a mandate.

use std::collections::BTreeSet;

use procura_audit::{Ask, Checkpoint, Entry, Filter, Inclusion, Page, Query};
use procura_policy::{Chain, Code, Denial};
use procura_store::{Row, params};
use procura_vc::Digest;
use procura_vc::status::Status;
use procura_vc::text::quoted;
use serde_json::{Value, json};

use crate::credentials::select_issued;
use crate::decide::{Asking, Mode};
use crate::log::Log;
use crate::spellings::beneath;
use crate::viewer::Viewer;
use crate::work::Work;
use crate::{Authority, Error};

/// A page ends at either bound, so that it fits a client's `fetch_bytes` and comes promptly.
const PAGE_BYTES: usize = 400 << 10;
const MOST_EXAMINED: usize = 20_000;
const BATCH: i64 = 128;
const NEARBY: i64 = 2048;

impl Authority {
    /// Answers one page of a question, for the operator.
    pub fn audit(&self, query: &Query) -> Result<Page, Error> {
        self.answer(&Viewer::Operator, query)
    }

    /// Answers one page of `{presentation, query}`, as far as the presenter's mandate goes.
    ///
    /// The presentation's request is the framework's audit action, on any resource within the
    /// mandate, with the query's digest as its body. It is decided and recorded like any other.
    pub fn audit_for(&self, mut question: Value) -> Result<Page, Error> {
        let (presentation, motion) = self.take_documents(&mut question)?;
        let (query, rules): (Query, _) = (Denial::read_member(&question, "query")?, self.rules()?);
        let (framework, mut seen) = (rules.framework(), presentation.claimed_request().clone());
        let action = framework.audit_action(query.is_export()).ok_or_else(|| {
            Error::forbidden(
                format!("{} gives no role the right to read its log", framework.name()),
                "Ask the operator for an export.",
            )
        })?;
        if framework.tenant_of(&seen.resource) != query.tenant.as_deref() {
            return Err(Denial::new(
                Code::WrongTenant,
                "the request's resource is not in the tenant whose log is asked for",
            )
            .into());
        }
        (seen.action, seen.body_digest) =
            (action.clone(), Some(Digest::of_json(question.get("query").unwrap_or(&Value::Null))?));
        let purpose = seen.purpose.clone();
        let asking = Asking { seen: Some(seen), motion, ..Asking::new(&presentation, Mode::Act) };
        let chain = self.decide_then(&asking, |_, allowed| Ok(Box::new(allowed.chain.clone())))?;
        self.answer(&Viewer::Mandate { chain, action: action.clone(), purpose }, &query)
    }

    pub(crate) fn answer(&self, viewer: &Viewer, query: &Query) -> Result<Page, Error> {
        let tenant = query.tenant.as_deref();
        tenant.iter().try_for_each(|tenant| {
            self.rules()?.framework().root_of(tenant).map(drop).map_err(Error::from)
        })?;
        let proves = matches!(query.ask, Ask::Inclusion(_) | Ask::Consistency(_));
        let note = proves.then(|| self.checkpoint(tenant)).transpose()?.unwrap_or_default();
        self.read(|work| match &query.ask {
            Ask::Records(filter) | Ask::Export(filter) => work.scan(viewer, query, filter, |_, line| Ok(vec![line.into()])),
            Ask::Evidence(_) if matches!(viewer, Viewer::Principal(_)) => {
                Err(Error::forbidden("evidence holds facts about resources, which take a mandate to read", "Ask an auditor."))
            }
            Ask::Evidence(resource) => {
                let (mut filter, mut sent) = (Filter::default(), BTreeSet::new());
                filter.resource.clone_from(resource);
                work.scan(viewer, query, &filter, |entry, line| match entry.resource.as_ref().map(|it| work.framework().tenant_of(it)) {
                    // It would hold the facts of the other tenant's resource.
                    Some(other) if other != tenant && !matches!(viewer, Viewer::Operator) => Ok(vec![json!({ "record": line, "evidence": null })]),
                    _ => work.bundle_lines(tenant.unwrap_or_default(), entry, line, &mut sent),
                })
            }
            Ask::Access => work.access(viewer, query),
            Ask::Inclusion(record) => work.inclusion(viewer, tenant, record, &note),
            Ask::Consistency(earlier) => {
                let size = Checkpoint::verify(&note, &work.rules.document)?.size;
                Ok(single(json!({ "checkpoint": note, "proof": Log::of(work.tx, tenant).tree().consistency(*earlier, size)? })))
            }
            _ => Err(Denial::malformed("this question is not known").into()),
        })
    }

    /// Answers a principal's question about what was done on their own authority.
    pub(crate) fn audit_own(&self, chain: &Chain, mut query: Query) -> Result<Page, Error> {
        if chain.is_delegated() {
            return Err(Denial::new(
                Code::NotDelegable,
                "a principal's records are read in person",
            )
            .into());
        }
        if chain.root().tenant.is_some() && chain.root().tenant != query.tenant {
            return Err(Denial::new(Code::WrongTenant, "this is another tenant's log").into());
        }
        self.write(&[], |work| {
            let mut record = work.record(procura_audit::Event::Reading, "records:read-own")?;
            (record.agents, record.tenant) =
                (Some(procura_audit::Agents::of(chain)), chain.root().tenant.clone());
            work.check_good(chain).and_then(|()| work.append(&record))
        })?;
        if let Ask::Records(filter) | Ask::Export(filter) = &mut query.ask {
            filter.principal.get_or_insert_with(|| chain.principal().clone());
        }
        self.answer(&Viewer::Principal(chain.principal().clone()), &query)
    }
}

fn single(item: Value) -> Page {
    let mut page = Page::default();
    page.items.push(item);
    page
}

impl Work<'_> {
    fn scan(
        &self,
        viewer: &Viewer,
        query: &Query,
        filter: &Filter,
        mut items_of: impl FnMut(&Entry, String) -> Result<Vec<Value>, Error>,
    ) -> Result<Page, Error> {
        let (tenant, territory_fact) =
            (query.tenant.as_deref(), self.framework().consent().map(|it| it.fact.as_str()));
        let cursor = query
            .cursor
            .as_deref()
            .map(str::parse::<i64>)
            .transpose()
            .map_err(|_| Denial::malformed("the cursor is not one that a page gave"))?;
        let mut after = cursor.unwrap_or(if filter.newest_first { i64::MAX } else { -1 });
        let (mut page, mut bytes, mut examined) = (Page::default(), 0, 0);
        loop {
            let batch = self.candidates(tenant.unwrap_or_default(), filter, after)?;
            if batch.is_empty() {
                return Ok(page);
            }
            for mut row in batch {
                if bytes > PAGE_BYTES || examined >= MOST_EXAMINED {
                    page.next = Some(after.to_string());
                    return Ok(page);
                }
                let line: String;
                (after, line, examined) = (row.take()?, row.take()?, examined + 1);
                // The operator's export must show even a damaged line, for `audit verify` to find.
                let items = match (viewer, &query.ask) {
                    (Viewer::Operator, Ask::Export(_)) if *filter == Filter::default() => {
                        vec![line.into()]
                    }
                    _ => match Entry::read(&line).map_err(Error::damaged)? {
                        entry
                            if filter.matches(&entry, territory_fact)
                                && self.shows(viewer, tenant, &entry) =>
                        {
                            items_of(&entry, line)?
                        }
                        _ => Vec::new(),
                    },
                };
                bytes += items
                    .iter()
                    .map(|item| item.as_str().map_or_else(|| item.to_string().len(), str::len))
                    .sum::<usize>();
                page.items.extend(items);
            }
        }
    }

    /// The next records that may match, through the best index. Each query finds positions from
    /// its index alone, so its time does not depend on the size of the log.
    fn candidates(&self, log: &str, filter: &Filter, after: i64) -> Result<Vec<Row>, Error> {
        macro_rules! positions {
            ($from:literal $(, $key:expr)*) => {
                self.tx.rows(
                    match filter.newest_first {
                        true => concat!($from, " AND position < ?2 ORDER BY position DESC LIMIT ?3"),
                        false => concat!($from, " AND position > ?2 ORDER BY position LIMIT ?3"),
                    },
                    params![log, after, BATCH $(, $key)*],
                )?
            };
        }
        let mut rows = match (&filter.resource, &filter.territory, &filter.principal) {
            (Some(resource), ..) => {
                let (low, high) = beneath(resource.as_str());
                // The index gives a folder's records by path, so each batch sorts them all. In a
                // busy folder it is quicker to find a whole batch among the next few records.
                let count = "SELECT COUNT(*) FROM (SELECT 1 FROM records WHERE log = ?1 AND resource > ?2 AND resource < ?3 LIMIT ?4) AS hits";
                let mut rows = Vec::new();
                if self.tx.value(count, params![log, &low, &high, NEARBY])? == Some(NEARBY) {
                    rows = positions!(
                        "WITH near AS MATERIALIZED (SELECT position, resource FROM records WHERE log = ?1 AND position BETWEEN ?6 AND ?7) SELECT position FROM near WHERE resource > ?4 AND resource < ?5",
                        &low,
                        &high,
                        if filter.newest_first { after.saturating_sub(NEARBY) } else { after },
                        if filter.newest_first { after } else { after.saturating_add(NEARBY) }
                    );
                }
                if rows.len() < BATCH as usize {
                    rows = positions!(
                        "WITH hits AS MATERIALIZED (SELECT position FROM records WHERE log = ?1 AND resource > ?4 AND resource < ?5) SELECT position FROM hits WHERE TRUE",
                        &low,
                        &high
                    );
                }
                for path in resource.lineage() {
                    rows.extend(positions!(
                        "SELECT position FROM records WHERE log = ?1 AND resource = ?4",
                        &path
                    ));
                }
                rows
            }
            (_, Some(territory), _) => positions!(
                "SELECT position FROM territory_records WHERE log = ?1 AND territory = ?4",
                territory
            ),
            (.., Some(principal)) => positions!(
                "SELECT position FROM records WHERE log = ?1 AND principal = ?4",
                principal
            ),
            _ => return Ok(positions!("SELECT position, body FROM records WHERE log = ?1")),
        };
        let mut positions = rows.iter_mut().map(Row::take).collect::<Result<Vec<i64>, _>>()?;
        positions.sort_by_key(|position| if filter.newest_first { -position } else { *position });
        let read = |position| {
            self.tx
                .row(
                    "SELECT position, body FROM records WHERE log = ?1 AND position = ?2",
                    params![log, position],
                )
                .transpose()
        };
        Ok(positions.into_iter().take(BATCH as usize).filter_map(read).collect::<Result<_, _>>()?)
    }

    fn access(&self, viewer: &Viewer, query: &Query) -> Result<Page, Error> {
        const MOST: usize = 200;
        let (tenant, after) =
            (query.tenant.as_deref(), query.cursor.as_deref().unwrap_or_default());
        let found = match viewer {
            Viewer::Principal(did) => {
                let sql = select_issued!(
                    "WHERE root IN (SELECT digest FROM credentials WHERE subject = ?5 AND kind = 'role') AND kind IN ('role', 'delegation') AND digest > ?1 AND tenant = ?2 AND valid_until >= ?3 AND status <> 'revoked' ORDER BY digest LIMIT ?4"
                );
                self.select(
                    sql,
                    params![after, tenant.unwrap_or_default(), self.now.millis(), MOST as i64, did],
                )?
            }
            _ if self.shows_all(viewer, tenant) => {
                let sql = select_issued!(
                    "WHERE kind IN ('role', 'delegation') AND digest > ?1 AND tenant = ?2 AND valid_until >= ?3 AND status <> 'revoked' ORDER BY digest LIMIT ?4"
                );
                self.select(
                    sql,
                    params![after, tenant.unwrap_or_default(), self.now.millis(), MOST as i64],
                )?
            }
            _ => {
                return Err(Error::forbidden(
                    "an access review takes a mandate for the whole log",
                    "Ask about the resources in your mandate.",
                ));
            }
        };
        let (mut page, mut bytes) = (Page::default(), 0);
        page.next = found.get(MOST - 1).map(|last| last.digest.to_string());
        for issued in found {
            let above =
                issued.ancestors.iter().filter_map(|digest| self.by_digest(*digest).transpose());
            let status = above
                .map(|link| link.map(|it| it.status))
                .try_fold(issued.status.clone(), |worst, it| {
                    it.map(|it| Status::or_worse(worst, it))
                })?;
            let item = json!({
                "id": issued.id,
                "digest": issued.digest,
                "kind": issued.kind,
                "role": issued.role,
                "principal": issued.parties.get(1),
                "issuer": issued.issuer,
                "subject": issued.subject,
                "grants": issued.credential.pointer("/credentialSubject/grants"),
                "validUntil": issued.valid_until,
                "status": status.as_str(),
            });
            bytes += item.to_string().len();
            page.items.push(item);
            if bytes > PAGE_BYTES {
                page.next = Some(issued.digest.to_string());
                break;
            }
        }
        Ok(page)
    }

    fn inclusion(
        &self,
        viewer: &Viewer,
        tenant: Option<&str>,
        id: &str,
        note: &str,
    ) -> Result<Page, Error> {
        let sql = "SELECT body FROM records WHERE id = ?1 AND log = ?2";
        let line: Option<String> = self.tx.value(sql, params![id, tenant.unwrap_or_default()])?;
        let entry = line
            .as_deref()
            .map(Entry::read)
            .transpose()
            .map_err(Error::damaged)?
            .filter(|it| self.shows(viewer, tenant, it));
        let size = Checkpoint::verify(note, &self.rules.document)?.size;
        let (line, entry) = line.zip(entry.filter(|it| it.position < size)).ok_or_else(|| {
            Error::NotFound(format!(
                "this log has no record {} that you may see; check `--tenant`",
                quoted(id)
            ))
        })?;
        let proof = Log::of(self.tx, tenant).tree().inclusion(entry.position, size)?;
        Ok(single(json!(Inclusion::new(line, entry.position, proof, note.into()))))
    }
}
