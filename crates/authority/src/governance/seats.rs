//! Seats on the board and on councils. Nobody can leave such a body unable to vote.

use std::collections::BTreeSet;

use procura_policy::{Denial, Framework, RoleCredential};
use procura_store::Tx;
use procura_vc::Did;

use super::board::Board;
use super::tables;
use crate::error::Error;
use crate::loading::fetch;
use crate::people::Identities;
use crate::{consent, people};

const MOST_SIGNATURES: usize = 32;

/// The board, or one territory's council.
pub(crate) struct Body {
    /// `None` for the board.
    pub territory: Option<String>,
    pub members: BTreeSet<Did>,
    pub quorum: usize,
}

impl From<Board> for Body {
    fn from(Board { members, quorum }: Board) -> Self {
        Self { territory: None, members, quorum }
    }
}

pub(crate) fn bodies(db: &Tx<'_>, framework: &Framework) -> Result<Vec<Body>, Error> {
    let mut bodies = Vec::from_iter(tables::board(db)?.map(Body::from));
    let Some(rules) = framework.consent() else { return Ok(bodies) };
    for community in consent::tables::communities(db)? {
        let territory = Some(community.attributes.one(&rules.fact).unwrap_or_default().into());
        bodies.push(Body {
            territory,
            members: consent::council_of(&community)?,
            quorum: rules.quorum,
        });
    }
    Ok(bodies)
}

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

/// Changes who is one party. Returns the bodies that then have more or fewer votes, and who was
/// who among their members before. Fails if one would lose its quorum.
pub(crate) fn recounted(
    db: &Tx<'_>,
    framework: &Framework,
    work: impl FnOnce() -> Result<(), Error>,
) -> Result<(Vec<Body>, Identities), Error> {
    let bodies = bodies(db, framework)?;
    let identities =
        || fetch(db, |flight| Identities::load(flight, bodies.iter().flat_map(|it| &it.members)));
    let earlier = identities()?;
    work()?;
    let (later, mut changed) = (identities()?, Vec::new());
    for body in bodies {
        let [before, after] = [&earlier, &later].map(|it| it.count_parties(&body.members));
        if after < before && after < body.quorum {
            return Err(without_a_quorum(&body));
        }
        changed.extend((after != before).then_some(body));
    }
    Ok((changed, earlier))
}

/// Notes whom another authority's role calls one party, unless that would cost a body a vote.
pub(crate) fn join_parties(
    db: &Tx<'_>,
    framework: &Framework,
    root: &RoleCredential,
) -> Result<(), Error> {
    if recounted(db, framework, || people::numbers::learn(db, root))?.0.is_empty() {
        return Ok(());
    }
    Err(Error::forbidden(
        "its `party` makes two members of the board or of a council one person",
        "Have that body approve `procura party join` for them, or replace one.",
    ))
}

/// A rebinding makes two DIDs one party. Doing so to enough members would silence their body for
/// good, since only its own motion can replace them.
pub(crate) fn guard_quorums(db: &Tx<'_>, framework: &Framework, merged: &Did) -> Result<(), Error> {
    let same =
        fetch(db, |flight| Identities::load(flight, [merged].into_iter()))?.same_people([merged]);
    if same.len() < 2 {
        return Ok(());
    }
    for body in bodies(db, framework)? {
        if body.members.intersection(&same).count() > 1
            && people::count_parties(db, &body.members)? < body.quorum
        {
            return Err(without_a_quorum(&body));
        }
    }
    Ok(())
}

fn without_a_quorum(body: &Body) -> Error {
    let body = if body.territory.is_some() { "a council" } else { "the board" };
    Error::forbidden(
        format!("counting these DIDs as one party would leave {body} without a quorum"),
        "Have that body replace the members who are one person first.",
    )
}
