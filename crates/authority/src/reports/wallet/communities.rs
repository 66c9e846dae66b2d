//! What a community's own key may do in the browser wallet, and whom it has named.

use std::collections::BTreeMap;

use procura_policy::framework::{COUNCIL, ConsentRules};
use procura_policy::{StatusService, TrustedIssuer};
use procura_vc::Did;
use procura_vc::status::Status;
use serde_json::{Value, json};

use crate::credentials::{self, Issued};
use crate::error::Error;
use crate::inbox::chains;
use crate::reports::registry::in_one_word;
use crate::transaction::Transaction;

/// One item for each territory whose recognized community this key is now.
pub(super) fn of(tx: &Transaction<'_>, did: &Did) -> Result<Vec<Value>, Error> {
    let Some(rules) = tx.framework().consent() else { return Ok(Vec::new()) };
    let mut items = Vec::new();
    let entries = tx.rules.verifier.trust().issuers().iter();
    for entry in entries.filter(|it| it.did == *did && it.role == rules.role) {
        let Some(territory) = entry.attributes.one(&rules.fact) else { continue };
        let named = named_by(tx, did, rules, territory)?;
        let present = named.iter().filter(|it| it.status != Status::Revoked);
        let present = present.max_by_key(|it| (it.valid_until, it.created));
        items.push(json!({
            "territory": territory,
            "resource": rules.resource_of(territory)?,
            "council": crate::consent::council_of(entry)?,
            "quorum": rules.quorum,
            "representative": present.map(|it| representative(tx, it)).transpose()?,
            "takesMotion": !named.is_empty(),
            "issues": terms(tx, entry)?,
        }));
    }
    Ok(items)
}

/// Every role that this community has given for the territory.
fn named_by(
    tx: &Transaction<'_>,
    community: &Did,
    rules: &ConsentRules,
    territory: &str,
) -> Result<Vec<Issued>, Error> {
    let mut named = Vec::new();
    for paper in credentials::tables::roles_named(tx.db, &rules.role)? {
        if paper.issuer == *community
            && paper.as_role()?.attributes.one(&rules.fact) == Some(territory)
        {
            named.push(paper);
        }
    }
    Ok(named)
}

/// A role is registered first and signed afterwards, so its signed copy may never have arrived.
fn representative(tx: &Transaction<'_>, paper: &Issued) -> Result<Value, Error> {
    Ok(json!({
        "subject": paper.credential.get("credentialSubject"),
        "validUntil": paper.valid_until,
        "standing": in_one_word(tx.fault_of(paper)?),
        "isDelivered": chains::tables::ending_at(tx.db, paper.digest)?.is_some(),
    }))
}

/// What goes into the role. Each attribute has the values that the entry allows, or none for any.
fn terms(tx: &Transaction<'_>, entry: &TrustedIssuer) -> Result<Value, Error> {
    let role = tx.framework().role(&entry.role)?;
    let bounds = entry.attributes.only(|name| name != COUNCIL);
    let mut attributes = BTreeMap::new();
    for name in &role.attributes {
        attributes.insert(name.as_str(), Vec::new());
    }
    for (name, allowed) in bounds.iter() {
        attributes.insert(name, Vec::from_iter(allowed));
    }
    Ok(json!({
        "framework": tx.framework().name(),
        "role": role.name,
        "kind": role.default_kind(),
        "tenant": entry.tenant,
        "type": role.credential_type,
        "term": role.max_term.to_string(),
        "statusService": StatusService::new(tx.rules.did().clone(), tx.config.url.clone()),
        "hasPrivate": role.private.iter().any(|name| attributes.contains_key(name.as_str())),
        "attributes": attributes,
    }))
}
