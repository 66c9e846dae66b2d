//! The operator's word on which DIDs are one person.

use std::collections::BTreeSet;

use procura_policy::Denial;
use procura_vc::{Did, random};
use serde_json::{Value, json};

use super::{motions, slips};
use crate::consent;
use crate::error::Error;
use crate::governance::seats;
use crate::loading::fetch;
use crate::people::{self, Identities, numbers, tables};
use crate::transaction::Transaction;

pub(crate) fn join(tx: &Transaction<'_>, dids: &BTreeSet<Did>) -> Result<(), Error> {
    for did in dids {
        did.check_usable()?;
        slips::check_given_to(tx, did)?;
    }
    if people::count_parties(tx.db, dids)? < 2 {
        return Err(Error::NotFound("nothing was done: these DIDs are one party already".into()));
    }
    let name = numbers::by_the_operator()?;
    guarding_seats(tx, "party:join", dids, &json!({ "dids": dids }), || {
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
    guarding_seats(tx, "party:split", &[did.clone()].into(), &json!({ "did": did }), || {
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
    guarding_seats(tx, "party:share", issuers, &json!({ "issuers": issuers }), || {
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
    guarding_seats(
        tx,
        "party:unshare",
        &[issuer.clone()].into(),
        &json!({ "issuer": issuer }),
        || {
            tx.will("end", format!("the shared numbering of {issuer}"));
            numbers::set_numbering(tx.db, issuer, None)
        },
    )
}

/// Makes a change, and records it. One that changes how many votes a body has takes its motion.
fn guarding_seats(
    tx: &Transaction<'_>,
    action: &str,
    subjects: &BTreeSet<Did>,
    change: &Value,
    work: impl FnOnce() -> Result<(), Error>,
) -> Result<(), Error> {
    let bodies = seats::bodies(tx.db, tx.framework())?;
    let votes = || {
        bodies
            .iter()
            .map(|body| people::count_parties(tx.db, &body.members))
            .collect::<Result<Vec<_>, _>>()
    };
    let before = votes()?;
    let earlier =
        fetch(tx.db, |flight| Identities::load(flight, bodies.iter().flat_map(|it| &it.members)))?;
    work()?;
    for (body, (before, after)) in bodies.iter().zip(before.into_iter().zip(votes()?)) {
        if after < before && after < body.quorum {
            return Err(seats::without_a_quorum(body));
        }
        if after == before {
            continue;
        }
        // Votes are counted as they were before, so that a split cannot supply its own quorum.
        let resource = match &body.territory {
            Some(territory) => consent::rules_of(tx.framework())?.resource_of(territory)?,
            None => "board".parse()?,
        };
        let proposal =
            motions::proposal(tx, action.parse()?, resource, change.to_string().as_bytes());
        motions::body_approves(tx, proposal, body, &earlier)?;
    }
    let mut record = tx.record_change(action, None, change)?;
    record.note("subject", Some(subjects.iter().map(Did::as_str).collect::<Vec<_>>().join(" ")));
    tx.append(&record)
}
