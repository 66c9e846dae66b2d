//! The findings and flags on what one party owns.

use std::ops::ControlFlow;

use procura_audit::{Entry, Filter};
use procura_policy::Resource;
use procura_vc::Did;
use serde_json::{Map, Value, json};

use super::registry::in_one_word;
use crate::error::Error;
use crate::governance::owned_by;
use crate::resources::Register;
use crate::transaction::Transaction;
use crate::{credentials, people};

const MOST_PATHS: u32 = 1000;
const MOST_ITEMS: usize = 500;
/// Flags are found among all the records about a resource, newest first.
const MOST_EXAMINED: usize = 100_000;

/// `resources`, `findings` and `flags`. With `isCut`, there may be more.
pub(crate) fn by(
    tx: &Transaction<'_>,
    owner: &Did,
    within: Option<&Resource>,
) -> Result<Map<String, Value>, Error> {
    let (rules, dids) = (tx.framework().owners()?, people::dids_over_time(tx.db, owner)?);
    let paths = owned_by(tx.db, tx.framework(), owner, MOST_PATHS)?;
    // A nearer fact may have given part of a folder to someone else.
    let is_theirs = |resource: &Resource| {
        let facts = Register::read(tx.db, resource)?.facts;
        Ok::<_, Error>(
            facts.values(&rules.fact).any(|it| dids.iter().any(|did| did.as_str() == it)),
        )
    };
    let tops =
        paths.iter().filter(|path| path.lineage().all(|it| it == **path || !paths.contains(&it)));
    let tops = tops.filter_map(|path| match within {
        Some(asked) if asked.is_within(path) => Some(asked),
        Some(asked) if !path.is_within(asked) => None,
        _ => Some(path),
    });
    let (mut findings, mut flags, mut examined) = (Vec::new(), Vec::new(), 0);
    for top in tops {
        for it in credentials::tables::findings_within(tx.db, top)? {
            if findings.len() <= MOST_ITEMS
                && it.resource.as_ref().map(is_theirs).transpose()? == Some(true)
            {
                let status = in_one_word(tx.fault_of(&it)?);
                findings.push(json!({ "id": it.id, "resource": it.resource, "at": it.created, "by": it.parties.get(1), "signer": it.subject, "status": status }));
            }
        }
        let Some(flag) = &rules.flag else { continue };
        let mut filter = Filter::default();
        (filter.resource, filter.action, filter.newest_first) =
            (Some(top.clone()), Some(flag.to_string()), true);
        tx.reader(tx.framework().tenant_of(top)).each(&filter, |line| {
            examined += 1;
            let entry = line.contains(flag.as_str()).then(|| Entry::read(&line)).transpose()?;
            if let Some(it) = entry.filter(|it| it.event == "Decision" && it.is_allowed_request() && filter.matches(it, None))
                && it.resource.as_ref().map(is_theirs).transpose()? == Some(true)
            {
                flags.push(json!({ "id": it.id, "resource": it.resource, "at": it.at, "by": it.agents.first(), "signer": it.agents.last() }));
            }
            Ok(if examined >= MOST_EXAMINED || flags.len() > MOST_ITEMS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
    }
    let is_cut = examined >= MOST_EXAMINED
        || findings.len().max(flags.len()) > MOST_ITEMS
        || paths.len() >= MOST_PATHS as usize;
    Ok(Map::from_iter([
        ("resources".into(), json!(paths)),
        ("findings".into(), findings.into()),
        ("flags".into(), flags.into()),
        ("isCut".into(), is_cut.into()),
    ]))
}
