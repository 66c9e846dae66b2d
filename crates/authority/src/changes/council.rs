//! What only a community's council can allow. Every indirect way round consent ends here.

use std::collections::BTreeSet;

use procura_policy::framework::NO_TERRITORY;
use procura_policy::{Change, Code, Denial, Facts, Framework, RoleCredential, TrustedIssuer};
use procura_vc::status::Status;
use procura_vc::text::quoted;
use procura_vc::{Digest, is_slip_for};
use serde_json::{Value, json};

use super::motions;
use crate::credentials::Issued;
use crate::error::Error;
use crate::governance::seats;
use crate::paths::{fold, misspelt};
use crate::transaction::Transaction;
use crate::{consent, credentials, governance, people, resources};

/// Demands a motion of the territory's council. With no `change`, the action says it all.
pub(super) fn approves(
    tx: &Transaction<'_>,
    territory: &str,
    action: &str,
    change: Option<&Value>,
) -> Result<(), Error> {
    let rules = consent::rules_of(tx.framework())?;
    let community = consent::tables::community(tx.db, territory)?.ok_or_else(|| {
        Denial::new(
            Code::ApprovalRequired,
            format!("{action} takes the council of {territory}, and none is recognized"),
        )
        .advising("Recognize its community with `procura trust add` first.")
    })?;
    let (members, body) =
        (consent::council_of(&community)?, change.map(Value::to_string).unwrap_or_default());
    let proposal =
        motions::proposal(tx, action.parse()?, rules.resource_of(territory)?, body.as_bytes());
    let council = seats::Body { territory: Some(territory.into()), members, quorum: rules.quorum };
    motions::seated_approve(tx, proposal, &council)
}

/// Whether a community was ever recognized for the territory.
pub(super) fn has_community(tx: &Transaction<'_>, territory: &str) -> Result<bool, Error> {
    Ok(consent::tables::community(tx.db, territory)?.is_some())
}

/// Fails if a fact's territory looks like a slip for `none`, or for one that has a community.
pub(super) fn check_territory_name(tx: &Transaction<'_>, name: &str) -> Result<(), Error> {
    let Some(meant) = territory_like(tx, name, is_slip_for)? else { return Ok(()) };
    let why = format!("{} is not a known territory, but `{meant}` is", quoted(name));
    let next = format!(
        "Write `{meant}`. If this is another territory, first recognize its community with `procura trust add`."
    );
    Err(Denial::malformed(why).advising(next).into())
}

fn territory_like(
    tx: &Transaction<'_>,
    name: &str,
    alike: fn(&str, &str) -> bool,
) -> Result<Option<String>, Error> {
    let mut known = consent::tables::territories(tx.db)?;
    known.push(NO_TERRITORY.into());
    if known.iter().any(|it| it == name) {
        return Ok(None);
    }
    let typed = fold(name.trim_matches(['"', '\'']));
    Ok(known.into_iter().find(|it| alike(&typed, &fold(it))))
}

/// The territory that a trust entry or credential of this role speaks for, if it is a sovereign's.
pub(super) fn territory_of<'a>(
    framework: &Framework,
    role: &str,
    attributes: &'a Facts,
) -> Option<&'a str> {
    attributes.one(&framework.consent().filter(|rules| rules.role == role)?.fact)
}

/// A territory has one community. Returns the entry that the new one replaces.
pub(super) fn recognize(
    tx: &Transaction<'_>,
    entry: &TrustedIssuer,
) -> Result<Option<TrustedIssuer>, Error> {
    let Some(territory) = territory_of(tx.framework(), &entry.role, &entry.attributes) else {
        return Ok(None);
    };
    if let Some(twin) = territory_like(tx, territory, |typed, known| typed == known)? {
        return Err(misspelt(&format!("the territory {territory}"), &twin).into());
    }
    let (members, quorum) =
        (consent::council_of(entry)?, consent::rules_of(tx.framework())?.quorum);
    seats::check(tx.db, &members, quorum)?;
    if people::count_parties(tx.db, &members)? == quorum {
        tx.warn(format!("The council of {territory} has no spare member. If one key is lost, it can never act again."));
    }
    tx.plan.borrow_mut().will_for_good(
        "seat",
        format!("the council of {territory}, which only its own motion changes"),
    );
    let earlier = consent::tables::community(tx.db, territory)?;
    if let Some(earlier) = &earlier {
        let stays =
            earlier.did == entry.did && tx.rules.verifier.trust().issuers().contains(earlier);
        approves(
            tx,
            territory,
            if stays { "council:change" } else { "sovereign:transfer" },
            Some(&json!(entry)),
        )?;
    }
    consent::tables::set_community(tx.db, territory, entry)?;
    Ok(earlier)
}

/// Seats another council. A community that is no longer trusted stays so.
pub(super) fn change(
    tx: &Transaction<'_>,
    present: &TrustedIssuer,
    next: &TrustedIssuer,
) -> Result<(), Error> {
    // Under a framework without consent a council has no say, but its seats still follow.
    if let Some(territory) = territory_of(tx.framework(), &next.role, &next.attributes) {
        approves(tx, territory, "council:change", Some(&json!(next)))?;
    }
    seat(tx, present, next)
}

/// The same, once it is approved.
pub(super) fn seat(
    tx: &Transaction<'_>,
    present: &TrustedIssuer,
    next: &TrustedIssuer,
) -> Result<(), Error> {
    tx.will("seat", format!("another council for {}", next.did));
    consent::tables::replace_community(tx.db, present, next)?;
    if governance::tables::remove_issuer(tx.db, present)? {
        governance::tables::add_issuer(tx.db, next)?;
    }
    tx.change_rules("council:change", None, &json!(next))
}

pub(super) fn guard_derecognition(
    tx: &Transaction<'_>,
    entry: &TrustedIssuer,
) -> Result<(), Error> {
    let Some(territory) = territory_of(tx.framework(), &entry.role, &entry.attributes) else {
        return Ok(());
    };
    approves(tx, territory, "sovereign:revoke", Some(&json!({ "community": entry.did })))
}

/// Suspending a sovereign would silence a community as surely as revoking it.
pub(super) fn guard_sovereign(
    tx: &Transaction<'_>,
    issued: &Issued,
    change: Change,
) -> Result<(), Error> {
    let root = issued.as_role()?;
    let Some(territory) = territory_of(tx.framework(), &root.role, &root.attributes) else {
        return Ok(());
    };
    let action = format!("sovereign:{change}");
    // A motion that names nobody can mean only one person while there has only ever been one.
    let resource = consent::rules_of(tx.framework())?.resource_of(territory)?;
    let nameless = motions::proposal(tx, action.parse()?, resource, b"");
    if tx.motions.iter().any(|it| it.motion().proposal.is_same(&nameless))
        && sovereigns_of(tx, &root.role, territory)?.iter().all(|it| it.subject == issued.subject)
    {
        return approves(tx, territory, &action, None);
    }
    approves(tx, territory, &action, Some(&json!({ "sovereign": issued.subject })))
}

/// Every credential that a sovereign of the territory has had, from any community.
fn sovereigns_of(tx: &Transaction<'_>, role: &str, territory: &str) -> Result<Vec<Issued>, Error> {
    let mut found = Vec::new();
    for issued in credentials::tables::roles_named(tx.db, role)? {
        if territory_of(tx.framework(), role, &issued.as_role()?.attributes) == Some(territory) {
            found.push(issued);
        }
    }
    Ok(found)
}

/// A community names its first sovereign and renews that one freely. Anyone else is a transfer.
/// Returns the credentials that the transfer ends.
pub(super) fn guard_new_sovereign(
    tx: &Transaction<'_>,
    root: &RoleCredential,
) -> Result<Vec<Issued>, Error> {
    let Some(territory) = territory_of(tx.framework(), &root.role, &root.attributes) else {
        return Ok(Vec::new());
    };
    let mut earlier = sovereigns_of(tx, &root.role, territory)?;
    earlier.retain(|it| it.issuer == root.link.issuer);
    let own = || earlier.iter().filter(|it| it.subject == root.link.subject);
    let is_renewal =
        own().any(|it| it.status == Status::Good) && own().all(|it| it.status != Status::Suspended);
    if earlier.is_empty() || is_renewal {
        return Ok(Vec::new());
    }
    approves(tx, territory, "sovereign:transfer", Some(&json!({ "to": root.link.subject })))?;
    Ok(earlier)
}

/// A framework that weakens consent takes the council of every territory known here.
pub(super) fn guard_consent_rules(tx: &Transaction<'_>, next: &Framework) -> Result<(), Error> {
    let Some(rules) =
        tx.framework().consent().filter(|_| tx.framework().consent_is_weakened_by(next))
    else {
        return Ok(());
    };
    let mut territories = BTreeSet::from_iter(resources::tables::values_of(tx.db, &rules.fact)?);
    territories.remove(NO_TERRITORY);
    territories.extend(consent::tables::territories(tx.db)?);
    let change = json!({ "framework": Digest::of(next.source()) });
    territories
        .iter()
        .try_for_each(|territory| approves(tx, territory, "consent:amend", Some(&change)))
}
