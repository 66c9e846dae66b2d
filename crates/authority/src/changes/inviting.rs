//! Making and cancelling invitations.

pub(crate) mod offering;

use std::collections::HashSet;
use std::time::Duration;

use procura_audit::{Event, Record};
use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Denial, IfInvited, Label, Offer};
use procura_vc::text::{hex, quoted};
use procura_vc::{Did, Digest, Term, random};
use serde_json::{Value, json};

use super::administration::limits;
use super::administration::rows::{self, Progress, Seen};
use super::{issuing, offers, register};
use crate::error::Error;
use crate::people;
use crate::people::invitations::{self, Invitation, State, tables};
use crate::reports::invitations::inviter_of;
use crate::transaction::Transaction;

const DAY: Duration = Duration::from_secs(86_400);
pub(super) const USUAL_LIFE: Duration = DAY.saturating_mul(7);
const LONGEST_LIFE: Duration = DAY.saturating_mul(90);

/// How long one that has lapsed is still listed.
const KEPT_AFTER_LAPSE: Duration = DAY.saturating_mul(30);

#[derive(Clone, Copy)]
pub(super) struct Terms {
    lapses_in: Option<Term>,
    confirm: bool,
    if_invited: IfInvited,
}

impl Terms {
    pub(super) fn new(lapses_in: Option<Term>, confirm: bool, if_invited: IfInvited) -> Self {
        Self { lapses_in, confirm, if_invited }
    }
}

pub(super) fn invite_all(
    tx: &Transaction<'_>,
    offers: &[Offer],
    terms: Terms,
    progress: Progress<'_>,
) -> Result<Value, Error> {
    if terms.lapses_in.is_some_and(|term| tx.now + term > tx.now + LONGEST_LIFE) {
        return Err(Denial::malformed("an invitation lasts 90 days at most").into());
    }
    tables::remove_lapsed(tx.db, tx.now - KEPT_AFTER_LAPSE)?;
    // An offer is tried on a key that nobody holds, since the real one is still to come.
    let (stand_in, mut seen) = (procura_vc::Signer::generate()?.did().clone(), Seen::default());
    let completed = Vec::from_iter(offers.iter().map(|offer| offers::completed(tx, offer)));
    let listed: HashSet<_> = completed.iter().flatten().map(invitations::fingerprint).collect();
    rows::each(completed, progress, |offer| {
        let offer = offer?;
        seen.check_new(
            invitations::fingerprint(&offer).to_string(),
            "an earlier row is the same as this one",
        )?;
        for path in &offer.paths {
            seen.check_new(path.folded(), &format!("an earlier row has the path {path} too"))?;
        }
        if let Some(earlier) = standing_offer(tx, &offer, terms.if_invited)? {
            let state =
                if earlier.state == State::Open { "invited" } else { earlier.state.as_str() };
            return Ok(json!({ "state": state, "id": earlier.id, "tenant": offer.tenant }));
        }
        if has_namesake(tx, &offer, &listed, terms.if_invited)? {
            return Ok(json!({ "state": "namesake", "tenant": offer.tenant }));
        }
        check_offer(tx, &offer, &stand_in)?;
        invite(tx, offer, terms)
    })
}

/// An earlier invitation that makes this one needless. One that is to get a new link is cancelled.
fn standing_offer(
    tx: &Transaction<'_>,
    offer: &Offer,
    if_invited: IfInvited,
) -> Result<Option<Invitation>, Error> {
    let mut earlier = tables::like(tx.db, offer)?;
    earlier.sort_by_key(|it| (it.state == State::Joined, it.created, it.state.is_pending()));
    let Some(last) = earlier.pop().filter(|_| if_invited != IfInvited::Again) else {
        return Ok(None);
    };
    Ok(match (last.state, if_invited) {
        (State::Joined, _) | (State::Cancelled, IfInvited::Skip) => Some(last),
        (State::Cancelled, _) => None,
        (State::Open, IfInvited::Skip) | (State::Waiting, _) if inviter_of(tx, &last)?.is_ok() => {
            Some(last)
        }
        _ => end(tx, &last).map(|()| None)?,
    })
}

/// Whether a row of a list is taken for someone who was invited or admitted on other terms, as when
/// a column has been added. Someone whom another row of the list stands for is not its namesake.
fn has_namesake(
    tx: &Transaction<'_>,
    offer: &Offer,
    listed: &HashSet<Digest>,
    if_invited: IfInvited,
) -> Result<bool, Error> {
    let Some(name) = offer.name.as_ref().filter(|_| if_invited != IfInvited::Again) else {
        return Ok(false);
    };
    let (label, is_listed) =
        (Label::new(name)?, |it: &Invitation| listed.contains(&it.fingerprint));
    let not_invited = |why: &str, next: &str| {
        tx.warn(format!("{name} is not invited, since someone of that name {why}. {next} If this is another person, invite them by themselves."));
        Ok(true)
    };
    for (did, tenant, is_agent) in people::labels::tables::named(tx.db, &label)? {
        let mut answered = Vec::new();
        for did in people::dids_over_time(tx.db, &did)? {
            answered.extend(tables::answered_by(tx.db, &did)?);
        }
        if !is_agent && tenant == offer.tenant && !answered.iter().any(is_listed) {
            return not_invited(
                "has been admitted already",
                "`procura issue --to` gives them a role.",
            );
        }
    }
    for other in tables::pending_for(tx.db, &label)? {
        if other.offer.tenant != offer.tenant
            || is_listed(&other)
            || inviter_of(tx, &other)?.is_err()
        {
            continue;
        }
        match (if_invited, other.state) {
            (IfInvited::NewLink, State::Open) if find(tx, &other.id).is_ok() => end(tx, &other)?,
            _ => {
                return not_invited(
                    "is invited on other terms",
                    "`--new-links` replaces an open link.",
                );
            }
        }
    }
    Ok(false)
}

/// Finds now all that would stop the join, except what depends on the key.
fn check_offer(tx: &Transaction<'_>, offer: &Offer, stand_in: &Did) -> Result<(), Error> {
    let to = offer.to.as_ref().unwrap_or(stand_in);
    let root = offers::preview(tx, offer, to)?;
    people::check_recipient(tx.db, to)?;
    limits::check_recipient(tx, &root)?;
    super::sponsors::check(tx, &root)?;
    for path in &offer.paths {
        let facts = offers::facts_for(tx, offer, to)?;
        limits::check_facts(tx, path, &facts, &[])?;
        offers::check_unowned(tx, path, offer.to.as_ref())?;
        let present = register::check_new_facts(tx, path, &facts)?.facts;
        if let Some(rules) = tx.framework().consent()
            && let Some((from, to)) = present.one(&rules.fact).zip(facts.one(&rules.fact))
            && from != to
            && from != NO_TERRITORY
        {
            let next = "Leave that fact out, or change it first with `procura resource set`.";
            return Err(Error::forbidden(
                format!("{path} lies in {from}, and an invitation does not move it"),
                next,
            ));
        }
    }
    Ok(())
}

fn invite(tx: &Transaction<'_>, offer: Offer, terms: Terms) -> Result<Value, Error> {
    limits::take_allowance(tx, "invitations")?;
    let role = tx.framework().role(&offer.role)?;
    let takes_a_motion = issuing::takes_a_motion(tx, role)?;
    if takes_a_motion {
        tx.warn(format!("The role {} takes a motion that names its holder's key. So once they have joined, run `procura invite confirm` with `--motion`.", role.name));
    }
    warn_of_namesake(tx, &offer)?;
    let invitation = Invitation {
        id: hex(&random::bytes::<6>()?),
        state: State::Open,
        fingerprint: invitations::fingerprint(&offer),
        offer,
        mandate: tx.admin().map(|admin| admin.root().link.digest()),
        confirm: terms.confirm || takes_a_motion,
        created: tx.now,
        lapses: terms.lapses_in.map_or(tx.now + USUAL_LIFE, |term| tx.now + term).to_second(),
        did: None,
        credential: None,
    };
    let (secret, Invitation { id, offer, lapses, confirm, .. }) = (random::token()?, &invitation);
    tables::add(tx.db, &invitation, &secret)?;
    let whom = offer.name.as_deref().unwrap_or("whoever has the link");
    tx.will("invite", format!("{whom} to the role {}, until {lapses}", offer.role));
    tx.append(&record(tx, "invitation:make", &invitation)?)?;
    // A browser sends nothing that follows a `#`, so no access log and no link preview sees the secret.
    let link = format!("{}/join#{secret}", tx.config.url);
    Ok(
        json!({ "state": "new", "id": id, "link": link, "lapses": lapses, "confirm": confirm, "tenant": offer.tenant }),
    )
}

fn warn_of_namesake(tx: &Transaction<'_>, offer: &Offer) -> Result<(), Error> {
    let Some(name) = &offer.name else { return Ok(()) };
    let is_alike = |it: &Invitation| {
        it.state.is_pending()
            && it.lapses >= tx.now
            && (&it.offer.role, &it.offer.tenant) == (&offer.role, &offer.tenant)
    };
    if let Some(other) = tables::pending_for(tx.db, &Label::new(name)?)?.into_iter().find(is_alike)
    {
        tx.warn(format!("{name} has another invitation too. If that is the same person, run `procura invite cancel {}`.", other.id));
    }
    Ok(())
}

pub(super) fn record(
    tx: &Transaction<'_>,
    action: &str,
    invitation: &Invitation,
) -> Result<Record, Error> {
    let mut record = tx.record(Event::Configuration, action)?;
    record.tenant.clone_from(&invitation.offer.tenant);
    record.note("notice", Some(format!("invitation {}", invitation.id)));
    record.note("issuedRole", Some(&invitation.offer.role));
    Ok(record)
}

/// The invitation with this id, if it is to a role that the asker gives.
pub(super) fn find(tx: &Transaction<'_>, id: &str) -> Result<Invitation, Error> {
    let is_theirs = |it: &Invitation| {
        tx.admin().is_none_or(|admin| admin.administers(&it.offer.role, it.offer.tenant.as_deref()))
    };
    tables::by_id(tx.db, id.trim())?.filter(is_theirs).ok_or_else(|| {
        Error::NotFound(format!(
            "you have no invitation {}; `procura invite list` shows each id",
            quoted(id)
        ))
    })
}

pub(super) fn cancel(tx: &Transaction<'_>, id: &str) -> Result<Value, Error> {
    let invitation = find(tx, id)?;
    match (invitation.state, &invitation.credential) {
        (State::Joined, Some(role)) => {
            let next = format!("Take the role back with `procura revoke {role}`.");
            return Err(Error::forbidden("someone has joined by this invitation already", next));
        }
        (State::Cancelled, _) => {}
        _ => end(tx, &invitation)?,
    }
    Ok(json!({ "id": invitation.id, "state": "cancelled" }))
}

fn end(tx: &Transaction<'_>, invitation: &Invitation) -> Result<(), Error> {
    tables::cancel(tx.db, &invitation.id)?;
    tx.will("cancel", format!("the invitation {}", invitation.id));
    tx.append(&record(tx, "invitation:cancel", invitation)?)
}
