//! Who may revoke, suspend and resume what.

use procura_policy::{Chain, Change, OFFLINE_LIFETIME};
use procura_vc::status::Status;
use procura_vc::{CLOCK_SKEW, Did};

use crate::changes::administration::limits;
use crate::changes::{council, motions};
use crate::credentials::{self, ASSERTION, DELEGATION, Issued, ROLE, tables};
use crate::error::Error;
use crate::people::{self, Admin, Placer};
use crate::transaction::Transaction;

/// Who asks for a change.
#[derive(Clone, Copy)]
pub(crate) enum Asker<'a> {
    Operator,
    Admin(&'a Admin),
    /// The signer of a request, with any chain that came with it.
    Party(&'a Did, Option<&'a Chain>),
}

impl<'a> Asker<'a> {
    pub(super) fn did(self) -> Option<&'a Did> {
        match self {
            Self::Operator => None,
            Self::Admin(admin) => Some(admin.did()),
            Self::Party(did, _) => Some(did),
        }
    }

    pub(super) fn chain(self) -> Option<&'a Chain> {
        match self {
            Self::Operator | Self::Admin(_) => None,
            Self::Party(_, chain) => chain,
        }
    }

    pub(crate) fn placer(self) -> Placer {
        match self {
            Self::Operator => Placer::Operator,
            Self::Admin(admin) => Placer::Admin(admin.did().clone()),
            Self::Party(did, _) => Placer::Party(did.clone()),
        }
    }

    /// `None` if the asker has no say over the credential.
    pub(super) fn rank(self, tx: &Transaction<'_>, issued: &Issued) -> Result<Option<Rank>, Error> {
        match self {
            Self::Admin(admin) if !admin.is_over(issued) => Ok(None),
            _ => rank(tx, &self.placer(), issued),
        }
    }
}

/// How high someone stands over a credential, highest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Operator,
    Issuer,
    Admin,
    Sponsor,
    Principal,
    /// An agent, this many hops beneath the principal.
    Agent(usize),
}

/// `None` for an outsider, and for a hold that no person placed.
fn rank(tx: &Transaction<'_>, who: &Placer, issued: &Issued) -> Result<Option<Rank>, Error> {
    let did = match who {
        Placer::Operator => return Ok(Some(Rank::Operator)),
        Placer::Admin(_) => return Ok(Some(Rank::Admin)),
        Placer::Party(did) => did,
        Placer::Sponsor | Placer::Framework => return Ok(None),
    };
    Ok(match issued.parties.iter().position(|party| party == did) {
        Some(0) => Some(Rank::Issuer),
        Some(1) => Some(Rank::Principal),
        Some(position) => Some(Rank::Agent(position - 1)),
        None if issued.kind == ROLE => match people::sponsor_of(tx.framework(), &issued.as_role()?)
        {
            Some(sponsor) => {
                (people::current_did(tx.db, &sponsor)? == *did).then_some(Rank::Sponsor)
            }
            None => None,
        },
        None => None,
    })
}

/// The holds on a credential that the asker placed, or that someone beneath the asker did.
pub(super) fn holds_within_reach(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    issued: &Issued,
) -> Result<Vec<Placer>, Error> {
    let (own, mut placers) = (asker.rank(tx, issued)?, Vec::new());
    for placer in people::tables::holds_on(tx.db, &issued.digest)? {
        // A party that has lost its place in the chain stands beneath all who are in it.
        let lowest = matches!(placer, Placer::Party(_)).then_some(Rank::Agent(usize::MAX));
        if own.is_some() && own <= rank(tx, &placer, issued)?.or(lowest) {
            placers.push(placer);
        }
    }
    Ok(placers)
}

/// Fails if the asker's key has been suspended, offboarded or replaced.
pub(super) fn check_key(tx: &Transaction<'_>, asker: Asker<'_>) -> Result<(), Error> {
    asker.did().map_or(Ok(()), |did| tx.check_key(did))
}

/// The operator has no say between a community and its sovereign, so neither has its word on a key.
fn check_key_for(tx: &Transaction<'_>, asker: Asker<'_>, issued: &Issued) -> Result<(), Error> {
    let is_sovereigns = tx.framework().consent().is_some_and(|rules| rules.role == issued.role);
    if is_sovereigns && issued.kind != ASSERTION { Ok(()) } else { check_key(tx, asker) }
}

pub(super) fn check_may_resume(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    issued: &Issued,
) -> Result<(), Error> {
    if issued.kind == ROLE {
        limits::check_not_own(tx, &issued.subject, "resume a role of their own")?;
    }
    check_key_for(tx, asker, issued)
}

/// Any key can stop its own credentials and agents, but one that is out cannot stop other people.
pub(super) fn check_may_suspend(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    issued: &Issued,
) -> Result<(), Error> {
    match asker.rank(tx, issued)? {
        Some(Rank::Issuer) => check_key_for(tx, asker, issued),
        _ => Ok(()),
    }
}

/// A key that is out may still end its agents. A role or a finding is too much for it to destroy.
pub(super) fn check_may_revoke(
    tx: &Transaction<'_>,
    asker: Asker<'_>,
    issued: &Issued,
) -> Result<(), Error> {
    let Some(did) = asker.did() else { return Ok(()) };
    if issued.kind == DELEGATION {
        return check_may_suspend(tx, asker, issued);
    }
    check_key_for(tx, asker, issued)?;
    let stands = match asker.rank(tx, issued)? {
        _ if issued.kind != ASSERTION => true,
        Some(Rank::Issuer) => tx.rules.is_issuer(did),
        Some(Rank::Agent(hops)) => agent_stands(tx, did, hops, issued)?,
        _ => principal_stands(tx, did, issued)?,
    };
    if stands {
        return Ok(());
    }
    Err(Error::forbidden(
        "a finding is not withdrawn under a suspended role, or by an agent that has ended",
        "Ask the holder of the role, or the operator.",
    ))
}

/// A holder whose role has ended may still correct what they signed. One who is suspended may not.
fn principal_stands(tx: &Transaction<'_>, did: &Did, finding: &Issued) -> Result<bool, Error> {
    let mut papers = tables::by_subject(tx.db, did)?;
    papers
        .retain(|it| it.kind == ROLE && (&it.role, &it.tenant) == (&finding.role, &finding.tenant));
    for paper in &papers {
        if people::tables::holds_on(tx.db, &paper.digest)?.iter().any(|it| *it != Placer::Framework)
        {
            return holds_one_in_force(tx, &papers);
        }
    }
    Ok(true)
}

/// An agent must still be at work for that principal, with the right to sign findings.
fn agent_stands(
    tx: &Transaction<'_>,
    did: &Did,
    hops: usize,
    finding: &Issued,
) -> Result<bool, Error> {
    let mut held = tables::by_subject(tx.db, did)?;
    held.retain(|it| {
        let may_assert = tx
            .framework()
            .assertion_action()
            .is_some_and(|action| it.grants().is_some_and(|all| all.name(action)));
        it.kind == DELEGATION
            && it.parties.get(1) == finding.parties.get(1)
            && it.role == finding.role
            && may_assert
    });
    if holds_one_in_force(tx, &held)? {
        return Ok(true);
    }
    // A link that was made offline is not on file, and cannot have outlived the finding by long.
    let (Some(digest), Some(parties)) =
        (finding.ancestors.get(hops), finding.parties.get(..hops + 2))
    else {
        return Ok(false);
    };
    if tables::by_digest(tx.db, *digest)?.is_some()
        || finding.created + OFFLINE_LIFETIME + CLOCK_SKEW < tx.now
    {
        return Ok(false);
    }
    let link = Issued {
        digest: *digest,
        kind: DELEGATION.into(),
        ancestors: finding.ancestors.iter().take(hops).copied().collect(),
        parties: parties.to_vec(),
        slot: None,
        status: Status::Good,
        ..finding.clone()
    };
    Ok(!credentials::above(tx.db, &link)?.is_empty() && holds_one_in_force(tx, &[link])?)
}

fn holds_one_in_force(tx: &Transaction<'_>, links: &[Issued]) -> Result<bool, Error> {
    for link in links {
        if tx.fault_of(link)?.is_none() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the framework wants a motion for this change, with those who must sign it in place.
pub(super) fn takes_a_motion(
    tx: &Transaction<'_>,
    issued: &Issued,
    change: Change,
) -> Result<bool, Error> {
    if tx.framework().consent().is_some_and(|rules| rules.role == issued.role) {
        return Ok(true);
    }
    let needs = tx.framework().role(&issued.role).ok().and_then(|role| role.revoke_needs.as_ref());
    match needs.filter(|_| change == Change::Revoke) {
        Some(action) => Ok(motions::approvers_of(tx, action)?.is_some()),
        None => Ok(false),
    }
}

/// Demands the motion that the framework asks for, on whatever route the change came.
pub(crate) fn guard_withdrawal(
    tx: &Transaction<'_>,
    issued: &Issued,
    change: Change,
) -> Result<(), Error> {
    if issued.kind != ROLE || issued.status == Status::Revoked {
        return Ok(());
    }
    council::guard_sovereign(tx, issued, change)?;
    // Those whom the board has chosen do not remove each other.
    if let Some(role) = tx.framework().role(&issued.role).ok().filter(|it| it.nominated)
        && tx.admin().is_some_and(|admin| *admin.did() != issued.subject)
    {
        limits::check_board_sits(tx, role)?;
        let holding = motions::holding(&role.name, &issued.subject)?;
        motions::board_approves(
            tx,
            &format!("board:{change}"),
            holding.as_str(),
            &serde_json::json!({}),
        )?;
    }
    let needs = tx.framework().role(&issued.role).ok().and_then(|role| role.revoke_needs.as_ref());
    match needs.filter(|_| change == Change::Revoke) {
        Some(action) => motions::approvers_approve(
            tx,
            action,
            motions::holding(&issued.role, &issued.subject)?,
            b"",
        ),
        None => Ok(()),
    }
}
