//! Seats on the board and on councils. Nobody can leave such a body unable to vote.

use std::collections::BTreeSet;

use procura_policy::{Denial, Framework, RoleCredential};
use procura_store::Tx;
use procura_vc::Did;

use super::tables;
use crate::error::Error;
use crate::loading::fetch;
use crate::people::Identities;
use crate::{consent, people};

const MOST_SIGNATURES: usize = 32;

/// The attribute by which an issuer says that two DIDs are one party.
const PARTY: &str = "party";

/// Fails unless these members could pass a motion.
pub(crate) fn check(db: &Tx<'_>, members: &BTreeSet<Did>, quorum: usize) -> Result<(), Error> {
    members.iter().try_for_each(|did| people::check_recipient(db, did))?;
    let parties = people::count_parties(db, members)?;
    if (1..=parties.min(MOST_SIGNATURES)).contains(&quorum) {
        return Ok(());
    }
    let why = format!("a quorum of {quorum} cannot be had from {parties} distinct parties");
    let next = format!(
        "Name at least as many different people as the quorum, which is 1 to {MOST_SIGNATURES}."
    );
    Err(Denial::malformed(why).advising(next).into())
}

/// The parties that a role's issuer says its holder is.
pub(crate) fn parties_in(root: &RoleCredential) -> impl Iterator<Item = String> {
    root.attributes.values(PARTY).map(|party| format!("party {party}"))
}

/// Notes whom the issuer calls one party, unless that would cost a body its quorum.
pub(crate) fn join_parties(
    db: &Tx<'_>,
    framework: &Framework,
    root: &RoleCredential,
) -> Result<(), Error> {
    let mut is_news = false;
    for party in parties_in(root) {
        is_news |= people::tables::join(db, &root.link.subject, &party)?;
    }
    if is_news { guard_quorums(db, framework, &root.link.subject) } else { Ok(()) }
}

/// Any issuer can call two DIDs one party. Doing so to enough members would silence their body
/// for good, since only its own motion can replace them.
pub(crate) fn guard_quorums(db: &Tx<'_>, framework: &Framework, merged: &Did) -> Result<(), Error> {
    let same =
        fetch(db, |flight| Identities::load(flight, [merged].into_iter()))?.same_people([merged]);
    if same.len() < 2 {
        return Ok(());
    }
    let mut bodies =
        Vec::from_iter(tables::board(db)?.map(|it| ("the board", it.members, it.quorum)));
    if let Some(rules) = framework.consent() {
        for community in consent::tables::communities(db)? {
            bodies.push(("a council", consent::council_of(&community)?, rules.quorum));
        }
    }
    for (body, members, quorum) in bodies {
        if members.intersection(&same).count() > 1 && people::count_parties(db, &members)? < quorum
        {
            return Err(Error::forbidden(
                format!("counting these DIDs as one party would leave {body} without a quorum"),
                "Have that body replace the members who are one person first.",
            ));
        }
    }
    Ok(())
}
