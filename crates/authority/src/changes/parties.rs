//! The word of the operator, or of an issuer, on which DIDs are one person.

use std::collections::BTreeSet;

use procura_policy::{Denial, RoleCredential};
use procura_vc::{Did, random};
use procura_verifier::Verifier;
use serde_json::{Value, json};

use super::{motions, slips};
use crate::error::Error;
use crate::governance::seats;
use crate::loading::fetch;
use crate::people::{self, HeldRoles, Identities, numbers, tables};
use crate::transaction::Transaction;
use crate::{consent, credentials};

pub(crate) fn join(tx: &Transaction<'_>, dids: &BTreeSet<Did>) -> Result<(), Error> {
    for did in dids {
        did.check_usable()?;
        slips::check_given_to(tx, did)?;
    }
    if people::count_parties(tx.db, dids)? < 2 {
        return Err(Error::NotFound("nothing was done: these DIDs are one party already".into()));
    }
    let name = numbers::by_the_operator()?;
    recorded(tx, "party:join", dids, &json!({ "dids": dids }), || {
        dids.iter().try_for_each(|did| tables::join(tx.db, did, &name).map(drop))?;
        dids.iter().for_each(|did| tx.will("join", format!("{did} to one party")));
        Ok(())
    })
}

/// Parts a DID, with its own earlier and later keys, from all others.
pub(crate) fn split(tx: &Transaction<'_>, did: &Did) -> Result<(), Error> {
    let own = people::dids_over_time(tx.db, did)?;
    let others = &fetch(tx.db, |flight| Identities::load(flight, [did].into_iter()))?
        .same_people([did])
        - &own;
    if others.is_empty() {
        return Err(Error::NotFound(format!(
            "nothing was done: {did} is joined to nobody else, and the keys of a rebinding stay one party; see `procura party list`"
        )));
    }
    recorded(tx, "party:split", &[did.clone()].into(), &json!({ "did": did }), || {
        let joins = tables::shared_names(tx.db)?;
        let is_shared =
            |name: &String| joins.iter().any(|(did, it)| it == name && others.contains(did));
        for (did, name) in joins.iter().filter(|(did, name)| own.contains(did) && is_shared(name)) {
            if !numbers::is_of_rebinding(name) {
                tables::split(tx.db, did, name)?;
            }
        }
        others.iter().for_each(|other| tx.will("split", format!("{did} from {other}")));
        Ok(())
    })
}

/// Says that these issuers mean the same person by the same `party` attribute, in every tenant.
pub(crate) fn share_numbering(tx: &Transaction<'_>, issuers: &BTreeSet<Did>) -> Result<(), Error> {
    if let Some(stranger) = issuers.iter().find(|did| !tx.rules.is_issuer(did)) {
        let denial =
            Denial::malformed(format!("{stranger} is neither this authority nor a trusted issuer"));
        return Err(denial.advising("`procura trust list` shows who is.").into());
    }
    let (known, mut all) = (tables::numberings(tx.db)?, issuers.clone());
    let joined: BTreeSet<_> =
        known.iter().filter(|(did, _)| issuers.contains(did)).map(|(_, it)| it).collect();
    if joined.len() == 1 && issuers.iter().all(|did| known.iter().any(|(it, _)| it == did)) {
        return Err(Error::NotFound(
            "nothing was done: these issuers share a numbering already".into(),
        ));
    }
    all.extend(known.iter().filter(|(_, it)| joined.contains(it)).map(|(did, _)| did.clone()));
    let numbering = joined.first().map_or_else(random::token, |it| Ok((*it).clone()))?;
    recorded(tx, "party:share", issuers, &json!({ "issuers": issuers }), || {
        for issuer in &all {
            numbers::set_numbering(tx.db, issuer, Some(&numbering))?;
            tx.will("share", format!("one numbering of parties with {issuer}"));
        }
        Ok(())
    })
}

/// From now on the issuer's numbers join DIDs only within it, and within one tenant.
pub(crate) fn end_sharing(tx: &Transaction<'_>, issuer: &Did) -> Result<(), Error> {
    if tables::numbering_of(tx.db, issuer)?.is_none() {
        return Err(Error::NotFound(format!("nothing was done: {issuer} shares no numbering")));
    }
    recorded(tx, "party:unshare", &[issuer.clone()].into(), &json!({ "issuer": issuer }), || {
        tx.will("end", format!("the shared numbering of {issuer}"));
        numbers::set_numbering(tx.db, issuer, None)
    })
}

/// Notes whom a role's issuer calls one party. That can cost a body a vote, as a join can.
pub(super) fn learn(tx: &Transaction<'_>, root: &RoleCredential) -> Result<(), Error> {
    let names = Vec::from_iter(numbers::stated_in(root));
    if names.is_empty() {
        return Ok(());
    }
    let change = json!({ "did": root.link.subject, "numbers": names });
    guarding_votes(tx, "party:join", &change, || numbers::learn(tx.db, root))
}

/// Makes one of the operator's changes, and records it.
fn recorded(
    tx: &Transaction<'_>,
    action: &str,
    subjects: &BTreeSet<Did>,
    change: &Value,
    work: impl FnOnce() -> Result<(), Error>,
) -> Result<(), Error> {
    guarding_votes(tx, action, change, work)?;
    warn_of_exclusions(tx, &tx.rules.verifier)?;
    let mut record = tx.record_change(action, None, change)?;
    record.note("subject", Some(subjects.iter().map(Did::as_str).collect::<Vec<_>>().join(" ")));
    tx.append(&record)
}

/// Makes a change. One that changes how many votes a body has takes that body's motion.
fn guarding_votes(
    tx: &Transaction<'_>,
    action: &str,
    change: &Value,
    work: impl FnOnce() -> Result<(), Error>,
) -> Result<(), Error> {
    let (bodies, earlier) = seats::recounted(tx.db, tx.framework(), work)?;
    for body in &bodies {
        // Votes are counted as they were before, so that a split cannot supply its own quorum.
        let resource = match &body.territory {
            Some(territory) => consent::rules_of(tx.framework())?.resource_of(territory)?,
            None => "board".parse()?,
        };
        let proposal =
            motions::proposal(tx, action.parse()?, resource, change.to_string().as_bytes());
        motions::body_approves(tx, proposal, body, &earlier)?;
    }
    Ok(())
}

/// Names each party that holds two roles which exclude each other.
pub(super) fn warn_of_exclusions(tx: &Transaction<'_>, verifier: &Verifier) -> Result<(), Error> {
    let framework = verifier.framework();
    for role in framework.roles().iter().map(|it| it.name.as_str()) {
        if framework.excluded_by(role).next().is_none() {
            continue;
        }
        for issued in
            credentials::tables::roles_named(tx.db, role)?.iter().filter(|it| it.is_running(tx.now))
        {
            let did = &issued.subject;
            let held = fetch(tx.db, |flight| {
                HeldRoles::load(flight, framework, [(role, did)].into_iter())
            })?;
            if let Err(denial) = held.check(role, did, verifier, tx.now) {
                tx.warn(format!("{did} is denied as {role} until one role is revoked: {denial}."));
            }
        }
    }
    Ok(())
}
