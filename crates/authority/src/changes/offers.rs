//! Giving a role with all that goes with it: its holder's name, and the resources that they own.

use std::collections::BTreeSet;

use procura_issuer::NewRole;
use procura_policy::{Denial, Facts, Label, Offer, Resource, RoleCredential};
use procura_vc::Did;
use procura_vc::status::Status;
use serde_json::{Value, json};

use super::administration::limits;
use super::administration::rows::{self, Progress, Seen};
use super::{issuing, register};
use crate::credentials::{self, Issued, ROLE};
use crate::error::Error;
use crate::people::{self, labels};
use crate::resources::{self, Register, Registered};
use crate::transaction::Transaction;

/// The fact that an offer's paths get.
const OWNER: &str = "owner";

/// The offer with an admin's own tenant, and with the admin as the sponsor of a role that has one.
pub(super) fn completed(tx: &Transaction<'_>, offer: &Offer) -> Result<Offer, Error> {
    let mut offer = offer.clone();
    offer.name = offer.name.as_deref().map(Label::new).transpose()?.map(|it| it.as_str().into());
    if offer.paths.is_empty() && !offer.facts.is_empty() {
        return Err(Denial::malformed("there are facts, and no path to set them on").into());
    }
    if let Some(admin) = tx.admin() {
        offer.tenant = offer.tenant.or(admin.tenant().map(String::from));
        if let Some(attribute) = &tx.framework().role(&offer.role)?.sponsor {
            offer.attributes.add(attribute, admin.did().as_str())?;
            if offer.attributes.one(attribute).is_none() {
                let next = format!("Leave out `{attribute}`, or have that person give the role.");
                return Err(Error::forbidden("whoever gives this role is its sponsor", next));
            }
        }
    }
    limits::check_gives(tx, &offer.role, offer.tenant.as_deref())?;
    offer.private = private_in(tx, &offer);
    Ok(offer)
}

/// The attributes that the offer makes private, with those that the framework does.
pub(super) fn private_in(tx: &Transaction<'_>, offer: &Offer) -> BTreeSet<String> {
    let always = tx.framework().role(&offer.role).into_iter().flat_map(|it| &it.private);
    let stated = always.filter(|name| offer.attributes.get(name).is_some());
    offer.private.iter().chain(stated).cloned().collect()
}

/// The credential as it would be, once it is known that the asker may give it on these terms.
pub(super) fn preview(
    tx: &Transaction<'_>,
    offer: &Offer,
    to: &Did,
) -> Result<RoleCredential, Error> {
    let root = issuing::preview(tx, &NewRole::offered(offer, to.clone())?)?;
    tx.rules.verifier.trust().check(&root, tx.framework())?;
    limits::check_named(tx, &root).map(|()| root)
}

/// The facts that an offer sets on each of its paths.
pub(super) fn facts_for(tx: &Transaction<'_>, offer: &Offer, to: &Did) -> Result<Facts, Error> {
    let mut facts = offer.facts.clone();
    if tx.framework().check_fact_name(OWNER).is_ok() && facts.get(OWNER).is_none() {
        facts.add(OWNER, to.as_str())?;
    }
    if facts.is_empty() && !offer.paths.is_empty() {
        let why = format!(
            "{} has no `{OWNER}` fact, so there is nothing to set on the path",
            tx.framework().name()
        );
        return Err(Denial::malformed(why).advising("Leave the path out.").into());
    }
    Ok(facts)
}

/// Admitting one person never takes a resource from another, not even part of a folder.
pub(super) fn check_unowned(
    tx: &Transaction<'_>,
    path: &Resource,
    to: Option<&Did>,
) -> Result<(), Error> {
    let Registered { facts, twins, .. } = Register::read(tx.db, path)?;
    let owners = twins.values().flat_map(|facts| facts.values(OWNER)).chain(facts.values(OWNER));
    for owner in owners.filter_map(|it| it.parse::<Did>().ok()) {
        if Some(&people::current_did(tx.db, &owner)?) != to {
            let next = "Check the path. `procura resource set` changes an owner.";
            return Err(Error::forbidden(format!("{path} has another owner already"), next));
        }
    }
    Ok(())
}

pub(super) fn issue(tx: &Transaction<'_>, offer: &Offer) -> Result<Value, Error> {
    let offer = completed(tx, offer)?;
    limits::take_allowance(tx, "roles")?;
    give(tx, &offer, holder_of(&offer)?)
}

/// Gives an offer that has been [`completed`], and returns its credential.
pub(super) fn give(tx: &Transaction<'_>, offer: &Offer, to: &Did) -> Result<Value, Error> {
    preview(tx, offer, to)?;
    let credential = issuing::issue(tx, &NewRole::offered(offer, to.clone())?)?;
    give_the_rest(tx, offer, to).map(|()| credential)
}

fn give_the_rest(tx: &Transaction<'_>, offer: &Offer, to: &Did) -> Result<(), Error> {
    let tenant = offer.tenant.as_deref();
    if let Some(name) = &offer.name
        && labels::tables::name(tx.db, to, tenant, None)?.as_ref() != Some(name)
    {
        labels::tables::set(tx.db, to, tenant, None, Some(&Label::new(name)?))?;
        tx.will("name", format!("{to} {name}"));
    }
    for path in &offer.paths {
        let (facts, own) = (facts_for(tx, offer, to)?, resources::tables::own_facts(tx.db, path)?);
        limits::check_facts(tx, path, &facts, &[])?;
        if facts.iter().any(|(name, values)| own.get(name) != Some(values)) {
            check_unowned(tx, path, Some(to))?;
            register::set_facts(tx, path, &facts, &[], None)?;
        }
    }
    Ok(())
}

fn holder_of(offer: &Offer) -> Result<&Did, Denial> {
    offer.to.as_ref().ok_or_else(|| {
        Denial::malformed("there is no DID to give the role to")
            .advising("Give one, or use `procura invite`, which needs none.")
    })
}

pub(super) fn issue_all(
    tx: &Transaction<'_>,
    offers: &[Offer],
    progress: Progress<'_>,
) -> Result<Value, Error> {
    let mut seen = Seen::default();
    rows::each(offers, progress, |offer| {
        let offer = completed(tx, offer)?;
        let to = holder_of(&offer)?;
        seen.check_new(
            json!([to, offer.role, offer.tenant]).to_string(),
            "an earlier row gives this DID the same role",
        )?;
        let (state, id) = match earlier(tx, &offer, to)? {
            Some(paper) if paper.status == Status::Good => {
                give_the_rest(tx, &offer, to)?;
                ("held", paper.id)
            }
            // A list that is out of date must not undo a removal.
            Some(paper) => {
                tx.warn(format!("The {} is {}, and stays so.", paper.in_words(), paper.status));
                (paper.status.as_str(), paper.id)
            }
            None => {
                limits::take_allowance(tx, "roles")?;
                ("issued", procura_vc::json::string(&give(tx, &offer, to)?, "id")?.into())
            }
        };
        Ok(json!({ "state": state, "id": id, "tenant": offer.tenant }))
    })
}

/// The paper by which the DID holds this role, or else the one that was last taken from it.
fn earlier(tx: &Transaction<'_>, offer: &Offer, to: &Did) -> Result<Option<Issued>, Error> {
    let mut papers = credentials::tables::by_subject(tx.db, to)?;
    papers.retain(|it| it.kind == ROLE && it.role == offer.role && it.tenant == offer.tenant);
    papers.sort_by_key(|it| (it.is_running(tx.now), it.created));
    let Some(last) = papers.last().cloned() else { return Ok(None) };
    if !last.is_running(tx.now) {
        return Ok(Some(last).filter(|it| it.status != Status::Good));
    }
    let wanted = preview(tx, offer, to)?;
    for paper in papers.into_iter().rev().filter(|it| it.is_running(tx.now)) {
        let held = paper.as_role()?;
        // The authority does not keep private values, so it can compare only their names.
        if (held.kind, &held.attributes, &held.link.grants)
            == (wanted.kind, &wanted.attributes, &wanted.link.grants)
            && held.private.keys().eq(wanted.private.keys())
        {
            return Ok(Some(paper));
        }
    }
    Err(Error::forbidden(
        format!("this DID holds the role on other terms, as {}", last.id),
        "Give the new terms with `procura issue --to`, and revoke that one.",
    ))
}
