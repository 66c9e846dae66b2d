//! A territory's consent: granting it, withholding it, and signing its terms.
//!
//! The sovereign's right to do these is checked here and not through the register, so that no fact
//! that an operator sets can take a community's veto away.

use procura_audit::{Agents, Entity, Event};
use procura_policy::{Chain, Change, Code, ConsentCredential, Denial, Request};
use procura_vc::status::Status;
use procura_vc::{Digest, Secured};
use serde_json::Value;

use super::council;
use crate::consent::{self, tables};
use crate::error::Error;
use crate::log;
use crate::transaction::Transaction;

pub(super) fn grant(
    tx: &Transaction<'_>,
    chain: &Chain,
    consent: &ConsentCredential,
) -> Result<Value, Error> {
    let territory = &consent.territory;
    check_sovereign(tx, chain, territory, "consent:grant")?;
    let earlier = tables::lodged(tx.db, territory)?;
    if earlier.as_ref().is_some_and(|it| it.status == Status::Revoked) {
        council::approves(tx, territory, "consent:grant", Some(&consent.change()))?;
    }
    let purposes = Vec::from_iter(consent.purposes.iter().map(String::as_str)).join(", ");
    tx.will("grant", format!("the consent of {territory} for {purposes}, in place of any before"));
    tables::grant(tx.db, consent, chain.leaf().digest())?;
    let digest = log::evidence::tables::keep(
        tx.db,
        consent.secured.digest(),
        consent.secured.to_json().to_string(),
    )?;
    let mut reply =
        conclude(tx, chain, territory, "consent:grant", Some(Entity::document("Consent", digest)))?;
    if earlier.and_then(|it| it.credential?.terms).is_some()
        && consent.terms.is_none()
        && let Some(members) = reply.as_object_mut()
    {
        let warning = "this consent has no terms, so the earlier ones bind nobody now";
        members.insert("warning".into(), warning.into());
    }
    Ok(reply)
}

pub(crate) fn change(
    tx: &Transaction<'_>,
    chain: &Chain,
    territory: &str,
    change: Change,
) -> Result<Value, Error> {
    let action = format!("consent:{change}");
    check_sovereign(tx, chain, territory, &action)?;
    let status = match (change, tables::lodged(tx.db, territory)?.map(|it| it.status)) {
        (Change::Resume, Some(Status::Revoked)) => {
            return Err(Denial::new(Code::Revoked, "the consent was revoked for good")
                .advising("Granting it again takes a motion of the council.")
                .into());
        }
        (_, Some(Status::Revoked)) => return show(tx, chain, territory),
        (Change::Revoke, _) => {
            council::approves(tx, territory, &action, None).map(|()| Status::Revoked)?
        }
        (Change::Resume, _) => Status::Good,
        _ => Status::Suspended,
    };
    match change {
        Change::Revoke => {
            tx.plan.borrow_mut().will_for_good("revoke", format!("the consent of {territory}"))
        }
        _ => tx.will(&change.to_string(), format!("the consent of {territory}")),
    }
    tables::set_status(tx.db, territory, &status, chain.leaf().digest())?;
    conclude(tx, chain, territory, &action, None)
}

pub(super) fn accept_terms(
    tx: &Transaction<'_>,
    chain: &Chain,
    territory: &str,
    terms: Digest,
    request: &Secured,
) -> Result<Value, Error> {
    if chain.is_delegated() {
        return Err(Denial::new(Code::NotDelegable, "terms are signed in person").into());
    }
    if tables::lodged(tx.db, territory)?.and_then(|it| it.credential?.terms_digest()) != Some(terms)
    {
        return Err(Denial::new(
            Code::RequestMismatch,
            "these are not the territory's present terms",
        )
        .advising("Read them again with `procura consent show`.")
        .into());
    }
    tx.plan.borrow_mut().will_for_good("sign", format!("the terms of {territory}"));
    tables::sign_terms(tx.db, territory, terms, chain.principal(), request)?;
    conclude(
        tx,
        chain,
        territory,
        "consent:accept",
        Some(Entity::document("Acceptance", request.digest())),
    )
}

pub(crate) fn show(tx: &Transaction<'_>, chain: &Chain, territory: &str) -> Result<Value, Error> {
    consent::describe(tx.db, &tx.rules.verifier, territory, chain.principal(), tx.now)
}

fn check_sovereign(
    tx: &Transaction<'_>,
    chain: &Chain,
    territory: &str,
    action: &str,
) -> Result<(), Error> {
    let (rules, root) = (consent::rules_of(tx.framework())?, chain.root());
    if chain.is_delegated() {
        return Err(
            Denial::new(Code::NotDelegable, "consent is given and withheld in person").into()
        );
    }
    let request = Request::new(action.parse()?, rules.resource_of(territory)?);
    let granted = root.link.grants.as_ref().is_none_or(|grants| grants.allow(&request));
    if root.role == rules.role && root.attributes.one(&rules.fact) == Some(territory) && granted {
        return Ok(());
    }
    let next = match root
        .attributes
        .one(&rules.fact)
        .filter(|own| root.role == rules.role && *own != territory)
    {
        Some(own) => {
            format!("Your credential is for `{own}`. Write that, or ask the other community.")
        }
        None => "Ask its community.".into(),
    };
    Err(Error::forbidden(format!("only the {} of {territory} may {action}", rules.role), next))
}

/// Records a change of consent, and answers with how things now stand.
fn conclude(
    tx: &Transaction<'_>,
    chain: &Chain,
    territory: &str,
    action: &str,
    made: Option<Entity>,
) -> Result<Value, Error> {
    let (rules, mut record) =
        (consent::rules_of(tx.framework())?, tx.record(Event::ConsentChange, action)?);
    record.agents = Some(Agents::of(chain));
    record.resource = Some(rules.resource_of(territory)?);
    record.facts.add(&rules.fact, territory)?;
    record.used.push(Entity::document("Credential", chain.leaf().digest()));
    record.generated.extend(made);
    tx.append(&record)?;
    show(tx, chain, territory)
}
