//! The lists that an admin or the operator reads, page by page, with names.

use procura_audit::Event;
use procura_policy::{Code, Denial, Label, Listed, Resource};
use serde_json::{Value, json};

use super::audit::access_item;
use super::invitations::inviter_of;
use super::registry::in_one_word;
use crate::credentials::{self, Issued};
use crate::error::Error;
use crate::paths::misspelt;
use crate::people::invitations::{self, Invitation};
use crate::people::{self, labels};
use crate::resources::{self, Register};
use crate::transaction::Transaction;

pub(crate) const MOST: u32 = 200;

pub(crate) fn page(tx: &Transaction<'_>, of: &Listed, after: Option<&str>) -> Result<Value, Error> {
    if let Some(admin) = tx.admin() {
        match of {
            Listed::Facts(path) => admin.check_fact(&tx.rules.verifier, path, None)?,
            Listed::Resources(_) => admin.check_facts()?,
            _ => admin.check_people()?,
        }
        if after.is_none() && !matches!(of, Listed::Named(_)) {
            tx.append(&tx.record(Event::Reading, "register:read")?)?;
        }
    }
    let after = after.unwrap_or_default();
    let (items, next) = match of {
        Listed::Credentials => {
            let found = match tx.admin() {
                Some(admin) => credentials::tables::page_in(
                    tx.db,
                    admin.tenant().unwrap_or_default(),
                    after,
                    MOST,
                )?,
                None => credentials::tables::page(tx.db, after, MOST)?,
            };
            of_credentials(tx, &found, |issued| {
                let mut item = json!(issued);
                let standing = in_one_word(tx.fault_of(issued)?);
                item.as_object_mut().map(|it| it.insert("standing".into(), standing.into()));
                Ok(item)
            })?
        }
        Listed::Access => {
            let tenant = tx.admin().and_then(|it| it.tenant()).unwrap_or_default();
            let found =
                credentials::tables::page_of_access(tx.db, tenant, None, tx.now, (after, MOST))?;
            of_credentials(tx, &found, |issued| access_item(tx, issued))?
        }
        Listed::Invitations => {
            let found = invitations::tables::page(tx.db, after, MOST)?;
            let theirs = found.iter().filter(|it| {
                tx.admin().is_none_or(|admin| {
                    admin.administers(&it.offer.role, it.offer.tenant.as_deref())
                })
            });
            let items = theirs.map(|it| invitation(tx, it)).collect::<Result<_, _>>()?;
            (items, last_of(&found).map(|it| it.id.clone()))
        }
        Listed::Named(name) => (named(tx, &Label::new(name)?)?, None),
        Listed::Resources(within) => paths(tx, within.as_ref(), after)?,
        Listed::Facts(path) => {
            let registered = Register::read(tx.db, path)?;
            registered.escaped.map_or(Ok(()), |twin| Err(misspelt(path, &twin)))?;
            let facts = tx.framework().facts_of(path, &[&registered.facts])?;
            (vec![json!({ "resource": path, "facts": facts })], None)
        }
        _ => return Err(Denial::malformed("this list is not known").into()),
    };
    Ok(json!({ "items": items, "next": next }))
}

type Page = (Vec<Value>, Option<String>);

/// The last of a full page, after which there may be more.
fn last_of<T>(found: &[T]) -> Option<&T> {
    found.get(MOST as usize - 1)
}

fn of_credentials(
    tx: &Transaction<'_>,
    found: &[Issued],
    item_of: impl Fn(&Issued) -> Result<Value, Error>,
) -> Result<Page, Error> {
    let mut items = Vec::new();
    for issued in found
        .iter()
        .filter(|it| tx.admin().is_none_or(|admin| admin.sees(&it.role, it.tenant.as_deref())))
    {
        let mut item = item_of(issued)?;
        if let Some((members, name)) = item.as_object_mut().zip(labels::of_holder(tx.db, issued)?) {
            members.insert("name".into(), name.into());
        }
        items.push(item);
    }
    Ok((items, last_of(found).map(|it| it.digest.to_string())))
}

fn invitation(tx: &Transaction<'_>, it: &Invitation) -> Result<Value, Error> {
    let (offer, tenant) = (&it.offer, it.offer.tenant.as_deref());
    let state = match inviter_of(tx, it)? {
        Err(denial) if it.state.is_pending() && denial.code() == Code::Expired => "lapsed",
        Err(_) if it.state.is_pending() || it.state == invitations::State::Restored => "ended",
        _ => it.state.as_str(),
    };
    let name = match (&offer.name, &it.did) {
        (None, Some(did)) => labels::of(tx.db, &people::current_did(tx.db, did)?, tenant, None)?,
        (name, _) => name.clone(),
    };
    let mandate =
        it.mandate.map(|digest| credentials::tables::by_digest(tx.db, digest)).transpose()?;
    Ok(json!({
        "id": it.id,
        "state": state,
        "name": name,
        "role": offer.role,
        "tenant": tenant,
        "inviter": mandate.flatten().map(|role| role.subject),
        "confirm": it.confirm,
        "created": it.created,
        "lapses": it.lapses,
        "did": it.did,
        "credential": it.credential,
    }))
}

fn named(tx: &Transaction<'_>, label: &Label) -> Result<Vec<Value>, Error> {
    let mut items = Vec::new();
    for (did, tenant, is_agent) in labels::tables::named(tx.db, label)? {
        let mut held = credentials::tables::by_subject(tx.db, &did)?;
        held.retain(|it| {
            it.tenant == tenant
                && tx.admin().is_none_or(|admin| admin.sees(&it.role, tenant.as_deref()))
        });
        if let Some(last) = held.iter().max_by_key(|it| it.created) {
            items.push(
                json!({ "did": did, "tenant": tenant, "role": last.role, "agent": is_agent }),
            );
        }
    }
    Ok(items)
}

fn paths(tx: &Transaction<'_>, within: Option<&Resource>, after: &str) -> Result<Page, Error> {
    let own =
        tx.admin().and_then(|it| it.tenant()).map(|it| tx.framework().root_of(it)).transpose()?;
    let within = within.or(own.as_ref());
    if let Some((admin, path)) = tx.admin().zip(within) {
        admin.check_tenant(tx.framework().tenant_of(path))?;
    }
    let (found, mut items) =
        (resources::tables::page_of_paths(tx.db, within, after, MOST)?, Vec::new());
    for path in &found {
        if tx.admin().is_some_and(|admin| admin.check_fact(&tx.rules.verifier, path, None).is_err())
        {
            continue;
        }
        let (facts, mut names) =
            (resources::tables::own_facts(tx.db, path)?, serde_json::Map::new());
        for did in facts.iter().flat_map(|(_, values)| values).filter_map(|it| it.parse().ok()) {
            let name = labels::of(
                tx.db,
                &people::current_did(tx.db, &did)?,
                tx.framework().tenant_of(path),
                None,
            )?;
            names.extend(name.map(|name| (did.to_string(), name.into())));
        }
        items.push(json!({ "resource": path, "facts": facts, "names": names }));
    }
    Ok((items, last_of(&found).map(Resource::to_string)))
}
