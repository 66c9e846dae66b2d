//! All that the browser wallet shows for one key, in one reply, since its connection may be weak.

mod communities;
mod roles;

use std::collections::BTreeSet;

use procura_vc::Did;
use serde_json::{Map, Value, json};

use super::registry::in_one_word;
use super::{held, requests};
use crate::credentials::{self, Issued, ROLE};
use crate::error::Error;
use crate::governance::owned_by;
use crate::governance::seats;
use crate::loading::fetch;
use crate::people::{key_copies, labels};
use crate::resources::Tallies;
use crate::transaction::Transaction;

/// Those in force come first, and then the newest.
const MOST_DELEGATIONS: i64 = 200;

/// It has all that `credentials:held` gives, too.
pub(crate) fn of(tx: &Transaction<'_>, did: &Did) -> Result<Map<String, Value>, Error> {
    let Value::Object(mut shown) = held::by(tx, did)? else { return Ok(Map::new()) };
    let mut papers = credentials::tables::by_subject(tx.db, did)?;
    papers.retain(|it| it.kind == ROLE);
    let (mut described, mut name) = (Vec::new(), None);
    for paper in &papers {
        name = name.or(labels::of_holder(tx.db, paper)?);
        described.push(roles::describe(tx, paper)?);
    }
    let bodies = seats::bodies(tx.db, tx.framework())?.into_iter();
    let seats = bodies
        .filter(|it| it.members.contains(did))
        .map(|it| json!({ "territory": it.territory, "members": it.members, "quorum": it.quorum }));
    let copies = key_copies::tables::of(tx.db, did, tx.now)?.into_iter();
    let copies = copies.map(
        |it| json!({ "locator": it.locator, "openedBy": it.opened_by, "created": it.created }),
    );
    shown.extend([
        ("name".into(), json!(name)),
        (
            "hasOwnData".into(),
            (!owned_by(tx.db, tx.framework(), did, 1)?.is_empty()
                || tx.rules.withdrawn_owners.contains(did))
            .into(),
        ),
        ("roles".into(), described.into()),
        ("delegations".into(), delegations(tx, did, &papers)?.into()),
        ("requests".into(), requests::waiting_for(tx, did)?.into()),
        ("seats".into(), seats.collect()),
        ("communities".into(), communities::of(tx, did)?.into()),
        ("keyCopies".into(), copies.collect()),
    ]);
    Ok(shown)
}

fn delegations(tx: &Transaction<'_>, did: &Did, papers: &[Issued]) -> Result<Vec<Value>, Error> {
    let tenants: BTreeSet<_> =
        papers.iter().map(|it| it.tenant.as_deref().unwrap_or_default()).collect();
    let mut items = Vec::new();
    for tenant in tenants {
        let page =
            credentials::tables::page_of_agents(tx.db, tenant, did, tx.now, (0, MOST_DELEGATIONS))?;
        let grants: Vec<_> = page.iter().map(Issued::grants).collect();
        let links =
            page.iter().zip(&grants).filter_map(|(it, grants)| Some((it.digest, grants.as_ref()?)));
        let tallies = fetch(tx.db, |flight| Tallies::load_links(flight, links))?;
        for (it, grants) in page.iter().zip(&grants) {
            items.push(json!({
                "id": it.id,
                "agent": it.subject,
                "delegator": it.issuer,
                "role": it.role,
                "tenant": it.tenant,
                "grants": grants,
                "left": grants.as_ref().map(|grants| tallies.left(it.digest, grants, tx.now)),
                "validUntil": it.valid_until,
                "standing": in_one_word(tx.fault_of(it)?),
                "status": it.status,
            }));
        }
    }
    Ok(items)
}
