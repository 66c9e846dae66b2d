//! Answering one page of a question about the log, and signing its checkpoint.

use std::collections::BTreeSet;

use procura_audit::{Ask, Checkpoint, Entry, Filter, Inclusion, Page, Query};
use procura_policy::Denial;
use procura_vc::text::quoted;
use serde_json::{Value, json};

use super::registry::in_one_word;
use super::viewer::Viewer;
use crate::deployment::Deployment;
use crate::error::Error;
use crate::log::{evidence, tables, tree};
use crate::transaction::Transaction;
use crate::{credentials, log, people};

/// A page ends at either bound, so that it fits a client's `fetch_bytes` and comes promptly.
const PAGE_BYTES: usize = 400 << 10;
const MOST_EXAMINED: usize = 20_000;

/// Signs the log as it stands, unless it no longer extends the last checkpoint that was signed.
pub(crate) fn checkpoint(deployment: &Deployment, tenant: Option<&str>) -> Result<String, Error> {
    let unchanged = deployment.read(|tx| {
        tenant.iter().try_for_each(|tenant| tx.framework().root_of(tenant).map(drop))?;
        let head = tree::head(tx.db, &tx.rules.archive, &tx.config.url, tenant)?;
        Ok((!head.has_grown).then(|| head.checkpoint.sign(tx.rules.signer.online())))
    })?;
    if let Some(signed) = unchanged {
        return Ok(signed);
    }
    deployment.write_under(log::lock_name(tenant), |tx| {
        let checkpoint = tree::head(tx.db, &tx.rules.archive, &tx.config.url, tenant)?.checkpoint;
        tree::note(tx.db, tenant, &checkpoint)?;
        Ok(checkpoint.sign(tx.rules.signer.online()))
    })
}

pub(crate) fn answer(
    deployment: &Deployment,
    viewer: &Viewer,
    query: &Query,
) -> Result<Page, Error> {
    let tenant = query.tenant.as_deref();
    let proves = matches!(query.ask, Ask::Inclusion(_) | Ask::Consistency(_));
    let note = proves.then(|| checkpoint(deployment, tenant)).transpose()?.unwrap_or_default();
    deployment.read(|tx| {
        tenant.iter().try_for_each(|tenant| tx.framework().root_of(tenant).map(drop))?;
        match &query.ask {
            Ask::Records(filter) | Ask::Export(filter) => scan(tx, viewer, query, filter, |_, line| Ok(vec![line.into()])),
            Ask::Evidence(resource) => {
                let mut filter = Filter::default();
                filter.resource.clone_from(resource);
                evidence(tx, viewer, query, &filter)
            }
            Ask::Access => access(tx, viewer, query),
            Ask::Inclusion(record) => inclusion(tx, viewer, tenant, record, note),
            Ask::Consistency(earlier) => {
                let size = Checkpoint::verify(&note, &tx.rules.document)?.size;
                Ok(single(json!({ "checkpoint": note, "proof": tree::of(tx.db, &tx.rules.archive, tenant).consistency(*earlier, size)? })))
            }
            _ => Err(Denial::malformed("this question is not known").into()),
        }
    })
}

fn single(item: Value) -> Page {
    let mut page = Page::default();
    page.items.push(item);
    page
}

fn scan(
    tx: &Transaction<'_>,
    viewer: &Viewer,
    query: &Query,
    filter: &Filter,
    mut items_of: impl FnMut(&Entry, String) -> Result<Vec<Value>, Error>,
) -> Result<Page, Error> {
    let (tenant, territory_fact) =
        (query.tenant.as_deref(), tx.framework().consent().map(|it| it.fact.as_str()));
    let mut after = match &query.cursor {
        Some(cursor) => cursor
            .parse()
            .map_err(|_| Denial::malformed("the cursor is not one that a page gave"))?,
        None if filter.newest_first => i64::MAX,
        None => -1,
    };
    // The operator's export must show even a damaged line, for `audit verify` to find.
    let is_raw = matches!((viewer, &query.ask), (Viewer::Operator, Ask::Export(_)))
        && *filter == Filter::default();
    // A principal's history includes what was done under its former DIDs.
    let (mut filter, log) = (filter.clone(), tenant.unwrap_or_default());
    let mut principals = BTreeSet::new();
    if let Some(did) = filter.principal.take() {
        principals = people::former_dids(tx.db, &did)?;
        principals.insert(did);
    }
    let is_theirs = |entry: &Entry| {
        principals.is_empty() || entry.agents.first().is_some_and(|it| principals.contains(it))
    };
    let territories: BTreeSet<&str> =
        filter.territory.as_deref().into_iter().chain(viewer.territory(tx.framework())).collect();

    let (mut page, mut bytes, mut examined) = (Page::default(), 0, 0);
    loop {
        let batch = tx.reader(tenant).candidates((&filter, &principals), after)?;
        if batch.is_empty() {
            return Ok(page);
        }
        let mut filed = Vec::new();
        for territory in &territories {
            filed.push((
                territory,
                tables::in_territory(tx.db, log, territory, batch.iter().map(|it| it.0))?,
            ));
        }
        // A resource may have been placed in its territory only after the record was made.
        let read = |position: i64, line: &str| {
            let mut entry = Entry::read(line)?;
            for (territory, _) in
                filed.iter().filter(|(_, positions)| positions.contains(&position))
            {
                territory_fact.iter().try_for_each(|fact| entry.facts.add(fact, territory))?;
            }
            Ok::<_, Denial>(entry)
        };
        for (position, line) in batch {
            let is_full = filter.most.is_some_and(|most| page.items.len() >= most.get());
            if is_full || bytes > PAGE_BYTES || examined >= MOST_EXAMINED {
                page.next = Some(after.to_string());
                return Ok(page);
            }
            (after, examined) = (position, examined + 1);
            let items = match (!is_raw)
                .then(|| read(position, &line))
                .transpose()
                .map_err(Error::damaged)?
            {
                None => vec![line.into()],
                Some(entry)
                    if filter.matches(&entry, territory_fact)
                        && is_theirs(&entry)
                        && viewer.sees(&tx.rules.verifier, tenant, &entry) =>
                {
                    items_of(&entry, line)?
                }
                Some(_) => continue,
            };
            bytes += items
                .iter()
                .map(|item| item.as_str().map_or_else(|| item.to_string().len(), str::len))
                .sum::<usize>();
            page.items.extend(items);
        }
    }
}

fn evidence(
    tx: &Transaction<'_>,
    viewer: &Viewer,
    query: &Query,
    filter: &Filter,
) -> Result<Page, Error> {
    if let Viewer::Principal { .. } = viewer {
        return Err(Error::forbidden(
            "evidence holds facts about resources, which take a mandate to read",
            "Ask an auditor.",
        ));
    }
    let (tenant, mut sent) = (query.tenant.as_deref(), BTreeSet::new());
    scan(tx, viewer, query, filter, |entry, line| {
        match entry.resource.as_ref().map(|it| tx.framework().tenant_of(it)) {
            // It would hold the facts of the other tenant's resource.
            Some(other) if other != tenant && !matches!(viewer, Viewer::Operator) => {
                Ok(vec![json!({ "record": line, "evidence": null })])
            }
            _ => evidence::bundle_lines(tx.reader(tenant), entry, line, &mut sent),
        }
    })
}

pub(super) fn access_item(
    tx: &Transaction<'_>,
    issued: &credentials::Issued,
) -> Result<Value, Error> {
    Ok(json!({
        "id": issued.id,
        "digest": issued.digest,
        "root": issued.root(),
        "kind": issued.kind,
        "role": issued.role,
        "principal": issued.parties.get(1),
        "issuer": issued.issuer,
        "subject": issued.subject,
        "grants": issued.credential.pointer("/credentialSubject/grants"),
        "validUntil": issued.valid_until,
        "status": in_one_word(tx.fault_of(issued)?),
    }))
}

fn access(tx: &Transaction<'_>, viewer: &Viewer, query: &Query) -> Result<Page, Error> {
    const MOST: u32 = 200;
    let (tenant, after) = (query.tenant.as_deref(), query.cursor.as_deref().unwrap_or_default());
    let principal = match viewer {
        Viewer::Principal { did, .. } => Some(did),
        _ if viewer.sees_all(tx.framework(), tenant) => None,
        _ => {
            return Err(Error::forbidden(
                "an access review takes a mandate for the whole log",
                "Ask about the resources in your mandate.",
            ));
        }
    };
    let found = credentials::tables::page_of_access(
        tx.db,
        tenant.unwrap_or_default(),
        principal,
        tx.now,
        (after, MOST),
    )?;
    let (mut page, mut bytes) = (Page::default(), 0);
    page.next = found.get(MOST as usize - 1).map(|last| last.digest.to_string());
    for issued in found {
        let mut item = access_item(tx, &issued)?;
        let name = match viewer.sees_name_on(&tx.rules.verifier, &issued) {
            true => people::labels::of_holder(tx.db, &issued)?,
            // Delegating to someone's DID must not be a way to learn their name.
            false if principal.is_some() => {
                people::labels::tables::name(tx.db, &issued.subject, tenant, Some(&issued.issuer))?
            }
            false => None,
        };
        if let Some((members, name)) = item.as_object_mut().zip(name) {
            members.insert("name".into(), name.into());
        }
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
    tx: &Transaction<'_>,
    viewer: &Viewer,
    tenant: Option<&str>,
    id: &str,
    note: String,
) -> Result<Page, Error> {
    let missing = || {
        Error::NotFound(format!(
            "this log has no record {} that you may see; check `--tenant`",
            quoted(id)
        ))
    };
    let line = log::reading::line_with_id(tx.db, &tx.rules.archive, id)?.ok_or_else(missing)?;
    let (mut entry, size) = (
        Entry::read(&line).map_err(Error::damaged)?,
        Checkpoint::verify(&note, &tx.rules.document)?.size,
    );
    if let Some((rules, territory)) = tx.framework().consent().zip(viewer.territory(tx.framework()))
        && !tables::in_territory(
            tx.db,
            tenant.unwrap_or_default(),
            territory,
            [entry.position.cast_signed()].into_iter(),
        )?
        .is_empty()
    {
        entry.facts.add(&rules.fact, territory)?;
    }
    let is_in_log = entry.text("tenant") == tenant.unwrap_or_default() && entry.position < size;
    if !is_in_log || !viewer.sees(&tx.rules.verifier, tenant, &entry) {
        return Err(missing());
    }
    let proof = tree::of(tx.db, &tx.rules.archive, tenant).inclusion(entry.position, size)?;
    Ok(single(json!(Inclusion::new(line, entry.position, proof, note))))
}
